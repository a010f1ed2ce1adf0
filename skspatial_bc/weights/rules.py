"""Weights built from coordinates, which also link new places to the map."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.base import BaseEstimator

from skspatial_bc.linalg.arrays import Array, Matrix
from skspatial_bc.runtime.checks import check_integer, check_option
from skspatial_bc.weights.conversion import check_size

_EARTH_RADIUS_KM = 6371.0088


class WeightsRule(BaseEstimator, ABC):
    """A recipe for weights. It holds no data, so one rule can serve many fits."""

    coords: Sequence[str | int] | None
    metric: str

    @abstractmethod
    def _pairs(self, map_: KDTree, places: Array | None) -> tuple[Array, Array, Array]:
        """Rows, columns and weights from `places`, or from the map, to the map."""


def links_by_rule(
    rule: WeightsRule, points: Array, places: Array | None = None
) -> Matrix:
    """Weights among `points`, or from new `places` to them."""
    check_option("metric", rule.metric, ("euclidean", "haversine"))
    # A fixed order, so that ties in distance do not depend on the order of the rows.
    order = np.lexsort(points.T)
    tree = KDTree(embed(points[order], rule.metric))
    embedded = None if places is None else embed(places, rule.metric)
    rows, columns, values = rule._pairs(tree, embedded)
    shape = len(points if places is None else places), len(points)
    rows = order[rows] if places is None else rows
    return sparse.csr_array((values, (rows, order[columns])), shape=shape)


def embed(points: Array, metric: str) -> Array:
    """Coordinates in which straight-line distance ranks pairs as the metric does."""
    if metric == "euclidean":
        return points
    if points.shape[1] != 2 or (np.abs(points).max(axis=0) > [360, 90]).any():
        raise ValueError(
            "metric='haversine' needs two coordinates in degrees: longitude, then "
            "latitude. Check their order, and that no scaler has changed them."
        )
    longitude, latitude = np.radians(points).T
    ring = np.cos(latitude)
    on_sphere = ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)
    return _EARTH_RADIUS_KM * np.column_stack(on_sphere)


def chord(distance: float, metric: str) -> float:
    """A distance of the metric as a straight line between embedded points."""
    if metric == "euclidean":
        return distance
    angle = min(distance / (2 * _EARTH_RADIUS_KM), np.pi / 2)
    return float(2 * _EARTH_RADIUS_KM * np.sin(angle)) * (1 + 1e-12)


class KNNWeights(WeightsRule):
    """Link each place to its `k` nearest training places.

    Parameters
    ----------
    k : int, default=8
        The number of neighbours. Tune it as ``w__k``.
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

    def _pairs(self, map_: KDTree, places: Array | None) -> tuple[Array, Array, Array]:
        k = check_integer("k", self.k, 1)
        if k >= map_.n:
            raise ValueError(
                f"k={k} needs more than {k} training rows; got n_samples={map_.n}."
            )
        count = map_.n if places is None else len(places)
        check_size(count, count * k)
        if places is None:
            nearest = map_.query(map_.data, k + 1)[1]
            # Among coincident points a place need not come first in its own list.
            itself = nearest == np.arange(count)[:, None]
            itself[~itself.any(axis=1), -1] = True
            nearest = nearest[~itself]
        else:
            nearest = map_.query(places, k)[1].ravel()
        return np.repeat(np.arange(count), k), nearest, np.ones(count * k)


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

    def _pairs(self, map_: KDTree, places: Array | None) -> tuple[Array, Array, Array]:
        if not (isinstance(self.power, Real) and 0 <= self.power < np.inf):
            raise ValueError(
                "power must be zero or positive, as in distance ** -power; got "
                f"{self.power!r}."
            )
        reach, source = self._reach(map_), map_ if places is None else KDTree(places)
        check_size(source.n, source.count_neighbors(map_, reach))
        pairs = source.sparse_distance_matrix(map_, reach, output_type="ndarray")
        if places is None:
            pairs = pairs[pairs["i"] != pairs["j"]]
        distinct = np.unique(map_.data, axis=0)
        closest = KDTree(distinct).query(distinct, 2)[0][:, 1].min()
        distances = np.maximum(pairs["v"], closest if np.isfinite(closest) else 1)
        if self.metric == "haversine":
            sines = np.minimum(distances / (2 * _EARTH_RADIUS_KM), 1)
            distances = 2 * _EARTH_RADIUS_KM * np.arcsin(sines)
        return pairs["i"], pairs["j"], distances ** -float(self.power)

    def _reach(self, map_: KDTree) -> float:
        """The threshold as a straight-line distance."""
        if self.threshold is None:
            return float(map_.query(map_.data, 2)[0][:, 1].max()) * (1 + 1e-9)
        if not (isinstance(self.threshold, Real) and self.threshold > 0):
            raise ValueError(f"threshold must be positive; got {self.threshold!r}.")
        return chord(float(self.threshold), self.metric)
