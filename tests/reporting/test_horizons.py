"""The short and the long run in summary_table."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspatial_bc import OLS, SAR, summary_table
from tests.dense_dynamic import lattice, simulated

W = lattice(6)


@pytest.fixture(scope="module")
def models():
    data = simulated(W, 8, np.random.default_rng(0), own=0.4)
    options = {"effects": "unit", "formula": "y ~ x"}
    return {
        "Static": SAR(W, **options).fit(data),
        "Dynamic": SAR(W, dynamic="time", **options).fit(data),
    }


def text(table):
    return " ".join(str(table).split())


def test_each_horizon_has_its_rows(models):
    table = summary_table(models, horizon=[0, 1, "long"], labels={"x": "Rain"})
    table = pickle.loads(pickle.dumps(table))
    found = table.to_frame()
    for name, model in models.items():
        memory = getattr(model, "time_lag_coef_", 0)
        A = np.eye(36) - model.lag_coef_ * W
        at_once = np.linalg.inv(A)
        spreads = {
            ("short run", 0): at_once,
            ("horizon 1", 1): at_once + memory * at_once @ at_once,
            ("long run", "long"): np.linalg.inv(A - memory * np.eye(36)),
        }
        for (when, horizon), S in spreads.items():
            rows = found[name].loc[[f"{x}, {when}: x" for x in ("direct", "total")]]
            assert_allclose(rows.estimate, model.coef_ * np.r_[S.trace(), S.sum()] / 36)
            errors = model.impacts(horizon=horizon).total_std_error["x"]
            assert rows.std_error.iloc[1] == pytest.approx(errors)
    for printed in (text(table), table.to_html(), table.to_latex()):
        assert "indirect, long run: Rain" in printed
        assert "whole impact at once: Static." in printed


def test_the_default_is_the_short_run_under_its_plain_names(models):
    plain = summary_table(models, impacts="total")
    assert str(summary_table(models, impacts="total", horizon=[0])) == str(plain)
    assert plain.to_frame().index[-1] == "total: x"
    long = summary_table(models, impacts="total", horizon="long", keep="x")
    assert list(long.to_frame().index) == ["x", "total, long run: x"]


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")
def test_an_unstable_fit_has_a_blank_long_run(models):
    data = simulated(W, 8, np.random.default_rng(0), lag=0, own=1.1)
    growing = OLS(effects="unit", formula="y ~ x", dynamic="time").fit(data)
    table = summary_table(models | {"Growing": growing}, horizon=[0, "long"])
    estimates = table.to_frame().xs("estimate", axis=1, level=1)
    assert estimates.loc["total, long run: x"].isna().tolist() == [False, False, True]
    assert estimates.loc["total, short run: x"].notna().all()
    assert "Growing, long run: left blank. The fitted process is not" in text(table)


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")
def test_an_unbounded_interval_is_noted_below_the_stars():
    data = simulated(W, 5, np.random.default_rng(0), lag=0, own=0.9)
    model = OLS(effects="unit", formula="y ~ x", dynamic="time").fit(data)
    assert np.isinf(model.impacts(horizon="long").total_ci_upper["x"])
    assert "unbounded" in text(summary_table({"Slow": model}, horizon="long"))


@pytest.mark.parametrize("horizon", [[], "short", -1, [0, 1.5], None])
def test_a_horizon_is_checked(horizon, models):
    with pytest.raises((ValueError, TypeError), match="horizon"):
        summary_table(models, horizon=horizon)


def test_frames_take_no_horizon(models):
    with pytest.raises(ValueError, match="have their horizon already"):
        summary_table({"": models["Dynamic"].impacts()}, horizon="long")
