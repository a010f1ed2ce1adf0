"""The interface to inverses and determinants of I - Σ cᵣWᵣ, and the direct solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.determinant import Accuracy, log_determinant
from skspatial_bc._numerics.linalg.expansions import Expansion, FrontalSums
from skspatial_bc._numerics.linalg.factorization import Factorization, FilterFactorizer
from skspatial_bc._numerics.linalg.fill import dense_core
from skspatial_bc._numerics.linalg.fronts import FrontalLU
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.probes import ONE_BLOCK
from skspatial_bc._runtime.checks import MAX_FACTORIZED_ENTRIES

# Beyond this size, the factors of a map no longer fit in a usual memory.
_MOST_UNITS_BY_CHOICE = 2_000_000


class NumericalError(NamedTuple):
    """The standard deviations of an estimated log-determinant and of its slopes."""

    of_value: float
    of_slopes: Array


class Solver(ABC):
    """Gives solves and log-determinants of I - Σ cᵣWᵣ, for one matrix Wᵣ or more.

    `coefs` is one c, and `points` has one in each row.
    """

    is_exact: bool

    def __init__(self, matrices: Sequence[SpatialMatrix]) -> None:
        self.matrices = matrices

    @abstractmethod
    def factorize(self, coefs: Array) -> Factorization:
        """I - Σ cᵣWᵣ at c = `coefs`, ready to solve systems."""

    @abstractmethod
    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        """log|I - Σ cᵣWᵣ| for each row c of `points`."""

    def error(self, coefs: Array) -> NumericalError:
        """The sampling error of the log-determinant and of its slopes at `coefs`."""
        return NumericalError(0.0, np.zeros(len(coefs)))


class DirectSolver(Solver):
    """The solver that uses LU factorizations.

    With several matrices it factorizes at each point, but for the stencil of a search
    on a large map: one `Expansion` serves all of that.
    """

    is_exact = True

    @cached_property
    def _factorizer(self) -> FilterFactorizer:
        """The filter's factorizer, which all fits on one single matrix share."""
        if len(self.matrices) == 1:
            return self.matrices[0].factorizer
        return FilterFactorizer([matrix.operator for matrix in self.matrices])

    def factorize(self, coefs: Array) -> Factorization:
        return self._factorizer.factorize(coefs)

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        if len(self.matrices) == 1:
            return log_determinant(self.matrices[0], points[:, 0], accuracy)
        if accuracy is Accuracy.CLIMBING and self._expands(points):
            coefs = np.insert(-points, 0, 1, axis=1)
            expansion = Expansion(self._sums, coefs[0])
            return np.array([expansion.log_determinant(one) for one in coefs])
        return at_each(self._factorized, points)

    def _factorized(self, coefs: Array) -> float:
        return self.factorize(coefs).log_determinant if coefs.any() else 0.0

    def _expands(self, points: Array) -> bool:
        """Whether the filter is large, with a dominant diagonal at the first point."""
        is_sparse = all(sparse.issparse(W.operator) for W in self.matrices)
        share = np.abs(points[0]) @ [W.norm for W in self.matrices]
        return bool(is_sparse and self.matrices[0].size > ONE_BLOCK and share < 1)

    @cached_property
    def _sums(self) -> FrontalSums:
        identity = sparse.eye_array(self.matrices[0].size, format="csr")
        return FrontalSums.of([identity, *(W.csr for W in self.matrices)], FrontalLU)


def at_each(function: Callable[[Array], float], points: Array) -> Array:
    """The function's values, worked out once for each distinct point."""
    distinct, position = np.unique(points, axis=0, return_inverse=True)
    return np.array([function(point) for point in distinct])[position.ravel()]


def _core(matrices: Sequence[SpatialMatrix]) -> int:
    if len(matrices) == 1:
        return matrices[0].dense_core
    return dense_core([matrix.csr for matrix in matrices])


def is_cheap_to_factorize(matrices: Sequence[SpatialMatrix]) -> bool:
    """Whether I - Σ cᵣWᵣ is dense already, or its LU will be sparse and fit."""
    if any(isinstance(matrix.operator, np.ndarray) for matrix in matrices):
        return True
    size, n_links = matrices[0].size, sum(matrix.n_links for matrix in matrices)
    fits = size <= _MOST_UNITS_BY_CHOICE and size + n_links <= MAX_FACTORIZED_ENTRIES
    return fits and not _core(matrices)
