"""SARAR(R, S) by generalized moments and generalized 2SLS (Badinger and Egger)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc.linalg.arrays import Array, generalized_inverse, symmetric_inverse
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.moments.instruments import TwoStage, two_stage
from skspatial_bc.moments.quadratic import (
    error_moments,
    minimize_moments,
    moment_slopes,
)

_MAX_ITERATIONS = 100
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class MomentEstimate:
    """Coefficients of the regressors and then of the lags, and those of the errors."""

    coefs: Array
    error_coefs: Array
    converged: bool = True


class MomentEstimator:
    """The estimator for given weights and instruments, ready for any response."""

    def __init__(
        self,
        lags: SpatialFilter,
        errors: SpatialFilter,
        instruments: Array,
        transform_instruments: bool = True,
        iterate: bool = False,
    ) -> None:
        self.lags, self.errors, self.instruments = lags, errors, instruments
        self._transform, self._iterate = transform_instruments, iterate
        if errors.order:
            self._moments = error_moments(errors)

    @cached_property
    def _lagged_instruments(self) -> list[Array]:
        return [M @ self.instruments for M in self.errors.operators]

    def with_lags(self, y: Array, regressors: Array) -> Array:
        return np.column_stack([regressors, *(W @ y for W in self.lags.operators)])

    def filtered(self, columns: Array, error_coefs: Array) -> Array:
        return _minus(
            columns, error_coefs, [M @ columns for M in self.errors.operators]
        )

    def estimate(self, y: Array, regressors: Array) -> MomentEstimate:
        Z = self.with_lags(y, regressors)
        coefs = two_stage(y, Z, self.instruments).coefs
        if not self.errors.order:
            return MomentEstimate(coefs, np.empty(0))
        scales, identity = self.errors.scales, np.eye(2 * self.errors.order)
        error_coefs = minimize_moments(self._tables(y - Z @ coefs), identity, scales)
        for _ in range(_MAX_ITERATIONS):
            stage = self.generalized_stage(y, Z, error_coefs)
            disturbances = y - Z @ stage.coefs
            covariance = self._moment_errors(disturbances, error_coefs, stage)[2]
            weights = generalized_inverse(covariance)[0]
            updated = minimize_moments(self._tables(disturbances), weights, scales)
            settled = np.abs((updated - error_coefs) / scales).max() < _TOLERANCE
            error_coefs = updated
            if settled or not self._iterate:
                return MomentEstimate(stage.coefs, error_coefs)
        return MomentEstimate(stage.coefs, error_coefs, converged=False)

    def generalized_stage(self, y: Array, Z: Array, error_coefs: Array) -> TwoStage:
        """2SLS after the error filter (eq. 34)."""
        instruments = self.instruments
        if self._transform:
            instruments = _minus(instruments, error_coefs, self._lagged_instruments)
        filtered = self.filtered(y, error_coefs), self.filtered(Z, error_coefs)
        return two_stage(*filtered, instruments, orthonormal=not self._transform)

    def innovations(self, y: Array, regressors: Array, fit: MomentEstimate) -> Array:
        disturbances = y - self.with_lags(y, regressors) @ fit.coefs
        return self.filtered(disturbances, fit.error_coefs)

    def covariance(self, y: Array, regressors: Array, fit: MomentEstimate) -> Array:
        """The joint covariance of the coefficients, ρ (Theorem 4) and the mean ε²."""
        Z = self.with_lags(y, regressors)
        disturbances = y - Z @ fit.coefs
        innovations = self.filtered(disturbances, fit.error_coefs)
        stage = self.generalized_stage(y, Z, fit.error_coefs)
        # To first order each estimate errs by influence'ε, and ρ by a quadratic too.
        influence, quadratic = stage.influence, np.empty((0, 0))
        if self.errors.order:
            linear, own, total = self._moment_errors(
                disturbances, fit.error_coefs, stage
            )
            slopes = moment_slopes(self._tables(disturbances), fit.error_coefs)
            weighted = generalized_inverse(total)[0] @ slopes
            to_error = weighted @ symmetric_inverse(slopes.T @ weighted)
            influence = np.hstack([influence, linear @ to_error])
            quadratic = to_error.T @ own @ to_error
        terms = influence * innovations[:, None]
        covariance = terms.T @ terms
        first = len(fit.coefs)
        covariance[first:, first:] += quadratic
        return self._with_variance(covariance, stage, disturbances, innovations)

    def _with_variance(
        self,
        covariance: Array,
        stage: TwoStage,
        disturbances: Array,
        innovations: Array,
    ) -> Array:
        # The mean square moves with the other estimates, and has noise of its own,
        # which is uncorrelated with theirs if the innovations are symmetric.
        lagged = [M @ disturbances for M in self.errors.operators]
        effects = np.column_stack([stage.regressors, *lagged])
        slopes = -2 * innovations @ effects / len(innovations)
        mapping = np.vstack([np.eye(len(slopes)), slopes])
        extended = mapping @ covariance @ mapping.T
        extended[-1, -1] += np.var(innovations**2) / len(innovations)
        return extended

    def _tables(self, disturbances: Array) -> Array:
        lagged = (M @ disturbances for M in self.errors.operators)
        return self._moments.tables(np.column_stack([disturbances, *lagged]))

    def _moment_errors(
        self, disturbances: Array, error_coefs: Array, stage: TwoStage
    ) -> tuple[Array, Array, Array]:
        """What estimation adds to the moments (eq. 19), and Ψ without and with it."""
        innovations = self.filtered(disturbances, error_coefs)
        images = np.column_stack([A @ innovations for A in self._moments.matrices])
        linear = stage.instruments @ (-2 * stage.mixing @ (stage.regressors.T @ images))
        terms = linear * innovations[:, None]
        own = self._moments.covariance(innovations**2)
        return linear, own, own + terms.T @ terms

    def margins(self, lag_coefs: Array, error_coefs: Array) -> tuple[float, float]:
        """How far the lag and the error coefficients are from their edges."""
        of_errors = 1 - float(np.abs(error_coefs) @ (1 / self.errors.scales))
        return self.lags.margin(lag_coefs), of_errors


def _minus(columns: Array, coefs: Array, lagged: list[Array]) -> Array:
    for coef, lag in zip(coefs, lagged, strict=True):
        term = -coef * lag
        columns = np.add(term, columns, out=term)
    return columns
