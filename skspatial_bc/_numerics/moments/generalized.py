"""SARAR(R, S) by generalized moments and generalized 2SLS (Badinger and Egger)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skspatial_bc._numerics.linalg.arrays import (
    Array,
    generalized_inverse,
    symmetric_inverse,
)
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.moments.instruments import TwoStage, two_stage
from skspatial_bc._numerics.moments.quadratic import (
    QuadraticMoments,
    error_moments,
    minimize_moments,
    moment_slopes,
)
from skspatial_bc._numerics.moments.scaling import PLAIN, Scaling

_MAX_ITERATIONS = 100
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class MomentEstimate:
    """GMM estimates: `coefs` holds β and then λ, and `error_coefs` holds ρ."""

    coefs: Array
    error_coefs: Array
    converged: bool = True


class SandwichRule:
    """The steps by which a sandwich estimator turns residuals into a covariance.

    As they stand they give HC0, for independent errors and unscaled residuals.
    """

    def scaled(self, residuals: Array, leverages: Array) -> Array:
        """The residuals (m,), made larger for what the fit has taken out of them."""
        return residuals

    def kernel_sums(self, scores: Array) -> Array:
        """The sandwich's meat Σᵢⱼ kᵢⱼ sᵢsⱼ', for the rows sᵢ of `scores`, (m, p).

        The result is (p, p). The kernel kᵢⱼ says how far the errors of rows i and j may
        be correlated.
        """
        return scores.T @ scores

    def mended(self, sums: Array, scores: Array) -> Array:
        """The meat `sums` of these `scores`, with any negative variances replaced."""
        return sums

    def products(self, scores: Array) -> Array:
        """The sandwich's meat for these `scores`, with negative variances replaced."""
        return self.mended(self.kernel_sums(scores), scores)


class _MomentNoise(NamedTuple):
    """The sampling error of the q quadratic moments, at estimated δ = (β, λ).

    To first order each moment is ε'Qε + a'ε (Badinger and Egger, eq. 19).
    """

    linear: Array
    """The vectors a of the moments' linear parts a'ε, (n, q), due to estimating δ."""
    covariance: Array
    """Ψ, the covariance of the q moments with their linear parts, (q, q)."""


