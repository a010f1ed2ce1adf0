"""Predictions that never use a unit's own response."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc.likelihood.process import Process, RandomField
from skspatial_bc.linalg.arrays import Array, Matrix
from skspatial_bc.linalg.operators import (
    Chain,
    Sum,
    squared_column_norms,
    unit_vectors,
    weighted_sum,
)

PREDICTORS = ("conditional", "reduced_form", "trend")


@dataclass(frozen=True)
class Predictor:
    """A fitted process, its observed responses, and the trend of the whole map.

    Variances are in units of σ², and take the parameters as known.
    """

    process: Process
    nonlinear: Array
    y: Array
    trend: Array
    kind: str

    @cached_property
    def _field(self) -> RandomField:
        return self.process.at(self.nonlinear)

    @cached_property
    def _innovations(self) -> Array:
        return self._field.innovations(self.y, self.trend)

    def _observed_rows(self, units: Array) -> tuple[Array, Array]:
        """Which units were observed, and where they stand in y."""
        seen = np.isin(units, self.process.observed)
        return seen, np.searchsorted(self.process.observed, units[seen])

    def mean(self, units: Array) -> Array:
        """Kriging for unobserved units, and leave-one-out for observed ones."""
        if self.kind == "trend":
            return self.trend[units]
        field = self._field
        if self.kind == "reduced_form":
            return (field.lag_inverse @ self.trend)[units]
        (seen, rows), means = self._observed_rows(units), np.empty(len(units))
        if not seen.all():
            means[~seen] = field.responses(self._innovations, self.trend)[units[~seen]]
        if seen.any():
            surprise = (field.whiten_observed.T @ self._innovations)[rows]
            means[seen] = self.y[rows] - surprise / field.precision_diagonal(rows)
        return means

    def variance(self, units: Array) -> Array:
        field, size = self._field, self.process.size
        if self.kind == "trend":
            return squared_column_norms(field.colour.T, size, units)
        response = field.response
        if self.kind == "reduced_form":
            return squared_column_norms(response.T, size, units)
        (seen, rows), variances = self._observed_rows(units), np.empty(len(units))
        unexplained = Chain(Sum(Chain(), Chain(field.project, scale=-1)), response.T)
        variances[~seen] = squared_column_norms(unexplained, size, units[~seen])
        variances[seen] = 1 / field.precision_diagonal(rows)
        return variances

    # The rest serves weights from rules, where every unit of the map is observed.

    def leaving_out(self, group: Array, with_variance: bool) -> tuple[float, float]:
        """The mean and variance of the first of some units, given none of them."""
        if self.kind != "conditional":
            variance = self.variance(group[:1])[0] if with_variance else np.nan
            return self.mean(group[:1])[0], variance
        blocks = unit_vectors(self.process.size, group)
        roots = np.hstack([self._field.whiten_observed @ block for block in blocks])
        covariances = np.linalg.inv(roots.T @ roots)[0]
        return self.y[group[0]] - covariances @ (
            roots.T @ self._innovations
        ), covariances[0]

    def neighbourhood(
        self, lag_links: list[Matrix], error_links: list[Matrix], with_variance: bool
    ) -> tuple[Array | float, Array | float]:
        """What their neighbours add to the mean and the variance of new places.

        A new place listens to the map, which does not listen back. So the fitted
        model stays as it is, and new places do not affect each other.
        """
        field = self._field
        lag_coefs, error_coefs = self.process.split(self.nonlinear)
        heard = self.process.errors.spillover(error_coefs, error_links)
        mean: Array | float = 0.0
        if lag_links and self.kind != "trend":
            lag = Chain(weighted_sum(lag_coefs, lag_links), field.lag_inverse)
            mean, through_lag = lag @ self.trend, Chain(lag, field.colour)
            heard = through_lag if heard is None else Chain(Sum(heard, through_lag))
        if heard is None:
            return mean, 0.0
        if self.kind == "conditional":
            return mean + heard @ self._innovations, 0.0
        count = (lag_links + error_links)[0].shape[0]
        if not with_variance:
            return mean, 0.0
        return mean, squared_column_norms(heard.T, count, np.arange(count))
