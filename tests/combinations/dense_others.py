"""The two estimators that are no Gaussian likelihood of y: moments, and Box-Cox."""

import numpy as np
from scipy import linalg, optimize, special

from tests.combinations import dense_weights
from tests.combinations.dense import slopes
from tests.combinations.dense_errors import related, scaled_for


def projection_off(columns):
    return np.eye(len(columns)) - columns @ np.linalg.pinv(columns)


class Moments:
    """y = Zδ + u and ε = Eu, with E[H'ε] = 0 and E[ε'Qε] = 0.

    All is scaled by R = diag √weight: y, Z, H and the dummies by R, and M to RMR⁻¹.
    """

    def __init__(self, law):
        self.law, study = law, law.study
        self.roots = law.variances**-0.5
        R = np.diag(self.roots)
        self.errors = [R @ M / self.roots for M in law.errors]
        self.within = within = projection_off(R @ law.dummies)
        self.same_unit = law.of_units @ law.of_units.T
        self.y = within @ R @ law.y
        self.Z = within @ R @ np.column_stack([law.X, *(W @ law.y for W in law.lags)])
        is_exogenous = [x.split(":")[-1] != study.endogenous for x in law.term_names]
        H = law.X[:, is_exogenous]
        H = np.column_stack([H, law.cells.z]) if study.instruments else H
        for _ in range(study.instrument_order):
            H = np.hstack([H, *(W @ H for W in law.lags)])
        self.H = linalg.orth(within @ R @ H, 1e-10)
        radii = map(dense_weights.radius, law.errors)
        scaled = list(map(np.divide, self.errors, radii))
        squares = [M.T @ M - np.diag((M**2).sum(axis=0)) for M in scaled]
        self.Q = [*squares, *((M + M.T) / 2 for M in scaled)]
        if study.effects in ("time", "both"):
            centre = projection_off(R @ law.of_periods)
            means = [np.diag(centre @ Q @ centre) for Q in self.Q]
            diagonals = [np.diag(np.linalg.solve(centre**2, x)) for x in means]
            self.Q = list(map(np.subtract, self.Q, diagonals))
        self.is_inside = True
        self._estimate()

    def whiten(self, rho):
        return self.within @ self.law.filter(rho, self.errors)

    def influence(self, rho):
        """L, with δ̂ = L'Ey."""
        E = self.whiten(rho)
        H = linalg.orth(E @ self.H) if self.law.study.transform_instruments else self.H
        return np.linalg.pinv(H @ H.T @ E @ self.Z).T

    def coefs(self, rho):
        return self.influence(rho).T @ self.whiten(rho) @ self.y

    def moments(self, u, rho):
        e = self.whiten(rho) @ u
        return np.array([e @ Q @ e for Q in self.Q])

    def quadratic(self, e):
        weighted = [Q @ (np.outer(e, e) * self.same_unit) for Q in self.Q]
        return 2 * np.einsum("rij,sji->rs", weighted, weighted)

    def noise(self, u, rho):
        """The moments' linear parts a, which come from δ̂, and their covariance Ψ."""
        E = self.whiten(rho)
        L = self.influence(rho)
        if not self.law.study.reestimate:
            L = np.linalg.solve(
                self.law.filter(rho, self.errors).T, self.influence(0 * rho)
            )
        a = -2 * L @ (E @ self.Z).T @ np.transpose([Q @ E @ u for Q in self.Q])
        shares = a.T * (E @ u)
        return a, self.quadratic(E @ u) + shares @ self.same_unit @ shares.T

    def minimize(self, u, covariance):
        root = np.linalg.inv(np.linalg.cholesky(covariance))
        radii = np.array([dense_weights.radius(M) for M in self.law.errors])

        def gaps(x):
            return root @ self.moments(u, x / radii)

        grid = np.indices([9] * len(radii)).reshape(len(radii), -1).T / 4.5 - 0.889
        grid = grid[np.abs(grid).sum(axis=1) < 1]
        start = min(grid, key=lambda x: np.linalg.norm(gaps(x)))
        x = optimize.least_squares(gaps, start, "3-point", xtol=1e-12, ftol=1e-14).x
        self.is_inside &= np.abs(x).sum() < 0.99
        return x / radii

    def _estimate(self):
        study, y = self.law.study, self.y
        self.rho = np.zeros(len(self.law.errors))
        self.delta = self.coefs(self.rho)
        self.u = y - self.Z @ self.delta  # the disturbances that ρ comes from
        if not self.Q:
            return
        self.rho = self.minimize(self.u, np.eye(len(self.Q)))
        for _ in range(100 if study.iterate else 1):
            if study.reestimate:
                self.delta = self.coefs(self.rho)
                self.u = y - self.Z @ self.delta
            before = self.rho
            self.rho = self.minimize(self.u, self.noise(self.u, before)[1])
            if np.abs(self.rho - before).max() < 1e-6:
                break
        if not study.reestimate:
            self.delta = self.coefs(self.rho)

    def residuals_at(self, point):
        delta, rho = np.split(point, [len(self.delta)])
        return self.whiten(rho) @ (self.y - self.Z @ delta)

    @property
    def values(self):
        point = np.r_[self.delta, self.rho]
        return np.r_[point, self.variance_at(point)]

    def variance_at(self, point):
        return np.sum(self.residuals_at(point) ** 2) / self.within.trace()

    def covariance(self):
        L, k = self.influence(self.rho), len(self.delta)
        leverages = (L @ np.linalg.pinv(L)).diagonal()
        e = scaled_for(self.law, self.whiten(self.rho) @ self.u, leverages, k)
        return self.covariance_of(e, related(self.law))

    def covariance_of(self, e, kernel):
        """The sandwich of the scaled residuals e, under a kernel of related errors."""
        L, k, point = self.influence(self.rho), len(self.delta), self.values[:-1]
        of_rho = np.zeros((len(point), len(point)))
        if self.Q:
            a, noise = self.noise(self.u, self.rho)
            J = -np.transpose(slopes(lambda x: self.moments(self.u, x), self.rho))
            weighted = np.linalg.solve(noise, J)
            to_rho = weighted @ np.linalg.inv(J.T @ weighted)
            L = np.hstack([L, a @ to_rho])
            of_rho[k:, k:] = to_rho.T @ self.quadratic(e) @ to_rho
        joint = (L.T * e) @ kernel @ (L.T * e).T + of_rho
        of_variance = slopes(self.variance_at, point)
        mapping = np.vstack([np.eye(len(point)), of_variance])
        covariance = mapping @ joint @ mapping.T
        units = self.law.of_units
        squares = (self.residuals_at(point) ** 2 @ units)[units.any(axis=0)]
        covariance[-1, -1] += len(squares) * np.var(squares) / self.within.trace() ** 2
        return covariance


