"""Held-out cells, periods and units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skspatial_bc import OLS, SAR, SARAR, SEM
from skspatial_bc.model_selection import SpatialKFold, compare_weights
from skspatial_bc.weights import KNNWeights
from tests.panels import EFFECTS, Panel
from tests.support import nearest, table

PANEL = Panel()
X, Y = PANEL.X, PANEL.y
UNITS, YEARS = (PANEL.index.get_level_values(level) for level in (0, 1))
FOLDS = KFold(4, shuffle=True, random_state=0)


def kriged(model, seen, cell):
    """The best predictor that is unbiased for any fixed effects."""
    mean, covariance = PANEL.law(table(model)["estimate"], model.effects)
    dummies = PANEL.dummies(model.effects)
    # An effect with a huge variance is as good as a free one.
    covariance = covariance + 1e7 * dummies @ dummies.T
    rest = seen & (np.arange(80) != cell)
    weights = np.linalg.solve(covariance[np.ix_(rest, rest)], covariance[rest, cell])
    return mean[cell] + weights @ (Y.to_numpy() - mean)[rest]


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("effects", EFFECTS)
def test_cells_are_kriged_without_their_own_response(effects, holes):
    seen = np.arange(80) % 7 >= holes
    model = SARAR(PANEL.w, effects=effects).fit(X[seen], Y[seen])
    expected = [kriged(model, seen, cell) for cell in range(0, 80, 3)]
    assert_allclose(model.predict(X)[::3], expected, atol=1e-4)


def test_a_new_period_gets_the_mean_time_effect():
    seen = YEARS < 2003
    model = SAR(PANEL.w, effects="both").fit(X[seen], Y[seen])
    trend = X[~seen] @ model.coef_ + model.unit_effects_.to_numpy()
    expected = np.linalg.solve(np.eye(20) - model.lag_coef_ * PANEL.W, trend)
    predicted, deviations = model.predict(X[~seen], return_std=True)
    assert_allclose(predicted, expected)
    assert (deviations**2 > model.sigma2_ + model.time_effects_.var(ddof=0)).all()


@pytest.mark.parametrize("kind", [OLS, SAR])
def test_a_new_unit_gets_the_mean_unit_effect(kind):
    seen = UNITS != "u07"
    model = kind(PANEL.w, effects="unit", predictor="trend").fit(
        X, Y, sample_weight=seen
    )
    assert "u07" not in model.unit_effects_
    expected = X[~seen] @ model.coef_ + model.unit_effects_.mean()
    assert_allclose(model.predict(X[~seen]), expected)


def test_a_new_place_under_a_rule_listens_to_its_neighbours():
    seen, located = UNITS != "u07", PANEL.located
    model = SAR(KNNWeights(4, ["east", "north"]), effects="both").fit(
        located[seen], Y[seen]
    )
    lagged = (PANEL.lifted @ Y)[~seen]
    effects = model.unit_effects_.mean() + model.time_effects_.to_numpy()
    expected = X[~seen] @ model.coef_ + model.lag_coef_ * lagged + effects
    assert_allclose(model.predict(located[~seen]), expected)


def test_a_unit_s_only_row_is_predicted_without_it():
    seen = (UNITS != "u07") | (YEARS == 2000)
    first, second = (
        SEM(PANEL.w, effects="both").fit(X[seen], y[seen])
        for y in (Y, Y + 9 * (UNITS == "u07"))
    )
    assert_allclose(first.predict(X[seen]), second.predict(X[seen]), atol=1e-5)


@pytest.mark.parametrize("effects", ["both", "random"])
@pytest.mark.parametrize("groups", [UNITS, YEARS], ids=["units", "periods"])
@pytest.mark.parametrize("w", [PANEL.w, None])
def test_scikit_learn_s_splitters_in_a_pipeline(w, groups, effects):
    model = (OLS if w is None else SEM)(w, effects=effects)
    pipeline = make_pipeline(StandardScaler(), model).set_output(transform="pandas")
    options = {"cv": GroupKFold(4), "groups": groups}
    found, expected = (cross_val_predict(m, X, Y, **options) for m in (pipeline, model))
    assert_allclose(found, expected, atol=1e-4)
    assert np.corrcoef(found, Y)[0, 1] > 0.1


@pytest.mark.parametrize("options", [{"w": PANEL.w}, {"coords": ["east", "north"]}])
def test_blocks_keep_a_unit_s_rows_together(options):
    splitter = SpatialKFold(3, buffer=1e-9, **options)
    for train, test in splitter.split(PANEL.located):
        assert len(train) + len(test) == 80
        assert not set(UNITS[train]) & set(UNITS[test])
    model = SAR(KNNWeights(4, ["east", "north"]), effects="unit")
    assert np.isfinite(cross_val_score(model, PANEL.located, Y, cv=splitter)).all()


def test_a_grid_can_swap_the_effects():
    search = GridSearchCV(
        SAR(PANEL.w), {"effects": ["pooled", "time", "both"]}, cv=FOLDS
    )
    assert search.fit(X, Y).best_params_ == {"effects": "both"}


def test_weights_are_compared_by_held_out_cells():
    other = pd.DataFrame(Panel(seed=1).W, PANEL.names, PANEL.names)
    weights = {"other": other, "true": PANEL.w}
    found = compare_weights(SAR(effects="both"), weights, X, Y, cv=FOLDS)
    assert found.index[0] == "true"
    expected = cross_val_score(SAR(PANEL.w, effects="both"), X, Y, cv=FOLDS).mean()
    assert found["score"].iloc[0] == pytest.approx(expected)


def test_under_a_rule_a_cell_without_y_lends_its_regressors():
    rng = np.random.default_rng(0)
    points, index = (
        rng.random((20, 2)),
        pd.MultiIndex.from_product([range(20), range(3)]),
    )
    X = pd.DataFrame(points.repeat(3, axis=0), index, ["e", "n"]).assign(
        a=rng.normal(size=60)
    )
    y = (X.a + rng.normal(size=60)).mask(np.arange(60) % 17 == 3)
    options = {"effects": "unit", "durbin": True, "nan_policy": "omit"}
    by_rule = SAR(KNNWeights(4, ["e", "n"]), **options).fit(X, y)
    fixed = SAR(nearest(points, 4), **options).fit(X[["a"]], y, ids=index)
    assert_allclose(by_rule.predict(X[:3]), fixed.predict(X[["a"]])[:3], 1e-6)
