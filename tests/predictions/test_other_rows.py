"""What a panel's prediction takes from other rows, of the fit and of the same call."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspatial_bc import OLS, SAR, SEM
from tests.panels import EFFECTS, Panel


@pytest.mark.parametrize("kind", [OLS, SEM])
@pytest.mark.parametrize(
    ("effects", "rows"), [("unit", [0, 20, 40]), ("time", [60, 61])]
)
def test_an_effect_from_one_row_serves_the_others_but_not_that_row(kind, effects, rows):
    panel = Panel()
    group = np.arange(80) % 20 == 0 if effects == "unit" else np.arange(80) >= 60
    seen = ~group | (np.arange(80) == rows[0])
    y, model = panel.y + 100 * group, kind(panel.w, effects=effects)
    means, deviations = model.fit(panel.X[seen], y[seen]).predict(panel.X, None, True)
    assert (abs(means - y).iloc[rows[1:]] < 3 * deviations[rows[1:]]).all()
    assert deviations[rows[1:]].max() < 5
    moved = model.fit(panel.X[seen], (y + 50 * group)[seen]).predict(panel.X)
    assert_allclose((moved - means)[rows], [0] + [50] * len(rows[1:]), atol=1e-4)


def test_a_chain_of_lone_rows_has_finite_predictions():
    panel = Panel()
    # The last period has one row, whose unit has only one other.
    seen = np.r_[0, np.setdiff1d(np.arange(60), [0, 20, 40]), 60]
    model = SEM(panel.w, effects="both").fit(panel.X.iloc[seen], panel.y.iloc[seen])
    assert np.abs(model.predict(panel.X, return_std=True)).max() < 20


@pytest.mark.parametrize("effects", EFFECTS)
def test_a_later_period_moves_no_other(effects):
    panel = Panel(20, 7)
    seen = np.random.default_rng(0).random(140) > 0.2
    X, years = panel.X[seen], panel.index.get_level_values("year")[seen]
    model = SAR(panel.w, effects=effects, durbin=True)
    model.fit(X[years < 2004], panel.y[seen][years < 2004])
    X = X.mul(np.where(years == 2006, 10, 1), axis=0)
    together = np.array(model.predict(X, return_std=True))
    for rows in years < 2004, years == 2004, years == 2006:
        assert_allclose(model.predict(X[rows], return_std=True), together[:, rows])
