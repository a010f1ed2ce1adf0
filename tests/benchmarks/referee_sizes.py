"""Sizes of the further diagnostics, and coverage of marginal effects, on 48 states.

python -m tests.benchmarks.referee_sizes 1000
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

from skspatial_bc import GMSARAR, SAR, SEM
from skspatial_bc.datasets import load_produc
from skspatial_bc.simulation import monte_carlo
from tests.dense_dynamic import lattice

LINKS = load_produc().w.full()[0]
W, N, T = LINKS / LINKS.sum(axis=1, keepdims=True), 48, 10
SPREAD = np.linalg.inv(np.eye(N) - 0.3 * W)
INDEX = pd.MultiIndex.from_product([range(T), range(N)]).swaplevel()


def table(**columns):
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()}, INDEX)


def rejects(model, data, name):
    return model.fit(data).diagnostics().p_value[name] < 0.05


def sizes(robust, rng):
    """With `robust`, the variances differ."""
    a, b = rng.normal(size=(2, T, N)) + rng.normal(size=(2, 1, N))
    e = rng.normal(size=(T, N)) * (LINKS.sum(axis=1) / 4.5) ** (robust / 2)
    trend, effects = a - b, rng.normal(size=N)
    options = {"formula": "y ~ a + b", "robust": robust, "effects": "unit"}
    lag = table(a=a, b=b, y=(trend + effects + e) @ SPREAD.T)
    error = table(a=a, b=b, y=trend + effects + e @ SPREAD.T)
    durbin = SAR(W, durbin=True, **options)
    found = {
        "hausman, SAR": rejects(SAR(W, **options), lag, "hausman"),
        "hausman, SEM": rejects(SEM(W, **options), error, "hausman"),
        "durbin_vs_lag": rejects(
            durbin.set_params(effects="both"), lag, "durbin_vs_lag"
        ),
        "durbin_vs_error": rejects(durbin, error, "durbin_vs_error"),
    }
    if not robust:
        pooled = table(a=a, b=b, y=(trend + e) @ SPREAD.T)
        for kind in ("time", "both"):
            model = SAR(W, **options | {"effects": kind})
            found[f"effects_f, {kind}"] = rejects(model, pooled, "effects_f")
    return found


def instruments(rng):
    a, z, v, e, noise = rng.normal(size=(5, T, N))
    options = {"effects": "unit", "endogenous": ["x"], "instruments": ["z", "v"]}
    found, x = {}, z + v + e / 2 + noise
    data = table(a=a, x=x, z=z, v=v, y=(a + x + e) @ SPREAD.T)
    for name, w_error in (("lag", []), ("lag and errors", None)):
        model = GMSARAR(W, w_error=w_error, formula="y ~ a + x", **options)
        found[f"overidentification, {name}"] = rejects(
            model, data, "overidentification"
        )
    idle = data.assign(x=(e / 2 + noise).ravel())
    model = GMSARAR([], formula="y ~ a + x", **options)
    return found | {"first_stage_f": rejects(model, idle, "first_stage_f")}


def coverage(rng):
    """In one cross-section of 48 units, after the correction."""
    a, b, e = rng.normal(size=(3, N)) + np.array([[1], [1], [0]])
    data = pd.DataFrame({"a": a, "b": b, "y": SPREAD @ (a + a**2 / 2 + a * b - b + e)})
    model = SAR(W, formula="y ~ a * b + I(a**2)", bias_order=2, n_boot=199)
    found = model.set_params(random_state=rng).fit(data).marginal_effects("a").loc["a"]
    S = SPREAD * (1 + a + b)
    direct, total = S.trace() / N, S.sum() / N
    truth = {"direct": direct, "indirect": total - direct, "total": total}
    return {
        f"covers {name}": found[f"{name}_ci_lower"] < x < found[f"{name}_ci_upper"]
        for name, x in truth.items()
    }


def small_counts(rng):
    """Log rates with an error coefficient of 0.7, seen through about five events."""
    links = lattice(20)
    a, e = rng.normal(size=(2, 400))
    log_rate = a / 5 + np.linalg.solve(np.eye(400) - 0.7 * links, e / 5)
    people = 5 * np.exp(rng.normal(size=400) / 2)
    seen = np.log((rng.poisson(people * np.exp(log_rate)) + 0.5) / people)
    X = a[:, None]
    return {
        "true rates": SEM(links).fit(X, log_rate).error_coef_,
        "counts": SEM(links).fit(X, seen).error_coef_,
        "robust": SEM(links, robust=True).fit(X, seen).error_coef_,
        "weighted": SEM(links).fit(X, seen, sample_weight=people).error_coef_,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tasks = small_counts, coverage, instruments
    for task in (*tasks, partial(sizes, True), partial(sizes, False)):
        runs = monte_carlo(task, int(sys.argv[1]), 0)
        print(getattr(task, "args", ""), runs.mean().round(3).to_dict(), flush=True)
