"""Moran's I as a check of a match: at the right units, neighbours resemble each other.

For the standardized ranks e of one variable, and L links (i, j) among the rows' units,
Moran's statistic and its score are

    I = Σ eᵢeⱼ / L − its mean under shuffling,     z = I √(L / 2).

If the rows are at random units, z is at most a standard normal. But a map lists
neighbours close together, so some wrong orders make neighbours alike too:

- In a table sorted by a variable, close rows have similar values. So the ranks lose
  any trend along the map's list first.
- In a table whose regions come in another order, close rows are still close places.
  So a link must show more likeness than other pairs that are as far apart in the list.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.fft import next_fast_len

from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask, orthonormal_span
from skspatial_bc._numerics.linalg.by_period import PanelMatrix
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix

# Randomly shuffled rows exceed this z about once in 300 times.
_CONVINCING = 3.0
# A small map cannot reach z = 3. It must show this Moran's I, and at least this z.
_TYPICAL_MORAN = 0.27
_LEAST = 1.9
# The critical z at about 130 links. With fewer, a right match often falls short.
_FEW_LINKS = 2.2
# Negative autocorrelation is rare, so its z must be larger by this much.
_NEGATIVE_PENALTY = 0.7
# Beyond this many units, even negligible autocorrelation would have a large z.
_MOST_UNITS = 20_000
# A rare dummy gets a large z from a few ones that happen to be neighbours.
_MOST_TIES = 0.9
# Below this many rows, a curved trend would take too much of the true pattern.
_CURVED_FROM = 300
# On real maps, the excess in `_beyond_the_list` was above 0.45 for right matches, and
# below 0.3 for wrong ones.
_LEAST_EXCESS = 0.35
# If links are more than this share of the pairs at some gap, as on a lattice, there
# are no other pairs to compare them with.
_REGULAR = 0.3


@dataclass(frozen=True)
class Likeness:
    """Moran's z of the most autocorrelated variable, and its critical value."""

    z: float
    needed: float

    @property
    def surplus(self) -> float:
        """How far Moran's z exceeds its critical value."""
        return self.z - self.needed

    @property
    def convinces(self) -> bool:
        """Whether Moran's z is high enough to confirm the match of rows to units."""
        return self.surplus >= 0

    @property
    def has_few_links(self) -> bool:
        """Whether the map is so small that a right match often goes unconfirmed."""
        return self.needed < _FEW_LINKS


@dataclass(frozen=True)
class MoranCheck:
    """Tests matches of m rows to the units of some weights, by Moran's I.

    `features` is (m, p), and `y` is (m,) if it is known.
    """

    matrices: Sequence[SpatialMatrix]
    features: Array
    y: Array | None
    chosen: Mask | slice = field(default_factory=lambda: slice(None))
    """Which rows of the whole table the m rows are, if the others lack y."""

    @property
    def size(self) -> int:
        """The number of units."""
        return self.matrices[0].size

    def likeness(
        self, units: Indices, numbers: Indices | None = None, thorough: bool = True
    ) -> Likeness:
        """The best Moran's z of any variable and matrix, with the rows at `units`.

        `numbers` are the rows' positions in the list of units that gave this match; by
        default the weights' own order. Unless `thorough`, the search stops at the first
        z that reaches its critical value.
        """
        numbers = units if numbers is None else numbers
        units, numbers = units[self.chosen], numbers[self.chosen]
        trend, heard = self._trend(numbers), []
        for matrix in self.matrices:
            links = _Neighbours(matrix, units, numbers, trend)
            heard.append(Likeness(0.0, links.needed))
            for column, n_tried in self._variables():
                z = links.score(column, n_tried)
                if z is None and column is self.y:
                    break  # among many features, one would pass by chance
                heard.append(Likeness(z or 0.0, links.needed))
                if heard[-1].convinces and not thorough:
                    return heard[-1]
        return max(heard, key=lambda likeness: likeness.surplus)

    def _variables(self) -> Iterator[tuple[Array, int]]:
        """Yield y, its OLS residuals, then each feature, to be tested in turn.

        Each comes with the number of tests for which its z is to be adjusted.
        """
        count, n_features = self.features.shape
        if self.y is not None:
            yield self.y, 1
        if self.y is not None and 0 < 2 * n_features < count:
            # Strong regressors without autocorrelation would hide the errors' own.
            span = _centred_span(self.features)
            yield self.y - span @ (span.T @ self.y), 1
        for column in self.features.T:
            yield column, 2 * n_features

    def _trend(self, numbers: Indices) -> Array:
        """An orthonormal basis (m, k) for trends in the order given by `numbers`.

        It spans a constant, powers of the rank, and any feature sorted in that order.
        """
        order, count = np.argsort(numbers), len(numbers)
        places = np.argsort(order) / count - 0.5
        powers = places[:, None] ** np.arange(1, 2 if count < _CURVED_FROM else 4)
        is_sorted = _is_sorted(self.features[order])
        span = _centred_span(np.hstack([powers, self.features[:, is_sorted]]))
        return np.column_stack([np.full(count, count**-0.5), span])


