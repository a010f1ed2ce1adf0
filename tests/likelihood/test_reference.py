"""Fits against R's spatialreg, and against Table 4.6 of Yang's lecture notes."""

import pytest
from numpy.testing import assert_allclose

from skspatial_bc import SAR, SARAR
from tests.support import KINDS, load, reference, table

CASES = [
    (name, weights, kind)
    for name in ("columbus", "boston", "boston_cox", "elect80")
    for weights, fits in reference(name)["fits"].items()
    for kind in (*KINDS, "sar_durbin")
    if kind in fits
]


@pytest.mark.parametrize(("name", "weights", "kind"), CASES)
def test_fit_matches_spatialreg(name, weights, kind):
    X, y, w = load(name, weights)
    expected = reference(name)["fits"][weights][kind]
    estimator = SAR(w, durbin=True) if kind == "sar_durbin" else KINDS[kind](w)
    model = estimator.set_params(cov_type="normal").fit(X, y)
    found = table(model).rename(lambda row: row.replace("W:", "lag."))
    assert model.loglik_ == pytest.approx(expected["loglik"], abs=1e-4)
    assert model.sigma2_ == pytest.approx(expected["sigma2"], rel=1e-5)
    for row, value in expected["coef"].items():
        assert found.estimate[row] == pytest.approx(value, rel=1e-4, abs=1e-6)
    for row, value in expected.get("coef_se", {}).items():
        assert found.std_error[row] == pytest.approx(value, rel=1e-3)
    for part in ("lag", "error"):
        if f"{part}_coef" in expected:
            estimate = getattr(model, f"{part}_coef_")
            assert estimate == pytest.approx(expected[f"{part}_coef"], abs=1e-5)
        if f"{part}_se" in expected:
            error = found.std_error[f"{part}_coef"]
            assert error == pytest.approx(expected[f"{part}_se"], rel=1e-3)


def test_the_better_of_two_modes_is_found():
    X, y, w = load("elect80", "queen")
    model = SARAR(w).fit(X, y)
    assert_allclose([model.lag_coef_, model.error_coef_], [-0.413, 0.872], atol=5e-4)


def test_lecture_table(columbus):
    model = SAR(columbus.w).fit(columbus.X, columbus.y)
    found = table(model)
    # The table has three decimals, and its optimizer stopped a little early.
    assert_allclose(found.estimate[:4], [45.08, -1.032, -0.266, 0.431], atol=1e-3)
    assert_allclose(
        found.std_error, [7.163, 0.304, 0.089, 0.118, 30.57], rtol=2e-4, atol=6e-4
    )
    model.bias_correct(n_boot=50_000, random_state=0)
    assert model.lag_coef_ == pytest.approx(0.482, abs=0.003)
    assert model.intercept_ == pytest.approx(42.3, abs=0.2)
    assert model.sigma2_ == pytest.approx(94.54, abs=0.05)
