"""Impacts, marginal effects and `what_if` of a field model, on the scale of y."""

from dataclasses import asdict, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from skspatial_bc._data.inputs.features import Table
from skspatial_bc._data.inputs.formula.slopes import Change
from skspatial_bc._model.predictions.fitted_field import FittedField
from skspatial_bc._model.predictions.impacts import Impacts, varying_regressors
from skspatial_bc._model.predictions.marginal_effects import MarginalEffects, Per
from skspatial_bc._model.predictions.omitted_terms import check_change, notes_on_impacts
from skspatial_bc._model.predictions.what_if import scenario_of
from skspatial_bc._model.specification.field_families import PoissonFamily
from skspatial_bc._numerics.effects.multipliers import with_inference
from skspatial_bc._numerics.effects.outcome_scale import (
    Move,
    OutcomeIntervention,
    OutcomeScale,
    with_gradient,
)
from skspatial_bc._numerics.hypotheses.wald import Estimated, critical_value
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask, Sparse
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import InferenceWarning


def _factors(fitted: FittedField, features: Array, known: Indices) -> Array:
    """How much each unit's level counts: by its size, or not at all without one."""
    factors = np.zeros(len(features))
    factors[known] = fitted.family.factors(fitted.sample, features[known])
    return np.nan_to_num(factors)


def _scale(fitted: FittedField, features: Array, known: Indices) -> OutcomeScale:
    sample, field = fitted.sample, fitted.search.model.field
    terms = sample.columns.terms_on_map(features, sample.geography)[:, sample.kept]
    sizes, W = _factors(fitted, features, known), sample.geography.main[0].matrix
    return OutcomeScale(field, fitted.family.law, terms, sizes, W.operator)


def _steps(fitted: FittedField, estimated: Estimated) -> Array:
    """Steps for differences, in columns. Those of β move orthogonal regressors."""
    k, radius = fitted.problem.layout.n_linear, fitted.search.model.field.radius
    axes = np.eye(len(estimated.values))
    axes[:k, :k] = fitted.sample.observed_design.to_coef
    inverse = np.linalg.inv(axes)
    lengths = 1e-4 * np.sqrt(
        np.abs(inverse @ estimated.covariance @ inverse.T).diagonal()
    )
    lengths[k] = min(lengths[k], 1e-5 / radius)  # or it could pass the edge
    return axes * lengths


def _doubts(fitted: FittedField, scale: OutcomeScale, values: Array) -> list[str]:
    """A warning, if the counts that effects rest on are unlike those of this map."""
    data = fitted.sample.on_map
    implied, seen = scale.expected(values)[data.observed].sum(), data.y.sum()
    if not isinstance(fitted.family, PoissonFamily) or 1 / 1.3 < implied / seen < 1.3:
        return []
    doubt = (
        f"These effects are on the counts that X alone leads one to expect: "
        f"{implied:,.0f} in all, where this map has {seen:,.0f}. The field varies too "
        "widely for them to describe it. The coefficients, as logarithms of rate "
        "ratios, still hold."
    )
    warn(doubt, InferenceWarning)
    return [doubt]


