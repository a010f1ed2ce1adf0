"""Conley's spatial HAC standard errors, and checks on how far they can be trusted."""

from functools import cached_property
from itertools import compress

import numpy as np

from skspatial_bc._data.inputs.error_dependence import Reach
from skspatial_bc._data.weights.kernels import (
    count_pairs,
    kernel_products,
    products_within,
)
from skspatial_bc._data.weights.places import Places
from skspatial_bc._model.standard_errors.sandwiches import Sandwich
from skspatial_bc._numerics.covariance.degrees import carried_degrees, widening_degrees
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.cells import indicators
from skspatial_bc._runtime.checks import is_large, listing, warn, warn_of_size
from skspatial_bc.exceptions import InferenceWarning, SpatialWarning

# Warn above these shares: of all pairs of rows that the kernel covers, and of a
# coefficient's variance that is lost.
_MOST_COVERED, _MOST_LOST = 0.25, 0.5
# A lost share of variance below this costs no degrees of freedom worth counting.
_NEGLIGIBLE = 0.01
# Pairs are never all stored, so it takes more of them than of links to be large.
_MANY_PAIRS = 40_000_000


class ByDistance(Sandwich):
    """Conley's spatial HAC covariance, for errors correlated up to a distance."""

    label = "Conley"
    is_independent = False

    @property
    def spans_units(self) -> bool:
        return self._reach.periods is None

    @property
    def _reach(self) -> Reach:
        assert self.method.sample.reach is not None
        return self.method.sample.reach

    @cached_property
    def _span(self) -> tuple[Indices, int] | None:
        """Each row's time, and the most time between related rows, if limited."""
        times, most = self.method.sample.match.times, self._reach.periods
        if times is None or most is None:
            return None
        return times[self.data.periods], min(most, int(np.ptp(times)))

    @cached_property
    def _places(self) -> Places:
        sample = self.method.sample
        points = self._reach.places[sample.has_response][np.argsort(sample.ranks)]
        places, cutoff = Places(points, self._reach.metric), self._reach.cutoff
        n_sites = len(places.centres)
        if is_large(n_sites**2, n_sites, _MANY_PAIRS):
            n_pairs = count_pairs(places, cutoff, self._span)
            if is_large(n_pairs, n_sites, _MANY_PAIRS):
                job = (
                    f"Conley's cutoff of {cutoff:g} links about {n_pairs / 1e6:,.0f} "
                    f"million pairs of the {n_sites:,} places."
                )
                advice = "Use a lower cutoff, or Clustered errors by region."
                warn_of_size(job, 0, advice, SpatialWarning)
        return places

    @cached_property
    def _covered(self) -> Array:
        """The kernel's mean over all pairs of rows, in space and time, (k + 1,).

        In entry j, a row is weighted by its share of coefficient j's variance; in the
        last, all rows count alike. For G equal clusters the mean is 1/G. The fit takes
        about that share out of the residuals, so the variance falls short by it.
        """
        parts = np.column_stack(
            [self.method.row_loadings**2, np.ones(len(self.data.y))]
        )
        parts /= parts.sum(axis=0)
        near = self._places.count_within(self._reach.cutoff)
        if (at_most := near @ parts**2).max() < _NEGLIGIBLE:
            return at_most
        return self.kernel_sums(parts).diagonal()

    @cached_property
    def _lost_to_effects(self) -> Array:
        """The share of each coefficient's variance lost to unit effects, (k + 1,).

        A unit's residuals sum to zero over all periods, of which a kernel that is
        limited by `periods` sees only a part. The last entry is zero.
        """
        loadings, units = self.method.row_loadings, self.data.units
        if self._span is None or self.data.effects not in ("unit", "both"):
            return np.zeros(loadings.shape[1] + 1)
        scaled = loadings / np.sqrt(np.bincount(units)[units, None])
        seen = products_within(scaled, units, self._span)
        return np.append(seen / (loadings**2).sum(axis=0), 0)

    def _carried(self, slopes: Array) -> float:
        """A test's effective degrees of freedom, by its least certain coefficient."""
        is_used = np.append(slopes[:, : len(self._covered) - 1].any(axis=0), True)
        degrees = max(1 / self._covered[is_used].max() - 1, 1e-3)
        if (lost := self._lost_to_effects[is_used].max()) > _NEGLIGIBLE:
            count = len(slopes)
            widening = widening_degrees(1 / (1 - min(lost, _MOST_LOST)), count)
            degrees = 1 / (1 / degrees + 1 / widening)
        return min(degrees, super()._carried(slopes))

    def carried_by(self, loadings: Array) -> float:
        of_units = indicators(self.data.units, self.data.units.max() + 1)
        by_rows = carried_degrees(
            loadings, of_units.dot if self.spans_units else np.asarray
        )
        return min(1 / self._covered[-1] - 1, by_rows)

    def _covariance(self, stage: str) -> Array:
        is_lost = (self._covered + self._lost_to_effects)[:-1] > _MOST_LOST
        if (covered := self._covered[-1]) > _MOST_COVERED:
            shorter = "" if self._reach.periods is None else ", or fewer periods"
            warn(
                f"Conley's kernel covers {covered:.0%} of all pairs of rows, so the "
                "standard errors may be far too small: they shrink to nothing as it "
                f"covers all. Use a lower cutoff{shorter}.",
                InferenceWarning,
            )
        elif names := list(compress(self.method.layout.names, is_lost)):
            is_by_effects = self._lost_to_effects.any()
            advice = " With unit effects, drop periods=." if is_by_effects else ""
            warn(
                f"Conley's kernel covers most of what carries {listing(names)}, as "
                "when the treated units lie together. Those standard errors may be far "
                f"too small.{advice}",
                InferenceWarning,
            )
        return super()._covariance(stage)

    @property
    def _against_negative(self) -> str:
        other = "the triangular kernel or " * (self._reach.kernel != "triangular")
        return f"Try {other}a lower cutoff."

    def kernel_sums(self, scores: Array) -> Array:
        cutoff, kernel = self._reach.cutoff, self._reach.kernel
        return kernel_products(scores, self._places, cutoff, kernel, self._span)

    def assumption(self) -> str:
        unit = " km" if self._reach.metric == "haversine" else ""
        if self._reach.periods is not None:
            unit += f" or {self._reach.periods} period(s)"
        return (
            f"Conley's, with a {self._reach.kernel} kernel; errors more than "
            f"{self._reach.cutoff:g}{unit} apart are taken as independent"
        )
