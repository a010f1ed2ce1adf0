"""Expectation propagation: the likelihood of counts, classes and noisy values."""

from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from skspatial_bc._data.inputs.features import Table
from skspatial_bc._model.methods.method import CovarianceAt, Method
from skspatial_bc._model.methods.record import Record
from skspatial_bc._model.predictions.field_effects import FieldEffects, field_what_if
from skspatial_bc._model.predictions.field_rows import field_at_rows
from skspatial_bc._model.predictions.fitted_field import FittedField, search_of
from skspatial_bc._model.predictions.impacts import Horizon, Impacts
from skspatial_bc._model.predictions.marginal_effects import Per
from skspatial_bc._model.predictions.predict import Prediction, Request
from skspatial_bc._model.specification.field_checks import (
    check_field_weights,
    check_not_separated,
    warn_of_doubts,
)
from skspatial_bc._model.specification.method_options import FieldOptions
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.correction.correct import Correction
from skspatial_bc._numerics.correction.parametric import correct_by_refits
from skspatial_bc._numerics.correction.resampling import Resampling
from skspatial_bc._numerics.hypotheses.wald import Estimated
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.propagation.draws import Truth
from skspatial_bc._numerics.propagation.information import Curvature, curvature
from skspatial_bc._numerics.propagation.posterior import Posterior, Sites
from skspatial_bc._numerics.propagation.search import Search

_DEPENDENCES = {
    "lag": "a spatial lag of {}",
    "error": "autoregressive errors in {}",
    "car": "Leroux's conditional autoregression in {}",
}


