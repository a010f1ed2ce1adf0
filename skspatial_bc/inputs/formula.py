"""A model's formula: from a raw table to X, y and the roles of the columns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula

from skspatial_bc.inputs.dependence import Conley, group_column
from skspatial_bc.inputs.encoding import Encoding, names_in, parse
from skspatial_bc.inputs.options import InputOptions
from skspatial_bc.inputs.readers import as_frame, read_column
from skspatial_bc.inputs.variables import variables_in
from skspatial_bc.runtime.checks import listing
from skspatial_bc.weights.geography import as_list
from skspatial_bc.weights.rules import WeightsRule

_INTERCEPT = "Intercept"


@dataclass(frozen=True)
class FittedFormula:
    """Both sides of a formula, and the columns that other options add to X."""

    text: str
    response: Encoding | None
    regressors: Encoding
    others: list[Encoding]
    """Instruments and variance features that are no regressors."""
    plain: list[str]
    """Coordinates and groups, which pass through as they are."""

    def features(self, X: Any) -> pd.DataFrame:
        """The numeric table that stands for X, with any geometry but no labels."""
        frame = as_frame(X)
        parts = [one.columns(frame) for one in (self.regressors, *self.others)]
        parts.append(variables_in(frame, self.plain))
        table = pd.concat(parts, axis=1).drop(columns=_INTERCEPT, errors="ignore")
        table = table.loc[:, ~table.columns.duplicated()]
        for name in _shapes(frame)[:1]:
            table[name] = frame[name].array
        return table

    def target(self, X: Any, y: Any) -> Any:
        """The left side, which any `y` must equal; without one, y itself."""
        if self.response is None:
            return y
        table = self.response.columns(as_frame(X))
        if table.shape[1] != 1:
            raise ValueError(
                "The formula's left side must be one numeric column; it gives "
                f"{listing(table.columns)}."
            )
        own = table.iloc[:, 0]
        given = own if y is None else read_column(y, len(own), "y")
        if not np.allclose(given, own, rtol=1e-6, atol=0, equal_nan=True):
            raise ValueError(
                f"y differs from the formula's left side, {own.name}. Leave y out, or "
                "give a formula without a left side, as a simulation needs."
            )
        return own

    def shared_variables(self) -> list[str]:
        """The raw columns that enter several terms, so that none is their effect."""
        spec, shared = self.regressors.spec, []
        for one in self.regressors.variables:
            width = len(spec.variable_indices.get(one.name, []))
            terms = spec.variable_terms.get(one.name, [])
            factors = [factor for term in terms for factor in term.factors]
            is_category = all(factor in spec.factor_contrasts for factor in factors)
            if len(terms) > 1 or (width > 1 and not is_category):
                shared.append(one.name)
        return shared


def fit_formula(X: Any, options: InputOptions) -> tuple[FittedFormula, InputOptions]:
    """Fix the formula on X. The options come back in the names of its columns."""
    text, frame = options.formula, as_frame(X)
    if not isinstance(text, str):
        raise TypeError(f"formula must be a string like 'y ~ a + b'; got {text!r}.")
    plain = _plain_columns(options)
    instruments = _terms(options.instruments, "instruments")
    outside = [names_in(x, frame) for term in instruments for x in term.factors]
    spoken_for = {*plain, *_shapes(frame)}.union(*outside)
    free = [name for name in frame.columns if name not in spoken_for]
    left, right = _sides(text, free)
    if left is not None:  # a dot must not bring the response back
        of_y = set().union(*(names_in(x, frame) for term in left for x in term.factors))
        right = _sides(text, [name for name in free if name not in of_y])[1]
    if not options.fit_intercept:
        right = SimpleFormula([term for term in right if term != "1"])
    response = None if left is None else Encoding.of(left, frame)
    regressors, others = Encoding.of(right, frame), []

    def columns(option: str, may_be_new: bool) -> Any:
        wanted = getattr(options, option)
        if wanted is None or isinstance(wanted, bool | np.bool_):
            return wanted
        names: list[str] = []
        for item in [wanted] if isinstance(wanted, str) else wanted:
            if item in regressors.spec.column_names:
                names.append(item)
                continue
            for term in _terms(item, option):
                if term not in right and not may_be_new:
                    raise ValueError(
                        f"{option} names {term}, which is no term of the formula. Its "
                        f"terms are {listing((x for x in right if x != '1'), 20)}."
                    )
                if term not in right:
                    others.append(Encoding.of(_with_intercept(term), frame))
                names += (regressors if term in right else others[-1]).columns_of(term)
        return names

    resolved = replace(
        options,
        fit_intercept="1" in right,
        regressors=[x for x in regressors.spec.column_names if x != _INTERCEPT],
        durbin=columns("durbin", may_be_new=False),
        endogenous=columns("endogenous", may_be_new=False),
        variance_features=columns("variance_features", may_be_new=True),
        instruments=columns("instruments", may_be_new=True),
    )
    _check_endogenous(regressors, resolved.endogenous, frame)
    return FittedFormula(text, response, regressors, others, plain), resolved


def _check_endogenous(regressors: Encoding, listed: Any, frame: pd.DataFrame) -> None:
    """Refuse an exogenous term that is made of an endogenous one, as x:g is of x."""
    if not isinstance(listed, list):
        return
    made_of = {
        term: set().union(*(names_in(factor, frame) for factor in term.factors))
        for term in regressors.spec.terms
    }
    inside = [x for x in made_of if set(regressors.columns_of(x)) & set(listed)]
    for term, names in made_of.items():
        sources = [one for one in inside if made_of[one] <= names]
        if sources and term not in inside:
            raise ValueError(
                f"{term} is made of the endogenous {sources[0]}, so it is endogenous "
                "too. Add it to endogenous, with an instrument of its own."
            )


def _sides(text: str, free: list[str]) -> tuple[SimpleFormula | None, SimpleFormula]:
    formula = parse(text, free)
    if isinstance(formula, SimpleFormula):
        return None, formula
    left, right = getattr(formula, "lhs", None), getattr(formula, "rhs", None)
    if not (isinstance(left, SimpleFormula) and isinstance(right, SimpleFormula)):
        raise ValueError(
            f"The formula {text!r} has several parts. Give instruments as "
            "instruments=, and fixed effects as effects= or C(column)."
        )
    return left, right


def _terms(wanted: object, option: str) -> SimpleFormula:
    """The terms that an option lists."""
    if wanted is None or isinstance(wanted, bool):
        return SimpleFormula([])
    items = list(wanted) if isinstance(wanted, list | tuple | pd.Index) else [wanted]
    formulas = [_sides(text, [])[1] for text in _names(items, option)]
    return SimpleFormula([term for one in formulas for term in one if term != "1"])


def _with_intercept(term: object) -> SimpleFormula:
    """So that categories lose their base level."""
    return SimpleFormula([*parse("1", []), term])


def _names(items: Iterable[object], option: str) -> list[str]:
    names = [item for item in items if isinstance(item, str)]
    if len(names) < len(list(items)):
        raise ValueError(f"With a formula, {option} takes names, not positions.")
    return names


def _plain_columns(options: InputOptions) -> list[str]:
    """The columns that rules and `cov_type` read."""
    users = [*as_list(options.w), *as_list(options.w_error), options.cov_type]
    names = []
    for user in users:
        if isinstance(user, WeightsRule | Conley) and user.coords is not None:
            names += _names(user.coords, "coords")
    groups = group_column(options.cov_type)
    if groups is not None:
        names += _names([groups], "Clustered")
    return list(dict.fromkeys(names))


def _shapes(frame: pd.DataFrame) -> list[str]:
    """The geometry columns, the active one first."""
    names = [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]
    active = getattr(frame, "active_geometry_name", None)
    return sorted(names, key=lambda name: name != active)
