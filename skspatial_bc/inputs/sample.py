"""The training data, with rows matched to units and columns to roles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from skspatial_bc.identity.prediction import FittedUnits
from skspatial_bc.identity.rows import Match
from skspatial_bc.identity.values import Placed
from skspatial_bc.identity.weights import or_positions
from skspatial_bc.inputs.columns import Columns, assign_columns
from skspatial_bc.inputs.dependence import Dependence, read_dependence
from skspatial_bc.inputs.estimable import (
    EstimableTerms,
    absorbed,
    estimable_terms,
    without_effects,
)
from skspatial_bc.inputs.formula import FittedFormula
from skspatial_bc.inputs.map_data import MapData, arrange, imputed
from skspatial_bc.inputs.missing import Rows, missing_notes, place
from skspatial_bc.inputs.options import InputOptions
from skspatial_bc.inputs.tables import Response, Table
from skspatial_bc.linalg.arrays import Array, Indices, Mask
from skspatial_bc.linalg.cells import Demeaning
from skspatial_bc.linalg.design import CentredQR, Design
from skspatial_bc.weights.geography import (
    Geography,
    is_list_of_weights,
)


@dataclass(frozen=True, kw_only=True)
class Sample:
    """All that `fit` saw. Rows are in the order in which it saw them."""

    features: Array
    y: Array
    """The responses, of the rows that have one."""
    feature_names: list[str]
    response_name: str
    row_labels: pd.Index | None
    crs: str | None
    match: Match
    geography: Geography
    columns: Columns
    listed: list[bool]
    """Whether the lag and the error weights came as lists."""
    dropped: bool
    """Whether unobserved units are cut out of the weights."""
    kept: Mask
    """Which of the terms are estimated."""
    notes: list[str]
    weights: Array | None = None
    dependence: Dependence | None = None
    formula: FittedFormula | None = None
    lacks_y: Mask | None = None
    """The rows that only lend their features, if there are any."""
    taken: Mask | None = None
    """Which rows of the table these are, if some were left out."""

    # These two follow from the rest, and are not stored.
    on_map: MapData
    observed_design: Design
    """The kept terms of the observed units, in the map's order."""

    @property
    def size(self) -> int:
        """The number of units on the whole map."""
        has_map = self.geography.layers or self.geography.cells
        return self.geography.size if has_map else len(self.y)

    @property
    def n_contrasts(self) -> int:
        """The number of responses, less that of any fixed effects."""
        fixed = self.on_map.fixed_effects
        return len(self.y) - (0 if fixed is None else fixed.rank)

    @property
    def ids_of_rows(self) -> pd.Index:
        """Labels that prove the match of the rows, as `ids=`."""
        cells, match = self.geography.cells, self.match
        if cells is None or match.periods is None:
            return match.ids_of_rows(self.geography.ids)
        periods, units = np.divmod(match.units, cells.n_units)
        of_units = Match(units).ids_of_rows(self.geography.ids)
        return pd.MultiIndex.from_arrays([of_units, match.periods[periods]])

    @property
    def fitted_units(self) -> FittedUnits:
        """What later rows are matched to."""
        match, labels = self.match, self.row_labels
        if not self.geography.layers and labels is not None and labels.is_unique:
            match = replace(match, unit_labels=labels)
        return FittedUnits(self.geography.ids, self.size, match, self.features)

    @cached_property
    def design(self) -> Design:
        """The kept terms of all units of `on_map`."""
        if self.on_map.is_complete:
            return self.observed_design
        terms, cells = self.on_map.terms[:, self.kept], self.geography.cells
        return CentredQR(terms if cells is None else Demeaning(cells) @ terms).design()

    @cached_property
    def design_in_levels(self) -> Design:
        """The observed design, with what any fixed effects took out of it put back."""
        if self.on_map.fixed_effects is None:
            return self.observed_design
        terms = self.on_map.observed_terms[:, self.kept]
        return CentredQR(np.column_stack([np.ones(len(terms)), terms])).design()

    @cached_property
    def names(self) -> list[str]:
        """The features' names in a summary."""
        return self.columns.safe_names(self.feature_names, len(self.geography.main))

    @cached_property
    def term_names(self) -> list[str]:
        """The names of all terms, kept or not."""
        return self.columns.term_names(self.feature_names, len(self.geography.main))

    @property
    def term_columns(self) -> Indices:
        """The column of X behind each term, kept or not; -1 for the intercept."""
        return np.array(self.columns.term_columns(len(self.geography.main)), np.intp)

    @property
    def group_column(self) -> int | None:
        """The column of X that names groups of rows, if one does."""
        if self.dependence is None or self.dependence.cutoff is not None:
            return None
        return self.dependence.columns[0]

    @property
    def has_response(self) -> Mask:
        """The rows that go with `y`."""
        return np.ones(len(self.y), bool) if self.lacks_y is None else ~self.lacks_y

    @property
    def observed_labels(self) -> pd.Index | None:
        """The labels of those rows."""
        if len(self.y) == len(self.features):
            return self.row_labels
        return or_positions(self.row_labels, len(self.features))[self.has_response]

    @property
    def ranks(self) -> Indices:
        """Where each of them stands among the observed units, in the map's order."""
        return np.argsort(np.argsort(self.match.units[self.has_response]))

    @property
    def padded_y(self) -> Array:
        """A response for every row, with the median for those that have none."""
        if len(self.y) == len(self.features):
            return self.y
        padded = np.full(len(self.features), np.median(self.y))
        padded[self.has_response] = self.y
        return padded

    def term_errors(self) -> Array:
        """The imputation's errors in the kept terms; none in Durbin lags."""
        of_features = imputed(self.features, self.match.units, self.geography)[1]
        errors = np.zeros((len(self.features), len(self.kept)))
        plain = slice(int(self.columns.intercept), self.columns.n_plain)
        errors[:, plain] = of_features[:, self.columns.regressors]
        return errors[:, self.kept]


