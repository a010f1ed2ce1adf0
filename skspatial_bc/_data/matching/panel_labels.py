"""Which unit and which period each row of a panel is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skspatial_bc._data.matching import messages
from skspatial_bc._data.matching.between_weights import or_positions
from skspatial_bc._data.matching.keys import (
    check_one_spelling,
    is_missing,
    warn_of_misspelt,
)
from skspatial_bc._data.matching.labels import find
from skspatial_bc._data.matching.names import AS_A_STEP, OUR_PIPELINE, TIME
from skspatial_bc._data.matching.periods import are_spelled_otherwise, timeline
from skspatial_bc._data.matching.rows import Match, RowLabels
from skspatial_bc._numerics.linalg.arrays import Indices, Mask
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import RowMatchWarning


@dataclass(frozen=True)
class CellLabels:
    """Each panel row's position among the distinct `units` and `periods`.

    The units are in the order in which they appear, and the periods are sorted.
    """

    unit_of_row: Indices
    period_of_row: Indices
    units: pd.Index
    periods: pd.Index
    times: Indices | None
    """Each period's time in steps from 0; None if the order in time is unclear."""

    @property
    def first_rows(self) -> Indices:
        """The first row of each unit."""
        return np.unique(self.unit_of_row, return_index=True)[1]

    @property
    def unit_rows(self) -> RowLabels:
        """The unit labels, as if each unit were one row of a cross-section.

        They are given a name, so that they are not mistaken for a default index.
        """
        return RowLabels(len(self.units), self.units.rename("unit"))


def two_levels(labels: pd.Index | None) -> pd.MultiIndex | None:
    """The labels as a two-level MultiIndex; None unless they are all pairs."""
    if isinstance(labels, pd.MultiIndex):
        return labels if labels.nlevels == 2 else None
    if labels is None or labels.dtype != object:
        return None
    if not all(isinstance(label, tuple) and len(label) == 2 for label in labels):
        return None
    return pd.MultiIndex.from_tuples(labels)


def lacks_key(rows: RowLabels) -> Mask:
    """The rows of a panel whose unit or whose period is missing."""
    pairs, lacking = two_levels(rows.values), np.zeros(rows.count, bool)
    if pairs is not None:
        for level, codes in zip(pairs.levels, pairs.codes, strict=True):
            lacking |= np.append(is_missing(level.to_series()), True)[codes]
    return lacking


def cell_labels(rows: RowLabels) -> CellLabels:
    """Split a panel's row labels into units and periods, refusing repeated pairs."""
    pairs = two_levels(rows.values)
    if pairs is None:
        raise ValueError(
            "With effects=, each row needs a unit and a period. Give X and y a "
            "two-level index, as in set_index(['state', 'year']), or pass those two "
            f"columns as ids=. {OUR_PIPELINE}, which keeps the index. {AS_A_STEP}"
        )
    if (lacking := lacks_key(rows)).any():
        raise ValueError(
            f"Some rows lack a unit or a period ({rows.named(lacking)}): their label "
            "is missing. Drop them, or pass nan_policy='omit'."
        )
    unit_of_row, units = _distinct(pairs, 0)
    period_of_row, periods = _distinct(pairs, 1)
    if units.dtype == object:
        check_one_spelling(units, "The level of the units")
    if len(pairs) < len(units) * len(periods):
        unit_of_row, units = _in_order_of_each_period(unit_of_row, units, period_of_row)
    order, times = timeline(periods)
    is_repeated = pd.Index(period_of_row * len(units) + unit_of_row).duplicated()
    if is_repeated.any():
        repeated = listing(pairs[is_repeated], 3)
        raise ValueError(
            f"Some pairs of a unit and a period are repeated: {repeated}. Merge those "
            "duplicates, or use a finer period."
        )
    return CellLabels(
        unit_of_row, np.argsort(order)[period_of_row], units, periods[order], times
    )


def _in_order_of_each_period(
    unit_of_row: Indices, units: pd.Index, period_of_row: Indices
) -> tuple[Indices, pd.Index]:
    """The units sorted, and each row's place among them, if every period has them so.

    A unit that the first period lacks would otherwise appear out of its turn.
    """
    if units.inferred_type.startswith("mixed"):
        return unit_of_row, units
    order, by_period = units.argsort(), np.argsort(period_of_row, kind="stable")
    ranks = np.argsort(order)[unit_of_row]
    cells = (period_of_row * len(units) + ranks)[by_period]
    return (ranks, units[order]) if (np.diff(cells) > 0).all() else (unit_of_row, units)


