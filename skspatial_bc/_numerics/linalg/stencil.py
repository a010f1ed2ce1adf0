"""Central differences for all partial derivatives up to some order at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, product
from math import prod

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.linalg.arrays import Array, Indices, Matrix, for_products

# {order of the derivative: {offset: weight}}
_NARROW: dict[int, dict[int, float]] = {
    0: {0: 1},
    1: {-1: -1 / 2, 1: 1 / 2},
    2: {-1: 1, 0: -2, 1: 1},
    3: {-2: -1 / 2, -1: 1, 1: -1, 2: 1 / 2},
    4: {-2: 1, -1: -4, 0: 6, 1: -4, 2: 1},
}
# Better rules, which are free where a third derivative needs the points anyway.
_WIDE: dict[int, dict[int, float]] = {
    **_NARROW,
    1: {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12},
    2: {-2: -1 / 12, -1: 4 / 3, 0: -5 / 2, 1: 4 / 3, 2: -1 / 12},
}
# ∂²f/∂x∂y is half of what the curvature along a diagonal has beyond that on the axes.
_LEAN_MIXED = {
    **dict.fromkeys([(1, 1), (-1, -1)], 1 / 2),
    **dict.fromkeys([(1, 0), (-1, 0), (0, 1), (0, -1)], -1 / 2),
    (0, 0): 1.0,
}


@dataclass(frozen=True)
class Stencil:
    """Derivatives of a function f of p variables, as weighted sums of m values:

        ∂ᵈf(x) / ∂xᵢ...∂xⱼ ≈ Σₜ wₜ f(x + h · offsets[t]) / (hᵢ...hⱼ).

    `offsets` (m, p) counts steps h from the centre, which comes first. For each
    order d, `_weights` has a row w for each distinct derivative, and
    `_symmetric_index` (p, ..., p) says which row each entry of the tensor takes.
    """

    offsets: Array
    _weights: tuple[Matrix, ...]
    _symmetric_index: tuple[Indices, ...]

    def derivative(self, order: int, values: Array) -> Array:
        """All derivatives of one `order`, for steps of length one.

        `values` (m, ...) are the function's at the `offsets`. The result has the shape
        (p, ..., p, ...).
        """
        flat = (values - values[0]).reshape(len(values), -1)
        distinct = self._weights[order - 1] @ flat
        index = self._symmetric_index[order - 1]
        return distinct[index].reshape(index.shape + values.shape[1:])


def _rule(
    variables: tuple[int, ...], n_variables: int, degree: int, lean: bool
) -> dict[tuple[int, ...], float]:
    """The weight of each offset in the derivative by these variables."""
    table = _WIDE if degree > 2 and len(set(variables)) == 1 else _NARROW
    if lean and len(set(variables)) == len(variables) == 2:
        axes = np.eye(n_variables, dtype=int)[list(variables)]
        return {tuple((pair @ axes).tolist()): x for pair, x in _LEAN_MIXED.items()}
    # A mixed derivative is the product of one rule for each variable.
    rules = [table[variables.count(j)] for j in range(n_variables)]
    return {
        offset: prod(rule[step] for rule, step in zip(rules, offset, strict=True))
        for offset in product(*rules)
    }


@cache
def stencil(n_variables: int, degree: int, lean: bool = False) -> Stencil:
    """The stencil for all derivatives up to `degree`.

    A `lean` one has two corners for each pair of variables, not four.
    """
    # Each offset, and its place among the points.
    points = {(0,) * n_variables: 0}
    rules, indices = [], []
    for order in range(1, degree + 1):
        distinct = list(combinations_with_replacement(range(n_variables), order))
        rows, columns, weights = [], [], []
        for row, variables in enumerate(distinct):
            for offset, weight in _rule(variables, n_variables, degree, lean).items():
                rows.append(row)
                columns.append(points.setdefault(offset, len(points)))
                weights.append(weight)
        rules.append((weights, (rows, columns)))
        row_of = {variables: row for row, variables in enumerate(distinct)}
        every = product(range(n_variables), repeat=order)
        index = np.array([row_of[tuple(sorted(variables))] for variables in every])
        indices.append(index.reshape((n_variables,) * order))
    matrices = [
        for_products(sparse.csr_array(rule, shape=(index.max() + 1, len(points))))
        for rule, index in zip(rules, indices, strict=True)
    ]
    return Stencil(np.array(list(points), float), tuple(matrices), tuple(indices))


def forward_slopes(
    function: Callable[[Array], Array], point: Array, steps: Array
) -> tuple[Array, Array]:
    """A vector function's value at `point`, and its Jacobian by forward differences."""
    here = function(point)
    ahead = np.array([function(point + step) for step in np.diag(steps)])
    return here, (ahead - here).T / steps
