"""Many positive definite sums of sparse matrices, by banded algebra if that suits."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee

from skspatial_bc.linalg.arrays import Array, Indices, Sparse
from skspatial_bc.linalg.factorization import (
    Factorization,
    SparseSums,
    check_factorizable,
    on_common_pattern,
)
from skspatial_bc.runtime.progress import count_step

# Up to this width a band is factorized sooner than a general sparse matrix.
_WIDEST = 300


def symmetric_sums(terms: Sequence[Sparse]) -> Callable[[Array], Factorization]:
    """From c to Σ cₜGₜ, ready to solve. The sum must be positive definite."""
    banded = _BandedSums(terms)
    if banded.width + banded.n_hubs <= _WIDEST:
        return banded.factorize
    check_factorizable(terms)
    return SparseSums(terms).factorize


class _BandedSums:
    """The rows are ordered once, so that all but a few hubs lie in a narrow band.

    The hubs, such as the effects of periods, come last. Each entry's slot in the band
    or in the hubs' rows is listed once too, so a new sum needs no sparse algebra.
    """

    def __init__(self, terms: Sequence[Sparse]) -> None:
        rows, columns, values = on_common_pattern(terms)
        size = terms[0].shape[0]
        is_hub = np.bincount(rows, minlength=size) > max(2 * _WIDEST, size / 2)
        self.n_hubs, self._size = int(is_hub.sum()), size
        plain = ~(is_hub[rows] | is_hub[columns])
        links = np.ones(plain.sum()), (rows[plain], columns[plain])
        order = reverse_cuthill_mckee(sparse.csr_array(links, (size, size)), True)
        self._order = order[np.argsort(is_hub[order], kind="stable")].astype(np.intp)
        place = np.argsort(self._order)
        rows, columns = place[rows], place[columns]
        self.width = 1 + int((rows - columns)[plain].max(initial=0))
        first_hub = size - self.n_hubs
        in_band, of_hubs = plain & (rows >= columns), rows >= first_hub
        self._band_values, self._hub_values = values[:, in_band], values[:, of_hubs]
        self._band_slots = (columns * (self.width - 1) + rows)[in_band]
        self._hub_slots = ((rows - first_hub) * size + columns)[of_hubs]

    def factorize(self, coefs: Array) -> Factorization:
        band = np.zeros((self._size - self.n_hubs, self.width))
        band.put(self._band_slots, coefs @ self._band_values)
        hubs = np.zeros((self.n_hubs, self._size))
        hubs.put(self._hub_slots, coefs @ self._hub_values)
        count_step()
        return _BorderedCholesky(band.T, hubs, self._order)


class _BorderedCholesky:
    """[[B, U'], [U, C]] in this `order`, from B's lower `band` and the rows [U, C].

    The hubs' own system is the Schur complement C − UB⁻¹U'.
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
