"""Building the weights, and matching the complete rows to their units and periods."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.coordinates import NeedsPlaces
from skspatial_bc._data.inputs.features import Table
from skspatial_bc._data.inputs.options import InputOptions
from skspatial_bc._data.inputs.response import Response
from skspatial_bc._data.inputs.units_of_weights import Evidence, check_match, match_rows
from skspatial_bc._data.matching import panel_labels
from skspatial_bc._data.matching.keys import warn_of_misspelt
from skspatial_bc._data.matching.panel_labels import CellLabels
from skspatial_bc._data.matching.rows import Match, RowLabels
from skspatial_bc._data.weights.geography import Geography, build_geography, holds_rule
from skspatial_bc._data.weights.rules import WeightsRule, has_default_threshold
from skspatial_bc._data.weights.slips import check_no_strays
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import WeightsWarning


@dataclass(frozen=True)
class Placement:
    """A model's weights, the rows `taken` into the fit, and their `match` to units."""

    geography: Geography
    taken: Mask
    match: Match
    evidence: Evidence
    of_units: Match
    """The match to one period's weights, `units_map`, that `check` tests.

    It covers a panel's units, or a cross-section's rows before incomplete ones go.
    """
    units_map: Geography

    def check(self) -> str:
        """Warn if rows may be at the wrong units. Return the warning's text, or ""."""
        return check_match(self.of_units, self.evidence, self.units_map)


def place(table: Table, response: Response, options: InputOptions) -> Placement:
    """Read the weights, and match to them the rows that have every feature."""
    given = options.all_weights
    has_fixed_map = bool(given) and not holds_rule(given)
    usable = table.is_complete & response.is_observed
    if not usable.any():
        raise ValueError("Every row has a missing value, in y or in a column of X.")
    # Without fixed weights, a row that lacks y is no unit, so its X is of no use.
    keeps_all = has_fixed_map or options.keeps_rows_without_y
    taken = table.is_complete if keeps_all else usable
    y = np.where(usable, response.values, np.nan)
    if options.effects is not None:
        if holds_rule(given) or options.dynamic:
            inside = _fill_cells(table.rows, usable, any_unit=bool(options.dynamic))
            taken = taken | (table.is_complete & inside)
        return _in_panel(table.take(taken), y[taken], taken, options)
    if not has_fixed_map:
        table, y = table.take(taken), y[taken]
    for rule in _with_default_threshold(options):
        check_no_strays(rule, table.locate(rule), table.rows)
    # Rows may be matched by their order, so incomplete ones go only after the match.
    how, evidence = options.standardize, Evidence(table, y)
    order = np.arange(len(y))
    if options.sorts_units and not has_fixed_map:
        order = _by_values(table, y, [x for x in given if isinstance(x, WeightsRule)])
    geography = build_geography(
        options.w,
        options.w_error,
        how,
        lambda rule: table.locate(rule)[order],
        raw_errors=options.raw_errors,
    )
    of_units = match_rows(evidence, geography)
    if not has_fixed_map:
        of_units = replace(of_units, units=np.argsort(order))
    match = replace(of_units, units=of_units.units[table.is_complete])
    return Placement(geography, taken, match, evidence, of_units, geography)


def warn_of_lost_units(rows: RowLabels, placement: Placement) -> None:
    """Warn if a rule has built a panel's weights without some units of the table."""
    pairs, kept = panel_labels.two_levels(rows.values), placement.match.unit_labels
    if not (placement.geography.rules and placement.geography.cells):
        return
    assert pairs is not None
    assert kept is not None
    units = pairs[~panel_labels.lacks_key(rows)].unique(level=0)
    if len(lost := units[~units.isin(kept)]):
        warn(
            f"{len(lost):,} units ({listing(lost)}) have no row that can be fitted, so "
            "the rule links the others without them. That weakens the spatial "
            "estimates. Fixed weights of all units would keep them as neighbours.",
            WeightsWarning,
        )


def _with_default_threshold(options: InputOptions) -> list[WeightsRule]:
    """The rules that choose their own threshold, each once."""
    return list(dict.fromkeys(filter(has_default_threshold, options.all_weights)))


