"""Let tests decide between weights, and between a lag and spatial errors."""

from sklearn.pipeline import Pipeline

from skspatial_bc import SAR, SARAR, SEM
from skspatial_bc.datasets import load_columbus
from skspatial_bc.model_selection import NonNestedSelector, nonnested_test

data, knn = load_columbus(), load_columbus("knn4").w

for title, null, rival in (("Contiguity", data.w, knn), ("Nearest four", knn, data.w)):
    test = nonnested_test(SARAR(null), SARAR(rival), data.X, data.y, random_state=0)
    print(f"{title} as the null:\n{test}\n")

grid = {"model": [SAR(), SEM(), SARAR()], "model__w": [data.w, knn]}
selector = NonNestedSelector(
    Pipeline([("model", SAR())]), grid, random_state=0, n_jobs=-1
)
print(selector.fit(data.X, data.y).bias_correct().summary())
