"""Estimation by quasi-maximum likelihood, and its results."""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from skspatial_bc.correction import refined
from skspatial_bc.correction.correct import Correction, correct
from skspatial_bc.correction.many_regressors import shortfall_notes
from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.exceptions import BoundaryWarning, ConvergenceWarning
from skspatial_bc.inference.asymptotic import asymptotic_covariance, with_variances
from skspatial_bc.inference.diagnostics import breusch_pagan
from skspatial_bc.inference.hypotheses import HypothesisTest
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.inputs.shape import Panel
from skspatial_bc.likelihood.concentrated import Likelihood, Parameters
from skspatial_bc.likelihood.imputation import maximize_with_trend_noise, trend_noise_at
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.optimize import maximize
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.newton import EDGE, Peak
from skspatial_bc.methods import specification_tests as diagnostics
from skspatial_bc.methods.method import Results
from skspatial_bc.methods.solver_choice import accuracy_notes, prefers_factorization
from skspatial_bc.models.families import Family
from skspatial_bc.models.method_options import LikelihoodOptions
from skspatial_bc.models.parameters import EFFECT, LAG
from skspatial_bc.models.problem import Problem
from skspatial_bc.models.record import Record
from skspatial_bc.runtime.blas import single_threaded
from skspatial_bc.runtime.checks import MAX_CORRECTED_PARAMETERS, check_limit, warn

_FEW_RESAMPLES = 100
ORDINALS = {2: "second", 3: "third"}
CORRECTION_COLUMNS = (
    "uncorrected",
    "bc2",
    "bc3",
    "se1",
    "se2",
    "se3",
    "se_bc3",
    "mc_error",
)
_COVARIANCES = {
    "qml": "QML, for errors of equal variance that need not be normal",
    "normal": "information matrix, for normal errors of equal variance",
}
_USE_ROBUST = "If it rejects, use robust=True or GMSARAR."


class LikelihoodProblem(Problem):
    """Maximize the family's Gaussian likelihood."""

    def __init__(
        self, family: Family, sample: Sample, options: LikelihoodOptions
    ) -> None:
        super().__init__(family, sample, options.solver)
        self.options = options

    def cheapest(self) -> Self:
        if self.solver != "auto":
            return self
        likelihood, filters = (
            self._without_noise,
            self.filters(self.sample.on_map.geography),
        )
        if not prefers_factorization(likelihood, filters):
            return self
        return type(self)(
            self.family, self.sample, replace(self.options, solver="direct")
        )

    def likelihood(self, noise: float) -> Likelihood:
        """The likelihood, if imputed regressors add this `noise` to the trend."""
        if not noise or self.sample.on_map.is_complete:
            return self._without_noise
        return self._build(noise)

    @cached_property
    def _without_noise(self) -> Likelihood:
        return self._build(0.0)

    def _build(self, noise: float) -> Likelihood:
        data = self.sample.on_map
        process = self.process(
            data.geography,
            data.features,
            data.observed,
            data.known,
            noise,
            data.weights,
        )
        return self.family.likelihood(data.within(data.y), self.sample.design, process)

    def solve(self) -> Record:
        peak, noise = self.maximum()
        notes = []
        if peak.at_edge:
            advice = "Look for a missing intercept or trend, or try another model."
            if self.layout.count(EFFECT) and peak.point[-1] < -10:
                advice = "The random effects have no variance: use effects='pooled'."
            notes.append(
                "The likelihood is highest at the edge of the parameter space, where "
                f"standard errors and tests do not hold. {advice}"
            )
            warn(notes[0], BoundaryWarning)
        elif not peak.converged:
            notes.append("The search for the maximum did not converge.")
            warn(notes[0], ConvergenceWarning)
        loglik = float(peak.value)
        return Record(self.sample, self.options, peak.point, loglik, noise, notes)

    def maximum(self) -> tuple[Peak, float]:
        """The maximum, and the trend noise, which only a lag carries to other units."""
        sample = self.sample
        if len(sample.features) == sample.size or not self.layout.count(LAG):
            return maximize(self._without_noise), 0.0
        if not sample.dropped:
            return maximize_with_trend_noise(self.likelihood, sample.term_errors())
        # The cut map needs no noise, but predictions on the whole map do.
        peak = maximize(self._without_noise)
        return peak, trend_noise_at(
            self._without_noise, peak.point, sample.term_errors()
        )

    def _ends_at_edge(self, lags: SpatialFilter, lag_coefs: Array) -> bool:
        return lags.order > 0 and lags.margin(lag_coefs) < EDGE


