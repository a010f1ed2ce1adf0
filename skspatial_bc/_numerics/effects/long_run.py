"""Effects of a lasting change in a dynamic panel, at a horizon or in the long run.

The model is Ayₜ = (τI + ηW)yₜ₋₁ + Xₜβ + uₜ, with A = I − λW and Φ = A⁻¹(τI + ηW).

A term Vx, where V is I or W, that has been higher by one for h periods has moved y by

    Σⱼ ΦʲA⁻¹V1,  j = 0, ..., h,      and in the end by  ((1 − τ)I − (λ + η)W)⁻¹V1.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import islice

import numpy as np
from numpy.polynomial import polynomial
from scipy.sparse.csgraph import dijkstra

from skspatial_bc._numerics.dynamic.transition import Steps, Transition
from skspatial_bc._numerics.effects.interventions import Intervention
from skspatial_bc._numerics.effects.multipliers import Multipliers, multipliers
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._numerics.linalg.by_period import one_period
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.spectrum import RealOrComplex


def long_run_multipliers(
    transition: Transition, durbin: list[SpatialMatrix], solver: str
) -> Multipliers:
    """Long-run multipliers: the static ones at κ = (λ + η)/(1 − τ), divided by 1 − τ.

    τ and η are the coefficients of yₜ₋₁ and Wyₜ₋₁. The process must be stable.
    """
    lag, own, across = transition.split(transition.coefs)
    W, rest, kappa = transition.matrix, 1 - own, (lag + across) / (1 - own)
    lags = SpatialFilter([W] if W else [], solver)
    static = multipliers(lags, np.full(lags.order, kappa), durbin, transition.size)
    by_kappa = static.slopes.sum(axis=2)
    slopes = np.stack([by_kappa] * len(transition.coefs), axis=2)
    slopes[..., transition.lags.order] = static.values + kappa * by_kappa
    return Multipliers(static.values / rest, slopes / rest**2)


def multipliers_after(
    transition: Transition, durbin: list[SpatialMatrix], horizon: int
) -> Multipliers:
    """The multipliers of a lasting change, `horizon` periods after it began.

    Their derivatives in λ, τ and η are central differences.
    """
    size, W = transition.size, transition.matrix or (durbin[0] if durbin else None)
    changes = np.column_stack([np.ones(size), *(one.row_sums for one in durbin)])

    def means(coefs: Array, values: RealOrComplex) -> Array:
        """The cumulative multiplier of x and Wx at each of W's eigen-`values`."""
        roots, lag = transition.roots(coefs, values), transition.split(coefs)[0]
        sums = polynomial.polyval(roots, np.ones(horizon + 1)) / (1 - lag * values)
        return np.array([sums, sums * values][: changes.shape[1]])

    def at(coefs: Array) -> Array:
        values, weights = transition.spectrum
        direct = np.real(means(coefs, values) @ weights) / size
        if W is None or W.has_equal_row_sums:
            total = means(coefs, W.row_sums[:1] if W else np.zeros(1))[:, 0]
        else:
            responses = islice(transition.at(coefs).responses(changes), horizon + 1)
            total = reduce(np.add, responses).mean(axis=0)
        return np.array([direct, total - direct, total])

    steps, coefs = 1e-6 * transition.scales, transition.coefs
    slopes = np.stack([at(coefs + x) - at(coefs - x) for x in np.diag(steps)], axis=2)
    return Multipliers(at(coefs), slopes / (2 * steps))


@dataclass(frozen=True)
class CarriedIntervention(Intervention):
    """A change in a dynamic panel's design matrix, which carries over to later periods.

    `terms` stacks the changes Tₜ, (n, k), of the periods at `times`. y changes by
    Δₜ = (I − λW)⁻¹(Tₜβ + (τI + ηW)Δₜ₋₁), and each slope follows the same recursion.
    """

    steps: Steps
    times: Indices

    @property
    def _scales(self) -> Array:
        return self.steps[self.times[-1]].scales

    def _margin(self, lag_coefs: Array) -> float:
        return self.lags.margin(lag_coefs[: self.lags.order])

    def _at(self, parameters: Array) -> tuple[Array, Array]:
        (_, k), n = self.terms.shape, self.steps.transitions[0].size
        coefs, steps = parameters[:k], self.steps.at(parameters[k:])
        own = k + self.lags.order
        added = dict(
            zip(self.times, self.terms.reshape(len(self.times), n, k), strict=True)
        )
        gradient, kept = np.zeros((n, len(parameters))), []
        for time in range(self.times[0], self.times[-1] + 1):
            transition, previous = steps[time], gradient[:, :k] @ coefs
            by_coef = transition.step(gradient[:, :k], added.get(time, 0.0))
            lagged = np.empty((n, len(parameters)))
            lagged[:, own] = previous
            for now in transition.lags.lagged(by_coef @ coefs):
                lagged[:, k] = now
            if (W := transition.matrix) is not None:
                lagged[:, own + 1 :] = (W.operator @ previous)[:, None]
            by_lag = transition.step(gradient[:, k:], lagged[:, k:])
            gradient = np.hstack([by_coef, by_lag])
            kept += [gradient] * (time in added)
        gradient = np.vstack(kept)
        return gradient[:, :k] @ coefs, gradient

    @cached_property
    def _is_reached(self) -> Mask:
        W = one_period(self.lags.matrices[0])  # only λ has an edge
        n = W.size
        is_changed = self.terms.any(axis=1).reshape(-1, n).cumsum(axis=0) > 0
        steps = (
            dijkstra(abs(W.csr).T, indices=np.flatnonzero(one), min_only=True)
            for one in is_changed
        )
        return np.isfinite(np.concatenate(list(steps)))
