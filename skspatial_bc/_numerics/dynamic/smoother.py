"""A ragged panel's missing y and its effects, given all observed y.

For estimation, a missing regressor is free. For prediction it has its imputed value and
an error of known variance, and so has a missing y of a period that is not fitted. An
effect with fewer than two responses is drawn from the others' distribution. Each such
prior is a precision on the diagonal of `Projection`. Variances are in units of σ².
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.dynamic.stack import Free, Projection, Stack, effect_dummies
from skspatial_bc._numerics.linalg.arrays import (
    Array,
    Indices,
    Mask,
    column_squares,
    product,
)
from skspatial_bc._numerics.linalg.cells import FixedEffects, indicators
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.linalg.probes import staggered_probes

_PROBES = 256
# Stands for a variance of zero, whose precision would be infinite.
_NO_VARIANCE = 1e-12


class State(NamedTuple):
    """A panel's y (Ln, ...), and its effects of units (n, ...) and periods (T, ...)."""

    y: Array
    of_units: Array
    of_periods: Array


class Smoother:
    """The conditional means and variances of a `stack`, at θ = `point` = (λ, τ, η, ρ).

    `trend` is Xβ, (N,). Where X is imputed, it errs with the variance `noise` · σ².
    """

    def __init__(
        self, stack: Stack, point: Array, trend: Array, sigma2: float, noise: float
    ) -> None:
        self._stack, cells = stack, stack.cells
        self._coefs, error_coefs = np.split(point, [stack.n_lags])
        self._whitener = stack.whitener(error_coefs)
        pairs = zip(self._coefs, stack.lag_matrices, strict=True)
        rest = stack.y[stack.now] - sum(c * (K @ stack.y) for c, K in pairs) - trend
        effects, of_effects, self._is_free = _rough_effects(stack, rest, sigma2)
        dummies = effect_dummies(cells)
        others = indicators(stack.lacks_x, cells.size), dummies[:, self._is_free]
        self._free = free = Free(stack, sparse.csr_array(sparse.hstack(others)))
        is_earlier = ~np.isin(free.missing, stack.now)
        of_guesses = stack.guess_variances[free.missing % cells.n_units] / sigma2
        self._priors = np.r_[
            is_earlier / of_guesses.clip(_NO_VARIANCE),
            np.full(len(stack.lacks_x), 1 / max(noise, _NO_VARIANCE)),
            of_effects[self._is_free],
        ]
        columns = self._whitener.times(free.at(self._coefs))
        self._project = Projection(columns, self._priors + free.ridge)
        found = self._project(self._whitener @ (rest - dummies @ effects)[:, None])
        self._residuals = found.residuals[:, 0]
        moved = self._state(found.coefs, effects[:, None])
        self.state = State(stack.y + moved.y[:, 0], *(x[:, 0] for x in moved[1:]))
        """The conditional means, with the observed y as they are."""

    def _state(self, coefs: Array, effects: Array | float = 0.0) -> State:
        """The changes of y, and `effects` plus their changes, from the free `coefs`."""
        cells, missing, width = self._stack.cells, self._free.missing, coefs.shape[1]
        y = np.zeros((len(self._stack.y), width))
        y[missing] = -coefs[: len(missing)]
        own = np.zeros((len(self._is_free), width))
        own[self._is_free] = coefs[len(missing) + len(self._stack.lacks_x) :]
        every = np.zeros((cells.n_units + cells.n_periods, width))
        every[
            np.repeat(
                [cells.by_unit, cells.by_period], [cells.n_units, cells.n_periods]
            )
        ] = own + effects
        return State(y, *np.split(every, [cells.n_units]))

    def at_cells(self, chosen: Indices, with_variance: bool) -> tuple[Array, Array]:
        """The mean of each chosen cell's y given all other responses, and its variance.

        An observed y is left out as the response of its period, and stays the lag of
        the next. With q = F(I − λW)eᵢ, it gets yᵢ − q'e/q'Mq and the variance 1/q'Mq.
        """
        stack, project = self._stack, self._project
        places, seen = stack.now[chosen], stack.has_y[chosen]
        means, variances = self.state.y[places], np.zeros(len(chosen))
        if seen.any():
            own = Chain(self._whitener, stack.lags.at(self._coefs[: stack.lags.order]))
            q = own.times(indicators(chosen[seen], stack.cells.size))
            variances[seen] = 1 / (
                column_squares(q) - project.forms(product(project.columns.T, q))
            )
            means[seen] -= variances[seen] * (q.T @ self._residuals)
        if with_variance and not seen.all():
            latent = np.searchsorted(self._free.missing, places[~seen])
            variances[~seen] = project.forms(indicators(latent, len(self._priors)))
        return means, variances

    def errors(self) -> Iterator[State]:
        """Probes of the errors of `state`, whose products sum to its covariance."""
        stack, project, n = self._stack, self._project, self._stack.cells.n_units
        has_prior, size = self._priors > 0, stack.cells.size
        sites = np.r_[self._free.missing, stack.lacks_x, np.flatnonzero(self._is_free)]
        sites = np.r_[np.arange(size), sites[has_prior]] % n
        for block in staggered_probes(sites, stack.links, _PROBES).blocks():
            loads = project.columns.T @ block[:size]
            loads[has_prior] += np.sqrt(self._priors[has_prior, None]) * block[size:]
            yield self._state(project.solve(loads))


def _rough_effects(
    stack: Stack, rest: Array, sigma2: float
) -> tuple[Array, Array, Mask]:
    """For each of the `effect_dummies`: a start, a prior precision, and if it is free.

    `rest` is Sy − Xβ. Beside unit effects, the fullest period keeps its start.
    """
    cells, seen = stack.cells, np.flatnonzero(stack.has_y)
    fixed, starts, precisions = FixedEffects(cells, seen), [], []
    kinds = cells.by_unit, cells.by_period
    counts = fixed.unit_counts, fixed.period_counts
    for is_fixed, own, count in zip(
        kinds, fixed.fit(rest[seen, None]), counts, strict=True
    ):
        if is_fixed:
            known = own[count > 1, 0]
            starts += np.where(count > 1, own[:, 0], known.mean()).tolist()
            precisions += (
                (count < 2) * sigma2 / max(known.var(), _NO_VARIANCE * sigma2)
            ).tolist()
    is_free = np.ones(len(starts), bool)
    if all(kinds):
        is_free[cells.n_units + fixed.period_counts.argmax()] = False
    return np.array(starts), np.array(precisions), is_free
