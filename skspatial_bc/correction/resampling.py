"""Derivatives of the concentrated likelihood on resampled residuals.

This is Yang's (2015) bootstrap: each resample is evaluated at the same
parameters, and nothing is estimated again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc.likelihood.base import Likelihood, Parameters
from skspatial_bc.linalg.arrays import BLOCK_ENTRIES, Array, block_width
from skspatial_bc.linalg.determinant import Accuracy
from skspatial_bc.linalg.stencil import stencil
from skspatial_bc.runtime.parallel import Block, Workers, split_into_blocks
from skspatial_bc.runtime.pickling import PicklesWithoutCaches

# A share of the distance over which the likelihood is smooth. It balances
# truncation, of order 1e-4, against rounding in the fourth differences.
_STEP = 0.01


@dataclass(frozen=True)
class Resampling:
    """Which resamples to draw, and who computes them."""

    n_boot: int
    seed: int
    workers: Workers


@dataclass(frozen=True)
class Derivatives:
    """Values on the resamples (first axis), differentiated in units of `steps`.

    `score`, `h1`, `h2` and `h3` are Yang's ψ, H₁, H₂ and H₃, times n. `linear`
    holds the errors of β and σ² when the nonlinear parameters are known. The
    highest derivatives are needed only as means.
    """

    score: Array
    h1: Array
    h2: Array
    mean_h3: Array
    linear: Array
    linear_slope: Array
    mean_linear_curvature: Array
    joint_score: Array
    steps: Array


def resample(
    likelihood: Likelihood,
    parameters: Parameters,
    information: Array,
    resampling: Resampling,
    order: int,
) -> Derivatives:
    """All that an expansion of this order needs, around `parameters`."""
    task = _Task(likelihood, parameters, information, order)
    per_resample = len(task.rule.offsets) * len(parameters.vector)
    width = block_width(likelihood.n_innovations)
    width = max(4, min(width, 4 * BLOCK_ENTRIES // per_resample, 2000))
    blocks = split_into_blocks(resampling.n_boot, width, resampling.seed)
    # Threads share one factorization; a process would have to repeat it.
    parts = resampling.workers.map(task, blocks, "Resampling", prefer="threads")
    shares = [block.size / resampling.n_boot for block in blocks]

    def gather(name: str) -> Array:
        values = [part[name] for part in parts]
        if name.startswith("mean_"):
            return np.tensordot(shares, values, axes=1)
        return np.concatenate(values)

    return Derivatives(**{name: gather(name) for name in parts[0]}, steps=task.steps)


class _Task(PicklesWithoutCaches):
    def __init__(
        self,
        likelihood: Likelihood,
        parameters: Parameters,
        information: Array,
        order: int,
    ) -> None:
        self._likelihood, self._parameters, self._order = likelihood, parameters, order
        k, nonlinear = len(parameters.linear), parameters.nonlinear
        self._linear_information = information[:k, :k]
        self.rule = stencil(len(nonlinear), order + 1)
        # Smoothness ends at the edge, or where the sum of squares has doubled.
        curvatures = information.diagonal()[parameters.nonlinear_slice]
        to_edge = likelihood.scales * likelihood.margins(nonlinear)
        sharpness = np.sqrt(curvatures / len(likelihood.y))
        self.steps = _STEP / np.maximum(1 / to_edge, sharpness)
        self._points = nonlinear + self.rule.offsets * self.steps
        self._log_determinants = likelihood.log_determinant(
            self._points, Accuracy.EXACT
        )
        self._pool = likelihood.residual_pool(parameters)

    @cached_property
    def _simulate(self) -> Callable[[Array], Array]:
        return self._likelihood.simulator(self._parameters)

    def __call__(self, block: Block) -> dict[str, Array]:
        likelihood, parameters, n = self._likelihood, self._parameters, len(self._pool)
        shape = likelihood.n_innovations, block.size
        draws = self._pool.take(block.generator().integers(n, size=shape))
        profile = likelihood.profiler(self._simulate(draws), parameters)(self._points)

        def derivative(order: int, values: Array) -> Array:
            # Resamples first, then what was differentiated, then the directions.
            return self.rule.derivative(order, values).T

        shared, variance = self._log_determinants[:, None], parameters.variance
        concentrated = likelihood.concentrated(profile) + shared
        joint = profile.log_jacobian + shared - profile.reference_ssr / (2 * variance)
        linear = np.concatenate(
            [
                profile.linear - parameters.linear[:, None],
                profile.ssr[:, None] / n - variance,
            ],
            axis=1,
        )
        joint_score = [
            linear[0, :-1].T @ self._linear_information,
            derivative(1, joint) / self.steps,
            (profile.reference_ssr[0] / variance - n) / (2 * variance),
        ]
        mean = concentrated.mean(axis=1)
        return {
            "score": derivative(1, concentrated),
            "h1": derivative(2, concentrated),
            "h2": derivative(3, concentrated),
            "mean_h3": derivative(4, mean) if self._order == 3 else np.zeros(()),
            "linear": linear[0].T,
            "linear_slope": derivative(1, linear),
            "mean_linear_curvature": derivative(2, linear.mean(axis=2)),
            "joint_score": np.column_stack(joint_score),
        }
