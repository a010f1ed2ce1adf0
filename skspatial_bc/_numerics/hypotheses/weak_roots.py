"""Inference in a dynamic panel whose adjusted scores have a weak root, or none.

The term that removes the bias of τ, the coefficient of last period's y, bends the
likelihood upwards, the more so the nearer a unit root. A root is weak if the curvature
vanishes within a few standard errors, so that the curvature at the estimate says little
of the error. τ's interval then comes from its score test. The covariance comes from a
curvature that gives as long an interval, unless the curvature at a root gives a longer
one.
"""

import numpy as np
from scipy.linalg import eigh

from skspatial_bc._numerics.dynamic.adjusted import AdjustedLikelihood
from skspatial_bc._numerics.dynamic.roots import (
    DynamicSearch,
    highest_within,
)
from skspatial_bc._numerics.dynamic.scores import Scores, ScoreShares
from skspatial_bc._numerics.hypotheses.score_test import ScoreTest
from skspatial_bc._numerics.hypotheses.wald import critical_value
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.newton import EDGE

# A standardized score that follows a parabola dips below −2 only if it turns more than
# 4 standard errors past its root.
_ERRORS_AHEAD, _REJECTS = 4, -2
# In the scores' standard deviations: what counts as a root, and as far from one.
_AT_ROOT, _AT_ROOT_BY_PROBES, _FAR = 0.05, 0.5, 4.5
_NODES_ABOVE, _WIDEST_GAP = 4, 2
# A share of the curvature that may be rounding.
_STRAIGHT = 1e-6


def distance_from_root(
    likelihood: AdjustedLikelihood, point: Array, shares: ScoreShares
) -> float:
    """How far the adjusted scores at `point` are from zero, in standard deviations."""
    scores = shares.of_units.sum(axis=0) / shares.variance
    return float(np.sqrt(scores @ likelihood.plain_covariance(point) @ scores))


def is_root(scores: Scores, point: Array, shares: ScoreShares) -> bool:
    """Whether the scores vanish at `point`, but for the noise of any probes."""
    limit = _AT_ROOT if scores.is_exact else _AT_ROOT_BY_PROBES
    return distance_from_root(scores.likelihood, point, shares) <= limit


def is_weak(
    search: DynamicSearch,
    point: Array,
    shares: ScoreShares,
    covariance: Array,
) -> bool:
    """Whether the estimate `point` is a weak root of the adjusted scores, or no root.

    A root is weak if, four standard errors further along τ, the parameter space has
    ended, the likelihood is not concave, or the score does not reject.
    """
    likelihood, tau = search.likelihood, search.likelihood.transition.lags.order
    if not is_root(search.scores, point, shares):
        return True
    ahead = point + _ERRORS_AHEAD * covariance[tau] / np.sqrt(covariance[tau, tau])
    if likelihood.margins(ahead).min() < EDGE:
        return True
    curvature = likelihood.slopes(point, 0)[1] + likelihood.adjustment_hessian(ahead)
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).max() >= 0:
        return True
    weights = likelihood.plain_covariance(point)[tau]
    return _standardized_score(search, ahead, weights) > _REJECTS


def _standardized_score(search: DynamicSearch, point: Array, weights: Array) -> float:
    """A weighted sum of the adjusted scores at `point`, over its standard deviation."""
    shares = search.scores.shares(point)
    total = weights @ shares.of_units.sum(axis=0)
    return float(total / np.sqrt(weights @ shares.covariance @ weights))


def score_test_of_tau(search: DynamicSearch, point: Array, degrees: float) -> ScoreTest:
    """The score test of τ, the coefficient of last period's y, on a grid of values.

    At each τ the other parameters maximize the likelihood among stable processes. The
    score is that of τ less its regression on the others, so it ignores a constraint
    that binds those. An explosive estimate widens the region searched to include it.
    """
    likelihood, tau = search.likelihood, search.likelihood.transition.lags.order
    errors, tilt = likelihood.plain_errors(point), search.tilt(point)
    root = likelihood.transition.at(point[: likelihood.n_lags]).largest_root
    is_open = root > 1 + 1e-6
    radius = root + _ERRORS_AHEAD * errors[tau] if is_open else 1

    def score_at(value: float) -> float:
        start = np.where(np.arange(len(point)) == tau, value, point)
        best = highest_within(likelihood, start, errors, tilt, radius, holds_tau=True)
        weights = likelihood.plain_covariance(best)[tau]
        return _standardized_score(search, best, weights)

    def is_far_below() -> bool:
        at_estimate = np.interp(estimate, values, scores)
        return values[0] < estimate and scores[0] ** 2 > _FAR**2 + at_estimate**2

    estimate = min(point[tau], radius)
    nodes = np.linspace(estimate, radius, _NODES_ABOVE + 1)
    values = np.unique(nodes.round(12)).tolist()
    scores, step = list(map(score_at, values)), 1.2 * errors[tau]
    while values[0] > -radius and not is_far_below():
        value = max(values[0] - step, -radius)
        score = score_at(value)
        if abs(score - scores[0]) > _WIDEST_GAP and step > errors[tau] / 16:
            step /= 2  # or the curve between the nodes would be a guess
        else:
            values, scores, step = [value, *values], [score, *scores], 1.3 * step
    return ScoreTest(np.array(values), np.array(scores), point[tau], degrees, is_open)


def flattened_hessian(
    likelihood: AdjustedLikelihood, point: Array, shares: ScoreShares, test: ScoreTest
) -> Array:
    """A Hessian flat enough that τ's Wald interval covers its score-test interval.

    Along each generalized eigenvector, the adjusted likelihood keeps a share of the
    unadjusted curvature. The least share is set to give that interval, and the other
    directions lose curvature in proportion.

    With C the unadjusted curvature and A the adjustment's Hessian, both (p, p), let
    AV = CV diag(lost) and V'CV = I. The Hessian A − C is −(V diag(1 − lost)⁻¹ V')⁻¹.
    """
    tau = likelihood.transition.lags.order
    inverse = likelihood.plain_covariance(point)
    error = np.sqrt((inverse @ shares.covariance @ inverse)[tau, tau]) / shares.variance
    low, high = np.clip(test.interval(0.05), None, test.values[-1])
    reach = max(point[tau] - low, high - point[tau])
    least = min(critical_value(test.degrees, 0.05) * error / reach, 1)
    curvature = np.linalg.inv(inverse)
    lost, axes = eigh(likelihood.adjustment_hessian(point), curvature)
    if lost.max() < _STRAIGHT:  # as with two periods; then τ alone loses curvature
        of_tau = np.diag(np.arange(len(point)) == tau) / inverse[tau, tau]
        lost, axes = eigh(_STRAIGHT * of_tau, curvature)
    lost = np.minimum(lost * max((1 - least) / lost.max(), 1), 1 - least)
    return -np.linalg.inv(axes / (1 - lost) @ axes.T)
