"""The order and the spacing of a panel's periods, if their labels are unambiguous."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from skspatial_bc._data.matching import dates, period_codes
from skspatial_bc._data.matching.labels import find
from skspatial_bc._data.matching.readings import Reading, round_the_cycle, with_rivals
from skspatial_bc._numerics.linalg.arrays import Indices
from skspatial_bc._runtime.checks import listing


class Timeline(NamedTuple):
    """The `order` that sorts some periods, and in that order the time of each.

    Times count steps from 0, so a gap shows. They are None unless the labels have
    exactly one sensible interpretation.
    """

    order: Indices
    times: Indices | None


def timeline(periods: pd.Index) -> Timeline:
    """Sort distinct periods, and time them in the longest step that fits all gaps."""
    readings = _different(_readings(periods))
    if len(readings) != 1:
        return Timeline(_any_order(periods), None)
    order = np.argsort(steps := readings[0].steps)
    return Timeline(order, steps[order])


def why_unordered(periods: pd.Index) -> str:
    """The part of an error that says why periods have no clear order, and the fix."""
    meanings = [one.meaning for one in _different(_readings(periods))]
    cause = "have no plain order"
    if len(meanings) > 1:
        cause = f"could be {'; or '.join(meanings)}. Those give different lags"
    return (
        f"the periods ({listing(periods, 3)}) {cause}. Make them dates, as with "
        "pd.to_datetime(..., format=), or an ordered pd.Categorical of all periods"
    )


def times_beside(periods: pd.Index, known: pd.Index, times: Indices) -> Indices:
    """The time of each distinct period, on the scale where `known` have `times`."""
    places = find(periods, known)
    if places.min() >= 0:
        return times[places]
    new = periods[places < 0]
    places[places < 0] = len(known) + np.arange(len(new))
    order, joint = timeline(both := _joined(known, new))
    if joint is None and _readings(both):
        raise ValueError(f"Together with those of the fit, {why_unordered(both)}.")
    if joint is not None:
        joint = joint[np.argsort(order)]
        joint += times[0] - joint[0]
        if np.array_equal(joint[: len(known)], times):
            return joint[places]
    raise ValueError(
        f"The periods ({listing(new, 3)}) are no whole number of steps from those of "
        f"the fit ({listing(known, 3)}), so it is not clear what comes before them."
    )


def last_before(periods: pd.Index, known: pd.Index) -> Indices:
    """For each new period, the place of the last of `known` if that is before it.

    The result is -1 for any other, and for all if the order in time is unclear.
    """
    order, times = timeline(_joined(known, periods))
    ranks, new = np.split(np.argsort(order), [len(known)])
    return np.where((new > ranks.max()) & (times is not None), ranks.argmax(), -1)


def are_spelled_otherwise(periods: pd.Index, known: pd.Index) -> bool:
    """Whether text `periods` use another format than the `known` ones.

    That shows when each set can be put in time order, but not both together.
    """
    if periods.inferred_type != "string" or find(periods, known).max() >= 0:
        return False
    apart = _readings(periods) and _readings(known)
    return bool(apart) and not _different(_readings(_joined(known, periods)))


def _joined(known: pd.Index, new: pd.Index) -> pd.Index:
    labels = [*known, *new]
    for one in (new, known):
        if isinstance(one, pd.CategoricalIndex) and set(labels) <= set(one.categories):
            return pd.CategoricalIndex(labels, dtype=one.dtype)
    if known.inferred_type in ("datetime64", "datetime", "date"):
        times = list(map(pd.Timestamp, labels))
        if all(time.tz for time in times):
            return pd.DatetimeIndex([time.tz_convert(times[0].tz) for time in times])
        return pd.DatetimeIndex([time.tz_localize(None) for time in times])
    return pd.Index(labels)


def _different(readings: list[Reading]) -> list[Reading]:
    """The interpretations of periods that differ in timing, and merge no labels."""
    by_steps = {tuple(one.steps): one for one in reversed(readings)}
    return [x for steps, x in by_steps.items() if len(set(steps)) == len(steps)][::-1]


def _readings(periods: pd.Index) -> list[Reading]:
    """Every sensible interpretation of period labels as points in time."""
    if isinstance(periods, pd.CategoricalIndex):
        return _of_categories(periods)
    if isinstance(periods, pd.PeriodIndex | pd.TimedeltaIndex):
        return [Reading("times", periods.astype("int64").to_numpy())]
    if isinstance(periods, pd.DatetimeIndex):
        return [Reading("dates", dates.count_dates(periods))]
    kind = pd.Index(values := periods.tolist(), dtype=object).inferred_type
    if kind in ("datetime64", "datetime", "date"):
        return [Reading("dates", dates.count_dates(dates.on_one_clock(values)))]
    if kind == "string":
        return _of_texts(periods.str.strip())
    if kind in ("integer", "boolean"):
        return period_codes.read_numbers(np.array(values) + 0)
    if kind in ("floating", "mixed-integer-float", "decimal"):
        # By way of text, 2019.1 in float32 is 2019.1 again.
        return period_codes.read_numbers(periods.to_numpy().astype(str).astype(float))
    return []


def _of_categories(periods: pd.CategoricalIndex) -> list[Reading]:
    """Interpretations of categorical periods: by value, or in the declared order."""
    found = _different(_readings(periods.categories[periods.codes]))
    declared = Reading("categories", periods.codes)
    if not periods.ordered:
        is_sorted = periods.categories.is_monotonic_increasing
        return found if found or is_sorted else [declared]
    # The values may still know the steps better, as years with a gap do.
    if len(found) == 1 and (found[0].values.argsort() == periods.argsort()).all():
        return found
    return [declared]


def _of_texts(labels: pd.Index) -> list[Reading]:
    """Interpretations of text periods, by the first kind of format that fits all."""
    raw, numbers = labels.tolist(), pd.to_numeric(labels, errors="coerce")
    if np.isfinite(numbers := numbers.to_numpy(float, na_value=np.nan)).all():
        if labels.str.fullmatch(r"\d\d").all():
            return round_the_cycle(numbers.astype(int), 100, "numbers")
        # As text, 2019.10 may follow 2019.9. Beside 2019.09, it may have lost its zero.
        is_text = labels.str.contains(r"^0|\.\d$").any()
        is_text &= not labels.str.contains(r"\.0\d$").any()
        found = period_codes.read_year_and_part(raw) if is_text else []
        found = found or period_codes.read_numbers(numbers)
        may_be_days = labels.str.fullmatch(r"\d\d\.\d\d").all()
        return with_rivals(found, dates.other_than_years(raw) if may_be_days else [])
    texts = [re.sub(r"[\W_]+", " ", label.lower()).strip() for label in raw]
    return (
        period_codes.read_year_and_part(raw)
        or period_codes.read_lettered(texts, all("W" in label for label in raw))
        or dates.read_spelled(texts)
        or period_codes.read_counters(labels, texts)
        or dates.read_by_pandas(raw)
    )


def _any_order(periods: pd.Index) -> Indices:
    """A sort order for periods of unclear timing, independent of the rows' order.

    In text, "t9" comes before "t10".
    """
    if periods.inferred_type == "string":
        padded = [re.sub("[0-9]+", lambda run: run[0].zfill(20), x) for x in periods]
        return np.lexsort([periods.tolist(), padded])
    try:
        return periods.argsort()
    except TypeError as error:
        raise ValueError(f"The periods ({listing(periods)}) mix types.") from error
