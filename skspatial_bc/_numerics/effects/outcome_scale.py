"""Effects on a chance or an expected count, which are not linear in Xβ.

Unit i expects y = sizeᵢ · R(μᵢ, sᵢ²), where μ = MXβ and sᵢ² are the mean and the
variance of its field. M is (I − ρW)⁻¹ under a lag, and else I. So a small change of Xβ
at unit j moves that by dᵢMᵢⱼ, where dᵢ = sizeᵢ · ∂R/∂μ.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.effects.interventions import Intervention
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Matrix, Sparse
from skspatial_bc._numerics.propagation.fields import Field, LagField, Prior
from skspatial_bc._numerics.propagation.outcomes import Outcome

# The step in the field's mean, from which the curvature of R comes.
_STEP = 1e-5


class _AtCoef(NamedTuple):
    """What depends on ρ alone: the prior, diag Q⁻¹, diag M and diag MW."""

    prior: Prior
    variances: Array
    own: Array | float
    own_of_lag: Array | float


class Move(NamedTuple):
    """A change of one column of X at some `units`, as slopes of the k terms.

    Each matrix is (2 · units, k). Its upper half gives the change of Xβ, and its lower
    that of the Xθ in the Durbin terms WXθ. With a `start`, the move is a switch from
    there to start + step; without, it is a derivative.
    """

    units: Indices
    step: Sparse
    start: Sparse | None = None


class _State(NamedTuple):
    """At some parameters: what rests on ρ, β, and the field's means and variances."""

    at: _AtCoef
    linear: Array
    means: Array
    variances: Array


