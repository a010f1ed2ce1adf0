"""Rerun the simulations of Badinger and Egger (2008) on SARAR(3, 3) by moments."""

from functools import partial

import numpy as np
from replication import beside, main, rmse

from skspatial_bc import GMSARAR
from skspatial_bc import simulation as sim

LAGS = [f"lag_coef[{r}]" for r in range(3)]
ERRORS = [f"error_coef[{s}]" for s in range(3)]
# λ, ρ, and the parameters that the joint test sets to zero.
DESIGNS = {
    "1b": ((0.5, 0.3, 0), (0.4, 0.2, 0), []),
    "1c": ((0.5, 0, 0), (0.4, 0, 0), LAGS[1:] + ERRORS[1:]),
    "2a": ((0.5, 0.3, 0.1), (0, 0, 0), ERRORS),
    "3b": ((0, 0, 0), (0.4, 0.2, 0), LAGS),
    "5a": ((0, 0, 0), (0, 0, 0), LAGS + ERRORS),
}
# Tables 2 to 4: the bias and RMSE of ρ₁, the RMSE of λ₁, and the joint test's size.
PAPER = {
    (100, "1b"): (-0.045, 0.186, 0.035, None),
    (100, "1c"): (-0.057, 0.214, 0.039, 0.123),
    (100, "2a"): (-0.058, 0.277, 0.028, 0.097),
    (100, "3b"): (-0.040, 0.175, 0.069, 0.151),
    (100, "5a"): (-0.054, 0.241, 0.041, 0.140),
    (250, "1b"): (-0.022, 0.088, 0.019, None),
    (250, "1c"): (-0.029, 0.096, 0.022, 0.068),
    (250, "2a"): (-0.031, 0.120, 0.016, 0.049),
    (250, "3b"): (-0.020, 0.088, 0.038, 0.094),
    (250, "5a"): (-0.027, 0.118, 0.023, 0.080),
    (500, "1b"): (-0.010, 0.063, 0.013, None),
    (500, "1c"): (-0.014, 0.068, 0.014, 0.081),
    (500, "2a"): (-0.015, 0.086, 0.011, 0.073),
    (500, "3b"): (-0.009, 0.063, 0.026, 0.089),
    (500, "5a"): (-0.013, 0.085, 0.016, 0.079),
}
# Table 3, design 1b, in full: bias, RMSE and the size of the t-test.
IN_FULL = {
    LAGS[0]: (0.001, 0.019, 0.060),
    LAGS[1]: (0.000, 0.021, 0.057),
    LAGS[2]: (0.000, 0.020, 0.057),
    ERRORS[0]: (-0.022, 0.088, 0.059),
    ERRORS[1]: (-0.014, 0.104, 0.059),
    ERRORS[2]: (-0.005, 0.095, 0.045),
}


def rings(n):
    return [sim.ring_layout(n, first, first + 2) for first in (1, 4, 7)]


def heteroskedastic(rng, n):
    return np.sqrt(rng.uniform(0.2, 1.8, n)) * rng.normal(size=n)


def fitted(n, design, rng, reestimate=False):
    lags, errors, _ = DESIGNS[design]
    truth = dict(zip(["x0", "x1", *LAGS, *ERRORS], [1, 1, *lags, *errors], strict=True))
    model = GMSARAR(rings(n), fit_intercept=False, reestimate=reestimate)
    X = 5 * rng.normal(size=(n, 2))
    return model.fit(X, sim.make_sampler(model, X, truth, heteroskedastic)(rng)), truth


def errors_and_tests(n, design, rng):
    model, truth = fitted(n, design, rng)
    table, found = model.summary().to_frame(), {}
    for name in IN_FULL:
        found[name] = table["estimate"][name] - truth[name]
        found[f"rejects {name}"] = abs(found[name]) > 1.96 * table["std_error"][name]
    if joint := DESIGNS[design][2]:
        found["joint"] = model.wald_test(" = ".join([*joint, "0"])).p_value < 0.05
    return found


def before_and_after(rng):
    model, truth = fitted(100, "1c", rng, reestimate=True)
    before = model.error_coef_[0] - truth[ERRORS[0]]
    after = model.bias_correct(n_boot=20, random_state=rng).error_coef_[0]
    return {"uncorrected": before, "corrected": after - truth[ERRORS[0]]}


def tables(run):
    """Tables 2 to 4: ρ₁, λ₁ and the size of the joint 5% test."""
    for (n, design), (bias, error_rmse, lag_rmse, size) in PAPER.items():
        runs = run(partial(errors_and_tests, n, design))
        yield {
            "N": n,
            "design": design,
            "bias of ρ₁": beside(runs[ERRORS[0]], bias),
            "RMSE of ρ₁": rmse(runs[ERRORS[0]], error_rmse),
            "RMSE of λ₁": rmse(runs[LAGS[0]], lag_rmse),
            "joint test": beside(runs["joint"], size) if size else "",
        }


def in_full(run):
    """Table 3, design 1b: every spatial parameter at N = 250."""
    runs = run(partial(errors_and_tests, 250, "1b"))
    for name, (bias, spread, size) in IN_FULL.items():
        yield {
            "parameter": name,
            "bias": beside(runs[name], bias),
            "RMSE": rmse(runs[name], spread),
            "t-test": beside(runs[f"rejects {name}"], size),
        }


def correction(run):
    """The default steps and 20 wild refits: the bias of ρ₁ at N = 100, design 1c."""
    runs = run(before_and_after)
    yield {name: beside(runs[name]) for name in runs}


if __name__ == "__main__":
    chosen = {"2-4": tables, "1b": in_full, "correction": correction}
    main(__doc__, {name: (table, 2000) for name, table in chosen.items()})
