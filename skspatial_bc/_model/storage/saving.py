"""From a fit's record to the stored form."""

from typing import Any

import pandas as pd

from skspatial_bc._data.inputs.features import LeftOut
from skspatial_bc._data.inputs.formula.encoding import Encoding
from skspatial_bc._data.inputs.formula.fitted import FittedFormula
from skspatial_bc._data.inputs.history import History
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.weights.geography import Layer
from skspatial_bc._model.methods.record import Record
from skspatial_bc._model.specification.method_options import (
    FieldOptions,
    LikelihoodOptions,
    MomentOptions,
)
from skspatial_bc._model.storage import schema
from skspatial_bc._model.storage.labels import stored_labels, stored_values
from skspatial_bc._numerics.linalg.by_period import one_period


def stored_fit(record: Record) -> schema.Fit:
    """A fit's record as plain data, less all that can be computed again on loading."""
    options, correction = record.options, record.correction

    def if_of(kind: type, form: type) -> Any:
        return _stored(form, options) if isinstance(options, kind) else None

    draws = {"n_boot": record.n_boot, "seed": record.seed}
    return _stored(
        schema.Fit,
        record,
        sample=_sample(record.sample),
        likelihood=if_of(LikelihoodOptions, schema.Likelihood),
        moments=if_of(MomentOptions, schema.Moments),
        field=if_of(FieldOptions, schema.Field),
        correction=correction and _stored(schema.Correction, correction, **draws),
    )


def _stored(form: type, live: object, **given: object) -> Any:
    """A dictionary with the keys of `form`, which is one of the schema's classes.

    A value that is not `given` is the attribute of `live` that has the key's name.
    """
    keys = (key for key in form.__annotations__ if key not in given)
    return {key: getattr(live, key) for key in keys} | given


def _sample(sample: Sample) -> schema.Sample:
    match, left = sample.match, sample.left_out
    cells, labels = sample.geography.cells, _any_labels(match.unit_labels)
    units = cells.numbers(match.units) if cells else match.units
    return _stored(
        schema.Sample,
        sample,
        rows=_stored(
            schema.Rows,
            sample,
            classes=_any_labels(sample.classes),
            labels=_any_labels(sample.row_labels),
            groups=_any_labels(sample.groups),
        ),
        left_out=left and _left_out(left),
        history=sample.history and _history(sample.history),
        match=_stored(schema.Match, match, units=units, unit_labels=labels),
        map=_map(sample),
        columns=_stored(
            schema.Columns,
            sample.columns,
            names=sample.feature_names,
            source_names=sample.source_names,
            response_name=sample.response_name,
            kept=sample.kept,
        ),
        reach=sample.reach and _stored(schema.Reach, sample.reach),
        formula=sample.formula and _formula(sample.formula),
    )


def _map(sample: Sample) -> schema.Map:
    geography, periods = sample.geography, sample.match.periods
    panel: schema.Panel | None = None
    if geography.cells is not None and periods is not None:
        panel = {
            "n_units": geography.cells.n_units,
            "periods": stored_labels(periods),
            "times": sample.match.times,
            "effects": geography.cells.effects,
        }
    return {
        "main": list(map(_layer, geography.main)),
        "error": list(map(_layer, geography.error)),
        "listed": sample.listed,
        "standardize": geography.standardize,
        "ids": _any_labels(geography.ids),
        "panel": panel,
    }


def _layer(layer: Layer) -> schema.Layer:
    dated: schema.Dated | None = None
    if layer.dated is not None:
        matrices = [_stored(schema.Matrix, one.parts) for one in layer.dated.matrices]
        dated = {"periods": stored_labels(layer.dated.periods), "matrices": matrices}
    matrix = _stored(schema.Matrix, one_period(layer.matrix).parts)
    return _stored(schema.Layer, layer, **matrix, dated=dated)


def _any_labels(index: pd.Index | None) -> schema.Labels | None:
    return None if index is None else stored_labels(index)


def _left_out(left: LeftOut) -> schema.LeftOut:
    return {"labels": stored_labels(left.labels), "features": left.features}


def _history(history: History) -> schema.History:
    columns = {
        name: (column.index.to_numpy(), stored_labels(pd.Index(column)))
        for name, column in history.columns.items()
    }
    units, periods = stored_labels(history.units), stored_labels(history.periods)
    return _stored(
        schema.History, history, units=units, periods=periods, columns=columns
    )


def _formula(formula: FittedFormula) -> schema.Formula:
    return {
        "symbols": formula.symbols.names,
        "lags": formula.symbols.lags,
        "response": None if formula.response is None else _encoding(formula.response),
        "regressors": _encoding(formula.regressors),
        "others": list(map(_encoding, formula.others)),
        "coordinates": formula.coordinates,
        "rows": formula.rows,
    }


def _encoding(encoding: Encoding) -> schema.Encoding:
    variables = [
        _stored(schema.Variable, one, levels=one.levels and stored_values(one.levels))
        for one in encoding.variables
    ]
    return _stored(schema.Encoding, encoding, variables=variables)
