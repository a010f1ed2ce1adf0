"""Ragged panels by dense algebra. Nothing here comes from the package."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag, orth
from scipy.optimize import root

from tests.dense_dynamic import jacobian


def drifting(links, n_periods, rng):
    """Row-standardized weights in which each link has a persistent random strength."""
    logs, found = rng.normal(size=links.shape) / 0.51**0.5, []
    for _ in range(n_periods):
        logs = 0.7 * logs + rng.normal(size=links.shape)
        raw = (links > 0) * np.exp(logs)
        found.append(raw / raw.sum(axis=1, keepdims=True))
    return found


def simulated_on(Ws, rng, lag=0.3, own=0.5, across=0, error=0, weighted=False):
    """y, x and a weight by unit and period, with a period for each matrix."""
    n, rows = len(Ws[0]), []
    effects, y, sizes = rng.normal(size=n), np.zeros(n), rng.normal(size=n)
    for period in range(-10, len(Ws)):
        W, before = Ws[max(period, 0)], Ws[max(period - 1, 0)]
        weight = np.exp(weighted * (0.7 * sizes + 0.3 * rng.normal(size=n)))
        x = effects / 2 + rng.normal(size=n)
        u = np.linalg.solve(np.eye(n) - error * W, rng.normal(size=n) / weight**0.5)
        trend = own * y + across * before @ y + x + effects
        y = np.linalg.solve(np.eye(n) - lag * W, trend + u)
        rows += [(i, period, y[i], x[i], weight[i]) for i in range(n) if period >= 0]
    table = pd.DataFrame(rows, columns=["unit", "period", "y", "x", "weight"])
    return table.set_index(["unit", "period"])


@dataclass
class DenseRagged:
    """The estimating equations of T periods that follow a first, which has no equation.

    y is (T + 1, n), and X is (Tn, k); both may hold NaN. W has T + 1 matrices, and M
    has T. θ holds β, then those of λ, τ, η and ρ that `has` marks.
    """

    y: np.ndarray
    X: np.ndarray
    lacks_x: np.ndarray
    W: list
    M: list
    weights: np.ndarray
    has: list
    effects: str
    robust: bool = False
    durbin: bool = False
    unties: bool = False
    """Whether a missing y without an equation has a free value in each of its lags."""

    def split(self, theta):
        coefs = np.zeros(4)
        coefs[self.has] = theta[self.X.shape[1] :]
        return theta[: self.X.shape[1]], *coefs

    @cached_property
    def lags(self):
        """The matrices that take all y to yₜ, Wₜyₜ, yₜ₋₁ and Wₜ₋₁yₜ₋₁."""
        n, W = self.y.shape[1], block_diag(*self.W)
        return np.array([np.eye(len(W))[n:], W[n:], np.eye(len(W))[:-n], W[:-n]])

    @cached_property
    def of_units(self):
        return np.tile(np.eye(self.y.shape[1]), (len(self.M), 1))

    @cached_property
    def dummies(self):
        of_periods = np.eye(len(self.M)).repeat(self.y.shape[1], axis=0)
        by_unit, by_period = (self.effects in (x, "both") for x in ("unit", "time"))
        return np.hstack([self.of_units * by_unit, of_periods * by_period])

    @cached_property
    def is_loose(self):
        is_loose, lacks_x = np.isnan(self.y), self.lacks_x.reshape(len(self.M), -1)
        for t, lacks in enumerate(lacks_x):
            is_loose[t + 1] &= lacks | (is_loose[t] & self.has[1])
        return is_loose.ravel()

    def filters(self, theta):
        """S and F."""
        _, lag, own, across, error = self.split(theta)
        E = np.eye(len(self.X)) - error * block_diag(*self.M)
        S = np.tensordot([1, -lag, -own, -across], self.lags, 1)
        return S, np.sqrt(self.weights)[:, None] * E

    def parts(self, theta):
        """The residuals, what each parameter multiplies, its P, and the projection."""
        (S, F), n = self.filters(theta), self.y.shape[1]
        y, is_missing = np.nan_to_num(self.y).ravel(), np.isnan(self.y).ravel()
        X, lacking = np.nan_to_num(self.X), np.eye(len(S))[:, self.lacks_x]
        spilt = block_diag(*self.W[1:]) @ lacking * self.durbin
        untied = self.lags[1:][self.has[:3]][:, :, self.is_loose & self.unties]
        is_missing &= ~(self.is_loose & self.unties)
        C = F @ np.hstack([S[:, is_missing], self.dummies, lacking, spilt, *untied])
        span = orth(C, 1e-9)
        M = np.eye(len(S)) - span @ span.T
        fill = (
            np.eye(len(y))[:, is_missing] @ np.linalg.pinv(C, 1e-9)[: is_missing.sum()]
        )
        rest = F @ (S @ y - X @ self.split(theta)[0])
        response = np.vstack([np.zeros((n, len(S))), np.linalg.inv(F @ S[:, n:])])
        G = np.sqrt(self.weights)[:, None] * block_diag(*self.M) @ np.linalg.inv(F)
        columns = [*(F @ self.lags[1:] @ (y - fill @ rest)), G @ M @ rest]
        forms = np.array([*(F @ self.lags[1:] @ (response - fill)), G @ M])[self.has]
        Z = np.column_stack([F @ X, *np.array(columns)[self.has]])
        return M @ rest, M @ Z, M @ forms, M

    def shares(self, theta):
        """Each unit's share of the scores, and the variance that those assume."""
        (e, Z, forms, M), k, D = self.parts(theta), self.X.shape[1], self.of_units
        d, m, squares = np.einsum("pii->ip", forms).T @ D, M.diagonal() @ D, e**2 @ D
        own = squares / m.clip(1e-9) if self.robust else 0 * m + e @ e / m.sum()
        shares = D.T @ (Z * e[:, None])
        shares[:, k:] -= (d * own).T + np.outer(
            squares - own * m, d.sum(axis=1) / m.sum()
        )
        return shares, own

    def scores(self, theta):
        return self.shares(theta)[0].sum(axis=0)

    def solve(self, start):
        return root(self.scores, start, tol=1e-10).x

    def variance(self, theta):
        e, _, _, M = self.parts(theta)
        return e @ e / M.trace()

    @cached_property
    def n_informative(self):
        is_whole = ~np.isnan(self.y[1:]) & ~self.lacks_x.reshape(len(self.M), -1)
        is_whole &= ~np.isnan(self.y[:-1]) | (not self.has[1])
        return np.count_nonzero(
            is_whole.sum(axis=0) > (self.effects in ("unit", "both"))
        )

    def covariance(self, theta):
        """Of θ: by unit, and what the shares of two units have in common."""
        (e, _, forms, M), k = self.parts(theta), self.X.shape[1]
        (shares, own), count = self.shares(theta), M.trace()
        is_same = self.of_units @ self.of_units.T
        factor = (
            count / (count - k - sum(self.has[:3])) * count / (M**2 * is_same).sum()
        )
        if self.effects not in ("time", "both"):
            factor *= self.n_informative / (self.n_informative - 1)
        meat = factor * (len(shares) - 1) * np.cov(shares.T)
        variances = np.diag(self.of_units @ own)
        if self.robust and not self.has[1]:
            variances = np.outer(e, e) * is_same
        centred = forms - np.einsum("pii->p", forms)[:, None, None] / count * M
        across = centred @ variances @ M
        meat[k:, k:] += np.einsum("pij,qji->pq", across * (1 - is_same), across)
        bread = np.linalg.inv(jacobian(self.scores, theta))
        return bread @ meat @ bread.T

    def response(self, theta):
        """From each period's trend to each period's y."""
        return np.linalg.inv(self.filters(theta)[0][:, self.y.shape[1] :])

    def kriged(self, theta):
        """Each missing y given all others, and its variance over σ², with flat effects.

        All of X and of the first period's y must be known.
        """
        (S, F), n, y = self.filters(theta), self.y.shape[1], self.y[1:].ravel()
        spread, seen = self.response(theta), ~np.isnan(y)
        mean = spread @ (self.X @ self.split(theta)[0] - S[:, :n] @ self.y[0])
        root, D = spread @ np.linalg.inv(F), orth(spread @ self.dummies)
        V, zeros = root @ root.T, np.zeros((D.shape[1],) * 2)
        system = np.block([[V[seen][:, seen], D[seen]], [D[seen].T, zeros]])
        loads = np.vstack([V[seen][:, ~seen], D[~seen].T])
        solved = np.linalg.solve(system, loads)
        means = mean[~seen] + (y - mean)[seen] @ solved[: seen.sum()]
        return means, V.diagonal()[~seen] - (loads * solved).sum(axis=0)
