"""Instruments for spatial lags, and two-stage least squares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc._numerics.linalg.arrays import (
    Array,
    orthonormal_span,
    row_dots,
    symmetric_inverse,
)
from skspatial_bc._numerics.linalg.design import centring
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.moments.scaling import Scaling


def spatial_instruments(
    exogenous: Array,
    matrices: Sequence[SpatialMatrix],
    order: int,
    within: Callable[[Array], Array] = np.asarray,
) -> Array:
    """An orthonormal basis of X, WᵣX, WᵣWₛX, ... (Badinger and Egger, eq. 30).

    Only new directions are kept, so constants and dummies cannot make it singular.
    `within` takes any fixed effects out before each lag, so the lags must keep them.
    """
    centred = within(exogenous - centring(exogenous)[0])
    lengths = np.linalg.norm(centred, axis=0)
    no_basis = centred[:, :0]
    basis = _extension(no_basis, centred / np.where(lengths == 0, 1, lengths))
    if not matrices:
        return basis
    newest = basis
    for _ in range(order):
        lagged = np.hstack([W.operator @ newest / W.radius for W in matrices])
        newest = _extension(basis, within(lagged))
        basis = np.hstack([basis, newest])
    return basis


def scaled_instruments(
    exogenous: Array, matrices: Sequence[SpatialMatrix], order: int, scaling: Scaling
) -> Array:
    """An orthonormal basis of PR[X, WᵣX, WᵣWₛX, ...], for the P and R of `scaling`.

    The `exogenous` columns X are in the user's units, with their fixed effects.
    """
    # Which directions are new does not depend on the sample weights.
    demeaned = Scaling(scaling.cells).within
    if all(map(scaling.keeps_effects, matrices)):
        basis = spatial_instruments(exogenous, matrices, order, demeaned)
    else:
        # The effects hold a constant, whose lags make the origins of X irrelevant.
        with_ones = np.column_stack([np.ones(len(exogenous)), exogenous])
        lagged = demeaned(spatial_instruments(with_ones, matrices, order))
        own = spatial_instruments(exogenous, [], 0, demeaned)
        basis = np.hstack([own, _extension(own, lagged)])
    return basis if scaling.weights is None else np.linalg.qr(scaling.net(basis))[0]


def _extension(basis: Array, columns: Array) -> Array:
    """An orthonormal basis of what `columns` add to the span of `basis`."""
    rest = columns - basis @ (basis.T @ columns)
    columns = orthonormal_span(rest)
    # Columns that were short magnify rounding; a second pass then removes it.
    sample = columns.sum(axis=1)
    overlap = np.abs(sample @ basis).max(initial=0)
    distortion = np.abs(sample @ columns - 1).max(initial=0)
    if overlap + distortion < 1e-10:
        return columns
    return orthonormal_span(columns - basis @ (basis.T @ columns))


@dataclass(frozen=True)
class TwoStage:
    """The two-stage least squares fit of y = Zδ + u with instruments H.

    With Ẑ = H(H'H)⁻¹H'Z, the estimate and its error are linear in y and u::

        δ̂ = (HP)'y,   δ̂ − δ = (HP)'u,   P = (H'H)⁻¹H'Z(Ẑ'Ẑ)⁻¹

    `coefs` is δ̂, (m,); `regressors` is Z, (n, m); `instruments` is H, (n, h); and
    `mixing` is P, (h, m).
    """

    coefs: Array
    regressors: Array
    instruments: Array
    mixing: Array

    @cached_property
    def influence(self) -> Array:
        """The matrix, (n, m), whose transpose maps disturbances to the 2SLS error."""
        return self.instruments @ self.mixing

    @property
    def leverages(self) -> Array:
        """The diagonal of Ẑ(Ẑ'Ẑ)⁻¹Ẑ', (n,), for the first-stage fitted values Ẑ.

        `influence` has the same span as Ẑ, and so serves in its place.
        """
        influence = self.influence
        inverse = symmetric_inverse(influence.T @ influence)
        return row_dots(influence @ inverse, influence)


def two_stage(
    y: Array, regressors: Array, instruments: Array, orthonormal: bool = True
) -> TwoStage:
    """2SLS with instruments that are orthonormal, or else well-conditioned."""
    first_stage = instruments.T @ regressors
    if not orthonormal:
        whitener = np.linalg.inv(np.linalg.cholesky(instruments.T @ instruments))
        first_stage = whitener @ first_stage
    basis, triangle = np.linalg.qr(first_stage)
    mixing = np.linalg.solve(triangle, basis.T).T
    if not orthonormal:
        mixing = whitener.T @ mixing
    return TwoStage(y @ instruments @ mixing, regressors, instruments, mixing)


def conditional_first_stages(
    endogenous: Array, included: Array, instruments: Array
) -> tuple[Array, Array]:
    """The inputs of Sanderson and Windmeijer's conditional first-stage F tests.

    Returns a basis of the excluded instruments, (n, q), and what they must explain, (n,
    m): each endogenous column, less its 2SLS fit on the other endogenous columns.
    """
    axes = np.linalg.qr(instruments.T @ included, "complete")[0]
    excluded = instruments @ axes[:, included.shape[1] :]
    explained, rests = excluded.T @ endogenous, endogenous.copy()
    for j in range(endogenous.shape[1]):
        others = np.arange(endogenous.shape[1]) != j
        coefs = np.linalg.lstsq(explained[:, others], explained[:, j])[0]
        rests[:, j] -= endogenous[:, others] @ coefs
    return excluded, rests
