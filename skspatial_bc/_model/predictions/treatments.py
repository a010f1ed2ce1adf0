"""The rows over which to average the effect of a treatment, under unit effects.

A treatment d is constant within each unit, so the effects absorb its level, and only
its contrasts between periods are known. In y ~ d*after those are with the *reference*
periods, in which d moves no estimated term. Its effect there is taken to be zero.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.formula.slopes import Change, NoSlope
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._model.predictions.omitted_terms import is_estimable
from skspatial_bc._model.text.grid import Scope
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._runtime.checks import listing


class Averaged(NamedTuple):
    """A change, the `rows` that its average is over (None for all), and a note."""

    change: Change
    rows: Mask | None = None
    note: str = ""

    def within(self, group: Mask | None) -> Mask | None:
        """The rows to average over in a group; all of it, if it has none of `rows`."""
        if group is None or self.rows is None:
            return self.rows if group is None else group
        return group & self.rows if (group & self.rows).any() else group


def averaged(
    sample: Sample, cells: Indices, column: str, values: Array, change: Change
) -> Averaged:
    """Decide over which rows a `change` of a column is averaged.

    The rows lie in `cells` of the map, and have the column's `values` (rows, delays).
    Raises `NoSlope` if the effect rests on a term that was omitted.
    """
    moves = np.array(list(change.after.values()))
    estimated = np.isin(change.features, sample.term_columns[sample.kept])
    is_moved = np.asarray(moves[:, :, estimated].any(axis=0))
    acts = np.asarray(is_moved.any(axis=1))
    shape, is_fixed = sample.geography.cells, False
    if shape is not None and shape.by_unit:
        periods, units = shape.split(cells)
        is_reference = ~np.isin(periods, periods[acts])
        is_fixed = bool((values == values[_first_of_unit(units)]).all())
        if is_fixed and acts.any() and is_reference.any():
            origins = _first_of_unit(units, is_reference)
            _check_estimable(sample, column, change, moves - moves[:, origins])
            return _after_reference(sample, periods, is_reference, is_moved, change)
    # Without reference periods, a named base would stand in for a treatment's level.
    _check_estimable(sample, column, change, moves, trusts_bases=not is_fixed)
    if acts.any() and not acts.all():
        fact = f"in {1 - acts.mean():.0%} of them it moves no term, and counts as zero"
    elif change.start is not None and np.ptp(moves, axis=1).any():
        fact = "its effect differs between them"
    else:
        return Averaged(change)
    note = f"{column}: the average counts all rows, though {fact}. by= can part them."
    return Averaged(change, None, note)


def _first_of_unit(units: Indices, among: Mask | None = None) -> Indices:
    """For each row, its unit's first row `among` some; or else the first of those."""
    rows = np.arange(len(units)) if among is None else np.flatnonzero(among)
    found, firsts = np.unique(units[rows], return_index=True)
    by_unit = np.full(units.max() + 1, rows[0])
    by_unit[found] = rows[firsts]
    return by_unit[units]


def _check_estimable(
    sample: Sample, column: str, change: Change, moves: Array, trusts_bases: bool = True
) -> None:
    if not all(is_estimable(sample, change, one, trusts_bases) for one in moves):
        raise NoSlope(
            f"{column} moves an omitted term, whose effect was never estimated."
        )


def _after_reference(
    sample: Sample, periods: Indices, is_reference: Mask, is_moved: Mask, change: Change
) -> Averaged:
    """A treatment, over the periods of the terms that it moves after its reference.

    Terms that act only earlier are the pre-trends of an event study. If the periods
    have no order in time, all terms count. `is_moved` is (rows, estimated features).
    """
    labels, is_ordered = sample.match.periods, sample.match.times is not None
    assert labels is not None
    reference = _spans(labels, periods[is_reference], is_ordered)
    rows = ~is_reference
    if is_ordered:
        before = periods[is_reference & (periods < periods[rows].max())]
        start = before.max() if len(before) else periods.max()
        later_terms = is_moved[periods > start].any(axis=0)
        rows = np.isin(periods, periods[is_moved[:, later_terms].any(axis=1)])
    if not rows.any():
        raise NoSlope(
            f"The effect of {change.name} is known only against {reference}, and no "
            "period follows. Make a period before the treatment the base, as with "
            "C(year, contr.treatment(1980)), or see impacts() for the single terms."
        )
    is_whole = len(sample.features) == sample.n_possible
    note = (
        f"{change.name}: averaged over all {'units' if is_whole else 'rows'} in "
        f"{_spans(labels, periods[rows], is_ordered)}, against {reference}, where its "
        "effect is taken to be zero."
    )
    return Averaged(change, rows, Scope(note))


def _spans(labels: pd.Index, periods: Indices, is_ordered: bool) -> str:
    """Some periods as text, such as "1970 to 1975, 1980"."""
    found = np.unique(periods)
    breaks = (np.diff(found) > 1) | (not is_ordered)
    runs = (labels[run] for run in np.split(found, np.flatnonzero(breaks) + 1))
    return listing([f"{x[0]} to {x[-1]}" if len(x) > 1 else x[0] for x in runs], 20)
