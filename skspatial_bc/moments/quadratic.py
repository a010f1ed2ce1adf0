"""Moments ε'Aε of the error process that hold under any heteroskedasticity."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from skspatial_bc.linalg.arrays import Array, Matrix, for_products
from skspatial_bc.linalg.factorization import on_common_pattern
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.newton import EDGE
from skspatial_bc.runtime.checks import MAX_LINKS, check_limit


def sparse_product(left: Matrix, right: Matrix) -> Matrix:
    """A product of sparse matrices, refused if it could be too large to hold."""
    left, right = sparse.csc_array(left), sparse.csr_array(right)
    most = np.diff(left.indptr).astype(float) @ np.diff(right.indptr)
    check_limit(
        "second-order links",
        min(most, float(left.shape[0]) ** 2),
        MAX_LINKS,
        "Give the best-connected units fewer neighbours.",
    )
    if most > 30 * float(left.shape[0]) ** 2:
        return sparse.csr_array(left.toarray() @ right.toarray())
    return sparse.csr_array(left) @ right


class QuadraticMoments:
    """Forms ε'Aε with symmetric sparse A, for ε a combination of some columns."""

    def __init__(self, matrices: Sequence[Matrix]) -> None:
        symmetric = [sparse.csr_array(A + A.T) / 2 for A in matrices]
        self.matrices = [for_products(A) for A in symmetric]
        self._rows, self._columns, self._entries = on_common_pattern(symmetric)

    def tables(self, columns: Array) -> Array:
        """A matrix C for each form, which equals c'Cc at ε = columns @ c."""
        return np.array([columns.T @ (A @ columns) for A in self.matrices])

    def covariance(self, variances: Array) -> Array:
        """2 tr(AΣBΣ): the covariance if diagonals are zero or ε is normal."""
        weights = variances.take(self._rows) * variances.take(self._columns)
        return 2 * ((self._entries * weights) @ self._entries.T)


def error_moments(errors: SpatialFilter) -> QuadraticMoments:
    """M'M less its diagonal, and M, for each M (Badinger and Egger, eq. 6)."""
    matrices = []
    for M in (matrix.csr for matrix in errors.matrices):
        square = sparse_product(M.T, M)
        matrices += [square - sparse.diags_array(square.diagonal()), M]
    return QuadraticMoments(matrices)


def moment_slopes(tables: Array, coefs: Array) -> Array:
    """Minus the derivative of the moments in ρ, where c = (1, -ρ)."""
    return 2 * (tables @ np.r_[1, -coefs])[:, 1:]


def minimize_moments(tables: Array, weights: Array, scales: Array) -> Array:
    """The ρ with Σ|ρₛ| / scaleₛ < 1 that makes the weighted moments smallest.

    A bound on each ρₛ alone would admit false roots of these quadratics.
    """
    mix = np.r_[1, -scales]
    tables = tables * mix * mix[:, None]
    cloud, faces = _search_region(len(scales))
    at_cloud = np.einsum("pa,jap->pj", cloud, tables @ cloud.T)
    values = np.einsum("pj,pj->p", at_cloud @ weights, at_cloud)
    weights = weights / np.median(values)

    def objective(x: Array) -> tuple[float, Array]:
        halves = tables[:, :, 0] + tables[:, :, 1:] @ x
        moments = halves[:, 0] + halves[:, 1:] @ x
        weighted = weights @ moments
        return float(moments @ weighted), 4 * weighted @ halves[:, 1:]

    inside = {
        "type": "ineq",
        "fun": lambda x: 1 - EDGE / 2 - faces @ x,
        "jac": lambda x: -faces,
    }
    result = minimize(
        objective,
        cloud[values.argmin(), 1:],
        jac=True,
        method="SLSQP",
        constraints=inside,
        options={"ftol": 1e-17, "maxiter": 200},
    )
    return result.x * scales


@cache
def _search_region(dimension: int) -> tuple[Array, Array]:
    """Points (1, x) spread over Σ|x| < 1, and that region's faces."""
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(dimension + 1), 100 * dimension)[:, 1:]
    points = 0.99 * shares * rng.choice([-1, 1], shares.shape)
    faces = np.array(list(product([-1.0, 1.0], repeat=dimension)))
    return np.column_stack([np.ones(len(points)), points]), faces
