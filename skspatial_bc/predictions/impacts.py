"""The table of a model's average effects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skspatial_bc.inference.hypotheses import Estimated
from skspatial_bc.inference.multipliers import effects, multipliers
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.precision import constant_columns
from skspatial_bc.models.parameters import LAG
from skspatial_bc.models.problem import Problem
from skspatial_bc.predictions.omitted_terms import notes_on_impacts

_HEADERS = [
    effect + suffix
    for suffix in ("", "_std_error", "_ci_lower", "_ci_upper")
    for effect in ("direct", "indirect", "total")
]


class Impacts(NamedTuple):
    """The public frame, and for each of its rows the p-values of the three effects."""

    frame: pd.DataFrame
    p_values: Array
    notes: list[str]


def check_effects_settle(lags: SpatialFilter, lag_coefs: Array) -> None:
    """Refuse lag coefficients under which a change would grow without end."""
    if lags.margin(lag_coefs) <= 0:
        raise ValueError(
            "The lag coefficients are outside the parameter space, where effects do "
            "not settle. Fit by likelihood, with SAR or SARAR."
        )


def average_impacts(problem: Problem, estimated: Estimated, alpha: float) -> Impacts:
    """A row for each regressor that varies, and is not omitted."""
    estimates = estimated.values
    sample, data = problem.sample, problem.sample.on_map
    lags, place = problem.filters(data.geography).lags, problem.layout.place(LAG)
    check_effects_settle(lags, estimates[place])
    durbin = [layer.matrix for layer in data.geography.main if sample.columns.durbin]
    multiplier = multipliers(lags, estimates[place], durbin, len(data.features))
    position_of_term = {term: i for i, term in enumerate(np.flatnonzero(sample.kept))}
    rows, is_constant = {}, constant_columns(sample.features)
    for j in sample.columns.regressors:
        own_terms = np.flatnonzero(sample.term_columns == j)
        if sample.kept[own_terms[0]] and not is_constant[j]:
            positions = [position_of_term.get(term) for term in own_terms]
            rows[sample.names[j]] = effects(
                multiplier, positions, place, estimated, alpha
            )
    values = np.reshape(list(rows.values()), (-1, len(_HEADERS) + 3))
    frame = pd.DataFrame(values[:, :-3], list(rows), _HEADERS)
    return Impacts(frame, values[:, -3:], notes_on_impacts(sample))
