"""Which training row a row is, where a rule builds the weights from coordinates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from skspatial_bc.identity.rows import RowLabels
from skspatial_bc.identity.values import Comparison, Placed
from skspatial_bc.linalg.arrays import Array, Indices, Mask

# For each row, some training rows.
Groups = list[list[int]]


@dataclass(frozen=True)
class Located:
    """Rows with their coordinates (n_rows, d) and their columns of X (n_rows, p)."""

    places: Array
    features: Array

    @property
    def whole(self) -> Array:
        """All that is known of each row."""
        return np.hstack([self.places, self.features])


@dataclass(frozen=True)
class Recognition:
    """Rows among the training rows."""

    groups: Groups
    """The row's own unit, then any that it cannot be told from. Empty if it is new."""
    edited: Mask
    """Whether it is a training unit with other values."""
    together: bool
    """Whether the rows are one state of the map, and not separate questions."""

    @property
    def units(self) -> Indices:
        """The unit of each row, or -1 for a new place."""
        return _firsts(self.groups)


def recognize(
    new: Located, rows: RowLabels, training: Located, training_labels: pd.Index | None
) -> Recognition:
    """Find rows by their place, and within a place by label, order or values."""
    equals = _within_rounding(new.whole, training.whole)
    in_place = _within_rounding(new.places, training.places)
    labels_tell = rows.values is not None and not rows.may_be_made_up
    if labels_tell and training_labels is not None and training_labels.is_unique:
        by_label = training_labels.get_indexer(rows.values).tolist()
        # A row with a label and values of its own is another unit at that place.
        groups = [
            [unit] if unit in near else same
            for unit, near, same in zip(by_label, in_place, equals, strict=True)
        ]
        edited = _edited(groups, equals)
        return Recognition(groups, edited, _are_compatible(groups, edited))

    in_order = _begins_with_training_rows(new, training, in_place)
    n_in_order = len(training.features) if in_order else 0
    units = [
        row if row < n_in_order else _likest(new.features[row], same or near, training)
        for row, (same, near) in enumerate(zip(equals, in_place, strict=True))
    ]
    twins = _within_rounding(training.whole[units], training.whole)
    groups = list(map(_led_by, units, twins))
    edited = _edited(groups, equals)
    # Held-out rows at a few training places are no change to the map.
    is_whole_map = len(set().union(*groups)) == len(training.features)
    if (min(units) >= 0 or is_whole_map) and _are_compatible(groups, edited):
        return Recognition(groups, edited, together=True)
    for row in np.flatnonzero(edited):
        groups[row] = _led_by(units[row], in_place[row])
    return Recognition(groups, edited, together=False)


def _within_rounding(new: Array, old: Array) -> Groups:
    """For each new row, the old rows that equal it as far as float32 can tell."""
    rounding = np.maximum(2e-7 * np.abs(old).max(axis=0), 1e-300)
    tree = KDTree(old / rounding)
    return list(tree.query_ball_point(new / rounding, 1, p=np.inf, return_sorted=True))


def _begins_with_training_rows(
    new: Located, training: Located, in_place: Groups
) -> bool:
    count = len(training.features)
    if len(in_place) < count or any(row not in in_place[row] for row in range(count)):
        return False
    units = np.arange(count)
    asked, known = Placed(new.features[:count], units), Placed(training.features, units)
    return not Comparison(asked, known).is_misplaced


def _likest(features: Array, candidates: list[int], training: Located) -> int:
    """The candidate with the most equal values, whatever the order of the rows."""
    if len(candidates) < 2:
        return candidates[0] if candidates else -1
    values = training.features[candidates]
    gaps = np.abs(values - features)
    ranking = np.lexsort([*values.T, *gaps.T, np.count_nonzero(gaps, axis=1)])
    return candidates[ranking[0]]


def _led_by(unit: int, group: list[int]) -> list[int]:
    return [] if unit < 0 else [unit, *(other for other in group if other != unit)]


def _firsts(groups: Groups) -> Indices:
    return np.array([group[0] if group else -1 for group in groups], dtype=np.intp)


def _edited(groups: Groups, equals: Groups) -> Mask:
    pairs = zip(groups, equals, strict=True)
    return np.array([bool(group) and group[0] not in same for group, same in pairs])


def _are_compatible(groups: Groups, edited: Mask) -> bool:
    """Whether no edited unit comes in a second version."""
    units = _firsts(groups)
    return bool((np.bincount(units + 1)[units[edited] + 1] == 1).all())
