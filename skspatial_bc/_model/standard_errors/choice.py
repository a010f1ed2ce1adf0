"""Which standard errors `cov_type` and `robust` select, and which options clash."""

from dataclasses import replace

from skspatial_bc._data.inputs.error_dependence import Clustered, Conley
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._model.specification.families import Family
from skspatial_bc._model.specification.method_options import (
    LikelihoodOptions,
    MethodOptions,
    MomentOptions,
)
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._model.standard_errors import sandwiches
from skspatial_bc._model.standard_errors.conley import ByDistance
from skspatial_bc._model.standard_errors.dynamic import ByScores, OverTime
from skspatial_bc._model.standard_errors.equal_variances import (
    EqualVariances,
    NormalErrors,
)
from skspatial_bc._model.standard_errors.field import OfField
from skspatial_bc._model.standard_errors.structure import ErrorStructure
from skspatial_bc._model.standard_errors.unknown_variances import ByRow, ByUnit
from skspatial_bc._numerics.linalg.cells import is_nested
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import SpatialWarning

# The classes of standard errors, by the name under which `cov_type` is stored.
STRUCTURES: dict[str, type[ErrorStructure]] = {
    "qml": EqualVariances,
    "normal": NormalErrors,
    "HC0": sandwiches.HC0,
    "HC1": sandwiches.HC1,
    "HC2": sandwiches.HC2,
    "HC3": sandwiches.HC3,
    "clustered": sandwiches.ByGroup,
    "conley": ByDistance,
    "method": OfField,
    "scores": ByScores,
}
# Users ask for these by an object. An estimator without `cov_type` has "method".
# The data, and not the user, call for "scores".
_NAMES: dict[type, str] = {Clustered: "clustered", Conley: "conley"}


def name_of(cov_type: object, family: Family, by_likelihood: bool) -> str:
    """The name under which a `cov_type` is stored. Refuses one that the model lacks."""
    only_equal = by_likelihood and bool(family.groups)
    unnamed = *_NAMES.values(), "method", "scores"
    words = [name for name in STRUCTURES if name not in unnamed]
    name = next((_NAMES[x] for x in _NAMES if isinstance(cov_type, x)), "")
    name = str(cov_type) if str(cov_type) in words else name
    if name and only_equal and not STRUCTURES[name].is_independent:
        raise ValueError(
            f"cov_type={cov_type!r} is for OLS, and for a lag by "
            "GMSARAR(w, w_error=[]): a likelihood's estimates need independent "
            "errors. For heteroskedasticity alone, use robust=True, on SAR, SEM, "
            "SARAR or SMA."
        )

    def suits(name: str) -> bool:
        return by_likelihood if STRUCTURES[name].has_one_variance else not only_equal

    if name and suits(name):
        return name
    others = ", or Clustered(...) or Conley(...) of skspatial_bc.covariance"
    advice = " For a robust fit, use robust=True." if by_likelihood else ""
    if only_equal:
        others = ""
        advice = (
            " Here heteroskedasticity biases the estimates too, not only their errors: "
            "use robust=True, on SAR, SEM, SARAR or SMA."
        )
    valid = ", ".join(map(repr, filter(suits, words))) + others
    raise ValueError(f"cov_type must be one of {valid}; got {cov_type!r}.{advice}")


def structure_for(options: MethodOptions, sample: Sample) -> type[ErrorStructure]:
    """The class that computes the standard errors, for these options and data.

    `robust=True` has a class of its own, unless `cov_type` names a sandwich.
    """
    named = STRUCTURES[options.cov_type]
    if sample.on_map.dynamic:
        return OverTime
    if isinstance(options, MomentOptions) and sample.on_map.repeats_units:
        return sandwiches.UnitsAsGroups if named.is_independent else named
    if options.robust and named.has_one_variance:
        return ByUnit if sample.on_map.repeats_units else ByRow
    return named


def reconciled(problem: Problem) -> MethodOptions:
    """The options, once their assumptions about the errors are checked to agree.

    Most clashes are refused. In a panel, `robust=True` overrules an HC `cov_type`, with
    a warning.
    """
    options, sample = problem.options, problem.sample
    structure = structure_for(options, sample)
    if sample.on_map.dynamic:
        if options.cov_type != "qml":
            raise ValueError(
                "dynamic= has standard errors of its own, so leave cov_type at its "
                "default. For unequal variances, use robust=True."
            )
        return options
    if isinstance(options, LikelihoodOptions) and _has_no_likelihood(problem):
        if options.cov_type != "qml" or len(sample.geography.main) > 1:
            raise ValueError(
                "With unit effects, these data and PeriodWeights are fitted by "
                "adjusted scores. Those take one w, not a list, and no cov_type."
            )
        return replace(options, cov_type="scores")
    if structure is sandwiches.UnitsAsGroups and options.cov_type != "HC0":
        raise ValueError(
            "With effects=, GMSARAR clusters its errors by unit, which "
            f"cov_type={options.cov_type!r} would not. Leave it at its default."
        )
    if options.robust and options.cov_type == "normal":
        raise ValueError(
            "cov_type='normal' assumes equal variances, and robust=True does not. "
            "Drop one of them."
        )
    if sample.on_map.effects == "random" and not structure.has_one_variance:
        raise ValueError(
            "effects='random' is a model of the errors' variances, so it cannot go "
            "with robust=True or a robust cov_type. Use effects='unit' or 'pooled'."
        )
    if sample.geography.error and not structure.is_independent:
        raise ValueError(
            f"The cov_type for {structure.label} errors takes the place of an error "
            "process, whose moments need independent errors. Pass w_error=[]."
        )
    data = sample.on_map
    if not (options.robust and data.repeats_units) or structure is ByUnit:
        return options
    persists = "In a panel, robust=True lets the errors of a unit persist"
    if structure.is_independent:
        warn(
            f"{persists}, and cov_type={options.cov_type!r} does not. The standard "
            "errors are clustered by unit; for the others, drop robust=True.",
            SpatialWarning,
        )
        assert isinstance(options, LikelihoodOptions)
        return replace(options, cov_type="qml")
    if data.clusters and not any(is_nested(data.units, x).all() for x in data.clusters):
        warn(
            f"{persists}, but the standard errors follow Clustered, whose groups part "
            "a unit's rows. Cluster by groups of whole units, or drop one of the two.",
            SpatialWarning,
        )
    return options


def _has_no_likelihood(problem: Problem) -> bool:
    """Whether a static panel's unit effects would bias the scores of its likelihood.

    Where the lag's weights change, no contrast of y is free of the effects. Demeaning
    then has a known cost only in a balanced panel of equal variances and one filter.
    """
    data = problem.sample.on_map
    if not data.geography.changes:
        return False
    process = problem.own_process(0.0)
    return process.moves_effects and (problem.options.robust or not process.is_direct)
