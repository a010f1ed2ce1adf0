"""Other periods of a panel, for lag(), lead() and diff() in a formula, and `dynamic=`.

A lag is found by its unit and its time, never by the order of the rows, and a lead is a
lag of negative steps. A period whose earlier one is not in the table is a *lead-in*: it
is not fitted, and serves as a lag. Nor is a period fitted whose lead is not there, but
it can be predicted once later rows bring that.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.formula.fitted import FittedFormula
from skspatial_bc._data.inputs.formula.symbols import (
    TIME_FUNCTIONS,
    Lags,
    Symbols,
    sides,
)
from skspatial_bc._data.inputs.options import InputOptions
from skspatial_bc._data.inputs.source import Source, listed
from skspatial_bc._data.matching.keys import is_missing, spread
from skspatial_bc._data.matching.panel_labels import (
    CellLabels,
    cell_labels,
    check_levels,
    check_like_training,
    extended_places,
    lacks_key,
)
from skspatial_bc._data.matching.periods import times_beside, why_unordered
from skspatial_bc._data.matching.rows import RowLabels
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._runtime.checks import MAX_HORIZON, check_limit, listing, warn
from skspatial_bc.exceptions import SpatialWarning


@dataclass(frozen=True)
class History:
    """A panel's whole training table, kept to look up time lags.

    cells   : (rows,), t · len(units) + i for unit i at time t; -1 if either is missing
    is_used : (rows,), the rows that go on to the fit
    lead_in : the times that lack an earlier one, and only supply lags
    columns : the raw columns read in other periods, by cell, without missing values
    y       : (rows,), if the model is `dynamic`
    """

    units: pd.Index
    periods: pd.Index
    times: Indices
    cells: Indices
    is_used: Mask
    lead_in: Indices
    columns: dict[str, pd.Series]
    dynamic: str | None = None
    y: Array | None = None

    @cached_property
    def times_of_rows(self) -> Indices:
        """The time of each training row, in steps from the first period, (rows,)."""
        return self.cells // len(self.units)

    def with_response(self, y: Array) -> "History":
        """The history with y added, if the model is dynamic; otherwise unchanged.

        A period without any y counts as absent, so the next one only supplies lags.
        """
        if not self.dynamic:
            return self
        times = self.times_of_rows
        seen = np.unique(times[~np.isnan(y) & (self.cells >= 0)])
        has_y, follows = np.isin(times, seen), np.isin(times - 1, seen)
        if not (self.is_used & has_y & follows).any():
            raise ValueError("dynamic= needs y in two periods in a row.")
        lead_in = np.union1d(self.lead_in, times[has_y & ~follows])
        is_used = self.is_used & has_y & follows
        return replace(self, y=y, is_used=is_used, lead_in=lead_in)

    def note(self, formula: FittedFormula | None = None) -> str:
        """The summary's note on periods that are not fitted, and unlabelled rows."""
        lags = formula.symbols.lags if formula else {}
        idle = {
            "lags": np.isin(self.times, self.lead_in),
            "leads": ~_reaches(self.times, _leads(lags), self.times),
        }
        note = " ".join(
            f"Periods that serve only as {role}: {listing(self.periods[own], 8)}."
            for role, own in idle.items()
            if own.any()
        )
        if count := np.count_nonzero(self.cells < 0):
            note += f" Rows left out for a missing unit or period: {count:,}."
        return note

    def place(self, labels: CellLabels) -> tuple[Indices, Indices]:
        """The time and the unit number of each row to be predicted.

        New units are numbered after the training `units`.
        """
        check_like_training(labels, self.units, self.periods)
        times = times_beside(labels.periods, self.periods, self.times)
        units = extended_places(labels.units, self.units)
        return times[labels.period_of_row], units[labels.unit_of_row]

    def looking_back(
        self,
        source: Source,
        rows: RowLabels,
        formula: FittedFormula | None,
        to_the_end: bool,
        omit: bool,
    ) -> tuple[Source, Mask]:
        """Rows to be predicted with lagged columns added, and a mask of those without.

        A lag or lead is taken from these rows, or else from the training table. If a
        row changes a training value, the rows whose lags that changes must be given
        too: in the periods given, or with `to_the_end` in all that were fitted. With
        `omit`, rows that lack a unit or a period get no lags.
        """
        if omit and not (keyed := ~lacks_key(rows)).all():
            part = source.take(keyed), rows.take(keyed)
            lagged, lead_in = self.looking_back(*part, formula, to_the_end, False)
            return _with_lags_of(lagged, source, keyed), spread(lead_in, keyed, True)
        lags = formula.symbols.lags if formula else {}
        needed = formula.lags_of_features if formula else {}
        labels = cell_labels(rows)
        times, units = self.place(labels)
        lead_in = np.isin(times, self.lead_in)
        if len(self.lead_in):
            lead_in |= times < self.times_of_rows[self.is_used].min()
        if lead_in.all():
            raise ValueError(
                f"The model looks back in time, and the fit had nothing earlier for "
                f"the periods of X ({listing(labels.periods)})."
            )
        # A prediction of lead(y) needs no later period, but a scenario is of the fit.
        lead_in |= self._without_leads(labels, times, lags if to_the_end else needed)
        width = max(len(self.units), units.max() + 1)
        cells, earlier = times * width + units, {}
        for name, (raw, steps) in lags.items():
            old, call = self.columns[raw], f"{'lag' if steps > 0 else 'lead'}({raw})"
            old_times, old_units = np.divmod(old.index.to_numpy(), len(self.units))
            lacking = ~(lead_in | _reaches(times, [steps], np.append(times, old_times)))
            if steps > 0 and lacking.any():
                raise ValueError(
                    f"{call} needs a period that neither X nor the fit has, for "
                    f"the rows ({rows.named(lacking)}). Add that period's rows to X."
                )
            known = old.set_axis(old_times * width + old_units)
            if raw in source:  # y need not be
                own, fed = source.column(raw).set_axis(cells), times + steps
                # A dynamic model carries a change in any earlier period forward.
                counts = (fed <= times.max()) & (fed >= times.min())
                counts |= to_the_end or (steps < 0 and bool(self.dynamic))
                counts &= steps > 0 or name in needed
                if (is_cut := counts & _is_cut_off(own, known, steps * width)).any():
                    raise ValueError(
                        f"X changes {raw} ({rows.named(is_cut)}), but lacks the "
                        f"{'later' if steps > 0 else 'earlier'} rows whose {call} "
                        "that changes. Pass those too."
                    )
                known = pd.concat([own, known[~known.index.isin(cells)]])
            earlier[name] = _at(known, cells - steps * width)
        lacks_lead = ~_reaches(times, _leads(lags), np.append(times, self.times))
        return replace(source, earlier=earlier, lacks_lead=lacks_lead), lead_in

    def _without_leads(self, labels: CellLabels, times: Indices, lags: Lags) -> Mask:
        """Mark the rows to predict whose lead is in a period that no table has.

        That is expected of the fit's last periods. Any other gives a warning.
        """
        lacking = ~_reaches(times, _leads(lags), np.append(times, self.times))
        calls = listing(dict.fromkeys(f"lead({x})" for x, n in lags.values() if n < 0))
        periods = labels.periods[np.unique(labels.period_of_row[lacking])]
        fault = (
            f"For {listing(periods)}, {calls} needs a later period that neither X nor "
            "the fit has"
        )
        if lacking.all():
            raise ValueError(f"{fault}. Add that period's rows to X.")
        if not np.isin(times[lacking], self.times).all():
            warn(f"{fault}, so those rows are NaN, and are not scored.", SpatialWarning)
        return lacking


