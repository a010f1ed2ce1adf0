"""The Cox tests, and the extended Wald and score tests (Jin and Lee 2013).

Under the null model, y = μ + Re with e standardized, so the alternative's residuals are
d + Ke, and its likelihood and its scores are linear-quadratic forms in e.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from itertools import islice
from operator import add
from typing import NamedTuple

import numpy as np

from skspatial_bc._numerics.likelihood.concentrated import Parameters
from skspatial_bc._numerics.likelihood.cross_products import CrossProducts
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.batch_forms import BatchForms, Quadratic
from skspatial_bc._numerics.linalg.batches import Scaling
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.linalg.probes import Probes
from skspatial_bc._numerics.nonnested.fits import Fits, Fitted

METHODS = ("cox_o", "cox_a", "score", "wald")


class Standardized(NamedTuple):
    """The deviations of q linear-quadratic forms from their means under the null.

    For b responses, the deviations `surprises` are (b, q) and `whitener` is (b, q, q).

    `surprises @ whitener` has uncorrelated entries of variance one, and zeros for the
    directions in which the two models coincide.
    """

    surprises: Array
    whitener: Array

    @property
    def ranks(self) -> Indices:
        """The rank of the forms' covariance for each of the b responses, (b,)."""
        return self.whitener.any(axis=1).sum(axis=1)

    def squared_length(self, vectors: Array) -> Array:
        """Each response's χ²: the squared length of its whitened row of `vectors`."""
        return ((vectors[:, None] @ self.whitener) ** 2).sum(axis=(1, 2))


class Null:
    """The null model y = μ + Re, fitted to each response, and shared by all its tests.

    R = σA⁻¹E⁻¹, so that Var(y) = RR', and `response` is R/σ. A form e'Se + b'e has the
    mean tr S, and the `probes` give such traces.
    """

    def __init__(self, fits: Fits, probes: Probes) -> None:
        self.fits, self.probes = fits, probes
        self.response = Chain(fits.field.response, fits.field.project)
        self.sigma = Scaling(np.sqrt(fits.variance))

    def noises(self) -> Iterator[Array]:
        """RZ for each block Z of the probes, for all b responses, (n, b·m)."""
        yield self._first_noise
        yield from map(self._noise, islice(self.probes.blocks(), 1, None))

    @cached_property
    def _first_noise(self) -> Array:
        # Resamples seldom have more blocks, and all of them could fill the memory.
        return self._noise(next(self.probes.blocks()))

    def _noise(self, block: Array) -> Array:
        return self.sigma @ (self.response @ np.tile(block, len(self.fits.variance)))

    def _scores(self) -> BatchForms:
        """The null's own scores as forms in its innovations, each up to a factor."""
        fits, field, likelihood = self.fits, self.fits.field, self.fits.likelihood
        mean = (fits.mean - likelihood.level.value) / np.sqrt(fits.variance)
        of_coefs = fits.whitened_regressors()
        of_lags = [field.whiten @ (W @ mean) for W in likelihood.lag_filter.operators]
        of_filters = map(Quadratic, likelihood.score_chains(field))
        of_variance = Quadratic(field.project, is_symmetric=True)
        zeros = [np.zeros_like(mean)] * (likelihood.error_filter.order + 1)
        return BatchForms(
            [*[None] * len(of_coefs), *of_filters, of_variance],
            [*of_coefs, *of_lags, *zeros],
        )

    def standardize(self, groups: Sequence[BatchForms]) -> list[Standardized]:
        """Centre and whiten each group of forms, allowing for the null's estimation.

        Their linear parts are given as the c in c'R₀e, with R₀ the `response`, so that
        one solve serves all of them.
        """
        scores, rivals = self._scores(), reduce(add, groups)
        loads = np.stack(rivals.linear, axis=2)
        solved = (self.response.T @ loads.reshape(len(loads), -1)).reshape(loads.shape)
        forms = scores + BatchForms(rivals.quadratic, list(solved.transpose(2, 0, 1)))
        moments = forms.moments(self.probes, self.response)
        surprises = forms.values(self.fits.innovations, self.response) - moments.means
        ends = np.cumsum([len(one.linear) for one in (scores, *groups)])
        fitted, *tested = np.split(np.arange(ends[-1]), ends[:-1])
        # The scores are zero at the maximum, so their computed values are the error of
        # the probes. Netting them out removes much of that error from the other forms.
        return [
            Standardized(
                np.vecdot(moments.net_of(group, fitted), surprises[:, None]),
                moments.whitener(group, fitted, self.fits.pool.T),
            )
            for group in tested
        ]


