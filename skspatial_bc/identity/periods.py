"""The order and the step of a panel's periods, in the spellings that people use."""

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from skspatial_bc.identity.labels import find
from skspatial_bc.linalg.arrays import Indices
from skspatial_bc.runtime.checks import listing

# Each letter that marks a part of a year, and the number of those parts.
_PARTS = {"q": 4, "t": 4, "h": 2, "s": 2, "m": 12}
_PART_OF_YEAR = [
    re.compile(r"(?P<year>\d{4}) ?(?P<letter>[qthsm]) ?(?P<part>\d\d?)"),
    re.compile(r"(?P<letter>[qthsm]) ?(?P<part>\d\d?) (?P<year>(\d\d){1,2})"),
    re.compile(r"(?P<part>\d)(?P<letter>[qthsm]) ?(?P<year>(\d\d){1,2})"),
    re.compile(r"(fy ?)?(?P<year>(\d\d){1,2}) ?(?P<letter>q)(?P<part>\d)"),
]
# Spellings of dates, once every sign in them is a space. Those of one list compete.
_MONTHS, _YEARS = ("%b", "%B"), ("%Y", "%y")
_WEEKS = ["%G w%V %u", "%Gw%V %u"]
_DATES = [
    ["%Y %m", "%m %Y", "%Y%m"],
    ["%Y %m %d", "%Y %m %d %H %M", "%Y %m %d %H %M %S", "%Y %m %dt%H %M %S", "%Y%m%d"],
    *([f"%d %m {year}", f"%m %d {year}"] for year in _YEARS),
    *(
        [pattern.format(month, year)]
        for year, month in product(_YEARS, _MONTHS)
        for pattern in ("{0} {1}", "{0}{1}", "{1} {0}", "%d {0} {1}", "{0} %d {1}")
    ),
]


class Timeline(NamedTuple):
    """The `order` that sorts some periods, and in that order the time of each.

    Times count steps from 0, so a gap shows. They are None if the labels have no order.
    """

    order: Indices
    times: Indices | None


def timeline(periods: pd.Index) -> Timeline:
    """Read distinct periods. A step is the longest that divides all their distances."""
    readings = [_in_steps(one) for one in _readings(periods)]
    if not readings or any((one != readings[0]).any() for one in readings):
        return Timeline(_any_order(periods), None)
    order = np.argsort(readings[0])
    return Timeline(order, readings[0][order])


def why_unordered(periods: pd.Index) -> str:
    """For a message, where a `Timeline` has no times."""
    return (
        f"the periods ({listing(periods, 3)}) have no plain order. Make them numbers, "
        "dates or an ordered pd.Categorical"
    )


def times_beside(periods: pd.Index, known: pd.Index, times: Indices) -> Indices:
    """The time of each distinct period, on a clock where the `known` have `times`."""
    places = find(periods, known)
    if places.min() >= 0:
        return times[places]
    new = periods[places < 0]
    places[places < 0] = len(known) + np.arange(len(new))
    order, joint = timeline(_joined(known, new))
    if joint is not None:
        joint = joint[np.argsort(order)]
        joint += times[0] - joint[0]
        if np.array_equal(joint[: len(known)], times):
            return joint[places]
    raise ValueError(
        f"The periods ({listing(new, 3)}) are no whole number of steps from those of "
        f"the fit ({listing(known, 3)}), so it is not clear what comes before them."
    )


def _joined(known: pd.Index, new: pd.Index) -> pd.Index:
    labels = [*known, *new]
    for one in (new, known):
        if isinstance(one, pd.CategoricalIndex) and set(labels) <= set(one.categories):
            return pd.CategoricalIndex(labels, dtype=one.dtype)
    if known.inferred_type in ("datetime64", "datetime", "date"):
        dates = list(map(pd.Timestamp, labels))
        if all(date.tz for date in dates):
            return pd.DatetimeIndex([date.tz_convert(dates[0].tz) for date in dates])
        return pd.DatetimeIndex([date.tz_localize(None) for date in dates])
    return pd.Index(labels)


