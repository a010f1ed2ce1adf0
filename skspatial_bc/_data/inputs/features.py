"""X as a checked array of numbers, together with the labels of its rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs import coordinates
from skspatial_bc._data.inputs.centroids import is_unplaced
from skspatial_bc._data.inputs.formula.symbols import TIME_FUNCTIONS
from skspatial_bc._data.inputs.source import Source
from skspatial_bc._data.matching.keys import is_missing, spread
from skspatial_bc._data.matching.panel_labels import lacks_key
from skspatial_bc._data.matching.rows import RowLabels
from skspatial_bc._data.weights.geography import Geography
from skspatial_bc._numerics.linalg.arrays import Array, Mask
from skspatial_bc._runtime.checks import listing

_MISSING = "Pass nan_policy='omit' to leave them out; the weights can stay as they are."
_OF_LAGS = (
    "A lag or lead is missing if its unit has no value in that period, as in folds "
    "that do not hold out whole periods. "
)
_INFINITE = (
    "These are infinite or undefined, as the logarithm of zero is. If they should "
    "count as missing, set the data to NaN and pass nan_policy='omit'."
)


class LeftOut(NamedTuple):
    """Rows that lack only y, and were left out of a fit without fixed weights."""

    labels: pd.Index
    """The rows' labels, or their positions if the labels are not unique."""
    features: Array


@dataclass(frozen=True)
class Table:
    """The numeric features (rows, len(names)) made from the raw X in `source`."""

    source: Source
    rows: RowLabels
    values: Array
    names: list[str]
    groups: pd.DataFrame | None = None
    """The clusters of each training row, in one column or two."""
    response: Array | None = None
    """y, if the rows came to be scored. It serves only to identify the rows."""
    weights: Array | None = None
    """Sample weights of rows to be predicted, scaled as at fit; zero for none."""
    needs_shapes: bool = False
    """Whether a row without a geometry counts as having a missing value."""
    lead_in: Mask | None = None
    """Marks the rows that only supply time lags, whose `values` are not read."""
    needs_keys: bool = False
    """Whether a row without a unit or a period counts as having a missing value."""

    @property
    def crs(self) -> str | None:
        """The geometry's coordinate system, if it states one."""
        crs = coordinates.crs_of(self.source)
        return None if crs is None else crs.to_string()

    @cached_property
    def holes(self) -> dict[str, Mask]:
        """The rows that lack a value, for each column that has such rows."""
        is_nan = np.isnan(self.values)
        columns = np.flatnonzero(is_nan.any(axis=0))
        holes = {self.names[j]: is_nan[:, j] for j in columns}
        for name, keys in () if self.groups is None else self.groups.items():
            if (lacking := is_missing(keys)).any():
                holes[str(name)] = lacking
        shapes = self.source.geometry
        if self.needs_shapes and shapes is not None and is_unplaced(shapes).any():
            holes["geometry"] = is_unplaced(shapes)
        if self.needs_keys and (lacking := lacks_key(self.rows)).any():
            holes["its unit or its period"] = lacking
        return holes

    @cached_property
    def is_complete(self) -> Mask:
        """Marks the rows that have no missing value, and do not merely supply lags."""
        idle = np.zeros(self.rows.count, bool) if self.lead_in is None else self.lead_in
        return ~np.any([idle, *self.holes.values()], axis=0)

    def checked(self, omit: bool) -> "Table":
        """Refuse infinite values, and missing ones unless they are to be omitted."""
        if self.lead_in is not None and self.lead_in.any():
            self.take(~self.lead_in).checked(omit)
            return self
        if (is_infinite := np.isinf(self.values)).any():
            names = np.array(self.names)[is_infinite.any(axis=0)].tolist()
            faulty = np.asarray(is_infinite.any(axis=1))
            raise not_finite("X", names, faulty, self.rows, False)
        if self.holes and not omit:
            raise not_finite("X", list(self.holes), ~self.is_complete, self.rows, True)
        return self

    def take(self, chosen: Mask) -> "Table":
        """Some of the rows, under the labels or the positions that they had."""
        if chosen.all():
            return self
        return Table(
            source=self.source.take(chosen),
            rows=self.rows.take(chosen),
            values=self.values[chosen],
            names=self.names,
            groups=None if self.groups is None else self.groups[chosen],
            response=None if self.response is None else self.response[chosen],
            weights=None if self.weights is None else self.weights[chosen],
        )

    def variances(self, others: Array | float) -> Array:
        """Each row's relative variance: 1 / sample weight, or `others` without one."""
        variances = np.full(self.rows.count, others)
        if self.weights is not None:
            np.divide(1, self.weights, out=variances, where=self.weights > 0)
        return variances

    def left_out(self, taken: Mask) -> LeftOut | None:
        """The complete rows that a fit has not `taken`, if there are any."""
        rest = self.is_complete & ~taken
        if not rest.any():
            return None
        return LeftOut(self.rows.unique_labels[rest], self.values[rest])

    def in_all_rows(self, values: np.ndarray) -> np.ndarray:
        """Spread `values` of the complete rows over all rows, with NaN elsewhere."""
        return spread(values, self.is_complete, np.nan)

    def locate(self, user: coordinates.NeedsPlaces) -> Array:
        """The rows' coordinates, as a weights rule or `Conley` specifies them."""
        key = repr(user.coords), user.metric
        if key not in self._places:
            self._places[key] = coordinates.locate(self.source, self.rows, user)
        return self._places[key]

    @cached_property
    def _places(self) -> dict[tuple[str, str], Array]:
        return {}

    def check_metrics(self, geography: Geography) -> None:
        """Warn if a rule takes the geometry's degrees for planar coordinates."""
        for layer in geography.layers:
            if layer.rule is not None and layer.points is not None:
                coordinates.check_metric(self.source, layer.rule, layer.points)


def not_finite(
    owner: str, names: list[str], faulty: Mask, rows: RowLabels, are_holes: bool
) -> ValueError:
    """The error for rows with missing values if `are_holes`, or else infinite ones."""
    is_shifted = any(f"{f}(" in name for name in names for f in TIME_FUNCTIONS)
    of_lags = _OF_LAGS if are_holes and is_shifted else ""
    return ValueError(
        f"{owner} has {faulty.sum()} rows with missing or infinite values, NaN or inf, "
        f"in {listing(names)} ({rows.named(faulty)}). "
        f"{of_lags}{_MISSING if are_holes else _INFINITE}"
    )
