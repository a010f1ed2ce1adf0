"""The Cox tests, and the extended Wald and score tests (Jin and Lee 2013).

Under the null, y = μ + Re with e standardized, so the alternative's residuals are
d + Ke, and its likelihood and its scores are linear-quadratic forms in e.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from skspatial_bc.inference.nonnested.candidates import Fitted, NotApplicableError
from skspatial_bc.likelihood.autoregressive import CompleteSARAR, CrossProducts
from skspatial_bc.likelihood.base import Parameters
from skspatial_bc.likelihood.optimize import maximize
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.forms import Forms
from skspatial_bc.linalg.operators import Chain
from skspatial_bc.linalg.probes import Probes


class Null:
    """A fitted null model, with what the tests against all its rivals share."""

    def __init__(self, fit: Fitted, probes: Probes) -> None:
        self.fit, self.probes = fit, probes
        if probes.is_identity:
            fit.field.response = Chain(fit.field.response.toarray(probes.size))
        # R, whose product with its transpose is the covariance of y.
        self.root = Chain(fit.field.response, scale=np.sqrt(fit.parameters.variance))

    @cached_property
    def _scores(self) -> Forms:
        fit = self.fit
        return fit.likelihood.score_forms(fit.parameters, fit.field).stored(self.probes)

    def standardize(self, forms: Forms) -> tuple[Array, Array]:
        """Observed less expected values of some forms, and a whitener for them."""
        moments = (self._scores + forms).moments(self.probes)
        fitted, tested = np.split(
            np.arange(len(moments.means)), [len(self._scores.quadratic)]
        )
        whitener = moments.whitener(tested, fitted, self.fit.pool)
        if not whitener.size:
            raise NotApplicableError("at these estimates the two models coincide")
        return forms.values(self.fit.innovations) - moments.means[tested], whitener


class _ExpectedLikelihood(CompleteSARAR):
    """The alternative's likelihood, averaged over the null (eq. A.5)."""

    def __init__(self, alternative: CompleteSARAR, null: Null) -> None:
        super().__init__(alternative.y, alternative.design, alternative.process)
        self.level = alternative.level
        self.y = null.fit.mean - self.level.value
        self._null = null

    def profiler(self, responses: Array, reference: Parameters) -> CrossProducts:
        products = super().profiler(responses, reference)
        no_trend = Parameters(np.empty(0), reference.nonlinear, 1.0)
        operators = self.lag_filter.operators, self.error_filter.operators
        for block in self._null.probes.blocks():
            noise = CrossProducts(
                self._null.root @ block, no_trend, block[:, :0], *operators
            )
            products.yy += noise.yy.sum(axis=-1, keepdims=True)
        return products


class _Residuals:
    """The alternative's residuals d + Ke at some of its parameters."""

    def __init__(
        self, null: Null, alternative: CompleteSARAR, parameters: Parameters
    ) -> None:
        self._null, self._likelihood, self._variance = (
            null,
            alternative,
            parameters.variance,
        )
        self._field = field = alternative.process.at(parameters.nonlinear)
        self._mean = null.fit.mean - alternative.level.value
        self._disturbance = field.lag_filter @ self._mean - alternative.trend(
            parameters
        )
        self._d, self._K = (
            field.whiten @ self._disturbance,
            Chain(field.whiten_observed, null.root),
        )
        if null.probes.is_identity:
            self._K = Chain(self._K.toarray(null.probes.size))

    def _product_with(self, g: Array, J: Chain) -> Forms:
        """(g + Je)'(d + Ke) / σ², less its constant."""
        linear = (J.T @ self._d + self._K.T @ g) / self._variance
        return Forms([Chain(J.T, self._K, scale=1 / self._variance)], linear[:, None])

    def log_likelihood(self) -> Forms:
        return self._product_with(-self._d / 2, Chain(self._K, scale=-1 / 2))

    def scores(self) -> Forms:
        """Eq. A.10 to A.13, in the order of `Parameters.vector`."""
        field, root, likelihood = self._field, self._null.root, self._likelihood
        linear = self._K.T @ (field.whiten @ likelihood.design.basis) / self._variance
        forms = Forms([None] * linear.shape[1], linear)
        for W in likelihood.lag_filter.operators:
            forms += self._product_with(
                field.whiten @ (W @ self._mean), Chain(field.whiten, W, root)
            )
        for M in likelihood.error_filter.operators:
            forms += self._product_with(
                M @ self._disturbance, Chain(M, field.lag_filter, root)
            )
        half = 1 / (2 * self._variance)
        return forms + self._product_with(half * self._d, Chain(self._K, scale=half))


class LikelihoodTests:
    """The four tests that compare the alternative's fit with what the null expects."""

    def __init__(self, null: Null, alternative: Fitted) -> None:
        self._null, self._alternative = null, alternative
        self._likelihood = alternative.likelihood

    @cached_property
    def _pseudo_true(self) -> Parameters:
        expected = _ExpectedLikelihood(self._likelihood, self._null)
        return expected.parameters_at(maximize(expected).point)

    def _cox(self, parameters: Parameters, gain: float) -> float:
        form = _Residuals(self._null, self._likelihood, parameters).log_likelihood()
        surprise, whitener = self._null.standardize(form)
        return float((surprise[0] + gain) * abs(whitener[0, 0]))

    def cox_a(self) -> float:
        """Atkinson's version (eq. 14)."""
        return self._cox(self._alternative.parameters, 0.0)

    def cox_o(self) -> float:
        """Cox's version (eq. 13)."""
        gain = self._alternative.loglik - self._likelihood.joint(self._pseudo_true)
        return self._cox(self._pseudo_true, gain)

    @cached_property
    def _scores(self) -> tuple[Array, Array]:
        residuals = _Residuals(self._null, self._likelihood, self._pseudo_true)
        return self._null.standardize(residuals.scores())

    def score(self) -> tuple[float, int]:
        """Eq. B.6, and its degrees of freedom."""
        scores, whitener = self._scores
        return float(np.sum((scores @ whitener) ** 2)), whitener.shape[1]

    def wald(self) -> tuple[float, int]:
        """Eq. B.4, and its degrees of freedom."""
        gap = self._alternative.parameters.vector - self._pseudo_true.vector
        whitener = self._scores[1]
        standardized = gap @ _observed_information(self._alternative) @ whitener
        return float(standardized @ standardized), whitener.shape[1]


def _observed_information(fit: Fitted) -> Array:
    """Minus the Hessian at the estimates (appendix A)."""
    likelihood, parameters = fit.likelihood, fit.parameters
    lags, errors = likelihood.lag_filter, likelihood.error_filter
    Z = np.column_stack(
        [likelihood.design.basis, *(W @ likelihood.y for W in lags.operators)]
    )
    residuals, variance = fit.field.whiten @ fit.disturbances, parameters.variance
    lagged = [M @ fit.disturbances for M in errors.operators]
    slopes = np.column_stack([fit.field.whiten @ Z, *lagged, residuals / variance])
    information = slopes.T @ slopes / variance
    information[-1, -1] -= len(residuals) / (2 * variance**2)
    k, first_error = len(parameters.linear), Z.shape[1]
    for row, M in enumerate(errors.operators, first_error):
        information[row, :first_error] += residuals @ (M @ Z) / variance
        information[:first_error, row] = information[row, :first_error]
    lag_coefs, error_coefs = likelihood.process.split(parameters.nonlinear)
    information[k:first_error, k:first_error] += lags.traces(lag_coefs)[1]
    information[first_error:-1, first_error:-1] += errors.traces(error_coefs)[1]
    return information
