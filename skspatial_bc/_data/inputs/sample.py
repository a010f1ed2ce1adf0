"""The training data, with rows matched to units and columns to roles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.arrangement import arrange, imputed, typical_variance
from skspatial_bc._data.inputs.columns import Columns
from skspatial_bc._data.inputs.cross_section import CrossSection
from skspatial_bc._data.inputs.error_dependence import Reach
from skspatial_bc._data.inputs.features import LeftOut
from skspatial_bc._data.inputs.formula.fitted import FittedFormula
from skspatial_bc._data.inputs.history import History
from skspatial_bc._data.inputs.omitted import Terms, choose_terms
from skspatial_bc._data.matching.between_weights import or_positions
from skspatial_bc._data.matching.keys import spread
from skspatial_bc._data.matching.later_rows import FittedUnits
from skspatial_bc._data.matching.names import is_cross_fitted
from skspatial_bc._data.matching.places import TrainingRows
from skspatial_bc._data.matching.rows import Match, RowLabels
from skspatial_bc._data.weights.geography import Geography
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._numerics.linalg.design import CentredQR, Design


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The training data of a fit, with the rows in the order in which they came.

    `on_map` holds the same data in the order of the spatial weights.
    """

    features: Array
    y: Array
    """The responses, of the rows that have one."""
    source_names: list[str]
    """The names of X's columns but the geometry.

    Empty for a model with a formula that was pickled in a format before 4.
    """
    feature_names: list[str]
    response_name: str
    classes: pd.Index | None
    """A classifier's labels, sorted. `y` then holds positions among these."""
    row_labels: pd.Index | None
    crs: str | None
    geometry_name: str | None
    match: Match
    geography: Geography
    columns: Columns
    listed: list[bool]
    """Whether the lag and the error weights came as lists."""
    dropped: bool
    """Whether unobserved units are cut out of the weights."""
    notes: list[str]
    weights: Array | None = None
    weight_unit: float = 1.0
    """The user's sample weights over `weights`, which are scaled to a mean 1/w of 1."""
    groups: pd.Index | None = None
    reach: Reach | None = None
    formula: FittedFormula | None = None
    lacks_y: Mask | None = None
    """Which rows have features but no response; None if all have a response."""
    taken: Mask | None = None
    """Which rows of the table the sample has; None if none was left out."""
    left_out: LeftOut | None = None
    history: History | None = None
    """All periods of the user's table, if the model has lags in time.

    The other fields, `taken` included, cover only its `is_used` rows.
    """

    # These two are computed from the other fields, and are not pickled.
    on_map: CrossSection
    terms: Terms

    @property
    def kept(self) -> Mask:
        """Which of the terms are estimated."""
        return self.terms.kept

    @property
    def observed_design(self) -> Design:
        """The estimated terms at the units with a response, net of any fixed effects.

        The rows are in the order of the spatial weights.
        """
        return self.terms.design

    @property
    def size(self) -> int:
        """The number of units of the weights, observed or not; in a panel, of cells."""
        return self.geography.size or len(self.features)

    @property
    def n_possible(self) -> int:
        """`size`, with any cells of a panel that are not laid out."""
        return self.geography.cells.n_possible if self.geography.cells else self.size

    @property
    def ids_of_rows(self) -> pd.Index:
        """The `ids=` that put each training row at its unit of the spatial weights."""
        return self.on_map.ids_of_rows(self.geography.ids)

    @property
    def fitted_units(self) -> FittedUnits:
        """The units and the training rows, to which rows to predict are matched."""
        match, labels = self.match, self.row_labels
        if not self.geography.layers and labels is not None and labels.is_unique:
            match = replace(match, unit_labels=labels)
        ids, n_rows = self.geography.ids, 0 if self.taken is None else len(self.taken)
        rows = self.features, self.padded_y, max(self.size, n_rows)
        return FittedUnits(ids, self.size, match, *rows)

    @cached_property
    def is_cross_fitted(self) -> Mask:
        """The features that come from a `CrossFittedTrend`, as their names show."""
        return np.array(list(map(is_cross_fitted, self.feature_names)), bool)

    @cached_property
    def _places(self) -> Array:
        """The coordinates (rows, d). Only a cross-section with a rule has d > 0."""
        if not self.on_map.has_places_beside_map:
            return self.features[:, :0]
        return self.geography.points[self.match.units]

    @cached_property
    def tells_rows_apart(self) -> Mask:
        """Which features, beside any coordinates, identify a training row later.

        Cross-fitted features change after the fit, so they count only if no others do.
        """
        places = self._places
        is_place = [(places == x[:, None]).all(axis=0).any() for x in self.features.T]
        others = ~np.array(is_place, bool)
        stable = others & ~self.is_cross_fitted
        return stable if stable.any() else others

    @cached_property
    def training_rows(self) -> TrainingRows:
        """The coordinates, features and labels by which to recognize a training row.

        They serve where no fixed spatial weights name the units.
        """
        values = np.hstack([self._places, self.features[:, self.tells_rows_apart]])
        labels = RowLabels(len(values), self.row_labels, taken=self.taken)
        labels = replace(labels, overrule_index=self.match.overruled_index)
        return TrainingRows(values, self._places.shape[1], labels)

    @cached_property
    def typical_variance(self) -> float:
        """The error variance of a row without a sample weight, as a multiple of σ²."""
        return typical_variance(self.weights)

    @cached_property
    def design(self) -> Design:
        """The estimated terms at all units, observed or not, net of fixed effects."""
        if self.on_map.is_complete:
            return self.observed_design
        return CentredQR(self.on_map.demeaned(self.on_map.terms[:, self.kept])).design()

    @cached_property
    def design_in_levels(self) -> Design:
        """The estimated terms at the observed units, before the within transformation.

        A constant takes the place of any fixed effects.
        """
        if self.on_map.fixed_effects is None:
            return self.observed_design
        terms = self.on_map.observed_terms[:, self.kept]
        return CentredQR(np.column_stack([np.ones(len(terms)), terms])).design()

    @cached_property
    def names(self) -> list[str]:
        """The features' names in a summary."""
        return self.columns.safe_names(self.feature_names, len(self.geography.main))

    @property
    def term_columns(self) -> Indices:
        """The column of X behind each term, kept or not; -1 for the intercept."""
        return np.array(self.columns.term_columns(len(self.geography.main)), np.intp)

    @property
    def has_response(self) -> Mask:
        """Which rows have a response in `y`."""
        return np.ones(len(self.y), bool) if self.lacks_y is None else ~self.lacks_y

    @property
    def rows_of_table(self) -> Mask:
        """Which rows of the user's whole table are in the sample."""
        taken = np.ones(len(self.features), bool) if self.taken is None else self.taken
        if self.history is None:
            return taken
        used = self.history.is_used.copy()
        used[used] = taken
        return used

    @property
    def observed_labels(self) -> pd.Index | None:
        """The labels of the rows that have a response."""
        if len(self.y) == len(self.features):
            return self.row_labels
        return or_positions(self.row_labels, len(self.features))[self.has_response]

    @property
    def ranks(self) -> Indices:
        """For each response in `y`, its position in `on_map.y`."""
        return np.argsort(np.argsort(self.match.units[self.has_response]))

    @property
    def padded_y(self) -> Array:
        """A response for every row, with the median for those that have none."""
        if len(self.y) == len(self.features):
            return self.y
        return spread(self.y, self.has_response, np.median(self.y))

    def term_errors(self) -> Array:
        """The errors that imputing the regressors would make at the training rows.

        The shape is (rows, kept terms), with zeros for the intercept and Durbin lags.
        """
        units, columns = self.match.units, self.columns
        of_features = imputed(self.features, units, self.geography, columns)[1]
        errors = np.zeros((len(self.features), len(self.kept)))
        plain = slice(int(self.columns.intercept), self.columns.n_plain)
        errors[:, plain] = of_features[:, self.columns.regressors]
        return errors[:, self.kept]


