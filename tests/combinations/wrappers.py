"""A model inside other tools, against the same model alone."""

import numpy as np
import sklearn
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skspatial_bc import OLS, summary_table
from skspatial_bc.model_selection import (
    NonNestedSelector,
    SpatialKFold,
    compare_weights,
    lr_test,
    nonnested_test,
)
from skspatial_bc.pipeline import Pipeline as OurPipeline
from skspatial_bc.preprocessing import CrossFittedTrend
from tests.combinations.case import Case, in_other_crs
from tests.combinations.options import PARAMETERS_OF


def frame_of(model):
    return summary_table({"": model}).to_frame()


def pipeline(case, alone):
    X, y, others = case.arguments()
    first = make_column_transformer(
        (FunctionTransformer(feature_names_out="one-to-one"), ["a"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    pipe = Pipeline([("first", first), ("model", case.model())])
    pipe.set_output(transform="pandas")
    pipe.fit(X, y, **{f"model__{name}": value for name, value in others.items()})
    yield "summary", frame_of(pipe), frame_of(alone)
    ids = case.table(case.given)[1]
    yield "predict", pipe.predict(X, **ids), alone.predict(X, **ids)
    if case.has_geometry:
        try:
            found = pipe.predict(in_other_crs(X), **ids)
        except ValueError:
            return
        yield "another CRS", found, alone.predict(X, **ids)


def our_pipeline(case, alone):
    """Its steps drop the index and the names, and may take only numbers."""
    X, y, others = case.arguments()
    first = make_column_transformer(
        (FunctionTransformer(np.asarray, feature_names_out="one-to-one"), ["a"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    pipe = OurPipeline([("first", first), ("model", case.model())])
    pipe.fit(X, y, **{f"model__{name}": value for name, value in others.items()})
    yield "summary", frame_of(pipe), frame_of(alone)
    ids = case.table(case.given)[1]
    yield "predict", pipe.predict(X, **ids), alone.predict(X, **ids)
    yield "intervals", *(x.predict_interval(X, **ids) for x in (pipe, alone))
    yield "score", *(x.score(X, y, **others) for x in (pipe, alone))


def trend(case, alone):
    """Training rows that come back from the step are no change."""
    X, y, others = case.arguments()
    if y is None:
        return
    columns = make_column_transformer((SimpleImputer(), ["a", "b"]))
    step = CrossFittedTrend(
        make_pipeline(columns, KNeighborsRegressor()), random_state=0
    )
    pipe = Pipeline([("trend", step), ("model", case.model(bias_order=None))])
    pipe.fit(X, y, **{f"model__{name}": value for name, value in others.items()})
    fitted = clone(step).fit_transform(X, y)
    right, ids = (
        case.model(bias_order=None).fit(fitted, y, **others),
        case.table(case.given)[1],
    )
    yield "summary", frame_of(pipe), frame_of(right)
    if hasattr(right, "what_if"):
        change = pipe[-1].what_if(step.transform(X), **ids).change
        yield "what_if", 1 + change.dropna().abs().max(), 1
    if (
        case.study.estimator not in ("OLS", "BoxCoxRegression")
        and not case.study.is_partial
        and case.study.rows != "new"
    ):
        yield "predict", pipe.predict(X, **ids), right.predict(fitted, **ids)


def folds_of(case):
    rows, study = np.arange(len(case.given)), case.study
    if (study.dynamic and (study.seed % 2 or study.unobserved == "drop")) or (
        study.effects and study.estimator == "GMSARAR"
    ):
        period = case.given.period.to_numpy()
        firsts = period.max() - 1, period.max()
        return [(rows[period < first], rows[period >= first]) for first in firsts]
    return [(rows[rows % 9 != first], rows[first::9]) for first in (1, 5)]


def fold_scores(case):
    for train, test in folds_of(case):
        X, y, others = case.arguments(case.given.iloc[test])
        yield case.fit(case.given.iloc[train], bias_order=None).score(X, y, **others)


def grid(case, alone):
    X, y, others = case.arguments()
    model, values = case.model(bias_order=None), {"verbose": [False]}
    search = GridSearchCV(model, values, cv=folds_of(case), error_score="raise")
    with sklearn.config_context(enable_metadata_routing=bool(others)):
        search.fit(X, y, **others)
    found = [search.cv_results_[f"split{j}_test_score"][0] for j in range(2)]
    yield "scores", found, list(fold_scores(case))
    right = alone.summary(method="uncorrected").to_frame()
    yield "summary", search.best_estimator_.summary().to_frame(), right


def comparison(case, alone):
    study, (X, y, others) = case.study, case.arguments()
    model = case.model(bias_order=None)
    scoring = "r2" if study.seed % 2 else None
    weights = {"own": getattr(model, "w", None)}
    options = {"cv": folds_of(case), "scoring": scoring, **others}
    table = compare_weights(model, weights, X, y, **options)
    yield "score", table.score["own"], np.mean(list(fold_scores(case)))
    if hasattr(alone, "bic_"):
        yield "bic", table.bic["own"], alone.bic_
    is_plain = not (study.is_partial or study.w_error or study.has_ties)
    is_plain &= study.predictor != "kriging" and study.rows == "auto"  # as a matrix is
    if study.has_rule and is_plain and hasattr(alone, "bic_"):
        links = study.links(study.w)[: study.n_units, : study.n_units]
        table = compare_weights(
            model, weights | {"": case.as_object(links)}, X, y, **options
        )
        yield "the rule's matrix", table.bic[""], alone.bic_


def blocks(case, alone):
    """They do not depend on the order of the rows, and never part a place."""
    study, found = case.study, []
    for one in (case, Case(study, ["row order"])):
        cells = one.given
        X = cells[["east", "north"]].set_axis(one.labels(cells))
        where = {"coords": ["east", "north"], "metric": study.metric or "euclidean"}
        if study.has_matrix:
            where = {"w": one.weights("matrix")}
        folds = np.full(len(cells), np.nan)
        for number, (train, test) in enumerate(SpatialKFold(3, **where).split(X)):
            yield "partition", np.sort([*train, *test]), np.arange(len(cells))
            folds[test] = number
        found.append(cells.assign(fold=folds).sort_index())
    yield "places", found[0].groupby(["east", "north"]).fold.nunique().max(), 1
    yield "row order", *(np.equal.outer(*[x.fold.to_numpy()] * 2) for x in found)


def selector(case, alone):
    study, (X, y, others) = case.study, case.arguments()
    rival = case.weights("3 nearest" if study.has_rule else "directed")
    model = case.model(bias_order=None)
    values = {"w": [model.w, rival]} if study.w else {"verbose": [False]}
    n_boot = 19 if study.robust or study.hc else 0
    chosen = NonNestedSelector(model, values, n_boot=n_boot, random_state=0)
    chosen.fit(X, y, **others)
    yield (
        "loglik",
        chosen.results_.loglik[0],
        alone.loglik_,
    )
    best = case.model(bias_order=None, **chosen.best_params_).fit(X, y, **others)
    yield "summary", frame_of(chosen), frame_of(best)
    yield "printed", str(best.summary()) in str(chosen.summary()), True
    yield "score", chosen.score(X, y, **others), best.score(X, y, **others)
    ids = case.table(case.given)[1]
    yield "predict", chosen.predict(X, **ids), best.predict(X, **ids)
    if study.w and not n_boot and chosen.p_values_.count().sum() == 2:
        test = nonnested_test(model, case.model(w=rival), X, y, n_boot=0, **others)
        yield "p_value", 1 + chosen.p_values_.iloc[0, 1], 1 + test.p_value


def likelihood_ratio(case, alone):
    study, (X, y, others) = case.study, case.arguments()
    large = case.model(bias_order=None)
    shared = {k: v for k, v in large.get_params().items() if k in PARAMETERS_OF["OLS"]}
    small = OLS(**shared | {"durbin": False})
    if study.estimator == "OLS" and not study.durbin:
        term = case.term("a") or "a"
        small.set_params(formula=f"{'y' if y is None else ''} ~ {term} - 1")
    statistic = lr_test(small, large, X, y, **others).statistic
    logliks = [one.fit(X, y, **others).loglik_ for one in (small, large)]
    yield "statistic", statistic, 2 * (logliks[1] - logliks[0])


WRAPPERS = {
    "pipeline": pipeline,
    "our pipeline": our_pipeline,
    "trend": trend,
    "grid": grid,
    "compare_weights": comparison,
    "blocks": blocks,
    "selector": selector,
    "lr_test": likelihood_ratio,
}
