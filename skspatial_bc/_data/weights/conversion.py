"""Reading any kind of weights object into `Links`, without changing the original."""

from __future__ import annotations

from collections.abc import Sized
from copy import copy, deepcopy
from dataclasses import replace
from functools import reduce
from itertools import chain
from operator import add
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skspatial_bc._data.matching.between_weights import (
    check_same_units,
    columns_of_rows,
    or_positions,
)
from skspatial_bc._data.matching.labels import check_unique, count_from_zero
from skspatial_bc._data.weights.links import Links, check_size
from skspatial_bc._data.weights.period_weights import PeriodWeights
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import WeightsWarning


def read_weights(w: Any, name: str = "w") -> Links:
    """Checked links from a libpysal object, a sparse matrix or an array.

    `PeriodWeights` give the links that any of their periods has.
    """
    if isinstance(w, PeriodWeights):
        each = read_by_period(w, name)
        sizes = (abs(links.to_matrix().csr) for links in each)
        ids = next((links.ids for links in each if links.ids is not None), None)
        return Links.of(reduce(add, sizes), ids)
    links = _raw_links(w, name)
    if links.ids is not None and count_from_zero(links.ids):
        links = replace(links, ids=None)
    on_diagonal, stored = links.rows == links.columns, links.values != 0
    unusable = ~np.isfinite(links.values) & ~on_diagonal
    if unusable.any():
        raise ValueError(
            f"{name} has missing or infinite weights, in the rows of ids "
            f"{links.named(links.rows[unusable])}. Inverse distances between "
            "coincident points do that; DistanceWeights handles them."
        )
    if (on_diagonal & stored).any():
        warn(
            f"{name} has a non-zero diagonal, as kernel weights and inverse distances "
            "do. A unit cannot be its own neighbour in these models, so the "
            "diagonal is dropped.",
            WeightsWarning,
        )
    if on_diagonal.any() or not stored.all():
        links = links.where(stored & ~on_diagonal)
    if not len(links.values):
        raise ValueError(
            f"{name} has no links. Build it with a wider threshold or more neighbours."
        )
    return links


def read_by_period(w: PeriodWeights, name: str) -> list[Links]:
    """The checked links of each period, with their units in one order."""
    each = {
        f"{name} of {period}": read_weights(own, f"{name} of {period}")
        for period, own in w.by_period.items()
    }
    check_same_units({key: or_positions(x.ids, x.size) for key, x in each.items()})
    ids = next((links.ids for links in each.values() if links.ids is not None), None)
    return [links.in_order_of(ids) for links in each.values()]


def _raw_links(w: Any, name: str) -> Links:
    """Read weights. Each kind of object has its branch here."""
    # By behaviour, not by class: importing libpysal takes seconds. Its cached
    # properties, `sparse` among them, are avoided because they write to the object.
    kind = type(w)
    if hasattr(kind, "adjacency") and hasattr(kind, "unique_ids"):  # Graph
        return _from_graph(copy(w).adjacency, name)
    if hasattr(kind, "id_order") and hasattr(w, "neighbors"):  # W
        return _from_neighbours(list(w.id_order), w.neighbors, w.weights, name)
    if hasattr(kind, "id_order"):  # WSP
        ids = deepcopy(w, {id(w.sparse): w.sparse}).id_order
        return _from_matrix(w.sparse, name, pd.Index(ids))
    if isinstance(w, pd.DataFrame):
        return _from_table(w, name)
    if isinstance(w, dict | pd.Series) and any(_is_a_map(x) for _, x in w.items()):
        raise TypeError(
            f"{name} holds several sets of weights. For one in each period, pass "
            f"{name}=PeriodWeights({{period: its weights, ...}}), of "
            "skspatial_bc.weights. For several lags at once, pass a list."
        )
    if _are_lists_of_neighbours(w):
        raise TypeError(
            f"{name} looks like lists of neighbours, which are no weights yet. Pass "
            "libpysal.weights.W({unit: its neighbours, ...}). R's lists count from 1."
        )
    return _from_matrix(w, name)


