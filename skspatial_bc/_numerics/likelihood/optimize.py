"""The global maximum of a concentrated likelihood."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter

from skspatial_bc._numerics.likelihood.autoregressive import CompleteSARAR
from skspatial_bc._numerics.likelihood.concentrated import Likelihood, product_grid
from skspatial_bc._numerics.likelihood.cross_products import CrossProducts
from skspatial_bc._numerics.linalg.arrays import Array, Indices, is_positive_definite
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.newton import (
    ROUGH_TOLERANCE,
    TOLERANCE,
    Peak,
    Slopes,
    climb,
    climb_each,
)

_MAX_MODES = 4
_ROWS_PER_PARAMETER = 5
# A mode is dropped if its rough log-likelihood per unit trails the best by more than
# this: on the coarse grid, and after a climb.
_SLACK = 0.05
_ROUGH_SLACK = 0.01
# Rough peaks that are this close, in scales, are one.
_SAME_PEAK = 1e-3
# A climb takes at most so many steps by a rough Hessian, and only while that has no
# eigenvalue below the least, once it is scaled to a diagonal of ones.
_ROUGH_STEPS, _LEAST_CURVATURE = 8, 0.05


def maximize(
    likelihood: Likelihood, start: Array | None = None, tolerance: float = TOLERANCE
) -> Peak:
    """The likelihood's highest mode, or the mode that a climb from `start` reaches."""
    return max(peaks_of(likelihood, start, tolerance), key=lambda peak: peak.value)


def peaks_of(
    likelihood: Likelihood, start: Array | None = None, tolerance: float = TOLERANCE
) -> list[Peak]:
    """The likelihood's modes that could be the highest, or the one above `start`."""
    n = len(likelihood.y)
    if not likelihood.scales.size:
        nowhere = np.empty((1, 0))
        value = likelihood.log_likelihood(nowhere)[0]
        return [Peak(nowhere[0], value, at_edge=False, converged=True)]
    if start is not None:
        peaks = [_ascend(likelihood, start, Accuracy.INTERPOLATED, tolerance)]
    else:
        peaks = _peaks_by_stand_in(likelihood, tolerance)
        peaks = peaks or _peaks_by_grid(likelihood, tolerance)
    if likelihood.diverges_at_edge:
        peaks = [peak for peak in peaks if not peak.at_edge] or peaks
    return [replace(peak, value=peak.value * n) for peak in peaks]


def _peaks_by_grid(likelihood: Likelihood, tolerance: float) -> list[Peak]:
    """The peaks above the modes of the search grid, with values per unit."""
    ascend = partial(_ascend, likelihood, tolerance=tolerance)
    starts = _grid_modes(likelihood)
    if likelihood.has_rough_form:
        rough = [ascend(point, Accuracy.ROUGH) for point in starts]
        starts = _leading(likelihood, rough)
    peaks = [ascend(point, Accuracy.INTERPOLATED) for point in starts]
    further = _further_starts(likelihood, peaks[0].point)
    others = [ascend(point, Accuracy.INTERPOLATED) for point in further]
    # Variances can vanish at the edge, where the likelihood has no bound.
    least = max(peak.value for peak in peaks) + 1e-8
    return peaks + [x for x in others if _is_inside(x) and x.value > least]


def _peaks_by_stand_in(likelihood: Likelihood, tolerance: float) -> list[Peak]:
    """The peaks above the modes of the likelihood's stand-in, if it has one.

    A stand-in is least true near the edge, so a search that ends there gives nothing.
    """
    stand_in = likelihood.stand_in()
    if stand_in is None:
        return []
    rough: list[Peak] = []
    for point in _grid_modes(stand_in):
        peak = _ascend(stand_in, point, Accuracy.ROUGH)
        gaps = (np.abs(peak.point - x.point) / likelihood.scales for x in rough)
        if all(gap.max() > _SAME_PEAK for gap in gaps):
            rough.append(peak)
    if len(rough) > 1:
        points = np.array([peak.point for peak in rough])
        values = likelihood.log_likelihood(points, Accuracy.ROUGH) / len(likelihood.y)
        rough = [replace(x, value=v) for x, v in zip(rough, values, strict=True)]
    # The stand-in's own error is often far less than that of a rough log-determinant.
    leading = _leading(likelihood, rough)
    starts = [_ascend(stand_in, x, Accuracy.INTERPOLATED).point for x in leading]
    peaks = [_ascend(likelihood, x, Accuracy.INTERPOLATED, tolerance) for x in starts]
    return peaks if all(map(_is_inside, peaks)) else []


def _leading(likelihood: Likelihood, rough: list[Peak]) -> list[Array]:
    """The points of those rough peaks that could be the highest."""
    lowest = max(peak.value for peak in rough) - _ROUGH_SLACK - 3 / len(likelihood.y)
    return [peak.point for peak in rough if peak.value >= lowest]


