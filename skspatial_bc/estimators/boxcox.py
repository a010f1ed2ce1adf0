"""The Box-Cox estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import inv_boxcox
from sklearn.utils import Tags

from skspatial_bc.estimators.base import SpatialRegressor
from skspatial_bc.estimators.docstrings import documented
from skspatial_bc.exceptions import BoundaryWarning
from skspatial_bc.inputs.tables import Table
from skspatial_bc.likelihood.boxcox import BoxCoxLikelihood, boxcox_likelihood
from skspatial_bc.likelihood.heteroskedastic import heteroskedastic_errors
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.results.base import Family
from skspatial_bc.results.qml import LikelihoodResults
from skspatial_bc.runtime.checks import warn
from skspatial_bc.runtime.progress import Verbose


@documented
class BoxCoxRegression(SpatialRegressor):
    """Regression of (yᵖ - 1) / p on X, with Var ε = σ² exp(z'γ), for positive y.

    `predict` gives the conditional median on the scale of y.

    Parameters
    ----------
    {parameters}

    Attributes
    ----------
    power_ : float
        The power p; 0 stands for the logarithm.
    variance_coef_ : ndarray
        γ, in the order of `variance_features`.
    {attributes}

    Examples
    --------
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = BoxCoxRegression().fit(data.X[["INC"]], data.X["HOVAL"])
    >>> round(model.power_, 1)
    -0.6
    """

    _family = Family(
        "Box-Cox regression",
        has_power=True,
        has_variance=True,
        errors=heteroskedastic_errors,
        likelihood=boxcox_likelihood,
    )

    def __init__(
        self,
        *,
        variance_features: bool | Sequence[str | int] | None = None,
        fit_intercept: bool = True,
        cov_type: str = "qml",
        bias_order: int | None = None,
        n_boot: int = 999,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: Verbose = "auto",
    ) -> None:
        self._keep(locals())

    def _check_response(self, y: Array, table: Table) -> None:
        if (y <= 0).any():
            raise ValueError(
                f"Box-Cox needs a positive y, but {(y <= 0).sum()} rows have y <= 0 "
                f"({table.rows.named(y <= 0)}). Drop them, or add a constant to y."
            )

    def _predict(self, table: Table, with_std: bool) -> tuple[Array, Array]:
        # On the likelihood's own scale: that of the user's y can leave no digits.
        results = self._fitted()
        assert isinstance(results, LikelihoodResults)
        likelihood, sample = results.likelihood, results.sample
        assert isinstance(likelihood, BoxCoxLikelihood)
        parameters = results.parameters(results.resolve(None))
        power, variance_coefs = parameters.nonlinear[0], parameters.nonlinear[1:]
        terms = sample.columns.terms(table.values, [], table.values)[:, sample.kept]
        trend = terms @ (sample.design.to_coef @ parameters.linear)
        outside = 1 + power * trend <= 0
        medians = inv_boxcox(np.where(outside, 0, trend), power)
        if outside.any():
            medians[outside] = likelihood.y.min() if power > 0 else likelihood.y.max()
            warn(
                f"The trend of {outside.sum()} rows ({table.rows.named(outside)}) is "
                "outside the transform's range; they get the nearest training y.",
                BoundaryWarning,
            )
        centred = table.values[:, sample.columns.variance] - results.variances.centre
        deviations = np.sqrt(parameters.variance * np.exp(centred @ variance_coefs))
        slopes = medians ** (1 - power)
        return likelihood.unit * medians, likelihood.unit * slopes * deviations

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
