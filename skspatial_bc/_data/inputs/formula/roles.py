"""Fitting a formula, and finding the features that options such as `durbin` name."""

from formulaic import SimpleFormula
from formulaic.parser.types import Term

from skspatial_bc._data.inputs.columns import Columns, chosen_by
from skspatial_bc._data.inputs.formula import syntax
from skspatial_bc._data.inputs.formula.encoding import Encoding, has_values
from skspatial_bc._data.inputs.formula.fitted import FittedFormula
from skspatial_bc._data.inputs.formula.symbols import SYMBOL, Symbols, sides
from skspatial_bc._data.inputs.instrument_checks import no_instrument
from skspatial_bc._data.inputs.options import InputOptions
from skspatial_bc._data.inputs.source import Source, holds_numbers
from skspatial_bc._data.matching.keys import warn_of_misspelt
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import SpatialWarning

_MAY_BE_NEW = ("variance_features", "instruments")


def fit_formula(
    whole: Source,
    source: Source,
    options: InputOptions,
    coordinates: list[str],
    groups: list[str],
) -> tuple[FittedFormula, Columns]:
    """Learn the formula's encoding from a table, and the role of each feature.

    A dot in the formula leaves out the `coordinates` and the cluster `groups`. `source`
    is the `whole` table less any periods that only supply lags; the left side alone is
    learned from the `whole`.
    """
    if not isinstance(options.formula, str):
        raise TypeError(
            f"formula must be a string like 'y ~ a + b'; got {options.formula!r}."
        )
    reader = _Reader(source)
    symbols, (left_text, right_text) = reader.symbols, sides(options.formula)
    left = reader.left_side(left_text)
    outside = [
        term
        for item in _items(options, "instruments")
        for term in reader.terms_of(item, "instruments")
    ]
    used = [symbols.names_in(term) for term in [*left, *outside]]
    spoken_for = set().union(coordinates, groups, *used)
    right = reader.terms(right_text, [x for x in source.names if x not in spoken_for])
    if not options.fit_intercept:
        right = SimpleFormula([term for term in right if term != "1"])
    response = Encoding.of(left, symbols, whole) if left_text else None
    regressors = Encoding.of(right, symbols, source)
    rows = has_values(source, [one.name for one in regressors.variables]).cumsum() - 1
    formula = FittedFormula(symbols, response, regressors, [], coordinates, rows)
    codes: dict[str, list[str]] = {}
    for option in ("durbin", "endogenous", "variance_features", "instruments"):
        items = _items(options, option)
        codes[option] = [x for one in items for x in reader.find(one, option, formula)]
    _check_spellings([regressors, *formula.others])
    _check_made_of(formula, codes["endogenous"], outside, left)
    if options.effects in ("unit", "both"):
        _check_lags_of_endogenous(formula, codes["endogenous"], outside, left)
    for code in codes["variance_features"]:
        if any(symbols.names_in(term) <= symbols.names_in(code) for term in left):
            raise ValueError(
                f"variance_features holds {symbols.shown(code)}, which is made of y."
            )
    places = {code: j for j, code in enumerate(formula.codes)}

    def positions(names: list[str]) -> list[int]:
        return list(dict.fromkeys(places[name] for name in names if name in places))

    return formula, Columns(
        intercept="1" in right,
        regressors=positions(list(regressors.spec.column_names)),
        durbin=positions(codes["durbin"]),
        variance=positions(codes["variance_features"]),
        endogenous=positions(codes["endogenous"]),
        instruments=positions(codes["instruments"]),
        bases=positions(regressors.named_bases),
    )


def _items(options: InputOptions, option: str) -> list[str]:
    items = chosen_by(options, option)
    if not all(isinstance(item, str) for item in items):
        raise ValueError(f"With a formula, {option} takes names, not positions.")
    return items


