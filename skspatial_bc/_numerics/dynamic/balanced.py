"""The adjusted likelihood of a balanced dynamic panel on one map, in closed form."""

from functools import cached_property

import numpy as np

from skspatial_bc._numerics.dynamic.adjusted import FARTHEST, AdjustedLikelihood
from skspatial_bc._numerics.dynamic.transition import Transition
from skspatial_bc._numerics.likelihood.autoregressive import CompleteSARAR
from skspatial_bc._numerics.likelihood.concentrated import Parameters
from skspatial_bc._numerics.likelihood.cross_products import CrossProducts
from skspatial_bc._numerics.likelihood.optimize import peaks_of
from skspatial_bc._numerics.likelihood.process import Process
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._numerics.linalg.design import CentredQR, Design, Level
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.newton import Peak


class BalancedLikelihood(AdjustedLikelihood):
    """The adjusted likelihood of a panel without holes, sample weights or changing W.

    y       : (Tn,), and `design` that of X, both less any fixed effects
    earlier : (Tn, d), yₜ₋₁ and perhaps Wyₜ₋₁, likewise
    times   : (T,), the step at which each period lies
    """

    def __init__(
        self,
        y: Array,
        design: Design,
        process: Process,
        earlier: Array,
        transition: Transition,
        times: Indices,
    ) -> None:
        assert process.cells is not None
        both = CentredQR(np.column_stack([design.basis, earlier])).design()
        self.plain = CompleteSARAR(y, both, process)
        """The unadjusted likelihood, with the time lags as ordinary regressors."""
        filters = process.lags, self.plain.error_filter
        super().__init__(design, process.cells, *filters, transition)
        self.times, self.n_contrasts = times, self.plain.n_contrasts
        W, first = transition.matrix, transition.lags.order
        sums = np.ones((self.n_lags, transition.size)) * (W.row_sums if W else 1)
        sums[first] = 1
        self.level = Level.of(y, design, list(sums))
        self.y = y - self.level.value
        earlier = earlier - self.level.value * self.level.row_sums[first:]
        self.lagged = [*process.lags.lagged(self.y), *earlier.T]
        """The columns Wyₜ, yₜ₋₁ and Wyₜ₋₁, as far as the model has them."""

    @cached_property
    def pairs(self) -> Mask:
        """(J, T): whether the period j steps before each fitted one is fitted too."""
        steps = np.arange(np.ptp(self.times) + 1 if self.cells.by_unit else 1)
        return np.isin(self.times - steps[:, None], self.times)

    @cached_property
    def pair_shares(self) -> Array:
        return self.pairs.mean(axis=1)

    @cached_property
    def _products(self) -> CrossProducts:
        basis, columns = self.design.basis, np.column_stack([self.y, *self.lagged])
        rest = self.design.residuals(self.plain.weighting @ columns)
        point = np.zeros(len(self.scales))
        point[: self.n_lags] = np.linalg.lstsq(rest[:, 1:], rest[:, 0])[0].clip(-9, 9)
        linear = basis.T @ (columns @ np.append(1, -point[: self.n_lags])) / len(basis)
        return CrossProducts(
            self.y[:, None],
            Parameters(linear, point, 1.0),
            basis,
            [column[:, None] for column in self.lagged],
            self.errors.operators,
            self.plain.weighting,
        )

    def plain_values(self, points: Array) -> Array:
        values = self.plain.concentrated(self._products(points))[:, 0]
        static = self.static(points)
        return values + self.plain.log_determinant(static, Accuracy.INTERPOLATED)

    def parameters_at(self, point: Array) -> Parameters:
        profile = self._products(point[None])
        variance = float(profile.ssr[0, 0]) / self.n_contrasts
        return Parameters(profile.linear[0, :, 0], point, variance)

    def disturbances(self, parameters: Parameters) -> Array:
        """y less its lags' terms and Xβ: the disturbances u, plus any fixed effects."""
        pairs = zip(parameters.nonlinear, self.lagged, strict=False)
        of_lags = sum(coef * column for coef, column in pairs)
        return self.y - of_lags - self.design.basis @ parameters.linear

    def whitened(self, columns: Array, point: Array) -> Array:
        """The columns through the error filter I − ρM, less the fixed effects."""
        E = self.errors.at(point[self.n_lags :])
        return self.plain.weighting @ (E @ columns)

    def residuals_at(self, point: Array) -> Array:
        return self.whitened(self.disturbances(self.parameters_at(point)), point)

    def plain_peaks(self) -> list[Peak]:
        k, first, peaks = self.design.basis.shape[1], self.transition.lags.order, []
        for peak in sorted(peaks_of(self.plain), key=lambda one: -one.value):
            values = self.plain.report(self.plain.parameters_at(peak.point))[0]
            memory = values[k : k + self.n_lags - first]
            farthest = 0.9 * FARTHEST * self.scales[first : self.n_lags]
            point = np.insert(peak.point, first, memory.clip(-farthest, farthest))
            peaks.append(Peak(point, peak.value, peak.at_edge, peak.converged))
        return peaks
