"""Responses on a real map, under three laws for the errors."""

import numpy as np
from sklearn.linear_model import GammaRegressor
from sklearn.preprocessing import scale

from skspatial_bc.simulation import make_sampler

LAWS = ["equal", "fitted", "in place"]


def error_law(name, residuals, X):
    """Normal errors of one variance, or of exp(x'γ); or each residual with a sign."""
    residuals = np.asarray(residuals) / np.sqrt(np.mean(np.square(residuals)))
    if name == "in place":
        return lambda rng, n: residuals * rng.choice([-1, 1], n)
    variances = np.ones(len(residuals))
    if name == "fitted":
        fit = GammaRegressor(alpha=0, max_iter=1000).fit(scale(X), residuals**2)
        variances = fit.predict(scale(X))
    return lambda rng, n: np.sqrt(variances / variances.mean()) * rng.normal(size=n)


def world(model, X, y, law):
    """The model's own estimates as the truth, and a sampler of responses under it."""
    truth = model.fit(X, y).summary().to_frame()["estimate"]
    return truth, make_sampler(model, X, truth, error_law(law, model.residuals(), X))
