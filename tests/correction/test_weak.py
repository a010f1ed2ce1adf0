"""Where the expansion is weak: the refits that stand in, and the warning."""

import pickle
import warnings

import numpy as np
import pytest

from skspatial_bc import SARAR, SMA
from skspatial_bc import simulation as sim
from skspatial_bc.exceptions import BiasCorrectionWarning
from tests.support import table

BETA = {"intercept": 5, "x0": 1, "x1": 1}


def test_equal_groups_differ_by_one_unit_at_most():
    sizes = sim.group_layout(50, equal_sizes=True).sum(axis=1) + 1
    assert list(sizes) == [7] * 42 + [8] * 8


def test_a_small_sarar_on_groups_warns_and_a_large_one_does_not():
    def corrected(n):
        w = sim.group_layout(n, n // 7, random_state=0)
        X = sim.independent_regressors(n, random_state=0)
        y = sim.make_sampler(SARAR(w), X, {**BETA, "lag_coef": 0.5, "error_coef": 0.5})(
            0
        )
        return SARAR(w).fit(X, y).bias_correct(random_state=0)

    with pytest.warns(BiasCorrectionWarning, match="likely to remain"):
        small = corrected(50)
    assert "Much bias" in str(pickle.loads(pickle.dumps(small)).summary())
    assert "Much bias" not in str(corrected(700).summary())


@pytest.mark.slow
def test_near_its_edge_sma_is_corrected_as_by_a_plain_bootstrap():
    w, X = sim.queen_layout(50), sim.independent_regressors(50, random_state=0)
    sampler = sim.make_sampler(SMA(w), X, {**BETA, "error_coef": 0.5})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = (SMA(w).fit(X, sampler(seed)) for seed in range(50))
        model = next(fit for fit in fits if 0.7 < fit.error_coef_ < 0.85)
        truth = table(model).estimate
        again = sim.make_sampler(SMA(w), X, truth)
        refits = [SMA(w).fit(X, again(seed)).error_coef_ for seed in range(150)]
    with pytest.warns(BiasCorrectionWarning, match="bootstrap with refits"):
        model.bias_correct(random_state=0)
    expected = 2 * truth["error_coef"] - np.mean(refits)
    assert model.error_coef_ == pytest.approx(expected, abs=0.05)
    assert table(model).std_error["error_coef"] == pytest.approx(np.std(refits), 0.25)
    stored = pickle.loads(pickle.dumps(model))
    assert "199 refits" in str(stored.summary(method="second_order"))
    assert np.isfinite(stored.bias_correction_.to_frame()).all(axis=None)
