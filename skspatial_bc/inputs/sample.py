"""The training data, matched to the map."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skspatial_bc.identity.training import Match, match_training_rows
from skspatial_bc.inputs.columns import Columns, assign_columns, estimable_terms
from skspatial_bc.inputs.tables import Table
from skspatial_bc.likelihood.imputation import impute
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.design import Design, orthogonal_design
from skspatial_bc.runtime.checks import check_option
from skspatial_bc.weights.geography import (
    Geography,
    build_geography,
    is_list_of_weights,
)

_RESERVED = re.compile(r"intercept|sigma2|power|(lag|error|variance)_coef(\[.*\])?")


@dataclass(frozen=True)
class Sample:
    """All that `fit` saw. Rows are in the order in which it saw them."""

    features: Array
    y: Array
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
    kept: Array
    """Which of the terms are estimated."""
    notes: list[str]

    @property
    def size(self) -> int:
        """The number of units on the whole map."""
        layers = self.geography.layers
        return layers[0].matrix.size if layers else len(self.y)

    @cached_property
    def view(self) -> View:
        order = np.argsort(self.match.units)
        geography, units, size = self.geography, self.match.units[order], self.size
        if self.dropped:
            geography, size = geography.cut_to(units), len(units)
            units = np.arange(size)
        features = on_map(self.features[order], units, geography, size)
        terms = terms_on_map(self.columns, geography, features)
        return View(geography, units, self.y[order], features, terms)

    @cached_property
    def design(self) -> Design:
        return orthogonal_design(self.view.terms[:, self.kept])

    def term_errors(self) -> Array:
        """The imputation's errors in the estimated terms; none in Durbin lags."""
        columns, errors = self.columns, np.zeros((len(self.y), len(self.kept)))
        W = self.geography.layers[0].matrix.operator
        of_features = impute(self.features, self.match.units, W)[1]
        plain = slice(columns.intercept, columns.intercept + len(columns.regressors))
        errors[:, plain] = of_features[:, columns.regressors]
        return errors[:, self.kept]

    @cached_property
    def names(self) -> list[str]:
        """Feature names that cannot be mistaken for any other parameter."""
        lags = {
            f"{p}:{self.feature_names[j]}"
            for p in self.prefixes
            for j in self.columns.durbin
        }
        names = []
        for name in self.feature_names:
            if _RESERVED.fullmatch(name) or name in lags:
                while (name := f"X:{name}") in self.feature_names:
                    pass
            names.append(name)
        return names

    @property
    def prefixes(self) -> list[str]:
        count = len(self.geography.main)
        return ["W"] if count == 1 else [f"W[{r}]" for r in range(count)]

    @cached_property
    def term_names(self) -> list[str]:
        return self.columns.term_names(self.names, self.prefixes)

    def observed_geography(self) -> Geography:
        """The weights among the observed units."""
        view = self.view
        complete = len(view.y) == len(view.features)
        return view.geography if complete else view.geography.cut_to(view.observed)

    def in_row_order(self, values: Array) -> Array:
        """Values of the observed units, in the order of the training rows."""
        return values[np.argsort(np.argsort(self.match.units))]


def on_map(features: Array, units: Array, geography: Geography, size: int) -> Array:
    """Features of every unit, imputed where need be."""
    if len(units) < size:
        return impute(features, units, geography.layers[0].matrix.operator)[0]
    complete = np.empty_like(features)
    complete[units] = features
    return complete


@dataclass(frozen=True)
class View:
    """The sample as the estimation sees it: on its map, in the map's order."""

    geography: Geography
    observed: Array
    y: Array
    features: Array
    terms: Array

    @property
    def observed_terms(self) -> Array:
        return (
            self.terms if len(self.y) == len(self.terms) else self.terms[self.observed]
        )


def terms_on_map(columns: Columns, geography: Geography, features: Array) -> Array:
    links = [layer.matrix.operator for layer in geography.main]
    return columns.terms(features, links, features)


def prepare(
    table: Table,
    y: Array,
    response_name: str,
    w: Any,
    w_error: Any,
    options: dict[str, Any],
) -> Sample:
    """Match rows to units and columns to roles. `options` are the estimator's."""
    unobserved = options.get("unobserved", "drop")
    check_option("unobserved", unobserved, ("marginalize", "drop"))
    geography = build_geography(w, w_error, options.get("standardize"), table.locate)
    match = Match(np.arange(len(y)))
    if geography.layers and not geography.is_from_rules:
        match = match_training_rows(
            table.rows, geography.ids, geography.layers[0].matrix.size
        )
    partial = bool(geography.layers) and len(y) < geography.layers[0].matrix.size
    columns = assign_columns(table, geography, options)
    sample = Sample(
        features=table.values,
        y=y,
        feature_names=table.names,
        response_name=response_name,
        row_labels=table.rows.values,
        crs=table.crs,
        match=match,
        geography=geography,
        columns=columns,
        listed=[is_list_of_weights(w), is_list_of_weights(w_error)],
        dropped=partial and unobserved == "drop",
        kept=np.empty(0, dtype=bool),
        notes=[match.note] if match.note else [],
    )
    view = sample.view
    terms = view.observed_terms
    if len(y) <= terms.shape[1]:
        raise too_few_rows(len(y), terms.shape[1])
    n_plain = columns.intercept + len(columns.regressors)
    kept, notes = estimable_terms(terms, sample.term_names, n_plain)
    sample = replace(sample, kept=kept, notes=sample.notes + notes)
    vars(sample)["view"] = view  # it does not depend on what was replaced
    return sample


def too_few_rows(n_rows: int, n_parameters: int) -> ValueError:
    return ValueError(
        f"There are too few rows (n_samples={n_rows}) for {n_parameters} or more "
        "parameters and a variance. Use fewer columns, or more rows."
    )
