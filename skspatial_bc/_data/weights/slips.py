"""Checks for common mistakes that give other weights than the user meant."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skspatial_bc._data.matching.labels import find
from skspatial_bc._data.matching.panel_labels import CellLabels
from skspatial_bc._data.matching.rows import RowLabels
from skspatial_bc._data.weights.links import Links
from skspatial_bc._data.weights.places import Places
from skspatial_bc._data.weights.rules import WeightsRule
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import WeightsWarning

# Triangles are sought around so many units, and among at most so many.
_SEEDS, _MOST_UNITS = 12, 60
_FEWEST_TRIANGLES = 30
# The share of triangles that must tell distances from their inverses.
_TELLING = 0.05
# A place is remote at this multiple of the 90th percentile of nearest-neighbour
# distances. It spoils a default threshold that then links this share of all pairs.
_REMOTE, _MOST_PAIRS = 3, 1 / 3
_TRIED_PLACES = 200


def check_not_distances(links: Links, name: str) -> None:
    """Warn if the weights look like distances, and not like inverse distances.

    The sign is that they obey the triangle inequality, and their inverses do not.
    """
    if not np.ptp(links.values[:1000]) or links.values.min() < 0:
        return
    table = _among_some_units(links)
    is_link = table > 0
    i, j, k = np.nonzero(is_link[:, :, None] & is_link[:, None] & is_link)
    sides = np.array([table[i, j], table[i, k], table[j, k]])
    sides = sides[:, sides[0] != sides[1]]  # as they are if rows were standardized
    if sides.shape[1] < _FEWEST_TRIANGLES or _break_triangles(sides).any():
        return
    if _break_triangles(1 / sides).mean() > _TELLING:
        warn(
            f"The values of {name} behave like distances, which give far neighbours "
            "the most weight. Pass their inverses or ones, or use DistanceWeights.",
            WeightsWarning,
        )


def _among_some_units(links: Links) -> Array:
    """The dense weights among a few units and their neighbours."""
    is_chosen = np.zeros(links.size, dtype=bool)
    is_chosen[:: max(links.size // _SEEDS, 1)] = True
    units = pd.unique(links.columns[is_chosen[links.rows]])[:_MOST_UNITS]
    places = np.full(links.size, -1)
    places[units] = np.arange(len(units))
    among = links.where((places >= 0)[links.rows] & (places >= 0)[links.columns])
    table = np.zeros((len(units), len(units)))
    table[places[among.rows], places[among.columns]] = among.values
    return table


def _break_triangles(sides: Array) -> np.ndarray:
    """Mark the triangles, of `sides` (3, m), that break the triangle inequality."""
    return 2 * sides.max(axis=0) > 1.01 * sides.sum(axis=0)


def check_no_strays(rule: WeightsRule, points: Array, rows: RowLabels) -> None:
    """Warn if a few remote `points` make the default threshold link far too much."""
    places = Places(points, rule.metric)
    threshold, gaps = places.widest_gap, places.site_gaps
    usual = np.quantile(gaps, 0.9, method="lower")
    if not threshold > _REMOTE * usual:
        return
    tried = points[np.lexsort(points.T)[:: max(len(points) // _TRIED_PLACES, 1)]]
    share = (places.count_within(threshold, tried).mean() - 1) / (len(points) - 1)
    if share > _MOST_PAIRS:
        is_stray = gaps[places.sites] >= max(_REMOTE * usual, threshold / 2)
        where = listing(
            (f"({listing(f'{x:.8g}' for x in one)})" for one in points[is_stray]), 3
        )
        warn(
            f"The default threshold of {threshold:,.4g} links {share:.0%} of all "
            f"pairs, since it must reach remote places: {rows.named(is_stray)}, at "
            f"{where}. Nine places in ten have a neighbour within {usual:,.4g}. Check "
            "those coordinates, or set threshold=, or use KNNWeights.",
            WeightsWarning,
        )


def unstacked(links: Links, panel: CellLabels, name: str) -> Links:
    """One period's W if `links` are W ⊗ I or I ⊗ W for the panel; else `links`."""
    if links.ids is not None or links.size < 2 * len(panel.units):
        return links
    # A fold may lack some units or some periods, but seldom both.
    for count in (len(panel.periods), links.size // len(panel.units)):
        size, rest = divmod(links.size, count)
        highest = find(panel.units, pd.RangeIndex(links.size)).max()
        if rest or size < max(len(panel.units), highest):
            continue
        ends = np.array([links.rows, links.columns])
        for periods, units in (np.divmod(ends, size), np.divmod(ends, count)[::-1]):
            if not np.array_equal(*periods):
                continue
            among_units = _one_period(links, periods[0], units, size, name)
            if (size, count) != (len(panel.units), len(panel.periods)):
                warn(
                    f"{name} falls into {count} equal parts, and was taken for one map "
                    f"of {size} units that is stacked over periods. Pass that map "
                    f"alone; or if all {links.size} are units, give them ids.",
                    WeightsWarning,
                )
            return among_units
    return links


def _one_period(
    links: Links, periods: Indices, units: Indices, size: int, name: str
) -> Links:
    among_units = replace(links, size=size, rows=units[0], columns=units[1])
    each = [among_units.where(periods == t) for t in range(links.size // size)]
    if len({one.to_matrix().key for one in each}) > 1:
        raise ValueError(
            f"{name} has a row for each unit in each period, and changes over time. "
            f"Pass each period's map of the {size} units, in PeriodWeights. If all "
            f"{links.size} are units, give them ids."
        )
    return each[0]
