"""Sandwich covariances of estimates that are linear in the errors.

If the estimates err by Σᵢ aᵢεᵢ, their covariance is estimated by Σᵢⱼ kᵢⱼ sᵢsⱼ', where
sᵢ is aᵢ times a scaled residual, and kᵢⱼ says how far two errors may be correlated.
"""

import numpy as np

from skspatial_bc.exceptions import BoundaryWarning
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.linalg.arrays import Array, generalized_inverse
from skspatial_bc.runtime.checks import warn
from skspatial_bc.weights.kernels import kernel_products

_FEW_GROUPS = 30
# The power of 1 − leverage that divides a residual.
_POWERS = {"HC2": 0.5, "HC3": 1.0}


class Sandwich:
    """One `cov_type` on the observed units, in the map's order."""

    def __init__(self, cov_type: str, sample: Sample, n_coefs: int) -> None:
        data = sample.on_map
        self._cov_type, self._reach, self._groups = (
            cov_type,
            sample.reach,
            data.clusters,
        )
        self._n_rows, self._n_free = len(data.y), data.n_contrasts - n_coefs
        self._n_contrasts = data.n_contrasts
        if sample.reach is not None:
            rows = np.argsort(sample.ranks)
            self._places = sample.reach.places[sample.has_response][rows]
        if data.clusters is not None:
            self._n_groups = int(data.clusters.max()) + 1

    def degrees_of_freedom(self) -> float:
        """Those of the covariance; infinite for Conley's, which has no rule."""
        if self._cov_type == "clustered":
            return self._n_groups - 1
        return np.inf if self._cov_type == "conley" else self._n_free

    def scaled(self, residuals: Array, leverages: Array) -> Array:
        """The residuals, made larger for what the fit has taken out of them."""
        if self._cov_type in _POWERS:
            # A row of leverage one has no residual, and adds nothing.
            left = np.where(leverages < 1 - 1e-8, 1 - leverages, np.inf)
            return residuals / left ** _POWERS[self._cov_type]
        factor = 1.0
        if self._cov_type == "HC1":
            factor = self._n_rows / self._n_free
        elif self._cov_type == "clustered":
            of_groups = self._n_groups / (self._n_groups - 1)
            factor = of_groups * (self._n_contrasts - 1) / self._n_free
        return np.sqrt(factor) * residuals

    def products(self, scores: Array) -> Array:
        """Σᵢⱼ kᵢⱼ sᵢsⱼ', for the rows s of `scores`."""
        reach = self._reach
        if self._groups is not None:
            totals = np.zeros((self._n_groups, scores.shape[1]))
            np.add.at(totals, self._groups, scores)
            return totals.T @ totals
        if reach is None:
            return scores.T @ scores
        products = kernel_products(
            scores, self._places, reach.cutoff, reach.metric, reach.kernel
        )
        return _without_negative_variances(products, scores.T @ scores)

    def describe(self) -> str:
        """What a summary says of the standard errors."""
        reach = self._reach
        if self._groups is not None:
            text = f"clustered in {self._n_groups:,} independent groups"
            if self._n_groups < _FEW_GROUPS:
                text += "; with so few, tests can reject too often"
            return text
        if reach is None:
            return f"robust to heteroskedasticity ({self._cov_type})"
        unit = " km" if reach.metric == "haversine" else ""
        return (
            f"Conley's, with a {reach.kernel} kernel; errors more than "
            f"{reach.cutoff:g}{unit} apart are taken as independent"
        )


def _without_negative_variances(products: Array, independent: Array) -> Array:
    """No kernel on a plane keeps all variances positive. Mend those that are not.

    They are judged against the `independent` ones, which makes that free of units,
    and a negative one gives way to its independent counterpart.
    """
    scale = np.sqrt(np.maximum(independent.diagonal(), 1e-300))
    values, axes = np.linalg.eigh(independent / np.outer(scale, scale))
    kept = values > 1e-12
    root = scale[:, None] * axes[:, kept] * np.sqrt(values[kept])
    inverse = root.T @ generalized_inverse(independent, 1e-12)[0]
    ratios, directions = np.linalg.eigh(inverse @ products @ inverse.T)
    if ratios.min() >= 0:
        return products
    warn(
        "Conley's covariance has negative variances, which are replaced by those of "
        "independent errors. Use the triangular kernel, or a shorter cutoff.",
        BoundaryWarning,
    )
    mended = root @ directions * np.sqrt(np.where(ratios < 0, 1, ratios))
    return mended @ mended.T
