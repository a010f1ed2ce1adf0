"""The scores of a dynamic panel, unit by unit: for robust roots and for covariances.

σ² times a parameter's score is z'e less its mean. e are the residuals, and z is what
the parameter multiplies, filtered like them. With E = I − ρM, z holds the errors as

    zₜ = Σⱼ Kⱼεₜ₋ⱼ + what is given,      Gⱼ = ΦʲA⁻¹E⁻¹,

    λ: Kⱼ = EWGⱼ      τ: Kⱼ = EGⱼ₋₁      η: Kⱼ = EWGⱼ₋₁      ρ: K₀ = ME⁻¹.

Time effects take each column's mean out of Kⱼ. Let Q (T, T) take out any unit's mean,
and let Sⱼ shift by j steps. Then z'e = ε'Pε with P = Σⱼ QSⱼ ⊗ Kⱼ, and its mean is

    Σᵢ dᵢσᵢ²,      d = Σⱼ tr(QSⱼ) diag Kⱼ.

The adjusted likelihood takes one σ² there. A robust fit takes each unit's own.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from skspatial_bc.likelihood.dynamic import DynamicLikelihood
from skspatial_bc.linalg.arrays import BLOCK_ENTRIES, Array
from skspatial_bc.linalg.cells import Cells
from skspatial_bc.linalg.newton import EDGE
from skspatial_bc.linalg.probes import Probes, coloured_probes
from skspatial_bc.linalg.repeated import base_filter

_EXACT_UP_TO = 256
_PROBED_ENTRIES, _MOST_COLOURS = 25_000, 64
# In standard errors.
_ROOT, _SETTLED = 1e-3, 1e-5
_ROUNDS = 12


def probes_for(likelihood: DynamicLikelihood, robust: bool) -> Probes:
    """Units that share a probe must lie apart: the more so if estimates rest on it."""
    transition, errors = likelihood.transition, likelihood.plain.error_filter
    size, W = transition.size, transition.matrix
    if size <= _EXACT_UP_TO:
        return Probes(size)
    matrices = [*base_filter(errors).matrices, *([W] if W else [])]
    links = max((one.n_links / size for one in matrices), default=0)
    wanted = max(2 * (1 + links), _PROBED_ENTRIES / size) * (3 if robust else 1)
    count = int(min(wanted, _MOST_COLOURS))
    return coloured_probes(size, [one.operator for one in matrices], count)


class Feedback:
    """The matrices Kⱼ of the p parameters, for j < J, at one θ."""

    def __init__(
        self, likelihood: DynamicLikelihood, point: Array, probes: Probes
    ) -> None:
        self._probes, self._cells = probes, likelihood.cells
        self._transition = likelihood.transition.at(point[: likelihood.n_lags])
        self._errors = base_filter(likelihood.plain.error_filter)
        self._filter = self._errors.at(point[likelihood.n_lags :])
        self._colour = self._errors.inverse(point[likelihood.n_lags :])
        self._shape = len(point), len(likelihood.pairs)
        self._times, self._pairs = likelihood.times, likelihood.pairs

    def _centred(self, vectors: Array) -> Array:
        if not self._cells.by_period:
            return vectors
        return vectors - vectors.mean(axis=-2, keepdims=True)

    def _images(self, block: Array, transposed: bool = False) -> Array:
        """Each Kⱼ, or its transpose, times a block (n, m): (p, J, n, m)."""
        transition, W = self._transition, self._transition.matrix
        first, last = self._colour, self._filter
        if transposed:
            block, first, last = self._centred(block), last.T, first.T
        images, own = np.zeros((*self._shape, *block.shape)), transition.lags.order
        responses = transition.responses(first @ block, transposed)
        for j, response in enumerate(islice(responses, self._shape[1])):
            later = slice(j + 1, j + 2)  # which is empty after the last step
            images[own, later] = last @ response
            if W is not None:
                across = last @ (
                    (W.operator.T if transposed else W.operator) @ response
                )
                images[:own, j] = across
                images[own + 1 : len(transition.coefs), later] = across
        for r, M in enumerate(self._errors.operators, len(transition.coefs)):
            images[r, 0] = last @ (M.T @ block) if transposed else M @ (first @ block)
        return images if transposed else self._centred(images)

    def _blocks(self) -> Iterator[Array]:
        width = max(
            4 * BLOCK_ENTRIES // (math.prod(self._shape) * self._probes.size), 1
        )
        for block in self._probes.blocks():
            yield from np.split(block, range(width, block.shape[1], width), axis=1)

    @cached_property
    def _over_time(self) -> tuple[Array, Array]:
        """tr(QSⱼ), (J,), and tr(QSⱼQSₗ), (J, J)."""
        count, (n_steps, T) = self._pairs.sum(axis=1), self._pairs.shape
        traces, products = np.zeros(n_steps), np.zeros((n_steps, n_steps))
        traces[0] = products[0, 0] = T
        if not self._cells.by_unit:
            return traces, products
        has_later = np.isin(self._times + np.arange(n_steps)[:, None], self._times)
        chains = 1.0 * has_later @ self._pairs.T
        products += np.outer(count, count) / T**2 - (chains + chains.T) / T
        return traces - count / T, products

    def _diagonals(self, images: Array, block: Array) -> Array:
        return np.einsum("j,pjim,im->ip", self._over_time[0], images, block)

    def diagonals(self) -> Array:
        """d, (n, p)."""
        parts = (self._diagonals(self._images(z), z) for z in self._blocks())
        return np.asarray(sum(parts))

    def moments(self, variances: Array) -> tuple[Array, Array]:
        """d, and Σ σᵢ²σₖ² tr(PᵢₖP*ₖᵢ) over all i ≠ k for each pair of scores, (p, p).

        That is the covariance of the units' shares, which clustering alone would miss.
        """
        count = self._shape[0]
        diagonals, shared = np.zeros((len(variances), count)), np.zeros((count, count))
        for block in self._blocks():
            images = self._images(block)
            diagonals += self._diagonals(images, block)
            images *= variances[:, None] * (block == 0)
            back = self._images(variances[:, None] * block, transposed=True)
            back = self._over_time[1] @ back.reshape(*self._shape, -1)
            shared += images.reshape(count, -1) @ back.reshape(count, -1).T
        return diagonals, (shared + shared.T) / 2


def _per_square(cells: Cells) -> float:
    """What one squared residual adds to its unit's σ̂ᵢ²."""
    n = cells.n_units
    return (n / max(n - 2, 1) if cells.by_period else 1) / cells.n_copies


