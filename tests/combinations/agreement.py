"""Methods that must agree with each other. Each yields a name and two answers."""

import re
import warnings
from copy import copy

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from sklearn.metrics import r2_score

from skspatial_bc import reporting, summary_table
from skspatial_bc.exceptions import SpatialWarning
from tests.combinations import dense

NUMBER = re.compile(r"[-<]?\d+\.?\d*(e[-+]\d+)?|inf")


def attributes_with_the_summary(answers):
    model, table = answers.model, answers.summary.to_frame()
    estimates = table.estimate
    yield "coef_", model.coef_, estimates.reindex(model.coef_names_, fill_value=0)
    others = [
        "lag_coef",
        "time_lag_coef",
        "space_time_coef",
        "power",
        "error_coef",
        "variance_coef",
        "log_effect_ratio",
        "sigma2",
    ]
    found = np.hstack([getattr(model, f"{name}_", []) for name in others])
    yield "attributes", found, estimates.to_numpy()[-len(found) :]
    yield (
        "cov_params",
        np.sqrt(model.cov_params().to_numpy().diagonal()),
        table.std_error,
    )
    if "by its score" in " ".join(str(answers.summary).split()):
        low = table.ci_lower["time_lag_coef"]
        yield "score test", model.wald_test(f"time_lag_coef = {low:.17g}").p_value, 0.05
        table, estimates = table.drop("time_lag_coef"), estimates.drop("time_lag_coef")
    law = stats.t(table.df) if "df" in table else stats.norm()
    yield "p_value", table.p_value, 2 * law.sf(abs(estimates / table.std_error))
    reach = law.isf(0.025) * table.std_error
    yield (
        "interval",
        [table.ci_lower, table.ci_upper],
        [estimates - reach, estimates + reach],
    )
    name = answers.shown["b"]
    test = model.wald_test(f"2 * {name} = {2 * table.ci_upper[name]:.17g}")
    yield "wald_test", test.p_value, 0.05


def tables_with_the_summary(answers):
    has_impacts = hasattr(answers.model, "what_if")
    table = summary_table({"m": answers.model}, digits=4, impacts=has_impacts)
    frame, own = table.to_frame()["m"], answers.summary.to_frame()
    yield "summary_table", frame.loc[own.index, own.columns], own
    if has_impacts:
        totals = frame.estimate[[f"total: {x}" for x in answers.impacts_frame.index]]
        yield "summary_table", totals.to_numpy(), answers.impacts_frame.total.to_numpy()
    if answers.study.dynamic:
        later = summary_table({"m": answers.model}, horizon=2).to_frame()["m"].estimate
        totals = later.filter(like="total").to_numpy()
        yield "horizon", totals, answers.model.impacts(horizon=2).total.to_numpy()
    for name, report in (("summary", answers.summary), ("summary_table", table)):
        text = " ".join(str(report).split())
        for form in (text, report.to_html(), report.to_latex().replace("$-$", "-")):
            yield (
                f"{name} prints",
                f"{own.std_error[answers.shown['b']]:.4f}" in form,
                True,
            )
        for warning in answers.fit_warnings:
            yield f"{name} repeats warnings", str(warning)[:40] in text, True


def printed_rows(report):
    """The words of each line, with the numbers read and any stars left out."""
    for line in str(report).splitlines():
        words = [word.strip("*()").replace(",", "") for word in line.split()]
        numbers = [float(x.lstrip("<")) for x in words if NUMBER.fullmatch(x)]
        yield " ".join(x for x in words if not NUMBER.fullmatch(x)), numbers


def shown(found, right, decimals):
    """Whether printed numbers are the right ones, to their decimals or 5%."""
    gaps = np.abs(np.nan_to_num(found) - np.nan_to_num(right))  # a df may be infinite
    return (gaps <= 1.01 * 10.0 ** -np.array(decimals) + 0.05 * np.abs(right)).all()


