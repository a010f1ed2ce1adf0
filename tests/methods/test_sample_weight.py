"""Precision weights, against references and the dense Gaussian law."""

import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skspatial_bc import OLS, SAR, SARAR, SEM, SMA, BoxCoxRegression, HeteroskedasticSAR
from skspatial_bc.datasets import load_produc
from skspatial_bc.exceptions import SpatialWarning
from skspatial_bc.model_selection import lr_test
from skspatial_bc.weights import KNNWeights
from tests.support import KINDS, load, reference, rows_to_one, table, with_ones

LIKELIHOODS = [OLS, SAR, SEM, SMA, SARAR]


def test_the_weighted_error_model_of_spatialreg(columbus):
    model = SEM(columbus.w).fit(columbus.X, columbus.y, sample_weight=columbus.X.HOVAL)
    expected = reference("further")["sample_weight"]["columbus sem"]
    assert_allclose([model.intercept_, *model.coef_], expected["coef"], rtol=1e-6)
    for name in ("error_coef", "sigma2", "loglik"):
        assert getattr(model, f"{name}_") == pytest.approx(expected[name], rel=1e-6)


@pytest.mark.parametrize("kind", ["sar", "sem", "sarar"])
@pytest.mark.parametrize("source", [("columbus", "contiguity"), ("boston", "soi")])
def test_a_weight_of_zero_lends_the_regressors(source, kind):
    X, y, w = load(*source)
    seen = y.index % 3 > 0
    model = KINDS[kind](w).fit(X, y.where(seen), sample_weight=seen)
    expected = reference("further")["missing_y"][f"{source[0]} {kind}"]
    assert_allclose([model.intercept_, *model.coef_], expected["coef"], rtol=1e-4)
    assert model.loglik_ == pytest.approx(expected["loglik"])
    assert list(model.residuals().index) == list(y.index[seen])


def dense_law(model, W, X, weights):
    identity = np.eye(len(W))
    spread = np.linalg.inv(identity - getattr(model, "lag_coef_", 0) * W)
    B = identity - getattr(model, "error_coef_", 0) * W
    root = (
        spread @ (B if isinstance(model, SMA) else np.linalg.inv(B)) / np.sqrt(weights)
    )
    return spread @ (model.intercept_ + X @ model.coef_), model.sigma2_ * root @ root.T


def test_weighted_least_squares(columbus):
    weights = columbus.X.HOVAL.to_numpy()
    model = OLS(columbus.w).fit(columbus.X, columbus.y, sample_weight=weights)
    root = np.sqrt(weights)
    plain = OLS(columbus.dense, fit_intercept=False)
    plain.fit(root[:, None] * with_ones(columbus.X), root * columbus.y.to_numpy())
    assert_allclose(table(model), table(plain), atol=1e-9)
    assert_allclose(
        *(m.diagnostics().loc["moran_z", "statistic"] for m in (model, plain))
    )


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("kind", LIKELIHOODS)
def test_only_the_ratios_of_the_weights_matter(kind, robust, columbus):
    model = kind(columbus.w, robust=robust, bias_order=2, n_boot=199, random_state=0)
    data, weights = (columbus.X, columbus.y), np.sqrt(columbus.X.HOVAL)
    for one, other in ((None, 50), (weights, 1e6 * weights)):
        first, second = (clone(model).fit(*data, sample_weight=w) for w in (one, other))
        assert_allclose(table(first)[:-1], table(second)[:-1], rtol=1e-3, atol=1e-6)
        assert_allclose(
            *(m.predict(data[0], return_std=True) for m in (first, second)), rtol=1e-4
        )
        assert_allclose(
            *(m.diagnostics()["statistic"] for m in (first, second)), rtol=1e-3
        )


@pytest.mark.parametrize("kind", [SARAR, HeteroskedasticSAR])
def test_new_places_have_the_typical_weight(kind, columbus):
    X, y, weights = columbus.located, columbus.y, np.r_[np.full(45, 7.0), np.zeros(4)]
    model = kind(KNNWeights(4, ["x", "y"]))
    expected = model.fit(X[:45], y[:45]).predict(X, return_std=True)
    found = model.fit(X, y, sample_weight=weights).predict(X, return_std=True)
    assert_allclose(found, expected, rtol=1e-5)


def test_dropped_units_are_those_of_weight_zero(columbus):
    X, y, seen = columbus.X[::-1], columbus.y[::-1], np.arange(49) % 6 > 0
    model = SAR(columbus.w, unobserved="drop")
    expected = table(model.fit(X[seen], y[seen], sample_weight=X.INC[seen]))
    assert_allclose(table(model.fit(X, y, sample_weight=X.INC * seen)), expected)