def _is_a_map(w: Any) -> bool:
    """Whether `w` is a libpysal object or a matrix, and not one unit's neighbours."""
    is_libpysal = hasattr(type(w), "unique_ids") or hasattr(type(w), "id_order")
    return is_libpysal or len(getattr(w, "shape", ())) == 2


def _are_lists_of_neighbours(w: Any) -> bool:
    """Whether `w` is a dict, or a list of rows that do not form a square matrix."""
    if isinstance(w, dict):
        return not sparse.issparse(w)  # a DOK matrix is a dict too
    if not isinstance(w, list | tuple | pd.Series):
        return False
    return any(isinstance(row, Sized) and len(row) != len(w) for row in w)


def _from_table(table: pd.DataFrame, name: str) -> Links:
    n_rows, n_columns = table.shape
    if n_columns == n_rows + 1:
        raise ValueError(
            f"{name} must be square, but has one column more than rows. If "
            f"{table.columns[0]!r} holds the ids, use set_index, or index_col=0."
        )
    try:
        values = table.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold numbers only: {error}.") from error
    if n_columns != n_rows:
        return _from_matrix(values, name)  # which refuses it
    check_unique(table.index, f"{name} has")
    ids, columns = columns_of_rows(table.index, table.columns, values, name)
    return _from_matrix(values[:, columns], name, ids)


def _from_graph(adjacency: pd.Series, name: str) -> Links:
    index = adjacency.index
    codes = pd.unique(index.codes[0])
    ids = index.levels[0][codes]
    check_size(len(ids), len(adjacency))
    rows = ids.get_indexer(index.levels[0])[index.codes[0]]
    columns = ids.get_indexer(index.levels[1])[index.codes[1]]
    if columns.min(initial=0) < 0:
        strangers = index.get_level_values(1)[columns < 0].unique()
        raise ValueError(
            f"{name} has neighbours that are never focal ({listing(strangers)}). Add "
            "their own links, or a link to themselves of weight zero, or drop them."
        )
    return Links(len(ids), rows, columns, adjacency.to_numpy(dtype=float), ids)


def _from_neighbours(ids: list[Any], neighbours: Any, weights: Any, name: str) -> Links:
    lists = list(map(neighbours.__getitem__, ids))
    counts = list(map(len, lists))
    total = sum(counts)
    check_size(len(ids), total)
    index = None
    if ids != list(range(len(ids))):
        index = pd.Index(ids, tupleize_cols=False)
        check_unique(index, f"{name} has")
    position = dict(zip(ids, range(len(ids)), strict=True))
    targets = chain.from_iterable(lists)
    try:
        columns = np.fromiter(map(position.__getitem__, targets), np.int64, total)
    except KeyError as error:
        raise ValueError(f"{name} links to the unknown id {error}.") from error
    values = np.fromiter(chain.from_iterable(map(weights.__getitem__, ids)), float)
    rows = np.repeat(np.arange(len(ids)), counts)
    return Links(len(ids), rows, columns, values, index)


def _from_matrix(w: Any, name: str, ids: pd.Index | None = None) -> Links:
    is_sparse: bool = sparse.issparse(w)
    matrix = w if is_sparse else np.asarray(w)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} must be a libpysal W, WSP or Graph, a SciPy sparse matrix, an "
            f"array of numbers, or a rule such as KNNWeights; got {type(w).__name__}."
        )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"{name} must be square, with a row and a column for each unit; its "
            f"shape is {matrix.shape}."
        )
    if ids is not None:
        check_unique(ids, f"{name} has")
    check_size(matrix.shape[0], 0)
    n_links = w.nnz if is_sparse else np.count_nonzero(matrix)
    check_size(matrix.shape[0], int(n_links))
    return Links.of(matrix, ids)
