"""Neighbour searches among points. Every distance between rows is measured here."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from skspatial_bc._data.weights.distances import arc, chord, embed
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask

# Shares of the largest coordinate that arithmetic, or float32, can have moved one by.
_ARITHMETIC, _FLOAT32 = 1e-12, 2.0**-22
# The tolerance for float32 is at most this share of the median gap between points.
_MOST_OF_A_GAP = 0.01
_PAIRS_AT_ONCE = 2_000_000


class Pairs(NamedTuple):
    """Pairs of points by position, `rows` to `columns`, with a distance or weight."""

    rows: Indices
    columns: Indices
    values: Array


class Places:
    """Neighbour searches among n points (n, d) under a metric.

    A *site* is a distinct location: points that are equal but for rounding share one.

    sites    : (n,), each point's site, numbered from south to north, then eastwards
    centres  : (sites, d'), the sites, embedded so that distances are straight lines
    rounding : the tolerance within which two embedded distances count as equal

    The methods' `others` are further points (m, d), whose neighbours are sought among
    the n points only.
    """

    def __init__(self, points: Array, metric: str) -> None:
        self.points, self.metric, embedded = points, metric, embed(points, metric)
        order = np.lexsort(points.T)
        is_first = np.r_[True, (np.diff(points[order], axis=0) != 0).any(axis=1)]
        firsts, tree = order[is_first], KDTree(embedded[order[is_first]])
        self.rounding = _rounding(points, tree)
        close = tree.query_pairs(self.rounding, output_type="ndarray")
        links = sparse.coo_array((np.ones(len(close)), close.T), (tree.n, tree.n))
        merged = connected_components(links, directed=False)[1]
        firsts = firsts[np.unique(merged, return_index=True)[1]]
        in_order = self._in_order(points[firsts])
        self.sites = np.empty(len(points), np.intp)
        self.sites[order] = np.argsort(in_order)[merged[is_first.cumsum() - 1]]
        self.centres = embedded[firsts[in_order]]
        self.counts = np.bincount(self.sites)

    def _in_order(self, points: Array) -> Indices:
        """The order that sorts points by their last coordinate, then by earlier ones.

        Coordinates that differ only by rounding count as equal.
        """
        columns, rounding = points.T.copy(), self.rounding
        if self.metric == "haversine":
            # East begins after the widest gap, wherever the date line is.
            east = np.sort(columns[0] % 360)
            widest = np.diff(east, prepend=east[-1] - 360).argmax()
            columns[0] = (columns[0] - east[widest] + 1e-6) % 360
            rounding /= 111  # kilometres in a degree
        return np.lexsort([steps_of(column, rounding) for column in columns])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centres)

    @cached_property
    def _tree_of_points(self) -> KDTree:
        return KDTree(self.embedded)

    @property
    def embedded(self) -> Array:
        """The points (n, d'), in coordinates where distances are straight lines.

        Points that differ only by rounding get identical coordinates.
        """
        return self.centres[self.sites]

    @cached_property
    def _by_site(self) -> tuple[Indices, Indices]:
        return np.argsort(self.sites, kind="stable"), self.counts.cumsum() - self.counts

    def points_at(self, sites: Indices) -> Indices:
        """The indices of all points at the distinct locations `sites`, in turn."""
        (points, starts), counts = self._by_site, self.counts[sites]
        offsets = starts[sites] - (counts.cumsum() - counts)
        return points[offsets.repeat(counts) + np.arange(counts.sum())]

    @cached_property
    def site_gaps(self) -> Array:
        """The distance from each distinct location to its nearest; inf if alone."""
        chords = np.asarray(self._tree.query(self.centres, [2])[0])[:, 0]
        return np.where(np.isfinite(chords), arc(chords, self.metric), np.inf)

    @cached_property
    def narrowest_gap(self) -> float:
        """The shortest distance between two distinct locations; 1 if there is one."""
        return float(self.site_gaps.min()) if len(self.centres) > 1 else 1.0

    @cached_property
    def widest_gap(self) -> float:
        """The shortest distance that gives every point a neighbour."""
        return float(np.where(self.counts > 1, 0, self.site_gaps).max())

    def _reach(self, distance: float) -> float:
        return chord(distance, self.metric) + self.rounding

    def is_spanned_by(self, distance: float) -> bool:
        """Whether `distance` covers the diagonal of the points' bounding box."""
        return bool(
            np.linalg.norm(np.ptp(self.centres, axis=0)) <= self._reach(distance)
        )

    def near(self, sites: Indices, distance: float) -> Mask:
        """Mark the distinct locations that lie within `distance` of any of `sites`."""
        chords = KDTree(self.centres[sites]).query(self.centres)[0]
        return np.asarray(chords) <= self._reach(distance)

    def count_within(self, distance: float, others: Array | None = None) -> Indices:
        """How many points lie within `distance` of each point, or each of `others`.

        Without `others`, a point counts itself.
        """
        if others is None:
            return self._count(self.centres, self._tree_of_points, distance)[self.sites]
        return self._count(embed(others, self.metric), self._tree_of_points, distance)

    def count_sites(
        self, distance: float, sources: Indices, targets: Indices
    ) -> Indices:
        """How many sites of `targets` lie within `distance` of each source."""
        tree = KDTree(self.centres[targets])
        return self._count(self.centres[sources], tree, distance)

    def _count(self, sources: Array, tree: KDTree, distance: float) -> Indices:
        reach = self._reach(distance)
        return np.asarray(tree.query_ball_point(sources, reach, return_length=True))

    def within(
        self, distance: float, counts: Indices, others: Array | None = None
    ) -> Iterator[Pairs]:
        """Yield the pairs within `distance` and their distances, in bounded batches.

        `counts` must be the result of `count_within` for the same arguments.
        """
        sources = self.embedded if others is None else embed(others, self.metric)
        return self._pairs(sources, self._tree_of_points, distance, counts)

    def sites_within(
        self, distance: float, sources: Indices, targets: Indices
    ) -> Iterator[Pairs]:
        """Yield the pairs as `within` does, by position in two lists of sites."""
        points, tree = self.centres[sources], KDTree(self.centres[targets])
        return self._pairs(points, tree, distance, self._count(points, tree, distance))

    def _pairs(
        self, sources: Array, tree: KDTree, distance: float, counts: Indices
    ) -> Iterator[Pairs]:
        reach = self._reach(distance)
        ends = np.flatnonzero(np.diff(counts.cumsum() // _PAIRS_AT_ONCE)) + 1
        for first, end in zip([0, *ends], [*ends, len(counts)], strict=True):
            near = KDTree(sources[first:end])
            found = near.sparse_distance_matrix(tree, reach, output_type="ndarray")
            yield Pairs(first + found["i"], found["j"], arc(found["v"], self.metric))

    def nearest_sites(self, count: int, others: Array | None = None) -> Indices:
        """The `count` distinct locations nearest to each point, or each of `others`.

        The shape is (n or m, count). Ties go to the southern, then the western.
        """
        if others is None:
            return self.nearest_to(self.centres, count)[self.sites]
        return self.nearest_to(embed(others, self.metric), count)

    def nearest_to(
        self, sources: Array, count: int, among: Indices | None = None
    ) -> Indices:
        """The `count` distinct locations nearest to each embedded point in `sources`.

        They come nearest first, and only from those in `among` if that is given.
        """
        tree = self._tree if among is None else KDTree(self.centres[among])
        found = np.empty((len(sources), count), np.intp)
        pending, asked = np.arange(len(sources)), count + 1
        while pending.size:
            ranks = np.arange(1, min(asked, tree.n) + 1)
            chords, sites = tree.query(sources[pending], ranks.tolist())
            is_farther = np.diff(chords, axis=1, prepend=-np.inf) > self.rounding
            rings = is_farther.cumsum(axis=1)
            found[pending] = np.sort(rings * tree.n + sites, axis=1)[:, :count] % tree.n
            # A tie that reaches the last one asked for may go on beyond it.
            is_open = (rings[:, count - 1] == rings[:, -1]) & (len(ranks) < tree.n)
            pending, asked = pending[is_open], 2 * asked
        return found if among is None else among[found]

    def distances(self, first: Array, second: Array) -> Array:
        """The distances between embedded points, whose leading axes broadcast."""
        axes = range(first.shape[-1])
        squares = np.asarray(sum((first[..., j] - second[..., j]) ** 2 for j in axes))
        return arc(np.sqrt(squares), self.metric)


def steps_of(values: Array, rounding: float) -> Indices:
    """Ranks, where values that differ by no more than `rounding` share one."""
    order, steps = np.argsort(values), np.empty(len(values), np.intp)
    steps[order] = (np.diff(values[order], prepend=-np.inf) > rounding).cumsum()
    return steps


def _rounding(points: Array, distinct: KDTree) -> float:
    """The tolerance for equal distances: double precision's, or else float32's.

    The second applies if the coordinates seem to have been stored as float32.
    """
    size = float(np.abs(distinct.data).max())
    if (points.astype(np.float32) != points).any() or not (points % 1).any():
        return _ARITHMETIC * size
    gaps = np.asarray(distinct.query(distinct.data, [2])[0])
    most = _MOST_OF_A_GAP * float(np.median(gaps))
    return max(_ARITHMETIC * size, min(_FLOAT32 * size, most))
