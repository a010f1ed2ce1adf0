"""Statistics of a null model against its rivals, and their bootstrap.

A contest is a set of candidate models for one response. Any of them can be the
null, and those that it is tested against are its rivals. A challenge is one such
test: a rival and a method. A null's plan is the list of its challenges.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from skspatial_bc.correction.signs import SignFlips
from skspatial_bc.inference.nonnested.augmented import Augmentation
from skspatial_bc.inference.nonnested.candidates import (
    Candidate,
    Fitted,
    Maximum,
    NotApplicableError,
    distinct,
)
from skspatial_bc.inference.nonnested.cox import LikelihoodTests, Null
from skspatial_bc.likelihood.adjusted import clusters_for
from skspatial_bc.likelihood.base import Likelihood, Parameters
from skspatial_bc.likelihood.roots import robust_root
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.matrix import SpatialMatrix
from skspatial_bc.linalg.probes import Probes, coloured_probes
from skspatial_bc.linalg.repeated import one_period
from skspatial_bc.runtime.parallel import Block, Workers, split_into_blocks

METHODS = ("cox_o", "cox_a", "j1", "j2", "j1a", "j2a", "aug", "wald", "score")
_TWO_SIDED = ("j1", "j2", "j1a", "j2a")
# Above this many units, traces come from probes.
EXACT_UP_TO = 5000
_RESAMPLES_PER_BLOCK = 10

# The index of a rival, and a method or "lr".
Challenge = tuple[int, str]
# A block of responses (n, b), less the null's level.
Draw = Callable[[Block], Array]


@dataclass(frozen=True)
class _Shuffles:
    """Responses from a fitted null, whose innovations are drawn from its residuals."""

    likelihood: Likelihood
    parameters: Parameters

    def __call__(self, block: Block) -> Array:
        pool = self.likelihood.residual_pool(self.parameters)
        draws = block.generator().choice(pool, (len(pool), block.size))
        return self.likelihood.simulator(self.parameters)(draws)


class _Statistic(NamedTuple):
    """A value, with degrees of freedom if it is χ²; or NaN, and the reason."""

    value: float
    df: int | None = None
    problem: str = ""


class _Observation(NamedTuple):
    """How to draw from a fitted null, and a statistic for each of its challenges."""

    draw: Draw
    statistics: list[_Statistic]


class _Bootstrap(NamedTuple):
    """A null, how to draw from it, and the challenges to repeat."""

    null: int
    draw: Draw
    plan: list[Challenge]


@dataclass(frozen=True)
class Outcome:
    """One statistic, and its values on the resamples, which may be none."""

    method: str
    statistic: float
    df: int | None
    resampled: Array
    problem: str = ""

    @property
    def p_value_asymptotic(self) -> float:
        """From χ²(df), or else the standard normal: both tails for a J test."""
        if self.df is not None:
            return float(chdtrc(self.df, max(self.statistic, 0)))
        if self.method in _TWO_SIDED:
            return float(2 * ndtr(-abs(self.statistic)))
        return float(ndtr(-self.statistic))

    @property
    def p_value(self) -> float:
        """One-sided, or equal-tailed for the J tests (Jin and Lee, footnote 21)."""
        draws = self.resampled[np.isfinite(self.resampled)]
        if not draws.size:
            return self.p_value_asymptotic
        upper = _share_as_large(draws, self.statistic)
        if self.method not in _TWO_SIDED:
            return upper
        return min(1.0, 2 * min(upper, _share_as_large(-draws, -self.statistic)))

    def evidence(self) -> Array:
        """The statistic, then its resamples, on a scale that all tests share."""
        values = np.r_[self.statistic, self.resampled]
        if self.df is not None:
            values = np.cbrt(np.maximum(values, 0))  # near normal for a chi-square
        spread = np.nanstd(values)
        scores = (values - np.nanmean(values)) / (1 if spread == 0 else spread)
        if self.method in _TWO_SIDED:
            scores = np.abs(scores)
        return np.nan_to_num(scores, nan=-np.inf)


def _share_as_large(draws: Array, observed: float) -> float:
    """(1 + the number of draws at least as large) / (1 + the number of draws)."""
    # Counting the observed value too keeps the test's size exact, and p above zero.
    return (1 + int((draws >= observed).sum())) / (1 + len(draws))


def joint_p_value(outcomes: Sequence[Outcome]) -> float:
    """The p-value of a null against all its rivals at once.

    It is that of the largest standardized statistic or, without resamples, Holm's.
    """
    outcomes = [one for one in outcomes if not one.problem]
    if not outcomes:
        return 1.0
    if len(outcomes) == 1:
        return outcomes[0].p_value
    if not outcomes[0].resampled.size:
        return min(1.0, len(outcomes) * min(one.p_value for one in outcomes))
    largest = np.max([one.evidence() for one in outcomes], axis=0)
    return _share_as_large(largest[1:], largest[0])


class Contest:
    """Candidates for one response y, (n,), with the maximum that each has on it.

    A statistic is compared with its values on responses drawn from the fitted null::

        y* = A⁻¹(Xβ + σE⁻¹e*)

    where e* resamples the null's standardized residuals (Jin and Lee, section 4).
    The models are fitted again to each y*. If the contest is `robust`, each unit keeps
    its own residual under a random sign, and y* comes from the null's robust estimates.
    """

    def __init__(
        self,
        candidates: Sequence[Candidate],
        y: Array,
        maxima: Sequence[Maximum],
        robust: bool = False,
    ) -> None:
        self.candidates, self.robust = candidates, robust
        self.maxima = maxima
        self.y = y
        # A level that every candidate ignores would only cost digits.
        if all(one.likelihood(y).level.value for one in candidates):
            self.y = y - y.mean()
        self.probes = candidates[0].process.probes(self._probes_for)
        self._augmentations: dict[tuple[int, int], Augmentation] = {}

    def _probes_for(self, size: int) -> Probes:
        if size <= EXACT_UP_TO:
            return Probes(size)
        matrices: list[SpatialMatrix] = []
        for one in self.candidates:
            matrices += one.lags.matrices + one.errors.matrices
        return coloured_probes(size, [one_period(W).csr for W in distinct(matrices)])

    def augmentation(self, null: int, rival: int) -> Augmentation:
        """What the J and LM tests of a pair share, kept for all resamples."""
        if (null, rival) not in self._augmentations:
            pair = self.candidates[null], self.candidates[rival]
            self._augmentations[null, rival] = Augmentation(*pair, self.probes)
        return self._augmentations[null, rival]

    def run(
        self,
        plans: dict[int, list[Challenge]],
        n_boot: int,
        seed: int,
        workers: Workers,
    ) -> dict[int, list[Outcome]]:
        """Test each null of `plans`. One null's tests share fits and resamples."""
        found = workers.map(self._observe, list(plans.items()), "Statistics")
        observed = dict(zip(plans, found, strict=True))
        bootstraps = []
        for null, (draw, statistics) in observed.items():
            pairs = zip(plans[null], statistics, strict=True)
            applicable = [challenge for challenge, one in pairs if not one.problem]
            if applicable:
                bootstraps.append(_Bootstrap(null, draw, applicable))
        blocks = split_into_blocks(n_boot, _RESAMPLES_PER_BLOCK, seed)
        resampled = self._resample_all(bootstraps, blocks, workers)

        outcomes: dict[int, list[Outcome]] = {null: [] for null in plans}
        for null, plan in plans.items():
            for challenge, one in zip(plan, observed[null].statistics, strict=True):
                _, method = challenge
                draws = resampled.get((null, challenge), np.empty(0))
                outcome = Outcome(method, one.value, one.df, draws, one.problem)
                outcomes[null].append(outcome)
        return outcomes

    def _observe(self, task: tuple[int, list[Challenge]]) -> _Observation:
        """Carry out one null's plan on the data."""
        null, plan = task
        trial = _Trial(self, null, self.y, self.maxima)
        likelihood, parameters = trial.fit(null).likelihood, trial.fit(null).parameters
        if not self.robust:
            return _Observation(_Shuffles(likelihood, parameters), trial.attempt(plan))
        point, clusters = parameters.nonlinear, clusters_for(likelihood.process)
        root = robust_root(likelihood, point, clusters, centred=True)
        flips = SignFlips(likelihood, point if root is None else root.point, clusters)
        return _Observation(flips, trial.attempt(plan))

    def _resample_all(
        self, bootstraps: list[_Bootstrap], blocks: list[Block], workers: Workers
    ) -> dict[tuple[int, Challenge], Array]:
        """The resampled values, (n_boot,), by null and challenge."""
        # One list of tasks for all nulls keeps every worker busy.
        tasks = [(bootstrap, block) for bootstrap in bootstraps for block in blocks]
        parts = workers.map(self._resample, tasks, "Testing")
        if not parts:
            return {}
        resampled = {}
        for i, bootstrap in enumerate(bootstraps):
            table = np.vstack(parts[i * len(blocks) : (i + 1) * len(blocks)])
            for challenge, column in zip(bootstrap.plan, table.T, strict=True):
                resampled[bootstrap.null, challenge] = column
        return resampled

    def _resample(self, task: tuple[_Bootstrap, Block]) -> Array:
        """The statistics on one block of resamples, (block.size, challenges)."""
        (null, draw, plan), block = task
        responses = self.candidates[null].likelihood(self.y).level.value + draw(block)
        rows = []
        for y in responses.T:
            statistics = _Trial(self, null, y.copy()).attempt(plan)
            rows.append([one.value for one in statistics])
        return np.array(rows)


