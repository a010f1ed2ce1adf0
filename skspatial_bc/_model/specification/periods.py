"""A panel model by period: each one's filters and step, and all as one stack."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skspatial_bc._data.inputs.panel import Panel
from skspatial_bc._model.specification.parameters import Layout
from skspatial_bc._numerics.dynamic.stack import Stack
from skspatial_bc._numerics.dynamic.transition import Steps, Transition
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix


class Periods:
    """The periods of a panel model, fitted or later, which has one `w` at most.

    `lags` and `errors` are its filters on all fitted periods.
    """

    def __init__(
        self, data: Panel, layout: Layout, lags: SpatialFilter, errors: SpatialFilter
    ) -> None:
        self._data, self._lags, self._errors = data, lags, errors
        self._count = layout.memory.stop
        self._filters: dict[tuple[bytes, ...], SpatialFilter] = {}

    def _filter(self, matrices: list[SpatialMatrix]) -> SpatialFilter:
        """The filter of these matrices, which equal periods share."""
        own = SpatialFilter(matrices, self._lags.choice, self._data.cells.n_periods)
        return self._filters.setdefault(tuple(W.key for W in matrices), own)

    def matrices_at(self, time: int) -> list[SpatialMatrix]:
        """The matrix of `w` in one period, as a list that is empty without weights."""
        return [
            x.at(time) for x in self._data.timetables[: len(self._data.geography.main)]
        ]

    def errors_at(self, time: int) -> SpatialFilter:
        """The error filter I − ρM of one period."""
        own = self._data.timetables[len(self._data.geography.main) :]
        return self._filter([x.at(time) for x in own])

    def staying_at(self, time: int) -> Transition:
        """The step in time if one period's weights lasted, at coefficients of zero."""
        own = self.matrices_at(time)
        is_spatial = self._lags.order or self._data.dynamic == "space-time"
        lags, size = self._filter(own[: self._lags.order]), self._data.cells.n_units
        return Transition(
            size, lags, own[0] if is_spatial else None, np.zeros(self._count)
        )

    @cached_property
    def _steps(self) -> Steps:
        data, found = self._data, []
        shared: dict[object, Transition] = {}
        first = int(data.times[0])
        last = max([first, *(x.last_time for x in data.timetables)])
        for time in range(first, last + 2):
            step = self.staying_at(time)
            if data.dynamic == "space-time":
                step = replace(step, matrix=self.matrices_at(time - 1)[0])
            key = id(step.lags), step.matrix and step.matrix.key
            found.append(shared.setdefault(key, step))
        return Steps(first, found)

    def steps(self, nonlinear: Array) -> Steps:
        """The step into each period from the first fitted one, at these parameters."""
        return self._steps.at(nonlinear[: self._count])

    def final_step(self, nonlinear: Array) -> Transition:
        """The step in time under the last weights that were given, which lasts."""
        return self._steps.transitions[-1].at(nonlinear[: self._count])

    def final_matrices(self) -> list[SpatialMatrix]:
        """The last matrix of `w` that was given, as in `matrices_at`."""
        return self.matrices_at(self._steps.start + len(self._steps.transitions))

    @cached_property
    def stack(self) -> Stack:
        """The equations of all fitted periods, as one system."""
        data, size = self._data, self._data.cells.size
        y, variances = data.guessed_y
        return Stack(
            cells=data.cells,
            times=data.times,
            y_times=data.y_times,
            y=y,
            is_missing=np.isnan(data.all_y),
            guess_variances=variances,
            lacks_x=np.setdiff1d(np.arange(size), data.known),
            weights=np.ones(size) if data.weights is None else data.weights,
            lags=self._lags,
            errors=self._errors,
            steps=self._steps,
        )
