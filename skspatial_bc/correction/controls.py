"""Means and covariances over resamples, with control variates."""

import numpy as np

from skspatial_bc.linalg.arrays import Array, generalized_inverse

RESAMPLES_PER_CONTROL = 8


class Controls:
    """Averages that use scores of known mean, zero, and known covariance.

    Each quantity is regressed on the scores. The explained part has exact moments,
    so only the remainder carries Monte Carlo error.
    """

    def __init__(self, scores: Array, covariance: Array) -> None:
        self._count = len(scores)
        usable = covariance.diagonal() > 0
        if self._count < RESAMPLES_PER_CONTROL * usable.sum():
            usable[:] = False
        self._covariance = covariance[np.ix_(usable, usable)]
        means = scores[:, usable].mean(axis=0)
        self._centred = scores[:, usable] - means
        inverse, self._rank = generalized_inverse(self._centred.T @ self._centred)
        self._to_slopes = inverse @ self._centred.T
        self._weights = 1 / self._count - means @ self._to_slopes

    def mean(self, values: Array) -> Array:
        flat = self._weights @ values.reshape(self._count, -1)
        return flat.reshape(values.shape[1:])

    def covariance(self, values: Array) -> Array:
        slopes = self._to_slopes @ values
        return slopes.T @ self._covariance @ slopes + self._remainder(values)

    def error_of_mean(self, values: Array) -> Array:
        return np.sqrt(self._remainder(values).diagonal() / self._count)

    def _remainder(self, values: Array) -> Array:
        rest = values - values.mean(axis=0) - self._centred @ (self._to_slopes @ values)
        return rest.T @ rest / (self._count - 1 - self._rank)