class _Trial:
    """The statistics of one null model on one response, observed or resampled."""

    def __init__(
        self, contest: Contest, null: int, y: Array, maxima: Sequence[Maximum] = ()
    ) -> None:
        self._contest = contest
        self._null_index = null
        self._y = y
        self._maxima = maxima
        # What several challenges share, by the index of the candidate.
        self._fits: dict[int, Fitted] = {}
        self._tests: dict[int, LikelihoodTests] = {}
        self._j_ratios: dict[int, tuple[float, float]] = {}

    def fit(self, index: int) -> Fitted:
        """A candidate's fit to this response, made at most once."""
        if index not in self._fits:
            maximum = self._maxima[index] if self._maxima else None
            self._fits[index] = self._contest.candidates[index].fit(self._y, maximum)
        return self._fits[index]

    @cached_property
    def _null(self) -> Null:
        return Null(self.fit(self._null_index), self._contest.probes)

    def attempt(self, plan: list[Challenge]) -> list[_Statistic]:
        """A statistic for each challenge, or the reason that it has none."""
        statistics = []
        for rival, method in plan:
            try:
                statistics.append(self._statistic(rival, method))
            except (NotApplicableError, np.linalg.LinAlgError) as error:
                statistics.append(_Statistic(np.nan, problem=str(error)))
        return statistics

    def _statistic(self, rival: int, method: str) -> _Statistic:
        """Pass a challenge to the family of tests that its method belongs to."""
        if method == "lr":
            return self._likelihood_ratio(rival)
        if method in ("cox_o", "cox_a", "score", "wald"):
            return self._by_likelihood(rival, method)
        return self._by_augmentation(rival, method)

    def _likelihood_ratio(self, rival: int) -> _Statistic:
        """Twice the gain in log-likelihood, for a rival that contains the null."""
        candidates = self._contest.candidates
        df = candidates[rival].n_parameters - candidates[self._null_index].n_parameters
        if df <= 0:
            raise NotApplicableError("they are the same model")
        gain = self.fit(rival).loglik - self.fit(self._null_index).loglik
        return _Statistic(max(2 * gain, 0), df)

    def _by_likelihood(self, rival: int, method: str) -> _Statistic:
        """A Cox test, or the extended score or Wald test."""
        if rival not in self._tests:
            self._tests[rival] = LikelihoodTests(self._null, self.fit(rival))
        tests = self._tests[rival]
        if method == "cox_o":
            return _Statistic(tests.cox_o())
        if method == "cox_a":
            return _Statistic(tests.cox_a())
        value, df = tests.score() if method == "score" else tests.wald()
        return _Statistic(value, df)

    def _by_augmentation(self, rival: int, method: str) -> _Statistic:
        """The LM test, or one of the four J tests."""
        augmentation = self._contest.augmentation(self._null_index, rival)
        if method == "aug":
            value, df = augmentation.lagrange_multiplier(self._null.fit)
            return _Statistic(value, df)
        if method in ("j1", "j2"):
            if rival not in self._j_ratios:
                self._j_ratios[rival] = augmentation.j_by_two_stages(self._y)
            j1, j2 = self._j_ratios[rival]
            return _Statistic(j1 if method == "j1" else j2)
        other = self.fit(rival)
        prediction = other.mean if method == "j1a" else self._y - other.disturbances
        value = augmentation.j_by_moments(self._y, self._null.fit, prediction)
        return _Statistic(value)
