"""The clusters of a robust fit: groups of innovations that may be correlated."""

from collections.abc import Iterator

import numpy as np

from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.by_period import narrow_blocks
from skspatial_bc._numerics.linalg.cells import indicators
from skspatial_bc._numerics.linalg.probes import Probes


class Clusters:
    """The clusters of a robust cross-section, where each of N innovations is its own.

    `probes` estimate the diagonal of an (N, N) operator.
    """

    def __init__(self, probes: Probes) -> None:
        self.probes, self.count = probes, probes.size

    def totals(self, values: Array) -> Array:
        """Sums by cluster: (count, ...) from (N, ...)."""
        return values

    def spread(self, values: Array) -> Array:
        """Each cluster's value for each of its innovations."""
        return values

    def sign_blocks(self) -> Iterator[Array]:
        """Probes (N, b) that are constant within each cluster."""
        return self.probes.blocks()

    def scaled(
        self,
        residuals: Array,
        basis: Array,
        revealed: Array,
        shares: Array,
        jackknife: bool,
    ) -> Array:
        """Residuals scaled for leverage: eᵢ/√Qᵢᵢ (HC2), or eᵢ/Qᵢᵢ (HC3, `jackknife`).

        `shares` are the residual maker's diagonal Qᵢᵢ, or infinite where there is no
        residual; such a row gets the root mean square of the others. `revealed` is Qᵢᵢ
        before any regressors are taken out.
        """
        scaled, is_exact = residuals / np.sqrt(shares), np.isinf(shares)
        if jackknife:
            scaled *= np.sqrt(revealed / shares)
        pooled = residuals @ residuals / shares[~is_exact].sum()
        return np.where(is_exact, np.sqrt(pooled), scaled)


class UnitClusters(Clusters):
    """The clusters of a robust panel: a unit's innovations may be correlated freely.

    `sites` (N,) holds the unit of each innovation, and `of_units` are probes with one
    row for each unit.
    """

    def __init__(
        self, probes: Probes, sites: Indices, of_units: Probes, by_period: bool
    ) -> None:
        super().__init__(probes)
        self._sites, self._of_units, self.count = sites, of_units, of_units.size
        self._summing = indicators(sites, self.count)
        # A period's effect takes this share of each unit's residual.
        self._period_leverage = by_period / self.count

    def totals(self, values: Array) -> Array:
        return self._summing @ values

    def spread(self, values: Array) -> Array:
        return values[self._sites]

    def sign_blocks(self) -> Iterator[Array]:
        for block in self._of_units.blocks():
            yield from map(self.spread, narrow_blocks(block, len(self._sites)))

    def scaled(
        self,
        residuals: Array,
        basis: Array,
        revealed: Array,
        shares: Array,
        jackknife: bool,
    ) -> Array:
        """CR2 residuals (I − UᵢUᵢ')^(−½) eᵢ, where Uᵢ is unit i's rows of `basis`.

        They are cautious enough, so `jackknife` changes nothing.
        """
        order, scaled = np.argsort(self._sites, kind="stable"), residuals.copy()
        counts = np.bincount(self._sites)
        starts = counts.cumsum() - counts
        # Units with equally many rows form one stack, so none is padded to the longest.
        for count in np.unique(counts[counts > 0]):
            rows = order[starts[counts == count, None] + np.arange(count)]
            axes, roots, _ = np.linalg.svd(basis[rows], full_matrices=False)
            left = 1 - roots**2
            gains = np.where(left > 1e-8, left, 1) ** -0.5 - 1
            along = gains * np.einsum("itk,it->ik", axes, residuals[rows])
            scaled[rows] += np.einsum("itk,ik->it", axes, along)
        return scaled / np.sqrt(1 - self._period_leverage)
