"""Diagnostics and tests between models, under unequal variances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspatial_bc import GMSARAR, OLS, SAR, SARAR, SEM
from skspatial_bc.model_selection import NonNestedSelector, lr_test, nonnested_test
from skspatial_bc.simulation import queen_layout
from tests.heteroskedastic import world
from tests.support import rows_to_one, simulate, with_ones

quiet = pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")


def test_moran_and_the_lm_tests_are_those_of_the_dense_forms(columbus):
    X, y, W = with_ones(columbus.X), columbus.y.to_numpy(), rows_to_one(columbus.dense)
    Q = np.eye(49) - X @ np.linalg.pinv(X)
    v = (Q @ y) ** 2 / Q.diagonal()

    def ratio(P):
        form = P - Q @ np.diag(P.diagonal() / Q.diagonal()) @ Q
        linear = form @ (y - Q @ y)
        return y @ form @ y / np.sqrt(v @ (form + form.T) ** 2 @ v / 2 + v @ linear**2)

    found, plain = (
        OLS(W, robust=r).fit(columbus.X, y).diagnostics() for r in (True, False)
    )
    assert_allclose(
        found.loc[["moran_z", "lm_error", "lm_lag"], "statistic"],
        [ratio(Q @ W @ Q), ratio(Q @ W @ Q) ** 2, ratio(Q @ W) ** 2],
    )
    assert found.loc["moran_i", "statistic"] == plain.loc["moran_i", "statistic"]
    assert list(found.index) == list(plain.index)


def test_a_weighted_moran_s_i_and_its_z_belong_together(columbus):
    root = np.sqrt(np.linspace(1, 100, 49))
    X, y = with_ones(columbus.X) * root[:, None], columbus.y * root
    weighted = OLS(columbus.w, robust=True).fit(
        columbus.X, columbus.y, sample_weight=root**2
    )
    scaled = OLS(columbus.w, robust=True, fit_intercept=False).fit(X, y.to_numpy())
    found, right = (m.diagnostics().statistic[:2] for m in (weighted, scaled))
    assert_allclose(found, right)


@pytest.mark.parametrize("kind", [OLS, SAR, SEM, SARAR])
def test_with_equal_variances_and_many_rows_little_changes(kind):
    W = rows_to_one(queen_layout(900))
    X, y = simulate(W, 0.05, 0.05) if kind is OLS else simulate(W, 0.3, 0.4)
    robust, plain = (kind(W, robust=r).fit(X, y).diagnostics() for r in (True, False))
    rows = plain.index.drop("lr_vs_ols", errors="ignore")
    assert_allclose(robust.statistic[rows], plain.statistic[rows], rtol=0.25, atol=0.3)


def test_anselin_and_kelejian_on_two_stage_residuals(columbus):
    X, y, W = with_ones(columbus.X), columbus.y.to_numpy(), rows_to_one(columbus.dense)
    Z, H = np.column_stack([X, W @ y]), np.hstack([X, W @ X, W @ W @ X])
    influence = np.linalg.pinv(H @ np.linalg.pinv(H, rcond=1e-10) @ Z)
    e, S = y - Z @ influence @ y, (W + W.T) / 2
    linear = 2 * influence.T @ Z.T @ S @ e
    expected = (e @ S @ e) ** 2 / (2 * e**2 @ S**2 @ e**2 + e**2 @ linear**2)
    row = GMSARAR(W, w_error=[]).fit(columbus.X, y).diagnostics().loc["lm_residual"]
    assert row["statistic"] == pytest.approx(expected)
    assert "Anselin and Kelejian" in row["note"]


@quiet
@pytest.mark.parametrize(
    ("kind", "options"),
    [(SAR, {"robust": True}), (GMSARAR, {}), (GMSARAR, {"w_error": []})],
)
@pytest.mark.slow
def test_the_test_of_remaining_dependence_has_its_size(kind, options):
    W, rng = rows_to_one(queen_layout(144)), np.random.default_rng(0)
    X, spread = rng.normal(size=(144, 2)), np.linalg.inv(np.eye(144) - 0.4 * W)
    p_values = []
    for _ in range(300):
        y = spread @ (X @ [2, -2] + np.exp(X[:, 0] / 2) * rng.normal(size=144))
        found = kind(W, **options).fit(X, y).diagnostics()
        p_values.append(found.loc["lm_residual", "p_value"])
    assert 0.02 <= np.mean(np.less(p_values, 0.05)) <= 0.085


@quiet
@pytest.mark.slow
def test_sizes_and_bias_with_each_residual_in_place(columbus):
    X, y = columbus.X.to_numpy(), columbus.y.to_numpy()
    truth, draw = world(SEM(columbus.dense), X, y, "in place")
    errors, rejected = [], {True: [], False: []}
    for seed in range(300):
        for robust in (False, True):
            model = SEM(columbus.dense, robust=robust, bias_order=2, n_boot=99)
            frame = (
                model.set_params(random_state=seed)
                .fit(X, draw(seed))
                .summary()
                .to_frame()
            )
            rejected[robust].append(~truth.between(frame.ci_lower, frame.ci_upper)[:-1])
        errors.append(model.error_coef_ - truth["error_coef"])
    assert np.mean(rejected[False], axis=0).max() > 0.3
    assert np.mean(rejected[True], axis=0).max() < 0.11
    assert abs(np.mean(errors)) < 0.025


def test_one_robust_model_makes_the_resamples_robust(columbus):
    data, options = (columbus.X, columbus.y), {"n_boot": 39, "random_state": 0}
    plain = nonnested_test(SAR(columbus.w), SAR(columbus.knn), *data, **options)
    robust = nonnested_test(
        SAR(columbus.w), SAR(columbus.knn, robust=True), *data, **options
    )
    assert robust.statistic == plain.statistic
    assert "random signs" in robust.note
    assert np.isnan(robust.p_value_asymptotic)


def test_a_selector_resamples_nested_pairs_and_keeps_a_robust_winner(columbus):
    grid = {"durbin": [False, True]}
    selector = NonNestedSelector(
        SAR(columbus.w, robust=True), grid, n_boot=39, random_state=0
    )
    selector.fit(columbus.X, columbus.y)
    assert selector.p_values_.iloc[0, 1] > 0.05
    assert selector.best_estimator_.lag_coef_ == pytest.approx(0.489495, abs=1e-5)
    assert "random signs" in " ".join(str(selector.summary()).split())


def test_asymptotic_tests_are_refused(columbus):
    data, model = (columbus.X, columbus.y), SAR(columbus.w, robust=True)
    with pytest.raises(ValueError, match="wald_test"):
        lr_test(OLS(), model, *data)
    with pytest.raises(ValueError, match="n_boot=199"):
        nonnested_test(model, SAR(columbus.knn), *data, n_boot=0)
