"""The unit and period effects of a fitted panel."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.likelihood.process import RandomField
from skspatial_bc._numerics.linalg.arrays import Array, Mask, Matrix
from skspatial_bc._numerics.linalg.by_period import last_filter
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.factorization import factorize


class PanelEffects(NamedTuple):
    """Unit effects α, (N,), and period effects γ, (T,), in y = λWy + Xβ + α + γ + u.

    If the model has both, the γ have mean zero.
    """

    of_units: Array
    of_periods: Array

    def of_cells(self, cells: Cells) -> Array:
        """αᵢ + γₜ for each of the `cells` that are laid out."""
        periods, units = cells.split(np.arange(cells.size))
        return self.of_periods[periods] + self.of_units[units]


def fitted_effects(field: RandomField, y: Array, trend: Array) -> PanelEffects:
    """The estimates of fixed effects, or the conditional means of random ones.

    A unit or period that was never seen gets the mean of the others' effects.
    """
    process, nonlinear, cells = field.process, field.nonlinear, field.process.cells
    assert cells is not None
    if process.moves_effects:
        return _in_the_equation(field, y, trend)
    innovations = field.innovations(y, trend)
    if cells.are_random:
        ratio = process.errors.effect_ratio(process.split(nonlinear)[1])
        of_units = np.sqrt(ratio) * innovations[-cells.n_units :]
        return PanelEffects(of_units, np.zeros(cells.n_periods))
    # What the process does not explain of y is exactly a sum of shifts.
    fixed = process.fixed_effects
    rest = y - field.responses(innovations, trend)[process.observed]
    unit_shifts, period_shifts = (part[:, 0] for part in fixed.fit(rest[:, None]))
    level = period_shifts[fixed.period_counts > 0].mean()
    period_shifts[fixed.period_counts == 0] = level
    of_units = np.zeros(cells.n_units)
    if cells.by_unit:
        lags = last_filter(process.lags)
        A = lags.at(process.split(nonlinear)[0]).multiplied_out(cells.n_units)
        of_units = _through_filter(A, unit_shifts + level, fixed.unit_counts > 0)
        period_shifts -= level
    if not process.lags.order:
        return PanelEffects(of_units, period_shifts)
    of_constants = field.lag_filter @ np.ones(cells.size)
    gains = of_constants.reshape(cells.n_periods, -1).mean(axis=1)
    return PanelEffects(of_units, gains * period_shifts)


def _in_the_equation(field: RandomField, y: Array, trend: Array) -> PanelEffects:
    """The fixed effects of a panel whose lag has weights that change by period.

    The estimates are linear in the effect ᾱ that unseen units are given, which is set
    to the mean of the others.
    """
    fixed, cells = field.process.fixed_effects, field.process.cells
    assert cells is not None
    seen, has_y = fixed.unit_counts > 0, fixed.period_counts > 0

    def centred(y: Array, trend: Array) -> PanelEffects:
        of_cells = field.effects_in(y, trend)[field.process.observed, None]
        of_units, of_periods = (part[:, 0] for part in fixed.fit(of_cells))
        level = of_periods[has_y].mean()
        return PanelEffects(of_units + level, has_y * (of_periods - level))

    found = centred(y, trend)
    if seen.all():
        return found
    per_mean = centred(0 * y, np.tile(1.0 * ~seen, cells.n_periods))
    mean = found.of_units[seen].mean() / (1 - per_mean.of_units[seen].mean())
    of_units = np.where(seen, found.of_units + mean * per_mean.of_units, mean)
    return PanelEffects(of_units, found.of_periods + mean * per_mean.of_periods)


def _through_filter(A: Matrix, shifts: Array, seen: Mask) -> Array:
    """The unit effects α = Aa, from the lag filter A and the `shifts` a in y.

    a is known only for the `seen` units. The others get the mean α of the seen ones.
    """
    if seen.all():
        return A @ shifts
    rows = sparse.csr_array(A)[~seen]
    solver = factorize(rows[:, ~seen])
    # a = known + ᾱ · per_mean, and ᾱ is a linear function of a.
    known, per_mean = np.where(seen, shifts, 0), np.zeros(len(shifts))
    known[~seen] = -solver.solve(rows @ known)
    per_mean[~seen] = solver.solve(np.ones(rows.shape[0]))
    mean = (A @ known)[seen].mean() / (1 - (A @ per_mean)[seen].mean())
    return A @ (known + mean * per_mean)
