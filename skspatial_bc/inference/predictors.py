"""Predictions that never use a unit's own response."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skspatial_bc.inference.effects import PanelEffects, fitted_effects
from skspatial_bc.likelihood.process import Process, RandomField
from skspatial_bc.linalg.arrays import Array, Indices, Mask, Matrix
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
    """Means and variances of y = A⁻¹(Xβ + u), where A = I − ΣλW and ε = Eu.

    With μ = A⁻¹Xβ, and Q the precision matrix of the observed responses, each `kind`
    predicts unit i by::

        trend          (Xβ)ᵢ
        reduced_form   μᵢ
        conditional    E[yᵢ | observed y]     if i is unobserved (kriging)
                       yᵢ − (Q(y − μ))ᵢ/Qᵢᵢ   if it is observed (leave-one-out)

    `trend` is Xβ on the whole map, (n,), and `y` has an entry for each observed unit.
    Both are as they were observed: a change of X comes on top, through `shift`.
    Variances are in units of σ², and take the parameters as known.
    """

    process: Process
    nonlinear: Array
    y: Array
    trend: Array
    kind: str
    unseen_variances: Array | None = None
    """(n,): the variance of each fixed effect that only has a stand-in."""

    def with_fixed_effects(self, sigma2: float) -> "Predictor":
        """The predictor whose trend holds a panel's fixed effects, if it has any."""
        process = self.process
        if not (process.cells and process.cells.are_fixed):
            return self
        effects = fitted_effects(process, self.nonlinear, self.y, self.trend)
        new_units = process.fixed_effects.unit_counts == 0
        new_periods = process.fixed_effects.period_counts == 0
        # A period's effect is common to all units, so the lag multiplies it.
        multiplier = 1.0
        if new_periods.any() and self.kind != "trend":
            multiplier = (self._field.lag_inverse @ np.ones(process.size)).mean()
        spreads = PanelEffects(
            new_units * effects.of_units[~new_units].var(),
            new_periods * effects.of_periods[~new_periods].var() * multiplier**2,
        )
        trend, unseen = self.trend + effects.of_cells, spreads.of_cells / sigma2
        return replace(self, trend=trend, unseen_variances=unseen)

    @cached_property
    def _field(self) -> RandomField:
        """The process at the fitted parameters."""
        return self.process.at(self.nonlinear)

    @cached_property
    def _innovations(self) -> Array:
        """E[ε | observed y]."""
        return self._field.innovations(self.y, self.trend)

    def _observed_rows(self, units: Indices) -> tuple[Mask, Indices]:
        """Which units were observed, and where they stand in y."""
        seen = np.isin(units, self.process.observed)
        return seen, np.searchsorted(self.process.observed, units[seen])

    def mean(self, units: Indices) -> Array:
        """The prediction for each of these units of the map."""
        if self.kind == "trend":
            return self.trend[units]
        field = self._field
        if self.kind == "reduced_form":
            return (field.lag_inverse @ self.trend)[units]
        seen, rows = self._observed_rows(units)
        means = np.empty(len(units))
        if not seen.all():
            means[~seen] = field.responses(self._innovations, self.trend)[units[~seen]]
        if seen.any():
            surprise = (field.whiten_observed.T @ self._innovations)[rows]
            means[seen] = self.y[rows] - surprise / field.precision_diagonal(rows)
        return means

    def shift(self, change: Array) -> Array:
        """What adding `change` (n,) to the trend adds to the means: A⁻¹ times it."""
        if self.kind == "trend" or not change.any():
            return change
        return self._field.lag_inverse @ change

    def variance(self, units: Indices) -> Array:
        """Var(uᵢ), Var(yᵢ) or Var(yᵢ | the other observed y), as `kind` asks."""
        variances = self._of_process(units)
        if self.unseen_variances is None:
            return variances
        return variances + self.unseen_variances[units]

    def _of_process(self, units: Indices) -> Array:
        field, size = self._field, self.process.size
        if self.kind == "trend":
            return squared_column_norms(field.colour.T, size, units)
        response = field.response
        if self.kind == "reduced_form":
            return squared_column_norms(response.T, size, units)
        seen, rows = self._observed_rows(units)
        variances = np.empty(len(units))
        # I − project keeps the part of ε that the observed units do not reveal.
        unexplained = Chain(Sum(Chain(), Chain(field.project, scale=-1)), response.T)
        variances[~seen] = squared_column_norms(unexplained, size, units[~seen])
        variances[seen] = 1 / field.precision_diagonal(rows)
        return variances

    # The rest serves weights from rules, where every unit of the map is observed.

    def mean_without(self, group: Indices) -> float:
        """The mean of the first of some units G, given none of them.

        It is the first entry of y_G − Q_GG⁻¹(Q(y − μ))_G.
        """
        if self.kind != "conditional":
            return self.mean(group[:1])[0]
        roots = self._precision_roots(group)
        surprises = np.linalg.solve(roots.T @ roots, roots.T @ self._innovations)
        return self.y[group[0]] - surprises[0]

    def variance_without(self, group: Indices) -> float:
        """The variance that goes with `mean_without`: the first entry of Q_GG⁻¹."""
        if self.kind != "conditional":
            return self.variance(group[:1])[0]
        roots = self._precision_roots(group)
        return np.linalg.inv(roots.T @ roots)[0, 0]

    def _precision_roots(self, group: Indices) -> Array:
        """R of shape (n, units of the group), with R'R = Q_GG."""
        blocks = unit_vectors(self.process.size, group)
        return np.hstack([self._field.whiten_observed @ block for block in blocks])

    # A new place depends on the map, but the map does not depend on it. So the fitted
    # model stays as it is, and new places do not affect each other. Each matrix of
    # links is (new places, n).

    def mean_from_neighbours(
        self, lag_links: list[Matrix], error_links: list[Matrix], change: Array
    ) -> Array | float:
        """What the map adds to the mean of new places. For `change`, see `shift`."""
        lag, spillover = self._lag(lag_links), self._spillover(lag_links, error_links)
        mean = 0.0 if lag is None else lag @ (self.trend + change)
        if spillover is None or self.kind != "conditional":
            return mean
        return mean + spillover @ self._innovations

    def variance_from_neighbours(
        self, lag_links: list[Matrix], error_links: list[Matrix]
    ) -> Array | float:
        """What the map adds to the variance of new places."""
        spillover = self._spillover(lag_links, error_links)
        if spillover is None or self.kind == "conditional":
            return 0.0
        n_places = (lag_links + error_links)[0].shape[0]
        return squared_column_norms(spillover.T, n_places, np.arange(n_places))

    def _lag(self, lag_links: list[Matrix]) -> Chain | None:
        """From the map's trend to the responses of new places."""
        if not lag_links or self.kind == "trend":
            return None
        lag_coefs, _ = self.process.split(self.nonlinear)
        return Chain(weighted_sum(lag_coefs, lag_links), self._field.lag_inverse)

    def _spillover(
        self, lag_links: list[Matrix], error_links: list[Matrix]
    ) -> Chain | None:
        """From the map's innovations to the responses of new places."""
        _, error_coefs = self.process.split(self.nonlinear)
        through_errors = self.process.errors.spillover(error_coefs, error_links)
        if through_errors is not None:
            through_errors = Chain(through_errors, self.process.unweighting)
        lag = self._lag(lag_links)
        if lag is None:
            return through_errors
        through_lag = Chain(lag, self._field.colour)
        if through_errors is None:
            return through_lag
        return Chain(Sum(through_errors, through_lag))
