"""Reading the arguments of `fit`, `predict` and `score` into checked data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from skspatial_bc._data.inputs.arrangement import arrange, typical_variance
from skspatial_bc._data.inputs.columns import Columns, completed, plain_columns
from skspatial_bc._data.inputs.coordinates import (
    check_metric,
    coordinate_columns,
    longitude_first,
)
from skspatial_bc._data.inputs.cross_section import CrossSection
from skspatial_bc._data.inputs.dynamic_panel import check_dynamic_options, with_memory
from skspatial_bc._data.inputs.earlier_response import (
    check_regressors,
    notes_on_dynamic_response,
    warn_of_shifted_y,
)
from skspatial_bc._data.inputs.error_dependence import Conley, Reach, read_groups
from skspatial_bc._data.inputs.features import Table
from skspatial_bc._data.inputs.formula.fitted import FittedFormula
from skspatial_bc._data.inputs.formula.roles import fit_formula
from skspatial_bc._data.inputs.history import read_history
from skspatial_bc._data.inputs.instrument_checks import useful_instruments
from skspatial_bc._data.inputs.omitted import Terms, choose_terms, variance_features
from skspatial_bc._data.inputs.options import InputOptions
from skspatial_bc._data.inputs.pipeline_slips import check_places
from skspatial_bc._data.inputs.placement import missing_notes, place, warn_of_lost_units
from skspatial_bc._data.inputs.response import (
    Response,
    read_response,
    read_sample_weights,
)
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.inputs.sizes import (
    as_rates,
    size_column,
    where_sized,
    with_sizes,
)
from skspatial_bc._data.inputs.source import Source, listed, read_source
from skspatial_bc._data.inputs.term_names import rows_named
from skspatial_bc._data.matching.keys import as_index, spread
from skspatial_bc._data.matching.periods import why_unordered
from skspatial_bc._data.matching.rows import (
    Match,
    RowLabels,
    check_same_rows,
    row_labels,
)
from skspatial_bc._data.weights.geography import holds_rule, is_list_of_weights
from skspatial_bc._data.weights.rules import WeightsRule
from skspatial_bc._numerics.linalg.arrays import Array, Mask
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import ConstantColumnWarning


def read_training(
    X: Any, y: Any, ids: Any, sample_weight: Any, options: InputOptions, has_data: bool
) -> tuple[Source, Sample]:
    """Read the arguments of `fit` into the raw table and the training sample.

    `has_data` is False if y is only a placeholder, as in a simulation. The checks that
    need a real y, such as that of the rows' match to the weights, are then skipped.
    """
    source, omit = read_source(X), options.nan_policy == "omit"
    options = _with_ordered_coordinates(options, source)
    rows, groups = _row_labels(source, X, y, ids), read_groups(options.cov_type, source)
    source, history = read_history(source, rows, options)
    lead_in = None if history is None else ~history.is_used
    formula, names, columns = _features(source, lead_in, options, groups)
    values = _values(source, lead_in, formula, names)
    shapes = omit and any(user.coords is None for user in _placed(options))
    whole = Table(source, rows, values, names, groups, None, None, shapes, lead_in)
    whole = replace(whole, needs_keys=omit and options.effects is not None)
    whole = with_sizes(whole, columns.sizes, omit)
    target = X, y, sample_weight, whole.checked(omit), formula
    given = read_target(*target, omit, options.has_classes)
    given = where_sized(given, whole, columns.sizes, options.are_counts)
    if history is not None:
        check_dynamic_options(options)
        counted = np.where(given.is_observed, given.values, np.nan)
        was_used, history = history.is_used, history.with_response(counted)
        whole, given = whole.take(history.is_used), given.take(history.is_used)
        formula = formula and formula.take(history.is_used[was_used])

    shown = as_rates(given, whole, columns.sizes) if options.are_counts else given
    placement = place(whole, shown, options)
    geography, match, taken = placement.geography, placement.match, placement.taken
    table, response = whole.take(taken), given.take(taken)
    table.check_metrics(geography)
    warn_of_lost_units(rows, placement)
    has_response = response.is_observed
    is_partial = geography.is_fixed and has_response.sum() < geography.size
    dropped = bool(is_partial and options.unobserved == "drop")

    columns = completed(columns, options, table.values, geography)
    keys = None if table.groups is None else as_index(table.groups)
    observed = response.values[has_response]
    weight_unit = 1 / typical_variance(response.weights)
    weights = None if response.weights is None else response.weights / weight_unit

    def on_map_with(features: Array) -> CrossSection:
        arguments = observed, has_response, weights, keys, match, geography
        return arrange(features, *arguments, columns, dropped)

    def noise() -> Array:
        if formula is None:
            return on_map.rounding_noise()
        moved = table.values + formula.rounding_noise(table.source, table.values)
        return on_map_with(moved).features - on_map.features

    on_map = with_memory(on_map_with(table.values), history)
    terms, columns, omissions = _terms(
        on_map, columns, whole, response.name, formula, noise
    )
    if formula is None and (aside := _other_coordinates(source, options)):
        omissions.append(f"{listing(aside)}: left out, as another model's coordinates.")
    for user in _placed(options)[: int(has_data)]:
        check_places(table, response.values, user)
    doubt = placement.check() if has_data else ""
    if formula is not None and (of_y := formula.shifts_of_response()):
        warn_of_shifted_y(of_y)
    elif has_data:
        check_regressors(on_map, {names[j]: j for j in columns.regressors})
    of_time = [] if history is None else [history.note(formula)]
    if formula is not None and options.dynamic:
        of_time += notes_on_dynamic_response(formula, response.name)
    return source, Sample(
        features=table.values,
        y=observed,
        source_names=source.names,
        feature_names=names,
        response_name=response.name,
        classes=response.classes,
        row_labels=table.rows.values,
        crs=table.crs,
        geometry_name=None if source.geometry is None else str(source.geometry.name),
        match=match,
        geography=geography,
        columns=columns,
        listed=[is_list_of_weights(options.w), is_list_of_weights(options.w_error)],
        dropped=dropped,
        notes=missing_notes(whole, given, lend=not (has_response.all() or dropped))
        + [note for note in [doubt or match.note] if note]
        + omissions
        + of_time,
        weights=weights,
        weight_unit=weight_unit,
        groups=keys,
        reach=_reach(options.cov_type, table, match),
        formula=formula and formula.take(taken),
        lacks_y=None if has_response.all() else ~has_response,
        taken=None if taken.all() else taken,
        left_out=whole.left_out(taken),
        history=history,
        on_map=on_map,
        terms=terms,
    )


def _with_ordered_coordinates(options: InputOptions, source: Source) -> InputOptions:
    w = longitude_first(options.w, source)
    is_shared = options.w_error is options.w
    w_error = w if is_shared else longitude_first(options.w_error, source)
    cov_type = longitude_first(options.cov_type, source)
    return replace(options, w=w, w_error=w_error, cov_type=cov_type)


def _row_labels(source: Source, X: Any, y: Any, ids: Any) -> RowLabels:
    if isinstance(y, pd.Series | pd.DataFrame) and len(y) != len(source):
        y = None  # `read_response` has the better message for a wrong length
    return row_labels(len(source), X, y, ids)


def _placed(options: InputOptions) -> list[WeightsRule | Conley]:
    """The weights rules and any `Conley` among the options: all need coordinates."""
    users = [*options.all_weights, options.cov_type]
    return [user for user in users if isinstance(user, WeightsRule | Conley)]


def _other_coordinates(source: Source, options: InputOptions) -> list[str]:
    """The coordinate columns of other models in a comparison that `source` has.

    Earlier steps of this model's pipeline may have dropped some.
    """
    return [name for name in options.other_coords if name in source.names]


def _features(
    source: Source,
    lead_in: Mask | None,
    options: InputOptions,
    groups: pd.DataFrame | None,
) -> tuple[FittedFormula | None, list[str], Columns]:
    """The fitted formula, if there is one, and the features' names and roles."""
    if holds_rule(options.w) and source.headers is None and not source.names:
        check_array(source.data)  # which refuses it in scikit-learn's words
    placed = _placed(options)
    named = (name for user in placed for name in coordinate_columns(source, user))
    coordinates = list(dict.fromkeys([*named, *_other_coordinates(source, options)]))
    sizes = size_column(source, options)
    roles = coordinates + sizes, [] if groups is None else list(groups.columns)
    if options.formula is None:
        names, columns = plain_columns(source, options, *roles)
        return None, names, replace(columns, sizes=list(map(names.index, sizes)))
    # Later tables may have other columns, such as none for y.
    given = [listed(user.coords) for user in placed if user.coords is not None]
    if not all(isinstance(column, str) for own in given for column in own):
        raise ValueError("With a formula, coords takes names, not positions.")
    used = source if lead_in is None else source.take(~lead_in)
    try:
        formula, columns = fit_formula(source, used, options, *roles)
    except ValueError as error:
        if len(used) == len(source) or "provided levels" not in str(error):
            raise
        hint = "A period that serves only as a lag or lead is no level. Name another."
        raise ValueError(f"{error} {hint}") from error
    places = [formula.codes.index(formula.symbols.of(name)) for name in sizes]
    return formula, formula.names, replace(columns, sizes=places)


