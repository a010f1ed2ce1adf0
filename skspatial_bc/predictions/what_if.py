"""The table of what a change of X does to each unit."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from skspatial_bc.exceptions import RowMatchWarning
from skspatial_bc.identity.labels import find
from skspatial_bc.identity.rows import RowLabels
from skspatial_bc.identity.values import Comparison, Placed
from skspatial_bc.inference.hypotheses import Estimated, critical_value
from skspatial_bc.inference.interventions import Intervention
from skspatial_bc.inference.long_run import CarriedIntervention
from skspatial_bc.inputs.dynamic_panel import DynamicPanel
from skspatial_bc.inputs.features import Table
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.linalg.arrays import Array, Mask
from skspatial_bc.models.parameters import LAG
from skspatial_bc.models.problem import Problem
from skspatial_bc.predictions.impacts import check_effects_settle
from skspatial_bc.predictions.omitted_terms import check_change
from skspatial_bc.predictions.scenarios import (
    Scenario,
    check_crs,
    on_fitted_map,
    recognize_rows,
    scenario_at,
    with_edits,
)
from skspatial_bc.runtime.checks import warn


def what_if_frame(
    problem: Problem, table: Table, estimated: Estimated, alpha: float
) -> pd.DataFrame:
    """A row for each row of the table, not yet under its label; then the total."""
    estimates, covariance = estimated.values, estimated.covariance
    sample, layout, data = problem.sample, problem.layout, problem.sample.on_map
    scenario = _scenario(sample, table)
    lags = problem.filters(scenario.geography).lags
    check_effects_settle(lags, estimates[layout.place(LAG)])
    change = scenario.change_of_terms(sample.columns)
    check_change(sample, change)
    terms = change[:, sample.kept]
    changed = np.flatnonzero(terms.any(axis=0))
    used = np.concatenate([changed, np.arange(len(estimates))[layout.lags]])
    # All units share one ellipsoid, so its least certain parameter sets the radius.
    z = critical_value(estimated.degrees_of_each(used).min(initial=np.inf), alpha)
    intervention = Intervention(lags, terms[:, changed])
    if isinstance(data, DynamicPanel):
        over_time = problem.transition(estimates[layout.nonlinear]), data.times
        intervention = CarriedIntervention(lags, terms[:, changed], *over_time)
    effects = intervention.effects(estimates[used], covariance[np.ix_(used, used)], z)
    return pd.DataFrame(asdict(effects)).iloc[np.append(scenario.units, -1)]


def _scenario(sample: Sample, table: Table) -> Scenario:
    """Rows that the fit left out for lack of y come back to the map."""
    is_left, before = _find_left_out(sample, table)
    if not is_left.any():
        return _of_training_rows(sample, table)
    check_crs(sample, table)
    features, units = table.values.copy(), np.empty(len(before), np.intp)
    geography, moved, units[is_left] = sample.on_map.make_room(
        table.take(is_left), sample.geography, sample.fitted_units
    )
    if not is_left.all():
        others = _of_training_rows(sample, table.take(~is_left))
        units[~is_left] = moved[others.units]
        features[~is_left] = others.changed[others.units]
    held = moved[sample.match.units]
    return scenario_at(sample, geography, held, Placed(features, units), before)


def _find_left_out(sample: Sample, table: Table) -> tuple[Mask, Array]:
    """Which rows those are, and the table's values with theirs as they were."""
    left, rows, before = sample.left_out, table.rows, table.values.copy()
    if left is None or sample.taken is None:
        return np.zeros(rows.count, dtype=bool), before
    found = find(rows.unique_labels, left.labels)
    if rows.values is None or rows.may_be_row_numbers(len(sample.taken)):
        # Numbers may have been reset, so the training rows must be at theirs.
        own = RowLabels(len(sample.features), sample.row_labels).unique_labels
        asked = Placed(table.values, find(rows.unique_labels, own))
        seen = Comparison(asked, Placed(sample.features, np.arange(len(own))))
        is_short = rows.count < len(sample.features) + len(left.labels)
        is_reset = is_short and (rows.values is None or rows.may_be_made_up)
        if (seen.overlaps and seen.is_misplaced) or (
            is_reset and not seen.is_borne_out
        ):
            found[:] = -1
    before[found >= 0] = left.features[found[found >= 0]]
    return found >= 0, before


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
    if scenario.geography is not sample.geography:
        raise ValueError(
            "what_if changes training rows, but X has new periods or units. Use "
            "predict for those."
        )
    unseen = ~np.isin(scenario.units, sample.match.units)
    if unseen.any():
        warn(
            f"The fit never saw {unseen.sum()} of these units "
            f"({table.rows.named(unseen)}), so their features count as unchanged. They "
            "still feel the changes of the others.",
            RowMatchWarning,
        )
    return scenario


def _at_training_places(sample: Sample, table: Table) -> Scenario:
    found = recognize_rows(sample, table, are_own=True)
    units = found.units
    if units.min() < 0:
        raise ValueError(
            f"what_if changes training units, but some rows are new places or units "
            f"({table.rows.named(units < 0)}). Keep the coordinates and the index as "
            "they were at fit: only that tells a row that lacked y from a new one. Use "
            "predict for new places."
        )
    if not found.together:
        raise ValueError(
            "Several rows are versions of one training unit, or cannot be told apart. "
            "Give each unit one row, under the index that it had at fit."
        )
    before = sample.on_map.features[units]
    features = np.where(found.edited[:, None], table.values, before)
    return with_edits(sample, features, units)