def print_with_the_frames(answers):
    """Each number of the row of `b` stands in its own line and column."""
    model, name = answers.model, answers.shown["b"]
    if name != "b":  # a long name takes a line of its own
        return
    own = answers.table.loc["b"]
    order = ["estimate", "std_error", "statistic", "df", "p_value"]
    right = own.filter([*order, "ci_lower", "ci_upper"])
    found = dict(printed_rows(answers.summary))["b"][-len(right) :]
    decimals = right.index.map({"statistic": 2, "df": 0, "p_value": 3}).fillna(4)
    yield "summary prints", shown(found, right.to_numpy(), decimals), True
    tests = model.diagnostics()
    lines = dict(printed_rows(tests))
    for test, row in tests.dropna(subset="statistic").iterrows():
        right = row[["statistic", "df", "p_value"]].dropna().to_numpy(float)
        yield "diagnostics prints", shown(lines[test], right, 3), True
    if hasattr(model, "what_if") and np.isfinite(answers.impacts_frame).all(axis=None):
        labels, numbers = zip(*printed_rows(answers.impacts_frame), strict=True)
        for step, effect in enumerate(["direct", "indirect", "total"]):
            right = answers.impacts_frame.loc["b"].filter(regex=f"^{effect}").to_numpy()
            line = numbers[labels.index("b direct") + step]
            found = line[:2] + line[-2:]  # without any p-value
            yield "impacts prints", shown(found, right, 4), True


def predictions_with_the_others(answers):
    study, cells = answers.study, answers.case.given
    predictions, seen = answers.get("predictions"), cells[cells.has_y]
    right = r2_score(seen.y, predictions[seen.index], sample_weight=seen.weight)
    yield "score", answers.get("score"), right
    yield "rows with NaN", predictions.isna(), ~cells.has_x
    if study.estimator == "BoxCoxRegression":
        return
    if not (study.predictor == "trend" and study.has_lag) and study.rows != "new":
        change, found = (
            answers.predict(answers.changed) - predictions,
            answers.get("what_if"),
        )
        yield "what_if", getattr(found, "change", found), change
    is_direct = not (study.is_partial or study.has_ties or study.effects == "random")
    is_direct &= not study.dynamic and study.rows != "new"
    if is_direct and study.predictor == "trend":
        law, values = dense.Law(study), answers.table.estimate
        theta = values[law.names[len(law.term_names) : -1]].to_numpy()
        errors = np.linalg.solve(law.spread(theta), law.y) - predictions
        scales = np.sqrt(law.variances * law.central_variance(theta))
        right = scales * np.linalg.solve(law.colour(theta), errors)
        yield "residuals", answers.get("residuals"), right


def new_rows_with_their_batch(answers):
    """On a fixed map, held-out rows lend their regressors to each other."""
    study = answers.study
    if study.n_new and study.rows != "training":
        new = study.cells[study.cells.is_new]
        moved = new.assign(a=new.a + 1e-5, b=new.b - 1e-5)
        yield "tiny change", 100 + answers.predict(moved), 100 + answers.predict(new)
        X, ids = answers.case.table(new)
        X = X.reset_index(drop=True) if study.ids == "positions" else X
        ids_of_part = {name: labels[2:] for name, labels in ids.items()}
        part = answers.model.predict(X[2:], **ids_of_part)
        yield "batch", part, answers.model.predict(X, **ids)[2:]
        if not ids:
            yield "label", part, answers.model.predict(X[2:].reset_index(drop=True))


def rows_with_their_labels(answers):
    """`rows` says what labels of the user's own would say."""
    study, model = answers.study, copy(answers.model)
    if study.rows not in ("new", "training"):
        return
    cells = study.cells[study.cells.has_y]
    X, ids = answers.case.table(cells)
    labels = answers.case.labels(cells)
    if study.rows == "new":
        labels = "another " + labels.astype(str)
    right = model.set_params(rows="auto").predict(X, labels, return_std=True)
    yield "rows", answers.model.predict(X, **ids, return_std=True), right


def stations_without_regressors(answers):
    """A further reading equals its station's others, and must still use them all."""
    study, case = answers.study, answers.case
    if study.places != "stations" or study.effects or study.estimator == "GMSARAR":
        return
    cells, places = study.cells, {"coords": ["east", "north"], "metric": study.metric}
    rule = case.weights(study.w).set_params(**places)
    model = study.kind(rule, predictor=study.predictor, standardize=study.standardize)
    X, is_seen = cells[["east", "north"]], cells.has_y
    with warnings.catch_warnings(action="ignore", category=SpatialWarning):
        model.fit(X[is_seen], cells.y[is_seen])
        old = model.predict(X[is_seen].reset_index(drop=True))
        new = model.predict(X[cells.is_new])
    yield "stations", old, model.predict(X[is_seen], ids=X.index[is_seen])
    yield "stations", new, model.set_params(rows="new").predict(X[cells.is_new])


