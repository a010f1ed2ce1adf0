"""The spatial filter I - Σ cᵣWᵣ, for any number of matrices, none included."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from skspatial_bc._numerics.linalg.arrays import SMALL, Array, Matrix, diagonal_matrix
from skspatial_bc._numerics.linalg.batches import FilterOfEach, OneForEach
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.factorization import Factorization
from skspatial_bc._numerics.linalg.iterative import solver_for
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.operators import Chain, Inverse, weighted_sum
from skspatial_bc._numerics.linalg.probes import ONE_BLOCK
from skspatial_bc._numerics.linalg.solvers import NumericalError, Solver
from skspatial_bc._numerics.linalg.spectrum import extreme_eigenvalue
from skspatial_bc._numerics.linalg.stencil import stencil

# Below this a margin from norms is too coarse, and eigenvalues must settle it.
_COARSE_MARGIN = 0.02


class SpatialFilter:
    """The family of (n, n) matrices F(c) = I - Σ cᵣWᵣ, for r = 1, ..., `order`.

    With c = λ this is the lag filter A. With c = ρ and the weights M it is the filter
    of the errors. Without matrices it is the identity. In the methods, `coefs` (order,)
    is one c, and `points` (m, order) holds one in each row. `at` and `inverse` take
    either, and for points give an operator on a batch (see `batches`). `choice` is the
    user's `solver`, and `copies` is how often a panel counts log|F(c)|.
    """

    def __init__(
        self,
        matrices: Sequence[SpatialMatrix] = (),
        choice: str = "auto",
        copies: int = 1,
    ) -> None:
        self.matrices, self.choice, self._copies = tuple(matrices), choice, copies
        self.order = len(self.matrices)

    @cached_property
    def operators(self) -> list[Matrix]:
        """Each Wᵣ, in the storage that multiplies fastest."""
        return [matrix.operator for matrix in self.matrices]

    @cached_property
    def scales(self) -> Array:
        """The size of a large coefficient of each matrix: 1 / its spectral radius."""
        return np.array([1 / matrix.radius for matrix in self.matrices])

    @cached_property
    def _norms(self) -> Array:
        return np.array([matrix.norm for matrix in self.matrices])

    @cached_property
    def solver(self) -> Solver:
        """The direct or iterative solver that gives inverses and log-determinants."""
        return solver_for(self.matrices, self.choice, self._copies)

    @property
    def is_exact(self) -> bool:
        """Whether log-determinants are free of sampling error."""
        return self.order == 0 or self.solver.is_exact

    @cached_property
    def _identity(self) -> Matrix:
        return diagonal_matrix(np.ones(self.matrices[0].size))

    def lagged(self, vectors: Array) -> list[Array]:
        """The spatial lags of the vectors, one for each matrix Wᵣ."""
        return [W @ vectors for W in self.operators]

    def at(self, coefs: Array) -> Chain:
        """The operator I - Σ cᵣWᵣ at c = `coefs`; a chain without factors at c = 0."""
        if not coefs.any():
            return Chain()
        if coefs.ndim == 2:
            return Chain(FilterOfEach(self.operators, coefs))
        return Chain(self._identity - weighted_sum(coefs, self.operators))

    def inverse(self, coefs: Array) -> Chain:
        """The operator (I - Σ cᵣWᵣ)⁻¹, which is not factorized until it is applied."""
        if not coefs.any():
            return Chain()
        if coefs.ndim == 2:
            inverses = [Inverse(partial(self.factorize, point)) for point in coefs]
            return Chain(OneForEach(inverses))
        return Chain(Inverse(partial(self.factorize, coefs)))

    def solve_once(self, coefs: Array, vector: Array) -> Array:
        """(I - Σ cᵣWᵣ)⁻¹v to eight digits, by its power series if that is faster."""
        share = float(np.abs(coefs) @ self._norms)
        if not 0 < share < 0.9 or len(vector) <= SMALL:
            return self.inverse(coefs) @ vector
        solved = vector
        for _ in range(int(np.log(1e-8) / np.log(share)) + 1):
            lagged = (
                c * (W @ solved) for c, W in zip(coefs, self.operators, strict=True)
            )
            solved = sum(lagged, vector)
        return solved

    def factorize(self, coefs: Array) -> Factorization:
        """I - Σ cᵣWᵣ at c = `coefs`, ready to solve systems."""
        return self.solver.factorize(coefs)

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        """log|I - Σ cᵣWᵣ| for each row c of `points`."""
        if self.order == 0:
            return np.zeros(len(points))
        return self.solver.log_determinant(points, accuracy)

    def numerical_error(self, coefs: Array) -> NumericalError:
        """The sampling error of the log-determinant and of its slopes at `coefs`."""
        if self.order == 0:
            return NumericalError(0.0, np.empty(0))
        return self.solver.error(coefs)

    @property
    def has_rough_form(self) -> bool:
        """Whether `Accuracy.ROUGH` gives a cheaper and less exact log-determinant."""
        has_sketch = self.order == 1 and self.matrices[0].eigenvalues is None
        return has_sketch or not self.is_exact

    def traces(self, coefs: Array) -> tuple[Array, Array]:
        """tr Gᵣ and tr GᵣGₛ, where Gᵣ = WᵣF⁻¹ and F = I - Σ cᵣWᵣ.

        They are minus the gradient and minus the Hessian of log|F| in c.
        """
        if self.order == 0:
            return np.empty(0), np.empty((0, 0))
        is_costly = self.is_exact and self.matrices[0].size > ONE_BLOCK
        rule = stencil(self.order, 2, lean=is_costly)
        # With several matrices each point truncates its own series: longer steps help.
        share = 3e-4 if self.is_exact or self.order == 1 else 5e-3
        steps = share * self.margin(coefs) * self.scales
        accuracy = Accuracy.INTERPOLATED if self.is_exact else Accuracy.EXACT
        values = self.log_determinant(coefs + rule.offsets * steps, accuracy)
        first, second = rule.derivative(1, values), rule.derivative(2, values)
        return -first / steps, -second / np.outer(steps, steps)

    def margin(self, coefs: Array) -> float:
        """A lower bound on c's distance from a singular filter; it is 1 at c = 0.

        The parameter space is where the margin is positive. For one matrix with real
        eigenvalues from ω_min to ω_max, that is (1/ω_min, 1/ω_max) (Yang 2015, footnote
        9). For several, it is every c for which I - tΣ cᵣWᵣ is invertible at all t from
        0 to 1.
        """
        if self.order == 1:
            matrix, coef = self.matrices[0], float(coefs[0])
            coarse = 1 - abs(coef) * matrix.radius
            if coarse > _COARSE_MARGIN and matrix.eigenvalues is None:
                return coarse
            return 1 - coef / (matrix.upper_bound if coef > 0 else matrix.lower_bound)
        coarse = 1 - float(np.abs(coefs) @ self._norms)
        if coarse > _COARSE_MARGIN:
            return coarse
        return 1 - extreme_eigenvalue(weighted_sum(coefs, self.operators), 1)

    def margins(self, coefs: Array) -> Array:
        """The distance from a singular filter, `margin`, repeated for each cᵣ."""
        return np.full(self.order, self.margin(coefs))

    def margins_of_each(self, points: Array) -> Array:
        """Lower bounds (m, order) on `margins` at m points, tight near the edge."""
        sizes = 1 / self.scales if self.order == 1 else self._norms
        found = 1 - np.abs(points) @ sizes
        close = found <= _COARSE_MARGIN
        found[close] = [self.margin(point) for point in points[close]]
        return found[:, None].repeat(self.order, axis=1)

    def grid(self, per_side: int) -> Array:
        """Rows of coefficients to start a search from, across the parameter space.

        One matrix gets `per_side` points on each side of zero, closer near the ends.
        """
        if self.order != 1:
            shares = [-0.4, 0.0, 0.4, 0.8] if self.order else [0.0]
            return np.outer(shares, 1 / (self.order * self._norms))
        low, high = self.matrices[0].rough_bounds()
        shares = np.sin(np.arange(1, per_side + 1) * (np.pi / 2 / (per_side + 0.5)))
        return np.concatenate([low * shares[::-1], [0], high * shares])[:, None]
