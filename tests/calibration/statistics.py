"""The one table of every p-value and interval that the package prints.

Each function takes a design, a sample and its fit. It yields the name of each
hypothesis that is true there, and whether it was rejected at 5%.
"""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skspatial_bc._numerics.nonnested.bootstrap import METHODS
from skspatial_bc.model_selection import NonNestedSelector, lr_test, nonnested_test

EFFECTS = ("direct", "indirect", "total")


def misses(truth, low, high):
    return bool(truth < low - 1e-9 or truth > high + 1e-9)


def summary(design, table, model):
    frame = model.summary().to_frame()
    for name, truth in design.parameters.items():
        if name in frame.index:
            label = "a lead" if name in design.leads else name
            yield label, misses(truth, *frame.loc[name, ["ci_lower", "ci_upper"]])


def wald_test(design, table, model):
    names, truth = model.cov_params().index, design.parameters
    tested = [x for x in ("a", "b", "lag_coef", "error_coef") if x in names]
    yield "sum", model.wald_test("a + b").p_value < 0.05
    yield "joint", model.wald_test([f"{x} = {truth[x]}" for x in tested]).p_value < 0.05


def many_at_once(design, table, model):
    if design.treated:
        yield "pre-trends", model.wald_test(design.leads).p_value < 0.05
    if design.dummies:
        yield "dummies", model.wald_test("C(group)").p_value < 0.05


def of_effects(row, S, chosen=slice(None)):
    direct, total = S.diagonal()[chosen].mean(), S.sum(axis=0)[chosen].mean()
    for name, truth in zip(EFFECTS, (direct, total - direct, total), strict=True):
        if row[f"{name}_std_error"] > 0:
            yield name, misses(truth, row[f"{name}_ci_lower"], row[f"{name}_ci_upper"])


def impacts(design, table, model):
    yield from of_effects(model.impacts().loc["a"], design.effects())


def later_impacts(design, table, model):
    if design.own:
        yield from of_effects(model.impacts(horizon=5).loc["a"], design.effects(5))


def long_run(design, table, model):
    if design.own and design.has_long_run:
        row = model.impacts(horizon="long").loc["a"]
        yield from of_effects(row, design.effects("long"))


def marginal_effects(design, table, model):
    if design.power is not None:
        return
    is_west = design.places[:, 0] < np.median(design.places[:, 0])
    by = np.resize(is_west, len(table))
    row = model.marginal_effects("a", by=by).loc[("a", True)]
    yield from of_effects(row, design.effects(), is_west)


def of_a_policy(design, table, model):
    """A treatment's effects after it begins, and an elasticity."""
    for column, per in [("treated", "unit"), ("income", "log")] * bool(design.policy):
        row = model.marginal_effects(column, per=per).iloc[0]
        found = of_effects(row, design.policy * design.spread)
        yield from ((f"{name} of {column}", rejects) for name, rejects in found)


def what_if(design, table, model):
    """A change at the first unit in the last period: there, and over the map."""
    if design.power is not None:
        return
    first = len(table) - len(design.W)
    changes = model.what_if(table.assign(a=table.a + (np.arange(len(table)) == first)))
    own, total, truth = changes.iloc[first], changes.attrs["total"], design.changes()
    yield "own", misses(truth[0], own.ci_lower, own.ci_upper)
    yield "total", misses(truth.sum(), total["ci_lower"], total["ci_upper"])


def predict_interval(design, table, model):
    """One row is held out of a fit; in a dynamic panel, the whole last period."""
    if design.noise not in ("normal", "heavy") or not hasattr(
        model, "predict_interval"
    ):
        return
    held = np.arange(len(table))[-len(design.W) :]
    held = held if design.own else held[[design.some_number(table) % len(held)]]
    rest, rows = table.drop(table.index[held]), table.iloc[held]
    fitted = clone(model).set_params(bias_order=None)
    fitted.fit(rest, **design.weights_of(rest))
    row = fitted.predict_interval(rows, **design.weights_of(rows)).iloc[0]
    yield "held out", misses(table.y.iloc[held[0]], row.lower, row.upper)


