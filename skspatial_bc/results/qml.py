"""Results of quasi-maximum likelihood."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np

from skspatial_bc.correction import refined
from skspatial_bc.correction.controls import RESAMPLES_PER_CONTROL
from skspatial_bc.correction.correct import Correction, correct
from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.exceptions import BoundaryWarning, ConvergenceWarning
from skspatial_bc.inference.covariance import (
    COV_TYPES,
    asymptotic_covariance,
    with_variances,
)
from skspatial_bc.inference.hypotheses import HypothesisTest
from skspatial_bc.likelihood.base import Likelihood, Parameters
from skspatial_bc.likelihood.imputation import maximize_with_trend_noise, trend_noise_at
from skspatial_bc.likelihood.optimize import maximize
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.results.base import Results
from skspatial_bc.results.diagnostics import likelihood_diagnostics
from skspatial_bc.runtime.checks import (
    MAX_CORRECTED_PARAMETERS,
    check_limit,
    check_option,
    warn,
)

_ORDINALS = {2: "second", 3: "third"}


class LikelihoodResults(Results):
    method_name = "quasi-maximum likelihood"
    methods = ("uncorrected", "plug_in", "bootstrap", "second_order")
    reaches_edge = True

    def likelihood_with(self, noise: float) -> Likelihood:
        view = self.sample.view
        process = self.process(
            view.geography, view.features, view.observed, view.observed, noise
        )
        return self.family.likelihood(view.y, self.sample.design, process)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.likelihood_with(self.record.trend_noise)

    def estimated(self) -> Self:
        check_option("cov_type", self.record.options["cov_type"], COV_TYPES)
        sample, noise = self.sample, 0.0
        imputed = self.counts["lag_coef"] > 0 and len(sample.y) < sample.size
        if imputed and not sample.dropped:
            peak, noise = maximize_with_trend_noise(
                self.likelihood_with, sample.term_errors()
            )
        else:
            peak = maximize(self.likelihood)
            if imputed:
                noise = trend_noise_at(
                    self.likelihood, peak.point, sample.term_errors()
                )
        notes = []
        if peak.at_edge:
            notes.append(
                "The likelihood is highest at the edge of the parameter space, where "
                "standard errors and tests do not hold. Look for a missing intercept "
                "or trend, or try another model."
            )
            warn(notes[0], BoundaryWarning)
        elif not peak.converged:
            notes.append("The search for the maximum did not converge.")
            warn(notes[0], ConvergenceWarning)
        results = self.updated(
            estimates=peak.point,
            loglik=float(peak.value),
            trend_noise=noise,
            notes=notes,
        )
        if not imputed:
            results.likelihood = self.likelihood
        return results

    def correct(self, order: int, resampling: Resampling) -> Correction:
        check_limit(
            "nonlinear parameters",
            len(self.record.estimates),
            MAX_CORRECTED_PARAMETERS,
            "Correct a model with fewer matrices or variance features.",
        )
        return correct(
            self.likelihood, self.parameters("uncorrected"), resampling, order
        )

    def default_method(self) -> str:
        # A few resamples cannot give the covariance of many parameters.
        enough = self.record.n_boot >= RESAMPLES_PER_CONTROL * len(self.names)
        return "bootstrap" if enough else "plug_in"

    def parameters(self, method: str) -> Parameters:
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
            cov_type = self.record.options["cov_type"]
            internal = asymptotic_covariance(likelihood, parameters, cov_type)
        jacobian = likelihood.report(parameters)[1]
        covariance = jacobian @ internal @ jacobian.T
        if not corrected or self.correction is None:
            return covariance
        second = self.correction.order == 2
        own = self.correction.covariances[1] if second else self._of_corrected_estimator
        return with_variances(covariance, parameters.nonlinear_slice, own.diagonal())

    def describe(self, method: str) -> list[str]:
        asymptotic = {
            "qml": "QML sandwich, which allows for non-normal errors",
            "normal": "information matrix, which assumes normal errors",
        }[self.record.options["cov_type"]]
        if method == "uncorrected" or not self.correction:
            return [f"Standard errors: {asymptotic}."]
        if not self.record.estimates.size:
            unbiased = ", at the unbiased variance" * (method != "plug_in")
            return [f"Standard errors: {asymptotic}{unbiased}."]
        order = self.correction.order
        others = {
            "plug_in": f"{asymptotic}, at the corrected values (plug-in t)",
            "bootstrap": "two-stage bootstrap, second order",
            "second_order": "two-stage bootstrap; these estimates are of second order "
            "too (second-order t)",
        }[method]
        return [
            f"Bias correction: {_ORDINALS[order]} order (Yang 2015), from "
            f"{self.record.n_boot:,} resamples.",
            f"Standard error of {', '.join(self.nonlinear_names)}: bootstrap, "
            f"{_ORDINALS[order]} order (t{order}{order}).",
            f"Other standard errors: {others}.",
        ]

    def correction_table(self) -> dict[str, Array]:
        assert self.correction is not None
        estimates, covariances = self.correction.by_order, self.correction.covariances
        if self.correction.order == 1:
            nonlinear = slice(self.n_linear, -1)
            asymptotic = self.covariance("uncorrected")[nonlinear, nonlinear]
            estimates, covariances = estimates * 3, [asymptotic] * 4
        else:
            covariances = [*covariances, self._of_corrected_estimator]
        errors = [np.sqrt(covariance.diagonal()) for covariance in covariances]
        columns = "uncorrected", "bc2", "bc3", "se1", "se2", "se3", "se_bc3", "mc_error"
        values = [*estimates, *errors, self.correction.mc_error]
        return dict(zip(columns, values, strict=True))

    def residuals(self) -> Array:
        return self.likelihood.residuals(self.parameters(self.resolve(None)))

    def diagnostics(self) -> list[HypothesisTest]:
        return likelihood_diagnostics(self, self.likelihood, self._uncorrected)
