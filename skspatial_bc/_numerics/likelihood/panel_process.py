"""The SARAR process on the cells of a panel.

A fixed effect is a latent shift of y, like a missing response, so the likelihood is
that of the contrasts which no effect moves. On a complete panel the shifts come out by
demeaning, and the units' shifts also if it has few holes. A random effect is one more
innovation for each unit.

If the lag's weights change by period, a unit's effect α shifts y by Aₜ⁻¹α, which
changes too. It then stays a term of the equation, beside Xβ.
"""

from dataclasses import replace

import numpy as np

from skspatial_bc._numerics.likelihood.autoregressive import AutoregressiveErrors
from skspatial_bc._numerics.likelihood.latent import sparse_precision_fields
from skspatial_bc._numerics.likelihood.process import (
    ErrorModel,
    FieldMaker,
    Process,
    Whitening,
)
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.by_period import (
    PanelFilter,
    any_changes,
    blocks_of,
    last_filter,
)
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.newton import EDGE

# The search for log φ ends here, where one of the two variances is as good as zero.
_LOWEST_LOG_RATIO, _HIGHEST_LOG_RATIO = -12.0, 20.0
_LINKS_PER_LATENT = 8


def panel_process(
    cells: Cells,
    lags: SpatialFilter,
    errors: SpatialFilter,
    observed: Indices,
    unknown: Indices,
    noise: float = 0.0,
    weights: Array | None = None,
) -> Process:
    """A panel's SARAR process, with fixed effects demeaned where exact and faster.

    `lags` and `errors` are filters on all periods. `observed` lists the cells with a y,
    and `unknown` those with imputed regressors, whose Xβ errs with variance `noise` σ².
    """
    matrices = lags.matrices + errors.matrices
    blocks = (block for W in matrices for block in blocks_of(W))
    keeps_constants = all(block.has_equal_row_sums for block in blocks)
    # Through a changing error filter, a unit's effect is no constant of that unit.
    keeps_effects = not (cells.by_unit and any_changes(errors.matrices))
    changes, demeaned = any_changes(matrices), None
    if cells.are_fixed and cells.listed is None and weights is None and keeps_effects:
        is_complete = len(observed) == cells.size
        if is_complete and (keeps_constants or (changes and not cells.by_period)):
            demeaned = cells
        elif cells.by_unit and not changes and _has_few_holes(cells, observed):
            demeaned = replace(cells, effects="unit")

    def filter_for(plain: SpatialFilter) -> SpatialFilter:
        if not (plain.order and demeaned):
            return plain
        return PanelFilter(plain.matrices, plain.choice, demeaned)

    model: ErrorModel = AutoregressiveErrors(filter_for(errors))
    if cells.are_random:
        model = RandomEffectErrors(model)
    process = Process(
        cells.size,
        filter_for(lags),
        model,
        observed,
        unknown,
        noise,
        weights,
        cells,
        demeaned,
    )
    is_regular = cells.listed is None and weights is None and not changes
    if not (process.is_direct and is_regular):
        return process
    units = np.arange(cells.n_units)
    period = Cells(len(units), 1, "time" if cells.by_period else "pooled")
    single = Process(
        len(units),
        last_filter(lags),
        AutoregressiveErrors(last_filter(errors)),
        observed=units,
        unknown=units[:0],
        cells=period,
        demeaned=period if cells.by_period else None,
    )
    return replace(process, one_period=single)


def _has_few_holes(cells: Cells, observed: Indices) -> bool:
    """Whether so few cells are missing that demeaning beats latent unit effects.

    Demeaning links all missing cells of a unit, which fills their precision matrix.
    """
    holes = cells.n_periods - np.bincount(observed % cells.n_units, None, cells.n_units)
    return bool(holes @ holes <= _LINKS_PER_LATENT * (cells.n_units + holes.sum()))


class RandomEffectErrors(ErrorModel):
    """Errors u = μ + E⁻¹ε, where each unit's random effect μ has the variance φσ².

    The parameters are those of the `inner` errors, then log φ. `LatentField` holds the
    effects, so the error filter E is that of the inner errors.
    """

    def __init__(self, inner: ErrorModel) -> None:
        self._inner, self.matrices = inner, inner.matrices
        self.scales = np.append(inner.scales, 4.0)
        just_inside = _LOWEST_LOG_RATIO + EDGE
        self.floors = np.append(np.full(len(inner.scales), -np.inf), just_inside)

    def effect_ratio(self, coefs: Array) -> float:
        return float(np.exp(coefs[-1]))

    def whitening(self, coefs: Array) -> Whitening:
        return self._inner.whitening(coefs[:-1])

    def margins(self, coefs: Array) -> Array:
        room = min(coefs[-1] - _LOWEST_LOG_RATIO, _HIGHEST_LOG_RATIO - coefs[-1])
        return np.append(self._inner.margins(coefs[:-1]), min(room / 4, 1))

    def grid(self, per_side: int) -> Array:
        return np.array([[-3.0], [0.0], [3.0]])

    def grids(self, per_side: int) -> list[Array]:
        return [self._inner.grid(min(per_side, 4)), self.grid(per_side)]

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        return self._inner.log_determinant(points[:, :-1], accuracy)

    def fields(self, process: Process) -> FieldMaker:
        return sparse_precision_fields(process)
