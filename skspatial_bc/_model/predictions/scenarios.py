"""Rows to predict, placed on a map: what was observed there, and what they change.

A changed feature of a training unit is an intervention. The training responses arose
under the training features, so those stay the baseline, and the change comes on top.
The features of any other unit are new information, and are part of the baseline. A
`CrossFittedTrend` gives training rows other values after the fit than during it, so its
column counts as changed only in a row where another feature changes too.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.arrangement import weights_on_map, with_later_periods
from skspatial_bc._data.inputs.columns import Columns
from skspatial_bc._data.inputs.coordinates import check_same_crs, longitude_first
from skspatial_bc._data.inputs.features import Table
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.inputs.units_of_weights import Evidence, check_match, match_rows
from skspatial_bc._data.matching.between_weights import labels_of_units
from skspatial_bc._data.matching.held_units import MapWithRows, held_units
from skspatial_bc._data.matching.labels import find
from skspatial_bc._data.matching.places import Recognition
from skspatial_bc._data.matching.rows import Match, RowLabels
from skspatial_bc._data.matching.values import Comparison, Placed
from skspatial_bc._data.weights.geography import Geography, holds_rule
from skspatial_bc._data.weights.other_map import build_like
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import SpatialWarning

_CHANGED_AFTER_A_TREND = (
    "X changes training rows, whose cross-fitted trend came from other folds at the "
    "fit. That gap counts as part of the change, which so misstates its effect."
)


@dataclass(frozen=True)
class Scenario:
    """The setting of a prediction: a map, its data, and any intervention on X.

    The map has n units, of which m were observed. There are r rows to predict.

    units    : (r,), the unit of each row
    observed : (m,), the training units with a response, in rising order
    y        : (m,), their responses
    known    : the units whose features are not imputed, the training rows' first
    baseline : (n, columns of X), the features under which y arose
    changed  : (n, columns of X), the features after the intervention
    weights  : (n,), the sample weights, if there are any
    """

    geography: Geography
    units: Indices
    observed: Indices
    y: Array
    known: Indices
    baseline: Array
    changed: Array
    weights: Array | None

    def change_of_terms(self, columns: Columns) -> Array:
        """How the intervention changes each term, of shape (n, terms)."""
        terms = columns.terms_on_map(self.changed - self.baseline, self.geography)
        terms[:, : int(columns.intercept)] = 0
        return terms


def scenario_at(
    sample: Sample,
    geography: Geography,
    held: Indices,
    asked: Placed,
    before: Array | None = None,
) -> Scenario:
    """Place the rows `asked` on a map, beside the training rows.

    `held` is each training row's unit on that map, or -1. A row at a training unit is
    an intervention. Any other sets the baseline, unless its features `before` are
    given.
    """
    rows = np.argsort(held)[np.count_nonzero(held < 0) :]
    is_news = ~np.isin(asked.units, held)
    news = asked.features if before is None else before
    known = np.concatenate([held[rows], asked.units[is_news]])
    features = np.vstack([sample.features[rows], news[is_news]])
    n_periods = sample.geography.cells.n_periods if sample.geography.cells else 1
    baseline = with_later_periods(features, known, geography, sample.columns, n_periods)
    changed = baseline.copy()
    changed[asked.units] = asked.features
    changed = less_refitted(sample, changed, baseline)
    with_y = rows[sample.has_response[rows]]
    return Scenario(
        geography=geography,
        units=asked.units,
        observed=held[with_y],
        y=sample.padded_y[with_y],
        known=known,
        baseline=baseline,
        changed=changed,
        weights=weights_on_map(sample.weights, held, len(baseline)),
    )


def less_refitted(sample: Sample, changed: Array, baseline: Array) -> Array:
    """The `changed` features, reset to the `baseline` where a row has no real change.

    A difference in the columns of a `CrossFittedTrend` alone is no real change.
    """
    if not (refitted := sample.is_cross_fitted).any():
        return changed
    is_same = np.isclose(changed, baseline, rtol=1e-9, atol=0) | refitted
    changed = np.where(is_same.all(axis=1, keepdims=True), baseline, changed)
    if (changed != baseline)[:, refitted].any():
        warn(_CHANGED_AFTER_A_TREND, SpatialWarning)
    return changed


def with_weights_of(table: Table, scenario: Scenario) -> Scenario:
    """The scenario, with the table's sample weights at units that have no response."""
    if table.weights is None:
        return scenario
    own = scenario.weights
    weights = np.ones(len(scenario.baseline)) if own is None else own.copy()
    is_given = (table.weights > 0) & ~np.isin(scenario.units, scenario.observed)
    weights[scenario.units[is_given]] = table.weights[is_given]
    return replace(scenario, weights=weights)


