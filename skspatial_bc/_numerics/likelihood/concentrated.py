"""What the optimizer, the covariance and the bias correction ask of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skspatial_bc._numerics.linalg.arrays import (
    Array,
    column_dots,
    is_positive_definite,
)
from skspatial_bc._numerics.linalg.design import Design
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.forms import FormMoments
from skspatial_bc._numerics.linalg.newton import Slopes, slopes_by_stencil
from skspatial_bc._runtime.pickling import PicklesWithoutCaches


@dataclass(frozen=True)
class Parameters:
    """β (k,) on the design's basis, the nonlinear parameters θ (p,), and σ².

    θ is whatever has no closed form: (λ, ρ) in a spatial model.
    """

    linear: Array
    nonlinear: Array
    variance: float

    @property
    def vector(self) -> Array:
        """(β, θ, σ²) as a new array of length k + p + 1."""
        return np.concatenate([self.linear, self.nonlinear, [self.variance]])

    @property
    def nonlinear_slice(self) -> slice:
        """Where the nonlinear parameters stand in `vector`."""
        return slice(len(self.linear), -1)

    def shifted(self, change: Array) -> Parameters:
        """The parameters whose `vector` is this one's plus `change`."""
        vector = self.vector + change
        linear = vector[: len(self.linear)]
        return Parameters(linear, vector[self.nonlinear_slice], float(vector[-1]))


@dataclass(frozen=True)
class Profile:
    """Least squares over β, for b responses at m points θ.

    ssr            (m, b)      the least ε'ε
    linear         (m, k, b)   the β that attains it
    reference_ssr  (m, b)      ε'ε if β stays at its reference value
    log_jacobian   (m, b)      what `Likelihood.log_determinant` leaves out of
                               log|J|; (m, 1) if the responses share it
    """

    ssr: Array
    linear: Array
    reference_ssr: Array
    log_jacobian: Array


# Maps points (m, p) to the least squares of fixed responses at them.
Profiler = Callable[[Array], Profile]


class Likelihood(PicklesWithoutCaches, ABC):
    """A Gaussian likelihood in which β and σ² have a closed form, given θ.

    A model maps its n responses `y` to innovations ε(β, θ), which are linear in β,
    independent and identically distributed. With J the Jacobian of that map,

        ℓ(β, θ, σ²) = log|J(θ)| - (n/2) log 2πσ² - ε'ε / 2σ².

    Least squares gives β, and σ² = ssr / n, which leaves the concentrated

        ℓ(θ) = log|J(θ)| - (n/2) (log(2π ssr / n) + 1).

    `nonlinear` (p,) is one θ, and `points` (m, p) holds one in each row. Scores and
    covariances are in the order of `Parameters.vector`.
    """

    y: Array
    design: Design
    scales: Array
    """The size of a large value, for each nonlinear parameter."""
    floors: Array | None = None
    """The lower edge at which each parameter, as a log-variance, fades out; or −∞."""
    n_innovations: int
    """How many random draws make one sample; more than n if units are unobserved."""
    has_rough_form = False
    """Whether `Accuracy.ROUGH` gives a cheaper and less exact log-determinant."""
    diverges_at_edge = False
    """Whether the likelihood can be unbounded at the edge, so interior modes win."""

    @property
    def n_contrasts(self) -> int:
        """The effective sample size: the number of responses less fixed effects."""
        return len(self.y)

    @property
    def has_rough_curvature(self) -> bool:
        """Whether `Accuracy.CLIMBING` may give cheaper slopes, with a rough Hessian."""
        return False

    @abstractmethod
    def margins(self, nonlinear: Array) -> Array:
        """How far each nonlinear parameter is from its edge: 1 far, 0 on it."""

    @abstractmethod
    def search_axes(self) -> list[Array]:
        """The axes of the grid on which the search for θ begins.

        Each holds rows of values for one group of consecutive parameters.
        """

    @abstractmethod
    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        """The part of the log-Jacobian that fits can share, at each row θ.

        In a spatial model it is the filters' log-determinants. `Profile` has the rest.
        """

    @abstractmethod
    def profiler(self, responses: Array, reference: Parameters) -> Profiler:
        """A function from points θ to least squares over β, for `responses` (n, b).

        `reference` should nearly fit the responses, so that few digits cancel.
        """

    @abstractmethod
    def residuals(self, parameters: Parameters) -> Array:
        """The estimated innovations of the observed units."""

    @abstractmethod
    def simulator(self, parameters: Parameters) -> Callable[[Array], Array]:
        """A function from columns of standardized innovations to responses."""

    @abstractmethod
    def score_moments(self, parameters: Parameters, rough: bool = False) -> FormMoments:
        """The means and covariances of the scores of (β, θ, σ²).

        They are zero for a score that is not a linear-quadratic form in the
        innovations. `rough` ones are cheap, good to a few percent, and smooth in the
        parameters.
        """

    @abstractmethod
    def report(self, parameters: Parameters) -> tuple[Array, Array]:
        """The parameters in the user's units, and the derivative of that map."""

    @abstractmethod
    def information(
        self, parameters: Parameters, rough: bool = False
    ) -> tuple[Array, Array]:
        """The information matrix, and the covariance of the score."""

    def margin(self, nonlinear: Array) -> float:
        """How far θ is from the nearest edge of its space: 1 far, 0 on it."""
        return self.margins(nonlinear).min()

    def residual_pool(self, parameters: Parameters) -> Array:
        """The residuals with mean zero and variance one."""
        return standardized(self.residuals(parameters))

    def rough_fit(self) -> Parameters:
        """Cheap parameters to expand sums of squares around; by default β = θ = 0."""
        n_linear = self.design.basis.shape[1]
        return Parameters(np.zeros(n_linear), np.zeros(len(self.scales)), 1.0)

    @cached_property
    def observed(self) -> Profiler:
        """The function from points θ to least squares over β, for the observed y."""
        return self.profiler(self.y[:, None], self.rough_fit())

    def with_profiler(self, profiler: Profiler) -> Self:
        """A copy of the likelihood whose `observed` least squares is `profiler`."""
        other = copy(self)
        other.observed = profiler
        return other

    def stand_in(self) -> Likelihood | None:
        """A rough and much cheaper likelihood, whose modes tell where to start."""
        return None

    def concentrated(self, profile: Profile) -> Array:
        """The concentrated log-likelihood, less `log_determinant`."""
        n = self.n_contrasts
        variance = np.maximum(profile.ssr, 1e-300) / n
        return profile.log_jacobian - n / 2 * (np.log(2 * np.pi * variance) + 1)

    def log_likelihood(
        self, points: Array, accuracy: Accuracy = Accuracy.INTERPOLATED
    ) -> Array:
        """The concentrated log-likelihood at rows of nonlinear parameters."""
        concentrated = self.concentrated(self.observed(points))[:, 0]
        return concentrated + self.log_determinant(points, accuracy)

    def slopes(self, point: Array, steps: Array, accuracy: Accuracy) -> Slopes:
        """The value, gradient and Hessian of the concentrated log-likelihood over n.

        The derivatives are per step, not divided by `steps`.
        """

        def per_unit(points: Array) -> Array:
            return self.log_likelihood(points, accuracy) / len(self.y)

        return slopes_by_stencil(per_unit, point, steps)

    def surface(self, axes: list[Array]) -> Array:
        """The rough log-likelihood on the grid of all combinations of `axes`, flat."""
        return self.log_likelihood(product_grid(axes), Accuracy.ROUGH)

    def parameters_at(self, nonlinear: Array) -> Parameters:
        """The best β and σ² for given nonlinear parameters."""
        profile = self.observed(nonlinear[None])
        variance = float(profile.ssr[0, 0]) / self.n_contrasts
        return Parameters(profile.linear[0, :, 0], nonlinear, variance)


