"""The Cox tests, and the extended Wald and score tests (Jin and Lee 2013).

Under the null model, y = μ + Re with e standardized, so the alternative's residuals are
d + Ke, and its likelihood and its scores are linear-quadratic forms in e.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from skspatial_bc.inference.nonnested.candidates import Fitted, NotApplicableError
from skspatial_bc.likelihood.autoregressive import CompleteSARAR, CrossProducts
from skspatial_bc.likelihood.base import Parameters
from skspatial_bc.likelihood.optimize import maximize
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.forms import Forms
from skspatial_bc.linalg.operators import Chain
from skspatial_bc.linalg.probes import Probes


class _Standardized(NamedTuple):
    """Observed less expected values of q forms, (q,), and their whitener, (q, rank).

    `surprises @ whitener` has uncorrelated entries of variance one.
    """

    surprises: Array
    whitener: Array


class Null:
    """A fitted null model y = μ + Re, which all tests against it share.

    `root` is R = σA⁻¹E⁻¹, an operator (n, n), so that Var(y) = RR'. A form
    e'Qe + b'e has mean tr Q, and the `probes` give such traces.
    """

    def __init__(self, fit: Fitted, probes: Probes) -> None:
        self.fit, self.probes = fit, probes
        self.root = Chain(fit.field.response, scale=np.sqrt(fit.parameters.variance))

    @cached_property
    def _scores(self) -> Forms:
        """The null's own scores, through which its estimates move any other form."""
        fit = self.fit
        return fit.likelihood.score_forms(fit.parameters, fit.field).stored(self.probes)

    def standardize(self, forms: Forms) -> _Standardized:
        """Compare forms with their means, allowing for the null's estimation."""
        moments = (self._scores + forms).moments(self.probes)
        n_fitted = len(self._scores.quadratic)
        fitted, tested = np.arange(n_fitted), np.arange(n_fitted, len(moments.means))
        whitener = moments.whitener(tested, fitted, self.fit.pool)
        if not whitener.size:
            raise NotApplicableError("at these estimates the two models coincide")
        surprises = forms.values(self.fit.innovations) - moments.means[tested]
        return _Standardized(surprises, whitener)


class _ExpectedLikelihood(CompleteSARAR):
    """The alternative's likelihood, averaged over the null (eq. A.5).

    With the alternative's A, E and X, and the null's μ and R, the expected sum of
    squares is ‖E(Aμ − Xβ)‖² + ‖EAR‖², where the last norm is Frobenius's.
    """

    def __init__(self, alternative: CompleteSARAR, null: Null) -> None:
        super().__init__(alternative.y, alternative.design, alternative.process)
        self.level = alternative.level
        self.y = null.fit.mean - self.level.value
        self._null = null

    def profiler(self, responses: Array, reference: Parameters) -> CrossProducts:
        """The cross products of μ, plus the expected ones of the noise Re."""
        products = super().profiler(responses, reference)
        no_trend = Parameters(np.empty(0), reference.nonlinear, 1.0)
        operators = self.lag_filter.operators, self.error_filter.operators
        for block in self._null.probes.blocks():
            no_regressors = block[:, :0]
            noise = CrossProducts(
                self._null.root @ block,
                no_trend,
                no_regressors,
                *operators,
                self.weighting,
            )
            products.yy += noise.yy.sum(axis=-1, keepdims=True)
        return products


