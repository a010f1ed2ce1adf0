"""The cells of a panel, and least squares on their unit and period effects."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skspatial_bc._numerics.linalg.arrays import (
    SMALL,
    AnyFormat,
    Array,
    Indices,
    Mask,
    Matrix,
    Sparse,
    diagonal_matrix,
    product,
)
from skspatial_bc._numerics.linalg.factorization import Factorization, factorize
from skspatial_bc._runtime.pickling import PicklesWithoutCaches

FIXED_EFFECTS = ("unit", "time", "both")
EFFECTS = ("pooled", *FIXED_EFFECTS, "random")
# With so many entries, a sparse factorization would fill in, and be the slower one.
_DENSE_SHARE = 0.02


@dataclass(frozen=True)
class Cells:
    """The shape of a panel of N units in T periods, and its kind of effects.

    A cell is one unit in one period. Unit i in period t has the number tN + i.
    Arrays have a row for each cell that is laid out, in the order of those numbers.
    """

    n_units: int
    n_periods: int
    effects: str
    listed: Indices | None = field(default=None, compare=False)
    """The rising numbers of the cells that are laid out; by default all NT.

    A cell without a row matters only if it is another's lag, in space or in time.
    """

    @property
    def n_possible(self) -> int:
        """The number of all cells, NT."""
        return self.n_units * self.n_periods

    @property
    def size(self) -> int:
        """The number of cells that are laid out."""
        return self.n_possible if self.listed is None else len(self.listed)

    def only(self, numbers: Indices) -> tuple["Cells", Indices]:
        """The panel with only these cells laid out, and the position of each in it."""
        listed, positions = np.unique(numbers, return_inverse=True)
        return replace(self, listed=listed), positions

    def numbers(self, positions: Indices) -> Indices:
        """The number tN + i of the cell at each of these positions."""
        return positions if self.listed is None else self.listed[positions]

    def split(self, positions: Indices) -> tuple[Indices, Indices]:
        """The period and the unit of the cell at each of these positions."""
        return np.divmod(self.numbers(positions), self.n_units)

    @property
    def by_unit(self) -> bool:
        """Whether each unit has a fixed effect."""
        return self.effects in ("unit", "both")

    @property
    def by_period(self) -> bool:
        """Whether each period has a fixed effect."""
        return self.effects in ("time", "both")

    @property
    def are_fixed(self) -> bool:
        """Whether there are fixed effects of units, of periods or of both."""
        return self.by_unit or self.by_period

    @property
    def are_random(self) -> bool:
        """Whether each unit has a random effect."""
        return self.effects == "random"

    @property
    def n_copies(self) -> int:
        """The number of independent cross-sections: T, or T − 1 with unit effects."""
        return self.n_periods - self.by_unit

    @property
    def share_left(self) -> float:
        """The share of variance that demeaning by unit leaves: (T − 1)/T, or else 1."""
        return self.n_copies / self.n_periods


@dataclass(frozen=True)
class Demeaning:
    """The within transformation Q, which removes a balanced panel's fixed effects."""

    cells: Cells

    @property
    def T(self) -> "Demeaning":
        return self

    def __matmul__(self, vectors: Array) -> Array:
        table = vectors.reshape(self.cells.n_periods, self.cells.n_units, -1)
        if self.cells.by_unit:
            table = table - table.mean(axis=0)
        if self.cells.by_period:
            table = table - table.mean(axis=1, keepdims=True)
        return table.reshape(vectors.shape)

    def products(self, left: AnyFormat, right: AnyFormat) -> Matrix:
        """left'Q right, where Q removes unit means only; sparse if both sides are."""
        assert not self.cells.by_period
        sums = self._sums
        of_means = product(product(sums, left).T, product(sums, right))
        return cast(Matrix, product(left.T, right) - of_means / self.cells.n_periods)

    @cached_property
    def _sums(self) -> Sparse:
        cells = self.cells
        return indicators(np.arange(cells.size) % cells.n_units, cells.n_units)


