"""Scores of mean zero for any pattern of holes, any sample weights and any Wₜ.

In the notation of `ragged`, each parameter multiplies a variable z = Aε + what is
given, and e = Mε. So z'e has the mean Σᵢ dᵢσᵢ², where dᵢ sums the diagonal of P = MA
over the cells of unit i. With mᵢ the same sum for M, the score is

    z'e − σ̂² Σᵢ dᵢ,    σ̂² = e'e / Σᵢ mᵢ,

and a robust fit takes each unit's own σ̂ᵢ² = eᵢ'eᵢ / mᵢ. For λ, τ and η, Σᵢ dᵢ is
tr(MFKS⁻¹F⁻¹). A probe of P costs one pass through the periods and a few projections.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skspatial_bc._numerics.dynamic.ragged import RaggedFit, RaggedLikelihood
from skspatial_bc._numerics.dynamic.scores import (
    Remainder,
    Scores,
    ScoreShares,
    usable_shared,
)
from skspatial_bc._numerics.linalg.arrays import Array, column_dots, row_dots
from skspatial_bc._numerics.linalg.by_period import in_each_period
from skspatial_bc._numerics.linalg.probes import (
    ONE_BLOCK,
    Probes,
    coloured_probes,
    staggered_probes,
)
from skspatial_bc._numerics.linalg.stencil import forward_slopes

# Entries in all probes together, and the limits on their number: for the scores' means,
# for the slopes of those, and for the covariance between units.
_FOR_MEANS, _FOR_SLOPES, _FOR_COVARIANCE = (2e6, 32, 256), (5e4, 2, 32), (4e5, 16, 64)
# A unit with fewer degrees of freedom than this says nothing of its own variance.
_NO_RESIDUAL = 1e-6


class _Expected(NamedTuple):
    """What z'e and e'e are expected to be, per variance, in each of n units.

    diagonals (n, p)   dᵢ
    degrees   (n,)     mᵢ
    """

    diagonals: Array
    degrees: Array


class _Feedback:
    """How the innovations enter the residuals and each score's variable, at one θ."""

    def __init__(self, fit: RaggedFit) -> None:
        self.fit, self._steps = fit, fit.stack.steps.at(fit.coefs)

    def by_unit(self, values: Array) -> Array:
        """Sums over the periods: (n, ...) from (N, ...)."""
        cells = self.fit.stack.cells
        return values.reshape(cells.n_periods, cells.n_units, *values.shape[1:]).sum(0)

    def spread(self, values: Array) -> Array:
        """Each unit's value in each of its periods: (N, ...) from (n, ...)."""
        return np.concatenate([values] * self.fit.stack.cells.n_periods)

    def images(self, innovations: Array) -> tuple[Array, list[Array]]:
        """Mε, and each parameter's Aε, for `innovations` ε, (N, b)."""
        fit = self.fit
        y = fit.stack.responses(self._steps, fit.colour @ innovations)
        left = fit.project(innovations)
        lagged = [K @ y for K in fit.stack.lag_matrices]
        return left.residuals, fit.multiplied(lagged, left)

    def expected(self, probes: Probes) -> _Expected:
        """Each unit's sums of the diagonals of MA and of M."""
        size, project = probes.size, self.fit.project
        if probes.is_identity:  # the columns of M are at hand, and M is symmetric
            M, variables = self.images(np.eye(size))
            sums = np.column_stack([column_dots(M, A) for A in [*variables, M]])
        else:
            sums = np.zeros((size, self.fit.variables.shape[1] + 1))
            for block in probes.blocks():
                residuals, variables = self.images(block)
                for j, z in enumerate(variables):
                    sums[:, j] += row_dots(project(z).residuals, block)
                sums[:, -1] += row_dots(residuals, residuals)
        sums = self.by_unit(sums)
        return _Expected(sums[:, :-1], sums[:, -1])


