"""Estimation by adjusted scores, which holds under any heteroskedasticity."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skspatial_bc.correction.correct import AT_EDGE, Correction, no_correction
from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.correction.signs import correct_by_signs
from skspatial_bc.exceptions import ConvergenceWarning
from skspatial_bc.inference.hypotheses import HypothesisTest
from skspatial_bc.inference.influence import (
    Influence,
    effective_count,
    robust_influence,
)
from skspatial_bc.likelihood.adjusted import AdjustedScores, clusters_for
from skspatial_bc.likelihood.clusters import Clusters
from skspatial_bc.likelihood.concentrated import Parameters
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.roots import robust_root
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.newton import EDGE
from skspatial_bc.methods import specification_tests as diagnostics
from skspatial_bc.methods.qml import (
    CORRECTION_COLUMNS,
    ORDINALS,
    LikelihoodProblem,
    LikelihoodResults,
)
from skspatial_bc.methods.sandwiches import Sandwich
from skspatial_bc.methods.solver_choice import accuracy_notes
from skspatial_bc.models.parameters import LAG
from skspatial_bc.models.record import Record
from skspatial_bc.runtime.checks import listing, warn

_NO_ROOT = (
    "The adjusted scores have no root inside the parameter space, so these are the "
    "likelihood's estimates, which heteroskedasticity can bias. The dependence may be "
    "close to its limit, or the model too rich for the data."
)
_CENTRED = "The adjusted scores are centred, since the mean of y would disturb them."
_BY_ROW = (
    "Standard errors: robust to any heteroskedasticity (HC3), for independent errors. "
    "Tests use Student's t on Satterthwaite's degrees of freedom."
)
_BY_UNIT = (
    "Standard errors: clustered by unit (CR2), so robust to any variances and to "
    "errors that persist within units."
)
_FEW_UNITS = 6
_HOLES = (
    "Each unobserved unit is taken to have about the variance of its neighbours, so "
    "the robustness is approximate."
)


class RobustProblem(LikelihoodProblem):
    """Go from the likelihood's maximum to a root of the adjusted scores."""

    def likelihood(self, noise: float) -> LinearLikelihood:
        likelihood = super().likelihood(noise)
        assert isinstance(likelihood, LinearLikelihood)
        return likelihood

    @cached_property
    def clusters(self) -> Clusters:
        """The clusters and probes of the fit, which every later step shares."""
        return clusters_for(self.likelihood(0.0).process)

    def solve(self) -> Record:
        record = super().solve()
        likelihood = self.likelihood(record.trend_noise)
        if likelihood.margins(record.estimates).min(initial=1) < EDGE:
            return record
        root = robust_root(likelihood, record.estimates, self.clusters)
        if root is None:
            warn(_NO_ROOT, ConvergenceWarning)
            return replace(record, notes=[*record.notes, _NO_ROOT])
        notes = list(record.notes)
        could_be_raw = likelihood.process.is_complete and not likelihood.process.cells
        if root.centred and root.point.size and could_be_raw:
            notes.append(_CENTRED)
        return replace(
            record, estimates=root.point, notes=notes, raw_scores=not root.centred
        )


