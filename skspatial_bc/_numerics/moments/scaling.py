"""Sample weights and fixed effects, as one transformation of a model's equation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.linalg.arrays import Array, Sparse, diagonal_matrix
from skspatial_bc._numerics.linalg.cells import Cells, Demeaning, WeightedDemeaning
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.operators import Chain

# A lag keeps the fixed effects if it moves less than this share out of their span.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Scaling:
    """The scaling R = diag √weights, and the projection P off the scaled effects RD.

    With innovations of variance σ² / weight, a model is the plain one for Ry, RX, RD
    and the matrices RWR⁻¹, where D holds the fixed-effect dummies of a complete panel
    of these `cells`. Without `weights`, (n,), R is the identity, and without fixed
    effects P is. All values are (n,) or (n, m).
    """

    cells: Cells | None = None
    weights: Array | None = None

    @cached_property
    def _roots(self) -> Array:
        assert self.weights is not None
        return np.sqrt(self.weights)

    @cached_property
    def _demeaning(self) -> Demeaning | WeightedDemeaning | None:
        if self.cells is None or not self.cells.are_fixed:
            return None
        if self.weights is None:
            return Demeaning(self.cells)
        return WeightedDemeaning(self.cells, self.weights)

    def scaled(self, values: Array) -> Array:
        """R times `values`, which are in the user's units."""
        return values if self.weights is None else (values.T * self._roots).T

    def within(self, scaled: Array) -> Array:
        """P times values that are `scaled` already: those less any fixed effects."""
        if self._demeaning is None or not scaled.size:
            return scaled
        return self._demeaning @ scaled

    def net(self, values: Array) -> Array:
        """PR times `values`: first scaled, and then less any fixed effects."""
        return self.within(self.scaled(values))

    def lagged(self, spatial: SpatialFilter, scaled: Array) -> list[Array]:
        """PRWR⁻¹ times the `scaled` values, for each matrix W of the filter."""
        values = scaled if self.weights is None else (scaled.T / self._roots).T
        return list(map(self.net, spatial.lagged(values)))

    def matrix(self, W: SpatialMatrix) -> Sparse:
        """RWR⁻¹, the spatial weights that act on scaled values."""
        if self.weights is None:
            return W.csr
        values, columns, starts = W.parts
        ratios = self._roots.repeat(W.n_neighbours) / self._roots[columns]
        return sparse.csr_array((values * ratios, columns, starts), W.csr.shape)

    def operator(self, plain: Chain) -> Chain:
        """RFR⁻¹: the operator F = `plain`, such as a filter, on scaled values."""
        if self.weights is None:
            return plain
        R, undo = map(diagonal_matrix, (self._roots, 1 / self._roots))
        return Chain(R, plain, undo)

    def keeps_effects(self, W: SpatialMatrix) -> bool:
        """Whether the lag by W of any fixed effects is again such effects: PRWD = 0.

        Unit effects need the same weights in all periods, and period effects equal row
        sums within each period. One irregular set of effects stands for all.
        """
        if self.cells is None or not self.cells.are_fixed:
            return True
        demeaning = Demeaning(self.cells)
        irregular = np.sin(np.arange(1.0, self.cells.size + 1) ** 2)
        lagged = W.operator @ (irregular - demeaning @ irregular)
        moved = np.linalg.norm(demeaning @ lagged)
        return bool(moved <= _ROUNDING * np.linalg.norm(lagged))


PLAIN = Scaling()
"""The scaling of a cross-section without sample weights, which changes nothing."""
