"""The raw columns that a formula reads, in forms that are safe to compute with."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from skspatial_bc._data.inputs.formula.symbols import KEY, TRUTH, guarded
from skspatial_bc._data.inputs.source import holds_numbers
from skspatial_bc._data.matching.keys import check_one_spelling
from skspatial_bc._numerics.linalg.precision import as_written, rounding_noise
from skspatial_bc._runtime.checks import listing


@dataclass(frozen=True)
class Variable:
    """A column of the training table, as plain data.

    `values` are numbers, or positions in `levels` if the column holds categories.
    """

    name: str
    values: np.ndarray
    levels: list[Any] | None = None
    is_ordered: bool = False

    @classmethod
    def of(
        cls, name: str, column: pd.Series, is_key: bool, is_ranked: bool = False
    ) -> "Variable":
        """Make a `Variable` from a column without missing values.

        If it `is_key`, used inside C(), its integers stay integers. If it `is_ranked`,
        as by <, it keeps even the levels that have no rows.
        """
        is_declared = isinstance(column.dtype, pd.CategoricalDtype)
        # No array of numbers keeps such codes whole.
        is_vast = is_key and not is_declared and _largest_exact(column) >= 2**64
        if not is_declared and holds_numbers(column) and not is_vast:
            return cls(name, _numbers(column, is_key))
        if not (is_declared or is_key):
            _check_meant_as_categories(name, column)
        # A level without rows, as a filter leaves, could become the base level.
        categories = pd.Categorical(column)
        if not is_ranked:
            categories = categories.remove_unused_categories()
        levels = categories.categories.tolist()
        check_one_spelling(levels, name)
        return cls(name, np.array(categories.codes), levels, categories.ordered)

    def alike(self, column: pd.Series) -> "Variable":
        """The variable with the new values in `column`, coded as it was at the fit."""
        if self.levels is None:
            column = column.astype(object) if column.dtype.kind == "O" else column
            if not holds_numbers(column):
                raise ValueError(f"{self.name} held numbers at fit, but not now.")
            return Variable(self.name, _numbers(column, self.values.dtype.kind != "f"))
        codes, found = pd.factorize(column)
        check_levels(self.name, found.tolist(), self.levels)
        places = {level: j for j, level in enumerate(self.levels)}
        values = np.array([places[level] for level in found.tolist()])[codes]
        return replace(self, values=values)

    def codes_of(self, values: list[Any]) -> np.ndarray:
        """Some numbers or levels, as the variable holds them."""
        if self.levels is not None:
            check_levels(self.name, values, self.levels)
            values = list(map(self.levels.index, values))
        return np.array(values, self.values.dtype)

    def jittered(self) -> "Variable":
        """The variable plus noise the size of its rounding, kept within its range."""
        if self.levels is not None:
            return self
        moved = self.values + rounding_noise(self.values[:, None])[:, 0]
        return Variable(self.name, moved.clip(self.values.min(), self.values.max()))

    def column(self, form: str) -> pd.Categorical | np.ndarray:
        """The values for formulaic, in the `form` of a number, a key or a boolean.

        Numbers are floats, since integers could overflow in arithmetic.
        """
        if form == TRUTH:
            return self._truths()
        if self.levels is not None:
            levels = list(map(guarded, self.levels))
            return pd.Categorical.from_codes(self.values, levels, self.is_ordered)
        return self.values if form == KEY else self.values.astype(float)

    def _truths(self) -> np.ndarray:
        values = self.values
        if self.levels is not None:
            values = np.array(self.levels, object)[values]
        if not ((values == 0) | (values == 1)).all():
            raise FormulaicError(
                f"{self.name} is no boolean, so &, |, ^ and ~ do not apply to it. Put "
                "each comparison in brackets, as in (a > 0) & (b > 0), and write ** "
                "for a power."
            )
        return values == 1


def _largest_exact(column: pd.Series) -> Any:
    """The largest absolute value of an integer or Decimal column; otherwise zero."""
    is_exact = pd.api.types.infer_dtype(column) in ("integer", "decimal")
    return abs(column).max() if is_exact else 0


def check_floats_will_do(name: str, column: pd.Series) -> None:
    """Refuse codes that would lose their last digits in arithmetic."""
    if _largest_exact(column) > 2**53:
        raise ValueError(
            f"{name} has more digits than arithmetic keeps. Compare it inside C(), as "
            f"in C({name} == 1), where it stays whole."
        )


def _numbers(column: pd.Series, is_key: bool) -> np.ndarray:
    kind = pd.api.types.infer_dtype(column)
    if is_key and (kind == "integer" or (kind == "decimal" and not (column % 1).any())):
        return np.array(column, np.uint64 if column.max() >= 2**63 else np.int64)
    is_single = getattr(column.dtype, "itemsize", 8) == 4 and column.dtype.kind == "f"
    values = as_written(np.array(column, np.float32 if is_single else float))
    is_whole = is_key and (values == values.round()).all() and abs(values).max() < 2**63
    return values.astype(np.int64) if is_whole else values


def _check_meant_as_categories(name: str, column: pd.Series) -> None:
    """Refuse dates, and numbers stored as text, which would become many dummies."""
    kind = pd.api.types.infer_dtype(column)
    if column.dtype.kind in "mM" or kind in ("date", "datetime"):
        raise ValueError(
            f"{name} holds dates. Make a number of them first, as with .dt.year, or "
            f"write C({name}) for a dummy a date."
        )
    texts = pd.Series(column.unique()).astype(str)
    bare = texts.str.replace(r"[,%$\s]", "", regex=True)
    is_number = pd.to_numeric(bare, errors="coerce").notna()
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