def on_cut_map(sample: Sample) -> Sample:
    """The sample with unobserved units cut out of the weights: `unobserved="drop"`."""
    if sample.on_map.is_complete:
        return sample
    return _arranged_anew(replace(sample, dropped=True))


def with_effects(sample: Sample, effects: str) -> Sample:
    """A panel's sample under other `effects`, without the terms that those absorb."""
    if effects == sample.on_map.effects:
        return sample
    assert sample.geography.cells is not None
    cells = replace(sample.geography.cells, effects=effects)
    geography = replace(sample.geography, cells=cells)
    columns = replace(sample.columns, intercept=not cells.are_fixed)
    all_terms = columns.terms_on_map(sample.on_map.features, geography)
    data = replace(sample.on_map, geography=geography, terms=all_terms)
    return _with_data(replace(sample, geography=geography, columns=columns), data)


def with_unit_means(sample: Sample) -> Sample:
    """A panel's sample, with the unit means of its regressors as further regressors."""
    assert sample.geography.cells is not None
    columns, count = sample.columns, sample.features.shape[1]
    units = sample.geography.cells.split(sample.match.units)[1]
    own = pd.DataFrame(sample.features[:, columns.regressors])
    features = np.hstack([sample.features, own.groupby(units).transform("mean")])
    added = list(range(count, features.shape[1]))
    columns = replace(columns, regressors=columns.regressors + added)
    names = sample.feature_names + [f"mean {j}" for j in added]
    wider = replace(sample, features=features, feature_names=names, columns=columns)
    return _arranged_anew(wider)


def _arranged_anew(sample: Sample) -> Sample:
    """A changed sample, with `on_map` and `terms` computed again from its rows."""
    rows = sample.features, sample.y, sample.has_response, sample.weights, sample.groups
    placed = sample.match, sample.geography, sample.columns, sample.dropped
    return _with_data(sample, arrange(*rows, *placed))


def _with_data(sample: Sample, data: CrossSection) -> Sample:
    """The sample with `data` as its `on_map`, and the terms that those can estimate."""
    names, noise = sample.feature_names, data.rounding_noise
    terms = choose_terms(data, sample.columns, names, noise)
    return replace(sample, on_map=data, terms=terms)
