"""The options that say how to estimate. They are stored with a fit."""

from dataclasses import dataclass
from typing import TypeAlias

from skspatial_bc.inference.asymptotic import COV_TYPES
from skspatial_bc.inputs.dependence import Clustered, Conley, CovType
from skspatial_bc.linalg.iterative import SOLVERS
from skspatial_bc.models.families import Family
from skspatial_bc.runtime.checks import check_integer, check_option

_HC_TYPES = ("HC0", "HC1", "HC2", "HC3")
# Errors that are not independent.
DEPENDENT = ("clustered", "conley")
SANDWICHES = _HC_TYPES + DEPENDENT


@dataclass(frozen=True, kw_only=True)
class LikelihoodOptions:
    """How to estimate by quasi-maximum likelihood."""

    cov_type: str
    robust: bool = False
    solver: str = "direct"

    @property
    def allows_unequal_variances(self) -> bool:
        """Whether the user has asked for robustness, by either option."""
        return self.robust or self.cov_type in SANDWICHES


@dataclass(frozen=True, kw_only=True)
class MomentOptions:
    """How to estimate by generalized moments."""

    instrument_order: int
    transform_instruments: bool
    iterate: bool
    cov_type: str = "HC0"
    reestimate: bool = True

    def __post_init__(self) -> None:
        check_integer("instrument_order", self.instrument_order, 1, 5)
        check_option("transform_instruments", self.transform_instruments, (True, False))
        check_option("iterate", self.iterate, (True, False))
        check_option("reestimate", self.reestimate, (True, False))
        if self.iterate and not self.reestimate:
            raise ValueError(
                "iterate=True estimates the error coefficients again and again, which "
                "reestimate=False rules out. Drop one of them."
            )


MethodOptions: TypeAlias = LikelihoodOptions | MomentOptions


def name_of(cov_type: CovType, others: tuple[str, ...] = ()) -> str:
    """The stored name of a sandwich, or of one of the `others` that a model has."""
    if isinstance(cov_type, Clustered | Conley):
        return "clustered" if isinstance(cov_type, Clustered) else "conley"
    valid = others + _HC_TYPES
    if not isinstance(cov_type, str) or cov_type not in valid:
        advice = " For a robust fit, use robust=True." if others else ""
        raise ValueError(
            f"cov_type must be one of {', '.join(map(repr, valid))}, or Clustered(...) "
            f"or Conley(...) of skspatial_bc.covariance; got {cov_type!r}.{advice}"
        )
    return cov_type


def likelihood_options(
    family: Family, cov_type: CovType, robust: bool, solver: str
) -> LikelihoodOptions:
    """Check the options of a likelihood model against each other."""
    check_option("robust", robust, (True, False))
    check_option("solver", solver, SOLVERS)
    if family.groups:
        _refuse_sandwich(cov_type)
        check_option("cov_type", cov_type, COV_TYPES)
    name = name_of(cov_type, COV_TYPES)
    if robust and name == "normal":
        raise ValueError(
            "cov_type='normal' assumes equal variances, and robust=True does not. "
            "Drop one of them."
        )
    return LikelihoodOptions(cov_type=name, robust=bool(robust), solver=solver)


def _refuse_sandwich(cov_type: CovType) -> None:
    if isinstance(cov_type, Clustered | Conley):
        raise ValueError(
            f"cov_type={type(cov_type).__name__}(...) is for OLS, and for a lag by "
            "GMSARAR(w, w_error=[]): a likelihood's estimates need independent errors. "
            "For heteroskedasticity alone, use robust=True."
        )
    if str(cov_type).lower().startswith(("hc", "robust", "white")):
        raise ValueError(
            f"cov_type must be one of 'qml', 'normal'; got {cov_type!r}. Here "
            "heteroskedasticity biases the estimates too, not only their errors: use "
            "robust=True, on SAR, SEM, SARAR or SMA."
        )
