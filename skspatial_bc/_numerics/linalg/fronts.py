"""Sparse factorizations that also give the inverse on the matrix's pattern.

Eliminate the rows of G in groups J. Each meets only a few later rows R, and together
they are its front. With F the front's Schur complement, K = F_JJ⁻¹F_JR and
L = F_RJ F_JJ⁻¹, the inverse Σ = G⁻¹ on a front follows from that on later ones, by
Takahashi's recursion:

    Σ_JR = −KΣ_RR,   Σ_RJ = −Σ_RR L,   Σ_JJ = F_JJ⁻¹ − Σ_JR L.

If G is symmetric, L = K'.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from skspatial_bc._numerics.linalg.arrays import SMALL, Array, Indices, Sparse
from skspatial_bc._numerics.linalg.factorization import fill_reducing_order
from skspatial_bc._runtime.progress import count_step

# Rows eliminated together. Fewer cost more calls, and more cost more arithmetic.
_GROUP = 48


@dataclass
class Front:
    """One step of a multifrontal elimination: its rows J, and the later R they meet.

    J runs from `start` to `stop`, and `rows` lists J and then R.
    """

    start: int
    stop: int
    rows: Indices
    children: list[tuple[int, Indices]] = field(default_factory=list)
    """Earlier fronts that pass their Schur complement here, and its place in `rows`."""


class _Slots(NamedTuple):
    """The entries of a matrix that a front takes in: those in its rows J."""

    entries: Indices
    mirrored: Indices
    """For each entry (i, j), the position of (j, i) among the matrix's values."""
    places: Indices
    """Where the entries stand in the flattened front."""

    def mirrored_places(self, size: int) -> Indices:
        """Where the mirrored entries stand, in a flattened front of `size` rows."""
        rows, columns = np.divmod(self.places, size)
        return columns * size + rows


class Elimination:
    """The plan to factorize any matrix with the pattern of `links`.

    `links` is symmetric, with sorted columns and a full diagonal. The fronts number the
    rows by their place in `order`.
    """

    def __init__(self, links: Sparse) -> None:
        size = links.shape[0]
        self.order, stops = np.arange(size), np.array([size])
        if size > SMALL and links.nnz < size**2 / 4:
            self.order, stops = _groups(links)
        self.n_entries = links.nnz
        numbers = np.arange(links.nnz)
        numbered = sparse.csr_array((numbers, links.indices, links.indptr), links.shape)
        twins, ordered = numbered.tocsc().data, numbered[self.order][:, self.order]
        self.fronts, self.slots = _fronts(ordered, stops), []
        for front in self.fronts:
            entries, places = on_front(ordered, front.start, front.stop, front)
            self.slots.append(_Slots(entries, twins[entries], places))


def on_front(
    matrix: Sparse | sparse.csc_array, start: int, stop: int, front: Front
) -> tuple[np.ndarray, Indices]:
    """Rows (CSR) or columns (CSC) `start` to `stop`, laid out on `front.rows`.

    Returns their values, and the places of those in a flattened table. Entries that
    come before the front are dropped.
    """
    ends = matrix.indptr[start : stop + 1]
    places, values = (x[ends[0] : ends[-1]] for x in (matrix.indices, matrix.data))
    owners, kept = np.arange(stop - start).repeat(np.diff(ends)), places >= front.start
    across = np.searchsorted(front.rows, places[kept])
    return values[kept], owners[kept] * len(front.rows) + across


class _Step(NamedTuple):
    """The elimination of one front: F_JJ⁻¹, K, L and log|F_JJ|."""

    inverse: Array
    K: Array
    L: Array
    log_determinant: float

    @property
    def T(self) -> "_Step":
        return _Step(self.inverse.T, self.L.T, self.K.T, self.log_determinant)


