"""Parsing a formula into terms, and refusing one that would not mean what was typed.

Outside I(), the signs + - * / ** join and remove terms. formulaic reads 1/a as nothing
and a**2 as a, so each operator is checked for what it would drop.
"""

import ast
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode, Token

from skspatial_bc._data.inputs.formula.symbols import TRUTH, Symbols

_PRODUCTS = ("*", ":", "/", "**", "^")
# `written` puts braces around calls, which users did not type.
_IN_BRACES = re.compile(r"\{([\w.]+\(.*?\))\}")
_SYNTAX = (
    "Arithmetic goes in I(), as I(a / b) or I(x ** 2); categories in C(); functions "
    "come from np, as np.sqrt does; and odd names of columns go in `backticks`."
)


@contextmanager
def explained(code: str, symbols: Symbols) -> Iterator[None]:
    """Raise formulaic's errors as ValueError, with the user's own column names.

    NumPy's warnings are silenced, since values out of range are caught later.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except (FormulaicError, SyntaxError) as error:
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error))  # less its colours
        typed = _IN_BRACES.sub(r"\1", code.strip())
        text = symbols.shown(typed.removeprefix("0 + ").removeprefix("1 + "))
        raise ValueError(
            f"Cannot use the formula {text!r}: {symbols.shown(reason)}\n{_SYNTAX}"
        ) from error


def parse(code: str, symbols: Symbols) -> SimpleFormula:
    """The terms of one side of a formula."""
    with explained(code, symbols):
        terms = Formula(code)
    if not isinstance(terms, SimpleFormula):
        raise ValueError(
            f"The formula {symbols.shown(code).strip()!r} has several parts. Give "
            "instruments as instruments=, and fixed effects as effects= or C(column)."
        )
    return terms


def written(terms: SimpleFormula) -> str:
    """Formula code that parses back to exactly `terms`."""

    def of_factor(expr: str) -> str:
        return expr if re.fullmatch(r"[\w.]+", expr) else f"{{{expr}}}"

    each = (":".join(of_factor(x.expr) for x in term.factors) for term in terms)
    return " + ".join(["0", *each])


def as_one_term(code: str) -> str:
    """A formula's left side, wrapped in I() if needed: it is arithmetic, as in R."""
    try:
        node = ast.parse(code, mode="eval").body
    except SyntaxError:
        return code  # for formulaic to explain
    return code if isinstance(node, ast.Name | ast.Call | ast.Set) else f"I({code})"


def check_arithmetic(
    code: str, symbols: Symbols, is_category: Callable[[str], bool], has_dot: bool
) -> None:
    """Refuse a formula whose operators look like arithmetic, but would not do it."""
    nodes = [(DefaultFormulaParser().get_ast(code), True)]
    for node, is_summand in nodes:  # which grows by each one's operands
        if isinstance(node, ASTNode):
            # Only the first operand of a sum is outside any brackets.
            is_outer = is_summand and node.operator.symbol in "+-"
            nodes += [(x, is_outer and not j) for j, x in enumerate(node.args)]
    for node, is_summand in reversed(nodes):
        if isinstance(node, Token) and node.kind is Token.Kind.PYTHON:
            _check_python(node.token, symbols)
        elif isinstance(node, ASTNode) and node.operator.symbol == "-":
            _check_removal(node, is_summand, has_dot, symbols)
        elif isinstance(node, ASTNode) and node.operator.symbol in _PRODUCTS:
            _check_product(node, is_category, symbols)


def _is_number(term: object) -> bool:
    return bool(re.fullmatch(r"[\d.]+", str(term)))


def _operand(terms: list[object], symbols: Symbols) -> str:
    shown = " + ".join(symbols.shown(term, always_quoted=True) for term in terms)
    return shown if len(terms) == 1 else f"({shown})"


def _check_removal(
    node: ASTNode, is_summand: bool, has_dot: bool, symbols: Symbols
) -> None:
    *others, removed = (list(one.to_terms()) for one in node.args)
    present = others[0] if others else []
    if all(map(_is_number, removed)):
        if is_summand or not others:
            return
    elif has_dot or set(removed) <= set(present):
        return
    last = [term for term in present if term != "1" or not is_summand][-1:]
    left = f"{_operand(last, symbols)} " if last else ""
    right = _operand(removed, symbols)
    raise ValueError(
        f"In a formula, - removes a term, but here there is no {right} to remove. For "
        f"a difference, write I({left}- {right})."
    )


def _check_product(
    node: ASTNode, is_category: Callable[[str], bool], symbols: Symbols
) -> None:
    sign = node.operator.symbol
    left, right = (list(one.to_terms()) for one in node.args)
    has_number = any(all(map(_is_number, side)) for side in (left, right))
    factors = [x.expr for term in left + right for x in term.factors]
    if sign in ("**", "^"):
        sign, fault = "**", "no power" if len(left) == 1 else ""
    elif sign == "/":
        is_nesting = not has_number and any(map(is_category, factors))
        fault = "" if is_nesting else "no ratio"
    else:
        is_square = len(left) == 1 and left == right
        is_scaling = has_number and (sign == "*" or "1" not in left + right)
        sign, fault = "*", "no product" if is_square or is_scaling else ""
    if fault:
        typed = f"{_operand(left, symbols)} {sign} {_operand(right, symbols)}"
        raise ValueError(f"In a formula, {typed} is {fault}. Write it as I({typed}).")


def _check_python(code: str, symbols: Symbols) -> None:
    for node in ast.walk(ast.parse(code)):
        shown = symbols.shown(code)
        if isinstance(node, ast.Call):
            function = getattr(np, ast.unparse(node.func).removeprefix("np."), None)
            if isinstance(function, np.ufunc) and len(node.args) > function.nin:
                raise ValueError(
                    f"In {shown}, {function.__name__} takes {function.nin} "
                    "argument(s). NumPy would write its result into the next one."
                )
        if not isinstance(node, ast.BinOp):
            continue
        if isinstance(node.op, ast.BitXor) and not _is_truth(node):
            raise ValueError(f"In {shown}, write ** for a power, not ^.")
        if isinstance(node.op, ast.Add) and _is_truth(node):
            raise ValueError(
                f"In {shown}, the sum of two comparisons is only whether either holds. "
                "To count them, multiply each by 1, as in 1 * (a > 0) + 1 * (b > 0)."
            )


def _is_truth(node: ast.expr) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_truth(node.left) and _is_truth(node.right)
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        return node.func.attr in ("isin", "between", "eq", "ne", "gt", "ge", "lt", "le")
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("lag", "lead"):
        return _is_truth(node.args[0])
    if isinstance(node, ast.Name):
        return node.id.startswith(f"__{TRUTH}")
    if isinstance(node, ast.UnaryOp):
        return _is_truth(node.operand)
    return isinstance(node, ast.Compare)
