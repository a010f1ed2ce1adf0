"""Data frames that print as formatted tables, with their fit's warnings below."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr

from skspatial_bc._model.text.grid import (
    Grid,
    Scope,
    html_notes,
    latex_text,
    number,
    p_value,
    text_notes,
)
from skspatial_bc._numerics.linalg.arrays import Array

IMPACTS = ("direct", "indirect", "total")


class PrintedFrame(pd.DataFrame):
    """A data frame that prints its fit's warnings below its rows.

    If it was given a `Grid`, it prints as that table until its values are changed.
    Whatever is derived from it, a pickle included, is a plain data frame.
    """

    _metadata: ClassVar[list[str]] = ["_grid", "_as_built", "_warnings", "_p_values"]
    _grid: Grid
    _as_built: pd.DataFrame | None = None
    _warnings: Sequence[str] = ()
    _p_values: Array | None = None

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        warnings: list[str],
        grid: Grid | None = None,
        p_values: Array | None = None,
    ) -> pd.DataFrame:
        """Copy a frame into one that prints these warnings below it.

        For a frame of impacts, `p_values` (rows, 3) tests each estimate by its ratio to
        its standard error. `summary_table` takes its stars from them.
        """
        printed = cls(frame.copy())
        printed._warnings, printed._p_values = warnings, p_values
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
        """The printed table as LaTeX; with any argument, pandas' table, escaped."""
        if self._is_unchanged and not (arguments or options):
            return self._grid.latex()
        plain, options = pd.DataFrame(self), {"escape": True} | options
        # Before its version 3, pandas escapes all but the names of the axes.
        if options["escape"] and not hasattr(plain.style, "format_index_names"):
            plain = plain.rename_axis(index=_escaped, columns=_escaped)
        table = plain.to_latex(*arguments, **options)
        return table and table + "".join(f"\n{latex_text(x)}\n" for x in self._warnings)

    def to_html(self, *arguments: Any, **options: Any) -> Any:
        """The HTML table of pandas, with the fit's warnings below it."""
        table = super().to_html(*arguments, **options)
        return table and table + html_notes(self._warnings)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        plain = pd.DataFrame(self)
        plain.attrs = self.attrs
        return copy, (plain,)


def _escaped(name: object) -> str | None:
    return None if name is None else latex_text(str(name))


def p_values_of_effects(frame: pd.DataFrame) -> tuple[Array, Sequence[str]]:
    """The p-values (rows, 3) of estimate / error in a frame of impacts; its warnings.

    A frame that the user changed or derived has lost its degrees of freedom and its
    warnings, so its p-values come from the normal distribution.
    """
    is_as_built = isinstance(frame, PrintedFrame) and frame._is_unchanged
    if is_as_built and frame._p_values is not None:
        return frame._p_values, frame._warnings
    errors = frame[[f"{effect}_std_error" for effect in IMPACTS]].to_numpy()
    ratios = frame[list(IMPACTS)].to_numpy() / np.where(errors, errors, np.nan)
    return 2 * ndtr(-np.abs(ratios)), ()


def scope_of_effects(frame: pd.DataFrame) -> list[str]:
    """The notes that say what a frame's effects are of; none for a derived frame."""
    is_as_built = isinstance(frame, PrintedFrame) and frame._is_unchanged
    return [x for x in frame._grid.notes if isinstance(x, Scope)] if is_as_built else []


def row_names(index: pd.Index) -> list[str]:
    """A label for each row of impacts, such as "x, zone = north" within a group."""
    if index.nlevels == 1:
        return list(map(str, index))
    by = "" if index.names[1] is None else f"{index.names[1]} = "
    return [f"{name}, {by}{group}" for name, group in index]


def impacts_grid(
    title: str, frame: pd.DataFrame, p_values: Array, alpha: float, notes: list[str]
) -> Grid:
    """A table of impacts: a line for each, with its error, p-value and interval."""
    level = f"{100 * (1 - alpha):g}%"
    header = ["", "effect", "estimate", "std.err", "p", f"{level} low", "high"]
    rows = []
    named = frame.set_axis(row_names(frame.index))
    for (name, values), tests in zip(named.iterrows(), p_values, strict=True):
        for effect, p in zip(IMPACTS, tests, strict=True):
            estimate, error, low, high = (
                number(values[effect + suffix])
                for suffix in ("", "_std_error", "_ci_lower", "_ci_upper")
            )
            label = str(name) if effect == IMPACTS[0] else ""
            tested = "" if np.isnan(p) else p_value(p)
            rows.append([label, effect, estimate, error, tested, low, high])
    return Grid(title, [[header], rows], notes=notes)


def printed_tests(frame: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """A frame of diagnostics that prints the tests that apply, then all notes."""
    rows = []
    notes: dict[str, list[str]] = {}
    for name, test in frame.iterrows():
        if not np.isnan(test["statistic"]):
            df = "" if pd.isna(test["df"]) else str(test["df"])
            p = "" if np.isnan(test["p_value"]) else p_value(test["p_value"])
            rows.append([str(name), number(test["statistic"], 3), df, p])
        notes.setdefault(test["note"], []).append(str(name))
    lines = [f"{', '.join(names)}: {note}" for note, names in notes.items() if note]
    lines = lines if len(frame) else ["This model has no specification tests."]
    header = ["", "statistic", "df", "p"]
    grid = Grid("Diagnostics", [[header], rows], notes=lines)
    return PrintedFrame.of(frame, warnings, grid)
