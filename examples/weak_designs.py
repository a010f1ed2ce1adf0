"""Where the correction leaves much bias, and how often it warns of that."""

from functools import partial

from replication import beside, main, rmse

from skspatial_bc import SAR, SARAR, SMA
from skspatial_bc import simulation as sim

BETA = {"intercept": 5, "x0": 1, "x1": 1}
WEAK = {
    "SARAR, unequal groups": (SARAR, {"lag_coef": 0.5, "error_coef": 0.5}),
    "SARAR, equal groups": (SARAR, {"lag_coef": 0.5, "error_coef": 0.5}),
    "SMA, queen": (SMA, {"error_coef": 0.5}),
}
# The smallest samples of Yang's Table 1: the errors, and λ.
YANG = [("normal", 0.5), ("normal", -0.25), ("mixture", 0.5), ("lognormal", 0.5)]


def outcomes(name, kind, truth, law, rng):
    if "groups" in name:
        w = sim.group_layout(50, random_state=rng, equal_sizes=", equal" in name)
        X = sim.grouped_regressors(w, "REG2", rng)
    else:
        w, X = sim.queen_layout(50), sim.independent_regressors(50, random_state=rng)
    model = kind(w).fit(X, sim.make_sampler(kind(w), X, {**BETA, **truth}, law)(rng))
    found = {("before", key): getattr(model, f"{key}_") for key in truth}
    # Fewer resamples than usual make SMA's refits affordable here.
    model.bias_correct(n_boot=49 if kind is SMA else None, random_state=rng)
    found |= {("after", key): getattr(model, f"{key}_") for key in truth}
    doubts = "likely to remain" in repr(model.bias_correction_)
    fallback = bool(model.bias_correction_.fallback)
    return {**found, ("warns", "bias"): doubts, ("warns", "any"): doubts or fallback}


def weak(run):
    """Means and RMSE at n = 50, where each true coefficient is 0.5."""
    for name, (kind, truth) in WEAK.items():
        runs = run(partial(outcomes, name, kind, truth, "normal"))
        for key, value in truth.items():
            before, after = runs["before", key], runs["after", key]
            yield {
                "design": name,
                "parameter": key,
                "uncorrected": beside(before, digits=2),
                "corrected": beside(after, digits=2),
                "RMSE": f"{rmse(before - value)} → {rmse(after - value)}",
                "warns of bias": f"{runs['warns', 'bias'].mean():.0%}",
                "any warning": f"{runs['warns', 'any'].mean():.0%}",
            }


def sound(run):
    """How often it warns of remaining bias in Yang's Table 1, at n = 50."""
    cells = {}
    for law, lag in YANG:
        runs = run(partial(outcomes, "queen", SAR, {"lag_coef": lag}, law))
        cells[f"{law}, λ = {lag}"] = f"{runs['warns', 'bias'].mean():.1%}"
    yield cells


if __name__ == "__main__":
    main(__doc__, {"weak": (weak, 2000), "sound": (sound, 1000)})
