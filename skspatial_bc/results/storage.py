"""Fitted models as plain, versioned data.

The tags below and the fields of their classes are the format. Changing either
means a new `FORMAT`. A field that an older format lacks takes its default, which must
therefore mean what that format meant; any other change needs a step in `decode`.
"""

from collections.abc import Callable
from dataclasses import asdict, fields, is_dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skspatial_bc.correction.correct import Correction
from skspatial_bc.identity.rows import Match
from skspatial_bc.identity.values import Placed
from skspatial_bc.inputs.columns import Columns
from skspatial_bc.inputs.dependence import Dependence
from skspatial_bc.inputs.encoding import Encoding
from skspatial_bc.inputs.formula import FittedFormula
from skspatial_bc.inputs.map_data import arrange
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.inputs.variables import Variable
from skspatial_bc.linalg.cells import Cells
from skspatial_bc.linalg.design import CentredQR
from skspatial_bc.linalg.matrix import SpatialMatrix, spatial_matrix
from skspatial_bc.linalg.repeated import RepeatedMatrix
from skspatial_bc.results.options import LikelihoodOptions, MomentOptions
from skspatial_bc.results.record import Record
from skspatial_bc.weights.geography import Geography, Layer

FORMAT = 2

# What a user's pickle holds, which nothing has vouched for yet.
Stored: TypeAlias = Any

_TAGS: dict[type, str] = {
    Record: "record",
    Sample: "sample",
    Match: "match",
    Geography: "geography",
    Layer: "layer",
    Cells: "cells",
    Columns: "columns",
    Correction: "correction",
    Dependence: "dependence",
    FittedFormula: "formula",
    Encoding: "encoding",
    Variable: "variable",
}
_DERIVED_FIELDS = ("on_map", "observed_design")


def check_format(state: Stored, owner: str) -> None:
    """Refuse a state that a later version wrote."""
    if state.get("format") not in range(1, FORMAT + 1):
        raise ValueError(
            f"This {owner} was stored in format {state.get('format')}, but this "
            f"version of skspatial_bc reads formats up to {FORMAT}. Upgrade it."
        )


def encode(value: object) -> Stored:
    """Dictionaries, lists, arrays and scalars, apart from public weights rules."""
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, RepeatedMatrix):
        return {"tag": "repeated", "base": encode(value.base), "count": value.count}
    if isinstance(value, SpatialMatrix):
        return {"tag": "matrix", "parts": list(value.parts)}
    if isinstance(value, pd.Index):
        numeric = isinstance(value.dtype, np.dtype) and value.dtype.kind in "iuf"
        labels = value.to_numpy() if numeric else value.tolist()
        return {"tag": "labels", "labels": labels, "names": list(value.names)}
    if isinstance(value, LikelihoodOptions | MomentOptions):
        return asdict(value)
    if is_dataclass(value) and type(value) in _TAGS:
        names = [f.name for f in fields(value) if f.name not in _DERIVED_FIELDS]
        content = {name: encode(getattr(value, name)) for name in names}
        return {"tag": _TAGS[type(value)], "content": content}
    return value


def decode(value: Stored) -> Stored:
    """The objects that `encode` was given."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    tag = value.get("tag") if isinstance(value, dict) else None
    if tag is None:
        return value
    if tag == "matrix":
        return spatial_matrix(*value["parts"])
    if tag == "repeated":
        return RepeatedMatrix(decode(value["base"]), value["count"])
    if tag == "labels":
        nested = len(value["names"]) > 1
        return pd.Index(value["labels"], tupleize_cols=nested).set_names(value["names"])
    content = {name: decode(item) for name, item in value["content"].items()}
    return _BUILDERS[tag](**content)


def _record(options: Stored, **others: Stored) -> Record:
    kind = MomentOptions if "instrument_order" in options else LikelihoodOptions
    return Record(options=kind(**options), **others)


def _sample(**stored: Stored) -> Sample:
    lacks_y = stored.get("lacks_y")
    on_map = arrange(
        Placed(stored["features"], stored["match"].units),
        stored["y"],
        np.ones(len(stored["y"]), bool) if lacks_y is None else ~lacks_y,
        stored.get("weights"),
        stored["geography"],
        stored["columns"],
        stored["dropped"],
    )
    design = CentredQR(on_map.within(on_map.observed_terms)[:, stored["kept"]]).design()
    return Sample(**stored, on_map=on_map, observed_design=design)


_BUILDERS: dict[str, Callable[..., object]] = {
    **{tag: kind for kind, tag in _TAGS.items()},
    "record": _record,
    "sample": _sample,
}
