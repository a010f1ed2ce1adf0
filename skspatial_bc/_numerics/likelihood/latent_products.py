"""Sums of squares with latent variables, at a cost that grows with their number."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.likelihood.concentrated import Parameters, Profile
from skspatial_bc._numerics.likelihood.cross_products import CrossProducts
from skspatial_bc._numerics.likelihood.latent import LatentLayout
from skspatial_bc._numerics.likelihood.process import Process
from skspatial_bc._numerics.linalg.arrays import Array, column_dots
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.linalg.symmetric_sums import SymmetricSums

# A difference of sums of squares below this share of them has lost too many digits.
_LEAST_SHARE = 1e-3
# Stands for a variance of zero, whose precision would be infinite.
_NO_VARIANCE = 1e-30


class LatentGram:
    """The precision L'L of the latent variables, as a polynomial in (λ, ρ).

    L is their effect on the innovations. With the error filter Σ cᵢMᵢ, where M₀ = I
    and c = (1, -ρ), it is

        L = Σᵢ Σⱼ cᵢaⱼ MᵢBⱼ,   a = (1, -λ),

    where B₀ puts the latent variables on the map, and the other Bⱼ are their spatial
    lags. `terms` holds each MᵢBⱼ, (n, h), and their products are taken once. Errors of
    imputed trends and random effects are not standardized, but have a prior
    precision, so that their two `variances` change the diagonal alone. They have no
    lags either, so unless it `has_lags`, L is the same at every λ.
    """

    def __init__(self, process: Process) -> None:
        layout = LatentLayout(replace(process, trend_noise=1.0))
        first = layout.responses - layout.noise
        if process.n_random_effects:
            first = first - layout.unit_noise
        counts = layout.n_free, len(process.noisy), process.n_random_effects
        self._is_normal = np.eye(3)[1:].repeat(counts, axis=1)  # (2, h)
        self._log_offset = layout.log_offset
        errors = [Chain(), *(Chain(M.operator) for M in process.errors.matrices)]
        self.errors = [Chain(process.weighting, M) for M in errors]
        parts = [first, *layout.lagged]
        self.terms = [sparse.csc_array(M.times(B)) for M in self.errors for B in parts]
        used = [index for index, term in enumerate(self.terms) if term.nnz]
        self._pairs = list(combinations_with_replacement(used, 2))
        self.has_lags = any(sparse.csr_array(B).nnz for B in layout.lagged)
        products = [
            process.within_products(self.terms[s], self.terms[t])
            for s, t in self._pairs
        ]
        priors = map(sparse.diags_array, self._is_normal)
        summed = [*(G + G.T for G in products), *priors]
        self.sums = SymmetricSums([*map(sparse.csr_array, summed)], layout.sites)

    def prior(self, variances: Array) -> Array:
        """Each latent variable's prior precision; 0 for a missing y or fixed effect.

        `variances` are those of an imputed trend and of a random effect, over σ².
        """
        return 1 / variances @ self._is_normal

    def coefs(self, of_terms: Array, variances: Array) -> Array:
        """The coefficients of the `sums` that give L'L.

        `of_terms` holds the coefficient of each of the `terms` in L.
        """
        coefs = [of_terms[s] * of_terms[t] / (1 + (s == t)) for s, t in self._pairs]
        return np.append(coefs, 1 / variances)

    def log_jacobian(self, log_determinant: float, variances: Array) -> float:
        """What the latent variables add to the log-Jacobian, given log|L'L|."""
        of_scales = np.log(variances) @ self._is_normal.sum(axis=1)
        return self._log_offset - (log_determinant + of_scales) / 2


class LatentSystem(NamedTuple):
    """The normal equations L'Lv = L'V of the latent variables v, at one point."""

    point: Array
    of_errors: Array
    """c = (1, -ρ)."""
    of_terms: Array
    """The coefficient of each term of L."""
    variances: Array
    """Those of an imputed trend and of a random effect, over σ²."""
    coefs: Array
    """The coefficients of the sums that give L'L."""
    loads: Array
    """L'V; or L'[Z, X], which serves every λ, if L has no lags."""


# Maps the normal equations to their solution, and to log|L'L|.
LatentSolver: TypeAlias = Callable[[LatentSystem], tuple[Array, float]]


