"""Least squares and a guiding likelihood, for a ragged panel.

Let M project off the free variables of `stack`, let ŷ hold the least-squares values of
the missing y, and let e = MF(Sy − Xβ). The sum of squares then falls with λ, τ, η and ρ
at the rate 2z'e, for z = FKŷ and z = RME⁻¹R⁻¹e.

The mean of z'e is the gradient of no function. So the log-determinants and the
adjustment here are those of a balanced panel that is roughly like this one. They guide
the search, and `ragged_scores` makes up the difference.

A *loose* y shows only through λ, τ and η. Where those are near zero, its least-squares
value is mostly noise, and the sum of squares is not smooth. *Untying* frees each of its
lags separately instead. That costs a few equations, and is smooth everywhere.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh

from skspatial_bc._numerics.dynamic.adjusted import AdjustedLikelihood
from skspatial_bc._numerics.dynamic.stack import (
    Free,
    Projected,
    Projection,
    Stack,
    effect_dummies,
)
from skspatial_bc._numerics.dynamic.transition import Transition
from skspatial_bc._numerics.likelihood.concentrated import Parameters
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.by_period import last_filter
from skspatial_bc._numerics.linalg.cells import Demeaning, indicators
from skspatial_bc._numerics.linalg.design import Design, Level
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.newton import ROUGH_TOLERANCE, Peak, Slopes, climb
from skspatial_bc._numerics.linalg.operators import Chain, scaling
from skspatial_bc._numerics.linalg.stencil import forward_slopes, stencil

# At a coefficient of exactly zero, a missing y would drop out of some equations.
_LEAST_START = 0.01


@dataclass(frozen=True)
class _Regression:
    """A stack's `free` variables, and its `data` (N, 1 + lags + k): Py, each Ky, X."""

    stack: Stack
    free: Free
    data: Array

    @cached_property
    def fixed_projection(self) -> Projection | None:
        """The projection off the free variables, unless it depends on θ."""
        stack, free = self.stack, self.free
        if len(free.missing) or stack.errors.order:
            return None
        columns = stack.weighting.times(free.at(np.zeros(stack.n_lags)))
        return Projection(columns, free.ridge)


class RaggedFit:
    """Least squares of a ragged panel at one θ = (λ, τ, η, ρ).

    on_free  : the regressions of F·X, (N, k), on the free variables
    linear   : β, on the design's basis
    left     : the residuals e, (N, 1), and the free variables' coefficients
    ssr      : e'e, plus the negligible penalty on those coefficients
    """

    def __init__(self, regression: _Regression, point: tuple[float, ...]) -> None:
        self.stack, self._free = stack, free = regression.stack, regression.free
        self.coefs, self.error_coefs = np.split(np.array(point), [stack.n_lags])
        self.whitener = stack.whitener(self.error_coefs)
        self.project = regression.fixed_projection or Projection(
            self.whitener.times(free.at(self.coefs)), free.ridge
        )
        own, self._lagged, X = np.split(regression.data, [1, 1 + stack.n_lags], axis=1)
        both: Array = np.hstack([own - self._lagged @ self.coefs[:, None], X])
        rest, coefs = self.project(self.whitener @ both)
        self.on_free = Projected(rest[:, 1:], coefs[:, 1:])
        products = rest.T @ rest + coefs.T * free.ridge @ coefs
        self.linear = np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0].astype(
            float
        )
        mix = np.append(1, -self.linear)[:, None]
        self.left = Projected(rest @ mix, coefs @ mix)
        penalty = np.vdot(free.ridge, self.left.coefs**2)
        self.ssr = float(np.vdot(self.left.residuals, self.left.residuals) + penalty)

    @property
    def residuals(self) -> Array:
        """The estimated innovations e, (N,)."""
        return self.left.residuals[:, 0]

    @cached_property
    def colour(self) -> Chain:
        """F⁻¹, which turns innovations into disturbances."""
        inverse = self.stack.errors.inverse(self.error_coefs)
        return Chain(inverse, scaling(self.stack.weights**-0.5))

    def multiplied(self, lagged: list[Array], left: Projected) -> list[Array]:
        """What each of λ, τ, η and ρ multiplies, z (N, b), for b samples.

        `lagged` holds each Ky, and `left` their regression on the free variables.
        """
        stack, pairs = self.stack, zip(lagged, self._free.lagged, strict=True)
        found = [self.whitener @ (Ky - KJ @ left.coefs) for Ky, KJ in pairs]
        if stack.errors.order:
            disturbances = self.colour @ left.residuals
            found += [stack.weighting @ x for x in stack.errors.lagged(disturbances)]
        return found

    @cached_property
    def variables(self) -> Array:
        """What each of λ, τ, η and ρ multiplies in the observed sample, (N, p)."""
        return np.hstack(self.multiplied(list(self._lagged.T[:, :, None]), self.left))

    @property
    def noise_ratio(self) -> float:
        """By what factor least-squares values of the missing y swell the lags of y.

        It is the largest a'Z'MZa over the same with guessed values, for any a.
        """
        fitted = self.project(self.variables[:, : self.stack.n_lags]).residuals
        guessed = self.project(self.whitener @ self._lagged).residuals
        return float(eigvalsh(fitted.T @ fitted, guessed.T @ guessed)[-1])


