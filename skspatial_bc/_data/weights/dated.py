"""Standardized weights that change by period, and which of them a period takes."""

from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from skspatial_bc._data.matching.labels import find
from skspatial_bc._data.matching.periods import last_before, times_beside
from skspatial_bc._data.weights.links import Links, standardized
from skspatial_bc._numerics.linalg.arrays import Indices, Mask
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._runtime.checks import listing


@dataclass(frozen=True)
class Dated:
    """One of the `matrices` for each of the `periods`, which need not all be fitted."""

    periods: pd.Index
    matrices: list[SpatialMatrix]

    @classmethod
    def of(cls, periods: pd.Index, links: list[Links], how: str | None) -> "Dated":
        """Standardize each period's links.

        "spectral" divides all by the largest radius, so periods keep their proportions.
        """
        if how == "spectral":
            radius = max(standardized(one, how)[1] for one in links)
            links, how = [replace(x, values=x.values / radius) for x in links], None
        return cls(periods, [standardized(one, how)[0] for one in links])

    def matrices_of(self, periods: pd.Index, n_fitted: int) -> list[SpatialMatrix]:
        """The matrix of each period; one that lacks its own is refused by name.

        Beyond the first `n_fitted`, a period after all that are given takes the last.
        """
        places = find(periods, self.periods)
        is_later = (places < 0) & (np.arange(len(periods)) >= n_fitted)
        if is_later.any():
            places[is_later] = last_before(periods[is_later], self.periods)
        if places.min() < 0:
            raise self.lacking(periods[places < 0])
        return [self.matrices[place] for place in places]

    def lacking(self, periods: pd.Index) -> ValueError:
        """The error for `periods` that have no matrix."""
        return ValueError(
            f"PeriodWeights has no matrix for {listing(periods, 8)}. It has "
            f"{listing(self.periods, 8)}. Give each period one, under the label that "
            "it has in the index; the same matrix may serve several."
        )

    def by_time(self, periods: pd.Index, times: Indices) -> dict[int, SpatialMatrix]:
        """The matrices by time, on the scale on which a panel's `periods` have `times`.

        A matrix whose period falls between the panel's steps is left out.
        """
        found = {}
        for place, matrix in enumerate(self.matrices):
            with suppress(ValueError):
                own = times_beside(self.periods[[place]], periods, times)
                found[int(own[0])] = matrix
        return dict(sorted(found.items()))


@dataclass(frozen=True)
class Timetable:
    """Weights by their time, in rising order. Each holds until the next."""

    matrices: dict[int, SpatialMatrix]

    @cached_property
    def _times(self) -> list[int]:
        return list(self.matrices)

    @property
    def last_time(self) -> int:
        """The time from which the weights stay as they are."""
        return self._times[-1]

    def at(self, time: int) -> SpatialMatrix:
        """The latest matrix up to `time`; or the first, if all are later."""
        return self.matrices[self._times[max(bisect_right(self._times, time) - 1, 0)]]

    def lacks(self, times: Indices) -> Mask:
        """Mark the times that have no matrix of their own, though a later one has."""
        return ~np.isin(times, self._times) & (times < self.last_time)
