"""Diagnostics, impacts and Wald tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skspatial_bc import OLS, SAR, SARAR, SEM, BoxCoxRegression
from tests.support import (
    ALL,
    build,
    load,
    nearest,
    reference,
    rows_to_one,
    simulate,
    table,
    with_ones,
)

CASES = [(name, w) for name in ("columbus", "boston") for w in reference(name)["fits"]]
LM = {
    "LMerr": "lm_error",
    "LMlag": "lm_lag",
    "RLMerr": "robust_lm_error",
    "RLMlag": "robust_lm_lag",
    "SARMA": "lm_sarma",
}


@pytest.mark.parametrize(("name", "weights"), CASES)
def test_diagnostics_and_impacts_match_r(name, weights):
    X, y, w = load(name, weights)
    expected = reference(name)["fits"][weights]
    found = OLS(w).fit(X, y).diagnostics().statistic
    assert_allclose(
        found[list(LM.values())], [expected["lm_tests"][key] for key in LM], atol=1e-5
    )
    assert_allclose(
        found[["moran_i", "moran_z"]], list(expected["moran"].values()), atol=1e-5
    )
    for key in ("sar", "sar_durbin"):
        impacts = SAR(w, durbin=key != "sar").fit(X, y).impacts()
        for effect, values in expected[key]["impacts"].items():
            assert_allclose(
                impacts[effect][list(values)], list(values.values()), atol=1e-5
            )


def test_residual_tests_by_their_definitions():
    w = nearest(np.random.default_rng(0).random((200, 2)), 3)
    w[:4] = 0
    W = rows_to_one(w)
    X, y = simulate(W, 0.2)
    model = OLS(w).fit(X, y)
    found, e = model.diagnostics().statistic, model.residuals().to_numpy()
    assert found.moran_i == pytest.approx(200 / W.sum() * (e @ W @ e) / (e @ e))
    assert found.lm_error == pytest.approx(
        (200 * e @ W @ e / (e @ e)) ** 2 / np.trace(W @ W + W.T @ W)
    )
    assert found.jarque_bera == pytest.approx(stats.jarque_bera(e).statistic)
    unexplained = np.linalg.lstsq(with_ones(X), e**2)[1][0] / np.var(e**2)
    assert found.breusch_pagan == pytest.approx(200 - unexplained)


def test_tests_on_spatial_fits_by_their_definitions(columbus):
    W, X = rows_to_one(columbus.dense), with_ones(columbus.X)
    ols = OLS().fit(columbus.X, columbus.y)
    lag = SAR(columbus.w, cov_type="normal").fit(columbus.X, columbus.y)
    found, e = lag.diagnostics(), lag.residuals().to_numpy()
    assert found.statistic.lr_vs_ols == pytest.approx(2 * (lag.loglik_ - ols.loglik_))
    # Anselin (1988): the LM test for error dependence in a lag model.
    G = W @ np.linalg.inv(np.eye(49) - lag.lag_coef_ * W)
    variance = (
        np.trace(W @ W + W.T @ W)
        - np.trace((W + W.T) @ G) ** 2 * lag.cov_params().lag_coef.lag_coef
    )
    assert found.statistic.lm_residual == pytest.approx(
        (e @ W @ e / lag.sigma2_) ** 2 / variance
    )
    assert "GMSARAR" in found.note.breusch_pagan

    error = SEM(columbus.w).fit(columbus.X, columbus.y)
    B = np.eye(49) - error.error_coef_ * W
    spread = np.linalg.pinv(X) @ np.linalg.inv(B)
    difference = error.sigma2_ * (spread @ spread.T - np.linalg.inv(X.T @ B.T @ B @ X))
    gap = (table(ols).estimate - table(error).estimate)[["intercept", "INC", "HOVAL"]]
    assert error.diagnostics().statistic.hausman == pytest.approx(
        gap @ np.linalg.solve(difference, gap)
    )


@pytest.mark.parametrize("kind", ALL)
def test_a_test_that_does_not_apply_says_why(kind, columbus):
    found = (
        build(kind, None if kind is OLS else columbus.w)
        .fit(columbus.X, columbus.y)
        .diagnostics()
    )
    assert (
        found.statistic.isna() == found.note.str.startswith("Does not apply: ")
    ).all()
    assert found.p_value.dropna().between(0, 1).all()


def test_the_interval_of_a_total_effect_inverts_a_wald_test(columbus):
    model = SAR(columbus.w, bias_order=2, random_state=0).fit(columbus.X, columbus.y)
    for total in model.impacts(0.1).loc["INC", ["total_ci_lower", "total_ci_upper"]]:
        test = model.wald_test([0, 1, 0, total], total)  # β = total · (1 - λ)
        assert test.p_value == pytest.approx(0.1)


def test_box_cox_has_no_impacts(columbus):
    with pytest.raises(ValueError, match="linear in y"):
        BoxCoxRegression().fit(columbus.X, columbus.y).impacts()


@pytest.mark.parametrize(
    ("text", "matrix", "value"),
    [
        ("INC = HOVAL", [0, 1, -1, 0], None),
        ("lag_coef", [0, 0, 0, 1, 0], 0),
        ("2 * INC - HOVAL / 4 + 1 == -0.5e0", [0, 2, -0.25, 0], -1.5),
        ("INC = HOVAL = 0, INC + HOVAL = 0", [[0, 1, 0, 0], [0, 0, 1, 0]], None),
        (["INC = -1", "lag_coef * 2 = 1"], [[0, 1, 0, 0], [0, 0, 0, 2]], [-1, 1]),
    ],
)
def test_wald_tests(text, matrix, value, columbus):
    model = SAR(columbus.w, bias_order=2, random_state=0).fit(columbus.X, columbus.y)
    R = np.atleast_2d(matrix)[:, :4]
    for method in ("uncorrected", None, "second_order"):
        gap = R @ table(model, method=method).estimate[:4] - np.asarray(value or 0)
        expected = gap @ np.linalg.solve(
            R @ model.cov_params(method).to_numpy()[:4, :4] @ R.T, gap
        )
        for test in (
            model.wald_test(text, method=method),
            model.wald_test(matrix, value, method),
        ):
            assert test.statistic == pytest.approx(expected)
            assert test.p_value == pytest.approx(stats.chi2.sf(expected, len(R)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("INCOME = 0", "parameters are intercept, INC"),
        ("INC * HOVAL = 0", "linear"),
        ("INC HOVAL", "linear"),
        ("INC =", "linear"),
        ("INC = 0, INC = 1", "contradict"),
        ([[1, 0]], "a column for each"),
    ],
)
def test_bad_restrictions(text, message, columbus):
    with pytest.raises(ValueError, match=message):
        SAR(columbus.w).fit(columbus.X, columbus.y).wald_test(text)


def test_an_effect_is_unbounded_if_the_lag_may_be_one(columbus):
    model = SARAR(columbus.w, durbin=True).fit(columbus.X, columbus.y)
    assert table(model).ci_upper.lag_coef > 1
    assert -np.inf == model.impacts().total_ci_lower.INC


@pytest.mark.parametrize(("entry", "value"), [(np.nan, 0), (1, np.inf)])
def test_restrictions_must_be_finite(entry, value, columbus):
    model = SAR(columbus.w).fit(columbus.X, columbus.y)
    with pytest.raises(ValueError, match="missing or infinite"):
        model.wald_test([[0, entry, 0, 0]], value)
