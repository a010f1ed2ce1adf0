"""The adjusted scores of a panel, unit by unit, and the covariance that follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from skspatial_bc._numerics.dynamic.adjusted import AdjustedLikelihood
from skspatial_bc._numerics.linalg.arrays import Array

Remainder: TypeAlias = Callable[[Array], Array]
"""Maps θ to the adjusted likelihood's gradient less the scores of mean zero, (p,)."""


class ScoreShares(NamedTuple):
    """The n units' shares of σ² times the p scores of a dynamic panel, at one θ.

    of_units  (n, p)   the shares, allowing for the estimation of β
    shared    (p, p)   the covariance between different units' shares
    of_coefs  (n, k)   each unit's share of β's own error
    variances (n,)     each unit's share of nσ̂²; in a balanced panel, its own σ̂ᵢ²
    factor             the correction for the degrees of freedom that the fit has used
    """

    of_units: Array
    shared: Array
    of_coefs: Array
    variances: Array
    factor: float

    @property
    def variance(self) -> float:
        """σ̂², the estimate of the mean variance."""
        return float(self.variances.mean())

    @property
    def covariance(self) -> Array:
        """The covariance of the scores' totals, (p, p)."""
        centred = self.of_units - self.of_units.mean(axis=0)
        return self.factor * centred.T @ centred + self.shared


@dataclass(frozen=True)
class Scores(ABC):
    """Scores of θ = (λ, τ, η, ρ) whose mean is zero at the truth.

    They are the gradient of the adjusted `likelihood`, less a remainder that is the
    gradient of nothing. With `robust`, each unit has a variance of its own.
    """

    likelihood: AdjustedLikelihood
    robust: bool

    @property
    @abstractmethod
    def is_exact(self) -> bool:
        """Whether the remainder is free of the error of probes."""

    @abstractmethod
    def remainder_near(self, point: Array) -> Remainder | None:
        """A cheap remainder that is right at `point`; None if there never is one."""

    def rough_remainder(self, point: Array) -> Remainder | None:
        """A remainder that will do on the way from `point` to a root."""
        return self.remainder_near(point)

    @abstractmethod
    def shares(self, point: Array) -> ScoreShares:
        """The scores at θ = `point`, split into each unit's share."""

    @abstractmethod
    def slopes(self, point: Array) -> Array:
        """The derivative of the scores in θ, (p, p)."""

    def residual_probes(self, point: Array) -> Iterator[Array]:
        """Residuals (N, b) of probes, whose products sum to Var(e) / σ².

        There are none if that is the same in all cells, as in a balanced panel.
        """
        return iter(())


def usable_shared(of_units: Array, shared: Array, scales: Array) -> Array:
    """The covariance `shared` between units' scores, or zero if it is too negative.

    With few units, it can outweigh the variance of the units' own shares, `of_units`.
    """
    total = np.cov(of_units.T).reshape(shared.shape) * len(of_units) + shared
    is_positive = np.linalg.eigvalsh(total * np.outer(scales, scales))[0] > 0
    return shared * is_positive


class DynamicInfluence(NamedTuple):
    """Each unit's share (n, K) of the error of (β, θ, σ²), and their covariance."""

    of_units: Array
    covariance: Array


def dynamic_influence(
    likelihood: AdjustedLikelihood, point: Array, shares: ScoreShares, slopes: Array
) -> DynamicInfluence:
    """Each unit's influence on a dynamic panel's estimates, and their covariance.

    The error of θ is minus its scores over their `slopes`. β and σ² follow by least
    squares at θ.
    """
    steps, (n, k) = likelihood.steps(point), shares.of_coefs.shape
    follows = np.empty((k + len(point) + 1, len(point)))
    for j, move in enumerate(np.diag(steps)):
        up, down = (likelihood.parameters_at(point + x).vector for x in (move, -move))
        follows[:, j] = (up - down) / (2 * steps[j])
    by_score = -follows @ np.linalg.inv(slopes) / shares.variance
    of_units = shares.of_units @ by_score.T
    of_units[:, :k] += shares.of_coefs
    of_units[:, -1] += shares.variances / n
    of_units = np.sqrt(shares.factor) * (of_units - of_units.mean(axis=0))
    covariance = of_units.T @ of_units + by_score @ shares.shared @ by_score.T
    return DynamicInfluence(of_units, covariance)
