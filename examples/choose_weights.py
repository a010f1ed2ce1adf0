"""Rank weights by prediction: for scattered holes, and for a whole new region."""

from skspatial_bc import SEM
from skspatial_bc.datasets import load_elect80
from skspatial_bc.model_selection import SpatialKFold, compare_weights
from skspatial_bc.weights import KNNWeights

data = load_elect80()
X = data.X.join(data.coords)
place = {"coords": ["x", "y"], "metric": "haversine"}
weights = {f"{k} nearest": KNNWeights(k, **place) for k in (2, 6, 18)}

for title, cv in {"Random folds": 5, "Blocks": SpatialKFold(5, **place)}.items():
    table = compare_weights(SEM(), weights, X, data.y, cv=cv)
    print(f"{title}\n{table.round(3).to_string()}\n")
