"""LU factorizations: of one matrix, or of many that share their pattern."""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple, Protocol, TypedDict

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import SuperLU, spilu, splu

from skspatial_bc._numerics.linalg.arrays import (
    SMALL,
    AnyFormat,
    Array,
    Indices,
    Matrix,
    Sparse,
    dense,
)
from skspatial_bc._numerics.linalg.fill import check_fill
from skspatial_bc._runtime.checks import MAX_FACTORIZED_ENTRIES, check_limit
from skspatial_bc._runtime.ownership import Owned
from skspatial_bc._runtime.progress import count_step


class _SuperLUSettings(TypedDict):
    """The keywords that `splu` and `spilu` share."""

    diag_pivot_thresh: float
    options: dict[str, bool]
    panel_size: int
    relax: int


# Spatial filters have a heavy diagonal and a nearly symmetric pattern. Pivoting
# only when forced keeps the ordering, and narrow panels suit such thin factors.
_SUPERLU: _SuperLUSettings = {
    "diag_pivot_thresh": 0.01,
    "options": {"SymmetricMode": True},
    "panel_size": 1,
    "relax": 1,
}
_CHUNK_ENTRIES = 2**15
_SINGULAR = "The spatial filter is singular at these coefficients."
_TOO_LARGE = "A sparse factorization does not fit in memory."
_WAYS_OUT = (
    "solver='iterative' needs none if every unit is observed, and unobserved='drop' "
    "makes it so."
)


class Factorization(Protocol):
    """A factorized square matrix B, which solves systems and gives log|B|."""

    @property
    def log_determinant(self) -> float:
        """The logarithm of the determinant's absolute value."""

    def solve(self, vectors: Array, transposed: bool = False) -> Array:
        """B⁻¹v, or B'⁻¹v, for a vector or for columns of vectors."""


class _DenseLU:
    """LAPACK's LU factorization of a dense matrix."""

    def __init__(self, matrix: Array) -> None:
        self._lu, self._pivots, singular = lapack.dgetrf(matrix)
        if singular:
            raise np.linalg.LinAlgError(_SINGULAR)
        count_step()

    @property
    def log_determinant(self) -> float:
        return float(np.log(np.abs(self._lu.diagonal())).sum())

    def solve(self, vectors: Array, transposed: bool = False) -> Array:
        # The wrapper shifts the pivots in place, which threads must not share.
        pivots = self._pivots.copy()
        return lapack.dgetrs(self._lu, pivots, vectors, trans=int(transposed))[0]


