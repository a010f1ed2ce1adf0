"""Bias, sizes and coverage in dynamic panels with both effects.

python -m tests.benchmarks.dynamic_sizes 1000
"""

import sys
import warnings
from functools import partial

import pandas as pd

from skspatial_bc import SAR
from skspatial_bc.simulation import monte_carlo
from tests.dense_dynamic import lattice, simulated

LAG, AHEAD = 0.3, 3
# The side of the lattice, the periods after the first, τ, and whether variances differ.
DESIGNS = [
    (7, 3, 0.5, False),
    (7, 5, 0.5, False),
    (7, 10, 0.8, False),
    (14, 3, 0.5, False),
    (10, 5, 0.9, False),
    (10, 5, 0.5, True),
    (14, 10, 0.5, False),
]


def experiment(side, n_periods, own, unequal, rng):
    W = lattice(side)
    errors = {"unequal": unequal, "common": 0.25}
    table = simulated(W, n_periods + 1 + AHEAD, rng, LAG, own, **errors)
    period = table.index.get_level_values("period")
    seen, later = table[period <= n_periods], table[period > n_periods]
    options = {"effects": "both", "formula": "y ~ x", "robust": unequal}
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        model = SAR(W, dynamic="time", **options).fit(seen)
    with warnings.catch_warnings(action="ignore"):
        plain = SAR(W, effects="both", formula="y ~ lag(y) + x").fit(seen)
    truth = pd.Series({"x": 1.0, "lag_coef": LAG, "time_lag_coef": own})
    frame = model.summary().to_frame().loc[truth.index]
    rejects = (truth < frame.ci_lower) | (frame.ci_upper < truth)
    means, deviations = model.predict(later, return_std=True)
    is_covered = abs(later.y - means) < 1.645 * deviations
    found = {
        "as a regressor": plain.coef_[0] - own,
        "bias of tau": model.time_lag_coef_ - own,
        "bias of lambda": model.lag_coef_ - LAG,
        **{f"rejects {name}": 1.0 * x for name, x in rejects.items()},
        "rejects serial": model.diagnostics().p_value["serial_correlation"] < 0.05,
        "no root": any("no root" in str(one.message) for one in heard),
        "forecast covers": is_covered.xs(n_periods + AHEAD, level="period").mean(),
    }
    if n_periods == 10 and own + LAG < 1:
        try:
            total = model.impacts(horizon="long").loc["x"]
            low, high = total.total_ci_lower, total.total_ci_upper
            found["long run covers"] = low < 1 / (1 - LAG - own) < high
        except ValueError:  # the estimates are not stable
            found["long run covers"] = False
    return found


if __name__ == "__main__":
    for design in DESIGNS:
        runs = monte_carlo(partial(experiment, *design), int(sys.argv[1]), 0)
        print(design, runs.astype(float).mean().round(4).to_dict(), flush=True)
