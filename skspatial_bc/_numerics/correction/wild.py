"""A wild bootstrap for the bias of the GMM estimator.

Each unit keeps its own residual and only its sign is drawn, so the
heteroskedasticity survives. Signs come in opposite pairs, which cancels the
linear part of the error. In a panel, all periods of a unit share its sign.

The error of ρ is quadratic too, and so stays in a pair's mean. With `n_boot="auto"` the
moments of the drawn innovations are control variates, which take that part out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc._numerics.correction.controls import Controls
from skspatial_bc._numerics.correction.correct import (
    AT_EDGE,
    Correction,
    keep_inside,
    no_correction,
)
from skspatial_bc._numerics.correction.resampling import Resampling
from skspatial_bc._numerics.linalg.arrays import Array, block_width
from skspatial_bc._numerics.linalg.newton import EDGE
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.moments.generalized import MomentEstimate, MomentEstimator
from skspatial_bc._runtime.parallel import Block, split_into_blocks
from skspatial_bc._runtime.pickling import PicklesWithoutCaches
from skspatial_bc._runtime.progress import count_step

_PAIRS_PER_BLOCK = 25


@dataclass(frozen=True)
class _WildRefits(PicklesWithoutCaches):
    """Estimates of λ and ρ on responses rebuilt with random signs s = ±1.

    With the filters A = I − ΣλW and E = I − ΣρM at the `fit`, its innovations ε, any
    fixed effects Dα, and the part X̂ of the regressors that the instruments explain::

        X* = X̂ + s∘(X − X̂)
        y* = A⁻¹(X*β + Dα + E⁻¹(s∘ε))

    `y` and s are (n,), and `regressors` is X, (n, k). ε is first scaled up for the
    degrees of freedom that the fit used.
    """

    estimator: MomentEstimator
    y: Array
    regressors: Array
    fit: MomentEstimate
    has_controls: bool

    def __call__(self, block: Block) -> tuple[Array, Array]:
        """The estimates under b draws of signs and their opposites, (b, 2, p).

        The second array holds each draw's q control variates, (b, q).
        """
        estimator, fit = self.estimator, self.fit
        n, k = self.regressors.shape
        innovations = estimator.innovations(self.y, self.regressors, fit)
        innovations *= np.sqrt(n / (n - len(fit.coefs)))
        # An endogenous regressor takes the same signs, and so stays endogenous.
        H = estimator.instruments
        explained = H @ (H.T @ self.regressors)
        unexplained, beta = self.regressors - explained, fit.coefs[:k]
        lag_inverse, error_inverse = self._inverses
        effects = estimator.effects(self.y, self.regressors, fit)
        mean = lag_inverse @ (explained @ beta + effects)

        def estimate(regressors: Array, y: Array) -> Array:
            count_step()
            again = estimator.estimate(y, estimator.scaling.within(regressors))
            return np.concatenate([again.coefs[k:], again.error_coefs])

        rng, pairs, width = block.generator(), [], block_width(n)
        controls = []
        for done in range(0, block.size, width):
            count = min(width, block.size - done)
            drawn = [
                rng.choice([-1.0, 1.0], n // estimator.n_periods) for _ in range(count)
            ]
            signs = np.tile(drawn, estimator.n_periods)
            # X* and y* are linear in the signs, so one solve serves s and −s.
            disturbances = error_inverse @ (signs * innovations).T
            noises = lag_inverse @ ((signs * (unexplained @ beta)).T + disturbances)
            for s, noise in zip(signs, noises.T, strict=True):
                shift = s[:, None] * unexplained
                up = estimate(explained + shift, mean + noise)
                pairs.append([up, estimate(explained - shift, mean - noise)])
                if self.has_controls:
                    controls.append(estimator.error_moments(s * innovations))
        return np.array(pairs), np.array(controls or np.empty((block.size, 0)))

    @cached_property
    def _inverses(self) -> tuple[Chain, Chain]:
        """(I − ΣλW)⁻¹ and (I − ΣρM)⁻¹, which all blocks of one worker share."""
        lag_coefs = self.fit.coefs[self.regressors.shape[1] :]
        return self.estimator.inverses(lag_coefs, self.fit.error_coefs)


def wild_correction(
    estimator: MomentEstimator,
    y: Array,
    regressors: Array,
    fit: MomentEstimate,
    resampling: Resampling,
) -> Correction:
    """Correct GMM's θ = (λ, ρ) to 2θ̂ − mean(θ*), with θ* from a wild bootstrap."""
    n_lags = estimator.lags.order
    uncorrected = np.concatenate([fit.coefs[regressors.shape[1] :], fit.error_coefs])
    if not uncorrected.size:
        return no_correction(uncorrected)

    def margin(point: Array) -> float:
        return min(estimator.margins(point[:n_lags], point[n_lags:]))

    if margin(uncorrected) < EDGE:
        return no_correction(uncorrected, AT_EDGE)
    n_pairs = (resampling.n_boot + 1) // 2
    blocks = split_into_blocks(n_pairs, _PAIRS_PER_BLOCK, resampling.seed)
    refits = _WildRefits(estimator, y, regressors, fit, resampling.is_automatic)
    parts = resampling.run(refits, blocks)
    pairs, moments = map(np.concatenate, zip(*parts, strict=True))
    means = pairs.mean(axis=1)
    controls = Controls(moments, moments.T @ moments / n_pairs)
    unbiased = 2 * uncorrected - controls.mean(means)
    corrected, fallback = keep_inside(uncorrected, unbiased, margin)
    covariance = np.atleast_2d(np.cov(pairs.reshape(2 * n_pairs, -1).T))
    mc_error = controls.error_of_mean(means)
    noise = float((mc_error / np.sqrt(covariance.diagonal())).max())
    by_order = [uncorrected, corrected]
    return Correction(2, by_order, [covariance], mc_error, fallback, noise=noise)
