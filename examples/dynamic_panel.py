"""From a long CSV of US states to long-run effects and a forecast."""

from importlib.resources import files

import numpy as np
import pandas as pd

from skspatial_bc import SAR
from skspatial_bc.datasets import load_produc
from skspatial_bc.reporting import ImpactsDisplay

# A row for each state and year (Munnell 1990).
path = files("skspatial_bc.datasets") / "data" / "produc" / "data.csv.gz"
table = pd.read_csv(path, index_col=["state", "year"])
past, future = table.query("year <= 1983"), table.query("year > 1983")

formula = "y ~ public_capital + private_capital + employment + unemployment"
options = {"effects": "unit", "durbin": True, "robust": True, "formula": formula}
model = SAR(load_produc().w, dynamic="space-time", **options).fit(past)
print(model.summary(), model.impacts(horizon="long"), sep="\n\n")

display = ImpactsDisplay.from_estimator(model, features=["employment"], horizon=15)
display.figure_.savefig("employment_path.png", dpi=120)

means, deviations = model.predict(future, return_std=True)
errors = future.y - means
by_year = {
    "rmse": np.sqrt((errors**2).groupby("year").mean()),
    "in the 90% interval": (errors.abs() < 1.645 * deviations).groupby("year").mean(),
}
print("\nForecasts from 1983\n", pd.DataFrame(by_year).round(3))
