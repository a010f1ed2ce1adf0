"""Folds that are compact pieces of the map."""

from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree
from sklearn.model_selection import BaseCrossValidator

from skspatial_bc.identity.panel_labels import cell_labels, two_levels
from skspatial_bc.identity.rows import RowLabels, in_rows_of, row_labels
from skspatial_bc.identity.training import match_training_rows
from skspatial_bc.inputs.coordinates import locate, longitude_first
from skspatial_bc.inputs.features import Table
from skspatial_bc.inputs.source import read_source
from skspatial_bc.linalg.arrays import Array, Indices, Mask
from skspatial_bc.runtime.checks import check_integer, check_option
from skspatial_bc.weights.conversion import read_weights
from skspatial_bc.weights.distances import METRICS, chord, embed
from skspatial_bc.weights.links import Links
from skspatial_bc.weights.rules import KNNWeights, WeightsRule


class SpatialKFold(BaseCrossValidator):
    """Cut the map into compact blocks of equal size, and hold out each in turn.

    Use it to judge predictions for a new region. To judge the filling of scattered
    holes, use ``KFold(shuffle=True)``. In a panel, a unit's rows stay together.

    Parameters
    ----------
    n_splits : int, default=5
        The number of blocks.
    coords : list of columns, or array-like of shape (n_rows, 2), optional
        The rows' coordinates. By default, the centroids of a GeoDataFrame.
    w : weights, optional
        Build the blocks from this graph, in place of coordinates.
    buffer : float, default=0
        Leave rows this close to a block out of its training set: a distance, or
        with `w` a number of links.
    metric : {"euclidean", "haversine"}, default="euclidean"
        "haversine" takes longitude and latitude in degrees, and a buffer in km.

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> [len(test) for _, test in SpatialKFold(3, w=data.w).split(data.X)]
    [16, 16, 17]
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        coords: Any = None,
        w: Any = None,
        buffer: float = 0,
        metric: str = "euclidean",
    ) -> None:
        self.n_splits = n_splits
        self.coords = coords
        self.w = w
        self.buffer = buffer
        self.metric = metric

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of blocks."""
        return self.n_splits

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Indices, Indices]]:
        """Give the positions of the training rows and the test rows of each fold."""
        count = np.shape(X)[0]
        check_integer("n_splits", self.n_splits, 2, count)
        check_option("metric", self.metric, METRICS)
        if not (isinstance(self.buffer, Real) and self.buffer >= 0):
            raise ValueError(f"buffer must be zero or positive; got {self.buffer!r}.")
        if self.w is not None and self.coords is not None:
            raise ValueError("Give SpatialKFold either coords or w, not both.")
        space, site_of_row = self._space(X, y)
        n_sites = site_of_row.max() + 1
        count = check_integer("The number of units", n_sites, self.n_splits)
        for test in _bisect(np.arange(count), self.n_splits, space.order):
            excluded = np.zeros(count, dtype=bool)
            if self.buffer:
                excluded = space.near(test, self.buffer)
            excluded[test] = True
            if excluded.all():
                raise ValueError(
                    f"buffer={self.buffer} leaves a fold no training rows."
                )
            is_test = np.isin(site_of_row, test)
            yield np.flatnonzero(~excluded[site_of_row]), np.flatnonzero(is_test)

    def _space(self, X: Any, y: Any) -> tuple["_Plane | _Graph", Indices]:
        """The sites to cut, and that of each row. A panel's unit is one site."""
        rows = row_labels(np.shape(X)[0], X, y, None)
        alone, pairs = np.arange(rows.count), two_levels(rows.values)
        if self.w is None:
            points = self._points(X, rows)
            if pairs is not None:
                sites = pd.factorize(pairs.codes[0])[0]
                places = points[np.unique(sites, return_index=True)[1]]
                if np.array_equal(places[sites], points):
                    return _Plane(places, self.metric), sites
            return _Plane(points, self.metric), alone
        if isinstance(self.w, WeightsRule):
            raise ValueError("SpatialKFold takes no rule: give it the rule's coords.")
        links = read_weights(self.w)
        has_pairs = two_levels(links.ids) is not None
        has_unit_a_row = links.ids is None and rows.count == links.size
        if pairs is None or has_pairs or has_unit_a_row:
            return _Graph(links, rows), alone
        labels = cell_labels(rows)
        return _Graph(links, labels.unit_rows), labels.unit_of_row

    def _points(self, X: Any, rows: RowLabels) -> Array:
        """Only the coordinates are read: X may still hold text for a transformer."""
        coords = self.coords
        if np.ndim(coords) == 2:
            source = read_source(in_rows_of(X, coords))
            if len(source) != rows.count:
                raise ValueError("coords must have a row for each row of X.")
            coords = source.names
        else:
            source = read_source(X)
        user = longitude_first(KNNWeights(coords=coords, metric=self.metric), source)
        points = locate(source, rows, user)
        names = list(map(str, user.coords or ["x", "y"]))
        return Table(source, rows, points, names).checked(omit=False).values


def _bisect(
    rows: Indices, parts: int, order: Callable[[Indices], Indices]
) -> list[Indices]:
    """Halve again and again, each time across the piece's longest direction."""
    if parts == 1:
        return [rows]
    first = parts // 2
    head, tail = np.split(rows[order(rows)], [len(rows) * first // parts])
    return _bisect(head, first, order) + _bisect(tail, parts - first, order)


class _Plane:
    """Rows as points. `order` sorts them along their first principal axis."""

    def __init__(self, points: Array, metric: str) -> None:
        self._points, self._metric = embed(points, metric), metric

    def order(self, rows: Indices) -> Indices:
        centred = self._points[rows] - self._points[rows].mean(axis=0)
        longest = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        return np.argsort(centred @ longest, kind="stable")

    def near(self, rows: Indices, buffer: float) -> Mask:
        distances = KDTree(self._points[rows]).query(self._points)[0]
        return np.asarray(distances) <= chord(buffer, self._metric)


class _Graph:
    """Rows as units of weights, where a distance is a number of links."""

    def __init__(self, links: Links, rows: RowLabels) -> None:
        self._units = match_training_rows(rows, links.ids, links.size).units
        self._links = abs(links.to_matrix().csr)
        self._parts = connected_components(self._links, directed=False)[1][self._units]

    def _steps_from(self, rows: Indices) -> Array:
        steps = dijkstra(
            self._links, False, self._units[rows], unweighted=True, min_only=True
        )
        return steps[self._units]

    def order(self, rows: Indices) -> Indices:
        # In each connected part, find two far ends, and sort by which one is nearer.
        parts, units = self._parts[rows], self._units[rows]
        steps = [np.zeros(len(rows))]
        for _ in range(3):
            by_distance = np.lexsort((units, -steps[-1], parts))
            ends = by_distance[np.unique(parts[by_distance], return_index=True)[1]]
            steps.append(self._steps_from(rows[ends])[rows])
        return np.lexsort((units, steps[-2], steps[-2] - steps[-1], parts))

    def near(self, rows: Indices, buffer: float) -> Mask:
        return self._steps_from(rows) <= buffer
