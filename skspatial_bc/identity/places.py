"""Which training row a row is, where a rule builds the weights from coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from skspatial_bc.identity.labels import count_from_zero
from skspatial_bc.identity.rows import RowLabels
from skspatial_bc.identity.values import Comparison, Placed
from skspatial_bc.linalg.arrays import Array, Indices, Mask

# For each row, some training rows.
Groups = list[list[int]]

_ANY_SIZE, _TOO_MANY_FOR_CHANCE = 2**63 - 1, 3


@dataclass(frozen=True)
class Located:
    """Rows with their coordinates (n_rows, d) and their other values (n_rows, p)."""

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


class TrainingRows:
    """The rows of a fit, with what it takes to find one quickly."""

    def __init__(self, rows: Located, labels: pd.Index | None) -> None:
        self._rows, self._count = rows, len(rows.features)
        self._labels = labels if labels is not None and labels.is_unique else None
        self._equal_to, self._at = _Search(rows.whole), _Search(rows.places)
        self._rounding = 1e-9 * np.abs(rows.places).max(axis=0)

    def recognize(self, new: Located, rows: RowLabels, are_own: bool) -> Recognition:
        """Find rows by their place, and within a place by label, order or values.

        A row at a training place, with other values, may be a changed unit or a new
        one. Unless the caller says that the rows `are_own`, it is new without proof.
        """
        equals, in_place = self._equal_to(new.whole), self._at(new.places)
        if not are_own:
            in_place, equals = self._strictly(new, in_place, equals)
        if not any(in_place):
            return Recognition(in_place, np.zeros(rows.count, bool), together=True)
        if self._labels is not None and self._labels_tell(rows, in_place):
            claimed = self._labels.get_indexer(rows.values)
            is_sure = are_own or not rows.may_be_row_numbers(_ANY_SIZE)
            units = self._borne_out(claimed, new, in_place, equals, is_sure)
            pairs = zip(units.tolist(), equals, strict=True)
            groups = [[unit] if unit >= 0 else same for unit, same in pairs]
            edited = _edited(groups, equals)
            return Recognition(groups, edited, _are_compatible(groups, edited))

        units = self._without_labels(new, in_place, equals, are_own)
        if rows.values is None and self._has_one_row_a_place:  # values must tell
            for row, there in enumerate(in_place):
                if units[row] < 0 and there and self._keeps_most(new, row, there[0]):
                    units[row] = there[0]
        groups = self._with_twins(units)
        edited = _edited(groups, equals)
        if _are_compatible(groups, edited):
            return Recognition(groups, edited, together=True)
        for row in np.flatnonzero(edited).tolist():
            groups[row] = _led_by(units[row], in_place[row])
        return Recognition(groups, edited, together=False)

    def _labels_tell(self, rows: RowLabels, in_place: Groups) -> bool:
        """Plain row numbers do if they are those of a table that lost rows at fit."""
        labels = self._labels
        if rows.values is None or not rows.may_be_made_up:
            return rows.values is not None
        if labels is None or rows.count <= self._count or count_from_zero(labels):
            return False
        own = rows.values.get_indexer(labels)
        return all(row >= 0 and x in in_place[row] for x, row in enumerate(own))

    def _strictly(
        self, new: Located, in_place: Groups, equals: Groups
    ) -> tuple[Groups, Groups]:
        """Less the rows that are merely near: in UTM, float32 cannot tell a metre.

        So the coordinates must be equal or rounded copies, unless other values match.
        """

        def is_at(row: int, unit: int) -> bool:
            if new.features.shape[1] and unit in equals[row]:
                return True
            own, old = new.places[row], self._rows.places[unit]
            is_copy = (own == old.astype("f4")) | (old == own.astype("f4"))
            return bool((is_copy | (np.abs(own - old) <= self._rounding)).all())

        in_place = [
            [unit for unit in near if is_at(row, unit)]
            for row, near in enumerate(in_place)
        ]
        pairs = zip(equals, in_place, strict=True)
        return in_place, [[x for x in same if x in there] for same, there in pairs]

    def _borne_out(
        self,
        claimed: Indices,
        new: Located,
        in_place: Groups,
        equals: Groups,
        is_sure: bool,
    ) -> Indices:
        """The `claimed` units of the rows that are at their places, and else -1.

        A reset number can be that of a unit at the same place by chance. So most rows
        must be in place; and a few, at shared places, must keep most of their values.
        """
        fits = np.array([x in near for x, near in zip(claimed, in_place, strict=True)])
        if is_sure:
            return np.where(fits, claimed, -1)
        if 2 * fits.sum() <= np.count_nonzero(claimed >= 0):
            fits[:] = False
        is_few = fits.sum() < _TOO_MANY_FOR_CHANCE
        for row in np.flatnonzero(fits).tolist():
            if equals[row]:
                fits[row] = claimed[row] in equals[row]
            elif is_few and len(in_place[row]) > 1:
                fits[row] = self._keeps_most(new, row, claimed[row])
        return np.where(fits, claimed, -1)

    def _keeps_most(self, new: Located, row: int, unit: int) -> bool:
        kept = np.isclose(new.features[row], self._rows.features[unit], 2e-7, 0)
        return bool(2 * kept.sum() >= len(kept))

    @cached_property
    def _has_one_row_a_place(self) -> bool:
        return len(np.unique(self._rows.places, axis=0)) == self._count

    def _without_labels(
        self, new: Located, in_place: Groups, equals: Groups, are_own: bool
    ) -> Indices:
        """The unit of each row, or -1. Changed rows count as part of a whole map."""
        rows, count = np.arange(len(equals)), self._count
        by_values = np.array([same[0] if same else -1 for same in equals])
        if self._begin_in_order(new, in_place):
            return np.where(rows < count, rows, by_values)
        if are_own or len(rows) >= count:
            candidates = (a or b for a, b in zip(equals, in_place, strict=True))
            units = np.array(list(map(self._likest, new.features, candidates)))
            if are_own:
                return units
            if len(set().union(*self._with_twins(units))) == count:
                return np.where(np.isin(units, by_values), by_values, units)
        claimed = np.where(rows < count, rows, -1)
        units = self._borne_out(claimed, new, in_place, equals, is_sure=False)
        return np.where(units >= 0, units, by_values)

    def _begin_in_order(self, new: Located, in_place: Groups) -> bool:
        count = self._count
        if len(in_place) < count or any(x not in in_place[x] for x in range(count)):
            return False
        units = np.arange(count)
        asked = Placed(new.features[:count], units)
        return not Comparison(asked, Placed(self._rows.features, units)).is_misplaced

    def _with_twins(self, units: Indices) -> Groups:
        places, features = self._rows.places[units], self._rows.features[units]
        twins = self._equal_to(np.hstack([places, features]))
        return list(map(_led_by, units.tolist(), twins))

    def _likest(self, features: Array, candidates: list[int]) -> int:
        """The one with the most equal values, whatever the order of the rows."""
        if len(candidates) < 2:
            return candidates[0] if candidates else -1
        values = self._rows.features[candidates]
        gaps = np.abs(values - features)
        ranking = np.lexsort([*values.T, *gaps.T, np.count_nonzero(gaps, axis=1)])
        return candidates[ranking[0]]


class _Search:
    """For each new row, the old rows that equal it as far as float32 can tell."""

    def __init__(self, old: Array) -> None:
        self._rounding = np.maximum(2e-7 * np.abs(old).max(axis=0), 1e-300)
        self._tree = KDTree(old / self._rounding)

    def __call__(self, new: Array) -> Groups:
        scaled = new / self._rounding
        return list(
            self._tree.query_ball_point(scaled, 1, p=np.inf, return_sorted=True)
        )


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
    _, which, counts = np.unique(units, return_inverse=True, return_counts=True)
    return bool((counts[which][edited] == 1).all())