class _SparseLU:
    """SuperLU's LU, which takes and returns vectors in the units' own order."""

    def __init__(self, matrix: sparse.csc_array, order: Indices | None = None) -> None:
        """`order`, if given, is the permutation that `matrix` already has."""

        def decompose() -> SuperLU:
            return splu(
                matrix, "MMD_AT_PLUS_A" if order is None else "NATURAL", **_SUPERLU
            )

        try:
            self._lu = Owned(decompose)
        except (RuntimeError, MemoryError) as error:
            # SuperLU reports a failed allocation as either.
            if "singular" in str(error):
                raise np.linalg.LinAlgError(_SINGULAR) from error
            raise MemoryError(f"{_TOO_LARGE} {_WAYS_OUT}") from error
        self._order = order
        count_step()

    @property
    def log_determinant(self) -> float:
        return float(np.log(np.abs(self._lu.value.U.diagonal())).sum())

    def solve(self, vectors: Array, transposed: bool = False) -> Array:
        side = "T" if transposed else "N"
        vectors = np.asarray(vectors, dtype=float)
        if self._order is None:
            permuted = vectors.copy()
        else:
            permuted = vectors.take(self._order, 0)
        columns = permuted.reshape(len(vectors), -1)
        # SuperLU sweeps all its right-hand sides at once, so few stay in the cache.
        width = max(32, _CHUNK_ENTRIES // len(vectors))
        for start in range(0, columns.shape[1], width):
            chunk = columns[:, start : start + width]
            # The stubs leave out the second argument, `trans`.
            chunk[:] = self._lu.value.solve(chunk, side)  # type: ignore[call-overload]
        return permuted if self._order is None else permuted.take(self._unorder, 0)

    @cached_property
    def _unorder(self) -> Indices:
        """The permutation that restores the original order of the rows."""
        inverse = np.empty(self._lu.value.shape[0], dtype=np.intp)
        inverse[self._order] = np.arange(len(inverse))
        return inverse


def factorize(matrix: Matrix) -> Factorization:
    """The LU that suits the matrix's size and storage; LinAlgError if singular."""
    if sparse.issparse(matrix) and matrix.shape[0] > SMALL:
        check_factorizable([matrix])
        return _SparseLU(sparse.csc_array(matrix))
    return _DenseLU(dense(matrix))


def trace_of_ratio(matrix: Matrix, other: Matrix) -> float:
    """tr B⁻¹C for B = `matrix` and C = `other`: the slope of log|B + tC| at t = 0."""
    relative = np.abs(other.diagonal() / matrix.diagonal()).max(initial=0)
    step = 1e-5 / max(float(relative), 1)
    up, down = (factorize(matrix + t * other).log_determinant for t in (step, -step))
    return (up - down) / (2 * step)


def check_factorizable(terms: Sequence[Sparse]) -> None:
    """Raise an error if a sum of these matrices is too large for a sparse LU."""
    _check_entries(terms)
    check_fill(terms, _WAYS_OUT)


def _check_entries(terms: Sequence[Sparse]) -> None:
    entries = terms[0].shape[0] + max(term.nnz for term in terms)
    check_limit("entries to factorize", entries, MAX_FACTORIZED_ENTRIES, _WAYS_OUT)


class CommonPattern(NamedTuple):
    """The places where any of some matrices has an entry, sorted by column."""

    rows: Indices
    columns: Indices
    values: Array
    """(matrices, places), with zeros where a matrix has no entry."""

    @property
    def links(self) -> Sparse:
        """Ones at the places of a symmetric pattern, in the order of the `values`."""
        starts = np.searchsorted(self.columns, np.arange(self.columns[-1] + 2))
        return sparse.csr_array((np.ones(len(self.rows)), self.rows, starts))


def on_common_pattern(terms: Sequence[AnyFormat]) -> CommonPattern:
    """Line up the entries of matrices, so that sums of them are array sums."""
    size, keys, data = np.int64(terms[0].shape[0]), [], []
    for entries in (sparse.csc_array(term).tocoo() for term in terms):
        keys.append(entries.col * size + entries.row)
        data.append(entries.data)
    # By columns each term's keys are already sorted, so a stable sort only merges.
    merged = np.sort(np.concatenate(keys), kind="stable")
    pattern = merged[np.diff(merged, prepend=-1) > 0]
    values = np.zeros((len(terms), len(pattern)))
    for row, own, own_data in zip(values, keys, data, strict=True):
        row[np.searchsorted(pattern, own)] = own_data
    columns, rows = np.divmod(pattern, size)
    return CommonPattern(rows, columns, values)


class SparseSums:
    """LU factorizations of Σ cₜBₜ for many c, with each Bₜ (n, n) sparse.

    The pattern does not depend on c. So the terms are permuted once, to an order that
    keeps the factors sparse, and laid on their common pattern as the rows of `_values`.
    """

    def __init__(self, terms: Sequence[Sparse]) -> None:
        _check_entries(terms)
        self._shape = terms[0].shape
        self._order = fill_reducing_order(terms)
        permuted = [term[self._order][:, self._order] for term in terms]
        rows, columns, self._values = on_common_pattern(permuted)
        self._rows = rows.astype(np.int32)
        starts = np.searchsorted(columns, np.arange(self._shape[0] + 1))
        self._starts = starts.astype(np.int32)

    def factorize(self, coefs: Array) -> Factorization:
        """The LU of Σ cₜBₜ at c = `coefs`; LinAlgError if that sum is singular."""
        values = np.einsum("t,tj->j", coefs, self._values)
        compressed = (values, self._rows, self._starts)
        return _SparseLU(sparse.csc_array(compressed, shape=self._shape), self._order)


class FilterFactorizer:
    """Factorizations of I - Σ cᵣWᵣ for many c, with each Wᵣ (n, n)."""

    def __init__(self, terms: Sequence[Matrix]) -> None:
        self._size = terms[0].shape[0]
        self._sums: SparseSums | None = None
        sparse_terms = [term for term in terms if sparse.issparse(term)]
        if len(sparse_terms) == len(terms):
            identity = sparse.eye_array(self._size, format="csr")
            self._sums = SparseSums([identity, *sparse_terms])
            return
        self._terms = [dense(term) for term in terms]

    def factorize(self, coefs: Array) -> Factorization:
        """The LU of I - Σ cᵣWᵣ at c = `coefs`; LinAlgError if it is singular."""
        if self._sums is not None:
            return self._sums.factorize(np.append(1, -coefs))
        matrix = np.eye(self._size)
        for coef, term in zip(coefs, self._terms, strict=True):
            matrix -= coef * term
        return _DenseLU(matrix)


def fill_reducing_order(terms: Sequence[Sparse]) -> Indices:
    """A minimum-degree order of the rows, for the joint pattern of all `terms`."""
    # An incomplete LU that drops everything is the cheap public way to SuperLU's
    # ordering. The diagonal only keeps it from meeting a zero pivot.
    links = reduce(add, [abs(term) for term in terms])
    pattern = sparse.csc_array(links + sparse.diags_array(2 * links.sum(axis=1) + 1))
    pattern.indices = pattern.indices.astype(np.int32)
    pattern.indptr = pattern.indptr.astype(np.int32)
    incomplete = spilu(
        pattern, permc_spec="MMD_AT_PLUS_A", drop_tol=1, fill_factor=1, **_SUPERLU
    )
    return np.argsort(incomplete.perm_c)
