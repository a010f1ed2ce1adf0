"""Ranking weights by how well a model predicts with them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import KFold, check_cv

from skspatial_bc.estimators.base import results_of
from skspatial_bc.identity.rows import labelled
from skspatial_bc.linalg.arrays import Indices, Mask
from skspatial_bc.rendering.frames import PrintedFrame
from skspatial_bc.results.reports import warnings_by_model
from skspatial_bc.runtime.parallel import Workers, draw_seed
from skspatial_bc.runtime.progress import Verbose
from skspatial_bc.wrappers import fit_with_ids, inner_model, last_step


def compare_weights(
    estimator: BaseEstimator,
    weights: Mapping[str, Any],
    X: Any,
    y: Any = None,
    cv: Any = 5,
    *,
    scoring: Any = None,
    groups: ArrayLike | None = None,
    ids: ArrayLike | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    verbose: Verbose = "auto",
) -> pd.DataFrame:
    """Cross-validate one model with each of several weights, on the same folds.

    Parameters
    ----------
    estimator : estimator or pipeline
        Its ``w`` is replaced by each of `weights` in turn.
    weights : dict
        A name for each set of weights, or rule.
    X, y, ids
        As in ``fit``. Plain arrays will do: the folds keep track of their rows.
    cv : int, splitter or iterable, default=5
        A number means that many shuffled folds.
    scoring : str or callable, optional
        As in scikit-learn. By default R².
    groups : array-like, optional
        For a splitter that needs them.
    random_state : int or numpy generator, default=0
        The seed of the shuffle, if `cv` is a number, and of any step of the estimator
        whose own ``random_state`` is None.
    n_jobs : int, optional
        The number of joblib workers.
    verbose : bool or "auto", default="auto"
        Whether to show progress.

    Returns
    -------
    DataFrame
        A row for each name, best first: the mean held-out ``score`` and its
        ``std_error`` over folds; the ``difference`` from the best, fold by fold, and
        its ``difference_std_error``; and the ``loglik``, ``aic`` and ``bic`` of a
        fit on all rows, if the model has a likelihood.

    Examples
    --------
    >>> from skspatial_bc import SAR
    >>> from skspatial_bc.datasets import load_columbus
    >>> data, knn = load_columbus(), load_columbus("knn4").w
    >>> table = compare_weights(SAR(), {"book": data.w, "knn": knn}, data.X, data.y)
    >>> table["loglik"].round(1).to_dict()
    {'knn': -178.9, 'book': -182.4}
    """
    if not isinstance(weights, Mapping) or not weights:
        raise ValueError("weights must be a dict of names and weights.")
    keys = [key for key in estimator.get_params() if key.rsplit("__", 1)[-1] == "w"]
    if len(keys) != 1:
        raise ValueError(
            f"The estimator must have one parameter w; it has {len(keys)}."
        )
    seed = draw_seed(random_state) % 2**32
    if isinstance(cv, Integral):
        cv = KFold(cv, shuffle=True, random_state=seed)
    rows = (X, y) if ids is None else labelled(X, y, ids)
    folds = list(check_cv(cv).split(*rows, groups))
    if len(folds) < 2:
        raise ValueError("cv must give two folds or more, for the standard errors.")
    seeded = _seeded(estimator, seed)
    models = [clone(seeded).set_params(**{keys[0]: w}) for w in weights.values()]
    tasks, criteria, warnings = [], [], []
    for name, model in zip(weights, models, strict=True):
        results = results_of(inner_model(fit_with_ids(clone(model), X, y, ids)))
        # The fit on all rows has settled which unit each row is.
        sample = results.sample
        settled = sample.ids_of_rows
        tasks += [_Fold(model, settled, sample.taken, *fold) for fold in folds]
        criteria.append(results.criteria())
        warnings += warnings_by_model({name: results})
    score = partial(_fold_score, X, y, scoring)
    found = Workers(n_jobs, verbose).map(score, tasks, "Folds")
    names = pd.Index(list(weights), name="weights", tupleize_cols=False)
    table = _compared(pd.DataFrame(np.reshape(found, (len(models), -1)), names))
    table = table.join(pd.DataFrame(criteria, table.index))
    table = table.sort_values("score", ascending=False, kind="stable")
    return PrintedFrame.of(table, warnings)


def _seeded(estimator: BaseEstimator, seed: int) -> BaseEstimator:
    """A copy in which no step draws from the global state of whichever worker."""
    seeds = {
        key: seed
        for key, value in estimator.get_params().items()
        if key.rsplit("__", 1)[-1] == "random_state" and value is None
    }
    return clone(estimator).set_params(**seeds)


@dataclass(frozen=True)
class _Fold:
    """One model on one split. `ids` are those of all rows, or of those `taken`."""

    estimator: BaseEstimator
    ids: pd.Index
    taken: Mask | None
    train: Indices
    test: Indices


def _fold_score(X: Any, y: Any, scoring: Any, fold: _Fold) -> float:
    taken = np.ones(len(fold.ids), bool) if fold.taken is None else fold.taken
    ids = fold.ids[np.maximum(taken.cumsum() - 1, 0)]  # any will do for the others
    X, y = labelled(X, y, ids)

    def part(rows: Indices) -> tuple[Any, Any]:
        rows = rows[taken[rows]]
        return X.iloc[rows], None if y is None else y.iloc[rows]

    fitted = clone(fold.estimator).fit(*part(fold.train))
    features, target = part(fold.test)
    model, features = last_step(fitted, features)
    if scoring is None:
        return model.score(features, target)
    if target is None:
        raise ValueError("A scorer needs y, even if the formula has a left side.")
    return check_scoring(model, scoring)(model, features, target)


def _compared(scores: pd.DataFrame) -> pd.DataFrame:
    """Means and paired differences of scores, which have a column for each fold."""
    if scores.isna().any(axis=None):
        raise ValueError("Some folds have no score. R² needs two test rows or more.")
    differences = scores - scores.iloc[scores.mean(axis=1).argmax()]
    return pd.DataFrame(
        {
            "score": scores.mean(axis=1),
            "std_error": scores.sem(axis=1),
            "difference": differences.mean(axis=1),
            "difference_std_error": differences.sem(axis=1),
        }
    )
