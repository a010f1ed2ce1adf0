"""Results of generalized moments."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np

from skspatial_bc.correction.correct import Correction
from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.correction.wild import wild_correction
from skspatial_bc.exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    WeakInstrumentWarning,
)
from skspatial_bc.inference.hypotheses import HypothesisTest, not_applicable
from skspatial_bc.likelihood.imputation import trend_noise
from skspatial_bc.linalg.arrays import Array, independent_columns
from skspatial_bc.linalg.design import Level
from skspatial_bc.linalg.newton import EDGE
from skspatial_bc.moments.generalized import MomentEstimate, MomentEstimator
from skspatial_bc.moments.instruments import first_stage_f, spatial_instruments
from skspatial_bc.results.base import Results
from skspatial_bc.results.diagnostics import residual_tests
from skspatial_bc.runtime.checks import check_integer, check_option, listing, warn

# The rule of thumb of Staiger and Stock (1997).
_WEAK_F = 10


class MomentResults(Results):
    """`record.estimates` holds the coefficients on the design's basis too."""

    method_name = "generalized moments"
    methods = ("uncorrected", "plug_in")

    @cached_property
    def _is_endogenous(self) -> Array:
        columns, n_matrices = self.sample.columns, len(self.sample.geography.main)
        behind = np.array(columns.term_columns(n_matrices), dtype=int)
        return np.isin(behind, columns.endogenous) & self.sample.kept

    @cached_property
    def _exogenous(self) -> Array:
        return self.sample.view.terms[:, self.sample.kept & ~self._is_endogenous]

    @cached_property
    def estimator(self) -> MomentEstimator:
        view, options = self.sample.view, self.record.options
        lags, errors = self.filters(view.geography)
        outside = view.features[:, self.sample.columns.instruments]
        instruments = spatial_instruments(
            np.hstack([self._exogenous, outside]),
            lags.matrices,
            options["instrument_order"],
        )
        switches = options["transform_instruments"], options["iterate"]
        return MomentEstimator(lags, errors, instruments, *switches)

    @cached_property
    def _level(self) -> Level:
        row_sums = [W.row_sums for W in self.estimator.lags.matrices]
        return Level.of(self.sample.view.y, self.sample.design, row_sums)

    @cached_property
    def _data(self) -> tuple[Array, Array]:
        return self.sample.view.y - self._level.value, self.sample.design.basis

    def estimated(self) -> Self:
        options, sample = self.record.options, self.sample
        check_integer("instrument_order", options["instrument_order"], 1, 5)
        for switch in ("transform_instruments", "iterate"):
            check_option(switch, options[switch], (True, False))
        notes = self._check_instruments()
        fit = self.estimator.estimate(*self._data)
        if (
            min(self.estimator.margins(fit.coefs[self.n_linear :], fit.error_coefs))
            < EDGE
        ):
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
            coefs = sample.design.to_coef @ fit.coefs[: self.n_linear]
            innovations = self.estimator.innovations(*self._data, fit)
            noise = trend_noise(sample.term_errors(), coefs, np.mean(innovations**2))
        estimates = np.concatenate([fit.coefs, fit.error_coefs])
        results = self.updated(estimates=estimates, trend_noise=noise, notes=notes)
        results.estimator = self.estimator
        return results

    def _check_instruments(self) -> list[str]:
        (y, basis), H = self._data, self.estimator.instruments
        terms = self.sample.view.terms[:, self._is_endogenous]
        names = [*np.array(self.sample.term_names)[self._is_endogenous]]
        names += self.names[self.place("lag_coef")]
        if not names:
            return []
        relevant = H.T @ self.estimator.with_lags(y, basis)
        if H.shape[1] < relevant.shape[1] or not independent_columns(relevant).all():
            raise ValueError(
                f"Too few instruments: {H.shape[1]} independent ones cannot identify "
                f"{relevant.shape[1]} coefficients, among them {listing(names)}. Add "
                "exogenous regressors or instruments, or fit by likelihood with SARAR."
            )
        if H.shape[1] >= len(y):
            raise ValueError(
                f"There are as many instruments as rows (n_samples={len(y)}). Lower "
                "instrument_order, or use fewer columns or matrices."
            )
        endogenous = self.estimator.with_lags(y, terms)
        strengths = zip(
            names, first_stage_f(endogenous, self._exogenous, H), strict=True
        )
        weak = [f"{name} (F = {F:.3g})" for name, F in strengths if F < _WEAK_F]
        if not weak:
            return []
        note = (
            f"Weak instruments: the first-stage F is below {_WEAK_F} for "
            f"{listing(weak, 10)}. The estimates lean towards OLS, and tests reject "
            "too often."
        )
        warn(note, WeakInstrumentWarning)
        return [note]

    def _fit(self, method: str) -> MomentEstimate:
        k, n_lags = self.n_linear, self.counts["lag_coef"]
        if method == "uncorrected" or self.correction is None:
            coefs, error_coefs = np.split(self.record.estimates, [k + n_lags])
            return MomentEstimate(coefs, error_coefs)
        # β follows the corrected values, by generalized 2SLS with the lags known.
        lag_coefs, error_coefs = np.split(self.correction.corrected, [n_lags])
        y, basis = self._data
        rest = self.estimator.lags.at(lag_coefs) @ y
        coefs = self.estimator.generalized_stage(rest, basis, error_coefs).coefs
        return MomentEstimate(np.concatenate([coefs, lag_coefs]), error_coefs)

    def correct(self, order: int, resampling: Resampling) -> Correction:
        if order != 2:
            raise ValueError(
                "GMSARAR's wild bootstrap is of second order: use order=2."
            )
        return wild_correction(
            self.estimator, *self._data, self._fit("uncorrected"), resampling
        )

    def values(self, method: str) -> Array:
        fit, k = self._fit(method), self.n_linear
        coefs = self.sample.design.to_coef @ fit.coefs[:k] + self._level.coef_shift(
            fit.coefs[k:]
        )
        variance = np.mean(self.estimator.innovations(*self._data, fit) ** 2)
        return np.concatenate([coefs, fit.coefs[k:], fit.error_coefs, [variance]])

    def _covariance(self, method: str) -> Array:
        jacobian = self._level.jacobian(self.sample.design, len(self.names))
        return (
            jacobian
            @ self.estimator.covariance(*self._data, self._fit(method))
            @ jacobian.T
        )

    def describe(self, method: str) -> list[str]:
        count = self.estimator.instruments.shape[1]
        kind = (
            "filtered" if self.record.options["transform_instruments"] else "unfiltered"
        )
        notes = [
            "Standard errors: robust to heteroskedasticity (Badinger and Egger 2008), "
            f"with {count} {kind} instruments. sigma2 is the mean variance."
        ]
        if method == "uncorrected":
            return notes
        refits = f"{self.record.n_boot:,} refits"
        return [f"Bias correction: a wild bootstrap with {refits}.", *notes]

    def correction_table(self) -> dict[str, Array]:
        assert self.correction is not None
        nonlinear = slice(self.n_linear, -1)
        return {
            "uncorrected": self.correction.by_order[0],
            "bc2": self.correction.corrected,
            "se1": np.sqrt(self.covariance("uncorrected").diagonal()[nonlinear]),
            "se2": np.sqrt(self.covariance(self.resolve(None)).diagonal()[nonlinear]),
            "mc_error": self.correction.mc_error,
        }

    def residuals(self) -> Array:
        return self.estimator.innovations(*self._data, self._fit(self.resolve(None)))

    def diagnostics(self) -> list[HypothesisTest]:
        names = "lr_vs_ols", "lm_residual", "hausman"
        reason = "it needs a likelihood; use wald_test"
        residuals = self.estimator.innovations(*self._data, self._fit("uncorrected"))
        return [
            *(not_applicable(name, reason) for name in names),
            *residual_tests(self, residuals, "GMSARAR allows for it."),
        ]
