"""The effects of a treatment beside unit effects, against a dense reduced form."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspatial_bc import OLS, SAR, summary_table
from tests.dense_dynamic import jacobian, lattice, simulated
from tests.support import table

pytestmark = pytest.mark.filterwarnings("ignore:.*omitted, as")

W = lattice(5)
EVENT = "treated:C(period, contr.treatment(3))"


@pytest.fixture(scope="module")
def data():
    data = simulated(W, 8, np.random.default_rng(0), own=0)
    unit, period = (data.index.get_level_values(j) for j in range(2))
    data = data.assign(treated=unit < 10, after=period > 3, dose=unit % 4 / 2)
    data["y"] += data.treated * data.after
    return data.sample(frac=1, random_state=0)


def text(frame):
    return " ".join(str(frame).split())


def dense(model, names, units=slice(None)):
    """The effects and errors of the mean of some coefficients, made at some units."""
    estimates = table(model).estimate

    def averages(values):
        own = dict(zip(estimates.index, values, strict=True))
        b, t = (np.mean([own.get(w + x, 0) for x in names]) for w in ("", "W:"))
        S = np.linalg.solve(np.eye(25) - own["lag_coef"] * W, b * np.eye(25) + t * W)
        direct, total = S.diagonal()[units].mean(), S.sum(axis=0)[units].mean()
        return np.array([direct, total - direct, total])

    slopes = jacobian(averages, estimates.to_numpy())
    errors = np.sqrt((slopes @ model.cov_params().to_numpy() @ slopes.T).diagonal())
    return np.r_[averages(estimates.to_numpy()), errors]


@pytest.mark.parametrize("effects", ["unit", "both"])
@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("treated*after", ["treated:after"]),
        ("treated:after", ["treated:after"]),
        ("dose*after", ["dose:after"]),
        ("C(treated)*C(after)", ["C(treated)[T.1]:C(after)[T.1]"]),
        (EVENT, [f"{EVENT}[{t}]" for t in range(4, 8)]),
        (EVENT.replace(":", "*"), [f"{EVENT}[T.{t}]" for t in range(4, 8)]),
        ("treated:I(period == 2) + treated:after", ["treated:after"]),
    ],
)
def test_a_treatment_is_averaged_over_its_own_periods(terms, names, effects, data):
    model = SAR(W, formula=f"y ~ x + {terms}", effects=effects, durbin=True).fit(data)
    model, column = pickle.loads(pickle.dumps(model)), "treated"
    column = column if column in terms else "dose"
    found = model.marginal_effects(column)
    assert_allclose(found.iloc[0, :6], dense(model, names), rtol=1e-6)
    assert "all units in 4 to 7, against" in text(found)
    assert "all units in 4 to 7" in text(summary_table({"Lag": found}))
    on_treated = model.marginal_effects(column, by=data.treated).iloc[1, :6]
    assert_allclose(on_treated, dense(model, names, slice(10)), rtol=1e-6)


def test_by_period_gives_the_pre_trends_too(data):
    model = SAR(W, formula=f"y ~ {EVENT}", effects="both").fit(data)
    found = model.marginal_effects("treated", by="period")
    assert_allclose(found.total, model.coef_ / (1 - model.lag_coef_), atol=1e-9)


def test_missing_cells_and_a_treatment_that_ends(data):
    data = data.drop([(0, t) for t in range(4)]).eval("on = 2 < period < 6")
    model = OLS(formula="y ~ treated*on", effects="both").fit(data)
    found = model.marginal_effects("treated")
    assert found.total.iloc[0] == pytest.approx(model.coef_[-1])
    assert "in 3 to 5, against 0 to 2, 6 to 7" in text(found)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("treated:C(period)", "only against 7, and no period follows"),
        ("treated*I(~after)", "only against 4 to 7"),
        ("treated*x", "moves an omitted term"),
        (f"{EVENT} + treated:x", "moves an omitted term"),
        ("treated*after*x", "moves an omitted term"),
    ],
)
def test_an_effect_that_rests_on_an_omitted_term_is_refused(terms, words, data):
    model = OLS(formula=f"y ~ {terms}", effects="both").fit(data)
    with pytest.raises(ValueError, match=words):
        model.marginal_effects("treated")


def test_a_period_without_treated_units_is_not_taken_for_the_base(data):
    rows = data.query("not (treated and period == 5)")
    model = OLS(formula=f"y ~ {EVENT}", effects="both").fit(rows)
    with pytest.raises(ValueError, match="moves an omitted term"):
        model.marginal_effects("treated")


@pytest.mark.parametrize(
    ("terms", "words"), [("treated*after", "differs"), ("treated:after", "50% of them")]
)
def test_without_unit_effects_all_rows_count_and_a_note_says_so(terms, words, data):
    model = OLS(formula=f"y ~ {terms}", effects="pooled").fit(data)
    found, coefs = model.marginal_effects("treated"), table(model).estimate
    right = coefs.get("treated", 0) + coefs["treated:after"] / 2
    assert found.total.iloc[0] == pytest.approx(right)
    assert "counts all rows" in text(found)
    assert words in text(found)
