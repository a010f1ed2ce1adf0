"""Moments ε'Qε of the error process that hold under any heteroskedasticity."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.optimize import minimize

from skspatial_bc._numerics.linalg.arrays import Array, Sparse, for_products, sums_by
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.newton import EDGE
from skspatial_bc._numerics.moments.scaling import PLAIN, Scaling
from skspatial_bc._runtime.checks import MAX_LINKS, check_limit

# The power of x in each product of two terms of quadratics.
_DEGREES = np.add.outer(np.arange(3), np.arange(3)).ravel()


def sparse_product(left: Sparse | sparse.csc_array, right: Sparse) -> Sparse:
    """A product of sparse matrices, refused if it could be too large to hold."""
    by_columns, by_rows = sparse.csc_array(left), sparse.csr_array(right)
    # Each entry in a column of the left meets each in that row of the right.
    n_terms = np.diff(by_columns.indptr).astype(float) @ np.diff(by_rows.indptr)
    n_cells = float(left.shape[0]) ** 2
    advice = "Give the best-connected units fewer neighbours."
    check_limit("second-order links", min(n_terms, n_cells), MAX_LINKS, advice)
    if n_terms > 30 * n_cells:  # dense algebra is then faster
        return sparse.csr_array(by_columns.toarray() @ by_rows.toarray())
    return sparse.csr_array(by_columns) @ by_rows


class QuadraticMoments:
    """Forms ε'Qⱼε, for q sparse matrices Qⱼ, (n, n), which are made symmetric.

    During a search ε = Vc, where the m columns V, (n, m), stay fixed and only c
    moves. So the n rows are summed once, into a table for each form::

        ε'Qⱼε = c'Tⱼc,   Tⱼ = V'QⱼV

    The Qⱼ act on values under the `scaling`. In a panel each has a block for each
    period, and the blocks may differ.
    """

    def __init__(self, matrices: Sequence[Sparse], scaling: Scaling = PLAIN) -> None:
        cells = scaling.cells
        symmetric = [sparse.csr_array(Q + Q.T) * 0.5 for Q in matrices]
        if cells and cells.by_period:
            symmetric = [_for_deviations(Q, cells, scaling.weights) for Q in symmetric]
        self.n_periods = cells.n_periods if cells else 1
        self.matrices = [for_products(Q) for Q in symmetric]
        self._halves = [for_products(_upper_half(Q)) for Q in symmetric]
        self._covariance = (
            _PanelCovariance(symmetric, cells.n_units)
            if cells
            else _CrossSectionCovariance(symmetric)
        )

    def tables(self, columns: Array) -> Array:
        """V'QⱼV for each of the q matrices Qⱼ, (q, m, m), with V the m `columns`."""
        # For so few columns, sparse products are quicker one by one.
        vectors = np.ascontiguousarray(columns.T)
        images = np.array([[U @ v for v in vectors] for U in self._halves])
        halves = images @ columns
        return halves + halves.mT

    def covariance(self, innovations: Array) -> Array:
        """The covariance of the forms ε'Qⱼε, (q, q), if each Qⱼ has a zero diagonal.

        Its entries are 2 tr(QᵢΣQⱼΣ), where Σ holds the products of each unit's own ε.
        """
        return self._covariance(innovations)


class _CrossSectionCovariance:
    """2 tr(QᵢΣQⱼΣ) for Σ = diag(ε²), which is 2(ε²)'(Qᵢ∘Qⱼ)ε²."""

    def __init__(self, symmetric: list[Sparse]) -> None:
        self._count = len(symmetric)
        self._pairs = np.triu_indices(self._count)
        pairs = zip(*self._pairs, strict=True)
        products = (symmetric[i] * symmetric[j] for i, j in pairs)
        self._entrywise = [for_products(_upper_half(P)) for P in products]

    def __call__(self, innovations: Array) -> Array:
        covariance, squares = np.empty((self._count, self._count)), innovations**2
        sums = [4 * squares @ (P @ squares) for P in self._entrywise]
        covariance[self._pairs] = covariance.T[self._pairs] = sums
        return covariance


class _PanelCovariance:
    """2 tr(QᵢΣQⱼΣ), where Σ holds the products of each unit's ε in any two periods.

    The units a and b add gᵢ = Σₜ Qᵢ[at, bt] ε[at] ε[bt] to form i. The trace is the sum
    of gᵢgⱼ over all ordered pairs of units.
    """

    def __init__(self, symmetric: Sequence[Sparse], n_units: int) -> None:
        links = [sparse.triu(Q, format="coo") for Q in symmetric]
        self._ends = [(U.row.astype(np.intp), U.col.astype(np.intp)) for U in links]
        # A link above the diagonal stands for two ordered pairs.
        self._values = [U.data * np.where(U.row < U.col, 2, np.sqrt(2)) for U in links]
        keys = [a % n_units * n_units + b % n_units for a, b in self._ends]
        # A sort is many times faster here than the hashing of `np.unique`.
        linked = np.sort(np.concatenate(keys))
        linked = linked[np.diff(linked, prepend=-1) > 0]
        self._pairs = [np.searchsorted(linked, own) for own in keys]
        self._n_pairs = len(linked)

    def __call__(self, innovations: Array) -> Array:
        forms = zip(self._ends, self._values, self._pairs, strict=True)
        sums = np.array(
            [
                sums_by(pairs, values * innovations[a] * innovations[b], self._n_pairs)
                for (a, b), values, pairs in forms
            ]
        )
        return sums @ sums.T


