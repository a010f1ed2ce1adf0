"""Predictions, effects, corrections and comparisons of the models with a field."""

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.base import is_classifier
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, cross_val_predict

from skspatial_bc import SEM, SpatialPoisson
from skspatial_bc._estimators.base import results_of
from skspatial_bc.exceptions import BiasCorrectionWarning, InferenceWarning
from skspatial_bc.model_selection import (
    NonNestedSelector,
    compare_weights,
    lr_test,
    nonnested_test,
)
from skspatial_bc.reporting import CoefficientDisplay, MapDisplay, MoranScatterDisplay
from tests.calibration.designs import DESIGNS
from tests.combinations.fields import REACH, XY, N
from tests.dense_fields import GRID, MASSES, expected, law
from tests.fields.conftest import fitted, study

pytestmark = pytest.mark.filterwarnings(
    "ignore::skspatial_bc.exceptions.InferenceWarning",
    "ignore::skspatial_bc.exceptions.BoundaryWarning",
)


def dense_of(own, model):
    return own.dense(model.summary().to_frame().estimate)


@pytest.mark.parametrize("dependence", ["lag", "error", "car"])
def test_new_places_against_dense_algebra(dependence):
    own = study(dependence=dependence, w="band", rows="new", durbin=["a"])
    model = fitted(own)
    dense, new = dense_of(own, model), own.X(own.table)[:8].assign(a=1, east=0.5)
    (mean, S, *_), (*coefs, coef, variance) = dense.solved, dense.values
    links = 1.0 * (cdist(new[XY], own.places) < REACH)
    W, scale = links / links.sum(1, keepdims=True), np.ones(8)
    trend = np.c_[scale, new[["a", "b"]], W @ own.table.a] @ coefs
    if dependence == "car":
        W, scale = links, 1 - coef + coef * links.sum(1)
    rest = mean - (dependence != "lag") * dense.prior[0]
    spread = variance / scale + (coef / scale) ** 2 * np.diag(W @ S @ W.T)
    right = expected(own.kind, trend + coef / scale * (W @ rest), spread, new.n)
    assert_allclose(model.predict(new), right, 1e-5)
    assert_allclose(model.predict(new[3:4]), right[3:4], 1e-5)


@pytest.mark.parametrize("dependence", ["lag", "error"])
def test_held_out_units_get_their_own_regressors(dependence):
    own = study(dependence=dependence, nan_policy="omit", durbin=True)
    table, X = own.table, own.X(own.table)
    model = own.model().fit(X[table.y.notna()], table.y.dropna())
    assert_allclose(model.predict(X), dense_of(own, model).predictions, 1e-5)


def test_a_changed_row_spreads_as_an_intervention():
    own = study(dependence="lag")
    model, X = fitted(own), own.X(own.table)
    shift = dense_of(own, model).prior[2][:, 0] * model.coef_[0]
    changed = X.assign(a=X.a + (np.arange(N) == 0), n=2 * X.n)
    assert_allclose(model.predict(changed), 2 * np.exp(shift) * model.predict(X))


@pytest.mark.parametrize(
    "kind", ["SpatialPoisson", "SpatialBinomial", "SpatialFayHerriot"]
)
def test_intervals_and_deviations_against_simulation(kind):
    own, rng = study(kind), np.random.default_rng(0)
    model, X = fitted(own), own.X(own.table)[:5]
    means, variances = (x[:5] for x in dense_of(own, model).solved[2:4])
    z = rng.normal(means, np.sqrt(variances), (100_000, 5))
    y = law(kind, z, X.n.to_numpy()).rvs(random_state=rng)
    assert_allclose(model.predict(X, return_std=True)[1], y.std(axis=0), 0.02)
    bounds = model.predict_interval(X, alpha=0.2)
    assert ((y < bounds.lower.to_numpy()).mean(0) < 0.103).all()
    assert ((y > bounds.upper.to_numpy()).mean(0) < 0.103).all()
    assert_allclose(
        bounds[["lower", "upper"]].T, np.quantile(y, [0.1, 0.9], axis=0), 0.06, 1
    )


@pytest.mark.parametrize("formula", [None, "y ~ a + b", "y ~ C(a) + b"])
def test_the_effect_of_a_dummy_is_a_switch(formula):
    own = study(dependence="lag", durbin=True, formula=formula)
    own.table["a"] = 1 * (own.table.a > 0)
    model = fitted(own)
    dense = dense_of(own, model)
    if formula and "C(a)" in formula and model.coef_names_[0] == "b":
        dense = dense.at(dense.values[[0, 2, 1, 4, 3, 5, 6]])

    def at(a):
        return dense.unconditional(own.terms(own.table.assign(a=a)))

    alone = [
        (
            at(own.table.a.mask(own.index == x, 1))
            - at(own.table.a.mask(own.index == x, 0))
        )[j]
        for j, x in enumerate(own.index)
    ]
    found = model.marginal_effects("a").iloc[0]
    assert found.direct == pytest.approx(np.mean(alone), 1e-5)
    assert found.total == pytest.approx(np.mean(at(1) - at(0)), 1e-5)


