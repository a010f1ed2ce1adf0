"""Dynamic panels. The test of combinations compares them with a dense version too."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from skspatial_bc import OLS, SAR, SARAR, summary_table
from skspatial_bc._numerics.dynamic import balanced_scores
from skspatial_bc._numerics.linalg import matrix
from skspatial_bc.datasets import load_produc
from skspatial_bc.exceptions import (
    BiasCorrectionWarning,
    RowMatchWarning,
    SpatialWarning,
)
from skspatial_bc.reporting import ImpactsDisplay
from skspatial_bc.simulation import make_sampler
from tests.dense_dynamic import DenseDynamic, lattice, simulated
from tests.support import DATA, KINDS, table

REFERENCE = json.loads((DATA / "produc" / "dynamic_reference.json").read_text())
W = lattice(5)


def panel(n_periods=8, seed=0, weights=W, **truth):
    return simulated(weights, n_periods, np.random.default_rng(seed), **truth)


def model(kind=SAR, w=W, **options):
    return kind(
        w, **{"effects": "unit", "dynamic": "time", "formula": "y ~ x"} | options
    )


@pytest.mark.parametrize("key", REFERENCE)
def test_the_reference_fits(key):
    years, kind, dynamic, effects = key.split()
    data, (first, last) = load_produc(), map(int, years.split("-"))
    rows = data.X.index.get_level_values("year").isin(range(first, last + 1))
    fit = KINDS[kind](data.w, effects=effects, dynamic=dynamic)
    fit.fit(data.X[rows], data.y[rows])
    for name, right in REFERENCE[key].items():
        assert_allclose(getattr(fit, f"{name}_"), right, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("robust", [False, True])
def test_a_gap_keeps_the_true_distances_between_periods(robust):
    whole = panel(10, error=0.3, across=-0.1)
    options = {"effects": "both", "dynamic": "space-time", "robust": robust}
    fit = model(SARAR, **options).fit(whole.query("period not in (4, 5)"))
    times, y = np.array([1, 2, 3, 7, 8, 9]), whole.y.to_numpy().reshape(10, -1)
    X = whole.query("period in @times")[["x"]].to_numpy()
    dense = DenseDynamic(
        y[times], y[times - 1], X, times, W, W, [True] * 4, "both", robust
    )
    theta = fit.summary().to_frame().estimate.to_numpy()[:-1]
    assert_allclose(theta, dense.solve(theta), atol=1e-6)
    assert_allclose(fit.cov_params().iloc[:-1, :-1], dense.covariance(theta), atol=1e-6)
    assert "only as lags: 0, 6." in str(fit.summary())


@pytest.mark.parametrize("robust", [False, True])
def test_the_way_of_large_maps_is_close_to_the_exact_one(robust, monkeypatch):
    large = lattice(15)
    data = panel(5, weights=large, error=0.3, unequal=True)

    def answers():
        matrix.clear_cache()
        fit = model(SARAR, large, dynamic="space-time", robust=robust).fit(data)
        return fit.summary().to_frame(), fit.impacts(horizon=5).to_numpy()[:, :3]

    exact, impacts = answers()
    monkeypatch.setattr(matrix, "ONE_BLOCK", 100)
    monkeypatch.setattr(balanced_scores, "_EXACT_UP_TO", 100)
    monkeypatch.setattr(balanced_scores, "_PROBED_ENTRIES", 0)
    found, later = answers()
    matrix.clear_cache()
    assert (
        abs(found.estimate - exact.estimate)
        < (0.05 if robust else 0.005) * exact.std_error
    ).all()
    assert_allclose(found.std_error, exact.std_error, rtol=0.02)
    assert_allclose(later, impacts, rtol=0.03 if robust else 2e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The (adjusted scores|units. labels)")
def test_the_bias_of_a_plain_regressor_is_gone():
    found, large = [], lattice(10)
    for seed in range(100):
        data = panel(5, seed, large)
        with pytest.warns(SpatialWarning, match="dynamic="):
            plain = model(w=large, dynamic=None, formula="y ~ lag(y) + x").fit(data)
        found.append([plain.coef_[0], model(w=large).fit(data).time_lag_coef_])
    before, after = np.mean(found, axis=0)
    assert before < 0.4
    assert after == pytest.approx(0.5, abs=0.02)


def test_a_training_period_is_predicted_given_the_one_before():
    data = panel()
    fit = model(effects="pooled").fit(data)
    with pytest.warns(SpatialWarning, match="dynamic="):
        plain = model(effects="pooled", dynamic=None, formula="y ~ x + lag(y)").fit(
            data
        )
    assert_allclose(
        fit.predict(data, return_std=True), plain.predict(data, return_std=True), 1e-6
    )
    assert np.isnan(fit.predict(data)[:25]).all()
    assert fit.score(data) == pytest.approx(plain.score(data))


def test_a_forecast_reads_no_later_y_and_folds_by_time_are_forecasts():
    data = panel(9, own=0.3)
    past, future = data.query("period < 7"), data.query("period >= 7")
    fit = pickle.loads(pickle.dumps(model().fit(past)))
    means = fit.predict(future)
    assert_allclose(fit.predict(future.assign(y=0)[::-1]), means[::-1])
    assert_allclose(fit.predict(data)[-50:], means)
    scores = cross_val_score(model(), data, cv=TimeSeriesSplit(2, test_size=50))
    assert scores[-1] == pytest.approx(fit.score(future))
    with pytest.warns(RowMatchWarning, match="25 cells"):
        found = fit.predict(future[25:])
    carried = future.assign(x=np.r_[past.x[-25:], future.x[25:]])
    assert_allclose(found, fit.predict(carried)[25:])


def test_a_lasting_change_follows_the_impacts_into_the_forecasts():
    data = panel(9, own=0.3)
    past, fit = data.query("period < 7"), model(durbin=True, dynamic="space-time")
    fit.fit(past)
    changed = data.assign(x=data.x + (data.index.get_level_values("period") >= 4))
    path = pd.Series(fit.predict(changed) - fit.predict(data), data.index)
    totals = [fit.impacts(horizon=h).total["x"] for h in range(5)]
    assert_allclose(path.groupby("period").mean()[1:], [0, 0, 0, *totals], atol=1e-9)
    assert_allclose(fit.what_if(changed[:175]).change, path[:175], atol=1e-9)
    assert_allclose(fit.impacts(horizon=300), fit.impacts(horizon="long"), rtol=1e-4)
    ax = Figure().subplots()
    ImpactsDisplay.from_estimator(fit, horizon=4, ax=ax)
    assert_allclose(ax.lines[2].get_ydata(), totals)
    assert "within the period" in str(summary_table({"": fit}, impacts=True))


def test_an_unstable_process_has_no_long_run():
    fit = model().fit(panel(own=0.9))
    assert "not stable" in str(fit.summary())
    with pytest.raises(ValueError, match="not stable"):
        fit.impacts(horizon="long")
    for horizon in (-1, 1.5, "short", None):
        with pytest.raises(ValueError, match="horizon"):
            fit.impacts(horizon=horizon)


@pytest.mark.parametrize("persist", [0, 0.4])
def test_errors_that_persist_are_found(persist):
    large = lattice(10)
    fit = model(w=large).fit(panel(8, weights=large, own=0.3, persist=persist))
    assert (fit.diagnostics().p_value["serial_correlation"] < 0.05) == bool(persist)
    assert ("serial correlation rejects" in str(fit.summary())) == bool(persist)


def test_a_correction_changes_nothing_and_a_static_fit_forgets():
    fit = model().fit(panel())
    before = table(fit)
    with pytest.warns(BiasCorrectionWarning, match="leaves it as it is"):
        assert_allclose(table(fit.bias_correct()), before)
    assert not hasattr(fit.set_params(dynamic=None).fit(panel()), "time_lag_coef_")
    assert not hasattr(fit.set_params(dynamic="time").fit(panel()), "bic_")


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda x: x.query("period < 2"), {}, "two periods"),
        (lambda x: x.query("period in (0, 1, 3, 5)"), {}, "two periods"),
        (lambda x: x.rename(lambda t: "qwertyui"[t], level=1), {}, "no plain order"),
        (lambda x: x, {"effects": None}, "needs a panel"),
        (lambda x: x, {"dynamic": True}, "dynamic must be"),
        (lambda x: x, {"formula": "y ~ x + lag(y)"}, "adds itself"),
    ],
)
def test_what_cannot_be_fitted_is_refused(change, options, words):
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(ValueError, match=words),
    ):
        model(**options).fit(change(panel()))


def test_rows_without_a_past_are_refused():
    data = panel()
    fit = model(OLS, None).fit(data)
    with pytest.raises(ValueError, match="own past"):
        fit.predict(data.rename({3: 99}, level=0))
    with pytest.raises(ValueError, match="nothing earlier"):
        fit.predict(data[:25])
    with pytest.raises(ValueError, match="whole number of steps"):
        fit.predict(data[-25:].rename({7: 7.5}, level=1))
    with pytest.raises(ValueError, match="simulation"):
        make_sampler(model(formula=None), data[["x"]], {})


def test_periods_without_y_are_left_for_the_forecast():
    data = panel()
    blank = data.assign(y=data.y.mask(data.index.get_level_values("period") > 5))
    fit, right = model(nan_policy="omit").fit(blank), model().fit(data[:150])
    assert_allclose(fit.predict(blank), right.predict(data))


@pytest.mark.parametrize("term", ["C(unit)", "C(unit):period"])
def test_a_term_for_each_unit_brings_the_bias_back(term):
    with pytest.warns(SpatialWarning, match="for each unit"):
        model(effects="pooled", formula=f"y ~ x + {term}").fit(panel())
