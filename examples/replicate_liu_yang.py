"""Rerun the simulations of Liu and Yang (2015), and Table 4.4 of Yang's lecture."""

from functools import partial

import numpy as np
from replication import beside, main

from skspatial_bc import SARAR, SEM, SMA
from skspatial_bc import simulation as sim

# Table, errors, ρ, n: the means before and after the correction.
MEANS = {
    (2, "normal", 0.5, 50): (0.390, 0.492),
    (2, "normal", 0.5, 100): (0.445, 0.499),
    (2, "normal", -0.25, 50): (-0.339, -0.248),
    (2, "normal", -0.25, 100): (-0.308, -0.252),
    (2, "mixture", 0.5, 50): (0.395, 0.493),
    (2, "lognormal", 0.5, 50): (0.406, 0.501),
    (3, "normal", 0.5, 50): (0.277, 0.523),
    (3, "normal", 0.5, 100): (0.375, 0.512),
    (3, "normal", -0.25, 50): (-0.758, -0.210),
    (3, "normal", -0.25, 100): (-0.573, -0.227),
    (3, "mixture", 0.5, 50): (0.287, 0.524),
    (3, "lognormal", 0.5, 50): (0.303, 0.532),
    (7, "normal", 0.5, 100): (0.554, 0.509),
    (7, "normal", -0.25, 100): (-0.214, -0.249),
    (7, "mixture", -0.25, 100): (-0.217, -0.251),
    (7, "lognormal", -0.25, 100): (-0.222, -0.254),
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
    # The tables reproduce with these groups, and not with the sizes that are stated.
    w = sim.group_layout(n, equal_sizes=True)
    return w, sim.grouped_regressors(w, "REG2", rng)


def mixture(rng, n):
    """Theirs is milder than Yang's: one error in ten is twice as large."""
    return rng.normal(size=n) * np.where(rng.random(n) < 0.1, 2, 1) / np.sqrt(1.3)


def estimates(table, law, rho, n, rng):
    kind, layout = DESIGNS[table]
    w, X = draw_design(layout, n, rng)
    errors = mixture if law == "mixture" else law
    y = sim.make_sampler(kind(w), X, {**BETA, "error_coef": rho}, errors)(rng)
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
    for (table, law, rho, n), (before, after) in MEANS.items():
        runs = run(partial(estimates, table, law, rho, n))
        kind, layout = DESIGNS[table]
        yield {
            "table": f"{table}: {kind.__name__}, {layout}",
            "errors": law,
            "ρ": rho,
            "n": n,
            "uncorrected": beside(runs["before"], before),
            "bc2": beside(runs["after"], after),
            "fallbacks": f"{runs['fallback'].mean():.1%}",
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
            "4.4": (sizes, 4000),
        },
    )