class RaggedLikelihood(AdjustedLikelihood):
    """The sum of squares of a `stack`, with the determinants of a balanced panel.

    `design` has a row for every cell. A cell that lacks X gets a dummy, and with the
    `durbin` matrix also that dummy's lag. `unties` frees the lags of each loose y.
    """

    def __init__(
        self,
        stack: Stack,
        design: Design,
        transition: Transition,
        durbin: SpatialMatrix | None,
        unties: bool,
    ) -> None:
        super().__init__(design, stack.cells, stack.lags, stack.errors, transition)
        self.stack, cells = stack, stack.cells
        dummies = [indicators(stack.lacks_x, cells.size)]
        dummies += [durbin.csr @ dummies[0]] if durbin else []
        others = sparse.csr_array(sparse.hstack([*dummies, effect_dummies(cells)]))
        free = Free(stack, others, unties)
        sums = [K @ np.ones(len(stack.y)) for K in stack.lag_matrices]
        self.level = Level.of(stack.y, design, sums)
        y = stack.y - self.level.value
        # Large effects come out first, so that the free variables stay small.
        columns = np.column_stack([y[stack.now], *(K @ y for K in stack.lag_matrices)])
        data = np.hstack([Demeaning(cells) @ columns, design.basis])
        self._regression = _Regression(stack, free, data)
        fits = partial(RaggedFit, self._regression)
        self._fits = lru_cache(len(self.scales) + 2)(fits)
        self.n_contrasts = cells.size - self.fit_at(self.start).project.rank

    def fit_at(self, point: Array) -> RaggedFit:
        """Least squares at θ = `point`. The last few are kept."""
        return self._fits(tuple(point))

    @cached_property
    def start(self) -> Array:
        """A rough θ, from least squares on the guessed y, with ρ = 0."""
        data, scales = self._regression.data[self.stack.is_whole], self.scales
        point, own = np.zeros(len(scales)), slice(self.n_lags)
        shares = np.linalg.lstsq(data[:, 1:], data[:, 0])[0][own] / scales[own]
        point[own] = (
            np.copysign(np.abs(shares).clip(_LEAST_START, 0.9), shares) * scales[own]
        )
        return point

    @cached_property
    def pair_shares(self) -> Array:
        if not self.cells.by_unit:
            return np.ones(1)
        has = self.stack.is_whole.reshape(self.cells.n_periods, -1)
        pairs = has / np.maximum(has.sum(axis=0), 1) @ has.T / self.cells.n_units
        distances = np.subtract.outer(self.stack.times, self.stack.times)
        return np.bincount(distances[distances >= 0], pairs[distances >= 0]).astype(
            float
        )

    def _of_determinants(self, points: Array) -> Array:
        """The last period's log|I − λW| + log|I − ρM|, once for each n contrasts."""
        cells, total = self.cells, np.zeros(len(points))
        parts = points[:, : self.lags.order], points[:, self.n_lags :]
        for spatial, own in zip(
            map(last_filter, (self.lags, self.errors)), parts, strict=True
        ):
            total += spatial.log_determinant(own, Accuracy.INTERPOLATED)
            if cells.by_period:
                total -= np.log(
                    np.abs(1 - own @ [W.row_sums[0] for W in spatial.matrices])
                )
        return total * self.n_contrasts / (cells.n_units - cells.by_period)

    def _of_squares(self, point: Array) -> float:
        return -self.n_contrasts / 2 * float(np.log(self.fit_at(point).ssr))

    def _gradient_of_squares(self, point: Array) -> Array:
        fit = self.fit_at(point)
        return self.n_contrasts * fit.residuals @ fit.variables / fit.ssr

    def guide_slopes(self, point: Array, share: float = 1) -> tuple[Array, Array]:
        """The gradient and Hessian of the determinants and a `share` of adjustment."""
        rule, steps = stencil(len(point), 2), self.steps(point)
        points = point + rule.offsets * steps
        values = self._of_determinants(points)
        values += share * self.adjustment(points) if share else 0
        gradient, hessian = rule.derivative(1, values), rule.derivative(2, values)
        return gradient / steps, hessian / np.outer(steps, steps)

    def slopes(
        self, point: Array, share: float = 1, widening: float = 1
    ) -> tuple[Array, Array]:
        # The gradient of the squares is exact, so its differences need no widening.
        own = forward_slopes(self._gradient_of_squares, point, self.steps(point))
        gradient, hessian = self.guide_slopes(point, share)
        return gradient + own[0], hessian + (own[1] + own[1].T) / 2

    def plain_values(self, points: Array) -> Array:
        return self._of_determinants(points) + list(map(self._of_squares, points))

    def plain_values_near(self, points: Array) -> Array:
        changes = (points - points[0]) @ self._gradient_of_squares(points[0])
        return self._of_determinants(points) + self._of_squares(points[0]) + changes

    def parameters_at(self, point: Array) -> Parameters:
        fit = self.fit_at(point)
        return Parameters(fit.linear, point, fit.ssr / self.n_contrasts)

    def residuals_at(self, point: Array) -> Array:
        return self.fit_at(point).residuals

    def plain_peaks(self) -> list[Peak]:
        def slopes_at(point: Array, steps: Array) -> Slopes:
            (gradient, hessian), count = self.slopes(point, 0), self.n_contrasts
            value = self.plain_values(point[None])[0]
            hessian *= np.outer(steps, steps)
            return Slopes(value / count, gradient * steps / count, hessian / count)

        starts = [self.start]
        if self.lags.order and self.errors.order:
            # The dependence may as well lie in the errors, which makes a second mode.
            shares = self.start / self.scales
            shares[0], shares[-1] = _LEAST_START, shares[0]
            starts.append(shares * self.scales)
        peaks = [
            climb(slopes_at, x, self.scales, self.margins, ROUGH_TOLERANCE)
            for x in starts
        ]
        peaks.sort(key=lambda peak: -peak.value)
        is_same = np.abs((peaks[0].point - peaks[-1].point) / self.scales).max() < 0.01
        return peaks[:1] if is_same else peaks
