"""Kernel-weighted sums over pairs of places, without an n × n array."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from skspatial_bc._data.weights.places import Places
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.cells import indicators
from skspatial_bc._runtime.progress import count_step

# The weight of a pair, from its distance as a share of the cutoff.
KERNELS: dict[str, Callable[[Array], Array]] = {
    "triangular": lambda shares: np.maximum(1 - shares, 0),
    "uniform": np.ones_like,
}
# A table of sites by times may have this many cells for each row, or the few in all.
_CELLS_A_ROW, _FEW_CELLS = 4, 20_000
_TRIED_SITES = 100


def kernel_products(
    values: Array,
    places: Places,
    cutoff: float,
    kernel: str,
    span: tuple[Indices, int] | None = None,
) -> Array:
    """Σᵢⱼ K(dᵢⱼ / cutoff) vᵢvⱼ', for the rows v of `values` (n, k) at the places.

    `span` holds each row's time, and how far apart in time a pair may be. Let aₛₜ sum
    the rows at site s and time t, and bₛₜ those at s within the span of t. Then the sum
    is Σₛᵣ Kₛᵣ Σₜ aₛₜbᵣₜ', which measures a pair of sites once for many times.
    """
    order, times, sites, most = _by_time(places, span)
    values, k = values[order], values.shape[1]
    total = np.zeros((k, k))
    for own, near, dates in _stretches(np.unique(times), times, sites, most):
        sources, a = _table(values[own], sites[own], times[own], dates, 0)
        targets, b = _table(values[near], sites[near], times[near], dates, most)
        for rows, columns, distances in places.sites_within(cutoff, sources, targets):
            weights = KERNELS[kernel](distances / cutoff)
            first, end = rows.min(), rows.max() + 1
            shape = end - first, len(targets)
            links = sparse.coo_array((weights, (rows - first, columns)), shape)
            count = shape[0] * len(dates)
            total += a[first:end].reshape(count, k).T @ (links @ b).reshape(count, k)
            count_step()
    return total


def count_pairs(places: Places, cutoff: float, span: tuple[Indices, int] | None) -> int:
    """Roughly how many pairs of sites `kernel_products` measures, from a few sites."""
    _, times, sites, most = _by_time(places, span)
    total = 0.0
    for own, near, _ in _stretches(np.unique(times), times, sites, most):
        sources, targets = np.unique(sites[own]), np.unique(sites[near])
        tried = sources[:: max(len(sources) // _TRIED_SITES, 1)]
        total += len(sources) * places.count_sites(cutoff, tried, targets).mean()
    return int(total)


def _by_time(
    places: Places, span: tuple[Indices, int] | None
) -> tuple[Indices, Indices, Indices, int]:
    """The rows' order in time, their times and sites in it, and the span's length."""
    times, most = span or (np.zeros_like(places.sites), 0)
    order = np.argsort(times, kind="stable")
    return order, times[order], places.sites[order], most


def _stretches(
    dates: Indices, times: Indices, sites: Indices, most: int
) -> Iterator[tuple[slice, slice, Indices]]:
    """Cut the `dates` into stretches in which most sites have a row at most times.

    Each comes with its own rows, and those within `most` of it. `times` are sorted.
    """
    own, near = (
        slice(*np.searchsorted(times, [dates[0] - x, dates[-1] + x + 1]))
        for x in (0, most)
    )
    room = max(_CELLS_A_ROW * (near.stop - near.start), _FEW_CELLS)
    if len(dates) == 1 or len(np.unique(sites[near])) * len(dates) <= room:
        yield own, near, dates
    else:
        for half in np.array_split(dates, 2):
            yield from _stretches(half, times, sites, most)


def _table(
    values: Array, sites: Indices, times: Indices, dates: Indices, most: int
) -> tuple[Indices, Array]:
    """The distinct `sites`, and the sums of their rows within `most` of each date.

    The sums have the shape (sites, dates · k).
    """
    found, codes = np.unique(sites, return_inverse=True)
    width, k = len(dates) + 1, values.shape[1]

    def by_cell(starts: Indices) -> Array:
        cells = codes * width + np.searchsorted(dates, starts)
        return indicators(cells, len(found) * width) @ values

    # A row joins a running sum at the first date that it reaches, and then leaves it.
    steps = by_cell(times - most) - by_cell(times + most + 1)
    sums = steps.reshape(len(found), width, k)[:, :-1].cumsum(axis=1)
    return found, sums.reshape(len(found), len(dates) * k)


def products_within(values: Array, groups: Indices, span: tuple[Indices, int]) -> Array:
    """Σ vᵢvⱼ for each column, over the pairs of one group within the `span`."""
    order, dates = np.lexsort([span[0], groups]), np.unique(span[0])
    times, most, values = span[0][order], span[1], values[order]
    cells = groups[order] * len(dates) + np.searchsorted(
        dates, [times, times - most, times + most + 1]
    )
    first, end = np.searchsorted(cells[0], cells[1:])
    running = np.vstack([np.zeros_like(values[:1]), values.cumsum(axis=0)])
    return (values * (running[end] - running[first])).sum(axis=0)
