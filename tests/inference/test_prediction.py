import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspatial_bc import GMSARAR, SMA, HeteroskedasticSAR
from skspatial_bc.simulation import queen_layout
from skspatial_bc.weights import KNNWeights
from tests.support import SPATIAL, rows_to_one, simulate

PREDICTORS = ["conditional", "reduced_form", "trend"]


def dense_law(model, W, X):
    identity = np.eye(len(W))
    spread = np.linalg.inv(identity - getattr(model, "lag_coef_", 0) * W)
    B = identity - getattr(model, "error_coef_", 0) * W
    colour = B if isinstance(model, SMA) else np.linalg.inv(B)
    if isinstance(model, HeteroskedasticSAR):
        colour = np.diag(np.exp(X @ model.variance_coef_ / 2))
    root = spread @ colour
    return spread @ (model.intercept_ + X @ model.coef_), model.sigma2_ * root @ root.T


@pytest.mark.parametrize("n", [49, 170])
@pytest.mark.parametrize("complete", [True, False])
@pytest.mark.parametrize("kind", SPATIAL)
def test_conditional_means_are_the_gaussian_ones(kind, complete, n):
    W = rows_to_one(queen_layout(n))
    X, y = simulate(W, 0.3, 0.2, noise=0.5)
    seen = np.arange(n) if complete else np.flatnonzero(np.arange(n) % 7)
    model = kind(W).fit(X[seen], y[seen], ids=seen)
    mean, covariance = dense_law(model, W, X)
    predicted, deviations = model.predict(X, ids=np.arange(n), return_std=True)
    for unit in range(0, n, 5):
        others = seen[seen != unit]
        weights = np.linalg.solve(
            covariance[np.ix_(others, others)], covariance[others, unit]
        )
        assert predicted[unit] == pytest.approx(
            mean[unit] + weights @ (y - mean)[others]
        )
        assert deviations[unit] ** 2 == pytest.approx(
            covariance[unit, unit] - weights @ covariance[others, unit]
        )
    model.set_params(predictor="reduced_form")
    assert_allclose(
        model.predict(X, return_std=True), [mean, np.sqrt(covariance.diagonal())]
    )
    assert_allclose(
        model.set_params(predictor="trend").predict(X),
        model.intercept_ + X @ model.coef_,
    )


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.WeakInstrumentWarning")
@pytest.mark.parametrize("by_rule", [False, True])
@pytest.mark.parametrize("predictor", PREDICTORS)
@pytest.mark.parametrize("kind", SPATIAL)
def test_a_row_never_sees_its_own_response(kind, predictor, by_rule, columbus):
    w, X = (
        (KNNWeights(6, ["x", "y"]), columbus.located)
        if by_rule
        else (columbus.w, columbus.X)
    )
    first = kind(w, predictor=predictor).fit(X, columbus.y)
    changed = columbus.y.copy()
    changed[10] += 5
    second = kind(w, predictor=predictor).fit(X, changed)
    vars(second).update({k: v for k, v in vars(first).items() if k.endswith("_")})
    gaps = np.abs(first.predict(X) - second.predict(X))
    assert gaps[10] < 1e-10
    assert (gaps.max() > 1e-3) == (predictor == "conditional")


def test_score_is_the_r2_of_predict(columbus):
    model = GMSARAR(columbus.w).fit(columbus.X, columbus.y)
    errors = columbus.y - model.predict(columbus.X)
    assert model.score(columbus.X, columbus.y) == pytest.approx(
        1 - np.mean(errors**2) / np.var(columbus.y)
    )
