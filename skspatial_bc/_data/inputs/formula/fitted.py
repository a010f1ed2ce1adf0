"""A formula once it is fitted: from any raw table to the features and y."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.formula.encoding import Encoding
from skspatial_bc._data.inputs.formula.symbols import Lags, Symbols
from skspatial_bc._data.inputs.response import read_column
from skspatial_bc._data.inputs.source import Source
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._numerics.linalg.precision import MOST_ROUNDING
from skspatial_bc._runtime.checks import listing

_INTERCEPT = "Intercept"


def _differs(name: str) -> ValueError:
    return ValueError(
        f"y differs from the formula's left side, {name}. Leave y out, or give a "
        "formula without a left side, as a simulation needs."
    )


@dataclass(frozen=True)
class FittedFormula:
    """Both sides of a formula, and the columns that other options add to X."""

    symbols: Symbols
    response: Encoding | None
    regressors: Encoding
    others: list[Encoding]
    """The encodings of instruments and variance features that are not regressors."""
    coordinates: list[str]
    """The coordinates and any sizes, which join the features without any encoding."""
    rows: Indices
    """Each fitted row's position among the training rows of `regressors`.

    That encoding is learned from every row that has its variables, fitted or not.
    """

    def take(self, chosen: Mask) -> "FittedFormula":
        """The formula of a fit that takes only some of the rows."""
        return replace(self, rows=self.rows[chosen])

    @property
    def _all_codes(self) -> list[str]:
        parts = (self.regressors, *self.others)
        of_terms = [code for one in parts for code in one.spec.column_names]
        return of_terms + list(map(self.symbols.of, self.coordinates))

    @property
    def codes(self) -> list[str]:
        """Each feature's name in placeholders. A feature with two roles comes once."""
        return [code for code in dict.fromkeys(self._all_codes) if code != _INTERCEPT]

    @property
    def names(self) -> list[str]:
        """Each feature's name as users see it.

        A column named a:b gets backticks if the formula also has the interaction a:b.
        """
        codes = self.codes
        counts = Counter(map(self.symbols.shown, codes))
        return [self.symbols.shown(x, counts[self.symbols.shown(x)] > 1) for x in codes]

    def features(self, source: Source, is_jittered: bool = False) -> Array:
        """The numeric features that the formula makes of a raw table.

        With `is_jittered`, the raw numbers are first perturbed by about their rounding.
        """
        parts = [
            one.values(source, is_jittered) for one in (self.regressors, *self.others)
        ]
        parts += [source.numbers(self.coordinates)] if self.coordinates else []
        firsts = {code: j for j, code in reversed(list(enumerate(self._all_codes)))}
        return np.hstack(parts).take([firsts[code] for code in self.codes], axis=1)

    def rounding_noise(self, source: Source, features: Array) -> Array:
        """How far `features` move when the raw columns are perturbed by rounding."""
        noise = np.nan_to_num(self.features(source, True) - features, posinf=0)
        # A comparison jumps, which says nothing of its precision.
        is_smooth = noise.std(axis=0) <= 10 * MOST_ROUNDING * features.std(axis=0)
        return np.where(is_smooth, noise, 0)

    def target(self, source: Source, y: Any, has_classes: bool = False) -> Any:
        """The formula's left side, which any `y` must equal; without one, `y`.

        A classifier's left side keeps its labels, if it is a plain column.
        """
        if self.response is None:
            return y
        names = list(map(self.symbols.shown, self.response.spec.column_names))
        raw = self.response.variables[0].name if self.response.variables else ""
        if has_classes and all(x == raw or x.startswith(f"{raw}[") for x in names):
            labels = source.column(raw).rename(raw)
            is_given = y is not None and labels.notna()
            if np.any(is_given) and (labels != np.ravel(y))[is_given].any():
                raise _differs(raw)
            return labels
        if len(names) != 1:
            raise ValueError(
                "The formula's left side must be one numeric column; it gives "
                f"{listing(names)}."
            )
        if any(x not in source.earlier for x in self._lags_in(self.response)):
            raise ValueError(
                f"A scorer cannot compute {names[0]} from a fold's rows alone. Pass "
                "those values as y, or leave scoring=None."
            )
        own = self.response.values(source)[:, 0]
        given = own if y is None else read_column(y, len(own), "y")
        if source.lacks_lead is not None:  # a fold's y may know what its X does not
            own = np.where(source.lacks_lead, given, own)
        if not np.allclose(given, own, rtol=1e-6, atol=0, equal_nan=True):
            raise _differs(names[0])
        return pd.Series(own, name=names[0])

    def _lags_in(self, *parts: Encoding) -> Lags:
        names = self.symbols.names_in([one.code for one in parts])
        return {name: x for name, x in self.symbols.lags.items() if name in names}

    @property
    def lags_of_features(self) -> Lags:
        """The lagged and led columns that features need, and not only the left side."""
        return self._lags_in(self.regressors, *self.others)

    @property
    def steps_of_response(self) -> set[int]:
        """How many periods back the left side reads its columns; {0} for a plain y."""
        left = "" if self.response is None else self.response.code
        return set().union(*self.symbols.steps_in(left).values()) or {0}

    def lags_of_response(self) -> list[str]:
        """The regressors that are made of the left side's columns in other periods."""
        return list(self.shifts_of_response())

    def shifts_of_response(self) -> dict[str, bool]:
        """The `lags_of_response`, each with whether it is known before the response."""
        symbols, left = self.symbols, self.response.code if self.response else ""
        latest = {raw: min(steps) for raw, steps in symbols.steps_in(left).items()}
        return {
            symbols.shown(code): any(
                min(symbols.steps_in(code)[raw]) > latest[raw] for raw in latest
            )
            for code in self.regressors.spec.column_names
            if symbols.shifts_all(code, left)
        }

    def empty_terms(self) -> list[str]:
        """The terms that give no column, such as a category with one level."""
        places = self.regressors.spec.term_indices
        return [self.symbols.shown(term) for term in places if not places[term]]

    def shared_variables(self) -> list[str]:
        """The raw columns whose effect is spread over several coefficients.

        The dummies of a single categorical term do not count as several.
        """
        spec, shared, raw = self.regressors.spec, [], self.symbols.raw
        for name in dict.fromkeys(raw(one.name) for one in self.regressors.variables):
            terms = [
                x for x in spec.terms if name in map(raw, self.symbols.names_in(x))
            ]
            width = sum(len(spec.term_indices[term]) for term in terms)
            factors = [factor for term in terms for factor in term.factors]
            is_category = all(factor in spec.factor_contrasts for factor in factors)
            if len(terms) > 1 or (width > 1 and not is_category):
                shared.append(name)
        return shared