def _for_deviations(Q: Sparse, cells: Cells, weights: Array | None) -> Sparse:
    """Q + diag(d), for the d that keeps E[ε'Qε] zero once each period is centred.

    In a period, let h be the units' shares of the sample `weights`, and a = √h. The
    centring matrix is C = I − aa', and C(Q + diag d)C has a zero diagonal if::

        (1 − 2h)∘d + h(h'd) = 2a∘Qa − h(a'Qa)

    Beside unit effects that is exact if each weight is a unit's factor times a
    period's. Otherwise a mean remains that does not grow with the number of units.
    """
    if cells.n_units < 3:  # the equations are then singular
        return Q
    h = np.ones(cells.size) if weights is None else weights
    h = h.reshape(cells.n_periods, cells.n_units)
    h = h / h.sum(axis=1, keepdims=True)
    a = np.sqrt(h).ravel()
    own = (a * (Q @ a)).reshape(h.shape)
    right = 2 * own - h * own.sum(axis=1, keepdims=True)
    # The solution is smooth where a unit has half the weight, but its formula is not.
    pivots = np.where(np.abs(1 - 2 * h) < 1e-8, 1e-8, 1 - 2 * h)
    common = np.vecdot(h, right / pivots) / (1 + np.vecdot(h, h / pivots))
    diagonal = (right - h * common[:, None]) / pivots
    return sparse.csr_array(Q + sparse.diags_array(diagonal.ravel()))


def _upper_half(symmetric: Sparse) -> Sparse:
    """The upper triangular U with U + U' = `symmetric`, which holds each pair once."""
    half = sparse.csr_array(symmetric, copy=True)
    rows = np.arange(half.shape[0]).repeat(np.diff(half.indptr))
    half.data *= (np.sign(half.indices - rows) + 1) / 2
    half.eliminate_zeros()
    return half


def error_moments(errors: SpatialFilter, scaling: Scaling) -> QuadraticMoments:
    """Two quadratic moments for each error matrix M (Badinger and Egger, eq. 6).

    Their matrices are M'M less its diagonal, and M. M is first divided by its spectral
    radius, or its scale would decide how the unweighted step weighs the two.
    """
    matrices: list[Sparse] = []
    for matrix in errors.matrices:
        M = sparse.csr_array(scaling.matrix(matrix) / matrix.radius)
        square = sparse_product(M.T, M)
        off_diagonal = square - sparse.diags_array(square.diagonal())
        matrices += [sparse.csr_array(off_diagonal), M]
    return QuadraticMoments(matrices, scaling)


def moment_slopes(tables: Array, coefs: Array) -> Array:
    """Minus the derivative in ρ of the moments c'Tⱼc: c = (1, −ρ), T = `tables`."""
    return 2 * (tables @ np.r_[1, -coefs])[:, 1:]


def minimize_moments(tables: Array, weights: Array, scales: Array) -> Array:
    """The ρ with Σ|ρₛ| / scaleₛ < 1 that minimizes m'(weights)m.

    The moments are mⱼ = c'Tⱼc, with c = (1, −ρ) and the `tables` T. A bound on each ρₛ
    alone would admit false roots of these quadratics.
    """
    # The search is in x = ρ / scales. For several ρ, it starts at the best of many
    # scattered points.
    mix = np.append(1, -scales)
    tables = tables * mix * mix[:, None]
    if len(scales) == 1:
        return _minimize_quartic(tables, weights) * scales
    cloud, faces = _search_region(len(scales))
    at_cloud = np.einsum("pa,jap->pj", cloud, tables @ cloud.T)
    values = np.einsum("pj,pj->p", at_cloud @ weights, at_cloud)
    weights = weights / np.median(values)

    def objective(x: Array) -> tuple[float, Array]:
        """The GMM objective at x = ρ / scales, and its gradient."""
        halves = tables[:, :, 0] + tables[:, :, 1:] @ x
        moments = halves[:, 0] + halves[:, 1:] @ x
        weighted = weights @ moments
        return float(moments @ weighted), 4 * weighted @ halves[:, 1:]

    # SciPy's stubs admit only scalar constraints, though SLSQP takes a vector.
    result = minimize(  # type: ignore[call-overload]
        objective,
        cloud[values.argmin(), 1:],
        jac=True,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda x: 1 - EDGE / 2 - faces @ x,
            "jac": lambda x: -faces,
        },
        options={"ftol": 1e-17, "maxiter": 200},
    )
    return result.x * scales


def _minimize_quartic(tables: Array, weights: Array) -> Array:
    """Minimize the GMM objective, a quartic for one coefficient x, over −1 < x < 1.

    The minimum is at an end of the range, or at a root of the derivative.
    """
    moments = tables[:, [0, 0, 1], [0, 1, 1]] * [1, 2, 1]  # by powers of x
    products = moments.T @ weights @ moments
    quartic = np.bincount(_DEGREES, products.ravel())
    roots = polynomial.polyroots(quartic[1:] * np.arange(1, 5)).real
    candidates = np.append(roots, [-1, 1]).clip(EDGE / 2 - 1, 1 - EDGE / 2)
    return candidates[[(candidates[:, None] ** np.arange(5) @ quartic).argmin()]]


@cache
def _search_region(dimension: int) -> tuple[Array, Array]:
    """Starting points (1, x) spread over Σ|x| < 1, and the normals of its faces."""
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(dimension + 1), 100 * dimension)[:, 1:]
    points = 0.99 * shares * rng.choice([-1, 1], shares.shape)
    faces = np.array(list(product([-1.0, 1.0], repeat=dimension)))
    return np.column_stack([np.ones(len(points)), points]), faces
