"""Test results, and Wald tests of linear restrictions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from skspatial_bc.inference.restrictions import read_restrictions
from skspatial_bc.linalg.arrays import Array, generalized_inverse


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    name : str
        What was tested.
    statistic, p_value : float
        NaN only where `note` says why the test does not apply.
    df : int or None
        The degrees of freedom of a chi-square statistic.
    note : str
        What the outcome means, or why there is none.
    """

    name: str
    statistic: float
    p_value: float
    df: int | None = None
    note: str = ""

    def __repr__(self) -> str:
        if np.isnan(self.statistic):
            return f"{self.name}: {self.note}"
        label = "statistic" if self.df is None else f"chi2({self.df})"
        outcome = f"{label} = {self.statistic:.4g}, p = {self.p_value:.4g}"
        return f"{self.name}: {outcome}. {self.note}".strip()


def chi_square_test(
    name: str, statistic: float, df: int, note: str = ""
) -> HypothesisTest:
    """The upper tail of χ²(df). A statistic that rounding made negative is zero."""
    statistic = max(float(statistic), 0.0)
    return HypothesisTest(name, statistic, float(chdtrc(df, statistic)), df, note)


def not_applicable(name: str, reason: str) -> HypothesisTest:
    """A test without a statistic, whose note gives the reason."""
    return HypothesisTest(name, np.nan, np.nan, None, f"Does not apply: {reason}.")


def wald_test(
    restrictions: ArrayLike,
    value: ArrayLike | None,
    names: Sequence[str],
    estimates: Array,
    covariance: Array,
) -> HypothesisTest:
    """Test Rθ = r, given as equations in `names` or as a matrix and its `value`.

    With d = Rθ̂ − r and the covariance V, d'(RVR')⁻d is χ² with the rank of RVR'.
    """
    R, target, title = read_restrictions(restrictions, value, names)
    gap = R @ estimates - target
    spread = R @ covariance @ R.T
    inverse, rank = generalized_inverse(spread)
    # A restriction that repeats others is harmless, unless it contradicts them.
    leftover = np.abs(gap - spread @ inverse @ gap)
    tolerance = 1e-6 * (np.abs(gap) + np.sqrt(spread.diagonal()))
    if not rank or (leftover > tolerance).any():
        raise ValueError(
            f"The restrictions are empty or contradict each other: {title}."
        )
    return chi_square_test(f"Wald test of {title}", float(gap @ inverse @ gap), rank)
