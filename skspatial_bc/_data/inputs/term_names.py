"""Finding the coefficients that a user's name stands for, as all levels of zone."""

import ast
import re
from collections.abc import Iterable
from functools import reduce

from skspatial_bc._data.inputs.omitted import LEVEL

_QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""
# Round brackets with all that they hold, nested up to eight deep.
_BRACKETS = reduce(
    lambda inner, _: rf"\((?:{_QUOTED}|{inner}|[^()])*+\)", range(7), r"\([^()]*\)"
)
_CALL = re.compile(rf"`[^`]*`|(?<![\w.])[\w.]++{_BRACKETS}")
_CODED = re.compile(r"C\((\w+|`[^`]*`)(?:,[^:]*)?\)")
# The text between colons that are outside any brackets or backticks.
_FACTOR = re.compile(rf"(?:`[^`]*`|{_BRACKETS}|[^:])+")
_DURBIN = re.compile(r"(?:W(?:\[\d+\])?:)?")


def rows_named(wanted: str, names: list[str]) -> list[str]:
    """The coefficient `names` that `wanted` means: one, a term's, or a column's.

    A column stands for all the terms that are made of it only if it is no term itself.
    """
    return rows_of_term(wanted, names) or _rows_of_column(wanted, names)


def rows_of_term(wanted: str, names: list[str]) -> list[str]:
    """The coefficient `names` that `wanted` means: one, or all levels of a term.

    A term may be written as C(zone) or as zone, and a level as zone[north].
    """
    if (wanted := respelled(wanted, names)) in names:
        return [wanted]
    if levels := [name for name in names if LEVEL.sub("", name) == wanted]:
        return levels
    factors = sorted(wanted.replace(" ", "").split(":"))
    return [
        name
        for name in names
        if factors in (sorted(one.split(":")) for one in _spellings(name))
    ]


def _spellings(name: str) -> tuple[str, ...]:
    """The ways to refer to a coefficient, without blanks: its name, or its term's."""
    bare = name.replace(" ", "")
    term = LEVEL.sub("", bare)
    column = _CODED.sub(r"\1", term).replace("`", "")
    level = _CODED.sub(r"\1", bare).replace("`", "")
    short = level, level.replace("[T.", "[")
    return bare, term, _CODED.sub(r"C(\1)", term), column, *short


def _rows_of_column(wanted: str, names: list[str]) -> list[str]:
    """The coefficients of terms that read a column; for "W:x", their Durbin lags."""
    prefix, column = _less_durbin(wanted)
    return [
        name
        for name, (own, rest) in zip(names, map(_less_durbin, names), strict=True)
        if own == prefix and column.strip("`") in _columns_in(rest)
    ]


def _less_durbin(name: str) -> tuple[str, str]:
    """A name's prefix as a Durbin lag, which may be empty, and the rest of it."""
    prefix = _DURBIN.findall(name)[0]
    return prefix, name.removeprefix(prefix)


def _columns_in(name: str) -> set[str]:
    """The raw columns that a coefficient's name shows."""
    columns = set()
    for factor in _FACTOR.findall(LEVEL.sub("", name)):
        tree = _parsed(factor) if "(" in factor else None
        nodes = [] if tree is None else list(ast.walk(tree))
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        words = {node.id for node in nodes if isinstance(node, ast.Name)}
        columns |= words - {"np", "contr", *(ast.unparse(x.func) for x in calls)}
        quoted = (x.args[0] for x in calls if ast.unparse(x.func) == "Q" and x.args)
        columns |= {str(x.value) for x in quoted if isinstance(x, ast.Constant)}
        columns.add(factor.strip("`"))
    return columns


def _parsed(code: str) -> ast.Expression | None:
    """The syntax tree of a term, which is never run; None if it is no Python."""
    plain = re.sub(r"`([^`]*)`", lambda found: f"Q({found[1]!r})", code)
    try:
        return ast.parse(plain, mode="eval")
    except (SyntaxError, ValueError):
        return None


def respelled(text: str, names: Iterable[str]) -> str:
    """Text whose calls, such as lag(x,2), are spelled as in the coefficient `names`.

    Names have the blanks, quotes and numerals of Python's printer, not of the formula.
    """

    def meaning(call: str) -> str:
        tree = _parsed(call)
        return call if tree is None else ast.dump(tree)

    if "(" not in text:
        return text
    calls = {call for name in names for call in _CALL.findall(name)}
    known = {meaning(call): call for call in sorted(calls)}
    return _CALL.sub(
        lambda x: x[0] if x[0] in calls else known.get(meaning(x[0]), x[0]), text
    )


def with_whole_terms(equations: str, names: list[str]) -> tuple[list[str], str]:
    """Hypotheses with "zone" or "zone = 0" expanded to zone's coefficients; a title.

    The title is the text as typed, but names the terms that a raw column stood for.
    """
    if equations in names:
        return [equations], equations
    parts = _between_commas(equations, names)
    expanded, titles, is_expanded = [], [], False
    for part in parts:
        term = re.sub(r"\s*==?\s*0\s*$", "", part).strip()
        is_plain = term in names or term.strip("`") in names
        rows = [] if is_plain else rows_named(term, names)
        if rows and not rows_of_term(term, names):
            part = ", ".join(dict.fromkeys(_term_of(name) for name in rows))
        expanded += rows or [respelled(part, names)]
        titles.append(part)
        is_expanded |= bool(rows)
    if not is_expanded:
        return [respelled(equations, names)], equations
    return expanded, equations if titles == parts else ", ".join(map(str.strip, titles))


def _between_commas(text: str, names: list[str]) -> list[str]:
    """The text between commas outside any brackets, backticks or coefficient names."""
    holding = sorted((x for x in names if "," in x.strip(" ,")), key=len, reverse=True)
    whole = "".join(rf"(?<![\w.]){re.escape(name)}(?![\w.])|" for name in holding)
    return re.findall(rf"(?:`[^`]*`|{whole}{_BRACKETS}|\[[^]]*\]|[^,])+", text)


def _term_of(name: str) -> str:
    prefix, rest = _less_durbin(name)
    return prefix + LEVEL.sub("", rest)
