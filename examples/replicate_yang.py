"""Rerun the simulations of Yang (2015) on the spatial lag model."""

from functools import partial

from replication import beside, main

from skspatial_bc import SAR
from skspatial_bc import simulation as sim

# Errors, λ, n: the means of the three estimators, then of the four standard errors.
TABLE_1 = {
    ("normal", 0.5, 50): (0.411, 0.492, 0.497, 0.159, 0.171, 0.179, 0.172),
    ("normal", 0.5, 100): (0.459, 0.498, 0.500, 0.113, 0.116, 0.120, 0.116),
    ("normal", 0.5, 200): (0.480, 0.499, 0.499, 0.073, 0.074, 0.076, 0.075),
    ("normal", 0.5, 500): (0.493, 0.501, 0.501, 0.048, 0.048, 0.049, 0.049),
    ("normal", -0.25, 50): (-0.317, -0.255, -0.254, 0.221, 0.232, 0.220, 0.236),
    ("normal", -0.25, 100): (-0.279, -0.253, -0.253, 0.158, 0.161, 0.156, 0.163),
    ("normal", -0.25, 200): (-0.266, -0.252, -0.251, 0.110, 0.112, 0.110, 0.112),
    ("normal", -0.25, 500): (-0.256, -0.250, -0.250, 0.072, 0.073, 0.072, 0.072),
    ("mixture", 0.5, 50): (0.420, 0.494, 0.498, 0.149, 0.160, 0.167, 0.162),
    ("mixture", 0.5, 100): (0.462, 0.499, 0.500, 0.108, 0.111, 0.115, 0.112),
    ("lognormal", 0.5, 50): (0.426, 0.491, 0.493, 0.138, 0.144, 0.154, 0.151),
    ("lognormal", 0.5, 100): (0.465, 0.498, 0.498, 0.102, 0.103, 0.106, 0.104),
}
# The left 5% tails of t11, t21, t22 and t33 at n = 50 with normal errors.
TABLE_2B = (0.1395, 0.0627, 0.0517, 0.0463)
COLUMNS = ("uncorrected", "bc2", "bc3", "se1", "se2", "se3", "se_bc3")


def corrected(w, X, lag, errors, rng):
    truth = {"intercept": 5, "x0": 1, "x1": 1, "lag_coef": lag}
    y = sim.make_sampler(SAR(w), X, truth, errors)(rng)
    return SAR(w).fit(X, y).bias_correct(3, random_state=rng).bias_correction_


def estimates(errors, lag, n, rng):
    # The paper's one draw of X is unknown, so each sample draws its own.
    X = sim.independent_regressors(n, random_state=rng)
    return corrected(sim.queen_layout(n), X, lag, errors, rng).to_frame().iloc[0]


def t_ratios(rng):
    w = sim.group_layout(50, random_state=rng)
    X = sim.grouped_regressors(w, "MRSAR-B", rng)
    return corrected(w, X, 0.0, "normal", rng).t_ratios().iloc[0]


def table_1(run):
    """Table 1: queen contiguity; means of the estimates and standard errors."""
    for (errors, lag, n), paper in TABLE_1.items():
        runs = run(partial(estimates, errors, lag, n))
        cells = {c: beside(runs[c], p) for c, p in zip(COLUMNS, paper, strict=True)}
        yield {"errors": errors, "λ": lag, "n": n, **cells}


def table_2b(run):
    """Table 2b: groups, n = 50, λ = 0; the 5% tails of the t-ratios."""
    runs = run(t_ratios)
    for name, paper in zip(runs, TABLE_2B, strict=True):
        left, right = runs[name] < -1.645, runs[name] > 1.645
        yield {"ratio": name, "left": beside(left, paper), "right": beside(right)}


if __name__ == "__main__":
    main(__doc__, {"1": (table_1, 2000), "2b": (table_2b, 2000)})
