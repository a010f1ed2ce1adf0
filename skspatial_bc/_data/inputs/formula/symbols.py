"""Replacing the column names in a formula with placeholders, called *symbols*.

Column 3 becomes __v3__; or __k3__ inside C(), where whole numbers stay whole; or __b3__
beside a logical operator, where it is a boolean. So no header reaches formulaic's
parser, its `eval`, or the keys of its transforms' state.
Inside lag() or lead(), a symbol stands for the column's values in another period, and
the call does nothing. diff(x) gets a hidden last argument: x again, in earlier symbols.
"""

import ast
import builtins
import keyword
import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from formulaic.transforms import TRANSFORMS

SYMBOL = re.compile(r"__[vkb](\d+)__")
NUMBER, KEY, TRUTH = FORMS = ("v", "k", "b")
# An invisible prefix, for levels that formulaic would drop and for lagged columns.
_GUARD = "\N{ZERO WIDTH SPACE}"

_STRING = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_TOKEN = re.compile(
    rf"`(?P<ticked>[^`]*)`|\bQ\(\s*(?P<quoted>{_STRING})\s*\)|(?P<string>{_STRING})"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))"
    r"|(?P<word>(?:[\w.]|[^\x00-\x7f\s])+)|(?P<other>%in%|.)",
    re.DOTALL,
)
_LOOKUP = re.compile(r"(?:^|(?<=:))__v(\d+)__(?=$|:|\[)")
# A column, in brackets, lag() or lead() if need be, that is all of an operand.
_OPERAND = re.compile(
    r"(?<![\w.])(?:__[vk]\d+__|(?:lag|lead)?\(\s*__[vk]\d+__\s*(?:,[\w\s=]+)?\))"
    r"(?![.\[])"
)
_KNOWN = {*TRANSFORMS, *dir(builtins), *keyword.kwlist}
_MODULES = ("np", "contr")
_STEPS = re.compile(r"\s*(?:periods\s*=\s*)?([1-9]\d*)\s*")
TIME_FUNCTIONS = ("lag", "lead", "diff")
_EARLIER = ", _earlier="
# Each of these learns from its column, so it would treat two periods differently.
_LEARNERS = {"C", "hashed"} | {
    name for name, x in TRANSFORMS.items() if hasattr(x, "__is_stateful_transform__")
} - {*TIME_FUNCTIONS, "Q"}

# Maps a lagged column's name to its raw column and the number of periods, which is
# negative for a lead.
Lags: TypeAlias = dict[str, tuple[str, int]]


def guarded(level: object) -> object:
    """A category's level, with an invisible prefix if formulaic would drop it.

    formulaic drops levels that begin with two underscores.
    """
    is_hidden = isinstance(level, str) and level.startswith("__")
    return f"{_GUARD}{level}" if is_hidden else level


def sides(text: str) -> tuple[str, str]:
    """What stands before and after the ~. The left side may be empty."""
    for token, calls in _tokens(text):
        if token["other"] == "~" and not calls:
            return text[: token.start()].strip(), text[token.end() :]
    return "", text


def _tokens(text: str) -> Iterator[tuple[re.Match[str], list[str]]]:
    """Each token of a formula, with the calls and braces that enclose it.

    Inside any of those, the text is Python code.
    """
    opened: list[str] = []
    before = ""
    for token in _TOKEN.finditer(text):
        yield token, [one for one in opened if one]
        if token["other"] in ("(", "[", "{"):
            opened.append("{" if token["other"] == "{" else before)
        elif token["other"] in (")", "]", "}") and opened:
            opened.pop()
        before = "" if token["other"] else token[0]


class _TimeCall(NamedTuple):
    """A call of lag(), lead() or diff(), by its positions in a formula's text."""

    function: str
    argument: range
    end: int
    """The position of the closing bracket."""
    periods: int

    @property
    def steps(self) -> int:
        """How many periods back the call reads its argument, as that is written."""
        return {"lag": self.periods, "lead": -self.periods, "diff": 0}[self.function]


def _argument_ends(text: str, start: int, depth: int = 0) -> list[int]:
    """The positions of a call's commas and its closing bracket; none if unclosed.

    `start` is just before the opening bracket, or with `depth` 1, inside the call.
    """
    ends = []
    for token in _TOKEN.finditer(text, start):
        sign = token["other"]
        depth += (sign in ("(", "[", "{")) - (sign in (")", "]", "}"))
        if (sign, depth) in ((",", 1), (")", 0)):
            ends.append(token.start())
        if (sign, depth) == (")", 0):
            return ends
    return []


def _calls_of(functions: Container[str], text: str) -> Iterator[re.Match[str]]:
    for token in _TOKEN.finditer(text):
        is_called = text[token.end() :].lstrip().startswith("(")
        if is_called and token["word"] in functions:
            yield token


def _time_calls(text: str) -> Iterator[_TimeCall]:
    """Each lag(), lead() and diff() in a formula. Refuses one that is ill written."""
    for call in _calls_of(TIME_FUNCTIONS, text):
        name, ends = call["word"], _argument_ends(text, call.end())
        typed = text[call.start() : ends[-1] + 1 if ends else None]
        steps = _STEPS.fullmatch(text, ends[0] + 1, ends[-1]) if ends[1:] else None
        if not ends or (ends[1:] and not steps):
            raise ValueError(
                f"Write a {name} as {name}(x), or with a whole number of periods above "
                f"zero as {name}(x, 2); got {typed}."
            )
        for inner in _calls_of(_LEARNERS if name == "diff" else (), typed):
            raise ValueError(
                f"In {typed}, {inner[0]}() would code the two periods differently. "
                f"Write {inner[0]}(diff(x)), or make the inner term a column of X."
            )
        argument = range(text.index("(", call.end()) + 1, ends[0])
        yield _TimeCall(name, argument, ends[-1], int(steps[1]) if steps else 1)


