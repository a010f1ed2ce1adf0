"""The base of the estimators that have spatial weights and a likelihood."""

from typing import Any

from skspatial_bc._data.inputs.error_dependence import CovType
from skspatial_bc._data.inputs.options import ColumnList
from skspatial_bc._estimators.regressor import RegressorWithWeights
from skspatial_bc._runtime.checks import NBoot
from skspatial_bc._runtime.progress import Verbose


class LikelihoodRegressor(RegressorWithWeights):
    """An estimator that has `w`, and fits by quasi-maximum likelihood."""

    def __init__(
        self,
        w: Any = None,
        *,
        standardize: str | None = "row",
        fit_intercept: bool = True,
        durbin: bool | ColumnList = False,
        cov_type: CovType = "qml",
        bias_order: int | None = None,
        n_boot: NBoot = 999,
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
        dynamic: str | None = None,
        rows: str = "auto",
    ) -> None:
        self._keep(locals())
