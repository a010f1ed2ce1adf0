"""Instruments for spatial lags, and two-stage least squares."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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
    rest = columns - basis @ (basis.T @ columns)
    columns = orthonormal_span(rest)
    # Columns that were short magnify rounding; a second pass then removes it.
    sample = columns.sum(axis=1)
    if (
        np.abs(sample @ basis).max(initial=0)
        + np.abs(sample @ columns - 1).max(initial=0)
        < 1e-10
    ):
        return columns
    return orthonormal_span(columns - basis @ (basis.T @ columns))


@dataclass(frozen=True)
class TwoStage:
    """An estimate, whose error is `influence.T @ disturbances`."""

    coefs: Array
    regressors: Array
    instruments: Array
    mixing: Array

    @cached_property
    def influence(self) -> Array:
        return self.instruments @ self.mixing


def two_stage(
    y: Array, regressors: Array, instruments: Array, orthonormal: bool = True
) -> TwoStage:
    """2SLS with instruments that are orthonormal, or else well-conditioned."""
    root = np.eye(instruments.shape[1])
    if not orthonormal:
        root = np.linalg.cholesky(instruments.T @ instruments)
    first_stage = solve_triangular(root, instruments.T @ regressors, lower=True)
    basis, triangle = np.linalg.qr(first_stage)
    mixing = solve_triangular(root.T, np.linalg.solve(triangle, basis.T).T)
    return TwoStage(y @ instruments @ mixing, regressors, instruments, mixing)


def first_stage_f(endogenous: Array, included: Array, instruments: Array) -> Array:
    """The F statistic of the excluded instruments, for each endogenous column."""
    # The instruments are orthonormal and span the included columns, so all but one
    # projection can be done in their coordinates.
    explained = instruments.T @ endogenous
    basis = np.linalg.qr(instruments.T @ included)[0]
    excluded = explained - basis @ (basis.T @ explained)
    residuals = endogenous - instruments @ explained
    gain, rest = column_dots(excluded, excluded), column_dots(residuals, residuals)
    n, n_instruments = instruments.shape
    n_excluded = n_instruments - included.shape[1]
    return gain / n_excluded / np.maximum(rest / (n - n_instruments), 1e-30 * gain)
