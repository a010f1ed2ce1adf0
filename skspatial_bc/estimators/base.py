"""The one base class behind every estimator."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.exceptions import BiasCorrectionWarning
from skspatial_bc.inference.hypotheses import HypothesisTest, wald_test
from skspatial_bc.inference.prediction import PREDICTORS
from skspatial_bc.inputs.sample import prepare
from skspatial_bc.inputs.tables import Table, read_table
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.rendering.summary import Summary
from skspatial_bc.results import reports, storage
from skspatial_bc.results.base import Family, Record, Results
from skspatial_bc.results.bias_correction import BiasCorrection
from skspatial_bc.results.prediction import Request, predict_rows
from skspatial_bc.results.qml import LikelihoodResults
from skspatial_bc.runtime.checks import check_level, check_n_boot, check_option, warn
from skspatial_bc.runtime.parallel import Workers, draw_seed, single_threaded
from skspatial_bc.runtime.progress import Verbose
from skspatial_bc.weights.geography import as_list
from skspatial_bc.weights.rules import WeightsRule

_WEIGHTS = ("w", "w_error")
# What results need to know of the constructor's options after the fit.
_RECORDED = ("cov_type", "instrument_order", "transform_instruments", "iterate")


class SpatialRegressor(RegressorMixin, BaseEstimator):
    """Fitting, prediction, correction and inference. A subclass names its family."""

    _family: ClassVar[Family]
    _results_class: ClassVar[type[Results]] = LikelihoodResults
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"ids": True}
    __metadata_request__predict: ClassVar[dict[str, bool]] = {"ids": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"ids": True}

    bias_order: int | None
    n_boot: int
    random_state: Any
    n_jobs: int | None
    verbose: Verbose

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's `locals()` unchanged, as scikit-learn requires."""
        self.__dict__.update({k: v for k, v in arguments.items() if k != "self"})

    def fit(self, X: Any, y: Any, ids: ArrayLike | None = None) -> Self:
        """Estimate the model. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The regressors, without a constant. The rows may be any of the weights'
            units, in any order, if they are labelled.
        y : Series or array-like of shape (n_rows,)
            The response.
        ids : array-like of shape (n_rows,), optional
            The unit of each row. By default, the index of X or y.
        """
        if y is None:
            raise ValueError(
                "This model requires y to be passed, but the target y is None."
            )
        table, results = self._unestimated(X, y, ids)
        with results.working("Fitting"):
            results.check_estimable()
            results = results.estimated()
        if self.bias_order is not None:
            results = self._corrected(results, self.bias_order, None, None)
        attributes = self._attributes(results)
        headers = table.headers
        attributes["n_features_in_"] = len(table.names if headers is None else headers)
        if headers and all(isinstance(header, str) for header in headers):
            attributes["feature_names_in_"] = np.array(headers, dtype=object)
        for stale in ("feature_names_in_", "bias_correction_"):
            self.__dict__.pop(stale, None)
        self.__dict__.update(attributes)
        return self

    def _checked_options(self) -> dict[str, Any]:
        options = dict(vars(self))
        check_option("bias_order", self.bias_order, (None, 2, 3))
        check_option("predictor", options.get("predictor", "trend"), PREDICTORS)
        check_option("verbose", self.verbose, ("auto", True, False))
        check_n_boot(self.n_boot)
        return options

    def _unestimated(self, X: Any, y: Any, ids: Any) -> tuple[Table, Results]:
        options = self._checked_options()
        family, w = self._family, options.get("w")
        w_error = options.get("w_error") if family.has_error else None
        if family.has_error and w_error is None:
            w_error = w
        if w is None and (family.has_lag or family.has_error):
            raise ValueError(
                f"{type(self).__name__} needs spatial weights: pass w=, such as a "
                "libpysal W or Graph, a sparse matrix, or KNNWeights(...)."
            )
        by_rule = any(isinstance(one, WeightsRule) for one in as_list(w))
        table, response = read_table(X, y, ids, needs_columns=by_rule)
        self._check_response(response, table)
        name = y.columns[0] if hasattr(y, "columns") else getattr(y, "name", None)
        sample = prepare(table, response, str(name or "y"), w, w_error, options)
        recorded = {name: options[name] for name in _RECORDED if name in options}
        return table, self._results_class(
            family, Record(sample, recorded), self._workers
        )

    def _check_response(self, y: Array, table: Table) -> None:
        """Refuse values of y that the model cannot have."""

    @property
    def _workers(self) -> Workers:
        return Workers(self.n_jobs, self.verbose)

    def _attributes(self, results: Results) -> dict[str, Any]:
        sample, family = results.sample, self._family
        values = results.values(results.resolve(None))
        coefs = np.zeros(len(sample.kept))
        coefs[sample.kept] = values[: results.n_linear]
        first = int(sample.columns.intercept)
        attributes = {
            "intercept_": float(coefs[0]) if first else 0.0,
            "coef_": coefs[first:],
            "coef_names_": np.array(sample.term_names[first:], dtype=object),
            "sigma2_": float(values[-1]),
            **{f"{name}_": value for name, value in results.criteria().items()},
        }
        present = (
            family.has_lag,
            family.has_error,
            family.has_power,
            family.has_variance,
        )
        as_array = *sample.listed, False, True
        for group, has, whole in zip(results.counts, present, as_array, strict=True):
            if has:
                found = values[results.place(group)]
                attributes[f"{group}_"] = found if whole else float(found[0])
        return attributes | _handles(results)

    def bias_correct(
        self, order: int = 2, n_boot: int | None = None, random_state: Any = None
    ) -> Self:
        """Remove the small-sample bias, in place.

        The nonlinear parameters are corrected, the coefficients and the variance
        follow them, and `summary`, `wald_test` and `impacts` use the corrected
        covariance. It always starts from the uncorrected fit, so a second call
        replaces the first.

        Parameters
        ----------
        order : {2, 3}, default=2
            The order of the expansion.
        n_boot : int, optional
            The number of resamples. By default, the constructor's.
        random_state : int or numpy generator, optional
            By default, the constructor's.
        """
        results = self._corrected(self._fitted(), order, n_boot, random_state)
        self.__dict__.update(self._attributes(results))
        return self

    def _corrected(
        self, results: Results, order: int, n_boot: int | None, seed: Any
    ) -> Results:
        check_option("order", order, (2, 3))
        n_boot = check_n_boot(self.n_boot if n_boot is None else n_boot)
        seed = draw_seed(self.random_state if seed is None else seed)
        with single_threaded():
            correction = results.correct(
                int(order), Resampling(n_boot, seed, self._workers)
            )
        if correction.fallback:
            warn(correction.fallback, BiasCorrectionWarning)
        corrected = results.updated(correction=correction, n_boot=n_boot, seed=seed)
        corrected.workers = self._workers
        return corrected

    def predict(
        self, X: Any, ids: ArrayLike | None = None, return_std: bool = False
    ) -> Array | tuple[Array, Array]:
        """Predict each row without using its own response.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            Units of the map, or, with a weights rule, any places.
        ids : array-like of shape (n_rows,), optional
            The unit of each row. By default, the index of X.
        return_std : bool, default=False
            Also return the standard deviation of each prediction's error, with the
            parameters taken as known.
        """
        means, deviations = self._predict(self._read(X, None, ids)[0], return_std)
        return (means, deviations) if return_std else means

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        ids: ArrayLike | None = None,
    ) -> float:
        """The R² of `predict`. The index of y serves if X has lost its own."""
        table, response = self._read(X, y, ids)
        means = self._predict(table, False)[0]
        return float(r2_score(response, means, sample_weight=sample_weight))

    def _read(self, X: Any, y: Any, ids: Any) -> tuple[Table, Array]:
        self._fitted()
        table, response = read_table(X, y, ids)
        shown = X if table.headers is not None else table.values
        validate_data(self, shown, reset=False, skip_check_array=True)
        return table, response

    def _predict(self, table: Table, with_std: bool) -> tuple[Array, Array]:
        results, public = self._fitted(), vars(self)
        check_option("predictor", public["predictor"], PREDICTORS)
        intercept = [public["intercept_"]] * results.sample.columns.intercept
        coefs = np.concatenate([intercept, public["coef_"]])
        nonlinear = np.hstack([public.get(f"{group}_", []) for group in results.counts])
        request = Request(results, coefs, nonlinear, public["predictor"], with_std)
        means, variances = predict_rows(request, table)
        at_centre = np.exp(
            results.variances.log_shift(public.get("variance_coef_", np.empty(0)))
        )
        return means, np.sqrt(public["sigma2_"] * at_centre * variances)

    def summary(self, alpha: float = 0.05, method: str | None = None) -> Summary:
        """Estimates, standard errors and facts about the fit.

        Parameters
        ----------
        alpha : float, default=0.05
            Intervals have coverage ``1 - alpha``.
        method : {"uncorrected", "plug_in", "bootstrap", "second_order"}, optional
            Which estimates and covariance to use after `bias_correct`. The default,
            "bootstrap", has the model's own attributes and the covariance of a second
            bootstrap at the corrected values. "plug_in" has the asymptotic covariance
            there instead, and is all that GMSARAR offers. "second_order" also
            removes the remaining bias of the coefficients and the variance.
        """
        check_level(alpha)
        results = self._fitted()
        return reports.summarize(results, alpha, results.resolve(method))

    def cov_params(self, method: str | None = None) -> pd.DataFrame:
        """The covariance of all parameters. For `method`, see `summary`."""
        results = self._fitted()
        covariance = results.covariance(results.resolve(method))
        return pd.DataFrame(covariance, results.names, results.names, copy=True)

    def wald_test(
        self,
        restrictions: Any,
        value: ArrayLike | None = None,
        method: str | None = None,
    ) -> HypothesisTest:
        """Test linear restrictions on any of the parameters jointly.

        Parameters
        ----------
        restrictions : str, list of str or array-like
            Equations in the names of `summary`, such as ``"INC = HOVAL"`` or
            ``"lag_coef = error_coef = 0"``. Or a matrix with a column for each.
        value : array-like, optional
            The right-hand side for a matrix; zero by default.
        method : str, optional
            See `summary`.
        """
        results = self._fitted()
        method = results.resolve(method)
        estimates = results.values(method), results.covariance(method)
        return wald_test(restrictions, value, results.names, *estimates)

    def impacts(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Average direct, indirect and total effects: a row for each feature.

        Each has a standard error by the delta method and an interval by Fieller's,
        as in ``total_std_error`` and ``total_ci_lower``. For the arguments, see
        `summary`.
        """
        check_level(alpha)
        results = self._fitted()
        return reports.impacts_frame(results, alpha, results.resolve(method))

    def diagnostics(self) -> pd.DataFrame:
        """Specification tests: a row for each, whose ``note`` says what it is for."""
        return reports.diagnostics_frame(self._fitted())

    def residuals(self) -> pd.Series:
        """The estimated innovations ε of the training rows."""
        results = self._fitted()
        values = results.sample.in_row_order(results.residuals())
        return pd.Series(values, results.sample.row_labels, name="residual")

    def _fitted(self) -> Results:
        if "_results" not in vars(self):
            check_is_fitted(self)
        return vars(self)["_results"]

    def __sklearn_is_fitted__(self) -> bool:
        return "_results" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_clone__(self) -> Self:
        # Fixed weights are never written to, so clones share them; rules are tuned.
        shared = {
            name: w
            for name in _WEIGHTS
            if (w := vars(self).get(name)) is not None
            and not any(isinstance(one, WeightsRule) for one in as_list(w))
        }
        bare = object.__new__(type(self))
        bare.__dict__.update(vars(self) | dict.fromkeys(shared))
        twin = BaseEstimator.__sklearn_clone__(bare)
        twin.__dict__.update(shared)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        results = attributes.pop("_results", None)
        attributes.pop("bias_correction_", None)
        record = None if results is None else storage.encode(results.record)
        return {"format": storage.FORMAT, "attributes": attributes, "record": record}

    def __setstate__(self, state: dict[str, Any]) -> None:
        storage.check_format(state, type(self).__name__)
        self.__dict__.update(state["attributes"])
        if state["record"] is not None:
            record = storage.decode(state["record"])
            self.__dict__.update(
                _handles(self._results_class(self._family, record, self._workers))
            )


def _handles(results: Results) -> dict[str, Any]:
    """The attributes that lead to the results, and are never stored."""
    if results.correction is None:
        return {"_results": results}
    return {"_results": results, "bias_correction_": BiasCorrection(results)}
