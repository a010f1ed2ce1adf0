"""Rerun the simulations of Liu and Yang (2015), and Table 4.4 of Yang's lecture."""

from functools import partial

import numpy as np
from replication import beside, main

from skspatial_bc import SARAR, SEM, SMA
from skspatial_bc import simulation as sim

# Table, ρ, n: the means before and after the correction, with normal errors.
MEANS = {
    (2, 0.5, 50): (0.390, 0.492),
    (2, 0.5, 100): (0.445, 0.499),
    (2, -0.25, 50): (-0.339, -0.248),
    (2, -0.25, 100): (-0.308, -0.252),
    (3, 0.5, 50): (0.277, 0.523),
    (3, 0.5, 100): (0.375, 0.512),
    (3, -0.25, 50): (-0.758, -0.210),
    (3, -0.25, 100): (-0.573, -0.227),
    (7, 0.5, 50): (None, None),
    (7, 0.5, 100): (0.554, 0.509),
    (7, -0.25, 50): (None, None),
    (7, -0.25, 100): (-0.214, -0.249),
}
DESIGNS = {2: (SEM, "queen"), 3: (SEM, "groups"), 7: (SMA, "queen")}
SIZES = {
    "uncorrected": 0.115,
    "plug_in": 0.068,
    "bootstrap": None,
    "second_order": 0.062,
}
BETA = {"intercept": 5, "x0": 1, "x1": 1}


def draw_design(layout, n, rng):
    if layout == "queen":
        return sim.queen_layout(n), sim.independent_regressors(n, random_state=rng)
    w = sim.group_layout(n, random_state=rng)
    return w, sim.grouped_regressors(w, "REG2", rng)


def estimates(table, rho, n, rng, design_seed=None):
    kind, layout = DESIGNS[table]
    source = rng if design_seed is None else np.random.default_rng(design_seed)
    w, X = draw_design(layout, n, source)
    y = sim.make_sampler(kind(w), X, {**BETA, "error_coef": rho})(rng)
    model = kind(w).fit(X, y)
    before = model.error_coef_
    model.bias_correct(random_state=rng)
    fallback = bool(model.bias_correction_.fallback)
    return {"before": before, "after": model.error_coef_, "fallback": fallback}


def rejections(rng):
    w, X = draw_design("groups", 50, rng)
    y = sim.make_sampler(SARAR(w), X, {**BETA, "lag_coef": 0.5, "error_coef": 0.5})(rng)
    model = SARAR(w).fit(X, y).bias_correct(random_state=rng)
    rejected = {m: model.wald_test("x0 = x1", method=m).p_value < 0.05 for m in SIZES}
    return {**rejected, "fallback": bool(model.bias_correction_.fallback)}


def means(run):
    """Tables 2, 3 and 7: means of the estimates of ρ."""
    for (table, rho, n), (before, after) in MEANS.items():
        runs = run(partial(estimates, table, rho, n))
        kind, layout = DESIGNS[table]
        yield {
            "table": f"{table}: {kind.__name__}, {layout}",
            "ρ": rho,
            "n": n,
            "uncorrected": beside(runs["before"], before),
            "bc2": beside(runs["after"], after),
            "fallbacks": f"{runs['fallback'].mean():.1%}",
        }


def fixed_designs(run):
    """Table 3 at ρ = -0.25 and n = 50, for single draws of the groups and of X."""
    for seed in range(6):
        runs = run(partial(estimates, 3, -0.25, 50, design_seed=seed))
        w = draw_design("groups", 50, np.random.default_rng(seed))[0]
        yield {
            "draw": seed,
            "smallest group": int(w.sum(axis=1).min()) + 1,
            "uncorrected": beside(runs["before"], -0.758),
            "bc2": beside(runs["after"], -0.210),
        }


def sizes(run):
    """Lecture Table 4.4: SARAR, n = 50, λ = ρ = 0.5; size of 5% tests of β₁ = β₂."""
    runs = run(rejections)
    cells = {method: beside(runs[method], paper) for method, paper in SIZES.items()}
    yield {**cells, "fallbacks": f"{runs['fallback'].mean():.1%}"}


if __name__ == "__main__":
    main(
        __doc__,
        {
            "means": (means, 2000),
            "designs": (fixed_designs, 1000),
            "4.4": (sizes, 4000),
        },
    )
