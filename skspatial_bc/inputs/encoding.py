"""One side of a formula, with its levels and transforms fixed by the training rows.

formulaic does the parsing and the encoding. Left alone, it would code a missing or an
unseen category as the base level, so rows are checked here before it sees them.
"""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.types import Factor
from formulaic.transforms import TRANSFORMS

from skspatial_bc.inputs.variables import Variable, check_levels, variables_in
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.runtime.checks import listing
from skspatial_bc.runtime.pickling import PicklesWithoutCaches

# A power of one name outside any call. Formulas read it as the name itself.
_BARE_POWER = re.compile(r"([\w.]+)\s*(\*\*|\^)\s*\d")
_ENCLOSED = re.compile(r"\([^()]*\)|\{[^{}]*\}")
_Q = re.compile(r"""\bQ\(['"](.*?)['"]\)""")
_KNOWN = {*TRANSFORMS, *dir(builtins)}
_SYNTAX = (
    "Arithmetic goes in I(), as I(a / b) or I(x ** 2); categories in C(); functions "
    "come from np, as np.sqrt does; and odd names of columns go in `backticks`."
)
_TRIED_ROWS = 50


@contextmanager
def explained(text: str) -> Iterator[None]:
    """Turn formulaic's errors into ours. Values out of range are caught later."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (FormulaicError, SyntaxError) as error:
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error))  # less its colours
        shown = text.removeprefix("0 + ").removeprefix("1 + ")
        raise ValueError(
            f"Cannot use the formula {shown!r}: {reason}\n{_SYNTAX}"
        ) from error


def parse(text: str, columns: list[str]) -> Formula:
    """The terms of a formula, in which a dot stands for the other `columns`."""
    masked = _masked(text)
    if "~" in masked:
        split = masked.index("~")
        # As in R, the left side is arithmetic. formulaic would drop b from a - b.
        if re.search(r"[-+*/^]", masked[:split]):
            text, masked = f"I({text[:split].strip()}) {text[split:]}", masked[split:]
    if power := _BARE_POWER.search(masked):
        raise ValueError(
            f"In a formula, {power[0]} is no power. Write it as I({power[1]} ** 2)."
        )
    with explained(text):
        return Formula(text, _context={"__formulaic_variables_available__": columns})


def _masked(text: str) -> str:
    """The text with # for each character in brackets, and _ for each in backticks."""
    text = re.sub(r"`[^`]*`", lambda found: "_" * len(found[0]), text)
    while _ENCLOSED.search(text):
        text = _ENCLOSED.sub(lambda found: "#" * len(found[0]), text)
    return text


def names_in(factor: Factor, frame: pd.DataFrame) -> set[str]:
    """The variables of a factor. formulaic's own list misses those of `scale(x)`."""
    if factor.eval_method != Factor.EvalMethod.PYTHON:
        return set(map(str, factor.required_variables))
    quoted = {*re.findall(r"`([^`]*)`", factor.expr), *re.findall(_Q, factor.expr)}
    nodes = list(ast.walk(ast.parse(re.sub(r"`[^`]*`", "(0)", factor.expr).strip())))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    names = {x.id for x in nodes if isinstance(x, ast.Name) and id(x) not in called}
    if any(isinstance(node, ast.BitXor) for node in nodes):
        raise ValueError(f"In {factor.expr}, write ** for a power, not ^.")
    # A name that is no column may still be one that formulas know, such as np.
    return quoted | {x for x in names if x in frame.columns or x not in _KNOWN}


