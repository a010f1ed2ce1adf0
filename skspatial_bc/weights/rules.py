"""Weights built from coordinates, which also link new places to the map."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator

from skspatial_bc.linalg.arrays import Array, Indices, Sparse
from skspatial_bc.runtime.checks import check_integer
from skspatial_bc.runtime.pickling import default_parameters
from skspatial_bc.weights.distances import arc, chord, embed
from skspatial_bc.weights.links import check_size


class _Pairs(NamedTuple):
    """Links from the places `rows` to the training places `columns`."""

    rows: Indices
    columns: Indices
    weights: Array


class WeightsRule(BaseEstimator, ABC):
    """A recipe for weights. It holds no data, so one rule can serve many fits."""

    coords: Sequence[str | int] | None
    metric: str

    @abstractmethod
    def _pairs(self, tree: KDTree, places: Array | None) -> _Pairs:
        """Links to the training places in `tree`: from `places`, or among them."""

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(default_parameters(type(self)) | state)


def links_by_rule(
    rule: WeightsRule, points: Array, places: Array | None = None
) -> Sparse:
    """Weights among `points`, or from new `places` to them."""
    embedded = embed(points, rule.metric)
    if places is None and isinstance(rule, DistanceWeights) and rule._spans(embedded):
        return rule._among_all(embedded)
    # A fixed order, so that ties in distance do not depend on the order of the rows.
    order = np.lexsort(points.T)
    tree = KDTree(embedded[order])
    if places is None:
        pairs = rule._pairs(tree, None)
        rows, shape = order[pairs.rows], (len(points), len(points))
    else:
        pairs = rule._pairs(tree, embed(places, rule.metric))
        rows, shape = pairs.rows, (len(places), len(points))
    return sparse.csr_array((pairs.weights, (rows, order[pairs.columns])), shape=shape)


def default_threshold(rule: WeightsRule, points: Array) -> float | None:
    """The threshold that a rule chose for itself, in the unit of its metric."""
    if not isinstance(rule, DistanceWeights) or rule.threshold is not None:
        return None
    gaps = _gaps(KDTree(embed(points, rule.metric)))
    return float(arc(gaps, rule.metric).max())


def _gaps(tree: KDTree) -> Array:
    """The distance from each point to its nearest neighbour."""
    return np.asarray(tree.query(tree.data, 2)[0])[:, 1]


class KNNWeights(WeightsRule):
    """Link each place to its `k` nearest training places.

    Parameters
    ----------
    k : int, default=8
        The number of neighbours. Tune it as ``w__k``. Coincident places that
        compete for the last of them share its weight equally.
    coords : list of str or int, optional
        The columns of X that hold the coordinates, by name or position. They are
        not used as regressors. By default, the centroids of a GeoDataFrame.
    metric : {"euclidean", "haversine"}, default="euclidean"
        "haversine" takes longitude and latitude, in that order, in degrees.

    Examples
    --------
    >>> from skspatial_bc import SAR
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = SAR(w=KNNWeights(k=4, coords=["x", "y"]))
    >>> round(model.fit(data.X.join(data.coords), data.y).lag_coef_, 3)
    0.484
    """

    def __init__(
        self,
        k: int = 8,
        coords: Sequence[str | int] | None = None,
        metric: str = "euclidean",
    ) -> None:
        self.k = k
        self.coords = coords
        self.metric = metric

    def _pairs(self, tree: KDTree, places: Array | None) -> _Pairs:
        k = check_integer("k", self.k, 1)
        if k >= tree.n:
            raise ValueError(
                f"k={k} needs more than {k} training rows; got n_samples={tree.n}."
            )
        count = tree.n if places is None else len(places)
        check_size(count, count * k)
        return _nearest(tree, places, k)


def _nearest(tree: KDTree, places: Array | None, k: int) -> _Pairs:
    """Links to the k nearest points, of which coincident ones must be adjacent.

    A site is a group of coincident points. Nothing tells these apart, so if only
    r of its c points fit within k, each of them gets the weight r / c.
    """
    is_first = np.r_[True, (tree.data[1:] != tree.data[:-1]).any(axis=1)]
    starts, site_of = np.flatnonzero(is_first), is_first.cumsum() - 1
    sizes = np.bincount(site_of)
    sites = tree if is_first.all() else KDTree(tree.data[starts])
    sources = tree.data if places is None else places
    n_sites = min(k + (places is None), sites.n)
    near = np.reshape(sites.query(sources, n_sites)[1], (len(sources), n_sites))

    offered = sizes[near]
    if places is None:
        offered -= near == site_of[:, None]  # a point is not its own neighbour
    taken = np.minimum(k - (offered.cumsum(axis=1) - offered), offered)
    rows, ranks = np.nonzero(taken > 0)
    chosen, shares = near[rows, ranks], taken[rows, ranks] / offered[rows, ranks]

    counts = sizes[chosen]
    check_size(len(sources), counts.sum())
    within_site = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    rows, columns = rows.repeat(counts), starts[chosen].repeat(counts) + within_site
    kept = rows != columns if places is None else slice(None)
    return _Pairs(rows[kept], columns[kept], shares.repeat(counts)[kept])


class DistanceWeights(WeightsRule):
    """Link places within a distance, with weight ``distance ** -power``.

    Parameters
    ----------
    threshold : float, optional
        The longest link: in the coordinates' unit, or in kilometres for
        "haversine". By default, the shortest that gives every place a neighbour.
    power : float, default=0
        0 gives equal weights and 1 inverse distances. Coincident places count as
        being as far apart as the closest two distinct training places.
    coords : list of str or int, optional
        The columns of X that hold the coordinates, by name or position. They are
        not used as regressors. By default, the centroids of a GeoDataFrame.
    metric : {"euclidean", "haversine"}, default="euclidean"
        "haversine" takes longitude and latitude, in that order, in degrees.

    Examples
    --------
    >>> from skspatial_bc import SEM
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = SEM(w=DistanceWeights(5.0, power=1, coords=["x", "y"]))
    >>> model.fit(data.X.join(data.coords), data.y).coef_.shape
    (2,)
    """

    def __init__(
        self,
        threshold: float | None = None,
        power: float = 0.0,
        coords: Sequence[str | int] | None = None,
        metric: str = "euclidean",
    ) -> None:
        self.threshold = threshold
        self.power = power
        self.coords = coords
        self.metric = metric

    def _pairs(self, tree: KDTree, places: Array | None) -> _Pairs:
        reach = self._reach(tree)
        source = tree if places is None else KDTree(places)
        check_size(source.n, int(source.count_neighbors(tree, reach)))
        pairs = source.sparse_distance_matrix(tree, reach, output_type="ndarray")
        if places is None:
            pairs = pairs[pairs["i"] != pairs["j"]]
        return _Pairs(pairs["i"], pairs["j"], self._weights(pairs["v"], tree.data))

    def _spans(self, points: Array) -> bool:
        """Whether the threshold spans the whole map."""
        extent = float(np.linalg.norm(np.ptp(points, axis=0)))
        return self.threshold is not None and self._reach(KDTree(points)) > extent

    def _among_all(self, points: Array) -> Sparse:
        """The links of all pairs, which need no search."""
        n = len(points)
        check_size(n, n * (n - 1))
        others = ~np.eye(n, dtype=bool)
        weights = self._weights(cdist(points, points)[others], points)
        columns = np.broadcast_to(np.arange(n, dtype=np.int32), (n, n))[others]
        starts = (n - 1) * np.arange(n + 1, dtype=np.int32)
        return sparse.csr_array((weights, columns, starts), shape=(n, n))

    def _weights(self, chords: Array, points: Array) -> Array:
        if not (isinstance(self.power, Real) and 0 <= self.power < np.inf):
            raise ValueError(
                "power must be zero or positive, as in distance ** -power; got "
                f"{self.power!r}."
            )
        closest = _gaps(KDTree(np.unique(points, axis=0))).min()
        chords = np.maximum(chords, closest if np.isfinite(closest) else 1)
        return arc(chords, self.metric) ** -float(self.power)

    def _reach(self, tree: KDTree) -> float:
        """The threshold as a straight-line distance."""
        if self.threshold is None:
            return float(_gaps(tree).max()) * (1 + 1e-9)
        if not (isinstance(self.threshold, Real) and self.threshold > 0):
            raise ValueError(f"threshold must be positive; got {self.threshold!r}.")
        return chord(float(self.threshold), self.metric)
