"""Sandwich covariances of estimates that are linear in the errors.

If the estimates err by Σᵢ aᵢεᵢ, their covariance is estimated by Σᵢⱼ kᵢⱼ sᵢsⱼ', where
sᵢ is aᵢ times a scaled residual, and kᵢⱼ says how far two errors may be correlated.
"""

from copy import copy
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from skspatial_bc._model.methods.linear import SandwichMethod
from skspatial_bc._model.specification.parameters import LAG
from skspatial_bc._model.standard_errors.structure import ErrorStructure
from skspatial_bc._numerics.correction.many_regressors import variance_factor
from skspatial_bc._numerics.covariance import degrees
from skspatial_bc._numerics.linalg.arrays import Array, Indices, generalized_inverse
from skspatial_bc._numerics.linalg.cells import indicators, is_nested
from skspatial_bc._numerics.moments.generalized import SandwichRule
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import BoundaryWarning, InferenceWarning

_FEW_GROUPS, _HANDFUL = 30, 5
_NEGATIVE = (
    "The covariance has negative variances for some combinations of the estimates. "
    "Those get the variances of independent errors, which can raise every standard "
    "error."
)


class Sandwich(ErrorStructure, SandwichRule):
    """The base of the sandwich covariances: by default HC0, for independent errors.

    Arrays have a row for each of the m responses, in the order of `data.y`.
    """

    method: SandwichMethod
    _most_size = 0.125
    """The true size up to which a 5% test keeps the conventional degrees of freedom."""

    def mended(self, sums: Array, scores: Array, warns: bool = True) -> Array:
        """The meat `sums` of these `scores`, with any negative variances replaced.

        A direction of negative variance gets the variance under independent errors.
        """
        if self.is_independent or not sums.size:
            return sums
        mended = _mended(sums, scores.T @ scores)
        if warns and mended is not sums:
            warn(f"{_NEGATIVE} {self._against_negative}", BoundaryWarning)
        return mended

    @property
    def _against_negative(self) -> str:
        return "Cluster in one way."

    def assumption(self) -> str:
        """What follows "Standard errors:" in a summary."""
        return f"robust to heteroskedasticity ({self.label})"

    def _usual_degrees(self, stage: str, slopes: Array) -> float:
        by_t = self.is_independent and self.method.has_t_tests
        return self.n_free if by_t else np.inf

    def _degrees(self, stage: str, slopes: Array) -> float:
        usual = self._usual_degrees(stage, slopes)
        # A correction of GMSARAR asks for tests that hold in a small sample.
        is_corrected = stage != "uncorrected" and not self.method.has_t_tests
        is_lenient = self.is_independent and not is_corrected
        most = self._most_size if is_lenient else degrees.most_size(usual)
        return degrees.honest_degrees(usual, self._carried(slopes), len(slopes), most)

    def _most_size_if_moving(self, slopes: Array) -> float | None:
        most, weights = super()._most_size_if_moving(slopes), self.data.weights
        # Sample weights put the moments of ρ on fewer pairs, which `_carried` misses.
        # So they leave no slack for the conventional degrees of freedom.
        return 0.05 if most and weights is not None and np.ptp(weights) else most

    def _carried(self, slopes: Array) -> float:
        loadings = self.method.row_loadings
        return self.carried_by(loadings @ slopes[:, : loadings.shape[1]].T)

    def carried_by(self, loadings: Array) -> float:
        """The effective degrees of freedom of q estimates that err by `loadings`'ε.

        `loadings` is (m, q). The fewer rows or clusters dominate it, the lower the
        result.
        """
        return degrees.carried_degrees(loadings, np.asarray)

    def with_degrees(self, n_free: int) -> Self:
        """A copy of this sandwich with other residual degrees of freedom, `n_free`."""
        other = copy(self)
        other.n_free = n_free
        return other

    @cached_property
    def n_free(self) -> int:
        """The residual degrees of freedom: responses less fixed effects, β and λ."""
        layout = self.method.layout
        return self.data.n_contrasts - layout.n_linear - layout.count(LAG)

    def _covariance(self, stage: str) -> Array:
        return self.method.sandwich(self, stage)

    def describe(self, stage: str) -> list[str]:
        notes = self.method.describe_sandwich(self.assumption(), stage)
        if self.is_independent and self._most_size < degrees.MOST_SIZE_OF_HC3:
            names = self.method.layout.names
            rows = np.eye(len(names))[:, None]
            sizes = [
                degrees.true_size(self._degrees(stage, x), max(self._carried(x), 1), 1)
                for x in rows
            ]
            if thin := list(compress(names, np.greater(sizes, 0.08))):
                notes.append(
                    f"Few rows carry {listing(thin)}, where tests can reject too "
                    "often. cov_type='HC3' allows for that."
                )
        return notes


class HC0(Sandwich):
    """White's heteroskedasticity-robust covariance, from unscaled residuals.

    After a bias correction it allows for many regressors, as HC1 to HC3 always do.
    """

    label = "HC0"

    def _covariance(self, stage: str) -> Array:
        covariance, method = super()._covariance(stage), self.method
        if stage == "uncorrected" or method.is_least_squares:
            return covariance
        return covariance * variance_factor(len(self.data.y), method.layout.n_linear)


class HC1(Sandwich):
    """White's covariance, times the responses over the residual degrees of freedom."""

    label = "HC1"

    def scaled(self, residuals: Array, leverages: Array) -> Array:
        return np.sqrt(len(residuals) / self.n_free) * residuals