def _readings(periods: pd.Index) -> list[np.ndarray]:
    """Numbers that rise with time: one array for each way to read the labels."""
    if isinstance(periods, pd.CategoricalIndex):
        values = pd.Index(periods.tolist())
        found, declared = _readings(values), periods.codes
        is_chosen = periods.ordered or not periods.categories.is_monotonic_increasing
        if is_chosen and (periods.ordered or not found):
            # The values may still know the steps better, as years with a gap do.
            agree = [x for x in found if (x.argsort() == declared.argsort()).all()]
            return agree[:1] or [declared]
        return found
    if isinstance(periods, pd.PeriodIndex | pd.TimedeltaIndex):
        return [periods.astype("int64").to_numpy()]
    kind = periods.inferred_type
    if kind in ("datetime64", "datetime", "date"):
        return [_of_dates(pd.DatetimeIndex(periods))]
    if kind == "string":
        texts = [re.sub(r"[\W_]+", " ", one.lower()).strip() for one in periods]
        found = next(filter(None, _of_texts(texts, periods)), [])
        return found if all(len(set(one)) == len(one) for one in found) else []
    if kind in ("integer", "floating", "mixed-integer-float", "boolean"):
        return [_of_numbers(np.array(periods.tolist()))]
    return []


def _of_numbers(numbers: np.ndarray) -> np.ndarray:
    """201912 and 202001 are neighbours, and so are 2019.75 and 2020."""
    for scale in (1, 10):  # 20194 or 2019.4, for the fourth quarter
        years, parts = np.divmod(numbers * scale, 10)
        if years.min() > 1800 and years.max() < 2200 and _are_quarters(years, parts):
            return (4 * years + parts).round().astype(np.int64)
    if (numbers == np.floor(numbers)).all():
        numbers = numbers.astype(np.int64)
        for pattern, zeros in (("%Y%m", 100), ("%Y%m%d", 10_000)):
            if ((numbers > 1800 * zeros) & (numbers < 2200 * zeros)).all():
                return [*_as_dates(numbers.astype(str).tolist(), [pattern]), numbers][0]
        return numbers
    shortest = np.diff(np.sort(numbers)).min(initial=1)
    return ((numbers - numbers.min()) / shortest).round().astype(np.int64)


def _are_quarters(years: np.ndarray, parts: np.ndarray) -> bool:
    """Whether one year's fourth part seems to precede the next year's first."""
    return bool(np.ptp(years) and {1, 4} <= set(parts.round(6)) <= {1, 2, 3, 4})


def _of_dates(dates: pd.DatetimeIndex) -> np.ndarray:
    """In months if no two are much closer; else in days, working days or seconds."""
    local = dates.tz_localize(None)
    days = local.to_numpy("datetime64[D]")
    closest = np.diff(np.sort(days.astype(np.int64))).min(initial=28)
    if not closest:
        return dates.as_unit("ns").astype("int64").to_numpy()
    # Summer time can put the start of a month on the eve of it.
    months = (local + pd.Timedelta(hours=2)).to_numpy("datetime64[M]").astype(np.int64)
    counts = (days - days.min()).astype(np.int64)
    is_by_weeks = len(days) > 2 and closest == 28 and not (counts % 28).any()
    if closest >= 25 and len(set(months)) == len(months) and not is_by_weeks:
        return months
    if closest == 1 and np.is_busday(days).all():
        return np.busday_count(days.min(), days)
    is_half_monthly = closest >= 13 and set(local.day) <= {1, 15, 16, 28, 29, 30, 31}
    return (counts / 15.22).round().astype(np.int64) if is_half_monthly else counts


