"""From rows of X to predictions: on a fixed map, or at new places."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skspatial_bc.identity.places import Located, Recognition, recognize
from skspatial_bc.identity.prediction import match_prediction_rows
from skspatial_bc.inference.prediction import Predictor
from skspatial_bc.inputs.map_data import features_on_map
from skspatial_bc.inputs.tables import Table
from skspatial_bc.linalg.arrays import Array, Indices
from skspatial_bc.results.parameters import VARIANCE, Estimates
from skspatial_bc.results.problem import Problem


@dataclass(frozen=True)
class Request:
    """What to predict with: the estimator's attributes, and its `predictor`."""

    estimates: Estimates
    kind: str
    with_variance: bool


class Prediction(NamedTuple):
    """A value for each row. The deviations hold only if they were requested."""

    means: Array
    deviations: Array


def predict_rows(
    problem: Problem, noise: float, table: Table, request: Request
) -> Prediction:
    """Predict with a model that is linear in y. `noise` is the fit's trend noise."""
    sample, estimates = problem.sample, request.estimates
    fitted = _FittedMap(problem, noise, request)
    if not (estimates.nonlinear.size or sample.columns.durbin):
        terms = sample.columns.terms(table.values, [], table.values)
        means, variances = terms @ estimates.coefs, np.ones(len(terms))
    elif sample.geography.rules:
        means, variances = fitted.by_rules(table)
    else:
        means, variances = fitted.at_units(table)
    return Prediction(means, np.sqrt(problem.central_variance(estimates) * variances))


class _FittedMap:
    """The training map and its estimates. Methods give means and variances over σ²."""

    def __init__(self, problem: Problem, noise: float, request: Request) -> None:
        self._problem = problem
        self._sample = problem.sample
        self._noise = noise
        self._request = request

    def _predictor(self, features: Array, known: Indices) -> Predictor:
        """The process with these features on the map, of which `known` are real."""
        sample, estimates = self._sample, self._request.estimates
        order = np.argsort(sample.match.units)
        observed, y = sample.match.units[order], sample.y[order]
        process = self._problem.process(
            sample.geography, features, observed, known, self._noise
        )
        trend = (
            sample.columns.terms_on_map(features, sample.geography) @ estimates.coefs
        )
        return Predictor(process, estimates.nonlinear, y, trend, self._request.kind)

    def at_units(self, table: Table) -> tuple[Array, Array]:
        """Predict units of fixed weights."""
        sample = self._sample
        units = match_prediction_rows(table.rows, table.values, sample.fitted_units)
        # The rows asked for speak for their units; training rows fill in the rest.
        others = ~np.isin(sample.match.units, units)
        known = np.concatenate([units, sample.match.units[others]])
        features = np.vstack([table.values, sample.features[others]])
        predictor = self._predictor(
            features_on_map(features, known, sample.geography), known
        )
        if self._request.with_variance:
            return predictor.mean(units), predictor.variance(units)
        return predictor.mean(units), np.empty(0)

    def by_rules(self, table: Table) -> tuple[Array, Array]:
        """Predict new places, and training rows wherever they are recognized."""
        sample, with_variance = self._sample, self._request.with_variance
        self._check_crs(table)
        predictor = self._predictor(sample.features, sample.match.units)
        means, variances = self._at_new_places(predictor, table)
        found = self._recognize(table)
        sizes = np.array([len(group) for group in found.groups])
        rows = np.flatnonzero((sizes == 1) & ~found.edited)
        units = np.array([found.groups[row][0] for row in rows], dtype=np.intp)
        means[rows] = predictor.mean(units)
        if with_variance:
            variances[rows] = predictor.variance(units)
        # The others one by one, so that no row's values reach another's prediction.
        for row in np.flatnonzero((sizes > 1) | found.edited):
            group, own = np.array(found.groups[row]), predictor
            if found.edited[row]:
                features = sample.features.copy()
                features[group[0]] = table.values[row]
                own = self._predictor(features, sample.match.units)
            means[row], variances[row] = own.leaving_out(group, with_variance)
        return means, variances

    def _check_crs(self, table: Table) -> None:
        fitted_crs = self._sample.crs
        from_geometry = any(
            rule.coords is None for rule in self._sample.geography.rules
        )
        if from_geometry and table.crs and fitted_crs and table.crs != fitted_crs:
            raise ValueError(
                f"The geometry is in {table.crs}, but the model was fitted in "
                f"{fitted_crs}. Convert it with to_crs."
            )

    def _recognize(self, table: Table) -> Recognition:
        sample, geography = self._sample, self._sample.geography
        places = np.hstack([table.locate(rule) for rule in geography.rules])
        training = Located(geography.points, sample.features)
        return recognize(
            Located(places, table.values), table.rows, training, sample.row_labels
        )

    def _at_new_places(self, predictor: Predictor, table: Table) -> tuple[Array, Array]:
        problem, sample, geography = self._problem, self._sample, self._sample.geography
        estimates = self._request.estimates
        main = [geography.links_from(layer, table.locate) for layer in geography.main]
        error = [geography.links_from(layer, table.locate) for layer in geography.error]
        lags = main if problem.family.lag_layers(geography) else []
        trend = (
            sample.columns.terms(table.values, main, sample.features) @ estimates.coefs
        )
        mean, variance = predictor.neighbourhood(
            lags, error, self._request.with_variance
        )
        centred = table.values[:, sample.columns.variance] - problem.variances.centre
        own_variance = np.exp(centred @ problem.layout.members(VARIANCE, estimates))
        return trend + mean, variance + own_variance
