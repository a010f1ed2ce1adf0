"""Positive definite sums G(c) = Σ cₜGₜ: exactly, near one c, or roughly at any."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from skspatial_bc._numerics.linalg.arrays import Array, Indices, Sparse
from skspatial_bc._numerics.linalg.banded import Band
from skspatial_bc._numerics.linalg.expansions import Expansion, FrontalSums
from skspatial_bc._numerics.linalg.factorization import (
    Factorization,
    check_factorizable,
    on_common_pattern,
)
from skspatial_bc._numerics.linalg.fronts import FrontalCholesky

# Maps c (terms,) and loads b (h, m) to the solution of G(c)v = b, and to log|G(c)|.
SumSolver: TypeAlias = Callable[[Array, Array], tuple[Array, float]]

# An entry of a front takes as long as this many of a band's multiplications.
_COST_OF_FRONTS = 260


class SymmetricSums:
    """Factorizations of Σ cₜGₜ for many c, with the `terms` Gₜ symmetric and (h, h).

    `sites` holds the spatial unit of each row, which suggests an order with a narrow
    band. If the band `is_wide`, a factorization is long, and worth sparing.
    """

    def __init__(self, terms: Sequence[Sparse], sites: Indices) -> None:
        self.terms, pattern = terms, on_common_pattern(terms)
        band = Band(pattern.rows, pattern.columns, sites)
        self.is_wide, self._band = band.is_wide, band
        self._takes_band = not band.is_wide
        if band.is_wide:
            if not band.is_compact:
                check_factorizable(terms)
            self.frontal = FrontalSums(terms, pattern, FrontalCholesky)
            entries = sum(len(front.rows) ** 2 for front in self.frontal.plan.fronts)
            is_quicker = band.n_products < _COST_OF_FRONTS * entries
            self._takes_band = band.is_compact and is_quicker
        if self._takes_band:
            self._stored = pattern.values[:, band.entries]

    def factorize(self, coefs: Array) -> Factorization:
        """The factorization of Σ cₜGₜ at c = `coefs`."""
        if self._takes_band:
            return self._band.factorize(coefs @ self._stored)
        return self.frontal.factorize(coefs)

    def solve(self, coefs: Array, loads: Array) -> tuple[Array, float]:
        """The exact `SumSolver`."""
        factorization = self.factorize(coefs)
        return factorization.solve(loads), factorization.log_determinant

    @cached_property
    def diagonals(self) -> Array:
        """The diagonal of each term, (terms, h)."""
        return np.array([term.diagonal() for term in self.terms])


class NearbySolver:
    """A `SumSolver` for c and b close to the `centre` c⁰ and its `loads` b⁰.

    One step of refinement from their solution v⁰ gives v = v⁰ + G(c⁰)⁻¹(b − G(c)v⁰).
    Its error is of the second order, so a sum of squares that v minimizes has one of
    the fourth, and keeps its gradient and its Hessian.
    """

    def __init__(self, sums: SymmetricSums, centre: Array, loads: Array) -> None:
        self._expansion = Expansion(sums.frontal, centre)
        self._solution = self._expansion.factorization.solve(loads)
        self._images = np.array([term @ self._solution for term in sums.terms])

    def __call__(self, coefs: Array, loads: Array) -> tuple[Array, float]:
        rest = loads - np.tensordot(coefs, self._images, 1)
        solution = self._solution + self._expansion.factorization.solve(rest)
        return solution, self._expansion.log_determinant(coefs)


class Subspace:
    """Rough solutions of G(c)v = b, as the best mixtures of some `solutions` (h, r).

    With S a basis of those, v = S(S'G(c)S)⁻¹S'b (Galerkin's method).
    """

    def __init__(self, terms: Sequence[Sparse], solutions: Array) -> None:
        self._basis = np.linalg.qr(solutions)[0]
        self._terms = np.array([self._basis.T @ (G @ self._basis) for G in terms])

    def solve(self, coefs: Array, loads: Array) -> Array:
        """The solution at c = `coefs`, for `loads` b (h, m)."""
        reduced = np.tensordot(coefs, self._terms, 1)
        return self._basis @ np.linalg.solve(reduced, self._basis.T @ loads)
