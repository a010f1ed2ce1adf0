"""One progress bar, for the outermost piece of long work."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from tqdm.auto import tqdm

Verbose = bool | Literal["auto"]

_DELAY_SECONDS = 2.0
_nested: ContextVar[bool] = ContextVar("nested", default=False)
_on_factorization: ContextVar[Callable[[], object] | None] = ContextVar(
    "on_factorization", default=None
)


def _someone_is_watching() -> bool:
    if multiprocessing.parent_process() is not None:
        return False
    on_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return on_terminal or "ipykernel" in sys.modules


@contextmanager
def quiet() -> Iterator[None]:
    """Show no bar for the work inside."""
    token = _nested.set(True)
    try:
        yield
    finally:
        _nested.reset(token)


@contextmanager
def progress(
    title: str, total: int | None, verbose: Verbose, unit: str = "it"
) -> Iterator[Callable[[], object]]:
    """Give a function to call after each step."""
    automatic = verbose == "auto"
    shown = not _nested.get() and (_someone_is_watching() if automatic else verbose)
    with quiet():
        if not shown:
            yield lambda: None
            return
        delay = _DELAY_SECONDS if automatic else 0
        with tqdm(desc=title, total=total, unit=unit, delay=delay, leave=False) as bar:
            yield bar.update


@contextmanager
def counting_factorizations(title: str, verbose: Verbose) -> Iterator[None]:
    """A bar for work whose length is unknown, such as a fit."""
    with progress(title, None, verbose, unit=" factorizations") as step:
        token = _on_factorization.set(step)
        try:
            yield
        finally:
            _on_factorization.reset(token)


def count_factorization() -> None:
    """Advance the bar of `counting_factorizations`, if there is one."""
    if step := _on_factorization.get():
        step()