class MomentEstimator:
    """The GMM estimator of SARAR for fixed weights and instruments, and any response.

    With Z = [X, W₁y, ...], δ = (β, λ) and E = I − ΣρM, the model is::

        y = Zδ + u,   ε = Eu,   E[H'ε] = 0,   E[ε'Qε] = 0

    for instruments H and the matrices Q of `error_moments`. The steps are:

    1. δ by 2SLS of y on Z, then ρ from the unweighted moments of its residuals.
    2. δ by 2SLS of Ey on EZ, then ρ from the moments weighted by Ψ⁻¹, the inverse
       of their covariance. With `iterate`, this step repeats until ρ settles.

    Badinger and Egger only remark on estimating ρ again. Their own steps are those of
    `ThreeStepEstimator`.

    y is (n,), the `regressors` X are (n, k), and H is (n, h) and orthonormal. All three
    are scaled by the R of `scaling`, and W and M stand for RWR⁻¹ and RMR⁻¹. X and H are
    net of any fixed effects. y keeps its effects until it is lagged, because a W that
    differs by period moves them out of their span. In a panel, the errors of one unit
    may be correlated in any way.
    """

    def __init__(
        self,
        lags: SpatialFilter,
        errors: SpatialFilter,
        instruments: Array,
        transform_instruments: bool = True,
        iterate: bool = False,
        scaling: Scaling = PLAIN,
    ) -> None:
        # Otherwise the moments' mean depends on the variances of the units' mean
        # errors, which the effects absorb.
        if not all(map(scaling.keeps_effects, errors.matrices)):
            raise ValueError(
                "With unit effects, GMSARAR needs error weights that are the same in "
                "all periods, and with time effects, ones whose rows have equal sums. "
                "Pass such weights as w_error, or w_error=[]."
            )
        self.lags, self.errors, self.instruments = lags, errors, instruments
        self._transform = transform_instruments
        self._iterate, self.scaling = iterate, scaling
        self.n_periods = scaling.cells.n_periods if scaling.cells else 1

    def mean_square(self, innovations: Array) -> float:
        """The estimate of σ²: ε'ε over the number of rows less any fixed effects."""
        return float(innovations @ innovations) / self._n_contrasts

    @property
    def _n_contrasts(self) -> int:
        if (cells := self.scaling.cells) is None:
            return len(self.instruments)
        return cells.n_copies * (cells.n_units - cells.by_period)

    @cached_property
    def _moments(self) -> QuadraticMoments:
        return error_moments(self.errors, self.scaling)

    @cached_property
    def _lagged_instruments(self) -> list[Array]:
        """The instruments' lag by each error matrix, so filtering them is cheap."""
        return self.scaling.lagged(self.errors, self.instruments)

    def error_moments(self, innovations: Array) -> Array:
        """The quadratic moments ε'Qε, whose mean is zero if units' signs are random."""
        if not self.errors.order:
            return np.empty(0)
        return self._moments.tables(self.scaling.within(innovations[:, None])).ravel()

    def with_lags(self, y: Array, regressors: Array) -> Array:
        """Z = [X, W₁y, ...]: the regressors, then the spatial lags of y."""
        return np.column_stack([regressors, *self.scaling.lagged(self.lags, y)])

    def equation(self, y: Array, regressors: Array) -> tuple[Array, Array]:
        """The two sides of y = Zδ + u: y and Z, both net of any fixed effects."""
        return self.scaling.within(y), self.with_lags(y, regressors)

    def effects(self, y: Array, regressors: Array, fit: MomentEstimate) -> Array:
        """The fixed effects in (I − ΣλW)y at the `fit`, (n,); zeros if there are none.

        A y that is rebuilt from the fit needs them: under weights that differ by
        period, their lags are part of what the instruments explain.
        """
        lag_coefs = fit.coefs[regressors.shape[1] :]
        rest = self.scaling.operator(self.lags.at(lag_coefs)) @ y
        return rest - self.scaling.within(rest)

    def filtered(self, columns: Array, error_coefs: Array) -> Array:
        """The columns times the error filter I − ΣρM, with `error_coefs` as ρ."""
        return _minus(columns, error_coefs, self.scaling.lagged(self.errors, columns))

    def estimate(self, y: Array, regressors: Array) -> MomentEstimate:
        """Estimate β, λ and ρ; without error weights, by plain 2SLS."""
        y, Z = self.equation(y, regressors)
        coefs = two_stage(y, Z, self.instruments).coefs
        if not self.errors.order:
            return MomentEstimate(coefs, np.empty(0))
        return self._after_first_step(y, Z, y - Z @ coefs)

    def _unweighted(self, disturbances: Array) -> Array:
        """ρ from the moments with equal weights."""
        identity = np.eye(2 * self.errors.order)
        tables = self._tables(disturbances)
        return minimize_moments(tables, identity, self.errors.scales)

    def _weighted(
        self, disturbances: Array, stage: TwoStage, error_coefs: Array
    ) -> Array:
        """ρ from the moments, weighted by their inverse covariance at an earlier ρ."""
        innovations = self.filtered(disturbances, error_coefs)
        noise = _moment_noise(self._moments, innovations, stage)
        weights, _ = generalized_inverse(noise.covariance)
        return minimize_moments(self._tables(disturbances), weights, self.errors.scales)

    def _behind_errors(
        self, y: Array, Z: Array, fit: MomentEstimate, last: TwoStage
    ) -> tuple[Array, TwoStage]:
        """The residuals that ρ was estimated from, and the 2SLS fit that left them."""
        return y - Z @ fit.coefs, last

    def _after_first_step(self, y: Array, Z: Array, residuals: Array) -> MomentEstimate:
        scales, error_coefs = self.errors.scales, self._unweighted(residuals)
        for _ in range(_MAX_ITERATIONS):
            stage = self.generalized_stage(y, Z, error_coefs)
            updated = self._weighted(y - Z @ stage.coefs, stage, error_coefs)
            settled = np.abs((updated - error_coefs) / scales).max() < _TOLERANCE
            error_coefs = updated
            if settled or not self._iterate:
                return MomentEstimate(stage.coefs, error_coefs)
        return MomentEstimate(stage.coefs, error_coefs, converged=False)

    def generalized_stage(self, y: Array, Z: Array, error_coefs: Array) -> TwoStage:
        """Generalized 2SLS of Ey on EZ, for E = I − ΣρM (Badinger and Egger, eq. 34).

        y and Z are those of `equation`. The instruments are EH under
        `transform_instruments`, and otherwise H.
        """
        instruments = self.instruments
        if self._transform:
            instruments = _minus(instruments, error_coefs, self._lagged_instruments)
        Ey, EZ = self.filtered(y, error_coefs), self.filtered(Z, error_coefs)
        return two_stage(Ey, EZ, instruments, orthonormal=not self._transform)

    def innovations(self, y: Array, regressors: Array, fit: MomentEstimate) -> Array:
        """The innovations ε = (I − ΣρM)(y − ΣλWy − Xβ), at the estimates."""
        y, Z = self.equation(y, regressors)
        return self.filtered(y - Z @ fit.coefs, fit.error_coefs)

    def covariance(
        self, y: Array, regressors: Array, fit: MomentEstimate, sandwich: SandwichRule
    ) -> Array:
        """The covariance of β, λ, ρ (Badinger and Egger, Theorem 4) and the mean ε²."""
        y, Z = self.equation(y, regressors)
        stage = self.generalized_stage(y, Z, fit.error_coefs)
        disturbances, source = self._behind_errors(y, Z, fit, stage)
        innovations = self.filtered(disturbances, fit.error_coefs)
        # To first order each estimate errs by influence'ε, and ρ by a quadratic too.
        influence = stage.influence
        scaled = sandwich.scaled(innovations, stage.leverages)
        quadratic: Array = np.empty((0, 0))
        if self.errors.order:
            noise = _moment_noise(self._moments, innovations, source)
            slopes = moment_slopes(self._tables(disturbances), fit.error_coefs)
            to_error = _to_error(noise, slopes)
            influence = np.hstack([influence, noise.linear @ to_error])
            quadratic = to_error.T @ self._moments.covariance(scaled) @ to_error
        covariance = sandwich.products(influence * scaled[:, None])
        first = len(fit.coefs)
        covariance[first:, first:] += quadratic
        residuals = y - Z @ fit.coefs
        return self._with_variance(covariance, stage, residuals, fit.error_coefs)

    def remaining_dependence(
        self, y: Array, regressors: Array, fit: MomentEstimate
    ) -> tuple[float, int]:
        """A χ² statistic of spatial dependence left in the innovations, and its rank.

        The tested moments are each ε'Mε, or without error weights each ε'Wε. This is
        the test of Anselin and Kelejian (1997), with the variance of Kelejian and
        Prucha (2001), which holds under heteroskedasticity.
        """
        y, Z = self.equation(y, regressors)
        last = self.generalized_stage(y, Z, fit.error_coefs)
        disturbances, stage = self._behind_errors(y, Z, fit, last)
        innovations = self.filtered(disturbances, fit.error_coefs)
        if self.errors.order:
            # The ε'Mε stand at the odd positions, but all moments have moved ρ̂.
            moments = self._moments
            noise = _moment_noise(moments, innovations, stage)
            slopes = moment_slopes(self._tables(disturbances), fit.error_coefs)
            mapping = (np.eye(len(slopes)) - slopes @ _to_error(noise, slopes).T)[1::2]
        else:
            matrices = list(map(self.scaling.matrix, self.lags.matrices))
            moments = QuadraticMoments(matrices, self.scaling)
            noise = _moment_noise(moments, innovations, stage)
            mapping = np.eye(self.lags.order)
        values = mapping @ moments.tables(innovations[:, None]).ravel()
        inverse, rank = generalized_inverse(mapping @ noise.covariance @ mapping.T)
        return float(values @ inverse @ values), rank

    def _with_variance(
        self,
        covariance: Array,
        stage: TwoStage,
        disturbances: Array,
        error_coefs: Array,
    ) -> Array:
        """Extend the covariance by a last row for the mean ε², by the delta method."""
        # The mean square moves with the other estimates, and has noise of its own,
        # which is uncorrelated with theirs if the innovations are symmetric.
        lagged = self.scaling.lagged(self.errors, disturbances)
        innovations = _minus(disturbances, error_coefs, lagged)
        effects = np.column_stack([stage.regressors, *lagged])
        slopes = -2 * innovations @ effects / self._n_contrasts
        mapping = np.vstack([np.eye(len(slopes)), slopes])
        extended = mapping @ covariance @ mapping.T
        squares = _by_unit(innovations**2, self.n_periods)
        extended[-1, -1] += len(squares) * np.var(squares) / self._n_contrasts**2
        return extended

    def _tables(self, disturbances: Array) -> Array:
        """V'QV for each moment's Q, where V = [u, M₁u, ...] and so ε = V(1, −ρ)."""
        lagged = self.scaling.lagged(self.errors, disturbances)
        return self._moments.tables(np.column_stack([disturbances, *lagged]))

    def inverses(self, lag_coefs: Array, error_coefs: Array) -> tuple[Chain, Chain]:
        """(I − ΣλW)⁻¹ and (I − ΣρM)⁻¹, which turn innovations into a response."""
        of_lags, of_errors = (
            self.lags.inverse(lag_coefs),
            self.errors.inverse(error_coefs),
        )
        return self.scaling.operator(of_lags), self.scaling.operator(of_errors)

    def margins(self, lag_coefs: Array, error_coefs: Array) -> tuple[float, float]:
        """How far λ and ρ are from the edges of their spaces: 1 far, 0 on the edge."""
        of_errors = 1 - float(np.abs(error_coefs) @ (1 / self.errors.scales))
        return self.lags.margin(lag_coefs), of_errors


