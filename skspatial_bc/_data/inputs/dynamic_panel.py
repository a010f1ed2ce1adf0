"""The training data of a panel in which y depends on last period's y."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from skspatial_bc._data.inputs.cross_section import CrossSection
from skspatial_bc._data.inputs.history import History
from skspatial_bc._data.inputs.options import InputOptions
from skspatial_bc._data.inputs.panel import Panel
from skspatial_bc._data.matching.labels import find
from skspatial_bc._data.matching.panel_labels import cell_labels
from skspatial_bc._data.matching.rows import RowLabels
from skspatial_bc._data.weights.dated import Timetable
from skspatial_bc._data.weights.geography import Layer, as_list
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.by_period import one_period
from skspatial_bc._runtime.checks import MAX_HORIZON, check_limit


@dataclass(frozen=True)
class DynamicPanel(Panel):
    """A panel of n units in T periods, with each previous period's y."""

    history: History

    @property
    def dynamic(self) -> str | None:
        return self.history.dynamic

    @cached_property
    def times(self) -> Indices:
        """The time of each fitted period, in the steps of `history.times`, (T,)."""
        return self.history.times[find(self.period_labels, self.history.periods)]

    @cached_property
    def y_times(self) -> Indices:
        return np.union1d(self.times, self.times - 1)

    @cached_property
    def map_units(self) -> Indices:
        """The position of each of `history.units` in the spatial weights, or -1."""
        assert self.match.unit_labels is not None
        return find(self.history.units, self.match.unit_labels)

    @cached_property
    def responses(self) -> dict[int, Array]:
        """The responses (n,) by time, with NaN where a unit has none.

        Periods that serve only as lags are included, and periods without any y are not.
        So are the responses of rows that lack a regressor.
        """
        history, has_cell = self.history, self.history.cells >= 0
        assert history.y is not None
        times, units = np.divmod(history.cells[has_cell], len(history.units))
        # The last column takes the units that the weights lack.
        table = np.full((len(history.times), self.cells.n_units + 1), np.nan)
        rows = np.searchsorted(history.times, times)
        table[rows, self.map_units[units]] = history.y[has_cell]
        pairs = zip(history.times.tolist(), table[:, :-1], strict=True)
        return {time: y for time, y in pairs if not np.isnan(y).all()}

    @cached_property
    def all_y(self) -> Array:
        none = np.full(self.cells.n_units, np.nan)
        return np.concatenate([self.responses.get(time, none) for time in self.y_times])

    def _timetable(self, layer: Layer) -> Timetable:
        if layer.dated is None:
            return Timetable({0: one_period(layer.matrix)})
        return Timetable(layer.dated.by_time(self.history.periods, self.history.times))

    @cached_property
    def is_regular(self) -> bool:
        """Whether the panel is balanced, has no sample weights, and has one map."""
        first = self.times[0] - (self.dynamic == "space-time")
        spans = zip(self.timetables, self.geography.layers, strict=True)
        keys = (
            {own.at(time).key for time in range(first, self.times[-1] + 1)}
            for own, layer in spans
            if layer.dated
        )
        is_whole = self.is_complete and not np.isnan(self.all_y).any()
        return is_whole and self.weights is None and all(len(x) == 1 for x in keys)

    @cached_property
    def earlier(self) -> Array:
        table = self.guessed_y[0].reshape(len(self.y_times), -1)
        previous = table[np.searchsorted(self.y_times, self.times - 1)]
        if self.dynamic == "time":
            return previous.reshape(-1, 1)
        pairs = zip(self.times, previous, strict=True)
        lagged = [self.timetables[0].at(time - 1).operator @ y for time, y in pairs]
        return np.column_stack([previous.ravel(), np.concatenate(lagged)])

    def facts(self) -> dict[str, str]:
        facts, labels = super().facts(), self.period_labels
        facts["Panel"] += f" used, from {labels[0]} to {labels[-1]}"
        return facts

    def cells_of(self, rows: RowLabels) -> tuple[Indices, Indices]:
        """The time of each row to predict, and its unit's position in the weights."""
        labels = cell_labels(rows)
        times, units = self.history.place(labels)
        is_new = units >= len(self.map_units)
        units = np.append(self.map_units, -1)[np.minimum(units, len(self.map_units))]
        if self.geography.is_fixed and is_new.any():  # a unit of the map without rows
            assert self.match.unit_labels is not None
            on_map = find(labels.units, self.match.unit_labels)
            units[is_new] = on_map[labels.unit_of_row[is_new]]
        if units.min() < 0:
            raise ValueError(
                "With dynamic=, a unit is predicted from its own past, but the fit "
                f"never saw some ({rows.named(units < 0)})."
            )
        ahead = times.max() - self.times[-1]
        check_limit("periods ahead", ahead, MAX_HORIZON, "Check the periods' labels.")
        for own, layer in zip(self.timetables, self.geography.layers, strict=True):
            if layer.dated and (lacking := own.lacks(times)).any():
                raise layer.dated.lacking(
                    labels.periods[np.unique(labels.period_of_row[lacking])]
                )
        return times, units

    def check_earlier_weights(self) -> None:
        """Refuse Wyₜ₋₁ if `PeriodWeights` lack a period that serves only as a lag."""
        history = self.history
        if self.dynamic == "space-time" and (dated := self.geography.main[0].dated):
            lacking = self.y_times[self.timetables[0].lacks(self.y_times)]
            if len(lacking):
                raise dated.lacking(history.periods[np.isin(history.times, lacking)])


def with_memory(data: CrossSection, history: History | None) -> CrossSection:
    """Turn a panel into a `DynamicPanel`, if the option `dynamic` asks for one."""
    if history is None or not history.dynamic:
        return data
    own = {field.name: getattr(data, field.name) for field in fields(data)}
    panel = DynamicPanel(**own, history=history)
    panel = replace(panel, weights=_weights_by_unit(panel))
    panel.check_earlier_weights()
    return panel


def _weights_by_unit(panel: Panel) -> Array | None:
    """The sample weights, where a cell without a row has its unit's harmonic mean.

    Weights that are all equal are none.
    """
    if panel.weights is None or np.ptp(panel.weights) < 1e-12:
        return None
    n, known = panel.cells.n_units, panel.weights[panel.known]
    counts, totals = (np.bincount(panel.known % n, x, n) for x in (None, 1 / known))
    of_units = np.divide(counts, totals, out=np.ones(n), where=counts > 0)
    weights = np.tile(of_units, panel.cells.n_periods)
    weights[panel.known] = known
    return weights


def check_dynamic_options(options: InputOptions) -> None:
    """Refuse options that the estimator of dynamic panels does not cover."""
    if not options.dynamic:
        return
    if options.effects == "random":
        raise ValueError(
            "dynamic= cannot go with effects='random': last period's y holds the "
            "unit's effect, so the two are related. Use effects='unit'."
        )
    if len(as_list(options.w)) > 1:
        raise ValueError("dynamic= takes one matrix as w, and not a list of several.")
    if options.dynamic == "space-time" and not as_list(options.w):
        raise ValueError("dynamic='space-time' needs weights: pass w, or use 'time'.")
