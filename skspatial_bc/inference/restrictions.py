"""Linear restrictions Rθ = r on the parameters θ, from equations or a matrix."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from skspatial_bc.linalg.arrays import Array

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

# An operator, or a term a'θ + c stored as the vector (a, c).
_Token: TypeAlias = str | Array


class Restrictions(NamedTuple):
    """Rθ = r for p parameters: `matrix` is R, (q, p), and `target` is (q,) or (1,)."""

    matrix: Array
    target: Array
    title: str


def read_restrictions(
    restrictions: ArrayLike, value: ArrayLike | None, names: Sequence[str]
) -> Restrictions:
    """Accept one string of equations, a list of them, or a matrix with its `value`."""
    if isinstance(restrictions, str):
        restrictions = [restrictions]
    if isinstance(restrictions, list | tuple):
        equations = [item for item in restrictions if isinstance(item, str)]
        if len(equations) == len(restrictions):
            if value is not None:
                raise ValueError(
                    "value goes with a matrix; write it into the equation."
                )
            return _from_equations(", ".join(equations), names)
    return _from_matrix(restrictions, value, names)


def _from_matrix(
    restrictions: ArrayLike, value: ArrayLike | None, names: Sequence[str]
) -> Restrictions:
    """Check R and r. The last column of R, that of σ², may be left out."""
    matrix = np.atleast_2d(np.asarray(restrictions, dtype=float))
    if matrix.shape[1] == len(names) - 1:
        matrix = np.pad(matrix, [(0, 0), (0, 1)])
    target = np.asarray(0.0 if value is None else value, dtype=float).ravel()
    if matrix.shape[1:] != (len(names),) or len(target) not in (1, len(matrix)):
        raise ValueError(
            f"A restriction matrix needs a column for each of {', '.join(names)} "
            f"(the last is optional), and value an entry for each row; got shapes "
            f"{matrix.shape} and {target.shape}."
        )
    if not (np.isfinite(matrix).all() and np.isfinite(target).all()):
        raise ValueError("The restrictions hold missing or infinite numbers.")
    return Restrictions(matrix, target, f"{len(matrix)} linear restrictions")


def _from_equations(text: str, names: Sequence[str]) -> Restrictions:
    """Read "a = 2 * b, c = d = 0". An expression without "=" is set to zero."""
    tokens = list(_tokenize(text, names))
    rows = []
    for equation in _split(tokens, ","):
        sides = [_evaluate(side, text) for side in _split(equation, "=")]
        if len(sides) == 1:
            rows.append(sides[0])
        else:
            rows += [left - right for left, right in pairwise(sides)]
    table = np.array(rows)
    return Restrictions(table[:, :-1], -table[:, -1], text)


def _tokenize(text: str, names: Sequence[str]) -> Iterator[_Token]:
    """The operators, and a term for each name or number."""
    # Names come first and longest first, since they may hold any of the operators.
    by_length = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = re.compile(rf"\s*(?:({by_length})(?![\w.])|({_NUMBER})|(==|[-+*/=,]))\s*")
    position = 0
    while position < len(text):
        match = pattern.match(text, position)
        if match is None:
            raise ValueError(
                f"Cannot read {text[position:]!r} in the restriction. The parameters "
                f"are {', '.join(names)}."
            )
        position = match.end()
        name, number, operator = match.groups()
        if operator is not None:
            yield "=" if operator == "==" else operator
            continue
        term = np.zeros(len(names) + 1)
        if name is None:
            term[-1] = float(number)
        else:
            term[names.index(name)] = 1
        yield term


def _split(tokens: list[_Token], separator: str) -> list[list[_Token]]:
    """As `str.split`, for tokens."""
    parts: list[list[_Token]] = [[]]
    for token in tokens:
        if isinstance(token, str) and token == separator:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _evaluate(tokens: list[_Token], text: str) -> Array:
    """A sum of products as one term (a, c), refused unless it is linear in θ."""
    error = ValueError(f"{text!r} is not a list of linear equations like 'a = 2 * b'.")
    terms: list[Array] = []
    pending = "+"  # the operator that waits for its right side, if any
    sign = 1.0
    for token in tokens:
        if isinstance(token, str):
            if not pending:
                pending = "+" if token == "-" else token
            elif token in ("*", "/"):
                raise error
            if token == "-":
                sign = -sign
            continue
        factor = sign * token
        if pending == "+":
            terms.append(factor)
        elif pending == "*" and _is_number(token):
            terms[-1] = terms[-1] * factor[-1]
        elif pending == "*" and _is_number(terms[-1]):
            terms[-1] = terms[-1][-1] * factor
        elif pending == "/" and _is_number(token) and factor[-1] != 0:
            terms[-1] = terms[-1] / factor[-1]
        else:
            raise error
        pending, sign = "", 1.0
    if pending:
        raise error
    return np.sum(terms, axis=0)


def _is_number(term: Array) -> bool:
    """Whether a term involves no parameter."""
    return not term[:-1].any()
