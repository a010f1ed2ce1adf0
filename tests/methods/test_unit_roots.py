"""Persistent panels: the estimate without a root, and the score test of τ."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skspatial_bc import OLS, SAR, summary_table
from skspatial_bc.exceptions import InferenceWarning
from tests.benchmarks.panel_speed import lattice_panel
from tests.calibration.designs import DESIGNS, DYNAMIC, STATES
from tests.calibration.truth import Design
from tests.support import table


def three_periods(y):
    index = pd.MultiIndex.from_product([range(len(y)), range(3)])
    model = OLS(formula="y ~ 1", effects="unit", dynamic="time")
    return model.fit(pd.DataFrame({"y": y.ravel()}, index))


def walks(seed):
    return np.random.default_rng(seed).normal(size=(60, 3)).cumsum(axis=1)


def scores(y, own):
    """Each unit's. With two periods after the first, there is one difference."""
    before, now = np.diff(y).T
    e = now - own * before
    return e * before + e**2 / 2


def text_of(model):
    return " ".join(str(model.summary()).split())


def test_without_a_root_the_estimate_is_the_best_that_is_stable():
    y = walks(0) * [1, 1, 1.1]
    assert min(scores(y, own).sum() for own in np.linspace(-1, 3, 99)) > 0
    model = three_periods(y)
    assert model.time_lag_coef_ == pytest.approx(1)
    assert table(model).ci_upper["time_lag_coef"] == pytest.approx(1)
    assert "do not rule out a unit root" in text_of(model)
    with pytest.raises(ValueError, match="no long run"):
        model.impacts(horizon="long")
    with pytest.raises(ValueError, match="cannot test a value above 1"):
        model.wald_test("time_lag_coef = 1.01")


@pytest.mark.parametrize("seed", range(8))
def test_the_error_spans_the_interval_where_the_adjustment_is_straight(seed):
    row = table(three_periods(walks(seed) * [1, 1, 0.8])).loc["time_lag_coef"]
    reach = max(row.estimate - row.ci_lower, row.ci_upper - row.estimate)
    assert stats.t(59).isf(0.025) * row.std_error > 0.97 * reach


def test_the_interval_inverts_the_score_test():
    y = walks(0) * [1, 1, 0.9]
    model, critical = three_periods(y), stats.t(59).isf(0.025)

    def square(own):
        return stats.ttest_1samp(scores(y, own), 0).statistic ** 2

    low = optimize.brentq(lambda own: square(own) - square(1) - critical**2, -1, 1)
    row = table(model).loc["time_lag_coef"]
    assert "by its score" in text_of(model)
    assert row.ci_lower == pytest.approx(low, abs=0.02)
    test = model.wald_test(f"2 * time_lag_coef = {2 * row.ci_lower:.17g}")
    assert test.p_value == pytest.approx(0.05)
    shown = summary_table({"m": model}).to_frame()["m"].loc["time_lag_coef"]
    assert_allclose(shown[row.index], row)
    assert_allclose(table(pickle.loads(pickle.dumps(model))), table(model))


def test_a_series_that_explodes_warns():
    with pytest.warns(InferenceWarning, match="far from zero at every stable"):
        three_periods(np.tile(walks(0) * [1, 1, 3], (5, 1))).summary()


@pytest.mark.parametrize(
    "name", ["τ = .95", "τ = .9, robust", "τ = .9, spatial errors"]
)
def test_no_estimate_is_a_false_root(name):
    design, rng = DESIGNS[name], np.random.default_rng(0)
    for _ in range(6):
        model = design.estimator().fit(design.sample(rng))
        found = model.time_lag_coef_, getattr(model, "lag_coef_", 0)
        assert_allclose(found, [design.own, 0], atol=0.2)


def test_a_search_that_steps_outside_the_stable_region_comes_back():
    design = Design(
        "SAR", STATES, DYNAMIC, periods=8, slope=0.2, lag=0.3, own=0.85, across=-0.25
    )
    # Here the first steps reach roots above one, where the adjustment has no bound.
    rng = np.random.default_rng([5874934615388537134, 302])
    model = design.estimator(formula="y ~ a").fit(design.sample(rng, weight_of_b=0))
    assert_allclose([model.lag_coef_, model.time_lag_coef_], [0.3, 0.85], atol=0.2)


def test_the_noise_of_probes_does_not_make_a_strong_root_weak():
    X, y, w = lattice_panel(3000, 11, memory=0.3)
    summary = SAR(w, effects="unit", dynamic="time").fit(X, y).summary()
    assert "nearly flat" not in " ".join(str(summary).split())
