"""The training data as the estimation sees them: on the map, in its order."""

from dataclasses import dataclass

import numpy as np

from skspatial_bc.inputs.columns import Columns
from skspatial_bc.likelihood.imputation import impute
from skspatial_bc.linalg.arrays import Array, Indices
from skspatial_bc.weights.geography import Geography


@dataclass(frozen=True)
class MapData:
    """A map of n units, of which m have a row.

    observed : (m,), those units, in rising order
    y        : (m,), their responses
    features : (n, columns of X), imputed for the other units
    terms    : (n, terms), the intercept, the regressors and the Durbin lags
    """

    geography: Geography
    observed: Indices
    y: Array
    features: Array
    terms: Array

    @property
    def is_complete(self) -> bool:
        """Whether every unit has a row."""
        return len(self.y) == len(self.features)

    @property
    def observed_terms(self) -> Array:
        """The rows of `terms` that go with `y`."""
        return self.terms if self.is_complete else self.terms[self.observed]

    def observed_geography(self) -> Geography:
        """The weights among the observed units."""
        if self.is_complete:
            return self.geography
        return self.geography.cut_to(self.observed)


def arrange(
    features: Array,
    y: Array,
    units: Indices,
    geography: Geography,
    columns: Columns,
    dropped: bool,
) -> MapData:
    """Put rows at their `units`. If the others are `dropped`, the map shrinks."""
    order = np.argsort(units)
    observed = units[order]
    if dropped:
        geography = geography.cut_to(observed)
        observed = np.arange(len(observed))
    everywhere = features_on_map(features[order], observed, geography)
    terms = columns.terms_on_map(everywhere, geography)
    return MapData(geography, observed, y[order], everywhere, terms)


def features_on_map(features: Array, units: Indices, geography: Geography) -> Array:
    """The features of every unit, from rows at `units`, and imputed elsewhere."""
    if geography.layers and len(units) < geography.size:
        return impute(features, units, geography.layers[0].matrix.operator)[0]
    complete = np.empty_like(features)
    complete[units] = features
    return complete
