"""Marginal effects, against numerical derivatives of a dense reduced form."""

import pickle

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skspatial_bc import GMSARAR, OLS, SAR, SARAR, SEM, summary_table
from skspatial_bc._numerics.linalg import probes
from skspatial_bc.reporting import ImpactsDisplay
from tests.dense_dynamic import jacobian, lattice, simulated

pytestmark = pytest.mark.filterwarnings("ignore:Rows were matched")

W = lattice(7)
TERMS = [
    "a + I(a**2) + b + a:b",
    "poly(a, 2) + np.log(b) + zone",
    "bs(a, df=4, extrapolation='extend') + b:zone + zone",
    "a * C(zone, contr.treatment('c')) + b",
    "a + b + C(zone, contr.sum)",
]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.normal(size=49), "b": np.exp(rng.normal(size=49))})
    table["zone"] = rng.permutation(list("abc") * 17)[:49]
    trend = table.a + table.a * table.b / 2 + (table.zone == "b") + rng.normal(size=49)
    return table.assign(y=np.linalg.solve(np.eye(49) - 0.4 * W, trend))


def dense_effects(model, terms, data, before, after, step, chosen):
    """From one table to another, a row at a time: the effects and their errors."""
    spec, estimates = (
        model_matrix(terms, data).model_spec,
        model.summary().to_frame().estimate,
    )
    moves = (spec.get_model_matrix(after) - spec.get_model_matrix(before)).to_numpy()
    moves, k = moves / step, moves.shape[1]

    def averages(values):
        S = np.diag(moves @ values[:k])
        if model.durbin:
            S += W * (moves[:, 1:] @ values[k : 2 * k - 1])
        lag = dict(zip(estimates.index, values, strict=True)).get("lag_coef", 0)
        S = np.linalg.solve(np.eye(49) - lag * W, S)
        direct, total = S.diagonal()[chosen].mean(), S.sum(axis=0)[chosen].mean()
        return np.array([direct, total - direct, total])

    slopes = jacobian(averages, estimates.to_numpy())
    errors = np.sqrt((slopes @ model.cov_params().to_numpy() @ slopes.T).diagonal())
    return np.r_[averages(estimates.to_numpy()), errors]


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")
@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize(
    "model",
    [
        SAR(W, durbin=True, bias_order=2, n_boot=50, random_state=0),
        SEM(W, durbin=True),
        SARAR(W, robust=True),
        GMSARAR(W, w_error=[]),
        OLS(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_they_are_the_slopes_of_the_reduced_form(model, terms, data):
    model = pickle.loads(
        pickle.dumps(model.set_params(formula=f"y ~ {terms}").fit(data))
    )
    base, level = ("c", "a") if "treatment" in terms else ("a", "c")
    changes = {
        x: (
            data.assign(**{x: data[x] - 1e-6}),
            data.assign(**{x: data[x] + 1e-6}),
            2e-6,
        )
        for x in "ab"
    }
    if "zone" in terms:
        levels = (pd.Categorical([x] * 49, list("abc")) for x in (base, level))
        changes[f"zone[T.{level}]"] = *(data.assign(zone=x) for x in levels), 1
    found, grouped = model.marginal_effects(), model.marginal_effects(by=data.a > 0)
    for name, change in changes.items():
        right = dense_effects(model, terms, data, *change, slice(None))
        assert_allclose(found.loc[name].to_numpy()[:6], right, rtol=1e-6, atol=1e-6)
        right = dense_effects(model, terms, data, *change, data.a > 0)
        assert_allclose(
            grouped.loc[name, True].to_numpy()[:6], right, rtol=1e-6, atol=1e-6
        )


@pytest.mark.parametrize("formula", [None, "y ~ a + b"])
@pytest.mark.parametrize("unobserved", ["marginalize", "drop"])
def test_a_linear_term_has_its_impacts(formula, unobserved, data):
    data = data.assign(a=data.a.mask(data.index == 3), y=data.y.mask(data.index == 9))
    options = {"nan_policy": "omit", "formula": formula, "unobserved": unobserved}
    model = SAR(W, durbin=["b"], **options).fit(
        data if formula else data[["a", "b"]], data.y
    )
    pd.testing.assert_frame_equal(
        model.marginal_effects(), model.impacts(), check_frame_type=False
    )


def test_rows_that_the_fit_left_out_do_not_shift_the_others(data):
    holed = data.assign(y=data.y.mask(data.index % 5 == 0)).sample(
        frac=1, random_state=0
    )
    model = OLS(formula="y ~ a * zone + I(a**2)", nan_policy="omit")
    right = model.fit(holed.dropna()).marginal_effects("a", by="zone")
    for by in ("zone", data.zone, holed.zone.to_numpy()):
        assert_allclose(model.fit(holed).marginal_effects("a", by=by), right, atol=1e-8)


def test_probes_come_close(data, monkeypatch):
    model = SAR(W, durbin=True, formula="y ~ a * b").fit(data)
    exact = model.marginal_effects(by=data.zone)
    monkeypatch.setattr(probes, "ONE_BLOCK", 10)
    assert_allclose(model.marginal_effects(by=data.zone), exact, atol=2e-3)


@pytest.mark.filterwarnings("ignore:.*matched by position")
@pytest.mark.parametrize("term", ["lag(x)", "lead(x)"])
@pytest.mark.parametrize("dynamic", [None, "space-time"])
def test_a_lag_joins_in_at_its_time(dynamic, term):
    panel = simulated(W, 9, np.random.default_rng(0), own=0.3)
    model = SAR(
        W, effects="both", durbin=True, dynamic=dynamic, formula=f"y ~ x + {term}"
    )
    model.fit(panel)
    unit, period = (panel.index.get_level_values(j) for j in range(2))
    changed = panel.assign(x=panel.x + (period >= 4) * (unit < 10))
    totals = model.what_if(changed).change.groupby("period").sum() / 10
    for horizon in range(3):
        found = model.marginal_effects(by=unit < 10, horizon=horizon).total["x", True]
        assert found == pytest.approx(totals[4 + horizon])
    long, far = (model.marginal_effects(by=unit < 10, horizon=x) for x in ("long", 200))
    assert_allclose(long, far, rtol=1e-4)
    assert_allclose(
        model.marginal_effects(horizon="long").total,
        model.impacts(horizon="long").total.sum(),
    )


@pytest.mark.filterwarnings("ignore:.*omitted, as absorbed")
def test_what_has_no_slope_is_named(data):
    model = SAR(W, formula="y ~ a + b + I(b > 1)").fit(data)
    assert list(model.marginal_effects().index) == ["a"]
    assert "b has no derivative" in str(model.marginal_effects())
    for options, words in (
        ({"columns": "b"}, "no derivative"),
        ({"columns": ["y"]}, "No regressor"),
        ({"by": "zone"}, "column itself"),
        ({"by": [1, 2]}, "2 values"),
    ):
        with pytest.raises(ValueError, match=words):
            model.marginal_effects(**options)
    panel = simulated(W, 3, np.random.default_rng(0)).join(data.b.rename_axis("unit"))
    model = SAR(W, effects="unit", formula="y ~ x * b").fit(panel)
    assert list(model.marginal_effects().index) == ["x"]


def test_a_plot_and_a_table_take_them(data):
    found = SAR(W, formula="y ~ a * zone").fit(data).marginal_effects("a", by="zone")
    ax = ImpactsDisplay.from_results(found, ax=Figure().subplots()).ax_
    assert ax.get_yticklabels()[1].get_text() == "a, zone = b"
    assert_allclose(ax.containers[2].lines[0].get_xdata(), found.total)
    table = summary_table({"Lag": found}, impacts="total")
    assert_allclose(table.to_frame()["Lag"].std_error, found.total_std_error)
    assert "total: a, zone = c" in str(table)


@pytest.mark.parametrize(
    "term", ["C(zone, levels=['c', 'b', 'a'])", "C(zone, contr.SAS)"]
)
def test_the_base_is_that_of_the_summary(term, data):
    model = OLS(formula=f"y ~ {term}").fit(data)
    found = model.marginal_effects()
    assert_allclose(sorted(found.total), sorted(model.coef_))
    assert "zone: the change from c." in str(found)


def test_a_logarithm_of_dollars_and_zeros(data):
    data = data.assign(b=(1e8 * data.b).mask(data.index < 9, 0))
    model = OLS(formula="y ~ np.log1p(b)").fit(data)
    right = model.coef_[0] * np.mean(1 / (1 + data.b))
    assert model.marginal_effects().total["b"] == pytest.approx(right, rel=1e-4)


def test_rows_that_the_fit_left_out_do_not_stand_in_for_its_own():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"dose": rng.uniform(size=100), "on": np.arange(100) % 5 == 0})
    rows["y"] = rows.dose * rows.on + rng.normal(size=100) / 10
    rows.loc[1::2, ["dose", "y"]], rows.loc[4, "dose"] = (9.0, np.nan), np.nan
    model = OLS(formula="y ~ dose:on", nan_policy="omit").fit(rows)
    right = model.coef_[0] * rows.dropna().dose.mean()
    assert model.marginal_effects("on").total.iloc[0] == pytest.approx(right)


@pytest.mark.filterwarnings("ignore:.*matched by position")
@pytest.mark.parametrize("horizon", [0, 3, 120, "long"])
@pytest.mark.parametrize("dynamic", ["time", "space-time"])
def test_later_effects_of_a_group_and_their_errors(dynamic, horizon):
    panel = simulated(W, 9, np.random.default_rng(0), own=0.3)
    model = SAR(W, effects="unit", durbin=True, dynamic=dynamic, formula="y ~ x")
    estimates = model.fit(panel).summary().to_frame().estimate.to_numpy()

    def averages(values):
        beta, theta, lag, own, across = np.append(values[:-1], 0)[:5]
        inverse = np.linalg.inv(np.eye(49) - lag * W)
        S = first = inverse @ (beta * np.eye(49) + theta * W)
        for _ in range(200 if horizon == "long" else horizon):
            S = first + inverse @ (own * S + across * W @ S)
        direct, total = S.diagonal()[:10].mean(), S.sum(axis=0)[:10].mean()
        return np.array([direct, total - direct, total])

    slopes = jacobian(averages, estimates)
    errors = np.sqrt((slopes @ model.cov_params().to_numpy() @ slopes.T).diagonal())
    is_chosen = panel.index.get_level_values(0) < 10
    found = model.marginal_effects(by=is_chosen, horizon=horizon).loc["x", True]
    assert_allclose(found.to_numpy()[:6], np.r_[averages(estimates), errors], 1e-6)
