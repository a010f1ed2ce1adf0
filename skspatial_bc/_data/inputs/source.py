"""The raw X, of any kind, with its columns by name or position in their own types."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from skspatial_bc._data.matching.keys import as_pandas
from skspatial_bc._data.matching.names import AS_A_STEP, OUR_PIPELINE, PLACES, POSITIONS
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask, as_array
from skspatial_bc._runtime.checks import (
    MAX_UNITS,
    check_limit,
    is_large,
    listing,
    warn_of_size,
)
from skspatial_bc.exceptions import SpatialWarning

_NUMERIC = ("integer", "floating", "mixed-integer-float", "boolean", "decimal")
# With levels for more than this share of the rows, a column is taken for ids.
_MOST_LEVELS, _FEW_LEVELS = 0.8, 10
_LARGE_ARRAY = 10**7


@dataclass(frozen=True)
class Source:
    """The raw X, as a data frame or a 2-D array, which is never modified.

    `places` holds the position of each column that is not a geometry, by its name.
    `earlier` holds the columns of other periods that lag(), lead() and diff() ask for,
    and `lacks_lead` marks the rows for which some lead() lies beyond the known periods.
    """

    data: pd.DataFrame | np.ndarray
    places: dict[str, int]
    geometry: pd.Series | None = None
    earlier: dict[str, pd.Series] = field(default_factory=dict)
    lacks_lead: Mask | None = None

    @property
    def names(self) -> list[str]:
        """What summaries and options call the columns."""
        return list(self.places)

    @property
    def notes(self) -> dict[Any, Any]:
        """What our pipeline or one of its steps has noted in the frame's `attrs`."""
        return self.data.attrs if isinstance(self.data, pd.DataFrame) else {}

    @property
    def headers(self) -> list[object] | None:
        """Every column label of a data frame, that of a geometry included."""
        return list(self.data.columns) if isinstance(self.data, pd.DataFrame) else None

    @property
    def has_text_headers(self) -> bool:
        """Whether scikit-learn takes the headers for feature names."""
        return {isinstance(header, str) for header in self.headers or []} == {True}

    @property
    def outline(self) -> Array | pd.DataFrame:
        """A row of zeros with X's columns, for scikit-learn's check of features.

        It has headers only if all are text, since that check refuses mixed ones.
        """
        row = np.zeros((1, self.data.shape[1]))
        return pd.DataFrame(row, columns=self.headers) if self.has_text_headers else row

    def __len__(self) -> int:
        return len(self.data)

    def __contains__(self, name: object) -> bool:
        """Whether `name` is a column of X, or a level of its index."""
        levels = self.data.index.names if isinstance(self.data, pd.DataFrame) else []
        return isinstance(name, str) and (name in self.places or name in levels)

    def name_of(self, column: object, argument: str) -> str:
        """The name of a column that the option `argument` gives by name or position."""
        names = self.notes.get(POSITIONS, self.names)
        count = len(names)
        if isinstance(column, Integral) and not isinstance(column, bool):
            if -count <= int(column) < count:
                return self.name_of(names[int(column)], argument)
            raise ValueError(
                f"{argument} asks for column {column}, but X has {count} feature(s)."
            )
        if isinstance(column, str) and column in self.places:
            return column
        advice = f"Its columns are {listing(self.names, 20)}."
        if self.headers is None:
            advice = (
                f"For a plain array, give positions. {OUR_PIPELINE}, which keeps the "
                f"names. {AS_A_STEP}"
            )
        elif PLACES not in self.notes and any(x.endswith(f"__{column}") for x in names):
            advice += f" {OUR_PIPELINE}, which leaves coordinates and clusters alone."
        raise ValueError(f"{argument} names {column!r}, which is not in X. {advice}")

    def names_of(self, columns: object, argument: str) -> list[str]:
        """The distinct names of one or more columns, given by name or position."""
        return list(dict.fromkeys(self.name_of(x, argument) for x in listed(columns)))

    def column(self, name: str) -> pd.Series:
        """A column or a level of the index, with rows numbered from zero."""
        data = self.data
        if name in self.earlier:
            return self.earlier[name]
        if name not in self:
            raise ValueError(
                f"The formula needs {name!r}, which is not in X. Its columns are "
                f"{listing(self.names, 30)}. {OUR_PIPELINE}, which keeps the names."
            )
        if isinstance(data, np.ndarray):
            return pd.Series(data[:, self.places[name]])
        if name in self.places:
            return pd.Series(data.iloc[:, self.places[name]].array)
        return as_pandas(pd.Series(data.index.get_level_values(name).array))

    def numbers(self, names: Sequence[str]) -> Array:
        """A private copy of some columns as floats, which may hold NaN."""
        if any(name not in self.places for name in names):
            return _of_frame(pd.DataFrame({x: self.column(x) for x in names}), names)
        places = [self.places[name] for name in names]
        is_whole = places == list(range(self.data.shape[1]))
        if isinstance(self.data, np.ndarray):
            return _of_array(self.data if is_whole else self.data[:, places], names)
        return _of_frame(self.data if is_whole else self.data.iloc[:, places], names)

    @property
    def rival_geometries(self) -> list[str]:
        """The names of X's geometry columns if none is active; otherwise empty."""
        if getattr(self.data, "active_geometry_name", None):
            return []
        return list(self._geometries)

    @property
    def _geometries(self) -> dict[str, pd.Series]:
        if self.geometry is None or not isinstance(self.data, pd.DataFrame):
            return {}
        return {str(k): x for k, x in self.data.items() if x.dtype.name == "geometry"}

    def with_geometry(self, name: str | None) -> "Source":
        """X with the geometry column `name` made active, if it has that column."""
        own = self._geometries.get(name) if name else None
        return self if own is None else replace(self, geometry=own)

    def take(self, rows: Mask | Indices) -> "Source":
        """A `Source` with only some rows, chosen by a mask or by position."""
        data = self.data
        geometry = None if self.geometry is None else self.geometry.iloc[rows]
        part = data[rows] if isinstance(data, np.ndarray) else data.iloc[rows]
        earlier = {name: pd.Series(x.array[rows]) for name, x in self.earlier.items()}
        lacks_lead = None if self.lacks_lead is None else self.lacks_lead[rows]
        return Source(part, self.places, geometry, earlier, lacks_lead)

    def named(self, fitted: list[str]) -> "Source":
        """X under the column names of the fit; refused if its own show a mismatch."""
        if self.names == fitted:
            return self
        mixed = any(isinstance(header, str) for header in self.headers or [])
        had_names = fitted != [f"x{j}" for j in range(len(fitted))]
        is_reordered = self.headers is not None and set(self.names) == set(fitted)
        if len(fitted) != len(self.places) or is_reordered or (mixed and had_names):
            raise ValueError(
                f"X has the columns {listing(self.names, 20)}, but must have those of "
                f"the fit in the same order: {listing(fitted, 20)}."
            )
        places = dict(zip(fitted, self.places.values(), strict=True))
        return replace(self, places=places)


