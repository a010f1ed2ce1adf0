"""Fit a spatial lag model to 49 neighbourhoods, correct its bias, print the result."""

from skspatial_bc import SAR
from skspatial_bc.datasets import load_columbus

data = load_columbus()
for robust in (True, False):
    model = SAR(w=data.w, robust=robust).fit(data.X, data.y)
    model.bias_correct(n_boot=50_000, random_state=0)
    print(model.summary(), end="\n\n")