@pytest.mark.parametrize("dependence", ["lag", "error"])
@pytest.mark.parametrize("column", ["a", "b"])
def test_the_errors_of_a_switch_and_of_a_derivative(column, dependence):
    own = study(dependence=dependence, durbin=True)
    own.table["a"] = 1 * (own.table.a > 0)
    model = fitted(own)
    dense, x = dense_of(own, model), own.table[column]
    ends, width = ((0, 1), 1) if column == "a" else ((x - 1e-3, x + 1e-3), 2e-3)
    low, high = (own.terms(own.table.assign(**{column: end})) for end in ends)

    def total(values):
        at = dense.at(values)
        return np.mean(at.unconditional(high) - at.unconditional(low)) / width

    slopes = [
        (total(dense.values + step) - total(dense.values - step)) / 2e-5
        for step in np.eye(len(dense.values)) / 1e5
    ]
    found = model.marginal_effects(column).total_std_error.iloc[0]
    assert found**2 == pytest.approx(slopes @ model.cov_params() @ slopes, 1e-4)


def test_the_error_of_an_effect_is_the_delta_method_s():
    own = study(dependence="lag")
    model = fitted(own)
    dense, terms = dense_of(own, model), own.terms(own.table.assign(a=own.table.a + 1))

    def total(values):
        return (
            dense.at(values).unconditional(terms) - dense.at(values).unconditional()
        ).sum()

    slopes = [
        (total(dense.values + x) - total(dense.values - x)) / 2e-5
        for x in np.eye(5) / 1e5
    ]
    found = model.what_if(own.X(own.table).assign(a=own.table.a + 1)).attrs["total"]
    assert found["std_error"] ** 2 == pytest.approx(
        slopes @ model.cov_params() @ slopes, 1e-4
    )


def test_refits_that_crowd_against_an_edge_do_not_shrink_an_error():
    design, rng = DESIGNS["binomial, no dependence"], np.random.default_rng([7, 15])
    model = design.fit(design.sample(rng), rng)
    found = model.summary().to_frame().loc["error_coef"]
    assert found.estimate < -0.9
    assert found.ci_lower < design.error < found.ci_upper


@pytest.mark.slow
@pytest.mark.parametrize("dependence", ["error", "car"])
def test_the_correction_equals_a_plain_bootstrap(dependence):
    own, rng = study(dependence=dependence), np.random.default_rng(0)
    model, X = fitted(own), own.X(own.table)
    dense, refits = dense_of(own, model), []
    for z in rng.multivariate_normal(*dense.prior[:2], 300):
        refit = own.model().fit(X, rng.poisson(X.n * np.exp(z)), ids=X.index)
        refits.append(
            [refit.intercept_, *refit.coef_, refit.error_coef_, refit.sigma2_]
        )
    by_curvature = model.summary().to_frame().std_error
    table = model.bias_correct(n_boot=300).bias_correction_.to_frame()
    gap = table.bc2 - (2 * dense.values - np.mean(refits, axis=0))
    assert (abs(gap) < 0.2 * np.std(refits, axis=0)).all()
    larger = np.maximum(np.std(refits, axis=0), by_curvature)
    assert_allclose(table.se2[-2:], larger[-2:], 0.2)


def test_a_correction_is_the_same_on_any_workers():
    own = study(dependence="car", bias_order=2)
    with joblib.parallel_config("threading"):
        assert str(fitted(own, n_jobs=2).summary()) == str(fitted(own).summary())


def test_a_fit_without_spread_is_left_uncorrected(sids):
    y = (sids.X.births / 300).round()
    model = SpatialPoisson(sids.w, exposure="births").fit(sids.X, y, ids=y.index)
    with pytest.warns(BiasCorrectionWarning, match="edge"):
        assert model.bias_correct().bias_correction_.order == 1


