"""Simulated panels, and their dense Gaussian law. Rows go period by period."""

import numpy as np
import pandas as pd
from scipy import linalg, stats

from tests.support import nearest, rows_to_one

FIXED = ["unit", "time", "both"]
EFFECTS = ["pooled", *FIXED, "random"]


class Panel:
    def __init__(self, n=20, periods=4, seed=0):
        rng = np.random.default_rng(seed)
        self.n, self.periods, self.points = n, periods, rng.random((n, 2))
        self.W = rows_to_one(nearest(self.points, 4))
        self.names = pd.Index([f"u{i:02d}" for i in range(n)], name="place")
        self.w = pd.DataFrame(self.W, self.names, self.names)
        years = pd.RangeIndex(2000, 2000 + periods, name="year")
        self.index = pd.MultiIndex.from_product([years, self.names]).swaplevel()
        self.X = pd.DataFrame(rng.normal(size=(n * periods, 2)), self.index, ["a", "b"])
        self.shifts = np.add.outer(
            rng.normal(size=periods), 2 * rng.normal(size=n)
        ).ravel()
        self.lifted = np.kron(np.eye(periods), self.W)
        self.y = self.draw(rng, 0.4, 0.2)

    @property
    def located(self):
        east, north = np.tile(self.points, (self.periods, 1)).T
        return self.X.assign(east=east, north=north)

    def draw(self, rng, lag, error):
        identity = np.eye(len(self.X))
        u = np.linalg.solve(
            identity - error * self.lifted, rng.normal(size=len(identity))
        )
        trend = self.X.to_numpy() @ [1, -1] + self.shifts
        return pd.Series(
            np.linalg.solve(identity - lag * self.lifted, trend + u), self.index
        )

    def dummies(self, effects):
        of_units = np.tile(np.eye(self.n), (self.periods, 1))
        of_periods = np.eye(self.periods).repeat(self.n, axis=0)
        both = np.hstack([of_units, of_periods])
        return {"unit": of_units, "time": of_periods, "both": both}.get(
            effects, both[:, :0]
        )

    def law(self, values, effects, weights=1.0):
        """The mean and covariance of y without fixed effects, at these parameters."""
        identity, terms = np.eye(len(self.X)), self.X.assign(intercept=1.0)
        terms[["W:a", "W:b"]] = self.lifted @ self.X.to_numpy()
        spread = np.linalg.inv(identity - values.get("lag_coef", 0) * self.lifted)
        colour = np.linalg.inv(identity - values.get("error_coef", 0) * self.lifted)
        covariance = colour / weights @ colour.T
        if effects == "random":
            Z = self.dummies("unit")
            covariance += np.exp(values["log_effect_ratio"]) * Z @ Z.T
        trend = terms.to_numpy() @ values.reindex(terms.columns, fill_value=0)
        return spread @ trend, values["sigma2"] * spread @ covariance @ spread.T

    def contrasts(self, effects, seen):
        """Orthonormal columns, for the `seen` cells, that no fixed effect moves."""
        dummies = self.dummies(effects)[seen]
        return linalg.null_space(dummies.T) if dummies.size else np.eye(seen.sum())

    def loglik(self, values, effects, seen, weights=1.0):
        mean, covariance = self.law(values, effects, weights)
        F = self.contrasts(effects, seen)
        law = stats.multivariate_normal(cov=F.T @ covariance[np.ix_(seen, seen)] @ F)
        return law.logpdf((self.y.to_numpy() - mean)[seen] @ F)