class _Reader:
    """Parses a user's formula and options into terms, with one set of placeholders."""

    def __init__(self, source: Source) -> None:
        self.source, self.symbols = source, Symbols()

    def terms(self, text: str, dot: list[str]) -> SimpleFormula:
        """The terms of a right side, in which "." stands for the columns in `dot`."""
        code = self.symbols.translate(text, self.source, dot)
        has_dot = code != self.symbols.translate(text, self.source)
        return self._parsed(code, has_dot)

    def left_side(self, text: str) -> SimpleFormula:
        """The single term of a formula's left side; no term if `text` is empty."""
        if not text:
            return SimpleFormula([])
        code = syntax.as_one_term(self.symbols.translate(text, self.source))
        return self._parsed(f"0 + {code}", has_dot=False)

    def _parsed(self, code: str, has_dot: bool) -> SimpleFormula:
        with syntax.explained(code, self.symbols):
            syntax.check_arithmetic(code, self.symbols, self._is_category, has_dot)
        return syntax.parse(code, self.symbols)

    def _is_category(self, factor: str) -> bool:
        if not SYMBOL.fullmatch(factor):
            return factor.startswith("C(")
        column = self.source.column(*self.symbols.names_in(factor))
        return not holds_numbers(column) or column.nunique() <= 2

    def terms_of(self, item: str, option: str) -> list[Term]:
        """The terms of an item in an option: a column's name, or else formula code."""
        if item in self.source:
            terms = syntax.parse(self.symbols.of(item), self.symbols)
        else:
            terms = self.terms(item, [])
        found = [term for term in terms if term != "1"]
        if not found:
            self.source.name_of(item, option)  # which refuses it
        return found

    def find(self, item: str, option: str, formula: FittedFormula) -> list[str]:
        """The features that an item in an option names, written in placeholders.

        An instrument or variance feature that is no regressor is added to `formula`.
        In `durbin`, a column that is no term stands for all the terms made of it.
        """
        regressors, may_be_new = formula.regressors, option in _MAY_BE_NEW
        by_name = dict(zip(formula.names, formula.codes, strict=True))
        known = regressors.spec.terms
        is_term = item in self.source and self.symbols.of(item) in known
        if item in by_name and not is_term:
            return [by_name[item]]
        found = []
        terms = self.terms_of(item, option)
        if option == "durbin" and not is_term:
            terms = [x for x in known if item in self.symbols.steps_in(x)] or terms
        for term in terms:
            owner = regressors
            if term not in known:
                if not may_be_new:
                    own = (self.symbols.shown(x) for x in known if x != "1")
                    raise ValueError(
                        f"{option} names {self.symbols.shown(term)}, which is no term "
                        f"of the formula. Its terms are {listing(own, 20)}."
                    )
                # Beside an intercept, categories lose their base level.
                alone = SimpleFormula([*syntax.parse("1", self.symbols), term])
                owner = Encoding.of(alone, self.symbols, self.source)
                formula.others.append(owner)
            found += owner.columns_of(term)
        return found


def _check_spellings(parts: list[Encoding]) -> None:
    """Warn of levels that are nearly the same, unless the formula cleans its text."""
    levels = {
        part.symbols.raw(one.name): one.levels
        for part in parts
        for one in part.variables
        if one.levels and ".str." not in part.code
    }
    for name, own in levels.items():
        warn_of_misspelt(own, name)


def _check_made_of(
    formula: FittedFormula,
    endogenous: list[str],
    instruments: list[Term],
    left: SimpleFormula,
) -> None:
    """Refuse an exogenous term that is made of y, or of an endogenous one."""
    symbols, regressors = formula.symbols, formula.regressors
    terms = list(regressors.spec.terms)
    inside = [x for x in terms if set(regressors.columns_of(x)) & set(endogenous)]

    def sources(term: Term, candidates: list[Term]) -> list[str]:
        own = symbols.names_in(term)
        return [symbols.shown(x) for x in candidates if symbols.names_in(x) <= own]

    for term in terms:
        if term not in inside and (found := sources(term, inside)):
            raise ValueError(
                f"{symbols.shown(term)} is made of the endogenous {found[0]}, so it is "
                "endogenous too. Add it to endogenous, with an instrument of its own."
            )
    for term in instruments:
        if found := sources(term, [*left, *inside]):
            raise no_instrument(symbols.shown(term), found[0])


def _check_lags_of_endogenous(
    formula: FittedFormula,
    endogenous: list[str],
    instruments: list[Term],
    left: SimpleFormula,
) -> None:
    """Warn of lags and leads of y or of endogenous terms that are used as exogenous.

    Removing unit means correlates such lags with the errors.
    """
    symbols, codes = formula.symbols, formula.regressors.spec.column_names
    suspects = [(x, endogenous) for x in codes if x not in endogenous]
    suspects += [(str(x), [*endogenous, *map(str, left)]) for x in instruments]
    found = [x for x, own in suspects if any(symbols.shifts_all(x, y) for y in own)]
    if found:
        warn(
            f"{listing(map(symbols.shown, found))} is a lag or lead of y or of an "
            "endogenous term. Taking out unit means ties it to the errors, so it is "
            "not exogenous, and the estimates are biased.",
            SpatialWarning,
        )
