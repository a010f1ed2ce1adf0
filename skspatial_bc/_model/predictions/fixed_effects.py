"""A panel's unit and period effects: their estimates, and their part in predictions."""

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.dynamic_panel import DynamicPanel
from skspatial_bc._data.inputs.panel import Panel
from skspatial_bc._data.matching.values import Placed
from skspatial_bc._model.predictions.past import past_of
from skspatial_bc._model.specification.parameters import Estimates
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.effects.panel_effects import fitted_effects
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._numerics.linalg.cells import Cells, FixedEffects


def labelled_effects(
    problem: Problem, estimates: Estimates, noise: float
) -> dict[str, pd.Series]:
    """A panel's estimated "unit" and "time" effects, for observed units and periods.

    `noise` is the variance that imputed regressors add to Xβ, over σ².
    """
    data, effects = problem.sample.on_map, {}
    if not isinstance(data, Panel) or data.effects == "pooled":
        return {}
    if isinstance(data, DynamicPanel):
        of_units, of_periods = past_of(problem, data, estimates, noise).effects
    else:
        field = problem.own_process(noise).at(estimates.nonlinear)
        of_units, of_periods = fitted_effects(field, data.y, problem.trend(estimates))
    if data.cells.by_unit or data.cells.are_random:
        found = pd.Series(of_units, data.match.unit_labels, name="unit_effect")
        effects["unit"] = found.iloc[np.unique(data.units)]
    if data.cells.by_period:
        found = pd.Series(of_periods, data.period_labels, name="time_effect")
        effects["time"] = found.iloc[np.unique(data.periods)]
    return effects


def lone_effects(cells: Cells | None, observed: Indices) -> Indices:
    """For each observed response, how many fixed effects rest on it alone."""
    counts = np.zeros(len(observed), np.intp)
    while cells is not None:
        # Once the lone responses are set aside, further effects may rest on just one.
        rest = np.flatnonzero(counts == 0)
        fixed = FixedEffects(cells, observed[rest])
        counts[rest] += cells.by_unit & (fixed.unit_counts[fixed.units] == 1)
        counts[rest] += cells.by_period & (fixed.period_counts[fixed.periods] == 1)
        if not counts[rest].any():
            break
    return counts


def bridging_units(cells: Cells | None, observed: Indices) -> tuple[Mask, Mask]:
    """The responses that alone link two parts of a panel, and all those of their units.

    The effects fit such a response exactly, whatever its value.
    """
    count = len(observed)
    if cells is None or cells.effects != "both" or count in (0, cells.n_possible):
        return np.zeros(count, bool), np.zeros(count, bool)
    fixed = FixedEffects(cells, observed)
    irregular = np.sin(np.arange(1.0, 2 * count + 1) ** 2).reshape(-1, 2)
    is_bridge = np.abs(fixed.residuals(irregular)).max(axis=1) < 1e-8
    return is_bridge, np.isin(fixed.units, fixed.units[is_bridge])


def less_effects(cells: Cells, held: Placed, asked: Placed, is_absorbed: Mask) -> Array:
    """The values `asked`, less the fixed effects that are fitted to the values `held`.

    A unit or period that was never seen gets the mean effect, or NaN in the columns
    that the effects absorb.
    """
    fixed, rest = FixedEffects(cells, held.units), asked.features.copy()
    of_units, of_periods = fixed.fit(held.features)
    periods, units = cells.split(asked.units)
    for own, counts, wanted, is_fixed in (
        (of_units, fixed.unit_counts, units, cells.by_unit),
        (of_periods, fixed.period_counts, periods, cells.by_period),
    ):
        own[counts == 0] = own[counts > 0].mean(axis=0)
        rest -= own[wanted]
        rest[np.outer(is_fixed & (counts[wanted] == 0), is_absorbed)] = np.nan
    return rest
