"""What only regressors have: predictions of a number, R², and a `cov_type`."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import has_fit_parameter

from skspatial_bc._data.inputs.error_dependence import CovType
from skspatial_bc._data.inputs.reading import read_target, with_sample_weights
from skspatial_bc._data.inputs.source import Source
from skspatial_bc._data.matching.places import ROWS
from skspatial_bc._estimators.base import SpatialEstimator, results_of
from skspatial_bc._estimators.foreign_names import refusing_sample_weight
from skspatial_bc._estimators.with_weights import WithWeights
from skspatial_bc._model.methods.linear import LinearMethod
from skspatial_bc._model.predictions.predict import Request, check_kriging, check_rows
from skspatial_bc._model.specification.method_options import (
    LikelihoodOptions,
    MethodOptions,
)
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._model.standard_errors.choice import name_of
from skspatial_bc._numerics.effects.predictors import PREDICTORS
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._runtime.checks import check_option


class SpatialRegressor(RegressorMixin, SpatialEstimator):
    """An estimator of a continuous y."""

    __metadata_request__predict: ClassVar[dict[str, bool]] = {"ids": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"ids": True}

    cov_type: CovType

    def _method_options(self) -> MethodOptions:
        name = name_of(self.cov_type, self._family, by_likelihood=True)
        return self._options(LikelihoodOptions, cov_type=name)

    @refusing_sample_weight
    def predict(
        self, X: Any, ids: ArrayLike | None = None, return_std: bool = False
    ) -> Array | tuple[Array, Array]:
        """Predict y from the regressors of each row.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows to predict, with the columns that `fit` saw.
        ids : array-like of shape (n_rows,), optional
            The label of each row. By default, the index of X.
        return_std : bool, default=False
            Also return the standard deviation of each prediction's error, with the
            parameters taken as known.

        Returns
        -------
        y_pred : ndarray of shape (n_rows,)
            The predictions, with NaN for a row that ``nan_policy="omit"`` leaves out.
        y_std : ndarray of shape (n_rows,)
            The standard deviations of their errors. Returned only with `return_std`.
        """
        means, deviations = self._predict(self._read(X, None, ids), return_std)
        return (means, deviations) if return_std else means

    def predict_interval(
        self,
        X: Any,
        ids: ArrayLike | None = None,
        alpha: float = 0.05,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Predict each row, with an interval that holds its y with chance 1 - alpha.

        Unlike ``return_std``, it allows for the error of the estimates, and takes the
        shape of the errors from the fit's own leave-one-out errors. The first call
        works those out, and later calls reuse them.

        Read more in :doc:`/intervals`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows to predict, as for `predict`.
        ids : array-like of shape (n_rows,), optional
            The spatial unit of each row. By default, the index of X.
        alpha : float, default=0.05
            The share of responses that may fall outside their intervals.
        sample_weight : array-like of shape (n_rows,), optional
            The precisions of held-out and new rows, as at `fit`.

        Returns
        -------
        intervals : DataFrame
            The columns ``prediction``, ``lower`` and ``upper``, with the index of X.
        """
        table = self._read(X, None, ids)
        if not has_fit_parameter(self, "sample_weight") and sample_weight is not None:
            raise ValueError(f"{type(self).__name__} takes no sample_weight.")
        table = with_sample_weights(table, X, sample_weight, self._results.sample)
        return self._predict_interval(table, alpha)

    def score(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        ids: ArrayLike | None = None,
    ) -> float:
        """Compute the R² of the predictions for X.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The rows to predict, as for `predict`.
        y : Series or array-like of shape (n_rows,)
            The true response, unless a formula has it on its left side.
        sample_weight : array-like of shape (n_rows,), optional
            The weight of each row in the sums of squares.
        ids : array-like of shape (n_rows,), optional
            The spatial unit of each row. By default, the index of X, or that of y if X
            has none.

        Returns
        -------
        score : float
            The R² over the rows that have a response and every regressor.
        """
        table = self._read(X, y, ids)
        formula = self._results.sample.formula
        response = read_target(X, y, sample_weight, table, formula, self._omits)
        observed = np.nan_to_num(response.values, posinf=0, neginf=0)  # unscored rows
        predicted = self._predict(replace(table, response=observed), False).means
        counted = ~np.isnan(predicted) & response.is_observed
        weights = None if response.weights is None else response.weights[counted]
        r2 = r2_score(observed[counted], predicted[counted], sample_weight=weights)
        return float(r2)


