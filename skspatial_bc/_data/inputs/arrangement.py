"""Putting rows in the order of the weights' units, and imputing units without rows."""

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.columns import Columns
from skspatial_bc._data.inputs.cross_section import CrossSection
from skspatial_bc._data.inputs.imputation import impute, impute_cells
from skspatial_bc._data.inputs.panel import Panel
from skspatial_bc._data.matching.rows import Match
from skspatial_bc._data.weights.geography import Geography
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._numerics.linalg.by_period import one_period
from skspatial_bc._numerics.linalg.cells import indicators
from skspatial_bc._numerics.linalg.precision import dummy_columns


def arrange(
    features: Array,
    y: Array,
    has_response: Mask,
    weights: Array | None,
    groups: pd.Index | None,
    match: Match,
    geography: Geography,
    columns: Columns,
    dropped: bool,
) -> CrossSection:
    """The data in the order of the weights' units, as a `CrossSection` or `Panel`.

    `y` has a value for each row that `has_response`. If `dropped`, the units without y
    are removed from the weights.
    """
    units, order = match.units, np.argsort(match.units[has_response])
    ways = [] if groups is None else map(groups.get_level_values, range(groups.nlevels))
    clusters = [pd.factorize(way[has_response][order])[0] for way in ways]
    if not all(way.any() for way in clusters):
        raise ValueError("Clustered needs two groups or more, but there is one.")
    if dropped:
        geography = geography.cut_to(units[has_response][order])
        features, units = features[has_response], np.argsort(order)
        weights = None if weights is None else weights[has_response]
        has_response = has_response[has_response]
    # In the map's order, so that rounding cannot depend on the order of the rows.
    by_unit = np.argsort(units)
    everywhere = features_on_map(features[by_unit], units[by_unit], geography, columns)
    return (CrossSection if geography.cells is None else Panel)(
        geography=geography,
        match=match,
        observed=units[has_response][order],
        known=units[by_unit],
        y=y[order],
        features=everywhere,
        terms=columns.terms_on_map(everywhere, geography),
        weights=weights_on_map(weights, units, len(everywhere)),
        clusters=clusters,
    )


def typical_variance(weights: Array | None) -> float:
    """The mean of 1 / sample weight: the relative variance of a unit without one."""
    return 1.0 if weights is None else float(np.mean(1 / weights[weights > 0]))


def weights_on_map(weights: Array | None, units: Indices, size: int) -> Array | None:
    """The sample weight of all `size` units, from those of the rows at `units`.

    Rows at unit -1 are ignored. Units without a weight get the harmonic mean.
    """
    if weights is None:
        return None
    everywhere = np.full(size, 1 / typical_variance(weights))
    given = (weights > 0) & (units >= 0)
    everywhere[units[given]] = weights[given]
    return everywhere


def imputed(
    features: Array, units: Indices, geography: Geography, columns: Columns
) -> tuple[Array, Array]:
    """The features of all units, imputed where no row is, and imputation errors.

    The errors are those that the imputation would make at the known `units`.
    """
    dummies = dummy_columns(features) & columns.pools_dummies
    if geography.cells is None:
        return impute(features, units, geography.layers[0].matrix.operator, dummies)
    W = one_period(geography.layers[0].matrix).operator if geography.layers else None
    return impute_cells(features, units, geography.cells, W, dummies)


def with_later_periods(
    features: Array, units: Indices, geography: Geography, columns: Columns, first: int
) -> Array:
    """The features of every unit in every period, imputed where no row is.

    Periods from `first` on do not affect the imputation of other periods. A unit absent
    in one of them gets its own earlier mean, plus the mean change of the units present.
    """
    cells = geography.cells
    if cells is None or cells.n_periods == first or len(units) == cells.size:
        return features_on_map(features, units, geography, columns)
    before = geography.in_periods(np.arange(first))
    is_later = units >= before.size
    earlier = features_on_map(features[~is_later], units[~is_later], before, columns)
    means = earlier.reshape(first, cells.n_units, features.shape[1]).mean(axis=0)
    periods, of_units = np.divmod(units[is_later] - before.size, cells.n_units)
    sums = indicators(periods, cells.n_periods - first)
    changes = sums @ (features[is_later] - means[of_units])
    changes /= np.maximum(sums.sum(axis=1), 1)[:, None]
    filled = np.vstack([earlier, *(means + change for change in changes)])
    filled[units] = features
    return filled


def features_on_map(
    features: Array, units: Indices, geography: Geography, columns: Columns
) -> Array:
    """The features of every unit, from rows at `units`, and imputed elsewhere."""
    if len(units) < geography.size:
        return imputed(features, units, geography, columns)[0]
    complete = np.empty_like(features)
    complete[units] = features
    return complete
