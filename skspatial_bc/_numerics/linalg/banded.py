"""Banded Cholesky factorizations of sparse positive definite matrices."""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from skspatial_bc._numerics.linalg.arrays import (
    SMALL,
    Array,
    Indices,
    Matrix,
    row_dots,
)
from skspatial_bc._numerics.linalg.expansions import FrontalSums
from skspatial_bc._numerics.linalg.fronts import Frontal, FrontalCholesky
from skspatial_bc._runtime.progress import count_step

# Up to this width a band is faster to factorize than a general sparse matrix.
_WIDEST = 300
# A band with this many slots for each nonzero takes about the memory of a sparse LU.
_SLOTS_PER_ENTRY = 16
# A band with more multiplications takes longer than fronts do with their planning.
_MOST_PRODUCTS = 2e10


def factorize_if_banded(
    matrix: Matrix, sites: Indices
) -> "BorderedCholesky | Frontal | None":
    """A positive definite matrix's factorization: banded, or by fronts if that is long.

    None if the matrix is small or dense, or its band would be mostly zeros. `sites`
    holds the spatial unit of each row, which suggests an order with a narrow band.
    """
    if sparse.issparse(matrix) and len(sites) > SMALL:
        entries = sparse.csr_array(matrix)
        # The matrix is symmetric, so its rows may stand for its columns.
        columns = np.arange(len(sites)).repeat(np.diff(entries.indptr))
        band = Band(entries.indices.astype(np.intp), columns, sites)
        if band.is_compact and band.n_products > _MOST_PRODUCTS:
            return FrontalSums.of([entries], FrontalCholesky).factorize(np.ones(1))
        if band.is_compact:
            return band.factorize(entries.data[band.entries])
    return None


class Band:
    """An order of a symmetric matrix's rows that puts all but a few in a narrow band.

    The order is reverse Cuthill-McKee, or that of the rows' spatial units (`sites`) if
    its band is narrower, as on a raster. The hubs come last: rows with very many
    entries, such as those of period effects.

    `rows` and `columns` locate the nonzeros, sorted by column. `entries` indexes the
    nonzeros that are stored. Each has a fixed slot in the band or in the hubs' rows, so
    new values need no sparse algebra.
    """

    def __init__(self, rows: Indices, columns: Indices, sites: Indices) -> None:
        size = self._size = len(sites)
        is_hub = np.bincount(rows, minlength=size) > max(2 * _WIDEST, size / 2)
        self.n_hubs = int(is_hub.sum())
        plain = np.flatnonzero(~(is_hub[rows] | is_hub[columns]))
        ends = rows[plain], columns[plain]
        starts = np.searchsorted(ends[1], np.arange(size + 1))
        parts = np.ones(len(plain), bool), ends[0], starts
        links = sparse.csr_array(parts, (size, size))
        by_links = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))

        def width_of(order: Indices) -> int:
            place = np.argsort(order).astype(np.int32)
            gaps = place.take(ends[0]) - place.take(ends[1])
            return 1 + int(np.abs(gaps).max(initial=0))

        orders = [np.lexsort([key, is_hub]) for key in (by_links, sites)]
        widths = list(map(width_of, orders))
        self.width, self._order = min(widths), orders[np.argmin(widths)]
        slots = size * (self.width + self.n_hubs)
        self.n_products = size * self.width**2
        self.is_wide = self.width + self.n_hubs > _WIDEST
        self.is_compact = slots <= _SLOTS_PER_ENTRY * len(rows)

        place, first_hub = np.argsort(self._order), size - self.n_hubs
        rows, columns = place[rows], place[columns]
        in_band = plain[(rows >= columns)[plain]]
        of_hubs = np.flatnonzero(rows >= first_hub)
        self.entries = np.append(in_band, of_hubs)
        self._band_slots = columns[in_band] * (self.width - 1) + rows[in_band]
        self._hub_slots = (rows[of_hubs] - first_hub) * size + columns[of_hubs]

    def factorize(self, values: Array) -> "BorderedCholesky":
        """Factorize the matrix whose stored nonzeros, `entries`, have these values."""
        in_band, of_hubs = np.split(values, [len(self._band_slots)])
        band = np.zeros((self._size - self.n_hubs, self.width))
        band.put(self._band_slots, in_band)
        hubs = np.zeros((self.n_hubs, self._size))
        hubs.put(self._hub_slots, of_hubs)
        count_step()
        return BorderedCholesky(band.T, hubs, self._order)


