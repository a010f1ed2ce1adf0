"""Estimation by generalized moments, and its results."""

from functools import cached_property

import numpy as np

from skspatial_bc.correction.correct import Correction
from skspatial_bc.correction.many_regressors import shortfall_notes, variance_factor
from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.correction.wild import wild_correction
from skspatial_bc.exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    WeakInstrumentWarning,
)
from skspatial_bc.inference.diagnostics import residual_test
from skspatial_bc.inference.hypotheses import HypothesisTest, not_applicable
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.likelihood.imputation import trend_noise
from skspatial_bc.linalg.arrays import Array, Mask, independent_columns
from skspatial_bc.linalg.design import Level
from skspatial_bc.linalg.newton import EDGE
from skspatial_bc.methods.method import Results
from skspatial_bc.methods.sandwiches import Sandwich
from skspatial_bc.methods.specification_tests import residual_tests
from skspatial_bc.models.families import Family
from skspatial_bc.models.method_options import DEPENDENT, MomentOptions
from skspatial_bc.models.parameters import LAG
from skspatial_bc.models.problem import Problem
from skspatial_bc.models.record import Record
from skspatial_bc.moments.generalized import MomentEstimate, MomentEstimator
from skspatial_bc.moments.instruments import first_stage_f, spatial_instruments
from skspatial_bc.moments.variants import ThreeStepEstimator
from skspatial_bc.runtime.checks import listing, warn

# The rule of thumb of Staiger and Stock (1997).
_WEAK_F = 10


class MomentProblem(Problem):
    """Estimate by instruments and quadratic moments.

    The record's `estimates` hold β too, on the design's basis, before λ and ρ.
    """

    def __init__(self, family: Family, sample: Sample, options: MomentOptions) -> None:
        super().__init__(family, sample)
        self.options = options
        if options.cov_type in DEPENDENT and sample.geography.error:
            raise ValueError(
                "A cov_type of Clustered or Conley takes the place of an error "
                "process, whose moments need independent errors. Pass w_error=[]."
            )
        lags = family.lag_layers(sample.on_map.geography)
        row_sums = [layer.matrix.row_sums for layer in lags]
        self.level = Level.of(sample.on_map.y, sample.design, row_sums)
        self.y = sample.on_map.y - self.level.value
        self.regressors = sample.design.basis

    @cached_property
    def _is_endogenous(self) -> Mask:
        sample = self.sample
        return np.isin(sample.term_columns, sample.columns.endogenous) & sample.kept

    @cached_property
    def _exogenous(self) -> Array:
        return self.sample.on_map.terms[:, self.sample.kept & ~self._is_endogenous]

    @cached_property
    def estimator(self) -> MomentEstimator:
        """The estimator with its instruments, ready for any response."""
        data, options = self.sample.on_map, self.options
        lags, errors = self.filters(data.geography)
        outside = data.features[:, self.sample.columns.instruments]
        exogenous = np.hstack([self._exogenous, outside])
        instruments = spatial_instruments(
            exogenous, lags.matrices, options.instrument_order
        )
        kind = MomentEstimator if options.reestimate else ThreeStepEstimator
        return kind(
            lags, errors, instruments, options.transform_instruments, options.iterate
        )

    def innovations(self, fit: MomentEstimate) -> Array:
        """The residuals ε of a fit."""
        return self.estimator.innovations(self.y, self.regressors, fit)

    def solve(self) -> Record:
        sample, k = self.sample, self.layout.n_linear
        notes = self._check_instruments()
        fit = self.estimator.estimate(self.y, self.regressors)
        if min(self.estimator.margins(fit.coefs[k:], fit.error_coefs)) < EDGE:
            notes.append(
                "The estimates are at or beyond the edge of the parameter space, "
                "where standard errors and impacts do not hold."
            )
            warn(notes[-1], BoundaryWarning)
        if not fit.converged:
            notes.append("The iteration did not converge; try iterate=False.")
            warn(notes[-1], ConvergenceWarning)
        noise = 0.0
        if sample.dropped:
            coefs = sample.design.to_coef @ fit.coefs[:k]
            variance = float(np.mean(self.innovations(fit) ** 2))
            noise = trend_noise(sample.term_errors(), coefs, variance)
        estimates = np.concatenate([fit.coefs, fit.error_coefs])
        return Record(sample, self.options, estimates, trend_noise=noise, notes=notes)

    def _check_instruments(self) -> list[str]:
        """Refuse too few instruments, and warn of weak ones. Gives the notes."""
        sample, layout, H = self.sample, self.layout, self.estimator.instruments
        names = [sample.terms.names[j] for j in np.flatnonzero(self._is_endogenous)]
        names += layout.names[layout.place(LAG)]
        if not names:
            return []
        relevant = H.T @ self.estimator.with_lags(self.y, self.regressors)
        if H.shape[1] < relevant.shape[1] or not independent_columns(relevant).all():
            raise ValueError(
                f"Too few instruments: {H.shape[1]} independent ones cannot identify "
                f"{relevant.shape[1]} coefficients, among them {listing(names)}. Add "
                "exogenous regressors or instruments, or fit by likelihood with SARAR."
            )
        if H.shape[1] >= len(self.y):
            raise ValueError(
                f"There are as many instruments as rows (n_samples={len(self.y)}). "
                "Lower instrument_order, or use fewer columns or matrices."
            )
        terms = sample.on_map.terms[:, self._is_endogenous]
        endogenous = self.estimator.with_lags(self.y, terms)
        strengths = first_stage_f(endogenous, self._exogenous, H)
        weak = [
            f"{name} (F = {F:.3g})"
            for name, F in zip(names, strengths, strict=True)
            if F < _WEAK_F
        ]
        if not weak:
            return []
        note = (
            f"Weak instruments: the first-stage F is below {_WEAK_F} for "
            f"{listing(weak, 10)}. The estimates lean towards OLS, and tests reject "
            "too often."
        )
        warn(note, WeakInstrumentWarning)
        return [note]