def standardized(values: Array) -> Array:
    """The values, shifted and scaled to mean zero and variance one."""
    values = values - values.mean()
    return values / np.sqrt(values @ values / len(values))


def is_identified(information: Array, parameters: Parameters) -> bool:
    """Whether the data tell all parameters apart."""
    # Two nonlinear parameters that coincide do so only to the search's precision.
    nonlinear = information[parameters.nonlinear_slice, parameters.nonlinear_slice]
    return is_positive_definite(information) and is_positive_definite(nonlinear, 1e-8)


def product_grid(axes: list[Array]) -> Array:
    """Every combination of one row from each axis; the last varies fastest."""
    rows = np.indices([len(axis) for axis in axes]).reshape(len(axes), -1)
    return np.hstack([axis[row] for axis, row in zip(axes, rows, strict=True)])


class Whitened(NamedTuple):
    """A model at one point, as a regression with errors of equal variance."""

    residuals: Array
    """(rows, b): each response's residuals at the reference β."""
    regressors: Array
    """(rows, k): the whitened regressors."""
    log_jacobian: Array | float
    """The log-Jacobian beyond `Likelihood.log_determinant`: one number, or (b,)."""


def profile_by_point(
    whitened: Callable[[Array], Whitened], reference: Parameters
) -> Profiler:
    """A function from points θ to least squares over β, by one regression at each.

    `whitened` gives the regression at one θ, with residuals at the `reference` β.
    """

    def at_point(point: Array) -> Profile:
        residuals, regressors, log_jacobian = whitened(point)
        # The design is orthogonal, and only the error filter spoils that.
        change = np.linalg.inv(regressors.T @ regressors) @ (regressors.T @ residuals)
        rest = residuals - regressors @ change
        return Profile(
            ssr=column_dots(rest, rest),
            linear=reference.linear[:, None] + change,
            reference_ssr=column_dots(residuals, residuals),
            log_jacobian=np.atleast_1d(log_jacobian),
        )

    def profile(points: Array) -> Profile:
        rows = [at_point(point) for point in points]
        return Profile(
            ssr=np.array([row.ssr for row in rows]),
            linear=np.array([row.linear for row in rows]),
            reference_ssr=np.array([row.reference_ssr for row in rows]),
            log_jacobian=np.array([row.log_jacobian for row in rows]),
        )

    return profile
