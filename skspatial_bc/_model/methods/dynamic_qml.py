"""Estimation of a dynamic panel, by the adjusted likelihood."""

from functools import cached_property

import numpy as np

from skspatial_bc._data.inputs.dynamic_panel import DynamicPanel
from skspatial_bc._data.inputs.features import Table
from skspatial_bc._model.methods.method import CovarianceAt
from skspatial_bc._model.methods.panel_scores import PanelScores
from skspatial_bc._model.methods.solver_choice import accuracy_notes
from skspatial_bc._model.predictions.forecasts import DynamicForecast
from skspatial_bc._model.predictions.intervals import ForecastIntervals, Intervals
from skspatial_bc._model.predictions.predict import Prediction, Request, check_request
from skspatial_bc._model.specification.parameters import TIME_LAG
from skspatial_bc._numerics.dynamic.balanced import BalancedLikelihood
from skspatial_bc._numerics.dynamic.balanced_scores import BalancedScores
from skspatial_bc._numerics.dynamic.roots import DynamicSearch
from skspatial_bc._numerics.dynamic.scores import (
    DynamicInfluence,
    Scores,
    dynamic_influence,
)
from skspatial_bc._numerics.hypotheses import weak_roots
from skspatial_bc._numerics.hypotheses.score_test import ScoreTest
from skspatial_bc._numerics.linalg.arrays import Array, Indices, independent_columns
from skspatial_bc._numerics.linalg.newton import EDGE


class DynamicQML(PanelScores):
    """Adjusted QML for yₜ = λWyₜ + τyₜ₋₁ + ηWyₜ₋₁ + Xₜβ + effects + uₜ (Yang 2018).

    With uₜ = ρMuₜ + εₜ, the estimate of θ = (λ, τ, η, ρ) is a root of the adjusted
    scores. If there is none, it is the maximum among the stable processes.
    """

    _subject = "A dynamic fit"

    @cached_property
    def data(self) -> DynamicPanel:
        """The training data, as a dynamic panel in the order of the map."""
        assert isinstance(self.sample.on_map, DynamicPanel)
        return self.sample.on_map

    def _scores(self, unties: bool) -> Scores:
        problem, data, design = self.problem, self.data, self.sample.design
        if not data.is_regular:
            return super()._scores(unties)
        y, earlier = data.within(data.y), data.within(data.earlier)
        process = problem.own_process(0.0)
        step = problem.periods.staying_at(data.times[0])
        likelihood = BalancedLikelihood(y, design, process, earlier, step, data.times)
        return BalancedScores(likelihood, problem.options.robust)

    def _check_data(self) -> None:
        super()._check_data()
        data, design = self.data, self.sample.observed_design
        columns = np.column_stack([data.earlier[data.observed], data.y])
        within = data.within(columns)
        if design.constant is not None:
            within = within - within.mean(axis=0)
        rest = design.residuals(within)
        floor = 1e-6 * np.linalg.norm(within, axis=0)
        floor += 1e-13 * np.linalg.norm(columns, axis=0)
        is_new = (np.linalg.norm(rest, axis=0) > floor) & independent_columns(rest)
        if not is_new[:-1].all():
            raise ValueError(
                "The regressors and effects hold last period's y, or its spatial lag, "
                "which dynamic= adds itself. Drop the columns that are made of y."
            )
        if not is_new[-1]:
            raise ValueError(
                "Last period's y and the regressors give a perfect fit, so there is no "
                "error to model. Look for a column of X made from y."
            )

    @cached_property
    def score_test(self) -> ScoreTest | None:
        """The score test of τ, the coefficient of yₜ₋₁; None if a Wald test will do.

        A Wald test fails where the adjusted likelihood is nearly flat or has no peak.
        """
        point, own = self.record.point, self.layout.nonlinear
        if not self.data.cells.by_unit or self.likelihood.margins(point).min() < EDGE:
            return None
        covariance = self._local_influence.covariance[own, own]
        search = DynamicSearch(self.scores)
        if not weak_roots.is_weak(search, point, self._shares, covariance):
            return None
        return weak_roots.score_test_of_tau(search, point, self.n_units - 1)

    @cached_property
    def influence(self) -> DynamicInfluence:
        """How each unit moves the estimates, and the covariance that follows.

        Where τ has a `score_test`, the covariance is widened to hold its interval.
        """
        if self.score_test is None:
            return self._local_influence
        at = self.likelihood, self.record.point, self._shares
        hessian = weak_roots.flattened_hessian(*at, self.score_test)
        flat = dynamic_influence(*at, hessian)
        local = self._local_influence
        tau = self.layout.place(TIME_LAG).start
        is_wide = local.covariance[tau, tau] >= flat.covariance[tau, tau]
        is_root = weak_roots.is_root(self.scores, self.record.point, self._shares)
        return local if is_wide and is_root else flat

    def facts(self) -> dict[str, str]:
        step = self.problem.transition(self.record.point)
        verdict = "stable" if step.is_stable else "not stable, so there is no long run"
        verdict += f": the largest root is {step.largest_root:.3f}"
        return super().facts() | {"Dynamics": verdict}

    def numerical_notes(self, stage: str, covariance: CovarianceAt) -> list[str]:
        if not self.data.is_regular:
            return super().numerical_notes(stage, covariance)
        return accuracy_notes(self.problem, self.record.point, covariance=None)

    def _forecast(self, table: Table, request: Request) -> DynamicForecast:
        check_request(self.sample, request)
        cells, weights = self.data.cells_of(table.rows), table.weights
        if weights is None:
            weights = np.zeros(len(table.values))
        return self._of_rows(request, cells, table.values, weights)

    def _of_rows(
        self,
        request: Request,
        cells: tuple[Indices, Indices],
        values: Array,
        weights: Array,
    ) -> DynamicForecast:
        model = self.problem, self.data, request.estimates, self.record.trend_noise
        return DynamicForecast(*model, request.kind, cells, values, weights)

    def predict(self, table: Table, request: Request) -> Prediction:
        covariance = self.covariance() if request.with_variance else None
        means, variances = self._forecast(table, request).predict(covariance)
        return Prediction(means, np.sqrt(variances))

    def predict_interval(
        self, table: Table, request: Request, alpha: float, covariance: CovarianceAt
    ) -> Array:
        forecast = self._forecast(table, request)
        means, variances = forecast.predict(self.covariance())
        intervals = self.intervals(request, covariance)
        assert isinstance(intervals, ForecastIntervals)
        quantiles = intervals.at_horizons(means, forecast.horizons(), alpha)
        return np.vstack([means, means + quantiles * np.sqrt(variances)])

    def _new_intervals(self, request: Request, covariance: CovarianceAt) -> Intervals:
        none = self.data.times[:0]
        forecast = self._of_rows(
            request, (none, none), self.data.features[:0], np.empty(0)
        )
        return ForecastIntervals(
            self.problem, *forecast.held_out(), forecast.past_errors()
        )
