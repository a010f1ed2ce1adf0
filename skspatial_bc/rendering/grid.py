"""One table of strings, as text, HTML or LaTeX. Every cell is plain text."""

import html
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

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


def number(value: float, digits: int = 4, width: int = 8) -> str:
    """A number in at most `width` characters, with two significant digits or more."""
    for decimals in range(digits, -1, -1):
        text = f"{value:.{decimals}f}"
        if len(text) <= width and (value == 0 or abs(value) >= 10.0 ** (1 - digits)):
            return text
    return f"{value:.1e}"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    visible = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)


@dataclass(frozen=True)
class Grid:
    """Rows in sections with a rule between them. The first section is the header."""

    title: str
    sections: Sequence[Sequence[Sequence[str]]]
    facts: Sequence[tuple[str, str]] = field(default_factory=list)
    notes: Sequence[str] = field(default_factory=list)

    def text(self) -> str:
        rows = [row for section in self.sections for row in section]
        widths = [max(map(_width, column)) + 1 for column in zip(*rows, strict=True)]
        # A name too long for its column gets a line of its own.
        widths[0] = min(widths[0], max(WIDTH - sum(widths[1:]), 14))
        spare = max(0, min(2, (WIDTH - sum(widths)) // max(len(widths) - 1, 1)))
        widths[1:] = [width + spare for width in widths[1:]]
        total = max(sum(widths), WIDTH if self.facts else 0)
        widths[0] = total - sum(widths[1:])
        lines = [*textwrap.wrap(self.title, WIDTH), "=" * total]
        indent = max((len(label) for label, _ in self.facts), default=0) + 2
        for label, value in self.facts:
            lines += _wrapped(label.ljust(indent) + value, " " * indent)
        for i, section in enumerate(self.sections):
            lines += ["-" * total] * bool(i or self.facts)
            for name, *cells in section:
                if _width(name) > widths[0]:
                    lines += textwrap.wrap(name, WIDTH)
                    name = ""
                padded = (
                    " " * (w - _width(c)) + c
                    for c, w in zip(cells, widths[1:], strict=True)
                )
                lines.append(
                    (name + " " * (widths[0] - _width(name)) + "".join(padded)).rstrip()
                )
        lines.append("=" * total)
        for note in self.notes:
            lines += _wrapped(note, "  ")
        return "\n".join(lines)

    def html(self) -> str:
        def cell(text: str, header: bool, first: bool, ruled: bool = False) -> str:
            tag, side = "th" if header else "td", "left" if first else "right"
            style = f"{_CELL}text-align:{side};{_RULE * ruled}"
            return f'<{tag} style="{style}">{html.escape(text)}</{tag}>'

        rows = [
            "<tr>"
            + "".join(cell(text, s == 0, j == 0, i == 0) for j, text in enumerate(row))
            + "</tr>"
            for s, section in enumerate(self.sections)
            for i, row in enumerate(section)
        ]
        facts = "".join(
            f"<tr>{cell(label, True, True)}{cell(value, False, True)}</tr>"
            for label, value in self.facts
        )
        notes = "".join(
            f'<p style="margin:0.3em 0">{html.escape(n)}</p>' for n in self.notes
        )
        table = (
            '<table style="border-collapse:collapse;color:inherit;margin:0.5em 0;{}">'
        )
        return (
            '<div style="max-width:52em;overflow-x:auto">'
            f"<strong>{html.escape(self.title)}</strong>"
            + (table.format("") + facts + "</table>") * bool(facts)
            + table.format(_RULE.replace("top", "bottom"))
            + "\n".join(rows)
            + f'</table><div style="font-size:90%">{notes}</div></div>'
        )

    def latex(self) -> str:
        count = len(self.sections[0][0])
        lines = [rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}"]
        for section in self.sections:
            lines.append(r"\hline")
            lines += [
                " & ".join(c.translate(_LATEX) for c in row) + r" \\" for row in section
            ]
        lines.append(r"\hline")
        below = [f"{label}: {value}" for label, value in self.facts] + list(self.notes)
        for line in (part for text in below for part in textwrap.wrap(text, WIDTH)):
            small = rf"\footnotesize {line.translate(_LATEX)}"
            lines.append(rf"\multicolumn{{{count}}}{{l}}{{{small}}} \\")
        return "\n".join([*lines, r"\end{tabular}"])


def _wrapped(text: str, indent: str) -> list[str]:
    if len(text) <= WIDTH:
        return [text]
    return textwrap.wrap(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


class Report(ABC):
    """Prints as text, shows as HTML in a notebook, and exports to LaTeX."""

    @abstractmethod
    def _grids(self) -> list[Grid]: ...

    def to_text(self) -> str:
        """Plain text."""
        return "\n\n".join(grid.text() for grid in self._grids())

    def to_html(self) -> str:
        """An HTML fragment that takes its colours from the page."""
        return "<br>\n".join(grid.html() for grid in self._grids())

    def to_latex(self) -> str:
        """A ``tabular`` that needs no packages."""
        return "\n\n".join(grid.latex() for grid in self._grids())

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()
