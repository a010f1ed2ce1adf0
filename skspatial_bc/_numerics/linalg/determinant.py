"""log|I - λW| for one matrix, at several levels of cost."""

from enum import Enum, auto

import numpy as np

from skspatial_bc._numerics.linalg.arrays import Array, row_dots
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._runtime.parallel import in_pairs

# In t = atanh(λ · radius) the log-determinant is analytic in a strip, so equal
# steps suit the whole range. Six nodes give its slope to about 1e-7 of n.
_NODE_SPACING = 0.04
# The nodes around the cell [0, 1], and the map from their values to a polynomial.
_OFFSETS = np.arange(-2, 4)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_OFFSETS))
# From this size on, a factorization is long enough to be worth a second thread.
_LARGE = 50_000
_INTERPOLATED_RANGE = (-0.99, 1 - 1e-6)


class Accuracy(Enum):
    """How accurate a log-determinant must be. For a small matrix it is always exact."""

    ROUGH = auto()  # no factorization; enough to tell where the modes are
    CLIMBING = auto()  # like the next, on a stencil whose curvature may be rough
    INTERPOLATED = auto()  # enough to maximize; its factorizations are shared
    EXACT = auto()  # smooth enough to differentiate four times at the first point


def log_determinant(matrix: SpatialMatrix, coefs: Array, accuracy: Accuracy) -> Array:
    """log|I - λW| for each λ in `coefs`."""
    if matrix.eigenvalues is not None:
        return np.log(np.abs(1 - coefs[:, None] * matrix.eigenvalues)).sum(axis=1)
    if accuracy is Accuracy.ROUGH:
        return _from_sketch(matrix, coefs)
    distinct, position = np.unique(coefs, return_inverse=True)
    if accuracy is not Accuracy.EXACT:
        return _interpolated(matrix, distinct)[position]
    return np.array([_factorized(matrix, coef) for coef in distinct])[position]


def _from_sketch(matrix: SpatialMatrix, coefs: Array) -> Array:
    """A rough log|I - λW|, as a weighted sum over a few approximate eigenvalues."""
    # tr W = 0 and tr W² are known, so only the later terms carry sampling error.
    values, weights = matrix.sketch
    x = coefs[:, None] * values.astype(complex)
    later_terms = (np.log(1 - x) + x + x**2 / 2) @ weights
    return later_terms.real - coefs**2 * matrix.trace_of_square / 2


def _factorized(matrix: SpatialMatrix, coef: float) -> float:
    """The exact log|I - λW|, at the cost of one LU factorization."""
    return matrix.factorizer.factorize(np.array([coef])).log_determinant


def _interpolated(matrix: SpatialMatrix, coefs: Array) -> Array:
    """log|I - λW| by a polynomial through its exact values at the six nearest nodes.

    Node j lies at λ = tanh(j · spacing) / radius. A λ beyond the nodes' range is
    factorized.
    """
    low, high = _INTERPOLATED_RANGE
    covered = (low < coefs * matrix.radius) & (coefs * matrix.radius < high)
    values = np.empty(len(coefs))
    values[~covered] = [_factorized(matrix, coef) for coef in coefs[~covered]]
    t = np.arctanh(coefs[covered] * matrix.radius)
    cells, within = divmod(t / _NODE_SPACING, 1)
    distinct, position = np.unique(cells.astype(int), return_inverse=True)
    nodes = (distinct[:, None] + _OFFSETS).ravel().tolist()
    _fill_nodes(matrix, sorted(set(nodes) - matrix.node_values.keys()))
    weights = np.vander(within, len(_OFFSETS)) @ _TO_POLYNOMIAL
    at_nodes = np.reshape([matrix.node_values[x] for x in nodes], (-1, len(_OFFSETS)))
    values[covered] = row_dots(weights, at_nodes[position])
    return values


def _fill_nodes(matrix: SpatialMatrix, nodes: list[int]) -> None:
    """Factorize at these interpolation nodes, and cache the results on the matrix."""
    factorizer = matrix.factorizer  # built here, before two threads ask for it

    def node_value(node: int) -> float:
        coef = np.array([np.tanh(node * _NODE_SPACING) / matrix.radius])
        return factorizer.factorize(coef).log_determinant

    each = in_pairs if matrix.size >= _LARGE else map
    matrix.node_values.update(zip(nodes, each(node_value, nodes), strict=True))