def on_fitted_map(sample: Sample, table: Table) -> Scenario:
    """Place the table's rows on the training map, which a panel's rows may extend."""
    fitted = sample.geography, sample.fitted_units
    geography, moved, units = sample.on_map.locate(table, *fitted)
    if geography is not sample.geography:
        check_crs(sample, table)
    held = moved[sample.match.units]
    return scenario_at(sample, geography, held, Placed(table.values, units))


def on_other_map(sample: Sample, table: Table, w: Any, uses_fit: bool) -> Scenario:
    """Place the table's rows, and any training rows, on the map of other weights `w`.

    `uses_fit` says whether the training rows' y or sample weights enter the prediction.
    """
    w = longitude_first(w, table.source)
    if holds_rule(w):
        check_crs(sample, table)
    geography = build_like(sample.geography, w, table.locate)
    if sample.geography.is_fixed and geography.equals(sample.geography):
        return on_fitted_map(sample, table)
    table.check_metrics(geography)
    match = match_rows(Evidence(table), geography)
    if not (geography.ids is None and table.rows.may_be_made_up):
        check_match(match, Evidence(table), geography)
    asked = Placed(table.values, match.units)
    if not uses_fit and len(match.units) == geography.size:
        # The training rows have nothing to add, so it does not matter where they are.
        return scenario_at(sample, geography, np.full(len(sample.features), -1), asked)
    training = Placed(sample.features, sample.match.units)
    held = held_units(
        _with_rows(sample.geography, sample.match, sample.row_labels, training),
        _with_rows(geography, match, table.rows.values, asked),
    )
    return scenario_at(sample, geography, held, asked)


def _with_rows(
    geography: Geography, match: Match, labels: pd.Index | None, rows: Placed
) -> MapWithRows:
    of_units = labels_of_units(geography.ids, geography.size, match, labels)
    return MapWithRows(geography.layers[0].matrix, of_units, rows)


def check_crs(sample: Sample, table: Table) -> None:
    """Refuse a geometry in another CRS than the fit's, if weights are built from it."""
    if any(rule.coords is None for rule in sample.geography.rules):
        check_same_crs(table.source, sample.crs, "model")


def recognize_rows(sample: Sample, table: Table, rows: str) -> Recognition:
    """Find a table's rows among the training rows, as the option `rows` says."""
    labels, count = table.rows, table.rows.count
    rules = sample.geography.rules if sample.on_map.has_places_beside_map else []
    if rules:
        check_crs(sample, table)
    if rows == "new":
        return Recognition(np.full(count, -1), np.zeros(count, bool))
    if sample.match.overruled_index and labels.may_be_row_numbers(2 * sample.size):
        labels = replace(labels, values=None)  # the fit knew its rows by other ids
    features = table.values[:, sample.tells_rows_apart]
    new = np.hstack([*map(table.locate, rules), features])
    return sample.training_rows.recognize(new, labels, are_own=rows == "training")


def find_left_out(sample: Sample, table: Table) -> Indices:
    """Each row's position among the rows that the fit left out for lack of y, or -1."""
    left, rows = sample.left_out, table.rows
    if left is None:
        return np.full(rows.count, -1)
    found = find(rows.unique_labels, left.labels)
    if rows.are_chosen and rows.are_unique:
        return found
    # A numeric index may have been reset: trust it only if the training rows agree.
    own = RowLabels(len(sample.features), sample.row_labels, taken=sample.taken)
    asked = Placed(table.values, find(rows.unique_labels, own.unique_labels))
    seen = Comparison(asked, Placed(sample.features, np.arange(own.count)))
    is_reset = rows.are_positions and rows.count < own.count + len(left.labels)
    if (seen.overlaps and seen.is_misplaced) or (is_reset and not seen.is_borne_out):
        found[:] = -1
    return found


def with_edits(sample: Sample, features: Array, units: Indices) -> Scenario:
    """The scenario in which some `units` of the training map take other `features`."""
    asked = Placed(features, units)
    return scenario_at(sample, sample.geography, sample.match.units, asked)
