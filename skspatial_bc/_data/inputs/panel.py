"""The training data of a panel, in the order of the spatial weights."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.cross_section import CrossSection, Whereabouts
from skspatial_bc._data.inputs.features import Table
from skspatial_bc._data.inputs.imputation import impute_cells
from skspatial_bc._data.inputs.placement import places_of_units
from skspatial_bc._data.matching import panel_labels
from skspatial_bc._data.matching.later_rows import FittedUnits
from skspatial_bc._data.matching.periods import why_unordered
from skspatial_bc._data.matching.rows import Match
from skspatial_bc._data.matching.values import in_training_order
from skspatial_bc._data.weights.dated import Timetable
from skspatial_bc._data.weights.geography import Geography, Layer
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.by_period import PanelMatrix
from skspatial_bc._numerics.linalg.cells import (
    Cells,
    Demeaning,
    FixedEffects,
    is_nested,
)

_EFFECTS = {
    "pooled": "none (pooled)",
    "unit": "fixed, for units",
    "time": "fixed, for periods",
    "both": "fixed, for units and periods",
    "random": "random, for units",
}


@dataclass(frozen=True)
class Panel(CrossSection):
    """The data of a panel, as a cross-section of cells: each unit in each period.

    Where `CrossSection` speaks of its n units, read the cells that `cells` lays out.
    Without spatial weights or `dynamic`, those are only the cells that have a row.
    """

    noun: ClassVar[str] = "cells"
    repeats_units: ClassVar[bool] = True

    @property
    def cells(self) -> Cells:
        """The panel's numbers of units and periods, and its kind of effects."""
        assert self.geography.cells is not None
        return self.geography.cells

    @property
    def period_labels(self) -> pd.Index:
        """The user's name of each period."""
        assert self.match.periods is not None
        return self.match.periods

    @property
    def units(self) -> Indices:
        return self.cells.split(self.observed)[1]

    @property
    def periods(self) -> Indices:
        return self.cells.split(self.observed)[0]

    def ids_of_rows(self, ids: pd.Index | None) -> pd.Index:
        periods, units = self.cells.split(self.match.units)
        levels = [Match(units).ids_of_rows(ids), self.period_labels[periods]]
        return pd.MultiIndex.from_arrays(levels)

    def facts(self) -> dict[str, str]:
        size = f"{self.cells.n_units:,} units in {self.cells.n_periods:,} periods"
        return {"Panel": size, "Effects": _EFFECTS[self.effects]}

    def lag(self, values: Array, steps: int = 1) -> Array:
        """The `values` (m,) of the observed cells, lagged by `steps` periods.

        A lag is NaN if the unit has no response in the earlier period.
        """
        times = self.match.times
        if times is None:
            raise ValueError(why_unordered(self.period_labels))
        periods, units = self.cells.split(self.observed)
        earlier = pd.Index(times).get_indexer(times - steps)[periods]
        own, wanted = self.cells.n_units * np.array([periods, earlier]) + units
        rows = np.searchsorted(own, wanted).clip(max=len(own) - 1)
        return np.where(own[rows] == wanted, values[rows], np.nan)

    @cached_property
    def times(self) -> Indices:
        """A step for each period, (T,). Without lags in time, gaps do not matter."""
        return np.arange(self.cells.n_periods)

    @cached_property
    def y_times(self) -> Indices:
        """The steps of the L periods whose y serves as a response or as a lag."""
        return self.times

    @cached_property
    def all_y(self) -> Array:
        """The responses (Ln,) at `y_times`, with NaN where there is none."""
        y = np.full(self.cells.size, np.nan)
        y[self.observed] = self.y
        return y

    @cached_property
    def guessed_y(self) -> tuple[Array, Array]:
        """`all_y`, imputed by unit and period means; and each unit's error variance.

        A unit without any y has no mean, and so errs as widely as y varies.
        """
        n, known = self.cells.n_units, np.flatnonzero(~np.isnan(self.all_y))
        if len(known) == len(self.all_y):
            return self.all_y, np.zeros(n)
        cells, values = (
            replace(self.cells, n_periods=len(self.y_times)),
            self.all_y[known],
        )
        y, errors = impute_cells(values[:, None], known, cells, None, np.zeros(1, bool))
        is_seen = np.isin(np.arange(n), known % n)
        return y[:, 0], np.where(is_seen, np.mean(errors**2), values.var())

    @cached_property
    def timetables(self) -> list[Timetable]:
        """Each layer's matrices, by their time on the scale of `times`."""
        return list(map(self._timetable, self.geography.layers))

    def _timetable(self, layer: Layer) -> Timetable:
        assert isinstance(layer.matrix, PanelMatrix)
        return Timetable(dict(enumerate(layer.matrix.blocks)))

    @property
    def effects(self) -> str:
        return self.cells.effects

    @cached_property
    def fixed_effects(self) -> FixedEffects | None:
        return FixedEffects(self.cells, self.observed) if self.cells.are_fixed else None

    @property
    def n_contrasts(self) -> int:
        return len(self.y) - (self.fixed_effects.rank if self.fixed_effects else 0)

    def n_effects_within(self, ways: list[Indices]) -> int:
        def count(effects: Indices) -> int:
            return int(np.any([is_nested(effects, x) for x in ways], axis=0).sum())

        cells = self.cells
        return cells.by_unit * count(self.units) + cells.by_period * count(self.periods)

    def within(self, values: Array) -> Array:
        if self.fixed_effects is None:
            return values
        columns = values[:, None] if values.ndim == 1 else values
        return self.fixed_effects.residuals(columns).reshape(values.shape)

    def demeaned(self, values: Array) -> Array:
        return Demeaning(self.cells) @ values

    @property
    def has_places_beside_map(self) -> bool:
        return False

    def check_other_map(self) -> None:
        super().check_other_map()
        raise ValueError("w= cannot go with effects=. For new units, fit with a rule.")

    def locate(
        self, table: Table, geography: Geography, fitted: FittedUnits
    ) -> Whereabouts:
        """Find the cell of each row to predict, in a panel that is extended to fit.

        New periods are added, and so are new units unless the weights are fixed.
        """
        cells, match = self.cells, self.match
        is_unlabelled = panel_labels.two_levels(table.rows.values) is None
        if is_unlabelled and in_training_order(table.values, fitted.training):
            return Whereabouts(geography, np.arange(cells.size), match.units)
        assert match.unit_labels is not None
        labels = panel_labels.cell_labels(table.rows)
        panel_labels.check_like_training(labels, match.unit_labels, self.period_labels)
        periods = panel_labels.extended_places(labels.periods, self.period_labels)
        if geography.is_fixed:
            units = panel_labels.places_on_map(
                labels.units, match.unit_labels, geography.ids
            )
        else:
            units = panel_labels.extended_places(labels.units, match.unit_labels)
        n_units = max(cells.n_units, units.max() + 1)
        wider = Cells(n_units, max(cells.n_periods, periods.max() + 1), cells.effects)
        old_periods, old_units = cells.split(np.arange(cells.size))
        moved = old_periods * n_units + old_units
        asked = periods[labels.period_of_row] * n_units + units[labels.unit_of_row]
        if len(moved) < wider.size and not (geography.layers or self.dynamic):
            wider, positions = wider.only(np.append(moved, asked))
            geography = replace(geography, cells=wider)
            return Whereabouts(geography, *np.split(positions, [cells.size]))
        if wider != cells:
            is_new = units >= cells.n_units
            extended = geography.one_period().with_places(
                lambda rule: places_of_units(table, labels, rule)[is_new], typical=True
            )
            new = labels.periods[periods >= cells.n_periods]
            every = pd.Index([*self.period_labels, *new], tupleize_cols=False)
            geography = extended.over_periods(every, wider, cells.n_periods)
        return Whereabouts(geography, moved, asked)

    make_room = locate
