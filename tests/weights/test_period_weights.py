"""Weights that change by period: how they are read, and static fits with them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from libpysal.weights import full2W
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import minimize
from sklearn.model_selection import GridSearchCV, KFold

from skspatial_bc import OLS, SAR, SARAR, SEM, SpatialPoisson
from skspatial_bc.exceptions import InferenceWarning
from skspatial_bc.model_selection import (
    NonNestedSelector,
    PeriodSplit,
    SpatialKFold,
    compare_weights,
)
from skspatial_bc.reporting import summary_table
from skspatial_bc.weights import KNNWeights, PeriodWeights
from tests.dense_dynamic import lattice
from tests.dense_ragged import drifting, simulated_on

N, T = 36, 6
IDS = [f"u{i:02}" for i in range(N)]
WS = drifting(lattice(6), T + 2, np.random.default_rng(0))
FRAMES = {2000 + t: pd.DataFrame(W, IDS, IDS) for t, W in enumerate(WS)}
FIXED = pd.DataFrame(lattice(6), IDS, IDS)


def labelled(table):
    return table.rename(IDS.__getitem__, level=0).rename(lambda t: 2000 + t, level=1)


WHOLE = labelled(simulated_on(WS, np.random.default_rng(1), lag=0.5, own=0))
TABLE = WHOLE.query(f"period < {2000 + T}")


def fitted(w=FRAMES, kind=SAR, table=TABLE, **options):
    w = PeriodWeights(w) if isinstance(w, dict) else w
    return kind(w, **{"effects": "unit", "formula": "y ~ x"} | options).fit(table)


def numbers(model):
    return model.summary().to_frame()[["estimate", "std_error"]]


def test_any_fixed_weights_are_aligned_by_id():
    rng, forms = np.random.default_rng(0), {}
    for period, frame in FRAMES.items():
        order = rng.permutation(IDS).tolist()
        own = frame.loc[order, order] * period
        forms[str(period)] = [
            own,
            full2W(own.to_numpy(), order),
            Graph.from_sparse(sparse.coo_array(own.to_numpy()), order),
        ][period % 3]
    shuffled = dict(reversed(forms.items()))
    assert_allclose(numbers(fitted(shuffled)), numbers(fitted()), rtol=1e-6)


@pytest.mark.parametrize("dynamic", [None, "space-time"])
def test_equal_matrices_are_one_fixed_matrix(dynamic):
    same = fitted(dict.fromkeys(FRAMES, FIXED), SARAR, dynamic=dynamic)
    right = fitted(FIXED, SARAR, dynamic=dynamic)
    assert_allclose(numbers(same), numbers(right), rtol=1e-9)


def test_one_spectral_divisor_keeps_the_periods_in_proportion():
    grown = {period: frame * (period - 1995) for period, frame in FRAMES.items()}
    raw, scaled = (fitted(grown, standardize=how) for how in (None, "spectral"))
    assert_allclose(scaled.lag_coef_, raw.lag_coef_ * (max(FRAMES) - 1995), rtol=1e-6)


def test_a_balanced_fit_has_the_likelihood_of_its_contrasts():
    model = fitted(kind=SARAR, w_error=FIXED)
    y, x = (TABLE[name].to_numpy().reshape(T, N) for name in ("y", "x"))

    def loss(theta):
        E = np.eye(N) - theta[2] * lattice(6)
        A = np.eye(N) - theta[1] * np.array(WS[:T])
        e = (np.einsum("tij,tj->ti", A, y) - theta[0] * x) @ E.T
        m, squares = N * (T - 1), ((e - e.mean(axis=0)) ** 2).sum()
        determinants = np.linalg.slogdet(A)[1].mean() + np.linalg.slogdet(E)[1]
        return m / 2 * (np.log(2 * np.pi * squares / m) + 1) - (T - 1) * determinants

    best = minimize(loss, [1, 0.3, 0], method="Nelder-Mead", tol=1e-9)
    assert_allclose(numbers(model).estimate[:3], best.x, atol=1e-5)
    assert_allclose(model.loglik_, -best.fun, atol=1e-6)


@pytest.mark.parametrize("effects", ["unit", "both"])
def test_the_likelihood_and_the_adjusted_scores_agree(effects):
    """The effects are signal for λ here, which both covariances must count."""
    table = labelled(simulated_on(WS[:T], np.random.default_rng(2), own=0))
    model = SAR(PeriodWeights(FRAMES), effects=effects, formula="y ~ x")
    plain = numbers(model.fit(table))
    nearly = 1 + 1e-8 * np.arange(len(table))
    scores = numbers(model.fit(table, sample_weight=nearly))
    assert "adjusted" in str(model.summary())
    assert_allclose(scores.estimate, plain.estimate, rtol=1e-5)
    assert_allclose(scores.std_error, plain.std_error, rtol=0.25)


@pytest.mark.parametrize("effects", ["unit", "both", "random"])
@pytest.mark.parametrize("given", [T, T + 2])
def test_held_out_cells_and_later_periods_are_kriged(effects, given):
    is_out = WHOLE.index.isin([("u03", 2001), ("u20", 2004)])
    is_out |= WHOLE.index.get_level_values(1) >= 2000 + T
    frames = dict(list(FRAMES.items())[:given])
    table = WHOLE.assign(y=WHOLE.y.mask(is_out))[: N * T]
    model = fitted(frames, SARAR, table, effects=effects, nan_policy="omit")
    W = block_diag(*(WS[min(t, given - 1)] for t in range(T + 2)))
    spread = np.linalg.inv(np.eye(len(W)) - model.lag_coef_ * W)
    root = spread @ np.linalg.inv(np.eye(len(W)) - model.error_coef_ * W)
    D = np.tile(np.eye(N), (T + 2, 1))
    if effects == "both":  # a later period has the mean effect
        D = np.c_[D, np.r_[np.eye(T), np.full((2, T), 1 / T)].repeat(N, axis=0)]
    ratio = np.exp(getattr(model, "log_effect_ratio_", 16))
    V = root @ root.T + ratio * spread @ D @ D.T @ spread.T
    mean = spread @ (model.intercept_ + model.coef_[0] * WHOLE.x.to_numpy())
    weights = np.linalg.solve(V[~is_out][:, ~is_out], V[~is_out][:, is_out])
    found, deviations = model.predict(WHOLE[is_out], return_std=True)
    assert_allclose(
        found, mean[is_out] + (WHOLE.y - mean)[~is_out] @ weights, atol=1e-4
    )
    variances = V.diagonal()[is_out] - (weights * V[~is_out][:, is_out]).sum(axis=0)
    own = slice(2 if effects == "both" else None)
    assert_allclose(deviations[own] ** 2, model.sigma2_ * variances[own], rtol=1e-4)


def test_a_unit_that_was_never_seen_has_the_mean_effect():
    table = TABLE.assign(y=TABLE.y.mask(TABLE.index.get_level_values(0) == "u14"))
    low, high = (
        fitted(table=table.assign(y=table.y + c), nan_policy="omit") for c in (0, 100)
    )
    assert_allclose(
        high.unit_effects_, low.unit_effects_ + 100 * (1 - low.lag_coef_), rtol=1e-6
    )
    assert_allclose(high.predict(TABLE), low.predict(TABLE) + 100, rtol=1e-6)


def test_the_correction_is_small_and_keeps_the_signal_of_the_effects():
    model = fitted()
    before = numbers(model).loc["lag_coef"]
    after = numbers(model.bias_correct(n_boot=400, random_state=0)).loc["lag_coef"]
    assert abs(after.estimate - before.estimate) < 0.2 * before.std_error
    assert_allclose(after.std_error, before.std_error, rtol=0.1)


def test_grids_and_tests_tell_it_from_a_fixed_matrix():
    moving, model = PeriodWeights(FRAMES), SAR(effects="unit")
    X, y, grid = TABLE[["x"]], TABLE.y, {"w": [FIXED, moving]}
    for cv in (
        KFold(3, shuffle=True, random_state=0),
        PeriodSplit(2),
        SpatialKFold(3, w=moving),
    ):
        assert GridSearchCV(model, grid, cv=cv).fit(X, y).best_index_ == 1
    selector = NonNestedSelector(model, grid, n_boot=99, random_state=0).fit(X, y)
    assert selector.results_.survives.tolist() == [False, True]
    found = compare_weights(model, {"fixed": FIXED, "moving": moving}, X, y)
    assert found.index[0] == "moving"


def test_reports_and_pickles_know_the_periods():
    model = fitted(dynamic="time")
    text = str(summary_table({"a": model, "b": fitted(FIXED, dynamic="time")}))
    assert "by period: 120 links" in text
    assert "last matrix" in str(model.impacts(horizon=1))
    later, copy = WHOLE[N * T :], pickle.loads(pickle.dumps(model))
    assert_allclose(copy.predict(later), model.predict(later), rtol=1e-12)


def without(*periods):
    return {period: x for period, x in FRAMES.items() if period not in periods}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fitted(without(2002, 2003)), "no matrix for 2002, 2003"),
        (lambda: fitted(without(2005, 2006, 2007)), "no matrix for 2005"),
        (lambda: fitted(without(2000), dynamic="space-time"), "no matrix for 2000"),
        (lambda: fitted(without(2006)).predict(WHOLE), "no matrix for 2006"),
        (
            lambda: fitted(without(2006), dynamic="time").predict(WHOLE),
            "matrix for 2006",
        ),
        (
            lambda: fitted(FRAMES | {2001: FIXED.iloc[1:, 1:]}),
            "w of 2001 lacks the ids u00",
        ),
        (
            lambda: SAR(FRAMES, effects="unit").fit(TABLE[["x"]], TABLE.y),
            r"w=PeriodWeights\(",
        ),
        (lambda: fitted(effects=None, table=TABLE.xs(2000, level=1)), "for a panel"),
        (
            lambda: SpatialPoisson(PeriodWeights(FRAMES)).fit(np.eye(N, 1), [1] * N),
            "a panel",
        ),
        (lambda: PeriodWeights([FIXED]), "takes a mapping"),
        (lambda: PeriodWeights({2000: KNNWeights(3)}), "fixed weights.*2000"),
        (
            lambda: fitted([PeriodWeights(FRAMES), FIXED], robust=True),
            "one w, not a list",
        ),
    ],
)
def test_what_is_lacking_is_named(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def test_the_first_period_needs_no_matrix_if_it_is_only_a_lag():
    assert_allclose(
        numbers(fitted(without(2000), dynamic="time")), numbers(fitted(dynamic="time"))
    )


@pytest.mark.parametrize("kind", [OLS, SEM])
def test_models_without_a_lag_keep_their_likelihood(kind):
    model = fitted(kind=kind, durbin=True)
    W, D = block_diag(*WS[:T]), np.tile(np.eye(N), (T, 1))
    E = np.eye(N * T) - getattr(model, "error_coef_", 0) * W
    X = np.column_stack([TABLE.x, W @ TABLE.x, D])
    assert_allclose(model.coef_, np.linalg.lstsq(E @ X, E @ TABLE.y)[0][:2], rtol=1e-6)
    assert model.diagnostics().p_value.notna().sum() >= 5


@pytest.mark.parametrize("kind", [SEM, SARAR])
def test_errors_that_persist_beside_changing_error_weights_are_warned_of(kind):
    walks = np.random.default_rng(0).normal(size=(T, N)).cumsum(axis=0).ravel()
    table = TABLE.assign(y=TABLE.y + 2 * walks)
    with pytest.warns(InferenceWarning, match="error weights that change"):
        model = fitted(kind=kind, table=table, robust=True)
    assert "under robust=True too" in model.diagnostics().note["serial_correlation"]
    fitted(kind=SARAR, table=table, robust=True, w_error=FIXED)


def test_a_named_base_has_no_spillover_either():
    table = TABLE.assign(treated=np.tile(np.arange(N) % 3 == 0, T))
    options = {"effects": "both", "durbin": ["treated"]}
    formula = "y ~ x + treated:C(period, contr.treatment(2002))"
    model = fitted(table=table, formula=formula, **options)
    assert not any("[2002]" in name for name in numbers(model).index)
    assert len(numbers(model)) == 1 + 2 * (T - 1) + 2
    assert "2003 to 2005" in str(model.marginal_effects("treated"))
