"""Estimation of a panel by scores that are adjusted to have a mean of zero."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skspatial_bc._data.inputs.panel import Panel
from skspatial_bc._model.methods.linear import LinearMethod
from skspatial_bc._model.methods.method import CovarianceAt
from skspatial_bc._model.methods.qml import HIGHEST_AT_EDGE
from skspatial_bc._model.methods.record import Record
from skspatial_bc._model.specification.stack_checks import (
    TooManyHoles,
    check_enough_cells,
    check_terms_are_left,
)
from skspatial_bc._numerics.correction.correct import Correction, no_correction
from skspatial_bc._numerics.correction.resampling import Resampling
from skspatial_bc._numerics.covariance.degrees import Pair, covariances_around
from skspatial_bc._numerics.dynamic.adjusted import AdjustedLikelihood
from skspatial_bc._numerics.dynamic.ragged import RaggedLikelihood
from skspatial_bc._numerics.dynamic.ragged_scores import RaggedScores
from skspatial_bc._numerics.dynamic.roots import DynamicSearch
from skspatial_bc._numerics.dynamic.scores import (
    DynamicInfluence,
    Scores,
    ScoreShares,
    dynamic_influence,
)
from skspatial_bc._numerics.hypotheses import weak_roots
from skspatial_bc._numerics.likelihood.trend_noise import trend_noise
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.newton import Peak
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import BoundaryWarning, InferenceWarning

# Beyond this, the noise in the missing y costs more than their ties bring.
_MOST_NOISE = 1.5
_SWAYED = (
    "With so many holes, the estimates rest on the missing y, which these data say "
    "little of. Standard errors and tests do not hold. Use longer periods, or fewer."
)
_UNTIED = (
    "The data say little of the missing y that show only as lags, so each of their "
    "lags is left free by itself. The count of contrasts allows for that."
)
_BY_PROBES = (
    "The scores' means come from probes, which moves the estimates by a few "
    "hundredths of a standard error."
)
_NOTHING_TO_CORRECT = (
    "{} has already lost the bias that comes of few periods, and bias_correct() leaves "
    "it as it is. A bias of order 1/units remains."
)


class PanelScores(LinearMethod):
    """A root of a panel's adjusted scores, where no likelihood has unbiased ones.

    By itself it fits a static lag model with unit effects and weights that change.
    """

    name = "adjusted quasi-maximum likelihood"
    stops_at_edge = True
    uncorrected_note = ""
    _subject = "A fit by adjusted scores"

    @cached_property
    def data(self) -> Panel:
        """The training data, in the order of the map."""
        assert isinstance(self.sample.on_map, Panel)
        return self.sample.on_map

    @cached_property
    def scores(self) -> Scores:
        """The scores, with the likelihood that guides the search for their root."""
        return self._scores(self.record.unties)

    def _scores(self, unties: bool) -> Scores:
        periods, data, design = self.problem.periods, self.data, self.sample.design
        durbin = data.geography.main[0].matrix if self.sample.columns.durbin else None
        last = periods.staying_at(data.times[-1])
        likelihood = RaggedLikelihood(periods.stack, design, last, durbin, unties)
        return RaggedScores(likelihood, self.problem.options.robust)

    @property
    def likelihood(self) -> AdjustedLikelihood:
        """The likelihood, plus a term that removes the bias due to few periods."""
        return self.scores.likelihood

    @property
    def n_units(self) -> int:
        """The number of units that inform the estimates; fewer if equations are few."""
        count = self.problem.periods.stack.n_informative
        if not isinstance(self.likelihood, RaggedLikelihood):
            return count
        return min(count, self.likelihood.n_contrasts - self.layout.nonlinear.stop + 1)

    def _check_data(self) -> None:
        """Refuse data that no way of treating the holes could fit."""
        check_enough_cells(self.problem, self.data.n_contrasts)

    def _checked_scores(self, unties: bool) -> Scores:
        """The scores, unless the holes leave them too little."""
        scores = self._scores(unties)
        if isinstance(likelihood := scores.likelihood, RaggedLikelihood):
            check_enough_cells(self.problem, likelihood.n_contrasts)
            check_terms_are_left(self.problem, likelihood.fit_at(likelihood.start))
        return scores

    def _is_swayed_by_holes(self, root: Array | None) -> bool:
        """Whether the missing y that show only as lags may have misled the search."""
        own = self.likelihood
        if not (isinstance(own, RaggedLikelihood) and own.stack.is_loose.any()):
            return False
        return root is None or own.fit_at(root).noise_ratio > _MOST_NOISE

    def _search(self) -> tuple[list[Peak], Array | None]:
        peaks = self.likelihood.plain_peaks()
        return peaks, DynamicSearch(self.scores).best_root(peaks)

    def _solve(self) -> Record:
        self._check_data()
        # With a single lag of y, untying loses nothing and is better conditioned.
        sample, unties = self.sample, self.layout.memory.stop == 1
        self.scores = self._checked_scores(unties)
        peaks, point = self._search()
        if not unties and self._is_swayed_by_holes(point):
            try:
                self.scores, unties = self._checked_scores(unties=True), True
            except TooManyHoles:
                warn(_SWAYED, InferenceWarning)
            else:
                peaks, point = self._search()
        if peaks[0].at_edge:
            advice = "Look for missing time effects, or try"
            advice = "Try" if self.data.cells.by_period else advice
            warn(f"{HIGHEST_AT_EDGE} {advice} another model.", BoundaryWarning)
            point = peaks[0].point
        elif point is None:
            point = DynamicSearch(self.scores).stable_maximum(peaks[0].point)
        record = Record(sample, self.problem.options, point, unties=unties)
        if len(sample.features) == sample.size:
            return record
        parameters = self.likelihood.parameters_at(point)
        coefs = sample.design.to_coef @ parameters.linear
        noise = trend_noise(sample.term_errors(), coefs, parameters.variance)
        return replace(record, trend_noise=noise)

    def _values(self, stage: str) -> Array:
        likelihood = self.likelihood
        return likelihood.report(likelihood.parameters_at(self.record.point))[0]

    def residuals(self, stage: str) -> Array:
        return self.residuals_at(self.record.point)

    def residuals_at(self, point: Array) -> Array:
        """The residuals ε at another `point` (λ, τ, η, ρ), with the best β for it."""
        return self.likelihood.residuals_at(point)[self.data.observed]

    @cached_property
    def _shares(self) -> ScoreShares:
        return self.scores.shares(self.record.point)

    @cached_property
    def _local_influence(self) -> DynamicInfluence:
        """Each unit's influence on the estimates, by the scores' derivatives there."""
        point = self.record.point
        slopes = self.scores.slopes(point)
        return dynamic_influence(self.likelihood, point, self._shares, slopes)

    @cached_property
    def influence(self) -> DynamicInfluence:
        """How each unit moves the estimates, and the covariance that follows."""
        return self._local_influence

    @cached_property
    def distance_from_root(self) -> float:
        """How far the adjusted scores are from zero, in their standard deviations."""
        at = self.likelihood, self.record.point, self._shares
        return weak_roots.distance_from_root(*at)

    def covariance(self, stage: str = "uncorrected") -> Array:
        likelihood = self.likelihood
        jacobian = likelihood.report(likelihood.parameters_at(self.record.point))[1]
        return jacobian @ self.influence.covariance @ jacobian.T

    def covariances_around(self, covariance: Array) -> list[Pair]:
        """Rough covariances of all estimates, a small step either side of θ̂.

        Only the block of θ = (λ, τ, η, ρ) moves, as the curvature of the unadjusted
        likelihood does. `covariance` is that of θ̂, and gives the directions.
        """
        likelihood, own = self.likelihood, self.layout.nonlinear

        def at(point: Array) -> Array:
            moved = np.diag(self.covariance().diagonal())
            moved[own, own] = likelihood.plain_covariance(point)
            return moved

        def margin(point: Array) -> float:
            return likelihood.margins(point).min()

        return covariances_around(at, margin, self.record.point, covariance)

    def correct(self, order: int, resampling: Resampling) -> Correction:
        return no_correction(
            self.record.point, _NOTHING_TO_CORRECT.format(self._subject)
        )

    def facts(self) -> dict[str, str]:
        stack, cells = self.problem.periods.stack, self.data.cells
        whole = (cells.n_units - cells.by_period) * cells.n_copies
        if not (stack.is_missing.any() or len(stack.lacks_x)):
            return {}
        left = self.likelihood.n_contrasts
        return {
            "Holes": f"{stack.is_missing.sum():,} lack y and {len(stack.lacks_x):,} "
            f"lack X, which leaves {left:,} of {whole:,} contrasts ({left / whole:.0%})"
        }

    def numerical_notes(self, stage: str, covariance: CovarianceAt) -> list[str]:
        notes = []
        if self.record.unties and self.layout.memory.stop > 1:
            notes.append(_UNTIED)
        if not self.scores.is_exact:
            notes.append(_BY_PROBES)
        return notes
