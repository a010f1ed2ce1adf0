"""The labels of a table's rows: where they come from, and how they are carried."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skspatial_bc._data.matching.keys import as_index, as_pandas
from skspatial_bc._data.matching.labels import are_equal, are_integers, count_from_zero
from skspatial_bc._data.matching.names import GIVEN_IDS, OVERRULING_IDS, ROW_NUMBERS
from skspatial_bc._numerics.linalg.arrays import Indices, Mask, as_array
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import RowMatchWarning

Labelled: TypeAlias = pd.DataFrame | pd.Series


@dataclass(frozen=True)
class RowLabels:
    """The labels of `count` rows, if they have any, and where those came from."""

    count: int
    values: pd.Index | None = None
    explicit: bool = False
    """Whether the labels were given as `ids=`."""
    from_y: bool = False
    """Whether y carries the labels, so that no transformer can have made them up."""
    overrule_index: bool = False
    """Whether the labels were given as `ids=`, and differ from the table's index."""
    taken: Mask | None = None
    """Marks the rows of the user's table that remain, if some were left out."""

    @property
    def n_given(self) -> int:
        """The number of rows in the user's table."""
        return self.count if self.taken is None else len(self.taken)

    @cached_property
    def positions(self) -> pd.Index:
        """Where each row stood in the user's table."""
        every = pd.RangeIndex(self.n_given)
        return every if self.taken is None else every[self.taken]

    def take(self, chosen: Mask) -> "RowLabels":
        """Some of the rows, under the labels or the positions that they had."""
        labels = (self.positions if self.values is None else self.values)[chosen]
        taken = np.zeros(self.n_given, bool)
        taken[self.positions[chosen]] = True
        return replace(self, count=len(labels), values=labels, taken=taken)

    def named(self, chosen: Mask) -> str:
        """The `chosen` rows as text for a message: their labels, or else positions."""
        if self.values is None:
            return f"positions {listing(np.flatnonzero(chosen))}"
        return f"ids {listing(self.values[chosen])}"

    @property
    def are_unique(self) -> bool:
        """Whether there are labels, and none is repeated."""
        return self.values is not None and self.values.is_unique

    @property
    def unique_labels(self) -> pd.Index:
        """The row labels if they are unique, or else the rows' positions."""
        return self.values if self.are_unique else self.positions

    @property
    def is_named(self) -> bool:
        """Whether the index has a name that a person chose."""
        return self.values is not None and self.values.name not in ROW_NUMBERS

    def may_be_row_numbers(self, size: int) -> bool:
        """Whether the labels could come from the default index of `size` rows."""
        labels = self.values
        if labels is None or self.explicit or self.is_named:
            return False
        return are_integers(labels) and bool(labels.min() >= 0 and labels.max() < size)

    @property
    def are_chosen(self) -> bool:
        """Whether the labels are ids that the user chose, and not row numbers."""
        return self.values is not None and not self.may_be_row_numbers(2**63 - 1)

    @property
    def are_positions(self) -> bool:
        """Whether the labels are absent, or equal the rows' positions in the table."""
        return self.values is None or are_equal(self.values, self.positions)

    @property
    def may_be_made_up(self) -> bool:
        """Whether the labels may be a transformer's fresh index, 0, 1, 2, ..."""
        if self.values is None or self.from_y:
            return False
        return self.may_be_row_numbers(self.count) and count_from_zero(self.values)


@dataclass(frozen=True)
class Match:
    """The unit of each training row, and the label that stands for each unit."""

    units: Indices
    unit_labels: pd.Index | None = None
    note: str = ""
    """What the summary says about an assumption behind the match."""
    overruled_index: bool = False
    """Whether `ids=` contradicted the index, which `predict` then cannot trust."""
    periods: pd.Index | None = None
    """A panel's periods; None in a cross-section.

    In a panel, `units` holds the positions of cells (a unit in a period), while
    `unit_labels` has one label for each unit.
    """
    times: Indices | None = None
    """Each period's time in steps from 0; None if the order in time is unclear."""

    def ids_of_rows(self, ids: pd.Index | None) -> pd.Index:
        """Each row's id in weights that have `ids`, or else its position in them."""
        return pd.Index(self.units) if ids is None else ids[self.units]


def row_labels(count: int, X: Any, y: Any, ids: Any) -> RowLabels:
    """The rows' labels: `ids` if it is given, and otherwise the index of X or y."""
    of_X, of_y = _index_of(X), _index_of(y)
    if ids is not None:
        given, own = _read_ids(ids, count), of_y if of_X is None else of_X
        differs = own is not None and not are_equal(own, given)
        if differs and own is not None and _is_reordered(ids, own):
            warn(
                "ids has the index of X in another order, but is read row by row. If "
                "it comes from the table before a sort, pass ids.loc[X.index]; if the "
                "order is right, pass ids.to_numpy().",
                RowMatchWarning,
            )
        _check_order(of_y, "y", of_X, given)
        return RowLabels(count, given, explicit=True, overrule_index=differs)
    if of_X is not None and of_y is not None and not are_equal(of_X, of_y):
        raise ValueError(
            f"The index of X ({listing(of_X, 3)}) differs from the index of y "
            f"({listing(of_y, 3)}), so the rows' units are in doubt. Give both the "
            "same index, as in y.loc[X.index] or with set_index, or pass ids=."
        )
    index = of_X if of_y is None else of_y
    if index is not None and index.names[0] in (GIVEN_IDS, OVERRULING_IDS):
        differs, unnamed = index.names[0] == OVERRULING_IDS, [None] * index.nlevels
        return RowLabels(count, index.set_names(unnamed), True, overrule_index=differs)
    return RowLabels(count, index, from_y=of_y is not None)


