"""Ragged dynamic panels: bias and size on 49 units, and the cost on 3,000.

python -m tests.benchmarks.ragged_panels 1000
python -m tests.benchmarks.ragged_panels speed
"""

import resource
import sys
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from skspatial_bc import SAR
from skspatial_bc.simulation import monte_carlo
from skspatial_bc.weights import PeriodWeights
from tests.benchmarks.panel_speed import best_time, lattice_panel
from tests.dense_ragged import drifting

SIDE, PERIODS, BURN_IN = 7, 6, 20
TRUTH = pd.Series({"x": 1, "lag_coef": 0.3, "time_lag_coef": 0.5})
DESIGNS = "a tenth absent", "a tenth of y missing", "ten enter halfway", "changing W"


def sample(changes, rng):
    """A panel on a queen lattice, in which x persists and is related to the effects."""
    n, line = SIDE**2, np.abs(np.subtract.outer(*[np.arange(SIDE)] * 2)) <= 1
    links, count = np.kron(line, line) - np.eye(n), BURN_IN + PERIODS + 1
    Ws = [links / links.sum(axis=1, keepdims=True)] * count
    Ws = drifting(links, count, rng) if changes else Ws
    effects, x, y, rows = rng.normal(size=n), np.zeros(n), np.zeros(n), {}
    for period, W in enumerate(Ws, -BURN_IN):
        x = 0.5 * x + 0.3 * effects + rng.normal(size=n)
        trend = TRUTH.time_lag_coef * y + x + effects + rng.normal(size=n)
        y = np.linalg.solve(np.eye(n) - TRUTH.lag_coef * W, trend)
        rows[period] = pd.DataFrame({"x": x, "y": y})
    table = pd.concat(rows, names=["period", "unit"]).query("period >= 0").swaplevel()
    return table, PeriodWeights(dict(enumerate(Ws[BURN_IN:]))) if changes else links


def experiment(design, rng):
    table, w = sample(design == "changing W", rng)
    is_hole, ids = rng.random(len(table)) < 0.1, table.index.to_frame()
    if design == "a tenth absent":
        table = table[~is_hole]
    elif design == "a tenth of y missing":
        table = table.assign(y=table.y.mask(is_hole))
    elif design == "ten enter halfway":
        is_late = ids.unit.isin(rng.permutation(SIDE**2)[:10])
        table = table[~is_late | (ids.period >= PERIODS // 2)]
    model = SAR(w, effects="unit", dynamic="time", formula="y ~ x", nan_policy="omit")
    frame = model.fit(table, ids=table.index).summary().to_frame().loc[TRUTH.index]
    rejects = ~TRUTH.between(frame.ci_lower, frame.ci_upper)
    gaps = frame.estimate - TRUTH
    return {**gaps.add_prefix("bias of "), **rejects.add_prefix("rejects ")}


def speed():
    X, y, w = lattice_panel(3000, 11, memory=0.3)
    rng, w = np.random.default_rng(0), sparse.csr_array(w)
    strengths = ((rng.lognormal(size=w.nnz), w.indices, w.indptr) for _ in range(11))
    changing = PeriodWeights(dict(enumerate(map(sparse.csr_array, strengths))))
    kept, weights = rng.random(len(y)) > 0.05, rng.lognormal(size=len(y))
    cases = {
        "balanced": (w, X, y, None),
        "5% absent": (w, X[kept], y[kept], None),
        "a matrix for each period": (changing, X, y, None),
        "sample weights": (w, X, y, weights),
    }
    for effects in ("unit", "both"):

        def fit(w, X, y, weights, effects=effects):
            model = SAR(w, effects=effects, dynamic="time")
            return str(model.fit(X, y, sample_weight=weights).summary())

        times = {name: best_time(partial(fit, *x), 3) for name, x in cases.items()}
        for name, time in times.items():
            print(f"{effects}, {name}: {time:.2f} s; {time / times['balanced']:.1f}")
    print(f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    if sys.argv[1] == "speed":
        speed()
    for design in DESIGNS if sys.argv[1].isdigit() else ():
        runs = monte_carlo(partial(experiment, design), int(sys.argv[1]), 0, -1)
        print(design, runs.astype(float).mean().round(4).to_dict(), flush=True)