class WeightedDemeaning:
    """The projection off RD: a balanced panel's dummies D, scaled by R = diag √weights.

    It acts on scaled values Rv, and gives R times the residuals of v from weighted
    least squares on D. `weights` is (NT,), and positive.
    """

    def __init__(self, cells: Cells, weights: Array) -> None:
        self._cells = cells
        self._weights = weights.reshape(cells.n_periods, cells.n_units)
        self._roots = np.sqrt(self._weights)[:, :, None]
        self._shares = self._weights / self._weights.sum(axis=0)

    @cached_property
    def _to_period_effects(self) -> Array:
        """The (T, T) map from each period's weighted total to its effect.

        With unit means taken out, the equations have the matrix diag(Σᵢwᵢₜ) less the
        links Σᵢ wᵢₜwᵢₛ / Σᵣwᵢᵣ. Its rows sum to zero, so one period is the base.
        """
        totals = self._weights.sum(axis=1)
        if not self._cells.by_unit:
            return np.diag(1 / totals)
        links = self._weights @ self._shares.T
        np.fill_diagonal(links, 0)
        system, inverse = np.diag(links.sum(axis=1)) - links, np.zeros_like(links)
        others = np.delete(np.arange(len(totals)), totals.argmax())
        free = np.ix_(others, others)
        inverse[free] = np.linalg.inv(system[free])
        return inverse

    def _less_unit_means(self, table: Array) -> Array:
        if not self._cells.by_unit:
            return table
        return table - np.einsum("ti,tij->ij", self._shares, table)

    def __matmul__(self, scaled: Array) -> Array:
        table = scaled.reshape(*self._weights.shape, -1) / self._roots
        table = self._less_unit_means(table)
        if self._cells.by_period:
            totals = np.einsum("ti,tij->tj", self._weights, table)
            effects = self._to_period_effects @ totals
            table = self._less_unit_means(table - effects[:, None])
        return (table * self._roots).reshape(scaled.shape)


def indicators(groups: Indices, count: int) -> Sparse:
    """The sparse (count, m) matrix that sums m rows by group."""
    rows = np.arange(len(groups))
    return sparse.csr_array((np.ones(len(rows)), (groups, rows)), (count, len(rows)))


