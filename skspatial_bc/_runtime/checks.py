"""Size limits, argument checks and warnings that the whole package shares."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Integral, Real
from typing import Literal

MAX_UNITS = 20_000_000
MAX_LINKS = 200_000_000
# SuperLU sets aside 30 times the entries, and counts them in 32 bits.
MAX_FACTORIZED_ENTRIES = 70_000_000
MAX_DENSE_CORE = 30_000
MAX_MATRICES = 10
MAX_HORIZON = 10_000
MIN_RESAMPLES = 9
MAX_RESAMPLES = 1_000_000
# The expansion's stencil grows with the fourth power of this number.
MAX_CORRECTED_PARAMETERS = 12
# A job is large from this many entries, if it also has this many for each row: more
# rows alone are no surprise. At its peak, a fit takes about these bytes for an entry.
LARGE_JOB, _MANY_A_ROW, _BYTES = 20_000_000, 100, 80

NBoot = int | Literal["auto"]

_LIBRARIES = ("skspatial_bc", "sklearn", "joblib", "functools", "contextlib")
_HEARD: ContextVar[list[str] | None] = ContextVar("heard", default=None)


def check_option(name: str, value: object, valid: Sequence[object]) -> None:
    """Refuse a value that is not one of `valid`."""
    comparable = value is None or isinstance(value, str | Real) or _is_scalar(value)
    if not comparable or value not in valid:
        options = ", ".join(map(repr, valid))
        raise ValueError(f"{name} must be one of {options}; got {value!r}.")


def _is_scalar(value: object) -> bool:
    """Whether `value` is a NumPy scalar or an array without axes."""
    return getattr(value, "ndim", None) == 0


def check_integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Refuse anything but a whole number from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise ValueError(f"{name} must be a whole number {span}; got {value!r}.")


def check_n_boot(n_boot: object) -> NBoot:
    """Refuse anything but "auto" or a number of resamples within the stated limits."""
    if isinstance(n_boot, str):
        if n_boot != "auto":
            raise ValueError(
                f"n_boot must be a whole number or 'auto'; got {n_boot!r}."
            )
        return "auto"
    return check_integer("n_boot", n_boot, MIN_RESAMPLES, MAX_RESAMPLES)


def check_resamples(n_boot: object) -> int:
    """Validate a test's `n_boot`: within the limits, or 0 for asymptotic p-values."""
    if check_integer("n_boot", n_boot, 0, MAX_RESAMPLES) == 0:
        return 0
    return check_integer("n_boot", n_boot, MIN_RESAMPLES, MAX_RESAMPLES)


def check_level(alpha: object) -> None:
    """Refuse a significance level outside (0, 1)."""
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha must lie between 0 and 1, like 0.05; got {alpha!r}.")


def check_limit(what: str, count: float, limit: int, advice: str) -> None:
    """Refuse a problem too large, before anything of that size is allocated."""
    if count > limit:
        raise ValueError(
            f"{int(count):,} {what} are more than the limit of {limit:,}. {advice}"
        )


def is_large(count: float, n_rows: int, least: int = LARGE_JOB) -> bool:
    """Whether `count` links, pairs or cells are many, and many for each row too."""
    return count > max(least, _MANY_A_ROW * n_rows)


def warn_of_size(
    job: str, n_stored: float, advice: str, category: type[Warning]
) -> None:
    """Warn of a large `job` before it starts, and of the memory of `n_stored` entries.

    No fit keeps this warning, since it casts no doubt on a result.
    """
    memory = f", and take about {n_stored * _BYTES / 1e9:,.1f} GB" if n_stored else ""
    with keeping_warnings([]):
        warn(f"{job} That will be slow{memory}. {advice}", category)


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for an error message."""
    shown = [str(item) for item in islice(items, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


@contextmanager
def keeping_warnings(heard: list[str]) -> Iterator[None]:
    """Also append to `heard` each message that `warn` gives in this thread.

    The user's warning filters do not affect the list.
    """
    token = _HEARD.set(heard)
    try:
        yield
    finally:
        _HEARD.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the user's own line, however deep the cause."""
    if (heard := _HEARD.get()) is not None:
        heard.append(message)
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