def _values(
    source: Source,
    lead_in: Mask | None,
    formula: FittedFormula | None,
    names: list[str],
) -> Array:
    """The features as numbers, with NaN in `lead_in` rows, which only supply lags."""
    if lead_in is None:
        return source.numbers(names) if formula is None else formula.features(source)
    values = _values(source.take(~lead_in), None, formula, names)
    return spread(values, ~lead_in, np.nan)


def _terms(
    data: CrossSection,
    columns: Columns,
    table: Table,
    response_name: str,
    formula: FittedFormula | None,
    noise: Callable[[], Array],
) -> tuple[Terms, Columns, list[str]]:
    """Omit redundant terms, variance features and instruments, with a note on each.

    The unexpected omissions also give one warning.
    """
    names, features = table.names, table.take(table.is_complete).values
    terms = choose_terms(data, columns, names, noise)
    notes, surprises = terms.notes(columns.terms(features, [], features))
    if formula is not None and (empty := formula.empty_terms()):
        surprises.append(f"{listing(empty, 20)}: omitted, as having one level.")
        notes.append(surprises[-1])
    if formula is not None:
        surprises += (lost := _lost_spillovers(terms, columns))
        notes += lost
    variance, of_variances, unexpected = variance_features(
        data, columns.variance, names, noise
    )
    columns, idle = useful_instruments(data, columns, terms.kept, names, response_name)
    if surprises := surprises + unexpected + idle:
        warn(" ".join(surprises), ConstantColumnWarning)
    return terms, replace(columns, variance=variance), notes + of_variances + idle