def _as_typed(code: str) -> str:
    """Code without the hidden arguments that `translate` gave to diff()."""
    while (start := code.find(_EARLIER)) >= 0:
        ends = _argument_ends(code, start, depth=1) or [len(code)]
        code = code[:start] + code[ends[-1] :]
    return code


@dataclass
class Symbols:
    """The placeholders, such as __v3__, for the columns that a formula reads."""

    names: list[str] = field(default_factory=list)
    lags: Lags = field(default_factory=dict)
    _written_with_q: set[str] = field(default_factory=set)

    def of(self, name: str, form: str = NUMBER) -> str:
        """The placeholder of a column in one of the `FORMS`. A new name is added."""
        if name not in self.names:
            self.names.append(name)
        return f"__{form}{self.names.index(name)}__"

    def raw(self, name: str) -> str:
        """The column of X behind a name, which may be that of a lag."""
        return self.lags[name][0] if name in self.lags else name

    def _lagged(self, name: str, steps: int) -> str:
        if not steps:
            return name
        own = f"{_GUARD}lag({name}, {steps})"  # which no header is likely to be
        self.lags[own] = name, steps
        return own

    def names_in(self, code: object) -> set[str]:
        """The names of the columns whose placeholders occur in some code or term."""
        return {self.names[int(number)] for number in SYMBOL.findall(str(code))}

    def steps_in(self, code: object) -> dict[str, set[int]]:
        """For each raw column in some code, how many periods back it is read."""
        steps: dict[str, set[int]] = {}
        for name in self.names_in(code):
            raw, count = self.lags.get(name, (name, 0))
            steps.setdefault(raw, set()).add(count)
        return steps

    def shifts_all(self, code: str, other: str) -> bool:
        """Whether `code` reads each column of `other`, with a lag or lead in either."""
        own, others = self.steps_in(code), self.steps_in(other)
        return bool(others) and all(
            raw in own and any(own[raw] | steps) for raw, steps in others.items()
        )

    def translate(
        self, text: str, columns: Container[str], dot: Sequence[str] = ()
    ) -> str:
        """Formula text with placeholders for columns; "." becomes the sum of `dot`."""
        tokens, in_time = list(_tokens(text)), list(_time_calls(text))
        diffs = {call.end: call for call in in_time if call.function == "diff"}

        def coded(span: range, back: int) -> Iterator[str]:
            """The code of a `span` of the text, read `back` periods earlier."""
            for token, calls in (x for x in tokens if x[0].start() in span):
                if diff := diffs.get(token.start()):
                    yield _EARLIER + "".join(coded(diff.argument, back + diff.periods))
                name, rest = _column_in(token, bool(calls), columns)
                if token["word"] == "." and not calls:
                    yield f"({' + '.join(map(self.of, dot)) or '1'})"
                elif token["string"]:
                    yield repr(guarded(ast.literal_eval(token[0])))
                elif name is None:
                    yield rest
                else:
                    steps = sum(x.steps for x in in_time if token.start() in x.argument)
                    form = KEY if "C" in calls else NUMBER
                    yield self.of(self._lagged(name, back + steps), form) + rest
                if token["quoted"] and name is not None:
                    self._written_with_q.add(name)

        parts = coded(range(len(text)), 0)
        return _OPERAND.sub(_as_truth, "".join(parts))

    def shown(self, code: object, always_quoted: bool = False) -> str:
        """Code with its placeholders turned back into names, as a user writes them."""

        def as_shown(symbol: re.Match[str]) -> str:
            name = self.raw(self.names[int(symbol[1])])
            if name in self._written_with_q:
                return f"Q({name!r})"
            is_alone = _LOOKUP.match(text, symbol.start()) and not always_quoted
            return name if is_alone or name.isidentifier() else f"`{name}`"

        text = _as_typed(str(code))
        text = text.replace(_GUARD, "").replace(repr(_GUARD)[1:-1], "")
        return SYMBOL.sub(as_shown, text)


def _as_truth(operand: re.Match[str]) -> str:
    """An operand of &, |, ^ or ~ as a boolean. In C(), only ~ needs one."""
    before = operand.string[: operand.start()].rstrip()[-1:]
    after = operand.string[operand.end() :].lstrip()[:1]
    if before == "~":
        return re.sub("__[vk]", f"__{TRUTH}", operand[0])
    is_logical = {before, after} & set("&|^")
    return operand[0].replace(f"__{NUMBER}", f"__{TRUTH}") if is_logical else operand[0]


def _column_in(
    token: re.Match[str], is_code: bool, columns: Container[str]
) -> tuple[str | None, str]:
    """The column that a token names or begins with, if any, and the rest of it."""
    if token["ticked"] is not None:
        return token["ticked"], ""
    if token["quoted"]:
        return ast.literal_eval(token["quoted"]), ""
    word, after = token["word"], token.string[token.end() :]
    if word is None or word.startswith("."):
        return None, token[0]
    is_called = after.startswith("(") or (is_code and after.lstrip().startswith("("))
    if not is_called and not is_code and (word in columns or "." not in word):
        return word, ""
    if not is_called and "." in word and word in columns:
        return word, ""
    head, dot, tail = word.partition(".")
    if dot:
        is_module = head in _MODULES or (is_code and head[0].isdigit())
        return (None, word) if is_module else (head, dot + tail)
    is_argument = re.match(r"\s*=(?!=)", after)
    if is_called or is_argument or keyword.iskeyword(word) or word[0].isdigit():
        return None, word
    return (word, "") if word in columns or word not in _KNOWN else (None, word)
