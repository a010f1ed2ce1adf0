"""The effects of a change at each unit: on itself, and on the whole map.

A change of one in a term Vx at unit j alone, where V is I or a Durbin matrix, moves y
by column j of MV. M is A⁻¹ in a static model, and in a dynamic one a sum over periods.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from skspatial_bc._numerics.dynamic.transition import Transition
from skspatial_bc._numerics.linalg.arrays import Array, Matrix
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.probes import Probes

Images: TypeAlias = Callable[[Array], list[list[Array]]]
"""Maps vectors z (n, b) to a list for each horizon: M'z, then its derivatives."""

# The share of the first response that all those left out may add up to.
_FADED = 1e-8


def images_at_once(lags: SpatialFilter, coefs: Array) -> Images:
    """The images under M = (I − ΣλW)⁻¹, whose derivative in each λ is MWM.

    Any further `coefs` are those of earlier periods, which do not act yet.
    """
    inverse = lags.inverse(coefs[: lags.order]).T

    def images(z: Array) -> list[list[Array]]:
        image = inverse @ z
        slopes = [inverse @ (W.T @ image) for W in lags.operators]
        return [[image, *slopes, *[np.zeros_like(z)] * (len(coefs) - lags.order)]]

    return images


def images_in_the_long_run(transition: Transition, solver: str) -> Images:
    """The images under M = ((1 − τ)I − (λ + η)W)⁻¹, whose derivative in τ is M²."""
    lag, own, across = transition.split(transition.coefs)
    lags = SpatialFilter([transition.matrix] if transition.matrix else [], solver)
    inverse = lags.inverse(np.full(lags.order, (lag + across) / (1 - own))).T

    def images(z: Array) -> list[list[Array]]:
        image = inverse @ z / (1 - own)
        twice = inverse @ image / (1 - own)
        return [[image, *_slopes(transition, twice, twice)]]

    return images


def images_after(transition: Transition, horizons: Sequence[int]) -> Images:
    """The images under M = Σⱼ ΦʲA⁻¹, j ≤ h, at each of the rising `horizons` h.

    A = I − λW and Φ = A⁻¹(τI + ηW) commute with W. So one pass over the periods also
    gives the derivatives, from Gₕ = Σⱼ (j + 1)ΦʲA⁻¹::

        ∂M/∂λ = WA⁻¹Gₕ,    ∂M/∂τ = A⁻¹Gₕ₋₁,    ∂M/∂η = WA⁻¹Gₕ₋₁
    """
    inverse = transition.inverse.T
    faded = _FADED / (horizons[-1] + 1) ** 2 if transition.is_stable else 0

    def images(z: Array) -> list[list[Array]]:
        responses, least = transition.responses(z, True), faded * np.linalg.norm(z)
        total, weighted, response = np.zeros_like(z), np.zeros_like(z), z
        found, count = [], 0
        for horizon in horizons:
            while count <= horizon and np.linalg.norm(response) > least:
                response, count = next(responses), count + 1
                total = total + response
                weighted += count * response
            both = inverse @ weighted, inverse @ (weighted - count * response)
            found.append([total, *_slopes(transition, *both)])
        return found

    return images


def _slopes(transition: Transition, now: Array, earlier: Array) -> list[Array]:
    """The derivatives W'`now` in λ, `earlier` in τ, and W'`earlier` in η, if any."""
    slopes = [*(W.T @ now for W in transition.lags.operators), earlier]
    if transition.matrix and len(slopes) < len(transition.coefs):
        slopes.append(transition.matrix.operator.T @ earlier)
    return slopes


def effects_by_unit(images: Images, durbin: Sequence[Matrix], probes: Probes) -> Array:
    """Each unit's direct, indirect and total multiplier, and their derivatives.

    The shape is (horizons, 3, terms, n, 1 + coefs). The terms are x and its `durbin`
    lags, and the last axis has the value before its derivatives.
    """

    def along(z: Array, weights: Array) -> Array:
        """The row sums of V'M'z ∘ `weights`, (horizons, 1 + coefs, terms, n)."""

        def of_terms(image: Array) -> list[Array]:
            lagged = (W.T @ image for W in durbin)
            return [np.einsum("ib,ib->i", x, weights) for x in (image, *lagged)]

        return np.array([list(map(of_terms, own)) for own in images(z)])

    ones = np.ones((probes.size, 1))
    total = along(ones, ones)
    # diag MV is diag V'M', so one solve serves every V.
    direct = sum((along(z, z) for z in probes.blocks()), np.zeros_like(total))
    return np.array([direct, total - direct, total]).transpose(1, 0, 3, 4, 2)