def is_nested(inner: Indices, outer: Indices) -> Mask:
    """For each `inner` group that has rows, whether all lie in one `outer` group."""
    pairs = np.unique(inner * (outer.max() + 1) + outer)
    return np.unique(pairs // (outer.max() + 1), return_counts=True)[1] == 1


class FixedEffects(PicklesWithoutCaches):
    """Least squares on a panel's fixed-effect dummies D, over m `observed` cells.

    Unit effects are means. With those taken out, the period effects solve T equations
    with the matrix diag(nₜ) − C' diag(1/Tᵢ) C. The (N, T) table C marks the observed
    cells, and Tᵢ and nₜ are its row and column sums. D is never dense.
    """

    def __init__(self, cells: Cells, observed: Indices) -> None:
        self._cells = cells
        self.periods, self.units = cells.split(observed)
        self.unit_counts = np.bincount(self.units, minlength=cells.n_units)
        self.period_counts = np.bincount(self.periods, minlength=cells.n_periods)
        self._shares = cells.by_unit / np.maximum(self.unit_counts, 1)
        self._is_complete = len(observed) == cells.n_possible

    @cached_property
    def _system(self) -> Matrix:
        """The (T, T) matrix of the period effects; sparse if few periods are linked."""
        counts = self.period_counts.astype(float)
        if not self._cells.by_unit:
            return diagonal_matrix(counts)
        if self._is_complete:
            return np.diag(counts) - self._shares.sum()
        entries = np.sqrt(self._shares)[self.units], (self.units, self.periods)
        table = sparse.csr_array(entries, (self._cells.n_units, len(counts)))
        links = table.T @ table
        if len(counts) <= SMALL or links.nnz > _DENSE_SHARE * len(counts) ** 2:
            return np.diag(counts) - links.toarray()
        return sparse.csr_array(sparse.diags_array(counts) - links)

    @cached_property
    def _free_periods(self) -> Indices:
        """The periods that get a dummy.

        Beside unit effects, one period of each connected set is left out as the base.
        """
        if not self._cells.by_period:
            return self.periods[:0]
        seen = np.flatnonzero(self.period_counts)
        if not self._cells.by_unit:
            return seen
        if self._is_complete:
            return seen[1:]
        sets = connected_components(sparse.csr_array(self._system[seen][:, seen]))[1]
        return np.delete(seen, np.unique(sets, return_index=True)[1])

    @property
    def _free_units(self) -> Indices:
        return np.flatnonzero(self.unit_counts * self._cells.by_unit)

    @cached_property
    def _free_system(self) -> Factorization:
        return factorize(self._system[self._free_periods][:, self._free_periods])

    @property
    def rank(self) -> int:
        """The number of effects that the observed cells can tell apart."""
        return len(self._free_units) + len(self._free_periods)

    @property
    def n_sets(self) -> int:
        """Into how many sets the units and periods fall, with no cell between them."""
        if not (self._cells.by_unit and self._cells.by_period):
            return 1
        return int(np.count_nonzero(self.period_counts)) - len(self._free_periods)

    @cached_property
    def log_gram(self) -> float:
        """log|D'D|, for the fixed-effect dummies D on the observed cells."""
        of_units = np.log(self.unit_counts[self._free_units]).sum()
        of_periods = self._free_periods.size and self._free_system.log_determinant
        return float(of_units + of_periods)

    def dummies(self, for_units: bool) -> Sparse:
        """The sparse fixed-effect dummies on the cells laid out, (size, rank).

        Unless `for_units`, only the columns of the period effects are returned.
        """
        cells = self._cells
        periods, units = cells.split(np.arange(cells.size))
        of_units = indicators(units, cells.n_units)[
            self._free_units if for_units else units[:0]
        ]
        of_periods = indicators(periods, cells.n_periods)[self._free_periods]
        return sparse.csr_array(sparse.vstack([of_units, of_periods]).T)

    def fit(self, values: Array) -> tuple[Array, Array]:
        """The unit effects (N, b) and period effects (T, b) of `values` (m, b).

        A unit or a period without any observed cell gets zero.
        """
        of_units = self._unit_means(values)
        of_periods = np.zeros((self._cells.n_periods, values.shape[1]))
        free = self._free_periods
        if free.size and values.size:
            within = values - of_units[self.units]
            totals = _totals(self.periods, within, len(of_periods))
            of_periods[free] = self._free_system.solve(totals[free])
            of_units -= self._unit_means(of_periods[self.periods])
        return of_units, of_periods

    def stand_ins(self, chosen: Indices) -> tuple[Array, Array]:
        """How to replace an effect that was never observed by the mean of its kind.

        Returns whether each `chosen` cell lacks its effect, (cells, 2), and the weights
        of the estimated effects in that mean, (rank, 2). Column 0 is for unit effects,
        and column 1 for period effects.
        """
        cells, (periods, units) = self._cells, self._cells.split(chosen)
        lacks = [
            cells.by_unit & (self.unit_counts[units] == 0),
            cells.by_period & (self.period_counts[periods] == 0),
        ]
        n_seen = list(map(np.count_nonzero, (self.unit_counts, self.period_counts)))
        counts = len(self._free_units), len(self._free_periods)
        return np.transpose(lacks) * 1.0, np.eye(2).repeat(counts, axis=0) / n_seen

    def _unit_means(self, values: Array) -> Array:
        return self._shares[:, None] * _totals(self.units, values, len(self._shares))

    def residuals(self, values: Array) -> Array:
        """The residuals of `values` (m, b) from a regression on the fixed effects."""
        of_units, of_periods = self.fit(values)
        return values - of_units[self.units] - of_periods[self.periods]


def _totals(groups: Indices, values: Array, count: int) -> Array:
    sums = [np.bincount(groups, column, count) for column in values.T]
    return np.array(sums, dtype=float).reshape(len(sums), count).T