class MomentResults(Results):
    """Results whose covariance holds under any heteroskedasticity."""

    methods = ("uncorrected", "plug_in")
    problem: MomentProblem

    @property
    def method_name(self) -> str:
        return "generalized moments"

    @cached_property
    def _sandwich(self) -> Sandwich:
        n_coefs = self.layout.n_linear + self.layout.count(LAG)
        return Sandwich(self.problem.options.cov_type, self.sample, n_coefs)

    def degrees_of_freedom(self, method: str, slopes: Array) -> float:
        is_clustered = self.problem.options.cov_type == "clustered"
        return self._sandwich.degrees_of_freedom() if is_clustered else np.inf

    def _fit(self, method: str) -> MomentEstimate:
        problem, n_lags = self.problem, self.layout.count(LAG)
        if method == "uncorrected" or self.correction is None:
            first_error = self.layout.n_linear + n_lags
            coefs, error_coefs = np.split(self.record.estimates, [first_error])
            return MomentEstimate(coefs, error_coefs)
        # β follows the corrected values, by generalized 2SLS with the lags known.
        lag_coefs, error_coefs = np.split(self.correction.corrected, [n_lags])
        rest = problem.estimator.lags.at(lag_coefs) @ problem.y
        stage = problem.estimator.generalized_stage(
            rest, problem.regressors, error_coefs
        )
        return MomentEstimate(np.concatenate([stage.coefs, lag_coefs]), error_coefs)

    def correct(self, order: int, resampling: Resampling) -> Correction:
        if order != 2:
            raise ValueError(
                "GMSARAR's wild bootstrap is of second order: use order=2."
            )
        problem, fit = self.problem, self._fit("uncorrected")
        if problem.options.cov_type in DEPENDENT:
            raise ValueError(
                "bias_correct draws independent errors, which a cov_type of Clustered "
                "or Conley denies. Leave the fit uncorrected."
            )
        return wild_correction(
            problem.estimator, problem.y, problem.regressors, fit, resampling
        )

    def values(self, method: str) -> Array:
        fit = self._fit(method)
        on_basis, lag_coefs = np.split(fit.coefs, [self.layout.n_linear])
        shift = self.problem.level.coef_shift(lag_coefs)
        coefs = self.sample.design.to_coef @ on_basis + shift
        variance = np.mean(self.problem.innovations(fit) ** 2)
        return np.concatenate([coefs, lag_coefs, fit.error_coefs, [variance]])

    def _covariance(self, method: str) -> Array:
        problem, fit = self.problem, self._fit(method)
        internal = problem.estimator.covariance(
            problem.y, problem.regressors, fit, self._sandwich
        )
        if method != "uncorrected" and problem.options.cov_type == "HC0":
            internal *= variance_factor(len(problem.y), self.layout.n_linear)
        jacobian = problem.level.jacobian(self.sample.design, len(self.layout.names))
        return jacobian @ internal @ jacobian.T

    def describe(self, method: str) -> list[str]:
        count = self.problem.estimator.instruments.shape[1]
        kind = (
            "filtered" if self.problem.options.transform_instruments else "unfiltered"
        )
        notes = [
            f"Standard errors: {self._sandwich.describe()}, with {count} {kind} "
            "instruments. sigma2 is the mean variance."
        ]
        columns, names = self.sample.columns, np.array(self.sample.names)
        if columns.endogenous:
            notes.append(f"Endogenous: {listing(names[columns.endogenous], 20)}.")
        if columns.instruments:
            notes.append(
                f"Outside instruments: {listing(names[columns.instruments], 20)}."
            )
        if self.problem.estimator.errors.order:
            again = ", with the error coefficients estimated again at the end"
            again = again if self.problem.options.reestimate else ""
            notes.append(f"Steps: those of Badinger and Egger (2008){again}.")
        if method == "uncorrected":
            return notes + shortfall_notes(len(self.sample.y), self.layout.n_linear)
        refits = f"{self.record.n_boot:,} refits"
        return [f"Bias correction: a wild bootstrap with {refits}.", *notes]

    def correction_table(self) -> dict[str, Array]:
        assert self.correction is not None
        nonlinear = self.layout.nonlinear
        return {
            "uncorrected": self.correction.by_order[0],
            "bc2": self.correction.corrected,
            "se1": np.sqrt(self.covariance("uncorrected").diagonal()[nonlinear]),
            "se2": np.sqrt(self.covariance(self.resolve(None)).diagonal()[nonlinear]),
            "mc_error": self.correction.mc_error,
        }

    def residuals(self) -> Array:
        return self.problem.innovations(self._fit(self.resolve(None)))

    def diagnostics(self) -> list[HypothesisTest]:
        problem, fit = self.problem, self._fit("uncorrected")
        reason, residuals = (
            "it needs a likelihood; use wald_test",
            problem.innovations(fit),
        )
        remaining = not_applicable("lm_residual", "there are no weights")
        if self.sample.geography.layers:
            found = problem.estimator.remaining_dependence(
                problem.y, problem.regressors, fit
            )
            remaining = residual_test(*found, " (Anselin and Kelejian)")
        return [
            not_applicable("lr_vs_ols", reason),
            remaining,
            not_applicable("hausman", reason),
            *residual_tests(self.sample, residuals, "GMSARAR allows for it."),
        ]
