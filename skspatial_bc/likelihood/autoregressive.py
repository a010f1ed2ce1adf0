"""SARAR(R, S), of which OLS, SAR and SEM are the cases with an empty list."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skspatial_bc.likelihood.base import Parameters, Profile
from skspatial_bc.likelihood.latent import sparse_precision_fields
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.process import ErrorModel, Process, RandomField, Whitening
from skspatial_bc.linalg.arrays import Array, Matrix, column_dots
from skspatial_bc.linalg.design import Design
from skspatial_bc.linalg.determinant import Accuracy
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.operators import Chain, weighted_sum


class AutoregressiveErrors(ErrorModel):
    """u = Σ ρMu + ε, so E = I - Σ ρM and the generators are ME⁻¹."""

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

    def spillover(self, coefs: Array, links: list[Matrix]) -> Chain | None:
        if not links:
            return None
        return Chain(weighted_sum(coefs, links), self.filter.inverse(coefs))

    def fields(self, process: Process) -> Callable[[Array], RandomField]:
        return sparse_precision_fields(process)


class _Regression(NamedTuple):
    """The regression of EZ on EX at m values of ρ, as in `CrossProducts`."""

    before: Array
    """(m, r, r, b): the cross products of EZ."""
    after: Array
    """(m, r, r, b): those of its residuals."""
    slopes: Array
    """(m, k, r, b)."""


class CrossProducts:
    """Least squares at any (λ, ρ), from inner products taken once.

    Let u⁰ = y - Σ λ⁰Wy - Xβ⁰ be the disturbance at the reference parameters. With
    the r columns Z = [u⁰, W₁y, W₂y, ...] and the s matrices M₀ = I, M₁, M₂, ...,

        ε = E(Za - X(β - β⁰)),   a = (1, λ⁰ - λ),   E = Σ cᵢMᵢ,   c = (1, -ρ).

    So ε'ε depends on the n units only through these, for b responses y:

        yy   (s, s, r, r, b)   (MᵢZ)'(MⱼZ)
        _xy  (s, s, k, r, b)   (MⱼX)'(MᵢZ)
        _xx  (s, s, k, k)      (MᵢX)'(MⱼX)

    Starting from u⁰ and not from y keeps a close fit from cancelling its digits.
    `responses` is (n, b), `regressors` (n, k); `lags` are the W, `errors` the M.
    `weighting` multiplies ε from the left, to weigh or to demean it.
    """

    def __init__(
        self,
        responses: Array,
        reference: Parameters,
        regressors: Array,
        lags: list[Matrix],
        errors: list[Matrix],
        weighting: Chain,
    ) -> None:
        self._reference = reference
        self._n_lags = len(lags)
        lagged = [W @ responses for W in lags]
        disturbances = responses - (regressors @ reference.linear)[:, None]
        for coef, lag in zip(reference.nonlinear, lagged, strict=False):
            disturbances -= coef * lag
        plain = [disturbances, *lagged]
        ys = [*plain, *(M @ column for M in errors for column in plain)]
        xs = np.hstack([regressors, *(M @ regressors for M in errors)])
        ys, xs = [weighting @ column for column in ys], weighting @ xs
        s, r = len(errors) + 1, len(plain)
        k, b = regressors.shape[1], responses.shape[1]
        yy = np.empty((s * r, s * r, b))
        for i, left in enumerate(ys):
            for j, right in enumerate(ys[: i + 1]):
                yy[i, j] = yy[j, i] = column_dots(left, right)
        xy = np.array([xs.T @ column for column in ys])
        self.yy = yy.reshape(s, r, s, r, b).transpose(0, 2, 1, 3, 4).copy()
        self._xy = xy.reshape(s, r, s, k, b).transpose(0, 2, 3, 1, 4).copy()
        self._xx = (xs.T @ xs).reshape(s, k, s, k).transpose(0, 2, 1, 3).copy()

    def _regress(self, error_points: Array) -> _Regression:
        """Weigh the products by cᵢcⱼ for each row ρ, and partial out EX."""
        terms = _with_ones(-error_points)
        pairs = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)

        def filtered(products: Array) -> Array:
            flat = products.reshape(pairs.shape[1], products[0, 0].size)
            return (pairs @ flat).reshape(len(terms), *products.shape[2:])

        yy, xy = filtered(self.yy), filtered(self._xy)
        m, k, r, b = xy.shape
        slopes = np.linalg.inv(filtered(self._xx)) @ xy.reshape(m, k, r * b)
        slopes = slopes.reshape(xy.shape)
        explained = np.einsum("mkib,mkjb->mijb", xy, slopes)
        return _Regression(yy, yy - explained, slopes)

    def _mixtures(self, lag_points: Array) -> Array:
        """The weights a of the columns of Z, (m, r), for m rows λ."""
        return _with_ones(self._reference.nonlinear[: self._n_lags] - lag_points)

    def __call__(self, points: Array) -> Profile:
        """Least squares at each row (λ, ρ) of `points`."""
        mix = self._mixtures(points[:, : self._n_lags])
        before, after, slopes = self._regress(points[:, self._n_lags :])
        change = np.einsum("mkib,mi->mkb", slopes, mix)
        return Profile(
            ssr=np.einsum("mi,mijb,mj->mb", mix, after, mix),
            linear=self._reference.linear[:, None] + change,
            reference_ssr=np.einsum("mi,mijb,mj->mb", mix, before, mix),
            log_jacobian=np.zeros((len(points), 1)),
        )

    def ssr_table(self, lag_points: Array, error_points: Array) -> Array:
        """The first response's sum of squares for each pair of points."""
        mix = self._mixtures(lag_points)
        after = self._regress(error_points).after
        return np.einsum("li,mij,lj->lm", mix, after[..., 0], mix)


