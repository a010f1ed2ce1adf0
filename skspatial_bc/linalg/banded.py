"""Many ridge regressions on sparse matrices of one pattern, by banded algebra."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee

from skspatial_bc.linalg.arrays import Array, Indices
from skspatial_bc.runtime.progress import count_step

# Up to this width a band is factorized sooner than a general sparse matrix.
_WIDEST = 300


class BandedGram:
    """G = L'L + diag(ridge), for any values of L (n, h) at the given places.

    The columns are ordered once, so that G lies in a narrow band. Each of its entries
    is a sum of products of two values in one row of L, and these pairs are listed once
    too. So a new G needs no sparse algebra.
    """

    def __init__(
        self, rows: Indices, columns: Indices, height: int, ridge: Array
    ) -> None:
        self._rows, self._columns, self._ridge = rows, columns, ridge
        self._shape = height, len(ridge)
        pattern = sparse.csr_array((np.ones(len(rows)), (rows, columns)), self._shape)
        gram = sparse.csr_array(pattern.T @ pattern)
        self._order = reverse_cuthill_mckee(gram, symmetric_mode=True)
        self._place = np.argsort(self._order)
        entries = gram.tocoo()
        self._width = 1 + (self._place[entries.row] - self._place[entries.col]).max()

    @property
    def is_narrow(self) -> bool:
        """Whether the band is worth using."""
        return bool(self._width <= _WIDEST)

    @cached_property
    def _pairs(self) -> tuple[Indices, Indices, Indices]:
        """Both values of each product, and its slot in LAPACK's lower band."""
        places = self._place[self._columns]
        by_row = np.lexsort((places, self._rows))
        rows = self._rows[by_row]
        # Each value goes with itself, and with the later ones of its row.
        counts = np.searchsorted(rows, rows, side="right") - np.arange(len(rows))
        first = np.arange(len(rows)).repeat(counts)
        second = first + np.arange(len(first)) - (counts.cumsum() - counts)[first]
        first, second = by_row[first], by_row[second]
        slots = places[first] * self._width + places[second] - places[first]
        return first, second, slots

    def regress(self, values: Array, targets: Array) -> tuple[Array, Array, float]:
        """The coefficients G⁻¹L'(targets), the residuals, and log|G|."""
        first, second, slots = self._pairs
        products = values.take(first) * values.take(second)
        band = np.bincount(slots, products, self._shape[1] * self._width)
        band = band.reshape(-1, self._width).T
        band[0] += self._ridge[self._order]
        root = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        count_step()
        L = sparse.csc_array((values, *self._compressed), self._shape)
        loads = np.asarray(L.T @ targets)[self._order]
        coefs = cho_solve_banded((root, True), loads, check_finite=False)[self._place]
        return coefs, targets - L @ coefs, 2 * float(np.log(root[0]).sum())

    @cached_property
    def _compressed(self) -> tuple[Indices, Indices]:
        """The index arrays of L, whose places must come sorted by column."""
        return self._rows, np.searchsorted(self._columns, np.arange(self._shape[1] + 1))
