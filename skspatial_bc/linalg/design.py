"""Regressors in an orthogonal basis, so that their units cannot matter."""

from dataclasses import dataclass

import numpy as np

from skspatial_bc.linalg.arrays import Array


@dataclass(frozen=True)
class Design:
    """`basis @ b` equals `regressors @ (to_coef @ b)`."""

    basis: Array
    to_coef: Array
    constant: Array | None
    """The coefficients that give a column of ones, if a regressor is constant."""


def constant_columns(columns: Array) -> Array:
    return (columns == columns[0]).all(axis=0)


def centring(regressors: Array) -> tuple[Array, Array | None]:
    """What to subtract from each column, and the coefficients that give ones."""
    constants = np.flatnonzero(constant_columns(regressors) & (regressors[0] != 0))
    if not constants.size:
        return np.zeros(regressors.shape[1]), None
    means, constant = regressors.mean(axis=0), np.zeros(regressors.shape[1])
    means[constants[0]] = 0
    constant[constants[0]] = 1 / regressors[0, constants[0]]
    return means, constant


def orthogonal_design(regressors: Array) -> Design:
    """The design of linearly independent regressors; its columns have variance one."""
    means, constant = centring(regressors)
    centred = regressors - means
    triangle = np.linalg.qr(centred, mode="r")
    to_coef = np.linalg.inv(triangle) * np.sqrt(len(regressors))
    basis = centred @ to_coef
    if constant is not None:
        to_coef = to_coef - np.outer(constant, means @ to_coef)
    return Design(basis, to_coef, constant)


@dataclass(frozen=True)
class Level:
    """A constant taken out of y, and how the intercept gets it back.

    Beside an intercept, a lag model ignores the level of y if and only if each
    matrix has equal row sums. Removing it then saves the digits it would cost.
    """

    value: float
    constant: Array
    row_sums: Array

    @classmethod
    def of(cls, y: Array, design: Design, row_sums: list[Array]) -> "Level":
        equal = all(np.ptp(sums) <= 1e-12 * np.abs(sums[0]) for sums in row_sums)
        if design.constant is None or not equal:
            return cls(0.0, np.zeros(len(design.to_coef)), np.zeros(len(row_sums)))
        sums = np.array([sums.mean() for sums in row_sums])
        return cls(float(y.mean()), design.constant, sums)

    def coef_shift(self, lag_coefs: Array) -> Array:
        return self.constant * self.value * (1 - self.row_sums @ lag_coefs)

    def jacobian(self, design: Design, count: int) -> Array:
        """The derivative of `count` parameters in the user's units: β, λ, others."""
        k, jacobian = len(self.constant), np.eye(count)
        jacobian[:k, :k] = design.to_coef
        slopes = -self.value * np.outer(self.constant, self.row_sums)
        jacobian[:k, k : k + len(self.row_sums)] = slopes
        return jacobian