class Frontal(ABC):
    """The factorization of the matrix G with these `values` on the plan's pattern."""

    _is_symmetric: bool

    def __init__(self, plan: Elimination, values: Array) -> None:
        self._plan, self._steps = plan, []
        complements: dict[int, Array] = {}
        for number, front in enumerate(plan.fronts):
            F, slots = np.zeros((len(front.rows),) * 2), plan.slots[number]
            F.put(slots.places, values[slots.entries])
            if not self._is_symmetric:
                F.put(slots.mirrored_places(len(F)), values[slots.mirrored])
            for child, places in front.children:
                flat = (places[:, None] * len(F) + places).ravel()
                np.add.at(F.reshape(-1), flat, complements.pop(child).ravel())
            step, complements[number] = self._eliminate(F, front.stop - front.start)
            self._steps.append(step)
        self.log_determinant = math.fsum(x.log_determinant for x in self._steps)
        count_step()

    @staticmethod
    @abstractmethod
    def _eliminate(F: Array, own: int) -> tuple[_Step, Array]:
        """Eliminate the first `own` rows of F; with the complement F_RR − F_RJ K."""

    def solve(self, vectors: Array, transposed: bool = False) -> Array:
        order, solved = self._plan.order, np.empty(vectors.shape)
        steps = [step.T for step in self._steps] if transposed else self._steps
        pairs, x = list(zip(self._plan.fronts, steps, strict=True)), vectors[order]
        for front, (_, K, L, _) in pairs:
            x[front.rows[len(K) :]] -= L @ x[front.start : front.stop]
        for front, (inverse, K, _, _) in reversed(pairs):
            own = slice(front.start, front.stop)
            x[own] = inverse @ x[own] - K @ x[front.rows[len(K) :]]
        solved[order] = x
        return solved

    def inverses(self) -> Iterator[tuple[int, Array]]:
        """Each front's number with the block of G⁻¹ on its rows, last front first."""
        handed: dict[int, Array] = {}
        for number in reversed(range(len(self._steps))):
            whole, K, L, _ = self._steps[number]
            if K.size:
                own, inverse, later = len(K), whole, handed.pop(number)
                whole, across = np.empty((own + len(later),) * 2), -K @ later
                whole[own:, own:], whole[:own, own:] = later, across
                whole[own:, :own] = across.T if self._is_symmetric else later @ -L
                whole[:own, :own] = inverse - across @ L
            for child, places in self._plan.fronts[number].children:
                handed[child] = whole.take(places, 0).take(places, 1)
            yield number, whole

    def inverse_diagonal(self) -> Array:
        """The diagonal of G⁻¹."""
        found = np.empty(len(self._plan.order))
        for number, whole in self.inverses():
            front = self._plan.fronts[number]
            rows = self._plan.order[front.start : front.stop]
            found[rows] = whole.diagonal()[: len(rows)]
        return found

    def selected_inverse(self) -> Array:
        """The entries (G⁻¹)ⱼᵢ for each (i, j) of the pattern, in the `values`' order.

        Their inner product with the values of a matrix B is tr G⁻¹B.
        """
        found = np.empty(self._plan.n_entries)
        for number, whole in self.inverses():
            slots = self._plan.slots[number]
            found[slots.mirrored] = entries = whole.take(slots.places)
            if not self._is_symmetric:
                entries = whole.take(slots.mirrored_places(len(whole)))
            found[slots.entries] = entries
        return found


class FrontalCholesky(Frontal):
    """The frontal factorization of a positive definite matrix, or a LinAlgError."""

    _is_symmetric = True

    @staticmethod
    def _eliminate(F: Array, own: int) -> tuple[_Step, Array]:
        root, failed = lapack.dpotrf(F[:own, :own], lower=1)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        whiten = lapack.dtrtri(root, lower=1)[0]
        half = whiten @ F[:own, own:]
        K, log_determinant = whiten.T @ half, 2 * np.log(root.diagonal()).sum()
        step = _Step(whiten.T @ whiten, K, K.T, log_determinant)
        return step, F[own:, own:] - half.T @ half