def test_nested_models_have_a_likelihood_ratio():
    own = study()
    data = own.X(own.table), own.table.y
    durbin = {"dependence": "lag", "durbin": True}
    test = lr_test(own.model(), own.model(**durbin), *data)
    assert test.df == 2
    assert test.statistic == pytest.approx(
        2 * (fitted(own, **durbin).loglik_ - fitted(own).loglik_)
    )
    with pytest.raises(ValueError, match="not nested"):
        lr_test(own.model(dependence="car"), own.model(**durbin), *data)
    with pytest.raises(ValueError, match="one law of y"):
        lr_test(own.model(), SEM(own.model().w), *data)
    with pytest.raises(ValueError, match="differ in their exposures"):
        lr_test(own.model(), own.model(exposure=None), *data)
    with pytest.raises(ValueError, match="only test is a bootstrap"):
        nonnested_test(own.model(), own.model(dependence="lag"), *data, method="j1")


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.WeightsWarning")
def test_the_bootstrap_rejects_the_wrong_map_in_any_order_of_the_rows():
    own = study(w="nearest", dependence="lag", seed=6)
    table = own.table.assign(u=own.rng.random(N), v=own.rng.random(N))
    right, wrong = own.model(), own.model().set_params(w__coords=["u", "v"])

    def test(null, rival, rows):
        return nonnested_test(
            null, rival, own.X(rows), rows.y, n_boot=19, random_state=0
        )

    assert test(wrong, right, table).p_value == 0.05
    assert (
        test(right, wrong, table).p_value
        == test(right, wrong, table[::-1]).p_value
        > 0.05
    )


def test_a_probit_in_the_selector_and_in_folds():
    own = study("SpatialProbit")
    X, y, model = own.X(own.table), own.table.y, own.model()
    grid = {"dependence": ["lag", "error"]}
    selector = NonNestedSelector(model, grid, n_boot=19, random_state=0).fit(X, y)
    assert is_classifier(selector)
    assert_allclose(
        selector.predict_proba(X), selector.best_estimator_.predict_proba(X)
    )
    assert set(selector.predict(X)) == set(selector.classes_)
    folds = KFold(3, shuffle=True, random_state=0)
    chances = cross_val_predict(model, X, y, cv=folds, method="predict_proba")
    losses = [log_loss(y.iloc[test], chances[test]) for _, test in folds.split(X)]
    table = compare_weights(
        model, {"own": own.links}, X.to_numpy(), y.to_numpy(), cv=folds, ids=range(N)
    )
    assert table.score["own"] == pytest.approx(-np.mean(losses))


def test_the_plots_take_it(sids):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    model = SpatialPoisson(sids.w, exposure="births").fit(sids.X, sids.y)
    rates = model.smoothed(threshold=0.002)
    assert MapDisplay.from_results(rates, sids.coords).values.equals(rates.estimate)
    drawn = MapDisplay.from_results(rates, sids.coords, column="exceedance")
    assert drawn.figure_.axes[-1].get_ylim() == (0, 1)
    assert abs(MoranScatterDisplay.from_estimator(model).slope) < 0.2
    assert CoefficientDisplay.from_estimator(model).ax_.has_data()
    pyplot.close("all")


def test_zeros_beside_a_wide_field_are_smoothed_by_their_own_likelihood():
    own = study()
    own.table["y"] *= 10 * (np.arange(N) % 3 == 0)
    with pytest.warns(InferenceWarning, match="too many zeros"):
        model = fitted(own)
    is_zero, rates = own.table.y == 0, model.smoothed()
    assert (rates.estimate[is_zero] < 1 / own.table.n[is_zero]).all()
    assert rates.estimate.between(rates.ci_lower, rates.ci_upper).all()
    posterior = results_of(model).method.fitted.posterior(model._estimates())
    mean, variance = (
        posterior.cavity_means[is_zero],
        posterior.cavity_variances[is_zero],
    )
    levels = np.exp(mean + GRID[:, None] * np.sqrt(variance))
    chances = MASSES[:, None] * np.exp(-levels * own.table.n[is_zero].to_numpy())
    assert_allclose(
        rates.estimate[is_zero], (chances * levels).sum(0) / chances.sum(0), 0.05
    )
    with pytest.warns(InferenceWarning, match="where this map has"):
        model.impacts()


def test_effects_do_not_depend_on_the_origin_of_a_regressor():
    own = study(dependence="lag")
    far = own.model().fit(own.X(own.table).assign(b=own.table.b + 1e5), own.table.y)
    assert_allclose(far.impacts(), fitted(own).impacts(), 1e-3)


def test_an_interval_of_billions_of_trials():
    own = study("SpatialBinomial")
    model, X = fitted(own), own.X(own.table)[:3]
    few, many = (model.predict_interval(X.assign(n=n)) / n for n in (1e6, 1e10))
    assert_allclose(many, few, 0.02)