class RegressorWithWeights(SpatialRegressor, WithWeights):
    """A regressor with spatial weights, a choice of predictors, and panel effects."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = {
        "ids": True,
        "sample_weight": True,
    }
    __metadata_request__score: ClassVar[dict[str, bool]] = __metadata_request__fit
    __metadata_request__predict: ClassVar[dict[str, bool]] = {
        "ids": True,
        "w": True,
        "sample_weight": True,
    }

    predictor: str
    rows: str

    def fit(
        self,
        X: Any,
        y: Any = None,
        ids: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Estimate the model. If that fails, the estimator stays as it was.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            The regressors, without a constant. Labelled rows may be any of the units of
            the spatial weights, in any order. With a formula, the raw table.
        y : Series or array-like of shape (n_rows,)
            The response, unless a formula has it on its left side.
        ids : array-like of shape (n_rows,), optional
            The spatial unit of each row. By default, the index of X or y.
        sample_weight : array-like of shape (n_rows,), optional
            Precisions: the error of a row has the variance ``sigma2 / weight``. A row
            of weight zero counts as lacking y. Under fixed spatial weights, its
            regressors still act on its neighbours, except in GMSARAR.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._fit(X, y, ids, sample_weight)

    def _check_predictor(self) -> None:
        check_option("predictor", self.predictor, PREDICTORS)
        check_option("rows", self.rows, ROWS)

    def _pose(
        self, X: Any, y: Any, ids: Any, sample_weight: Any, has_data: bool = True
    ) -> tuple[Source, Problem]:
        self._check_predictor()
        source, problem = super()._pose(X, y, ids, sample_weight, has_data)
        if self.predictor == "kriging":
            check_kriging(problem.sample)
        check_rows(problem.sample, self.rows)
        return source, problem

    def _request(self, with_std: bool, w: Any) -> Request:
        self._check_predictor()
        return Request(self._estimates(), self.predictor, with_std, w, self.rows)

    def predict(
        self,
        X: Any,
        ids: ArrayLike | None = None,
        return_std: bool = False,
        *,
        w: Any = None,
        sample_weight: ArrayLike | None = None,
    ) -> Array | tuple[Array, Array]:
        """Predict each row without using its own response.

        If a training unit has other features than at `fit`, the change spreads to other
        units as the model says; `what_if` measures such a change. A dynamic model
        forecasts later periods step by step, and gives NaN for the first training
        period. With a weights rule, the estimator's `rows` says which rows are training
        units.

        Read more in :doc:`/new-places`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            Units of the spatial weights, or, with a weights rule, any places.
        ids : array-like of shape (n_rows,), optional
            The spatial unit of each row. By default, the index of X.
        return_std : bool, default=False
            Also return the standard deviation of each prediction's error, with the
            parameters taken as known, except in a forecast.
        w : weights, optional
            Other or larger spatial weights, of which the rows are units. The prediction
            is conditional on the training units among them. A model with weights of its
            own for the errors needs ``{"w": ..., "w_error": ...}``.
        sample_weight : array-like of shape (n_rows,), optional
            The precisions of held-out and new rows, as at `fit`, for `return_std`. A
            row with zero or NaN has the mean variance of the training rows.

        Returns
        -------
        y_pred : ndarray of shape (n_rows,)
            The predictions, with NaN for a row that ``nan_policy="omit"`` leaves out.
        y_std : ndarray of shape (n_rows,)
            The standard deviations of their errors. Returned only with `return_std`.
        """
        table = with_sample_weights(
            self._read(X, None, ids), X, sample_weight, self._results.sample
        )
        means, deviations = self._predict(table, return_std, w)
        return (means, deviations) if return_std else means

    @property
    def variogram_(self) -> pd.Series:
        """The ``range``, ``sill`` and ``nugget`` of the residuals' variogram.

        Rows at the distance d have the covariance sill · exp(−d / range), and a row
        has the further variance nugget / sample weight. Only a cross-section that was
        fitted with a weights rule has a variogram.
        """
        results = results_of(self)
        if not results.sample.on_map.has_places_beside_map:
            raise AttributeError("Only a cross-section under a rule has a variogram_.")
        assert isinstance(results.method, LinearMethod)
        found = results.method.fitted_map(self._estimates()).kriging.variogram
        nugget = found.nugget * results.sample.weight_unit
        return pd.Series({"range": found.range, "sill": found.sill, "nugget": nugget})

    def _own_facts(self) -> list[tuple[str, str]]:
        if self.predictor != "kriging" or not hasattr(self, "variogram_"):
            return []
        found = self.variogram_
        unit = " km" * (self._results.sample.geography.rules[0].metric == "haversine")
        variances = f"sill {found['sill']:.4g}, nugget {found['nugget']:.4g}"
        return [("Kriging", f"range {found['range']:,.4g}{unit}, {variances}")]

    @property
    def unit_effects_(self) -> pd.Series:
        """The fixed or random effect of each unit of a panel that the fit saw."""
        return self._effects("unit")

    @property
    def time_effects_(self) -> pd.Series:
        """The fixed effect of each period. Beside unit effects, their mean is zero."""
        return self._effects("time")

    def _effects(self, kind: str) -> pd.Series:
        effects = results_of(self).effects
        if kind not in effects:
            raise AttributeError(f"This fit has no {kind} effects; see effects=.")
        return effects[kind].copy()
