"""Statistics of a null model against its alternatives, and their bootstrap.

The candidates are models for one response. Any of them can be the
null, and those that it is tested against are its rivals. A challenge is one such
test: a rival and a method. A null's plan is the list of its challenges.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from skspatial_bc._numerics.likelihood.optimize import maximize
from skspatial_bc._numerics.linalg.arrays import BLOCK_ENTRIES, Array
from skspatial_bc._numerics.linalg.by_period import any_changes, one_period
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.probes import Probes, coloured_probes
from skspatial_bc._numerics.nonnested.nesting import Candidate, distinct
from skspatial_bc._numerics.nonnested.outcomes import Outcome
from skspatial_bc._numerics.nonnested.resamples import Resamples
from skspatial_bc._numerics.nonnested.trial import Challenge, Entrants, Trial
from skspatial_bc._runtime.parallel import Block, Workers, split_into_blocks

METHODS = ("cox_o", "cox_a", "j1", "j2", "j1a", "j2a", "aug", "wald", "score")
# Above this many units, traces are estimated from probe vectors. A χ² statistic is a
# square, so it shows their error sooner than a normal one. Resamples need far less.
EXACT_UP_TO = 1000
CHI_SQUARE_EXACT_UP_TO = 5000
RESAMPLED_EXACTLY_UP_TO = 60
_CHI_SQUARE = ("aug", "wald", "score")
_MANY_PROBES = 256
# On a larger map, resamples give the same p-values with 4 probes as with 32.
_LARGE_MAP = 2000
_RESAMPLES_PER_BLOCK = 10

# Among more pairs than this, an asymptotic p-value has its traces from probes.
_FEW_PAIRS, _PROBES_OF_MANY_PAIRS = 12, 128


class _Bootstrap(NamedTuple):
    """A null model's index, its response generator, and the tests to repeat."""

    null: int
    draw: Resamples
    plan: list[Challenge]


