"""How often the 95% intervals of `what_if` cover, by distance from the changed unit."""

import sys
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from skspatial_bc import SAR
from skspatial_bc import simulation as sim
from skspatial_bc.datasets import load_columbus

N_SAMPLES = int(sys.argv[1]) if len(sys.argv) > 1 else 1000


def covers(model, X, sampler, change, truth, rng):
    model.fit(X, sampler(rng))
    found = {}
    for name in ("uncorrected", "corrected"):
        effects = model.what_if(X + change)
        found[name] = (effects.ci_lower <= truth) & (truth <= effects.ci_upper)
        model.bias_correct(random_state=rng)
    return found


def study(links, lag):
    n = len(links)
    X = sim.independent_regressors(n, 2, random_state=0)
    change = np.outer(np.eye(n)[n // 2], [1, 0])
    truth = np.linalg.solve(
        np.eye(n) - lag * links / links.sum(1)[:, None], change[:, 0]
    )
    values = {"intercept": 1, "x0": 1, "x1": -1, "lag_coef": lag}
    sampler = sim.make_sampler(SAR(links), X, values)
    experiment = partial(covers, SAR(links), X, sampler, change, truth)
    runs = sim.monte_carlo(experiment, N_SAMPLES, random_state=0)
    steps = shortest_path(links, unweighted=True)[:, n // 2]
    shares = pd.DataFrame({name: np.mean(list(runs[name]), axis=0) for name in runs})
    return shares.groupby(steps.clip(max=4).astype(int)).mean().T


if __name__ == "__main__":
    maps = {
        "Columbus": load_columbus().w.full()[0],
        "queen, 196": sim.queen_layout(196).toarray(),
    }
    cells = {
        (name, lag): study(w, lag) for name, w in maps.items() for lag in (0.3, 0.7)
    }
    print(pd.concat(cells).rename_axis(columns="links away").round(3))
