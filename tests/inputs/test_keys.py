"""Keys keep their type, and periods have an order and a step."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skspatial_bc import OLS, SAR
from skspatial_bc.covariance import Clustered
from tests.support import table

# Six periods that lack the fourth of seven, across the turn of a year.
STEPS = np.array([0, 1, 2, 4, 5, 6])
MONTHS = pd.date_range("2019-11", periods=7, freq="MS")[STEPS]
QUARTERS = pd.period_range("2019Q3", periods=7, freq="Q")[STEPS]
WEEKS = pd.date_range("2019-12-16", periods=7, freq="7D")[STEPS]
WITH_A_GAP = {
    "years": 1970 + STEPS,
    "decades": 1970 + 10 * STEPS,
    "years as text": (1998 + STEPS).astype(str),
    "fractions": 2019.5 + STEPS / 4,
    "months as numbers": MONTHS.strftime("%Y%m").astype(int),
    "month ends": MONTHS + pd.offsets.MonthEnd(),
    "dates": MONTHS.date,
    "summer time": pd.date_range("2020-03-27", periods=7, tz="Europe/Rome")[STEPS],
    "working days": pd.bdate_range("2020-01-02", periods=7)[STEPS],
    "hours": pd.date_range("2020-01-01 22:00", periods=7, freq="h")[STEPS],
    "durations": pd.to_timedelta(STEPS, "D"),
    "Periods": QUARTERS,
    "waves": [f"wave {8 + step}" for step in STEPS],
    "school years": [f"{2013 + step}/{14 + step}" for step in STEPS],
    "short years": [f"FY{(97 + step) % 100:02}" for step in STEPS],
    "quarters as numbers": QUARTERS.strftime("%Y%q").astype(int),
    "quarters as tenths": QUARTERS.strftime("%Y.%q").astype(float),
    "elections": pd.to_datetime(
        [
            "2000-11-07",
            "2004-11-02",
            "2008-11-04",
            "2016-11-08",
            "2020-11-03",
            "2024-11-05",
        ]
    ),
    "half months": pd.date_range("2020", periods=7, freq="SMS")[STEPS],
    "London in UTC": pd.date_range(
        "2020", periods=7, freq="MS", tz="Europe/London"
    ).tz_convert("UTC")[STEPS],
    "declared": pd.Categorical.from_codes(STEPS, list("gfedcba"), ordered=True),
    "declared years": pd.Categorical(1970 + STEPS, ordered=True),
    **{
        x: MONTHS.strftime(x)
        for x in ("%b", "%b %Y", "%B, %Y", "%b-%y", "%Y-%m", "%m/%Y", "%YM%m")
    },
    **{
        x: QUARTERS.strftime(x) for x in ("Q%q %Y", "%YQ%q", "%Y-%q", "%Y-Q%q", "%qQ%y")
    },
    **{
        x: WEEKS.strftime(x)
        for x in ("%G-W%V", "%G-%V", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y")
    },
}


def in_periods(periods, **options):
    """A pooled fit of 30 units in shuffled rows, and its residuals (periods, units)."""
    rng, count = np.random.default_rng(0), len(periods)
    x, y = rng.normal(size=(2, count, 30)).cumsum(axis=1).reshape(2, -1)
    index = pd.MultiIndex.from_arrays(
        [np.tile(np.arange(30), count), pd.Index(periods).repeat(30)]
    )
    rows = pd.DataFrame({"x": x, "y": y}, index).sample(frac=1, random_state=0)
    model = OLS(formula="y ~ x", **{"effects": "pooled"} | options).fit(rows)
    return model, (y - np.polyval(np.polyfit(x, y, 1), x)).reshape(count, 30)


@pytest.mark.parametrize("spelling", WITH_A_GAP)
def test_periods_have_their_order_and_their_gap(spelling):
    model, e = in_periods(WITH_A_GAP[spelling])
    sums = (e[[1, 2, 4, 5]] * e[[0, 1, 3, 4]]).sum(axis=0)
    tests = pickle.loads(pickle.dumps(model)).diagnostics()
    assert tests.statistic["serial_correlation"] == pytest.approx(
        stats.ttest_1samp(sums, 0).statistic
    )


@pytest.mark.parametrize(
    "periods",
    [
        ["before", "during", "after"],
        ["t-3", "t-2", "t-1"],
        ["01/03/2020", "02/02/2020", "03/01/2020"],
    ],
)
def test_periods_without_one_order_fit_but_have_no_serial_test(periods):
    model, _ = in_periods(periods)
    assert_allclose(table(model), table(in_periods([1, 2, 3])[0]))
    test = model.diagnostics().loc["serial_correlation"]
    assert np.isnan(test.statistic)
    assert "ordered pd.Categorical" in test.note


def test_a_stored_model_keeps_the_declared_order_of_its_periods():
    model = in_periods(WITH_A_GAP["declared"], effects="time")[0]
    found = pickle.loads(pickle.dumps(model)).time_effects_
    pd.testing.assert_series_equal(found, model.time_effects_)


@pytest.mark.parametrize(
    "later",
    [
        MONTHS.tz_localize("Asia/Tokyo"),
        MONTHS.tz_localize("UTC").tz_convert("US/Eastern"),
        MONTHS.date,
    ],
)
def test_a_date_is_the_same_period_in_any_form(later):
    model = in_periods(MONTHS, effects="both")[0]

    def predicted(periods):
        index = pd.MultiIndex.from_product([[3], periods])
        return model.predict(pd.DataFrame({"x": 1.0}, index))

    assert_allclose(predicted(later), predicted(MONTHS))


@pytest.mark.parametrize("library", [pd.DataFrame, polars.DataFrame, pyarrow.table])
@pytest.mark.filterwarnings("ignore:Fewer than 5 clusters")
def test_codes_of_64_bits_stay_apart_beside_a_null(library, raw):
    def fitted(first):
        codes = [None, *(first + j // 4 for j in range(48))]
        codes = pd.array(codes, "Int64") if library is pd.DataFrame else codes
        rows = library({"y": raw.y.tolist(), "a": raw.a.tolist(), "g": codes})
        options = {"nan_policy": "omit", "cov_type": Clustered("g")}
        yield OLS(formula="y ~ a", **options).fit(rows)
        yield OLS(formula="y ~ a + C(g)", nan_policy="omit").fit(rows)

    for found, right in zip(fitted(2**62), fitted(0), strict=True):
        assert_allclose(table(found), table(right))


def test_codes_that_are_floats_already_are_refused(raw):
    with pytest.raises(ValueError, match="groups may have merged"):
        OLS(formula="y ~ a", cov_type=Clustered("g")).fit(raw.assign(g=2.0**60 * raw.b))


def test_clusters_may_be_a_level_of_the_index_and_are_not_needed_later(states):
    X = states[["employment"]]
    model = OLS(cov_type=Clustered("state"), effects="time").fit(X, states.y)
    rows = states.assign(g=states.index.codes[0])
    right = OLS(formula="y ~ employment", cov_type=Clustered("g"), effects="time")
    assert_allclose(table(model), table(right.fit(rows)))
    assert_allclose(model.predict(X), right.predict(X))


def test_a_missing_duration_is_missing(raw, columbus):
    y = raw.y.where(raw.index != 3)
    durations = pd.to_timedelta(y, "D")
    with pytest.raises(ValueError, match="missing"):
        SAR(columbus.w).fit(columbus.X, durations)
    model = SAR(columbus.w, nan_policy="omit")
    right = model.fit(columbus.X, y).lag_coef_
    assert model.fit(columbus.X, durations).lag_coef_ == pytest.approx(right)


def test_a_key_that_comes_as_a_number_and_as_text_is_refused(raw):
    rows = raw[:48].assign(
        key=[*range(24), *map(str, range(24))], t=np.arange(48) // 24
    )
    for model, given in (
        (OLS(formula="y ~ a + C(key)"), rows),
        (OLS(formula="y ~ a", cov_type=Clustered("key")), rows),
        (OLS(formula="y ~ a", effects="unit"), rows.set_index(["key", "t"])),
    ):
        with pytest.raises(ValueError, match="as numbers and as text"):
            model.fit(given)


def test_comparisons_see_values_as_they_were_written(raw):
    tenths = np.arange(49) % 4 / 10
    rows = raw.assign(single=np.float32(tenths), code=10**16 + np.arange(49) % 4)
    rows["vast"] = [Decimal(10**20 + j % 4) for j in range(49)]
    right = OLS().fit((tenths == 0.2)[:, None], raw.y).coef_
    for term in ("I(single == 0.2)", "C(code == 10**16 + 2)"):
        assert_allclose(OLS(formula=f"y ~ {term}").fit(rows).coef_, right)
    assert len(OLS(formula="y ~ C(vast)").fit(rows).coef_) == 3
    with pytest.raises(ValueError, match=r"inside C\(\)"):
        OLS(formula="y ~ I(code == 10**16 + 2)").fit(rows)