def _of_texts(texts: list[str], labels: pd.Index) -> Iterator[list[np.ndarray]]:
    """The readings under each kind of spelling, the likeliest first."""
    if any(re.fullmatch(r"t ?- ?\d+", one, re.IGNORECASE) for one in labels):
        return  # which may count down
    numbers = pd.to_numeric(labels, errors="coerce").to_numpy(float)
    endings = {text[4:] for text in texts}
    are_months = endings <= {f" {x}" for x in range(1, 13)} and endings & {" 11", " 12"}
    if np.isfinite(numbers).all() and not are_months:  # as 2019.12 follows 2019.9
        is_short = all(len(text) == 2 for text in texts)
        yield [_of_numbers(_unwrapped(numbers, 100) if is_short else numbers)]
    if all(re.fullmatch(r"\d{4} \d\d?", text) for text in texts):
        years, parts = np.array([text.split() for text in texts], int).T
        if all(len(text) == 6 for text in texts) and _are_quarters(years, parts):
            yield [4 * years + parts]
        if parts.max() > 12 and len(set(years)) < len(years):
            yield _as_dates([f"{text} 1" for text in texts], ["%G %V %u"])
    for pattern in _PART_OF_YEAR:
        found = [x for x in map(pattern.fullmatch, texts) if x]
        if len(found) == len(texts) and len({x["letter"] for x in found}) == 1:
            years = pd.to_datetime(
                [x["year"] for x in found], format=_YEARS[len(found[0]["year"]) == 2]
            ).year.to_numpy()
            parts = np.array([int(x["part"]) for x in found])
            if parts.max() <= (count := _PARTS[found[0]["letter"]]):
                yield [count * years + parts]
    yield _as_dates([f"{text} 1".replace("w ", "w") for text in texts], _WEEKS)
    for patterns in _DATES:
        yield _as_dates([x.replace("sept ", "sep ") for x in texts], patterns)
    for month in _MONTHS:
        if not (dates := pd.to_datetime(texts, format=month, errors="coerce")).hasnans:
            yield [_unwrapped(dates.month.to_numpy(), 12)]
    yield _of_counters(texts)


def _unwrapped(numbers: np.ndarray, cycle: int) -> np.ndarray:
    """October to March, or 97 to 02, begin after the widest gap in their cycle."""
    rising = np.sort(numbers)
    gaps = np.diff(rising, prepend=rising[-1] - cycle)
    if gaps[0] > 1 + cycle // 10 or gaps.max() < cycle / 3:
        return numbers
    return (numbers - rising[gaps.argmax()]) % cycle


def _as_dates(texts: list[str], patterns: list[str]) -> list[np.ndarray]:
    parsed = (pd.to_datetime(texts, format=one, errors="coerce") for one in patterns)
    return [_of_dates(dates) for dates in parsed if not dates.hasnans]


def _of_counters(texts: list[str]) -> list[np.ndarray]:
    """Text that differs by one number, as "wave 3", or by several that move as one."""
    if len({re.sub("[0-9]+", "#", text) for text in texts}) > 1:
        return []
    digits = [re.findall("[0-9]+", text) for text in texts]
    table = np.array([list(map(int, one)) for one in digits])
    are_short = [all(len(x) == 2 for x in one) for one in zip(*digits, strict=True)]
    return [
        _unwrapped(column, 100) if is_short else column
        for column, is_short in zip(table.T, are_short, strict=True)
        if np.ptp(column)
    ]


def _in_steps(values: np.ndarray) -> Indices:
    distances = values.astype(np.int64) - int(values.min())
    return distances // max(np.gcd.reduce(distances), 1)


def _any_order(periods: pd.Index) -> Indices:
    """One that does not depend on the rows. In text, "t9" comes before "t10"."""
    if periods.inferred_type == "string":
        padded = [re.sub("[0-9]+", lambda run: run[0].zfill(20), x) for x in periods]
        return np.lexsort([periods.tolist(), padded])
    try:
        return periods.argsort()
    except TypeError as error:
        raise ValueError(f"The periods ({listing(periods)}) mix types.") from error
