"""Converting polars and pyarrow data to pandas, and checking columns of keys.

Those libraries' own routes to NumPy turn integers beside a null into floats, which
merges codes of 64 bits, and forget declared orders and time zones.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import SpatialWarning


def as_pandas(data: Any) -> Any:
    """A table or a column of polars or pyarrow in pandas; anything else as it is."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return _with_categories(data)
    library = type(data).__module__.partition(".")[0]
    if library == "pyarrow" and hasattr(data, "to_pandas"):
        return data.to_pandas(integer_object_nulls=True)
    if library != "polars":
        return data
    if hasattr(data, "collect"):
        raise TypeError("A polars LazyFrame holds no rows yet. Call collect() on it.")
    if hasattr(data, "get_columns"):
        return pd.DataFrame({one.name: _from_polars(one) for one in data.get_columns()})
    return pd.Series(_from_polars(data), name=data.name)


def _with_categories(data: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """The data with Arrow dictionary columns as Categorical, which pandas prefers."""
    if isinstance(data, pd.Series):
        if not _is_dictionary(data.dtype):
            return data
        import pyarrow  # installed, since it made the column

        categories = pyarrow.array(data).to_pandas().array
        return pd.Series(categories, data.index, name=data.name)
    for j in np.flatnonzero(list(map(_is_dictionary, data.dtypes))):
        data = data.copy(deep=False)
        data.isetitem(j, _with_categories(data.iloc[:, j]).array)
    return data


def _is_dictionary(dtype: object) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and dtype.name.startswith("dictionary")


def _from_polars(column: Any) -> Any:
    dtype = column.dtype
    if type(dtype).__name__ == "Enum":
        levels = dtype.categories.to_list()
        return pd.Categorical(column.to_list(), levels, ordered=True)
    if type(dtype).__name__ == "Categorical":
        return pd.Categorical(column.to_list())
    if dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    if dtype.is_integer() and (column.null_count() or "128" in str(dtype)):
        return np.array(column.to_list(), dtype=object)
    if zone := getattr(dtype, "time_zone", None):
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    return column.to_numpy()


def as_index(keys: pd.DataFrame) -> pd.Index:
    """Columns of keys as an index: a MultiIndex if there are several."""
    index = pd.MultiIndex.from_frame(keys)
    return index if index.nlevels > 1 else index.get_level_values(0)


def is_missing(keys: pd.Series) -> np.ndarray:
    """Mark the keys that are missing or blank text.

    Shapefiles and spreadsheets have no other way to leave text out.
    """
    if pd.api.types.is_numeric_dtype(keys):
        return keys.isna().to_numpy()
    codes, distinct = pd.factorize(keys)
    is_blank = [isinstance(key, str) and not key.strip() for key in distinct.tolist()]
    return np.array([*is_blank, True])[codes]


def check_one_spelling(distinct: Collection[object], name: str) -> None:
    """Refuse keys such as 7 beside "7", as from files that were read differently."""
    if len(set(map(str, distinct))) < len(distinct):
        raise ValueError(
            f"{name} holds the same keys as numbers and as text. Convert it with "
            "astype(str)."
        )


def warn_of_misspelt(distinct: Iterable[object], name: str) -> None:
    """Warn of keys that count as different, but differ only by spaces or by case."""
    spellings = defaultdict(list)
    for key in distinct:
        if isinstance(key, str):
            spellings["".join(key.casefold().split())].append(key)
    alike = sorted(sorted(keys) for keys in spellings.values() if len(keys) > 1)
    if alike:
        pairs = (" and ".join(map(repr, keys)) for keys in alike)
        warn(
            f"{name} has values that differ only by spaces or case, and each counts "
            f"on its own: {listing(pairs, 3)}. If they are the same, clean them, as "
            "with .str.strip().str.lower().",
            SpatialWarning,
        )


def take_rows(data: Any, rows: np.ndarray) -> Any:
    """Some rows of any table or column, by position or by a mask."""
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame | pd.Series):
        return data.iloc[rows]
    return (data.tocsr() if hasattr(data, "tocsr") else np.asarray(data))[rows]


def spread(values: np.ndarray, chosen: np.ndarray, other: object) -> np.ndarray:
    """An array with `values` in the rows that `chosen` marks, and `other` elsewhere.

    The array has the type of `other`.
    """
    whole = np.full((len(chosen), *values.shape[1:]), other)
    whole[chosen] = values
    return whole