def listed(columns: object) -> list[Any]:
    """The items of an option that takes one column or several."""
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        return [columns]
    return list(columns)


def read_source(X: Any) -> Source:
    """Read X. Tables of other libraries come through `as_pandas`."""
    if isinstance(X, str):
        raise TypeError(
            "X must be a table. A formula goes into the model, as formula=."
        )
    if type(X) is dict:  # a sparse dok_array is one too
        raise TypeError("X must be a table, not a dict: pass pd.DataFrame(X).")
    data = as_pandas(X)
    if sparse.issparse(data) and np.prod(X.shape) > _LARGE_ARRAY:
        check_levels_are_few("X, once encoded,", X.shape[-1], X.shape[0])
        warn_of_many_dummies("The sparse X", X.shape[-1], X.shape[0])
    if isinstance(data, pd.DataFrame):
        count = sum(isinstance(dtype, pd.SparseDtype) for dtype in data.dtypes)
        warn_of_many_dummies("The sparse X", count, len(data))
    else:
        data = as_array(data)
        if data.ndim != 2 or data.dtype.kind == "c":
            check_array(data)  # which raises scikit-learn's own error
    check_limit("rows", len(data), MAX_UNITS, "Fit the map in parts.")
    if not len(data):
        raise ValueError("X has no rows.")
    if isinstance(data, np.ndarray):
        return Source(data, {f"x{j}": j for j in range(data.shape[1])})
    # Numbered columns are named as those of an array, so no name reads as a number.
    names = [f"x{x}" if isinstance(x, int) else str(x) for x in data.columns.tolist()]
    if len(set(names)) < len(names):
        repeated = {name for name in names if names.count(name) > 1}
        raise ValueError(f"X has duplicate column names ({listing(repeated)}).")
    shapes = [j for j, dtype in enumerate(data.dtypes) if dtype.name == "geometry"]
    places = {name: j for j, name in enumerate(names) if j not in shapes}
    if not shapes:
        return Source(data, places)
    active = getattr(data, "active_geometry_name", None)
    return Source(data, places, data[active] if active else data.iloc[:, shapes[0]])