def build_sample(
    table: Table, response: Response, options: InputOptions, has_data: bool = True
) -> Sample:
    """Read the weights, then match rows to units and columns to roles.

    A simulation `has_data` only later, so the map cannot testify to its match.
    """
    whole = Rows(table, response)
    placement = place(whole, options, has_data)
    geography, match, taken = placement.geography, placement.match, placement.taken
    table, response = whole.take(taken)
    has_response, weights = response.is_observed, response.weights
    y = response.values[has_response]
    table.check_metrics(geography)
    is_partial = geography.is_fixed and len(y) < geography.size
    dropped = is_partial and options.unobserved == "drop" and not geography.cells
    dependence = read_dependence(options.cov_type, table)
    if dependence is not None:
        dependence.check_groups(response.is_observed)
    of_dependence = [] if dependence is None else dependence.columns
    columns = assign_columns(table, geography, options, of_dependence)
    placed = Placed(table.values, match.units)
    on_map = arrange(placed, y, has_response, weights, geography, columns, dropped)
    estimable = _estimable(on_map, columns, table.names)
    doubt = placement.check() if has_data else ""
    match_notes = [doubt or match.note] if doubt or match.note else []
    return Sample(
        features=table.values,
        y=y,
        feature_names=table.names,
        response_name=response.name,
        row_labels=table.rows.values,
        crs=table.crs,
        match=match,
        geography=geography,
        columns=columns,
        listed=[is_list_of_weights(options.w), is_list_of_weights(options.w_error)],
        dropped=dropped,
        kept=estimable.kept,
        notes=missing_notes(whole, lend=geography.is_fixed and not dropped)
        + match_notes
        + estimable.notes,
        weights=weights,
        dependence=dependence,
        lacks_y=None if has_response.all() else ~has_response,
        taken=None if taken.all() else taken,
        on_map=on_map,
        observed_design=estimable.design,
    )


def _estimable(
    on_map: MapData, columns: Columns, features: list[str]
) -> EstimableTerms:
    names = columns.term_names(features, len(on_map.geography.main))
    terms = on_map.observed_terms
    if on_map.fixed_effects is not None:
        terms = without_effects(terms, on_map.within(terms), names, columns.n_plain)
    return estimable_terms(terms, names, columns.n_plain)


def with_effects(sample: Sample, effects: str) -> Sample:
    """A panel's sample under other effects, less the columns that these absorb."""
    assert sample.geography.cells is not None
    if effects == sample.geography.cells.effects:
        return sample
    cells = replace(sample.geography.cells, effects=effects)
    data = replace(sample.on_map, geography=replace(sample.geography, cells=cells))
    features = data.features[data.observed]
    is_lost = absorbed(features, data.within(features)) & cells.are_fixed
    regressors = [j for j in sample.columns.regressors if not is_lost[j]]
    columns = replace(
        sample.columns, intercept=not cells.are_fixed, regressors=regressors
    )
    data = replace(data, terms=columns.terms_on_map(data.features, data.geography))
    estimable = _estimable(data, columns, sample.feature_names)
    return replace(
        sample,
        geography=data.geography,
        columns=columns,
        kept=estimable.kept,
        on_map=data,
        observed_design=estimable.design,
    )