class FrontalLU(Frontal):
    """The frontal factorization of a matrix with a dominant diagonal.

    Any other could need pivots from another front.
    """

    _is_symmetric = False

    @staticmethod
    def _eliminate(F: Array, own: int) -> tuple[_Step, Array]:
        factors, pivots, _ = lapack.dgetrf(F[:own, :own])
        inverse = lapack.dgetri(factors, pivots)[0]
        K, L = inverse @ F[:own, own:], F[own:, :own] @ inverse
        step = _Step(inverse, K, L, np.log(np.abs(factors.diagonal())).sum())
        return step, F[own:, own:] - F[own:, :own] @ K


def _fronts(links: Sparse, stops: Indices) -> list[Front]:
    """The elimination fronts of the groups of consecutive rows that end at `stops`."""
    fronts: list[Front] = []
    waiting: dict[int, list[tuple[int, Indices]]] = {}
    for number, (start, stop) in enumerate(zip([0, *stops[:-1]], stops, strict=True)):
        children = waiting.pop(number, [])
        linked = links.indices[links.indptr[start] : links.indptr[stop]]
        met = np.concatenate([linked, *(rows for _, rows in children)])
        later = np.unique(met[met >= stop])
        front = Front(start, stop, np.append(np.arange(start, stop), later))
        front.children = [
            (x, np.searchsorted(front.rows, rows)) for x, rows in children
        ]
        fronts.append(front)
        if later.size:
            parent = int(np.searchsorted(stops, later[0], side="right"))
            waiting.setdefault(parent, []).append((number, later))
    return fronts


def _groups(links: Sparse) -> tuple[Indices, Indices]:
    """An order of the rows with little fill, and where each group ends in it.

    A group is a piece of the elimination tree. They go depth first, so that few fronts
    are open at a time.
    """
    order, size = fill_reducing_order([links]), links.shape[0]
    gathering: dict[int, list[int]] = {}
    groups, above, below = [], [], [1] * (size + 1)
    for row, parent in enumerate(_elimination_tree(links[order][:, order])):
        members = [*gathering.pop(parent, []), *gathering.pop(row, []), row]
        below[parent] += below[row]
        # Above s rows of a map, a front has some √s, and a group can be as large.
        is_small = len(members) < _GROUP or len(members) ** 2 < 2 * below[row]
        if is_small and row < size - 1:
            gathering[parent] = members
        else:
            groups.append(members)
            above.append(parent)
    count, sizes = len(groups), np.array(list(map(len, groups)))
    group_of = np.full(size + 1, count)
    group_of[np.concatenate(groups)] = np.arange(count).repeat(sizes)
    edges = np.ones(count), (group_of[above], np.arange(count))
    tree = sparse.csr_array(edges, (count + 1, count + 1))
    visits = csgraph.depth_first_order(tree, count, return_predecessors=False)[:0:-1]
    return order[np.concatenate([groups[x] for x in visits])], sizes[visits].cumsum()


def _elimination_tree(links: Sparse) -> list[int]:
    """Each row's parent: the first later row in its Cholesky column, or else n."""
    size, lower = links.shape[0], sparse.tril(links, -1, format="coo")
    # If a link weighs its later row, a spanning tree joins the same sets at each step.
    ends = lower.row.astype(np.int32), lower.col.astype(np.int32)  # for older SciPy
    weights = sparse.csr_array((lower.row * 1.0, ends), links.shape)
    edges = csgraph.minimum_spanning_tree(weights).tocoo()
    pairs = np.sort([edges.row, edges.col], axis=0)
    parents, tops = [size] * size, list(range(size))
    for row, later in pairs[:, np.argsort(pairs[1])].T.tolist():
        top = row
        while tops[top] != top:
            tops[top] = top = tops[tops[top]]
        parents[top] = tops[top] = later
    return parents
