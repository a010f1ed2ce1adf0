"""From rows of X to predictions: at the units of a map, or at new places."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from skspatial_bc._data.inputs.features import Table
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.matching.places import Recognition
from skspatial_bc._model.predictions.blank_periods import at_cells
from skspatial_bc._model.predictions.fitted_map import FittedMap
from skspatial_bc._model.predictions.fixed_effects import bridging_units, lone_effects
from skspatial_bc._model.predictions.new_places import at_training_units, predict_places
from skspatial_bc._model.predictions.scenario_predictor import ScenarioPredictor
from skspatial_bc._model.predictions.scenarios import (
    Scenario,
    find_left_out,
    on_fitted_map,
    on_other_map,
    recognize_rows,
    with_edits,
    with_weights_of,
)
from skspatial_bc._model.specification.parameters import Estimates
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.likelihood.trend_noise import trend_noise
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import RowMatchWarning

# Gives the fit's cache for predictions at new places, under some estimates.
Kept = Callable[[Estimates], FittedMap]

_MOST_HELD_OUT = 20_000


@dataclass(frozen=True)
class Request:
    """What a call of `predict` asks for, and the estimates to use.

    `kind` is the estimator's `predictor`, such as "conditional" or "reduced_form".
    """

    estimates: Estimates
    kind: str
    with_variance: bool
    w: Any = None
    """Weights to predict on in place of those of the fit, as in `predict(w=)`."""
    rows: str = "auto"
    """The estimator's `rows` option: whether rows are "new", "training" or "auto"."""


class Prediction(NamedTuple):
    """Each row's prediction, and the standard deviation of its error.

    The deviations are meaningful only if they were requested.
    """

    means: Array
    deviations: Array


def predict_rows(
    problem: Problem, noise: float, table: Table, request: Request, kept: Kept
) -> Prediction:
    """Predict the rows of `table` with a model that is linear in y.

    `noise` is the variance that imputed regressors add to Xβ, over σ², as found at the
    fit. `kept` gives the fit's cache for predictions at new places.
    """
    sample, estimates, kind = problem.sample, request.estimates, request.kind
    check_request(sample, request)
    has_effects = sample.on_map.fixed_effects is not None
    is_spatial = estimates.nonlinear.size or sample.columns.durbin or kind == "kriging"
    if not (is_spatial or has_effects):
        terms = sample.columns.terms(table.values, [], table.values)
        means, variances = terms @ estimates.coefs, table.variances(1.0)
        if request.with_variance and sample.weights is not None:
            found = recognized(sample, table, request, matters=table.weights is None)
            own = np.append(sample.weights, 0)[found.rows]
            typical = 1 / sample.typical_variance
            variances = table.variances(1 / np.where(own > 0, own, typical))
        elif request.rows == "training":
            recognized(sample, table, request, matters=False)
    elif request.w is None and sample.on_map.has_places_beside_map:
        found = recognized(sample, table, request, _uses_other_rows(problem, request))
        asked = table, found, kind, request.with_variance
        means, variances = predict_places(kept(estimates), *asked)
        return Prediction(means, np.sqrt(variances))
    else:
        scenario = with_weights_of(table, _scenario(problem, table, request))
        noise = _noise_in(problem, noise, scenario, estimates)
        forecast = ScenarioPredictor(problem, noise, estimates, kind, scenario)
        means, variances = _without_own_response(forecast, request.with_variance)
    return Prediction(means, np.sqrt(problem.central_variance(estimates) * variances))


