"""The estimate of a dynamic panel: the proper root of its scores, or a stable maximum.

Near a unit root the adjusted likelihood may have no peak, and has false ones where λ
nears 1. The proper root is the one that the unadjusted maximum turns into, as the
adjustment is switched on. Unequal variances, holes and changing weights leave a
remainder in the scores' mean, which is the gradient of no likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from skspatial_bc._numerics.dynamic.adjusted import AdjustedLikelihood
from skspatial_bc._numerics.dynamic.scores import Remainder, Scores
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.newton import EDGE, TOLERANCE, Peak
from skspatial_bc._numerics.linalg.stencil import forward_slopes

_NEWTON_STEPS, _ROUNDS = 25, 12
# A root is given up if the adjustment cannot be raised even by this share.
_LEAST_STRIDE = 1 / 64
# The longest move of one Newton step, in units of a large coefficient.
_LONGEST_MOVE = 0.25
# A search with a remainder ends at a move of so many errors: exact, and with probes.
_SETTLED, _SETTLED_BY_PROBES = 1e-5, 3e-2
# The adjustment stops growing at this multiple of the allowed spectral radius.
_OUTSIDE = 1.01


@dataclass(frozen=True)
class DynamicSearch:
    """The search for a dynamic panel's coefficients θ = (λ, τ, η, ρ)."""

    scores: Scores

    @property
    def likelihood(self) -> AdjustedLikelihood:
        """The likelihood whose gradient the scores are, but for their remainder."""
        return self.scores.likelihood

    def best_root(self, plain_peaks: list[Peak]) -> Array | None:
        """The best root of the scores, searched from the unadjusted modes; or None."""
        if plain_peaks[0].at_edge:
            return None
        found = (
            self._root_from(peak.point) for peak in plain_peaks if not peak.at_edge
        )
        if not (roots := [root for root in found if root is not None]):
            return None
        return roots[int(self.likelihood.log_likelihood(np.array(roots)).argmax())]

    def _is_settled(self, move: Array, errors: Array) -> bool:
        """Whether the last round's `move` is negligible beside the standard errors."""
        least = _SETTLED if self.scores.is_exact else _SETTLED_BY_PROBES
        return bool((np.abs(move) < least * errors).all())

    def _root_from(self, peak: Array) -> Array | None:
        """Follow an unadjusted mode to a root, as the adjustment goes from 0 to full.

        None if the path is lost.
        """
        point, share, stride = peak, 0.0, 1.0
        remainder = self.scores.rough_remainder(peak)
        while share < 1:
            found = self._newton(point, min(share + stride, 1), remainder)
            if found is not None:
                point, share = found, share + stride
            elif (stride := stride / 4) < _LEAST_STRIDE:
                return None
        errors = self.likelihood.plain_errors(peak)
        for _ in range(_ROUNDS if remainder else 0):
            found = self._newton(point, 1, self.scores.remainder_near(point))
            if found is None or self._is_settled(found - point, errors):
                return found
            point = found
        return point

    def _newton(
        self, point: Array, share: float, remainder: Remainder | None
    ) -> Array | None:
        """A root of the scores by Newton's method, with a `share` of the adjustment.

        None unless it converges inside the parameter space, and the eigenvalues of the
        scores' Jacobian keep negative real parts all the way.
        """
        likelihood = self.likelihood
        for _ in range(_NEWTON_STEPS):
            gradient, hessian = likelihood.slopes(point, share)
            if remainder is not None:
                here, slopes = forward_slopes(remainder, point, likelihood.steps(point))
                gradient, hessian = gradient - share * here, hessian - share * slopes
            scaled = hessian * np.outer(likelihood.scales, likelihood.scales)
            if (
                not np.isfinite(scaled).all()
                or np.linalg.eigvals(scaled).real.max() >= 0
            ):
                return None
            move = -np.linalg.solve(hessian, gradient)
            length = np.abs(move / likelihood.scales).max()
            point = point + move / max(length / _LONGEST_MOVE, 1)
            if likelihood.margins(point).min() < EDGE:
                return None
            if length < TOLERANCE:
                return point
        return None

    def stable_maximum(self, start: Array) -> Array:
        """The best θ at which no eigenvalue of the transition matrix exceeds 1 in size.

        Scores with a remainder maximize the likelihood less a linear term, whose slope
        is `tilt` at the result itself.
        """
        point, errors = start, self.likelihood.plain_errors(start)
        for _ in range(_ROUNDS):
            before, tilt = point, self.tilt(point)
            point = highest_within(self.likelihood, point, errors, tilt)
            if not tilt.any() or self._is_settled(point - before, errors):
                break
        return point

    def tilt(self, point: Array) -> Array:
        """What the scores take off the adjusted likelihood's gradient, (p,)."""
        remainder = self.scores.remainder_near(point)
        return np.zeros(len(point)) if remainder is None else remainder(point)


def highest_within(
    likelihood: AdjustedLikelihood,
    start: Array,
    errors: Array,
    tilt: Array,
    radius: float = 1,
    holds_tau: bool = False,
) -> Array:
    """Maximize ℓ(θ) − tilt'θ, with the transition matrix's eigenvalues within `radius`.

    ℓ is the adjusted log-likelihood. The search goes in units of the standard `errors`,
    in which ℓ has a curvature of about one. `holds_tau` keeps τ at its start.
    """
    transition = likelihood.transition
    is_free = (np.arange(len(start)) != transition.lags.order) | (not holds_tau)
    axes, values = np.diag(errors)[is_free], transition.eigenvalues
    if not is_free.any():
        return start
    if not values.imag.any():  # a root moves one way with a real eigenvalue
        values = np.array([values.real.min(), values.real.max()])
    offsets = np.vstack([np.zeros(len(start)), 1e-3 * axes, -1e-3 * axes])

    def height(points: Array) -> Array:
        # The search may step outside, where the whole adjustment would carry it away.
        added = likelihood.adjustment(points, _OUTSIDE * radius)
        return likelihood.plain_values_near(points) + added

    level = height(start[None])[0]

    def loss(step: Array) -> tuple[float, Array]:
        moves = step @ axes + offsets
        found = level + moves @ tilt - height(start + moves)
        ahead, behind = np.split(found[1:], 2)
        return found[0], (ahead - behind) / 2e-3

    def room(step: Array) -> Array:
        """radius · |1 − λω| − |τ + ηω| for each eigenvalue ω of W."""
        lag, own, across = transition.split((start + step @ axes)[: likelihood.n_lags])
        return radius * np.abs(1 - lag * values) - np.abs(own + across * values)

    bounds = Bounds(*((likelihood.bounds - start) / errors)[:, is_free])
    found = minimize(
        loss,
        np.zeros(len(axes)),
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=NonlinearConstraint(room, 0, np.inf),
        options={"ftol": 1e-11},
    )
    return start + found.x @ axes