class BorderedCholesky:
    """The factorization of a positive definite [[B, U'], [U, C]] with B banded.

    `band` is the lower band of B, and `hubs` holds the few dense rows [U, C], which are
    solved by the Schur complement C − UB⁻¹U'. `order` is the original index of each
    row.
    """

    def __init__(self, band: Array, hubs: Array, order: Indices) -> None:
        self._root = cholesky_banded(band, True, lower=True, check_finite=False)
        self._order = order
        border, corner = np.split(hubs, [band.shape[1]], axis=1)
        self._reach = self._in_band(border.T) if len(hubs) else border.T
        self._schur = corner - border @ self._reach

    def _in_band(self, vectors: Array) -> Array:
        return cho_solve_banded((self._root, True), vectors, check_finite=False)

    @property
    def log_determinant(self) -> float:
        of_hubs = np.linalg.slogdet(self._schur)[1]
        return float(2 * np.log(self._root[0]).sum() + of_hubs)

    def solve(self, vectors: Array, transposed: bool = False) -> Array:
        plain, hubs = np.split(self._order, [len(self._reach)])
        loads, solved = vectors[plain], np.empty(vectors.shape)
        solved[plain] = self._in_band(loads)
        if hubs.size:
            rest = vectors[hubs] - self._reach.T @ loads
            solved[hubs] = np.linalg.solve(self._schur, rest)
            solved[plain] -= self._reach @ solved[hubs]
        return solved

    def inverse_diagonal(self) -> Array:
        """The diagonal of the whole matrix's inverse, in the original row order."""
        of_hubs = np.linalg.inv(self._schur)
        through_hubs = row_dots(self._reach @ of_hubs, self._reach)
        in_band = _inverse_diagonal(self._root.T) + through_hubs
        return np.append(in_band, of_hubs.diagonal())[np.argsort(self._order)]


def _inverse_diagonal(root: Array) -> Array:
    """diag (U'U)⁻¹, where row j of `root` (h, width) holds U[j, j : j + width].

    Takahashi's recursion (see `fronts`) goes up through blocks of rows J, with
    K = U_JJ⁻¹U_JR. It keeps the inverse only on the rows R that follow J in the band.
    """
    size, width = root.shape
    step = max(32, width // 8)
    # The inverse on R slides up this array's diagonal, and is seldom moved back down.
    inverse, top = np.zeros((2 * width + step,) * 2), width + step
    diagonal, lowest = np.empty(size), top
    for start in reversed(range(0, size, step)):
        count = min(step, size - start)
        # Rows read one entry shorter than they were written move one place right each.
        padded = np.hstack([root[start : start + count], np.zeros((count, count))])
        rows = padded.ravel()[:-count].reshape(count, -1)
        own = lapack.dtrtri(rows[:, :count])[0]
        K = own @ rows[:, count:]
        if top < count:
            inverse[lowest:, lowest:] = inverse[top : top + width, top : top + width]
            top = lowest
        J, R = slice(top - count, top), slice(top, top + width - 1)
        across = -K @ inverse[R, R]
        inverse[J, R], inverse[R, J] = across, across.T
        inverse[J, J] = own @ own.T - across @ K.T
        diagonal[start : start + count], top = inverse.diagonal()[J], top - count
        count_step()
    return diagonal
