"""One table of strings, as text, HTML or LaTeX. Every cell is plain text."""

import html
import re
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

WIDTH = 80
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After a line break, LaTeX would read these as its options.
        "[": "{[}",
        "*": "{*}",
    }
)
# Only the page's own text colour is used, so any background will do.
_RULE = "border-top:1px solid currentColor;"
_CELL = "padding:0.15em 0.7em;font-variant-numeric:tabular-nums;white-space:nowrap;"
_TAIL = "display:inline-block;width:1.5em;text-align:left;"
_ROOMY_COLUMNS, _NARROW = 4, 10
# Plain LaTeX cannot scale a box, so this takes the largest font in which it fits.
_FITTED_TO_PAGE = r"""\begingroup\setlength{\tabcolsep}{2pt}
\def\results{TABLE}
\sbox0{\results}
\ifdim\wd0>\linewidth\sbox0{\footnotesize\results}\fi
\ifdim\wd0>\linewidth\sbox0{\let\footnotesize\scriptsize\scriptsize\results}\fi
\ifdim\wd0>\linewidth\sbox0{\let\footnotesize\tiny\tiny\results}\fi
\noindent\usebox0\endgroup"""
_STARRED = re.compile(r"(\(?-?[\d,.]+)(\**|\))")


class Markup(str):
    """A user's text that goes into LaTeX as it is written."""

    __slots__ = ()


class Scope(str):
    """A note without which effects would be misread, so other tables repeat it."""

    __slots__ = ()


def number(value: float, digits: int = 4, width: int = 8) -> str:
    """Format a number within `width` characters, with 2 significant digits or more."""
    for decimals in range(digits, -1, -1):
        text = f"{value:.{decimals}f}"
        if len(text) <= width and (value == 0 or abs(value) >= 10.0 ** (1 - digits)):
            return text
    return f"{value:.1e}"


def p_value(value: float) -> str:
    """Format a p-value with three decimals, or as "<0.001"."""
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def _width(text: str) -> int:
    """The columns that a text takes in a terminal."""
    if text.isascii():
        return len(text)
    visible = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)


