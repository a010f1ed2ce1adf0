"""Which unit is which, between two sets of weights and within a table of them."""

import pandas as pd

from skspatial_bc.identity.labels import find
from skspatial_bc.linalg.arrays import Indices
from skspatial_bc.runtime.checks import listing


def places_among(
    ids: pd.Index | None, first_ids: pd.Index | None, size: int, name: str
) -> Indices | None:
    """Where each unit of the weights `name` stands in the first; None if in place."""
    own = pd.RangeIndex(size) if ids is None else ids
    wanted = pd.RangeIndex(size) if first_ids is None else first_ids
    if own.equals(wanted):
        return None
    places = find(own, wanted)
    if places.min() >= 0:
        return places
    if ids is None or first_ids is None:
        return None
    raise ValueError(
        f"{name} has ids that the first weights lack "
        f"({listing(own[places < 0])}). All weights must cover the same units."
    )


def with_columns_as_rows(table: pd.DataFrame) -> pd.DataFrame:
    """A table of weights whose columns are in the order of its rows."""
    if table.shape[0] != table.shape[1] or not table.columns.is_unique:
        return table
    columns = find(table.index, table.columns)
    return table.iloc[:, columns] if columns.min(initial=0) >= 0 else table
