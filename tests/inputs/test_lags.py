"""lag() in a formula, and regressors that are an earlier y."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspatial_bc import GMSARAR, OLS, SAR, SEM
from skspatial_bc.exceptions import SpatialWarning
from skspatial_bc.model_selection import compare_weights
from tests.dense_dynamic import lattice, simulated
from tests.support import table

W = lattice(5)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    data = simulated(W, 8, rng)
    return data.assign(zone=rng.choice(["a", "b", "c"], 200), size=np.exp(data.x))


def shifted(column, steps=1):
    """By a merge on the labels."""
    later = column.rename(lambda period: period + steps, level="period")
    return later.reindex(column.index)


@pytest.mark.parametrize("kind", [OLS, SAR, SEM, GMSARAR])
@pytest.mark.filterwarnings("ignore:(Weak instruments|The estimates are at)")
@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("y ~ x + lag(x)", "y ~ x + x1"),
        ("y ~ lag(np.log(size), periods=2) + x:lag(x)", "y ~ x2 + x:x1"),
        ("y ~ lag(lag(x)) + I(x - lag(`x`, 1))", "y ~ x2 + I(x - x1)"),
        ("y - lag(y) ~ x + lag(zone)", "y - y1 ~ x + zone1"),
        ("y ~ x + C(lag(zone))", "y ~ x + zone1"),
    ],
)
def test_a_lag_equals_a_column_made_by_hand(kind, formula, by_hand, data):
    data = data.query("period != 4").sample(frac=1, random_state=0)
    made = {f"{x}1": shifted(data[x]) for x in ("x", "y", "zone")}
    made = data.assign(**made, x2=shifted(data.x, 2))
    made = made.dropna(subset=[x for x in made if x[-1] in "12" and x in by_hand])
    fit = pickle.loads(pickle.dumps(kind(W, effects="unit", formula=formula).fit(data)))
    right = kind(W, effects="unit", formula=by_hand).fit(made)
    assert_allclose(table(fit), table(right), rtol=1e-5, atol=1e-9)
    found = pd.Series(fit.predict(data), data.index).dropna()
    assert_allclose(found, right.predict(made), rtol=1e-5)
    assert fit.score(data) == pytest.approx(right.score(made))


def test_a_missing_cell_is_a_missing_lag(data):
    data = data.drop([(3, 0), (4, 5)])
    model = SAR(W, effects="unit", formula="y ~ x + lag(x)")
    with pytest.raises(ValueError, match=r"2 rows with missing.*lag\(x\)"):
        model.fit(data)
    found = table(model.set_params(nan_policy="omit").fit(data))
    made = data.assign(x1=shifted(data.x)).dropna()
    assert_allclose(found, table(model.set_params(formula="y ~ x + x1").fit(made)))


@pytest.mark.parametrize("dynamic", [None, "time"])
def test_later_rows_look_back_into_the_fit_and_a_change_moves_the_lag(dynamic, data):
    model = OLS(effects="unit", formula="y ~ x + lag(x)", dynamic=dynamic)
    model.fit(data[:150])
    assert list(model.coef_names_) == ["x", "lag(x)"]
    assert_allclose(model.predict(data[150:]), model.predict(data)[150:])
    assert "x: a change moves several terms" in " ".join(str(model.impacts()).split())
    changed = data[:150].assign(x=data.x[:150] + (np.arange(150) == 50))
    change, (now, before) = model.what_if(changed).change, model.coef_
    carried = now * getattr(model, "time_lag_coef_", 0)
    assert_allclose(change[0][[1, 2, 3]], [0, now, before + carried], atol=1e-12)
    for rows in ("period != 3", "period == 2"):
        with pytest.raises(ValueError, match="Pass those too"):
            model.what_if(changed.query(rows))
    with pytest.raises(ValueError, match="neither X nor the fit"):
        model.predict(data[175:])


@pytest.mark.filterwarnings("ignore:Weak instruments")
def test_a_lag_is_an_instrument_and_folds_keep_the_first_period(data):
    options = {"effects": "time", "formula": "y ~ x", "endogenous": ["x"]}
    found = GMSARAR([], instruments=["lag(x)"], **options)
    right = GMSARAR([], instruments=["x1"], **options)
    made = data.assign(x1=shifted(data.x)).dropna()
    assert_allclose(table(found.fit(data)), table(right.fit(made)))
    model = SAR(W, effects="unit", formula="y ~ lag(x)")
    cv = [(np.arange(150), np.arange(150, 200))]
    scores = compare_weights(model, {"own": W}, data, cv=cv).score
    assert scores["own"] == pytest.approx(model.fit(data[:150]).score(data[150:]))


@pytest.mark.parametrize(
    "term", ["lag(x, 0)", "lag(x, -1)", "lag(x, 1.5)", "lag(x, y)"]
)
def test_a_lag_needs_whole_periods_and_a_panel(term, data):
    with pytest.raises(ValueError, match="whole number of periods"):
        OLS(effects="unit", formula=f"y ~ {term}").fit(data)
    with pytest.raises(ValueError, match="needs a panel"):
        OLS(formula="y ~ lag(x)").fit(data)


@pytest.mark.parametrize(
    "made",
    [
        lambda y: shifted(y).round(2),
        lambda y: 5 - 3 * shifted(y).fillna(0),
        lambda y: np.exp(shifted(y)),
        lambda y: shifted(y, 2),
        lambda y: shifted(y.groupby("unit").cumsum()),  # y is its growth
    ],
)
def test_an_earlier_y_is_known_however_it_was_made(made, data):
    data = data.assign(before=made(data.y)).dropna()
    with pytest.warns(SpatialWarning, match="before is made of.*dynamic="):
        SAR(W, effects="unit").fit(data[["x", "before"]], data.y)


@pytest.mark.parametrize("term", ["lag(y):zone", "I(lag(y) > 0)", "neighbours"])
def test_so_is_any_term_of_it_and_its_spatial_lag(term, data):
    data["neighbours"] = shifted(data.y @ np.kron(np.eye(8), W.T) + 0 * data.y)
    with pytest.warns(SpatialWarning, match="is made of.*dynamic="):
        SAR(W, effects="unit", formula=f"y ~ x + {term}").fit(data.dropna())


@pytest.mark.filterwarnings("ignore:Weak instruments")
@pytest.mark.parametrize(
    ("right", "instrument"), [("x", "lag(x)"), ("x", "lag(y)"), ("x + lag(x)", "zone")]
)
def test_unit_effects_spoil_a_lag_of_what_is_endogenous(right, instrument, data):
    options = {"endogenous": ["x"], "instruments": [instrument]}
    with pytest.warns(SpatialWarning, match="not exogenous"):
        GMSARAR([], effects="unit", formula=f"y ~ {right}", **options).fit(data)


@pytest.mark.parametrize(
    "periods",
    [
        [
            "2019.8",
            "2019.9",
            "2019.10",
            "2019.11",
            "2019.12",
            "2020.1",
            "2020.2",
            "2020.3",
        ],
        pd.date_range("2021-03-27 20:00", periods=8, freq="h", tz="Europe/Paris"),
        pd.date_range("2019-09-30", periods=8, freq="ME"),
    ],
)
def test_later_periods_continue_the_clock_of_the_fit(periods, data):
    model = OLS(effects="unit", formula="y ~ x + lag(x)", dynamic="time")
    right = model.fit(data[:150]).predict(data[150:])
    data = data.rename(dict(enumerate(periods)), level="period")
    assert_allclose(model.fit(data[:150]).predict(data[150:]), right)


def test_many_gaps_warn(data):
    data = data.rename(dict(enumerate([0, 5, 10, 15, 16, 17, 18, 19])), level="period")
    with pytest.warns(SpatialWarning, match="3 of the 8 periods follow a gap"):
        OLS(effects="unit", formula="y ~ lag(x)").fit(data)
