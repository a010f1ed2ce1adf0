"""Predictions in a dynamic panel: given last period's y, or else step by step."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from skspatial_bc._data.inputs.dynamic_panel import DynamicPanel
from skspatial_bc._model.predictions.predict import Prediction
from skspatial_bc._model.predictions.scenarios import less_refitted
from skspatial_bc._model.specification.parameters import Estimates
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.effects.panel_effects import PanelEffects, fitted_effects
from skspatial_bc._numerics.effects.predictors import Predictor
from skspatial_bc._numerics.likelihood.transition import Transition
from skspatial_bc._numerics.linalg.arrays import Array, Indices, column_dots
from skspatial_bc._numerics.linalg.probes import diagonal_probes
from skspatial_bc._numerics.linalg.repeated import last_filter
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
    kind: str
    cells: tuple[Indices, Indices]
    """The time of each row to predict, and its unit on the map."""
    values: Array
    """The features of the rows to predict."""

    @cached_property
    def _transition(self) -> Transition:
        return self.problem.transition(self.estimates.nonlinear)

    def _at(self, time: int, others: Array) -> Array:
        """The features (n, k) at `time`: from the rows to predict, or else `others`."""
        times, units = self.cells
        features = others.copy()
        features[units[times == time]] = self.values[times == time]
        return features

    def _trend(self, features: Array) -> Array:
        """Xβ + WXθ in one period."""
        links = [self.data.matrix.operator] if self.data.matrix else []
        terms = self.problem.sample.columns.terms(features, links, features)
        return terms @ self.estimates.coefs

    @cached_property
    def _fitted(self) -> dict[int, Array]:
        """The features of the fit, by time."""
        by_period = np.split(self.data.features, len(self.data.times))
        return dict(zip(self.data.times.tolist(), by_period, strict=True))

    @cached_property
    def _static(self) -> Predictor:
        """The predictor for the fitted periods, with y's time lags as regressors."""
        problem, estimates = self.problem, self.estimates
        nonlinear = problem.layout.of_process(estimates.nonlinear)
        seen = self.data.y, problem.trend(estimates)
        return Predictor(problem.own_process(0.0).at(nonlinear), *seen, self.kind)

    def predict(self, covariance: Array | None) -> tuple[Array, Array]:
        """Each row's mean and error variance.

        The variances are zero unless the `covariance` of the estimates is given.
        """
        (times, units), data = self.cells, self.data
        means, variances = np.zeros((2, len(times)))
        if (is_fitted := np.isin(times, data.times)).any():
            predictor = self._static.with_fixed_effects(self.estimates.sigma2)
            periods = np.searchsorted(data.times, times[is_fitted])
            cells = periods * data.cells.n_units + units[is_fitted]
            means[is_fitted] = predictor.mean(cells)
            if covariance is not None:
                variances[is_fitted] = predictor.variance(cells)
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
                variances[rows] = self._variances(count)[places]
                variances[rows] += column_dots(slopes, covariance[:-1, :-1] @ slopes)
        return means + self._shifts(), variances

    def horizons(self) -> Indices:
        """How many periods each row lies after the last known y; 0 if it was fitted."""
        times, seen = self.cells[0], np.array(list(self.data.responses))
        ahead = times - seen[np.searchsorted(seen, times) - 1]
        return np.where(np.isin(times, self.data.times), 0, ahead)

    def held_out(self) -> tuple[Prediction, Array]:
        """The prediction of each fitted cell without its own y, and that y."""
        predictor = self._static.with_fixed_effects(self.estimates.sigma2)
        cells = np.arange(self.data.cells.size)
        deviations = np.sqrt(self.estimates.sigma2 * predictor.variance(cells))
        return Prediction(predictor.mean(cells), deviations), self.data.y

    def past_errors(self) -> list[Array]:
        """For each horizon from 1, the standardized errors of forecasts within the fit.

        They start in the later half of the periods. Each knows the fit's coefficients,
        but the effects only as the periods up to its start show them.
        """
        data, transition = self.data, self._transition
        shocks = self._static.field.lag_filter @ data.y - self._static.trend
        shocks = shocks.reshape(len(data.times), -1).T
        known = shocks.cumsum(axis=1) / np.arange(1, len(data.times) + 1)
        if not data.cells.by_unit:
            known[:] = known.mean(axis=0) * data.cells.by_period
        last, found = len(data.times) - 1, []
        starts = np.arange(last // 2, last)[-_MOST_STARTS:]
        errors = np.zeros((len(shocks), len(starts)))
        for ahead, variances in enumerate(self._variances(max(len(starts), 1)), 1):
            goes_on = np.isin(data.times[starts] + ahead, data.times)
            if not len(starts := starts[goes_on]):
                break
            added = shocks[:, starts + ahead] - known[:, starts]
            errors = transition.step(errors[:, goes_on], added)
            found.append((errors / np.sqrt(variances)[:, None]).ravel())
        return found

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
        (times, units), transition = self.cells, self._transition
        shifts, shift = np.zeros(len(times)), np.zeros(transition.size)
        for time in range(self.data.times[0], times.max() + 1):
            added = transition.recalled(shift)
            if (before := self._fitted.get(time)) is not None:
                after = less_refitted(
                    self.problem.sample, self._at(time, before), before
                )
                added += self._trend(after) - self._trend(before)
            shift = transition.inverse @ added if added.any() else added
            shown = added if self.kind == "trend" else shift
            shifts[times == time] = shown[units[times == time]]
        return shifts

    @cached_property
    def _effects(self) -> PanelEffects:
        static, cells = self._static, self.data.cells
        if not cells.are_fixed:
            return PanelEffects(np.zeros(cells.n_units), np.zeros(cells.n_periods))
        return fitted_effects(static.field, static.y, static.trend)

    def _means_after(self, origin: int, count: int) -> Array:
        """The forecasts (count, n) for the `count` periods after the y at `origin`.

        The mean time effect stands in for those of these periods.
        """
        transition, effects, means = self._transition, self._effects, []
        y = self.data.responses[origin]
        if np.isnan(y).any():
            raise ValueError(
                "A forecast starts from a period in which some y is missing."
            )
        latest = max(
            (x for x in self._fitted if x <= origin), default=self.data.times[0]
        )
        features = self._at(latest, self._fitted[latest])
        for time in range(origin + 1, origin + count + 1):
            features = self._at(time, features)
            trend = transition.recalled(y) + self._trend(features)
            trend += effects.of_units + effects.of_periods.mean()
            y = transition.inverse @ trend
            means.append(trend if self.kind == "trend" else y)
        return np.array(means)

    def _check_rows_after(self, origin: int, count: int) -> None:
        """Warn if a forecast needs X for a unit and period that have no row."""
        (times, units), columns = self.cells, self.problem.sample.columns
        has_row = np.zeros((count, self.data.cells.n_units), bool)
        rows = (origin < times) & (times <= origin + count)
        has_row[times[rows] - origin - 1, units[rows]] = True
        is_needed = np.maximum.accumulate(has_row[::-1])[::-1]
        is_needed |= bool(self._transition.matrix or columns.durbin)
        if columns.regressors and (lacking := np.count_nonzero(is_needed & ~has_row)):
            warn(
                f"The forecast rests on {lacking:,} cells that have no complete row in "
                "X, so those keep their unit's latest regressors. Pass every unit in "
                "every period since the last y of the fit.",
                RowMatchWarning,
            )

    def _variances(self, count: int) -> Array:
        """The forecast error variances 1 to `count` periods ahead, (count, n).

        The error h periods ahead is Σ ΦʲA⁻¹(uₕ₋ⱼ + γₕ₋ⱼ) over j < h, with A and Φ as in
        `Transition`, the errors u and the time effects γ. An estimated effect is a mean
        over the T fitted periods, and errs alike in all later ones.
        """
        cells, transition, static = self.data.cells, self._transition, self._static
        errors = last_filter(self.problem.filters(self.data.geography).errors)
        colour = errors.inverse(static.process.split(static.field.nonlinear)[1])

        def accumulated(impulses: Array, is_estimated: bool) -> Array:
            total, own, rows = np.zeros_like(impulses), np.zeros(cells.n_units), []
            for response in islice(transition.responses(impulses), count):
                total += response
                own = own + (response**2).sum(axis=1)
                rows.append(
                    own + is_estimated * (total**2).sum(axis=1) / cells.n_periods
                )
            return np.array(rows)

        lagged = [transition.matrix.operator] if transition.matrix else []
        probes = diagonal_probes(np.arange(cells.n_units), [*errors.operators, *lagged])
        variances = sum(accumulated(colour @ z, cells.by_unit) for z in probes.blocks())
        common = accumulated(np.ones((cells.n_units, 1)), is_estimated=True)
        spread = self._effects.of_periods.var(ddof=1)
        return self.estimates.sigma2 * variances + spread * common