class HC2(Sandwich):
    """White's covariance, with each residual divided by √(1 − leverage)."""

    label, _power = "HC2", 0.5

    def scaled(self, residuals: Array, leverages: Array) -> Array:
        # A row of leverage one has no residual, and adds nothing.
        left = np.where(leverages < 1 - 1e-8, 1 - leverages, np.inf)
        return residuals / left**self._power


class HC3(HC2):
    """White's covariance, with each residual divided by 1 − leverage."""

    label, _power, _most_size = "HC3", 1.0, degrees.MOST_SIZE_OF_HC3


class ByGroup(Sandwich):
    """The one-way or two-way clustered covariance, for errors related within G groups.

    Two ways add their sums, less that of the pairs of rows that share both groups
    (Cameron, Gelbach and Miller 2011). G is then the smaller count.
    """

    label = "clustered"
    is_independent = False

    @property
    def ways(self) -> list[Indices]:
        """For each way of clustering, the group of each response, numbered from 0."""
        return self.data.clusters

    @property
    def spans_units(self) -> bool:
        return any(is_nested(self.data.units, groups).all() for groups in self.ways)

    @property
    def _counts(self) -> list[int]:
        return [int(groups.max()) + 1 for groups in self.ways]

    def scaled(self, residuals: Array, leverages: Array) -> Array:
        # An effect that lies within one group costs the groups' totals nothing.
        inside, count = self.data.n_effects_within(self.ways), min(self._counts)
        of_rows = (len(residuals) - inside - 1) / self.n_free
        return np.sqrt(count / (count - 1) * of_rows) * residuals

    def kernel_sums(self, scores: Array) -> Array:
        def within(groups: Indices) -> Array:
            totals = indicators(groups, int(groups.max()) + 1) @ scores
            return totals.T @ totals

        if len(self.ways) == 1:
            return within(*self.ways)
        first, second = self.ways
        both = np.unique(first * self._counts[1] + second, return_inverse=True)[1]
        return within(first) + within(second) - within(both)

    def _covariance(self, stage: str) -> Array:
        self._check_enough_groups()
        return super()._covariance(stage)

    def _check_enough_groups(self) -> None:
        """Warn of coefficients whose variance comes from a handful of groups.

        If group g contributes v_g to that variance under homoskedasticity, the
        effective number of groups is (Σ v_g)² / Σ v_g².
        """
        sample, design = self.method.sample, self.method.sample.observed_design
        parts, counts = (design.basis @ design.to_coef.T) ** 2, []
        for groups, count in zip(self.ways, self._counts, strict=True):
            totals = indicators(groups, count) @ parts
            counts.append(totals.sum(axis=0) ** 2 / (totals**2).sum(axis=0))
        is_slope = (sample.term_columns >= 0)[sample.kept]
        is_thin = is_slope & (np.min(counts, axis=0) < _HANDFUL)
        if names := list(compress(self.method.layout.names, is_thin)):
            warn(
                f"Fewer than {_HANDFUL} clusters carry most of the information on "
                f"{listing(names)}. Those standard errors may be far too small.",
                InferenceWarning,
            )

    def assumption(self) -> str:
        counts = " and in ".join(f"{count:,}" for count in self._counts)
        text = f"clustered in {counts} independent groups"
        if (keys := self.method.sample.groups) is not None and keys.nlevels > 1:
            text += f" ({listing(keys.names)})"
        if min(self._counts) < _FEW_GROUPS:
            text += "; with so few, tests can reject too often"
        return text

    def _usual_degrees(self, stage: str, slopes: Array) -> float:
        return min(self._counts) - 1

    @cached_property
    def _clusterings(self) -> list[tuple[degrees.Totals, float]]:
        residuals = self.method.residuals("uncorrected")
        ways = map(indicators, self.ways, self._counts)
        return [(way.dot, degrees.common_ratio(residuals, way.dot)) for way in ways]

    def carried_by(self, loadings: Array) -> float:
        return min(degrees.carried_degrees(loadings, *way) for way in self._clusterings)


class UnitsAsGroups(ByGroup):
    """The covariance clustered by unit, which GMSARAR uses in a panel."""

    label = "by unit"
    is_independent = True

    @property
    def ways(self) -> list[Indices]:
        return [self.data.units]

    def assumption(self) -> str:
        return super().assumption().replace("independent groups", "units")


def _mended(products: Array, independent: Array) -> Array:
    """A sandwich's meat, `products`, made positive semi-definite.

    No kernel on a plane keeps all variances positive. They are measured against the
    meat for `independent` errors, so that units do not matter, and a negative one gives
    way to its independent counterpart.
    """
    scale = np.sqrt(np.maximum(independent.diagonal(), 1e-300))
    values, axes = np.linalg.eigh(independent / np.outer(scale, scale))
    kept = values > 1e-12
    root = scale[:, None] * axes[:, kept] * np.sqrt(values[kept])
    inverse = root.T @ generalized_inverse(independent, 1e-12)[0]
    ratios, directions = np.linalg.eigh(inverse @ products @ inverse.T)
    is_negative = ratios < -1e-9  # and not zero, which rounding gives either sign
    if not is_negative.any():
        return products
    mended = root @ directions * np.sqrt(np.where(is_negative, 1, ratios.clip(0)))
    return mended @ mended.T
