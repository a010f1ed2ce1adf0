"""From rows of X to predictions: at the units of a map, or at new places."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skspatial_bc.identity.later_rows import find_training_rows
from skspatial_bc.inference.predictors import Predictor
from skspatial_bc.inputs.features import Table
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.inputs.shape import typical_variance
from skspatial_bc.likelihood.imputation import trend_noise
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.models.parameters import VARIANCE, Estimates
from skspatial_bc.models.problem import Problem
from skspatial_bc.predictions.scenarios import (
    Scenario,
    on_fitted_map,
    on_other_map,
    recognize_rows,
    with_edits,
)


@dataclass(frozen=True)
class Request:
    """What to predict with: the estimator's attributes, and its `predictor`."""

    estimates: Estimates
    kind: str
    with_variance: bool
    w: Any = None
    """Another map than that of the fit."""


class Prediction(NamedTuple):
    """A value for each row. The deviations hold only if they were requested."""

    means: Array
    deviations: Array


def predict_rows(
    problem: Problem, noise: float, table: Table, request: Request
) -> Prediction:
    """Predict with a model that is linear in y. `noise` is the fit's trend noise."""
    sample, estimates = problem.sample, request.estimates
    if request.w is not None:
        sample.on_map.check_other_map()
    has_effects = sample.on_map.fixed_effects is not None
    if not (estimates.nonlinear.size or sample.columns.durbin or has_effects):
        terms = sample.columns.terms(table.values, [], table.values)
        means, variances = terms @ estimates.coefs, np.ones(len(terms))
        if request.with_variance and sample.weights is not None:
            variances = _of_weighted_rows(sample, table, sample.weights)
    elif request.w is None and sample.on_map.has_places_beside_map:
        means, variances = _by_rules(problem, table, request)
    else:
        scenario = _scenario(problem, table, request)
        noise = _noise_in(problem, noise, scenario, estimates)
        means, variances = _Forecast(problem, noise, request, scenario).at_units()
    return Prediction(means, np.sqrt(problem.central_variance(estimates) * variances))


@dataclass(frozen=True)
class _Forecast:
    """The model in a scenario. Methods give means, and variances over σ²."""

    problem: Problem
    noise: float
    request: Request
    scenario: Scenario

    @cached_property
    def before(self) -> Predictor:
        """The predictor under the baseline."""
        return self._predictor(self.scenario.baseline)

    def after(self, scenario: Scenario) -> Predictor:
        """A predictor with the variances that follow an intervention."""
        chosen = self.problem.sample.columns.variance
        if np.array_equal(scenario.changed[:, chosen], scenario.baseline[:, chosen]):
            return self.before
        return self._predictor(scenario.changed)

    def change(self, scenario: Scenario) -> Array:
        """What an intervention adds to the trend: ΔXβ + WΔXθ, of shape (n,)."""
        terms = scenario.change_of_terms(self.problem.sample.columns)
        return terms @ self.request.estimates.coefs

    def _predictor(self, features: Array) -> Predictor:
        scenario, estimates = self.scenario, self.request.estimates
        observed, kind = scenario.observed, self.request.kind
        if not len(observed):
            # With nothing to condition on, the mean is the reduced form.
            observed = np.sort(scenario.known)
            kind = "reduced_form" if kind == "conditional" else kind
        seen = observed, scenario.known, self.noise, scenario.weights
        process = self.problem.process(scenario.geography, features, *seen)
        terms = self.problem.sample.columns.terms_on_map(features, scenario.geography)
        trend = terms @ estimates.coefs
        predictor = Predictor(process, estimates.nonlinear, scenario.y, trend, kind)
        return predictor.with_fixed_effects(estimates.sigma2)

    def at_units(self) -> tuple[Array, Array]:
        """Predict the scenario's units."""
        scenario, units = self.scenario, self.scenario.units
        shift = self.before.shift(self.change(scenario))
        means = self.before.mean(units) + shift[units]
        if not self.request.with_variance:
            return means, np.empty(0)
        return means, self.after(scenario).variance(units)

    def at_new_places(self, table: Table) -> tuple[Array, Array]:
        """Predict rows that a rule links to the map, but that are no part of it."""
        problem, scenario = self.problem, self.scenario
        estimates = self.request.estimates
        columns, geography = problem.sample.columns, scenario.geography
        main = [geography.links_from(layer, table.locate) for layer in geography.main]
        error = [geography.links_from(layer, table.locate) for layer in geography.error]
        lags = main if problem.family.lag_layers(geography) else []
        trend = columns.terms(table.values, main, scenario.changed) @ estimates.coefs
        mean = self.before.mean_from_neighbours(lags, error, self.change(scenario))
        centred = problem.centred(table.values)
        variance = np.exp(centred @ problem.layout.members(VARIANCE, estimates))
        variance *= typical_variance(problem.sample.weights)
        if self.request.with_variance:
            variance += self.after(scenario).variance_from_neighbours(lags, error)
        return trend + mean, variance


