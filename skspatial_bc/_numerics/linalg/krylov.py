"""Arnoldi's basis of Z, WZ, W²Z, ..., and rough solves of I − cW within it."""

import numpy as np

from skspatial_bc._numerics.linalg.arrays import Array, Matrix

_STEPS_TO_SOLVE = 12


def arnoldi(matrix: Matrix, start: Array, most: int) -> tuple[Array, Array]:
    """Orthonormal blocks V₀, V₁, ... (m, nb), and H (m + 1, m) with WVⱼ = Σ HᵢⱼVᵢ.

    `start` (n, b) counts as one long vector, and is a multiple of V₀. m is the `most`,
    or fewer if the powers of W = `matrix` bring nothing new.
    """
    basis, hessenberg = np.empty((most, start.size)), np.zeros((most + 1, most))
    image, length = start.ravel(), np.linalg.norm(start)
    for steps in range(1, most + 1):
        basis[steps - 1] = image / length
        image = (matrix @ basis[steps - 1].reshape(start.shape)).ravel()
        column = hessenberg[:, steps - 1]
        column[:steps] = basis[:steps] @ image
        image -= column[:steps] @ basis[:steps]
        column[steps] = length = np.linalg.norm(image)
        if length <= 1e-6 * np.abs(hessenberg).max():
            break
    return basis[:steps], hessenberg[: steps + 1, :steps]


class ShiftedSolves:
    """(I − cW)⁻¹Z at any c, roughly, for W = `matrix` and Z = `columns` (n, b).

    Each is the mixture of Arnoldi's blocks with the least residual (GMRES). The blocks
    are the same for every c.
    """

    def __init__(self, matrix: Matrix, columns: Array) -> None:
        self._basis, self._hessenberg = arnoldi(matrix, columns, _STEPS_TO_SOLVE)
        self._shape, self._length = columns.shape, np.linalg.norm(columns)

    def at(self, coef: float) -> Array:
        """The solution at c = `coef`, (n, b)."""
        identity = np.eye(*self._hessenberg.shape)
        shares = np.linalg.lstsq(identity - coef * self._hessenberg, identity[:, 0])[0]
        return (self._length * shares @ self._basis).reshape(self._shape)
