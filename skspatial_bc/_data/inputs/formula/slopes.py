"""What a change of one raw column does to the features that a formula makes of it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skspatial_bc._data.inputs.formula.encoding import Encoding, Part
from skspatial_bc._data.inputs.formula.variables import Variable
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Sparse

_STEP = 1e-5


class NoSlope(ValueError):
    """Raised if a column enters a formula through a step, so has no derivative."""


class Change(NamedTuple):
    """How the features respond to one raw column: per unit, or from its base level.

    `after` maps a delay in periods to the change of the `features` in each row, (rows,
    features). No other feature moves. The delay of a lead is negative.
    """

    name: str
    features: Indices
    after: dict[int, Array]
    note: str = ""
    start: Sparse | None = None
    """For a switch of levels, all features at the base level less the actual ones."""

    def terms_among(self, term_columns: Indices) -> tuple[Indices, Indices]:
        """The terms that move, given each term's feature, and their `after` columns."""
        terms, columns = np.nonzero(term_columns[:, None] == self.features)
        return terms, columns


def variables_of(encoding: Encoding, column: str) -> dict[int, Variable]:
    """A raw column's variables by their delay: any leads, itself, then any lags."""
    lags = encoding.symbols.lags
    by_delay = {
        lags[one.name][1] if one.name in lags else 0: one
        for one in encoding.variables
        if encoding.symbols.raw(one.name) == column
    }
    return dict(sorted(by_delay.items()))


def changes_of(
    encoding: Encoding, column: str, rows: Indices, places: Indices, width: int
) -> Iterator[Change]:
    """How the features respond to a raw `column`, in some of the training `rows`.

    A number gives one derivative, a 0/1 column one difference, and a category one
    difference for each level but the base. The encoded columns, less the intercept,
    stand at `places` among `width` features.
    """
    by_delay = variables_of(encoding, column)
    own = list(by_delay.values())
    part = encoding.part_with({one.name for one in own})
    note, features = "", places[part.features]
    if any(map(encoding.is_category, own)):
        base, *levels = encoding.levels_of(own[0])
        note = f"{column}: the change from {base}."
        names = [f"{column}[T.{level}]" for level in levels]
    elif all(np.isin(one.values, (0, 1)).all() for one in own):
        base, levels, names = 0, [1], [column]
    else:
        slopes = {x: _slopes(part, one, column)[rows] for x, one in by_delay.items()}
        yield Change(column, features, slopes)
        return
    # Any leads move first, then the column itself, and then each of its lags.
    codes = [one.codes_of([base, *levels]) for one in own]
    settings = [[x[0] for x in codes]] + [
        [x[level if j <= last else 0] for j, x in enumerate(codes)]
        for level in range(1, len(levels) + 1)
        for last in range(len(own))
    ]
    firsts, kinds = _distinct_rows(part, own)
    encoded, kinds = _at_settings(part, own, settings, firsts), kinds[rows]
    at_base = next(encoded)
    gaps = sparse.csr_array(at_base[kinds] - part.encode(part.variables)[rows])
    entries = gaps.data, features[gaps.indices], gaps.indptr
    start = sparse.csr_array(entries, (len(rows), width))
    for name in names:
        stages = [at_base, *(next(encoded) for _ in own)]
        is_moved = np.any([(x != at_base).any(axis=0) for x in stages[1:]], axis=0)
        moves = np.diff([x[:, is_moved] for x in stages], axis=0)[:, kinds]
        after = dict(zip(by_delay, moves, strict=True))
        yield Change(name, features[is_moved], after, note, start)


def _distinct_rows(part: Part, own: list[Variable]) -> tuple[Indices, Indices]:
    """One row of each kind, and each row's kind, by the variables besides `own`."""
    names = {one.name for one in own}
    firsts, kinds = np.zeros(1, np.intp), np.zeros(len(own[0].values), np.intp)
    for values in (x.values for x in part.variables if x.name not in names):
        pairs = kinds * len(kinds) + np.unique(values, return_inverse=True)[1]
        _, firsts, kinds = np.unique(pairs, return_index=True, return_inverse=True)
    return firsts, kinds


def _at_settings(
    part: Part, own: list[Variable], settings: list[list[object]], rows: Indices
) -> Iterator[Array]:
    """The features of some `rows` at each setting, a value for each of `own`."""
    count = len(own[0].values) // len(rows)  # together no larger than the data
    for first in range(0, len(settings), count):
        batch = settings[first : first + count]
        changed = {
            one.name: np.repeat(values, len(rows))
            for one, values in zip(own, zip(*batch, strict=True), strict=True)
        }
        yield from _stacked(part, changed, rows, len(batch))


def _stacked(
    part: Part, changed: dict[str, np.ndarray], rows: Indices, count: int
) -> Array:
    """The features of `count` copies of some `rows`, (count, rows, features).

    The variables in `changed` get those values. Each call of formulaic has a cost.
    """
    variables = [
        replace(x, values=changed.get(x.name, np.tile(x.values[rows], count)))
        for x in part.variables
    ]
    return part.encode(variables).reshape(count, len(rows), len(part.features))


def _slopes(part: Part, variable: Variable, column: str) -> Array:
    """The derivative of each feature in `variable`, by central differences.

    The steps stay within the range of the data, beyond which splines may end.
    """
    x = variable.values.astype(float)
    spread = x.std() or 1.0

    # Steps are relative, as a logarithm needs, but must not vanish at a zero.
    least = min(1e-3 * spread, 1) if x.min() <= 0 else 0
    units = np.clip(np.abs(x), least, spread)

    steps = _STEP * np.array([[1], [2]]) * units
    low, high = np.maximum(x - steps, x.min()), np.minimum(x + steps, x.max())
    tried = np.vstack([low, high, np.sort(x), np.sort(x)[::-1]])
    at = _stacked(part, {variable.name: tried.ravel()}, np.arange(len(x)), len(tried))
    slopes, wider = (at[2:4] - at[:2]) / np.maximum(high - low, 1e-300)[..., None]
    sizes = np.abs(slopes).max(axis=0)
    tolerance = 0.1 * np.abs(slopes) + 1e-3 * sizes
    is_rough = (np.abs(slopes - wider) > tolerance).any(axis=0)
    # A step that no row lies on shows only in a large move.
    is_moved = (at[4] != at[5]).any(axis=0)
    if (is_rough | ~np.isfinite(sizes) | (is_moved & (sizes == 0))).any():
        raise NoSlope(
            f"{column} has no derivative in some rows, as where a term is a step of "
            "it. Change it with what_if, or make the step a column."
        )
    return slopes
