"""Data frames that print whole, however many columns they have."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skspatial_bc.linalg.arrays import Array
from skspatial_bc.rendering.grid import (
    Grid,
    html_notes,
    latex_text,
    number,
    p_value,
    text_notes,
)

IMPACTS = ("direct", "indirect", "total")


class PrintedFrame(pd.DataFrame):
    """A data frame that shows its fit's warnings, and while unchanged any `Grid`.

    Whatever is derived from it, a pickle included, is a plain data frame.
    """

    _metadata: ClassVar[list[str]] = ["_grid", "_as_built", "_warnings"]
    _grid: Grid
    _as_built: pd.DataFrame | None = None
    _warnings: Sequence[str] = ()

    @classmethod
    def of(
        cls, frame: pd.DataFrame, warnings: list[str], grid: Grid | None = None
    ) -> pd.DataFrame:
        """The frame, to be shown with these warnings below it."""
        printed = cls(frame.copy())
        printed._warnings = warnings
        if grid is not None:
            printed._grid = replace(grid, notes=[*grid.notes, *warnings])
            printed._as_built = frame
        return printed

    @property
    def _is_unchanged(self) -> bool:
        as_built = self._as_built
        return as_built is not None and as_built.equals(pd.DataFrame(self))

    def __repr__(self) -> str:
        if self._is_unchanged:
            return self._grid.text()
        return "\n".join([super().__repr__(), *text_notes(self._warnings)])

    def _repr_html_(self) -> str | None:
        if self._is_unchanged:
            return self._grid.html()
        table = super()._repr_html_()
        return table and table + html_notes(self._warnings)

    def to_latex(self, *arguments: Any, **options: Any) -> Any:
        """What is printed; or with any argument pandas' table, with names escaped."""
        if self._is_unchanged and not (arguments or options):
            return self._grid.latex()
        table = super().to_latex(*arguments, **{"escape": True} | options)
        return table and table + "".join(f"\n{latex_text(x)}\n" for x in self._warnings)

    def to_html(self, *arguments: Any, **options: Any) -> Any:
        """pandas' table, and below it the warnings."""
        table = super().to_html(*arguments, **options)
        return table and table + html_notes(self._warnings)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return pd.DataFrame, (pd.DataFrame(self),)


def printed_impacts(
    frame: pd.DataFrame,
    p_values: Array,
    alpha: float,
    notes: list[str],
    warnings: list[str],
) -> pd.DataFrame:
    """Each effect on a line, with its error, p-value and interval."""
    level = f"{100 * (1 - alpha):g}%"
    header = ["", "effect", "estimate", "std.err", "p", f"{level} low", "high"]
    rows = []
    for (name, values), tests in zip(frame.iterrows(), p_values, strict=True):
        for effect, p in zip(IMPACTS, tests, strict=True):
            estimate, error, low, high = (
                number(values[effect + suffix])
                for suffix in ("", "_std_error", "_ci_lower", "_ci_upper")
            )
            label = str(name) if effect == IMPACTS[0] else ""
            tested = "" if np.isnan(p) else p_value(p)
            rows.append([label, effect, estimate, error, tested, low, high])
    grid = Grid("Average impacts", [[header], rows], notes=notes)
    return PrintedFrame.of(frame, warnings, grid)


def printed_tests(frame: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """The tests that apply, then all notes."""
    rows = []
    notes: dict[str, list[str]] = {}
    for name, test in frame.iterrows():
        if not np.isnan(test["statistic"]):
            df = "" if pd.isna(test["df"]) else str(test["df"])
            p = "" if np.isnan(test["p_value"]) else p_value(test["p_value"])
            rows.append([str(name), number(test["statistic"], 3), df, p])
        notes.setdefault(test["note"], []).append(str(name))
    lines = [f"{', '.join(names)}: {note}" for note, names in notes.items() if note]
    header = ["", "statistic", "df", "p"]
    grid = Grid("Diagnostics", [[header], rows], notes=lines)
    return PrintedFrame.of(frame, warnings, grid)
