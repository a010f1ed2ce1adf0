"""Predicts many periods of a static panel that have no y, at the cost of one.

Given the panel's effects, such a period is independent of all others. So two with the
same spatial and sample weights, and X known at the same units, have the same variances.
Their means differ only by the effect of their difference in Xβ.
"""

from dataclasses import replace

import numpy as np

from skspatial_bc._model.predictions.scenario_predictor import ScenarioPredictor
from skspatial_bc._model.predictions.scenarios import Scenario
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.by_period import PanelMatrix
from skspatial_bc._numerics.linalg.cells import Cells


def at_cells(forecast: ScenarioPredictor, with_variance: bool) -> tuple[Array, Array]:
    """Predict the rows of a scenario, as `at_units` does, but faster in a panel.

    Of the periods that have no y and are alike, only one is solved.
    """
    scenario, cells = forecast.scenario, forecast.scenario.geography.cells
    if cells is None or cells.listed is not None or not len(scenario.observed):
        return forecast.at_units(with_variance)
    kept, places = np.unique(_first_alike(scenario, cells), return_inverse=True)
    if len(kept) == cells.n_periods:
        return forecast.at_units(with_variance)
    # The cells of the kept periods, and for every cell its stand-in's place among them.
    taken, moved = (_cells_in(periods, cells) for periods in (kept, places))
    asked, rows = np.unique(moved[scenario.units], return_inverse=True)
    shorter = Scenario(
        scenario.geography.in_periods(kept),
        units=asked,
        observed=moved[scenario.observed],
        y=scenario.y,
        known=np.unique(moved[scenario.known]),
        baseline=scenario.baseline[taken],
        changed=scenario.changed[taken],
        weights=None if scenario.weights is None else scenario.weights[taken],
    )
    means, variances = replace(forecast, scenario=shorter).at_units(with_variance)
    gaps = forecast.change(replace(scenario, baseline=shorter.changed[moved]))
    if forecast.kind != "trend":
        filters = forecast.problem.filters(scenario.geography)
        lag_coefs, _ = filters.split(forecast.estimates.nonlinear)
        gaps = filters.lags.inverse(lag_coefs) @ gaps
    means = means[rows] + gaps[scenario.units]
    return means, variances[rows] if with_variance else variances


def _cells_in(periods: Indices, cells: Cells) -> Indices:
    return np.add.outer(periods * cells.n_units, np.arange(cells.n_units)).ravel()


def _first_alike(scenario: Scenario, cells: Cells) -> Indices:
    """For each period, the first whose prediction variances it shares; often itself."""
    traits = np.zeros((cells.size, 2))
    traits[scenario.known, 0] = 1
    if scenario.weights is not None:
        traits[:, 1] = scenario.weights
    by_period = traits.reshape(cells.n_periods, -1)
    firsts = np.arange(cells.n_periods)
    has_y = np.bincount(scenario.observed // cells.n_units, minlength=len(firsts)) > 0
    layers = scenario.geography.layers
    matrices = [x.matrix for x in layers if isinstance(x.matrix, PanelMatrix)]
    first_with: dict[bytes, int] = {}
    for period in np.flatnonzero(~has_y).tolist():
        maps = b"".join(W.blocks[period].key for W in matrices)
        key = maps + by_period[period].tobytes()
        firsts[period] = first_with.setdefault(key, period)
    return firsts
