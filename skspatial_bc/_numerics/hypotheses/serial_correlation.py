"""The test of serial correlation in the errors of a panel."""

import numpy as np
from scipy.special import ndtr

from skspatial_bc._numerics.hypotheses.result import HypothesisTest, not_applicable
from skspatial_bc._numerics.linalg.arrays import Array, Indices, row_dots
from skspatial_bc._numerics.linalg.cells import Cells


def serial_sums(
    residuals: Array, weights: Array, earlier: Indices, units: Indices, cells: Cells
) -> Array:
    """Each unit's sum of lagged residual products, of mean zero if uncorrelated, (n,).

    The products are eₜeₜ₋₁. With fixed or random unit effects they are
    (eₜ − ½eₜ₋₁ − ½eₜ₋₂)(eₜ₋₁ − eₜ₋₂), which no such effect moves (Born and Breitung
    2016). A unit without any product gets NaN.

    `residuals` is (m, b), and its columns' sums are added. `earlier` (3, m) holds the
    rows of each eₜ, eₜ₋₁ and eₜ₋₂, or -1, and `units` the unit of each row. The
    residuals are scaled by the roots of the sample `weights`, (m,), and so are the
    effects. So the halves become the weights' shares, and the step is unscaled.
    """
    has_effects = cells.by_unit or cells.are_random
    is_known = (earlier[: 2 + has_effects] >= 0).all(axis=0)
    e, previous, earliest = residuals[earlier[:, is_known]]
    if has_effects:
        own, first, second = np.sqrt(weights)[earlier[:, is_known], None]
        total = first**2 + second**2
        e = e - own * (first * previous + second * earliest) / total
        previous = (second * previous - first * earliest) * np.sqrt(2 / total)
    sums = np.bincount(units[is_known], row_dots(e, previous), cells.n_units)
    return np.where(np.bincount(units[is_known], None, cells.n_units), sums, np.nan)


def serial_correlation(
    sums: Array, advice: str, variance: float | None = None
) -> HypothesisTest:
    """A z test of first-order correlation over time, valid for any unit variances.

    `sums` holds each unit's sum of lagged residual products. They are taken as
    independent, unless the `variance` of their total is given.
    """
    name = "serial_correlation"
    if len(sums) < 2:
        return not_applicable(name, "too few units have enough periods in a row")
    z = float(sums.sum() / np.sqrt(variance or len(sums) * sums.var(ddof=1)))
    note = f"Against errors that persist within units. {advice}"
    return HypothesisTest(name, z, float(2 * ndtr(-abs(z))), None, note)
