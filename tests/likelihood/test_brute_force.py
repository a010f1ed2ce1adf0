"""Fits against dense likelihoods that share no code with the package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

from skspatial_bc import OLS, SAR, SARAR, SEM, SMA, BoxCoxRegression, HeteroskedasticSAR
from skspatial_bc.exceptions import BoundaryWarning
from skspatial_bc.simulation import group_layout, queen_layout, ring_layout
from tests.support import (
    brute_force,
    dense_profile,
    nearest,
    rows_to_one,
    simulate,
    table,
    with_ones,
)


def awkward_weights(kind, n):
    points = np.random.default_rng(1).random((n, 2))
    knn = nearest(points, 4)
    if kind == "islands":
        knn[:3] = knn[:, :3] = 0
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(
        np.full(n, np.inf)
    )
    return {
        "asymmetric": knn,
        "islands": knn,
        "disconnected": linalg.block_diag(*[queen_layout(n // 2).toarray()] * 2),
        "triangular": np.tril(knn + knn.T),
        "all pairs": distances**-2,
    }[kind]


# 60 units use eigenvalues, and 200 sparse factorizations.
@pytest.mark.parametrize("n", [60, 200])
@pytest.mark.parametrize("standardize", ["row", "spectral", None])
@pytest.mark.parametrize(
    "kind", ["asymmetric", "islands", "disconnected", "triangular", "all pairs"]
)
@pytest.mark.filterwarnings("ignore:Islands have the lag zero")
def test_awkward_weights(kind, standardize, n):
    w = awkward_weights(kind, n)
    radius = np.abs(np.linalg.eigvals(w)).max() or w.sum(axis=1).max()
    W = {"row": rows_to_one(w), "spectral": w / radius, None: w}[standardize]
    unit = 1 / radius if standardize is None else 1
    X, y = simulate(W, 0.4 * unit, 0.3 * unit)
    model, identity = SARAR(w, standardize=standardize).fit(X, y), np.eye(n)

    def profile(lag, error):
        return dense_profile(y, with_ones(X), identity - lag * W, identity - error * W)

    best = np.array([model.lag_coef_, model.error_coef_])
    assert model.loglik_ == pytest.approx(profile(*best), abs=1e-5)
    for step in 1e-4 * unit * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):
        assert profile(*best + step) < profile(*best)
    assert np.isfinite(table(model)).all(axis=None)


@pytest.mark.parametrize("n", [100, 225, 700])
@pytest.mark.parametrize(
    ("layout", "truth"), [("queen", -1.5), ("knn", -1.3), ("queen", 0.99)]
)
def test_coefficients_far_from_zero(layout, truth, n):
    points = np.random.default_rng(0).random((n, 2))
    W = rows_to_one(queen_layout(n) if layout == "queen" else nearest(points, 8))
    X, y = simulate(W, truth, noise=0.3)
    model, identity = SAR(W).fit(X, y), np.eye(n)
    values = [
        dense_profile(
            y, with_ones(X), identity - (model.lag_coef_ + step) * W, identity
        )
        for step in (-1e-5, 0, 1e-5)
    ]
    assert model.lag_coef_ == pytest.approx(truth, abs=0.1 if truth < 0 else 0.01)
    assert np.argmax(values) == 1


def test_an_optimum_at_the_edge_is_announced(columbus):
    with pytest.warns(BoundaryWarning, match="edge"):
        model = SAR(columbus.w, fit_intercept=False).fit(columbus.X, columbus.y + 1e6)
    assert 0.999 < model.lag_coef_ < 1
    assert "edge" in str(model.summary())


@pytest.mark.parametrize("n", [80, 200])
def test_second_order_sarar(n):
    near, far = (rows_to_one(ring_layout(n, first, first + 1)) for first in (1, 3))
    X, y = simulate(0.6 * near + 0.4 * far, 0.5, 0.4)
    model = SARAR([near, far]).fit(X, y)

    def profile(x):
        A, E = (np.eye(n) - a * near - b * far for a, b in x.reshape(2, 2))
        return dense_profile(y, with_ones(X), A, E)

    best, value = brute_force(profile, np.full(4, 0.1))
    assert_allclose(np.r_[model.lag_coef_, model.error_coef_], best, atol=1e-5)
    assert model.loglik_ == pytest.approx(value, abs=1e-6)
    assert list(table(model).index[3:5]) == ["lag_coef[0]", "lag_coef[1]"]


@pytest.mark.parametrize("kind", [SAR, SEM, SMA, SARAR])
def test_a_list_of_one_is_first_order(kind, columbus):
    one, listed = (
        kind(w, bias_order=2, random_state=0).fit(columbus.X, columbus.y)
        for w in (columbus.w, [columbus.w])
    )
    assert_allclose(table(one), table(listed))
    assert getattr(listed, "lag_coef_", None) is None or listed.lag_coef_.shape == (1,)


def test_empty_lists_give_the_smaller_models(columbus):
    def loglik(model):
        return model.fit(columbus.X, columbus.y).loglik_

    assert loglik(SARAR(columbus.w, w_error=[])) == loglik(SAR(columbus.w))
    assert loglik(SARAR([], w_error=columbus.w)) == loglik(SEM(columbus.w))
    assert loglik(SARAR([])) == loglik(OLS())


def test_separate_error_weights(columbus):
    W, M = rows_to_one(columbus.dense), rows_to_one(columbus.knn.sparse)
    X, y = with_ones(columbus.X), columbus.y.to_numpy()
    model = SARAR(columbus.w, w_error=columbus.knn).fit(columbus.X, columbus.y)
    best, _ = brute_force(
        lambda x: dense_profile(y, X, np.eye(49) - x[0] * W, np.eye(49) - x[1] * M),
        [0.1, 0.1],
    )
    assert_allclose([model.lag_coef_, model.error_coef_], best, atol=1e-5)


def test_least_squares(columbus):
    model = OLS(columbus.w, durbin=["INC"]).fit(columbus.X, columbus.y)
    X = np.column_stack(
        [with_ones(columbus.X), rows_to_one(columbus.dense) @ columbus.X.INC]
    )
    coefs = np.linalg.lstsq(X, columbus.y)[0]
    assert_allclose([model.intercept_, *model.coef_], coefs)
    assert list(model.coef_names_) == ["INC", "HOVAL", "W:INC"]
    assert_allclose(model.predict(columbus.X), X @ coefs)
    unbiased = np.sum((columbus.y - X @ coefs) ** 2) / 45 * np.linalg.inv(X.T @ X)
    assert_allclose(
        model.bias_correct().cov_params("second_order").iloc[:4, :4], unbiased
    )


def test_heteroskedastic_sar():
    rng, W = np.random.default_rng(0), rows_to_one(queen_layout(60))
    X = rng.normal(1, 1, (60, 2))
    y = np.linalg.solve(
        np.eye(60) - 0.5 * W, X.sum(1) + np.exp(X[:, 0] / 2) * rng.normal(size=60)
    )

    def full(x):
        A, scale = np.eye(60) - x[3] * W, np.exp((x[5] + x[4] * X[:, 0]) / 2)
        return (
            stats.norm.logpdf(A @ y, with_ones(X) @ x[:3], scale).sum()
            + np.linalg.slogdet(A)[1]
        )

    best, value = brute_force(full, [0.1, 1, 1, 0.3, 0.5, 0.1])
    model = HeteroskedasticSAR(W, variance_features=[0]).fit(X, y)
    assert_allclose(table(model).estimate, [*best[:5], np.exp(best[5])], atol=1e-5)
    assert model.loglik_ == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_box_cox(fit_intercept):
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 3, (80, 2))
    y = special.inv_boxcox(
        X @ [2, 3] + np.exp(X[:, 0] / 4 - 1) * rng.normal(size=80), 0.4
    )
    Z = with_ones(X) if fit_intercept else X

    def full(x):
        power, gamma, variance = x[-3:]
        scale = np.sqrt(abs(variance) * np.exp(gamma * X[:, 0]))
        density = stats.norm.logpdf(special.boxcox(y, power), Z @ x[:-3], scale)
        return density.sum() + (power - 1) * np.log(y).sum()

    model = BoxCoxRegression(
        variance_features=[0], fit_intercept=fit_intercept, cov_type="normal"
    )
    found = table(model.fit(X, y))
    best, value = brute_force(full, 1.05 * found.estimate.to_numpy())
    assert_allclose(found.estimate, best, rtol=1e-4, atol=1e-5)
    assert model.loglik_ == pytest.approx(value, abs=1e-7)
    steps = np.diag(1e-4 * found.std_error)
    hessian = [
        [
            full(best + a + b)
            - full(best + a - b)
            - full(best - a + b)
            + full(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    assert_allclose(
        np.sqrt(np.linalg.inv(-np.array(hessian) / 4e-8).diagonal()), 1, rtol=0.01
    )
    trend = Z @ found.estimate[:-3]
    assert_allclose(model.predict(X), special.inv_boxcox(trend, model.power_))


def test_box_cox_without_regressors_is_scipys():
    y = np.random.default_rng(0).gamma(2, size=100)
    model = BoxCoxRegression().fit(np.empty((100, 0)), y)
    assert model.power_ == pytest.approx(stats.boxcox(y)[1], abs=1e-6)


def test_groups_allow_a_very_negative_estimate():
    W = rows_to_one(group_layout(100, 5, random_state=0))
    X, y = simulate(W, error=-4)
    model = SEM(W).fit(X, y)
    best, _ = brute_force(
        lambda x: dense_profile(y, with_ones(X), np.eye(100), np.eye(100) - x[0] * W),
        [-1.0],
    )
    assert model.error_coef_ == pytest.approx(best[0], abs=1e-4)
    assert model.error_coef_ < -2


@pytest.mark.parametrize("kind", [SAR, SEM, SMA])
@pytest.mark.parametrize("unit", [1, 7])
def test_equal_weights_for_all_pairs_have_no_maximum(kind, unit, columbus):
    with pytest.warns(BoundaryWarning):
        kind(1 - np.eye(49)).fit(columbus.X, unit * columbus.y)
