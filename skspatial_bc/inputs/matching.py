"""A table's rows against all the weights of a model."""

from dataclasses import replace

from skspatial_bc.exceptions import RowMatchWarning
from skspatial_bc.identity.doubts import (
    doubt_about,
    doubt_about_bare_matrices,
    doubt_about_places,
)
from skspatial_bc.identity.rows import Match, RowLabels
from skspatial_bc.identity.training import match_own_rows, match_training_rows
from skspatial_bc.identity.witness import Witness
from skspatial_bc.inputs.tables import Response, Table
from skspatial_bc.runtime.blas import single_threaded
from skspatial_bc.runtime.checks import warn
from skspatial_bc.weights.geography import Geography


def match_rows(rows: RowLabels, geography: Geography) -> Match:
    """The unit of each row."""
    if geography.is_fixed:
        match = match_training_rows(rows, geography.ids, geography.size)
    else:
        match = match_own_rows(rows)
    return replace(match, overruled_index=rows.overrule_index)


def check_match(
    match: Match, table: Table, response: Response | None, geography: Geography
) -> str:
    """Warn if the match is in doubt. Gives the warning's text, for a summary."""
    doubt = ""
    y = None if response is None else response.values
    if geography.is_fixed:
        with single_threaded():
            doubt = _doubt_on_fixed_map(match, table, response, geography)
    elif geography.rules:
        doubt = doubt_about_places(table.rows, geography.points, table.values, y)
    if doubt:
        warn(doubt, RowMatchWarning)
    return doubt


def _doubt_on_fixed_map(
    match: Match, table: Table, response: Response | None, geography: Geography
) -> str:
    # One layer may serve both the lag and the errors.
    layers = {id(layer): layer for layer in geography.layers}.values()
    if all(layer.matrix.is_uniform for layer in layers):
        return ""
    own = [layer.matrix for layer in layers if not layer.borrows_ids]
    bare = [layer.matrix for layer in layers if layer.borrows_ids]
    witness = Witness(own, table.values, None)
    if response is not None:
        seen = response.is_observed
        witness = Witness(own, table.values[seen], response.values[seen], seen)
    doubt = doubt_about(match, table.rows, geography.ids, witness)
    if doubt or not bare:
        return doubt
    return doubt_about_bare_matrices(match.units, replace(witness, matrices=bare))
