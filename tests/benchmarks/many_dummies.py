"""Standard errors and test size after `bias_correct()`, beside many group dummies."""

import argparse

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from skspatial_bc import GMSARAR, SAR, SARAR, SEM
from skspatial_bc import simulation as sim

TRUTH = {"x": 3.0, "lag_coef": 0.4, "error_coef": 0.4}
MODELS = {
    "SAR": (SAR(), ["x", "lag_coef"]),
    "SEM": (SEM(), ["x", "error_coef"]),
    "SARAR": (SARAR(), list(TRUTH)),
    # Each resample is a fit, and the standard errors do not come from them.
    "GMSARAR": (GMSARAR(n_boot=40), list(TRUTH)),
}


def designs():
    """The weights, and each row's group."""
    twice = sparse.block_diag([sim.rook_layout(64)] * 2, format="csr")
    scattered = np.random.default_rng(0).permutation(144) // 4
    return {
        "64 places, twice": (twice, np.tile(np.arange(64), 2)),
        "36 scattered groups of 4": (sim.rook_layout(144), scattered),
    }


def study(model, names, w, groups, n_samples):
    """The mean standard error over the true spread, and the size of a 5% test."""
    rng = np.random.default_rng(0)
    X = pd.get_dummies(groups, "group", drop_first=True, dtype=float)
    effects = dict(zip(X, rng.normal(size=X.shape[1]), strict=True))
    X["x"] = rng.normal(size=len(X))
    truth = pd.Series(TRUTH)[names]
    model = clone(model).set_params(w=w)
    sampler = sim.make_sampler(model, X, {"intercept": 0, **effects, **truth})

    def experiment(rng):
        model.fit(X, sampler(rng)).bias_correct(random_state=rng)
        frame = model.summary().to_frame().loc[names]
        return {"estimate": frame.estimate, "error": frame.std_error}

    runs = sim.monte_carlo(experiment, n_samples, random_state=0)
    estimates, errors = (
        pd.DataFrame(np.vstack(runs[key]), columns=names) for key in runs
    )
    ratios = errors.mean() / estimates.std()
    sizes = ((estimates - truth).abs() > 1.96 * errors).mean()
    return [f"{ratios[n]:.2f}, {sizes[n]:.1%}" if n in names else "" for n in TRUTH]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    n_samples = parser.parse_args().samples
    print("| dummies | model | x | lag_coef | error_coef |\n|---|---|---|---|---|")
    for design, (w, groups) in designs().items():
        for name, (model, names) in MODELS.items():
            cells = study(model, names, w, groups, n_samples)
            print("| " + " | ".join([design, name, *cells]) + " |", flush=True)
