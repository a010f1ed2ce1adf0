"""Responses drawn from a model, and the bias of its estimator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skspatial_bc._data.inputs.arrangement import features_on_map
from skspatial_bc._estimators.base import (
    SpatialEstimator,
    family_of,
    problem_of,
    results_of,
)
from skspatial_bc._model.specification.families import GaussianFamily
from skspatial_bc._numerics.likelihood.process import Process, RandomField
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._runtime.checks import listing
from skspatial_bc._runtime.pickling import PicklesWithoutCaches
from skspatial_bc._runtime.progress import Verbose
from skspatial_bc.simulation._draws import ErrorLaw, draw_errors
from skspatial_bc.simulation._runner import monte_carlo


@dataclass(frozen=True)
class _Sampler(PicklesWithoutCaches):
    """Draws y at `units`, from (I - Σ λW)⁻¹(trend + σE⁻¹e) on the whole map."""

    family: GaussianFamily
    process: Process
    nonlinear: Array
    trend: Array
    sigma: float
    units: Indices
    errors: ErrorLaw

    @cached_property
    def _field(self) -> RandomField:
        return self.process.at(self.family.process_parameters(self.nonlinear))

    def __call__(self, random_state: Any = None) -> Array:
        draws = draw_errors(self.process.n_innovations, self.errors, random_state)
        linear = self._field.responses(self.sigma * draws, self.trend)
        return self.family.responses(linear[self.units], self.nonlinear)


def make_sampler(
    estimator: SpatialEstimator,
    X: Any,
    truth: Mapping[str, float],
    errors: ErrorLaw = "normal",
) -> Callable[[Any], Array]:
    """Make a function that draws responses from a model with known parameters.

    The study of bias in :doc:`/bias-correction` draws its samples in this way.

    Parameters
    ----------
    estimator : estimator of this package
        The model and its weights. It need not be fitted.
    X : DataFrame or array-like of shape (n_rows, n_features)
        The regressors, which stay fixed between draws.
    truth : dict or Series
        The true value for each row of the model's summary, such as ``"lag_coef"``.
        ``"sigma2"`` is 1 by default.
    errors : str or callable, default="normal"
        The distribution of the errors, as `law` in `draw_errors`.

    Returns
    -------
    sampler : callable
        Takes a seed or a generator, and returns a y for the rows of X.

    See Also
    --------
    monte_carlo : Repeat an experiment on such draws.
    bias_study : Measure an estimator's bias on such draws.

    Examples
    --------
    >>> from skspatial_bc import SAR
    >>> from skspatial_bc.simulation import independent_regressors, queen_layout
    >>> X = independent_regressors(50, n_features=1, random_state=0)
    >>> truth = {"intercept": 5, "x0": 1, "lag_coef": 0.5}
    >>> make_sampler(SAR(w=queen_layout(50)), X, truth)(0).shape
    (50,)
    """
    family = family_of(estimator)
    if not isinstance(family, GaussianFamily):
        name = type(estimator).__name__
        raise ValueError(f"A simulation is for a continuous y, and cannot take {name}.")
    problem = problem_of(estimator, X)
    sample, layout, geography = problem.sample, problem.layout, problem.sample.geography
    if sample.history is not None:
        raise ValueError(
            "A simulation cannot go with dynamic=, or lag(), lead() or diff() in a "
            "formula."
        )
    if sample.taken is not None:
        raise ValueError(
            "A simulation needs X without missing values: drop those rows."
        )
    values = _in_order(truth, layout.names)
    estimates = layout.estimates(values)
    features = features_on_map(
        sample.features, sample.match.units, geography, sample.columns
    )
    everyone = np.arange(sample.size)
    process = problem.process(geography, features, everyone, everyone, 0.0)
    if problem.filters(geography).margin(estimates.nonlinear) <= 0:
        raise ValueError("The spatial coefficients are outside the parameter space.")
    terms = sample.columns.terms_on_map(features, geography)[:, sample.kept]
    return _Sampler(
        family,
        process,
        estimates.nonlinear,
        terms @ values[: layout.n_linear],
        float(np.sqrt(problem.central_variance(estimates))),
        sample.match.units,
        errors,
    )


def _in_order(truth: Mapping[str, float], names: list[str]) -> Array:
    given = {"sigma2": 1.0, **truth}
    if set(given) != set(names):
        raise ValueError(
            f"truth must have a value for each of {listing(names, 30)}; the "
            f"difference is {listing(sorted(set(given) ^ set(names)), 30)}."
        )
    values = np.array([given[name] for name in names], dtype=float)
    if not (np.isfinite(values).all() and values[-1] > 0):
        raise ValueError("truth must hold finite numbers, and a positive sigma2.")
    return values


def bias_study(
    estimator: SpatialEstimator,
    X: Any,
    truth: Mapping[str, float],
    errors: ErrorLaw = "normal",
    order: int = 2,
    n_samples: int = 1000,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: Verbose = "auto",
) -> pd.DataFrame:
    """Simulate an estimator's bias, before and after correction, on your own design.

    Read more in :doc:`/bias-correction`.

    Parameters
    ----------
    estimator : estimator of this package
        The model and its weights. It need not be fitted.
    X : DataFrame or array-like of shape (n_rows, n_features)
        The regressors, which stay fixed between samples.
    truth : dict or Series
        The true value for each row of the model's summary; ``"sigma2"`` is 1 by
        default. A fitted model's ``summary().to_frame()["estimate"]`` will do.
    errors : str or callable, default="normal"
        The distribution of the errors, as `law` in `draw_errors`.
    order : {2, 3}, default=2
        The order of the bias correction.
    n_samples : int, default=1000
        The number of simulated data sets.
    random_state : int or numpy generator, optional
        The seed. With it, the result is the same for any `n_jobs`.
    n_jobs : int, optional
        The number of joblib workers.
    verbose : bool or "auto", default="auto"
        Whether to show progress.

    Returns
    -------
    study : DataFrame
        A row for each parameter: its ``truth``, the ``bias`` and ``rmse`` of the
        uncorrected estimator, ``bias_corrected`` and ``rmse_corrected``, and
        ``mc_error``, the Monte Carlo standard error of the corrected bias.

    See Also
    --------
    skspatial_bc.SAR.bias_correct : Correct a fit to real data.
    monte_carlo : Run an experiment of your own.

    References
    ----------
    Yang, Z. (2015). A general method for third-order bias and variance corrections on a
    nonlinear estimator. *Journal of Econometrics* 186, 178–200.

    Examples
    --------
    >>> from skspatial_bc import SAR
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = SAR(w=data.w).fit(data.X, data.y)
    >>> truth = model.summary().to_frame()["estimate"]
    >>> study = bias_study(model, data.X, truth, n_samples=100, random_state=0)
    >>> bool(study.loc["lag_coef", "bias"] < 0)
    True
    """
    sampler = make_sampler(estimator, X, truth, errors)
    # Explicit ids spare each fit the check that its rows match the weights' units.
    ids = problem_of(estimator, X).sample.ids_of_rows
    experiment = partial(_estimate_twice, clone(estimator), X, ids, sampler, order)
    runs = monte_carlo(experiment, n_samples, random_state, n_jobs, verbose)
    before, after = (pd.DataFrame(list(runs[key])) for key in ("before", "after"))
    true = pd.Series({"sigma2": 1.0, **truth}, dtype=float)[before.columns]
    table = {"truth": true}
    for suffix, estimates in (("", before), ("_corrected", after)):
        table[f"bias{suffix}"] = estimates.mean() - true
        table[f"rmse{suffix}"] = np.sqrt(((estimates - true) ** 2).mean())
    return pd.DataFrame({**table, "mc_error": after.sem()})


def _estimate_twice(
    estimator: SpatialEstimator,
    X: Any,
    ids: pd.Index,
    sampler: Callable[[Any], Array],
    order: int,
    rng: np.random.Generator,
) -> dict[str, dict[str, float]]:
    y = sampler(rng)
    model = clone(estimator).set_params(bias_order=order, random_state=rng)
    results = results_of(model.fit(X, y, ids))
    methods = {"before": "uncorrected", "after": results.resolve()}
    return {
        key: dict(zip(results.layout.names, results.values(method), strict=True))
        for key, method in methods.items()
    }