@dataclass(frozen=True, kw_only=True)
class PanelMoranCheck(MoranCheck):
    """Tests a panel's match by Moran's I, of unit means and of within variation.

    Large unit effects without a spatial pattern would hide that of the within
    variation, so `changes` gives the data less both fixed effects. Each period is one
    more copy of the map, and each row is in one of the `periods`, at the unit in
    `owners`.
    """

    changes: Callable[[], MoranCheck]
    periods: Indices
    owners: Indices

    def likeness(
        self, units: Indices, numbers: Indices | None = None, thorough: bool = True
    ) -> Likeness:
        of_means = super().likeness(units, numbers, thorough)
        if of_means.convinces and not thorough:
            return of_means
        count, firsts = self.periods.max() + 1, self.periods * self.size
        copies = [PanelMatrix([matrix] * count) for matrix in self.matrices]
        numbers = units if numbers is None else numbers
        of_changes = replace(self.changes(), matrices=copies).likeness(
            firsts + units[self.owners], firsts + numbers[self.owners], thorough
        )
        better = of_changes.convinces and of_changes.surplus > of_means.surplus
        return of_changes if better else of_means


def _is_sorted(values: Array) -> Mask:
    steps = np.diff(values, axis=0)
    return np.asarray((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0))


def _centred_span(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    return orthonormal_span(centred[:, lengths > 0] / lengths[lengths > 0])


class _Neighbours:
    """The links of at least half a unit's largest weight, as pairs of data rows."""

    def __init__(
        self, matrix: SpatialMatrix, units: Indices, numbers: Indices, trend: Array
    ) -> None:
        weights, targets = np.abs(matrix.parts.values), matrix.parts.columns
        sources = np.arange(matrix.size).repeat(matrix.n_neighbours)
        strongest = np.zeros(matrix.size)
        np.maximum.at(strongest, sources, weights)
        row_at = np.full(matrix.size, -1)
        row_at[units] = np.arange(len(units))
        first, second = row_at[sources], row_at[targets]
        # The many faint links of inverse distances would drown the near ones.
        kept = (2 * weights >= strongest[sources]) & (first >= 0) & (second >= 0)
        self._first, self._second = first[kept], second[kept]
        self._gaps = np.abs(numbers[self._first] - numbers[self._second])
        self._numbers, self._trend, self._size = numbers, trend, matrix.size
        self._scale = np.sqrt(len(self._gaps) / 2 * min(1, _MOST_UNITS / len(units)))
        self.needed = float(np.clip(_TYPICAL_MORAN * self._scale, _LEAST, _CONVINCING))

    def score(self, column: Array, n_tried: int) -> float | None:
        """Moran's z of a column, reduced for being the best of `n_tried` tests.

        None if closeness in the list of units explains the autocorrelation as well.
        """
        trend, (m, k) = self._trend, self._trend.shape
        _, value, ties = np.unique(column, return_inverse=True, return_counts=True)
        if not self._scale or m <= 2 * k or ties.max() > _MOST_TIES * m:
            return 0.0
        if _is_sorted(column[np.argsort(self._numbers)]):
            return 0.0
        ranks = (ties.cumsum() - ties / 2)[value]
        ranks -= trend @ (trend.T @ ranks)
        if ranks.std() < 1e-9 * m:
            return 0.0
        ranks /= ranks.std()
        products = ranks[self._first] * ranks[self._second]
        # Taking out the trend T gives a link the mean −(TT')ᵢⱼ m / (m − k).
        shared = sum(basis[self._first] @ basis[self._second] for basis in trend.T)
        moran = products.mean() + shared / len(products) * m / (m - k)
        z = abs(moran) * self._scale - _NEGATIVE_PENALTY * (moran < 0)
        z = np.sqrt(max(max(z, 0) ** 2 - 2 * np.log(n_tried), 0))
        if z >= self.needed and not self._beyond_the_list(ranks, products, moran):
            return None
        return float(z)

    def _beyond_the_list(self, ranks: Array, products: Array, moran: float) -> bool:
        """Whether neighbours are more alike than other units as far apart in order.

        With r(g) the mean product of all pairs at gap g, the excess of the links is
        mean(eᵢeⱼ − r(|i − j|)) / (I (1 − mean r)). It is near 1 at the right units.
        """
        n_pairs = np.maximum(self._lagged_sums(np.ones(len(ranks))), 1)
        n_links = np.bincount(self._gaps, minlength=self._size) / 2
        irregular = (n_links < _REGULAR * n_pairs)[self._gaps]
        if not irregular.any():
            return True
        usual = (self._lagged_sums(ranks) / n_pairs)[self._gaps[irregular]].mean()
        excess = (products[irregular].mean() - usual) / (moran * (1 - usual))
        std_error = 1 / abs(moran) / np.sqrt(irregular.sum() / 2)
        return bool(excess + 0.7 * std_error >= _LEAST_EXCESS)

    def _lagged_sums(self, values: Array) -> Array:
        """Σᵢ vᵢ vᵢ₊g for each gap g, with zeros at the units that have no row."""
        padded = np.zeros(2 * next_fast_len(self._size, real=True))
        padded[self._numbers] = values
        return np.fft.irfft(np.abs(np.fft.rfft(padded)) ** 2)[: self._size]