class _Residuals:
    """The alternative's residuals d + Ke at some of its parameters.

    With its A, E and X, and the null's μ and R, d = E(Aμ − Xβ) is (n,) and K = EAR
    is (n, n).
    """

    def __init__(
        self, null: Null, alternative: CompleteSARAR, parameters: Parameters
    ) -> None:
        self._null = null
        self._likelihood = alternative
        self._variance = parameters.variance
        self._field = alternative.process.at(parameters.nonlinear)
        self._mean = null.fit.mean - alternative.level.value
        trend = alternative.trend(parameters)
        self._disturbance = self._field.lag_filter @ self._mean - trend
        self._d = self._field.whiten @ self._disturbance
        self._K = Chain(self._field.whiten_observed, null.root)
        if null.probes.is_identity:
            self._K = Chain(self._K.toarray(null.probes.size))

    def _product_with(self, g: Array, J: Chain) -> Forms:
        """(g + Je)'(d + Ke) / σ², less its constant."""
        linear = (J.T @ self._d + self._K.T @ g) / self._variance
        return Forms([Chain(J.T, self._K, scale=1 / self._variance)], linear[:, None])

    def log_likelihood(self) -> Forms:
        """−‖d + Ke‖² / 2σ², less its constant."""
        return self._product_with(-self._d / 2, Chain(self._K, scale=-1 / 2))

    def scores(self) -> Forms:
        """Eq. A.10 to A.13, in the order of `Parameters.vector`.

        Up to a constant each is v'ε / σ², where v is EX, EWy, Mu or ε / 2σ².
        """
        field, likelihood = self._field, self._likelihood
        root = self._null.root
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
    """The four tests that compare the alternative's fit with what the null expects.

    Let L be the alternative's log-likelihood, L̄ its mean under the fitted null, and
    θ̂ and θ̄ their maxima; θ̄ is called the pseudo-true value. The tests standardize::

        cox_o   L(θ̂) − L̄(θ̄)    a number, which is then standard normal
        cox_a   L(θ̂) − L̄(θ̂)    likewise
        score   ∂L(θ̄)           a vector like θ, whose squared length is then χ²
        wald    θ̂ − θ̄           likewise
    """

    def __init__(self, null: Null, alternative: Fitted) -> None:
        self._null, self._alternative = null, alternative
        self._likelihood = alternative.likelihood

    @cached_property
    def _pseudo_true(self) -> Parameters:
        """θ̄: what the alternative would estimate if the null were true."""
        expected = _ExpectedLikelihood(self._likelihood, self._null)
        return expected.parameters_at(maximize(expected).point)

    def _cox(self, parameters: Parameters, gain: float) -> float:
        """L − L̄ at `parameters`, plus `gain`, over its standard deviation."""
        form = _Residuals(self._null, self._likelihood, parameters).log_likelihood()
        surprises, whitener = self._null.standardize(form)
        return float((surprises[0] + gain) * abs(whitener[0, 0]))

    def cox_a(self) -> float:
        """Atkinson's version (eq. 14)."""
        return self._cox(self._alternative.parameters, 0.0)

    def cox_o(self) -> float:
        """Cox's version (eq. 13)."""
        gain = self._alternative.loglik - self._likelihood.joint(self._pseudo_true)
        return self._cox(self._pseudo_true, gain)

    @cached_property
    def _scores(self) -> _Standardized:
        """∂L(θ̄), whose covariance the score and the Wald test share."""
        residuals = _Residuals(self._null, self._likelihood, self._pseudo_true)
        return self._null.standardize(residuals.scores())

    def score(self) -> tuple[float, int]:
        """Eq. B.6, and its degrees of freedom."""
        scores, whitener = self._scores
        return float(np.sum((scores @ whitener) ** 2)), whitener.shape[1]

    def wald(self) -> tuple[float, int]:
        """Eq. B.4, and its degrees of freedom."""
        gap = self._alternative.parameters.vector - self._pseudo_true.vector
        whitener = self._scores.whitener
        # To first order, the information times θ̂ − θ̄ is the score at θ̄.
        standardized = gap @ _observed_information(self._alternative) @ whitener
        return float(standardized @ standardized), whitener.shape[1]


def _observed_information(fit: Fitted) -> Array:
    """Minus the Hessian at the estimates (appendix A), in the order β, λ, ρ, σ².

    To the products of the slopes of ε = E(y − Zδ), where Z = [X, Wy] and δ = (β, λ),
    it adds the terms from ∂²ε/∂ρ∂δ = MZ and from the two log-determinants.
    """
    likelihood, parameters = fit.likelihood, fit.parameters
    lags, errors = likelihood.lag_filter, likelihood.error_filter
    Z = np.column_stack(
        [likelihood.design.basis, *(W @ likelihood.y for W in lags.operators)]
    )
    variance = parameters.variance
    residuals = fit.field.whiten @ fit.disturbances
    lagged = [fit.field.project @ (M @ fit.disturbances) for M in errors.operators]
    slopes = np.column_stack([fit.field.whiten @ Z, *lagged, residuals / variance])
    information = slopes.T @ slopes / variance
    information[-1, -1] -= likelihood.n_contrasts / (2 * variance**2)
    k, first_error = len(parameters.linear), Z.shape[1]
    for row, M in enumerate(errors.operators, first_error):
        information[row, :first_error] += residuals @ (M @ Z) / variance
        information[:first_error, row] = information[row, :first_error]
    lag_coefs, error_coefs = likelihood.process.split(parameters.nonlinear)
    information[k:first_error, k:first_error] += lags.traces(lag_coefs)[1]
    information[first_error:-1, first_error:-1] += errors.traces(error_coefs)[1]
    return information
