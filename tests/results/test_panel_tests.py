"""Diagnostics and tests between models on panels, and the errors of bad panels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from skspatial_bc import OLS, SAR, SEM
from skspatial_bc.exceptions import BoundaryWarning, RowMatchWarning
from skspatial_bc.model_selection import NonNestedSelector, lr_test, nonnested_test
from skspatial_bc.weights import KNNWeights
from tests.panels import Panel
from tests.support import nearest, quick_for, rows_to_one, table

PANEL = Panel()
X, Y = PANEL.X, PANEL.y
WIDER = pd.DataFrame(rows_to_one(nearest(PANEL.points, 9)), PANEL.names, PANEL.names)
RULE = KNNWeights(4, ["east", "north"])


def test_the_lm_tests_are_those_of_debarsy_and_ertur():
    F = np.kron(linalg.null_space(np.ones((1, 4))), np.eye(20))
    stacked = OLS(np.kron(np.eye(3), PANEL.W), fit_intercept=False)
    expected = stacked.fit(F.T @ X.to_numpy(), F.T @ Y.to_numpy()).diagnostics()
    found = OLS(PANEL.w, effects="unit").fit(X, Y).diagnostics()
    rows = ["lm_lag", "lm_error", "robust_lm_lag", "robust_lm_error", "lm_sarma"]
    assert_allclose(found.statistic[rows], expected.statistic[rows])


def test_the_cox_statistic_is_that_of_the_transformed_data():
    F = np.kron(linalg.null_space(np.ones((1, 4))), np.eye(20))
    stacked = [
        SAR(np.kron(np.eye(3), w), fit_intercept=False) for w in (WIDER, PANEL.W)
    ]
    options = {"method": ["cox_a", "cox_o", "aug", "score", "wald"], "n_boot": 0}
    expected = nonnested_test(
        *stacked, F.T @ X.to_numpy(), F.T @ Y.to_numpy(), **options
    )
    models = SAR(WIDER, effects="unit"), SAR(PANEL.w.iloc[::-1, ::-1], effects="unit")
    found = nonnested_test(*models, X, Y, **options)
    # The residuals' skewness and kurtosis depend on the transformation.
    for method, test in expected.items():
        assert found[method].statistic == pytest.approx(test.statistic, rel=0.15)


@pytest.mark.parametrize("robust", [False, True])
def test_a_selector_finds_the_true_weights(robust):
    panel = Panel(40, 5)
    wider = pd.DataFrame(nearest(panel.points, 12), panel.names, panel.names)
    model, grid = SAR(effects="both", robust=robust), {"w": [wider, panel.w]}
    selector = NonNestedSelector(model, grid, n_boot=19, random_state=0)
    assert list(selector.fit(panel.X, panel.y).survivors_) == [1]


def test_an_error_model_is_nested_in_a_durbin_model():
    small, large = (
        SEM(PANEL.w, effects="both"),
        SAR(PANEL.w, effects="both", durbin=True),
    )
    gain = large.fit(X, Y).loglik_ - small.fit(X, Y).loglik_
    assert lr_test(small, large, X, Y).statistic == pytest.approx(2 * gain)


@pytest.mark.parametrize(
    ("grid", "rows", "message"),
    [
        ({"effects": ["unit", "both"]}, 80, "differ in their effects"),
        ({"effects": ["random"], "durbin": [False, True]}, 80, "random"),
        ({"effects": ["unit"], "durbin": [False, True]}, 79, "balanced"),
    ],
)
def test_what_a_selector_cannot_rank(grid, rows, message):
    with pytest.raises(ValueError, match=message):
        NonNestedSelector(SAR(PANEL.w), grid).fit(X[:rows], Y[:rows])


def test_hausman_s_test_is_the_same_from_either_fit():
    panel = Panel(40, 5)
    related = panel.X.assign(a=panel.X.a + panel.shifts / 4)
    fixed, random = (
        SAR(panel.w, effects=effects).fit(related, panel.y).diagnostics().loc["hausman"]
        for effects in ("unit", "random")
    )
    assert fixed.statistic == pytest.approx(random.statistic)
    assert fixed.p_value < 0.001
    constant = related.assign(size=np.tile(np.arange(40), 5))
    found = SAR(panel.w, effects="random").fit(constant, panel.y).diagnostics()
    assert found.loc["hausman", "df"] == 2


@pytest.mark.parametrize("kind", [SAR, SEM])
@pytest.mark.parametrize("share", [0.5, 0.94])
def test_random_effects_without_variance_give_the_pooled_fit(kind, share):
    panel = Panel(60, 6)
    noise = np.random.default_rng(0).normal(size=(6, 60))
    means = noise.mean(axis=0) - noise.mean()
    within = noise - noise.mean(axis=0)
    # The units' means vary by this share of what chance gives. Near 1 the peak is flat.
    means *= np.sqrt(share * within.var() / 5 / means.var())
    y = panel.X.iloc[:, 0] + (within + means).ravel()
    with pytest.warns(BoundaryWarning, match="no variance: use effects='pooled'"):
        random = kind(panel.w, effects="random").fit(panel.X, y)
    pooled = kind(panel.w, effects="pooled").fit(panel.X, y)
    expected = table(pooled).estimate
    assert_allclose(table(random).estimate[expected.index], expected, atol=2e-5)


@pytest.mark.parametrize("effects", quick_for(["pooled"], ["pooled", "unit"]))
def test_serial_correlation_is_found_and_points_to_robust(effects):
    panel, rng = Panel(60, 6), np.random.default_rng(0)
    noise = rng.normal(size=(100, 6, 60))
    model, p_values = OLS(effects=effects), []
    for one in noise:
        found = model.fit(panel.X, one.ravel()).diagnostics()
        p_values.append(found.loc["serial_correlation", "p_value"])
    assert np.mean(np.less(p_values, 0.05)) < 0.11
    model.fit(panel.X, noise[0].cumsum(axis=0).ravel())
    assert "serial correlation rejects" in str(model.summary())


def test_growing_sample_weights_are_not_taken_for_serial_correlation():
    panel, rng = Panel(1500, 6), np.random.default_rng(0)
    weights = np.repeat(2.0 ** np.arange(6), 1500)
    y = rng.normal(size=len(weights)) / np.sqrt(weights)
    model = OLS(effects="unit").fit(panel.X, y, sample_weight=weights)
    assert abs(model.diagnostics().statistic["serial_correlation"]) < 2.5


@pytest.mark.parametrize(
    ("effects", "change", "message"),
    [
        ("unit", lambda X: pd.concat([X, X[:1]]), r"repeated: \('u00', 2000\)"),
        ("unit", lambda X: X.swaplevel(), "swaplevel"),
        ("unit", lambda X: X[:20], "one period"),
        ("unit", lambda X: X.reset_index(drop=True), "two-level"),
        ("unit", lambda X: X.rename(index=str.upper, level=0), "nearly match"),
        ("within", lambda X: X, "effects must be"),
        (None, lambda X: X, "effects="),
        (None, lambda X: X.droplevel(1), "effects="),
        (None, lambda X: X.to_numpy(), "effects="),
    ],
)
def test_bad_panels(effects, change, message):
    features = change(X)
    with pytest.raises(ValueError, match=message):
        SAR(PANEL.w, effects=effects).fit(features, np.resize(Y, len(features)))


def test_a_rule_notices_a_stacked_table():
    located, y = PANEL.located, Y.to_numpy()
    with pytest.raises(ValueError, match="effects="):
        SAR(RULE).fit(located, y)
    with pytest.warns(RowMatchWarning, match="effects="):
        SAR(RULE).fit(located.reset_index(drop=True), y)
    with pytest.raises(ValueError, match="swaplevel"):
        SAR(RULE, effects="unit").fit(located.swaplevel().rename_axis([None, None]), y)


def test_units_that_are_matched_by_position_are_put_to_the_map():
    panel = Panel(100, 3)
    y = panel.draw(np.random.default_rng(0), 0.7, 0)
    expected = SAR(panel.w, effects="unit").fit(panel.X, y).lag_coef_
    assert SAR(panel.W, effects="unit").fit(panel.X, y).lag_coef_ == pytest.approx(
        expected
    )
    shuffled = panel.X.sample(frac=1, random_state=0)
    with pytest.warns(RowMatchWarning, match="as ids"):
        SAR(panel.W, effects="unit").fit(shuffled, y[shuffled.index])


def test_options_that_cannot_combine_are_named():
    with pytest.raises(ValueError, match=r"'random'.*robust=True"):
        SAR(PANEL.w, effects="random", robust=True).fit(X, Y)
    with pytest.raises(ValueError, match="w= cannot go with effects="):
        SAR(PANEL.w, effects="unit").fit(X, Y).predict(X, w=WIDER)
    with pytest.raises(ValueError, match="J tests"):
        nonnested_test(*(SAR(w, effects="unit") for w in (PANEL.w, WIDER)), X, Y, "j1")


def test_one_treated_unit_is_seldom_significant():
    panel, p_values = Panel(30, 6), []
    for unit in range(30):
        treated = np.outer(np.arange(6) > 2, np.arange(30) == unit).ravel()
        model = OLS(effects="both", robust=True).fit(panel.X.assign(d=treated), panel.y)
        p_values.append(table(model).loc["d", "p_value"])
    assert np.mean(np.less(p_values, 0.05)) <= 0.1


def test_units_with_one_row_add_no_degrees_of_freedom():
    seen = (np.arange(80) % 20 < 14) | (np.arange(80) < 20)
    model = OLS(effects="unit", robust=True).fit(X[seen], Y[seen])
    assert table(model).loc["sigma2", "df"] == 13
    effects = model.what_if(X[seen].assign(a=X.a + 1))
    assert effects["ci_lower"].iloc[0] == pytest.approx(
        table(model).loc["a", "ci_lower"]
    )


def test_breusch_pagan_sees_variances_that_differ_between_units():
    panel, rng = Panel(100, 2), np.random.default_rng(0)
    size = np.tile(rng.normal(size=100), 2)
    features, y = (
        panel.X.assign(a=panel.X.a + 3 * size),
        np.exp(size) * rng.normal(size=200),
    )
    found = OLS(effects="unit").fit(features, y).diagnostics()
    assert found.loc["breusch_pagan", "p_value"] < 0.01


def test_periods_as_text_in_two_columns_of_ids():
    units, years = (PANEL.index.get_level_values(level) for level in (0, 1))
    model = SAR(PANEL.w, effects="unit")
    expected = model.fit(X, Y).diagnostics().statistic
    found = model.fit(X.values, Y.values, ids=(units, "t" + (years - 1992).astype(str)))
    assert_allclose(found.diagnostics().statistic, expected, rtol=1e-5)


def test_labels_that_are_new_only_by_their_form_are_refused():
    model = OLS(effects="both").fit(X, Y)
    with pytest.raises(ValueError, match="another type"):
        model.predict(X.rename(index=lambda year: pd.Period(str(year)), level=1))
    with pytest.raises(ValueError, match="swaplevel"):
        model.predict(X[:30].swaplevel())


def test_a_test_that_cannot_run_spares_the_others(monkeypatch, columbus):
    def fail(*arguments):
        raise np.linalg.LinAlgError("Singular matrix")

    model = SEM(columbus.w).fit(columbus.X, columbus.y)
    right = model.diagnostics().drop("hausman")
    monkeypatch.setattr("skspatial_bc._numerics.hypotheses.specification.hausman", fail)
    tests = model.diagnostics()
    assert tests.note["hausman"] == "Could not run. Singular matrix"
    assert tests.drop("hausman").equals(right)
