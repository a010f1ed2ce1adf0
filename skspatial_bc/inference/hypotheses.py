"""Test results, and Wald tests of linear restrictions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import chdtrc

from skspatial_bc.linalg.arrays import Array, generalized_inverse

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    name : str
        What was tested.
    statistic, p_value : float
        NaN only where `note` says why the test does not apply.
    df : int or None
        The degrees of freedom of a chi-square statistic.
    note : str
        What the outcome means, or why there is none.
    """

    name: str
    statistic: float
    p_value: float
    df: int | None = None
    note: str = ""

    def __repr__(self) -> str:
        if np.isnan(self.statistic):
            return f"{self.name}: {self.note}"
        law = "statistic" if self.df is None else f"chi2({self.df})"
        outcome = f"{law} = {self.statistic:.4g}, p = {self.p_value:.4g}"
        return f"{self.name}: {outcome}. {self.note}".strip()


def chi_square_test(
    name: str, statistic: float, df: int, note: str = ""
) -> HypothesisTest:
    statistic = max(float(statistic), 0.0)
    return HypothesisTest(name, statistic, float(chdtrc(df, statistic)), df, note)


def not_applicable(name: str, reason: str) -> HypothesisTest:
    return HypothesisTest(name, np.nan, np.nan, None, f"Does not apply: {reason}.")


def wald_test(
    restrictions: Any,
    value: Any,
    names: Sequence[str],
    estimates: Array,
    covariance: Array,
) -> HypothesisTest:
    """Test equations in `names`, or `restrictions @ estimates = value`."""
    if isinstance(restrictions, str):
        restrictions = [restrictions]
    if isinstance(restrictions, list | tuple) and all(
        isinstance(r, str) for r in restrictions
    ):
        if value is not None:
            raise ValueError("value goes with a matrix; write it into the equation.")
        title = ", ".join(restrictions)
        rows = _parse(title, names)
        matrix, target = rows[:, :-1], -rows[:, -1]
    else:
        matrix, target = _check_matrix(restrictions, value, names)
        title = f"{len(matrix)} linear restrictions"
    gap, spread = matrix @ estimates - target, matrix @ covariance @ matrix.T
    inverse, rank = generalized_inverse(spread)
    # A restriction that repeats others is harmless, unless it contradicts them.
    leftover = np.abs(gap - spread @ inverse @ gap)
    if not rank or (leftover > 1e-6 * (np.abs(gap) + np.sqrt(spread.diagonal()))).any():
        raise ValueError(
            f"The restrictions are empty or contradict each other: {title}."
        )
    return chi_square_test(f"Wald test of {title}", gap @ inverse @ gap, rank)


def _check_matrix(
    restrictions: Any, value: Any, names: Sequence[str]
) -> tuple[Array, Array]:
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
    return matrix, target


def _parse(text: str, names: Sequence[str]) -> Array:
    """Rows (r, c) with r'θ + c = 0, from equations such as "a = 2 * b, c = d = 0"."""
    # Names come first and longest first, since they may hold any of the operators.
    by_length = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    token = re.compile(rf"\s*(?:({by_length})(?![\w.])|({_NUMBER})|(==|[-+*/=,]))\s*")
    equations: list[list[list[Any]]] = [[[]]]
    position = 0
    while position < len(text):
        if not (match := token.match(text, position)):
            raise ValueError(
                f"Cannot read {text[position:]!r} in the restriction. The parameters "
                f"are {', '.join(names)}."
            )
        position, (name, number, operator) = match.end(), match.groups()
        if operator == ",":
            equations.append([[]])
        elif operator in ("=", "=="):
            equations[-1].append([])
        else:
            term = np.zeros(len(names) + 1)
            term[-1 if name is None else names.index(name)] = float(number or 1)
            equations[-1][-1].append(operator or term)
    rows = []
    for sides in equations:
        values = [_evaluate(side, text) for side in sides]
        rows += [left - right for left, right in pairwise(values)] or values
    return np.array(rows)


def _evaluate(tokens: list[Any], text: str) -> Array:
    """A sum of products, as coefficients of the parameters and then a constant."""
    error = ValueError(f"{text!r} is not a list of linear equations like 'a = 2 * b'.")
    terms: list[Array] = []
    pending, sign = "+", 1.0
    for token in tokens:
        if isinstance(token, str):
            if pending and token in "*/":
                raise error
            sign = -sign if token == "-" else sign
            pending = pending or ("+" if token in "+-" else token)
            continue
        factor, is_number = sign * token, not token[:-1].any()
        if pending == "+":
            terms.append(factor)
        elif pending == "*" and (is_number or not terms[-1][:-1].any()):
            terms[-1] = terms[-1] * factor[-1] if is_number else terms[-1][-1] * factor
        elif pending == "/" and is_number and factor[-1]:
            terms[-1] = terms[-1] / factor[-1]
        else:
            raise error
        pending, sign = "", 1.0
    if pending:
        raise error
    return np.sum(terms, axis=0)
