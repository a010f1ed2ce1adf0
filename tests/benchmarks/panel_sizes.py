"""Bias and test sizes of corrected panel fits.

python -m tests.benchmarks.panel_sizes 2000 balanced missing produc
"""

import sys
import warnings

import numpy as np
import pandas as pd

from skspatial_bc import SAR, SEM
from skspatial_bc import simulation as sim
from skspatial_bc.datasets import load_produc

OPTIONS = {"bias_order": 2, "n_boot": 199}


def report(label, truth, fits):
    runs = []
    for model in fits:
        frame = model.summary().to_frame()[:-1]
        before = model.summary(method="uncorrected").to_frame()["estimate"].iloc[-2]
        missed = ~truth.between(frame.ci_lower, frame.ci_upper)
        runs.append([before, frame["estimate"].iloc[-1], *missed])
    means = np.mean(runs, axis=0)
    biases, sizes = (means[:2] - truth.iloc[-1]).round(4), means[2:].round(4)
    print(*label, f"bias {biases}", f"sizes {sizes}", sep="; ", flush=True)


def small_panel(kind, name, n_samples, share_missing):
    """50 units in 3 periods, with effects that are related to the regressors."""
    w, rng = sim.queen_layout(50), np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(50), range(3)])
    shifts = np.add.outer(rng.normal(size=50), rng.normal(size=3)).ravel()
    X = pd.DataFrame(rng.normal(size=(150, 2)) + shifts[:, None] / 2, index, ["a", "b"])
    truth = pd.Series({"a": 1, "b": -1, name: 0.5})
    draw = sim.make_sampler(kind(w, effects="both"), X, truth)

    def fit(seed):
        y, seen = draw(seed) + shifts, rng.random(150) >= share_missing
        model = kind(w, effects="both", random_state=seed, **OPTIONS)
        return model.fit(X[seen], y[seen])

    report((name, share_missing), truth, map(fit, range(n_samples)))


def produc(kind, effects, n_samples):
    """Each state's own series of residuals, under a random sign."""
    data = load_produc()
    model = kind(data.w, effects=effects).fit(data.X, data.y)
    truth = model.summary().to_frame()["estimate"][:-1]
    by_period = model.residuals().unstack().T.to_numpy()

    def errors(rng, n):
        return (by_period * rng.choice([-1, 1], 48)).ravel()

    draw = sim.make_sampler(model, data.X, truth, errors)
    for robust in (False, True):
        twin = kind(data.w, effects=effects, robust=robust, random_state=0, **OPTIONS)
        fits = (twin.fit(data.X, draw(seed)) for seed in range(n_samples))
        report((kind.__name__, effects, f"robust {robust}"), truth, fits)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    n_samples = int(sys.argv[1])
    for study in sys.argv[2:]:
        for kind, name in ((SAR, "lag_coef"), (SEM, "error_coef")):
            if study == "produc":
                produc(kind, "unit", n_samples)
                produc(kind, "both", n_samples)
            else:
                small_panel(kind, name, n_samples, 0.15 if study == "missing" else 0)
