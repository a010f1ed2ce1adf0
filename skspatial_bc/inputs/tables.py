"""X and y once they are read: checked numbers, with their labels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Protocol

import numpy as np
import pandas as pd

from skspatial_bc.exceptions import WeightsWarning
from skspatial_bc.identity.rows import RowLabels, check_same_rows, row_labels
from skspatial_bc.identity.weights import or_positions
from skspatial_bc.inputs.readers import (
    Features,
    name_of_response,
    read_column,
    read_features,
)
from skspatial_bc.linalg.arrays import Array, Mask
from skspatial_bc.runtime.checks import listing, warn
from skspatial_bc.weights.geography import Geography

_MISSING = "Pass nan_policy='omit' to leave them out; the weights can stay as they are."
_INFINITE = (
    "These are infinite or undefined, as the logarithm of zero is. If they should "
    "count as missing, set the data to NaN and pass nan_policy='omit'."
)


class NeedsPlaces(Protocol):
    """A weights rule, or another option that measures distances."""

    @property
    def coords(self) -> Sequence[str | int] | None: ...

    @property
    def metric(self) -> str: ...


@dataclass(frozen=True)
class Table:
    """The numeric columns of X, and all that is known about them and its rows."""

    values: Array
    names: list[str]
    rows: RowLabels
    headers: list[object] | None = None
    """Every column label of a data frame, that of a geometry included."""
    geometry: pd.Series | None = None
    response: Array | None = None
    """y, if it came with rows to be scored. It only helps to identify them."""

    @property
    def crs(self) -> str | None:
        """The geometry's coordinate system, if it states one."""
        crs = getattr(self.geometry, "crs", None)
        return None if crs is None else crs.to_string()

    @property
    def has_text_headers(self) -> bool:
        """Whether scikit-learn takes the headers for feature names."""
        return {isinstance(header, str) for header in self.headers or []} == {True}

    @property
    def outline(self) -> Array | pd.DataFrame:
        """One row for scikit-learn's check of columns, which refuses mixed headers."""
        row = np.zeros((1, len(self.headers or self.names)))
        return pd.DataFrame(row, columns=self.headers) if self.has_text_headers else row

    def check_columns(self, fitted: list[str]) -> None:
        """Refuse other columns than `fitted`, where scikit-learn does not look."""
        if self.headers is None or self.has_text_headers or self.names == fitted:
            return
        mixed = any(isinstance(header, str) for header in self.headers)
        had_names = fitted != [f"x{j}" for j in range(len(fitted))]
        if (mixed and had_names) or set(self.names) == set(fitted):
            raise ValueError(
                f"X has the columns {listing(self.names, 20)}, but must have those of "
                f"the fit in the same order: {listing(fitted, 20)}."
            )

    @cached_property
    def is_complete(self) -> Mask:
        """The rows without NaN, which are all unless missing values are omitted."""
        return ~np.asarray(np.isnan(self.values).any(axis=1))

    def take(self, chosen: Mask) -> "Table":
        """Some of the rows, under the labels or the positions that they had."""
        labels = or_positions(self.rows.values, self.rows.count)[chosen]
        rows = replace(self.rows, count=len(labels), values=labels)
        geometry = None if self.geometry is None else self.geometry[chosen]
        response = None if self.response is None else self.response[chosen]
        values = self.values[chosen]
        return replace(
            self, values=values, rows=rows, geometry=geometry, response=response
        )

    def find(self, wanted: object, argument: str) -> list[int]:
        """The positions of columns given by name or by position."""
        if isinstance(wanted, str) or not isinstance(wanted, Iterable):
            return [self._position(wanted, argument)]
        return list(dict.fromkeys(self._position(one, argument) for one in wanted))

    def _position(self, column: object, argument: str) -> int:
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

    def locate(self, rule: NeedsPlaces) -> Array:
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
        if empty.any():
            raise ValueError(
                f"The geometry is missing or empty in {empty.sum()} rows "
                f"({self.rows.named(empty)}). Drop them."
            )
        return np.array([shape.centroid.coords[0][:2] for shape in shapes])

    def check_metrics(self, geography: Geography) -> None:
        """Warn if a rule takes the geometry's degrees for planar coordinates."""
        for layer in geography.layers:
            if layer.rule is not None and layer.points is not None:
                self.check_metric(layer.rule, layer.points)

    def check_metric(self, rule: NeedsPlaces, points: Array) -> None:
        """The same, for one set of points."""
        crs = getattr(self.geometry, "crs", None)
        if self.geometry is None or crs is None or not crs.is_geographic:
            return
        # Columns of X may be in any unit. Those within the geometry's range share its.
        low, high = np.reshape(self.geometry.array.total_bounds, (2, 2))
        in_degrees = points.shape[1] == 2 and any(
            ((low - 1e-3 <= ordered) & (ordered <= high + 1e-3)).all()
            for ordered in (points, points[:, ::-1])
        )
        if in_degrees and rule.metric == "euclidean":
            warn(
                f"The coordinates are degrees ({crs.name}), but {type(rule).__name__} "
                "measures on a plane, which stretches distances from east to west. "
                "Use metric='haversine', or project the geometry with to_crs.",
                WeightsWarning,
            )


