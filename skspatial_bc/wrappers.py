"""Internal: our estimators inside pipelines, searches and other wrappers."""

from collections.abc import Iterable
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skspatial_bc.estimators.base import SpatialRegressor, results_of
from skspatial_bc.exceptions import SpatialWarning
from skspatial_bc.identity.rows import labelled, with_labels_of
from skspatial_bc.runtime.checks import warn

# Where, by scikit-learn's convention, a fitted wrapper keeps its one model.
_FITTED_INSIDE = ("best_estimator_", "regressor_")


def inner_model(estimator: object) -> SpatialRegressor:
    """The innermost estimator, which must be one of this package."""
    if isinstance(estimator, SpatialRegressor):
        return estimator
    if isinstance(estimator, Pipeline):
        return inner_model(estimator[-1])
    if isinstance(estimator, FrozenEstimator):
        return inner_model(estimator.estimator)
    for name in _FITTED_INSIDE:
        inner = getattr(estimator, name, None)
        if inner is not None:
            return inner_model(inner)
    raise TypeError(
        "Expected an estimator of skspatial_bc, or a pipeline or a fitted "
        f"search that ends in one; got {type(estimator).__name__}."
    )


def check_unweighted(estimators: Iterable[object]) -> None:
    """Warn if a tool that fits its models anew would lose their sample weights."""
    fitted = filter(
        SpatialRegressor.__sklearn_is_fitted__, map(inner_model, estimators)
    )
    if any(results_of(model).sample.weights is not None for model in fitted):
        warn(
            "A model was fitted with sample_weight, but is fitted again here without. "
            "For the weighted fits, use wald_test or compare their loglik_.",
            SpatialWarning,
        )


def fit_with_ids(estimator: BaseEstimator, X: Any, y: Any, ids: Any) -> BaseEstimator:
    """Fit, and get `ids` to the inner model without metadata routing."""
    if ids is None:
        return estimator.fit(X, y)
    if isinstance(estimator, SpatialRegressor):
        return estimator.fit(X, y, ids=ids)
    return estimator.fit(*labelled(X, y, ids))


def last_step(estimator: BaseEstimator, X: Any) -> tuple[BaseEstimator, Any]:
    """The estimator at the end of any pipeline, and its input with X's index."""
    features = X
    while isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            features = estimator[:-1].transform(features)
        estimator = estimator[-1]
    return estimator, with_labels_of(X, features)
