"""All equations of a panel as one system, in which whatever is missing is free.

    Sy = Xβ + Dα + u,   S = P − λK₁ − τK₂ − ηK₃,   ε = Fu,   F = RE

y holds the fitted periods and those before them. P picks yₜ, and the K give Wₜyₜ, yₜ₋₁
and Wₜ₋₁yₜ₋₁. E is the error filter, and R = diag √weight. A missing y is a free
variable, like an effect, and so is the Xβ of a cell that lacks X.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.dynamic.transition import Steps
from skspatial_bc._numerics.linalg.arrays import (
    AnyFormat,
    Array,
    Indices,
    Mask,
    Matrix,
    Sparse,
    column_squares,
    diagonal_matrix,
    product,
)
from skspatial_bc._numerics.linalg.by_period import one_period
from skspatial_bc._numerics.linalg.cells import Cells, indicators
from skspatial_bc._numerics.linalg.factorization import Factorization, factorize
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.inverse_forms import inverse_forms
from skspatial_bc._numerics.linalg.operators import Chain, scaling

# The precision given to a free variable, relative to what the data could say of it.
_RIDGE = 1e-10


@dataclass(frozen=True)
class Stack:
    """A panel's N = Tn equations, and its y in the L periods that they involve.

    times      : (T,), the step at which each fitted period lies
    y_times    : (L,), those steps, and in a dynamic panel the ones before them
    y          : (Ln,), by period and then unit, with a guess where `is_missing`,
                 whose error has its unit's entry of `guess_variances`, (n,)
    lacks_x    : the cells, among the N, whose regressors are not known
    weights    : (N,), the sample weights
    lags       : the filter I − λW on all fitted periods, and `errors` I − ρM
    steps      : the transition into each period from the first fitted one on
    """

    cells: Cells
    times: Indices
    y_times: Indices
    y: Array
    is_missing: Mask
    guess_variances: Array
    lacks_x: Indices
    weights: Array
    lags: SpatialFilter
    errors: SpatialFilter
    steps: Steps

    @property
    def n_lags(self) -> int:
        """The number of coefficients among λ, τ and η."""
        return len(self.steps.transitions[0].coefs)

    def places(self, times: Indices) -> Indices:
        """Where the responses of the periods at `times` stand in `y`."""
        n = self.cells.n_units
        return np.add.outer(np.searchsorted(self.y_times, times) * n, range(n)).ravel()

    @cached_property
    def now(self) -> Indices:
        """Where each equation's own response stands in `y`, (N,)."""
        return self.places(self.times)

    @cached_property
    def has_y(self) -> Mask:
        """Which of the N cells have a response."""
        return ~self.is_missing[self.now]

    @cached_property
    def is_whole(self) -> Mask:
        """Which of the N cells have y, X and any earlier y of their own."""
        is_whole = self.has_y.copy()
        is_whole[self.lacks_x] = False
        if self.n_lags > self.lags.order:
            is_whole &= ~self.is_missing[self.places(self.times - 1)]
        return is_whole

    @cached_property
    def is_loose(self) -> Mask:
        """Which missing y have no equation of their own, and show only as lags.

        That equation is lost if it lacks X, or if the y before is loose too.
        """
        is_free = np.ones(len(self.y), bool)
        is_free[self.now] = np.isin(np.arange(self.cells.size), self.lacks_x)
        is_loose = (self.is_missing & is_free).reshape(len(self.y_times), -1)
        if self.n_lags > self.lags.order:
            is_missing = self.is_missing.reshape(is_loose.shape)
            for row in np.searchsorted(self.y_times, self.times):
                is_loose[row] |= is_missing[row] & is_loose[row - 1]
        return is_loose.ravel()

    @property
    def n_informative(self) -> int:
        """The number of units with a whole cell, beyond one for any fixed effect."""
        counts = self.is_whole.reshape(self.cells.n_periods, -1).sum(axis=0)
        return int(np.count_nonzero(counts > self.cells.by_unit))

    @cached_property
    def lag_matrices(self) -> list[Sparse]:
        """The K, each (N, Ln), which give what λ, τ and η multiply."""

        def picking(times: Indices) -> Sparse:
            return sparse.csr_array(indicators(self.places(times), len(self.y)).T)

        found = [W.csr @ picking(self.times) for W in self.lags.matrices]
        if (n_earlier := self.n_lags - self.lags.order) > 0:
            found.append(picking(self.times - 1))
        if n_earlier > 1:
            blocks = [W.csr for time in self.times if (W := self.steps[time].matrix)]
            found.append(sparse.csr_array(sparse.block_diag(blocks)) @ found[-1])
        return found

    @cached_property
    def links(self) -> list[Matrix]:
        """Matrices (n, n) that link the units which are neighbours in any period."""
        matrices = [*self.lags.matrices, *self.errors.matrices]
        matrices += filter(None, [self.steps[self.times[-1]].matrix])
        return [one_period(W).operator for W in matrices]

    @cached_property
    def weighting(self) -> Chain:
        """R = diag √weight."""
        return scaling(np.sqrt(self.weights))

    def whitener(self, error_coefs: Array) -> Chain:
        """F = R(I − ρM), which turns disturbances into innovations of one variance."""
        return Chain(self.weighting, self.errors.at(error_coefs))

    def responses(self, steps: Steps, disturbances: Array) -> Array:
        """S⁻¹u: how `disturbances` (N, b) move `y`, (Ln, b), through any gaps too."""
        n, width = self.cells.n_units, disturbances.shape[1]
        added = dict(zip(self.times, disturbances.reshape(-1, n, width), strict=True))
        kept = dict(
            zip(self.y_times, np.zeros((len(self.y_times), n, width)), strict=True)
        )
        y = np.zeros((n, width))
        for time in range(self.times[0], self.times[-1] + 1):
            y = steps[time].step(y, added.get(time, 0.0))
            if time in kept:
                kept[time] = y
        return np.concatenate(list(kept.values()))