class Propagation(Method):
    """Maximizes the likelihood of a `FieldFamily`, by expectation propagation.

    The record's `point` holds the precisions of the sites, and then their shifts.
    """

    stages: ClassVar[tuple[str, ...]] = ("uncorrected", "bootstrap")
    default_stage = "bootstrap"

    @property
    def name(self) -> str:
        return "expectation propagation"

    @classmethod
    def check(cls, problem: Problem) -> None:
        check_field_weights(problem)

    @cached_property
    def search(self) -> Search:
        """The search for the estimates, which holds the model and its data."""
        return search_of(self.problem)

    def _solve(self) -> Record:
        search = self.search
        check_not_separated(self.sample, search.model)
        found = search.maximum()
        warn_of_doubts(self.problem, search, found)
        self._top = top = found.posterior
        theta = top.theta * [1, not search.has_no_spread(top.theta)]
        internal = np.append(top.linear, theta)[: len(self.layout.names)]
        return Record(
            self.sample,
            self.problem.options,
            point=np.concatenate(top.sites),
            estimates=self._to_user @ internal,
            loglik=top.log_likelihood,
        )

    @cached_property
    def _to_user(self) -> Array:
        """The map from the search's parameters, with an orthogonal β, to the user's."""
        others = np.eye(len(self.layout.names) - self.layout.n_linear)
        return np.asarray(block_diag(self.sample.observed_design.to_coef, others))

    @cached_property
    def fitted(self) -> FittedField:
        """The fitted field, which gives posteriors, and `smoothed`."""
        sites = Sites(*np.split(self.record.point, 2))
        return FittedField(self.problem, self.search, sites)

    @cached_property
    def _top(self) -> Posterior:
        """The posterior at the maximum, with β at its best."""
        theta = self.fitted.theta(self.layout.estimates(self.record.estimates))
        return Posterior(self.search.model, theta, self.fitted.sites)

    @property
    def truth(self) -> Truth:
        """The uncorrected fit, as a source of new responses."""
        return Truth(self.search.model, self._top.linear, self._top.theta)

    @cached_property
    def _curvature(self) -> Curvature:
        return curvature(self.search, self._top)

    def covariance(self, stage: str) -> Array:
        if stage != "uncorrected" and self.correction is not None:
            assert self.correction.joint_covariance is not None
            return self.correction.joint_covariance
        return self._to_user @ self._curvature.joint @ self._to_user.T

    def residuals(self, stage: str) -> Array:
        """Each y less its prediction from all other responses."""
        posterior = self.fitted.posterior(self.layout.estimates(self.values(stage)))
        data, family = self.sample.on_map, self.fitted.family
        levels = family.law.expected(
            posterior.cavity_means, posterior.cavity_variances
        )[0]
        return (
            data.y
            - (family.factors(self.sample, data.features) * levels)[data.observed]
        )

    # The bias correction.

    def correct(self, order: int, resampling: Resampling) -> Correction:
        if order != 2:
            raise self._lacks("A correction of order 3")
        at = self.search, self._top, self._curvature
        return correct_by_refits(*at, resampling, self._to_user)

    @property
    def n_controls(self) -> int:
        """More than there are: the standard errors need some 100 refits."""
        return 12

    def describe_correction(self, correction: Correction) -> str:
        return f"a parametric bootstrap with {correction.n_refits:,} refits"

    # Predictions and effects.

    def predict(self, table: Table, request: Request) -> Prediction:
        """Each row's expected y; for the `kind` "index", its z over its deviation."""
        family = self.fitted.family
        means, variances = field_at_rows(self.fitted, table, request, with_error=False)
        if request.kind == "index":
            return Prediction(means / np.sqrt(variances), np.ones_like(means))
        levels = family.law.expected(means, variances)[0]
        sizes = family.sizes(self.sample, table.values)
        return Prediction(
            family.factors(self.sample, table.values) * levels,
            family.law.deviations(means, variances, sizes),
        )

    def predict_interval(
        self, table: Table, request: Request, alpha: float, covariance: CovarianceAt
    ) -> Array:
        family = self.fitted.family
        means, variances = field_at_rows(self.fitted, table, request, with_error=True)
        sizes = family.sizes(self.sample, table.values)
        bounds, has_size = np.full((2, len(sizes)), np.nan), ~np.isnan(sizes)
        own = means[has_size], variances[has_size], sizes[has_size]
        bounds[:, has_size] = [
            family.law.quantiles(x, *own) for x in (alpha / 2, 1 - alpha / 2)
        ]
        return np.vstack([self.predict(table, request).means, bounds])

    def impacts(self, estimated: Estimated, alpha: float, horizon: Horizon) -> Impacts:
        with self.problem.working("Impacts", self.workers.verbose):
            return FieldEffects(self.fitted, estimated).impacts(alpha)

    def marginal_effects(
        self,
        estimated: Estimated,
        columns: list[str] | None,
        groups: pd.Series | None,
        alpha: float,
        horizon: Horizon,
        per: Per,
    ) -> Impacts:
        return FieldEffects(self.fitted, estimated).table(columns, groups, alpha, per)

    def what_if(self, table: Table, estimated: Estimated, alpha: float) -> pd.DataFrame:
        return field_what_if(self.fitted, table, estimated, alpha)

    # The summary.

    def pseudo_r2(self, values: Array) -> float:
        """The squared correlation of y over its size with the level that X gives."""
        estimates, model = self.layout.estimates(values), self.search.model
        prior = model.field.at(estimates.nonlinear[0])
        means = prior.spread(self.problem.trend(estimates))[model.observed]
        outcome = model.outcome
        seen = outcome.y / (outcome.size if outcome.scales_with_size else 1)
        levels = outcome.expected(means, np.full(len(means), estimates.sigma2))[0]
        if np.ptp(levels) <= 1e-9 * np.abs(levels).max() or not np.ptp(seen):
            return 0.0
        return float(np.corrcoef(seen, levels)[0, 1] ** 2)

    def facts(self) -> dict[str, str]:
        sample, family, options = self.sample, self.fitted.family, self.problem.options
        assert isinstance(options, FieldOptions)
        facts = {
            "Dependence": _DEPENDENCES[options.dependence].format(family.field_name)
        }
        if sample.classes is not None:
            facts["Event"] = f"{sample.classes[1]}, as against {sample.classes[0]}"
        if family.size_option:
            names = [sample.feature_names[j] for j in sample.columns.sizes]
            facts[family.size_option.title()] = (
                names[0] if names else "one at each unit"
            )
        return facts
