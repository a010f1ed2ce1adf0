"""Whole terms, Durbin tests, F tests and two-way clusters, against dense versions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skspatial_bc import GMSARAR, OLS, SAR
from skspatial_bc.covariance import Clustered, Conley
from skspatial_bc.datasets import load_produc
from skspatial_bc.exceptions import SpatialWarning
from tests.dense_dynamic import jacobian
from tests.support import DATA

W, TERMS = load_produc().w, "public_capital + employment"


@pytest.fixture(scope="module")
def states():
    data = load_produc()
    table = data.X.join(
        pd.read_csv(DATA / "produc" / "instruments.csv.gz", index_col=[0, 1])
    )
    codes = table.index.codes[0].astype(int)
    return table.assign(
        y=data.y,
        zone=np.array(list("abc"))[codes % 3],
        east=codes % 8,
        north=codes // 8,
    )


def residuals(columns, y):
    return y - columns @ np.linalg.lstsq(columns, y)[0]


@pytest.mark.parametrize(
    ("term", "count"),
    [
        ("zone", 2),
        ("C(zone) = 0", 2),
        ("zone:employment", 2),
        ("zone, employment:zone", 4),
    ],
)
def test_a_whole_term_is_all_its_rows(term, count, states):
    model = OLS(formula="y ~ employment * C(zone)").fit(states)
    rows = [x for x in model.coef_names_ if "zone" in x]
    rows = rows if count == 4 else rows[2:] if ":" in term else rows[:2]
    found, right = model.wald_test(term), model.wald_test(rows)
    assert (found.statistic, found.df, found.estimate) == (right.statistic, count, None)


def test_one_restriction_has_an_estimate(states):
    model = OLS(formula=f"y ~ {TERMS}").fit(states)
    error = np.sqrt(model.cov_params().iloc[1:3, 1:3].sum().sum())
    found = model.wald_test(f"{TERMS} = 1")
    assert (found.estimate, found.std_error) == pytest.approx(
        (model.coef_.sum(), error)
    )
    assert model.wald_test("1 - employment").estimate == pytest.approx(
        1 - model.coef_[1]
    )


@pytest.mark.parametrize("robust", [False, True])
def test_the_durbin_tests_are_wald_s(robust, states):
    model = SAR(W, effects="both", durbin=True, robust=robust, formula=f"y ~ {TERMS}")
    tests = model.fit(states).diagnostics()
    right = model.wald_test("W:public_capital, W:employment")
    assert tests.p_value["durbin_vs_lag"] == pytest.approx(right.p_value)
    values = model.summary().to_frame().estimate.to_numpy()

    def factors(x):
        return x[2:4] + x[4] * x[:2]

    slopes = jacobian(factors, values)
    right = model.wald_test(slopes, slopes @ values - factors(values))
    assert tests.p_value["durbin_vs_error"] == pytest.approx(right.p_value)
    model.set_params(durbin=["employment"]).fit(states)
    assert "every regressor" in model.diagnostics().note["durbin_vs_error"]


@pytest.mark.parametrize("weighted", [False, True])
def test_the_f_of_the_effects_is_that_of_their_dummies(weighted, states):
    states = states.iloc[np.arange(816) % 11 > 0]
    weights = np.exp(states.employment) if weighted else None
    model = OLS(effects="both", formula=f"y ~ {TERMS}").fit(
        states, sample_weight=weights
    )
    fits = [OLS(formula=f"y ~ {TERMS}{x}") for x in ("", " + C(state) + C(year)")]
    small, large = (x.fit(states, sample_weight=weights).sigma2_ for x in fits)
    degrees = len(states) - 66
    ratio = (small / large - 1) * degrees / 63
    found = model.diagnostics().loc["effects_f"]
    assert (found.statistic, found.df) == pytest.approx((ratio, 63))
    assert found.p_value == pytest.approx(stats.f.sf(ratio, 63, degrees))


@pytest.mark.parametrize(
    "endogenous", [["public_capital"], ["public_capital", "employment"]]
)
def test_the_tests_of_instruments(endogenous, states):
    outside = ["highway", "water", "private_capital", "unemployment"]
    model = GMSARAR(
        [], formula=f"y ~ {TERMS}", endogenous=endogenous, instruments=outside
    )
    tests = model.fit(states).diagnostics().statistic
    X = np.c_[np.ones(816), states[["employment", "public_capital"]]]
    first = 3 - len(endogenous)
    H, y = np.c_[X[:, :first], states[outside]], states.y.to_numpy()

    def two_stage(X, y):
        return y - X @ np.linalg.lstsq(X - residuals(H, X), y)[0]

    # Hansen's J is the least value of the second step's criterion.
    root = np.linalg.cholesky((H.T * two_stage(X, y) ** 2) @ H)
    gaps = residuals(np.linalg.solve(root, H.T @ X), np.linalg.solve(root, H.T @ y))
    assert tests["overidentification"] == pytest.approx(gaps @ gaps, rel=1e-6)
    ratios, to_coefs = [], np.linalg.pinv(H)[first:]
    for j in range(first, 3):
        rest = two_stage(np.delete(X, j, axis=1), X[:, j])
        coefs, covariance = (
            to_coefs @ rest,
            to_coefs * residuals(H, rest) ** 2 @ to_coefs.T,
        )
        ratios.append(
            coefs @ np.linalg.solve(covariance, coefs) / (5 - len(endogenous))
        )
    assert tests["first_stage_f"] == pytest.approx(min(ratios), rel=1e-6)


def sandwich(states, related):
    X = np.c_[np.ones(len(states)), states[["public_capital", "employment"]]]
    shares = np.linalg.pinv(X) * residuals(X, states.y.to_numpy())
    return shares @ related @ shares.T


def test_clusters_in_two_ways(states):
    states = states.sample(frac=0.9, random_state=0)
    model = OLS(formula=f"y ~ {TERMS}", cov_type=Clustered(["state", "year"])).fit(
        states
    )
    related = np.logical_or(*(np.equal.outer(x, x) for x in states.index.codes))
    factor = 17 / 16 * (len(states) - 1) / (len(states) - 3)
    assert_allclose(
        model.cov_params().iloc[:3, :3], factor * sandwich(states, related), 1e-6
    )
    assert (model.summary().to_frame().df == 16).all()


@pytest.mark.parametrize("periods", [0, 2])
def test_conley_within_some_periods(periods, states):
    states = states.query("year != 1975")
    errors = Conley(2.5, ["east", "north"], periods=periods)
    model = OLS(formula=f"y ~ {TERMS}", effects="pooled", cov_type=errors).fit(states)
    east, north, year = (
        np.subtract.outer(*[states.eval(x).to_numpy()] * 2)
        for x in ("east", "north", "year")
    )
    related = np.maximum(1 - np.hypot(east, north) / 2.5, 0) * (abs(year) <= periods)
    assert_allclose(model.cov_params().iloc[:3, :3], sandwich(states, related), 1e-6)
    with pytest.raises(ValueError, match="for a panel"):
        model.set_params(effects=None).fit(states)


def test_a_coefficient_that_rests_on_few_clusters_warns(states):
    states = states.assign(treated=states.eval("state == 'OHIO' and year > 1980"))
    options = {"effects": "both", "cov_type": Clustered("state")}
    model = OLS(formula=f"y ~ {TERMS} + treated", **options).fit(states)
    with pytest.warns(SpatialWarning, match="information on treated\\."):
        assert "clusters carry" in str(model.summary())


def test_the_total_of_a_change_is_that_of_the_impacts(states):
    model = SAR(W, effects="unit", formula=f"y ~ {TERMS}").fit(states)
    found = model.what_if(states.assign(employment=states.employment + 1))
    right = model.impacts().loc["employment"].filter(like="total")
    assert_allclose(list(found.attrs["total"].values()), 816 * right, rtol=1e-3)
    assert "Total over the map" in str(found)


def test_the_common_factor_allows_for_omitted_lags(states):
    found = []
    for terms in ("employment + zone", "0 + zone + employment"):
        model = SAR(W, effects="pooled", durbin=True, formula=f"y ~ {terms}")
        found.append(model.fit(states).diagnostics().loc["durbin_vs_error"])
    assert found[0].statistic == pytest.approx(found[1].statistic, rel=1e-4)
    assert found[0].df == found[1].df == 3


def test_hausman_s_test_is_that_of_the_units_means(states):
    means = states[["public_capital", "employment"]].groupby("state").transform("mean")
    states = states.join(means.add_prefix("mean_")).assign(
        pair=states.index.codes[0] // 2
    )
    wider = f"y ~ {TERMS} + mean_public_capital + mean_employment"
    for kind, effects, options in (
        (SAR, "random", {}),
        (SAR, "pooled", {"robust": True}),
        (OLS, "pooled", {"cov_type": Clustered("pair")}),
    ):
        model = kind(W, effects="unit", formula=f"y ~ {TERMS}", **options).fit(states)
        found = model.diagnostics().p_value["hausman"]
        model.set_params(effects=effects, formula=wider).fit(states)
        right = model.wald_test("mean_public_capital, mean_employment")
        assert found == pytest.approx(right.p_value, rel=1e-4)


def test_a_valid_two_way_covariance_is_left_alone(states):
    rng, model = (
        np.random.default_rng(0),
        OLS(formula=f"y ~ {TERMS}", cov_type=Clustered(["state", "year"])),
    )
    related = np.logical_or(*(np.equal.outer(x, x) for x in states.index.codes))
    for _ in range(8):
        noisy = states.assign(y=rng.normal(size=816))
        right = 17 / 16 * 815 / 813 * sandwich(noisy, related)
        if np.linalg.eigvalsh(right).min() > 0:
            with warnings.catch_warnings(action="ignore"):  # of sigma2's own variance
                assert_allclose(model.fit(noisy).cov_params().iloc[:3, :3], right, 1e-6)


def test_a_comma_within_a_name_does_not_part_equations():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(40, 3)), columns=["p,q", "p:q", "r"])
    model = OLS().fit(X, rng.normal(size=40))
    expected = model.wald_test([[0, 1, 0, -1]]).statistic
    assert model.wald_test("p,q = r").statistic == pytest.approx(expected)
