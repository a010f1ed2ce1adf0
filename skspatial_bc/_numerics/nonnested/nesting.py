"""The models that are tested against each other, and whether one nests another."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc._numerics.likelihood.autoregressive import (
    AutoregressiveErrors,
    CompleteSARAR,
)
from skspatial_bc._numerics.likelihood.panel_process import panel_process
from skspatial_bc._numerics.likelihood.process import Process
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.design import Design
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix, spatial_matrix

COINCIDE = "at these estimates the two models coincide"


class NotApplicableError(ValueError):
    """A statistic is degenerate for this pair of models."""


@dataclass(frozen=True)
class Candidate:
    """The SARAR model Ay = Xβ + u, ε = Eu, with A = I − ΣλW and E = I − ΣρM.

    `design` holds X, (n, k), `lags` the matrices W, and `errors` the matrices M.
    Either list may be empty. All candidates have the same units in the same order.
    """

    design: Design
    lags: SpatialFilter
    errors: SpatialFilter
    cells: Cells | None = None
    """The layout of a balanced panel, with a block of W for each period; or None."""

    @cached_property
    def process(self) -> Process:
        """The model's structure, with every unit observed."""
        units = np.arange(len(self.design.basis))
        if self.cells is not None:
            return panel_process(self.cells, self.lags, self.errors, units, units[:0])
        errors = AutoregressiveErrors(self.errors)
        return Process(len(units), self.lags, errors, observed=units, unknown=units[:0])

    @property
    def n_parameters(self) -> int:
        """The number of coefficients β, λ and ρ; σ² is not counted."""
        return self.design.basis.shape[1] + self.lags.order + self.errors.order

    def likelihood(self, y: Array) -> CompleteSARAR:
        """The likelihood of the observed response, or of a resampled one."""
        return CompleteSARAR(y, self.design, self.process)

    def scaled(self, scales: Array) -> Candidate:
        """The model of Dy for D = diag(`scales`): it has DX, DWD⁻¹ and DMD⁻¹.

        If εᵢ has the variance σ²/dᵢ², the errors of the scaled model have the variance
        σ².
        """

        def similar(W: SpatialMatrix) -> SpatialMatrix:
            values, columns, starts = W.parts
            ratios = scales.repeat(W.n_neighbours) / scales[columns]
            return spatial_matrix(values * ratios, columns, starts)

        lags, errors = (
            SpatialFilter(list(map(similar, one.matrices)), one.choice)
            for one in (self.lags, self.errors)
        )
        basis = (
            np.linalg.qr(scales[:, None] * self.design.basis)[0] * len(scales) ** 0.5
        )
        return Candidate(Design(basis, np.eye(basis.shape[1]), None), lags, errors)

    def is_within(self, other: Candidate) -> bool:
        """Whether this model is nested in the `other`."""
        X = self.design.basis
        own_errors = self.errors.matrices
        if (
            _among(self.lags.matrices, other.lags.matrices)
            and _among(own_errors, other.errors.matrices)
            and spans(other.design, X)
        ):
            return True
        # An error model is a Durbin model whose coefficients share a common factor.
        filtered = np.hstack([X, *(M.operator @ X / M.radius for M in own_errors)])
        return (
            not self.lags.order
            and _among(own_errors, other.lags.matrices)
            and spans(other.design, self.process.demeaning @ filtered)
        )


def spans(design: Design, columns: Array) -> bool:
    """Whether the design spans the `columns`, whose entries must be of order one."""
    rest = design.residuals(columns)
    return bool((rest**2).mean(axis=0).max(initial=0) < 1e-13)


def _same(first: SpatialMatrix, second: SpatialMatrix) -> bool:
    """Whether two matrices are equal up to a factor, and so give the same model."""
    if first.key == second.key:
        return True
    one, other = first.parts, second.parts
    if not np.array_equal(one.starts, other.starts):
        return False
    if not np.array_equal(one.columns, other.columns):
        return False
    ratios = one.values / other.values
    return bool(np.ptp(ratios) <= 1e-10 * abs(ratios[0]))


def _among(some: Iterable[SpatialMatrix], others: Sequence[SpatialMatrix]) -> bool:
    """Whether each of `some` is a multiple of one of the `others`."""
    return all(any(_same(one, other) for other in others) for one in some)


def distinct(matrices: Iterable[SpatialMatrix]) -> list[SpatialMatrix]:
    """The matrices in order, without multiples of earlier ones."""
    kept: list[SpatialMatrix] = []
    for matrix in matrices:
        if not _among([matrix], kept):
            kept.append(matrix)
    return kept
