"""Average direct, indirect and total effects (LeSage and Pace 2009)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from skspatial_bc._numerics.hypotheses.wald import Estimated, critical_value
from skspatial_bc._numerics.linalg.arrays import Array, row_dots
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix


class Multipliers(NamedTuple):
    """The direct, indirect and total effect of a coefficient of one.

    A term Vx of the model, where V is I or a Durbin matrix, moves y by A⁻¹Vx, with
    A = I − ΣλW. Averaged over the n units::

        direct = tr(A⁻¹V) / n,   total = 1'A⁻¹V1 / n,   indirect = total − direct
    """

    values: Array
    """The direct, indirect and total multiplier of x and each Wx, (3, terms)."""
    slopes: Array
    """The multipliers' derivatives in the lag coefficients, (3, terms, lags)."""


def multipliers(
    lags: SpatialFilter, lag_coefs: Array, durbin: Sequence[SpatialMatrix], size: int
) -> Multipliers:
    """The average direct, indirect and total multipliers at λ = `lag_coefs`.

    If there are lags, `durbin` must be empty or hold the same matrices as they do.
    """
    inverse = lags.inverse(lag_coefs)
    ones = np.ones(size)
    reach = inverse @ np.column_stack([ones, *(W.row_sums for W in durbin)])
    weights = inverse.T @ ones
    total = reach.sum(axis=0)
    total_slopes = np.array([weights @ (W @ reach) for W in lags.operators])
    total_slopes = total_slopes.reshape(lags.order, len(total)).T

    traces, products = lags.traces(lag_coefs)
    direct, direct_slopes = np.zeros_like(total), np.zeros_like(total_slopes)
    direct[0] = size + lag_coefs @ traces  # A⁻¹ = I + Σ λWA⁻¹
    direct_slopes[0] = traces + lag_coefs @ products
    if lags.order and durbin:
        direct[1:], direct_slopes[1:] = traces, products
    values = np.array([direct, total - direct, total])
    slopes = np.array([direct_slopes, total_slopes - direct_slopes, total_slopes])
    return Multipliers(values / size, slopes / size)


def effects(
    multiplier: Multipliers,
    positions: Sequence[int | None],
    lag_positions: slice,
    estimated: Estimated,
    alpha: float,
) -> Array:
    """One feature's direct, indirect and total effect, with their inference, (6, 3).

    The rows are the effect, its delta-method standard error, the bounds of Fieller's
    interval, the level at which that interval touches zero, and the t ratio's p-value.
    `positions` say where the coefficients of the feature and of its Durbin lags stand
    in `estimated`.
    """
    values, slopes = multiplier
    estimates = estimated.values
    effect, gradient = np.zeros(3), np.zeros((3, len(estimates)))
    for term, position in enumerate(positions):
        if position is not None:
            effect += values[:, term] * estimates[position]
            gradient[:, position] = values[:, term]
            gradient[:, lag_positions] += slopes[:, term] * estimates[position]
    # Each effect is nearly a linear numerator over the inverse of a multiplier: the
    # direct one for the direct effect, and the total one for the other two.
    rows = [0, 2, 2]
    log_denominator = np.zeros_like(gradient)
    log_denominator[:, lag_positions] = -slopes[rows, 0] / values[rows, :1]
    return with_inference(effect, gradient, log_denominator, estimated, alpha)


def with_inference(
    effect: Array,
    gradient: Array,
    log_denominator: Array,
    estimated: Estimated,
    alpha: float,
) -> Array:
    """The six rows of `effects`, for three effects that are each nearly a ratio.

    `gradient` and `log_denominator`, (3, parameters), are the slopes of each effect and
    of the logarithm of its denominator.
    """
    used = gradient.any(axis=0) | log_denominator.any(axis=0)
    covariance = estimated.covariance[used][:, used]

    def moment(left: Array, right: Array) -> Array:
        """For each effect, the covariance of two functions with these gradients."""
        return row_dots(left[:, used] @ covariance, right[:, used])

    variance = np.maximum(moment(gradient, gradient), 0)
    shared = moment(gradient, log_denominator)
    of_denominator = moment(log_denominator, log_denominator)
    degrees = np.array([estimated.degrees_of_freedom(row[None]) for row in gradient])
    z = np.array([critical_value(df, alpha) for df in degrees])
    below, above = _fieller(variance, shared, of_denominator, z)
    # The evidence against a shift t peaks at t = V/c. Beyond it lie only ratios with a
    # denominator of the other sign, which the interval leaves out too.
    is_past_peak = -effect * shared > variance
    t = np.where(is_past_peak, variance / np.where(is_past_peak, shared, 1), -effect)
    spread = np.maximum(variance - 2 * shared * t + of_denominator * t**2, 1e-300)
    ratio = np.abs(t) / np.sqrt(np.where(variance > 0, spread, np.nan))
    p_values = 2 * stdtr(degrees, -ratio)
    lower, upper = effect - below, effect + above
    errors = np.sqrt(variance)
    of_ratios = 2 * stdtr(degrees, -np.abs(effect) / np.where(errors, errors, np.nan))
    return np.array([effect, errors, lower, upper, p_values, of_ratios])


def _fieller(
    variance: Array, covariance: Array, denominator_variance: Array, z: Array
) -> tuple[Array, Array]:
    """How far Fieller's interval of a ratio reaches below and above the estimate.

    It holds the shifts t with t² ≤ z²(V − 2ct + vt²). V is the variance of the ratio,
    v that of its denominator's logarithm, and c their covariance. The interval is
    unbounded if the denominator may be zero.
    """
    z2 = z**2
    square = (z2 * covariance) ** 2 + (1 - z2 * denominator_variance) * z2 * variance
    root = np.sqrt(np.maximum(square, 0))
    divisors = np.array([root - z2 * covariance, root + z2 * covariance])
    bounded = (divisors > 0) & (square > 0)
    reach = np.where(bounded, z2 * variance / np.where(bounded, divisors, 1), np.inf)
    below, above = np.where(variance > 0, reach, 0)
    return below, above