def predict_held_out(
    problem: Problem, noise: float, request: Request, kept: Kept
) -> tuple[Prediction, Array]:
    """Predict training rows, each without its own response; and give those responses.

    Of a large sample, it takes rows that are spread evenly over the map.
    """
    sample, estimates = problem.sample, request.estimates
    order = np.argsort(sample.ranks)[:: -(len(sample.y) // -_MOST_HELD_OUT)]
    rows = np.flatnonzero(sample.has_response)[order]
    features, units = sample.features[rows], sample.match.units[rows]
    if sample.on_map.has_places_beside_map:
        means, variances = at_training_units(kept(estimates), request.kind, units)
    else:
        scenario = with_edits(sample, features, units)
        forecast = ScenarioPredictor(problem, noise, estimates, request.kind, scenario)
        means, variances = _without_own_response(forecast, with_variance=True)
        variances *= problem.central_variance(estimates)
    return Prediction(means, np.sqrt(variances)), sample.y[order]


def _without_own_response(
    forecast: ScenarioPredictor, with_variance: bool
) -> tuple[Array, Array]:
    """Means and variances over σ², none of which rests on the row's own y.

    A panel row that alone identifies a fixed effect is used to predict all other rows,
    but not itself. If it alone identifies two, it cannot tell them apart, and is
    unused. A row that alone links two parts of the panel is predicted as a new unit's.
    """
    scenario = forecast.scenario
    cells, observed = scenario.geography.cells, scenario.observed
    counts = lone_effects(cells, observed)
    core, (bridges, of_their_units) = counts == 0, np.zeros((2, len(observed)), bool)
    bridges[core], of_their_units[core] = bridging_units(cells, observed[core])
    is_lone, is_bridge = (
        np.isin(scenario.units, observed[x]) for x in (~core, bridges)
    )
    means, variances = np.zeros((2, len(is_lone)))
    for rows, kept in (
        (~is_lone & ~is_bridge, counts < 2),
        (is_lone, core),
        (is_bridge, core & ~of_their_units),
    ):
        if rows.any():
            seen = replace(
                scenario, observed=scenario.observed[kept], y=scenario.y[kept]
            )
            part = replace(forecast, scenario=replace(seen, units=seen.units[rows]))
            means[rows], found = at_cells(part, with_variance)
            variances[rows] = found if with_variance else 0
    return means, variances


def check_request(sample: Sample, request: Request) -> None:
    """Refuse a map, a predictor or a kind of `rows` that these data cannot take."""
    if request.w is not None:
        sample.on_map.check_other_map()
    if request.kind == "kriging":
        check_kriging(sample, request.w)
    check_rows(sample, request.rows, request.w)


def check_kriging(sample: Sample, w: Any = None) -> None:
    """Refuse `predictor="kriging"` without coordinates, in a panel, or with a `w`."""
    if not sample.geography.rules:
        raise ValueError(
            "predictor='kriging' needs coordinates, which only a rule has: pass a w "
            "such as KNNWeights(coords=['x', 'y'])."
        )
    if not sample.on_map.has_places_beside_map:
        raise ValueError("predictor='kriging' cannot go with a panel's effects=.")
    if w is not None:
        raise ValueError("predictor='kriging' predicts at any place, and takes no w.")


def check_rows(sample: Sample, rows: str, w: Any = None) -> None:
    """Refuse `rows="new"` or "training" where labels alone say which unit a row is."""
    if rows == "auto":
        return
    if sample.on_map.repeats_units:
        raise ValueError(
            f"rows={rows!r} cannot go with a panel's effects=: there a row's unit and "
            "period say whether it is new. Leave rows at 'auto'."
        )
    if sample.geography.is_fixed or w is not None:
        raise ValueError(
            f"rows={rows!r} is for new places under a rule such as KNNWeights. With "
            "fixed weights, or another map as w=, each row is a unit of that map. "
            "Leave rows at 'auto'."
        )


def recognized(
    sample: Sample, table: Table, request: Request, matters: bool
) -> Recognition:
    """Find the training rows in `table`; warn of a doubtful match if it `matters`."""
    found = recognize_rows(sample, table, request.rows)
    if request.rows != "training":
        if found.doubt and matters:
            warn(found.doubt, RowMatchWarning)
        return found
    # A row that lacked y was in the fit's table, but is no unit of its map.
    has_y = find_left_out(sample, table) < 0
    if (is_new := has_y & (found.rows < 0)).any():
        raise ValueError(
            f"rows='training', but {is_new.sum()} rows ({table.rows.named(is_new)}) "
            "are no training rows, or cannot be told from others at their place. Keep "
            "the index and the coordinates of the fit, or set rows='new' or 'auto'."
        )
    return Recognition(np.where(has_y, found.rows, -1), has_y & found.is_edited)


def _uses_other_rows(problem: Problem, request: Request) -> bool:
    """Whether a new row's prediction differs from that of an equal training row."""
    if request.with_variance or problem.sample.columns.durbin:
        return True
    if request.kind == "reduced_form":
        return bool(problem.filters(problem.sample.geography).lags.order)
    return request.kind != "trend"


def _scenario(problem: Problem, table: Table, request: Request) -> Scenario:
    sample, nonlinear = problem.sample, request.estimates.nonlinear
    if request.w is None:
        return on_fitted_map(sample, table)
    uses_weights = request.with_variance and sample.weights is not None
    uses_fit = request.kind == "conditional" or (uses_weights and table.weights is None)
    scenario = on_other_map(sample, table, request.w, uses_fit)
    if problem.filters(scenario.geography).margin(nonlinear) <= 0:
        raise ValueError(
            "On the map w, the fitted spatial coefficients are outside the parameter "
            "space, where effects do not settle. Fit with standardize='row'."
        )
    return scenario


def _noise_in(
    problem: Problem, noise: float, scenario: Scenario, estimates: Estimates
) -> float:
    """The variance that imputed regressors add to Xβ on the scenario's map, over σ².

    It is the fit's `noise`, unless the fit imputed nothing and so never measured it.
    """
    sample = problem.sample
    has_unknown = len(scenario.known) < scenario.geography.size
    if not has_unknown or len(sample.features) < sample.size:
        return noise
    variance = problem.central_variance(estimates)
    return trend_noise(sample.term_errors(), estimates.coefs[sample.kept], variance)
