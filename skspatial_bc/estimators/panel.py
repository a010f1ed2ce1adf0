"""What the estimators that also fit panels share."""

from dataclasses import replace
from typing import Any

import pandas as pd

from skspatial_bc.estimators.base import results_of
from skspatial_bc.estimators.with_weights import SpatialLikelihoodRegressor
from skspatial_bc.inputs.dependence import CovType
from skspatial_bc.inputs.options import ColumnList, InputOptions
from skspatial_bc.runtime.progress import Verbose


class PanelRegressor(SpatialLikelihoodRegressor):
    """A likelihood estimator that has `effects`."""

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
        effects: str | None = None,
        solver: str = "auto",
        formula: str | None = None,
        nan_policy: str = "raise",
    ) -> None:
        super().__init__(
            w,
            standardize=standardize,
            fit_intercept=fit_intercept,
            durbin=durbin,
            cov_type=cov_type,
            bias_order=bias_order,
            n_boot=n_boot,
            random_state=random_state,
            unobserved=unobserved,
            predictor=predictor,
            n_jobs=n_jobs,
            verbose=verbose,
            robust=robust,
            solver=solver,
            formula=formula,
            nan_policy=nan_policy,
        )
        self.effects = effects

    def _input_options(self) -> InputOptions:
        options = replace(super()._input_options(), effects=self.effects)
        if self.effects == "random" and self._method_options().allows_unequal_variances:
            raise ValueError(
                "effects='random' is a model of the errors' variances, so it cannot go "
                "with robust=True or a robust cov_type. Use effects='unit' or 'pooled'."
            )
        return options

    @property
    def unit_effects_(self) -> pd.Series:
        """The effect of each unit that the fit saw."""
        return self._effects("unit")

    @property
    def time_effects_(self) -> pd.Series:
        """The effect of each period. Beside unit effects, their mean is zero."""
        return self._effects("time")

    def _effects(self, kind: str) -> pd.Series:
        effects = results_of(self).effects
        if kind not in effects:
            raise AttributeError(f"This fit has no {kind} effects; see effects=.")
        return effects[kind].copy()