def test_a_row_without_a_response_can_be_changed_and_stored(columbus):
    X, seen = columbus.X, np.arange(49) > 0
    model = SAR(columbus.w).fit(X, columbus.y, sample_weight=seen * X.INC)
    stored, changed = pickle.loads(pickle.dumps(model)), X.assign(INC=X.INC + 1)
    total = model.impacts().loc["INC", "total"]
    assert_allclose(stored.predict(changed) - model.predict(X), total)
    assert_allclose(stored.what_if(changed)["change"], total)
    assert "48 of 49" in str(stored.summary())
    assert model.score(X, columbus.y.where(seen), seen) == pytest.approx(
        model.score(X[1:], columbus.y[1:])
    )


def test_pipelines_and_folds_route_the_weights(columbus):
    X, y, weights = columbus.X, columbus.y, columbus.X.HOVAL
    folds, expected = KFold(3, shuffle=True, random_state=0), np.empty(49)
    for train, test in folds.split(X):
        model = SAR(columbus.w).fit(
            X.iloc[train], y[train], sample_weight=weights[train]
        )
        expected[test] = model.predict(X.iloc[test])
    scaler = StandardScaler().set_output(transform="pandas")
    pipeline = make_pipeline(scaler, SAR(columbus.w))
    found = cross_val_predict(
        pipeline, X, y, cv=folds, params={"sar__sample_weight": weights}
    )
    assert_allclose(found, expected, rtol=1e-5)
    with sklearn.config_context(enable_metadata_routing=True):
        scaler.set_fit_request(sample_weight=False)
        options = {"cv": folds, "params": {"sample_weight": weights}}
        assert_allclose(
            cross_val_predict(pipeline, X, y, **options), expected, rtol=1e-5
        )
        scores = cross_validate(pipeline, X, y, **options)["test_score"]
    tests = (test for _, test in folds.split(X))
    weighted = [r2_score(y[t], expected[t], sample_weight=weights[t]) for t in tests]
    assert_allclose(scores, weighted, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: w - 20, "negative"),
        (lambda w: w.where(w.index != 3), r"missing.*ids 3"),
        (lambda w: 0 * w, "zero"),
        (lambda w: w[1:], "each of the 49"),
        (lambda w: w[::-1], "another order"),
    ],
)
def test_bad_weights(change, message, columbus):
    with pytest.raises(ValueError, match=message):
        SAR(columbus.w).fit(
            columbus.X, columbus.y, sample_weight=change(columbus.X.HOVAL)
        )


def test_box_cox_refuses_weights_by_name(columbus):
    with pytest.raises(ValueError, match="BoxCoxRegression takes no sample_weight"):
        BoxCoxRegression().fit(columbus.X, columbus.y, sample_weight=np.ones(49))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_random_effects_refer_to_the_user_s_scale_and_do_not_depend_on_it(scale):
    data = load_produc()
    X = data.X.query("year < 1974")
    options = {"effects": "random", "bias_order": 2, "n_boot": 50, "random_state": 0}
    plain, scaled = (
        SAR(data.w, **options).fit(X, data.y[X.index], sample_weight=c * X.unemployment)
        for c in (1, scale)
    )
    assert scaled.lag_coef_ == pytest.approx(plain.lag_coef_)
    assert scaled.sigma2_ == pytest.approx(scale * plain.sigma2_)
    ratio = pytest.approx(plain.log_effect_ratio_ - np.log(scale))
    assert scaled.log_effect_ratio_ == ratio
    assert scaled.bias_correction_.to_frame().bc2["log_effect_ratio"] == ratio
    assert_allclose(
        *(x.predict(data.X, return_std=True) for x in (plain, scaled)), 1e-6
    )
    assert_allclose(scaled.unit_effects_, plain.unit_effects_, atol=1e-7)


def test_weighted_residuals_are_in_the_units_of_y(columbus):
    X, y = columbus.X, columbus.y
    model = SAR(columbus.w).fit(X, y, sample_weight=1e4 * X.HOVAL)
    lag = model.lag_coef_ * rows_to_one(columbus.dense) @ y
    assert_allclose(model.residuals(), y - lag - model.intercept_ - X @ model.coef_)


@pytest.mark.parametrize("has_map", [False, True])
def test_least_squares_gives_a_training_row_its_own_deviation(has_map, columbus):
    X, people = columbus.X.reset_index(drop=True), np.arange(1.0, 50)
    model = OLS(columbus.w if has_map else None)
    model.fit(X, columbus.y.to_numpy(), sample_weight=people)
    own, typical = model.sigma2_ / people, model.sigma2_ * np.mean(1 / people)
    for rows, right in [
        (X, own),
        (X[5:9], own[5:9]),
        (X[::-1].reset_index(drop=True), own[::-1]),
        (X + 1, typical),
    ]:
        assert_allclose(model.predict(rows, return_std=True)[1] ** 2, right)


def test_a_test_between_weighted_fits_says_that_it_drops_the_weights(columbus):
    X, y = columbus.X, columbus.y
    small, large = (
        kind(columbus.w).fit(X, y, sample_weight=X.HOVAL) for kind in (OLS, SAR)
    )
    with pytest.warns(SpatialWarning, match="fitted again here without"):
        lr_test(small, large, X, y)
