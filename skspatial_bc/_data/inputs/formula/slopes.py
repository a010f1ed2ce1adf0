"""What a change of one raw column does to the features that a formula makes of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skspatial_bc._data.inputs.formula.encoding import Encoding
from skspatial_bc._data.inputs.formula.variables import Variable
from skspatial_bc._numerics.linalg.arrays import Array

_STEP = 1e-5


class NoSlope(ValueError):
    """Raised if a column enters a formula through a step, so has no derivative."""


class Change(NamedTuple):
    """How the features respond to one raw column: per unit, or from its base level.

    `after` maps a delay in periods to the change of each feature in each row, (rows,
    features). The delay of a lead is negative.
    """

    name: str
    after: dict[int, Array]
    note: str = ""
    start: Array | None = None
    """For a switch of levels, the features at the base level less the actual ones."""


def variables_of(encoding: Encoding, column: str) -> dict[int, Variable]:
    """A raw column's variables by their delay: any leads, itself, then any lags."""
    lags = encoding.symbols.lags
    by_delay = {
        lags[one.name][1] if one.name in lags else 0: one
        for one in encoding.variables
        if encoding.symbols.raw(one.name) == column
    }
    return dict(sorted(by_delay.items()))


def changes_of(encoding: Encoding, column: str) -> list[Change]:
    """How the encoded features respond to a raw `column`, in every training row.

    A number gives one derivative, a 0/1 column one difference, and a category one
    difference for each level but the base. The intercept is left out.
    """
    by_delay = variables_of(encoding, column)
    note, first = "", next(iter(by_delay.values()))
    if any(map(encoding.is_category, by_delay.values())):
        base, *others = encoding.levels_of(first)
        note = f"{column}: the change from {base}."
        names = {f"{column}[T.{level}]": level for level in others}
    elif all(np.isin(one.values, (0, 1)).all() for one in by_delay.values()):
        base, names = 0, {column: 1}
    else:
        slopes = {
            delay: _slopes(encoding, one, column) for delay, one in by_delay.items()
        }
        return [Change(column, slopes)]
    at_base = (one.set_to(base) for one in by_delay.values())
    start = _with(encoding, *at_base) - _with(encoding)
    return [
        Change(name, _between(encoding, by_delay, base, level), note, start)
        for name, level in names.items()
    ]


def _with(encoding: Encoding, *changed: Variable) -> Array:
    by_name = {one.name: one for one in (*encoding.variables, *changed)}
    return encoding.of_variables(list(by_name.values()))


def _between(
    encoding: Encoding, by_delay: dict[int, Variable], base: object, level: object
) -> dict[int, Array]:
    """The features' change as a column goes from `base` to `level`, by delay.

    Any leads move first, then the column itself, and then each of its lags.
    """
    state = {delay: one.set_to(base) for delay, one in by_delay.items()}
    before, after = _with(encoding, *state.values()), {}
    for delay, one in by_delay.items():
        state[delay] = one.set_to(level)
        now = _with(encoding, *state.values())
        after[delay], before = now - before, now
    return after


def _slopes(encoding: Encoding, variable: Variable, column: str) -> Array:
    """The derivative of each feature in `variable`, by central differences.

    The steps stay within the range of the data, beyond which splines may end.
    """
    x = variable.values.astype(float)
    spread = x.std() or 1.0

    # Steps are relative, as a logarithm needs, but must not vanish at a zero.
    least = min(1e-3 * spread, 1) if x.min() <= 0 else 0
    units = np.clip(np.abs(x), least, spread)

    def at(values: Array) -> Array:
        return _with(encoding, replace(variable, values=values))

    def by_steps(share: float) -> Array:
        steps = share * units
        low, high = np.maximum(x - steps, x.min()), np.minimum(x + steps, x.max())
        return (at(high) - at(low)) / np.maximum(high - low, 1e-300)[:, None]

    slopes, wider = by_steps(_STEP), by_steps(2 * _STEP)
    sizes = np.abs(slopes).max(axis=0)
    tolerance = 0.1 * np.abs(slopes) + 1e-3 * sizes
    is_rough = (np.abs(slopes - wider) > tolerance).any(axis=0)
    # A step that no row lies on shows only in a large move.
    is_moved = (at(np.sort(x)[::-1]) != at(np.sort(x))).any(axis=0)
    if (is_rough | ~np.isfinite(sizes) | (is_moved & (sizes == 0))).any():
        raise NoSlope(
            f"{column} has no derivative in some rows, as where a term is a step of "
            "it. Change it with what_if, or make the step a column."
        )
    return slopes