def unit_variances(likelihood: DynamicLikelihood, residuals: Array) -> Array:
    """An unbiased σ̂ᵢ² for each unit, (n,). Their mean is σ̂²."""
    squares = (residuals.reshape(-1, likelihood.cells.n_units) ** 2).sum(axis=0)
    mean = squares.sum() / likelihood.n_contrasts
    return mean + _per_square(likelihood.cells) * (squares - squares.mean())


def _unequal_part(likelihood: DynamicLikelihood, point: Array, d: Array) -> Array:
    """What unequal variances add to the mean of the adjusted likelihood's gradient."""
    parameters = likelihood.parameters_at(point)
    variances = unit_variances(likelihood, likelihood.residuals(parameters))
    return (variances / parameters.variance - 1) @ d


def least_scores(
    likelihood: DynamicLikelihood, start: Array, probes: Probes | None
) -> tuple[Array, bool]:
    """Where the scores are least, and whether that is a root. With `probes`, robust."""
    curvatures, axes = np.linalg.eigh(likelihood.slopes(start, adjusted=False)[1])
    # In these units the plain scores have about the variance one.
    errors = axes / np.sqrt(np.maximum(np.abs(curvatures), 1e-6))
    variance = likelihood.parameters_at(start).variance

    def scores(step: Array, diagonals: Array | None) -> Array:
        point = start + errors @ step
        if likelihood.margins(point).min() < EDGE / 2:
            return np.full(len(step), 1e6)
        gradient = likelihood.slopes(point)[0]
        if diagonals is not None:
            gradient -= _unequal_part(likelihood, point, diagonals)
        # As z'e less its mean. Over σ̂², a score would also shrink as the fit worsens.
        ratio = likelihood.parameters_at(point).variance / variance
        return np.nan_to_num(ratio * gradient @ errors, nan=1e6)

    def slopes(step: Array, diagonals: Array | None) -> Array:
        moves = 1e-2 * np.eye(len(step))
        gaps = [
            scores(step + x, diagonals) - scores(step - x, diagonals) for x in moves
        ]
        return np.transpose(gaps) / 2e-2

    step, diagonals = np.zeros(len(start)), None
    # d costs a pass through all periods, but hardly moves with θ, so it is held fixed.
    for _ in range(_ROUNDS if probes else 1):
        if probes:
            diagonals = Feedback(likelihood, start + errors @ step, probes).diagonals()
        found = least_squares(scores, step, slopes, args=(diagonals,), gtol=1e-7)
        moved, step = np.abs(found.x - step).max(), found.x
        if probes and moved < (_SETTLED if probes.is_identity else 30 * _ROOT):
            break
    return start + errors @ step, bool(np.abs(found.fun).max() < _ROOT)


