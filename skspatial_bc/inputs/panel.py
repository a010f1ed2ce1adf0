"""A table of units and periods, and the weights of its units, onto a map of cells."""

import numpy as np
import pandas as pd

from skspatial_bc.exceptions import RowMatchWarning
from skspatial_bc.identity.cells import (
    CellLabels,
    cell_labels,
    check_levels,
    match_cells,
)
from skspatial_bc.identity.doubts import doubt_about_units
from skspatial_bc.identity.rows import Match
from skspatial_bc.identity.training import match_training_rows
from skspatial_bc.identity.witness import Witness
from skspatial_bc.inputs.options import InputOptions
from skspatial_bc.inputs.tables import NeedsPlaces, Response, Table
from skspatial_bc.linalg.arrays import Array, Indices
from skspatial_bc.linalg.cells import Cells, indicators
from skspatial_bc.runtime.checks import listing, warn
from skspatial_bc.weights.geography import Geography, build_geography, holds_rule


def read_panel(
    table: Table, response: Response | None, options: InputOptions
) -> tuple[Geography, Match]:
    """The weights repeated for each period, and the cell of each row."""
    assert options.effects is not None
    labels = cell_labels(table.rows)
    # Where the rows make the map, its order must not be theirs.
    order = _sorting(labels.units)
    if holds_rule(options.w) or options.w is None:
        check_levels(labels, None, None)
    geography = build_geography(
        options.w,
        options.w_error,
        options.standardize,
        lambda rule: places_of_units(table, labels, rule)[order],
    )
    of_units, size = Match(np.argsort(order), labels.units[order]), len(order)
    if geography.is_fixed:
        size = geography.size
        check_levels(labels, geography.ids, size)
        of_units = match_training_rows(labels.unit_rows, geography.ids, size)
        if response is not None:
            _check_units(of_units, labels, table, response, geography)
    cells = Cells(size, len(labels.periods), options.effects)
    n_seen = table.rows.count if response is None else response.is_observed.sum()
    if options.unobserved == "drop" and n_seen < cells.size:
        raise ValueError(
            f"The panel lacks {cells.size - n_seen:,} of the map's "
            f"{cells.size:,} cells. Tests between models, and unobserved='drop', need "
            "a balanced panel on the whole map."
        )
    return geography.repeated(cells), match_cells(labels, of_units, size)


def _sorting(labels: pd.Index) -> Indices:
    try:
        return labels.argsort()
    except TypeError:
        return labels.astype(str).argsort()


def places_of_units(table: Table, labels: CellLabels, rule: NeedsPlaces) -> Array:
    """The coordinates of each unit, which must be the same in all its rows."""
    points = table.locate(rule)
    places = points[labels.first_rows]
    gaps = np.abs(points - places[labels.unit_of_row])
    moved = (gaps > 2e-7 * np.abs(points).max(axis=0)).any(axis=1)
    if moved.any():
        units = labels.units[np.unique(labels.unit_of_row[moved])]
        raise ValueError(
            f"Some units ({listing(units)}) have several places, but a rule needs one "
            "for each. If those are periods, call swaplevel() on X and y: the unit "
            "must come first."
        )
    return places


def _check_units(
    match: Match,
    labels: CellLabels,
    table: Table,
    response: Response,
    geography: Geography,
) -> None:
    """Let the map judge a match of the units that their labels do not prove."""

    def witness() -> Witness:
        y = np.where(response.is_observed, response.values, 0)
        rows = np.column_stack([y, table.values])
        summing = indicators(labels.unit_of_row, len(labels.units))
        means = summing @ rows / summing.sum(axis=1)[:, None]
        # Large effects without a pattern hide that of a single period.
        within = rows[labels.first_rows] - means
        matrices = [layer.matrix for layer in geography.layers]
        return Witness(matrices, np.hstack([means[:, 1:], within]), means[:, 0])

    doubt = doubt_about_units(match, labels.unit_rows, geography.ids, witness)
    if doubt:
        warn(doubt, RowMatchWarning)
