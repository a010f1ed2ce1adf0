"""A name is data. The test of combinations draws many more."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspatial_bc import GMSARAR, OLS, SAR, HeteroskedasticSAR, summary_table
from skspatial_bc.exceptions import SpatialWarning
from tests.support import table

ODD = [
    "a` + I(print('ran') or a) + `b",
    "u-v",
    "print('ran')",
    "",
    ".",
    "~",
    "__v0__",
    "a.b",
]


@pytest.mark.parametrize("name", ODD)
def test_no_header_is_run_under_a_dot_or_as_an_option(name, raw, columbus, capsys):
    rows = raw.drop(columns="zone").assign(z=raw.b + 3 * raw.u * raw.v)

    def models(z):
        yield SAR(columbus.w, formula="y ~ .", durbin=[z])
        yield GMSARAR(columbus.w, formula="y ~ a + b", endogenous="b", instruments=z)
        yield HeteroskedasticSAR(columbus.w, formula="y ~ a", variance_features=[z])

    odd = rows.rename(columns={"z": name})
    for model, plain in zip(models(name), models("z"), strict=True):
        model = pickle.loads(pickle.dumps(model.fit(odd)))
        assert_allclose(table(model), table(plain.fit(rows)))
        assert_allclose(model.predict(odd), plain.predict(rows))
    assert not capsys.readouterr().out


def test_a_column_may_have_the_name_of_a_term(raw):
    rows = raw.rename(columns={"u": "a:b", "v": "np.log(a)"})
    model = OLS(formula="y ~ a:b + `a:b` + np.log(a) + `np.log(a)`").fit(rows)
    assert_allclose(
        model.coef_, OLS(formula="y ~ a:b + u + np.log(a) + v").fit(raw).coef_
    )
    assert list(model.coef_names_) == ["`a:b`", "np.log(a)", "`np.log(a)`", "a:b"]


def test_a_column_may_have_the_name_of_a_function(raw):
    rows = raw.rename(
        columns={"a": "np", "b": "scale", "zone": "C", "u": "Sepal.Length"}
    )
    model = OLS(formula="y ~ np.log(np) + scale(scale, ddof=1) + C(C) + Sepal.Length")
    plain = OLS(formula="y ~ np.log(a) + scale(b) + zone + u")
    assert_allclose(model.fit(rows).coef_, plain.fit(raw).coef_)


@pytest.mark.parametrize("term", ["zone", "C(zone, contr.treatment('__e__'))"])
def test_any_text_is_a_level(term, raw):
    levels = {"e": "__e__", "n": "__other__", "s": "a:(0, 5]", "w": "{0} `"}
    rows = raw.assign(zone=raw.zone.map(levels))
    model = OLS(formula=f"y ~ {term}").fit(rows)
    assert_allclose(model.predict(rows), raw.groupby("zone").y.transform("mean"))
    assert model.coef_names_[0] == f"{term}[T.__other__]"
    kept = summary_table({"": model}, keep="zone").to_frame().index
    assert list(kept) == list(model.coef_names_)


def test_numbers_and_names_like_them_in_a_test(raw, columbus):
    X = raw[["a", "b", "u"]]
    plain = SAR(columbus.w).fit(X, raw.y)
    model = SAR(columbus.w).fit(X.set_axis(["0", "1", "2020"], axis=1), raw.y)
    for typed, meant in {
        "lag_coef = 0": "lag_coef = 0",
        "lag_coef = 1": "lag_coef = 1",
        "2020 = 1 = 0": "u = b = 0",
        "`0` = 2 * `2020`": "a = 2 * u",
    }.items():
        assert model.wald_test(typed).statistic == plain.wald_test(meant).statistic
    with pytest.warns(SpatialWarning, match="2020 is taken for the column"):
        model.wald_test("lag_coef = 2020")
    with pytest.raises(ValueError, match="without commas"):
        plain.wald_test("a = 1,000")


@pytest.mark.parametrize(
    ("typed", "spelling"),
    [
        ("b + 1/a", "I(1 / a)"),
        ("a/b", "I(a / b)"),
        ("(a + u)/100", "I((a + u) / 100)"),
        ("2*a", "I(2 * a)"),
        ("a + a*a", "I(a * a)"),
        ("np.log(a)**2", "I(np.log(a) ** 2)"),
        ("u + b - a", "I(b - a)"),
        ("u*(1 - a)", "I(1 - a)"),
        ("u:(a - 1)", "I(a - 1)"),
        ("(a - 1) + b", "I(a - 1)"),
        ("a:2", "I(a * 2)"),
        ("-a + b", "I(- a)"),
        ("I((a > 9) + (b > 30))", "1 * (a > 0)"),
        ("I(a.between(9, 20) + ~(b > 30))", "1 * (a > 0)"),
    ],
)
def test_arithmetic_that_would_vanish_is_refused_with_its_spelling(
    typed, spelling, raw
):
    with pytest.raises(ValueError, match=r"formula|comparisons") as caught:
        OLS(formula=f"y ~ {typed}").fit(raw)
    assert spelling in str(caught.value)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("y ~ zone/a", "y ~ zone + zone:a"),
        ("y ~ C(zone)/a", "y ~ C(zone) + C(zone):a"),
        ("y ~ a %in% zone", "y ~ zone + zone:a"),
        ("y ~ a*b - a:b - 1", "y ~ 0 + a + b"),
        ("y ~ . - zone - y - u - v", "y ~ a + b"),
        ("(y - b) ~ a", "I(y - b) ~ a"),
        ("y ~ exp10(u)", "y ~ I(10**u)"),
    ],
)
def test_operators_keep_their_meaning(typed, meant, raw):
    found, right = (OLS(formula=one).fit(raw).coef_ for one in (typed, meant))
    assert_allclose(found, right)


def test_whole_numbers_do_not_overflow_in_or_beside_c(raw):
    rows = raw.assign(g=(raw.a * 1e6).astype(int))
    model = OLS(formula="y ~ C(g**4 > 1e28) + I(g**3) + C(g // 20_000_000)").fit(rows)
    g = rows.g.astype(float)
    X = np.column_stack([g**4 > 1e28, g**3, g >= 2e7])
    assert_allclose(model.coef_, OLS().fit(X, raw.y).coef_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ I(year - year.min())"}, "depends on the other rows"),
        ({"formula": "y ~ I(year > np.median(year))"}, "depends on the other rows"),
        ({"formula": "y ~ np.log(a, b)"}, "log takes 1 argument"),
        ({"formula": "y ~ a", "variance_features": ["np.log(y)"]}, "made of y"),
    ],
)
def test_code_that_cannot_mean_what_it_seems_to(options, message, raw, columbus):
    rows = pd.concat([raw[:45], raw[:45]]).assign(year=2001 + np.arange(90) % 5)
    with pytest.raises(ValueError, match=message):
        HeteroskedasticSAR(columbus.w, **options).fit(rows)
