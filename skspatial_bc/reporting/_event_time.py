"""Recognizing coefficients that trace an event study, and placing them in time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import ContrastsState, TreatmentContrasts

from skspatial_bc._data.inputs.formula.variables import Variable
from skspatial_bc._data.inputs.sample import Sample

_FEWEST_LEVELS = 3


def event_times(sample: Sample, shown: list[str]) -> pd.DataFrame | None:
    """Where the `shown` coefficients lie in time; None unless all are levels of a time.

    The frame has a row for each, and one for each term's base level. Its columns are
    the `term` without that level, the `time`, its `label`, and whether it `is_base`.
    The columns' name is that of the variable.
    """
    formula = sample.formula
    if formula is None or sample.match.times is None or len(set(shown)) < len(shown):
        return None
    for factor, variable, state in formula.regressors.dummies():
        times = _times_of_levels(sample, variable)
        if len(times) < _FEWEST_LEVELS or not _has_base(state):
            continue
        rows = _levels_of(sample, formula.symbols.shown(factor), list(times))
        frame = pd.DataFrame(rows, columns=["name", "term", "level"]).set_index("name")
        if not shown or not set(shown) <= set(frame.index):
            continue
        found = frame.loc[shown].assign(is_base=False)
        if found.groupby("term").size().min() < 2:
            continue
        for term in found["term"].unique():
            for base in _base(sample, frame[frame["term"] == term], list(times)):
                found.loc[f"{term}[{base}]"] = term, base, True
        levels = found.pop("level")
        found = found.assign(time=levels.map(times), label=levels)
        name = formula.symbols.raw(variable.name)
        return found.sort_values("time", kind="stable").rename_axis(columns=name)
    return None


def _has_base(state: ContrastsState) -> bool:
    """Whether each coefficient is one level's, unlike those of contr.sum."""
    return isinstance(state.contrasts, TreatmentContrasts)


def _times_of_levels(sample: Sample, variable: Variable) -> dict[str, float]:
    """The time of each level, if the variable tells time; otherwise nothing.

    It does if each period has a level of its own, or if it never falls within a unit,
    and rises in some.
    """
    assert sample.formula is not None
    assert sample.geography.cells is not None
    assert sample.match.times is not None
    periods, units = sample.geography.cells.split(sample.match.units)
    values, order = variable.values[sample.formula.rows], np.lexsort([periods, units])
    pairs = pd.Series(sample.match.times[periods]).groupby(values)
    if pairs.ngroups == len(set(periods)) and (pairs.nunique() == 1).all():
        times = pairs.first().to_dict()
    else:
        rises = np.diff(values[order].astype(float))[np.diff(units[order]) == 0]
        if not rises.any() or rises.min() < 0:
            return {}
        times = {value: value for value in np.unique(values).tolist()}
    levels = variable.levels
    return {f"{levels[x] if levels else x}": float(time) for x, time in times.items()}


def _levels_of(
    sample: Sample, factor: str, levels: list[str]
) -> Iterator[tuple[str, str, str]]:
    """Each term, kept or not, with a level of `factor`: name, name less it, level."""
    for name in sample.terms.names:
        for level in levels:
            for mark in (f":{factor}[T.{level}]:", f":{factor}[{level}]:"):
                if mark in f":{name}:":
                    yield name, f":{name}:".replace(mark, f":{factor}:")[1:-1], level


def _base(sample: Sample, of_term: pd.DataFrame, levels: list[str]) -> list[str]:
    """The one level that a term's others are measured against, if there is one.

    A level that was omitted for another reason is unknown, and not zero.
    """
    terms = sample.terms
    lacking = [level for level in levels if level not in set(of_term["level"])]
    collinear = terms.omitted[terms.partners.any(axis=0)]
    repeated = [j for j in collinear if terms.names[j] in of_term.index]
    named = [j for j in repeated if terms.is_base[j]]
    found = lacking or [of_term["level"][terms.names[j]] for j in named or repeated]
    return found if len(found) == 1 else []
