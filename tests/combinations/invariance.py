"""Other ways of saying the same, and the answers that must then stay as they are."""

from collections.abc import Callable
from dataclasses import dataclass

from skspatial_bc.exceptions import (
    BiasCorrectionWarning,
    ConstantColumnWarning,
    RowMatchWarning,
    SpatialWarning,
    WeightsWarning,
)
from tests.combinations.answers import Answers, Finding, described, difference
from tests.combinations.case import Case

IN_UNITS = {"estimates", "covariance", "criteria", "effects"}
TOLERANCES = {"labels": 1e-5, "measures": 1e-3, "rounding": 5e-3, "slips": 1e-5}


@dataclass
class Change:
    """Changes of one `group` are tried at once, and fewer only if that fails.

    Where a change `is_doubtful`, the model may also refuse it, or warn.
    """

    group: str
    applies: Callable = lambda study: True
    is_doubtful: Callable = lambda study: False


def has_level(study):
    return study.fit_intercept or study.has_fixed_effects


def lags_keep_levels(study):
    has_unit_effects = study.effects in ("unit", "both")
    return study.has_even_rows or (has_unit_effects and not study.by_period)


def lags_y(study):
    return study.has_lag or study.dynamic == "space-time"


def takes_table(study):
    is_numeric = "array" not in study.table or not study.formula
    return study.table != "pandas" and is_numeric and study.coords != "geometry"


def takes_origin_of_y(study):
    if study.has_lag and study.predictor == "trend":
        return False
    is_free = not lags_y(study) or lags_keep_levels(study) or study.standardize == "row"
    return has_level(study) and is_free and study.estimator != "BoxCoxRegression"


def takes_extra_column(study):
    if study.extra_column == "all dummies":
        has_dummies = study.category and not study.formula and has_level(study)
        return has_dummies and (study.durbin is not True or lags_keep_levels(study))
    if study.extra_column == "absorbed":
        # The lag of a period's value is that times the row's sum, which may vary.
        has_own_lag = study.durbin is True and study.effects == "time"
        if study.durbin is True and study.by_period and study.effects != "time":
            return False  # as does the lag of a unit's value
        return study.has_fixed_effects and (not has_own_lag or study.has_even_rows)
    if study.extra_column == "sum":
        # Beside scaled columns, the lag of their raw sum adds that of a constant.
        has_own_lag = study.durbin is True and not study.has_even_rows
        return study.formula != "transforms" or (has_level(study) and not has_own_lag)
    return has_level(study)


def takes_rounded_weights(study):
    """They stand for row-standardized ones, which a cut would standardize again."""
    is_cut = study.is_partial and (study.is_whole or study.estimator == "OLS")
    return study.has_matrix and study.standardize == "row" and not is_cut


def is_unclear(study):
    in_other_crs = study.slip == "later form" and study.coords == "geometry"
    return in_other_crs or study.slip == "y reordered"


def can_slip(study):
    in_degrees = study.metric == "haversine" and study.coords == "columns"
    is_stackable = study.effects and study.has_matrix and not study.is_partial
    return {
        "y reordered": study.formula not in ("dot", "transforms"),
        "coordinates swapped": in_degrees,
        "later form": study.coords == "geometry" or study.effects,
        "stacked weights": is_stackable
        and study.ids == "positions"
        and not (study.dynamic or study.by_period),
    }[study.slip]


CHANGES = {
    "row order": Change("labels"),
    "column order": Change("labels"),
    "names": Change("labels"),
    "key_type": Change("labels"),
    "periods": Change("labels", lambda s: s.effects),
    "table": Change("labels", takes_table),
    "weights_as": Change("labels", lambda s: s.has_matrix),
    "pickle": Change("labels"),
    "corrected later": Change("labels", lambda s: s.bias_order),
    "origin of y": Change(
        "measures", takes_origin_of_y, lambda s: lags_y(s) and not lags_keep_levels(s)
    ),
    "unit of y": Change(
        "measures", lambda s: has_level(s) or s.estimator != "BoxCoxRegression"
    ),
    "origin of X": Change(
        "measures", lambda s: has_level(s) and (not s.durbin or s.has_even_rows)
    ),
    "unit of X": Change("measures"),
    "coordinates": Change("measures", lambda s: s.has_rule or s.cov_type == "Conley"),
    "scale of W": Change("measures", lambda s: s.has_matrix),
    "scale of the sample weights": Change("measures", lambda s: s.is_weighted),
    "base level": Change(
        "measures",
        lambda s: s.category and has_level(s),
        lambda s: s.durbin is True and not lags_keep_levels(s),
    ),
    "float32": Change("rounding"),
    "extra_column": Change("rounding", takes_extra_column),
    "five decimals": Change("rounding", takes_rounded_weights),
    "slip": Change("slips", can_slip, is_unclear),
}