@dataclass(frozen=True)
class RaggedScores(Scores):
    """The scores of a ragged panel, whose means are exact up to 1,000 cells."""

    likelihood: RaggedLikelihood

    def _count(self, entries: float, fewest: int, most: int) -> int:
        return int(np.clip(entries / self.likelihood.cells.size, fewest, most))

    @cached_property
    def probes(self) -> Probes:
        """Probes for the diagonal of an operator on the cells."""
        stack, cells = self.likelihood.stack, self.likelihood.cells
        sites = np.arange(cells.size) % cells.n_units
        return staggered_probes(sites, stack.links, self._count(*_FOR_MEANS))

    @property
    def is_exact(self) -> bool:
        return self.likelihood.cells.size <= ONE_BLOCK

    @cached_property
    def _kept(self) -> dict[tuple[bytes, bool], _Expected]:
        return {}

    def _expected(self, point: Array, is_rough: bool) -> _Expected:
        """The units' sums of diagonals at θ, scaled to the number of contrasts."""
        likelihood, probes = self.likelihood, self.probes
        if is_rough := is_rough and not self.is_exact:
            probes = Probes(probes.size, n_random=self._count(*_FOR_SLOPES))
        if (key := (point.tobytes(), is_rough)) not in self._kept:
            d, m = _Feedback(likelihood.fit_at(point)).expected(probes)
            scale = likelihood.n_contrasts / m.sum()
            self._kept[key] = _Expected(scale * d, scale * m)
        return self._kept[key]

    def _variances(self, fit: RaggedFit, degrees: Array) -> Array:
        """The σ̂ᵢ² that the scores assume, (n,)."""
        variance = fit.ssr / self.likelihood.n_contrasts
        if not self.robust:
            return np.full(len(degrees), variance)
        squares = (fit.residuals.reshape(-1, len(degrees)) ** 2).sum(axis=0)
        return (squares + _NO_RESIDUAL * variance) / (degrees + _NO_RESIDUAL)

    def _remainder(self, point: Array, is_rough: bool = True) -> Array:
        likelihood, fit = self.likelihood, self.likelihood.fit_at(point)
        diagonals, degrees = self._expected(point, is_rough)
        means = self._variances(fit, degrees) @ diagonals
        return (
            likelihood.guide_slopes(point)[0] + likelihood.n_contrasts * means / fit.ssr
        )

    def rough_remainder(self, point: Array) -> Remainder:
        return self._remainder

    def remainder_near(self, point: Array) -> Remainder:
        shift = self._remainder(point, is_rough=False) - self._remainder(point)
        return lambda at: self._remainder(at) + shift

    def slopes(self, point: Array) -> Array:
        own = forward_slopes(self._remainder, point, self.likelihood.steps(point))[1]
        return self.likelihood.slopes(point)[1] - own

    def residual_probes(self, point: Array) -> Iterator[Array]:
        project = self.likelihood.fit_at(point).project
        return (project(block).residuals for block in self.probes.blocks())

    def shares(self, point: Array) -> ScoreShares:
        likelihood, fit = self.likelihood, self.likelihood.fit_at(point)
        feedback, e, X = _Feedback(fit), fit.residuals, fit.on_free.residuals
        diagonals, degrees = self._expected(point, is_rough=False)
        m, (n, k) = likelihood.n_contrasts, (len(degrees), X.shape[1])
        variance, assumed = fit.ssr / m, self._variances(fit, degrees)
        Z = fit.project(fit.variables).residuals
        of_x = feedback.by_unit(X * e[:, None])
        # How far the scores fall with β, (k, p): through e, through z, and through σ̂ᵢ².
        none = [np.zeros_like(X)] * likelihood.n_lags
        loads = X.T @ Z + np.transpose(
            [e @ z for z in fit.multiplied(none, fit.on_free)]
        )
        excess = feedback.by_unit(e**2) - variance * degrees
        per_square = diagonals.sum(axis=0) / m
        scores = feedback.by_unit(Z * e[:, None]) - assumed[:, None] * diagonals
        if self.robust:
            loads -= 2 * of_x.T @ (diagonals / (degrees + _NO_RESIDUAL)[:, None])
        else:
            scores -= np.outer(excess, per_square)
        of_coefs = of_x @ np.linalg.inv(X.T @ X)
        scores -= of_coefs @ loads
        shared, own_share = self._between_units(feedback, assumed, per_square)
        shared = usable_shared(scores, shared, likelihood.scales)
        count, by_period = likelihood.stack.n_informative, likelihood.cells.by_period
        factor = m / (m - k - likelihood.n_lags) / own_share
        factor *= 1 if by_period else count / (count - 1)
        return ScoreShares(scores, shared, of_coefs, variance + n * excess / m, factor)

    @cached_property
    def _unit_probes(self) -> Probes:
        """Probes that each cover a few units, far apart, in one period or in all."""
        stack, cells = self.likelihood.stack, self.likelihood.cells
        if self.is_exact:
            return Probes(cells.size)
        count = self._count(*_FOR_COVARIANCE)
        return in_each_period(
            coloured_probes(cells.n_units, stack.links, count), cells.size
        )

    def _between_units(
        self, feedback: _Feedback, variances: Array, per_square: Array
    ) -> tuple[Array, float]:
        """What clustering by unit misses of the scores' covariance, in two parts.

        The first is Σ tr(ΓᵢₖΓ*ₖᵢ) over all units i ≠ k, (p, p), where Γ = Cov(z, e) =
        (P − cM)ΣM, Σ holds the `variances` and c is `per_square`. The second is the
        share Σ tr Mᵢᵢ² / tr M of a residual's variance that stays in its own unit.

        A robust static panel's errors may persist, so its Σ has the blocks eᵢeᵢ'.
        """
        project, count = feedback.fit.project, len(per_square)
        of_cells, e = feedback.spread(variances)[:, None], feedback.fit.left.residuals
        may_persist = (
            self.robust and self.likelihood.n_lags == self.likelihood.lags.order
        )

        def times_variance(vectors: Array) -> Array:
            if may_persist:
                return e * feedback.spread(feedback.by_unit(e * vectors))
            return of_cells * vectors

        def covariances(residuals: Array) -> list[Array]:
            """Each Γ times vectors v, but for its last projection, from Mv."""
            left, variables = feedback.images(times_variance(residuals))
            return [z - c * left for z, c in zip(variables, per_square, strict=True)]

        shared, own, whole = np.zeros((count, count)), 0.0, 0.0
        for block in self._unit_probes.blocks():
            is_other = feedback.spread(feedback.by_unit(np.abs(block))) == 0
            residuals = project(block).residuals
            own += np.sum(residuals**2, where=~is_other)
            whole += np.sum(residuals**2)
            for r, z in enumerate(covariances(residuals)):
                others = project(is_other * project(z).residuals).residuals
                shared[r] += [np.vdot(residuals, back) for back in covariances(others)]
        return (shared + shared.T) / 2, own / whole