class _Residuals:
    """The alternative's residuals over its σ, as d + Ke in the null's innovations e.

    The null is y = μ + Re. With the alternative's lag filter A, error filter E, X, β
    and σ, d = E(Aμ − Xβ)/σ and K = EAR/σ.

    K is kept as FR₀. The null's `response` R₀ is R without its σ, and holds all the
    solves, which the forms can then share. F takes only sparse products.
    """

    def __init__(self, null: Null, alternative: Fits) -> None:
        self._null, self._alternative = null, alternative
        field = alternative.field
        self._over_sigma = Scaling(1 / np.sqrt(alternative.variance))
        self._mean = null.fits.mean - alternative.likelihood.level.value
        self._disturbance = field.lag_filter @ self._mean - alternative.trend
        self._d = self._over_sigma @ (field.whiten @ self._disturbance)
        self._ratio = np.sqrt(null.fits.variance / alternative.variance)
        self._filter = field.whiten_observed
        self._F = Chain(Scaling(self._ratio), self._filter)

    def _squared_length(self, factor: Array | float) -> BatchForms:
        """The residual sum of squares ‖d + Ke‖² times `factor`, less its constant."""
        scaling = Scaling(factor * self._ratio**2)
        square = Chain(scaling, self._filter.T, self._filter)
        return self._form(square, 2 * factor * (self._F.T @ self._d), is_symmetric=True)

    def _form(self, B: Chain, c: Array, is_symmetric: bool = False) -> BatchForms:
        """The form v'Bv + c'v in v = R₀e, as `Null.standardize` takes it."""
        return BatchForms([Quadratic(B, self._null.response, is_symmetric)], [c])

    def _product_with(self, g: Array, J: Chain) -> BatchForms:
        """The product of the alternative's residuals with g + JR₀e, over its σ.

        It is a linear-quadratic form in the null's innovations e, less its constant.
        """
        linear = self._over_sigma @ (J.T @ self._d + self._F.T @ g)
        return self._form(Chain(self._over_sigma, J.T, self._F), linear)

    def log_likelihood(self) -> BatchForms:
        """The alternative's log-likelihood −‖d + Ke‖² / 2, less its constant."""
        return self._squared_length(-1 / 2)

    def scores(self) -> BatchForms:
        """The alternative's scores of β, λ, ρ and σ² (Jin and Lee, eq. A.10 to A.13).

        Up to a constant each is v'ε / σ², where v is EX, EWy, Mu or ε / 2σ².
        """
        fits, sigma = self._alternative, self._null.sigma
        field = fits.field
        to_score = Chain(self._over_sigma, self._F.T)
        linear = [to_score @ column for column in fits.whitened_regressors()]
        forms = BatchForms([None] * len(linear), linear)
        for W in fits.likelihood.lag_filter.operators:
            lagged = field.whiten @ (W @ self._mean)
            forms += self._product_with(lagged, Chain(field.whiten, W, sigma))
        for M in fits.likelihood.error_filter.operators:
            lagged = M @ self._disturbance
            forms += self._product_with(lagged, Chain(M, field.lag_filter, sigma))
        return forms + self._squared_length(1 / (2 * fits.variance))


