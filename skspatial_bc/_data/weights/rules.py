"""Weights built from coordinates, which also link new places to the map."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator

from skspatial_bc._data.weights.distances import arc, embed
from skspatial_bc._data.weights.links import check_size
from skspatial_bc._data.weights.places import Pairs, Places
from skspatial_bc._numerics.linalg.arrays import Array, Sparse
from skspatial_bc._runtime.checks import check_integer, is_large, listing, warn_of_size
from skspatial_bc._runtime.pickling import default_parameters
from skspatial_bc.exceptions import WeightsWarning

# Links among rows that share their place are a large job from this number on.
_MANY_TIES = 500_000
_NEARER = "Use a lower threshold, or nearest neighbours with KNNWeights."


class WeightsRule(BaseEstimator, ABC):
    """Base class of the rules that build spatial weights from coordinates at `fit`.

    A rule holds no data, so one rule can serve many fits.
    """

    coords: Sequence[str | int] | None
    metric: str

    @abstractmethod
    def _links(self, places: Places, others: Array | None) -> Sparse:
        """Weights among the training `places`, or from `others` to them."""

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(default_parameters(type(self)) | state)


def links_by_rule(
    rule: WeightsRule, places: Places, others: Array | None = None
) -> Sparse:
    """The weights that a rule builds among `places`, or from `others` to them."""
    return rule._links(places, others)


def has_default_threshold(rule: object) -> bool:
    """Whether a rule is a `DistanceWeights` that takes its threshold from the data."""
    return isinstance(rule, DistanceWeights) and rule.threshold is None


class KNNWeights(WeightsRule):
    """Link each place to its `k` nearest training places.

    Pass it as a model's ``w``, and the weights are built at ``fit``. Read more in
    :doc:`/weights`.

    Parameters
    ----------
    k : int, default=8
        The number of neighbours. Tune it as ``w__k``. Coincident places that tie for
        the k-th neighbour share the weight equally. Other ties in distance go to the
        southern place, and then to the western.
    coords : list of str or int, optional
        The columns of X that hold the coordinates, by name or position. They are
        not used as regressors. By default, the centroids of a GeoDataFrame.
    metric : {"euclidean", "haversine"}, default="euclidean"
        With "haversine", coordinates are longitude and latitude, in that order, in
        degrees.
    power : float, default=0
        A neighbour's weight is ``distance ** -power``, as in `DistanceWeights`.

    See Also
    --------
    DistanceWeights : Link all places within a distance.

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
        *,
        power: float = 0,
    ) -> None:
        self.k = k
        self.coords = coords
        self.metric = metric
        self.power = power

    def _links(self, places: Places, others: Array | None) -> Sparse:
        """Nearest-neighbour weights among `places`, or from `others` to them.

        If only r of c coincident points fit within the k neighbours, each gets r / c.
        """
        k, n, sizes = check_integer("k", self.k, 1), len(places.sites), places.counts
        if k >= n:
            raise ValueError(
                f"k={k} needs more than {k} training rows; got n_samples={n}."
            )
        count = n if others is None else len(others)
        check_size(count, count * k)
        # With so high a k, the search itself takes the memory, and ties add little.
        if is_high := is_large(count * k, count):
            _warn_of_links(places, others, count * k, "Use a lower k.")
        near = places.nearest_sites(min(k + (others is None), len(sizes)), others)
        offered = sizes[near]
        if others is None:
            offered -= near == places.sites[:, None]  # no point is its own neighbour
        taken = np.minimum(k - (offered.cumsum(axis=1) - offered), offered)
        rows, ranks = np.nonzero(taken > 0)
        chosen, shares = near[rows, ranks], taken[rows, ranks] / offered[rows, ranks]
        check_size(count, n_links := sizes[chosen].sum())
        if not is_high:
            _warn_of_links(places, others, n_links, "Use a lower k.")
        if _checked_power(self.power):
            sources = places.embedded if others is None else embed(others, self.metric)
            distances = places.distances(sources[rows], places.centres[chosen])
            shares *= _decay(distances, self.power, places)
        rows, shares = rows.repeat(sizes[chosen]), shares.repeat(sizes[chosen])
        return _as_matrix(Pairs(rows, places.points_at(chosen), shares), n, others)


