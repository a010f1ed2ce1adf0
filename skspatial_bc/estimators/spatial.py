"""The spatial estimators."""

from collections.abc import Sequence
from typing import Any

from skspatial_bc.estimators.base import SpatialRegressor
from skspatial_bc.estimators.docstrings import documented
from skspatial_bc.likelihood.heteroskedastic import (
    HeteroskedasticLikelihood,
    heteroskedastic_errors,
)
from skspatial_bc.likelihood.moving_average import (
    MovingAverageLikelihood,
    moving_average_errors,
)
from skspatial_bc.results.base import Family
from skspatial_bc.results.moments import MomentResults
from skspatial_bc.runtime.progress import Verbose

Columns = Sequence[str | int]


class _WithOneSetOfWeights(SpatialRegressor):
    def __init__(
        self,
        w: Any = None,
        *,
        standardize: str | None = "row",
        fit_intercept: bool = True,
        durbin: bool | Columns = False,
        cov_type: str = "qml",
        bias_order: int | None = None,
        n_boot: int = 999,
        random_state: Any = None,
        unobserved: str = "marginalize",
        predictor: str = "conditional",
        n_jobs: int | None = None,
        verbose: Verbose = "auto",
    ) -> None:
        self._keep(locals())


@documented
class OLS(_WithOneSetOfWeights):
    """Least squares, y = Xβ + ε: the baseline, and with `durbin` the SLX model.

    Weights are optional. With them, `diagnostics` tests for spatial dependence.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> tests = OLS(w=data.w).fit(data.X, data.y).diagnostics()
    >>> print(tests.loc["lm_lag", "statistic"].round(2))
    9.36
    """

    _family = Family("Linear model (OLS)")


@documented
class SAR(_WithOneSetOfWeights):
    """The spatial lag model, y = λWy + Xβ + ε, by quasi-maximum likelihood.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    lag_coef_ : float, or ndarray for a list of weights
        λ.
    {attributes}

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = SAR(w=data.w).fit(data.X, data.y)
    >>> round(model.lag_coef_, 2)
    0.43
    >>> round(model.bias_correct(n_boot=9999, random_state=0).lag_coef_, 2)
    0.48
    """

    _family = Family("Spatial lag model (SAR)", has_lag=True)


@documented
class SEM(_WithOneSetOfWeights):
    """The spatial error model, y = Xβ + u, u = ρWu + ε, by quasi-maximum likelihood.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    error_coef_ : float, or ndarray for a list of weights
        ρ.
    {attributes}

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> round(SEM(w=data.w).fit(data.X, data.y).error_coef_, 3)
    0.562
    """

    _family = Family("Spatial error model (SEM)", has_error=True)


@documented
class SMA(_WithOneSetOfWeights):
    """Moving-average errors, y = Xβ + u, u = ε - ρWε, by quasi-maximum likelihood.

    With this sign, that of Liu and Yang (2015), neighbours that are alike give a
    negative ρ.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    error_coef_ : float, or ndarray for a list of weights
        ρ.
    {attributes}

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> round(SMA(w=data.w).fit(data.X, data.y).error_coef_, 3)
    -0.799
    """

    _family = Family(
        "Spatial moving-average model (SMA)",
        has_error=True,
        errors=moving_average_errors,
        likelihood=MovingAverageLikelihood,
    )


@documented
class SARAR(SpatialRegressor):
    """A lag and spatial errors, by quasi-maximum likelihood.

    The model is y = Σ λWy + Xβ + u, with u = Σ ρMu + ε.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    lag_coef_ : float, or ndarray for a list of weights
        λ.
    error_coef_ : float, or ndarray for a list of weights
        ρ.
    {attributes}

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = SARAR(w=data.w).fit(data.X, data.y)
    >>> round(model.lag_coef_, 3), round(model.error_coef_, 3)
    (0.368, 0.167)
    """

    _family = Family(
        "Spatial lag and error model (SARAR)", has_lag=True, has_error=True
    )

    def __init__(
        self,
        w: Any = None,
        *,
        w_error: Any = None,
        standardize: str | None = "row",
        fit_intercept: bool = True,
        durbin: bool | Columns = False,
        cov_type: str = "qml",
        bias_order: int | None = None,
        n_boot: int = 999,
        random_state: Any = None,
        unobserved: str = "marginalize",
        predictor: str = "conditional",
        n_jobs: int | None = None,
        verbose: Verbose = "auto",
    ) -> None:
        self._keep(locals())


@documented
class GMSARAR(SpatialRegressor):
    """SARAR with unknown heteroskedasticity, by generalized moments and 2SLS.

    The estimator of Badinger and Egger (2008). Either list of weights may be empty.
    It has no likelihood, so units without a row are cut out of the weights.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    lag_coef_ : float, or ndarray for a list of weights
        λ.
    error_coef_ : float, or ndarray for a list of weights
        ρ.
    {attributes}

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> round(GMSARAR(w=data.w).fit(data.X, data.y).lag_coef_, 3)
    0.453
    """

    _family = Family(
        "Spatial lag and error model (SARAR)", has_lag=True, has_error=True
    )
    _results_class = MomentResults

    def __init__(
        self,
        w: Any = None,
        *,
        w_error: Any = None,
        standardize: str | None = "row",
        fit_intercept: bool = True,
        durbin: bool | Columns = False,
        endogenous: Columns | None = None,
        instruments: Columns | None = None,
        instrument_order: int = 2,
        transform_instruments: bool = True,
        iterate: bool = False,
        bias_order: int | None = None,
        n_boot: int = 999,
        random_state: Any = None,
        predictor: str = "conditional",
        n_jobs: int | None = None,
        verbose: Verbose = "auto",
    ) -> None:
        self._keep(locals())


@documented
class HeteroskedasticSAR(SpatialRegressor):
    """The spatial lag model with Var ε = σ² exp(z'γ), by quasi-maximum likelihood.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    lag_coef_ : float, or ndarray for a list of weights
        λ.
    variance_coef_ : ndarray
        γ, in the order of `variance_features`.
    {attributes}

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = HeteroskedasticSAR(w=data.w, variance_features=["HOVAL"])
    >>> model.fit(data.X, data.y).variance_coef_.shape
    (1,)
    """

    _family = Family(
        "Heteroskedastic spatial lag model",
        has_lag=True,
        has_variance=True,
        errors=heteroskedastic_errors,
        likelihood=HeteroskedasticLikelihood,
    )

    def __init__(
        self,
        w: Any = None,
        *,
        variance_features: bool | Columns | None = True,
        standardize: str | None = "row",
        fit_intercept: bool = True,
        durbin: bool | Columns = False,
        cov_type: str = "qml",
        bias_order: int | None = None,
        n_boot: int = 999,
        random_state: Any = None,
        unobserved: str = "marginalize",
        predictor: str = "conditional",
        n_jobs: int | None = None,
        verbose: Verbose = "auto",
    ) -> None:
        self._keep(locals())
