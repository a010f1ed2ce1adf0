"""Fits that depend on an arbitrary zero, because the rows of W have unequal sums.

The lag of a constant c is c times the row sums r. If r is no combination of the terms,
then moving the origin of a lagged variable changes the model.
"""

import numpy as np

from skspatial_bc.exceptions import WeightsWarning
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.precision import dummy_columns
from skspatial_bc.models.problem import Problem
from skspatial_bc.runtime.checks import listing, warn

# The lag coefficient moves by about the share of Wy's variation that islands make.
_LARGE_SHARE = 0.1
_ROUNDING = 1e-4


def check_row_sums(problem: Problem) -> None:
    """Warn if the origin of y or the base level of a category matters."""
    sample, data = problem.sample, problem.sample.on_map
    if sample.observed_design.constant is None and data.fixed_effects is None:
        return  # without a level, every origin is part of the model
    has_lag = bool(problem.family.lag_layers(data.geography))
    for W in (layer.matrix for layer in data.geography.main):
        if W.has_equal_row_sums or not (has_lag or sample.columns.durbin):
            continue
        sums = W.row_sums[data.observed]
        rest = _unexplained(sample, sums)
        if np.linalg.norm(rest) <= _ROUNDING * np.linalg.norm(sums):
            continue
        _check_lagged_dummies(sample)
        # Other unequal sums are the user's choice: more neighbours, more influence.
        if has_lag and np.ptp(W.row_sums[W.row_sums != 0]) <= _ROUNDING * W.norm:
            y = np.full(W.size, data.y.mean())
            y[data.observed] = data.y
            _check_islands(rest, _unexplained(sample, (W.operator @ y)[data.observed]))


def _unexplained(sample: Sample, values: Array) -> Array:
    return sample.observed_design.residuals(sample.on_map.within(values))


def _check_islands(sums: Array, lagged: Array) -> None:
    share = (sums @ lagged) ** 2 / (sums @ sums) / (lagged @ lagged)
    if share > _LARGE_SHARE:
        warn(
            f"Islands have the lag zero, which makes {share:.0%} of the variation in "
            "the lag of y. So the estimates depend on the origin of y. Link the units "
            "that have no neighbour in the fit, or add a dummy for them to X.",
            WeightsWarning,
        )


def _check_lagged_dummies(sample: Sample) -> None:
    lagged = sample.columns.durbin
    if len(dummies := np.array(lagged, int)[dummy_columns(sample.features[:, lagged])]):
        warn(
            "The rows of the weights have unequal sums, so with Durbin lags of "
            f"{listing(sample.names[j] for j in dummies)} the fit depends on the base "
            "level. Add the row sums to X, or leave the dummies out of durbin.",
            WeightsWarning,
        )
