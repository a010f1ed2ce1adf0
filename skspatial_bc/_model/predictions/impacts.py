"""The table of a model's average effects."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._model.predictions.omitted_terms import notes_on_impacts
from skspatial_bc._model.specification.parameters import LAG
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.effects.long_run import (
    long_run_multipliers,
    multipliers_after,
)
from skspatial_bc._numerics.effects.multipliers import Multipliers, effects, multipliers
from skspatial_bc._numerics.hypotheses.wald import Estimated
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.precision import constant_columns
from skspatial_bc._runtime.checks import (
    MAX_HORIZON,
    check_integer,
    check_option,
    listing,
)

Horizon: TypeAlias = int | Literal["long"]

_HEADERS = [
    effect + suffix
    for suffix in ("", "_std_error", "_ci_lower", "_ci_upper")
    for effect in ("direct", "indirect", "total")
]


class Impacts(NamedTuple):
    """A table of direct, indirect and total effects, with their p-values and notes."""

    frame: pd.DataFrame
    p_values: Array
    """The p-values that agree with the Fieller intervals, (rows, 3)."""
    of_ratios: Array
    """The p-values of each effect over its standard error, (rows, 3)."""
    notes: list[str]

    @classmethod
    def of(cls, rows: list[Array], labels: pd.Index, notes: list[str]) -> "Impacts":
        """Build the table from one result of `multipliers.effects` for each row."""
        values = np.reshape(rows, (-1, len(_HEADERS) + 6))
        frame = pd.DataFrame(values[:, :-6], labels, _HEADERS)
        return cls(frame, values[:, -6:-3], values[:, -3:], notes)


def check_effects_settle(lags: SpatialFilter, lag_coefs: Array) -> None:
    """Refuse lag coefficients under which a change would grow without end."""
    if lags.margin(lag_coefs) <= 0:
        raise ValueError(
            "The lag coefficients are outside the parameter space, where effects do "
            "not settle. Fit by likelihood, with SAR or SARAR."
        )


def check_horizon(horizon: object) -> None:
    """Refuse a `horizon` that is neither a number of periods nor "long"."""
    if isinstance(horizon, str):
        check_option("horizon, as a word,", horizon, ("long",))
    else:
        check_integer("horizon", horizon, 0, MAX_HORIZON)


def mean_multipliers(
    problem: Problem, values: Array, horizon: Horizon, at_last: bool = False
) -> Multipliers:
    """The average impacts of a coefficient of one, `horizon` periods after a change.

    They come with derivatives in the coefficients of all lags of y, in space and time.
    A static model has its whole effect at once. Where the weights change, that is a
    mean over the periods, unless it is wanted `at_last`. Later effects take the last.
    """
    data, layout = problem.sample.on_map, problem.layout
    lags, lag_coefs = problem.filters(data.geography).lags, values[layout.place(LAG)]
    check_effects_settle(lags, lag_coefs)
    formula = problem.sample.formula
    if horizon and formula and (of_y := formula.lags_of_response()):
        raise ValueError(
            f"Effects at a later horizon would have to follow {listing(of_y)}, which "
            "is a plain regressor here. They follow only the lags that dynamic= adds."
        )
    durbin = [x.matrix for x in data.geography.main if problem.sample.columns.durbin]
    if not (data.dynamic and (horizon or at_last)):
        at_once = multipliers(lags, lag_coefs, durbin, len(data.features))
        of_memory = (0, 0), (0, 0), (0, data.earlier.shape[1])
        return Multipliers(at_once.values, np.pad(at_once.slopes, of_memory))
    transition = problem.transition(values[layout.nonlinear])
    durbin = problem.periods.final_matrices()[: len(durbin)]
    if not isinstance(horizon, str):
        return multipliers_after(transition, durbin, horizon)
    if not transition.is_stable:
        raise ValueError(
            "The fitted process is not stable: its largest root is "
            f"{transition.largest_root:.3f}, so there is no long run. Give horizon a "
            "number of periods."
        )
    return long_run_multipliers(transition, durbin, problem.options.solver)


def horizon_notes(horizon: Horizon) -> list[str]:
    """A note on the horizon of the effects shown, for a model with lags in time."""
    if not horizon:
        return ["These are the effects within the period. For later ones, set horizon."]
    when = "in the long run" if horizon == "long" else f"{horizon} period(s) later"
    return [f"These are the effects of a lasting change, {when}."]


def weights_notes(sample: Sample, horizon: Horizon) -> list[str]:
    """A note on which matrix the effects use, for a model with `PeriodWeights`."""
    if not any(layer.dated for layer in sample.geography.main):
        return []
    if sample.on_map.dynamic and horizon:
        return ["They assume that the last matrix of the PeriodWeights lasts."]
    return ["The effects are means over the fitted periods, each with its own weights."]


def varying_regressors(sample: Sample) -> list[int]:
    """The features that have an impact: regressors that are estimated, and vary."""
    is_constant, first = (
        constant_columns(sample.features),
        int(sample.columns.intercept),
    )
    own = zip(sample.columns.regressors, sample.kept[first:], strict=False)
    return [j for j, is_kept in own if is_kept and not is_constant[j]]


def average_impacts(
    problem: Problem, estimated: Estimated, alpha: float, horizon: Horizon
) -> Impacts:
    """The direct, indirect and total impact of each estimated regressor that varies."""
    sample, place = problem.sample, problem.layout.lags
    multiplier = mean_multipliers(problem, estimated.values, horizon)
    position_of_term = {term: i for i, term in enumerate(np.flatnonzero(sample.kept))}
    rows = {}
    for j in varying_regressors(sample):
        own_terms = np.flatnonzero(sample.term_columns == j)
        positions = [position_of_term.get(term) for term in own_terms]
        rows[sample.names[j]] = effects(multiplier, positions, place, estimated, alpha)
    notes = horizon_notes(horizon) if sample.on_map.dynamic else []
    notes += weights_notes(sample, horizon)
    return Impacts.of(
        list(rows.values()), pd.Index(list(rows)), notes + notes_on_impacts(sample)
    )
