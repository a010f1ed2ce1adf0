"""Average direct, indirect and total effects (LeSage and Pace 2009)."""

from collections.abc import Sequence

import numpy as np

from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.matrix import SpatialMatrix


def multipliers(
    lags: SpatialFilter, lag_coefs: Array, durbin: Sequence[SpatialMatrix], size: int
) -> tuple[Array, Array]:
    """The direct, indirect and total effect of a unit coefficient, and their slopes.

    Columns stand for the feature itself and for each of its spatial lags. With
    A = I - Σ λW and V = I or a `durbin` matrix, the direct effect is tr(A⁻¹V)/n and
    the total is 1'A⁻¹V1/n. The slopes are in λ, along a last axis. A model with
    lags takes its Durbin terms from the same matrices.
    """
    inverse, ones = lags.inverse(lag_coefs), np.ones(size)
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
    return values / size, slopes / size


def effects(
    multiplier: tuple[Array, Array],
    positions: Sequence[int | None],
    lag_positions: slice,
    estimates: Array,
    covariance: Array,
) -> tuple[Array, Array]:
    """One feature's three effects, and their standard errors by the delta method.

    `positions` say where its coefficient and those of its lags stand in `estimates`.
    """
    values, slopes = multiplier
    effect, gradient = np.zeros(3), np.zeros((3, len(estimates)))
    for term, position in enumerate(positions):
        if position is not None:
            effect += values[:, term] * estimates[position]
            gradient[:, position] = values[:, term]
            gradient[:, lag_positions] += slopes[:, term] * estimates[position]
    variances = np.einsum("ei,ij,ej->e", gradient, covariance, gradient)
    return effect, np.sqrt(np.maximum(variances, 0))
