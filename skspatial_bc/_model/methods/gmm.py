"""Estimation by generalized moments."""

from functools import cached_property

import numpy as np

from skspatial_bc._model.methods.linear import SandwichMethod
from skspatial_bc._model.methods.record import Record
from skspatial_bc._model.specification.estimability import check_effects
from skspatial_bc._model.specification.method_options import MomentOptions
from skspatial_bc._model.specification.parameters import LAG
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.correction.correct import Correction
from skspatial_bc._numerics.correction.many_regressors import shortfall_notes
from skspatial_bc._numerics.correction.resampling import Resampling
from skspatial_bc._numerics.correction.wild import wild_correction
from skspatial_bc._numerics.covariance.degrees import Pair, covariances_around
from skspatial_bc._numerics.likelihood.trend_noise import trend_noise
from skspatial_bc._numerics.linalg.arrays import Array, Mask, independent_columns
from skspatial_bc._numerics.linalg.design import Level
from skspatial_bc._numerics.linalg.newton import EDGE
from skspatial_bc._numerics.moments.generalized import (
    MomentEstimate,
    MomentEstimator,
    SandwichRule,
)
from skspatial_bc._numerics.moments.instruments import TwoStage, scaled_instruments
from skspatial_bc._numerics.moments.scaling import Scaling
from skspatial_bc._numerics.moments.variants import ThreeStepEstimator
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc._runtime.parallel import Workers
from skspatial_bc.exceptions import BoundaryWarning, ConvergenceWarning