class BoxCox:
    """(yᵖ − 1)/p = Xβ + ε with Var ε = σ² exp(z'γ). Values are β, p, γ and σ²."""

    def __init__(self, law):
        self.law, self.k = law, law.X.shape[1]

    def densities(self, values):
        law, k = self.law, self.k
        variances = values[-1] * np.exp(law.z @ values[k + 1 : -1])
        e = special.boxcox(law.y, values[k]) - law.X @ values[:k]
        normal = -(np.log(2 * np.pi * variances) + e**2 / variances) / 2
        return normal + (values[k] - 1) * np.log(law.y)

    def values_at(self, theta):
        scales = np.exp(-self.law.z @ theta[1:] / 2)
        X, y = (
            self.law.X * scales[:, None],
            special.boxcox(self.law.y, theta[0]) * scales,
        )
        coefs = np.linalg.lstsq(X, y)[0]
        return np.r_[coefs, theta, np.mean((y - X @ coefs) ** 2)]

    def maximum(self, start):
        def loss(theta):
            return -self.densities(self.values_at(theta)).sum()

        return self.values_at(optimize.minimize(loss, start, jac="3-point").x)

    def covariance(self, values, is_normal):
        sizes = np.r_[np.ones(len(values) - 1), values[-1]]

        def scores(step):
            return np.array(slopes(lambda x: self.densities(values + x * sizes), step))

        zero = np.zeros(len(values))
        inverse = np.linalg.inv(slopes(lambda x: -scores(x).sum(axis=1), zero, 1e-4))
        root = inverse @ scores(zero)
        return (inverse if is_normal else root @ root.T) * np.outer(sizes, sizes)

    def predictions(self, values):
        """Medians, and their deviations by the delta method."""
        law, k = self.law, self.k
        medians = special.inv_boxcox(law.X @ values[:k], values[k])
        variances = values[-1] * np.exp(law.z @ values[k + 1 : -1])
        return medians, medians ** (1 - values[k]) * np.sqrt(variances)
