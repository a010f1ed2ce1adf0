"""One side of a formula, with its levels and transforms fixed by the training rows.

formulaic does the encoding. Left alone, it would code a missing or an unseen category
as the base level, so rows are checked here before it sees them.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.parser.types import Term
from formulaic.transforms.contrasts import C, ContrastsState

from skspatial_bc._data.inputs.formula.symbols import (
    FORMS,
    KEY,
    SYMBOL,
    Symbols,
    guarded,
)
from skspatial_bc._data.inputs.formula.syntax import explained, parse, written
from skspatial_bc._data.inputs.formula.variables import (
    Variable,
    check_floats_will_do,
    check_levels,
)
from skspatial_bc._data.inputs.source import (
    Source,
    check_levels_are_few,
    warn_of_many_dummies,
)
from skspatial_bc._data.matching.keys import is_missing
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._runtime.checks import listing
from skspatial_bc._runtime.pickling import PicklesWithoutCaches

_TRIED_ROWS = 50


def _difference(x: pd.Series, periods: int = 1, *, _earlier: pd.Series) -> np.ndarray:
    """diff() in a formula: xₜ − xₜ₋ₚ, of which `translate` supplies the second."""
    now, before = np.asarray(x), np.asarray(_earlier)
    if isinstance(getattr(x, "dtype", 0), pd.CategoricalDtype) or now.dtype == object:
        raise ValueError("diff() takes numbers, not categories")
    # Booleans cannot be subtracted, and inside C() whole numbers are to stay whole.
    kind = np.int64 if {now.dtype.kind, before.dtype.kind} <= {"i", "b"} else float
    return now.astype(kind) - before.astype(kind)


# formulaic's own exp10 is x ** 10, and its lag goes by the order of the rows.
_FUNCTIONS: dict[str, Callable[..., object]] = {
    "exp10": lambda values: 10.0**values,
    "lag": lambda x, periods=1: x,
    "lead": lambda x, periods=1: x,
    "diff": _difference,
}
_CALL = re.compile(r"(?:(?<!contr)\.|\b(?=max|min|sum|len))(\w+)\(")
_EXACT = re.compile(r"==|!=|isin|%")
_RANKS = re.compile(r"[<>]|\.(between|[gl][et]|cat)\b")
_LAG_CALL = re.compile(r"(?:lag|lead)\((.*?)(?:, (?:periods=)?\d+)?\)")
_AS_DUMMIES = re.compile(r"__v(\d+)__|C\(__k(\d+)__(,.*)?\)")


def _without_contrasts(
    data: object, contrasts: object = None, **options: Any
) -> object:
    """C() for new rows, which need not hold the levels that its contrasts name."""
    return C(data, **options)


def _ranked_only(factors: list[str], symbols: Symbols) -> set[str]:
    """The columns that a formula compares by order, as with <, and never encodes."""
    ranking = [x for x in factors if _RANKS.search(x)]
    dummies = [x for x in factors if _AS_DUMMIES.fullmatch(_LAG_CALL.sub(r"\1", x))]
    return symbols.names_in(ranking) - symbols.names_in(dummies)


def has_values(source: Source, names: Iterable[str]) -> Mask:
    """Mark the rows in which none of the columns `names` is missing."""
    holes = (is_missing(source.column(name)) for name in names)
    return ~np.any([np.zeros(len(source), bool), *holes], axis=0)


class Part(NamedTuple):
    """Some terms of an encoding, with the `variables` that they read."""

    variables: list[Variable]
    features: Indices
    """The positions of their columns among all but the intercept."""
    encode: Callable[[list[Variable]], Array]
    """Makes those columns, (rows, features), from other values of the variables."""


@dataclass(frozen=True)
class Encoding(PicklesWithoutCaches):
    """Turns raw columns into the numeric columns of one side of a formula.

    Only the fields are stored: the terms as `code`, written in the placeholders of
    `symbols`, and the training values of their `variables`. formulaic's state is
    learned from those again, and `totals`, each column's sum of absolute values, shows
    that it came out the same.
    """

    code: str
    symbols: Symbols
    variables: list[Variable]
    n_rows: int
    totals: Array | None = None

    @classmethod
    def of(cls, terms: SimpleFormula, symbols: Symbols, source: Source) -> Encoding:
        """Learn the encoding of `terms` from the rows that have all their variables."""
        code = written(terms)
        columns = {name: source.column(name) for name in sorted(symbols.names_in(code))}
        is_complete = has_values(source, columns)
        if not is_complete.any():
            empty = [name for name in columns if is_missing(columns[name]).all()]
            raise ValueError(
                f"No row has a value for {listing(empty) or 'every term'}."
            )
        factors = [one.expr for term in terms for one in term.factors]
        ranked = _ranked_only(factors, symbols)
        variables = [
            Variable.of(
                name, column[is_complete], symbols.of(name, KEY) in code, name in ranked
            )
            for name, column in columns.items()
        ]
        for factor in factors:
            for name in symbols.names_in(factor) if _EXACT.search(factor) else ():
                if symbols.of(name) in factor:
                    check_floats_will_do(name, columns[name][is_complete])
        encoding = cls(code, symbols, variables, int(is_complete.sum()))
        encoding._check_dummies_are_few(terms)
        encoding = encoding._without_overflow()
        object.__setattr__(encoding, "totals", encoding._totals)
        encoding._check_row_by_row()
        return encoding

    def _is_key(self, variable: Variable) -> bool:
        return self.symbols.of(variable.name, KEY) in self.code

    def _frame(self, variables: Iterable[Variable], count: int) -> pd.DataFrame:
        """The data frame for formulaic: a column for each placeholder in the code."""
        with explained(self.code, self.symbols):
            columns = {
                symbol: one.column(form)
                for one in variables
                for form in FORMS
                if (symbol := self.symbols.of(one.name, form)) in self.code
            }
        return pd.DataFrame(columns, pd.RangeIndex(count))

    @cached_property
    def _training(self) -> pd.DataFrame:
        return self._frame(self.variables, self.n_rows)

    @cached_property
    def _fitted(self) -> tuple[ModelSpec, Array]:
        """formulaic's state, and the training columns."""
        terms = parse(self.code, self.symbols)
        unfitted = ModelSpec(terms, na_action="ignore", output="numpy")
        with explained(self.code, self.symbols):
            matrix = unfitted.get_model_matrix(self._training, context=_FUNCTIONS)
        return matrix.model_spec, np.asarray(matrix, dtype=float)

    @cached_property
    def _totals(self) -> Array:
        return np.abs(np.nan_to_num(self._fitted[1], posinf=0, neginf=0)).sum(axis=0)

    @property
    def spec(self) -> ModelSpec:
        """formulaic's description of the encoded columns, named with placeholders."""
        return self._fitted[0]

    def columns_of(self, term: object) -> list[str]:
        """The names of a term's columns; none if it is not one of the terms."""
        places = self.spec.term_indices.get(term, [])
        return [self.spec.column_names[j] for j in places]

    @property
    def named_bases(self) -> list[str]:
        """The dummy columns of any levels that the formula names as a base."""
        marks = [
            f"{factor}[{base}]"
            for factor, state in self.spec.factor_contrasts.items()
            for base in state.levels
            if base == getattr(state.contrasts, "base", None)
        ]
        return [x for x in self.spec.column_names if any(mark in x for mark in marks)]

    def values(self, source: Source, is_jittered: bool = False) -> Array:
        """The encoded columns of any rows: NaN for missing input, inf if undefined."""
        self._check_totals()
        columns = [source.column(one.name) for one in self.variables]
        names = self.spec.column_names
        values = np.zeros((len(source), len(names)))
        is_complete = np.ones(len(source), dtype=bool)
        for one, column in zip(self.variables, columns, strict=True):
            if (lacking := is_missing(column)).any():
                # Only this variable's columns get NaN, so that a message can name them.
                own = [one.name in self.symbols.names_in(x) for x in names]
                values[np.ix_(lacking, np.array(own) | (not any(own)))] = np.nan
                is_complete &= ~lacking
        if is_complete.any():
            pairs = zip(self.variables, columns, strict=True)
            given = [one.alike(column[is_complete]) for one, column in pairs]
            if is_jittered:
                given = [x if self._is_key(x) else x.jittered() for x in given]
            data = self._frame(given, int(is_complete.sum()))
            self._check_computed_levels(data)
            found = self._evaluate(data, self.spec)
            values[is_complete] = np.where(np.isnan(found), np.inf, found)
        return values

    @property
    def _is_feature(self) -> list[bool]:
        return [name != "Intercept" for name in self.spec.column_names]

    @property
    def training_values(self) -> Array:
        """The encoded columns of the training rows, without the intercept."""
        return self._fitted[1][:, self._is_feature]

    def part_with(self, names: set[str]) -> Part:
        """The terms that read any of the variables `names`."""
        self._check_totals()
        terms = [term for term, own in self._names_by_term.items() if own & names]
        read = set().union(*(self._names_by_term[term] for term in terms))
        spec = self.spec.subset(terms, ordering="none")
        places = [j for term in terms for j in self.spec.term_indices[term]]

        def encode(variables: list[Variable]) -> Array:
            data = self._frame(variables, len(variables[0].values))
            return self._evaluate(data, spec)

        features = (np.cumsum(self._is_feature) - 1)[places]
        return Part([x for x in self.variables if x.name in read], features, encode)

    @cached_property
    def _names_by_term(self) -> dict[Term, set[str]]:
        return {term: self.symbols.names_in(term) for term in self.spec.terms}

    def dummies(self) -> Iterator[tuple[str, Variable, ContrastsState]]:
        """The factors that make dummies of one variable: code, variable, contrasts."""
        by_name = {one.name: one for one in self.variables}
        for factor, state in self.spec.factor_contrasts.items():
            names = self.symbols.names_in(factor)
            is_plain = _AS_DUMMIES.fullmatch(_LAG_CALL.sub(r"\1", factor.expr))
            if is_plain and len(names) == 1:
                yield factor.expr, by_name[names.pop()], state

    def _contrasts_of(self, variable: Variable) -> list[ContrastsState]:
        """The contrasts of the factors that make dummies of `variable` alone."""
        return [state for _, one, state in self.dummies() if one.name == variable.name]

    def is_category(self, variable: Variable) -> bool:
        """Whether `variable` is categorical, by its type or because C() wraps it."""
        return variable.levels is not None or bool(self._contrasts_of(variable))

    def levels_of(self, variable: Variable) -> list[object]:
        """The levels of a categorical variable, with the base level first."""
        levels = variable.levels or np.unique(variable.values).tolist()
        for state in self._contrasts_of(variable)[:1]:
            is_base = ~np.asarray(state.get_coding_matrix()).any(axis=1)
            base = state.levels[int(is_base.argmax())]
            return sorted(levels, key=lambda level: guarded(level) != base)
        return levels

    def _evaluate(self, data: pd.DataFrame, spec: ModelSpec) -> Array:
        with explained(self.code, self.symbols):
            matrix = spec.get_model_matrix(data, context=_FUNCTIONS)
            return np.asarray(matrix, float)

    def _check_totals(self) -> None:
        found, stored = self._totals, self.totals
        if stored is not None and (
            len(found) != len(stored) or not np.allclose(found, stored)
        ):
            raise ValueError(
                f"The formula {self.symbols.shown(self.code)!r} now reads differently "
                "than at the fit, after an upgrade. Fit the model again."
            )

    def _check_computed_levels(self, data: pd.DataFrame) -> None:
        """Refuse a new level of a factor like C(x > 0). Variables check their own."""
        for factor, state in self.spec.factor_contrasts.items():
            if SYMBOL.fullmatch(factor.expr):
                continue
            learned = dict(self.spec.transform_state)
            alone = ModelSpec(Formula(f"0 + {{{factor}}}"), transform_state=learned)
            with explained(self.code, self.symbols):
                context = _FUNCTIONS | {"C": _without_contrasts}
                dummies = alone.get_model_matrix(data, context=context)
            name = self.symbols.shown(factor)
            if not np.asarray(dummies).any(axis=1).all():
                raise ValueError(f"{name} has values that are not among its levels.")
            [contrasts] = dummies.model_spec.factor_contrasts.values()
            check_levels(name, contrasts.levels, state.levels)

    def _check_dummies_are_few(self, terms: SimpleFormula) -> None:
        by_name = {one.name: one for one in self.variables}
        widths = {}
        for term in terms:
            counts = []
            for factor in term.factors:
                if found := _AS_DUMMIES.fullmatch(factor.expr):
                    one = by_name[self.symbols.names[int(found[1] or found[2])]]
                    if found[2] or one.levels is not None:
                        counts.append(len(pd.unique(one.values)))
                        check_levels_are_few(one.name, counts[-1], self.n_rows)
            widths[term] = math.prod(counts)
        many = [self.symbols.shown(term) for term, x in widths.items() if x > 1]
        total = sum(x for x in widths.values() if x > 1)
        warn_of_many_dummies(" + ".join(many), total, self.n_rows)

    def _without_overflow(self) -> Encoding:
        """The encoding, with floats inside C() if integers would overflow there."""
        keys = [x.values for x in self.variables if x.values.dtype.itemsize == 8]
        is_exact = all(abs(one).max() < 2**53 for one in keys if one.dtype.kind != "f")
        if not (is_exact and re.search(r"C\(.*(\*|np\.)", self.code)):
            return self
        in_floats = replace(self, code=re.sub(r"__k(?=\d+__)", "__v", self.code))
        try:
            found, exact = in_floats._fitted[1], self._fitted[1]
        except ValueError:  # the code needs whole numbers
            return self
        return self if np.array_equal(found, exact, equal_nan=True) else in_floats

    def _check_row_by_row(self) -> None:
        """Refuse a term whose value in one row depends on which others come with it."""
        count = min(_TRIED_ROWS, self.n_rows // 2)
        if not count or "{" not in self.code:
            return
        tried = [np.arange(count)[::-1], self.n_rows - 1 - np.arange(count)]
        # Any few rows may have the mean of all. The extremes, each alone, have not.
        called = (getattr(np, name, None) for name in _CALL.findall(self.code))
        if not all(isinstance(function, np.ufunc) for function in called):
            ends = {
                f(one.values) for one in self.variables for f in (np.argmin, np.argmax)
            }
            tried += [np.array([row]) for row in sorted(ends)]
        for rows in tried:
            data = self._training.iloc[rows].reset_index(drop=True)
            alone = self._evaluate(data, self.spec)
            same = np.isclose(alone, self._fitted[1][rows], 1e-9, 1e-12, equal_nan=True)
            unsteady = np.array(self.spec.column_names)[~same.all(axis=0)]
            if len(unsteady):
                raise ValueError(
                    f"{listing(map(self.symbols.shown, unsteady))} depends on the "
                    "other rows, so it would change in folds and predictions. Use "
                    "center(x) or scale(x), lag(x), lead(x) or diff(x) in a panel, or "
                    "durbin= for a spatial lag. Make anything else a column of X."
                )
