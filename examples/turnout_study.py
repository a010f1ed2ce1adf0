"""A complete study of turnout in 3,107 US counties. Saves turnout.png; needs [plot]."""

import matplotlib.pyplot as plt
from sklearn.pipeline import Pipeline

from skspatial_bc import GMSARAR, OLS, SAR, SEM, summary_table
from skspatial_bc.datasets import load_elect80
from skspatial_bc.model_selection import NonNestedSelector
from skspatial_bc.reporting import CoefficientDisplay, MoranScatterDisplay

data, knn = load_elect80(), load_elect80("knn4").w
X, y = data.X.rename(columns=lambda name: name.removeprefix("log_pc_")), data.y
# Four counties have no neighbour. A dummy stands in for the lags that they lack.
X["island"] = X.index.isin(data.w.islands)

# 1. Are the residuals of least squares dependent?
ols = OLS(w=data.w).fit(X, y)
print(ols.diagnostics(), "\n")

# 2. Which model, and which weights? At this size asymptotic p-values will do. They
# also find the faults of every candidate, so expect a warning that all are rejected.
grid = {"model": [SEM(), SAR(durbin=True)], "model__w": [data.w, knn]}
pipeline = Pipeline([("model", SAR())])
selector = NonNestedSelector(pipeline, grid, n_boot=0, n_jobs=-1).fit(X, y)

# 3. Correct the chosen model, and check what it leaves.
print(selector.bias_correct(random_state=0).summary(), "\n")
model = selector.best_estimator_[-1]
print(model.diagnostics(), "\n")

# 4. Effects. The variance is not constant, so the moment estimator stands beside it.
print(model.impacts(), "\n")
robust = GMSARAR(w=data.w, w_error=[], durbin=True).fit(X, y)
print(summary_table({"OLS": ols, "Chosen": model, "GM": robust}))

# 5. The residuals on the map, before and after.
figure, axes = plt.subplot_mosaic("AB;CD", figsize=(11, 7), layout="constrained")
for panel, title, fit in (("A", "Least squares", ols), ("B", "Spatial model", model)):
    dots = axes[panel].scatter(
        data.coords.x,
        data.coords.y,
        c=fit.residuals(),
        s=9,
        lw=0,
        cmap="RdBu",
        vmin=-0.3,
        vmax=0.3,
    )
    axes[panel].set(title=f"{title}: residuals of log turnout", aspect=1.3)
    axes[panel].set_axis_off()
figure.colorbar(dots, ax=axes["B"], shrink=0.7)
MoranScatterDisplay.from_estimator(ols, ax=axes["C"])
CoefficientDisplay.from_estimator(model, ax=axes["D"])
figure.savefig("turnout.png", dpi=90)
