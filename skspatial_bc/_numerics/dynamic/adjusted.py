"""The adjusted likelihood of a dynamic panel.

    yₜ = λWyₜ + τyₜ₋₁ + ηWyₜ₋₁ + Xₜβ + α + γₜ + uₜ,   uₜ = ρMuₜ + εₜ

Taking out the unit means puts every period's ε into every lagged y, which biases τ by a
term of order 1/T. The likelihood of contrasts, with the two lags as regressors, plus

    Σⱼ Nⱼ/(Tj) · tr Φʲ

has scores of mean zero in a balanced panel, for any T and any first period. Nⱼ counts
the pairs among the T periods that lie j steps apart: T − j, unless there are gaps. The
roots of those scores are the M-estimator of Yang (2018). Without unit effects there is
no term.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from skspatial_bc._numerics.dynamic.transition import Transition
from skspatial_bc._numerics.likelihood.concentrated import Parameters
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.design import Design, Level
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.newton import EDGE, Peak
from skspatial_bc._numerics.linalg.stencil import stencil

# The adjusted likelihood has no bound. A search that gets this far has found no peak.
FARTHEST = 3.0
_RELATIVE_STEP = 1e-4


class AdjustedLikelihood(ABC):
    """The bias-adjusted likelihood of a dynamic panel, concentrated in θ.

    θ = (λ, τ, η, ρ) are the coefficients of Wyₜ, yₜ₋₁, Wyₜ₋₁ and Muₜ, as far as the
    model has them. The adjustment is a term that takes the bias out of the scores.
    `lags` and `errors` are the filters on all periods, and `transition` is the last
    period's step.
    """

    level: Level
    n_contrasts: int
    """The number of equations, less what effects and any missing values take up."""

    def __init__(
        self,
        design: Design,
        cells: Cells,
        lags: SpatialFilter,
        errors: SpatialFilter,
        transition: Transition,
    ) -> None:
        self.design, self.cells, self.transition = design, cells, transition
        self.lags, self.errors, self.n_lags = lags, errors, len(transition.coefs)
        self.scales = np.append(transition.scales, errors.scales)

    @property
    @abstractmethod
    def pair_shares(self) -> Array:
        """Nⱼ/T for j = 0, 1, ...: the share of periods j steps after a fitted one."""

    @abstractmethod
    def plain_values(self, points: Array) -> Array:
        """The unadjusted log-likelihood at each row θ."""

    def plain_values_near(self, points: Array) -> Array:
        """The unadjusted log-likelihood at rows θ that all lie very near the first."""
        return self.plain_values(points)

    @abstractmethod
    def parameters_at(self, point: Array) -> Parameters:
        """The best β and σ² for this θ."""

    @abstractmethod
    def residuals_at(self, point: Array) -> Array:
        """The estimated innovations ε of all cells at θ, less the fixed effects."""

    @abstractmethod
    def plain_peaks(self) -> list[Peak]:
        """The modes in θ of the unadjusted likelihood, the highest first."""

    def adjustment(self, points: Array, largest_root: float = np.inf) -> Array:
        """The term that removes the scores' bias of order 1/T, at each row θ.

        It is Σⱼ Nⱼ/(Tj) · tr Φʲ, where Φ is the transition matrix and Nⱼ counts the
        pairs of periods j steps apart. Eigenvalues of Φ are cut down to the size
        `largest_root`. Time effects take the constant vector out of the trace.
        """
        shares, (values, weights) = self.pair_shares, self.transition.spectrum
        by_power = np.append(0, shares[1:] / np.arange(1, len(shares)))
        if self.cells.by_period:
            W = self.transition.matrix
            values = np.append(values, W.row_sums[0] if W else 0)
            weights = np.append(weights, -1)
        roots = self.transition.roots(points[:, : self.n_lags], values)
        roots = roots / np.maximum(np.abs(roots) / largest_root, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.real(polynomial.polyval(roots, by_power) @ weights)

    def static(self, points: Array) -> Array:
        """λ and ρ of each θ = (λ, τ, η, ρ), along the last axis."""
        return np.delete(points, np.s_[self.transition.lags.order : self.n_lags], -1)

    def log_likelihood(self, points: Array, share: float = 1) -> Array:
        """The log-likelihood at rows of θ, plus this `share` of the bias adjustment."""
        values = self.plain_values(points)
        return values + share * self.adjustment(points) if share else values

    def margins(self, point: Array) -> Array:
        """How far each parameter is from its edge: 1 far, 0 on it."""
        own = slice(self.transition.lags.order, self.n_lags)
        of_memory = 1 - np.abs(point[own] / self.scales[own]) / FARTHEST
        of_errors = self.errors.margins(point[own.stop :])
        return np.r_[self.lags.margins(point[: own.start]), of_memory, of_errors]

    def steps(self, point: Array) -> Array:
        """The step in each parameter for numerical derivatives at `point`."""
        return _RELATIVE_STEP * self.scales * self.margins(point)

    def slopes(
        self, point: Array, share: float = 1, widening: float = 1
    ) -> tuple[Array, Array]:
        """The gradient and Hessian of the log-likelihood with a `share` of adjustment.

        `widening` multiplies the steps, so that the Hessian loses fewer digits.
        """
        rule, steps = stencil(len(point), 2), widening * self.steps(point)
        values = self.log_likelihood(point + rule.offsets * steps, share)
        gradient, hessian = rule.derivative(1, values), rule.derivative(2, values)
        return gradient / steps, hessian / np.outer(steps, steps)

    def adjustment_hessian(self, point: Array) -> Array:
        """The Hessian in θ of the bias adjustment alone."""
        rule, steps = stencil(len(point), 2), 10 * _RELATIVE_STEP * self.scales
        with np.errstate(invalid="ignore"):
            values = self.adjustment(point + rule.offsets * steps)
            return rule.derivative(2, values) / np.outer(steps, steps)

    def plain_covariance(self, point: Array) -> Array:
        """The inverse of minus the unadjusted likelihood's Hessian, made positive."""
        sizes = np.outer(self.scales, self.scales)
        curvatures, axes = np.linalg.eigh(sizes * self.slopes(point, 0, widening=5)[1])
        return sizes * (axes / np.maximum(np.abs(curvatures), 1e-6) @ axes.T)

    def plain_errors(self, point: Array) -> Array:
        """The standard errors of θ from the curvature of the unadjusted likelihood."""
        return np.sqrt(self.plain_covariance(point).diagonal())

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest θ, (2, p), just inside the parameter space."""
        first, bounds = self.transition.lags.order, np.outer([-1, 1], self.scales)
        bounds *= FARTHEST
        places = [*range(first), *range(self.n_lags, len(self.scales))]
        matrices = [*self.lags.matrices, *self.errors.matrices]
        for j, W in zip(places, matrices, strict=True):
            bounds[:, j] = W.lower_bound, W.upper_bound
        return (1 - 5 * EDGE) * bounds

    def report(self, parameters: Parameters) -> tuple[Array, Array]:
        """(β, θ, σ²) in the user's units, and the derivative of that map."""
        k, values = len(parameters.linear), parameters.vector
        values[:k] = self.design.to_coef @ parameters.linear
        values[:k] += self.level.coef_shift(parameters.nonlinear[: self.n_lags])
        return values, self.level.jacobian(self.design, len(values))
