"""Which row is which unit. Everything that decides this is here."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skspatial_bc.exceptions import RowMatchWarning
from skspatial_bc.identity.labels import (
    are_integers,
    check_unique,
    count_from_zero,
    find,
)
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.runtime.checks import listing, warn

# An index of this name stands for `ids=` where that argument cannot reach.
CONFIRMED = "skspatial_bc.ids"
_KEEP_LABELS = (
    "Use pandas objects indexed by the weights' ids (set_index), call "
    'set_output(transform="pandas") on any pipeline so that the index survives, '
    "or pass ids=."
)


@dataclass(frozen=True)
class RowLabels:
    """What is known about the identity of some rows."""

    count: int
    values: pd.Index | None = None
    explicit: bool = False
    """They came through `ids=`."""
    from_y: bool = False
    """y carries them, so no transformer made them up."""

    def named(self, chosen: Array) -> str:
        """The marked rows, in the user's own labels."""
        if self.values is None:
            return f"positions {listing(np.flatnonzero(chosen))}"
        return f"ids {listing(self.values[chosen])}"

    @property
    def may_be_made_up(self) -> bool:
        if self.values is None or self.explicit or self.from_y:
            return False
        return count_from_zero(self.values)


@dataclass(frozen=True)
class Match:
    """The unit of each training row, and the label that stands for each unit."""

    units: Array
    unit_labels: pd.Index | None = None
    note: str = ""


def row_labels(
    count: int, of_X: pd.Index | None, of_y: pd.Index | None, ids: object
) -> RowLabels:
    """`ids=` if it is given, and otherwise the index of X or y."""
    if ids is not None:
        if np.ndim(ids) == 0 or len(ids) != count:  # type: ignore[arg-type]
            raise ValueError(f"ids must hold one id for each of the {count} rows of X.")
        listed = ids if isinstance(ids, pd.Index | pd.Series) else list(ids)  # type: ignore[call-overload]
        return RowLabels(count, pd.Index(listed, tupleize_cols=False), explicit=True)
    if of_X is not None and of_y is not None and not of_X.equals(of_y):
        raise ValueError(
            f"The index of X ({listing(of_X, 3)}) differs from the index of y "
            f"({listing(of_y, 3)}), so the rows' units are in doubt. Give both the "
            "same index, as in y.loc[X.index] or with set_index, or pass ids=."
        )
    index = of_X if of_y is None else of_y
    if index is not None and index.name == CONFIRMED:
        return RowLabels(count, index.rename(None), explicit=True)
    return RowLabels(count, index, from_y=of_y is not None)


def match_training_rows(rows: RowLabels, ids: pd.Index | None, size: int) -> Match:
    """Match rows to the `size` units of weights that may have `ids` of their own."""
    if rows.values is None:
        if rows.count != size:
            raise _unlabelled(rows.count, size)
        return Match(np.arange(size))
    check_unique(rows.values, "The rows have")
    if rows.count > size:
        raise ValueError(
            f"X has {rows.count} rows, but the weights have only {size} units. Build "
            "the weights from the same table, or drop the rows that they lack."
        )
    if rows.count < size and rows.may_be_made_up:
        raise _made_up(rows.count, size)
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
        note = "The weights have no ids, so the index was read as positions from 0."
        return Match(found, positions, note * (rows.count < size and not rows.explicit))
    if rows.count == size and not (rows.explicit and found.max() >= 0):
        note = "The weights have no ids, so rows were taken to be in their order."
        return Match(np.arange(size), labels, note)
    raise _unknown(labels[found < 0], positions)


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
    raise _unknown(labels[found < 0], ids)


def match_prediction_rows(
    rows: RowLabels,
    features: Array,
    ids: pd.Index | None,
    size: int,
    training: Match,
    training_features: Array,
) -> Array:
    """The unit of each row, in agreement with how the training rows were matched."""
    if rows.values is None:
        return _match_unlabelled(features, size, training.units, training_features)
    check_unique(rows.values, "The rows have")
    own = training.unit_labels
    if own is None:
        match = match_training_rows(replace(rows, from_y=True), ids, size)
        if match.unit_labels is rows.values:  # labels that say nothing of the units
            return _match_unlabelled(features, size, training.units, training_features)
        own = match.unit_labels
        assert own is not None
    systems = [ids, own] if rows.explicit else [own, ids]
    readings = [find(rows.values, labels) for labels in systems if labels is not None]
    units = next((reading for reading in readings if reading.min() >= 0), readings[0])
    if units.min() < 0:
        raise _unknown(rows.values[units < 0], own)
    if _agree(features, units, training_features, training.units):
        return units
    for other in (
        [] if rows.explicit else [*readings, find(rows.values, pd.RangeIndex(size))]
    ):
        seen = other.min() >= 0 and np.isin(other, training.units).any()
        if seen and _agree(features, other, training_features, training.units):
            raise ValueError(
                "These are training rows, but under another index than at fit: ids in "
                "place of row numbers, or the reverse. Use set_index as you did for "
                "fit, or pass ids=."
            )
    # All n rows may have new values, but not the old ones under other labels.
    if rows.may_be_made_up and (
        rows.count < size or _is_shuffle(features, training_features)
    ):
        raise _made_up(rows.count, size)
    return units


def _match_unlabelled(
    features: Array, size: int, training_units: Array, training_features: Array
) -> Array:
    if features.size and _same_rows(features, training_features, training_features):
        return training_units
    if len(features) != size:
        raise _unlabelled(len(features), size)
    if len(training_units) < size:
        in_order = np.arange(size)
        if _agree(features, in_order, training_features, training_units):
            return in_order
    elif not _is_shuffle(features, training_features):
        return training_units
    raise ValueError(
        "The rows have no labels, and the training rows are among them in another "
        f"order, so their units are in doubt. {_KEEP_LABELS}"
    )


def _same_rows(left: Array, right: Array, reference: Array) -> bool:
    """Whether two tables agree, up to the rounding of a transformer."""
    tolerance = 1e-9 * np.ptp(reference, axis=0)
    return left.shape == right.shape and bool((np.abs(left - right) <= tolerance).all())


def _is_shuffle(features: Array, known: Array) -> bool:
    """Whether both hold the same rows, in any order."""
    spans = np.ptp(known, axis=0)
    # Sorted along one generic direction, equal sets of rows line up.
    direction = np.cos(np.arange(len(spans))) / np.where(spans, spans, 1)
    new, old = (rows[np.argsort(rows @ direction)] for rows in (features, known))
    return features.size > 0 and _same_rows(new, old, known)


def _agree(features: Array, units: Array, known: Array, known_units: Array) -> bool:
    _, new, old = np.intersect1d(units, known_units, return_indices=True)
    return _same_rows(features[new], known[old], known)


def _unlabelled(count: int, size: int) -> ValueError:
    return ValueError(
        f"X has {count} rows without labels, but the weights have {size} units, so "
        f"there is no telling which units the rows are. {_KEEP_LABELS}"
    )


def _made_up(count: int, size: int) -> ValueError:
    return ValueError(
        f"X has {count} rows labelled 0 to {count - 1}, which may not be those of the "
        f"weights' {size} units. A transformer or reset_index makes up exactly such "
        f"an index, so it is not trusted unless y carries it too. {_KEEP_LABELS}"
    )


def _unknown(labels: pd.Index, ids: pd.Index) -> ValueError:
    return ValueError(
        f"{len(labels)} of the rows' labels ({listing(labels)}) are not among the "
        f"ids of the weights ({listing(ids)}). Index X and y by those ids with "
        "set_index, or pass ids=."
    )
