"""The solver that needs no factorization, and when to prefer it."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.linalg.arrays import SMALL, Array, block_slices
from skspatial_bc._numerics.linalg.determinant import Accuracy, log_determinant
from skspatial_bc._numerics.linalg.factorization import Factorization
from skspatial_bc._numerics.linalg.matrix import CSRParts, SpatialMatrix
from skspatial_bc._numerics.linalg.operators import weighted_sum
from skspatial_bc._numerics.linalg.powers import PowersOfSums
from skspatial_bc._numerics.linalg.resolvent import Ellipse, OutOfReach, Resolvent
from skspatial_bc._numerics.linalg.series import BUDGET, GuidedSeries
from skspatial_bc._numerics.linalg.solvers import (
    DirectSolver,
    NumericalError,
    Solver,
    at_each,
    is_cheap_to_factorize,
)

SOLVERS = ("auto", "direct", "iterative")
# An internal choice like "auto", except that where a factorization was affordable, the
# series must come this close to the exact estimate.
FINE, _FINE_ERROR = "fine", 3e-7
# Up to this size a map is factorized in a second or so, and its results are exact.
_ALWAYS_DIRECT = 50_000
# The error that the iterative solver aims at, in standard errors of a coefficient.
_TOLERANCE = 0.0125
# Below this many units the tolerance shrinks, or it would show in the standard errors.
_NOISY_CURVATURE = 5000
_SOLVE_TOLERANCE = 1e-10
# A solve with more terms costs more than its share of a map's factorization.
_MANY_TERMS = 300
_AROUND_ZERO = Ellipse(-0.5, 0.5, 0.5)

_Value = TypeVar("_Value")


class IterativeSolver(Solver):
    """Solves and log-determinants of I - λW by series in W, without factorizing.

    Several matrices are summed, to W = Σ cᵣWᵣ with λ = 1. `tolerance` is the error to
    aim at, in standard errors of λ. With `may_factorize`, a λ too near the edge for the
    series goes to the direct solver, if that is affordable.
    """

    is_exact = False

    def __init__(
        self, matrices: Sequence[SpatialMatrix], tolerance: float, may_factorize: bool
    ) -> None:
        super().__init__(matrices)
        self._tolerance, self._may_factorize = tolerance, may_factorize
        # The choice of a solver and the search itself begin with the same points.
        self._sketched: dict[bytes, float] = {}

    @cached_property
    def _direct(self) -> DirectSolver | None:
        if self._may_factorize and is_cheap_to_factorize(self.matrices):
            return DirectSolver(self.matrices)
        return None

    def _as_one(self, coefs: Array) -> tuple[SpatialMatrix, float]:
        """One matrix W and one coefficient λ with I - λW = I - Σ cᵣWᵣ."""
        if len(coefs) == 1 or not coefs.any():
            return self.matrices[0], float(coefs[0])
        return _Combination(coefs, self.matrices), 1.0

    def factorize(self, coefs: Array) -> Factorization:
        matrix, coef = self._as_one(coefs)
        n_terms = matrix.ellipses[0].n_terms(coef, _SOLVE_TOLERANCE)
        if n_terms > _MANY_TERMS and self._direct:
            return self._direct.factorize(coefs)
        determinant = partial(self.log_determinant, coefs[None], Accuracy.EXACT)
        return _SeriesSystem(matrix, coef, determinant)

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        def at_one(point: Array) -> float:
            if accuracy is not Accuracy.ROUGH:
                return float(self._around(point[None])[0])
            return self._rough(point)

        try:
            if accuracy is Accuracy.EXACT:
                return self._around(points)
            return at_each(at_one, points)
        except OutOfReach:
            if self._direct is None:
                raise
            return self._direct.log_determinant(points, accuracy)

    def _rough(self, coefs: Array) -> float:
        """The log-determinant by a sketch, which a list needs anew at each point."""
        key = coefs.tobytes()
        if key not in self._sketched:
            matrix, coef = self._as_one(coefs)
            found = log_determinant(matrix, np.array([coef]), Accuracy.ROUGH)
            self._sketched[key] = float(found[0])
        return self._sketched[key]

    def _around(self, points: Array) -> Array:
        """Log-determinants at points close to the first, smooth enough to difference.

        All use the series' settings that suit the first point.
        """
        centre, _ = self._as_one(points[0])

        def of_sum(trial: int, point: Array) -> float:
            if not point.any():
                return 0.0
            return self._guided(trial, point, points[0], centre).log_determinant(1.0)

        def attempt(trial: int) -> Array:
            if len(self.matrices) == 1:
                return centre.series(trial, self._tolerance).around(points[:, 0])
            return at_each(partial(of_sum, trial), points)

        return _on_some_ellipse(attempt)

    def error(self, coefs: Array) -> NumericalError:
        matrix, coef = self._as_one(coefs)

        def attempt(trial: int) -> tuple[float, float]:
            if isinstance(matrix, _Combination):
                return self._guided(trial, coefs, coefs, matrix).errors(coef)
            return matrix.series(trial, self._tolerance).errors(coef)

        try:
            of_value, of_slope = _on_some_ellipse(attempt)
        except OutOfReach:
            return super().error(coefs)  # the value came from the direct solver
        if not isinstance(matrix, _Combination):
            return NumericalError(of_value, np.full(len(coefs), of_slope))
        # Each slope is taken to be as noisy as that along c, for a step as large.
        norms = self._norms
        return NumericalError(of_value, of_slope * norms / (np.abs(coefs) @ norms))

    def _guided(
        self, trial: int, coefs: Array, centre: Array, at_centre: SpatialMatrix
    ) -> GuidedSeries:
        """The log-determinant series of Σ cᵣWᵣ, with the settings for c = `centre`."""
        operator = weighted_sum(coefs, [W.operator for W in self.matrices])
        guide = self._mean.series(trial, self._tolerance)
        ellipse = at_centre.ellipses[trial] if centre.any() else _AROUND_ZERO
        traces = partial(self._powers.traces, coefs * self._norms)
        return GuidedSeries(operator, ellipse, guide, self._closeness(centre), traces)

    @cached_property
    def _norms(self) -> Array:
        return np.array([matrix.norm for matrix in self.matrices])

    @cached_property
    def _powers(self) -> PowersOfSums:
        scaled = [sparse.csr_array(W.csr / W.norm) for W in self.matrices]
        return PowersOfSums(scaled, BUDGET)

    def _closeness(self, coefs: Array) -> float:
        """How near c is to the edge of the parameter space, from 0 to 1.

        It is exact if c is positive and all rows of the weights sum to one.
        """
        total = float(coefs @ [matrix.radius for matrix in self.matrices])
        return min(max(total, -total / 2, 1e-3), 0.9999)

    @cached_property
    def _mean(self) -> SpatialMatrix:
        """Σ Wᵣ/‖Wᵣ‖, whose series sets the numbers of probes and terms for every c."""
        return _Combination(1 / self._norms, self.matrices)


class _Combination(SpatialMatrix):
    """The weights Σ cᵣWᵣ at one c, which are used too briefly to be cached."""

    def __init__(self, coefs: Array, matrices: Sequence[SpatialMatrix]) -> None:
        total = sparse.csr_array(weighted_sum(coefs, [W.csr for W in matrices]))
        super().__init__(CSRParts(total.data, total.indices, total.indptr), b"")
        self._terms = coefs, matrices

    def __reduce__(self) -> tuple[Callable[..., SpatialMatrix], tuple[object, ...]]:
        return _Combination, self._terms

    @cached_property
    def radius(self) -> float:
        return self.norm


class _SeriesSystem:
    """A `Factorization` of I - λW that solves by a series in W, and has no factors."""

    def __init__(
        self, matrix: SpatialMatrix, coef: float, log_determinant: Callable[[], Array]
    ) -> None:
        self._matrix, self._coef, self._log_determinant = matrix, coef, log_determinant
        self._resolvents: dict[int, Resolvent] = {}

    @property
    def log_determinant(self) -> float:
        return float(self._log_determinant()[0])

    def solve(self, vectors: Array, transposed: bool = False) -> Array:
        columns = vectors.reshape(len(vectors), -1)
        solved = np.empty(columns.shape)
        for part in block_slices(columns.shape[1], len(columns)):
            solved[:, part] = self._solve_block(columns[:, part], transposed)
        return solved.reshape(vectors.shape)

    def _solve_block(self, block: Array, transposed: bool) -> Array:
        # One rule ends the series for all columns, so none may be lost among the rest.
        sizes = np.maximum(np.linalg.norm(block, axis=0), 1e-300)

        def attempt(trial: int) -> Array:
            if trial not in self._resolvents:
                matrix, ellipse = self._matrix.operator, self._matrix.ellipses[trial]
                resolvent = Resolvent(matrix, ellipse, self._coef, _SOLVE_TOLERANCE)
                self._resolvents[trial] = resolvent
            return self._resolvents[trial].solve(block / sizes, transposed)

        return sizes * _on_some_ellipse(attempt)


def _on_some_ellipse(attempt: Callable[[int], _Value]) -> _Value:
    """`attempt(0)`, or `attempt(1)` if the series fails on the first ellipse.

    The argument is an index into `SpatialMatrix.ellipses`.
    """
    try:
        return attempt(0)
    except OutOfReach:
        return attempt(1)


def solver_for(matrices: Sequence[SpatialMatrix], choice: str, copies: int) -> Solver:
    """The solver that `choice` names, or for "auto" the one forecast to be cheaper.

    A panel counts the determinant `copies` times, and so needs it more accurately.
    """
    size = matrices[0].size
    if choice == "direct" or size <= SMALL:
        return DirectSolver(matrices)
    is_free = choice != "iterative"
    if is_free and size <= _ALWAYS_DIRECT and is_cheap_to_factorize(matrices):
        return DirectSolver(matrices)
    tolerance = _TOLERANCE * min(size / _NOISY_CURVATURE, 1) ** 0.5 / copies**0.5
    if choice == FINE and is_cheap_to_factorize(matrices):
        tolerance = _FINE_ERROR * size**0.5  # a standard error is at most about 1/√n
    return IterativeSolver(matrices, tolerance, may_factorize=is_free)
