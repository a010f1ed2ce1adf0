"""The stochastic expansion of a nonlinear estimator (Yang 2015, section 4)."""

from dataclasses import dataclass

import numpy as np

from skspatial_bc.correction.controls import Controls
from skspatial_bc.correction.resampling import Derivatives, Resampling, resample
from skspatial_bc.likelihood.base import Likelihood, Parameters
from skspatial_bc.linalg.arrays import Array, symmetric_inverse


@dataclass(frozen=True)
class Expansion:
    """The estimator's error, term by term, on each resample."""

    terms: list[Array]
    """a₋₁/₂, a₋₁ and, at third order, a₋₃/₂ of the nonlinear parameters."""
    linear: Array
    """The error of β and σ² to second order (Yang, lecture notes, eq. 4.27)."""
    linear_bias: Array
    """Its mean, less the part that comes through the nonlinear parameters' bias."""
    controls: Controls

    def summed(self, order: int) -> Array:
        return sum(self.terms[1:order], self.terms[0])

    def bias(self, order: int) -> Array:
        return self.controls.mean(self.summed(order))

    def covariance(self, order: int) -> Array:
        return self.controls.covariance(self.summed(order))

    def joint_error(self) -> Array:
        """The second-order error in the order of `Parameters.vector`."""
        return np.hstack([self.linear[:, :-1], self.summed(2), self.linear[:, -1:]])


def expand(
    likelihood: Likelihood,
    parameters: Parameters,
    resampling: Resampling,
    order: int,
    means_only: bool = False,
) -> Expansion:
    """Expand the estimator to `order` 2 or 3, as if `parameters` were true."""
    moments = likelihood.score_moments(parameters, rough=means_only)
    derivatives = resample(likelihood, parameters, moments.normal, resampling, order)
    pool = likelihood.residual_pool(parameters)
    controls = Controls(derivatives.joint_score, moments.covariance(pool))
    terms = _terms(derivatives, controls, order)
    first, second = terms[:2]
    mean_slope = controls.mean(derivatives.linear_slope)
    linear = (
        derivatives.linear
        + _apply(derivatives.linear_slope, first)
        + second @ mean_slope.T
        + _apply(derivatives.mean_linear_curvature[None], first, first) / 2
    )
    linear_bias = controls.mean(linear) - mean_slope @ controls.mean(first + second)
    scaled = [term * derivatives.steps for term in terms]
    return Expansion(scaled, linear, linear_bias, controls)


def _terms(derivatives: Derivatives, controls: Controls, order: int) -> list[Array]:
    mean_h1, mean_h2 = (
        controls.mean(derivatives.h1),
        controls.mean(derivatives.h2)[None],
    )
    omega = -symmetric_inverse(mean_h1)
    centred_h1 = derivatives.h1 - mean_h1
    first = derivatives.score @ omega
    second = (_apply(centred_h1, first) + _apply(mean_h2, first, first) / 2) @ omega
    if order == 2:
        return [first, second]
    third = (
        _apply(centred_h1, second)
        + _apply(derivatives.h2 - mean_h2, first, first) / 2
        + _apply(mean_h2, first, second)
        + _apply(derivatives.mean_h3[None], first, first, first) / 6
    ) @ omega
    return [first, second, third]


def _apply(tensors: Array, *vectors: Array) -> Array:
    """Contract the last axes of each resample's tensor with its vectors."""
    for vector in vectors:
        tensors = np.einsum("b...j,bj->b...", tensors, vector)
    return tensors
