"""Variances of the corrected estimators, and corrected β and σ²."""

from dataclasses import replace
from functools import partial
from operator import methodcaller

import numpy as np

from skspatial_bc._numerics.correction.automatic import until_precise
from skspatial_bc._numerics.correction.controls import RESAMPLES_PER_CONTROL
from skspatial_bc._numerics.correction.correct import Correction
from skspatial_bc._numerics.correction.expansion import expand
from skspatial_bc._numerics.correction.many_regressors import (
    resampling_truth,
    variance_factor,
)
from skspatial_bc._numerics.correction.resampling import Resampling
from skspatial_bc._numerics.likelihood.concentrated import Likelihood, Parameters
from skspatial_bc._numerics.linalg.arrays import (
    Array,
    is_positive_definite,
    symmetric_inverse,
)
from skspatial_bc._numerics.linalg.probes import Probes

_MOST_AXES = 32


def second_order_parameters(
    likelihood: Likelihood, correction: Correction
) -> Parameters:
    """The corrected fit, with the remaining bias of β and σ² removed too.

    Yang (2015), eq. 31 and 32: refitting at corrected nonlinear parameters removes
    the bias that came through them, but not that from their noise or from k/n.
    """
    plug_in = likelihood.parameters_at(correction.corrected)
    bias = correction.linear_bias
    n, k = likelihood.n_contrasts, len(plug_in.linear)
    if bias is None:  # least squares
        return replace(plug_in, variance=plug_in.variance * n / (n - k))
    estimates = likelihood.parameters_at(correction.by_order[0])
    # The bias of σ² is proportional to it; dividing keeps the result positive.
    least_share = 0.1 / variance_factor(n, k)
    variance = plug_in.variance / max(1 + bias[-1] / estimates.variance, least_share)
    return Parameters(plug_in.linear - bias[:-1], plug_in.nonlinear, variance)


def second_stage_size(n_boot: int, n_parameters: int) -> int:
    """The second bootstrap's resamples: `n_boot`, but at least eight a parameter."""
    return max(n_boot, RESAMPLES_PER_CONTROL * n_parameters)


def second_stage_covariance(
    likelihood: Likelihood, parameters: Parameters, resampling: Resampling
) -> Array:
    """The second-order covariance of all parameters, resampled at corrected ones.

    This is stage 2 of the bootstrap in Yang's lecture notes, section 4.3. Only β and σ²
    take their variances from it, so an automatic count can be smaller than in stage 1.
    """
    attempt = partial(expand, likelihood, parameters, order=2)
    count, n_rows = len(parameters.vector), len(likelihood.y)
    if resampling.is_automatic:
        noise_of = methodcaller("linear_noise", likelihood, parameters)
        expansion, _ = until_precise(attempt, noise_of, resampling, count, n_rows)
    else:
        n_boot = second_stage_size(resampling.n_boot, count)
        expansion = attempt(replace(resampling, n_boot=n_boot))
    return expansion.controls.covariance(expansion.joint_error())


def corrected_estimator_covariance(
    likelihood: Likelihood, correction: Correction, resampling: Resampling
) -> Array:
    """The third-order covariance of the corrected estimator (Yang 2015, eq. 29).

    For θ̂ − b̂, where b̂ is the estimated bias, it is V₃ − C − C' − D. V₃ is the
    third-order covariance of θ̂, C = Cov(θ̂, b̂), and D is the bias of the first-order
    variance at estimated parameters. If C and D swamp V₃, the result is V₃ alone.
    """
    fitted = likelihood.parameters_at(correction.by_order[0])
    estimates = resampling_truth(likelihood, fitted)
    nonlinear = estimates.nonlinear_slice
    expansion = expand(likelihood, estimates, resampling, 2, means_only=True)
    information, _ = likelihood.information(estimates, rough=True)
    asymptotic = symmetric_inverse(information)
    if not is_positive_definite(asymptotic):
        return correction.covariances[2]

    # Yang's footnote 11: Cov(estimate, bias) needs the slope of the bias only along
    # the columns of the covariance, taken on the same resamples.
    def bias_slope(direction: Array) -> Array:
        """The derivative of the second-order bias, by a forward difference."""
        step = _short_step(likelihood, estimates, direction, 1e-2)
        shifted = estimates.shifted(step * direction)
        moved = expand(likelihood, shifted, resampling, 2, means_only=True)
        return (moved.bias(2) - expansion.bias(2)) / step

    errors = np.sqrt(asymptotic.diagonal()[nonlinear])
    directions = asymptotic[nonlinear] / errors[:, None]
    with_bias = errors[:, None] * np.array([bias_slope(d) for d in directions])
    joint_bias = expansion.controls.mean(expansion.joint_error())
    # V₃ was taken at σ̂² times this factor, which has less bias than σ̂² itself.
    factor = variance_factor(likelihood.n_contrasts, len(estimates.linear))
    joint_bias[-1] = factor * joint_bias[-1] + (factor - 1) * estimates.variance
    covariance = (
        correction.covariances[2]
        - with_bias
        - with_bias.T
        - _plug_in_bias(likelihood, estimates, asymptotic, joint_bias)
    )
    # Higher-order adjustments cannot be trusted once they cancel the leading term.
    usable = is_positive_definite(covariance - correction.covariances[0] / 4)
    return covariance if usable else correction.covariances[2]


def _plug_in_bias(
    likelihood: Likelihood, estimates: Parameters, asymptotic: Array, bias: Array
) -> Array:
    """The bias of the first-order variance V at estimates (Yang 2015, eq. 34).

    It is ∂V[bias] + Σⱼ ∂²V[lⱼ, lⱼ]/2, where Σⱼ lⱼlⱼ' is the `asymptotic` covariance.
    """
    nonlinear = estimates.nonlinear_slice

    def variance_change(change: Array) -> Array:
        """How the first-order variance moves if `change` is added to the estimates."""
        information, _ = likelihood.information(estimates.shifted(change), rough=True)
        return (symmetric_inverse(information) - asymptotic)[nonlinear, nonlinear]

    step = _short_step(likelihood, estimates, bias, 0.05)
    total = (variance_change(step * bias) - variance_change(-step * bias)) / (2 * step)
    for axis in _axes(asymptotic, len(estimates.linear)):
        step = _short_step(likelihood, estimates, axis, 0.05)
        both_ways = variance_change(step * axis) + variance_change(-step * axis)
        total += both_ways / (2 * step**2)
    return total


def _axes(covariance: Array, n_linear: int) -> Array:
    """Rows lⱼ with Σⱼ lⱼlⱼ' = `covariance`, or nearly so if β has many entries.

    Each row costs two information matrices. So many axes that move β alone are summed
    in groups, under signs that make their cross terms cancel on average.
    """
    if n_linear <= _MOST_AXES:
        return np.asarray(np.linalg.cholesky(covariance).T, float)
    axes = np.flip(np.linalg.cholesky(np.flip(covariance)).T)
    groups = Probes(n_linear, colours=np.arange(n_linear) % _MOST_AXES)
    sums = [signs.T @ axes[:n_linear] for signs in groups.blocks()]
    return np.vstack([*sums, axes[n_linear:]])


def _short_step(
    likelihood: Likelihood, parameters: Parameters, direction: Array, longest: float
) -> float:
    """A step length along `direction` that stays well inside the parameter space."""
    room = likelihood.scales * likelihood.margins(parameters.nonlinear)
    speed = np.abs(direction[parameters.nonlinear_slice] / room).max()
    return longest / max(1.0, float(speed))
