"""Fits on a part of the map."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import KFold

from skspatial_bc import SAR, SARAR, SEM, SMA
from skspatial_bc.estimators.base import results_of
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.optimize import maximize
from skspatial_bc.simulation import queen_layout
from tests.support import (
    SPATIAL,
    brute_force,
    dense_profile,
    load,
    reference,
    rows_to_one,
    simulate,
    table,
    with_ones,
)


def test_reference_values(columbus):
    held_out, seen = reference("dense")["partial"].values()
    out = columbus.X.index % 5 == 0
    model = SEM(columbus.w).fit(columbus.X[~out], columbus.y[~out])
    assert model.error_coef_ == pytest.approx(held_out["error_coef"], abs=1e-4)
    assert_allclose([model.intercept_, *model.coef_], held_out["coef"], atol=1e-3)
    assert_allclose(model.predict(columbus.X[out]), held_out["predicted"], atol=0.006)
    model = SAR(columbus.w).fit(columbus.X, columbus.y)
    assert_allclose(model.predict(columbus.X[:5]), seen["predicted"], atol=1e-4)


def test_folds_keep_the_boston_lag():
    X, y, w = load("boston", "soi")
    folds = [train for train, _ in KFold(5, shuffle=True, random_state=0).split(X)]

    def mean_lag(model):
        return np.mean([model.fit(X.iloc[t], y.iloc[t]).lag_coef_ for t in folds])

    assert mean_lag(SAR(w)) == pytest.approx(0.485, abs=0.04)
    assert mean_lag(SAR(w, unobserved="drop")) < 0.3


@pytest.mark.parametrize("n", [64, 170])
@pytest.mark.parametrize("kind", [SAR, SEM, SMA, SARAR])
def test_marginal_likelihood_and_information(kind, n):
    W, identity = rows_to_one(queen_layout(n)), np.eye(n)
    X, y = simulate(W, 0.3, 0.2)
    seen = np.flatnonzero(np.arange(n) % 5)
    model = kind(W, cov_type="normal").fit(X[seen], y[seen], ids=seen)
    results, found = results_of(model), table(model).estimate
    Z, noise = with_ones(results.sample.on_map.features), results.record.trend_noise

    def law(x):
        named = dict(zip(found.index, x, strict=True))
        spread = np.linalg.inv(identity - named.get("lag_coef", 0) * W)
        B = identity - named.get("error_coef", 0) * W
        colour = B if kind is SMA else np.linalg.inv(B)
        inner = colour @ colour.T + noise * np.diag(np.arange(n) % 5 == 0)
        return (spread @ Z @ x[:3])[seen], (x[-1] * spread @ inner @ spread.T)[
            np.ix_(seen, seen)
        ]

    def density(x):
        return stats.multivariate_normal(*law(x)).logpdf(y[seen])

    best, steps = found.to_numpy(), 1e-5 * np.eye(len(found))
    assert model.loglik_ == pytest.approx(density(best), abs=1e-6)
    assert_allclose(
        [(density(best + h) - density(best - h)) / 2e-5 for h in steps], 0, atol=1e-3
    )
    precision = np.linalg.inv(law(best)[1])
    slopes = [
        [(a - b) / 2e-5 for a, b in zip(law(best + h), law(best - h), strict=True)]
        for h in steps
    ]
    information = [
        [
            m @ precision @ p + np.trace(precision @ C @ precision @ D) / 2
            for m, C in slopes
        ]
        for p, D in slopes
    ]
    assert_allclose(
        model.cov_params(), np.linalg.inv(information), rtol=1e-4, atol=1e-8
    )


def test_dropping_cuts_and_standardizes_again(columbus):
    seen = np.flatnonzero(np.arange(49) % 5)
    X, y = columbus.X.iloc[seen], columbus.y.iloc[seen]
    W = rows_to_one(columbus.dense[np.ix_(seen, seen)])
    best, _ = brute_force(
        lambda x: dense_profile(
            y.to_numpy(), with_ones(X), np.eye(39) - x[0] * W, np.eye(39)
        ),
        [0.1],
    )
    model = SAR(columbus.w, unobserved="drop").fit(X, y)
    assert model.lag_coef_ == pytest.approx(best[0], abs=1e-6)
    assert "dropped" in str(model.summary())


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")
@pytest.mark.parametrize("durbin", [False, True])
@pytest.mark.parametrize("kind", SPATIAL)
def test_everything_works_on_a_part_of_the_map(kind, durbin, columbus):
    out = columbus.X.index % 7 == 0
    model = kind(columbus.w, durbin=durbin).fit(columbus.X[~out], columbus.y[~out])
    model.bias_correct(n_boot=99, random_state=0)
    assert "42 of 49 units" in str(model.summary())
    for frame in (
        table(model),
        model.bias_correction_.to_frame(),
        model.impacts().iloc[:, :6],
    ):
        assert np.isfinite(frame).all(axis=None)
    assert model.diagnostics().p_value.notna().any()
    assert np.isfinite(model.predict(columbus.X, return_std=True)).all()


@pytest.mark.slow
def test_the_quick_search_finds_the_maximum_of_the_plain_one():
    X, y, w = load("elect80", "queen")
    seen = np.random.default_rng(0).uniform(size=len(y)) < 0.8
    results = results_of(SARAR(w).fit(X[seen], y[seen]))
    quick = results.likelihood
    plain = LinearLikelihood(results.sample.on_map.y, quick.design, quick.process)
    axes = plain.search_axes()
    assert_allclose(quick.surface(axes), plain.surface(axes), atol=0.02 * len(y))
    peak = maximize(plain)
    assert_allclose(results.record.estimates, peak.point, atol=1e-6)
    assert results.record.loglik == pytest.approx(peak.value, abs=1e-6)
