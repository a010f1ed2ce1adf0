"""Simulations of the methods for which no paper has a table."""

from functools import partial

from libpysal.weights import KNN
from replication import beside, main
from sklearn.pipeline import Pipeline

from skspatial_bc import SAR, SARAR, SEM, BoxCoxRegression, HeteroskedasticSAR
from skspatial_bc import simulation as sim
from skspatial_bc.model_selection import NonNestedSelector, compare_weights

BETA = {"intercept": 5, "x0": 1, "x1": 1}
NEW_MODELS = {
    "HeteroskedasticSAR": (
        HeteroskedasticSAR(sim.queen_layout(50), variance_features=[0]),
        {**BETA, "lag_coef": 0.5, "variance_coef[x0]": 1.0},
    ),
    "BoxCoxRegression": (
        BoxCoxRegression(variance_features=[0]),
        {**BETA, "power": 0.5, "variance_coef[x0]": 1.0, "sigma2": 0.5},
    ),
}


def nearest(points, k):
    return KNN(points, k, silence_warnings=True).sparse


def errors_of(name, rng):
    model, truth = NEW_MODELS[name]
    X = sim.independent_regressors(50, random_state=rng)
    model.fit(X, sim.make_sampler(model, X, truth)(rng))
    before = model.summary().to_frame()["estimate"]
    model.bias_correct(n_boot=299, random_state=rng)
    after = model.summary().to_frame()["estimate"]
    nonlinear = [p for p in truth if p not in (*BETA, "sigma2")]
    return {
        (p, when): estimates[p] - truth[p]
        for p in nonlinear
        for when, estimates in (("before", before), ("after", after))
    }


def with_holes(kind, name, rng):
    model = kind(nearest(rng.random((60, 2)), 6), n_boot=299, random_state=rng)
    X = sim.independent_regressors(60, random_state=rng)
    y = sim.make_sampler(model, X, {**BETA, name: 0.6})(rng)
    seen = rng.permutation(60)[:48]
    before = getattr(model.fit(X[seen], y[seen], ids=seen), f"{name}_")
    after = getattr(model.bias_correct(), f"{name}_")
    return {"uncorrected": before - 0.6, "corrected": after - 0.6}


def picks_weights(rng):
    points, X = rng.random((200, 2)), sim.independent_regressors(200, random_state=rng)
    weights = {k: nearest(points, k) for k in (2, 6, 20)}
    y = sim.make_sampler(SAR(weights[6]), X, {**BETA, "lag_coef": 0.6})(rng)
    table = compare_weights(SAR(), weights, X, y, random_state=rng)
    return {"by score": table.index[0] == 6, "by BIC": table["bic"].idxmin() == 6}


def covers(lag, rng):
    model, X = SAR(sim.queen_layout(100)), sim.independent_regressors(100, 2, rng)
    model.fit(X, sim.make_sampler(model, X, {**BETA, "lag_coef": lag})(rng))
    model.bias_correct(random_state=rng)
    rows = {m: model.impacts(method=m).loc["x0"] for m in ("uncorrected", "bootstrap")}
    total = 1 / (1 - lag)
    return {m: r.total_ci_lower < total < r.total_ci_upper for m, r in rows.items()}


def survives(rng):
    weights = [sim.rook_layout(100), sim.queen_layout(100)]
    X = sim.independent_regressors(100, random_state=rng)
    y = sim.make_sampler(SAR(weights[0]), X, {**BETA, "lag_coef": 0.5})(rng)
    grid = {"model": [SAR(), SEM(), SARAR()], "model__w": weights}
    pipeline = Pipeline([("model", SAR())])
    selector = NonNestedSelector(pipeline, grid, random_state=rng).fit(X, y)
    return {
        "true model survives": 0 in selector.survivors_,
        "is chosen": selector.best_index_ == 0,
        "survivors": len(selector.survivors_),
    }


def new_models(run):
    """The bias of the nonlinear parameters at n = 50."""
    for name in NEW_MODELS:
        runs = run(partial(errors_of, name))
        for parameter in dict.fromkeys(p for p, _ in runs):
            yield {
                "model": name,
                "parameter": parameter,
                "truth": NEW_MODELS[name][1][parameter],
                "uncorrected": beside(runs[parameter, "before"]),
                "corrected": beside(runs[parameter, "after"]),
            }


def holes(run):
    """The bias at a true 0.6, with 48 of 60 units observed and 6 neighbours."""
    for kind, name in ((SAR, "lag_coef"), (SEM, "error_coef")):
        yield {"model": kind.__name__, **means(run(partial(with_holes, kind, name)))}


def weights(run):
    """How often compare_weights ranks the true 6 neighbours above 2 and 20."""
    yield means(run(picks_weights))


def coverage(run):
    """Coverage of the 95% interval for a total effect; SAR, queen, n = 100."""
    for lag in (0.5, 0.8):
        yield {"λ": lag, **means(run(partial(covers, lag)))}


def selector(run):
    """Three kinds by two weights at n = 100, with 199 resamples; the truth is a SAR."""
    yield means(run(survives))


def means(runs):
    return {name: beside(runs[name]) for name in runs}


if __name__ == "__main__":
    samples = {
        new_models: 2000,
        holes: 1000,
        weights: 200,
        coverage: 2000,
        selector: 400,
    }
    main(__doc__, {table.__name__: (table, n) for table, n in samples.items()})
