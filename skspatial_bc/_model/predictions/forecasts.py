"""Predictions in a dynamic panel: given last period's y, or else step by step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skspatial_bc._data.inputs.dynamic_panel import DynamicPanel
from skspatial_bc._model.predictions.past import Past, past_of
from skspatial_bc._model.predictions.predict import Prediction
from skspatial_bc._model.predictions.scenarios import less_refitted
from skspatial_bc._model.specification.parameters import Estimates
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.dynamic.forecast_errors import from_shocks, from_start
from skspatial_bc._numerics.dynamic.transition import Steps
from skspatial_bc._numerics.linalg.arrays import (
    Array,
    Indices,
    column_dots,
)
from skspatial_bc._numerics.linalg.operators import Chain, scaling
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import RowMatchWarning

_MOST_STARTS = 30


@dataclass(frozen=True)
class DynamicForecast:
    """A dynamic panel's predictions for some rows, in fitted periods or later ones.

    `kind` names the predictor, such as "conditional".
    """

    problem: Problem
    data: DynamicPanel
    estimates: Estimates
    noise: float
    """The variance that imputed regressors add to Xβ, over σ²."""
    kind: str
    cells: tuple[Indices, Indices]
    """The time of each row to predict, and its unit on the map."""
    values: Array
    """The features of the rows to predict."""
    weights: Array
    """The sample weights of the rows to predict; zero where none is given."""

    @cached_property
    def _steps(self) -> Steps:
        return self.problem.periods.steps(self.estimates.nonlinear)

    def _at(self, time: int, others: Array) -> Array:
        """The features (n, k) at `time`: from the rows to predict, or else `others`."""
        times, units = self.cells
        features = others.copy()
        features[units[times == time]] = self.values[times == time]
        return features

    def _trend(self, time: int, features: Array) -> Array:
        """Xβ + WXθ in one period."""
        links = [W.operator for W in self.problem.periods.matrices_at(time)]
        terms = self.problem.sample.columns.terms(features, links, features)
        return terms @ self.estimates.coefs

    @cached_property
    def _fitted_cells(self) -> Indices:
        """The cell of each row to predict; -1 unless its period was fitted."""
        (times, units), data = self.cells, self.data
        cells = np.searchsorted(data.times, times) * data.cells.n_units + units
        return np.where(np.isin(times, data.times), cells, -1)

    @cached_property
    def _informed(self) -> DynamicPanel:
        """The training data, with what the rows to predict add in cells without a y."""
        data, cells = self.data, self._fitted_cells
        if (is_news := (cells >= 0) & ~np.isin(cells, data.known)).any():
            features = data.features.copy()
            features[cells[is_news]] = self.values[is_news]
            terms = self.problem.sample.columns.terms_on_map(features, data.geography)
            known = np.union1d(data.known, cells[is_news])
            data = replace(data, features=features, terms=terms, known=known)
        is_new = (cells >= 0) & (self.weights > 0) & ~np.isin(cells, data.observed)
        if is_new.any():
            weights = self.problem.periods.stack.weights.copy()
            weights[cells[is_new]] = self.weights[is_new]
            data = replace(data, weights=weights)
        return data

    @cached_property
    def _fitted(self) -> dict[int, Array]:
        """The features of the fitted periods, by time."""
        by_period = np.split(self._informed.features, len(self.data.times))
        return dict(zip(self.data.times.tolist(), by_period, strict=True))

    @cached_property
    def _past(self) -> Past:
        return past_of(self.problem, self._informed, self.estimates, self.noise)

    def _latest(self, origin: int) -> int:
        """The position of the last fitted period up to `origin`; or of the first."""
        return max(int(np.searchsorted(self.data.times, origin, "right")) - 1, 0)

    def predict(self, covariance: Array | None) -> tuple[Array, Array]:
        """Each row's mean and error variance.

        The variances are zero unless the `covariance` of the estimates is given.
        """
        (times, units), data = self.cells, self.data
        means, variances = np.zeros((2, len(times)))
        if (is_fitted := self._fitted_cells >= 0).any():
            asked = self._fitted_cells[is_fitted], self.kind, covariance is not None
            means[is_fitted], variances[is_fitted] = self._past.at_cells(*asked)
        variances *= self.estimates.sigma2
        seen = np.array(list(data.responses))
        origins = seen[np.searchsorted(seen, times) - 1]
        for origin in np.unique(origins[~is_fitted]).tolist():
            rows = ~is_fitted & (origins == origin)
            ahead = times[rows] - origin
            count, places = int(ahead.max()), (ahead - 1, units[rows])
            self._check_rows_after(origin, count)
            means[rows] = self._means_after(origin, count)[places]
            if covariance is not None:
                slopes = self._slopes(origin, count, covariance)[:, *places]
                variances[rows] = self._variances(origin, count)[places]
                variances[rows] += column_dots(slopes, covariance[:-1, :-1] @ slopes)
        return means + self._shifts(), variances

    def horizons(self) -> Indices:
        """How many periods each row lies after the last known y; 0 if it was fitted."""
        times, seen = self.cells[0], np.array(list(self.data.responses))
        ahead = times - seen[np.searchsorted(seen, times) - 1]
        return np.where(np.isin(times, self.data.times), 0, ahead)

    def held_out(self) -> tuple[Prediction, Array]:
        """The prediction of each observed cell without its own y, and that y."""
        means, variances = self._past.at_cells(self.data.observed, self.kind, True)
        deviations = np.sqrt(self.estimates.sigma2 * variances)
        return Prediction(means, deviations), self.data.y

    def past_errors(self) -> list[Array]:
        """For each horizon from 1, the standardized errors of forecasts within the fit.

        They start in the later half of the periods. Each knows the fit's coefficients,
        but the effects only as the periods up to its start show them. Only errors from
        one observed y to another count.
        """
        data, count = self.data, len(self.data.times)
        shocks = self._past.shocks.reshape(count, -1).T
        has_y = self.problem.periods.stack.has_y.reshape(count, -1).T
        known = shocks.cumsum(axis=1) / np.arange(1, count + 1)
        if not data.cells.by_unit:
            known[:] = known.mean(axis=0) * data.cells.by_period
        periods = np.arange((count - 1) // 2, count - 1)[-_MOST_STARTS:]
        deviations = np.sqrt(self._variances(data.times[-1], max(len(periods), 1)))
        found: list[list[Array]] = [[] for _ in periods]
        starts, errors = periods[:0], shocks[:, :0]
        for period in periods + 1:
            if data.times[period] - data.times[period - 1] > 1:
                starts, errors = periods[:0], shocks[:, :0]
                continue
            starts = np.append(starts, period - 1)
            errors = np.pad(errors, [(0, 0), (0, 1)])
            added = shocks[:, [period]] - known[:, starts]
            errors = self._steps[data.times[period]].step(errors, added)
            for start, own in zip(starts, errors.T, strict=True):
                is_seen, ahead = has_y[:, start] & has_y[:, period], period - start - 1
                found[ahead].append((own / deviations[ahead])[is_seen])
        return [np.concatenate(errors) for errors in found if errors]

    def _slopes(self, origin: int, count: int, covariance: Array) -> Array:
        """The forecasts' derivatives in each parameter but σ², refitting the effects.

        Over several periods the parameters' errors add up, so they cannot be ignored.
        """
        layout, at = self.problem.layout, self.estimates
        values = np.r_[at.coefs[self.problem.sample.kept], at.nonlinear, at.sigma2]
        steps = 1e-4 * np.sqrt(covariance.diagonal()).clip(1e-300)
        steps[layout.nonlinear] = steps[layout.nonlinear].clip(max=1e-5)
        moved = (layout.estimates(values + step) for step in np.diag(steps)[:-1])
        means = [replace(self, estimates=x)._means_after(origin, count) for x in moved]
        return (means - self._means_after(origin, count)) / steps[:-1, None, None]

    def _shifts(self) -> Array:
        """What edits to X in the fitted periods add to each row, then and later."""
        times, units = self.cells
        shifts, shift = np.zeros(len(times)), np.zeros(self.data.cells.n_units)
        for time in range(self.data.times[0], times.max() + 1):
            added = self._steps[time].recalled(shift)
            if (before := self._fitted.get(time)) is not None:
                after = less_refitted(
                    self.problem.sample, self._at(time, before), before
                )
                added += self._trend(time, after) - self._trend(time, before)
            shift = self._steps[time].inverse @ added if added.any() else added
            shown = added if self.kind == "trend" else shift
            shifts[times == time] = shown[units[times == time]]
        return shifts

    def _means_after(self, origin: int, count: int) -> Array:
        """The forecasts (count, n) for the `count` periods after the y at `origin`.

        The mean time effect stands in for those of these periods.
        """
        effects, y, means = self._past.effects, self._past.y_at(origin), []
        latest = self.data.times[self._latest(origin)]
        features = self._at(latest, self._fitted[latest])
        for time in range(origin + 1, origin + count + 1):
            features = self._at(time, features)
            trend = self._steps[time].recalled(y) + self._trend(time, features)
            trend += effects.of_units + effects.of_periods.mean()
            y = self._steps[time].inverse @ trend
            means.append(trend if self.kind == "trend" else y)
        return np.array(means)

    def _check_rows_after(self, origin: int, count: int) -> None:
        """Warn if a forecast needs X for a unit and period that have no row."""
        (times, units), columns = self.cells, self.problem.sample.columns
        has_row = np.zeros((count, self.data.cells.n_units), bool)
        rows = (origin < times) & (times <= origin + count)
        has_row[times[rows] - origin - 1, units[rows]] = True
        is_needed = np.maximum.accumulate(has_row[::-1])[::-1]
        is_needed |= bool(self._steps[origin + 1].matrix or columns.durbin)
        if columns.regressors and (lacking := np.count_nonzero(is_needed & ~has_row)):
            warn(
                f"The forecast rests on {lacking:,} cells that have no complete row in "
                "X, so those keep their unit's latest regressors. Pass every unit in "
                "every period since the last y of the fit.",
                RowMatchWarning,
            )

    def _weights_after(self, origin: int, count: int) -> list[Array]:
        """Each later period's sample weights: its rows', or each unit's latest."""
        (times, units), n = self.cells, self.data.cells.n_units
        found, fitted = [np.ones(n)], self._informed.weights
        if fitted is not None:
            found = [fitted.reshape(-1, n)[self._latest(origin)]]
        for time in range(origin + 1, origin + count + 1):
            rows = (times == time) & (self.weights > 0)
            found.append(found[-1].copy())
            found[-1][units[rows]] = self.weights[rows]
        return found[1:]

    def _variances(self, origin: int, count: int) -> Array:
        """The forecast error variances 1 to `count` periods after `origin`, (count, n).

        The error h periods ahead is Σ ΦʲA⁻¹(uₕ₋ⱼ + γₕ₋ⱼ) over j < h, with A and Φ as in
        `Transition`, the errors u and the time effects γ. An estimated effect errs
        alike in all later periods, and a missing y at the origin adds its own error.
        """
        times, past = range(origin + 1, origin + count + 1), self._past
        steps = [self._steps[time] for time in times]
        filters = list(map(self.problem.periods.errors_at, times))
        error_coefs = self.estimates.nonlinear[self.problem.layout.memory.stop :]
        weights = self._weights_after(origin, count)
        each = zip(steps, filters, weights, strict=True)
        kinds = [(id(step), id(own), bytes(of_units)) for step, own, of_units in each]
        settled = max((j + 1 for j, x in enumerate(kinds) if x != kinds[-1]), default=0)
        colours = [
            Chain(own.inverse(error_coefs), scaling(of_units**-0.5))
            for own, of_units in zip(filters[: settled + 1], weights, strict=False)
        ]
        variances = sum(from_start(steps, *errors) for errors in past.errors_at(origin))
        for block in past.unit_probes.blocks():
            variances += from_shocks(steps, [x @ block for x in colours])
        ones, n_periods = np.ones((len(weights[0]), 1)), self.data.cells.n_periods
        common = from_shocks(steps, [ones] * len(colours))
        common += from_start(steps, 0, ones) / n_periods
        spread = past.effects.of_periods.var(ddof=1)
        return self.estimates.sigma2 * variances + spread * common
