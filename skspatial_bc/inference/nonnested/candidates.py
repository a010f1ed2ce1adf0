"""The models of a contest, and how they are related."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc.likelihood.autoregressive import AutoregressiveErrors, CompleteSARAR
from skspatial_bc.likelihood.base import Parameters
from skspatial_bc.likelihood.optimize import maximize
from skspatial_bc.likelihood.process import Process, RandomField
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.design import Design
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.matrix import SpatialMatrix


class NotApplicableError(ValueError):
    """A statistic is degenerate for this pair of models."""


@dataclass(frozen=True)
class Maximum:
    """Where a candidate's likelihood is highest, and its value there."""

    nonlinear: Array
    loglik: float


@dataclass(frozen=True)
class Candidate:
    """A SARAR model of units that all candidates have in the same order."""

    design: Design
    lags: SpatialFilter
    errors: SpatialFilter

    @cached_property
    def process(self) -> Process:
        units = np.arange(len(self.design.basis))
        errors = AutoregressiveErrors(self.errors)
        return Process(len(units), self.lags, errors, units, units[:0])

    @property
    def n_parameters(self) -> int:
        return self.design.basis.shape[1] + self.lags.order + self.errors.order

    def likelihood(self, y: Array) -> CompleteSARAR:
        return CompleteSARAR(y, self.design, self.process)

    def fit(self, y: Array, maximum: Maximum | None = None) -> Fitted:
        """The fit to `y`. There is no search if its `maximum` is known."""
        likelihood = self.likelihood(y)
        if maximum is None:
            peak = maximize(likelihood)
            maximum = Maximum(peak.point, peak.value)
        parameters = likelihood.parameters_at(maximum.nonlinear)
        return Fitted(likelihood, parameters, maximum.loglik)

    def is_within(self, other: Candidate) -> bool:
        """Whether restrictions on the other model give this one."""
        X, own_errors = self.design.basis, self.errors.matrices
        if (
            _among(self.lags.matrices, other.lags.matrices)
            and _among(own_errors, other.errors.matrices)
            and spans(other.design.basis, X)
        ):
            return True
        # An error model is a Durbin model whose coefficients share a common factor.
        filtered = np.hstack([X, *(M.operator @ X / M.radius for M in own_errors)])
        return (
            not self.lags.order
            and _among(own_errors, other.lags.matrices)
            and spans(other.design.basis, filtered)
        )


@dataclass(frozen=True)
class Fitted:
    likelihood: CompleteSARAR
    parameters: Parameters
    loglik: float

    @cached_property
    def field(self) -> RandomField:
        return self.likelihood.process.at(self.parameters.nonlinear)

    @cached_property
    def mean(self) -> Array:
        """The mean of y itself, level included."""
        trend = self.likelihood.trend(self.parameters)
        return self.likelihood.level.value + self.field.lag_inverse @ trend

    @cached_property
    def disturbances(self) -> Array:
        trend = self.likelihood.trend(self.parameters)
        return self.field.lag_filter @ self.likelihood.y - trend

    @cached_property
    def innovations(self) -> Array:
        """The residuals over σ, which give back y exactly."""
        return self.field.whiten @ self.disturbances / np.sqrt(self.parameters.variance)

    @cached_property
    def pool(self) -> Array:
        centred = self.innovations - self.innovations.mean()
        return centred / centred.std()


def spans(basis: Array, columns: Array) -> bool:
    """Whether columns of order one lie in the span of a design's basis."""
    rest = columns - basis @ (basis.T @ columns) / len(basis)
    return bool((rest**2).mean(axis=0).max(initial=0) < 1e-13)


def _same(first: SpatialMatrix, second: SpatialMatrix) -> bool:
    if first.key == second.key:
        return True
    if not all(map(np.array_equal, first.parts[1:], second.parts[1:])):
        return False
    # A multiple of a matrix is the same model.
    ratios = first.parts[0] / second.parts[0]
    return bool(np.ptp(ratios) <= 1e-10 * abs(ratios[0]))


def _among(some: Iterable[SpatialMatrix], others: tuple[SpatialMatrix, ...]) -> bool:
    return all(any(_same(one, other) for other in others) for one in some)


def distinct(matrices: Iterable[SpatialMatrix]) -> list[SpatialMatrix]:
    kept: list[SpatialMatrix] = []
    for matrix in matrices:
        if not _among([matrix], tuple(kept)):
            kept.append(matrix)
    return kept
