"""The marginal effect of a column of X, through all its terms and all spillovers.

With a and b the slopes of each row's Xβ and Xθ in that column, the effects are the
entries of (I − λW)⁻¹(diag a + W diag b). They are averaged over the units that change.
Per unit of the column's logarithm, the slopes are xa and xb, since dx = x d(log x).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from skspatial_bc._data.inputs.formula.slopes import (
    Change,
    NoSlope,
    changes_of,
    variables_of,
)
from skspatial_bc._model.predictions.impacts import (
    Horizon,
    Impacts,
    horizon_notes,
    mean_multipliers,
    weights_notes,
)
from skspatial_bc._model.predictions.omitted_terms import notes_on_impacts
from skspatial_bc._model.predictions.treatments import Averaged, averaged
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._model.text.grid import Scope
from skspatial_bc._numerics.effects.multipliers import Multipliers, effects
from skspatial_bc._numerics.effects.multipliers_by_unit import (
    effects_by_unit,
    images_after,
    images_at_once,
    images_in_the_long_run,
)
from skspatial_bc._numerics.hypotheses.wald import Estimated
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask, Sparse
from skspatial_bc._numerics.linalg.by_period import (
    any_changes,
    blocks_of,
    in_each_period,
    last_filter,
    one_period,
)
from skspatial_bc._numerics.linalg.precision import constant_columns
from skspatial_bc._numerics.linalg.probes import diagonal_probes
from skspatial_bc._runtime.checks import listing

Per: TypeAlias = Literal["unit", "log"]

_CANCELLED = 1e-8
_IN_GROUPS = Scope(
    "A group takes its rows in those periods, or all its rows if it has none there."
)
_PER_LOG = Scope(
    "Each effect is per unit of the column's logarithm, so a rise of 1% has a "
    "hundredth of it. If y is a logarithm, it is an elasticity."
)


def _per_log(column: str, change: Change, values: Array) -> Change:
    """A change per unit of log x, from that per unit of x, which has these `values`."""
    if change.start is not None:
        raise NoSlope(f"{column} is a category or a dummy, so it has no logarithm.")
    if (count := np.count_nonzero((values <= 0).any(axis=1))) > 0:
        raise NoSlope(
            f"{column} is zero or negative in {count:,} rows, so it has no logarithm."
        )
    by_delay = zip(change.after.items(), values.T, strict=True)
    after = {delay: moves * x[:, None] for (delay, moves), x in by_delay}
    return Change(change.name, change.features, after)


class MarginalEffects:
    """The average marginal effects of one fit, `horizon` periods after a change.

    Only training rows on the fit's map enter the averages.
    """

    def __init__(
        self, problem: Problem, estimated: Estimated, horizon: Horizon
    ) -> None:
        self._problem, self._estimated, self._horizon = problem, estimated, horizon
        self._sample = sample = problem.sample
        self._rows = np.flatnonzero(sample.has_response | (not sample.dropped))
        self._units = sample.ranks if sample.dropped else sample.match.units
        self._is_later = bool(sample.on_map.dynamic and horizon)
        self._means: dict[Horizon, Multipliers] = {}

    @cached_property
    def columns(self) -> list[str]:
        """The columns of the user's X that the regressors are made of."""
        sample, formula = self._sample, self._sample.formula
        if formula is None:
            return [sample.feature_names[j] for j in sample.columns.regressors]
        symbols, read = (
            formula.symbols,
            formula.symbols.names_in(formula.regressors.code),
        )
        used = (name for name in symbols.names if name in read)
        return list(dict.fromkeys(map(symbols.raw, used)))

    def _changes(self, column: str) -> Iterator[Change]:
        """How each feature moves in each row, per unit or level of a `column` of X.

        Raises `NoSlope` if the column has no such slope.
        """
        sample, formula = self._sample, self._sample.formula
        width = sample.features.shape[1]
        if formula is not None:
            rows, places = formula.rows[self._rows], np.array(sample.columns.regressors)
            yield from changes_of(formula.regressors, column, rows, places, width)
            return
        j = sample.feature_names.index(column)
        is_kept = sample.kept[np.flatnonzero(sample.term_columns == j)[0]]
        if not is_kept or constant_columns(sample.features[:, [j]])[0]:
            raise NoSlope(f"{column} is omitted or constant, so it has no effect.")
        own, start = sample.features[self._rows, j], None
        if np.isin(own, (0, 1)).all():
            [rows] = own.nonzero()
            entries = -own[rows], (rows, np.full_like(rows, j))
            start = sparse.csr_array(entries, (len(own), width))
        yield self._rise_of(j, start)

    def _rise_of(self, feature: int, start: Sparse | None = None) -> Change:
        """The change of one feature alone, by one in every row."""
        ones = np.broadcast_to(1.0, (len(self._rows), 1))
        name = self._sample.names[feature]
        return Change(name, np.array([feature]), {0: ones}, start=start)

    def _values(self, column: str) -> Array:
        """A column's numbers or codes in each row, at each delay, (rows, delays)."""
        sample, formula = self._sample, self._sample.formula
        if formula is None:
            return sample.features[self._rows, sample.feature_names.index(column), None]
        own = variables_of(formula.regressors, column).values()
        return np.column_stack([one.values[formula.rows[self._rows]] for one in own])

    def _averages(self, column: str, per: Per) -> Iterator[Averaged]:
        """Each change of a column, with the rows over which its effect is averaged.

        Raises `NoSlope` if the column's effect cannot be estimated.
        """
        sample, values = self._sample, self._values(column)
        cells = sample.match.units[self._rows]
        for change in self._changes(column):
            own = _per_log(column, change, values) if per == "log" else change
            if sample.formula is None:
                yield Averaged(own)
            else:
                _, rows, note = averaged(sample, cells, column, values, change)
                yield Averaged(own, rows, note)

    def _mean(self, horizon: Horizon) -> Multipliers:
        if horizon not in self._means:
            values = self._estimated.values
            at_last = self._is_later and any(
                x.dated for x in self._sample.geography.main
            )
            self._means[horizon] = mean_multipliers(
                self._problem, values, horizon, at_last
            )
        return self._means[horizon]

    @cached_property
    def _deviations(self) -> dict[Horizon, Array]:
        """The result of `_by_unit` for each time since a term moved."""
        formula, horizon = self._sample.formula, self._horizon
        if isinstance(horizon, str):
            return {horizon: self._by_unit([], self._is_later)[0]}
        lagged = formula.lags_of_features.values() if formula else []
        times = sorted({horizon, *(horizon - x for _, x in lagged if x <= horizon)})
        # Even at the horizon 0, a lead has already acted for some periods.
        is_dynamic = self._sample.on_map.dynamic
        later = [time for time in times if is_dynamic and (time or horizon)]
        found: dict[Horizon, Array] = {}
        if later:
            found.update(zip(later, self._by_unit(later, True), strict=True))
        if at_once := [time for time in times if time not in later]:
            found.update(dict.fromkeys(at_once, self._by_unit([], False)[0]))
        return found

    def _by_unit(self, times: list[int], is_later: bool) -> Array:
        """Each unit's multipliers less their mean, shaped as by `effects_by_unit`.

        Later ones are at these `times`, or else in the long run. The mean is left to
        `_mean`, which computes it more exactly.
        """
        problem, data = self._problem, self._sample.on_map
        coefs = self._estimated.values[problem.layout.lags]
        if not (main := [layer.matrix for layer in data.geography.main]):
            return np.zeros((len(times) or 1, 3, 1, 1, 1 + len(coefs)))
        lags, typical = (
            problem.filters(data.geography).lags,
            list(map(one_period, main)),
        )
        probes = diagonal_probes(
            np.arange(typical[0].size), [W.operator for W in typical]
        )
        if is_later:
            main, step = problem.periods.final_matrices(), problem.transition(coefs)
            if times:
                images = images_after(step, times)
            else:
                images = images_in_the_long_run(step, lags.choice)
        elif any_changes(main):
            images = images_at_once(lags, coefs)
            probes = in_each_period(probes, main[0].size)
        else:
            images = images_at_once(last_filter(lags), coefs)
            main = [blocks_of(W)[0] for W in main]
        durbin = [W.operator for W in main if self._sample.columns.durbin]
        found = effects_by_unit(images, durbin, probes)
        return found - found.mean(axis=3, keepdims=True)

    def _multipliers(
        self, change: Change, chosen: Mask | None
    ) -> tuple[Indices, Multipliers]:
        """The terms that `change` moves in `chosen` rows, and what multiplies each.

        The multipliers of a plain regressor come before those of the terms.
        """
        columns, horizon = self._sample.columns, self._horizon
        moved, sources = change.terms_among(self._sample.term_columns)
        # Plain terms are of kind 0, and the Durbin lags by each matrix of the next.
        kinds = ((moved - columns.n_plain) // (len(columns.durbin) or 1) + 1).clip(0)
        plain, values = self._mean(horizon), np.zeros((3, len(moved)))
        slopes = np.zeros((*values.shape, plain.slopes.shape[2]))
        largest = np.zeros_like(values)
        for delay, moves in change.after.items():
            if not isinstance(horizon, str) and delay > horizon:
                continue
            left = horizon if isinstance(horizon, str) else horizon - delay
            mean, units = self._mean(left), self._units
            if chosen is not None:
                moves, units = moves[chosen], units[chosen]
            for kind in np.unique(kinds):
                terms = kinds == kind
                own = moves[:, sources[terms]]
                means = own.mean(axis=0)
                values[:, terms] += np.outer(mean.values[:, kind], means)
                slopes[:, terms] += mean.slopes[:, kind, None] * means[:, None]
                # Over the whole map, only the differences between rows are left to add.
                rest = (own if chosen is not None else own - means) / len(own)
                rounding = 1e-9 * np.abs(own).max(initial=0) / len(own)
                if np.abs(rest).max(initial=0) > rounding:
                    by_unit = self._deviations[left][:, kind]
                    added = rest.T @ by_unit[:, units % by_unit.shape[1]]
                    values[:, terms] += added[..., 0]
                    slopes[:, terms] += added[..., 1:]
            largest = np.maximum(largest, np.abs(values))
        # The two sides of a diff() cancel, and their rounding must not pass a test.
        cancels = np.abs(values) < _CANCELLED * largest
        values[cancels], slopes[cancels] = 0, 0
        return moved, Multipliers(
            np.concatenate([plain.values[:, :1], values], axis=1),
            np.concatenate([plain.slopes[:, :1], slopes], axis=1),
        )

    def table(
        self,
        columns: list[str] | None,
        groups: pd.Series | None,
        alpha: float,
        per: Per,
    ) -> Impacts:
        """The effects of `columns`: a row for each column or level, and each group."""
        if unknown := [x for x in columns or () if x not in self.columns]:
            raise ValueError(
                f"No regressor is made of {listing(unknown)}. The columns are "
                f"{listing(self.columns, 30)}."
            )
        sample, averages = self._sample, []
        notes: list[str] = [_PER_LOG] if per == "log" else []
        for column in self.columns if columns is None else columns:
            try:
                averages += list(self._averages(column, per))
            except NoSlope as error:
                if columns is not None:
                    raise ValueError(str(error)) from None
                notes.append(str(error))
        notes += dict.fromkeys(x.change.note for x in averages if x.change.note)
        notes += dict.fromkeys(one.note for one in averages if one.note)
        if groups is not None and any(one.rows is not None for one in averages):
            notes.append(_IN_GROUPS)
        parts = self._groups(groups)
        rows = {
            (one.change.name, *label): (one.change, one.within(group))
            for one in averages
            for label, group in parts
        }
        names = [None] if groups is None else [None, groups.name]
        index = pd.MultiIndex.from_tuples(list(rows), names=names)
        if sample.formula is None:
            notes += notes_on_impacts(sample)
        if sample.history is not None:
            notes += horizon_notes(self._horizon) + self._time_notes()
        notes += weights_notes(sample, self._horizon)
        labels = index.get_level_values(0) if groups is None else index
        return Impacts.of(self._effects(list(rows.values()), alpha), labels, notes)

    def _time_notes(self) -> list[str]:
        """Notes on what a horizon means for leads, and for a left side with lags."""
        formula, notes = self._sample.formula, []
        if formula is None:
            return []
        steps = formula.symbols.steps_in(formula.regressors.code)
        if led := [name for name in self.columns if min(steps[name]) < 0]:
            notes.append(
                f"{listing(led)}: the change is lasting and foreseen, so a lead() acts "
                "before it, and counts at every horizon."
            )
        if any(formula.steps_of_response):
            notes.append(
                f"The effects are on {self._sample.response_name}, as written."
            )
        return notes

    def _effects(
        self, asked: list[tuple[Change, Mask | None]], alpha: float
    ) -> list[Array]:
        """A row of the table for each change, made at its chosen rows or at all."""
        kept, lags = self._sample.kept, self._problem.layout.lags
        places, rows = kept.cumsum() - 1, []
        for change, chosen in asked:
            terms, multipliers = self._multipliers(change, chosen)
            own = [None, *(int(places[j]) if kept[j] else None for j in terms)]
            rows.append(effects(multipliers, own, lags, self._estimated, alpha))
        return rows

    def _groups(
        self, groups: pd.Series | None
    ) -> list[tuple[tuple[object, ...], Mask | None]]:
        if groups is None:
            return [((), None)]
        codes: Indices
        codes, labels = pd.factorize(groups.iloc[self._rows], sort=True)
        return [((label,), codes == j) for j, label in enumerate(labels)]