def _fill_cells(rows: RowLabels, usable: Mask, any_unit: bool) -> Mask:
    """The rows of a panel whose period has a `usable` row, and whose unit has one too.

    With `any_unit`, a unit needs none, so those that never report y stay on the map.
    """
    pairs = panel_labels.two_levels(rows.values)
    if pairs is None:
        return usable
    is_inside = [np.isin(codes, codes[usable]) for codes in pairs.codes]
    return (is_inside[0] | any_unit) & is_inside[1] & ~pairs.duplicated(keep=False)


def _by_values(table: Table, y: Array, rules: list[WeightsRule]) -> Indices:
    """The order that sorts rows from south to north, then by y and X.

    Random draws follow this order, so they do not depend on the table's. Longitude is
    not used, since it jumps at the date line.
    """
    north = [table.locate(rule)[:, -1] for rule in rules[:1]]
    of_X = (table.values * np.sin(np.arange(1, len(table.names) + 1))).sum(axis=1)
    return np.lexsort([of_X, y, *north])


def _in_panel(table: Table, y: Array, taken: Mask, options: InputOptions) -> Placement:
    """Build a panel's weights, and match each row to its unit and its period."""
    assert options.effects is not None
    labels = panel_labels.cell_labels(table.rows)
    evidence = Evidence(table, y, labels)
    for keys, kind in (labels.units, "units"), (labels.periods, "periods"):
        if keys.dtype.kind == "O":
            warn_of_misspelt(
                keys, f"{keys.name or 'The index'}, which names the {kind},"
            )
    # Units of weights built from the rows are sorted, so row order cannot matter.
    order = _sorting(labels.units)
    if holds_rule(options.w) or options.w is None:
        panel_labels.check_levels(labels, None, None)
    for rule in _with_default_threshold(options):
        check_no_strays(rule, places_of_units(table, labels, rule), labels.unit_rows)
    geography = build_geography(
        options.w,
        options.w_error,
        options.standardize,
        lambda rule: places_of_units(table, labels, rule)[order],
        labels,
    )
    of_units, size = Match(np.argsort(order), labels.units[order]), len(order)
    if geography.is_fixed:
        size = geography.size
        panel_labels.check_levels(labels, geography.ids, size)
        of_units = match_rows(evidence, geography)
    cells = Cells(size, len(labels.periods), options.effects)
    n_lacking = cells.size - np.count_nonzero(~np.isnan(y))
    if options.unobserved == "drop" and n_lacking:
        raise ValueError(
            f"The panel lacks {n_lacking:,} of the map's {cells.size:,} cells, and "
            "unobserved='drop' needs a balanced panel on the whole map. "
            "So does GMSARAR."
        )
    match = panel_labels.match_cells(labels, of_units, size)
    stacked, match = lay_out(geography, cells, match, bool(options.dynamic))
    return Placement(stacked, taken, match, evidence, of_units, geography)


def lay_out(
    geography: Geography, cells: Cells, match: Match, dynamic: bool
) -> tuple[Geography, Match]:
    """A panel's map, and the `match` with its cells' positions for their numbers.

    Without lags of y in space or time, only the cells that have a row are laid out.
    """
    assert match.periods is not None
    if len(match.units) < cells.size and not (geography.layers or dynamic):
        cells, positions = cells.only(match.units)
        match = replace(match, units=positions)
    return geography.over_periods(match.periods, cells), match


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


def missing_notes(table: Table, response: Response, lend: bool) -> list[str]:
    """The summary's counts of rows that lack a regressor, and that lack only y.

    `lend` says that the regressors of the rows that lack only y are still used.
    """
    notes = []
    if lacking := np.count_nonzero(~table.is_complete):
        is_everywhere = set(table.holes) == set(table.names)
        where = "" if is_everywhere else f" ({listing(table.holes)})"
        notes.append(f"Rows left out for a missing regressor{where}: {lacking:,}.")
    if lacking := np.count_nonzero(table.is_complete & ~response.is_observed):
        fate = "which still lend their regressors" if lend else "which are left out"
        notes.append(f"Rows that lack only y, {fate}: {lacking:,}.")
    return notes