class FieldEffects(MarginalEffects):
    """A field model's average effects on the expected y, over the training rows."""

    def __init__(self, fitted: FittedField, estimated: Estimated) -> None:
        super().__init__(fitted.problem, estimated, 0)
        self._fitted, data = fitted, fitted.sample.on_map
        self._scale = _scale(fitted, data.features, data.known)

    @cached_property
    def _lifts(self) -> list[Sparse]:
        """Matrices (features, k) that give each feature its β, and then its θ."""
        sample = self._sample
        is_own = sample.term_columns == np.arange(sample.features.shape[1])[:, None]
        is_lag = np.arange(len(sample.kept)) >= sample.columns.n_plain
        kinds = is_own & ~is_lag, is_own & is_lag
        return [sparse.csr_array(1.0 * x[:, sample.kept]) for x in kinds]

    def _of_terms(self, moves: Sparse, features: Indices | slice) -> Sparse:
        """Changes of some `features`, (rows, features), as a `Move` takes them."""
        return sparse.vstack([moves @ x[features] for x in self._lifts], format="csr")

    def _move(self, change: Change, chosen: Mask | None) -> Move:
        counts = self._scale.sizes[self._units] > 0
        rows = counts if chosen is None else counts & chosen
        if not rows.any():
            raise ValueError("A group of by= has no row with an exposure or trials.")
        step = self._of_terms(sparse.csr_array(change.after[0][rows]), change.features)
        start = change.start
        start = None if start is None else self._of_terms(start[rows], slice(None))
        return Move(self._units[rows], step, start)

    def _effects(
        self, asked: list[tuple[Change, Mask | None]], alpha: float
    ) -> list[Array]:
        scale = self._scale
        at = self._estimated.values, _steps(self._fitted, self._estimated)
        averages = scale.averages((self._move(*one) for one in asked), *at)
        # Spillovers are nearly a numerator over 1 − ρ, as in a linear model.
        of_denominator = (
            -np.array([[0], [1], [1]]) * with_gradient(scale.log_multiplier, *at)[1]
        )
        return [
            with_inference(effect, gradient, of_denominator, self._estimated, alpha)
            for effect, gradient in averages
        ]

    def _notes(self) -> list[str]:
        sample, family = self._sample, self._fitted.family
        event = "" if sample.classes is None else f" of {sample.classes[-1]}"
        notes = [
            f"The effects are on {family.expectation}{event}, averaged over the units."
        ]
        if any(sample.feature_names[j] in self.columns for j in sample.columns.sizes):
            notes.append(
                f"Each effect leaves out the part through {family.size_option}=."
            )
        return notes + _doubts(self._fitted, self._scale, self._estimated.values)

    def table(
        self,
        columns: list[str] | None,
        groups: pd.Series | None,
        alpha: float,
        per: Per,
    ) -> Impacts:
        frame, p_values, of_ratios, notes = super().table(columns, groups, alpha, per)
        return Impacts(frame, p_values, of_ratios, [*self._notes(), *notes])

    def impacts(self, alpha: float) -> Impacts:
        """The derivative of the expected y in each estimated regressor that varies."""
        sample = self._sample
        changes = list(map(self._rise_of, varying_regressors(sample)))
        rows = self._effects([(change, None) for change in changes], alpha)
        note = "Each is a derivative; marginal_effects switches a dummy from 0 to 1."
        notes = [*self._notes(), note, *notes_on_impacts(sample)]
        return Impacts.of(rows, pd.Index([x.name for x in changes]), notes)


def field_what_if(
    fitted: FittedField, table: Table, estimated: Estimated, alpha: float
) -> pd.DataFrame:
    """The table of `what_if`: each row's change of the expected y, then the total."""
    sample, layout = fitted.sample, fitted.problem.layout
    scenario = scenario_of(sample, table)
    change = scenario.change_of_terms(sample.columns)
    check_change(sample, change)
    scale = _scale(fitted, scenario.baseline, scenario.known)
    _doubts(fitted, scale, estimated.values)
    sizes = _factors(fitted, scenario.changed, scenario.known)
    lags, every = (
        fitted.problem.filters(sample.geography).lags,
        np.arange(len(layout.names)),
    )
    order = np.append(np.delete(every, layout.lags), every[layout.lags])
    is_moved = change.any(axis=1) | (sizes != scale.sizes)
    marks = np.broadcast_to(
        1.0 * is_moved[:, None], (len(sizes), len(order) - lags.order)
    )
    outcome = partial(scale.after, change[:, sample.kept], sizes)
    intervention = OutcomeIntervention(
        lags, marks, outcome, order, _steps(fitted, estimated)
    )
    estimated = replace(
        estimated, covariance=estimated.covariance[np.ix_(order, order)]
    )
    z = critical_value(np.inf, alpha)
    effects = intervention.effects(estimated.values[order], estimated.covariance, z)
    frame = pd.DataFrame(asdict(effects)).iloc[np.append(scenario.units, -1)].copy()
    frame.iloc[
        np.flatnonzero(np.isnan(fitted.family.factors(sample, table.values)))
    ] = np.nan
    return frame
