"""The SARAR model, estimated by generalized moments."""

from typing import Any

from skspatial_bc._data.inputs.error_dependence import CovType
from skspatial_bc._data.inputs.options import ColumnList
from skspatial_bc._estimators.by_likelihood import SARAR
from skspatial_bc._estimators.docstrings import documented
from skspatial_bc._estimators.regressor import RegressorWithWeights
from skspatial_bc._model.specification.method_options import MomentOptions
from skspatial_bc._model.standard_errors.choice import name_of
from skspatial_bc._numerics.linalg.cells import FIXED_EFFECTS
from skspatial_bc._runtime.checks import NBoot, check_option
from skspatial_bc._runtime.progress import Verbose


@documented
class GMSARAR(RegressorWithWeights):
    """SARAR with unknown heteroskedasticity, by generalized moments and 2SLS.

    The moments are those of Badinger and Egger (2008), and with ``reestimate=False``
    so are the steps. ``w=[]`` leaves out the spatial lag, and ``w_error=[]`` the error
    process. There is no likelihood, so units without a row are cut out of the weights.
    A `sample_weight` in `fit` is a precision. The estimates and their standard errors
    stay valid if it is wrong, and are more precise if it is right.

    Read more in :doc:`/choosing-a-model`, and for panels in :doc:`/panels`.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {lag_coef}
    {error_coef}
    {attributes}
    {effects}

    See Also
    --------
    SARAR : The same model by quasi-maximum likelihood, with AIC and BIC.

    References
    ----------
    Badinger, H. and Egger, P. (2008). GM estimation of higher-order spatial
    autoregressive processes in cross-section models with heteroskedastic disturbances.
    CESifo Working Paper 2356.

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> round(GMSARAR(w=data.w).fit(data.X, data.y).lag_coef_, 3)
    0.453
    """

    _family = SARAR._family
    effects: str | None

    def __init__(
        self,
        w: Any = None,
        *,
        w_error: Any = None,
        standardize: str | None = "row",
        fit_intercept: bool = True,
        durbin: bool | ColumnList = False,
        endogenous: ColumnList | None = None,
        instruments: ColumnList | None = None,
        instrument_order: int = 2,
        transform_instruments: bool = True,
        iterate: bool = False,
        bias_order: int | None = None,
        n_boot: NBoot = 999,
        random_state: Any = None,
        predictor: str = "conditional",
        n_jobs: int | None = None,
        verbose: Verbose = "auto",
        cov_type: CovType = "HC0",
        formula: str | None = None,
        nan_policy: str = "raise",
        reestimate: bool = True,
        effects: str | None = None,
        rows: str = "auto",
    ) -> None:
        self._keep(locals())

    def _method_options(self) -> MomentOptions:
        check_option("effects", self.effects, (None, "pooled", *FIXED_EFFECTS))
        name = name_of(self.cov_type, self._family, by_likelihood=False)
        return self._options(MomentOptions, cov_type=name)
