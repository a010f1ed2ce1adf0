"""Every kind of weights object into one form, without touching the original."""

from __future__ import annotations

from copy import copy, deepcopy
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skspatial_bc.exceptions import WeightsWarning
from skspatial_bc.identity.labels import check_unique, count_from_zero, find
from skspatial_bc.linalg.arrays import Array, Matrix
from skspatial_bc.linalg.matrix import SpatialMatrix, spatial_matrix
from skspatial_bc.runtime.checks import MAX_LINKS, MAX_UNITS, check_limit, listing, warn

STANDARDIZATIONS = ("row", "spectral", None)


@dataclass(frozen=True)
class Links:
    """Weights as a list of links. `ids` is None if they are only 0, 1, 2, ..."""

    size: int
    rows: Array
    columns: Array
    values: Array
    ids: pd.Index | None = None
    bare: bool = False
    """Whether they came as a matrix, whose order alone identifies its units."""

    @classmethod
    def of(cls, matrix: Matrix, ids: pd.Index | None = None) -> Links:
        entries = sparse.csr_array(matrix, dtype=float, copy=True)
        entries.sum_duplicates()
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(entries.indptr))
        return cls(
            matrix.shape[0], rows, entries.indices, entries.data, ids, ids is None
        )

    def where(self, kept: Array) -> Links:
        parts = self.rows[kept], self.columns[kept], self.values[kept]
        return Links(self.size, *parts, self.ids, self.bare)

    def named(self, units: Array) -> str:
        units = np.unique(units)
        return listing(units if self.ids is None else self.ids[units])

    def in_order_of(self, ids: pd.Index | None, name: str) -> Links:
        """The same weights with the units in the order of another matrix's ids."""
        own = pd.RangeIndex(self.size) if self.ids is None else self.ids
        wanted = pd.RangeIndex(self.size) if ids is None else ids
        if self.bare or own.equals(wanted):
            return self
        position = find(own, wanted)
        if position.min() >= 0:
            return Links(
                self.size, position[self.rows], position[self.columns], self.values, ids
            )
        if self.ids is None or ids is None:
            return self
        raise ValueError(
            f"{name} has ids that the first weights lack "
            f"({listing(own[position < 0])}). All weights must cover the same units."
        )

    def to_matrix(self) -> SpatialMatrix:
        keys = self.rows.astype(np.int64) * self.size + self.columns
        if (keys[1:] > keys[:-1]).all():
            rows, columns, values = self.rows, self.columns, self.values
        else:  # a neighbour that is listed twice counts twice, as in libpysal
            keys, slots = np.unique(keys, return_inverse=True)
            (rows, columns), values = (
                divmod(keys, self.size),
                np.bincount(slots, self.values),
            )
        return spatial_matrix(
            values, columns, np.searchsorted(rows, np.arange(self.size + 1))
        )


def read_weights(w: Any, name: str = "w") -> Links:
    """Checked links from a libpysal object, a sparse matrix or an array."""
    links = _raw_links(w, name)
    if links.ids is not None and count_from_zero(links.ids):
        links = replace(links, ids=None)
    if not np.isfinite(links.values).all():
        raise ValueError(
            f"{name} has missing or infinite weights, in the rows of ids "
            f"{links.named(links.rows[~np.isfinite(links.values)])}. Inverse "
            "distances between coincident points do that; DistanceWeights handles them."
        )
    on_diagonal, stored = links.rows == links.columns, links.values != 0
    if (on_diagonal & stored).any():
        warn(
            f"{name} has a non-zero diagonal, as kernel weights do. A unit cannot be "
            "its own neighbour in these models, so the diagonal is dropped.",
            WeightsWarning,
        )
    if on_diagonal.any() or not stored.all():
        links = links.where(stored & ~on_diagonal)
    if not len(links.values):
        raise ValueError(
            f"{name} has no links. Build it with a wider threshold or more neighbours."
        )
    return links


def check_size(n_units: int, n_links: float) -> None:
    check_limit("units", n_units, MAX_UNITS, "Fit the map in parts.")
    check_limit("links", n_links, MAX_LINKS, "Give each unit fewer neighbours.")


def _raw_links(w: Any, name: str) -> Links:
    # By behaviour, not by class: importing libpysal takes seconds. Its cached
    # properties, `sparse` among them, are avoided because they write to the object.
    kind = type(w)
    if hasattr(kind, "adjacency") and hasattr(kind, "unique_ids"):
        return _from_graph(copy(w).adjacency)
    if hasattr(kind, "id_order") and hasattr(w, "neighbors"):
        return _from_neighbours(w.id_order, w.neighbors, w.weights, name)
    if hasattr(kind, "id_order"):
        ids = deepcopy(w, {id(w.sparse): w.sparse}).id_order
        return _from_matrix(w.sparse, name, pd.Index(ids))
    if isinstance(w, pd.DataFrame):
        columns = find(w.index, w.columns) if w.columns.is_unique else np.array([-1])
        if columns.min(initial=0) >= 0 and w.shape[0] == w.shape[1]:
            w = w.iloc[:, columns]
        return _from_matrix(w.to_numpy(), name, w.index)
    return _from_matrix(w, name)


def _from_graph(adjacency: pd.Series) -> Links:
    index = adjacency.index
    codes = pd.unique(index.codes[0])
    ids = index.levels[0][codes]
    check_size(len(ids), len(adjacency))
    rows, columns = (ids.get_indexer(index.levels[j])[index.codes[j]] for j in (0, 1))
    return Links(len(ids), rows, columns, adjacency.to_numpy(dtype=float), ids)


def _from_neighbours(ids: list[Any], neighbours: Any, weights: Any, name: str) -> Links:
    lists = list(map(neighbours.__getitem__, ids))
    counts = list(map(len, lists))
    check_size(len(ids), total := sum(counts))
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
    matrix: Matrix = w if sparse.issparse(w) else np.asarray(w)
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
    n_links = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    check_size(matrix.shape[0], int(n_links))
    return Links.of(matrix, ids)


def standardized(links: Links, how: str | None) -> tuple[SpatialMatrix, float]:
    """The shared matrix, and the one number that it was divided by, if any."""
    if how == "row":
        if links.values.min(initial=0) < 0:
            raise ValueError(
                "The weights are negative in the rows of ids "
                f"{links.named(links.rows[links.values < 0])}, so these cannot be "
                "standardized. Use standardize='spectral' or None."
            )
        sums = np.bincount(links.rows, links.values, links.size)
        links = replace(links, values=links.values / sums[links.rows])
    matrix = links.to_matrix()
    if how != "spectral":
        return matrix, 1.0
    radius = matrix.perron_root or matrix.norm
    return replace(links, values=links.values / radius).to_matrix(), radius


def cut(matrix: SpatialMatrix, units: Array, how: str | None) -> SpatialMatrix:
    """The weights among some units, standardized again."""
    links = Links.of(matrix.csr[units][:, units])
    if not len(links.values):
        raise ValueError(
            "No two of the given rows are neighbours, so nothing is left of the "
            "weights once the other units are dropped. Fit on more of the map."
        )
    return standardized(links, how)[0]
