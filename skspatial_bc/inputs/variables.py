"""The raw columns that a formula reads, in forms that are safe to compute with."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skspatial_bc.inputs.readers import holds_numbers
from skspatial_bc.runtime.checks import listing


def variables_in(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Some columns or index levels, with rows numbered from zero."""
    columns = {}
    for name in names:
        if name in frame.columns:
            columns[name] = frame[name].array
        elif name in frame.index.names:
            columns[name] = frame.index.get_level_values(name).array
        else:
            raise ValueError(
                f"The formula needs {name!r}, which is not in X. Its columns are "
                f"{listing(frame.columns, 30)}. In a pipeline, keep the names with "
                "set_output(transform='pandas')."
            )
    table = pd.DataFrame(columns, pd.RangeIndex(len(frame)))
    for name in table:
        if pd.api.types.infer_dtype(table[name]) == "string":
            # Shapefiles and spreadsheets have no other way to leave text out.
            table[name] = table[name].mask(table[name].str.strip() == "")
    return table


@dataclass(frozen=True)
class Variable:
    """A column of the training table, as plain data.

    `values` are numbers, or positions in `levels` if the column holds categories.
    """

    name: str
    values: np.ndarray
    levels: list[Any] | None = None

    @classmethod
    def of(cls, name: str, column: pd.Series, is_code: bool) -> "Variable":
        """From a column without missing values. The numbers of a code stay whole."""
        is_declared = isinstance(column.dtype, pd.CategoricalDtype)
        if is_declared or not holds_numbers(column):
            if not (is_declared or is_code):
                _check_meant_as_categories(name, column)
            # A level without rows, as a filter leaves, could become the base level.
            categories = pd.Categorical(column).remove_unused_categories()
            return cls(name, np.array(categories.codes), categories.categories.tolist())
        # Powers of whole numbers would overflow, and booleans would add up to True.
        values = np.array(column, dtype=float)
        is_whole = is_code and (values == values.round()).all()
        return cls(name, values.astype(np.int64) if is_whole else values)

    @property
    def column(self) -> pd.Categorical | np.ndarray:
        """The column as the formula sees it."""
        if self.levels is None:
            return self.values
        return pd.Categorical.from_codes(self.values, self.levels)

    def alike(self, column: pd.Series) -> pd.Categorical | np.ndarray:
        """Later values of this variable, in the form that it had at the fit."""
        if self.levels is not None:
            check_levels(self.name, column.unique(), self.levels)
            return pd.Categorical(column.to_numpy(dtype=object), self.levels)
        if not holds_numbers(column.astype(object)):
            raise ValueError(f"{self.name} held numbers at fit, but now it does not.")
        values = np.array(column, dtype=float)
        as_before = values.astype(self.values.dtype)
        return as_before if (as_before == values).all() else values


def _check_meant_as_categories(name: str, column: pd.Series) -> None:
    """Refuse dates, and numbers stored as text, which would become many dummies."""
    if column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in (
        "date",
        "datetime",
    ):
        raise ValueError(
            f"{name} holds dates. Make a number of them first, as with .dt.year, or "
            f"write C({name}) for a dummy a date."
        )
    texts = pd.Series(column.unique()).astype(str)
    is_number = pd.to_numeric(
        texts.str.replace(r"[,%$\s]", "", regex=True), errors="coerce"
    ).notna()
    if is_number.mean() > 0.5:
        others = f", and also {listing(map(repr, texts[~is_number]), 3)}"
        raise ValueError(
            f"{name} holds numbers as text{'' if is_number.all() else others}. "
            f"Convert it with pd.to_numeric, or write C({name}) for categories."
        )


def check_levels(name: str, found: Iterable[object], known: Iterable[object]) -> None:
    """Refuse a category that has no coefficient."""
    known = set(known)
    unseen = [level for level in found if level not in known]
    if unseen:
        raise ValueError(
            f"{name} has levels that the fit never saw: {listing(map(repr, unseen))}. "
            "Merge rare levels into another, or choose folds that each leave "
            "some rows of every level for training."
        )
