"""The scores of a balanced dynamic panel: for robust roots and for covariances.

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
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import numpy as np

from skspatial_bc._numerics.dynamic.balanced import BalancedLikelihood
from skspatial_bc._numerics.dynamic.scores import (
    Remainder,
    Scores,
    ScoreShares,
    usable_shared,
)
from skspatial_bc._numerics.linalg.arrays import BLOCK_ENTRIES, Array
from skspatial_bc._numerics.linalg.by_period import last_filter
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.probes import Probes, coloured_probes
from skspatial_bc._numerics.linalg.stencil import forward_slopes

_EXACT_UP_TO = 256
_PROBED_ENTRIES, _MOST_COLOURS = 25_000, 64


def _probes_for(likelihood: BalancedLikelihood, robust: bool) -> Probes:
    """Probes for the traces in a dynamic panel's scores; exact on a small map.

    A `robust` fit gets up to three times as many, since its estimates rest on them.
    """
    transition, errors = likelihood.transition, likelihood.errors
    size, W = transition.size, transition.matrix
    if size <= _EXACT_UP_TO:
        return Probes(size)
    matrices = [*last_filter(errors).matrices, *([W] if W else [])]
    links = max((one.n_links / size for one in matrices), default=0)
    wanted = max(2 * (1 + links), _PROBED_ENTRIES / size) * (3 if robust else 1)
    count = int(min(wanted, _MOST_COLOURS))
    return coloured_probes(size, [one.operator for one in matrices], count)


class Feedback:
    """How the errors of j periods ago enter each score of a dynamic panel, at one θ.

    Each of the p parameters multiplies a variable zₜ = Σⱼ Kⱼεₜ₋ⱼ + what is given, for
    j < J. The module's docstring has the (n, n) matrices Kⱼ.
    """

    def __init__(
        self, likelihood: BalancedLikelihood, point: Array, probes: Probes
    ) -> None:
        self._probes, self._cells = probes, likelihood.cells
        self._transition = likelihood.transition.at(point[: likelihood.n_lags])
        self._errors = last_filter(likelihood.errors)
        self._filter = self._errors.at(point[likelihood.n_lags :])
        self._colour = self._errors.inverse(point[likelihood.n_lags :])
        self._shape = len(point), len(likelihood.pairs)
        self._times, self._pairs = likelihood.times, likelihood.pairs

    def _centred(self, vectors: Array) -> Array:
        if not self._cells.by_period:
            return vectors
        return vectors - vectors.mean(axis=-2, keepdims=True)

    def _images(self, block: Array, transposed: bool = False) -> Array:
        """Each parameter's Kⱼ, or its transpose, times a block (n, m): (p, J, n, m)."""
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
        """tr(QSⱼ), (J,), and tr(QSⱼQSₗ), (J, J): Q demeans, and Sⱼ lags j periods."""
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
        """The weights d (n, p) in the mean Σᵢ dᵢσᵢ² of each uncentred score z'e."""
        parts = (self._diagonals(self._images(z), z) for z in self._blocks())
        return np.asarray(sum(parts))

    def moments(self, variances: Array) -> tuple[Array, Array]:
        """`diagonals`, and the covariance between different units' shares of scores.

        For two scores ε'Pε and ε'P*ε, that is Σ σᵢ²σₖ² tr(PᵢₖP*ₖᵢ) over all units
        i ≠ k, which clustering by unit alone would miss. Its shape is (p, p).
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


def unit_variances(likelihood: BalancedLikelihood, residuals: Array) -> Array:
    """An unbiased σ̂ᵢ² for each unit, (n,). Their mean is σ̂²."""
    squares = (residuals.reshape(-1, likelihood.cells.n_units) ** 2).sum(axis=0)
    mean = squares.sum() / likelihood.n_contrasts
    return mean + _per_square(likelihood.cells) * (squares - squares.mean())


def unequal_part(likelihood: BalancedLikelihood, point: Array, d: Array) -> Array:
    """What unequal variances add to the mean of the adjusted likelihood's gradient."""
    parameters = likelihood.parameters_at(point)
    variances = unit_variances(likelihood, likelihood.residuals_at(point))
    return (variances / parameters.variance - 1) @ d


def _shares(
    likelihood: BalancedLikelihood, point: Array, probes: Probes, robust: bool
) -> ScoreShares:
    """The scores of a dynamic panel at θ = `point`, split into each unit's share."""
    parameters, n = likelihood.parameters_at(point), likelihood.cells.n_units
    residuals = likelihood.residuals_at(point)
    variances = unit_variances(likelihood, residuals)
    assumed = variances if robust else np.full(n, parameters.variance)
    diagonals, shared = Feedback(likelihood, point, probes).moments(assumed)

    def by_unit(columns: Array) -> Array:
        products = columns * residuals[:, None]
        return products.reshape(len(residuals) // n, n, columns.shape[1]).sum(axis=0)

    def of_errors(columns: Array) -> list[Array]:
        lagged = likelihood.errors.lagged(columns)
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
    shared = usable_shared(scores, shared, likelihood.scales)
    n_free = likelihood.n_contrasts - X.shape[1] - likelihood.n_lags
    factor = n / (n - 1) * likelihood.n_contrasts / n_free
    return ScoreShares(scores, shared, of_coefs, variances, factor)


@dataclass(frozen=True)
class BalancedScores(Scores):
    """A balanced panel's scores, whose only remainder is that of unequal variances."""

    likelihood: BalancedLikelihood

    @cached_property
    def _probes(self) -> Probes:
        return _probes_for(self.likelihood, self.robust)

    @property
    def is_exact(self) -> bool:
        return self._probes.is_identity

    def remainder_near(self, point: Array) -> Remainder | None:
        if not self.robust:
            return None
        # The diagonals cost a pass through all periods, but hardly move with θ.
        diagonals = Feedback(self.likelihood, point, self._probes).diagonals()
        return partial(unequal_part, self.likelihood, d=diagonals)

    def shares(self, point: Array) -> ScoreShares:
        return _shares(self.likelihood, point, self._probes, self.robust)

    def slopes(self, point: Array) -> Array:
        likelihood = self.likelihood
        hessian = likelihood.slopes(point, widening=5)[1]
        if not self.robust:
            return hessian

        def remainder(at: Array) -> Array:
            diagonals = Feedback(likelihood, at, self._probes).diagonals()
            return unequal_part(likelihood, at, diagonals)

        return hessian - forward_slopes(remainder, point, likelihood.steps(point))[1]