class PairwiseTests:
    """Bootstrap tests between candidate models of one response y, (n,).

    `maxima` are the candidates' estimates of λ and ρ on y, if they are known.

    A statistic is compared with its values on responses drawn from the fitted null::

        y* = A⁻¹(Xβ + σE⁻¹e*)

    where A = I − ΣλW, E = I − ΣρM, and e* resamples the null's standardized residuals
    (Jin and Lee, section 4). The models are fitted again to each y*.

    A bootstrap needs only the same function of y and of y*. So both take their traces
    from a few shared probes, and only the statistic that is reported has many. For the
    same reason the candidates may be simpler than the models that the `resamples` are
    drawn from, as on a map that is cut down to the observed units.
    """

    def __init__(
        self,
        candidates: Sequence[Candidate],
        y: Array,
        maxima: Sequence[Array] | None,
        robust: bool = False,
        resamples: Sequence[Resamples] = (),
    ) -> None:
        self.robust, self._resamples = robust, resamples
        # A level that every candidate ignores would only cost digits.
        if all(one.likelihood(y).level.value for one in candidates):
            y = y - y.mean()
        self.y, self._entrants = y, Entrants(candidates, y, robust)
        self.maxima = maxima or [maximize(x).point for x in self._entrants.likelihoods]

    @cached_property
    def _batch_size(self) -> int:
        """How many resamples are tested at once."""
        n_probes = sum(block.shape[1] for block in self._few.blocks())
        widest = max(n_probes, *(one.n_parameters for one in self._entrants.candidates))
        return max(1, BLOCK_ENTRIES // (2 * len(self.y) * widest))

    def _probes(self, exact_up_to: int, count: int) -> Probes:
        """Probe vectors for traces: exact up to a size, and above it `count` of them.

        The units that share a probe lie far apart on the graph.
        """
        candidates = self._entrants.candidates
        matrices: list[SpatialMatrix] = []
        for one in candidates:
            matrices += one.lags.matrices + one.errors.matrices

        def for_size(size: int) -> Probes:
            if size <= exact_up_to:
                return Probes(size)
            own = (W if W.size == size else one_period(W) for W in distinct(matrices))
            return coloured_probes(size, [W.csr for W in own], count)

        if any_changes(matrices):
            return for_size(candidates[0].process.size)
        return candidates[0].process.probes(for_size)

    @cached_property
    def _few(self) -> Probes:
        count = 16 if len(self.y) <= EXACT_UP_TO else 8
        process = self._entrants.candidates[0].process
        if (process.cells.n_units if process.cells else process.size) > _LARGE_MAP:
            count = 4
        return self._probes(RESAMPLED_EXACTLY_UP_TO, count)

    @cached_property
    def _for_normal(self) -> Probes:
        return self._probes(EXACT_UP_TO, _MANY_PROBES)

    @cached_property
    def _for_chi_square(self) -> Probes:
        return self._probes(CHI_SQUARE_EXACT_UP_TO, _MANY_PROBES)

    def run(
        self,
        plans: dict[int, list[Challenge]],
        n_boot: int,
        seed: int,
        workers: Workers,
        reports: bool = True,
    ) -> dict[int, list[Outcome]]:
        """Test each null model against its alternatives, on shared fits and resamples.

        `plans` maps a null's index to its (alternative, method) pairs. With `reports`
        false only the p-values are wanted, so the statistics may use rougher traces.
        """
        if not reports and n_boot:
            self._for_normal = self._for_chi_square = self._few
        elif not reports and sum(map(len, plans.values())) > _FEW_PAIRS:
            self._for_normal = self._probes(
                2 * _PROBES_OF_MANY_PAIRS, _PROBES_OF_MANY_PAIRS
            )
        observe = partial(self._observe, with_resamples=reports and n_boot > 0)
        found = workers.map(observe, list(plans.items()), "Statistics")
        outcomes = dict(zip(plans, found, strict=True))
        if not n_boot:
            return outcomes
        bootstraps = []
        for null, plan in plans.items():
            pairs = zip(plan, outcomes[null], strict=True)
            applicable = [challenge for challenge, one in pairs if not one.problem]
            if applicable:
                bootstraps.append(_Bootstrap(null, self._draw_from(null), applicable))
        blocks = split_into_blocks(n_boot, _RESAMPLES_PER_BLOCK, seed)
        resampled = self._resample_all(bootstraps, blocks, workers)
        for (null, challenge), draws in resampled.items():
            place = plans[null].index(challenge)
            outcomes[null][place] = replace(outcomes[null][place], resampled=draws)
        return outcomes

    def _observe(
        self, task: tuple[int, list[Challenge]], with_resamples: bool
    ) -> list[Outcome]:
        """The statistics of one null model's tests, on the observed response."""
        null, plan = task
        trial = Trial(self._entrants, null, self.y[:, None], self.maxima)
        squares = [one for one in plan if one[1] in _CHI_SQUARE]
        others = [one for one in plan if one not in squares]
        reported = trial.attempt(others, self._for_normal)
        if squares:
            reported |= trial.attempt(squares, self._for_chi_square)
        comparable = trial.attempt(plan, self._few) if with_resamples else reported
        outcomes = []
        for rival, method in plan:
            [own], [other] = reported[rival, method], comparable[rival, method]
            problem = own.problem or other.problem
            outcomes.append(
                Outcome(method, own.value, own.df, np.empty(0), other.value, problem)
            )
        return outcomes

    def _draw_from(self, null: int) -> Resamples:
        if self._resamples:
            return self._resamples[null]
        return Resamples(
            self._entrants.likelihoods[null], self.maxima[null], self.robust
        )

    def _resample_all(
        self, bootstraps: list[_Bootstrap], blocks: list[Block], workers: Workers
    ) -> dict[tuple[int, Challenge], Array]:
        """Each test's resampled statistics, (n_boot,), by null model and test."""
        step = max(1, self._batch_size // _RESAMPLES_PER_BLOCK)
        groups = [blocks[i : i + step] for i in range(0, len(blocks), step)]
        # One list of tasks for all nulls keeps every worker busy.
        tasks = [(bootstrap, group) for bootstrap in bootstraps for group in groups]
        parts = workers.map(self._resample, tasks, "Testing")
        resampled = {}
        for i, bootstrap in enumerate(bootstraps):
            table = np.hstack(parts[i * len(groups) : (i + 1) * len(groups)])
            for challenge, row in zip(bootstrap.plan, table, strict=True):
                resampled[bootstrap.null, challenge] = row
        return resampled

    def _resample(self, task: tuple[_Bootstrap, list[Block]]) -> Array:
        """One null's statistics on some blocks of resamples, (tests, resamples)."""
        (null, draw, plan), blocks = task
        responses = np.hstack([draw(block) for block in blocks])
        parts = []
        for start in range(0, responses.shape[1], self._batch_size):
            y = responses[:, start : start + self._batch_size]
            found = Trial(self._entrants, null, y).attempt(plan, self._few)
            rows = [[one.value for one in found[challenge]] for challenge in plan]
            parts.append(rows)
        return np.hstack(parts)
