"""The documentation that estimators share: parameters, attributes and references."""

import inspect
from textwrap import indent
from typing import TypeVar

Class = TypeVar("Class", bound=type)

_PARAMETERS = {
    "w": """W, WSP, Graph, sparse matrix, array, rule, or a list of them
    The spatial weights, which are never changed. A rule, such as `KNNWeights`,
    builds them from coordinates. A list gives a higher-order model. A panel also takes
    `PeriodWeights`, with a matrix for each period.""",
    "w_error": """same kinds as `w`, optional
    The weights of the error process. By default, `w`.""",
    "dependence": """{"error", "lag", "car"}, default="error"
    The field z. "error" is Xβ + u with u = ρWu + ε, and "lag" is λWz + Xβ + ε. "car" is
    Xβ + u, where u has Leroux's precision (ρ(D - C) + (1 - ρ)I)/σ². C is `w` as given,
    which must be symmetric, and D holds its row sums.""",
    "exposure": """str or int, optional
    The column of X with each unit's population, time at risk or expected count, not as
    a logarithm. It is no regressor. By default, one at each unit.""",
    "trials": """str or int
    The column of X with each unit's number of trials. It is no regressor.""",
    "variance": """str or int
    The column of X with the sampling variance of each y: its squared standard error.
    It is no regressor.""",
    "standardize": """{"row", "spectral", None}, default="row"
    How to scale the weights: so that rows sum to one, by the spectral radius, or
    not at all.""",
    "fit_intercept": """bool, default=True
    Whether the model has an intercept.""",
    "durbin": """bool or list of columns, default=False
    The columns whose spatial lags join the regressors, named ``W:<column>``.""",
    "variance_features": """True or list of columns
    The columns z of the variance σ² exp(z'γ); True means every regressor, and
    None a constant variance. The columns stay regressors too.""",
    "endogenous": """list of columns, optional
    Regressors that are correlated with the errors.""",
    "instruments": """list of columns, optional
    Columns of X that serve as instruments only, and are not regressors.""",
    "instrument_order": """int, default=2
    The highest order of the spatial lags of exogenous columns that serve as
    instruments: 2 gives WX and W²X.""",
    "transform_instruments": """bool, default=True
    Pass the instruments through the error filter, as Badinger and Egger do.""",
    "iterate": """bool, default=False
    Repeat generalized 2SLS and the estimation of the error coefficients until
    those settle.""",
    "reestimate": """bool, default=True
    Estimate the error coefficients again, from the last residuals. False gives Badinger
    and Egger's three steps.""",
    "effects": """{None, "pooled", "unit", "time", "both", "random"}, default=None
    If set, the rows are a panel, labelled by unit and period, and `w` holds the weights
    among units. The effects are none, fixed for units, periods or both, or random.""",
    "GMSARAR.effects": """{None, "pooled", "unit", "time", "both"}, default=None
    If set, the rows are a balanced panel, labelled by unit and period, with no effects
    or fixed ones. The default `cov_type` then clusters by unit.""",
    "dynamic": """{None, "time", "space-time"}, default=None
    In a panel, "time" adds last period's y, and "space-time" also its spatial lag. The
    first period then serves only as a lag. Cells may be missing.""",
    "robust": """bool, default=False
    Allow each unit an error variance of its own, in the estimates, the standard
    errors, the correction and the tests. In a panel, errors may also persist.""",
    "cov_type": """{"qml", "normal"}, default="qml"
    The covariance of the estimates. "qml" allows for errors that are not normal, and
    "normal" does not. Neither by itself allows for heteroskedasticity.""",
    "OLS.cov_type": """str, Clustered or Conley, default="qml"
    The covariance of the estimates. "qml" and "normal" assume errors of equal
    variance, and "HC0" to "HC3" do not. `Clustered` and `Conley` also allow for
    correlation.""",
    "GMSARAR.cov_type": """{"HC0", ..., "HC3"}, Clustered or Conley, default="HC0"
    The covariance of the estimates. All kinds allow for heteroskedasticity.
    `Clustered` and `Conley` also allow for correlation, and need ``w_error=[]``.""",
    "solver": """{"auto", "direct", "iterative"}, default="auto"
    How to solve with I - λW and find its determinant. "direct" factorizes it, and is
    exact. "iterative" takes linear time, and the summary states its error. "auto" is
    direct up to 50,000 units, and beyond that picks the one likely to be faster.""",
    "formula": """str, optional
    Makes the regressors from a raw table, as in ``"np.log(price) ~ rooms + C(zone)"``.
    With a left side, y is not needed. Options such as `durbin` then name the
    formula's terms. The formula is evaluated as Python code.""",
    "nan_policy": """{"raise", "omit"}, default="raise"
    What to do with missing values. "omit" leaves their rows out, and keeps their
    units in fixed weights. The regressors of a row that lacks only y still act on
    its neighbours.""",
    "bias_order": """{None, 2, 3}, default=None
    If set, `fit` ends by correcting the bias to this order.""",
    "n_boot": """int or "auto", default=999
    The number of resamples of the bias correction. "auto" takes as many as bring the
    Monte Carlo error under 1% of a standard error, up to 9,999: on large data, a few
    dozen.""",
    "random_state": """int or numpy generator, optional
    The seed of the bias correction's resamples.""",
    "unobserved": """{"marginalize", "drop"}, default="marginalize"
    What to do with units of `w` that have no response: integrate them out of the
    likelihood, or cut them out of the weights.""",
    "predictor": """str, default="conditional"
    What `predict` returns. "conditional" is the mean given all training responses
    but the row's own, "reduced_form" is (I - λW)⁻¹Xβ, and "trend" is Xβ. With a
    weights rule, "kriging" adds the kriged residuals to the reduced form.""",
    "rows": """{"auto", "new", "training"}, default="auto"
    What the rows of `predict` are, in a cross-section with a weights rule. With "new",
    each is a further observation, predicted from its own values and all training
    responses. With "training", each must be a row of the fit, and is predicted without
    its own y. "auto" goes by their labels, and warns of a guess. Changing this option
    needs no new fit.""",
    "n_jobs": """int, optional
    The number of joblib workers of the bias correction. It never changes results.""",
    "verbose": """bool or "auto", default="auto"
    Whether to show progress. "auto" does so after two seconds, in a terminal or a
    notebook.""",
}