def _leads(lags: Lags) -> set[int]:
    return {steps for _, steps in lags.values() if steps < 0}


def _reaches(times: Indices, steps: Iterable[int], known: Indices) -> Mask:
    """Mark the `times` from which each of the `steps` back ends at a `known` time."""
    reached = times[:, None] - np.array(list(steps), np.intp)
    return np.asarray(np.isin(reached, known).all(axis=1))


def _with_lags_of(part: Source, whole: Source, chosen: Mask) -> Source:
    """The `whole` table with the lagged columns of `part`, its `chosen` rows."""
    assert part.lacks_lead is not None
    rows = spread(np.arange(len(part)), chosen, -1)
    earlier = {name: _at(column, rows) for name, column in part.earlier.items()}
    lacks_lead = spread(part.lacks_lead, chosen, False)
    return replace(whole, earlier=earlier, lacks_lead=lacks_lead)


def _is_cut_off(new: pd.Series, old: pd.Series, distance: int) -> Mask:
    """Mark the changed values whose lag feeds a training row that `new` lacks.

    Both series are indexed by cell, and the lag reaches `distance` cells ahead.
    """
    later = new.index + distance
    is_cut = later.isin(old.index) & ~later.isin(new.index) & new.index.isin(old.index)
    is_cut &= ~is_missing(new)
    now, before = new[is_cut].to_numpy(), old.loc[new.index[is_cut]].to_numpy()
    is_float = now.dtype.kind == before.dtype.kind == "f"
    is_cut[is_cut] = ~np.isclose(now, before, 2e-7, 0) if is_float else now != before
    return is_cut


