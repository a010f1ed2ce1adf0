"""A panel's weights: diag(W₁, W₂, ...), with all the hard work done on each block.

Most panels repeat one block, as I ⊗ W. Equal blocks share their results.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skspatial_bc._numerics.linalg.arrays import Array, Indices, block_slices
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.factorization import Factorization
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.matrix import CSRParts, SpatialMatrix, spatial_matrix
from skspatial_bc._numerics.linalg.probes import Probes
from skspatial_bc._numerics.linalg.solvers import NumericalError, Solver


class PanelMatrix(SpatialMatrix):
    """The sparse block-diagonal matrix with one of the `blocks` for each period."""

    def __init__(self, blocks: Sequence[SpatialMatrix]) -> None:
        self.blocks = tuple(blocks)
        self.distinct = list({block.key: block for block in blocks}.values())
        size, parts = blocks[0].size, [block.parts for block in blocks]
        firsts = np.cumsum([0, *(block.n_links for block in blocks)], dtype=np.int32)
        starts = [x.starts[:-1] + firsts[t] for t, x in enumerate(parts)]
        joined = CSRParts(
            np.concatenate([x.values for x in parts]),
            np.concatenate([x.columns + t * size for t, x in enumerate(parts)]),
            np.concatenate([*starts, firsts[-1:]]),
        )
        keys = b"".join(block.key for block in blocks)
        super().__init__(joined, hashlib.sha256(keys).digest())

    def __reduce__(self) -> tuple[Callable[..., SpatialMatrix], tuple[object, ...]]:
        return PanelMatrix, (self.blocks,)

    @cached_property
    def typical(self) -> SpatialMatrix:
        """The block of all periods; or the mean of the blocks, if they differ."""
        return mean_matrix(self.distinct)

    @cached_property
    def radius(self) -> float:
        return max(block.radius for block in self.distinct)

    @cached_property
    def norm(self) -> float:
        return max(block.norm for block in self.distinct)

    @cached_property
    def lower_bound(self) -> float:
        return max(block.lower_bound for block in self.distinct)

    @cached_property
    def upper_bound(self) -> float:
        return min(block.upper_bound for block in self.distinct)

    def rough_bounds(self) -> tuple[float, float]:
        lows, highs = zip(*(x.rough_bounds() for x in self.distinct), strict=True)
        return max(lows), min(highs)


def mean_matrix(matrices: Sequence[SpatialMatrix]) -> SpatialMatrix:
    """The mean of some weights matrices, which has the links of them all."""
    if len(matrices) == 1:
        return matrices[0]
    total = sum((one.csr for one in matrices[1:]), matrices[0].csr).sorted_indices()
    return spatial_matrix(total.data / len(matrices), total.indices, total.indptr)


def blocks_of(matrix: SpatialMatrix) -> list[SpatialMatrix]:
    """The distinct weights of a panel's periods; or a cross-section's W alone."""
    return matrix.distinct if isinstance(matrix, PanelMatrix) else [matrix]


def any_changes(matrices: Sequence[SpatialMatrix]) -> bool:
    """Whether any of these weights differ between a panel's periods."""
    return any(len(blocks_of(matrix)) > 1 for matrix in matrices)


def with_each_block(
    matrix: SpatialMatrix, change: Callable[[SpatialMatrix], SpatialMatrix]
) -> SpatialMatrix:
    """The weights with `change` applied in each period, or to a cross-section's W."""
    if not isinstance(matrix, PanelMatrix):
        return change(matrix)
    changed = {block.key: change(block) for block in matrix.distinct}
    return PanelMatrix([changed[block.key] for block in matrix.blocks])


def one_period(matrix: SpatialMatrix) -> SpatialMatrix:
    """The weights among a panel's units, or a cross-section's W.

    Weights that change by period give their mean. That shows which units are near each
    other, and is no filter of any period.
    """
    return matrix.typical if isinstance(matrix, PanelMatrix) else matrix


def filter_of(matrices: Sequence[SpatialMatrix], choice: str) -> SpatialFilter:
    """The filter I - Σ cᵣWᵣ of these matrices, which may be a panel's."""
    if matrices and isinstance(matrices[0], PanelMatrix):
        return PanelFilter(matrices, choice)
    return SpatialFilter(matrices, choice)


def last_filter(spatial: SpatialFilter) -> SpatialFilter:
    """The filter of a panel's last period; or a cross-section's filter itself."""
    return spatial.last if isinstance(spatial, PanelFilter) else spatial


class Span(NamedTuple):
    """The `periods` of a panel that have equal weights, and their `filter`."""

    filter: SpatialFilter
    periods: Indices