@dataclass(frozen=True)
class Grid:
    """A table of strings, which renders as text, HTML or LaTeX.

    The rows come in `sections` with a rule between them, and the first section is the
    header. `facts` are pairs of a label and a value that describe the whole table.
    """

    title: str
    sections: Sequence[Sequence[Sequence[str]]]
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    has_stars: bool = False
    """Whether stars and closing parentheses jut out to the right, to align digits."""

    @property
    def _is_wide(self) -> bool:
        return self.has_stars and len(self.sections[0][0]) > _ROOMY_COLUMNS

    @property
    def _narrowed(self) -> "Grid":
        """A copy with long cells wrapped over lines, if the table has many models."""
        if not self._is_wide:
            return self
        sections = [[line for row in x for line in _folded(row)] for x in self.sections]
        return replace(self, sections=sections)

    def text(self) -> str:
        """The table as aligned text, within 80 characters where that can be done."""
        if self.has_stars:
            sections = self._narrowed.sections
            padded = [[_padded(row, self._is_wide) for row in x] for x in sections]
            return replace(self, sections=padded, has_stars=False).text()
        widths = self._column_widths()
        total = sum(widths)
        lines = [*textwrap.wrap(self.title, WIDTH), "=" * total]
        indent = max((len(label) for label, _ in self.facts), default=0) + 2
        for label, value in self.facts:
            lines += _wrapped(label.ljust(indent) + value, " " * indent)
        for i, section in enumerate(self.sections):
            if i > 0 or self.facts:
                lines.append("-" * total)
            for row in section:
                lines += _text_row(row, widths)
        return "\n".join([*lines, "=" * total, *text_notes(self.notes)])

    def _column_widths(self) -> list[int]:
        rows = [row for section in self.sections for row in section]
        first, *others = (
            max(map(_width, cells)) + 1 for cells in zip(*rows, strict=True)
        )
        if first > 24 or sum(others) + 14 <= WIDTH:  # or else wrapping would not help
            first = min(first, max(WIDTH - sum(others), 14))
        spare = (WIDTH - first - sum(others)) // max(len(others), 1)
        others = [width + max(0, min(2, spare)) for width in others]
        if self.facts:  # which take the whole width
            first = max(first, WIDTH - sum(others))
        return [first, *others]

    def html(self) -> str:
        """The table as HTML: the title, the facts, the rows and the notes."""
        rows = []
        for s, section in enumerate(self.sections):
            for i, row in enumerate(section):
                cells = [
                    _html_cell(
                        text,
                        header=s == 0,
                        left=j == 0,
                        ruled=i == 0,
                        hangs=self.has_stars and j > 0,
                    )
                    for j, text in enumerate(row)
                ]
                rows.append(f"<tr>{''.join(cells)}</tr>")
        facts = "".join(
            f"<tr>{_html_cell(label, header=True)}{_html_cell(value)}</tr>"
            for label, value in self.facts
        )
        parts = [
            '<div style="max-width:52em;overflow-x:auto">',
            f"<strong>{html.escape(self.title)}</strong>",
            _html_table(facts, "") if facts else "",
            _html_table("\n".join(rows), _RULE.replace("top", "bottom")),
            f'<div style="font-size:90%">{html_notes(self.notes)}</div></div>',
        ]
        if "$" in "".join(parts):  # a notebook would set what lies between as a formula
            parts = ['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"]
        return "".join(parts)

    def latex(self) -> str:
        """The table as a LaTeX ``tabular``, with its facts and notes in small print."""
        count = len(self.sections[0][0])
        gap = "1.2em" if self._is_wide else "2em"
        column = rf"r@{{\hspace{{{gap}}}}}" if self.has_stars else "r"
        lines = [rf"\begin{{tabular}}{{l{column * (count - 1)}}}"]
        for section in self._narrowed.sections:
            lines.append(r"\hline")
            for name, *cells in section:
                shown = [_latex_cell(cell, self.has_stars) for cell in cells]
                lines.append(" & ".join([latex_text(name), *shown]) + r" \\")
        lines.append(r"\hline")
        below = [f"{label}: {value}" for label, value in self.facts] + list(self.notes)
        for line in (part for text in below for part in textwrap.wrap(text, WIDTH)):
            small = rf"\footnotesize {latex_text(line)}"
            lines.append(rf"\multicolumn{{{count}}}{{l}}{{{small}}} \\")
        table = "\n".join([*lines, r"\end{tabular}"])
        return _FITTED_TO_PAGE.replace("TABLE", table) if self._is_wide else table


def latex_text(text: str) -> str:
    """Escape a text for LaTeX, unless it is `Markup`."""
    return text if isinstance(text, Markup) else text.translate(_LATEX)


def text_notes(notes: Sequence[str]) -> list[str]:
    """Wrap notes into lines of at most 80 characters."""
    return [line for note in notes for line in _wrapped(note, "  ")]


def html_notes(notes: Sequence[str]) -> str:
    """Render each note as an HTML paragraph."""
    return "".join(f'<p style="margin:0.3em 0">{html.escape(x)}</p>' for x in notes)


def _hanging(cell: str) -> tuple[str, str]:
    """Split a cell into its number and the stars or the parenthesis after it."""
    found = _STARRED.fullmatch(cell)
    return (found[1], found[2]) if found else (cell, "")


def _padded(row: Sequence[str], is_tight: bool) -> list[str]:
    """Pad a row's cells for three stars. If `is_tight`, long words use that room."""
    cells = (body + tail.ljust(3) for body, tail in map(_hanging, row[1:]))
    if is_tight:
        cells = (x if len(x) <= _NARROW else x.rstrip().ljust(_NARROW) for x in cells)
    return [row[0], *cells]


def _folded(row: Sequence[str]) -> list[Sequence[str]]:
    def lines(cell: str) -> list[str]:
        if isinstance(cell, Markup):
            return [cell]
        return textwrap.wrap(cell, _NARROW, break_long_words=False)

    return list(zip_longest([row[0]], *map(lines, row[1:]), fillvalue=""))


def _latex_cell(cell: str, hangs: bool) -> str:
    body, tail = _hanging(cell)
    if isinstance(cell, Markup) or not _STARRED.fullmatch(cell):
        return latex_text(cell)
    if tail.startswith("*"):
        tail = f"$^{{{tail}}}$"
    return body.replace("-", "$-$") + (rf"\rlap{{{tail}}}" if tail and hangs else tail)


def _text_row(row: Sequence[str], widths: list[int]) -> list[str]:
    """The text lines of one row. A name too long for its column gets its own line."""
    name, lines = row[0], []
    if _width(name) > widths[0]:
        name, lines = "", textwrap.wrap(name, WIDTH)
    line = name + " " * (widths[0] - _width(name))
    for cell, width in zip(row[1:], widths[1:], strict=True):
        line += " " * (width - _width(cell)) + cell
    return [*lines, line.rstrip()]


def _html_cell(
    text: str,
    header: bool = False,
    left: bool = True,
    ruled: bool = False,
    hangs: bool = False,
) -> str:
    tag = "th" if header else "td"
    style = f"{_CELL}text-align:{'left' if left else 'right'};"
    if ruled:
        style += _RULE
    content = html.escape(text)
    if hangs:
        body, tail = _hanging(text)
        content = f'{html.escape(body)}<span style="{_TAIL}">{tail}</span>'
    return f'<{tag} style="{style}">{content}</{tag}>'


def _html_table(rows: str, border: str) -> str:
    style = f"border-collapse:collapse;color:inherit;margin:0.5em 0;{border}"
    return f'<table style="{style}">{rows}</table>'


def _wrapped(text: str, indent: str) -> list[str]:
    if len(text) <= WIDTH:
        return [text]
    return textwrap.wrap(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


class Report(ABC):
    """Base class of results that print as text, show as HTML, and export to LaTeX."""

    @abstractmethod
    def _grids(self) -> list[Grid]:
        """The tables to show, one below another."""

    def to_text(self) -> str:
        """Render the report as plain text.

        Returns
        -------
        text : str
            What ``print`` shows: aligned columns, within 80 characters where they fit.
        """
        return "\n\n".join(grid.text() for grid in self._grids())

    def to_html(self) -> str:
        """Render the report as HTML.

        Returns
        -------
        html : str
            A fragment that takes its colours from the page around it.
        """
        return "<br>\n".join(grid.html() for grid in self._grids())

    def to_latex(self) -> str:
        """Render the report as LaTeX.

        Returns
        -------
        latex : str
            A ``tabular`` for each table of the report. No packages are needed.
        """
        return "\n\n".join(grid.latex() for grid in self._grids())

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()