class DistanceWeights(WeightsRule):
    """Link places within a distance, with weight ``distance ** -power``.

    Pass it as a model's ``w``, and the weights are built at ``fit``. Read more in
    :doc:`/weights`.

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
        With "haversine", coordinates are longitude and latitude, in that order, in
        degrees.

    See Also
    --------
    KNNWeights : Link each place to a fixed number of nearest neighbours.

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

    def _links(self, places: Places, others: Array | None) -> Sparse:
        reach, n = self._reach(places), len(places.sites)
        if others is None and places.is_spanned_by(reach):
            return self._among_all(places)
        counts = places.count_within(reach, others)
        check_size(len(counts), counts.sum())
        _warn_of_links(places, others, counts.sum(), _NEARER)
        parts = zip(*places.within(reach, counts, others), strict=True)
        rows, columns, distances = map(np.concatenate, parts)
        weights = _decay(distances, self.power, places)
        return _as_matrix(Pairs(rows, columns, weights), n, others)

    def _among_all(self, places: Places) -> Sparse:
        """Weights between all pairs of places, for a threshold that spans the map."""
        points, n = places.embedded, len(places.sites)
        check_size(n, n * (n - 1))
        _warn_of_links(places, None, n * (n - 1), _NEARER)
        others = ~np.eye(n, dtype=bool)
        distances = arc(cdist(points, points)[others], self.metric)
        weights = _decay(distances, self.power, places)
        columns = np.broadcast_to(np.arange(n, dtype=np.int32), (n, n))[others]
        starts = (n - 1) * np.arange(n + 1, dtype=np.int32)
        return sparse.csr_array((weights, columns, starts), shape=(n, n))

    def _reach(self, places: Places) -> float:
        if self.threshold is None:
            return places.widest_gap * (1 + 1e-9)
        if not (isinstance(self.threshold, Real) and self.threshold > 0):
            raise ValueError(f"threshold must be positive; got {self.threshold!r}.")
        return float(self.threshold)


def _warn_of_links(
    places: Places, others: Array | None, n_links: int, advice: str
) -> None:
    """Warn of very many links before they are made, and name a crowded place."""
    n_rows, sizes = len(places.sites if others is None else others), places.counts
    job = f"The weights will have {n_links:,} links for {n_rows:,} rows"
    n_ties = int(sizes @ (sizes - 1)) if others is None else 0
    if 2 * n_ties > n_links and is_large(n_ties, n_rows, _MANY_TIES):
        crowded = places.points[places.sites == sizes.argmax()].min(axis=0)
        warn_of_size(
            f"{job}, since all rows at one place are linked, and {sizes.max():,} lie "
            f"at ({listing(f'{x:.8g}' for x in crowded)}).",
            n_links,
            "If that stands for an unknown address, drop those rows. Else give them "
            "finer coordinates, or merge the rows of each place into one.",
            WeightsWarning,
        )
    elif is_large(n_links, n_rows):
        warn_of_size(f"{job}.", n_links, advice, WeightsWarning)


def _checked_power(power: object) -> float:
    if not (isinstance(power, Real) and 0 <= float(power) < np.inf):
        raise ValueError(
            f"power must be zero or positive, as in distance ** -power; got {power!r}."
        )
    return float(power)


def _decay(distances: Array, power: object, places: Places) -> Array:
    """``distances ** -power``, floored at the closest two distinct places' distance."""
    if not (exponent := _checked_power(power)):
        return np.ones(len(distances))
    return np.maximum(distances, places.narrowest_gap) ** -exponent


def _as_matrix(pairs: Pairs, n: int, others: Array | None) -> Sparse:
    """Sparse weights from `others` to n places, or among the n with no diagonal."""
    if others is None:
        pairs = Pairs(*(part[pairs.rows != pairs.columns] for part in pairs))
    shape = n if others is None else len(others), n
    return sparse.csr_array((pairs.values, (pairs.rows, pairs.columns)), shape)
