"""X and y, of any supported kind, as private arrays of floats."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array, column_or_1d

from skspatial_bc.linalg.arrays import Array, as_array
from skspatial_bc.runtime.checks import MAX_UNITS, check_limit, listing

_NUMERIC = ("integer", "floating", "mixed-integer-float", "boolean", "decimal")


@dataclass(frozen=True)
class Features:
    """The numeric columns of X, which may still hold NaN."""

    values: Array
    names: list[str]
    headers: list[object] | None = None
    """Every column label of a data frame, that of a geometry included."""
    geometry: pd.Series | None = None


def read_features(X: Any, needs_columns: bool, groups: str | int | None) -> Features:
    """Read X, of any kind."""
    frame = _named_frame(X)
    if frame is not None:
        return _from_frame(frame, groups)
    values = _from_array(X, needs_columns)
    return Features(values, [f"x{j}" for j in range(values.shape[1])])


def _named_frame(X: Any) -> pd.DataFrame | None:
    """X as a pandas frame, if it is a table. Each kind of table has its branch here."""
    if isinstance(X, str):
        raise TypeError(
            "X must be a table. A formula goes into the model, as formula=."
        )
    if isinstance(X, pd.DataFrame):
        return X
    if hasattr(X, "get_columns"):  # polars, which has names but no index
        return pd.DataFrame(
            {column.name: column.to_numpy() for column in X.get_columns()}
        )
    if hasattr(X, "column_names"):  # pyarrow
        return X.to_pandas()
    return None


def as_frame(X: Any) -> pd.DataFrame:
    """X with its raw columns, under the names that a summary would give them."""
    frame = _named_frame(X)
    if frame is None:
        frame = pd.DataFrame(as_array(X))
    return frame.set_axis(_names_of(frame), axis=1)


def _names_of(frame: pd.DataFrame) -> list[str]:
    # Numbered columns are named as those of an array, so no name reads as a number.
    names = [f"x{x}" if isinstance(x, int) else str(x) for x in frame.columns.tolist()]
    if len(set(names)) < len(names):
        repeated = {name for name in names if names.count(name) > 1}
        raise ValueError(f"X has duplicate column names ({listing(repeated)}).")
    return names


def _from_frame(frame: pd.DataFrame, groups: str | int | None) -> Features:
    check_limit("rows", len(frame), MAX_UNITS, "Fit the map in parts.")
    headers, names = frame.columns.tolist(), _names_of(frame)
    dtypes, geometry = frame.dtypes.tolist(), None
    is_shape = np.array([dtype.name == "geometry" for dtype in dtypes], dtype=bool)
    if is_shape.any():
        active = getattr(frame, "active_geometry_name", None)
        geometry = frame[active or frame.columns[is_shape][0]]
        frame = frame.loc[:, ~is_shape]
        dtypes = frame.dtypes.tolist()
        names = [names[j] for j in np.flatnonzero(~is_shape)]

    if groups is not None:
        frame = _with_coded_groups(frame, names, groups)
        dtypes = frame.dtypes.tolist()
    doubtful = (j for j, dtype in enumerate(dtypes) if dtype.kind not in "biuf")
    _refuse_text([names[j] for j in doubtful if not holds_numbers(frame.iloc[:, j])])
    if any(dtype.kind == "O" for dtype in dtypes):
        frame = frame.astype("Float64")  # which, unlike float, can take pd.NA
    values = np.array(frame.to_numpy(float), order="C")
    return Features(values, names, headers, geometry)


def _with_coded_groups(
    frame: pd.DataFrame, names: list[str], groups: str | int
) -> pd.DataFrame:
    """Replace the names of groups by numbers that do not depend on the other rows."""
    for j, name in enumerate(names):
        if groups in (name, j, j - len(names)) and not holds_numbers(frame.iloc[:, j]):
            column, frame = frame.iloc[:, j], frame.copy(deep=False)
            hashes = pd.util.hash_pandas_object(column.astype(str), index=False)
            # A float holds 53 bits exactly.
            frame.isetitem(j, np.where(column.isna(), np.nan, hashes.to_numpy() >> 11))
    return frame


def holds_numbers(column: pd.Series) -> bool:
    """Whether its values are real numbers, whatever its dtype."""
    return pd.api.types.infer_dtype(column) in _NUMERIC


def _refuse_text(names: Sequence[str]) -> None:
    if names:
        raise ValueError(
            f"X has columns that are not real numbers ({listing(names)}). Drop them, "
            "or let formula= choose and encode the columns, or use a ColumnTransformer "
            "with OneHotEncoder(drop='first')."
        )


def _from_array(X: Any, needs_columns: bool) -> Array:
    X = as_array(X)
    if X.ndim:
        check_limit("rows", len(X), MAX_UNITS, "Fit the map in parts.")
    if X.ndim == 2 and X.dtype.kind in "OUS":
        is_text = np.vectorize(lambda v: isinstance(v, str | bytes), otypes=[bool])
        _refuse_text([f"x{j}" for j in np.flatnonzero(is_text(X).any(axis=0))])
    if type(X) is np.ndarray and X.ndim == 2 and X.dtype.kind in "biuf" and X.size:
        return np.array(X, dtype=float, order="C")
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(float), np.nan)
    return check_array(
        np.asarray(X),
        dtype=np.float64,
        order="C",
        copy=True,
        ensure_all_finite=False,
        ensure_min_features=int(needs_columns),
    )


def read_column(column: Any, count: int, name: str) -> Array:
    """One number for each of `count` rows, such as y. It may still hold NaN."""
    if np.ma.isMaskedArray(column):
        column = np.ma.filled(column.astype(float), np.nan)
    try:
        raw = np.asarray(column)
        if raw.dtype.kind == "c":
            raise TypeError("Complex data not supported")
        if raw.dtype == object:
            raw = np.where(pd.isna(raw), np.nan, raw)
        values = raw.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from error
    if values.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"{name} must be one column with a value for each of the {count} rows of "
            f"X; its shape is {values.shape}."
        )
    if values.ndim == 2 and not hasattr(column, "columns"):
        values = column_or_1d(values, warn=True)  # scikit-learn's convention
    return values.ravel()


def name_of_response(y: Any) -> str:
    """What a summary calls y."""
    if isinstance(y, pd.Series) or not hasattr(y, "columns"):
        return str(getattr(y, "name", None) or "y")
    # The `columns` of a pyarrow table are its values.
    return str(getattr(y, "column_names", y.columns)[0] or "y")
