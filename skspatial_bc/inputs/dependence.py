"""Which rows may have correlated errors: the user's statement, and its data."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np

from skspatial_bc.inputs.tables import Table
from skspatial_bc.linalg.arrays import Array, Mask
from skspatial_bc.runtime.checks import check_option
from skspatial_bc.weights.distances import embed
from skspatial_bc.weights.kernels import KERNELS


@dataclass(frozen=True)
class Clustered:
    """As a ``cov_type``: errors may be correlated in any way within groups of rows.

    The covariance has the factor G/(G − 1) · (n − 1)/(n − k) for G groups, and tests
    use Student's t on G − 1 degrees of freedom.

    Parameters
    ----------
    column : str or int
        The column of X that names each row's group, by name or position. In a data
        frame it may hold text. It is not used as a regressor.

    Examples
    --------
    >>> from skspatial_bc import OLS
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> X = data.X.assign(strip=data.coords["x"] // 2)
    >>> OLS(cov_type=Clustered("strip")).fit(X, data.y).coef_names_.tolist()
    ['INC', 'HOVAL']
    """

    column: str | int


@dataclass(frozen=True)
class Conley:
    """As a ``cov_type``: errors may be correlated up to a distance (Conley 1999).

    Parameters
    ----------
    cutoff : float
        That distance: in the coordinates' own unit, or for "haversine" in kilometres.
    coords : list of str or int, optional
        The columns of X that hold the coordinates, by name or position. They are
        not used as regressors. By default, the centroids of a GeoDataFrame.
    metric : {"euclidean", "haversine"}, default="euclidean"
        "haversine" takes longitude and latitude, in that order, in degrees.
    kernel : {"triangular", "uniform"}, default="triangular"
        Whether a pair's weight falls to zero at the cutoff, or stays one.

    Examples
    --------
    >>> from skspatial_bc import OLS
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = OLS(cov_type=Conley(8, coords=["x", "y"]))
    >>> table = model.fit(data.X.join(data.coords), data.y).summary().to_frame()
    >>> print(table.loc["INC", "std_error"].round(3))
    0.425
    """

    cutoff: float
    coords: Sequence[str | int] | None = None
    metric: str = "euclidean"
    kernel: str = "triangular"


CovType: TypeAlias = str | Clustered | Conley


@dataclass(frozen=True)
class Dependence:
    """Either of those, read from the rows of X."""

    values: Array
    """For each row: the code of its group (rows, 1), or its place (rows, d)."""
    columns: list[int]
    """The columns of X that this took."""
    cutoff: float | None = None
    """None for groups."""
    metric: str = "euclidean"
    kernel: str = "uniform"

    def check_groups(self, observed: Mask) -> None:
        """Refuse a single group, whose residuals sum to zero."""
        if self.cutoff is None and not np.ptp(self.values[observed]):
            raise ValueError("Clustered needs two groups or more, but there is one.")


def group_column(cov_type: object) -> str | int | None:
    """The column of X that may hold text, since it only names groups."""
    if not isinstance(cov_type, Clustered):
        return None
    if not isinstance(cov_type.column, str | Integral):
        raise TypeError(
            "Clustered takes the name or the position of one column of X. Add the "
            "groups to X as a column; it is not used as a regressor."
        )
    return cov_type.column


def read_dependence(cov_type: object, table: Table) -> Dependence | None:
    """The groups or the places that `cov_type` asks for, if any."""
    if isinstance(cov_type, Clustered):
        columns = table.find(cov_type.column, "Clustered")
        return Dependence(table.values[:, columns], columns)
    if not isinstance(cov_type, Conley):
        return None
    cutoff, coords = cov_type.cutoff, cov_type.coords
    if not (isinstance(cutoff, Real) and 0 < float(cutoff) < np.inf):
        raise ValueError(f"Conley's cutoff must be a positive number; got {cutoff!r}.")
    check_option("kernel", cov_type.kernel, tuple(KERNELS))
    points = table.locate(cov_type)
    table.check_metric(cov_type, points)
    if np.linalg.norm(np.ptp(embed(points, cov_type.metric), axis=0)) <= cutoff:
        raise ValueError(
            f"Conley's cutoff of {cutoff:g} reaches across the whole map, which makes "
            "the standard errors collapse. It is in the coordinates' own unit, or in "
            "kilometres for metric='haversine'."
        )
    columns = [] if coords is None else table.find(coords, "coords")
    return Dependence(points, columns, float(cutoff), cov_type.metric, cov_type.kernel)