def _at(column: pd.Series, cells: Indices) -> pd.Series:
    """A column's values at `cells`. Integers stay integers beside missing values."""
    if column.dtype.kind in "iub":
        column = column.convert_dtypes()
    return column.reindex(cells).reset_index(drop=True)


def read_history(
    source: Source, rows: RowLabels, options: InputOptions
) -> tuple[Source, History | None]:
    """X with its lagged columns, and its `History`: None if no time lag is used."""
    lags, of_response = _lags_in(options, source)
    if not (lags or options.dynamic):
        return source, None
    called = (x for x in TIME_FUNCTIONS if f"{x}(" in f"{options.formula}")
    asker = "dynamic=" if options.dynamic else f"{next(called, 'lag')}() in a formula"
    if options.effects is None:
        raise ValueError(f"{asker} needs a panel: set effects=, as to 'unit'.")
    if options.nan_policy == "omit" and not (keyed := ~lacks_key(rows)).all():
        lagged, history = read_history(source.take(keyed), rows.take(keyed), options)
        assert history is not None
        cells = spread(history.cells, keyed, -1)
        is_used = spread(history.is_used, keyed, False)
        history = replace(history, cells=cells, is_used=is_used)
        return _with_lags_of(lagged, source, keyed), history
    labels = cell_labels(rows)
    if labels.times is None or len(labels.periods) < 2:
        check_levels(labels, None, None)
        way = "ahead" if asker.startswith("lead") else "back"
        raise ValueError(f"{asker} looks {way}, but {why_unordered(labels.periods)}.")
    steps = {count for _, count in lags.values()}
    if options.dynamic:
        steps |= {1, *(1 + count for _, count in of_response.values())}
    has_lags = _reaches(labels.times, [x for x in steps if x > 0], labels.times)
    has_leads = _reaches(labels.times, [x for x in steps if x < 0], labels.times)
    reaches = has_lags & has_leads
    if reaches.sum() < 2:
        check_levels(labels, None, None)
        advice = f"That takes {np.ptp([0, *steps]) + 2} periods in a row."
        others = "earlier ones" if has_leads.all() else "lags and leads"
        if (np.diff(labels.times) > 1).any():
            advice = (
                "A step is the longest that fits all periods, so number uneven ones "
                "1, 2, 3, ..."
            )
        raise ValueError(
            f"{asker} needs two periods or more whose {others} are in the table, "
            f"but of {listing(labels.periods, 8)} it leaves {reaches.sum()}. {advice}"
        )
    if options.dynamic:
        advice = "Number the periods 1, 2, 3, ..., with shorter gaps."
        check_limit("steps between the periods", labels.times[-1], MAX_HORIZON, advice)
    n_lost = np.count_nonzero(np.diff(labels.times) > 1)
    if 4 * n_lost >= max(len(reaches), 8):
        role = "lags" if has_leads.all() else "lags or leads"
        warn(
            f"{n_lost} of the {len(reaches)} periods follow a gap, and serve only as "
            f"{role} ({listing(labels.periods[~reaches], 6)}). If they are meant to be "
            "consecutive, number them 1, 2, 3, ...",
            SpatialWarning,
        )
    width = len(labels.units)
    cells = labels.times[labels.period_of_row] * width + labels.unit_of_row
    raws = {raw: source.column(raw).set_axis(cells) for raw, _ in lags.values()}
    columns = {raw: column[~is_missing(column)] for raw, column in raws.items()}
    earlier = {
        name: _at(columns[raw], cells - count * width)
        for name, (raw, count) in lags.items()
    }
    lacks_lead = ~has_leads[labels.period_of_row]
    return replace(source, earlier=earlier, lacks_lead=lacks_lead), History(
        units=labels.units,
        periods=labels.periods,
        times=labels.times,
        cells=cells,
        is_used=reaches[labels.period_of_row],
        lead_in=labels.times[~has_lags],
        columns=columns,
        dynamic=options.dynamic,
    )


def _lags_in(options: InputOptions, source: Source) -> tuple[Lags, Lags]:
    """The lags and leads of a whole formula and instruments, and of its left side."""
    if not isinstance(options.formula, str):
        return {}, {}
    symbols, (left, right) = Symbols(), sides(options.formula)
    symbols.translate(left, source)
    of_response = dict(symbols.lags)
    for item in (right, *listed(options.instruments)):
        if isinstance(item, str) and item not in source:
            symbols.translate(item, source)
    return symbols.lags, of_response
