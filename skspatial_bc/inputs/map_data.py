"""The training data as the estimation sees them: on the map, in its order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc.identity.values import Placed
from skspatial_bc.inputs.columns import Columns
from skspatial_bc.likelihood.imputation import impute, impute_cells
from skspatial_bc.linalg.arrays import Array, Indices, Mask
from skspatial_bc.linalg.cells import FixedEffects
from skspatial_bc.linalg.repeated import one_period
from skspatial_bc.weights.geography import Geography


@dataclass(frozen=True)
class MapData:
    """A map of n units, of which m have a response.

    observed : (m,), those units, in rising order
    known    : the units that have a row, with a response or without
    y        : (m,), their responses
    features : (n, columns of X), imputed for the other units
    terms    : (n, terms), the intercept, the regressors and the Durbin lags
    weights  : (n,), the sample weights, if there are any
    """

    geography: Geography
    observed: Indices
    known: Indices
    y: Array
    features: Array
    terms: Array
    weights: Array | None

    @property
    def is_complete(self) -> bool:
        """Whether every unit has a response."""
        return len(self.y) == len(self.features)

    @property
    def observed_terms(self) -> Array:
        """The rows of `terms` that go with `y`."""
        return self.terms if self.is_complete else self.terms[self.observed]

    @cached_property
    def fixed_effects(self) -> FixedEffects | None:
        """Least squares on a panel's fixed effects, if it has any."""
        cells = self.geography.cells
        return FixedEffects(cells, self.observed) if cells and cells.are_fixed else None

    def within(self, values: Array) -> Array:
        """What any fixed effects leave of values at the observed units."""
        if self.fixed_effects is None:
            return values
        columns = values[:, None] if values.ndim == 1 else values
        return self.fixed_effects.residuals(columns).reshape(values.shape)

    def observed_geography(self) -> Geography:
        """The weights among the observed units."""
        if self.is_complete:
            return self.geography
        return self.geography.cut_to(self.observed)


def arrange(
    rows: Placed,
    y: Array,
    has_response: Mask,
    weights: Array | None,
    geography: Geography,
    columns: Columns,
    dropped: bool,
) -> MapData:
    """Put rows at their units. If the unobserved are `dropped`, the map shrinks.

    `y` has a value for each row that `has_response`.
    """
    features, units = rows.features, rows.units
    order = np.argsort(units[has_response])
    if dropped:
        geography = geography.cut_to(units[has_response][order])
        features, units = features[has_response], np.argsort(order)
        weights = None if weights is None else weights[has_response]
        has_response = has_response[has_response]
    # In the map's order, so that the rounding cannot depend on that of the rows.
    by_unit = np.argsort(units)
    everywhere = features_on_map(features[by_unit], units[by_unit], geography)
    return MapData(
        geography=geography,
        observed=units[has_response][order],
        known=units[by_unit],
        y=y[order],
        features=everywhere,
        terms=columns.terms_on_map(everywhere, geography),
        weights=weights_on_map(weights, units, len(everywhere)),
    )


def typical_variance(weights: Array | None) -> float:
    """The mean of 1/w over the observed rows, which any other unit is taken to have."""
    return 1.0 if weights is None else float(np.mean(1 / weights[weights > 0]))


def weights_on_map(weights: Array | None, units: Indices, size: int) -> Array | None:
    """The sample weight of every unit, from rows at `units`; -1 is off the map."""
    if weights is None:
        return None
    everywhere = np.full(size, 1 / typical_variance(weights))
    given = (weights > 0) & (units >= 0)
    everywhere[units[given]] = weights[given]
    return everywhere


def imputed(
    features: Array, units: Indices, geography: Geography
) -> tuple[Array, Array]:
    """The features of every unit, and the errors of the same rule at `units`."""
    if geography.cells is None:
        return impute(features, units, geography.layers[0].matrix.operator)
    W = one_period(geography.layers[0].matrix).operator if geography.layers else None
    return impute_cells(features, units, geography.cells, W)


def features_on_map(features: Array, units: Indices, geography: Geography) -> Array:
    """The features of every unit, from rows at `units`, and imputed elsewhere."""
    if (geography.layers or geography.cells) and len(units) < geography.size:
        return imputed(features, units, geography)[0]
    complete = np.empty_like(features)
    complete[units] = features
    return complete
