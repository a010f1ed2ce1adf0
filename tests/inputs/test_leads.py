"""lead() and diff() in a formula, against columns that pandas makes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.model_selection import cross_val_score
from sklearn.preprocessing import StandardScaler

from skspatial_bc import GMSARAR, OLS, SAR, SEM
from skspatial_bc.exceptions import SpatialWarning
from skspatial_bc.model_selection import PeriodSplit, compare_weights
from skspatial_bc.pipeline import make_pipeline
from tests.dense_dynamic import lattice, simulated
from tests.support import table

W = lattice(5)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    data = simulated(W, 10, rng)
    zone, on = rng.choice(["a", "b", "c"], 250), rng.random(250) < 0.5
    return data.assign(zone=zone, on=on, size=np.exp(data.x))


def at(column, ahead):
    """A column's values so many periods later, by a merge on the labels."""
    moved = column.rename(lambda period: period - ahead, level="period")
    return moved.reindex(column.index)


def by_hand(data, formula):
    """The data with those columns that the formula names: x_f1 is x a period later."""
    made = {
        name: at(data[raw] * 1.0 if raw == "on" else data[raw], sign * steps)
        for raw in data
        for way, sign in (("f", 1), ("b", -1))
        for steps in (1, 2)
        if (name := f"{raw}_{way}{steps}") in formula
    }
    return data.assign(**made).dropna()


@pytest.mark.filterwarnings("ignore:(Weak instruments|The estimates are at)")
@pytest.mark.parametrize("kind", [OLS, SAR, SEM, GMSARAR])
@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("y ~ x + lead(x) + lag(x)", "y ~ x + x_f1 + x_b1"),
        ("y ~ diff(np.log(size), periods=2)", "y ~ I(x - x_b2)"),
        ("y ~ diff(diff(x)) + lead(lag(x), 2)", "y ~ I(x - 2 * x_b1 + x_b2) + x_f1"),
        ("y ~ lag(diff(`x` ** 2))", "y ~ I(x_b1**2 - x_b2**2)"),
        ("y ~ diff(lead(x) * on)", "y ~ I(x_f1 * on - x * on_b1)"),
        ("y ~ x + C(lead(zone))", "y ~ x + zone_f1"),
        ("y ~ x + C(diff(on))", "y ~ x + C(on - on_b1)"),
        ("y ~ x + I(on & lead(on))", "y ~ x + I(on * on_f1)"),
        ("y ~ diff(zone == 'a')", "y ~ I(1 * (zone == 'a') - (zone_b1 == 'a'))"),
        ("y ~ scale(diff(x))", "y ~ scale(x - x_b1)"),
        ("diff(y) ~ diff(x)", "y - y_b1 ~ I(x - x_b1)"),
        ("lead(y, 2) - lag(y) ~ x", "y_f2 - y_b1 ~ x"),
    ],
)
def test_they_equal_columns_made_by_hand(kind, formula, plain, data):
    data = data.query("period != 4").sample(frac=1, random_state=0)
    made = by_hand(data, plain)
    fit = pickle.loads(pickle.dumps(kind(W, effects="unit", formula=formula).fit(data)))
    right = kind(W, effects="unit", formula=plain).fit(made)
    assert_allclose(table(fit), table(right), rtol=1e-5, atol=1e-9)
    found = pd.Series(fit.predict(data), data.index)[made.index]
    assert_allclose(found, right.predict(made), rtol=1e-5)
    assert fit.score(data) == pytest.approx(right.score(made))


