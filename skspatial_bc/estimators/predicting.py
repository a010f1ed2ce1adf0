"""From rows of X to predictions: on a fixed map, or at new places."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from skspatial_bc.estimators.results import Results
from skspatial_bc.estimators.sample import on_map, terms_on_map
from skspatial_bc.estimators.tables import Table
from skspatial_bc.inference.prediction import Predictor
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.weights.alignment import match_prediction_rows


@dataclass(frozen=True)
class Request:
    """What to predict with. `coefs` covers every term, the intercept included."""

    results: Results
    coefs: Array
    nonlinear: Array
    kind: str
    with_variance: bool

    def predictor(self, features: Array, known: Array) -> Predictor:
        sample = self.results.sample
        order = np.argsort(sample.match.units)
        observed, noise = sample.match.units[order], self.results.record.trend_noise
        process = self.results.process(
            sample.geography, features, observed, known, noise
        )
        trend = terms_on_map(sample.columns, sample.geography, features) @ self.coefs
        return Predictor(process, self.nonlinear, sample.y[order], trend, self.kind)


def predict_rows(request: Request, table: Table) -> tuple[Array, Array]:
    """Means, and variances over σ² if they were asked for."""
    sample = request.results.sample
    if not (request.nonlinear.size or sample.columns.durbin):
        terms = sample.columns.terms(table.values, [], table.values)
        return terms @ request.coefs, np.ones(len(terms))
    if sample.geography.is_from_rules:
        return _by_rules(request, table)
    units = match_prediction_rows(
        table.rows,
        table.values,
        sample.geography.ids,
        sample.size,
        sample.match,
        sample.features,
    )
    # The rows asked for speak for their units; training rows fill in the rest.
    others = ~np.isin(sample.match.units, units)
    known = np.concatenate([units, sample.match.units[others]])
    features = np.vstack([table.values, sample.features[others]])
    predictor = request.predictor(
        on_map(features, known, sample.geography, sample.size), known
    )
    variances = predictor.variance(units) if request.with_variance else np.empty(0)
    return predictor.mean(units), variances


def _by_rules(request: Request, table: Table) -> tuple[Array, Array]:
    sample = request.results.sample
    predictor = request.predictor(sample.features, sample.match.units)
    means, variances = _at_new_places(request, predictor, table)
    groups = _recognize(request.results, table)
    rows = np.flatnonzero([len(group) > 0 for group in groups])
    units = np.array([groups[row][0] for row in rows], dtype=int)
    if not rows.size:
        return means, variances
    means[rows] = predictor.mean(units)
    if request.with_variance:
        variances[rows] = predictor.variance(units)
    regressors, first = sample.columns.regressors, int(sample.columns.intercept)
    edits = (table.values[rows] - sample.features[units])[:, regressors]
    shifts = edits @ request.coefs[first : first + len(regressors)]
    if (edited := shifts != 0).any():
        means[rows[edited]] += shifts[edited] * predictor.own_trend_effect(
            units[edited]
        )
    twins = {row: tuple(groups[row]) for row in rows if len(groups[row]) > 1}
    if request.kind == "conditional":
        answers = {
            group: predictor.leaving_out(np.array(group))
            for group in set(twins.values())
        }
        for row, group in twins.items():
            means[row], variances[row] = answers[group]
    return means, variances


def _at_new_places(
    request: Request, predictor: Predictor, table: Table
) -> tuple[Array, Array]:
    results = request.results
    sample, geography = results.sample, results.sample.geography
    main, error = (
        [geography.links_from(layer, table.locate) for layer in layers]
        for layers in (geography.main, geography.error)
    )
    trend = sample.columns.terms(table.values, main, sample.features) @ request.coefs
    lags = main if results.family.has_lag else []
    mean, variance = predictor.neighbourhood(lags, error, request.with_variance)
    centred = table.values[:, sample.columns.variance] - results.variances.centre
    variance_coefs = request.nonlinear[len(lags) + len(error) :]
    return trend + mean, variance + np.exp(centred @ variance_coefs)


def _recognize(results: Results, table: Table) -> list[list[int]]:
    """The training rows that each row may be: by label and place, or by all values."""
    sample = results.sample
    layers = sample.geography.layers
    old_places = np.hstack([x.points for x in layers if x.points is not None])
    new_places = np.hstack([table.locate(layer.rule) for layer in layers if layer.rule])
    old, new = (
        np.hstack([old_places, sample.features]),
        np.hstack([new_places, table.values]),
    )
    spans = np.where(np.ptp(old, axis=0), np.ptp(old, axis=0), 1)
    old, new = (old - old.mean(axis=0)) / spans, (new - old.mean(axis=0)) / spans
    # A transformer may round differently at fit and at predict.
    tolerance = 1e-10
    groups = list(
        KDTree(old).query_ball_point(new, tolerance, p=np.inf, return_sorted=True)
    )
    labels, asked = sample.row_labels, table.rows.values
    if labels is None or asked is None or not labels.is_unique:
        return groups
    units, width = labels.get_indexer(asked), old_places.shape[1]
    same_place = (np.abs(new - old[units])[:, :width] <= tolerance).all(axis=1)
    for row in np.flatnonzero((units >= 0) & same_place):
        # Labels can be made up, so they never overrule a match of all the values.
        if not groups[row] or (
            units[row] in groups[row] and not table.rows.may_be_made_up
        ):
            groups[row] = [units[row]]
    return groups