@dataclass(frozen=True)
class Encoding(PicklesWithoutCaches):
    """Terms, and the training values of their variables.

    These are all that is stored. formulaic's own state is learned from them again, and
    `totals`, the sum of each column, shows that it came out the same.
    """

    text: str
    variables: list[Variable]
    n_rows: int
    totals: Array | None = None

    @classmethod
    def of(cls, terms: SimpleFormula, frame: pd.DataFrame) -> Encoding:
        """Fix the terms on those rows of `frame` that have all their variables."""
        factors = [factor for term in terms for factor in term.factors]
        needs = {one.expr: names_in(one, frame) for one in factors}
        codes = {
            x for expr, names in needs.items() if expr.startswith("C(") for x in names
        }
        data = variables_in(frame, sorted(set().union(*needs.values())))
        empty = data.columns[data.isna().all()]
        data = data[data.notna().all(axis=1)]
        if not len(data):
            raise ValueError(
                f"No row has a value for {listing(empty) or 'every term'}."
            )
        variables = [Variable.of(name, data[name], name in codes) for name in data]
        encoding = cls(_written(terms), variables, len(data))
        object.__setattr__(encoding, "totals", encoding._totals)
        encoding._check_row_by_row()
        return encoding

    @cached_property
    def _training(self) -> pd.DataFrame:
        columns = {one.name: one.column for one in self.variables}
        return pd.DataFrame(columns, pd.RangeIndex(self.n_rows))

    @cached_property
    def _fitted(self) -> tuple[ModelSpec, Array]:
        """formulaic's state, and the training columns."""
        with explained(self.text):
            unfitted = ModelSpec(
                parse(self.text, []), na_action="ignore", output="numpy"
            )
            matrix = unfitted.get_model_matrix(self._training, context={})
        return matrix.model_spec, np.asarray(matrix, dtype=float)

    @property
    def _totals(self) -> Array:
        return np.abs(np.nan_to_num(self._fitted[1], posinf=0, neginf=0)).sum(axis=0)

    @cached_property
    def spec(self) -> ModelSpec:
        """formulaic's description of the columns."""
        found, stored = self._totals, self.totals
        if stored is not None and (
            len(found) != len(stored) or not np.allclose(found, stored)
        ):
            raise ValueError(
                f"This version of formulaic reads {self.text!r} differently than "
                "the one at the fit. Fit the model again."
            )
        return self._fitted[0]

    def columns_of(self, term: object) -> list[str]:
        """The names of a term's columns; none if it is not one of the terms."""
        places = self.spec.term_indices.get(term, [])
        return [self.spec.column_names[j] for j in places]

    def columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The terms of any rows: NaN where a variable is missing, inf if undefined."""
        data = variables_in(frame, [one.name for one in self.variables])
        complete = data.notna().all(axis=1).to_numpy()
        values = np.zeros((len(frame), len(self.spec.column_names)))
        for name in data:
            # Only its own columns are marked, so that a message can name them.
            own = self.spec.variable_indices.get(name, range(values.shape[1]))
            values[np.ix_(data[name].isna(), own)] = np.nan
        if complete.any():
            given = {x.name: x.alike(data[x.name][complete]) for x in self.variables}
            found = self._evaluate(pd.DataFrame(given, pd.RangeIndex(complete.sum())))
            values[complete] = np.where(np.isnan(found), np.inf, found)
        return pd.DataFrame(values, columns=list(self.spec.column_names))

    def _evaluate(self, data: pd.DataFrame) -> Array:
        with explained(self.text):
            for factor, state in self.spec.factor_contrasts.items():
                if factor.expr not in data:  # or else its variable has checked it
                    check_levels(
                        factor.expr, self._levels(factor.expr, data), state.levels
                    )
            return np.asarray(self.spec.get_model_matrix(data, context={}), dtype=float)

    def _levels(self, factor: str, data: pd.DataFrame) -> list[object]:
        """The levels that a computed factor, such as C(x > 0), has in these rows."""
        state = self.spec.transform_state
        alone = ModelSpec(Formula(f"0 + {factor}"), transform_state=dict(state))
        dummies = alone.get_model_matrix(data, context={})
        if not np.asarray(dummies).any(axis=1).all():
            raise ValueError(f"{factor} has values that are not among its levels.")
        [contrasts] = dummies.model_spec.factor_contrasts.values()
        return list(contrasts.levels)

    def _check_row_by_row(self) -> None:
        """Refuse a term whose value in one row depends on which others come with it."""
        count = min(_TRIED_ROWS, self.n_rows // 2)
        for rows in (np.arange(count)[::-1], self.n_rows - 1 - np.arange(count)):
            if not count:
                return
            data = self._training.iloc[rows].reset_index(drop=True)
            with explained(self.text):
                alone = np.asarray(self.spec.get_model_matrix(data, context={}), float)
            same = np.isclose(alone, self._fitted[1][rows], 1e-9, 1e-12, equal_nan=True)
            unsteady = np.array(self.spec.column_names)[~same.all(axis=0)]
            if len(unsteady):
                raise ValueError(
                    f"{listing(unsteady)} depends on the other rows, so it would "
                    "change in folds and predictions. Use center(x) or scale(x), "
                    "or durbin= for a spatial lag. Make anything else, such as a lag "
                    "in time, a column of X."
                )


def _written(terms: SimpleFormula) -> str:
    """A formula that parses to these terms, with any dot written out."""

    def of_factor(expr: str, is_name: bool) -> str:
        if is_name:
            return expr if expr.isidentifier() else f"`{expr}`"
        return expr if expr.isdigit() or _is_call(expr) else f"{{{expr}}}"

    written = [
        ":".join(
            of_factor(x.expr, x.eval_method == Factor.EvalMethod.LOOKUP)
            for x in term.factors
        )
        for term in terms
    ]
    return " + ".join(["0", *written])


def _is_call(expr: str) -> bool:
    return bool(re.fullmatch(r"[\w.]+#+", _masked(expr)))
