"""Naming coefficients by their column, their term, or as the formula spelled them."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skspatial_bc import OLS, SAR, summary_table
from skspatial_bc._data.inputs.term_names import rows_named
from skspatial_bc.exceptions import ConstantColumnWarning
from skspatial_bc.reporting import ImpactsDisplay
from tests.dense_dynamic import lattice, simulated
from tests.support import table

W = lattice(5)
SINCE = "C(since, contr.treatment(-1))"


@pytest.fixture(scope="module")
def data():
    data = simulated(W, 8, np.random.default_rng(0))
    unit, period = (data.index.get_level_values(j) for j in range(2))
    since = np.where(unit < 10, np.clip(period - 4, -2, 1), -1)
    zone = np.array(["a", "b"])[(unit + period // 3) % 2]
    return data.assign(treated=unit < 10, after=period > 3, since=since, zone=zone)


@pytest.mark.parametrize(
    ("wanted", "places"),
    [
        ("a", [0]),
        ("b", [1, 2]),
        ("W:b", [3]),
        ("odd: name", [4]),
        ("zone", [5]),
        ("zone[north]", [5]),
        ("b:year[T.3]", [2]),
        ("I(a**2/1e3)", [6]),
        *((word, []) for word in ("W", "np", "log", "C", "north", "base", "c")),
    ],
)
def test_what_a_name_stands_for(wanted, places):
    names = [
        "a",
        "np.log(b)",
        "b:C(year, contr.treatment(base=1))[T.3]",
        "W:np.log(b)",
        "a:I(`odd: name` + 1)",
        "C(zone, contr.treatment('c'))[T.north]",
        "I(a ** 2 / 1000.0)",
    ]
    assert rows_named(wanted, names) == [names[j] for j in places]


def test_durbin_takes_a_column_for_its_terms_unless_it_is_one(data):
    def fit(terms, durbin):
        return SAR(W, formula=f"y ~ {terms}", effects="both", durbin=durbin).fit(data)

    assert_allclose(table(fit(SINCE, ["since"])), table(fit(SINCE, True)))
    terms = "diff(x) + treated:after + I(x**2)"
    assert list(fit(terms, ["x"]).coef_names_[3:]) == ["W:diff(x)", "W:I(x ** 2)"]
    assert list(fit("x + I(x**2)", ["x"]).coef_names_[2:]) == ["W:x"]
    with pytest.warns(ConstantColumnWarning, match="lags no other.* treated:after"):
        fit("treated*after", ["treated"])


@pytest.mark.parametrize(
    "term",
    ["lag(x,2)", "I(x**2/1e3)", 'I(zone=="a")', "diff(lag(np.exp((x))),periods = 2)"],
)
def test_a_term_may_be_spelled_as_in_the_formula(term, data):
    model = OLS(formula=f"y ~ x + {term}", effects="both").fit(data)
    assert model.wald_test(f"x + {term}").estimate == pytest.approx(model.coef_.sum())
    assert model.wald_test(f"x, {term} = 0").df == 2
    printed = summary_table({"": model}, keep=[term], labels={term: "Mine"})
    assert_allclose(printed.to_frame()[""].estimate, model.coef_[1:])
    assert "Mine" in str(printed)


def test_a_column_names_its_terms_in_tests_tables_and_plots(data):
    formula = "y ~ x + treated*C(period, contr.treatment(3))"
    with pytest.warns(ConstantColumnWarning, match="absorbed"):
        model = SAR(W, formula=formula, effects="both").fit(data)
    names = [name for name in table(model).index if name.startswith("treated:")]
    test = model.wald_test("treated")
    assert test.statistic == pytest.approx(model.wald_test(names).statistic)
    assert "of treated:C(period, contr.treatment(3)):" in str(test)
    early = model.wald_test("treated:period[0], treated:period[1]")
    assert early.statistic == pytest.approx(model.wald_test(names[:2]).statistic)
    assert list(summary_table({"": model}, keep="treated").to_frame().index) == names
    # Dropping an absorbed main term must not take its interactions along.
    assert set(names) < set(summary_table({"": model}, drop="treated").to_frame().index)
    ax = Figure().subplots()
    plot = ImpactsDisplay.from_estimator(model, features=["treated"], ax=ax)
    assert list(plot.impacts.index) == names
    with pytest.raises(KeyError, match=r"no z\. Its rows are x"):
        ImpactsDisplay.from_estimator(model, features=["z"], ax=ax)