class DynamicInfluence(NamedTuple):
    """The errors of (β, θ, σ²) as a sum over units, (n, K), and its `covariance`."""

    of_units: Array
    covariance: Array


def dynamic_influence(
    likelihood: DynamicLikelihood, point: Array, probes: Probes, robust: bool
) -> DynamicInfluence:
    """θ errs by its scores. β and σ² are least squares at θ, and follow it."""
    parameters, n = likelihood.parameters_at(point), likelihood.cells.n_units
    k, variance = len(parameters.linear), parameters.variance
    residuals = likelihood.residuals(parameters)
    variances = unit_variances(likelihood, residuals)
    assumed = variances if robust else np.full(n, variance)
    diagonals, shared = Feedback(likelihood, point, probes).moments(assumed)

    def by_unit(columns: Array) -> Array:
        products = columns * residuals[:, None]
        return products.reshape(len(residuals) // n, n, columns.shape[1]).sum(axis=0)

    def of_errors(columns: Array) -> list[Array]:
        lagged = likelihood.plain.error_filter.lagged(columns)
        return [likelihood.plain.weighting @ one for one in lagged]

    X = likelihood.whitened(likelihood.design.basis, point)
    of_lags = [likelihood.whitened(column, point) for column in likelihood.lagged]
    Z = np.column_stack(of_lags + of_errors(likelihood.disturbances(parameters)))
    of_coefs = by_unit(X) @ np.linalg.inv(X.T @ X)
    # How far the scores fall with β, (k, p): through e, through z, and through σ̂ᵢ².
    loads = X.T @ Z
    for r, lagged in enumerate(of_errors(likelihood.design.basis), likelihood.n_lags):
        loads[:, r] += residuals @ lagged
    if robust:
        unequal = diagonals - diagonals.mean(axis=0)
        loads -= 2 * _per_square(likelihood.cells) * by_unit(X).T @ unequal
    scores = by_unit(Z) - of_coefs @ loads - assumed[:, None] * diagonals
    scores -= np.outer(variances - assumed, diagonals.mean(axis=0))

    hessian, steps = likelihood.slopes(point, widening=5)[1], likelihood.steps(point)
    follows = np.empty((len(parameters.vector), len(point)))
    for j, move in enumerate(np.diag(steps)):
        up, down = (likelihood.parameters_at(point + x).vector for x in (move, -move))
        follows[:, j] = (up - down) / (2 * steps[j])
        if robust:
            moved = Feedback(likelihood, point + move, probes).diagonals()
            change = _unequal_part(likelihood, point + move, moved)
            change -= _unequal_part(likelihood, point, diagonals)
            hessian[:, j] -= change / steps[j]
    by_score = -follows @ np.linalg.inv(hessian) / variance
    of_units = scores @ by_score.T
    of_units[:, :k] += of_coefs
    of_units[:, -1] += variances / n
    n_free = likelihood.n_contrasts - k - likelihood.n_lags
    of_units -= of_units.mean(axis=0)
    of_units *= np.sqrt(n / (n - 1) * likelihood.n_contrasts / n_free)
    clustered = of_units.T @ of_units
    covariance = clustered + by_score @ shared @ by_score.T
    # With few units, the second part can outweigh the first where it is negative.
    own = np.cov(scores.T).reshape(shared.shape) * n + shared
    is_valid = np.linalg.eigvalsh(own / np.outer(*[1 / likelihood.scales] * 2))[0] > 0
    return DynamicInfluence(of_units, covariance if is_valid else clustered)