class GMM(SandwichMethod):
    """Estimation by instruments and quadratic moments, robust to heteroskedasticity.

    The record's `point` holds β, on the design's orthogonal basis, and then λ and ρ.
    `y`, `regressors` and all residuals are scaled by the roots of any sample weights.
    `y` keeps its fixed effects, and the `regressors` are net of them.
    """

    name = "generalized moments"
    has_t_tests = False

    def __init__(
        self, problem: Problem, workers: Workers, record: Record | None = None
    ) -> None:
        assert isinstance(problem.options, MomentOptions)
        self._options, data = problem.options, problem.sample.on_map
        row_sums = [W.row_sums for W in problem.filters(data.geography).lags.matrices]
        self.level = Level.of(data.y, problem.sample.design, row_sums)
        self._scaling = Scaling(data.geography.cells, data.weights)
        self.y = self._scaling.scaled(data.y - self.level.value)
        self.regressors = self._scaling.net(problem.sample.design.basis)
        super().__init__(problem, workers, record)

    @cached_property
    def _is_endogenous(self) -> Mask:
        sample = self.sample
        return np.isin(sample.term_columns, sample.columns.endogenous) & sample.kept

    @cached_property
    def _exogenous(self) -> Array:
        return self.sample.on_map.terms[:, self.sample.kept & ~self._is_endogenous]

    @cached_property
    def estimator(self) -> MomentEstimator:
        """The numerical estimator, with its instruments built, ready for any y."""
        data, options = self.sample.on_map, self._options
        lags, errors = self.problem.filters(data.geography)
        outside = data.features[:, self.sample.columns.instruments]
        exogenous = np.hstack([self._exogenous, outside])
        order, scaling = options.instrument_order, self._scaling
        H = scaled_instruments(exogenous, lags.matrices, order, scaling)
        kind = MomentEstimator if options.reestimate else ThreeStepEstimator
        return kind(
            lags, errors, H, options.transform_instruments, options.iterate, scaling
        )

    def innovations(self, fit: MomentEstimate) -> Array:
        """The residuals ε of a fit."""
        return self.estimator.innovations(self.y, self.regressors, fit)

    def _solve(self) -> Record:
        sample, k = self.sample, self.layout.n_linear
        data = sample.on_map
        check_effects(data, self.problem.filters(data.geography).errors)
        self._check_instruments()
        fit = self.estimator.estimate(self.y, self.regressors)
        if min(self.estimator.margins(fit.coefs[k:], fit.error_coefs)) < EDGE:
            warn(
                "The estimates are at or beyond the edge of the parameter space, "
                "where standard errors and impacts do not hold.",
                BoundaryWarning,
            )
        if not fit.converged:
            warn(
                "The iteration did not converge; try iterate=False.", ConvergenceWarning
            )
        noise = 0.0
        if sample.dropped:
            coefs = sample.design.to_coef @ fit.coefs[:k]
            variance = float(np.mean(self.innovations(fit) ** 2))
            noise = trend_noise(sample.term_errors(), coefs, variance)
        estimates = np.concatenate([fit.coefs, fit.error_coefs])
        return Record(sample, self._options, estimates, trend_noise=noise)

    @cached_property
    def columns(self) -> tuple[list[str], Array, Array]:
        """The endogenous regressors' names, their columns, and the exogenous columns.

        Wy counts as endogenous. All columns are scaled, and net of any fixed effects.
        """
        sample, layout, data = self.sample, self.layout, self.sample.on_map
        names = [sample.terms.names[j] for j in np.flatnonzero(self._is_endogenous)]
        terms = self._scaling.net(data.terms[:, self._is_endogenous])
        endogenous = self.estimator.with_lags(self.y, terms)
        names += layout.names[layout.place(LAG)]
        return names, endogenous, self._scaling.net(self._exogenous)

    def last_stage(self) -> TwoStage:
        """The final, generalized 2SLS fit, at the uncorrected error coefficients ρ."""
        y, Z = self.estimator.equation(self.y, self.regressors)
        error_coefs = self.fit_at("uncorrected").error_coefs
        return self.estimator.generalized_stage(y, Z, error_coefs)

    def _check_instruments(self) -> None:
        """Refuse too few instruments, or too many."""
        names, H = self.columns[0], self.estimator.instruments
        if not names:
            return
        relevant = H.T @ self.estimator.with_lags(self.y, self.regressors)
        if H.shape[1] < relevant.shape[1] or not independent_columns(relevant).all():
            raise ValueError(
                f"Too few instruments: {H.shape[1]} independent ones cannot identify "
                f"{relevant.shape[1]} coefficients, among them {listing(names)}. Add "
                "exogenous regressors or instruments, or fit by likelihood with SARAR."
            )
        data = self.sample.on_map
        if H.shape[1] >= data.n_contrasts:
            raise ValueError(
                f"There are as many instruments as rows (n_samples={len(self.y)}). "
                "Lower instrument_order, or use fewer columns or matrices."
            )

    def fit_at(self, stage: str) -> MomentEstimate:
        """The uncorrected or corrected estimates, with β on the orthogonal basis."""
        n_lags = self.layout.count(LAG)
        if stage == "uncorrected" or self.correction is None:
            first_error = self.layout.n_linear + n_lags
            coefs, error_coefs = np.split(self.record.point, [first_error])
            return MomentEstimate(coefs, error_coefs)
        # β follows the corrected values, by generalized 2SLS with the lags known.
        lag_coefs, error_coefs = np.split(self.correction.corrected, [n_lags])
        y, lagged = self.estimator.equation(self.y, self.regressors[:, :0])
        rest = y - lagged @ lag_coefs
        last = self.estimator.generalized_stage(rest, self.regressors, error_coefs)
        return MomentEstimate(np.concatenate([last.coefs, lag_coefs]), error_coefs)

    def correct(self, order: int, resampling: Resampling) -> Correction:
        if order != 2:
            raise ValueError(
                "GMSARAR's wild bootstrap is of second order: use order=2."
            )
        fit = self.fit_at("uncorrected")
        return wild_correction(self.estimator, self.y, self.regressors, fit, resampling)

    @property
    def n_controls(self) -> int:
        # Two moments for each matrix, and a pair of refits counts as one draw.
        return 4 * self.estimator.errors.order

    def _values(self, stage: str) -> Array:
        fit = self.fit_at(stage)
        on_basis, lag_coefs = np.split(fit.coefs, [self.layout.n_linear])
        shift = self.level.coef_shift(lag_coefs)
        coefs = self.sample.design.to_coef @ on_basis + shift
        variance = self.estimator.mean_square(self.innovations(fit))
        return np.concatenate([coefs, lag_coefs, fit.error_coefs, [variance]])

    def residuals(self, stage: str) -> Array:
        return self.innovations(self.fit_at(stage))

    @cached_property
    def row_loadings(self) -> Array:
        """How each of the m responses' errors moves the k estimates β and λ, (m, k)."""
        influence = self.last_stage().influence
        jacobian = self.level.jacobian(self.sample.design, len(self.layout.names))
        return influence @ jacobian[: influence.shape[1], : influence.shape[1]].T

    def sandwich(self, rule: SandwichRule, stage: str) -> Array:
        """The sandwich covariance of β, λ, ρ and σ², of the type that `rule` sets."""
        return self._sandwich_of(self.y, self.fit_at(stage), rule)

    def covariances_around(self, covariance: Array) -> list[Pair]:
        """HC0 covariances of all estimates, a small step either side of λ̂ and ρ̂.

        At each point, y is rebuilt from the fit's own residuals and fixed effects.
        `covariance` is that of the corrected λ̂ and ρ̂, and gives the directions.
        """
        assert self.correction is not None
        estimator, fit = self.estimator, self.fit_at(self.default_stage)
        coefs, cut = fit.coefs[: self.layout.n_linear], [self.layout.count(LAG)]
        trend = self.regressors @ coefs + estimator.effects(
            self.y, self.regressors, fit
        )

        def at(point: Array) -> Array:
            lag_coefs, error_coefs = np.split(point, cut)
            lag_inverse, error_inverse = estimator.inverses(lag_coefs, error_coefs)
            y = lag_inverse @ (trend + error_inverse @ self.innovations(fit))
            moved = MomentEstimate(np.append(coefs, lag_coefs), error_coefs)
            return self._sandwich_of(y, moved, SandwichRule())

        def margin(point: Array) -> float:
            return min(estimator.margins(*np.split(point, cut)))

        return covariances_around(at, margin, self.correction.corrected, covariance)

    def _sandwich_of(self, y: Array, fit: MomentEstimate, rule: SandwichRule) -> Array:
        count = len(self.layout.names)
        internal = self.estimator.covariance(y, self.regressors, fit, rule)
        jacobian = self.level.jacobian(self.sample.design, count)
        return jacobian @ internal @ jacobian.T

    def describe_sandwich(self, assumption: str, stage: str) -> list[str]:
        """A summary's notes on the standard errors, the instruments and the steps."""
        count = self.estimator.instruments.shape[1]
        kind = "filtered" if self._options.transform_instruments else "unfiltered"
        notes = [
            f"Standard errors: {assumption}, with {count} {kind} instruments. sigma2 "
            "is the mean variance."
        ]
        columns, names = self.sample.columns, np.array(self.sample.names)
        if columns.endogenous:
            notes.append(f"Endogenous: {listing(names[columns.endogenous], 20)}.")
        if columns.instruments:
            notes.append(
                f"Outside instruments: {listing(names[columns.instruments], 20)}."
            )
        if self.estimator.errors.order:
            again = ", with the error coefficients estimated again at the end"
            again = again if self._options.reestimate else ""
            notes.append(f"Steps: those of Badinger and Egger (2008){again}.")
        if stage == "uncorrected":
            notes += shortfall_notes(len(self.y), self.layout.n_linear)
        return notes

    def describe_correction(self, correction: Correction) -> str:
        return f"a wild bootstrap with {self.record.n_boot:,} refits"