def may_move(study, changes):
    """The answers that these changes alter by right."""
    groups = {CHANGES[name].group for name in changes}
    moved = set(IN_UNITS) if "measures" in groups else set()
    if study.estimator == "BoxCoxRegression" and "unit of y" in changes:
        moved |= {"slopes", "wald", "kept_rows", "residuals"}
    if "origin of y" in changes and not study.has_even_rows:
        moved.add("diagnostics")  # whose rival models have a lag, or no unit effects
    if "base level" in changes and study.effects == "unit" and not study.has_even_rows:
        moved.add("diagnostics")  # random effects do not absorb the lag of a constant
    if "extra_column" in changes and study.effects == "unit":
        moved.add("diagnostics")  # Hausman's random effects absorb less
    if "extra_column" in changes and study.extra_column == "absorbed":
        moved.add("diagnostics")  # effects_f tests the effects beyond that column
    if "extra_column" in changes and study.extra_column == "sum" and study.formula:
        moved.add("marginal_effects")  # which cannot move one of three such columns
    return moved


def warned_of(answers, changes):
    """The classes of its warnings, less those that the changes may bring or end."""
    heard = {type(one) for one in answers.warnings if isinstance(one, SpatialWarning)}
    if "extra_column" in changes:
        heard -= {ConstantColumnWarning}
    if answers.study.ids == "positions" and changes != ["extra_column"]:
        heard -= {RowMatchWarning}  # which rests on the values and their order
    if "base level" in changes and answers.study.variance_features is True:
        heard -= {BiasCorrectionWarning}  # whose guards look at each contrast
    return sorted(kind.__name__ for kind in heard)


def untold(twin):
    """What is wrong with how a fit tells of its extra column."""
    if "omitted" not in str(twin.summary):
        return "the summary does not say so"
    count = sum(isinstance(x, ConstantColumnWarning) for x in twin.fit_warnings)
    is_expected = twin.study.extra_column in ("all dummies", "rounded constant")
    return "" if count == (not is_expected) else f"{count} warnings"


def differences(plain, changes):
    study, check = plain.study, " + ".join(changes)
    twin = Answers(Case(study, changes))
    tolerance = TOLERANCES[CHANGES[changes[0]].group]
    if study.bias_order:  # whose fourth differences magnify rounding
        is_rough = study.bias_order == 3 and study.w == "two matrices"
        tolerance = 0.15 if is_rough else 0.02
    # A correction's guard looks at each parameter, so at each contrast with the base.
    if "base level" in changes and study.variance_features is True:
        heard = plain.fit_warnings + twin.fit_warnings
        if any("stops shrinking" in str(warning) for warning in heard):
            return []
    gaps = {"fit": described(twin.refusal)} if twin.refusal else {}
    names = [] if gaps else [x for x in twin.NAMES if x not in may_move(study, changes)]
    gaps |= {x: difference(twin.get(x), plain.get(x), tolerance) for x in names}
    if names and "extra_column" in changes:
        gaps["omitted"] = untold(twin)
    if len(changes) == 1 and CHANGES[check].is_doubtful(study):
        if any(isinstance(x, WeightsWarning | RowMatchWarning) for x in twin.warnings):
            return []
        gaps = {x: gap for x, gap in gaps.items() if not gap.startswith("ValueError")}
    elif names and warned_of(twin, changes) != warned_of(plain, changes):
        gaps["warnings"] = (
            f"{warned_of(twin, changes)}, not {warned_of(plain, changes)}"
        )
    return [Finding(check, name, gap) for name, gap in gaps.items() if gap]


def invariance(plain, names, is_known):
    """The findings under these changes. An unknown one is traced to its causes."""
    study, groups = plain.study, {}
    for name in names:
        change = CHANGES[name]
        if change.applies(study):
            is_alone = change.is_doubtful(study)
            groups.setdefault(name if is_alone else change.group, []).append(name)
    for changes in groups.values():
        found = differences(plain, changes)
        for name in tuple(changes):
            fewer = [other for other in changes if other != name]
            if fewer and not all(map(is_known, found)):
                without = differences(plain, fewer)
                if not all(map(is_known, without)):
                    changes, found = fewer, without
        yield from found
