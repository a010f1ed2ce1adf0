"""One step in time: yₜ = Φyₜ₋₁ + A⁻¹(all else), with Φ = A⁻¹(τI + ηW), A = I − λW."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.linalg.spectrum import RealOrComplex, Sketch


@dataclass(frozen=True)
class Transition:
    """One time step of a dynamic panel: yₜ = Φyₜ₋₁ + ..., Φ = (I − λW)⁻¹(τI + ηW).

    `coefs` holds λ, τ and η, as far as the model has them. Vectors are (n,) or (n, b),
    on the n units of one period.
    """

    size: int
    lags: SpatialFilter
    matrix: SpatialMatrix | None
    """W, if y or its past is lagged in space; last period's, if W changes."""
    coefs: Array

    def at(self, coefs: Array) -> "Transition":
        """A copy of the transition with other coefficients."""
        return replace(self, coefs=coefs)

    def split(self, points: Array) -> tuple[Array, Array, Array]:
        """λ, τ and η along the last axis, with zero for any that the model lacks."""
        own = [0, 1, 2][1 - self.lags.order :][: len(self.coefs)]
        padded = np.zeros((3, *points.shape[:-1]))
        padded[own] = np.moveaxis(points, -1, 0)
        return padded[0], padded[1], padded[2]

    @cached_property
    def scales(self) -> Array:
        """The size of a large value, for each coefficient."""
        scales = np.full(len(self.coefs), 1 / self.matrix.radius if self.matrix else 1)
        scales[self.lags.order :][:1] = 1
        return scales.astype(float)

    @cached_property
    def inverse(self) -> Chain:
        """The operator (I − λW)⁻¹."""
        return self.lags.inverse(self.coefs[: self.lags.order])

    def recalled(self, previous: Array, transposed: bool = False) -> Array:
        """(τI + ηW) times last period's values."""
        own, *across = self.coefs[self.lags.order :].tolist() or [0.0]
        if not (across and self.matrix):
            return own * previous
        W = self.matrix.operator.T if transposed else self.matrix.operator
        return own * previous + across[0] * (W @ previous)

    def step(self, previous: Array, added: Array | float = 0.0) -> Array:
        """The next period's values: (I − λW)⁻¹((τI + ηW) `previous` + `added`)."""
        return self.inverse @ (self.recalled(previous) + added)

    def responses(self, impulse: Array, transposed: bool = False) -> Iterator[Array]:
        """The responses Φʲ(I − λW)⁻¹ `impulse` after j = 0, 1, ... periods, forever.

        Φ is the transition matrix. `transposed` applies the transposed operators.
        """
        inverse = self.inverse.T if transposed else self.inverse
        while True:
            response = inverse @ impulse
            yield response
            impulse = self.recalled(response, transposed)

    @property
    def spectrum(self) -> Sketch:
        """Values ω and weights c with Σ c f(ω) ≈ tr f(W); W = 0 if there is none."""
        if self.matrix is None:
            return Sketch(np.zeros(1), np.full(1, float(self.size)))
        return self.matrix.quadrature

    def roots(self, points: Array, values: RealOrComplex) -> RealOrComplex:
        """The transition matrix's eigenvalues (τ + ηω) / (1 − λω), on a new last axis.

        `points` holds rows of coefficients, and `values` the eigenvalues ω of W.
        """
        lag, own, across = (part[..., None] for part in self.split(points))
        return (own + across * values) / (1 - lag * values)

    @property
    def eigenvalues(self) -> RealOrComplex:
        """W's eigenvalues, approximate on a large map, plus the exact largest one."""
        values = self.spectrum.values
        return np.append(values, 1 / self.matrix.upper_bound) if self.matrix else values

    @property
    def largest_root(self) -> float:
        """The spectral radius of the transition matrix; below one if it is stable."""
        return float(np.abs(self.roots(self.coefs, self.eigenvalues)).max())

    @property
    def is_stable(self) -> bool:
        """Whether the spectral radius is below one, by more than a search's error."""
        return self.largest_root < 1 - 1e-6


@dataclass(frozen=True)
class Steps:
    """The transitions into consecutive periods, of which the first is at time `start`.

    Equal periods share one object, and so its factorization. The last goes on for ever.
    """

    start: int
    transitions: list[Transition]

    def __getitem__(self, time: int) -> Transition:
        return self.transitions[min(time - self.start, len(self.transitions) - 1)]

    def at(self, coefs: Array) -> "Steps":
        """A copy of the steps with other coefficients."""
        moved = {id(one): one.at(coefs) for one in self.transitions}
        return Steps(self.start, [moved[id(one)] for one in self.transitions])
