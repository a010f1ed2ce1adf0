"""What the estimators that take spatial weights share."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skspatial_bc.estimators.base import SpatialRegressor, results_of
from skspatial_bc.inference.predictors import PREDICTORS
from skspatial_bc.inputs.arguments import complete_part
from skspatial_bc.inputs.dependence import CovType
from skspatial_bc.inputs.options import ColumnList, InputOptions
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.models.method_options import LikelihoodOptions, likelihood_options
from skspatial_bc.runtime.checks import check_level, check_option
from skspatial_bc.runtime.progress import Verbose
from skspatial_bc.weights.geography import holds_rule


class WithWeights(SpatialRegressor):
    """An estimator that has `w`."""

    __metadata_request__predict: ClassVar[dict[str, bool]] = {"ids": True, "w": True}

    w: Any
    standardize: str | None
    durbin: bool | ColumnList
    predictor: str
    cov_type: CovType

    def _error_weights(self) -> Any:
        """The weights of spatial errors, if the family has those."""
        return self.w

    def _input_options(self) -> InputOptions:
        if self.w is None and self._family.needs_weights:
            raise ValueError(
                f"{type(self).__name__} needs spatial weights: pass w=, such as a "
                "libpysal W or Graph, a sparse matrix, or KNNWeights(...)."
            )
        return InputOptions(
            fit_intercept=self.fit_intercept,
            w=self.w,
            w_error=self._error_weights() if self._family.uses_error_weights else None,
            standardize=self.standardize,
            durbin=self.durbin,
            cov_type=self.cov_type,
        )

    def _predictor(self) -> str:
        check_option("predictor", self.predictor, PREDICTORS)
        return self.predictor

    def predict(
        self,
        X: Any,
        ids: ArrayLike | None = None,
        return_std: bool = False,
        *,
        w: Any = None,
    ) -> Array | tuple[Array, Array]:
        """Predict each row without using its own response.

        A training unit with other features than at `fit` is an intervention, which
        spreads over the map as the model says. See also `what_if`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            Units of the map, or, with a weights rule, any places.
        ids : array-like of shape (n_rows,), optional
            The unit of each row. By default, the index of X.
        return_std : bool, default=False
            Also return the standard deviation of each prediction's error, with the
            parameters taken as known.
        w : weights, optional
            Another or a larger map, of which the rows are units. The prediction is
            conditional on those training units that it holds. A model with weights
            of its own for the errors needs ``{"w": ..., "w_error": ...}``.
        """
        means, deviations = self._predict(self._read(X, None, ids), return_std, w)
        return (means, deviations) if return_std else means

    def what_if(
        self, X: Any, ids: ArrayLike | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """How y would change at each unit, if the features were those in X.

        It uses the corrected fit if there is one.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            Training units, with some values changed. Any others stay as they were.
        ids : array-like of shape (n_rows,), optional
            The unit of each row. By default, the index of X.
        alpha : float, default=0.05
            Each interval has coverage ``1 - alpha``.

        Returns
        -------
        DataFrame
            For each row of X: the ``change``, its ``std_error`` by the delta method,
            and ``ci_lower`` and ``ci_upper``, which need not be symmetric.
        """
        check_level(alpha)
        results, table = results_of(self), self._read(X, None, ids)
        frame = results.what_if(complete_part(table, results.sample), alpha)
        values = table.in_all_rows(frame.to_numpy())
        return pd.DataFrame(values, table.rows.values, frame.columns)

    def __sklearn_clone__(self) -> Self:
        # Fixed weights are never written to, so clones share them; rules are tuned.
        shared = {
            name: w
            for name, w in self.get_params(deep=False).items()
            if name in ("w", "w_error") and not holds_rule(w)
        }
        without_weights = object.__new__(type(self))
        without_weights.__dict__.update(self.__dict__ | dict.fromkeys(shared))
        twin = BaseEstimator.__sklearn_clone__(without_weights)
        twin.__dict__.update(shared)
        return twin


class SpatialLikelihoodRegressor(WithWeights):
    """An estimator that has `w`, and fits by quasi-maximum likelihood."""

    __metadata_request__fit: ClassVar[dict[str, bool]] = {
        "ids": True,
        "sample_weight": True,
    }
    __metadata_request__score: ClassVar[dict[str, bool]] = __metadata_request__fit

    def __init__(
        self,
        w: Any = None,
        *,
        standardize: str | None = "row",
        fit_intercept: bool = True,
        durbin: bool | ColumnList = False,
        cov_type: CovType = "qml",
        bias_order: int | None = None,
        n_boot: int = 999,
        random_state: Any = None,
        unobserved: str = "marginalize",
        predictor: str = "conditional",
        n_jobs: int | None = None,
        verbose: Verbose = "auto",
        robust: bool = False,
        solver: str = "auto",
        formula: str | None = None,
        nan_policy: str = "raise",
    ) -> None:
        self.w = w
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.durbin = durbin
        self.robust = robust
        self.cov_type = cov_type
        self.bias_order = bias_order
        self.n_boot = n_boot
        self.random_state = random_state
        self.unobserved = unobserved
        self.predictor = predictor
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.formula = formula
        self.nan_policy = nan_policy
        self.solver = solver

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
            The regressors, without a constant. The rows may be any of the weights'
            units, in any order, if they are labelled. With a formula, the raw table.
        y : Series or array-like of shape (n_rows,)
            The response, unless a formula has it on its left side.
        ids : array-like of shape (n_rows,), optional
            The unit of each row. By default, the index of X or y.
        sample_weight : array-like of shape (n_rows,), optional
            Precisions: the error of a row has the variance ``sigma2 / weight``. A row
            of weight zero has no response, but lends its regressors to a fixed map.
        """
        return self._fit(X, y, ids, sample_weight)

    def _input_options(self) -> InputOptions:
        return replace(super()._input_options(), unobserved=self.unobserved)

    def _method_options(self) -> LikelihoodOptions:
        return likelihood_options(self._family, self.cov_type, self.robust, self.solver)