# What differs for the estimators that have a `dependence`.
_OF_FIELDS = {
    "w": """W, WSP, Graph, sparse matrix, array or rule
    The spatial weights, which are never changed. A rule, such as `KNNWeights`,
    builds them from coordinates.""",
    "bias_order": """{None, 2}, default=None
    If set, `fit` ends by correcting the bias.""",
    "n_boot": """int or "auto", default=999
    The number of refits of the bias correction. "auto" takes as many as bring each
    estimate's Monte Carlo error under 1% of its standard error, up to 9,999.""",
    "effects": """None
    Any other value is refused: this model fits no panels.""",
    "robust": """bool, default=False
    True is refused: this model takes its laws as given.""",
}

# The text that replaces each "{name}" in an estimator's docstring.
_PASSAGES = {
    "lag_coef": """lag_coef_ : float, or ndarray for a list of weights
    The coefficient λ of the spatial lag of y.""",
    "error_coef": """error_coef_ : float, or ndarray for a list of weights
    The coefficient ρ of the spatial error process.""",
    "variance_coef": """variance_coef_ : ndarray
    The coefficients γ of the log variance, in the order of `variance_features`.""",
    "field_coef": """lag_coef_ : float
    The coefficient λ, if `dependence` is "lag".
error_coef_ : float
    The coefficient ρ, if `dependence` is "error" or "car".""",
    "field_variance": """sigma2_ : float
    The variance σ² of the field's innovations.""",
    "attributes": """sigma2_ : float
    The error variance σ². Its divisor is the number of responses, less the number
    of any fixed effects, and takes no account of the regressors.
{common}""",
    "common": """coef_ : ndarray
    The coefficients of the regressors, then of any Durbin terms.
coef_names_ : ndarray of str
    The name of each coefficient in ``coef_``.
intercept_ : float
    The intercept; zero if the model has none, or if fixed effects take its place.
bias_correction_ : BiasCorrection
    The estimates and standard errors of each order. Present after a bias correction.
n_features_in_ : int
    The number of columns of X at `fit`.
feature_names_in_ : ndarray of str
    The names of the columns of X at `fit`. Present if they are all strings.""",
    "criteria": """loglik_ : float
    The maximum of the log-likelihood. A bias correction does not change it.
aic_ : float
    Akaike's information criterion, from ``loglik_``.
bic_ : float
    The Bayesian information criterion, from ``loglik_``.""",
    "effects": """unit_effects_ : Series
    The effect of each unit, in a panel that has unit effects.
time_effects_ : Series
    The effect of each period, in a panel that has period effects.""",
    "random_and_dynamic": """log_effect_ratio_ : float
    With random effects, the logarithm of their variance over ``sigma2_``.
time_lag_coef_ : float
    In a dynamic panel, the coefficient τ of last period's y. A dynamic fit has no
    ``loglik_``, ``aic_`` or ``bic_``.
space_time_coef_ : float
    With ``dynamic="space-time"``, the coefficient η of last period's Wy.""",
    "Minka 2001": """\
Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference.
*Uncertainty in Artificial Intelligence* 17, 362–369.""",
    "Leroux 2000": """\
Leroux, B. G., Lei, X. and Breslow, N. (2000). Estimation of disease rates in small
areas: a new mixed model for spatial dependence. In *Statistical Models in
Epidemiology, the Environment, and Clinical Trials*, 179–191. New York: Springer.""",
    "Yang 2015": """\
Yang, Z. (2015). A general method for third-order bias and variance corrections on a
nonlinear estimator. *Journal of Econometrics* 186, 178–200.""",
    "Liu and Yang 2015": """\
Liu, S. F. and Yang, Z. (2015). Asymptotic distribution and finite-sample bias
correction of QML estimators for spatial error dependence model. *Econometrics* 3,
376–411.""",
}


def documented(estimator: Class) -> Class:
    """Fill the placeholders in an estimator's docstring, and set its public module."""
    names = list(inspect.signature(estimator).parameters)
    known = _PARAMETERS | (_OF_FIELDS if "dependence" in names else {})
    texts = (known.get(f"{estimator.__name__}.{x}", known[x]) for x in names)
    parameters = "\n".join(map("{} : {}".format, names, texts))
    text = inspect.cleandoc(estimator.__doc__ or "")
    for name, passage in (_PASSAGES | {"parameters": parameters}).items():
        text = text.replace(f"{{{name}}}", passage)
    estimator.__doc__ = indent(text + "\n", "    ").lstrip()
    estimator.__module__ = "skspatial_bc"
    return estimator