def _with_ones(columns: Array) -> Array:
    """The columns, after a first column of ones."""
    return np.concatenate([np.ones((len(columns), 1)), columns], axis=1)


class CompleteSARAR(LinearLikelihood):
    """SARAR with every unit observed: ε = E(Ay - Xβ), E = I - Σ ρM.

    `CrossProducts` gives ε'ε at a cost that does not grow with n, and
    log|A| + log|E| splits by axis, so the search can afford a fine grid.
    """

    def __init__(self, y: Array, design: Design, process: Process) -> None:
        super().__init__(y, design, process)
        assert isinstance(process.errors, AutoregressiveErrors)
        self.lag_filter, self.error_filter = process.lags, process.errors.filter
        self.weighting = Chain(process.demeaning, process.weighting)

    def rough_fit(self) -> Parameters:
        # Least squares with Wy as a regressor: what it leaves cannot cancel.
        lagged = [W @ self.y for W in self.lag_filter.operators]
        columns = np.column_stack([self.y, *lagged])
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
        lags, errors = self.lag_filter.operators, self.error_filter.operators
        basis, weighting = self.design.basis, self.weighting
        return CrossProducts(responses, reference, basis, lags, errors, weighting)

    def search_axes(self) -> list[Array]:
        return [self.lag_filter.grid(20), self.error_filter.grid(20)]

    def surface(self, axes: list[Array]) -> Array:
        assert isinstance(self.observed, CrossProducts)
        lag_points, error_points = axes
        ssr = np.maximum(self.observed.ssr_table(lag_points, error_points), 1e-300)
        of_lags = self.lag_filter.log_determinant(lag_points, Accuracy.ROUGH)
        of_errors = self.error_filter.log_determinant(error_points, Accuracy.ROUGH)
        return (
            of_lags[:, None] + of_errors - self.n_contrasts / 2 * np.log(ssr)
        ).ravel()

    def known_traces(self, parameters: Parameters) -> tuple[Array, Array]:
        """Also the product of the λ and ρ matrices, where W and M are the same."""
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
    """The fast likelihood if every unit is observed, and else the general one."""
    kind = CompleteSARAR if process.is_direct else LinearLikelihood
    return kind(y, design, process)