class LikelihoodTests:
    """The four tests that compare the alternative's fit with what the null expects.

    Let L be the alternative's log-likelihood, L̄ its mean under the fitted null, and
    θ̂ and θ̄ their maxima; θ̄ is called the pseudo-true value. The tests standardize::

        cox_o   L(θ̂) − L̄(θ̄)    a number, which is then standard normal
        cox_a   L(θ̂) − L̄(θ̂)    likewise
        score   ∂L(θ̄)           a vector like θ, whose squared length is then χ²
        wald    θ̂ − θ̄           likewise

    These are Jin and Lee's eq. 13, 14, B.6 and B.4. Each test has its `forms`, which
    the null standardizes together with those of all other tests, then its `statistic`.
    """

    def __init__(self, null: Null, alternative: Fits) -> None:
        self._null, self._alternative = null, alternative

    @cached_property
    def _pseudo_true(self) -> Fits:
        """What the alternative would estimate under the null (Jin and Lee, eq. A.5).

        With the alternative's filters A and E, its X, and the null y = μ + Re, the
        expected sum of squares is ‖E(Aμ − Xβ)‖² + ‖EAR‖², in the Frobenius norm.
        """
        likelihood, y = self._alternative.likelihood, self._alternative.y
        reference = likelihood.rough_fit()
        mean = self._null.fits.mean - likelihood.level.value
        products = likelihood.profiler(mean, reference)
        no_trend = Parameters(np.empty(0), reference.nonlinear, 1.0)
        errors = likelihood.error_filter.operators
        for noise in self._null.noises():
            lagged = likelihood.lag_filter.lagged(noise)
            squares = CrossProducts(
                noise, no_trend, noise[:, :0], lagged, errors, likelihood.weighting
            ).yy
            products.yy += squares.reshape(*products.yy.shape, -1).sum(axis=-1)
        return Fits.best_for(likelihood, y, products)

    def forms(self, method: str) -> BatchForms:
        """The alternative's log-likelihood or scores, as forms in the null's errors.

        The Cox tests take the log-likelihood, and "score" and "wald" the scores.
        """
        at = self._alternative if method == "cox_a" else self._pseudo_true
        residuals = _Residuals(self._null, at)
        is_cox = method in ("cox_o", "cox_a")
        return residuals.log_likelihood() if is_cox else residuals.scores()

    def statistic(self, method: str, found: Standardized) -> Array:
        """The statistic of `method` on each of b responses, from its centred forms."""
        alternative = self._alternative
        if method == "score":
            return found.squared_length(found.surprises)
        if method == "wald":
            # To first order, the information times θ̂ − θ̄ is the score at θ̄.
            gaps = alternative.vectors - self._pseudo_true.vectors
            scores = [
                gap @ _observed_information(alternative.member(j))
                for j, gap in enumerate(gaps)
            ]
            return found.squared_length(np.array(scores))
        surprises = found.surprises[:, 0]
        if method == "cox_o":
            surprises = surprises + alternative.loglik - self._pseudo_true.loglik
        return surprises * np.abs(found.whitener[:, 0, 0])


def _observed_information(fit: Fitted) -> Array:
    """Minus the Hessian of (β, λ, ρ, σ²) at the estimates (Jin and Lee, appendix A).

    To the products of the slopes of ε = E(y − Zδ), where Z = [X, Wy] and δ = (β, λ),
    it adds the terms from ∂²ε/∂ρ∂δ = MZ and from the two log-determinants.
    """
    likelihood, parameters = fit.likelihood, fit.parameters
    lags, errors = likelihood.lag_filter, likelihood.error_filter
    Z = np.column_stack([likelihood.design.basis, *lags.lagged(likelihood.y)])
    variance, field = parameters.variance, likelihood.process.at(parameters.nonlinear)
    residuals = field.whiten @ fit.disturbances
    lagged = [field.project @ (M @ fit.disturbances) for M in errors.operators]
    slopes = np.column_stack([field.whiten @ Z, *lagged, residuals / variance])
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
