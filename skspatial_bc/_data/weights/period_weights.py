"""The user's weights for each period of a panel."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from skspatial_bc._data.weights.rules import WeightsRule
from skspatial_bc._runtime.checks import listing


class PeriodWeights:
    """Spatial weights that change over a panel's periods, such as yearly trade flows.

    Pass them as ``w`` or ``w_error`` of a model with ``effects``. Periods after the
    last one given use its matrix.

    Read more in :doc:`/panels`.

    Parameters
    ----------
    by_period : mapping
        From each period, labelled as in the panel's index, to any fixed weights. All
        must have the same units, which are matched by their ids. Periods that the panel
        lacks are allowed.

    Attributes
    ----------
    by_period : dict
        The weights of each period.

    See Also
    --------
    KNNWeights : Weights from coordinates, which are the same in all periods.

    Examples
    --------
    >>> import numpy as np
    >>> line, ring = np.eye(4, k=1) + np.eye(4, k=-1), np.roll(np.eye(4), 1, axis=1)
    >>> PeriodWeights({1990: line, 1991: ring})
    PeriodWeights(2 periods: 1990, 1991)
    """

    def __init__(self, by_period: Mapping[Any, Any]) -> None:
        if not isinstance(by_period, Mapping | pd.Series) or not len(by_period):
            raise TypeError(
                "PeriodWeights takes a mapping from each period to its weights, as in "
                "PeriodWeights({1990: w_1990, 1991: w_1991})."
            )
        self.by_period = dict(by_period.items())
        if len(self.by_period) < len(by_period):
            raise ValueError("PeriodWeights has several matrices for one period.")
        for period, w in self.by_period.items():
            if w is None or isinstance(w, WeightsRule | PeriodWeights):
                raise TypeError(
                    "PeriodWeights needs fixed weights for each period, such as a "
                    f"libpysal Graph or a matrix, but {period} has {w!r}."
                )

    def __repr__(self) -> str:
        periods = list(self.by_period)
        return f"PeriodWeights({len(periods)} periods: {listing(periods, 3)})"