def _is_inside(peak: Peak) -> bool:
    return peak.converged and not peak.at_edge


def rough_maximum(likelihood: Likelihood) -> Array:
    """An approximate maximizer of the likelihood, from rough log-determinants alone."""
    likelihood = likelihood.stand_in() or likelihood
    return _ascend(likelihood, _grid_modes(likelihood)[0], Accuracy.ROUGH).point


def _ascend(
    likelihood: Likelihood,
    start: Array,
    accuracy: Accuracy,
    tolerance: float = TOLERANCE,
) -> Peak:
    """Climb the log-likelihood per unit, from a start pulled inside the edge."""
    while likelihood.margin(start) < 1e-4:
        start = 0.9 * start
    if accuracy is Accuracy.ROUGH:
        tolerance = ROUGH_TOLERANCE
    scales, floors = likelihood.scales, likelihood.floors
    may_be_rough = accuracy is Accuracy.INTERPOLATED and likelihood.has_rough_curvature
    rough_steps = _ROUGH_STEPS if may_be_rough else 0

    def slopes_at(point: Array, steps: Array) -> Slopes:
        nonlocal rough_steps
        if rough_steps:
            rough_steps -= 1
            found = likelihood.slopes(point, steps, Accuracy.CLIMBING)
            if _is_well_curved(found.hessian):
                return found
            rough_steps = 0
        return likelihood.slopes(point, steps, accuracy)

    return climb(slopes_at, start, scales, likelihood.margins, tolerance, floors)


def _is_well_curved(hessian: Array) -> bool:
    """Whether a rough Hessian can guide a climb: it shows no saddle and no flat ridge.

    There its error would decide which way the climb goes, or keep it from arriving.
    """
    if not (hessian.diagonal() < 0).all():
        return False
    return is_positive_definite(-hessian, _LEAST_CURVATURE)


def _further_starts(likelihood: Likelihood, mode: Array) -> list[Array]:
    """More starting points, for a sample with few rows for each parameter.

    Variance coefficients can then have several modes, and the grid does not vary them.
    """
    n_parameters = likelihood.design.basis.shape[1] + len(mode)
    if len(likelihood.y) >= _ROWS_PER_PARAMETER * n_parameters:
        return []
    axes = likelihood.search_axes()
    lacks_grid = np.concatenate([np.full(x.shape[1], len(x) == 1) for x in axes])
    steps = np.diag(likelihood.scales / 2)[lacks_grid]
    return [np.where(lacks_grid, step, mode) for step in (*steps, *-steps)]


def _grid_modes(likelihood: Likelihood) -> list[Array]:
    """The local maxima on the search grid that could be the best, highest first."""
    axes = likelihood.search_axes()
    surface = np.nan_to_num(likelihood.surface(axes), nan=-np.inf) / len(likelihood.y)
    table = surface.reshape([len(axis) for axis in axes])
    modes = np.flatnonzero(table == maximum_filter(table, size=3, mode="nearest"))
    modes = modes[np.argsort(-surface[modes])][:_MAX_MODES]
    if not likelihood.diverges_at_edge:
        slack = _SLACK + 3 / len(likelihood.y)
        modes = modes[surface[modes] >= surface[modes[0]] - slack]
    return list(product_grid(axes)[modes])


def maximize_each(likelihood: CompleteSARAR, products: CrossProducts) -> Array:
    """The estimates of (λ, ρ), (b, p), for each of the b responses in `products`."""
    n, count = len(likelihood.y), products.yy.shape[-1]
    if not likelihood.scales.size:
        return np.empty((count, 0))
    axes = likelihood.search_axes()
    tables = likelihood.surfaces(axes, products) / n
    is_mode = tables == maximum_filter(tables, size=(3, 3, 1), mode="nearest")
    is_mode &= tables >= tables.max(axis=(0, 1)) - _SLACK - 3 / n
    cells, owners = np.nonzero(is_mode.reshape(-1, count))

    def per_unit(points: Array, modes: Indices) -> Array:
        profile = products.take(owners[modes]).at_own_points(points)
        rows = points.reshape(-1, points.shape[2])
        shared = likelihood.log_determinant(rows, Accuracy.INTERPOLATED)
        return (likelihood.concentrated(profile) + shared.reshape(-1, len(modes))) / n

    starts, margins = product_grid(axes)[cells], likelihood.margins_of_each
    points, values = climb_each(per_unit, starts, likelihood.scales, margins)
    # A response's later modes overwrite its earlier ones, and NaN sorts last.
    rising = np.argsort(values)
    winners = dict(zip(owners[rising].tolist(), rising.tolist(), strict=True))
    best = np.empty((count, len(likelihood.scales)))
    for response in range(count):
        mode = winners.get(response)
        if mode is not None and np.isfinite(values[mode]):
            best[response] = points[mode]
        else:
            alone = likelihood.with_profiler(products.take(np.array([response])))
            best[response] = maximize(alone).point
    return best
