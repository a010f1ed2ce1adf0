"""The arguments of `fit`, `predict` and `score`, through any formula, into tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from skspatial_bc.inputs.dependence import group_column
from skspatial_bc.inputs.formula import FittedFormula, fit_formula
from skspatial_bc.inputs.options import InputOptions
from skspatial_bc.inputs.readers import Features, as_frame, read_features
from skspatial_bc.inputs.sample import Sample, build_sample
from skspatial_bc.inputs.tables import Response, Table, read_response, table_of
from skspatial_bc.weights.geography import holds_rule


def read_training(
    X: Any, y: Any, ids: Any, sample_weight: Any, options: InputOptions, has_data: bool
) -> tuple[Table, Sample]:
    """The table, with the headers that X came with, and the sample to estimate on."""
    formula, omit = None, options.nan_policy == "omit"
    if options.formula is not None:
        formula, options = fit_formula(X, options)
    groups = group_column(options.cov_type)
    features = _features(X, formula, groups, holds_rule(options.w))
    table = table_of(features, X, y, ids, omit)
    response = read_target(X, y, table, sample_weight, formula, omit)
    sample = replace(build_sample(table, response, options, has_data), formula=formula)
    if formula is not None:
        headers = list(as_frame(X).columns)
        table = replace(table, headers=headers if hasattr(X, "columns") else None)
        table = replace(table, names=[str(header) for header in headers])
    return table, sample


def read_later(X: Any, y: Any, ids: Any, sample: Sample, omit: bool) -> Table:
    """Rows for a fitted model. With `omit`, they may still hold NaN."""
    groups: str | int | None = sample.group_column
    if isinstance(groups, int) and sample.formula is not None:
        groups = sample.feature_names[groups]
    return table_of(_features(X, sample.formula, groups, False), X, y, ids, omit)


def read_target(
    X: Any,
    y: Any,
    table: Table,
    sample_weight: Any,
    formula: FittedFormula | None,
    omit: bool,
) -> Response:
    """y, or the formula's left side."""
    target = y if formula is None else formula.target(X, y)
    return read_response(target, table.rows, sample_weight, omit)


def complete_part(table: Table, sample: Sample) -> Table:
    """The rows that have every feature."""
    if table.is_complete.all():
        return table
    if not table.is_complete.any():
        raise ValueError("Every row of X has a missing value.")
    part = table.take(table.is_complete)
    is_whole_map = sample.geography.is_fixed and table.rows.count == sample.size
    if table.rows.values is None and not is_whole_map:
        return replace(part, rows=replace(part.rows, values=None))
    return part


def in_all_rows(values: np.ndarray, table: Table) -> np.ndarray:
    """Values of the `complete_part`, with NaN in the other rows."""
    spread = np.full((table.rows.count, *values.shape[1:]), np.nan)
    spread[table.is_complete] = values
    return spread


def _features(
    X: Any, formula: FittedFormula | None, groups: str | int | None, needs_columns: bool
) -> Features:
    source = X if formula is None else formula.features(X)
    return read_features(source, needs_columns, groups)
