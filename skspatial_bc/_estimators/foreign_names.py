"""Names that people bring from statsmodels, spreg and R, and ours for them."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Fit = TypeVar("Fit", bound=Callable[..., Any])

_FRAME = "summary().to_frame()"
_SPATIAL = (
    "lag_coef_ for the lag of y, or error_coef_ for that of the errors. Packages and "
    "papers use rho and lambda in opposite senses"
)
_OURS = {
    "params": f"coef_ and intercept_, or {_FRAME}['estimate'] for all parameters",
    "betas": f"coef_ and intercept_, or {_FRAME}['estimate'] for all parameters",
    "bse": f"{_FRAME}['std_error']",
    "std_err": f"{_FRAME}['std_error']",
    "tvalues": f"{_FRAME}['statistic']",
    "pvalues": f"{_FRAME}['p_value']",
    "conf_int": f"{_FRAME}[['ci_lower', 'ci_upper']]",
    "vm": "cov_params()",
    "resid": "residuals()",
    "fittedvalues": "predict(X)",
    "predy": "predict(X)",
    "llf": "loglik_",
    "logll": "loglik_",
    "aic": "aic_",
    "bic": "bic_",
    "rsquared": "the pseudo R2 of summary(), or score(X, y)",
    "pr2": "the pseudo R2 of summary(), or score(X, y)",
    "rho": _SPATIAL,
    "lam": _SPATIAL,
    "lambda": _SPATIAL,
}


def refuse_habit(owner: object, name: str) -> None:
    """If `name` is another package's, raise an AttributeError that gives ours."""
    ours = _OURS.get(name.removesuffix("_"))
    if ours is not None and ours != name:
        raise AttributeError(f"{type(owner).__name__} has no {name!r}. Use {ours}.")


def refusing_sample_weight(fit: Fit) -> Fit:
    """Make a method refuse `sample_weight`, and say which estimators take it.

    The name stays out of the signature, where scikit-learn would read it as support.
    """

    @wraps(fit)
    def checked(model: object, *arguments: Any, **options: Any) -> Any:
        if options.pop("sample_weight", None) is not None:
            raise ValueError(
                f"{type(model).__name__} takes no sample_weight. OLS, SAR, SEM, SARAR "
                "and GMSARAR do. For unknown variances, use GMSARAR or robust=True."
            )
        return fit(model, *arguments, **options)

    return cast(Fit, checked)