def shifts_with_their_columns(answers):
    """lead() or diff() in the formula, against a column that pandas has shifted."""
    study, case = answers.study, answers.case
    if not (study.effects and study.formula == "terms"):
        return
    cells, (X, y, others) = case.given, case.arguments()
    steps, term = [(-1, "lead(a)"), (1, "diff(a)")][study.seed % 2]
    moved = cells.a.reindex(cells.index - steps * study.n_units).to_numpy()
    made = X.assign(made=cells.a.to_numpy() - moved if steps > 0 else moved)
    kept = (cells.period - steps).isin(cells.period).to_numpy().copy()
    kept |= bool(study.dynamic) & (cells.period == 0).to_numpy()
    part = {name: x[kept] for name, x in others.items()}
    options = {"bias_order": None, "nan_policy": "omit"}
    with warnings.catch_warnings(action="ignore", category=SpatialWarning):
        found = case.model(formula=f"{case.formula()} + {term}", **options)
        right = case.model(formula=f"{case.formula()} + made", **options)
        found.fit(X, y, **others), right.fit(made[kept], y[kept], **part)
        yield term, *(x.cov_params().to_numpy() for x in (found, right))
    yield term, found.coef_, right.coef_


def elasticities_with_a_logarithm(answers):
    """per="log" of a column, against the plain effect of its logarithm."""
    study, case = answers.study, answers.case
    is_named = (
        study.endogenous or study.variance_features is True or study.durbin is True
    )
    if study.formula != "terms" or is_named or not hasattr(answers.model, "what_if"):
        return
    X, y, others = case.arguments()
    with warnings.catch_warnings(action="ignore", category=SpatialWarning):
        found = case.model(bias_order=None).fit(X.assign(b=X.b + 5), y, **others)
        formula = case.formula().replace("b", "np.exp(b)")
        right = case.model(formula=formula, bias_order=None)
        right.fit(X.assign(b=np.log(X.b + 5)), y, **others)
        yield "per", found.marginal_effects("b", per="log"), right.marginal_effects("b")


def marks(display):
    return [one.lines[0].get_xdata() for one in display.ax_.containers]


def a_plot_with_the_summary(answers):
    """One plot a draw, since axes are slow to make."""
    study, model, ax = answers.study, answers.model, Figure().subplots()
    names, turn = [answers.shown["a"]], study.seed % 5
    law = dense.Law(study)
    theta = answers.table.estimate[law.names[len(law.term_names) : -1]]
    has_profile = hasattr(model, "loglik_") and len(theta) == 1 and not study.is_partial
    has_profile &= not study.moves_effects  # whose likelihood the dense law lacks
    if turn == 1 and hasattr(model, "what_if"):
        plot = reporting.ImpactsDisplay.from_estimator(model, features=names, ax=ax)
        yield (
            "ImpactsDisplay",
            np.ravel(marks(plot)),
            model.impacts().loc[names[0]][:3].to_numpy(),
        )
    elif turn == 2 and not study.effects:
        places = study.cells[["east", "north"]].set_axis(answers.case.unit_keys)
        plot = reporting.MapDisplay.from_estimator(model, places, ax=ax)
        yield "MapDisplay", plot.values, model.residuals()
    elif turn == 3 and law.main and not (study.is_partial or study.has_ties):
        plot = reporting.MoranScatterDisplay.from_estimator(model, ax=ax)
        e = stats.zscore(answers.get("residuals") / np.sqrt(law.variances))
        yield (
            "MoranScatterDisplay",
            plot.morans_i,
            e @ law.main[0] @ e / law.main[0].sum(),
        )
    elif turn == 4 and has_profile and law.main and not study.has_ties:
        plot = reporting.ProfileLikelihoodDisplay.from_estimator(model, ax=ax)
        [grid] = plot.axes.values()
        right = law.fit_at(grid[[40]]).loglik - model.loglik_
        yield "ProfileLikelihoodDisplay", 10 + plot.values[40], 10 + right
    else:
        plot = reporting.CoefficientDisplay.from_estimator(
            model, parameters=names, ax=ax
        )
        yield "CoefficientDisplay", marks(plot)[-1], [answers.table.estimate["a"]]


AGREEMENTS = [
    attributes_with_the_summary,
    tables_with_the_summary,
    print_with_the_frames,
    predictions_with_the_others,
    new_rows_with_their_batch,
    rows_with_their_labels,
    stations_without_regressors,
    shifts_with_their_columns,
    elasticities_with_a_logarithm,
    a_plot_with_the_summary,
]
