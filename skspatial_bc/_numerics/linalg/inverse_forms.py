"""c'G⁻¹c for many sparse columns c, exactly, without a solve for each.

If the rows of each c count as linked, they lie in one front of `fronts`. So all forms
together cost about as much as a few factorizations.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.linalg.arrays import (
    AnyFormat,
    Array,
    Mask,
    Sparse,
    block_slices,
    column_dots,
    row_dots,
)
from skspatial_bc._numerics.linalg.factorization import (
    Factorization,
    on_common_pattern,
)
from skspatial_bc._numerics.linalg.fill import dense_core
from skspatial_bc._numerics.linalg.fronts import Elimination, FrontalCholesky, on_front
from skspatial_bc._runtime.progress import count_step

# Up to this many columns, or rows, a solve for each column is the quicker way.
FEW_COLUMNS = 100
_FEW_ROWS = 400
_FEW_HUBS = 120


def inverse_forms(
    matrix: AnyFormat, columns: AnyFormat, factorize: Callable[[], Factorization]
) -> Array:
    """c'G⁻¹c for each column c of `columns` (h, m), where G = `matrix` (h, h).

    G must be positive definite. `factorize` returns its factorization, and is called
    only if a solve for each column is the faster way.
    """
    by_column, forms = sparse.csc_array(columns), np.zeros(columns.shape[1])
    used = np.flatnonzero(np.diff(by_column.indptr))
    by_column, size = by_column[:, used], matrix.shape[0]
    if sparse.issparse(matrix) and len(used) > FEW_COLUMNS:
        G = sparse.csr_array(matrix)
        if (is_hub := _hubs(G)).sum() <= _FEW_HUBS:
            forms[used] = _by_hubs(G, is_hub, by_column)
            return forms
        links = sparse.csr_array(abs(G) + abs(by_column) @ abs(by_column).T)
        # Columns that link no new rows leave a core that the solves would need too.
        if size > _FEW_ROWS and (links.nnz <= G.nnz or not dense_core([links])):
            forms[used] = _by_fronts(G, links, by_column)
            return forms
    solve = factorize().solve
    for part in block_slices(len(used), max(size, 1)):
        loads = by_column[:, part].toarray()
        forms[used[part]] = column_dots(loads, solve(loads))
        count_step()
    return forms


def _hubs(G: Sparse) -> Mask:
    """Rows without which G is diagonal: of each two that are linked, the fuller."""
    entries, counts = sparse.triu(G, 1, format="coo"), np.diff(G.indptr)
    i, j = entries.row, entries.col
    return np.bincount(np.where(counts[i] > counts[j], i, j), None, len(counts)) > 0


def _by_hubs(G: Sparse, is_hub: Mask, columns: sparse.csc_array) -> Array:
    """The forms of G = [[D, U], [U', C]] with D diagonal, as for a panel's effects.

    For c = (a, b) they are a'D⁻¹a + r'(C − U'D⁻¹U)⁻¹r, with r = b − U'D⁻¹a.
    """
    scales, count = ~is_hub / G.diagonal(), int(is_hub.sum())
    forms = np.asarray(columns.power(2).T @ scales)
    if not count:
        return forms
    of_hubs = sparse.eye_array(len(scales), format="csr")[:, is_hub]
    to_r = of_hubs - sparse.diags_array(scales) @ G[:, is_hub]
    inverse = np.linalg.inv((G[is_hub] @ to_r).toarray())
    for part in block_slices(len(forms), count):
        r = (columns[:, part].T @ to_r).toarray()
        forms[part] += row_dots(r @ inverse, r)
    return forms


def _by_fronts(G: Sparse, links: Sparse, columns: sparse.csc_array) -> Array:
    pattern = on_common_pattern([G, links, links.T])
    plan = Elimination(pattern.links)
    columns = sparse.csc_array(sparse.csr_array(columns)[plan.order])
    first_rows = np.minimum.reduceat(columns.indices, columns.indptr[:-1])
    by_front = np.argsort(first_rows, kind="stable")
    columns, first_rows = columns[:, by_front], first_rows[by_front]
    forms = np.empty(len(by_front))
    for number, inverse in FrontalCholesky(plan, pattern.values[0]).inverses():
        front = plan.fronts[number]
        first, last = np.searchsorted(first_rows, [front.start, front.stop])
        for part in block_slices(last - first, len(inverse)):
            start, stop = first + part.start, min(first + part.stop, last)
            loads = np.zeros((stop - start, len(inverse)))
            values, places = on_front(columns, start, stop, front)
            loads.put(places, values)
            forms[by_front[start:stop]] = np.vecdot(loads @ inverse, loads)
        count_step()
    return forms
