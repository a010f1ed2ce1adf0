"""Traces of a matrix from its action on a few vectors, the probes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skspatial_bc.linalg.arrays import SMALL, Array, Indices, Matrix, block_width
from skspatial_bc.linalg.operators import unit_vectors

# Up to this size an n × n array is one block, and traces cost little.
ONE_BLOCK = 1000
_RANDOM_ENTRIES = 150_000
_COLOURS = 256


@dataclass(frozen=True)
class Probes:
    """The columns z of a matrix Z (size, m) with E[ZZ'] = I, so tr B ≈ Σ z'Bz.

    By default Z = I, and traces are exact. With `n_random` = m, its entries are
    independent ±1/√m. With `colours` (size,), it has a column for each colour, with
    random signs at the units of that colour and zeros elsewhere.
    """

    size: int
    n_random: int = 0
    colours: Indices | None = None

    @property
    def is_identity(self) -> bool:
        """Whether the only block is the whole identity matrix."""
        return self.size <= ONE_BLOCK and not self.n_random and self.colours is None

    def blocks(self) -> Iterator[Array]:
        """Z, a few columns at a time; the same at every call."""
        # A fixed seed: these stand in for exact traces, which have no seed either.
        rng = np.random.default_rng(0)
        width = block_width(self.size)
        if self.n_random:
            signs = np.array([-1.0, 1.0]) / np.sqrt(self.n_random)
            for start in range(0, self.n_random, width):
                shape = self.size, min(width, self.n_random - start)
                yield signs[rng.integers(2, size=shape, dtype=np.int8)]
        elif self.colours is not None:
            signs = rng.choice([-1.0, 1.0], (self.size, 1))
            for start in range(0, _COLOURS, width):
                shown = np.arange(start, min(start + width, _COLOURS))
                yield np.where(self.colours[:, None] == shown, signs, 0.0)
        else:
            yield from unit_vectors(self.size, np.arange(self.size))


def quick_probes(size: int, effort: int = 1) -> Probes:
    """Exact traces for small sizes, and a few random signs above."""
    if size <= ONE_BLOCK:
        return Probes(size)
    return Probes(size, n_random=effort * max(4, _RANDOM_ENTRIES // size))


def rough_probes(size: int) -> Probes:
    """Enough for traces to a few percent."""
    return Probes(size, n_random=0 if size <= SMALL else max(2, 4000 // size))


def coloured_probes(size: int, matrices: Sequence[Matrix]) -> Probes:
    """One probe for each colour, where units of one colour lie far apart.

    The error of a trace comes from pairs of units that share a probe, and spatial
    operators fade with distance. So these do far better than random signs.
    """
    step = sparse.eye_array(size, format="csr", dtype=bool)
    for matrix in matrices:
        step = step + sparse.csr_array(matrix + matrix.T).astype(bool)
    # Widen what counts as near, until it takes up about a third of the colours.
    near = step
    while near.nnz < size * _COLOURS / 3:
        if np.diff(step.indptr)[near.indices].sum() > 8 * size * _COLOURS:
            break  # a hub would fill the product
        wider = near @ step
        if wider.nnz == near.nnz:
            break
        near = wider
    # Each unit draws a colour that no unit near it has, if one is left. The extra
    # colour marks the units still to come.
    rng = np.random.default_rng(0)
    colours = np.full(size, _COLOURS)
    for unit in range(size):
        nearby = near.indices[near.indptr[unit] : near.indptr[unit + 1]]
        priority = rng.random(_COLOURS + 1)
        priority[colours[nearby]] -= 1
        colours[unit] = priority[:_COLOURS].argmax()
    return Probes(size, colours=colours)
