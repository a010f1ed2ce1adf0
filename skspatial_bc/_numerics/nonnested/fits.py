"""A candidate fitted to a batch of responses: the observed one, or resamples."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skspatial_bc._numerics.likelihood.autoregressive import CompleteSARAR
from skspatial_bc._numerics.likelihood.concentrated import Parameters
from skspatial_bc._numerics.likelihood.cross_products import CrossProducts
from skspatial_bc._numerics.likelihood.optimize import maximize_each
from skspatial_bc._numerics.likelihood.process import RandomField
from skspatial_bc._numerics.linalg.arrays import Array, column_dots
from skspatial_bc._numerics.linalg.determinant import Accuracy


class Fitted(NamedTuple):
    """A SARAR model fitted to one response, with its residual vectors, each (n,)."""

    likelihood: CompleteSARAR
    parameters: Parameters
    disturbances: Array
    innovations: Array
    pool: Array


@dataclass(frozen=True)
class Fits:
    """The model y = μ + σA⁻¹E⁻¹e, at parameters of its own for each of b responses.

        y           (n, b)   the responses, less the constant `likelihood.level`
        linear      (k, b)   β
        nonlinear   (b, p)   λ and ρ
        variance    (b,)     σ²

    A = I − ΣλW and E = I − ΣρM. The vectors that follow from the parameters are (n, b),
    and the operators act on all b columns at once.
    """

    likelihood: CompleteSARAR
    y: Array
    linear: Array
    nonlinear: Array
    variance: Array

    @classmethod
    def of(
        cls, likelihood: CompleteSARAR, responses: Array, maxima: Array | None = None
    ) -> Fits:
        """Fit the model to each column of `responses`, at `maxima` if known."""
        y = responses - likelihood.level.value
        products = likelihood.profiler(y, likelihood.rough_fit())
        return cls.best_for(likelihood, y, products, maxima)

    @classmethod
    def best_for(
        cls,
        likelihood: CompleteSARAR,
        y: Array,
        products: CrossProducts,
        maxima: Array | None = None,
    ) -> Fits:
        """Fits that maximize the likelihood given by the inner `products`.

        The products need not be those of y: expected ones give pseudo-true values.
        """
        if maxima is None:
            maxima = maximize_each(likelihood, products)
        profile = products.at_own_points(maxima[None])
        variance = profile.ssr[0] / likelihood.n_contrasts
        return cls(likelihood, y, profile.linear[0], maxima, variance)

    @property
    def vectors(self) -> Array:
        """The parameters (β, λ, ρ, σ²), in a row for each response, (b, k + p + 1)."""
        return np.column_stack([self.linear.T, self.nonlinear, self.variance])

    @cached_property
    def field(self) -> RandomField:
        """The filters I − ΣλW and I − ΣρM of each response, and their inverses."""
        return self.likelihood.process.at(self.nonlinear)

    @cached_property
    def trend(self) -> Array:
        """Xβ, plus any fixed effects."""
        trend = self.likelihood.design.basis @ self.linear
        if self.likelihood.process.demeaned is None:
            return trend
        return trend + self.field.effects_in(self.y, trend)

    @cached_property
    def mean(self) -> Array:
        """The reduced form μ = (I − ΣλW)⁻¹Xβ, plus the constant taken out of y."""
        return self.likelihood.level.value + self.field.lag_inverse @ self.trend

    @cached_property
    def disturbances(self) -> Array:
        """The disturbances u = (I − ΣλW)y − Xβ."""
        return self.field.lag_filter @ self.y - self.trend

    @cached_property
    def innovations(self) -> Array:
        """The innovations e = (I − ΣρM)u / σ, not centred, so that they reproduce y."""
        return self.field.whiten @ self.disturbances / np.sqrt(self.variance)

    @cached_property
    def pool(self) -> Array:
        """The innovations, standardized to mean zero and variance one."""
        centred = self.innovations - self.innovations.mean(axis=0)
        return centred / centred.std(axis=0)

    @cached_property
    def loglik(self) -> Array:
        """The log-likelihood of each of the b responses, (b,)."""
        likelihood, e = self.likelihood, self.innovations
        shared = likelihood.log_determinant(self.nonlinear, Accuracy.INTERPOLATED)
        constant = likelihood.n_contrasts * np.log(2 * np.pi * self.variance)
        return shared - (constant + column_dots(e, e)) / 2

    def whitened_regressors(self) -> list[Array]:
        """Each regressor times the error filter I − ΣρM of each response, (n, b)."""
        (n, b), basis = self.y.shape, self.likelihood.design.basis
        if not basis.size:
            return []
        whitened = self.field.whiten @ np.tile(basis, b)
        return list(whitened.reshape(n, b, -1).transpose(2, 0, 1))

    def member(self, j: int) -> Fitted:
        """The fit to response j alone."""
        return Fitted(
            self.likelihood.with_response(self.y[:, j]),
            Parameters(self.linear[:, j], self.nonlinear[j], float(self.variance[j])),
            self.disturbances[:, j],
            self.innovations[:, j],
            self.pool[:, j],
        )