def _distinct(pairs: pd.MultiIndex, level: int) -> tuple[Indices, pd.Index]:
    codes, used = pd.factorize(pairs.codes[level])
    return codes, pairs.levels[level][used]


def check_levels(labels: CellLabels, ids: pd.Index | None, size: int | None) -> None:
    """Refuse a panel whose index has the periods first, or only one period."""
    if _are_swapped(labels, ids, size):
        raise ValueError(
            f"The first level of the index ({listing(labels.units, 3)}) looks like "
            f"periods, and the second ({listing(labels.periods, 3)}) like units. The "
            "unit must come first: call swaplevel() on X and y."
        )
    if len(labels.periods) < 2:
        raise ValueError(
            f"All rows are in one period ({labels.periods[0]}), so this is no panel. "
            "Use effects=None, with the units as the index."
        )


def _are_swapped(labels: CellLabels, ids: pd.Index | None, size: int | None) -> bool:
    first, second = labels.units, labels.periods
    if ids is not None and find(first, ids).min() < 0 <= find(second, ids).min():
        return True
    if size is not None and len(first) != size == len(second):
        fits = find(second, or_positions(ids, size)).min() >= 0
        return bool(fits or find(first, or_positions(ids, size)).min() < 0)
    return _is_time(first) and not _is_time(second)


def _is_time(level: pd.Index) -> bool:
    is_dated = isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
    return is_dated or bool(TIME.fullmatch(str(level.name)))


def match_cells(labels: CellLabels, of_units: Match, size: int) -> Match:
    """Match each panel row to its cell, period · `size` + unit.

    `of_units` matches the panel's units to the `size` units of the weights.
    """
    cells = labels.period_of_row * size + of_units.units[labels.unit_of_row]
    unit_labels = of_units.unit_labels
    assert unit_labels is not None
    note = of_units.note.replace("rows were", "units were")
    unit_labels = unit_labels.rename(labels.units.name)
    return Match(cells, unit_labels, note, periods=labels.periods, times=labels.times)


def check_like_training(labels: CellLabels, units: pd.Index, periods: pd.Index) -> None:
    """Refuse or warn of panel labels that differ from the fit's only in form.

    Swapped levels, another type or another spelling would make them pass for new.
    """
    is_as_at_fit = units.name is not None and labels.units.name == units.name
    is_as_at_fit |= find(labels.periods, periods).min() >= 0
    looks_swapped = (
        find(labels.units, units).max() < 0 <= find(labels.periods, units).max()
    )
    if looks_swapped and not is_as_at_fit:
        raise ValueError("The unit must be the first level of the index: swaplevel().")
    for kind, new, old in (
        ("units", labels.units, units),
        ("periods", labels.periods, periods),
    ):
        is_new = find(new, old) < 0
        if is_new.all() and _kind(new) != _kind(old):
            raise ValueError(
                f"The {kind} ({listing(new, 3)}) are of another type than at fit "
                f"({listing(old, 3)}): {_kind(new)}, and not {_kind(old)}. So none is "
                "recognized. Convert them."
            )
        if is_new.any() and _kind(new) == "string":
            warn_of_misspelt(
                [*old, *new[is_new]],
                f"The level of the {kind}, beside that of the fit,",
            )
    if are_spelled_otherwise(labels.periods, periods):
        warn(
            f"The periods ({listing(labels.periods, 3)}) are spelled otherwise than at "
            f"fit ({listing(periods, 3)}), so all count as new. Spell them alike.",
            RowMatchWarning,
        )


def _kind(labels: pd.Index) -> str:
    kind = pd.Index(labels.tolist()).inferred_type
    return "integer" if kind == "floating" else kind


def extended_places(labels: pd.Index, known: pd.Index) -> Indices:
    """The position of each label among the `known`; new labels are numbered next."""
    places = find(labels, known)
    places[places < 0] = len(known) + np.arange(np.count_nonzero(places < 0))
    return places


def places_on_map(labels: pd.Index, own: pd.Index, ids: pd.Index | None) -> Indices:
    """Each label's unit in fixed weights, by the fit's `own` labels or by `ids`."""
    for system in (own, ids):
        if system is not None and (places := find(labels, system)).min() >= 0:
            return places
    advice = " To predict other units, fit with a rule such as KNNWeights."
    raise messages.unknown(labels[find(labels, own) < 0], own, advice)
