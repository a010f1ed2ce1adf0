"""What a panel adds to a fit: its effects, and rows in new periods or units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skspatial_bc.identity.panel_labels import (
    cell_labels,
    check_like_training,
    extended_places,
    places_on_map,
    two_levels,
)
from skspatial_bc.identity.values import Placed, in_training_order
from skspatial_bc.inference.effects import fitted_effects
from skspatial_bc.inputs.features import Table
from skspatial_bc.inputs.placement import places_of_units
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.linalg.cells import Cells, FixedEffects
from skspatial_bc.models.parameters import Estimates
from skspatial_bc.models.problem import Problem
from skspatial_bc.predictions.scenarios import (
    Scenario,
    check_crs,
    scenario_at,
    with_edits,
)


def effects_of(
    problem: Problem, noise: float, estimates: Estimates
) -> dict[str, pd.Series]:
    """The effects that a model has, as "unit" and "time", for what the fit saw."""
    sample, data = problem.sample, problem.sample.on_map
    cells, match = sample.geography.cells, sample.match
    if cells is None or cells.effects == "pooled":
        return {}
    process = problem.process(
        data.geography, data.features, data.observed, data.known, noise, data.weights
    )
    trend = data.terms @ estimates.coefs
    found = fitted_effects(process, estimates.nonlinear, data.y, trend)
    seen, effects = process.fixed_effects, {}
    if cells.by_unit or cells.are_random:
        of_units = pd.Series(found.of_units, match.unit_labels, name="unit_effect")
        effects["unit"] = of_units[seen.unit_counts > 0]
    if cells.by_period:
        of_periods = pd.Series(found.of_periods, match.periods, name="time_effect")
        effects["time"] = of_periods[seen.period_counts > 0]
    return effects


def on_panel(sample: Sample, table: Table) -> Scenario:
    """Rows of a panel. New periods, and without a fixed map new units, extend it."""
    geography, match = sample.geography, sample.match
    cells = geography.cells
    assert cells is not None
    assert match.unit_labels is not None
    assert match.periods is not None
    training = Placed(sample.features, match.units)
    if two_levels(table.rows.values) is None and in_training_order(
        table.values, training
    ):
        return with_edits(sample, table.values, match.units)
    labels = cell_labels(table.rows)
    check_like_training(labels, match.unit_labels, match.periods)
    periods = extended_places(labels.periods, match.periods)
    if geography.is_fixed:
        units = places_on_map(labels.units, match.unit_labels, geography.ids)
    else:
        units = extended_places(labels.units, match.unit_labels)
    n_units = max(cells.n_units, units.max() + 1)
    wider = Cells(n_units, max(cells.n_periods, periods.max() + 1), cells.effects)
    if wider != cells:
        check_crs(sample, table)
        is_new = units >= cells.n_units
        extended = geography.one_period().with_places(
            lambda rule: places_of_units(table, labels, rule)[is_new]
        )
        geography = extended.repeated(wider)
    old_periods, old_units = np.divmod(match.units, cells.n_units)
    asked = periods[labels.period_of_row] * n_units + units[labels.unit_of_row]
    held = old_periods * n_units + old_units
    return scenario_at(sample, geography, held, Placed(table.values, asked))


def without_lone_cells(scenario: Scenario) -> Scenario:
    """Forget each response that is all there is to estimate its own effect from.

    It says nothing about any other, and its own prediction must do without it.
    """
    cells = scenario.geography.cells
    assert cells is not None
    fixed = FixedEffects(cells, scenario.observed)
    is_lone = cells.by_unit & (fixed.unit_counts[fixed.units] == 1)
    is_lone |= cells.by_period & (fixed.period_counts[fixed.periods] == 1)
    return replace(
        scenario, observed=scenario.observed[~is_lone], y=scenario.y[~is_lone]
    )
