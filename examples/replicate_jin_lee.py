"""Rerun the simulations of Jin and Lee (2013) on tests between SARAR models."""

from functools import partial

import numpy as np
from replication import beside, main
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline

from skspatial_bc import SARAR
from skspatial_bc import simulation as sim
from skspatial_bc.datasets import load_columbus
from skspatial_bc.model_selection import nonnested_test

N = 98
ROOK, QUEEN = sim.rook_layout(N, 10), sim.queen_layout(N, 10)
COLUMBUS = sparse.block_diag([load_columbus().w.sparse] * 2, format="csr")
# Asymptotic size and power in percent, for R² = 0.8, λ = 0.2 and ρ = 0.8.
TABLE_2 = {
    "cox_o": (7.6, 93.9),
    "cox_a": (6.5, 94.3),
    "j1": (6.3, 15.9),
    "j2": (7.5, 27.4),
    "j1a": (11.1, 30.7),
    "j2a": (13.3, 49.3),
    "aug": (6.3, 75.5),
    "wald": (27.6, 64.2),
    "score": (5.7, 53.4),
}
# The asymptotic and the bootstrap size of cox_a.
SIZES = {"II": (23.2, 4.9), "III": (22.6, 5.4)}


def draw(w, X, coefs, lag, error, rng):
    truth = {f"x{j}": coef for j, coef in enumerate(coefs)}
    truth |= {"intercept": 0.5, "lag_coef": lag, "error_coef": error}
    return sim.make_sampler(SARAR(w), X, truth)(rng)


def set_one(true_weights, rng):
    X = rng.normal(size=(N, 1))
    y = draw(true_weights, X, [2], 0.2, 0.8, rng)
    tests = nonnested_test(SARAR(ROOK), SARAR(QUEEN), X, y, list(TABLE_2), n_boot=0)
    return {method: 100 * (test.p_value <= 0.05) for method, test in tests.items()}


def on_columns(columns):
    keep = ColumnTransformer([("keep", "passthrough", columns)])
    return make_pipeline(keep, SARAR(COLUMBUS))


def distorted(experiment_set, rng):
    if experiment_set == "II":  # R² = 0.8, λ = ρ = 0.2
        X = rng.normal(size=(N, 1))
        y = draw(COLUMBUS, X, [2], 0.2, 0.2, rng)
        models = SARAR(COLUMBUS), SARAR(QUEEN)
    else:  # R² = 0.2, λ = 0.2, ρ = 0.8
        uniform = rng.random(N)
        related = 2 * uniform + rng.chisquare(2, N) / 2
        X = np.column_stack([uniform, related, rng.normal(size=N)])
        y = draw(COLUMBUS, X[:, :2], [-1, 0.5], 0.2, 0.8, rng)
        models = on_columns([0, 1]), on_columns([2])
    test = nonnested_test(*models, X, y, random_state=rng)
    p_values = {"asymptotic": test.p_value_asymptotic, "bootstrap": test.p_value}
    return {kind: 100 * (p <= 0.05) for kind, p in p_values.items()}


def table_2(run):
    """Table 2: rook against queen; asymptotic size and power in percent."""
    sizes, powers = run(partial(set_one, ROOK)), run(partial(set_one, QUEEN))
    for method, (size, power) in TABLE_2.items():
        yield {
            "method": method,
            "size": beside(sizes[method], size, 1),
            "power": beside(powers[method], power, 1),
        }


def bootstrap_sizes(run):
    """Tables 4 and 6: the size of cox_a in percent, with 199 resamples."""
    for experiment_set, paper in SIZES.items():
        runs = run(partial(distorted, experiment_set))
        cells = {k: beside(runs[k], p, 1) for k, p in zip(runs, paper, strict=True)}
        yield {"set": experiment_set, **cells}


if __name__ == "__main__":
    main(__doc__, {"2": (table_2, 1000), "sizes": (bootstrap_sizes, 500)})
