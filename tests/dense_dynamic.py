"""Dynamic panels by dense algebra. Nothing here comes from the package."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import root


def lattice(side):
    """Row-standardized rook weights."""
    line = np.eye(side, k=1) + np.eye(side, k=-1)
    links = np.kron(line, np.eye(side)) + np.kron(np.eye(side), line)
    return links / links.sum(axis=1, keepdims=True)


def simulated(W, n_periods, rng, lag=0.3, own=0.5, across=0, error=0, **errors):
    """y and x by unit and period, after ten periods that are thrown away.

    The `errors` may be `unequal`, have a `common` part, or `persist`.
    """
    unequal, common, persist = (
        errors.get(x, 0) for x in ("unequal", "common", "persist")
    )
    n, rows = len(W), []
    spread, colour = (np.linalg.inv(np.eye(n) - c * W) for c in (lag, error))
    effects, y, u = rng.normal(size=n), np.zeros(n), np.zeros(n)
    deviations = np.sqrt(np.count_nonzero(W, axis=1)) ** (2 * unequal)
    deviations *= np.exp(np.sin(np.arange(n) ** 2.0) / 2) ** unequal
    deviations /= np.sqrt(np.mean(deviations**2))
    for period in range(-10, n_periods):
        x = effects / 2 + rng.normal(size=n)
        u = persist * u + colour @ (deviations * rng.normal(size=n))
        u += common * rng.normal()
        y = spread @ (own * y + across * W @ y + x + effects + u)
        rows += [(i, period, y[i], x[i]) for i in range(n) if period >= 0]
    table = pd.DataFrame(rows, columns=["unit", "period", "y", "x"])
    return table.set_index(["unit", "period"])


def jacobian(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    gaps = [np.subtract(function(point + x), function(point - x)) for x in moves]
    return np.moveaxis(gaps, 0, -1) / (2 * step)


@dataclass
class DenseDynamic:
    """The estimating equations, from the matrices of all cells at once.

    y and `earlier` are (T, n), and X is (Tn, k). θ holds β, then those of λ, τ, η and ρ
    that `has` marks.
    """

    y: np.ndarray
    earlier: np.ndarray
    X: np.ndarray
    times: np.ndarray
    W: np.ndarray
    M: np.ndarray
    has: list
    effects: str
    robust: bool = False

    def split(self, theta):
        coefs = np.zeros(4)
        coefs[self.has] = theta[self.X.shape[1] :]
        return theta[: self.X.shape[1]], *coefs

    @cached_property
    def demeaning(self):
        T, n = self.y.shape
        by_unit, by_period = (self.effects in (x, "both") for x in ("unit", "time"))
        return np.eye(T) - by_unit / T, np.eye(n) - by_period / n

    def each(self, matrix):
        return block_diag(*[matrix] * len(self.y))

    def transition(self, theta):
        _, lag, own, across, _ = self.split(theta)
        identity = np.eye(len(self.W))
        inverse = np.linalg.inv(identity - lag * self.W)
        return inverse @ (own * identity + across * self.W), inverse

    def response(self, theta, back=0):
        """From each period's trend to each period's y, or to that `back` before."""
        step, inverse = self.transition(theta)
        distances = np.subtract.outer(self.times - back, self.times)
        powers = [
            np.linalg.matrix_power(step, j) @ inverse
            for j in range(distances.max() + 1)
        ]
        return np.block(
            [[powers[j] if j >= 0 else 0 * step for j in x] for x in distances]
        )

    def disturbances(self, theta):
        beta, lag, own, across, _ = self.split(theta)
        y, earlier = self.y, self.earlier
        rest = y - lag * y @ self.W.T - own * earlier - across * earlier @ self.W.T
        return rest.ravel() - self.X @ beta

    def parts(self, theta):
        """Residuals, what each parameter multiplies, and its P."""
        B = self.each(np.eye(len(self.M)) - self.split(theta)[-1] * self.M)
        Q, W, M = np.kron(*self.demeaning), self.each(self.W), self.each(self.M)
        u, y, earlier = self.disturbances(theta), self.y.ravel(), self.earlier.ravel()
        now, before, colour = (
            self.response(theta),
            self.response(theta, 1),
            np.linalg.inv(B),
        )
        columns = np.array([B @ W @ y, B @ earlier, B @ W @ earlier, M @ u])[self.has]
        forms = np.array([B @ W @ now, B @ before, B @ W @ before, M])[self.has]
        return Q @ B @ u, Q @ np.c_[B @ self.X, columns.T], Q @ forms @ colour

    def variances(self, theta):
        """Each unit's, unbiased."""
        e, (over_time, over_units) = self.parts(theta)[0], self.demeaning
        squares = (e.reshape(self.y.shape) ** 2).sum(axis=0) / over_time.trace()
        return np.linalg.solve(over_units**2, squares)

    def scores(self, theta):
        (e, Z, forms), variances = self.parts(theta), self.variances(theta)
        variances = variances if self.robust else 0 * variances + variances.mean()
        means = np.einsum("pii->pi", forms) @ np.tile(variances, len(self.y))
        return Z.T @ e - np.r_[np.zeros(self.X.shape[1]), means]

    def solve(self, start):
        return root(self.scores, start, tol=1e-12).x

    def covariance(self, theta):
        """Of θ: by unit, and what the shares of two units have in common."""
        (e, Z, forms), (T, n), k = self.parts(theta), self.y.shape, self.X.shape[1]
        own = self.variances(theta)
        assumed = own if self.robust else 0 * own + own.mean()
        shares = (Z * e[:, None]).reshape(T, n, -1).sum(axis=0)
        d = np.einsum("pii->ip", forms).reshape(T, n, -1).sum(axis=0)
        shares[:, k:] -= assumed[:, None] * d + np.outer(own - assumed, d.mean(axis=0))
        count = np.kron(*self.demeaning).trace()
        meat = n * np.cov(shares.T) * count / (count - k - sum(self.has[:3]))
        blocks = forms.reshape(-1, T, n, T, n)
        apart = np.outer(assumed, assumed) * (1 - np.eye(n))
        meat[k:, k:] += np.einsum("ptisj,qsjti,ij->pq", blocks, blocks, apart)
        bread = np.linalg.inv(jacobian(self.scores, theta))
        return bread @ meat @ bread.T

    def lasting(self, theta, horizon):
        """From a lasting change of the trend to y."""
        step, inverse = self.transition(theta)
        if horizon == "long":
            return np.linalg.solve(np.eye(len(step)) - step, inverse)
        return (
            sum(np.linalg.matrix_power(step, j) for j in range(horizon + 1)) @ inverse
        )

    def effects_of(self, theta):
        """α plus the mean γ, (n,), and γ, (T,)."""
        u = self.disturbances(theta).reshape(self.y.shape)
        B = np.eye(len(self.M)) - self.split(theta)[-1] * self.M
        rest = u - np.linalg.solve(B, self.parts(theta)[0].reshape(u.shape).T).T
        return rest.mean(axis=0), rest.mean(axis=1)

    def forecast(self, theta, later, covariance):
        """Means and deviations of the cells that follow, whose X are `later`."""
        T, n = self.y.shape
        count = len(later) // n

        def means(theta):
            (step, inverse), path = self.transition(theta), [self.y[-1]]
            for trend in np.split(later @ self.split(theta)[0], count):
                path.append(
                    step @ path[-1] + inverse @ (trend + self.effects_of(theta)[0])
                )
            return np.ravel(path[1:])

        colour = np.linalg.inv(np.eye(n) - self.split(theta)[-1] * self.M)
        of_errors = self.variances(theta).mean() * colour @ colour.T
        of_periods = np.full((n, n), self.effects_of(theta)[1].var(ddof=1))
        by_unit = self.effects in ("unit", "both")
        shocks = np.kron(np.eye(count) + by_unit / T, of_errors)
        shocks += np.kron(np.eye(count) + 1 / T, of_periods)
        response = replace(self, times=np.arange(count)).response(theta)
        slopes = jacobian(means, theta)
        errors = response @ shocks @ response.T + slopes @ covariance @ slopes.T
        return means(theta), np.sqrt(errors.diagonal())
