"""A quicker search for SARAR models with latent variables, on maps of middling size."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from skspatial_bc.likelihood.concentrated import (
    Profiler,
    Whitened,
    product_grid,
    profile_by_point,
)
from skspatial_bc.likelihood.latent import LatentLayout
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.linalg.arrays import SMALL, Array
from skspatial_bc.linalg.banded import BandedGram
from skspatial_bc.linalg.determinant import Accuracy
from skspatial_bc.linalg.factorization import on_common_pattern
from skspatial_bc.linalg.operators import Chain

# Beyond these the band would be too wide, or the set-up would cost more than it saves.
_MOST_LATENT = 10_000
_MOST_NEIGHBOURS = 40
_FEW_ROWS = 1000


class LatentSARAR(LinearLikelihood):
    """The likelihood of `LatentField`, without building a field at each point.

    With E = Σ cᵢMᵢ, M₀ = I and c = (1, -ρ), the latent variables' effects are

        L = Σᵢ Σⱼ cᵢaⱼ MᵢBⱼ,   a = (1, -λ, -√φ),

    where the Bⱼ are those of `LatentLayout`. So L has one pattern at all points.
    """

    @cached_property
    def observed(self) -> Profiler:
        process = self.process
        matrices = [*process.lags.matrices, *process.errors.matrices]
        n_links = sum(matrix.n_links for matrix in matrices)
        is_middling = process.size > SMALL and n_links < _MOST_NEIGHBOURS * process.size
        banded = self._banded_profiler() if is_middling else None
        return banded or self.profiler(self.y[:, None], self.rough_fit())

    def surface(self, axes: list[Array]) -> Array:
        """On a large map, least squares runs at every other point of a plane alone.

        The sum of squares is nearly a polynomial, so the rest can be interpolated.
        """
        is_plane = [axis.shape for axis in axes] == [(9, 1), (9, 1)]
        if not is_plane or len(self.y) < _FEW_ROWS:
            return super().surface(axes)
        profile = self.observed(product_grid([axis[::2] for axis in axes]))
        first, second = (_from_every_other(axis[:, 0]) for axis in axes)
        spread = np.kron(first, second)
        ssr, log_jacobian = spread @ profile.ssr, spread @ profile.log_jacobian
        if ssr.min() < profile.ssr.min() / 2:  # a valley too deep to trust
            return super().surface(axes)
        everywhere = replace(profile, ssr=ssr, log_jacobian=log_jacobian)
        shared = self.log_determinant(product_grid(axes), Accuracy.ROUGH)
        return self.concentrated(everywhere)[:, 0] + shared

    def _banded_profiler(self) -> Profiler | None:
        process, layout = self.process, LatentLayout(self.process)
        ridge = layout.prior.diagonal()
        if len(ridge) > _MOST_LATENT:
            return None
        errors = [Chain(), *(Chain(M.operator) for M in process.errors.matrices)]
        errors = [Chain(process.weighting, M) for M in errors]
        parts = [layout.responses - layout.noise, *layout.lagged]
        if process.n_random_effects:
            parts.append(layout.unit_noise)
        terms = [sparse.csr_array(M.times(B)) for M in errors for B in parts]
        rows, columns, values = on_common_pattern(terms)
        gram = BandedGram(rows, columns, process.size, ridge)
        if not gram.is_narrow:
            return None
        y = process.place_observed @ self.y
        lagged = process.lags.lagged(y)
        data = np.column_stack([y, *lagged, self.design.basis])
        filtered, n_lags = np.array([M @ data for M in errors]), len(lagged)

        def whitened(point: Array) -> Whitened:
            lag_coefs, error_coefs = process.split(point)
            c = np.append(1, -error_coefs[: len(errors) - 1])
            a = np.append(1, -lag_coefs)
            table = np.einsum("i,ijk->jk", c, filtered)
            table[:, n_lags] = table[:, : n_lags + 1] @ a
            if process.n_random_effects:
                a = np.append(a, -np.sqrt(process.errors.effect_ratio(error_coefs)))
            entries = np.outer(c, a).ravel() @ values
            latent, rest, log_gram = gram.regress(entries, table[:, n_lags:])
            stacked = np.vstack([rest, latent[layout.n_free :]])
            log_jacobian = layout.log_offset - log_gram / 2
            return Whitened(stacked[:, :1], stacked[:, 1:], log_jacobian)

        return profile_by_point(whitened, self.rough_fit())


def _from_every_other(points: Array) -> Array:
    """The matrix that interpolates values at `points[::2]` to all points."""
    nodes = points[::2]
    return CubicSpline(nodes, np.eye(len(nodes)))(points)
