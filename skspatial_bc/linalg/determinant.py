"""log|I - λW| for one matrix, at three levels of cost."""

from enum import Enum, auto

import numpy as np

from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.matrix import SpatialMatrix

# In t = atanh(λ · radius) the log-determinant is analytic in a strip, so equal
# steps suit the whole range. Six nodes give its slope to about 1e-7 of n.
_NODE_SPACING = 0.04
_OFFSETS = np.arange(-2, 4)
_POWERS = np.arange(len(_OFFSETS))
_TO_POLYNOMIAL = np.linalg.inv(_OFFSETS[:, None] ** _POWERS.astype(float))
_INTERPOLATED_RANGE = (-0.99, 1 - 1e-6)


class Accuracy(Enum):
    ROUGH = auto()  # no factorization; enough to tell where the modes are
    INTERPOLATED = auto()  # enough to maximize; its factorizations are shared
    EXACT = auto()  # smooth enough to differentiate four times


def log_determinant(matrix: SpatialMatrix, coefs: Array, accuracy: Accuracy) -> Array:
    """log|I - λW| for each λ in `coefs`."""
    if matrix.eigenvalues is not None:
        return np.log(np.abs(1 - coefs[:, None] * matrix.eigenvalues)).sum(axis=1)
    if accuracy is Accuracy.ROUGH:
        return _from_sketch(matrix, coefs)
    evaluate = _factorized if accuracy is Accuracy.EXACT else _interpolated
    distinct, position = np.unique(coefs, return_inverse=True)
    return np.array([evaluate(matrix, coef) for coef in distinct])[position]


def _from_sketch(matrix: SpatialMatrix, coefs: Array) -> Array:
    # tr W = 0 and tr W² are known, so only the later terms carry sampling error.
    values, weights = matrix.sketch
    x = coefs[:, None] * values.astype(complex)
    later_terms = (np.log(1 - x) + x + x**2 / 2) @ weights
    return later_terms.real - coefs**2 * matrix.trace_of_square / 2


def _factorized(matrix: SpatialMatrix, coef: float) -> float:
    return matrix.pencil.factorize(np.array([coef])).log_determinant


def _interpolated(matrix: SpatialMatrix, coef: float) -> float:
    low, high = _INTERPOLATED_RANGE
    if not low < coef * matrix.radius < high:
        return _factorized(matrix, coef)
    cell, within = divmod(np.arctanh(coef * matrix.radius) / _NODE_SPACING, 1)
    nodes = [_at_node(matrix, int(cell + offset)) for offset in _OFFSETS]
    return float(within**_POWERS @ _TO_POLYNOMIAL @ nodes)


def _at_node(matrix: SpatialMatrix, node: int) -> float:
    known = matrix.node_log_determinants
    if node not in known:
        coef = np.tanh(node * _NODE_SPACING) / matrix.radius
        known[node] = _factorized(matrix, coef)
    return known[node]
