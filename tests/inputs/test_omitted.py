"""Terms that repeat others. The test of combinations tries them with every option."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler

from skspatial_bc import GMSARAR, OLS, SAR, SEM, summary_table
from skspatial_bc.exceptions import ConstantColumnWarning
from skspatial_bc.model_selection import lr_test
from tests.support import table


def fitted(model, *arguments, match):
    with pytest.warns(ConstantColumnWarning, match=match) as caught:
        model.fit(*arguments)
    assert len(caught) == 1
    assert str(caught[0].message)[:30] in " ".join(str(model.summary()).split())
    return model


def test_default_encoders_are_silent_in_folds(raw, columbus):
    def scores(drop, bias):
        encoders = make_column_transformer(
            (OneHotEncoder(drop=drop), ["zone"]),
            (
                make_pipeline(
                    OneHotEncoder(drop=drop, sparse_output=False), StandardScaler()
                ),
                ["side"],
            ),
            (SplineTransformer(3, include_bias=bias), ["a"]),
        )
        folds = KFold(3, shuffle=True, random_state=0)
        rows = raw.assign(side=raw.u > 0)
        return cross_val_score(
            make_pipeline(encoders, SEM(columbus.w)),
            rows,
            raw.y,
            cv=folds,
            error_score="raise",
        )

    assert_allclose(scores(None, True), scores("first", False), rtol=1e-5)


def test_a_level_that_a_fold_lacks_warns_only_where_it_is_predicted(raw, columbus):
    X, is_seen = pd.get_dummies(raw[["a", "zone"]]), raw.zone != "n"
    model = SEM(columbus.w).fit(X[is_seen], raw.y[is_seen])
    right = SEM(columbus.w, formula="y ~ a + zone").fit(raw[is_seen])
    assert_allclose(model.predict(X[is_seen]), right.predict(raw[is_seen]))
    with pytest.warns(ConstantColumnWarning, match=r"zone_n.* 13 rows \(ids 0, 4"):
        model.predict(X)
    with pytest.warns(ConstantColumnWarning, match="omitted zone_w"):
        model.wald_test("zone_e = 0")
    joint = right.wald_test("zone[T.s] = zone[T.w] = 0").statistic
    assert model.wald_test("zone_e = zone_s = 0").statistic == pytest.approx(joint)
    assert model.wald_test("zone_e = zone_s").df == 1
    assert "depend on the fit's having omitted" in " ".join(
        str(model.impacts()).split()
    )


def test_what_depends_on_the_omitted_term_is_flagged(raw, columbus):
    X = raw[["a", "b", "u"]].assign(total=raw.a + raw.b)
    model = fitted(
        SAR(columbus.w), X, raw.y, match="total: omitted, as a combination of a, b"
    )
    model, right = (
        pickle.loads(pickle.dumps(model)),
        SAR(columbus.w).fit(X.iloc[:, :3], raw.y),
    )
    assert model.coef_[-1] == 0
    assert model.bic_ == pytest.approx(right.bic_)
    assert "Omitted in m: total" in str(summary_table({"m": model}, drop="total"))
    step = np.array([1, 0, 2, 1])
    assert_allclose(model.what_if(X + step), right.what_if((X + step).iloc[:, :3]))
    assert model.wald_test("u = 0").p_value == pytest.approx(table(right).p_value["u"])
    with pytest.raises(ValueError, match="total is omitted"):
        model.wald_test("total = 0")
    with pytest.raises(ValueError, match="never estimated"):
        model.what_if(X.assign(a=X.a + 1))
    for call in (
        lambda: model.wald_test("a = 0"),
        model.impacts,
        lambda: model.predict(X.assign(total=0)),
    ):
        with pytest.warns(ConstantColumnWarning, match="omitted total"):
            call()


def test_an_event_study_equals_least_squares_with_dummies(states):
    formula = "y ~ employment + treated:C(year, contr.treatment(1980))"
    model = OLS(formula=formula, effects="both", cov_type="HC0")
    summary = " ".join(str(model.fit(states).summary()).split())  # with no warning
    assert "[1980]: omitted, as the base level that the formula names" in summary
    rows, years = states.reset_index(), [x for x in range(1970, 1987) if x != 1980]
    events = " + ".join(f"I(treated * (year == {year}))" for year in years)
    right = smf.ols(f"y ~ employment + {events} + C(state) + C(year)", rows).fit(
        cov_type="HC0"
    )
    assert_allclose(table(model).estimate[:-1], right.params[-17:], rtol=1e-6)
    assert_allclose(table(model).std_error[:-1], right.bse[-17:], rtol=1e-6)
    assert model.wald_test(list(model.coef_names_[1:4])).df == 3
    assert len(model.impacts()) == 17


def test_a_difference_in_differences_in_folds_and_tests(states, produc):
    def model(kind, terms):
        return kind(produc.w, formula=f"y ~ employment + {terms}", effects="both")

    early = states.query("1977 < year < 1984")
    found = fitted(
        model(SAR, "treated*after"), early, match="treated, after: .* absorbed"
    )
    right = model(SAR, "treated:after").fit(early)
    assert_allclose(found.predict(states), right.predict(states))
    with pytest.raises(ValueError, match="changes treated, which was absorbed"):
        found.what_if(early.assign(treated=0.0))
    with pytest.warns(ConstantColumnWarning, match="omitted after"):
        found.predict(early.assign(after=0.0))
    with warnings.catch_warnings(action="ignore"):
        assert lr_test(model(OLS, "treated*after"), found, early).df == 1


def test_trends_by_unit_cannot_be_carried_into_a_new_period(states):
    rows = states.query("state < 'I'")
    model = OLS(formula="y ~ employment + C(state):year", effects="both")
    fitted(model, rows.query("year < 1985"), match="and the fixed effects")
    right = smf.ols(
        "y ~ employment + C(state)*year + C(year)",
        rows.reset_index().query("year < 1985"),
    )
    with warnings.catch_warnings(action="ignore"):
        assert model.coef_[0] == pytest.approx(right.fit().params["employment"])
    assert np.isfinite(model.predict(rows.query("year < 1985"))).all()
    with pytest.warns(ConstantColumnWarning, match="GEORGIA"):
        model.predict(rows.query("year == 1985"))


def test_a_category_with_one_level_does_not_vanish_in_silence(raw):
    fitted(OLS(formula="y ~ a + zone"), raw.assign(zone="n"), match="zone: omitted")


ROUNDINGS = {
    "float32": lambda X: X.astype("float32"),
    "scaled in float32": lambda X: X.astype("float32") - X.mean().astype("float32"),
    "five decimals": lambda X: X.round(5),
    "six digits": lambda X: X.map(lambda x: float(f"{x:.6g}")),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounding_hides_no_repetition(rounding, raw, columbus):
    X = pd.DataFrame({"a": raw.a / 7, "b": raw.b * np.pi})
    rows = ROUNDINGS[rounding](X.assign(mix=X.a / 3 - X.b))
    model = fitted(SAR(columbus.w), rows, raw.y, match="mix: omitted")
    assert_allclose(
        model.predict(rows), SAR(columbus.w).fit(X, raw.y).predict(X), rtol=1e-4
    )


def test_a_sum_of_rounded_shares_is_constant(raw):
    shares = np.random.default_rng(0).dirichlet(np.ones(4), 49).round(5)
    model = OLS().fit(raw[["a"]].assign(total=shares.sum(axis=1).round(5)), raw.y)
    assert model.coef_[1] == 0


def test_columns_that_are_only_close_are_kept(raw):
    year, east = 2000 + np.arange(49) % 9, (raw.u / 50 - 83).round(4)
    X = np.column_stack(
        [year, year**2, east, east**2, raw.a, raw.a + raw.v / 1e3, 1e6 + raw.b / 1e3]
    )
    assert OLS().fit(X, raw.y).coef_.all()


def test_an_instrument_that_adds_only_rounding_is_omitted(raw, columbus):
    X = raw[["a", "u", "b"]].assign(z=raw.b + 9 * raw.v, idle=raw.a / 3 + raw.u)
    model = GMSARAR(columbus.w, endogenous=["b"], instruments=["z", "idle"])
    fitted(model, X.astype("float32"), raw.y, match="idle: omitted")
    right = GMSARAR(columbus.w, endogenous=["b"], instruments=["z"])
    assert_allclose(
        model.coef_[:2], right.fit(X.iloc[:, :4], raw.y).coef_[:2], rtol=1e-4
    )


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.ConstantColumnWarning")
@pytest.mark.parametrize("rounding", ["float32", "five decimals"])
@pytest.mark.parametrize(
    "terms", [None, "p + q + r", "scale(p) + scale(q) + scale(r)", "a*(p + q + r)"]
)
def test_rounding_is_followed_through_transforms_and_lags(
    terms, rounding, raw, columbus
):
    shares = np.random.default_rng(0).dirichlet([3, 3, 3], 49)
    X = pd.DataFrame(shares, raw.index, list("pqr")).assign(a=raw.a)
    model = SAR(columbus.w, durbin=True, formula=terms and f"~ {terms}")
    right = table(model.fit(X, raw.y))
    found = table(model.fit(ROUNDINGS[rounding](X), raw.y))
    assert_allclose(found.statistic, right.statistic, atol=0.01)


@pytest.mark.parametrize("step", [0.5, 0.25, 0.1, 0.123])
def test_a_square_is_no_rounding(step, raw):
    t = 2010 + step * (np.arange(49) % 20)
    lon, lat = (raw.u / 30 - 74).round(4), (raw.v / 30 + 40.7).round(4)
    rows = raw.assign(t=t.round(3), lon=lon, lat=lat, level=1000.1 + (raw.a > 9) / 10)
    model = OLS(formula="y ~ t + I(t**2) + lon*lat + I(lat**2) + level").fit(rows)
    by_hand = [rows.t, rows.t**2, lon, lat, lat**2, rows.level, lon * lat]
    assert_allclose(OLS().fit(np.column_stack(by_hand), raw.y).coef_, model.coef_)
    assert model.coef_.all()


def test_a_base_level_without_any_y_does_not_move_in_silence(raw):
    rows = raw.assign(y=raw.y.where(raw.zone != "e"))
    model = OLS(formula="y ~ a + zone", nan_policy="omit")
    fitted(model, rows, match=r"zone\[T.w\]: omitted")
    assert (
        model.set_params(formula="y ~ a + zone - 1", fit_intercept=False)
        .fit(rows)
        .coef_[1]
        == 0
    )


def test_many_omitted_levels_do_not_hide_another_term(states):
    model = OLS(formula="y ~ employment + C(state) + treated", effects="unit")
    fitted(model, states, match=r"^47 levels of C\(state\), treated: omitted")


def test_rounded_percentages_are_the_exact_weights(raw, columbus):
    links = columbus.w.sparse.toarray() > 0
    exact = 100 * links / links.sum(axis=1, keepdims=True)
    found, expected = (
        GMSARAR(w, formula="y ~ a + b", standardize="spectral").fit(raw).coef_
        for w in (exact.round(3), exact)
    )
    assert_allclose(found, expected, rtol=1e-6)


def test_a_constant_beside_a_full_set_of_dummies_is_no_absent_level(columbus):
    X = pd.get_dummies(columbus.X.INC > 12, prefix="rich").assign(rate=0.1)
    with pytest.warns(ConstantColumnWarning, match="rate: omitted, as constant"):
        OLS().fit(X, columbus.y)
