"""Fitted models as plain, versioned data.

The tags below and the fields of their classes are the format. Changing either
means a new `FORMAT`, and a step in `check_format` that upgrades older states.
"""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from skspatial_bc.correction.correct import Correction
from skspatial_bc.identity.training import Match
from skspatial_bc.inputs.columns import Columns
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.linalg.matrix import SpatialMatrix, spatial_matrix
from skspatial_bc.results.base import Record
from skspatial_bc.weights.geography import Geography, Layer

FORMAT = 1

_CLASSES: dict[str, Any] = {
    "record": Record,
    "sample": Sample,
    "match": Match,
    "geography": Geography,
    "layer": Layer,
    "columns": Columns,
    "correction": Correction,
}
_TAGS = {kind: tag for tag, kind in _CLASSES.items()}


def check_format(state: dict[str, Any], owner: str) -> None:
    if state.get("format") != FORMAT:
        raise ValueError(
            f"This {owner} was stored in format {state.get('format')}, but this "
            f"version of skspatial_bc reads formats up to {FORMAT}. Upgrade it."
        )


def encode(value: Any) -> Any:
    """Dictionaries, lists, arrays and scalars, apart from public weights rules."""
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, SpatialMatrix):
        return {"tag": "matrix", "parts": list(value.parts)}
    if isinstance(value, pd.Index):
        numeric = isinstance(value.dtype, np.dtype) and value.dtype.kind in "iuf"
        labels = value.to_numpy() if numeric else value.tolist()
        return {"tag": "labels", "labels": labels, "names": list(value.names)}
    if tag := _TAGS.get(type(value)):
        content = {f.name: encode(getattr(value, f.name)) for f in fields(value)}
        return {"tag": tag, "content": content}
    return value


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    tag = value.get("tag") if isinstance(value, dict) else None
    if tag == "matrix":
        return spatial_matrix(*value["parts"])
    if tag == "labels":
        nested = len(value["names"]) > 1
        return pd.Index(value["labels"], tupleize_cols=nested).set_names(value["names"])
    if tag is not None:
        return _CLASSES[tag](**{k: decode(v) for k, v in value["content"].items()})
    return value
