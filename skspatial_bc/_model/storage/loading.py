"""From the stored form, in the present format, to a fit's record."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.arrangement import arrange
from skspatial_bc._data.inputs.columns import Columns
from skspatial_bc._data.inputs.dynamic_panel import with_memory
from skspatial_bc._data.inputs.error_dependence import Reach
from skspatial_bc._data.inputs.features import LeftOut
from skspatial_bc._data.inputs.formula.encoding import Encoding
from skspatial_bc._data.inputs.formula.fitted import FittedFormula
from skspatial_bc._data.inputs.formula.symbols import Symbols
from skspatial_bc._data.inputs.formula.variables import Variable
from skspatial_bc._data.inputs.history import History
from skspatial_bc._data.inputs.omitted import terms_of
from skspatial_bc._data.inputs.placement import lay_out
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.matching.rows import Match
from skspatial_bc._data.weights.dated import Dated
from skspatial_bc._data.weights.geography import Geography, Layer
from skspatial_bc._model.methods.record import Record
from skspatial_bc._model.specification.method_options import (
    FieldOptions,
    LikelihoodOptions,
    MethodOptions,
    MomentOptions,
)
from skspatial_bc._model.storage import schema
from skspatial_bc._model.storage.checks import check_sample
from skspatial_bc._model.storage.labels import loaded_labels, loaded_values
from skspatial_bc._numerics.correction.correct import Correction
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.design import CentredQR
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix, spatial_matrix


def loaded_record(fit: schema.Fit) -> Record:
    """Rebuild a fit's record from the data of `stored_fit`. Refuses damaged data."""
    check_sample(fit["sample"])
    correction = fit["correction"]
    return _built(
        Record,
        fit,
        sample=_sample(fit["sample"]),
        options=_options(fit),
        correction=correction and _built(Correction, correction),
        n_boot=0 if correction is None else correction["n_boot"],
        seed=0 if correction is None else correction["seed"],
    )


def _built(kind: type, stored: Mapping[str, Any], **given: object) -> Any:
    """An instance of the dataclass `kind`, from a dictionary of the stored form.

    A field that is not `given` has the `stored` value of its name, never its default.
    """
    names = (one.name for one in fields(kind) if one.name not in given)
    return kind(**{name: stored[name] for name in names}, **given)


def _options(fit: schema.Fit) -> MethodOptions:
    if fit["likelihood"] is not None:
        return _built(LikelihoodOptions, fit["likelihood"])
    if fit["field"] is not None:
        return _built(FieldOptions, fit["field"])
    assert fit["moments"] is not None
    return _built(MomentOptions, fit["moments"])


def _sample(stored: schema.Sample) -> Sample:
    rows, kept = stored["rows"], stored["columns"]["kept"]
    lacks_y = rows["lacks_y"]
    match = _match(stored["match"], stored["map"]["panel"])
    history = None if stored["history"] is None else _history(stored["history"])
    geography, match = _placed(stored["map"], match, bool(history and history.dynamic))
    columns = _built(Columns, stored["columns"])
    reach, formula, left = stored["reach"], stored["formula"], stored["left_out"]
    names, groups = stored["columns"]["names"], loaded_labels(rows["groups"])
    on_map = arrange(
        rows["features"],
        rows["y"],
        np.ones(len(rows["y"]), bool) if lacks_y is None else ~lacks_y,
        rows["weights"],
        groups,
        match,
        geography,
        columns,
        stored["dropped"],
    )
    on_map = with_memory(on_map, history)
    design = CentredQR(on_map.within(on_map.observed_terms[:, kept])).design()
    return _built(
        Sample,
        rows,
        classes=loaded_labels(rows["classes"]),
        source_names=stored["columns"]["source_names"],
        feature_names=names,
        response_name=stored["columns"]["response_name"],
        row_labels=loaded_labels(rows["labels"]),
        match=match,
        geography=geography,
        columns=columns,
        listed=stored["map"]["listed"],
        dropped=stored["dropped"],
        notes=stored["notes"],
        groups=groups,
        reach=reach and _built(Reach, reach),
        formula=formula and _formula(formula, rows["features"][:, columns.regressors]),
        left_out=left and LeftOut(loaded_labels(left["labels"]), left["features"]),
        history=history,
        on_map=on_map,
        terms=terms_of(on_map, columns, names, kept, design),
    )


def _match(stored: schema.Match, panel: schema.Panel | None) -> Match:
    return _built(
        Match,
        stored,
        unit_labels=loaded_labels(stored["unit_labels"]),
        periods=None if panel is None else loaded_labels(panel["periods"]),
        times=None if panel is None else panel["times"],
    )


def _placed(stored: schema.Map, match: Match, dynamic: bool) -> tuple[Geography, Match]:
    """The map, and the stored `match` with each row's position on that map."""
    geography = Geography(
        main=list(map(_layer, stored["main"])),
        error=list(map(_layer, stored["error"])),
        standardize=stored["standardize"],
        ids=loaded_labels(stored["ids"]),
    )
    panel = stored["panel"]
    if panel is None or match.periods is None:
        return geography, match
    cells = Cells(panel["n_units"], len(match.periods), panel["effects"])
    return lay_out(geography, cells, match, dynamic)


def _layer(stored: schema.Layer) -> Layer:
    dated = None
    if (own := stored["dated"]) is not None:
        dated = Dated(loaded_labels(own["periods"]), [*map(_matrix, own["matrices"])])
    return _built(Layer, stored, matrix=_matrix(stored), dated=dated)


def _matrix(stored: schema.Matrix) -> SpatialMatrix:
    return spatial_matrix(stored["values"], stored["columns"], stored["starts"])


def _history(stored: schema.History) -> History:
    columns = {
        name: pd.Series(loaded_labels(values), cells)
        for name, (cells, values) in stored["columns"].items()
    }
    units, periods = loaded_labels(stored["units"]), loaded_labels(stored["periods"])
    return _built(History, stored, units=units, periods=periods, columns=columns)


def _formula(stored: schema.Formula, regressors: np.ndarray) -> FittedFormula:
    symbols = Symbols(list(stored["symbols"] or []), dict(stored["lags"]))
    response = stored["response"]

    def encoding(one: schema.Encoding) -> Encoding:
        variables = [
            _built(Variable, x, levels=x["levels"] and loaded_values(x["levels"]))
            for x in one["variables"]
        ]
        code = one["code"]
        if stored["symbols"] is None:
            code = symbols.translate(code, {x.name for x in variables})
        return Encoding(code, symbols, variables, one["n_rows"], one["totals"])

    right, rows = encoding(stored["regressors"]), stored["rows"]
    return FittedFormula(
        symbols=symbols,
        response=None if response is None else encoding(response),
        regressors=right,
        others=list(map(encoding, stored["others"])),
        coordinates=stored["coordinates"],
        rows=_rows_behind(right, regressors) if rows is None else rows,
    )


def _rows_behind(encoding: Encoding, regressors: np.ndarray) -> np.ndarray:
    """Each training row's position in a formula's data, found by its `regressors`.

    This serves formats that did not store the positions. A formula that evaluates
    differently than at the fit may find none, but it is refused when used.
    """
    own, rows = encoding.training_values, [-1]
    slack = 1e-9 * np.abs(regressors).max(axis=0)
    for values in regressors if own.shape[1] == regressors.shape[1] else ():
        later = range(rows[-1] + 1, len(own))
        rows.append(
            next((i for i in later if (abs(own[i] - values) <= slack).all()), 0)
        )
    return np.array(rows[1:], np.intp)