class LikelihoodResults(Results):
    """Results whose β and σ² are least squares at the nonlinear parameters."""

    methods: ClassVar[tuple[str, ...]] = (
        "uncorrected",
        "plug_in",
        "bootstrap",
        "second_order",
    )
    problem: LikelihoodProblem

    @property
    def method_name(self) -> str:
        return "quasi-maximum likelihood"

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood that was maximized."""
        return self.problem.likelihood(self.record.trend_noise)

    def check_correctable(self) -> None:
        """Refuse a model whose stencil would be too large."""
        check_limit(
            "nonlinear parameters",
            len(self.record.estimates),
            MAX_CORRECTED_PARAMETERS,
            "Correct a model with fewer matrices or variance features.",
        )

    def correct(self, order: int, resampling: Resampling) -> Correction:
        self.check_correctable()
        return correct(self.likelihood, self._uncorrected, resampling, order)

    def default_method(self) -> str:
        return "bootstrap"

    def resolve(self, method: str | None) -> str:
        method = super().resolve(method)
        # The second bootstrap rests on the expansion, which has failed.
        by_refits = self.correction is not None and self.correction.n_refits
        return "plug_in" if by_refits and method != "uncorrected" else method

    def parameters(self, method: str) -> Parameters:
        """The estimates in the likelihood's own units."""
        if method == "uncorrected" or self.correction is None:
            return self._uncorrected
        if method in ("plug_in", "bootstrap"):
            return self.likelihood.parameters_at(self.correction.corrected)
        return self._second_order

    @cached_property
    def _uncorrected(self) -> Parameters:
        return self.likelihood.parameters_at(self.record.estimates)

    @cached_property
    def _second_order(self) -> Parameters:
        assert self.correction is not None
        return refined.second_order_parameters(self.likelihood, self.correction)

    @cached_property
    def _of_corrected_estimator(self) -> Array:
        """The covariance of the third-order estimates of the nonlinear parameters."""
        assert self.correction is not None
        if np.array_equal(self.correction.by_order[1], self.correction.by_order[2]):
            return self.correction.covariances[1]
        return refined.corrected_estimator_covariance(
            self.likelihood, self.correction, self.resampling
        )

    def values(self, method: str) -> Array:
        return self.likelihood.report(self.parameters(method))[0]

    def _covariance(self, method: str) -> Array:
        if method == "bootstrap":
            return self.covariance("second_order")
        parameters, likelihood = self.parameters(method), self.likelihood
        corrected = method != "uncorrected" and parameters.nonlinear.size > 0
        if corrected and method == "second_order":
            internal = refined.second_stage_covariance(
                likelihood, parameters, self.resampling
            )
        else:
            cov_type = self.problem.options.cov_type
            internal = asymptotic_covariance(likelihood, parameters, cov_type)
        jacobian = likelihood.report(parameters)[1]
        covariance = jacobian @ internal @ jacobian.T
        if not corrected or self.correction is None:
            return covariance
        if self.correction.order == 2:
            resampled = self.correction.covariances[1]
        else:
            resampled = self._of_corrected_estimator
        return with_variances(covariance, self.layout.nonlinear, resampled.diagonal())

    def describe(self, method: str) -> list[str]:
        notes = self._sources(method)
        if method in ("uncorrected", "plug_in"):
            notes += shortfall_notes(
                self.sample.on_map.n_contrasts, self.layout.n_linear
            )
        resampled = method != "uncorrected" and self.record.estimates.size > 0
        if resampled and self.record.n_boot < _FEW_RESAMPLES:
            # The relative error of the deviation of that many normal draws.
            noise = 1 / np.sqrt(2 * (self.record.n_boot - 1))
            notes.append(
                f"So few resamples can leave {noise:.0%} of noise in a standard "
                "error: raise n_boot."
            )
        return notes + self._notes_on_variances()

    def numerical_notes(self, method: str) -> list[str]:
        filters = self.problem.filters(self.sample.on_map.geography)
        nonlinear = self.layout.nonlinear
        covariance = self.covariance(method)[nonlinear, nonlinear]
        return accuracy_notes(filters, self.record.estimates, covariance)

    def _notes_on_variances(self) -> list[str]:
        """A line on heteroskedasticity, for the models that could be robust to it."""
        if not self.problem.family.can_be_robust:
            return []
        with single_threaded():
            residuals = self.likelihood.residuals(self._uncorrected)
            p_value = breusch_pagan(residuals, self.sample.design_in_levels, "").p_value
        rejecting = ["Breusch-Pagan"] if p_value < 0.05 else []
        data, cells = self.sample.on_map, self.sample.geography.cells
        if (
            isinstance(data, Panel)
            and diagnostics.persistence_test(data, residuals, "").p_value < 0.05
        ):
            rejecting = ["A test of serial correlation"]
        fix = "robust=True" + (
            " with effects='unit'" if cells and cells.are_random else ""
        )
        return [
            f"{test} rejects: these errors may be too small. Use {fix}."
            for test in rejecting
        ]

    def _sources(self, method: str) -> list[str]:
        """Where the estimates and each kind of standard error come from."""
        asymptotic = _COVARIANCES[self.problem.options.cov_type]
        if method == "uncorrected" or self.correction is None:
            return [f"Standard errors: {asymptotic}."]
        if not self.record.estimates.size:
            where = "" if method == "plug_in" else ", at the unbiased variance"
            return [f"Standard errors: {asymptotic}{where}."]
        if self.correction.n_refits:
            return [
                f"Bias correction: a bootstrap with {self.correction.n_refits} refits, "
                "which also gives the standard errors of the spatial coefficients.",
                f"Other standard errors: {asymptotic}, at the corrected values.",
            ]
        order, n_boot = self.correction.order, self.record.n_boot
        two_stage = "two-stage bootstrap"
        size = refined.second_stage_size(n_boot, len(self.layout.names))
        if size > n_boot:
            two_stage += f" of {size:,} resamples"
        others = {
            "plug_in": f"{asymptotic}, at the corrected values",
            "bootstrap": f"{two_stage}, second order, for equal variances",
            "second_order": f"{two_stage}; these estimates are of second order too",
        }[method]
        return [
            f"Bias correction: {ORDINALS[order]} order (Yang 2015), from "
            f"{n_boot:,} resamples.",
            f"Standard error of {', '.join(self.layout.nonlinear_names)}: bootstrap, "
            f"{ORDINALS[order]} order.",
            f"Other standard errors: {others}.",
        ]

    def correction_table(self) -> dict[str, Array]:
        assert self.correction is not None
        if self.correction.order == 1:
            nonlinear = self.layout.nonlinear
            estimates = [self.correction.corrected] * 3
            covariances = [self.covariance("uncorrected")[nonlinear, nonlinear]] * 4
        else:
            estimates = self.correction.by_order
            covariances = [*self.correction.covariances, self._of_corrected_estimator]
        errors = [np.sqrt(covariance.diagonal()) for covariance in covariances]
        values = [*estimates, *errors, self.correction.mc_error]
        return dict(zip(CORRECTION_COLUMNS, values, strict=True))

    def residuals(self) -> Array:
        return self.likelihood.residuals(self.parameters(self.resolve(None)))

    def diagnostics(self) -> list[HypothesisTest]:
        sample, likelihood, family = self.sample, self.likelihood, self.problem.family
        assert isinstance(likelihood, LinearLikelihood)
        residuals = likelihood.residuals(self._uncorrected)
        if not family.groups:
            return [
                *diagnostics.least_squares_tests(
                    sample, residuals, self.record.estimates
                ),
                *diagnostics.residual_tests(sample, residuals, _USE_ROBUST),
            ]
        with_lag = LAG in family.groups
        return [
            diagnostics.against_least_squares(self.record),
            *diagnostics.spatial_model_tests(
                sample, likelihood, self._uncorrected, with_lag
            ),
            *diagnostics.residual_tests(sample, residuals, _USE_ROBUST),
        ]
