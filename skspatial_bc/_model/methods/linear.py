"""Base classes of the methods for Gaussian models, such as SAR and SEM."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.features import Table
from skspatial_bc._model.methods.method import CovarianceAt, Method
from skspatial_bc._model.methods.record import Record
from skspatial_bc._model.predictions.fitted_map import FittedMap
from skspatial_bc._model.predictions.impacts import Horizon, Impacts, average_impacts
from skspatial_bc._model.predictions.intervals import Intervals, plain_covariance
from skspatial_bc._model.predictions.marginal_effects import MarginalEffects, Per
from skspatial_bc._model.predictions.predict import (
    Prediction,
    Request,
    predict_held_out,
    predict_rows,
)
from skspatial_bc._model.predictions.pseudo_r2 import pseudo_r2
from skspatial_bc._model.predictions.what_if import what_if_frame
from skspatial_bc._model.specification.estimability import check_imperfect_fit
from skspatial_bc._model.specification.parameters import Estimates
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.correction.correct import Correction
from skspatial_bc._numerics.correction.many_regressors import shortfall_notes
from skspatial_bc._numerics.hypotheses.wald import Estimated
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.moments.generalized import SandwichRule
from skspatial_bc._runtime.parallel import Workers


class LinearMethod(Method):
    """A method for a model in which y, or a transform of it, is linear in the errors.

    β and σ² have a closed form given the nonlinear parameters, such as λ and ρ. So a
    bias correction holds only the nonlinear ones.
    """

    uncorrected_note = "Not corrected for small-sample bias: see bias_correct()."
    stops_at_edge: ClassVar[bool] = False
    """Whether the method's search stays inside the parameter space."""
    _fitted_map: FittedMap | None = None
    _intervals: tuple[FittedMap, str, Intervals] | None = None

    def __init__(
        self, problem: Problem, workers: Workers, record: Record | None = None
    ) -> None:
        super().__init__(problem, workers, record)
        if not self.record.estimates.size:
            self.record = replace(self.record, estimates=self._values("uncorrected"))

    @classmethod
    def check(cls, problem: Problem) -> None:
        check_imperfect_fit(problem, cls.stops_at_edge)

    @abstractmethod
    def _values(self, stage: str) -> Array:
        """Compute all estimates, with β and σ² at the nonlinear ones of `stage`."""

    def values(self, stage: str) -> Array:
        return self.record.estimates if stage == "uncorrected" else self._values(stage)

    @property
    def corrected(self) -> slice:
        return self.layout.nonlinear

    def correction_warnings(self, correction: Correction) -> list[str]:
        notes = correction.notes
        # The first order leaves the standard errors uncorrected too.
        if notes and correction.order == 1 and self.uncorrected_note:
            notes += shortfall_notes(
                self.sample.on_map.n_contrasts, self.layout.n_linear
            )
        return notes

    def predict(self, table: Table, request: Request) -> Prediction:
        noise = self.record.trend_noise
        return predict_rows(self.problem, noise, table, request, self.fitted_map)

    def predict_interval(
        self, table: Table, request: Request, alpha: float, covariance: CovarianceAt
    ) -> Array:
        prediction = self.predict(table, request)
        bounds = self.intervals(request, covariance).bounds(table, prediction, alpha)
        return np.vstack([prediction.means, bounds])

    def intervals(self, request: Request, covariance: CovarianceAt) -> Intervals:
        """What intervals need, kept until the estimates or the predictor change."""
        key = self.fitted_map(request.estimates), request.kind
        if self._intervals is None or self._intervals[:2] != key:
            with self.problem.working("Intervals", self.workers.verbose):
                self._intervals = *key, self._new_intervals(request, covariance)
        return self._intervals[2]

    def _new_intervals(self, request: Request, covariance: CovarianceAt) -> Intervals:
        problem, noise = self.problem, self.record.trend_noise
        held_out = predict_held_out(problem, noise, request, self.fitted_map)
        of_coefs = plain_covariance(problem, covariance("uncorrected"))
        return Intervals(problem, of_coefs, *held_out)

    def fitted_map(self, estimates: Estimates) -> FittedMap:
        """The cache for predictions at new places, rebuilt if `estimates` change."""
        kept = self._fitted_map
        if kept is None or not kept.has(estimates):
            kept = self._fitted_map = FittedMap(self.problem, estimates)
        return kept

    def impacts(self, estimated: Estimated, alpha: float, horizon: Horizon) -> Impacts:
        return average_impacts(self.problem, estimated, alpha, horizon)

    def marginal_effects(
        self,
        estimated: Estimated,
        columns: list[str] | None,
        groups: pd.Series | None,
        alpha: float,
        horizon: Horizon,
        per: Per,
    ) -> Impacts:
        marginal = MarginalEffects(self.problem, estimated, horizon)
        return marginal.table(columns, groups, alpha, per)

    def what_if(self, table: Table, estimated: Estimated, alpha: float) -> pd.DataFrame:
        return what_if_frame(self.problem, table, estimated, alpha)

    def pseudo_r2(self, values: Array) -> float:
        return pseudo_r2(self.problem, values)


class SandwichMethod(LinearMethod):
    """A method whose estimation error is a sum over rows, so any sandwich applies."""

    has_t_tests: ClassVar[bool]
    """Whether, with independent errors, tests use Student's t and not the normal."""

    @property
    @abstractmethod
    def row_loadings(self) -> Array:
        """How each of the m responses' errors moves the first k estimates, (m, k)."""

    @abstractmethod
    def sandwich(self, rule: SandwichRule, stage: str) -> Array:
        """The sandwich covariance of all estimates, of the type that `rule` sets."""

    def describe_sandwich(self, assumption: str, stage: str) -> list[str]:
        """The summary's notes on standard errors that hold under this `assumption`."""
        return [f"Standard errors: {assumption}."]