class Free:
    """The h free variables v of a stack: its missing y, then any `others`.

    They move the disturbances by Bv, where B = [SJ, `others`] is (N, h), and J puts the
    missing y in their places. With `unties`, a loose y is no variable, and each of its
    lags is one of the others.
    """

    def __init__(self, stack: Stack, others: Sparse, unties: bool = False) -> None:
        is_untied, self._stack = stack.is_loose & unties, stack
        self.missing = np.flatnonzero(stack.is_missing & ~is_untied)
        placed = indicators(self.missing, len(stack.y))
        lags = (K[:, np.flatnonzero(is_untied)] for K in stack.lag_matrices)
        others = sparse.csr_array(sparse.hstack([others, *lags]))
        padding = sparse.csr_array(others.shape)

        def joined(*parts: Sparse) -> Sparse:
            return sparse.csr_array(sparse.hstack(parts))

        self._plain = joined(placed[stack.now], others)
        self.lagged = [joined(K @ placed, padding) for K in stack.lag_matrices]
        """Each K's part in B, (N, h)."""

    def at(self, coefs: Array) -> Sparse:
        """B at these values of λ, τ and η."""
        pairs = zip(coefs, self.lagged, strict=True)
        return sum((-coef * lagged for coef, lagged in pairs), self._plain)

    @cached_property
    def ridge(self) -> Array:
        """A negligible precision for each variable, (h,), since some repeat others."""
        stack = self._stack
        scales = [1, *stack.steps[stack.times[-1]].scales]
        parts = (stack.weighting.times(B) for B in [self._plain, *self.lagged])
        sizes = np.square(scales) @ np.array(list(map(column_squares, parts)))
        return _RIDGE * np.where(sizes > 0, sizes, 1)


class Projected(NamedTuple):
    """The `residuals` (N, b) of some columns on the free variables' `coefs` (h, b)."""

    residuals: Array
    coefs: Array


class Projection:
    """Least squares on `columns` C, (N, h), whose coefficients have prior `precisions`.

    With G = C'C + diag(precisions), it applies M = I − CG⁻¹C'.
    """

    def __init__(self, columns: Matrix, precisions: Array) -> None:
        self.columns, self.precisions = columns, precisions
        self._transposed = columns.T
        self.gram = product(self._transposed, columns) + diagonal_matrix(precisions)

    @cached_property
    def factorization(self) -> Factorization:
        """The factorization of G."""
        return factorize(self.gram)

    def solve(self, loads: Array) -> Array:
        """G⁻¹ times `loads` (h, b)."""
        return self.factorization.solve(loads) if loads.size else loads

    def forms(self, columns: AnyFormat) -> Array:
        """c'G⁻¹c for each column c of `columns` (h, m)."""
        if not len(self.precisions):
            return np.zeros(columns.shape[1])
        return inverse_forms(self.gram, columns, lambda: self.factorization)

    def __call__(self, vectors: Array) -> Projected:
        """Regress `vectors` (N, b) on the columns."""
        coefs = self.solve(self._transposed @ vectors)
        return Projected(vectors - self.columns @ coefs, coefs)

    @property
    def rank(self) -> int:
        """The number of independent columns, if the precisions are negligible.

        Doubling the precisions doubles |G| once for each column that repeats others.
        """
        if not len(self.precisions):
            return 0
        doubled = Projection(self.columns, 2 * self.precisions).factorization
        gain = doubled.log_determinant - self.factorization.log_determinant
        return len(self.precisions) - round(gain / np.log(2))


def effect_dummies(cells: Cells) -> Sparse:
    """The fixed effects' dummies, (N, ·): of all units, and then of all periods."""
    periods, units = np.divmod(np.arange(cells.size), cells.n_units)
    of_units = indicators(units, cells.n_units)[: cells.by_unit * cells.n_units]
    of_periods = indicators(periods, cells.n_periods)[
        : cells.by_period * cells.n_periods
    ]
    return sparse.csr_array(sparse.vstack([of_units, of_periods]).T)
