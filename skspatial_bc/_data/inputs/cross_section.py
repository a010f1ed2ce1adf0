"""The training data of a cross-section, in the order of the spatial weights."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.features import Table
from skspatial_bc._data.matching.later_rows import FittedUnits, match_prediction_rows
from skspatial_bc._data.matching.rows import Match
from skspatial_bc._data.weights.geography import Geography
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.by_period import any_changes
from skspatial_bc._numerics.linalg.cells import FixedEffects
from skspatial_bc._numerics.linalg.precision import rounding_noise


class Whereabouts(NamedTuple):
    """Spatial weights that cover the rows to predict, and the unit of each row."""

    geography: Geography
    moved: Indices
    """The position in `geography` of each unit of the fitted weights."""
    asked: Indices


@dataclass(frozen=True)
class CrossSection:
    """The data of n spatial units, m of which have a response, in the weights' order.

    `Panel` and `DynamicPanel` extend this class, so it also has their members, with the
    values that suit one period and no effects.

    observed : (m,), the units that have a response, in rising order
    known    : the units that have a row of X, with a response or without
    y        : (m,), the responses of the `observed` units
    features : (n, columns of X), imputed for the units that are not `known`
    terms    : (n, terms), the intercept, the regressors and the Durbin lags
    weights  : (n,), the sample weights, if there are any
    clusters : for each way of clustering, each response's cluster from 0, (m,)
    """

    geography: Geography
    match: Match
    observed: Indices
    known: Indices
    y: Array
    features: Array
    terms: Array
    weights: Array | None
    clusters: list[Indices]

    noun: ClassVar[str] = "units"
    repeats_units: ClassVar[bool] = False
    """Whether a unit can have several rows."""

    @property
    def is_complete(self) -> bool:
        """Whether every unit has a response."""
        return len(self.y) == len(self.features)

    @property
    def observed_terms(self) -> Array:
        """The rows of `terms` that go with `y`."""
        return self.terms if self.is_complete else self.terms[self.observed]

    @property
    def units(self) -> Indices:
        """The unit of each response, (m,)."""
        return self.observed

    @property
    def periods(self) -> Indices:
        """The period of each response, from 0, (m,)."""
        return np.zeros_like(self.observed)

    def ids_of_rows(self, ids: pd.Index | None) -> pd.Index:
        """The `ids=` that give each training row its unit, from the weights' `ids`."""
        return self.match.ids_of_rows(ids)

    def facts(self) -> dict[str, str]:
        """Lines of the summary on a panel's size and effects; none without a panel."""
        return {}

    # Lags in time.

    @property
    def dynamic(self) -> str | None:
        """The estimator's option `dynamic`; None if y has no lag in time."""
        return None

    @property
    def earlier(self) -> Array:
        """The lags of y in time, (n, d): no column, yₜ₋₁, or yₜ₋₁ and Wyₜ₋₁."""
        return self.features[:, :0]

    # Panel effects.

    @property
    def effects(self) -> str | None:
        """The estimator's option `effects`; None in a cross-section."""
        return None

    @property
    def fixed_effects(self) -> FixedEffects | None:
        """The least-squares projection on the fixed effects, if there are any."""
        return None

    @property
    def n_contrasts(self) -> int:
        """The number of responses, less the number of independent fixed effects."""
        return len(self.y)

    def n_effects_within(self, ways: list[Indices]) -> int:
        """How many fixed effects are nested in a cluster, in any of the `ways`.

        Each way of clustering gives the cluster of every response, (m,).
        """
        return 0

    def within(self, values: Array) -> Array:
        """The within transformation: `values` (m, ...), net of any fixed effects."""
        return values

    @property
    def has_moving_errors(self) -> bool:
        """Whether unit effects stand beside error weights that change by period."""
        matrices = [layer.matrix for layer in self.geography.error]
        return self.effects in ("unit", "both") and any_changes(matrices)

    @property
    def y_for_lags(self) -> Array:
        """y, less any fixed effects that its spatial lags would not need.

        Weights that change by period lag a unit's effect into something that varies.
        """
        return self.y if self.geography.changes else self.within(self.y)

    def demeaned(self, values: Array) -> Array:
        """`values` (n, ...) net of any fixed effects, as if all units were observed."""
        return values

    def rounding_noise(self) -> Array:
        """Made-up errors in the `features`, as large as the rounding that they show."""
        noise = np.zeros_like(self.features)
        noise[self.known] = rounding_noise(self.features[self.known])
        return noise

    def observed_geography(self) -> Geography:
        """The spatial weights among the units with a response, standardized again."""
        if self.is_complete:
            return self.geography
        return self.geography.cut_to(self.observed)

    # Rows that are passed after the fit.

    @property
    def has_places_beside_map(self) -> bool:
        """Whether new rows get links to the fitted units, but no place in W.

        True for a cross-section whose weights come from a rule, such as `KNNWeights`.
        """
        return bool(self.geography.rules)

    def check_other_map(self) -> None:
        """Refuse `predict(w=)`, if no other weights can replace the fitted ones."""
        if not self.geography.layers:
            raise ValueError("This model was fitted without weights, so it takes no w.")

    def locate(
        self, table: Table, geography: Geography, fitted: FittedUnits
    ) -> Whereabouts:
        """Find the unit of each row to predict, in the fit's uncut spatial weights."""
        values = table.values
        if table.response is not None:
            values = np.column_stack([values, table.response])
            fitted = replace(fitted, features=np.c_[fitted.features, fitted.y])
        units = match_prediction_rows(table.rows, values, fitted)
        return Whereabouts(geography, np.arange(fitted.size), units)

    def make_room(
        self, table: Table, geography: Geography, fitted: FittedUnits
    ) -> Whereabouts:
        """Extend the spatial weights by a unit for each row, which the fit left out."""
        units = np.arange(fitted.size + table.rows.count)
        wider = geography.with_places(table.locate)
        return Whereabouts(wider, *np.split(units, [fitted.size]))
