"""From rows of X to predictions: on a fixed map, or at new places."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from skspatial_bc.identity.training import match_prediction_rows
from skspatial_bc.inference.prediction import Predictor
from skspatial_bc.inputs.sample import Sample, on_map, terms_on_map
from skspatial_bc.inputs.tables import Table
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.results.base import Results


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
    from_geometry = any(
        x.rule and x.rule.coords is None for x in sample.geography.layers
    )
    if from_geometry and table.crs and sample.crs and table.crs != sample.crs:
        raise ValueError(
            f"The geometry is in {table.crs}, but the model was fitted in "
            f"{sample.crs}. Convert it with to_crs."
        )
    predictor = request.predictor(sample.features, sample.match.units)
    means, variances = _at_new_places(request, predictor, table)
    groups, edited = _recognize(sample, table)
    sizes = np.array([len(group) for group in groups])
    rows = np.flatnonzero((sizes == 1) & ~edited)
    units = np.array([groups[row][0] for row in rows], dtype=int)
    means[rows] = predictor.mean(units)
    if request.with_variance:
        variances[rows] = predictor.variance(units)
    # The others one by one, so that no row's values reach another's prediction.
    for row in np.flatnonzero((sizes > 1) | edited):
        group, own = np.array(groups[row]), predictor
        if edited[row]:
            features = sample.features.copy()
            features[group[0]] = table.values[row]
            own = request.predictor(features, sample.match.units)
        means[row], variances[row] = own.leaving_out(group, request.with_variance)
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


def _recognize(sample: Sample, table: Table) -> tuple[list[list[int]], Array]:
    """The training rows that each row may be, and whether its values have changed.

    A row is known by all its values, or else by its place, unless a label of its own
    shows it to be another unit there.
    """
    layers = sample.geography.layers
    old_places = np.hstack([x.points for x in layers if x.points is not None])
    new_places = np.hstack([table.locate(x.rule) for x in layers if x.rule])
    old, new = (
        np.hstack([old_places, sample.features]),
        np.hstack([new_places, table.values]),
    )
    # In units of the rounding of float32, through which either may have passed.
    rounding = np.maximum(2e-7 * np.abs(old).max(axis=0), 1e-300)
    old, new, width = old / rounding, new / rounding, old_places.shape[1]

    def within_rounding(columns: slice) -> list[list[int]]:
        tree = KDTree(old[:, columns])
        return list(
            tree.query_ball_point(new[:, columns], 1, p=np.inf, return_sorted=True)
        )

    equals, in_place = within_rounding(slice(None)), within_rounding(slice(width))
    labels, asked = sample.row_labels, table.rows.values
    groups = [same or near for same, near in zip(equals, in_place, strict=True)]
    if (
        labels is not None
        and asked is not None
        and labels.is_unique
        and not table.rows.may_be_made_up
    ):
        for row, unit in enumerate(labels.get_indexer(asked)):
            groups[row] = [unit] if unit in groups[row] else equals[row]
    pairs = zip(groups, equals, strict=True)
    return groups, np.array([bool(group) and not same for group, same in pairs])