def smoothed(design, table, model):
    """Each sample tries another unit."""
    if hasattr(model, "smoothed"):
        unit = design.some_number(table, 1) % len(table)
        row = model.smoothed().iloc[unit]
        yield "a unit", misses(table.level.iloc[unit], row.ci_lower, row.ci_upper)


def has_plain_errors(design):
    return design.noise in ("normal", "heavy", "unequal", "persistent")


def is_independent(design):
    return not (design.lag or design.error) and has_plain_errors(design)


# Each row of diagnostics(), and the designs in which its null hypothesis is true.
NULLS = {
    "moran_i": is_independent,
    "moran_z": is_independent,
    "lm_lag": is_independent,
    "lm_error": is_independent,
    "robust_lm_lag": is_independent,
    "robust_lm_error": is_independent,
    "lm_sarma": is_independent,
    "lr_vs_ols": lambda design: is_independent(design) and design.power is None,
    "lr_spatial": is_independent,
    "lr_spread": lambda design: design.variance == 0,
    "lm_residual": has_plain_errors,
    "hausman": lambda design: True,
    "breusch_pagan": lambda design: design.noise in ("normal", "heavy"),
    "jarque_bera": lambda design: design.noise == "normal",
    "serial_correlation": lambda design: design.noise != "persistent",
    "durbin_vs_lag": lambda design: not design.is_common_factor,
    "durbin_vs_error": lambda design: design.is_common_factor,
    "effects_f": lambda design: not design.has_effects,
    "first_stage_f": lambda design: design.relevance == 0,
    "overidentification": lambda design: True,
}


def diagnostics(design, table, model):
    for name, p_value in model.diagnostics().p_value.items():
        if NULLS[name](design) and not np.isnan(p_value):
            yield name, p_value < 0.05


def between_models(design, table, model):
    if design.dummies and design.model == "SAR":
        pair = design.estimator(formula="y ~ a + b"), design.estimator()
        yield "lr_test of dummies", lr_test(*pair, table).p_value < 0.05
    if "dependence" in design.options:
        pair = design.estimator(durbin=False), design.estimator(durbin=True)
        yield "lr_test", lr_test(*pair, table).p_value < 0.05
    if not design.rival:
        return
    if design.model == "OLS":
        pair = design.estimator(), design.estimator(design.rival)
        yield "lr_test", lr_test(*pair, table).p_value < 0.05
        return
    rook = design.labelled(1.0 * (cdist(design.places, design.places) == 1))
    pair = design.estimator(), design.estimator(design.rival, w=rook)
    options = {"n_boot": 39, "random_state": int(1e6 * abs(table.y.iloc[0]))}
    methods = ["cox_a"] if hasattr(model, "smoothed") else list(METHODS)
    tests = nonnested_test(*pair, table, method=methods, **options)
    yield from ((name, test.p_value <= 0.05) for name, test in tests.items())
    grid = Pipeline([("model", pair[0])]), {"model": pair}
    yield (
        "selector",
        not NonNestedSelector(*grid, **options).fit(table).results_.survives[0],
    )


# Each public function or method that gives a p-value or an interval of its own.
BY_SOURCE = {
    "summary": [summary],
    "wald_test": [wald_test, many_at_once],
    "impacts": [impacts, later_impacts, long_run],
    "marginal_effects": [marginal_effects, of_a_policy],
    "what_if": [what_if],
    "predict_interval": [predict_interval],
    "smoothed": [smoothed],
    "diagnostics": [diagnostics],
    "lr_test": [between_models],
    "nonnested_test": [between_models],
    "NonNestedSelector": [between_models],
}
STATISTICS = list(dict.fromkeys(x for own in BY_SOURCE.values() for x in own))
# All the others. Tables and plots show the numbers above.
WITHOUT_INFERENCE = {
    *("fit", "predict", "score", "bias_correct", "residuals", "cov_params"),
    *(
        "predict_proba",
        "decision_function",
        "SpatialKFold",
        "PeriodSplit",
        "compare_weights",
    ),
}
