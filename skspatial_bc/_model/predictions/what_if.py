"""The table of what a change of X does to each unit."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.dynamic_panel import DynamicPanel
from skspatial_bc._data.inputs.features import Table
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.matching.values import Placed
from skspatial_bc._model.predictions.impacts import check_effects_settle
from skspatial_bc._model.predictions.omitted_terms import check_change
from skspatial_bc._model.predictions.scenarios import (
    Scenario,
    check_crs,
    find_left_out,
    on_fitted_map,
    recognize_rows,
    scenario_at,
    with_edits,
)
from skspatial_bc._model.specification.parameters import LAG
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.effects.interventions import Intervention
from skspatial_bc._numerics.effects.long_run import CarriedIntervention
from skspatial_bc._numerics.hypotheses.wald import Estimated, critical_value
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import RowMatchWarning


def what_if_frame(
    problem: Problem, table: Table, estimated: Estimated, alpha: float
) -> pd.DataFrame:
    """The table of `what_if`: the change of y in each row of `table`, then the total.

    The caller adds the rows' labels.
    """
    estimates, covariance = estimated.values, estimated.covariance
    sample, layout, data = problem.sample, problem.layout, problem.sample.on_map
    scenario = scenario_of(sample, table)
    lags = problem.filters(scenario.geography).lags
    check_effects_settle(lags, estimates[layout.place(LAG)])
    change = scenario.change_of_terms(sample.columns)
    check_change(sample, change)
    terms = change[:, sample.kept]
    changed = np.flatnonzero(terms.any(axis=0))
    used = np.concatenate([changed, np.arange(len(estimates))[layout.lags]])
    # All units share one confidence region, so the fewest degrees of freedom set z.
    z = critical_value(estimated.degrees_of_each(used).min(initial=np.inf), alpha)
    intervention = Intervention(lags, terms[:, changed])
    if isinstance(data, DynamicPanel):
        over_time = problem.periods.steps(estimates[layout.nonlinear]), data.times
        intervention = CarriedIntervention(lags, terms[:, changed], *over_time)
    effects = intervention.effects(estimates[used], covariance[np.ix_(used, used)], z)
    return pd.DataFrame(asdict(effects)).iloc[np.append(scenario.units, -1)]


def scenario_of(sample: Sample, table: Table) -> Scenario:
    """The intervention that `table` describes, on the training map.

    The map is extended by any of its rows that the fit left out for lack of y.
    """
    found = find_left_out(sample, table)
    if not (is_left := found >= 0).any():
        return _of_training_rows(sample, table)
    assert sample.left_out is not None
    before = np.where(is_left[:, None], sample.left_out.features[found], table.values)
    check_crs(sample, table)
    features, units = table.values.copy(), np.empty(len(before), np.intp)
    # Any row of a panel may be in a cell that the fit did not lay out.
    needs_room = is_left | sample.on_map.repeats_units
    geography, moved, units[needs_room] = sample.on_map.make_room(
        table.take(needs_room), sample.geography, sample.fitted_units
    )
    if not is_left.all():
        others = _of_training_rows(sample, table.take(~is_left))
        if not needs_room.all():
            units[~is_left] = moved[others.units]
        features[~is_left] = others.changed[others.units]
    held = moved[sample.match.units]
    return scenario_at(sample, geography, held, Placed(features, units), before)


def _of_training_rows(sample: Sample, table: Table) -> Scenario:
    if sample.on_map.has_places_beside_map:
        return _at_training_places(sample, table)
    try:
        scenario = on_fitted_map(sample, table)
    except ValueError as error:
        if sample.geography.size:
            raise
        raise ValueError(
            "what_if changes training rows, and those of X do not match them. Keep the "
            "index that they had at fit, and use predict for new rows."
        ) from error
    if scenario.geography.cells != sample.geography.cells:
        raise ValueError(
            "what_if changes training rows, but X has new periods or units. Use "
            "predict for those."
        )
    unseen = np.isin(scenario.units, scenario.known[len(sample.features) :])
    if unseen.any():
        warn(
            f"The fit never saw {unseen.sum()} of these units "
            f"({table.rows.named(unseen)}), so their features count as unchanged. They "
            "still feel the changes of the others.",
            RowMatchWarning,
        )
    return scenario


def _at_training_places(sample: Sample, table: Table) -> Scenario:
    found = recognize_rows(sample, table, "training")
    if (is_new := found.rows < 0).any():
        raise ValueError(
            "what_if changes training units, but some rows are new places or units, or "
            f"share a place ({table.rows.named(is_new)}). Keep the coordinates and the "
            "index as they were at fit: only that tells a row that lacked y from a new "
            "one. Use predict for new places."
        )
    if not found.is_one_state:
        raise ValueError(
            "Several rows are versions of one training unit, or cannot be told apart. "
            "Give each unit one row, under the index that it had at fit."
        )
    before = sample.features[found.rows]
    features = np.where(found.is_edited[:, None], table.values, before)
    return with_edits(sample, features, sample.match.units[found.rows])
