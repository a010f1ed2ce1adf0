"""Which training row a row is, where a rule builds the weights from coordinates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from skspatial_bc.identity.rows import RowLabels
from skspatial_bc.linalg.arrays import Array, Mask


@dataclass(frozen=True)
class Located:
    """Rows with their coordinates (n_rows, d) and their columns of X (n_rows, p)."""

    places: Array
    features: Array


@dataclass(frozen=True)
class Recognition:
    """For each row, the training rows that it may be, and if its values changed."""

    groups: list[list[int]]
    edited: Mask


def recognize(
    new: Located, rows: RowLabels, training: Located, training_labels: pd.Index | None
) -> Recognition:
    """Find rows among the training rows.

    A row is known by all its values, or else by its place, unless a label of its own
    shows it to be another unit there.
    """
    equals = _within_rounding(
        np.hstack([new.places, new.features]),
        np.hstack([training.places, training.features]),
    )
    in_place = _within_rounding(new.places, training.places)
    groups = [same or near for same, near in zip(equals, in_place, strict=True)]
    labels_tell = rows.values is not None and not rows.may_be_made_up
    if labels_tell and training_labels is not None and training_labels.is_unique:
        for row, unit in enumerate(training_labels.get_indexer(rows.values)):
            groups[row] = [unit] if unit in groups[row] else equals[row]
    pairs = zip(groups, equals, strict=True)
    edited = np.array([bool(group) and not same for group, same in pairs])
    return Recognition(groups, edited)


def _within_rounding(new: Array, old: Array) -> list[list[int]]:
    """For each new row, the old rows that equal it as far as float32 can tell."""
    rounding = np.maximum(2e-7 * np.abs(old).max(axis=0), 1e-300)
    tree = KDTree(old / rounding)
    return list(tree.query_ball_point(new / rounding, 1, p=np.inf, return_sorted=True))