def _has_other_order(column: Any, labels: pd.Index) -> bool:
    own = _index_of(column)
    if own is None or own.nlevels != labels.nlevels or are_equal(own, labels):
        return False
    return bool(own.isin(labels).all())


def _is_reordered(ids: Any, index: pd.Index) -> bool:
    """Whether `ids` is a pandas object with X's `index` in another order."""
    return not count_from_zero(index) and _has_other_order(ids, index)


def check_same_rows(column: Any, name: str, rows: RowLabels, X: Any, y: Any) -> None:
    """Refuse a column whose index has the rows' labels, but in another order."""
    if rows.values is None:
        return
    if rows.explicit:
        own = _index_of(y) if (of_X := _index_of(X)) is None else of_X
        _check_order(_index_of(column), name, own, rows.values)
    elif _has_other_order(column, rows.values):
        raise _misaligned(name)


def _check_order(
    index: pd.Index | None, name: str, of_table: pd.Index | None, ids: pd.Index
) -> None:
    """Refuse or warn of a column whose `index` is misaligned, when `ids=` is given.

    `ids=` says which unit a row is, but not that a column is in the rows' order.
    """
    if index is None or are_equal(index, ids):
        return
    if of_table is None:
        if RowLabels(len(index), index).may_be_row_numbers(2**62):
            return
    elif are_equal(index, of_table):
        return
    rivals = [x for x in (of_table, ids) if x is not None and _share_labels(index, x)]
    if not rivals:
        return
    is_made_up = [RowLabels(len(x), x).may_be_made_up for x in (index, rivals[0])]
    if rivals[0] is of_table and not any(is_made_up):
        raise _misaligned(name)
    if rivals[0] is of_table or not is_made_up[0]:
        warn(
            f"The index of {name} has the rows' labels in another order, but {name} is "
            f"read row by row. Align it, as in {name}.loc[X.index]; or if the order is "
            f"right, pass {name}.to_numpy().",
            RowMatchWarning,
        )


def _share_labels(left: pd.Index, right: pd.Index) -> bool:
    return left.nlevels == right.nlevels and 2 * left.isin(right).sum() >= len(left)


def _misaligned(name: str) -> ValueError:
    return ValueError(
        f"The index of {name} has the rows in another order than X. Align it, as in "
        f"{name}.loc[X.index]."
    )


def _read_ids(ids: Any, count: int) -> pd.Index:
    """The argument `ids` as an index, from a column, two columns, or tuples."""
    is_pair = isinstance(ids, list | tuple) and len(ids) == 2 != count
    if is_pair and all(np.shape(column) == (count,) for column in ids):
        return pd.MultiIndex.from_arrays(list(map(as_pandas, ids)))
    ids = as_pandas(ids)
    if np.ndim(ids) == 0 or len(ids) != count:
        raise ValueError(
            f"ids must hold one id for each of the {count} rows of X. Pass the columns "
            "themselves, as in ids=table['FIPS'], and not their names."
        )
    if isinstance(ids, pd.MultiIndex):
        return ids
    if isinstance(ids, pd.Index | pd.Series):
        return pd.Index(ids, tupleize_cols=False)
    if isinstance(ids, pd.DataFrame):
        return as_index(ids)
    if isinstance(ids, pd.api.extensions.ExtensionArray):
        return pd.Index(ids)
    if not isinstance(ids, list | tuple):
        keys = np.asarray(ids).reshape(count, -1)
        ids = keys[:, 0] if keys.shape[1] == 1 else map(tuple, keys.tolist())
    return pd.Index(list(ids), tupleize_cols=False)


def _index_of(data: Any) -> pd.Index | None:
    if isinstance(data, pd.DataFrame | pd.Series):
        return data.index
    # pyarrow keeps the index of a pandas frame in columns, unless it was a range.
    from_pandas = getattr(getattr(data, "schema", None), "pandas_metadata", None) or {}
    stored = from_pandas.get("index_columns", [])
    names = [name for name in stored if name in data.column_names]
    return data.select(names).to_pandas().index if names else None


def labelled(X: Any, y: Any, ids: Any) -> tuple[Labelled, Labelled | None]:
    """X and y as pandas objects that carry `ids` through a pipeline."""
    rows = row_labels(np.shape(X)[0], X, y, ids)
    assert rows.values is not None
    name = OVERRULING_IDS if rows.overrule_index else GIVEN_IDS
    index = rows.values.set_names([name] * rows.values.nlevels)
    return _with_index(X, index), None if y is None else _with_index(y, index)


def _with_index(data: Any, index: pd.Index) -> Labelled:
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame | pd.Series):
        return data.set_axis(index)
    values = as_array(data)
    if values.ndim == 1:
        return pd.Series(values, index)
    return pd.DataFrame(values, index).infer_objects()


def with_labels_of(original: Any, transformed: Any) -> Any:
    """A transformer's output, with the index back on if it was stripped."""
    if not isinstance(original, pd.DataFrame) or hasattr(transformed, "columns"):
        return transformed
    return pd.DataFrame(as_array(transformed), original.index)


def in_rows_of(X: Any, other: Any) -> Any:
    """`other` in the order of X's rows, if it is a frame with all of X's labels."""
    both_labelled = isinstance(X, pd.DataFrame) and isinstance(other, pd.DataFrame)
    if both_labelled and X.index.isin(other.index).all():
        return other.loc[X.index]
    return other