@dataclass(frozen=True)
class Response:
    """y with its name, and any sample weights. A row that does not count may lack y."""

    values: Array
    name: str
    weights: Array | None = None

    @property
    def is_observed(self) -> Mask:
        """The rows whose response counts."""
        given = ~np.isnan(self.values)
        return given if self.weights is None else given & (self.weights > 0)

    def take(self, chosen: Mask) -> "Response":
        """Some of the rows."""
        weights = None if self.weights is None else self.weights[chosen]
        return Response(self.values[chosen], self.name, weights)


def read_table(X: Any) -> Table:
    """A checked copy of a table of numbers."""
    return table_of(read_features(X, False, None), X, None, None, omit=False)


def table_of(features: Features, X: Any, y: Any, ids: Any, omit: bool) -> Table:
    """The features of X under the labels of its rows. Of y, only the index is read."""
    count = len(features.values)
    if not count:
        raise ValueError("X has no rows.")
    if isinstance(y, pd.Series | pd.DataFrame) and len(y) != count:
        y = None  # `read_response` names that fault better than the labels would
    rows = row_labels(count, X, y, ids)
    _check_finite(features.values, "X", features.names, rows, omit)
    return Table(
        features.values, features.names, rows, features.headers, features.geometry
    )


def read_response(y: Any, rows: RowLabels, sample_weight: Any, omit: bool) -> Response:
    """A checked copy of y, and of its weights."""
    if y is None:
        raise ValueError(
            "This model requires y to be passed, but the target y is None. "
            "A formula with a left side would find it in X."
        )
    values = read_column(y, rows.count, "y")
    weights = (
        None if sample_weight is None else _read_weights(sample_weight, rows, omit)
    )
    counted = values if weights is None else np.where(weights > 0, values, 0)
    name = name_of_response(y)
    _check_finite(counted[:, None], "y", [name], rows, omit)
    return Response(values, name, weights)


def _read_weights(sample_weight: Any, rows: RowLabels, omit: bool) -> Array:
    if isinstance(sample_weight, str):
        raise TypeError(
            f"Pass the column itself: sample_weight=table[{sample_weight!r}]."
        )
    if isinstance(sample_weight, Real):
        sample_weight = np.full(rows.count, sample_weight)
    weights = read_column(sample_weight, rows.count, "sample_weight")
    check_same_rows(sample_weight, rows, "sample_weight")
    if omit:
        weights[np.isnan(weights)] = 0
    unusable = ~(np.isfinite(weights) & (weights >= 0))
    if unusable.any():
        raise ValueError(
            "sample_weight has missing, infinite or negative values "
            f"({rows.named(unusable)}). Give a row the weight zero to leave its y out."
        )
    if not weights.any():
        raise ValueError("Every sample weight is zero, so no response is left.")
    return weights


def _check_finite(
    values: Array, owner: str, names: list[str], rows: RowLabels, omit: bool
) -> None:
    """Refuse infinite values, and missing ones unless they are to be omitted."""
    if np.isfinite(values).all():
        return
    faults = [(np.isinf(values), _INFINITE)]
    if not omit:
        faults.append((np.isnan(values), _MISSING))
    for faulty, advice in faults:
        if (bad := np.asarray(faulty.any(axis=1))).any():
            columns = listing(np.array(names)[faulty.any(axis=0)])
            raise ValueError(
                f"{owner} has {bad.sum()} rows with missing or infinite values, NaN or "
                f"inf, in {columns} ({rows.named(bad)}). {advice}"
            )
