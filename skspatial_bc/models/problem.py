"""A family on a sample: all that is known of a model before it is estimated."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skspatial_bc.inputs.omitted import too_few_rows
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.likelihood.heteroskedastic import VarianceModel
from skspatial_bc.likelihood.panel_process import panel_process
from skspatial_bc.likelihood.process import Process
from skspatial_bc.linalg.arrays import Array, Indices, Matrix
from skspatial_bc.linalg.factorization import check_factorizable
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.precision import constant_columns
from skspatial_bc.linalg.probes import ONE_BLOCK
from skspatial_bc.linalg.repeated import base_filter, filter_of, one_period
from skspatial_bc.models.families import Family
from skspatial_bc.models.parameters import VARIANCE, Estimates, Layout
from skspatial_bc.models.record import Record
from skspatial_bc.runtime.blas import single_threaded
from skspatial_bc.runtime.progress import Verbose, counting_steps
from skspatial_bc.weights.geography import Geography

# A column is fitted perfectly if this share of its length, or less, is left.
_PERFECT = 1e-7


class Filters(NamedTuple):
    """I - Σ λW and I - Σ ρM. Either may have no matrices."""

    lags: SpatialFilter
    errors: SpatialFilter

    def split(self, nonlinear: Array) -> tuple[Array, Array]:
        """λ and ρ, which lead the nonlinear parameters."""
        lag_coefs, others = np.split(nonlinear, [self.lags.order])
        return lag_coefs, others[: self.errors.order]

    def margin(self, nonlinear: Array) -> float:
        """How far λ and ρ are from their edge."""
        lag_coefs, error_coefs = self.split(nonlinear)
        return min(self.lags.margin(lag_coefs), self.errors.margin(error_coefs))


class Problem(ABC):
    """A model to estimate. A subclass is a method of estimation.

    What it caches serves the fit, its corrections and its reports alike.
    """

    def __init__(self, family: Family, sample: Sample, solver: str = "auto") -> None:
        self.family = family
        self.sample = sample
        self.solver = solver
        self.layout = Layout(family.groups, sample)

    @abstractmethod
    def solve(self) -> Record:
        """Estimate the parameters, and warn of anything doubtful."""

    def cheapest(self) -> Self:
        """The same problem, with the solver that will estimate it soonest."""
        return self

    @contextmanager
    def working(self, title: str, verbose: Verbose) -> Iterator[None]:
        """Show progress, and spare thin algebra the overhead of BLAS threads."""
        operators = (layer.matrix.operator for layer in self.sample.geography.layers)
        heavy = any(isinstance(W, np.ndarray) and len(W) > ONE_BLOCK for W in operators)
        threads = nullcontext() if heavy else single_threaded()
        with counting_steps(title, verbose), threads:
            yield

    @cached_property
    def variances(self) -> VarianceModel:
        """The variance features, of which most families have none."""
        features = self.sample.on_map.features
        return VarianceModel.of(features[:, self.sample.columns.variance])

    def central_variance(self, estimates: Estimates) -> float:
        """σ² at the mean of the variance features, where a process takes it."""
        shift = self.variances.log_shift(self.layout.members(VARIANCE, estimates))
        return float(estimates.sigma2 * np.exp(shift))

    def filters(self, geography: Geography) -> Filters:
        """The model's filters on a map."""
        lags = self.family.lag_layers(geography)
        return Filters(
            filter_of([layer.matrix for layer in lags], self.solver),
            filter_of([layer.matrix for layer in geography.error], self.solver),
        )

    def process(
        self,
        geography: Geography,
        features: Array,
        observed: Indices,
        known: Indices,
        noise: float,
        weights: Array | None = None,
    ) -> Process:
        """The model on a map where `observed` units have y, and `known` ones X."""
        size, centre = len(features), self.variances.centre
        filters = self.filters(geography)
        centred = features[:, self.sample.columns.variance] - centre
        errors = self.family.errors(filters.errors, VarianceModel(centred, centre))
        is_unknown = np.ones(size, dtype=bool)
        is_unknown[known] = False
        unknown = np.flatnonzero(is_unknown)
        if geography.cells is not None:
            return panel_process(
                geography.cells, *filters, observed, unknown, noise, weights
            )
        return Process(size, filters.lags, errors, observed, unknown, noise, weights)

    def check_estimable(self) -> None:
        """Refuse data that leave no residual variance to estimate."""
        data, n_parameters = self.sample.on_map, len(self.layout.names) - 1
        if self.sample.on_map.n_contrasts <= n_parameters:
            n_effects = len(data.y) - self.sample.on_map.n_contrasts
            raise too_few_rows(len(data.y), n_parameters + n_effects)
        if constant_columns(data.y[:, None])[0]:
            raise ValueError("y is constant, so there is nothing to explain.")
        filters = self.filters(data.geography)
        self._check_effects(filters.lags)
        for spatial in map(base_filter, filters):
            if spatial.order and self.solver == "direct":
                check_factorizable([W.csr for W in spatial.matrices])
        # On a uniform map the intercept does so, and the fit ends at the edge.
        matrices = filters.lags.matrices + filters.errors.matrices
        if any(self._is_absorbed(W.operator) for W in matrices if not W.is_uniform):
            raise ValueError(
                "The regressors absorb the spatial lag, whatever y is, so its "
                "coefficient cannot be estimated. That happens if the weights link "
                "all members of equally large groups, and X has a dummy for each "
                "group. Drop the dummies, or use weights that vary within groups."
            )
        lags = filters.lags if data.is_complete else SpatialFilter()
        lag_coefs = self._perfect_lag_coefs(lags)
        if lag_coefs is not None and not self._ends_at_edge(lags, lag_coefs):
            raise ValueError(
                "The regressors, with any spatial lag of y, give a perfect fit, so "
                "there is no error to model. Look for a column of X made from y."
            )

    def _check_effects(self, lags: SpatialFilter) -> None:
        data, cells = self.sample.on_map, self.sample.geography.cells
        if cells is None or not cells.are_fixed:
            return
        if np.linalg.norm(data.within(data.y)) < 1e-12 * np.linalg.norm(data.y):
            raise ValueError(
                f"effects={cells.effects!r} leaves nothing of y to explain."
            )
        for W in map(one_period, lags.matrices):
            if cells.by_period and not W.has_equal_row_sums:
                islands = np.count_nonzero(W.n_neighbours == 0)
                fix = "Use standardize='row'"
                if islands:
                    fix = f"Link the {islands} island(s), as attach_islands does"
                raise ValueError(
                    "With a lag, time effects need weights whose rows have equal sums. "
                    f"{fix}, or use effects='unit' and dummies for the periods in X."
                )

    def _is_absorbed(self, W: Matrix) -> bool:
        """Whether Wz = cz + Xb for every z. One irregular z stands for all."""
        observed, design = self.sample.on_map.observed, self.sample.observed_design
        z = np.zeros(W.shape[0])
        z[observed] = np.sin(np.arange(1.0, len(observed) + 1) ** 2)
        columns = self.sample.on_map.within(np.column_stack([z, W @ z])[observed])
        own, lagged = design.residuals(columns).T
        rest = lagged - own * (own @ lagged) / (own @ own)
        return bool(np.linalg.norm(rest) < _PERFECT * np.linalg.norm(lagged))

    def _perfect_lag_coefs(self, lags: SpatialFilter) -> Array | None:
        """The λ with y = Σ λWy + Xβ exactly, if there is one."""
        y, design = self.sample.on_map.y, self.sample.observed_design
        columns = np.column_stack([*(W @ y for W in lags.operators), y])
        columns = self.sample.on_map.within(columns)
        if design.constant is not None:
            columns -= columns.mean(axis=0)
        negligible = _PERFECT * np.linalg.norm(columns, axis=0)
        # The second pass removes the rounding of the first.
        rest = design.residuals(design.residuals(columns))
        rest[:, np.linalg.norm(rest, axis=0) <= negligible] = 0
        lag_coefs = np.linalg.lstsq(rest[:, :-1], rest[:, -1])[0].astype(float)
        unexplained = np.linalg.norm(rest[:, -1] - rest[:, :-1] @ lag_coefs)
        return lag_coefs if unexplained <= negligible[-1] else None

    def _ends_at_edge(self, lags: SpatialFilter, lag_coefs: Array) -> bool:
        """Whether the method stops, and warns, short of these lag coefficients."""
        return False
