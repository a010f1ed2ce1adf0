"""Products of matrices and inverses that are applied, never multiplied out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from operator import matmul
from typing import Protocol, cast

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.linalg.arrays import (
    Array,
    Indices,
    Matrix,
    block_slices,
    column_dots,
    column_squares,
    diagonal_matrix,
)
from skspatial_bc._numerics.linalg.factorization import Factorization
from skspatial_bc._runtime.progress import count_step


class Operator(Protocol):
    """A matrix known only by its action on a vector, or on columns of vectors."""

    def __matmul__(self, vectors: Array, /) -> Array: ...

    @property
    def T(self) -> Operator: ...


class Inverse:
    """The inverse of a matrix, which is factorized at its first use."""

    def __init__(self, factorize: Callable[[], Factorization]) -> None:
        self._factorize = factorize
        self._dense: Array | None = None

    @cached_property
    def factorization(self) -> Factorization:
        """The factorization of the matrix that this operator inverts."""
        return self._factorize()

    def __matmul__(self, vectors: Array) -> Array:
        return self.factorization.solve(vectors)

    def toarray(self, size: int) -> Array:
        """The dense (size, size) inverse, which is kept for later calls."""
        if self._dense is None:
            self._dense = self @ np.eye(size)
        return self._dense

    @property
    def T(self) -> _TransposedInverse:
        return _TransposedInverse(self)


class _TransposedInverse:
    """The transpose of an `Inverse`, which shares its factorization."""

    def __init__(self, inverse: Inverse) -> None:
        self.T = inverse

    def __matmul__(self, vectors: Array) -> Array:
        return self.T.factorization.solve(vectors, transposed=True)


class Chain:
    """The product scale · F₁F₂...Fₘ, applied to vectors from right to left.

    The inverse of a sparse filter is dense, but applying it costs only a sparse
    solve. So a matrix such as WA⁻¹ is kept as its factors. A chain without factors
    is `scale` times the identity, of any size.
    """

    def __init__(self, *factors: Operator, scale: float = 1.0) -> None:
        self.factors: list[Operator] = []
        self.scale: float = scale
        for factor in factors:
            if isinstance(factor, Chain):
                self.factors += factor.factors
                self.scale *= factor.scale
            else:
                self.factors.append(factor)

    def __matmul__(self, vectors: Array) -> Array:
        for factor in reversed(self.factors):
            vectors = factor @ vectors
        return vectors if self.scale == 1 else self.scale * vectors

    @property
    def T(self) -> Chain:
        transposed = (factor.T for factor in reversed(self.factors))
        return Chain(*transposed, scale=self.scale)

    @property
    def is_explicit(self) -> bool:
        """Whether every factor is a stored matrix."""
        return all(
            isinstance(factor, np.ndarray) or sparse.issparse(factor)
            for factor in self.factors
        )

    def multiplied_out(self, size: int) -> Matrix:
        """The product as one matrix with `size` columns. All factors must be stored."""
        if not self.factors:
            return self.scale * sparse.eye_array(size, format="csr")
        # Only `is_explicit`, not the types, can tell that the factors are matrices.
        return self.scale * cast(Matrix, reduce(matmul, self.factors))

    def times(self, matrix: Matrix) -> Matrix:
        """The chain of stored matrices times a matrix; sparse if they all are."""
        return matmul(self, matrix)

    def toarray(self, size: int) -> Array:
        """The dense matrix of a chain with `size` columns."""
        if not self.factors:
            return np.diag(np.full(size, self.scale))
        *others, last = self.factors
        if isinstance(last, Inverse):
            last = last.toarray(size)
        elif not isinstance(last, np.ndarray):
            last = last @ np.eye(size)
        return Chain(*others, scale=self.scale) @ last


class Sum:
    """The sum of two operators, applied term by term."""

    def __init__(self, first: Operator, second: Operator) -> None:
        self._first, self._second = first, second

    def __matmul__(self, vectors: Array) -> Array:
        return self._first @ vectors + self._second @ vectors

    @property
    def T(self) -> Sum:
        return Sum(self._first.T, self._second.T)


def scaling(factors: Array) -> Chain:
    """The operator diag(`factors`), which costs nothing if they are all one."""
    return Chain() if (factors == 1).all() else Chain(diagonal_matrix(factors))


def weighted_sum(coefs: Array, matrices: Sequence[Matrix]) -> Matrix:
    """Σ cᵣWᵣ over one matrix or more; sparse if they all are."""
    terms = [coef * matrix for coef, matrix in zip(coefs, matrices, strict=True)]
    return sum(terms[1:], terms[0])


def unit_vectors(size: int, chosen: Indices) -> Iterator[Array]:
    """The columns `chosen` of the identity of order `size`, a block at a time."""
    for cut in block_slices(len(chosen), size):
        part = chosen[cut]
        block = np.zeros((size, len(part)))
        block[part, np.arange(len(part))] = 1
        yield block
        count_step()


def squared_column_norms(chain: Chain, size: int, chosen: Indices) -> Array:
    """The squared lengths of the `chosen` columns of a chain with `size` columns."""
    if chain.is_explicit:
        matrix = chain.multiplied_out(size)
        return column_squares(matrix)[chosen]
    images = (chain @ block for block in unit_vectors(size, chosen))
    norms = [column_dots(image, image) for image in images]
    return np.concatenate(norms) if norms else np.empty(0)
