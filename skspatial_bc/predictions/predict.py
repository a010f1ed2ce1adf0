"""From rows of X to predictions: at the units of a map, or at new places."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skspatial_bc.identity.later_rows import find_training_rows
from skspatial_bc.inputs.features import Table
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.likelihood.imputation import trend_noise
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.models.parameters import Estimates
from skspatial_bc.models.problem import Problem
from skspatial_bc.predictions.blank_periods import at_cells
from skspatial_bc.predictions.fitted_map import FittedMap
from skspatial_bc.predictions.forecast import Forecast
from skspatial_bc.predictions.new_places import predict_places
from skspatial_bc.predictions.scenarios import (
    Scenario,
    on_fitted_map,
    on_other_map,
    with_weights_of,
)

# What a fit keeps for predictions under these estimates.
Kept = Callable[[Estimates], FittedMap]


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
    problem: Problem, noise: float, table: Table, request: Request, kept: Kept
) -> Prediction:
    """Predict with a model that is linear in y. `noise` is the fit's trend noise."""
    sample, estimates, kind = problem.sample, request.estimates, request.kind
    check_request(sample, request)
    has_effects = sample.on_map.fixed_effects is not None
    is_spatial = estimates.nonlinear.size or sample.columns.durbin or kind == "kriging"
    if not (is_spatial or has_effects):
        terms = sample.columns.terms(table.values, [], table.values)
        means, variances = terms @ estimates.coefs, table.variances(1.0)
        if request.with_variance and sample.weights is not None:
            variances = table.variances(
                _of_weighted_rows(sample, table, sample.weights)
            )
    elif request.w is None and sample.on_map.has_places_beside_map:
        served = kept(estimates)
        means, variances = predict_places(served, table, kind, request.with_variance)
        return Prediction(means, np.sqrt(variances))
    else:
        scenario = with_weights_of(table, _scenario(problem, table, request))
        noise = _noise_in(problem, noise, scenario, estimates)
        forecast = Forecast(problem, noise, estimates, kind, scenario)
        means, variances = _without_own_response(forecast, request.with_variance)
    return Prediction(means, np.sqrt(problem.central_variance(estimates) * variances))


def _without_own_response(
    forecast: Forecast, with_variance: bool
) -> tuple[Array, Array]:
    """A row that alone gives an effect serves all other rows, but not itself.

    If it alone gives two, it cannot tell them apart, and serves none.
    """
    scenario, data = forecast.scenario, forecast.problem.sample.on_map
    counts = data.lone_effects(scenario.geography, scenario.observed)
    is_lone = np.isin(scenario.units, scenario.observed[counts > 0])
    means, variances = np.zeros((2, len(is_lone)))
    for rows, kept in (~is_lone, counts < 2), (is_lone, counts == 0):
        if rows.any():
            seen = replace(
                scenario, observed=scenario.observed[kept], y=scenario.y[kept]
            )
            part = replace(forecast, scenario=replace(seen, units=seen.units[rows]))
            means[rows], found = at_cells(part, with_variance)
            variances[rows] = found if with_variance else 0
    return means, variances


def check_request(sample: Sample, request: Request) -> None:
    """Refuse a map or a predictor that these data cannot take."""
    if request.w is not None:
        sample.on_map.check_other_map()
    if request.kind == "kriging":
        check_kriging(sample, request.w)


def check_kriging(sample: Sample, w: Any = None) -> None:
    """Refuse it wherever there are no distances between new and training rows."""
    if not sample.geography.rules:
        raise ValueError(
            "predictor='kriging' needs coordinates, which only a rule has: pass a w "
            "such as KNNWeights(coords=['x', 'y'])."
        )
    if not sample.on_map.has_places_beside_map:
        raise ValueError("predictor='kriging' cannot go with a panel's effects=.")
    if w is not None:
        raise ValueError("predictor='kriging' predicts at any place, and takes no w.")


def _of_weighted_rows(sample: Sample, table: Table, weights: Array) -> Array:
    """1/w for a training row, and the typical variance for any other."""
    rows = table.rows
    if sample.match.overruled_index and not rows.explicit:
        rows = replace(rows, values=None)
    found = find_training_rows(rows, table.values, sample.row_labels, sample.features)
    own = np.append(weights, 0)[found]
    return 1 / np.where(own > 0, own, 1 / sample.typical_variance)


def _scenario(problem: Problem, table: Table, request: Request) -> Scenario:
    sample, nonlinear = problem.sample, request.estimates.nonlinear
    if request.w is None:
        return on_fitted_map(sample, table)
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
