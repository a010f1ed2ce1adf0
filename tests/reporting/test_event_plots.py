"""CoefficientDisplay of an event study."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skspatial_bc import OLS, SAR
from skspatial_bc.reporting import CoefficientDisplay
from tests.dense_dynamic import lattice, simulated
from tests.support import table

W = lattice(5)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    data = simulated(W, 6, rng, own=0)
    unit, period = (data.index.get_level_values(j) for j in range(2))
    since = np.where(unit < 10, period - 3, -1)
    data = data.assign(treated=unit < 10, since=since, rooms=rng.integers(4, size=150))
    return data.sample(frac=1, random_state=0)


def drawn(model, parameters):
    ax = Figure().subplots()
    return CoefficientDisplay.from_estimator(model, parameters=parameters, ax=ax)


def bases(ax):
    hollow = (x for x in ax.lines if x.get_markerfacecolor() == "white")
    return [point.tolist() for line in hollow for point in line.get_xydata()]


@pytest.mark.filterwarnings("ignore:.*omitted, as")
@pytest.mark.parametrize(
    ("terms", "column", "labels", "base"),
    [
        ("C(since, contr.treatment(-1))", "since", range(-3, 3), 2),
        ("treated:C(period, contr.treatment(2))", "treated", range(6), 2),
        ("treated*C(period, contr.treatment(2))", "treated", range(6), 2),
        ("treated:C(period)", "treated", range(6), 5),
    ],
)
def test_time_runs_from_left_to_right(terms, column, labels, base, data):
    model = SAR(W, formula=f"y ~ x + {terms}", effects="both").fit(data)
    display = pickle.loads(pickle.dumps(drawn(model, [column])))
    ax, right = display.plot(Figure().subplots()).ax_, table(model)[1:6]
    assert [x.get_text() for x in ax.get_xticklabels()] == list(map(str, labels))
    times, (marks, _, [bars]) = ax.get_xticks(), ax.containers[0]
    assert_allclose(marks.get_xydata(), np.c_[np.delete(times, base), right.estimate])
    ends = np.array(bars.get_segments())[:, :, 1]
    assert_allclose(ends, right[["ci_lower", "ci_upper"]])
    assert bases(ax) == [[times[base], 0]]


def test_periods_as_text_are_in_the_order_of_time(data):
    months = pd.date_range("2019-10", periods=6, freq="MS").strftime("%b %Y")
    data = data.rename(dict(enumerate(months)), level="period")
    formula = "y ~ treated:C(period, contr.treatment('Dec 2019'))"
    ax = drawn(OLS(formula=formula, effects="both").fit(data), None).ax_
    assert [x.get_text() for x in ax.get_xticklabels()] == list(months)
    assert bases(ax) == [[2, 0]]


def test_spillovers_are_a_series_of_their_own(data):
    formula = "y ~ C(since, contr.treatment(-1))"
    model = SAR(W, formula=formula, effects="both", durbin=["since"]).fit(data)
    ax = drawn(model, ["since", "W:since"]).ax_
    heights = [marks.get_xydata()[:, 1] for marks, *_ in ax.containers]
    assert_allclose(np.ravel(heights), model.coef_)
    assert len(bases(ax)) == 2


def test_a_level_that_is_unknown_is_not_drawn_at_zero(data):
    rows = data.query("not (treated and period == 4)")
    model = OLS(formula="y ~ treated:C(period, contr.treatment(2))", effects="both")
    with pytest.warns(UserWarning, match=r"\[4\]: omitted, as constant"):
        model.fit(rows)
    assert bases(drawn(model, None).ax_) == [[2, 0]]


@pytest.mark.parametrize(
    ("terms", "parameters"),
    [("C(rooms)", ["rooms"]), ("x + C(since)", None), ("C(since, contr.sum)", None)],
)
def test_other_coefficients_keep_a_row_each(terms, parameters, data):
    display = drawn(OLS(formula=f"y ~ {terms}", effects="unit").fit(data), parameters)
    labels = [x.get_text() for x in display.ax_.get_yticklabels()]
    assert labels == list(display.frames["uncorrected"].index)