def _of_weighted_rows(sample: Sample, table: Table, weights: Array) -> Array:
    """1/w for a training row, and the typical variance for any other."""
    rows = table.rows
    if sample.match.overruled_index and not rows.explicit:
        rows = replace(rows, values=None)
    found = find_training_rows(rows, table.values, sample.row_labels, sample.features)
    own = np.append(weights, 0)[found]
    return 1 / np.where(own > 0, own, 1 / typical_variance(weights))


def _scenario(problem: Problem, table: Table, request: Request) -> Scenario:
    sample, nonlinear = problem.sample, request.estimates.nonlinear
    if request.w is None:
        scenario = on_fitted_map(sample, table)
        kept = sample.on_map.is_informative(scenario.geography, scenario.observed)
        return replace(scenario, observed=scenario.observed[kept], y=scenario.y[kept])
    scenario = on_other_map(sample, table, request.w, request.kind == "conditional")
    if problem.filters(scenario.geography).margin(nonlinear) <= 0:
        raise ValueError(
            "On the map w, the fitted spatial coefficients are outside the parameter "
            "space, where effects do not settle. Fit with standardize='row'."
        )
    return scenario


def _noise_in(
    problem: Problem, noise: float, scenario: Scenario, estimates: Estimates
) -> float:
    """The trend noise, which a fit that knew every unit had no need to measure."""
    sample = problem.sample
    has_unknown = len(scenario.known) < scenario.geography.size
    if not has_unknown or len(sample.features) < sample.size:
        return noise
    variance = problem.central_variance(estimates)
    return trend_noise(sample.term_errors(), estimates.coefs[sample.kept], variance)


def _by_rules(problem: Problem, table: Table, request: Request) -> tuple[Array, Array]:
    """Predict new places, and training units wherever they are recognized."""
    sample, found = problem.sample, recognize_rows(problem.sample, table)
    units, with_variance = found.units, request.with_variance
    joint = found.edited & found.together
    scenario = with_edits(sample, table.values[joint], units[joint])
    forecast = _Forecast(problem, 0.0, request, scenario)
    before, after = forecast.before, forecast.after(scenario)
    means, variances = forecast.at_new_places(table)

    sizes = np.array([len(group) for group in found.groups])
    means[sizes == 1] = before.mean(units[sizes == 1])
    if with_variance:
        variances[sizes == 1] = after.variance(units[sizes == 1])
    for row in np.flatnonzero(sizes > 1):
        means[row] = before.mean_without(np.array(found.groups[row]))
        if with_variance:
            variances[row] = after.variance_without(np.array(found.groups[row]))
    means[sizes > 0] += before.shift(forecast.change(scenario))[units[sizes > 0]]

    # Separate questions go one by one, so that no row's values reach another row.
    for row in np.flatnonzero(found.edited & ~joint):
        alone = with_edits(sample, table.values[[row]], units[[row]])
        means[row] += before.shift(forecast.change(alone))[units[row]]
        if with_variance:
            group = np.array(found.groups[row])
            variances[row] = forecast.after(alone).variance_without(group)
    return means, variances