class LatentProducts(CrossProducts):
    """Least squares of a SARAR model at any (λ, ρ), net of the latent variables.

    Let L be the latent variables' effect on the innovations. The b + k whitened
    columns V of the responses and the regressors then have the cross products

        V'V − V'L (L'L)⁻¹ L'V.

    L'V is a polynomial in (λ, ρ), whose coefficients are `_loads`:
    (terms × errors, h, rb + k). So a new point needs no pass over the n units.
    """

    def __init__(
        self,
        process: Process,
        gram: LatentGram,
        responses: Array,
        reference: Parameters,
        basis: Array,
    ) -> None:
        self._process, self._gram = process, gram
        responses = process.place_observed @ responses
        lagged = process.lags.lagged(responses)
        errors = [M.operator for M in process.errors.matrices]
        weighting = Chain(process.demeaning, process.weighting)
        super().__init__(responses, reference, basis, lagged, errors, weighting)
        data = np.hstack([*self._columns(responses, basis, lagged), basis])
        self._whitened = [process.demeaning @ (M @ data) for M in gram.errors]
        self._loads = np.array([L.T @ V for L in gram.terms for V in self._whitened])

    def __call__(self, points: Array) -> Profile:
        """Least squares at each row of `points`."""
        solve = self._gram.sums.solve
        return self.profile(lambda system: solve(system.coefs, system.loads), points)

    def profile(
        self, solver: LatentSolver, points: Array, in_full: bool = False
    ) -> Profile:
        """Least squares at each row of `points`, with the latent values of a `solver`.

        Residuals that are computed `in_full` square the error of those values.
        """
        shared = points if self._gram.has_lags else self._process.split(points)[1]
        groups, rows = np.unique(shared, axis=0, return_inverse=True)[1].ravel(), {}
        for group in range(groups.max() + 1):
            members = np.flatnonzero(groups == group)
            system = self.system(points[members[0]])
            latent, log_determinant = solver(system)
            log_jacobian = self._gram.log_jacobian(log_determinant, system.variances)
            for row in members:
                found = self._at(points[row], system, latent, in_full)
                rows[int(row)] = *found, log_jacobian
        by_point = (rows[row] for row in range(len(points)))
        ssr, change, before, log_jacobians = map(np.array, zip(*by_point, strict=True))
        linear = self._reference.linear[:, None] + change
        return Profile(ssr, linear, before, log_jacobians[:, None])

    def system(self, point: Array) -> LatentSystem:
        """The normal equations of the latent variables at `point`."""
        process = self._process
        lag_coefs, error_coefs = process.split(point)
        c = np.append(1, -error_coefs[: len(process.errors.matrices)])
        of_terms = np.outer(c, np.append(1, -lag_coefs)).ravel()
        ratios = process.trend_noise, process.errors.effect_ratio(error_coefs)
        variances = np.maximum(ratios, _NO_VARIANCE)
        loads = np.tensordot(np.outer(of_terms, c).ravel(), self._loads, 1)
        if self._gram.has_lags:
            loads = self._mixed(loads, self._mixtures(lag_coefs))
        coefs = self._gram.coefs(of_terms, variances)
        return LatentSystem(point, c, of_terms, variances, coefs, loads)

    def innovations(self, parameters: Parameters) -> Array:
        """The mean of ε on the whole map, given the only response."""
        point, system = parameters.nonlinear, self.system(parameters.nonlinear)
        latent = self._gram.sums.solve(system.coefs, system.loads)[0]
        mix = self._mixtures(self._process.split(point)[0])
        latent = latent if self._gram.has_lags else self._mixed(latent, mix)
        rest = self._rest(mix, latent, system)[: self._process.size]
        return rest @ np.append(1, self._reference.linear - parameters.linear)

    def _mixed(self, columns: Array, mix: Array) -> Array:
        """The b + k columns of V, from the rb + k of [Z, X]."""
        b = self.yy.shape[-1]
        of_y = columns[:, : len(mix) * b].reshape(len(columns), len(mix), b)
        return np.hstack(
            [np.einsum("hib,i->hb", of_y, mix), columns[:, len(mix) * b :]]
        )

    def _at(
        self, point: Array, system: LatentSystem, latent: Array, in_full: bool
    ) -> tuple[Array, Array, Array]:
        """The least ε'ε, the change of β that attains it, and ε'ε without that."""
        mix, loads = self._mixtures(self._process.split(point)[0]), system.loads
        if not self._gram.has_lags:
            loads, latent = self._mixed(loads, mix), self._mixed(latent, mix)
        yy, xy, xx = (x[0] for x in self._products(-system.of_errors[None, 1:]))
        b, whole = yy.shape[-1], np.einsum("i,ijb,j->b", mix, yy, mix)
        before = whole - column_dots(loads[:, :b], latent[:, :b])
        with_x = np.hstack([np.einsum("kib,i->kb", xy, mix), xx])
        with_x -= loads[:, b:].T @ latent
        keeps_digits = (with_x[:, b:].diagonal() > _LEAST_SHARE * xx.diagonal()).all()
        if keeps_digits and not in_full:
            change = np.asarray(np.linalg.solve(with_x[:, b:], with_x[:, :b]), float)
            ssr = before - column_dots(change, with_x[:, :b])
            if (ssr > _LEAST_SHARE * np.maximum(whole, mix**2 @ yy.diagonal().T)).all():
                return ssr, change, before
        y, X = np.split(self._rest(mix, latent, system), [b], axis=1)
        change = np.asarray(np.linalg.solve(X.T @ X, X.T @ y), float)
        rest = y - X @ change
        return column_dots(rest, rest), change, column_dots(y, y)

    def _rest(self, mix: Array, latent: Array, system: LatentSystem) -> Array:
        """The residuals of the columns V on the latent variables, computed in full."""
        columns = self._mixed(np.tensordot(system.of_errors, self._whitened, 1), mix)
        terms = zip(system.of_terms, self._gram.terms, strict=True)
        explained = np.sum([L @ (coef * latent) for coef, L in terms], axis=0)
        of_prior = np.sqrt(self._gram.prior(system.variances))[:, None] * latent
        return np.vstack([columns - self._process.demeaning @ explained, of_prior])
