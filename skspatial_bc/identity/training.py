"""Which unit of the weights each training row is."""

import numpy as np
import pandas as pd

from skspatial_bc.exceptions import RowMatchWarning
from skspatial_bc.identity import errors
from skspatial_bc.identity.labels import (
    are_integers,
    check_unique,
    count_from_zero,
    find,
)
from skspatial_bc.identity.rows import Match, RowLabels
from skspatial_bc.runtime.checks import warn


def match_training_rows(rows: RowLabels, ids: pd.Index | None, size: int) -> Match:
    """Match rows to the `size` units of weights that may have `ids` of their own."""
    if rows.values is None:
        if rows.count != size:
            raise errors.unlabelled(rows.count, size)
        return Match(np.arange(size))
    check_unique(rows.values, "The rows have")
    if rows.count > size:
        raise ValueError(
            f"X has {rows.count} rows, but the weights have only {size} units. Build "
            "the weights from the same table, or drop the rows that they lack."
        )
    if rows.count < size and rows.may_be_made_up:
        raise errors.made_up(rows.count, size)
    if ids is None:
        match = _match_without_ids(rows, rows.values, size)
    else:
        match = _match_with_ids(rows, rows.values, ids)
    if rows.count < size and not rows.explicit and count_from_zero(rows.values):
        note = (
            f"The rows are labelled 0 to {rows.count - 1}, and were taken for those "
            "units. If that index came from reset_index after dropna, the match is "
            "wrong: keep the original index."
        )
        return Match(match.units, match.unit_labels, note)
    return match


def _match_without_ids(rows: RowLabels, labels: pd.Index, size: int) -> Match:
    positions = pd.RangeIndex(size)
    found = find(labels, positions)
    if found.min() >= 0:
        if not rows.explicit and (np.diff(found) < 0).any():
            warn(
                f"The rows' labels are a shuffle of numbers from 0 to {size - 1}, and "
                "the weights have no other ids, so rows were matched by label. If the "
                "weights were built after sorting the rows, that is wrong: call "
                "reset_index(drop=True) after the sort. To confirm the match, use "
                "sort_index() or pass ids=X.index.",
                RowMatchWarning,
            )
        if rows.count == size or rows.explicit:
            return Match(found, positions)
        note = "The weights have no ids, so the index was read as positions from 0."
        return Match(found, positions, note)
    if rows.count == size and not (rows.explicit and found.max() >= 0):
        note = "The weights have no ids, so rows were taken to be in their order."
        return Match(np.arange(size), labels, note)
    raise errors.unknown(labels[found < 0], positions)


def _match_with_ids(rows: RowLabels, labels: pd.Index, ids: pd.Index) -> Match:
    size, found = len(ids), find(labels, ids)
    positional = are_integers(labels) and labels.min() >= 0 and labels.max() < size
    if found.min() >= 0:
        unnamed = labels.name is None and not rows.explicit
        if positional and unnamed and find(pd.RangeIndex(size), ids).min() < 0:
            warn(
                "The rows' labels are ids of the weights, and were matched as such, "
                "but they could also be row numbers from 0. To confirm the match, "
                "use set_index with the id column, name the index, or pass ids=.",
                RowMatchWarning,
            )
        return Match(found, ids)
    whole_default = rows.count == size and count_from_zero(labels)
    if positional and not rows.explicit and (found.max() < 0 or whole_default):
        note = "The index holds no ids, so it was read as positions in the weights."
        return Match(labels.to_numpy(dtype=np.intp), pd.RangeIndex(size), note)
    raise errors.unknown(labels[found < 0], ids)
