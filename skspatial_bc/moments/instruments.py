"""Instruments for spatial lags, and two-stage least squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from skspatial_bc.linalg.arrays import Array, column_dots, orthonormal_span
from skspatial_bc.linalg.design import centring
from skspatial_bc.linalg.matrix import SpatialMatrix


def spatial_instruments(
    exogenous: Array, matrices: Sequence[SpatialMatrix], order: int
) -> Array:
    """An orthonormal basis of X, WᵣX, WᵣWₛX, ... (Badinger and Egger, eq. 30).

    Only new directions are kept, so constants and dummies cannot make it singular.
    """
    centred = exogenous - centring(exogenous)[0]
    lengths = np.linalg.norm(centred, axis=0)
    basis = newest = _extension(centred[:, :0], centred / np.where(lengths, lengths, 1))
    for _ in range(order if matrices else 0):
        lagged = np.hstack([W.operator @ newest / W.radius for W in matrices])
        newest = _extension(basis, lagged)
        basis = np.hstack([basis, newest])
    return basis


def _extension(basis: Array, columns: Array) -> Array:
    # The second pass restores the orthogonality that the first one's rounding lost.
    for _ in range(2):
        columns = orthonormal_span(columns - basis @ (basis.T @ columns))
    return columns


@dataclass(frozen=True)
class TwoStage:
    """An estimate, whose error is `influence.T @ disturbances`."""

    coefs: Array
    influence: Array


def two_stage(y: Array, regressors: Array, instruments: Array) -> TwoStage:
    """2SLS with well-conditioned instruments."""
    root = np.linalg.cholesky(instruments.T @ instruments)
    first_stage = solve_triangular(root, instruments.T @ regressors, lower=True)
    basis, triangle = np.linalg.qr(first_stage)
    mixing = solve_triangular(root.T, np.linalg.solve(triangle, basis.T).T)
    influence = instruments @ mixing
    return TwoStage(influence.T @ y, influence)


def first_stage_f(endogenous: Array, included: Array, instruments: Array) -> Array:
    """The F statistic of the excluded instruments, for each endogenous column."""
    basis = np.linalg.qr(included)[0]
    short = endogenous - basis @ (basis.T @ endogenous)
    long = short - instruments @ (instruments.T @ short)
    gain, rest = column_dots(short - long, short - long), column_dots(long, long)
    n, n_instruments = instruments.shape
    n_excluded = n_instruments - included.shape[1]
    return gain / n_excluded / np.maximum(rest / (n - n_instruments), 1e-30 * gain)
