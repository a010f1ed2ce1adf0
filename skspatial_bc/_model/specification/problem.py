"""A model family with its data and options: all that is known before estimation."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skspatial_bc._data.inputs.panel import Panel
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.weights.geography import Geography
from skspatial_bc._model.specification.families import Family, GaussianFamily
from skspatial_bc._model.specification.method_options import MethodOptions
from skspatial_bc._model.specification.parameters import VARIANCE, Estimates, Layout
from skspatial_bc._model.specification.periods import Periods
from skspatial_bc._numerics.dynamic.transition import Transition
from skspatial_bc._numerics.likelihood.concentrated import Likelihood
from skspatial_bc._numerics.likelihood.heteroskedastic import VarianceModel
from skspatial_bc._numerics.likelihood.linear import LinearLikelihood
from skspatial_bc._numerics.likelihood.panel_process import panel_process
from skspatial_bc._numerics.likelihood.process import Process
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.by_period import filter_of
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.iterative import FINE
from skspatial_bc._numerics.linalg.probes import ONE_BLOCK
from skspatial_bc._runtime.blas import single_threaded
from skspatial_bc._runtime.progress import Verbose, counting_steps


class Filters(NamedTuple):
    """A model's spatial filters: I - Σ λW for y, and I - Σ ρM for the errors.

    Either may have no matrices.
    """

    lags: SpatialFilter
    errors: SpatialFilter

    def split(self, nonlinear: Array) -> tuple[Array, Array]:
        """λ and ρ, taken from the start of a vector of nonlinear parameters."""
        lag_coefs, others = np.split(nonlinear, [self.lags.order])
        return lag_coefs, others[: self.errors.order]

    def margin(self, nonlinear: Array) -> float:
        """How far λ and ρ are inside their parameter space: 1 at zero, 0 at the edge.

        The result is negative outside.
        """
        lag_coefs, error_coefs = self.split(nonlinear)
        return min(self.lags.margin(lag_coefs), self.errors.margin(error_coefs))


class Problem:
    """A model that is ready to estimate: its family, its data and its options.

    What it caches serves the fit, the bias corrections and the reports.
    """

    def __init__(self, family: Family, sample: Sample, options: MethodOptions) -> None:
        self.family, self.sample, self.options = family, sample, options
        self.layout = Layout(family.all_groups(sample), sample)

    def with_options(self, options: MethodOptions) -> "Problem":
        """A problem with this model and these data, but other estimation options."""
        is_same = options is self.options
        return self if is_same else Problem(self.family, self.sample, options)

    @contextmanager
    def working(self, title: str, verbose: Verbose) -> Iterator[None]:
        """A context for a long step, which shows its progress under `title`.

        BLAS runs on one thread, to spare the overhead, unless a W is large and dense.
        """
        operators = (layer.matrix.operator for layer in self.sample.geography.layers)
        heavy = any(isinstance(W, np.ndarray) and len(W) > ONE_BLOCK for W in operators)
        threads = nullcontext() if heavy else single_threaded()
        with counting_steps(title, verbose), threads:
            yield

    @cached_property
    def variances(self) -> VarianceModel:
        """The variance function σ² exp(z'γ). In most families z has no columns."""
        features = self.sample.on_map.features
        return VarianceModel.of(features[:, self.sample.columns.variance])

    def centred(self, features: Array) -> Array:
        """The variance features z of some rows, less their training means."""
        return features[:, self.sample.columns.variance] - self.variances.centre

    def central_variance(self, estimates: Estimates) -> float:
        """The error variance at the mean variance features: the σ² of a `Process`."""
        shift = self.variances.log_shift(self.layout.members(VARIANCE, estimates))
        return float(estimates.sigma2 * np.exp(shift))

    def filters(self, geography: Geography) -> Filters:
        """The model's filters I - Σ λW and I - Σ ρM, for the map `geography`."""
        is_own = geography is self.sample.on_map.geography
        return self._own_filters if is_own else self._new_filters(geography)

    @cached_property
    def _own_filters(self) -> Filters:
        """The training map's filters, whose solvers keep what they have worked out."""
        return self._new_filters(self.sample.on_map.geography)

    def _new_filters(self, geography: Geography) -> Filters:
        lags, solver = self.family.lag_layers(geography), self.options.solver
        if solver == "auto" and not self.sample.on_map.is_complete:
            solver = FINE
        return Filters(
            filter_of([layer.matrix for layer in lags], solver),
            filter_of([layer.matrix for layer in geography.error], solver),
        )

    def trend(self, estimates: Estimates) -> Array:
        """Xβ at each unit of the training map, plus τyₜ₋₁ + ηWyₜ₋₁ if it is dynamic."""
        data, memory = self.sample.on_map, estimates.nonlinear[self.layout.memory]
        return data.terms @ estimates.coefs + data.earlier @ memory

    @cached_property
    def periods(self) -> Periods:
        """A panel's model, period by period."""
        data = self.sample.on_map
        assert isinstance(data, Panel)
        return Periods(data, self.layout, *self.filters(data.geography))

    def transition(self, nonlinear: Array) -> Transition:
        """A dynamic panel's step from yₜ₋₁ to yₜ, under the last weights given."""
        return self.periods.final_step(nonlinear)

    def process(
        self,
        geography: Geography,
        features: Array,
        observed: Indices,
        known: Indices,
        noise: float,
        weights: Array | None = None,
    ) -> Process:
        """The model's spatial process on a map, without values for its parameters.

        The `observed` units have y, and the `known` ones X. At all others X is imputed,
        and `noise` is the variance that this adds to Xβ, over σ².
        """
        size, (lags, spatial) = len(features), self.filters(geography)
        is_unknown = np.ones(size, dtype=bool)
        is_unknown[known] = False
        seen = observed, np.flatnonzero(is_unknown), noise, weights
        if geography.cells is not None:
            process = panel_process(geography.cells, lags, spatial, *seen)
            # Tests add the weights of Durbin terms, which may change on their own.
            return replace(process, one_period=None) if geography.changes else process
        variances = VarianceModel(self.centred(features), self.variances.centre)
        errors = self.family.errors(spatial, variances)
        return Process(size, lags, errors, *seen)

    def own_process(self, noise: float) -> Process:
        """The model's spatial process on the training map.

        `noise` is the variance that imputed regressors add to Xβ, over σ².
        """
        data = self.sample.on_map
        seen = data.features, data.observed, data.known
        return self.process(data.geography, *seen, noise, data.weights)

    def likelihood(self, noise: float = 0.0) -> Likelihood:
        """The model's Gaussian likelihood of the training data.

        `noise` is the variance that imputed regressors add to Xβ, over σ².
        """
        if not noise or self.sample.on_map.is_complete:
            return self._without_noise
        assert isinstance(self._without_noise, LinearLikelihood)
        return self._without_noise.with_trend_noise(noise)

    @cached_property
    def _without_noise(self) -> Likelihood:
        data, process = self.sample.on_map, self.own_process(0.0)
        assert isinstance(self.family, GaussianFamily)
        return self.family.likelihood(data.y_for_lags, self.sample.design, process)
