"""Exact traces of the first powers of a sparse matrix."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.linalg.arrays import Array, Matrix, Sparse
from skspatial_bc._numerics.linalg.operators import weighted_sum

HIGHEST_POWER = 8
_SAMPLED_ROWS = 200
_BLOCK_ENTRIES = 2**21
# A step of a product of two sparse matrices, over one of a product with a vector.
_COST_OF_PRODUCT = 12


class Powers:
    """Exact traces of powers of W, from half the power: tr Wᵃ⁺ᵇ = Σ Wᵃ ∘ (W')ᵇ.

    `budget` is the most that they may cost, in products of W with a vector.
    """

    def __init__(self, matrix: Matrix, budget: float) -> None:
        self._matrix, self._budget = sparse.csr_array(matrix), budget
        self._traces: dict[int, Array] = {}

    @cached_property
    def _mirrored(self) -> Sparse:
        return sparse.csr_array(self._matrix.T)

    @cached_property
    def costs(self) -> dict[int, float]:
        """The cost, in matrix-vector products, of each even degree within budget."""
        W, costs = self._matrix, {2: 0.0}
        size = W.shape[0]
        chosen = np.arange(0, size, max(size // _SAMPLED_ROWS, 1))
        mirrored = self._mirrored
        rows, columns = W[chosen], mirrored[chosen]
        for degree in range(4, HIGHEST_POWER + 1, 2):
            steps = np.diff(W.indptr)[rows.indices].sum()
            steps += np.diff(mirrored.indptr)[columns.indices].sum()
            per_link = steps * size / len(chosen) / W.nnz
            cost = costs[degree - 2] + _COST_OF_PRODUCT * per_link / 2
            if cost > self._budget:
                break
            costs[degree], rows, columns = cost, rows @ W, columns @ mirrored
        return costs

    def traces(self, degree: int) -> Array:
        """tr W⁰, tr W¹, ... up to an even `degree`."""
        if degree not in self._traces:
            W = self._matrix
            size, mirrored = W.shape[0], self._mirrored
            growth = 1 + self.costs.get(degree, self._budget) / _COST_OF_PRODUCT
            # Each block has an overhead of n, so it should hold several times that.
            entries = max(_BLOCK_ENTRIES, 8 * size)
            height = max(int(entries * size / (growth * W.nnz)), 1)
            blocks = [slice(start, start + height) for start in range(0, size, height)]
            later = sum(_of_rows(W, mirrored, rows, degree) for rows in blocks)
            self._traces[degree] = np.append([size, W.trace()], later)
        return self._traces[degree]


class PowersOfSums:
    """Exact traces of the powers of C = Σ cᵣWᵣ, at many c.

    tr Cᵏ is a homogeneous polynomial of degree k in c. So its values at a few mixtures
    of the `matrices` give it everywhere. Those should be of like size.
    """

    def __init__(self, matrices: Sequence[Matrix], budget: float) -> None:
        self._matrices, self._budget = matrices, budget
        self._polynomials: dict[int, list[Array]] = {}

    def traces(self, coefs: Array, degree: int) -> Array:
        """tr C⁰, tr C¹, ... up to an even `degree`, at c = `coefs`."""
        count = len(coefs)
        # A fit visits some three stencils, and a long list has more mixtures than that.
        if math.comb(count + degree - 1, degree) > 3 * (count**2 + count + 1):
            return self._direct(coefs, degree)
        if degree not in self._polynomials:
            nodes = _exponents(count, degree) / degree
            values = np.transpose([self._direct(node, degree) for node in nodes])
            self._polynomials[degree] = [
                np.linalg.lstsq(_monomials(nodes, k), own)[0]
                for k, own in enumerate(values)
            ]
        terms = enumerate(self._polynomials[degree])
        return np.array([_monomials(coefs, k) @ own for k, own in terms])

    def _direct(self, coefs: Array, degree: int) -> Array:
        return Powers(weighted_sum(coefs, self._matrices), self._budget).traces(degree)


def _exponents(count: int, degree: int) -> Array:
    """In rows, every way in which `count` whole numbers add up to `degree`."""
    picks = combinations_with_replacement(np.eye(count), degree)
    return np.array([sum(pick, np.zeros(count)) for pick in picks])


def _monomials(coefs: Array, degree: int) -> Array:
    """All products of `degree` entries of c, along the last axis of `coefs`."""
    return np.prod(coefs[..., None, :] ** _exponents(coefs.shape[-1], degree), axis=-1)


def _of_rows(W: Sparse, mirrored: Sparse, chosen: slice, degree: int) -> Array:
    """What the `chosen` rows add to tr W², ..., tr W^degree. `mirrored` is W'."""
    rows, columns = W[chosen], mirrored[chosen]
    sums = [(rows * columns).data.sum()]
    while len(sums) < degree - 1:
        rows = rows @ W
        sums.append((rows * columns).data.sum())
        columns = columns @ mirrored
        sums.append((rows * columns).data.sum())
    return np.array(sums)
