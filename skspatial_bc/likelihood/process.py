"""The linear process y = Σ λWy + trend + u, seen at all units or at some."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc.linalg.arrays import Array, Indices, Matrix, selection
from skspatial_bc.linalg.determinant import Accuracy
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.operators import Chain, squared_column_norms
from skspatial_bc.runtime.pickling import PicklesWithoutCaches


@dataclass(frozen=True)
class Whitening:
    """The matrix E with ε = Eu, its inverse, and -(∂E)E⁻¹ for each parameter."""

    matrix: Chain
    inverse: Chain
    generators: list[Chain]


class ErrorModel(ABC):
    """How independent innovations ε become the disturbances u."""

    scales: Array
    has_rough_form = False

    @abstractmethod
    def whitening(self, coefs: Array) -> Whitening: ...

    @abstractmethod
    def margins(self, coefs: Array) -> Array: ...

    @abstractmethod
    def grid(self, per_side: int) -> Array:
        """Rows of parameters to begin a search from."""

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        """log|E|, unless the field accounts for it."""
        return np.zeros(len(points))

    def traces(self, coefs: Array) -> tuple[Array, Array]:
        """Traces of the generators and of their products, or NaN if unknown."""
        count = len(coefs)
        return np.full(count, np.nan), np.full((count, count), np.nan)

    def spillover(self, coefs: Array, links: list[Matrix]) -> Chain | None:
        """How the map's innovations reach the disturbances of units linked to it."""
        return None

    @abstractmethod
    def fields(self, process: Process) -> Callable[[Array], RandomField]:
        """A function from the nonlinear parameters to the process at them."""


@dataclass(frozen=True)
class Process(PicklesWithoutCaches):
    """A model's structure: everything but its regressors and parameters.

    The trend of the `unknown` units, whose regressors were never seen, carries
    independent noise whose variance is `trend_noise` times σ².
    """

    size: int
    lags: SpatialFilter
    errors: ErrorModel
    observed: Indices
    unknown: Indices
    trend_noise: float = 0.0

    @property
    def is_complete(self) -> bool:
        return len(self.observed) == self.size

    @property
    def noisy(self) -> Indices:
        # Without a lag, one unit's trend never reaches another unit.
        return self.unknown if self.lags.order else self.unknown[:0]

    @property
    def n_innovations(self) -> int:
        return self.size + len(self.noisy)

    @cached_property
    def place_observed(self) -> Chain:
        """Puts values of the observed units on the whole map."""
        if self.is_complete:
            return Chain()
        return Chain(selection(self.size, self.observed))

    def split(self, nonlinear: Array) -> tuple[Array, Array]:
        """The lag and the error parameters, along the last axis."""
        return nonlinear[..., : self.lags.order], nonlinear[..., self.lags.order :]

    @cached_property
    def at(self) -> Callable[[Array], RandomField]:
        return self.errors.fields(self)


class RandomField:
    """The process at given nonlinear parameters, with every unit observed."""

    def __init__(self, process: Process, nonlinear: Array) -> None:
        self.process = process
        lag_coefs, error_coefs = process.split(nonlinear)
        whitening = process.errors.whitening(error_coefs)
        self.lag_filter = process.lags.at(lag_coefs)
        self.lag_inverse = process.lags.inverse(lag_coefs)
        self.generators = whitening.generators
        # From disturbances to the innovations that the observed units imply.
        self.whiten = whitening.matrix
        # From innovations to disturbances.
        self.colour = whitening.inverse
        # From all innovations to their mean given the observed units.
        self.project = Chain()
        self.log_jacobian = 0.0

    @cached_property
    def whiten_observed(self) -> Chain:
        """A root of the precision matrix of the observed responses."""
        return Chain(self.whiten, self.lag_filter, self.process.place_observed)

    @cached_property
    def response(self) -> Chain:
        """From innovations to the responses of the whole map."""
        return Chain(self.lag_inverse, self.colour)

    def innovations(self, y: Array, trend: Array) -> Array:
        """The mean of the innovations, given the observed responses."""
        on_map = self.process.place_observed @ y
        return self.whiten @ (self.lag_filter @ on_map - trend)

    def responses(self, innovations: Array, trend: Array) -> Array:
        """The responses of the whole map."""
        return self.lag_inverse @ (trend + self.colour @ innovations)

    def on_innovations(self, operator: Matrix | Chain) -> Chain:
        """An operator on ε, as one on all innovations."""
        return Chain(operator)

    def precision_diagonal(self, rows: Indices) -> Array:
        """Some diagonal entries of the observed responses' precision, times σ²."""
        n_observed = len(self.process.observed)
        return squared_column_norms(self.whiten_observed, n_observed, rows)