class PanelFilter(SpatialFilter):
    """A panel's filter diag(Fₜ(c)), Fₜ(c) = I − Σ cᵣWᵣₜ, with log|F| = Σ log|Fₜ(c)|.

    With `contrasts`, the determinant is taken after that panel's fixed effects are
    removed. Unit effects take the share 1/T. Period effects take the constant vector,
    whose eigenvalue is 1 − Σcᵣsᵣ if each Wᵣₜ has equal row sums sᵣ (Lee and Yu 2010).
    """

    def __init__(
        self,
        matrices: Sequence[SpatialMatrix],
        choice: str,
        contrasts: Cells | None = None,
    ) -> None:
        super().__init__(matrices, choice)
        blocks = (x.blocks for x in matrices if isinstance(x, PanelMatrix))
        by_period = list(zip(*blocks, strict=True))
        alike: dict[tuple[bytes, ...], list[int]] = {}
        for period, own in enumerate(by_period):
            alike.setdefault(tuple(block.key for block in own), []).append(period)
        self._count, self._contrasts = len(by_period), contrasts
        self.spans = [
            Span(SpatialFilter(by_period[x[0]], choice, self._count), np.array(x))
            for x in sorted(alike.values(), key=max)
        ]
        self.last = self.spans[-1].filter

    @cached_property
    def solver(self) -> Solver:
        return self.last.solver

    def solve_once(self, coefs: Array, vector: Array) -> Array:
        solved = vector.reshape(self._count, -1).copy()
        for own, periods in self.spans:
            by_unit = np.ascontiguousarray(solved[periods].T)
            solved[periods] = own.solve_once(coefs, by_unit).T
        return solved.ravel()

    def factorize(self, coefs: Array) -> Factorization:
        parts = [(own.factorize(coefs), periods) for own, periods in self.spans]
        return _PanelFactorization(parts, self._count)

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        contrasts, total = self._contrasts, np.zeros(len(points))
        for own, periods in self.spans:
            values = own.log_determinant(points, accuracy)
            if contrasts and contrasts.by_period:
                sums = [matrix.row_sums[0] for matrix in own.matrices]
                values = values - np.log(np.abs(1 - points @ sums))
            copies = contrasts.n_copies if contrasts else self._count
            total += len(periods) * copies / self._count * values
        return total

    def numerical_error(self, coefs: Array) -> NumericalError:
        of_value, of_slopes = 0.0, np.zeros(self.order)
        for own, periods in self.spans:
            error = own.numerical_error(coefs)
            of_value += len(periods) * error.of_value
            of_slopes += len(periods) * error.of_slopes
        return NumericalError(of_value, of_slopes)

    @property
    def has_rough_form(self) -> bool:
        return any(own.has_rough_form for own, _ in self.spans)

    def margin(self, coefs: Array) -> float:
        return min(own.margin(coefs) for own, _ in self.spans)


@dataclass(frozen=True)
class _PanelFactorization:
    """The factorization of diag(Bₜ): that of each distinct block, with its periods."""

    parts: list[tuple[Factorization, Indices]]
    count: int

    @property
    def log_determinant(self) -> float:
        return sum(len(periods) * own.log_determinant for own, periods in self.parts)

    def solve(self, vectors: Array, transposed: bool = False) -> Array:
        if not vectors.size:
            return vectors
        size = len(vectors) // self.count
        by_unit = vectors.reshape(self.count, size, -1).swapaxes(0, 1)
        solved = np.empty((self.count, size, by_unit.shape[2]))
        for own, periods in self.parts:
            chosen = periods if len(self.parts) > 1 else slice(None)  # to spare a copy
            found = own.solve(by_unit[:, chosen].reshape(size, -1), transposed)
            solved[chosen] = found.reshape(size, len(periods), -1).swapaxes(0, 1)
        return solved.reshape(vectors.shape)


@dataclass(frozen=True, kw_only=True)
class RepeatedProbes(Probes):
    """Probes for operators Π ⊗ B on a complete panel, from those for B alone.

    Π is the identity, or removes each unit's mean. For any h with Πh = h and
    h'h = tr Π, the vectors h ⊗ z give the traces if the z give those of B.
    """

    base: Probes
    cells: Cells

    @classmethod
    def of(cls, base: Probes, cells: Cells) -> "RepeatedProbes":
        """A panel's probes, from the probes `base` of one period."""
        return cls(cells.size, base.n_random, base=base, cells=cells)

    @property
    def is_identity(self) -> bool:
        return False

    @property
    def diagonal_share(self) -> float:
        return self.cells.share_left

    def blocks(self) -> Iterator[Array]:
        over_time = np.ones(self.cells.n_periods)
        if self.cells.by_unit:
            over_time[:2] = np.sqrt(self.cells.n_copies / 2) * np.array([1, -1])
            over_time[2:] = 0
        for block in self.base.blocks():
            for part in narrow_blocks(block, self.size):
                yield np.multiply.outer(over_time, part).reshape(self.size, -1)

    def evened(self, diagonals: Array) -> Array:
        by_period = diagonals.reshape(self.cells.n_periods, self.cells.n_units, -1)
        means = by_period.mean(axis=0)
        return np.tile(means, (self.cells.n_periods, 1)).reshape(diagonals.shape)


def in_each_period(probes: Probes, size: int) -> Probes:
    """Probes for `size` cells, where each unit keeps its colour among `probes`."""
    colours = np.arange(probes.size) if probes.colours is None else probes.colours
    return Probes(size, colours=np.tile(colours, size // probes.size))


def narrow_blocks(block: Array, height: int) -> list[Array]:
    """Split a block's columns into parts that stay small once `height` rows tall."""
    return [block[:, part] for part in block_slices(block.shape[1], height)]