class OutcomeScale:
    """The expected y at all n units, as a function of the parameters (β, ρ, σ²).

    `terms` is (n, k). A unit counts by its entry in `sizes`, which may be zero. `W`
    makes the Durbin terms. A probit's parameters end before σ².
    """

    def __init__(
        self, field: Field, law: type[Outcome], terms: Array, sizes: Array, W: Matrix
    ) -> None:
        self._field, self._law, self.terms = field, law, terms
        self.sizes, self._W, self._k = sizes, W, terms.shape[1]
        self._at_coef = lru_cache(3)(self._analyse)

    def _analyse(self, coef: float) -> _AtCoef:
        field = self._field
        coef = coef or 1e-7 / field.radius  # diag MW is (diag M − 1)/ρ
        inverse = field.factorize(field.values(coef)).selected_inverse()
        variances, prior = inverse[field.diagonal], field.at(coef)
        if not isinstance(field, LagField):
            return _AtCoef(prior, variances, 1.0, 0.0)
        # M = Q⁻¹(I − ρW)', of which the diagonal needs Q⁻¹ only where W has entries.
        lagged = sparse.csr_array(field.matrix(inverse) * field.W.csr).sum(axis=1)
        own = variances - coef * lagged
        return _AtCoef(prior, variances, own, (own - 1) / coef)

    def _state(self, parameters: Array) -> _State:
        linear, (coef, *rest) = np.split(parameters, [self._k])
        at, variance = self._at_coef(coef), max(rest[0], 0) if rest else 1
        means = at.prior.spread(self.terms @ linear)
        return _State(at, linear, means, variance * at.variances)

    def _levels(self, state: _State, shifts: Array | float = 0) -> Array:
        """Each unit's expected y and its derivative d, at shifted means, (2, n)."""
        levels = self._law.expected(state.means + shifts, state.variances)
        return self.sizes * np.array(levels)

    def expected(self, parameters: Array) -> Array:
        """Each unit's expected y, given X alone."""
        return self._levels(self._state(parameters))[0]

    def after(self, change: Array, sizes: Array, parameters: Array) -> Array:
        """How each unit's expected y moves, with this `change` of terms and `sizes`."""
        at, linear, means, variances = self._state(parameters)
        moved = means + at.prior.spread(change @ linear)
        new, old = (self._law.expected(x, variances)[0] for x in (moved, means))
        return sizes * new - self.sizes * old

    def _shifts(self, state: _State, units: Indices, slopes: Sparse) -> Array:
        """The shifts of μ if each of the `units` moves alone, and if all do, (2, n)."""
        at, (plain, lagged) = state.at, np.zeros((2, len(self.sizes)))
        plain[units], lagged[units] = (slopes @ state.linear).reshape(2, -1)
        alone = at.own * plain + at.own_of_lag * lagged
        return np.array([alone, at.prior.spread(plain + self._W @ lagged)])

    def _pulled(self, state: _State, units: Indices, slopes: Sparse, d: Array) -> Array:
        """The gradients in β of the sums of `d` times the `_shifts`, (2, k)."""
        at, reach = state.at, state.at.prior.gather(d[1])
        both = [[at.own * d[0], at.own_of_lag * d[0]], [reach, self._W.T @ reach]]
        return np.array(both)[..., units].reshape(2, -1) @ slopes

    def averages(
        self, moves: Iterable[Move], parameters: Array, steps: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Each move's direct, indirect and total effect per unit, and their gradients.

        A derivative is Σ d · shift, and a switch a difference of two sums of y. Their
        gradients in β follow by the chain rule, through μ = MXβ and through the shifts.
        Those in ρ and σ² are central differences, by the diagonal of `steps`.
        """
        sides = np.diag(steps.diagonal())[self._k :]
        points = [parameters, *(parameters + sides), *(parameters - sides)]
        states, spans = list(map(self._state, points)), 2 * sides.sum(axis=1)
        here, by_coef = states[0], states[0].at.prior.spread(self.terms)
        slopes = [self._levels(state)[1] for state in states]
        higher, lower = (self._levels(here, x)[1] for x in (_STEP, -_STEP))
        curvature = (higher - lower) / (2 * _STEP)

        def derivative(units: Indices, step: Sparse) -> tuple[Array, Array]:
            shifts = [self._shifts(state, units, step) for state in states]
            sums = np.array([x @ d for x, d in zip(shifts, slopes, strict=True)])
            direct = self._pulled(here, units, step, np.array([slopes[0]] * 2))
            return sums, direct + curvature * shifts[0] @ by_coef

        def level(units: Indices, move: Sparse) -> tuple[Array, Array]:
            found = np.array(
                [
                    [self._levels(x, s) for s in self._shifts(x, units, move)]
                    for x in states
                ]
            )
            d = found[0, :, 1]
            return found[:, :, 0], self._pulled(here, units, move, d) + d @ by_coef

        for units, step, start in moves:
            if start is None:
                sums, by_linear = derivative(units, step)
            else:
                new, old = level(units, start + step), level(units, start)
                sums, by_linear = (new[0] - old[0]).sum(axis=2), new[1] - old[1]
            above, below = np.split(sums[1:], 2)
            rows = np.column_stack([sums[0], by_linear, (above - below).T / spans])
            direct, total = rows / len(units)
            # Without spillovers the two are equal, but for rounding.
            is_local = abs(total[0] - direct[0]) <= 1e-12 * abs(total[0])
            table = np.array([direct, (not is_local) * (total - direct), total])
            yield table[:, 0], table[:, 1:]

    def log_multiplier(self, parameters: Array) -> Array:
        """The logarithm of M's mean row sum, which grows as ρ nears its edge."""
        prior = self._at_coef(float(parameters[self._k])).prior
        return np.log(prior.spread(np.ones(len(self.sizes))).mean(keepdims=True))


def with_gradient(
    function: Callable[[Array], Array], parameters: Array, steps: Array
) -> tuple[Array, Array]:
    """A function's value, and its gradient along a new last axis.

    That comes from central differences along the columns of the square `steps`.
    """
    value = function(parameters)
    gaps = [function(parameters + x) - function(parameters - x) for x in steps.T]
    return value, np.stack(gaps, axis=-1) @ np.linalg.inv(2 * steps)


@dataclass(frozen=True)
class OutcomeIntervention(Intervention):
    """An intervention whose `outcome` is any function of the parameters.

    Its methods take the parameters at the positions `order`, which has any lag last.
    `terms` has a column for each of the others, and only marks the units that change.
    """

    outcome: Callable[[Array], Array]
    order: Indices
    steps: Array

    @cached_property
    def _unorder(self) -> Indices:
        return np.argsort(self.order)

    def _margin(self, lag_coefs: Array) -> float:
        # Nearer the edge, the variances of the field lose their digits.
        return self.lags.margin(lag_coefs) - 1e-4

    def _at(self, parameters: Array) -> tuple[Array, Array]:
        change, slopes = with_gradient(
            self.outcome, parameters[self._unorder], self.steps
        )
        return change, slopes[:, self.order]
