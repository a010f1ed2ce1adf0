"""The corrected nonlinear parameters, and the guards around them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skspatial_bc.correction.expansion import Expansion, expand
from skspatial_bc.correction.many_regressors import resampling_truth
from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.likelihood.base import Likelihood, Parameters, is_identified
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.newton import EDGE

AT_EDGE = (
    "The fit is at the edge of the parameter space, where no correction is valid, "
    "so the estimates are left uncorrected."
)


@dataclass(frozen=True)
class Correction:
    """What a correction found, and what it did about it."""

    order: int
    """The order applied: 1 if the estimates were left alone."""
    by_order: list[Array]
    """The estimates to first, second and third order, as far as they are known."""
    covariances: list[Array]
    """Their covariances, in the same way."""
    mc_error: Array
    """The Monte Carlo standard error of each estimated bias."""
    fallback: str
    """Why less was done than was asked for; empty if all of it was."""
    linear_bias: Array | None = None
    """The bias of β and σ² that a refit at the corrected values keeps."""

    @property
    def corrected(self) -> Array:
        """The estimates of the order that was applied."""
        return self.by_order[self.order - 1]


def no_correction(estimates: Array, fallback: str = "") -> Correction:
    """The record of estimates left alone, for the reason in `fallback`."""
    return Correction(1, [estimates], [], np.zeros_like(estimates), fallback)


def correct(
    likelihood: Likelihood, estimates: Parameters, resampling: Resampling, order: int
) -> Correction:
    """Subtract the bias of this order, or as much of it as is safe."""
    uncorrected = estimates.nonlinear
    if not uncorrected.size:
        return no_correction(uncorrected)
    if likelihood.margins(uncorrected).min() < EDGE:
        return no_correction(uncorrected, AT_EDGE)
    information, _ = likelihood.information(estimates, rough=True)
    if not is_identified(information, estimates):
        return no_correction(
            uncorrected,
            "The data cannot tell some of the parameters apart, so the estimates are "
            "left uncorrected.",
        )
    truth = resampling_truth(likelihood, estimates)
    expansion = expand(likelihood, truth, resampling, order=3)
    correction = subtract_bias(likelihood, uncorrected, uncorrected, expansion, order)
    if correction.order == 1:
        return correction
    # The bias of σ² is proportional to it, and is kept as that of the estimate.
    linear_bias = expansion.linear_bias.copy()
    linear_bias[-1] *= estimates.variance / truth.variance
    return replace(correction, linear_bias=linear_bias)


def subtract_bias(
    likelihood: Likelihood,
    uncorrected: Array,
    expanded: Array,
    expansion: Expansion,
    order: int,
) -> Correction:
    """Correct the estimate that was `expanded`, or fall back on the `uncorrected`."""
    safe_order = _last_shrinking_order(expansion)
    applied, fallback = min(order, safe_order), ""
    if applied < order:
        outcome = "are left uncorrected" if applied == 1 else "are of second order"
        fallback = (
            f"The expansion stops shrinking at its term {applied + 1}, so the "
            f"estimates {outcome}."
        )
    if applied == 1:
        return no_correction(uncorrected, fallback)

    def margin(point: Array) -> float:
        return likelihood.margins(point).min()

    second, second_note = keep_inside(expanded, expanded - expansion.bias(2), margin)
    third, third_note = keep_inside(
        expanded, expanded - expansion.bias(safe_order), margin
    )
    edge_note = second_note if applied == 2 else third_note
    return Correction(
        order=applied,
        by_order=[uncorrected, second, third],
        covariances=[expansion.covariance(j) for j in (1, 2, safe_order)],
        mc_error=expansion.controls.error_of_mean(expansion.summed(applied)),
        fallback=f"{fallback} {edge_note}".strip(),
    )


def _last_shrinking_order(expansion: Expansion) -> int:
    """The highest order up to which every later term is smaller than the first."""
    # The terms are random, so each is measured by its spread.
    first, second, third = (term.std(axis=0) for term in expansion.terms)
    if not (second < first).all():
        return 1
    return 3 if (third < first).all() else 2


def keep_inside(
    uncorrected: Array, corrected: Array, margin: Callable[[Array], float]
) -> tuple[Array, str]:
    """Cut short a correction that leaves the parameter space, and say so."""
    if np.array_equal(corrected, uncorrected) or margin(corrected) >= EDGE:
        return corrected, ""
    # Bisect for the share of the correction that reaches the edge.
    inside, outside = 0.0, 1.0
    for _ in range(20):
        share = (inside + outside) / 2
        if margin(uncorrected + share * (corrected - uncorrected)) > 0:
            inside = share
        else:
            outside = share
    halfway = uncorrected + inside / 2 * (corrected - uncorrected)
    return halfway, (
        "The correction leaves the parameter space, so it stops halfway between "
        "the uncorrected estimate and the edge."
    )