def test_names_and_notes_are_as_typed(data):
    data = data.rename(columns={"size": "lead", "on": "diff"})
    formula = "diff(y) ~ lead(lead) + diff(diff(x, 2)):diff + diff(`diff`)"
    model = SAR(W, effects="unit", formula=formula, durbin=["diff(diff)"]).fit(data)
    names = ["lead(lead)", "diff(diff)", "diff(diff(x, 2)):diff", "W:diff(diff)"]
    assert list(model.coef_names_) == names
    text = " ".join(str(model.summary()).split())
    assert "Response diff(y) " in text
    assert "only as lags: 0, 1, 2. Periods that serve only as leads: 9." in text


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("lead(x, 0)", "whole number of periods"),
        ("diff(x, -1)", "whole number of periods"),
        ("lead(x, 9)", "takes 11 periods"),
        ("diff(zone)", "numbers, not categories"),
        ("diff(C(on))", r"C\(\) would code"),
        ("diff(scale(x))", r"Write scale\(diff"),
        ("diff(x - x.mean())", r"diff\(x - x.mean\(\)\) depends on the other rows"),
    ],
)
def test_what_has_no_meaning_is_refused(term, words, data):
    with pytest.raises(ValueError, match=words):
        OLS(effects="unit", formula=f"y ~ {term}").fit(data)


@pytest.mark.parametrize("function", ["lead", "diff"])
def test_they_need_a_panel(function, data):
    with pytest.raises(ValueError, match=rf"{function}\(\) in a formula needs a panel"):
        OLS(formula=f"y ~ {function}(x)").fit(data)


def test_a_missing_cell_is_a_missing_lead(data):
    data = data.drop([(3, 9), (4, 5)])
    model = SAR(W, effects="unit", formula="y ~ x + lead(x)")
    with pytest.raises(ValueError, match=r"2 rows with missing.*lead\(x\)"):
        model.fit(data)
    found = table(model.set_params(nan_policy="omit").fit(data))
    model.set_params(formula="y ~ x + x_f1")
    assert_allclose(found, table(model.fit(by_hand(data, "x_f1"))))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ x + lead(y)", "itself or of a later one"),
        ("y ~ x + diff(y)", "itself or of a later one"),
        ("diff(y) ~ x + y", "itself or of a later one"),
        ("lead(y) ~ x + y", "an earlier period's y"),
        ("diff(y) ~ x + lag(diff(y))", "an earlier period's y"),
    ],
)
def test_y_on_the_right_warns(formula, words, data):
    with pytest.warns(SpatialWarning, match=words):
        model = OLS(effects="unit", formula=formula).fit(data)
    with pytest.raises(ValueError, match="plain regressor"):
        model.marginal_effects("x", horizon=1)


@pytest.mark.parametrize(
    ("formula", "plain"),
    [
        ("y ~ x + lead(x)", "y ~ x + x_f1"),
        ("lead(y) ~ x", "y_f1 ~ x"),
        ("diff(y) ~ x", "y - y_b1 ~ x"),
    ],
)
def test_they_go_with_a_dynamic_model(formula, plain, data):
    found = SAR(W, effects="unit", dynamic="time", formula=formula).fit(data)
    made = by_hand(data, plain)
    right = SAR(W, effects="unit", dynamic="time", formula=plain).fit(made)
    assert_allclose(table(found), table(right), rtol=1e-6)
    predicted = pd.Series(found.predict(data), data.index)[made.index]
    assert_allclose(predicted, right.predict(made), rtol=1e-6)
    assert ("whole left side" in str(found.summary())) == (formula[0] != "y")


def test_overlapping_differences_warn_in_a_dynamic_model(data):
    with pytest.warns(SpatialWarning, match="spans 2 periods"):
        OLS(effects="unit", dynamic="time", formula="diff(y, 2) ~ x").fit(data)


@pytest.mark.parametrize("dynamic", [None, "time"])
def test_a_forecast_needs_the_lead_of_its_regressor(dynamic, data):
    model = OLS(effects="unit", formula="y ~ lead(x)", dynamic=dynamic).fit(data[:150])
    assert np.isnan(model.predict(data[:150])[125:]).all()
    with pytest.raises(ValueError, match=r"For 6, lead\(x\) needs a later period"):
        model.predict(data[150:175])
    with pytest.warns(SpatialWarning, match=r"For 9, lead\(x\) .* NaN"):
        found = model.predict(data[125:].drop(columns="y")).reshape(5, 25)
    y, x = (data[name].to_numpy().reshape(10, 25) for name in "yx")
    memory = getattr(model, "time_lag_coef_", 0)
    right = model.unit_effects_.to_numpy() + model.coef_ * x[6:]
    right[:2] += memory * y[4:6]
    for row in (2, 3):
        right[row] += memory * right[row - 1]
    assert_allclose(found[:4], right)
    assert np.isnan(found[4]).all()


