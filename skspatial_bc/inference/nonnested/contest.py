"""Statistics of a null model against its rivals, and their bootstrap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy.special import chdtrc, ndtr

from skspatial_bc.inference.nonnested.augmented import Augmentation
from skspatial_bc.inference.nonnested.candidates import (
    Candidate,
    Maximum,
    NotApplicableError,
    distinct,
)
from skspatial_bc.inference.nonnested.cox import LikelihoodTests, Null
from skspatial_bc.likelihood.base import Parameters
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.probes import Probes, coloured_probes
from skspatial_bc.runtime.parallel import (
    Block,
    Workers,
    split_into_blocks,
)

METHODS = ("cox_o", "cox_a", "j1", "j2", "j1a", "j2a", "aug", "wald", "score")
_TWO_SIDED = ("j1", "j2", "j1a", "j2a")
EXACT_UP_TO = 5000
_RESAMPLES_PER_BLOCK = 10

# The index of a rival, and a method or "lr".
Challenge = tuple[int, str]
# A statistic and its degrees of freedom, or NaN and the reason.
Row = tuple[float, int | None, str]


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
        scores = (values - np.nanmean(values)) / (np.nanstd(values) or 1)
        return np.nan_to_num(
            np.abs(scores) if self.method in _TWO_SIDED else scores, nan=-np.inf
        )


def _share_as_large(draws: Array, observed: float) -> float:
    # Counting the observed value too keeps the test's size exact, and p above zero.
    return (1 + int((draws >= observed).sum())) / (1 + len(draws))


def joint_p_value(outcomes: Sequence[Outcome]) -> float:
    """The p-value of a null against all its rivals at once.

    It is that of the largest standardized statistic or, without resamples, Holm's.
    """
    outcomes = [one for one in outcomes if not one.problem]
    if len(outcomes) <= 1:
        return outcomes[0].p_value if outcomes else 1.0
    if not outcomes[0].resampled.size:
        return min(1.0, len(outcomes) * min(one.p_value for one in outcomes))
    largest = np.max([one.evidence() for one in outcomes], axis=0)
    return _share_as_large(largest[1:], largest[0])


class Contest:
    """Candidates for one response, with the maximum that each has on it."""

    def __init__(
        self, candidates: Sequence[Candidate], y: Array, maxima: Sequence[Maximum]
    ) -> None:
        self.candidates, self.y, self.maxima = candidates, y, maxima
        # A level that every candidate ignores would only cost digits.
        if all(one.likelihood(y).level.value for one in candidates):
            self.y = y - y.mean()
        filters = [f for one in candidates for f in (one.lags, one.errors)]
        matrices = distinct(matrix for f in filters for matrix in f.matrices)
        self.probes = Probes(len(y))
        if len(y) > EXACT_UP_TO:
            self.probes = coloured_probes(len(y), [matrix.csr for matrix in matrices])
        self._augmentations: dict[tuple[int, int], Augmentation] = {}

    def augmentation(self, null: int, rival: int) -> Augmentation:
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
        found = workers.map(partial(_observe, self, plans), list(plans), "Statistics")
        truths = {null: truth for null, (truth, _) in zip(plans, found, strict=True)}
        observed = {null: rows for null, (_, rows) in zip(plans, found, strict=True)}
        live = {
            null: [
                c
                for c, (_, _, problem) in zip(plans[null], rows, strict=True)
                if not problem
            ]
            for null, rows in observed.items()
        }
        blocks = split_into_blocks(n_boot, _RESAMPLES_PER_BLOCK, seed)
        tasks = [(null, block) for null in plans if live[null] for block in blocks]
        parts = workers.map(partial(_resample, self, live, truths), tasks, "Testing")
        outcomes: dict[int, list[Outcome]] = {}
        for null, plan in plans.items():
            own = [
                part
                for (owner, _), part in zip(tasks, parts, strict=True)
                if owner == null
            ]
            columns = (
                dict(zip(live[null], np.vstack(own).T, strict=True)) if own else {}
            )
            outcomes[null] = [
                Outcome(
                    challenge[1],
                    statistic,
                    df,
                    columns.get(challenge, np.empty(0)),
                    problem,
                )
                for challenge, (statistic, df, problem) in zip(
                    plan, observed[null], strict=True
                )
            ]
        return outcomes


def _observe(
    contest: Contest, plans: dict[int, list[Challenge]], null: int
) -> tuple[Parameters, list[Row]]:
    trial = _Trial(contest, null, contest.y, contest.maxima)
    return trial.fit(null).parameters, trial.attempt(plans[null])


def _resample(
    contest: Contest,
    plans: dict[int, list[Challenge]],
    truths: dict[int, Parameters],
    task: tuple[int, Block],
) -> Array:
    """The residual bootstrap of section 4: every model is fitted again."""
    null, block = task
    likelihood = contest.candidates[null].likelihood(contest.y)
    shape = len(contest.y), block.size
    draws = block.generator().choice(likelihood.residual_pool(truths[null]), shape)
    responses = likelihood.level.value + likelihood.simulator(truths[null])(draws)
    trials = (_Trial(contest, null, y.copy()) for y in responses.T)
    return np.array(
        [[row[0] for row in trial.attempt(plans[null])] for trial in trials]
    )


class _Trial:
    """The statistics of one null model on one response."""

    def __init__(
        self, contest: Contest, null: int, y: Array, maxima: Sequence[Maximum] = ()
    ) -> None:
        self._contest, self._index, self._y = contest, null, y
        known = dict(enumerate(maxima))
        self.fit = cache(lambda i: contest.candidates[i].fit(y, known.get(i)))
        self._tests: dict[int, LikelihoodTests] = {}
        self._j: dict[int, tuple[float, float]] = {}

    @cached_property
    def _null(self) -> Null:
        return Null(self.fit(self._index), self._contest.probes)

    def attempt(self, plan: list[Challenge]) -> list[Row]:
        rows: list[Row] = []
        for challenge in plan:
            try:
                rows.append((*self._statistic(*challenge), ""))
            except (NotApplicableError, np.linalg.LinAlgError) as error:
                rows.append((np.nan, None, str(error)))
        return rows

    def _statistic(self, rival: int, method: str) -> tuple[float, int | None]:
        if method == "lr":
            small, large = (self._contest.candidates[i] for i in (self._index, rival))
            if large.n_parameters <= small.n_parameters:
                raise NotApplicableError("they are the same model")
            gain = self.fit(rival).loglik - self.fit(self._index).loglik
            return max(2 * gain, 0), large.n_parameters - small.n_parameters
        if method in (*_TWO_SIDED, "aug"):
            return self._augmented(rival, method)
        if rival not in self._tests:
            self._tests[rival] = LikelihoodTests(self._null, self.fit(rival))
        found = getattr(self._tests[rival], method)()
        return found if isinstance(found, tuple) else (found, None)

    def _augmented(self, rival: int, method: str) -> tuple[float, int | None]:
        augmentation, y = self._contest.augmentation(self._index, rival), self._y
        if method == "aug":
            return augmentation.lagrange_multiplier(self._null.fit)
        if method in ("j1", "j2"):
            if rival not in self._j:
                self._j[rival] = augmentation.j_by_two_stages(y)
            return self._j[rival][method == "j2"], None
        other = self.fit(rival)
        prediction = other.mean if method == "j1a" else y - other.disturbances
        return augmentation.j_by_moments(y, self._null.fit, prediction), None
