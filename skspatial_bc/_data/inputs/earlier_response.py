"""Regressors that bias a panel's fit: another period's y, or units' dummies."""

from itertools import compress

import numpy as np

from skspatial_bc._data.inputs.cross_section import CrossSection
from skspatial_bc._data.inputs.formula.fitted import FittedFormula
from skspatial_bc._data.inputs.panel import Panel
from skspatial_bc._numerics.linalg.arrays import Array, Mask
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import SpatialWarning

_FEWEST_VALUES, _CHECKED_CELLS = 10, 150
# The largest 1 − R² between lagged y and a copy of it, as after rounding.
_UNEXPLAINED = 1e-3
# A good predictor of a persistent y fits lagged y too, but a copy fits it far better.
_CLOSER = 0.03


def _warn_of_earlier_y(names: list[str]) -> None:
    """Warn that the regressors `names` hold lagged y, and recommend `dynamic=`."""
    warn(
        f"{listing(names)} is made of an earlier period's y. As a plain regressor that "
        "biases a fit with unit effects, and leaks y into predictions. For last "
        "period's y, use dynamic='time' instead, and for its spatial lag 'space-time'.",
        SpatialWarning,
    )


def warn_of_shifted_y(is_earlier: dict[str, bool]) -> None:
    """Warn of a formula's regressors that hold y: an earlier one, or else any other."""
    if earlier := [name for name in is_earlier if is_earlier[name]]:
        _warn_of_earlier_y(earlier)
    if others := [name for name in is_earlier if not is_earlier[name]]:
        warn(
            f"{listing(others)} is made of the response itself or of a later one, so "
            "it carries the row's own error. That biases every estimate, and leaks y "
            "into predictions and scores. For last period's y, use dynamic='time'.",
            SpatialWarning,
        )


def notes_on_dynamic_response(formula: FittedFormula, name: str) -> list[str]:
    """A note on what `dynamic=` lags, if the left side `name` reads other periods.

    Left sides that overlap from one period to the next also give a warning.
    """
    steps = formula.steps_of_response
    if (span := max(steps) - min(steps)) > 1:
        warn(
            f"{name} spans {span} periods, so it shares its errors with last period's. "
            "That biases dynamic=, which needs errors that do not persist. Fit y "
            "itself, and read its later effects with horizon=.",
            SpatialWarning,
        )
    note = f"The lag in time is that of the whole left side, {name}."
    if span:
        note += (
            " If the model holds in levels, differences have related errors and bias "
            "it: check serial_correlation."
        )
    return [note] if any(steps) else []


def check_regressors(data: CrossSection, columns: dict[str, int]) -> None:
    """Warn of features of a panel, given by name and position, that bias its fit."""
    if not (isinstance(data, Panel) and data.match.times is not None and columns):
        return
    features = data.features[:, list(columns.values())]
    if names := list(compress(columns, _earlier_responses(data, features))):
        _warn_of_earlier_y(names)
    if data.dynamic:
        _check_unit_dummies(features, data.cells.n_units)


def _earlier_responses(data: Panel, features: Array) -> Mask:
    """Mark the features that hold y of one or two periods ago, or the last Wy."""
    # A few units show it as well as all.
    few = data.units % max(len(data.y) // _CHECKED_CELLS, 1) == 0
    places, suspects = np.arange(len(data.y), dtype=float), [(data.y, 1), (data.y, 2)]
    if data.is_complete and data.geography.main:
        suspects.append((data.geography.main[0].matrix.operator @ data.y, 1))
    for y, steps in suspects:
        before = data.lag(places, steps)
        rows = np.flatnonzero(few & ~np.isnan(before))
        pair = rows, before[rows].astype(np.intp)
        X = [features[data.observed[x]] for x in pair]
        if (is_copy := made_of_earlier(*(y[x] for x in pair), *X)).any():
            break
    return is_copy


def _check_unit_dummies(features: Array, n_units: int) -> None:
    """Warn if most units of a dynamic panel have a feature to themselves."""
    X = features.reshape(-1, n_units, features.shape[1])
    n_reached = (np.median(X, axis=1, keepdims=True) != X).any(axis=0).sum(axis=0)
    if 2 * np.count_nonzero(n_reached == 1) >= max(n_units, 4):
        warn(
            "X has a dummy or a trend for each unit. Those bias time_lag_coef, as "
            "unit effects would, but dynamic= allows only for the effects of "
            "effects='unit' or 'both'.",
            SpatialWarning,
        )


def made_of_earlier(y: Array, earlier: Array, X: Array, earlier_X: Array) -> Mask:
    """Mark the columns of X (m, k) that hold the `earlier` values of y (m,).

    A column counts in any unit, after any monotone transform, or as a level whose
    change since `earlier_X` is the earlier y.
    """
    if len(np.unique(earlier)) < _FEWEST_VALUES:
        return np.zeros(X.shape[1], bool)
    columns = np.column_stack([earlier, y, X, X - earlier_X])
    is_copy = np.zeros(2 * X.shape[1], bool)
    for values in (columns, columns.argsort(axis=0).argsort(axis=0)):
        centred = values - values.mean(axis=0)
        centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
        of_earlier, of_present = 1 - (centred[:, :2].T @ centred[:, 2:]) ** 2
        is_copy |= of_earlier < np.minimum(_UNEXPLAINED, _CLOSER * of_present)
    return np.logical_or(*np.split(is_copy, 2))
