"""What a dynamic panel's fitted periods say: of their cells, effects and last y."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skspatial_bc._data.inputs.dynamic_panel import DynamicPanel
from skspatial_bc._model.specification.parameters import Estimates
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.dynamic.smoother import Smoother
from skspatial_bc._numerics.dynamic.stack import Stack
from skspatial_bc._numerics.effects.panel_effects import PanelEffects, fitted_effects
from skspatial_bc._numerics.effects.predictors import Predictor
from skspatial_bc._numerics.likelihood.panel_process import panel_process
from skspatial_bc._numerics.linalg.arrays import Array, Indices, row_dots
from skspatial_bc._numerics.linalg.probes import Probes, diagonal_probes


@dataclass(frozen=True)
class Past(ABC):
    """The fitted periods of a dynamic panel, at some estimates. Variances are over σ².

    `data` may have more regressors than the fit had. `noise` is the variance that
    imputed ones add to Xβ.
    """

    problem: Problem
    data: DynamicPanel
    estimates: Estimates
    noise: float

    @cached_property
    def unit_probes(self) -> Probes:
        """Probes for the diagonal of an operator on one period's units."""
        units = np.arange(self.data.cells.n_units)
        return diagonal_probes(units, self.problem.periods.stack.links)

    @property
    @abstractmethod
    def effects(self) -> PanelEffects:
        """The fixed effects, with zeros for any kind that the model lacks."""

    @property
    @abstractmethod
    def shocks(self) -> Array:
        """The disturbances plus the fixed effects, in each cell."""

    @abstractmethod
    def at_cells(
        self, cells: Indices, kind: str, with_variance: bool
    ) -> tuple[Array, Array]:
        """The predictions of some cells by this `kind` of predictor, and variances."""

    def y_at(self, time: int) -> Array:
        """The responses (n,) from which a forecast starts."""
        y = self.data.responses[time]
        if np.isnan(y).any():
            raise ValueError(
                "A forecast starts from a period that was not fitted, and in which "
                "some y is missing. Fit with that period and the one before it."
            )
        return y

    @abstractmethod
    def errors_at(self, time: int) -> Iterator[tuple[Array | float, Array]]:
        """Probes (n, b) of the errors in `y_at`, and in later periods' effects."""


class KnownPast(Past):
    """The past of a regular panel, which is a static one given the lags of y."""

    @cached_property
    def _static(self) -> Predictor:
        problem, estimates = self.problem, self.estimates
        field = problem.own_process(0.0).at(
            problem.layout.of_process(estimates.nonlinear)
        )
        return Predictor(field, self.data.y, problem.trend(estimates), "conditional")

    @cached_property
    def effects(self) -> PanelEffects:
        static, cells = self._static, self.data.cells
        if not cells.are_fixed:
            return PanelEffects(np.zeros(cells.n_units), np.zeros(cells.n_periods))
        return fitted_effects(static.field, static.y, static.trend)

    @property
    def shocks(self) -> Array:
        return self._static.field.lag_filter @ self.data.y - self._static.trend

    def at_cells(
        self, cells: Indices, kind: str, with_variance: bool
    ) -> tuple[Array, Array]:
        own = replace(self._static, kind=kind).with_fixed_effects(self.estimates.sigma2)
        return own.mean(cells), own.variance(cells) if with_variance else np.zeros(
            len(cells)
        )

    def errors_at(self, time: int) -> Iterator[tuple[Array | float, Array]]:
        # A unit's estimated effect errs by the mean of its T disturbances.
        cells, errors = (
            self.data.cells,
            self.problem.periods.errors_at(self.data.times[0]),
        )
        colour = errors.inverse(
            self.estimates.nonlinear[self.problem.layout.memory.stop :]
        )
        for block in self.unit_probes.blocks() if cells.by_unit else ():
            yield 0.0, colour @ block / np.sqrt(cells.n_periods)


class SmoothedPast(Past):
    """The past of a panel with holes, sample weights or weights that change."""

    @cached_property
    def _stack(self) -> Stack:
        stack, data = self.problem.periods.stack, self.data
        weights = stack.weights if data.weights is None else data.weights
        return replace(
            stack, lacks_x=np.setdiff1d(stack.lacks_x, data.known), weights=weights
        )

    @cached_property
    def _smoother(self) -> Smoother:
        at = self.estimates
        trend = self.data.terms @ at.coefs
        return Smoother(self._stack, at.nonlinear, trend, at.sigma2, self.noise)

    @cached_property
    def effects(self) -> PanelEffects:
        _, of_units, of_periods = self._smoother.state
        level = self.data.cells.by_unit * of_periods.mean()
        return PanelEffects(of_units + level, of_periods - level)

    def _recalled(self, y: Array) -> Array:
        """τyₜ₋₁ + ηWyₜ₋₁ in each cell."""
        own = self.problem.layout.memory
        pairs = zip(
            self.estimates.nonlinear[own], self._stack.lag_matrices[own], strict=True
        )
        return np.sum([coef * (K @ y) for coef, K in pairs], axis=0)

    @cached_property
    def _trend(self) -> Array:
        """Xβ and the terms of last period's y, in each cell."""
        recalled = self._recalled(self._smoother.state.y)
        return self.data.terms @ self.estimates.coefs + recalled

    @property
    def shocks(self) -> Array:
        stack = self._stack
        A = stack.lags.at(self.estimates.nonlinear[: stack.lags.order])
        return A @ self._smoother.state.y[stack.now] - self._trend

    def at_cells(
        self, cells: Indices, kind: str, with_variance: bool
    ) -> tuple[Array, Array]:
        if kind == "conditional":
            return self._smoother.at_cells(cells, with_variance)
        stack, every = self._stack, np.arange(self.data.cells.size)
        pooled, filters = (
            replace(stack.cells, effects="pooled"),
            (stack.lags, stack.errors),
        )
        process = panel_process(
            pooled, *filters, every, every[:0], 0, self.data.weights
        )
        field = process.at(self.problem.layout.of_process(self.estimates.nonlinear))
        trend = self._trend + self.effects.of_cells(self.data.cells)
        own = Predictor(field, self.data.y, trend, kind)
        if not with_variance:
            return own.mean(cells), np.zeros(len(cells))
        variances, (periods, units) = (
            own.variance(cells),
            np.divmod(every, pooled.n_units),
        )
        for y, of_units, of_periods in self._smoother.errors():
            errors = own.shift(
                self._recalled(y) + of_units[units] + of_periods[periods]
            )
            variances += row_dots(errors[cells], errors[cells])
        return own.mean(cells), variances

    def y_at(self, time: int) -> Array:
        if time not in self.data.y_times:
            return super().y_at(time)
        return self._smoother.state.y[self._stack.places(np.array([time]))]

    def errors_at(self, time: int) -> Iterator[tuple[Array | float, Array]]:
        is_smoothed = time in self.data.y_times
        places = self._stack.places(np.array([time]))
        for y, of_units, of_periods in self._smoother.errors():
            yield y[places] if is_smoothed else 0.0, of_units + of_periods.mean(axis=0)


def past_of(
    problem: Problem, data: DynamicPanel, estimates: Estimates, noise: float
) -> Past:
    """The past of a dynamic panel, in the quickest form that its data allow."""
    fitted = problem.sample.on_map
    assert isinstance(fitted, DynamicPanel)
    kind = KnownPast if fitted.is_regular else SmoothedPast
    return kind(problem, data, estimates, noise)