def check_levels_are_few(name: str, n_levels: int, n_rows: int) -> None:
    """Refuse a column of names or ids, before its dummies take any memory."""
    if n_levels > max(_MOST_LEVELS * n_rows, _FEW_LEVELS):
        raise ValueError(
            f"{name} has {n_levels:,} levels in {n_rows:,} rows, so nearly every row "
            "would get a dummy of its own. If it names the rows, make it the index or "
            "leave it out."
        )


def warn_of_many_dummies(name: str, n_levels: int, n_rows: int) -> None:
    """Warn of dummies that make a large design matrix, before it takes any memory."""
    if is_large(n_levels * n_rows, n_rows):
        warn_of_size(
            f"{name} makes up to {n_levels:,} columns of {n_rows:,} rows.",
            n_levels * n_rows,
            "Merge rare levels. If the levels are a panel's units, index the rows by "
            "unit and period and set effects='unit', which needs no dummies.",
            SpatialWarning,
        )


def holds_numbers(column: pd.Series) -> bool:
    """Whether a column's values are real numbers, whatever its dtype."""
    return pd.api.types.infer_dtype(column) in _NUMERIC


def _of_frame(frame: pd.DataFrame, names: Sequence[str]) -> Array:
    kinds = [dtype.kind for dtype in frame.dtypes]
    doubtful = (j for j, kind in enumerate(kinds) if kind not in "biuf")
    columns = {names[j]: frame.iloc[:, j] for j in doubtful}
    _refuse_text({name: x for name, x in columns.items() if not holds_numbers(x)})
    if "O" in kinds:
        frame = frame.astype("Float64")  # which, unlike float, can take pd.NA
    return np.array(frame.to_numpy(float), order="C")


def _of_array(array: np.ndarray, names: Sequence[str]) -> Array:
    if array.dtype.kind in "OUS":
        is_text = np.vectorize(lambda v: isinstance(v, str | bytes), otypes=[bool])
        faulty = np.flatnonzero(is_text(array).any(axis=0)).tolist()
        _refuse_text({names[j]: pd.Series(array[:, j]) for j in faulty})
    return as_floats(array)


def as_floats(values: np.ndarray) -> Array:
    """A copy with NaN for whatever is missing: masked, None, or no date or duration."""
    if np.ma.isMaskedArray(values):
        return np.array(np.ma.filled(values.astype(float), np.nan), order="C")
    values = np.asarray(values)
    if values.dtype.kind in "mM":
        return np.where(np.isnat(values), np.nan, values.astype(float))
    if values.dtype == object:
        values = np.where(pd.isna(values), np.nan, values)
    return np.array(values, dtype=float, order="C")


def _refuse_text(columns: dict[str, pd.Series]) -> None:
    """Raise for non-numeric `columns`, if any, showing stray text among numbers."""
    if not columns:
        return
    advice = (
        "Drop them, or let formula= choose and encode the columns, or use a "
        "ColumnTransformer with OneHotEncoder."
    )
    for name, column in columns.items():
        texts = column.dropna().astype(str)
        strays = texts[pd.to_numeric(texts, errors="coerce").isna()]
        if not len(strays):
            advice += f" If {name} holds quantities, convert it with pd.to_numeric."
        elif 2 * len(strays) < len(texts):
            found = listing(map(repr, strays.unique()), 3)
            advice = (
                f"{name} holds {found}. Mend that, or convert it with "
                "pd.to_numeric(..., errors='coerce')."
            )
    raise ValueError(
        f"X has columns that are not real numbers ({listing(columns)}). {advice}"
    )
