"""Which unit of the weights each row to be predicted is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skspatial_bc.identity import errors
from skspatial_bc.identity.labels import (
    check_unique,
    find,
)
from skspatial_bc.identity.rows import Match, RowLabels
from skspatial_bc.identity.training import match_training_rows
from skspatial_bc.linalg.arrays import Array, Indices


def match_prediction_rows(
    rows: RowLabels,
    features: Array,
    ids: pd.Index | None,
    size: int,
    training: Match,
    training_features: Array,
) -> Indices:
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
        raise errors.unknown(rows.values[units < 0], own)
    if _agree(features, units, training_features, training.units):
        return units
    as_positions = find(rows.values, pd.RangeIndex(size))
    other_readings = [] if rows.explicit else [*readings, as_positions]
    for other in other_readings:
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
        raise errors.made_up(rows.count, size)
    return units


def _match_unlabelled(
    features: Array, size: int, training_units: Indices, training_features: Array
) -> Indices:
    if features.size and _same_rows(features, training_features, training_features):
        return training_units
    if len(features) != size:
        raise errors.unlabelled(len(features), size)
    if len(training_units) < size:
        in_order = np.arange(size)
        if _agree(features, in_order, training_features, training_units):
            return in_order
    elif not _is_shuffle(features, training_features):
        return training_units
    raise ValueError(
        "The rows have no labels, and the training rows are among them in another "
        f"order, so their units are in doubt. {errors.KEEP_LABELS}"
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


def _agree(features: Array, units: Indices, known: Array, known_units: Indices) -> bool:
    _, new, old = np.intersect1d(units, known_units, return_indices=True)
    return _same_rows(features[new], known[old], known)
