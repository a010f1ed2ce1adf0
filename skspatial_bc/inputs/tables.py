"""X and y, of any supported kind, as private arrays of floats."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array, column_or_1d

from skspatial_bc.identity.training import RowLabels, row_labels
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.runtime.checks import MAX_UNITS, check_limit, listing
from skspatial_bc.weights.rules import WeightsRule


@dataclass(frozen=True)
class Table:
    """The numeric columns of X, and all that is known about them and its rows."""

    values: Array
    names: list[str]
    rows: RowLabels
    headers: list[Any] | None = None
    """Every column label of a data frame, that of a geometry included."""
    geometry: Any = None

    @property
    def crs(self) -> str | None:
        """The geometry's coordinate system, if it states one."""
        crs = getattr(self.geometry, "crs", None)
        return None if crs is None else crs.to_string()

    def find(self, wanted: Any, argument: str) -> list[int]:
        """The positions of columns given by name or by position."""
        if isinstance(wanted, str) or not isinstance(wanted, Iterable):
            wanted = [wanted]
        return list(dict.fromkeys(self._position(one, argument) for one in wanted))

    def _position(self, column: Any, argument: str) -> int:
        count = len(self.names)
        if isinstance(column, Integral) and not isinstance(column, bool):
            if -count <= int(column) < count:
                return int(column) % count
            raise ValueError(
                f"{argument} asks for column {column}, but X has {count} feature(s)."
            )
        if isinstance(column, str) and column in self.names:
            return self.names.index(column)
        advice = (
            "Give positions, or call set_output(transform='pandas') on the pipeline."
            if self.headers is None
            else f"Its columns are {listing(self.names, 20)}."
        )
        raise ValueError(f"{argument} names {column!r}, which is not in X. {advice}")

    def locate(self, rule: WeightsRule) -> Array:
        """The coordinates that a rule asks for."""
        if rule.coords is not None:
            return self.values[:, self.find(rule.coords, "coords")]
        if self.geometry is None:
            raise ValueError(
                f"{type(rule).__name__} needs coordinates: name two columns of X, as "
                "in coords=['x', 'y'], or pass a GeoDataFrame."
            )
        shapes = np.asarray(self.geometry)
        empty = np.array([shape is None or shape.is_empty for shape in shapes])
        _refuse_missing(empty, "The geometry", self.rows)
        return np.array([shape.centroid.coords[0][:2] for shape in shapes])


def read_table(
    X: Any, y: Any = None, ids: Any = None, needs_columns: bool = False
) -> tuple[Table, Array]:
    """Checked copies of X and y. The array is empty if there is no y."""
    headers, geometry, index = None, None, None
    if isinstance(X, pd.DataFrame):
        headers, index = X.columns.tolist(), X.index
        values, names, geometry = _read_frame(X)
    elif hasattr(X, "get_columns"):  # polars, which has names but no index
        headers = list(X.columns)
        frame = pd.DataFrame(
            {column.name: column.to_numpy() for column in X.get_columns()}
        )
        values, names, geometry = _read_frame(frame)
    else:
        values = _read_array(X, needs_columns)
        names = [f"x{j}" for j in range(values.shape[1])]
    if not len(values):
        raise ValueError("X has no rows.")
    response, of_y = (
        (np.empty(0), None) if y is None else _read_response(y, len(values))
    )
    rows = row_labels(len(values), index, of_y, ids)
    _refuse_missing(np.asarray(~np.isfinite(values).all(axis=1)), "X", rows)
    _refuse_missing(~np.isfinite(response), "y", rows)
    return Table(values, names, rows, headers, geometry), response


def _read_frame(frame: pd.DataFrame) -> tuple[Array, list[str], Any]:
    check_limit("rows", len(frame), MAX_UNITS, "Fit the map in parts.")
    # Numbered columns are named as those of an array, so no name reads as a number.
    names = [
        f"x{name}" if isinstance(name, int) else str(name)
        for name in frame.columns.tolist()
    ]
    if len(set(names)) < len(names):
        repeated = {name for name in names if names.count(name) > 1}
        raise ValueError(f"X has duplicate column names ({listing(repeated)}).")
    dtypes, geometry = frame.dtypes.tolist(), None
    shapes = np.array([dtype.name == "geometry" for dtype in dtypes], dtype=bool)
    if shapes.any():
        active = getattr(frame, "active_geometry_name", None)
        geometry = frame[active or frame.columns[shapes][0]]
        frame, dtypes = frame.loc[:, ~shapes], frame.dtypes[~shapes].tolist()
        names = [name for name, shape in zip(names, shapes, strict=True) if not shape]
    doubtful = (j for j, dtype in enumerate(dtypes) if dtype.kind not in "biuf")
    _refuse_text([names[j] for j in doubtful if not _holds_numbers(frame.iloc[:, j])])
    if all(dtype.kind != "O" for dtype in dtypes):
        return np.array(frame.to_numpy(float), order="C"), names, geometry
    return np.array(frame.astype("Float64").to_numpy(float), order="C"), names, geometry


def _holds_numbers(column: pd.Series) -> bool:
    numeric = ("integer", "floating", "mixed-integer-float", "boolean", "decimal")
    return pd.api.types.infer_dtype(column) in numeric


def _refuse_text(names: Sequence[str]) -> None:
    if names:
        raise ValueError(
            f"X has columns that are not real numbers ({listing(names)}). Drop them, "
            "or encode them with a ColumnTransformer and OneHotEncoder(drop='first')."
        )


def _read_array(X: Any, needs_columns: bool) -> Array:
    if sparse.issparse(X):
        X = X.toarray()
    elif not isinstance(X, np.ndarray):
        X = np.asarray(X)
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


def _read_response(y: Any, count: int) -> tuple[Array, pd.Index | None]:
    index = y.index if isinstance(y, pd.Series | pd.DataFrame) else None
    if np.ma.isMaskedArray(y):
        y = np.ma.filled(y.astype(float), np.nan)
    try:
        raw = np.asarray(y)
        if raw.dtype.kind == "c":
            raise TypeError("Complex data not supported")
        values = np.where(pd.isna(raw), np.nan, raw) if raw.dtype == object else raw
        values = values.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"y must hold real numbers: {error}.") from error
    if values.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"y must be one column with a value for each of the {count} rows of X; "
            f"its shape is {values.shape}."
        )
    if values.ndim == 2 and not hasattr(y, "columns"):
        values = column_or_1d(values, warn=True)  # scikit-learn's convention
    return values.ravel(), index


def _refuse_missing(missing: Array, owner: str, rows: RowLabels) -> None:
    if missing.any():
        raise ValueError(
            f"{owner} has {missing.sum()} rows with missing or infinite values, NaN or "
            f"inf ({rows.named(missing)}). Drop them from X and y and keep the "
            "index; the weights can stay as they are."
        )
