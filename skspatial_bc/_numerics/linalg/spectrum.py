"""Eigenvalues of a weights matrix: all, a few approximate ones, or the extremes."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import ArpackNoConvergence, eigs, eigsh

from skspatial_bc._numerics.linalg.arrays import Matrix, Sparse, absolute, dense
from skspatial_bc._numerics.linalg.factorization import factorize
from skspatial_bc._numerics.linalg.fill import dense_core
from skspatial_bc._numerics.linalg.krylov import arnoldi
from skspatial_bc._numerics.linalg.probes import generator_of_signs

RealOrComplex: TypeAlias = NDArray[np.inexact]

# Defective eigenvalues, common among nearest-neighbour weights, come out with
# imaginary parts near the root of the machine's precision.
_REAL_TOLERANCE = 1e-6
_DENSE_UP_TO = 600
# Eigenvalues that crowd on a circle, as those of a directed ring do, never separate.
_RESTARTS = 150
_NODA_STEPS = 50
_KRYLOV_STEPS = 20
_SKETCH_ENTRIES = 6000


def symmetric_twin(matrix: Matrix) -> Matrix | None:
    """A symmetric matrix with the same eigenvalues, if an obvious one exists.

    That covers symmetric weights, and symmetric binary ones row-standardized.
    """
    neighbours = np.maximum(matrix.astype(bool).sum(axis=1), 1)
    for scale in (np.sqrt(neighbours), np.ones(len(neighbours))):
        scaled = matrix * scale[:, None] / scale
        twin = scaled if isinstance(scaled, np.ndarray) else sparse.csr_array(scaled)
        # The stubs lose the format of a difference of two storages.
        asymmetry = absolute(twin - twin.T)  # type: ignore[arg-type]
        if asymmetry.max() <= 1e-14 * absolute(twin).max():
            return twin
    return None


def eigenvalues(matrix: Matrix) -> RealOrComplex:
    """All eigenvalues, by dense algebra; of real type if `symmetric_twin` finds one."""
    twin = symmetric_twin(matrix)
    if twin is None:
        return np.linalg.eigvals(dense(matrix))
    return np.linalg.eigvalsh(dense(twin))


def real_extreme(values: RealOrComplex, side: Literal[-1, 1]) -> float:
    """The largest (`side` 1) or smallest (-1) of zero and the real `values`."""
    real = values.real[np.abs(values.imag) <= _REAL_TOLERANCE * np.abs(values).max()]
    return float(real.max(initial=0) if side > 0 else real.min(initial=0))


def extreme_eigenvalue(matrix: Matrix, side: Literal[-1, 1]) -> float:
    """The largest (`side` 1) or smallest (-1) of zero and the real eigenvalues.

    If a large matrix has only complex eigenvalues on that side, the answer is a real
    part that encloses all the real ones.
    """
    size: int = matrix.shape[0]
    if size <= _DENSE_UP_TO:
        return real_extreme(eigenvalues(matrix), side)
    cyclic = _links_on_cycles(sparse.csr_array(matrix))
    if cyclic.nnz == 0:
        return 0.0
    sums = cyclic.sum(axis=1)
    if side > 0 and cyclic.data.min() > 0 and np.ptp(sums) <= 1e-12 * sums[0]:
        return float(sums[0])  # by Perron and Frobenius
    start = np.random.default_rng(0).uniform(0.5, 1.5, size)
    twin = symmetric_twin(cyclic)
    found: RealOrComplex
    if twin is not None:
        found = eigsh(side * twin, 1, which="LA", v0=start, tol=1e-7)[0]
    else:
        signed = side * cyclic
        try:
            found = eigs(
                signed, 4, which="LR", v0=start, tol=1e-8, ncv=40, maxiter=_RESTARTS
            )[0]
        except ArpackNoConvergence:
            return side * _perron_root(abs(cyclic))
    largest = real_extreme(found, 1)
    if largest == 0:
        largest = max(float(found.real.min()), 0.0)
    return side * largest


def _perron_root(matrix: Sparse) -> float:
    """The spectral radius of a non-negative matrix, from above (Noda 1971).

    For any positive x it is at most max (Wx)ᵢ/xᵢ. Inverse iteration at that bound keeps
    x positive, and closes the gap quadratically.
    """
    x, identity = np.ones(matrix.shape[0]), sparse.eye_array(matrix.shape[0])
    bound = float((matrix @ x).max())
    if dense_core([matrix]):
        return bound
    for _ in range(_NODA_STEPS):
        shifted = sparse.csr_array(bound * (1 + 1e-13) * identity - matrix)
        x = factorize(shifted).solve(x)
        x = np.maximum(x / x.max(), 1e-300)
        lower = float((matrix @ x / x).max())
        if lower > bound * (1 - 1e-12):
            break
        bound = lower
    return bound


def _links_on_cycles(matrix: Sparse) -> Sparse:
    """The matrix without the links between its strongly connected components."""
    # The other links leave the eigenvalues alone, but ruin their conditioning.
    _, part = csgraph.connected_components(matrix, connection="strong")
    links = matrix.tocoo()
    kept = part[links.row] == part[links.col]
    entries = links.data[kept], (links.row[kept], links.col[kept])
    return sparse.csr_array(entries, shape=matrix.shape)


class Sketch(NamedTuple):
    """Approximate eigenvalues ω of W, with weights c such that Σ c f(ω) ≈ tr f(W)."""

    values: RealOrComplex
    weights: RealOrComplex


def sketch(matrix: Matrix) -> Sketch:
    """Approximate the spectrum by Arnoldi quadrature of z'f(W)z, for random signs z."""
    size = matrix.shape[0]
    n_probes = math.ceil(_SKETCH_ENTRIES / size)
    start = generator_of_signs(4 * n_probes).choice([-1.0, 1.0], size * n_probes)
    # Equal sizes could hide a local eigenvector, like that of a lone pair.
    start *= 1 + 0.01 * np.sin(np.arange(size * n_probes) ** 2.0)
    hessenberg = arnoldi(matrix, start.reshape(size, n_probes), _KRYLOV_STEPS)[1]
    values, vectors = np.linalg.eig(hessenberg[:-1])
    weights = size * vectors[0] * np.linalg.pinv(vectors)[:, 0]
    # Links among all pairs give one eigenvalue far above the rest. It counts once, and
    # near the edge the noise in its weight would cost many factorizations.
    top = values.real.argmax()
    is_alone = np.count_nonzero(np.abs(values) > 0.9 * np.abs(values[top])) == 1
    if isinstance(matrix, np.ndarray) and is_alone and (matrix > 0).mean() > 0.9:
        weights[top] = 1
    return Sketch(values, weights)
