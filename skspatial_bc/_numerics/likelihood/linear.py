"""The likelihood of any linear spatial process."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from skspatial_bc._numerics.likelihood.concentrated import (
    Likelihood,
    Parameters,
    Profiler,
    Whitened,
    profile_by_point,
    standardized,
)
from skspatial_bc._numerics.likelihood.process import Process, RandomField
from skspatial_bc._numerics.linalg.arrays import Array, Matrix
from skspatial_bc._numerics.linalg.by_period import one_period
from skspatial_bc._numerics.linalg.design import Design, Level
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.forms import FormMoments, Forms
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.linalg.probes import ONE_BLOCK, quick_probes, rough_probes


class LinearLikelihood(Likelihood):
    """The likelihood of ε = E(Ay - Xβ), with A = I - Σ λW and an error filter E.

    The log-Jacobian is log|A| + log|E|, and θ is λ, then the parameters of E. `design`
    has a row for every unit of the map, and `y` one for each observed unit;
    `RandomField` integrates out the others. `y` is held less its `level`, which
    `report` gives back to the intercept.
    """

    def __init__(self, y: Array, design: Design, process: Process) -> None:
        lags, errors = process.lags, process.errors
        self.level = Level.of(y, design, [W.row_sums for W in lags.matrices])
        self.y = y - self.level.value
        self.design, self.process = design, process
        self.scales = np.concatenate([lags.scales, errors.scales])
        if errors.floors is not None:
            self.floors = np.append(np.full(lags.order, -np.inf), errors.floors)
        self.n_innovations = process.n_innovations
        self.has_rough_form = lags.has_rough_form or errors.has_rough_form

    @cached_property
    def n_contrasts(self) -> int:
        return self.process.n_contrasts

    @property
    def has_rough_curvature(self) -> bool:
        process = self.process
        is_list = max(process.lags.order, len(process.errors.matrices)) > 1
        return is_list and process.size > ONE_BLOCK

    def margins(self, nonlinear: Array) -> Array:
        lag_coefs, error_coefs = self.process.split(nonlinear)
        lag_margins = self.process.lags.margins(lag_coefs)
        return np.concatenate([lag_margins, self.process.errors.margins(error_coefs)])

    def search_axes(self) -> list[Array]:
        # Each point is a regression on all units, so two axes must be coarser.
        lags, errors = self.process.lags, self.process.errors
        per_side = 4 if lags.order else 12
        return [lags.grid(per_side), *errors.grids(per_side)]

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        lag_points, error_points = self.process.split(points)
        of_lags = self.process.lags.log_determinant(lag_points, accuracy)
        of_errors = self.process.errors.log_determinant(error_points, accuracy)
        return of_lags + of_errors + self.process.log_weighting

    def with_response(self, y: Array) -> Self:
        """A copy of the likelihood for another y, given less the same `level`."""
        other = copy(self)
        other.y = y
        return other

    def with_trend_noise(self, noise: float) -> Self:
        """A copy of the likelihood where an imputed Xβ has error variance noise·σ²."""
        other = copy(self)
        other.process = replace(self.process, trend_noise=noise)
        return other

    def trend(self, parameters: Parameters) -> Array:
        """Xβ on the whole map."""
        return self.design.basis @ parameters.linear

    def _whole_trend(self, parameters: Parameters, field: RandomField) -> Array:
        """Xβ, plus the estimated fixed effects given y.

        Weights that change by period lag those effects into something that varies.
        """
        trend = self.trend(parameters)
        return trend + field.effects_in(self.y, trend) if field.process.cells else trend

    def profiler(self, responses: Array, reference: Parameters) -> Profiler:
        trend = self.trend(reference)[:, None]
        # `observed` keeps this closure, so `self` in it would make a cycle.
        process, basis = self.process, self.design.basis

        def whitened(point: Array) -> Whitened:
            field = process.at(point)
            regressors = field.whiten @ basis
            residuals = field.innovations(responses, trend)
            return Whitened(residuals, regressors, field.log_jacobian)

        return profile_by_point(whitened, reference)

    def residuals(self, parameters: Parameters) -> Array:
        return self._residuals(parameters, self.process.at(parameters.nonlinear))

    def _residuals(self, parameters: Parameters, field: RandomField) -> Array:
        innovations = field.innovations(self.y, self.trend(parameters))
        return innovations[self.process.observed]

    def simulator(self, parameters: Parameters) -> Callable[[Array], Array]:
        field = self.process.at(parameters.nonlinear)
        trend = self._whole_trend(parameters, field)[:, None]
        sigma = np.sqrt(parameters.variance)
        keep_observed = self.process.place_observed.T
        return lambda draws: keep_observed @ field.responses(sigma * draws, trend)

    def score_chains(
        self, field: RandomField, further: Sequence[Matrix] = ()
    ) -> list[Chain]:
        """The matrix K in the quadratic part e'Ke of each nonlinear parameter's score.

        Each matrix of `further` adds the K of one more error coefficient, at zero.
        """
        project, reduced = field.project, Chain(field.response, field.project)
        lags = [Chain(field.whiten, W, reduced) for W in field.process.lags.operators]
        generators = [*field.generators, *map(field.on_innovations, further)]
        return lags + [Chain(project, G, project) for G in generators]

    def score_forms(self, parameters: Parameters, field: RandomField) -> Forms:
        """The scores of (β, θ, σ²), up to constants, as forms in e = ε / σ.

        On a complete map, with the lag filter A, the error filter E and
        G = -(∂E/∂ρ)E⁻¹, they are

            β:   (EX)'e / σ
            λ:   e'EWA⁻¹E⁻¹e + (EWA⁻¹Xβ)'e / σ
            ρ:   e'Ge
            σ²:  e'e / 2σ²

        On part of a map, e is replaced by its mean given the observed units.
        """
        sigma = np.sqrt(parameters.variance)
        lagged = [Chain(field.whiten, W) for W in self.process.lags.operators]
        mean = field.lag_inverse @ self._whole_trend(parameters, field)
        quadratic = self._score_quadratics(parameters, field)
        linear = [field.whiten @ self.design.basis]
        linear += [lag @ mean for lag in lagged]
        linear.append(np.zeros((self.n_innovations, len(field.generators) + 1)))
        return Forms(quadratic, np.column_stack(linear) / sigma)

    def _score_quadratics(
        self, parameters: Parameters, field: RandomField, further: Sequence[Matrix] = ()
    ) -> list[Chain | None]:
        of_variance = Chain(field.project, scale=1 / (2 * parameters.variance))
        of_coefs = [None] * len(parameters.linear)
        chains, count = self.score_chains(field, further), len(parameters.nonlinear)
        return [*of_coefs, *chains[:count], of_variance, *chains[count:]]

    def forms_to_probe(
        self,
        parameters: Parameters,
        field: RandomField,
        further: Sequence[SpatialMatrix] = (),
    ) -> tuple[Forms, int]:
        """The scores as forms, then ε'Mε for each `further` M; and the probes' length.

        The forms serve for moments alone, since a balanced panel's hold the matrices of
        one period only.
        """
        process, cells = self.process, None
        linear = np.pad(
            self.score_forms(parameters, field).linear, [(0, 0), (0, len(further))]
        )
        if process.one_period:
            field, cells = process.one_period.at(parameters.nonlinear), process.cells
            further = list(map(one_period, further))
        operators = [M.operator for M in further]
        quadratics = self._score_quadratics(parameters, field, operators)
        return Forms(quadratics, linear, cells), field.process.n_innovations

    def score_moments(self, parameters: Parameters, rough: bool = False) -> FormMoments:
        return self._moments(parameters, self.process.at(parameters.nonlinear), rough)

    def information(
        self, parameters: Parameters, rough: bool = False
    ) -> tuple[Array, Array]:
        # One field serves both parts, since it may hold a factorization.
        field = self.process.at(parameters.nonlinear)
        moments = self._moments(parameters, field, rough)
        pool = standardized(self._residuals(parameters, field))
        return moments.normal, moments.covariance(pool)

    def _moments(
        self, parameters: Parameters, field: RandomField, rough: bool
    ) -> FormMoments:
        process = self.process
        forms, size = self.forms_to_probe(parameters, field)
        if rough:
            return forms.moments(rough_probes(size))
        probes = quick_probes(size, effort=1 if process.is_direct else 4)
        if process.is_direct and probes.n_random:
            traces, products = self.known_traces(parameters)
            return forms.moments(probes, traces, products)
        return forms.moments(probes)

    def known_traces(self, parameters: Parameters) -> tuple[Array, Array]:
        """Traces of the score's matrices and of their products; NaN if unknown.

        They come from log-determinants, and hold on a complete map only.
        """
        count, first = len(parameters.vector), len(parameters.linear)
        traces, products = np.full(count, np.nan), np.full((count, count), np.nan)
        lag_coefs, error_coefs = self.process.split(parameters.nonlinear)
        lag = slice(first, first + len(lag_coefs))
        error = slice(lag.stop, -1)
        traces[lag], products[lag, lag] = self.process.lags.traces(lag_coefs)
        traces[error], products[error, error] = self.process.errors.traces(error_coefs)
        traces[-1] = self.n_contrasts / (2 * parameters.variance)
        products[-1] = products[:, -1] = traces / (2 * parameters.variance)
        return traces, products

    def report(self, parameters: Parameters) -> tuple[Array, Array]:
        k, n_lags = len(parameters.linear), self.process.lags.order
        values = parameters.vector
        values[:k] = self.design.to_coef @ parameters.linear
        values[:k] += self.level.coef_shift(parameters.nonlinear[:n_lags])
        return values, self.level.jacobian(self.design, len(values))