class RobustResults(LikelihoodResults):
    """Results with a leverage-adjusted covariance, and Student's t."""

    methods = ("uncorrected", "plug_in")
    problem: RobustProblem
    likelihood: LinearLikelihood

    @property
    def method_name(self) -> str:
        if not self.record.estimates.size:
            return "least squares"
        return "adjusted quasi-maximum likelihood"

    @cached_property
    def _influences(self) -> dict[str, Influence]:
        return {}

    def correct(self, order: int, resampling: Resampling) -> Correction:
        self.check_correctable()
        estimates = self.record.estimates
        if self.likelihood.margins(estimates).min(initial=1) < EDGE:
            return no_correction(estimates, AT_EDGE)
        return correct_by_signs(
            self.likelihood, estimates, self.problem.clusters, resampling, order
        )

    def default_method(self) -> str:
        return "plug_in"

    def numerical_notes(self, method: str) -> list[str]:
        # Adjusted scores need solves alone, which are exact to ten digits.
        filters = self.problem.filters(self.sample.on_map.geography)
        return accuracy_notes(filters, self.record.estimates, covariance=None)

    def _scores(self, parameters: Parameters, raw: bool = False) -> AdjustedScores:
        return AdjustedScores(
            self.likelihood, parameters.nonlinear, self.problem.clusters, not raw
        )

    def _influence_at(self, parameters: Parameters, raw: bool) -> Influence:
        scores, n_lags = self._scores(parameters, raw), self.layout.count(LAG)
        influence = robust_influence(scores, n_lags, self.likelihood.n_contrasts)
        return influence.through(self.likelihood.report(parameters)[1])

    def _influence(self, method: str) -> Influence:
        if method not in self._influences:
            raw = self.record.raw_scores and method == "uncorrected"
            self._influences[method] = self._influence_at(self.parameters(method), raw)
        return self._influences[method]

    def _covariance(self, method: str) -> Array:
        return self._influence(method).covariance

    def degrees_of_freedom(self, method: str, slopes: Array) -> float:
        if self.sample.geography.cells:
            return self._degrees_by_unit(slopes)
        estimated = self._influence(method).through(slopes).degrees_of_freedom()
        return min(estimated, len(self.sample.y) - len(self.layout.names) + 1)

    @cached_property
    def _loadings(self) -> Array:
        """How each innovation moves the coefficients, (innovations, terms)."""
        scores, k = self._scores(self._uncorrected), self.layout.n_linear
        to_user = self.likelihood.report(self._uncorrected)[1][:k, :k]
        return scores.basis @ (to_user @ scores.to_coef).T

    def _degrees_by_unit(self, slopes: Array) -> float:
        """One less than the units, unless a few of them carry an estimate.

        Satterthwaite's rule on the residuals is far too cautious on real panels.
        """
        process = self.likelihood.process
        assert process.cells is not None
        # Under unit effects, a unit with one row adds nothing.
        counts = process.fixed_effects.unit_counts
        most = max(np.count_nonzero(counts > process.cells.by_unit) - 1.0, 1.0)
        loadings = self._loadings @ slopes[:, : self.layout.n_linear].T
        carrying = effective_count(self.problem.clusters.totals(loadings**2))
        return min(carrying, most) if carrying < _FEW_UNITS else most

    def describe(self, method: str) -> list[str]:
        is_panel = self.sample.geography.cells is not None
        notes = [_BY_UNIT if is_panel else _BY_ROW]
        if self.record.estimates.size:
            notes[0] += " sigma2 is the mean variance."
        if method != "uncorrected" and self.record.estimates.size:
            assert self.correction is not None
            notes.insert(
                0,
                f"Bias correction: {ORDINALS[self.correction.order]} order, from "
                f"{self.record.n_boot:,} resamples of random signs.",
            )
        if not self.sample.on_map.is_complete and self.record.estimates.size:
            notes.append(_HOLES)
        return notes if is_panel else notes + self._notes_on_exact_fits(method)

    def _notes_on_exact_fits(self, method: str) -> list[str]:
        scores = self._scores(self.parameters(method))
        is_exact = scores.exactly_fitted[self.likelihood.process.observed]
        rows = np.flatnonzero(is_exact[self.sample.ranks])
        if not rows.size:
            return []
        labels = self.sample.observed_labels
        return [
            f"Rows that the regressors fit exactly "
            f"({listing(rows if labels is None else labels[rows])}) are given the "
            "mean variance, so a coefficient that rests on one has no robust error."
        ]

    def correction_table(self) -> dict[str, Array]:
        assert self.correction is not None
        nonlinear = self.layout.nonlinear
        estimates = self.correction.by_order
        covariances = [self.covariance("uncorrected")]
        for point in estimates[1:]:
            parameters = self.likelihood.parameters_at(point)
            covariances.append(self._influence_at(parameters, raw=False).covariance)
        if len(estimates) == 1:
            estimates, covariances = estimates * 3, covariances * 3
        errors = [np.sqrt(one.diagonal()[nonlinear]) for one in covariances]
        values = [*estimates, *errors, errors[-1], self.correction.mc_error]
        return dict(zip(CORRECTION_COLUMNS, values, strict=True))

    def diagnostics(self) -> list[HypothesisTest]:
        with_lag = LAG in self.problem.family.groups
        return diagnostics.robust_tests(
            self.sample, self.likelihood, self._uncorrected, with_lag
        )


class SandwichResults(RobustResults):
    """Least squares, with the covariance that its `cov_type` names."""

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(
            self.problem.options.cov_type, self.sample, self.layout.n_linear
        )

    def _covariance(self, method: str) -> Array:
        scores = self._scores(self._uncorrected)
        observed = self.likelihood.process.observed
        leverages = 1 - np.nan_to_num(scores.residual_shares[observed], posinf=0)
        scaled = self._sandwich.scaled(scores.residuals[observed], leverages)
        of_coefs = scaled[:, None] * self._loadings[observed]
        of_variance = scores.excess_squares()[observed] / self.likelihood.n_contrasts
        return self._sandwich.products(np.column_stack([of_coefs, of_variance]))

    def degrees_of_freedom(self, method: str, slopes: Array) -> float:
        return self._sandwich.degrees_of_freedom()

    def describe(self, method: str) -> list[str]:
        return [f"Standard errors: {self._sandwich.describe()}."]
