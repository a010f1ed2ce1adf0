"""The estimators among scikit-learn's own objects."""

import numpy as np
import pytest
import sklearn
from libpysal.graph import Graph
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from skspatial_bc import GMSARAR, SAR, SARAR, SEM, BoxCoxRegression
from skspatial_bc.model_selection import NonNestedSelector
from skspatial_bc.weights import KNNWeights
from tests.support import ALL, build, table

FOLDS = KFold(5, shuffle=True, random_state=0)
PERFECT_FIT = "y equals its own lag or a column of X, so no variance is left"


def expected_failures(estimator):
    precision = "a weight is a precision, not a count; and X is wider than it is long"
    of_weights = {
        f"check_sample_weight_equivalence_on_{form}_data": precision
        for form in ("dense", "sparse")
    }
    if isinstance(estimator, GMSARAR):
        no_instruments = "X holds only the coordinates, so nothing instruments Wy"
        checks = [
            "estimators_overwrite_params",
            "estimators_fit_returns_self",
            "readonly_memmap_input",
            "fit_idempotent",
            "fit_check_is_fitted",
            "n_features_in",
            "sample_weights_pandas_series",
            "sample_weights_not_an_array",
        ]
        return {
            **of_weights,
            **{f"check_{name}": no_instruments for name in checks},
            "check_sample_weights_shape": PERFECT_FIT,
            "check_sample_weights_not_overwritten": PERFECT_FIT,
            "check_pipeline_consistency": PERFECT_FIT,
            "check_estimators_pickle": PERFECT_FIT,
        }
    if isinstance(estimator, BoxCoxRegression):
        return {
            "check_regressors_no_decision_function": PERFECT_FIT,
            "check_estimators_empty_data_messages": "an intercept alone is a model",
        }
    return of_weights


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")
@parametrize_with_checks(
    [SAR(KNNWeights(3, [0, 1]))], expected_failed_checks=expected_failures
)
def test_estimator_checks_of_sar(estimator, check):
    check(estimator)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")
@parametrize_with_checks(
    [
        *(build(kind, KNNWeights(3, [0, 1])) for kind in ALL if kind is not SAR),
        SAR(KNNWeights(3, [0, 1]), robust=True),
        NonNestedSelector(SAR(KNNWeights(coords=[0, 1])), {"w__k": [2, 3]}, n_boot=0),
    ],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks_of_the_others(estimator, check):
    check(estimator)


@pytest.fixture(params=[False, True], ids=["routing off", "routing on"])
def routing(request):
    with sklearn.config_context(enable_metadata_routing=request.param):
        yield request.param


def by_hand(model, X, y):
    predicted = np.empty(len(y))
    for train, test in FOLDS.split(X):
        predicted[test] = model.fit(X.iloc[train], y.iloc[train]).predict(X.iloc[test])
    return predicted


@pytest.mark.parametrize("form", [lambda w: w, Graph.from_W], ids=["W", "Graph"])
@pytest.mark.slow
def test_a_grid_of_kinds_and_weights(form, columbus, routing):
    pipe = Pipeline([("scale", StandardScaler()), ("model", SAR())])
    grid = {
        "model": [SAR(), SEM(), SARAR()],
        "model__w": [form(columbus.w), form(columbus.knn)],
    }
    search = GridSearchCV(pipe, grid, cv=FOLDS, n_jobs=2, error_score="raise").fit(
        columbus.X, columbus.y
    )
    alone = cross_val_score(SEM(columbus.knn), columbus.X, columbus.y, cv=FOLDS)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert search.cv_results_["mean_test_score"][3] == pytest.approx(alone.mean())
    assert "corrected" in str(
        search.best_estimator_[-1].bias_correct(random_state=0).summary()
    )


def test_column_and_target_transformers(columbus, routing):
    X = columbus.X.assign(side=np.where(columbus.coords.x > 38, "east", "west"))
    encode = ColumnTransformer(
        [("text", OneHotEncoder(drop="first", sparse_output=False), ["side"])],
        remainder="passthrough",
    )
    pipeline = make_pipeline(encode, SAR(columbus.w)).set_output(transform="pandas")
    model = TransformedTargetRegressor(pipeline, func=np.log, inverse_func=np.exp)
    numeric = columbus.X.assign(west=1.0 * (X.side == "west"))
    expected = np.exp(by_hand(SAR(columbus.w), numeric, np.log(columbus.y)))
    assert_allclose(
        cross_val_predict(model, X, columbus.y, cv=FOLDS), expected, rtol=1e-5
    )


def test_ids_are_routed_to_arrays(columbus):
    expected = cross_val_score(SAR(columbus.w), columbus.X, columbus.y, cv=FOLDS)
    pipeline, data = (
        make_pipeline(StandardScaler(), SAR(columbus.w)),
        (columbus.X.to_numpy(), columbus.y.to_numpy()),
    )
    with sklearn.config_context(enable_metadata_routing=True):
        found = cross_val_score(
            pipeline,
            *data,
            cv=FOLDS,
            params={"ids": np.arange(49)},
            error_score="raise",
        )
    assert_allclose(found, expected, rtol=1e-6)


def test_clones_share_fixed_weights_only(columbus):
    twin = clone(SARAR(columbus.w, w_error=[columbus.knn]).fit(columbus.X, columbus.y))
    assert twin.w is columbus.w
    assert twin.w_error[0] is columbus.knn
    assert not hasattr(twin, "coef_")
    by_rule = SAR(KNNWeights(4))
    assert clone(by_rule).set_params(w__k=9).w.k == 9
    assert by_rule.w.k == 4


def test_a_grid_can_switch_the_correction(columbus):
    model = SAR(columbus.w, random_state=0)
    switched = clone(model).set_params(bias_order=3).fit(columbus.X, columbus.y)
    assert_allclose(
        table(switched), table(model.fit(columbus.X, columbus.y).bias_correct(3))
    )
