"""The shape of the data, as estimation sees them: on the map, and in its order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skspatial_bc.identity.rows import Match
from skspatial_bc.inputs.columns import Columns
from skspatial_bc.likelihood.imputation import impute, impute_cells
from skspatial_bc.linalg.arrays import Array, Indices, Mask
from skspatial_bc.linalg.cells import Cells, FixedEffects
from skspatial_bc.linalg.precision import rounding_noise
from skspatial_bc.linalg.repeated import one_period
from skspatial_bc.runtime.checks import listing
from skspatial_bc.weights.geography import Geography


@dataclass(frozen=True)
class CrossSection:
    """A map of n units, of which m have a response.

    observed : (m,), those units, in rising order
    known    : the units that have a row, with a response or without
    y        : (m,), their responses
    features : (n, columns of X), imputed for the other units
    terms    : (n, terms), the intercept, the regressors and the Durbin lags
    weights  : (n,), the sample weights, if there are any
    clusters : (m,), the group of each response from 0, if the rows have groups
    """

    geography: Geography
    observed: Indices
    known: Indices
    y: Array
    features: Array
    terms: Array
    weights: Array | None
    clusters: Indices | None

    @property
    def is_complete(self) -> bool:
        """Whether every unit has a response."""
        return len(self.y) == len(self.features)

    @property
    def observed_terms(self) -> Array:
        """The rows of `terms` that go with `y`."""
        return self.terms if self.is_complete else self.terms[self.observed]

    @property
    def fixed_effects(self) -> FixedEffects | None:
        """Least squares on the fixed effects, if there are any."""
        return None

    @property
    def n_contrasts(self) -> int:
        """The number of responses, less that of the fixed effects."""
        return len(self.y)

    def within(self, values: Array) -> Array:
        """What the fixed effects leave of values at the observed units."""
        return values

    def rounding_noise(self) -> Array:
        """What rounding may have done to the `features`, as far as they show it."""
        noise = np.zeros_like(self.features)
        noise[self.known] = rounding_noise(self.features[self.known])
        return noise

    def observed_geography(self) -> Geography:
        """The weights among the observed units."""
        if self.is_complete:
            return self.geography
        return self.geography.cut_to(self.observed)


@dataclass(frozen=True)
class Panel(CrossSection):
    """The same with cells for units: each unit of the map in each period.

    times : (periods,), each in steps from the first; None if they have no order
    """

    periods: pd.Index
    times: Indices | None

    @property
    def cells(self) -> Cells:
        """The numbers of units and periods, and the effects."""
        assert self.geography.cells is not None
        return self.geography.cells

    @cached_property
    def fixed_effects(self) -> FixedEffects | None:
        return FixedEffects(self.cells, self.observed) if self.cells.are_fixed else None

    @property
    def n_contrasts(self) -> int:
        return len(self.y) - (self.fixed_effects.rank if self.fixed_effects else 0)

    def within(self, values: Array) -> Array:
        if self.fixed_effects is None:
            return values
        columns = values[:, None] if values.ndim == 1 else values
        return self.fixed_effects.residuals(columns).reshape(values.shape)

    def lag(self, values: Array, steps: int = 1) -> Array:
        """For values (m,), those of the same unit some steps before; NaN in a gap."""
        if self.times is None:
            raise ValueError(self.why_unordered)
        table = np.full((len(self.times) + 1, self.cells.n_units), np.nan)
        table.flat[self.observed] = values
        earlier = pd.Index(self.times).get_indexer(self.times - steps)
        return table[earlier].ravel()[self.observed]

    @property
    def why_unordered(self) -> str:
        """What to tell a user who needs the order of periods that have none."""
        return (
            f"the periods ({listing(self.periods, 3)}) have no plain order. Make them "
            "numbers, dates or an ordered pd.Categorical"
        )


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
    """Put rows at their units. If the unobserved are `dropped`, the map shrinks.

    `y` has a value for each row that `has_response`.
    """
    units, order = match.units, np.argsort(match.units[has_response])
    clusters = None if groups is None else pd.factorize(groups[has_response][order])[0]
    if clusters is not None and not clusters.any():
        raise ValueError("Clustered needs two groups or more, but there is one.")
    if dropped:
        geography = geography.cut_to(units[has_response][order])
        features, units = features[has_response], np.argsort(order)
        weights = None if weights is None else weights[has_response]
        has_response = has_response[has_response]
    # In the map's order, so that the rounding cannot depend on that of the rows.
    by_unit = np.argsort(units)
    everywhere = features_on_map(features[by_unit], units[by_unit], geography)
    data = CrossSection(
        geography=geography,
        observed=units[has_response][order],
        known=units[by_unit],
        y=y[order],
        features=everywhere,
        terms=columns.terms_on_map(everywhere, geography),
        weights=weights_on_map(weights, units, len(everywhere)),
        clusters=clusters,
    )
    if match.periods is None:
        return data
    return Panel(**vars(data), periods=match.periods, times=match.times)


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
