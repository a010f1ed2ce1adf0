"""A difference in differences with spillovers: its effects, pre-trends and plot."""

import numpy as np

from skspatial_bc import OLS, SAR, summary_table
from skspatial_bc.datasets import load_produc
from skspatial_bc.reporting import CoefficientDisplay

# The map of the 48 states is real, but the policy and y are simulated. From 1981 on, a
# state gains 1 from its own policy, and 0.5 times the share of its neighbours with one.
data, rng = load_produc(), np.random.default_rng(0)
states = data.X.query("1976 <= year <= 1985")[[]]
year = states.index.get_level_values("year")
links = data.w.full()[0]  # in the order of the table's states
W = links / links.sum(axis=1, keepdims=True)
treated = rng.permutation(48) < 20
policy = np.outer(treated, year.unique() > 1980)
shocks = rng.normal(size=(48, 1)) + rng.normal(size=10) + rng.normal(size=(48, 10)) / 2
y = np.linalg.solve(np.eye(48) - 0.3 * W, policy + 0.5 * W @ policy + shocks)
states = states.assign(y=y.ravel(), treated=treated.repeat(10), after=year > 1980)

options = {"effects": "both", "robust": True}
formula, spatial = "y ~ treated:after", options | {"durbin": ["treated"]}
plain = OLS(formula=formula, **options).fit(states)
model = SAR(data.w, formula=formula, **spatial).fit(states)
print(summary_table({"No spillovers": plain, "Spillovers": model}), end="\n\n")
print(model.marginal_effects("treated"), end="\n\n")

formula = "y ~ treated:C(year, contr.treatment(1980))"
event = SAR(data.w, formula=formula, **spatial).fit(states)
before = [f"treated:year[{t}]" for t in range(1976, 1980)]
print("Pre-trends:", event.wald_test(before + [f"W:{x}" for x in before]))

display = CoefficientDisplay.from_estimator(event, parameters=["treated", "W:treated"])
display.figure_.savefig("event_study.png", dpi=120)
