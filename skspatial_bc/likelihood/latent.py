"""Unobserved units as latent variables, for a process with a sparse precision."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from skspatial_bc.likelihood.process import Process, RandomField
from skspatial_bc.linalg.arrays import (
    Array,
    Indices,
    Matrix,
    block_width,
    column_dots,
    column_squares,
    diagonal_matrix,
    product,
    selection,
)
from skspatial_bc.linalg.factorization import factorize
from skspatial_bc.linalg.operators import Chain, Sum


def sparse_precision_fields(process: Process) -> Callable[[Array], RandomField]:
    """`ErrorModel.fields` for errors whose whitening matrix is sparse."""
    if process.is_complete:
        return partial(RandomField, process)
    return partial(LatentField, _LatentLayout(process), process)


class _LatentLayout:
    """Where the latent variables v enter, whatever the parameters are.

    v holds the missing responses, then the standardized trend noise η of the q noisy
    units: h variables in all. They add (A · responses - noise) v to the disturbances.

        responses     (n, h)       puts the missing responses on the map
        noise         (n, h)       puts √trend_noise · η on the map
        lagged        (n, h) each  W · responses
        prior         (h, h)       diagonal, with v'(prior)v = η'η
        pad           (n + q, n)   extends ε to all innovations (ε, η), by zeros
        spread_noise  (n, n + q)   takes (ε, η) to the trend noise on the map
    """

    def __init__(self, process: Process) -> None:
        size, n_noisy = process.size, len(process.noisy)
        missing = np.setdiff1d(np.arange(size), process.observed)
        is_noise = np.arange(len(missing) + n_noisy) >= len(missing)
        places = selection(size, np.concatenate([missing, process.noisy]))
        self.responses = _scale_columns(places, np.where(is_noise, 0.0, 1.0))
        self.noise = _scale_columns(
            places, np.where(is_noise, np.sqrt(process.trend_noise), 0.0)
        )
        self.lagged = [W @ self.responses for W in process.lags.operators]
        self.prior = diagonal_matrix(np.where(is_noise, 1.0, 0.0))
        self.n_missing = len(missing)
        # The innovations are ε, then the standardized trend noise.
        self.pad = selection(size + n_noisy, np.arange(size))
        tail = selection(size + n_noisy, size + np.arange(n_noisy))
        self.spread_noise = product(self.noise[:, len(missing) :], tail.T)


def _scale_columns(matrix: Matrix, factors: Array) -> Matrix:
    """matrix · diag(factors), in the matrix's own storage."""
    if sparse.issparse(matrix):
        return matrix @ sparse.diags_array(factors, format="csr")
    return matrix * factors


class _Projection:
    """P = I - L(L'L)⁻¹L', which removes what the latent variables can explain.

    L (n + q, h) is their effect on the innovations (ε, η). Its first n rows are
    `effects`, and the other q pick η out of v. `precision` factorizes
    L'L = effects'effects + prior, which is sparse, whereas P is dense.
    """

    def __init__(self, effects: Matrix, layout: _LatentLayout) -> None:
        self.effects = effects
        self._n_missing = layout.n_missing
        self._transposed = effects.T
        self.precision = factorize(product(self._transposed, effects) + layout.prior)

    @property
    def T(self) -> _Projection:
        return self

    def __matmul__(self, vectors: Array) -> Array:
        size = self.effects.shape[0]
        loads = self._transposed @ vectors[:size]
        loads[self._n_missing :] += vectors[size:]
        latent = self.precision.solve(loads)
        explained = np.concatenate([self.effects @ latent, latent[self._n_missing :]])
        return vectors - explained


class LatentField(RandomField):
    """The process with its unobserved units integrated out, in sparse algebra.

    The innovations are e₀ + Lv, where v holds the latent variables of
    `_LatentLayout` and e₀ is the value at v = 0. With P from `_Projection`, the
    normal integral over v has two effects:

        the sum of squares becomes   min |e₀ + Lv|² = |Pe₀|²,
        the log-Jacobian gains       -log|L'L| / 2.

    There are n + q innovations, so `whiten` is (n + q, n), `colour` (n, n + q), and
    `project` is P.
    """

    def __init__(
        self, layout: _LatentLayout, process: Process, nonlinear: Array
    ) -> None:
        super().__init__(process, nonlinear)
        whitener = self.whiten
        effects = layout.responses - layout.noise
        for coef, lagged in zip(nonlinear, layout.lagged, strict=False):
            effects = effects - coef * lagged
        self._projection = _Projection(whitener.times(effects), layout)
        self._whitener, self._pad = whitener, layout.pad
        self.project = Chain(self._projection)
        self.whiten = Chain(self.project, layout.pad, whitener)
        self.generators = [self.on_innovations(G) for G in self.generators]
        self.colour = Chain(Sum(Chain(self.colour, layout.pad.T), layout.spread_noise))
        self.log_jacobian = -self._projection.precision.log_determinant / 2

    def on_innovations(self, operator: Matrix | Chain) -> Chain:
        return Chain(self._pad, operator, self._pad.T)

    def precision_diagonal(self, rows: Indices) -> Array:
        # The Schur complement, with solves of the latent size only.
        process, projection = self.process, self._projection
        full = Chain(self._whitener, self.lag_filter, process.place_observed)
        columns = full.multiplied_out(len(process.observed))[:, rows]
        diagonal = column_squares(columns)
        overlap = sparse.csc_array(projection.effects.T @ columns)
        touching = np.flatnonzero(np.diff(overlap.indptr))
        width = block_width(overlap.shape[0])
        for start in range(0, len(touching), width):
            part = touching[start : start + width]
            loads = overlap[:, part].toarray()
            diagonal[part] -= column_dots(loads, projection.precision.solve(loads))
        return diagonal
