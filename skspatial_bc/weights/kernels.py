"""Sums over all pairs of places within a distance, without an n × n array."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from skspatial_bc.linalg.arrays import Array
from skspatial_bc.runtime.progress import count_step
from skspatial_bc.weights.distances import arc, chord, embed

# The weight of a pair, from its distance as a share of the cutoff.
KERNELS: dict[str, Callable[[Array], Array]] = {
    "triangular": lambda shares: np.maximum(1 - shares, 0),
    "uniform": np.ones_like,
}
_PAIRS_AT_ONCE = 2_000_000


def kernel_products(
    values: Array, points: Array, cutoff: float, metric: str, kernel: str
) -> Array:
    """Σᵢⱼ K(dᵢⱼ / cutoff) vᵢvⱼ', for the rows v of `values` (n, k) at `points`."""
    embedded, radius = embed(points, metric), chord(cutoff, metric)
    tree, total = KDTree(embedded), np.zeros((values.shape[1], values.shape[1]))
    counts = tree.query_ball_point(embedded, radius, return_length=True)
    for rows in _batches(np.asarray(counts)):
        near = KDTree(embedded[rows])
        pairs = near.sparse_distance_matrix(tree, radius, output_type="ndarray")
        weights = KERNELS[kernel](arc(pairs["v"], metric) / cutoff)
        links = sparse.coo_array((weights, (pairs["i"], pairs["j"])), (near.n, tree.n))
        total += values[rows].T @ (links @ values)
        count_step()
    return total


def _batches(counts: Array) -> Iterator[slice]:
    """Runs of rows whose pairs fit in memory together."""
    ends = np.flatnonzero(np.diff(counts.cumsum() // _PAIRS_AT_ONCE)) + 1
    yield from map(slice, [0, *ends], [*ends, len(counts)])
