"""The spatial moving average (Liu and Yang 2015, section 4)."""

from functools import partial

from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.process import (
    ErrorModel,
    FieldMaker,
    Process,
    RandomField,
    Whitening,
)
from skspatial_bc.linalg.arrays import Array, product
from skspatial_bc.linalg.factorization import factorize
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.operators import Chain, Inverse


class MovingAverageErrors(ErrorModel):
    """u = ε - Σ ρMε, so E = (I - Σ ρM)⁻¹ and the generators are -EM."""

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
    """Here the covariance is sparse, so a part of the map is simply its rows.

    With R (observed, n) the observed rows of E⁻¹, the observed disturbances are
    u = Rε. So the mean of ε given u is R'(RR')⁻¹u, `project` is R'(RR')⁻¹R, and
    the log-Jacobian is -log|RR'| / 2. This needs a model without a lag.
    """

    def __init__(self, process: Process, nonlinear: Array) -> None:
        super().__init__(process, nonlinear)
        if process.is_complete:
            # E has one inverse, or none where ρ = 0.
            for factor in self.whiten.factors:
                if isinstance(factor, Inverse):
                    self.log_jacobian -= factor.factorization.log_determinant
            return
        keep = process.place_observed.T
        rows = Chain(keep, self.colour).multiplied_out(process.size)
        precision = Inverse(partial(factorize, product(rows, rows.T)))
        self.whiten = Chain(rows.T, precision, keep)
        self.project = Chain(rows.T, precision, rows)
        # RR' holds the weights, which `log_determinant` has counted already.
        of_rows = precision.factorization.log_determinant / 2
        self.log_jacobian = -of_rows - process.log_weighting


class MovingAverageLikelihood(LinearLikelihood):
    """ε = (I - Σ ρM)⁻¹(y - Xβ), so that log|J| = -log|I - Σ ρM|."""

    # -log|I - ρM| grows without bound at the edge, while β absorbs the one
    # direction that the filter loses. Only an interior mode is an estimate.
    diverges_at_edge = True
