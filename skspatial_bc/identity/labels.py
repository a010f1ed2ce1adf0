"""Finding labels among ids, which a file may have turned from numbers to text."""

import math
import re
from numbers import Real

import numpy as np
import pandas as pd

from skspatial_bc.linalg.arrays import Indices
from skspatial_bc.runtime.checks import listing

_WHOLE_NUMBER = re.compile(r"\s*[+-]?[0-9]+\s*")


def check_unique(labels: pd.Index, owner: str) -> None:
    """Refuse repeated labels. `owner` opens the message, as in "w has"."""
    if not labels.is_unique:
        repeated = listing(labels[labels.duplicated()].unique())
        raise ValueError(
            f"{owner} duplicate ids ({repeated}). Each unit needs exactly one: "
            "merge the duplicates, or use set_index with a unique key."
        )


def are_integers(labels: pd.Index) -> bool:
    """Whether the labels have an integer type, and none is missing."""
    return pd.api.types.is_integer_dtype(labels.dtype) and not labels.hasnans


def count_from_zero(labels: pd.Index) -> bool:
    """Whether the labels are 0, 1, 2, ... in order."""
    if not are_integers(labels):
        return False
    return np.array_equal(labels.to_numpy(), np.arange(len(labels)))


def are_equal(left: pd.Index, right: pd.Index) -> bool:
    """Whether two indexes hold the same labels in order, whatever their types."""
    return left.equals(right) or _flat(left).astype(object).equals(
        _flat(right).astype(object)
    )


def find(labels: pd.Index, ids: pd.Index) -> Indices:
    """The position of each label among unique ids, or -1.

    "017" matches 17, provided that this merges no two ids and no two labels.
    """
    found = _flat(ids).get_indexer(_flat(labels))
    if found.min(initial=0) >= 0 or (are_integers(labels) and are_integers(ids)):
        return found
    loose_labels, loose_ids = _as_numbers(labels), _as_numbers(ids)
    if loose_labels.is_unique and loose_ids.is_unique:
        return loose_ids.get_indexer(loose_labels)
    return found


def _flat(index: pd.Index) -> pd.Index:
    return index.to_flat_index() if index.nlevels > 1 else index


def _as_numbers(index: pd.Index) -> pd.Index:
    return pd.Index(list(map(_as_number, index)), dtype=object, tupleize_cols=False)


def _as_number(label: object) -> object:
    if isinstance(label, str) and _WHOLE_NUMBER.fullmatch(label):
        return int(label)
    if isinstance(label, Real) and float(label).is_integer():
        return math.floor(label)
    return label