def _moment_noise(
    moments: QuadraticMoments, innovations: Array, stage: TwoStage
) -> _MomentNoise:
    """The linear parts a and the covariance Ψ of the moments ε'Qε after 2SLS.

    a = −2HP(EZ)'Qε, and Ψᵢⱼ = 2 tr(QᵢΣQⱼΣ) + aᵢ'Σaⱼ with Σ = diag(ε²). HP is the
    influence of the `stage`, and EZ its filtered regressors.
    """
    images = np.column_stack([Q @ innovations for Q in moments.matrices])
    linear = stage.instruments @ (-2 * stage.mixing @ (stage.regressors.T @ images))
    terms = _by_unit(linear * innovations[:, None], moments.n_periods)
    return _MomentNoise(linear, moments.covariance(innovations) + terms.T @ terms)


def _by_unit(values: Array, n_periods: int) -> Array:
    """The rows of each unit, summed."""
    return values if n_periods == 1 else np.sum(np.split(values, n_periods), axis=0)


def _to_error(noise: _MomentNoise, slopes: Array) -> Array:
    """Ψ⁻¹J(J'Ψ⁻¹J)⁻¹, whose transpose maps the moments to the error ρ̂ − ρ.

    Ψ is the moments' covariance, and J, the `slopes`, is minus their derivative in ρ.
    """
    weighted = generalized_inverse(noise.covariance)[0] @ slopes
    return weighted @ symmetric_inverse(slopes.T @ weighted)


def _minus(columns: Array, coefs: Array, lagged: list[Array]) -> Array:
    """columns − Σ coef · lag, with one new array a term and the inputs unchanged."""
    for coef, lag in zip(coefs, lagged, strict=True):
        term = -coef * lag
        columns = np.add(term, columns, out=term)
    return columns
