"""The spatial moving average (Liu and Yang 2015, section 4)."""

from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from skspatial_bc._numerics.likelihood.concentrated import (
    Likelihood,
    Parameters,
    Profiler,
    Whitened,
    profile_by_point,
)
from skspatial_bc._numerics.likelihood.linear import LinearLikelihood
from skspatial_bc._numerics.likelihood.process import (
    ErrorModel,
    FieldMaker,
    Process,
    RandomField,
    Whitening,
)
from skspatial_bc._numerics.linalg.arrays import (
    AnyFormat,
    Array,
    Indices,
    Matrix,
    column_squares,
    product,
)
from skspatial_bc._numerics.linalg.cells import indicators
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.factorization import factorize, trace_of_ratio
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.inverse_forms import FEW_COLUMNS, inverse_forms
from skspatial_bc._numerics.linalg.krylov import ShiftedSolves
from skspatial_bc._numerics.linalg.operators import Chain, Inverse
from skspatial_bc._numerics.linalg.probes import ONE_BLOCK


class MovingAverageErrors(ErrorModel):
    """Moving-average errors u = ε - Σ ρMε.

    The error filter is E = (I - Σ ρM)⁻¹, and its generators (see `Whitening`) are -EM.
    """

    def __init__(self, spatial_filter: SpatialFilter) -> None:
        self.filter, self.matrices = spatial_filter, spatial_filter.matrices
        self.scales = spatial_filter.scales

    def whitening(self, coefs: Array) -> Whitening:
        inverse = self.filter.inverse(coefs)
        generators = [Chain(inverse, M, scale=-1) for M in self.filter.operators]
        return Whitening(inverse, self.filter.at(coefs), generators)

    def margins(self, coefs: Array) -> Array:
        return self.filter.margins(coefs)

    def grid(self, per_side: int) -> Array:
        points = self.filter.grid(per_side)
        # Each point needs a solve, which near the edge takes a series many terms.
        least = 0 if self.filter.is_exact else 0.1
        inside = [self.filter.margin(point) > least for point in points]
        return points[inside]

    def traces(self, coefs: Array) -> tuple[Array, Array]:
        traces, products = self.filter.traces(coefs)
        return -traces, products

    def passed_on(self, coefs: Array) -> Chain:
        return Chain(self.filter.inverse(coefs), scale=-1)

    def fields(self, process: Process) -> FieldMaker:
        return _MovingAverageField


class _MovingAverageField(RandomField):
    """A moving-average process without a lag, at given ρ, on all or part of a map.

    Its covariance is sparse, so unobserved units need no latent variables. With R
    (observed, n) the observed rows of I - Σ ρM, the observed disturbances are u = Rε.
    So the mean of ε given u is R'(RR')⁻¹u, `project` is R'(RR')⁻¹R, and the
    log-Jacobian is -log|RR'| / 2.
    """

    def __init__(self, process: Process, nonlinear: Array) -> None:
        super().__init__(process, nonlinear)
        if not process.is_complete:
            keep, rows = process.place_observed.T, self._rows
            self.whiten = Chain(rows.T, self._precision, keep)
            self.project = Chain(rows.T, self._precision, rows)

    @cached_property
    def _rows(self) -> Matrix:
        """The matrix R that maps all innovations to the observed disturbances."""
        keep = self.process.place_observed.T
        return Chain(keep, self.colour).multiplied_out(self.process.size)

    @cached_property
    def _covariance(self) -> Matrix:
        """The covariance of the observed disturbances, over σ²."""
        return product(self._rows, self._rows.T)

    @cached_property
    def _precision(self) -> Inverse:
        return Inverse(partial(factorize, self._covariance))

    @cached_property
    def log_jacobian(self) -> float:
        if self.process.is_complete:
            # E has one inverse, or none where ρ = 0.
            inverses = (x for x in self.whiten.factors if isinstance(x, Inverse))
            return -sum(x.factorization.log_determinant for x in inverses)
        # RR' holds the weights, which `log_determinant` has counted already.
        of_rows = self._precision.factorization.log_determinant / 2
        return -of_rows - self.process.log_weighting

    def _forms(self, columns: AnyFormat) -> Array:
        """c'V⁻¹c for each column c, where the observed u have the covariance σ²V."""
        precision = self._precision
        return inverse_forms(self._covariance, columns, lambda: precision.factorization)

    def unobserved_variances(self, units: Indices) -> Array:
        own = self.colour.multiplied_out(self.process.size)[units].T
        return column_squares(own) - self._forms(product(self._rows, own))

    def projected_trace(self, matrix: Matrix) -> float:
        if self.process.is_complete:
            return 0.0
        moved = product(product(self._rows, matrix), self._rows.T)
        return trace_of_ratio(self._covariance, moved)

    def precision_diagonal(self, rows: Indices) -> Array:
        if self.process.is_complete and len(rows) <= FEW_COLUMNS:
            return super().precision_diagonal(rows)
        return self._forms(indicators(rows, len(self.process.observed)))


class MovingAverageLikelihood(LinearLikelihood):
    """The likelihood of ε = (I - Σ ρM)⁻¹(y - Xβ), with log-Jacobian -log|I - Σ ρM|."""

    # -log|I - ρM| grows without bound at the edge, while β absorbs the one
    # direction that the filter loses. Only an interior mode is an estimate.
    diverges_at_edge = True

    def log_likelihood(
        self, points: Array, accuracy: Accuracy = Accuracy.INTERPOLATED
    ) -> Array:
        """The concentrated log-likelihood at rows ρ, or −∞ where it overflows.

        If the links form no cycle, as along rivers, no eigenvalue bounds ρ. But
        (I − ρM)⁻¹ then grows like ρ to the power of the longest path.
        """
        values = np.full(len(points), -np.inf)
        for row, point in enumerate(points):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                [value] = super().log_likelihood(point[None], accuracy)
                values[row] = value if np.isfinite(value) else -np.inf
        return values

    def stand_in(self) -> Likelihood | None:
        process = self.process
        suits = process.is_complete and len(process.errors.matrices) == 1
        if not suits or process.size <= ONE_BLOCK:
            return None
        return _ByPolynomials(self.y, self.design, process)


class _ByPolynomials(LinearLikelihood):
    """A rough likelihood of a moving average: polynomials in M stand for (I - ρM)⁻¹."""

    diverges_at_edge = True

    @property
    def _filter(self) -> SpatialFilter:
        assert isinstance(self.process.errors, MovingAverageErrors)
        return self.process.errors.filter

    def search_axes(self) -> list[Array]:
        # No point needs a solve, so none needs the exact edge, which is slow to find.
        return [self._filter.grid(12)]

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        of_filter = self._filter.log_determinant(points, accuracy)
        return self.process.log_weighting - of_filter

    def rough_fit(self) -> Parameters:
        return Parameters(self.design.basis.T @ self.y / len(self.y), np.zeros(1), 1.0)

    def profiler(self, responses: Array, reference: Parameters) -> Profiler:
        residuals = responses - self.trend(reference)[:, None]
        # All columns share one polynomial, which should suit each of them.
        spread = np.sqrt(np.mean(residuals**2))
        columns = np.hstack([residuals / spread, self.design.basis])
        solves = ShiftedSolves(self._filter.operators[0], columns)
        weighting, count = self.process.weighting, responses.shape[1]

        def whitened(point: Array) -> Whitened:
            solved = weighting @ solves.at(point[0])
            return Whitened(spread * solved[:, :count], solved[:, count:], 0.0)

        return profile_by_point(whitened, reference)
