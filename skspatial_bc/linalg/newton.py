"""Newton's method inside an open region, for functions of many points at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.stencil import stencil

_MAX_EVALUATIONS = 200
_RELATIVE_STEP = 1e-4
_TOLERANCE = 3e-6
# The climb stops at this margin, and calls anything within ten times it an edge.
_CLOSEST = 1e-4
EDGE = 10 * _CLOSEST


@dataclass(frozen=True)
class Peak:
    """Where a search for a maximum ended. `at_edge` means a margin below `EDGE`."""

    point: Array
    value: float
    at_edge: bool
    converged: bool


def climb(
    function: Callable[[Array], Array],
    start: Array,
    scales: Array,
    margins: Callable[[Array], Array],
) -> Peak:
    """Find the local maximum above `start`.

    `function` maps rows of points to values of order one, `scales` are the
    variables' typical sizes, and `margins` says for each variable how far a point
    is from the edge: 1 far inside, 0 on it.
    """
    rule = stencil(len(start), 2)
    point, best = start, -np.inf
    move = np.zeros(len(start))
    # How far the function is smooth: the scale, or less once a sharp peak is seen.
    widths = scales
    for _ in range(_MAX_EVALUATIONS):
        trial = point + move
        room = margins(trial)
        if room.min() < _CLOSEST / 4:
            move = move / 2
            continue
        units = np.minimum(widths, scales * room)
        values = function(trial + rule.offsets * (_RELATIVE_STEP * units))
        no_worse = values[0] >= best - 1e-13 and np.isfinite(values).all()
        if not no_worse:
            if np.abs(move / units).max() < _TOLERANCE:
                converged = bool(np.isfinite(best))
                return Peak(point, best, room.min() < EDGE, converged)
            move = move / 4
            continue
        point, best = trial, float(values[0])
        gradient = rule.derivative(1, values) / _RELATIVE_STEP
        hessian = rule.derivative(2, values) / _RELATIVE_STEP**2
        step = _uphill_step(gradient, hessian)
        if np.abs(step).max() < _TOLERANCE:
            best += float(gradient @ step) / 2
            return Peak(point + step * units, best, room.min() < EDGE, converged=True)
        if room.min() < _CLOSEST and margins(point + step * units).min() < room.min():
            return Peak(point, best, at_edge=True, converged=True)
        # No move goes further than half a scale, or half the point's own size.
        stride = np.maximum(scales, np.abs(point)) / 2
        move = step * units / max(1, np.abs(step * units / stride).max())
        curvatures = np.maximum(np.abs(hessian.diagonal()), 1e-12)
        widths = np.minimum(scales, 3 * units / np.sqrt(curvatures))
    return Peak(point, best, margins(point).min() < EDGE, converged=False)


def _uphill_step(gradient: Array, hessian: Array) -> Array:
    """Newton's step -H⁻¹g, with every eigenvalue of H taken as negative."""
    # Where the function is convex, the plain step would lead downhill.
    curvatures, axes = np.linalg.eigh(hessian)
    return axes @ (gradient @ axes / np.maximum(np.abs(curvatures), 1e-7))
