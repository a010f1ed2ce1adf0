"""Carrying row labels through pipelines, which drop them by default."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.pipeline import Pipeline

from skspatial_bc.identity.training import CONFIRMED


def labelled(data: Any, labels: Any) -> Any:
    """X or y as a pandas object whose index is `labels`."""
    if np.ndim(labels) == 0 or len(labels) != np.shape(data)[0]:
        raise ValueError("ids must hold one id for each row of X.")
    index = pd.Index(list(labels), name=CONFIRMED, tupleize_cols=False)
    if isinstance(data, pd.DataFrame | pd.Series):
        return data.set_axis(index)
    values = data.toarray() if sparse.issparse(data) else np.asarray(data)
    if values.ndim == 1:
        return pd.Series(values, index)
    return pd.DataFrame(values, index, getattr(data, "columns", None)).infer_objects()


def fit_with_ids(estimator: Any, X: Any, y: Any, ids: Any) -> Any:
    if ids is None:
        return estimator.fit(X, y)
    if not isinstance(estimator, Pipeline) and hasattr(estimator, "_family"):
        return estimator.fit(X, y, ids=ids)
    return estimator.fit(labelled(X, ids), labelled(y, ids))


def last_step(estimator: Any, X: Any) -> tuple[Any, Any]:
    """The estimator at the end of any pipeline, and its input with X's index."""
    index = X.index if isinstance(X, pd.DataFrame) else None
    while isinstance(estimator, Pipeline):
        X = estimator[:-1].transform(X) if len(estimator) > 1 else X
        estimator = estimator[-1]
    if index is not None and not hasattr(X, "columns"):
        X = pd.DataFrame(X.toarray() if sparse.issparse(X) else X, index)
    return estimator, X
