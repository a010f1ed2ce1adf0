"""Predictions that never use a unit's own response."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.effects.panel_effects import PanelEffects, fitted_effects
from skspatial_bc._numerics.likelihood.autoregressive import AutoregressiveErrors
from skspatial_bc._numerics.likelihood.process import Process, RandomField
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._numerics.linalg.by_period import any_changes, last_filter, one_period
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.inverse_forms import FEW_COLUMNS
from skspatial_bc._numerics.linalg.operators import squared_column_norms
from skspatial_bc._numerics.linalg.solvers import is_cheap_to_factorize

PREDICTORS = ("conditional", "reduced_form", "trend", "kriging")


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

    field: RandomField
    y: Array
    trend: Array
    kind: str
    unseen_variances: Array | None = None
    """The variance, over σ², added by fixed effects that the fit never saw, (n,)."""

    def with_fixed_effects(self, sigma2: float) -> "Predictor":
        """The predictor whose trend holds a panel's fixed effects, if it has any."""
        process = self.process
        if not (process.cells and process.cells.are_fixed):
            return self
        effects = fitted_effects(self.field, self.y, self.trend)
        new_units = process.fixed_effects.unit_counts == 0
        new_periods = process.fixed_effects.period_counts == 0
        # A period's effect is common to all units, so the lag multiplies it.
        multiplier = 1.0
        if new_periods.any() and self.kind != "trend":
            multiplier = (self.field.lag_inverse @ np.ones(process.size)).mean()
        spreads = PanelEffects(
            new_units * effects.of_units[~new_units].var(),
            new_periods * effects.of_periods[~new_periods].var() * multiplier**2,
        )
        trend = self.trend + effects.of_cells(process.cells)
        unseen = spreads.of_cells(process.cells) / sigma2
        return replace(self, trend=trend, unseen_variances=unseen)

    @property
    def process(self) -> Process:
        """The model's spatial structure, without its parameter values."""
        return self.field.process

    @cached_property
    def _innovations(self) -> Array:
        """The innovations' conditional mean, E[ε | observed y]."""
        return self.field.innovations(self.y, self.trend)

    def _observed_rows(self, units: Indices) -> tuple[Mask, Indices]:
        """Which units were observed, and where they stand in y."""
        observed = self.process.observed
        rows = np.searchsorted(observed, units).clip(max=len(observed) - 1)
        seen = observed[rows] == units
        return seen, rows[seen]

    @cached_property
    def reduced_form(self) -> Array:
        """The reduced-form mean μ = (I − ΣλW)⁻¹Xβ, (n,)."""
        return self.field.lag_inverse @ self.trend

    @cached_property
    def _surprises(self) -> Array:
        """Q(y − μ), for the observed responses' precision matrix Q and mean μ."""
        return self.field.whiten_observed.T @ self._innovations

    @cached_property
    def _all_precisions(self) -> Array:
        return self.field.precision_diagonal(np.arange(len(self.y)))

    def _precisions(self, rows: Indices) -> Array:
        """The diagonal of the observed responses' precision matrix, at `rows`.

        If that needs no solve, the whole diagonal is as cheap as one entry, and is
        kept.
        """
        if self.field.whiten_observed.is_explicit:
            return self._all_precisions[rows]
        return self.field.precision_diagonal(rows)

    def mean(self, units: Indices) -> Array:
        """The prediction for each of these units of the map."""
        if self.kind == "trend":
            return self.trend[units]
        field = self.field
        if self.kind == "reduced_form":
            return self.reduced_form[units]
        seen, rows = self._observed_rows(units)
        means = np.empty(len(units))
        if not seen.all():
            means[~seen] = field.unobserved_means(self.y, self.trend, units[~seen])
        if seen.any():
            means[seen] = self.y[rows] - self._surprises[rows] / self._precisions(rows)
        return means

    def shift(self, change: Array) -> Array:
        """How the predictions move if `change`, (n,), is added to Xβ.

        They move by (I − ΣλW)⁻¹ times the change, or for "trend" by the change itself.
        """
        if self.kind == "trend" or not change.any():
            return change
        return self.field.lag_inverse @ change

    def variance(self, units: Indices) -> Array:
        """Var(uᵢ), Var(yᵢ) or Var(yᵢ | the other observed y), as `kind` asks."""
        variances = self._of_process(units)
        if self.unseen_variances is None:
            return variances
        return variances + self.unseen_variances[units]

    def _of_process(self, units: Indices) -> Array:
        if self.kind != "conditional":
            return self._unconditional(units)
        seen, rows = self._observed_rows(units)
        variances = np.empty(len(units))
        if not seen.all():
            variances[~seen] = self.field.unobserved_variances(units[~seen])
        if seen.any():
            variances[seen] = 1 / self._precisions(rows)
        return variances

    def _unconditional(self, units: Indices) -> Array:
        """Var(yᵢ), or Var(uᵢ) for "trend", over σ² and given no observed response.

        A few units take a solve each. Many are read off the inverse of a sparse
        precision matrix, as on a map where no unit is observed.
        """
        process, nonlinear = self.process, self.field.nonlinear.copy()
        root = self.field.colour if self.kind == "trend" else self.field.response
        if root.is_explicit or len(units) <= FEW_COLUMNS or not _is_thin(process):
            return squared_column_norms(root.T, process.size, units)
        if self.kind == "trend":
            nonlinear[: process.lags.order] = 0
        variances = _with_none_observed(process.one_period or process, nonlinear, units)
        if not process.n_random_effects:
            return variances
        # An effect passes through the lags alone, and through one period's at a time.
        lag_coefs, error_coefs = process.split(nonlinear)
        size, lags = process.n_random_effects, last_filter(process.lags)
        if any_changes(process.lags.matrices):
            size, lags = process.size, process.lags
        errors = AutoregressiveErrors(SpatialFilter())
        lagged = Process(size, lags, errors, units[:0], units[:0])
        of_effects = _with_none_observed(lagged, lag_coefs, units)
        return variances + process.errors.effect_ratio(error_coefs) * of_effects


def _with_none_observed(process: Process, nonlinear: Array, cells: Indices) -> Array:
    """Unconditional Var(yᵢ)/σ² without panel effects, at `cells` of any period."""
    blind = replace(process, observed=cells[:0], cells=None, demeaned=None)
    distinct, places = np.unique(cells % process.size, return_inverse=True)
    return blind.at(nonlinear).unobserved_variances(distinct)[places]


def _is_thin(process: Process) -> bool:
    """Whether the responses' precision matrix is sparse, and cheap to factorize."""
    matrices = [*process.lags.matrices, *process.errors.matrices]
    if not all(sparse.issparse(W.operator) for W in matrices):
        return False
    return not matrices or is_cheap_to_factorize(list(map(one_period, matrices)))