def _lost_spillovers(terms: Terms, columns: Columns) -> list[str]:
    """Notes on omitted columns in `durbin` whose other terms have no Durbin lag."""
    own = slice(int(columns.intercept), columns.n_plain)
    plain = list(
        zip(columns.regressors, terms.names[own], terms.kept[own], strict=True)
    )
    unlagged = [x for j, x, is_kept in plain if is_kept and j not in columns.durbin]
    return [
        f"durbin names {name}, which is omitted, and so lags no other term. For a "
        f"spillover of {listing(others, 3)}, name that term."
        for j, name, is_kept in plain
        if j in columns.durbin
        and not is_kept
        and (others := rows_named(name, unlagged))
    ]


def _reach(cov_type: object, table: Table, match: Match) -> Reach | None:
    if not isinstance(cov_type, Conley):
        return None
    if cov_type.periods is not None and match.times is None:
        why = "it is for a panel: set effects="
        why = why if match.periods is None else why_unordered(match.periods)
        raise ValueError(f"Conley has periods=, but {why}.")
    places = table.locate(cov_type)
    check_metric(table.source, cov_type, places)
    return Reach.of(cov_type, places)


def read_later(
    source: Source,
    X: Any,
    y: Any,
    ids: Any,
    sample: Sample,
    omit: bool,
    is_scenario: bool,
) -> Table:
    """Read rows that are passed to a fitted model. With `omit`, they may hold NaN."""
    rows, names = _row_labels(source, X, y, ids), sample.feature_names
    source = source.with_geometry(sample.geometry_name)
    if sample.formula is None:
        source = source.named(sample.source_names)
    lead_in = None
    if sample.history is not None:
        source, lead_in = sample.history.looking_back(
            source, rows, sample.formula, is_scenario, omit
        )
    values = _values(source, lead_in, sample.formula, names)
    shapes = omit and any(rule.coords is None for rule in sample.geography.rules)
    table = Table(source, rows, values, names, needs_shapes=shapes, lead_in=lead_in)
    table = with_sizes(table, sample.columns.sizes, omit)
    return replace(table, needs_keys=omit and sample.on_map.repeats_units).checked(omit)


def read_target(
    X: Any,
    y: Any,
    sample_weight: Any,
    table: Table,
    formula: FittedFormula | None,
    omit: bool,
    has_classes: bool = False,
) -> Response:
    """Read the response, from y or the formula's left side, and any sample weights."""
    target = y if formula is None else formula.target(table.source, y, has_classes)
    rows, spared = table.rows, table.lead_in
    if spared is not None and table.source.lacks_lead is not None:
        spared = spared | table.source.lacks_lead
    response = read_response(target, rows, sample_weight, omit, spared, has_classes)
    if np.all(table.source.lacks_lead) and not response.is_observed.any():
        raise ValueError(
            f"{response.name} needs a later period than X has, so no row can be "
            "scored. Add that period's rows, or pass the values as y."
        )
    check_same_rows(sample_weight, "sample_weight", table.rows, X, y)
    return response


def with_sample_weights(
    table: Table, X: Any, sample_weight: Any, sample: Sample
) -> Table:
    """Add sample weights to the rows to predict, on the scale of the fit's weights."""
    if sample_weight is None:
        return table
    weights = read_sample_weights(sample_weight, table.rows, omit=True)
    check_same_rows(sample_weight, "sample_weight", table.rows, X, None)
    return replace(table, weights=weights / sample.weight_unit)


def complete_part(table: Table, sample: Sample) -> Table:
    """The rows of `table` that have every feature."""
    if not table.is_complete.any():
        raise ValueError("Every row of X has a missing value.")
    part = table.take(table.is_complete)
    is_whole_map = sample.geography.is_fixed and table.rows.count == sample.size
    if table.rows.values is None and not is_whole_map:
        return replace(part, rows=replace(part.rows, values=None))
    return part
