"""SARAR(R, S), of which OLS, SAR and SEM are the cases with an empty list."""

import numpy as np

from skspatial_bc._numerics.likelihood.concentrated import Parameters
from skspatial_bc._numerics.likelihood.cross_products import CrossProducts
from skspatial_bc._numerics.likelihood.latent import sparse_precision_fields
from skspatial_bc._numerics.likelihood.latent_sarar import LatentSARAR
from skspatial_bc._numerics.likelihood.linear import LinearLikelihood
from skspatial_bc._numerics.likelihood.panel_ols import PanelOLS
from skspatial_bc._numerics.likelihood.process import (
    ErrorModel,
    FieldMaker,
    Process,
    Whitening,
)
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.design import Design
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.operators import Chain


class AutoregressiveErrors(ErrorModel):
    """Autoregressive errors u = Σ ρMu + ε.

    The error filter is E = I - Σ ρM, and its generators (see `Whitening`) are ME⁻¹.
    """

    def __init__(self, spatial_filter: SpatialFilter) -> None:
        self.filter, self.matrices = spatial_filter, spatial_filter.matrices
        self.scales = spatial_filter.scales
        self.has_rough_form = spatial_filter.has_rough_form

    def whitening(self, coefs: Array) -> Whitening:
        inverse = self.filter.inverse(coefs)
        generators = [Chain(M, inverse) for M in self.filter.operators]
        return Whitening(self.filter.at(coefs), inverse, generators)

    def margins(self, coefs: Array) -> Array:
        return self.filter.margins(coefs)

    def grid(self, per_side: int) -> Array:
        return self.filter.grid(per_side)

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        return self.filter.log_determinant(points, accuracy)

    def traces(self, coefs: Array) -> tuple[Array, Array]:
        return self.filter.traces(coefs)

    def fields(self, process: Process) -> FieldMaker:
        return sparse_precision_fields(process)


class CompleteSARAR(LinearLikelihood):
    """The SARAR likelihood with every unit observed: ε = E(Ay - Xβ).

    A = I - Σ λW and E = I - Σ ρM. `CrossProducts` gives ε'ε at a cost that does not
    grow with n, and log|A| + log|E| splits into a part in λ and a part in ρ, so the
    search can afford a fine grid.
    """

    def __init__(self, y: Array, design: Design, process: Process) -> None:
        super().__init__(y, design, process)
        assert isinstance(process.errors, AutoregressiveErrors)
        self.lag_filter, self.error_filter = process.lags, process.errors.filter
        self.weighting = Chain(process.demeaning, process.weighting)

    def rough_fit(self) -> Parameters:
        # Least squares with Wy as a regressor: what it leaves cannot cancel.
        lagged = self.lag_filter.lagged(self.y)
        columns = self.process.demeaning @ np.column_stack([self.y, *lagged])
        slopes = self.design.basis.T @ columns / len(self.y)
        rest = columns - self.design.basis @ slopes
        if lagged:
            lag_coefs = np.linalg.lstsq(rest[:, 1:], rest[:, 0])[0]
        else:
            lag_coefs = np.empty(0)
        widest = 20 * self.lag_filter.scales
        lag_coefs = np.clip(lag_coefs, -widest, widest)
        nonlinear = np.concatenate([lag_coefs, np.zeros(self.error_filter.order)])
        return Parameters(slopes[:, 0] - slopes[:, 1:] @ lag_coefs, nonlinear, 1.0)

    def profiler(self, responses: Array, reference: Parameters) -> CrossProducts:
        lagged, errors = self.lag_filter.lagged(responses), self.error_filter.operators
        basis, weighting = self.design.basis, self.weighting
        return CrossProducts(responses, reference, basis, lagged, errors, weighting)

    def search_axes(self) -> list[Array]:
        return [self.lag_filter.grid(20), self.error_filter.grid(20)]

    def surface(self, axes: list[Array]) -> Array:
        assert isinstance(self.observed, CrossProducts)
        return self.surfaces(axes, self.observed).ravel()

    def surfaces(self, axes: list[Array], products: CrossProducts) -> Array:
        """The rough log-likelihood of b responses on a grid, up to a constant.

        The result has the shape (lag points, error points, b).
        """
        lag_points, error_points = axes
        ssr = np.maximum(products.ssr_table(lag_points, error_points), 1e-300)
        of_lags = self.lag_filter.log_determinant(lag_points, Accuracy.ROUGH)
        of_errors = self.error_filter.log_determinant(error_points, Accuracy.ROUGH)
        shared = of_lags[:, None, None] + of_errors[:, None]
        return shared - self.n_contrasts / 2 * np.log(ssr)

    def margins_of_each(self, points: Array) -> Array:
        """Lower bounds on the distances from the edge, for each row of `points`."""
        lag_points, error_points = self.process.split(points)
        of_lags = self.lag_filter.margins_of_each(lag_points)
        return np.hstack([of_lags, self.error_filter.margins_of_each(error_points)])

    def known_traces(self, parameters: Parameters) -> tuple[Array, Array]:
        """Traces of the score's matrices and of their products; NaN if unknown.

        Where W and M are the same, the product of the λ and ρ matrices is known too.
        """
        traces, products = super().known_traces(parameters)
        lags, errors = self.lag_filter.matrices, self.error_filter.matrices
        if len(lags) == len(errors) == 1 and lags[0].key == errors[0].key:
            # With G(c) = W(I - cW)⁻¹, G(λ)G(ρ) = (G(λ) - G(ρ)) / (λ - ρ).
            lag, error = -3, -2  # the parameters end with λ, ρ and σ²
            gap = parameters.nonlinear[0] - parameters.nonlinear[1]
            if abs(gap) > 1e-3 * self.scales[0]:
                product = (traces[lag] - traces[error]) / gap
            else:
                product = (products[lag, lag] + products[error, error]) / 2
            products[lag, error] = products[error, lag] = product
        return traces, products


def sarar_likelihood(y: Array, design: Design, process: Process) -> LinearLikelihood:
    """The SARAR likelihood of a process, with latent variables only if needed."""
    if process.is_direct:
        return CompleteSARAR(y, design, process)
    kind = PanelOLS if process.is_listed else LatentSARAR
    return kind(y, design, process)
