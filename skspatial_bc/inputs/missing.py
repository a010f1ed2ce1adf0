"""Which rows a fit takes when values are missing, and where it puts them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skspatial_bc.identity.rows import Match
from skspatial_bc.inputs.matching import check_match, match_rows
from skspatial_bc.inputs.options import InputOptions
from skspatial_bc.inputs.panel import read_panel
from skspatial_bc.inputs.tables import Response, Table
from skspatial_bc.linalg.arrays import Mask
from skspatial_bc.runtime.checks import listing
from skspatial_bc.weights.geography import (
    Geography,
    as_list,
    build_geography,
    holds_rule,
)


class Rows(NamedTuple):
    """X and y."""

    table: Table
    response: Response

    def take(self, chosen: Mask) -> "Rows":
        """Some of the rows."""
        if chosen.all():
            return self
        return Rows(self.table.take(chosen), self.response.take(chosen))


@dataclass(frozen=True)
class Placement:
    """The map, and the unit of each row that is `taken`."""

    geography: Geography
    taken: Mask
    matched: Rows
    """The rows that were matched. On a fixed map, those with holes are among them."""
    of_matched: Match

    @property
    def match(self) -> Match:
        """That of the rows taken."""
        units = self.of_matched.units[self.matched.table.is_complete]
        return replace(self.of_matched, units=units)

    def check(self) -> str:
        """Warn if the match is in doubt. A panel has done so already."""
        if self.geography.cells is not None:
            return ""
        table, response = self.matched
        usable = np.where(table.is_complete, response.values, np.nan)
        response = replace(response, values=usable)
        return check_match(self.of_matched, table, response, self.geography)


def place(rows: Rows, options: InputOptions, has_data: bool) -> Placement:
    """Read the weights, and match to them the rows that have every feature."""
    given = [*as_list(options.w), *as_list(options.w_error)]
    has_fixed_map = bool(given) and not holds_rule(given)
    usable = rows.table.is_complete & rows.response.is_observed
    if not usable.any():
        raise ValueError("Every row has a missing value, in y or in a column of X.")
    # Without a fixed map, a row that lacks y has no place to lend its features.
    taken = rows.table.is_complete if has_fixed_map else usable
    if options.effects is not None:
        rows = rows.take(taken)
        response = rows.response if has_data else None
        geography, match = read_panel(rows.table, response, options)
        return Placement(geography, taken, rows, match)
    if not has_fixed_map:
        rows = rows.take(taken)
    # A whole table may rest on its order, so the holes come out only after the match.
    how, table = options.standardize, rows.table
    geography = build_geography(options.w, options.w_error, how, table.locate)
    return Placement(geography, taken, rows, match_rows(table.rows, geography))


def missing_notes(rows: Rows, lend: bool) -> list[str]:
    """A count of both kinds of row. Those that lack only y may `lend` their X."""
    table, notes = rows.table, []
    if lacking := np.count_nonzero(~table.is_complete):
        columns = np.array(table.names)[np.isnan(table.values).any(axis=0)]
        where = "" if len(columns) == len(table.names) else f" ({listing(columns)})"
        notes.append(f"Rows left out for a missing regressor{where}: {lacking:,}.")
    if lacking := np.count_nonzero(table.is_complete & ~rows.response.is_observed):
        fate = "which still lend their regressors" if lend else "which are left out"
        notes.append(f"Rows that lack only y, {fate}: {lacking:,}.")
    return notes
