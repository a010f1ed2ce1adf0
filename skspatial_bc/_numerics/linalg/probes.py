"""Traces of a matrix from its action on a few vectors, the probes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.linalg.arrays import (
    SMALL,
    Array,
    Indices,
    Matrix,
    Sparse,
    block_width,
)
from skspatial_bc._numerics.linalg.operators import unit_vectors

# Up to this size an n × n array is one block, and traces cost little.
ONE_BLOCK = 1000
_RANDOM_ENTRIES = 150_000
_HUGE = 400_000
_FEWEST_COLOURS, _COLOURS = 25, 256
_COLOURED_ENTRIES = 250_000
_ROUNDS = 12
UNUSUAL_SEED = 7_190_345_826


def generator_of_signs(row_bytes: int) -> np.random.Generator:
    """A seeded generator of probes, which use `row_bytes` random bytes for each unit.

    Simulated coordinates are often the first draws from the seed 0, at 8 bytes each.
    Signs from the same bytes would follow the map, and be far from random.
    """
    return np.random.default_rng(UNUSUAL_SEED if row_bytes in (8, 16, 24) else 0)


@dataclass(frozen=True)
class Probes:
    """Probe vectors: the columns z of Z (size, m) with E[ZZ'] = I, so tr B ≈ Σ z'Bz.

    By default Z = I, and traces are exact. With `n_random` = m, its entries are
    independent ±1/√m. With `colours` (size,), it has a column for each colour, with
    random signs at the units of that colour and zeros elsewhere.
    """

    size: int
    n_random: int = 0
    colours: Indices | None = None

    @property
    def is_identity(self) -> bool:
        """Whether the probes are a whole identity matrix, small enough to hold."""
        return self.size <= ONE_BLOCK and not self.n_random and self.colours is None

    @property
    def diagonal_share(self) -> float:
        """The variance of an `evened` diagonal, over that from independent probes."""
        return 1.0

    def evened(self, diagonals: Array) -> Array:
        """Estimated diagonals of B, from the sums of z ∘ Bz over the probes z.

        The sums are returned as they are. A panel's probes average them over periods.
        """
        return diagonals

    def blocks(self) -> Iterator[Array]:
        """The probe vectors, a few columns at a time; the same at every call."""
        # A fixed seed: these stand in for exact traces, which have no seed either.
        width = block_width(self.size)
        rng = generator_of_signs(row_bytes=min(width, self.n_random))
        if self.n_random:
            signs = np.array([-1.0, 1.0]) / np.sqrt(self.n_random)
            for start in range(0, self.n_random, width):
                shape = self.size, min(width, self.n_random - start)
                yield signs[rng.integers(2, size=shape, dtype=np.int8)]
        elif self.colours is not None:
            signs = rng.choice([-1.0, 1.0], (self.size, 1))
            count = self.colours.max() + 1
            for start in range(0, count, width):
                shown = np.arange(start, min(start + width, count))
                yield np.where(self.colours[:, None] == shown, signs, 0.0)
        else:
            yield from unit_vectors(self.size, np.arange(self.size))


def quick_probes(size: int, effort: int = 1) -> Probes:
    """Probes for traces: exact up to 1,000 rows, and a few random signs above."""
    if size <= ONE_BLOCK:
        return Probes(size)
    fewest = 4 if size < _HUGE else 2
    return Probes(size, n_random=max(fewest, effort * (_RANDOM_ENTRIES // size)))


def close_probes(size: int, matrices: Sequence[Matrix]) -> Probes:
    """Probes for traces to half a percent, of operators that fade with distance.

    Distance is counted in links of the weights `matrices`.
    """
    count = _RANDOM_ENTRIES // size
    # Where neighbours can all differ in colour, half as many probes do as well.
    can_differ = all(
        sparse.issparse(W) and W.shape[0] == size and 3 * W.size <= count * size
        for W in matrices
    )
    if size > ONE_BLOCK and count >= _FEWEST_COLOURS and can_differ:
        return coloured_probes(size, matrices, count)
    return quick_probes(size, effort=2)


def rough_probes(size: int) -> Probes:
    """Probes for traces to a few percent."""
    return Probes(size, n_random=0 if size <= SMALL else max(2, 4000 // size))


def diagonal_probes(sites: Indices, matrices: Sequence[Matrix]) -> Probes:
    """Probes for the diagonal of an operator whose rows belong to the units `sites`."""
    size = int(sites.max()) + 1
    if len(sites) <= ONE_BLOCK:
        return Probes(len(sites))
    step = _one_step(size, matrices)
    # A few large variances weigh most on a small map, which can afford more colours.
    wanted = max(5 * step.nnz / size, _COLOURED_ENTRIES / len(sites))
    colours = _colours(step, int(np.clip(wanted, 16, _COLOURS)))[sites]
    # The rows of one unit never share a probe.
    return Probes(len(sites), colours=colours + turns(sites) * (colours.max() + 1))


def staggered_probes(sites: Indices, matrices: Sequence[Matrix], count: int) -> Probes:
    """About `count` probes for an operator whose rows belong to the units `sites`.

    The rows of one unit get different probes, as do the same rows of near units. Up to
    1,000 rows the probes are exact.
    """
    if len(sites) <= ONE_BLOCK:
        return Probes(len(sites))
    own, colours = turns(sites), _colours(_one_step(sites.max() + 1, matrices), count)
    stride = max(count // (own.max() + 1), 1)
    return Probes(len(sites), colours=(colours[sites] + stride * own) % count)


def turns(sites: Indices) -> Indices:
    """For each row, how many earlier rows belong to the same unit."""
    order, counts = np.argsort(sites, kind="stable"), np.empty_like(sites)
    counts[order] = np.arange(len(sites)) - np.searchsorted(sites[order], sites[order])
    return counts


def coloured_probes(
    size: int, matrices: Sequence[Matrix], count: int = _COLOURS
) -> Probes:
    """One probe for each of `count` colours, where units of a colour lie far apart.

    The error of a trace comes from pairs of units that share a probe, and spatial
    operators fade with distance. So these do far better than random signs.
    """
    return Probes(size, colours=_colours(_one_step(size, matrices), count))


def _one_step(size: int, matrices: Sequence[Matrix]) -> Sparse:
    """A Boolean matrix of the pairs of units that are equal, or linked either way."""
    step = sparse.eye_array(size, format="csr", dtype=bool)
    for matrix in matrices:
        step = step + sparse.csr_array(matrix + matrix.T).astype(bool)
    return step


def _colours(step: Sparse, count: int) -> Indices:
    """One of `count` colours for each unit, differing between near units if possible.

    `step` marks the pairs of units that are neighbours.
    """
    # Widen what counts as near, until it takes up about a third of the colours.
    size, near = step.shape[0], step
    while near.nnz < size * count / 3:
        if np.diff(step.indptr)[near.indices].sum() > 8 * size * count:
            break  # a hub would fill the product
        wider = near @ step
        if wider.nnz == near.nnz:
            break
        near = wider
    # Where two near units have one colour, the later one draws again. The seed is not
    # that of the signs, or each colour would have one sign.
    rng = np.random.default_rng(1)
    colours = rng.integers(count, size=size)
    pairs = sparse.tril(near, -1, format="coo")
    later, earlier = pairs.row, pairs.col
    for _ in range(_ROUNDS):
        clashing = np.unique(later[colours[later] == colours[earlier]])
        if not clashing.size:
            break
        colours[clashing] = rng.integers(count, size=len(clashing))
    return colours
