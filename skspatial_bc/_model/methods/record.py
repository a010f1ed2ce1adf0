"""What a fit must remember: its data, its options and its estimates."""

from dataclasses import dataclass, field

import numpy as np

from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._model.specification.method_options import MethodOptions
from skspatial_bc._numerics.correction.correct import Correction
from skspatial_bc._numerics.linalg.arrays import Array


@dataclass(frozen=True)
class Record:
    """All that is stored of a fit. Its covariances and reports follow from this."""

    sample: Sample
    options: MethodOptions
    point: Array = field(default_factory=lambda: np.empty(0))
    """The solution of the method's search, in its own coordinates; may be empty.

    For a likelihood these are the parameters other than β and σ². For the values that
    users see, read `estimates`.
    """
    loglik: float | None = None
    trend_noise: float = 0.0
    """The variance that imputed regressors add to an unobserved unit's Xβ, over σ²."""
    estimates: Array = field(default_factory=lambda: np.empty(0))
    """The uncorrected estimates of all parameters, in the order of the `Layout`."""
    warnings: list[str] = field(default_factory=list)
    """The warnings that were given while reading the data and estimating."""
    correction: Correction | None = None
    n_boot: int = 0
    seed: int = 0
    raw_scores: bool = False
    """Whether a robust fit solved uncentred adjusted scores, as in storage format 2."""
    unties: bool = False
    """Whether each lag of a missing y was left free by itself; see `ragged`."""
    keeps_degrees: bool = False
    """Whether tests of one restriction keep the conventional degrees of freedom.

    True only for fits loaded from storage formats up to 3, so their p-values stay.
    """
