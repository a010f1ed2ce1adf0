"""What a fit must remember: its data, its options and its estimates."""

from dataclasses import dataclass, field
from typing import TypeAlias

from skspatial_bc.correction.correct import Correction
from skspatial_bc.inference.covariance import COV_TYPES
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.runtime.checks import check_integer, check_option


@dataclass(frozen=True, kw_only=True)
class LikelihoodOptions:
    """How to estimate by quasi-maximum likelihood."""

    cov_type: str

    def __post_init__(self) -> None:
        check_option("cov_type", self.cov_type, COV_TYPES)


@dataclass(frozen=True, kw_only=True)
class MomentOptions:
    """How to estimate by generalized moments."""

    instrument_order: int
    transform_instruments: bool
    iterate: bool

    def __post_init__(self) -> None:
        check_integer("instrument_order", self.instrument_order, 1, 5)
        check_option("transform_instruments", self.transform_instruments, (True, False))
        check_option("iterate", self.iterate, (True, False))


MethodOptions: TypeAlias = LikelihoodOptions | MomentOptions


@dataclass(frozen=True)
class Record:
    """Everything about a fit that cannot be worked out again."""

    sample: Sample
    options: MethodOptions
    estimates: Array
    """The uncorrected parameters that have no closed form."""
    loglik: float | None = None
    trend_noise: float = 0.0
    """The variance that imputed regressors add to the trend, over σ²."""
    notes: list[str] = field(default_factory=list)
    correction: Correction | None = None
    n_boot: int = 0
    seed: int = 0