def test_a_lead_on_the_left_is_predicted_from_the_last_period(data):
    model = SAR(W, effects="unit", formula="lead(y) ~ x").fit(data[:150])
    made = by_hand(data, "y_f1")
    right = SAR(W, effects="unit", formula="y_f1 ~ x").fit(made[:125])
    assert_allclose(model.predict(data[125:][["x"]]), right.predict(data[125:]), 1e-6)
    assert model.score(data[150:]) == pytest.approx(right.score(made[150:]))
    with pytest.raises(ValueError, match=r"lead\(y\) needs a later period"):
        model.score(data[150:175])
    change = model.what_if(data[:150].assign(x=data.x + 1)).change
    assert_allclose(change[:125], model.impacts().total["x"])
    assert change[125:].isna().all()


def test_folds_train_on_no_later_y(data):
    cv, scoring = PeriodSplit(2), "neg_mean_squared_error"
    past, y = data[:225], at(data.y, 1)[:225]
    model = OLS(effects="unit", formula="lead(y) ~ x")
    found = cross_val_score(model, past, y, cv=cv, scoring=scoring)
    plain, gapped = OLS(effects="unit"), PeriodSplit(2, gap=1)
    right = cross_val_score(plain, past[["x"]], y, cv=gapped, scoring=scoring)
    assert_allclose(found, right)
    model = SAR(effects="unit", formula="diff(y) ~ x")
    with pytest.raises(ValueError, match=r"scorer cannot compute diff\(y\)"):
        compare_weights(model, {"own": W}, data, cv=cv, scoring=scoring)


def test_a_pipeline_leaves_the_left_side_alone(data):
    model = SAR(W, effects="unit", formula="diff(y) ~ lead(x)")
    steps = make_column_transformer(
        (StandardScaler(), ["x"]), verbose_feature_names_out=False
    )
    data = data[["x", "y"]].sample(frac=1, random_state=0)
    right = model.fit(data).predict(data)
    assert_allclose(make_pipeline(steps, model).fit(data).predict(data), right, 1e-5)


@pytest.mark.parametrize("dynamic", [None, "space-time"])
@pytest.mark.parametrize("terms", ["x + lead(x, 2)", "diff(x) + lead(x)", "diff(x)"])
def test_a_horizon_counts_from_a_change_that_was_foreseen(terms, dynamic, data):
    options = {"effects": "unit", "durbin": True, "dynamic": dynamic}
    model = SAR(W, formula=f"y ~ {terms}", **options).fit(data)
    changed = data.assign(x=data.x + (data.index.get_level_values(1) >= 4))
    totals = model.what_if(changed).change.groupby("period").mean()
    assert (abs(totals[3]) > 1e-9) == ("lead" in terms)
    for horizon in range(3):
        found = model.marginal_effects(horizon=horizon)
        assert found.total["x"] == pytest.approx(totals[4 + horizon], abs=1e-9)
    assert ("foreseen" in str(found)) == ("lead" in terms)


def test_a_difference_has_exactly_no_effect_in_the_long_run(data):
    formula = "y ~ x + diff(size / 3)"
    model = SAR(W, effects="unit", dynamic="time", formula=formula).fit(data)
    assert not model.marginal_effects("size", horizon="long").to_numpy().any()


def test_a_change_needs_the_rows_that_lead_to_it(data):
    model = OLS(effects="unit", formula="y ~ lead(x)").fit(data)
    changed = data.assign(x=data.x + (np.arange(250) == 225))
    assert model.what_if(changed).change[0, 8] == pytest.approx(model.coef_[0])
    with pytest.raises(ValueError, match=r"earlier rows whose lead\(x\)"):
        model.what_if(changed.query("period != 8"))
