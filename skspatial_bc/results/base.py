"""A fitted model: what is stored about it, and what follows from that on demand."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skspatial_bc.correction.correct import Correction
from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.inference.hypotheses import HypothesisTest
from skspatial_bc.inputs.sample import Sample, too_few_rows
from skspatial_bc.likelihood.autoregressive import (
    AutoregressiveErrors,
    sarar_likelihood,
)
from skspatial_bc.likelihood.base import Likelihood
from skspatial_bc.likelihood.heteroskedastic import VarianceModel
from skspatial_bc.likelihood.process import ErrorModel, Process
from skspatial_bc.linalg.arrays import Array, independent_columns
from skspatial_bc.linalg.design import Design, centring
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.newton import EDGE
from skspatial_bc.linalg.probes import ONE_BLOCK
from skspatial_bc.runtime.checks import check_option
from skspatial_bc.runtime.parallel import Workers, single_threaded
from skspatial_bc.runtime.progress import counting_steps
from skspatial_bc.weights.geography import Geography


def _autoregressive(spatial_filter: SpatialFilter, _: VarianceModel) -> ErrorModel:
    return AutoregressiveErrors(spatial_filter)


@dataclass(frozen=True)
class Family:
    """What tells one kind of model from another."""

    title: str
    has_lag: bool = False
    has_error: bool = False
    has_power: bool = False
    has_variance: bool = False
    errors: Callable[[SpatialFilter, VarianceModel], ErrorModel] = _autoregressive
    likelihood: Callable[[Array, Design, Process], Likelihood] = sarar_likelihood


@dataclass(frozen=True)
class Record:
    """Everything about a fit that cannot be worked out again."""

    sample: Sample
    options: dict[str, Any]
    estimates: Array = field(default_factory=lambda: np.empty(0))
    """The uncorrected parameters that have no closed form."""
    loglik: float | None = None
    trend_noise: float = 0.0
    notes: list[str] = field(default_factory=list)
    correction: Correction | None = None
    n_boot: int = 0
    seed: int = 0


class Results(ABC):
    """Estimates and covariances in the user's units, in the order of `names`."""

    method_name: str
    methods: tuple[str, ...]
    reaches_edge = False
    """Whether the estimator stops, and warns, at the edge of the lags' space."""

    def __init__(self, family: Family, record: Record, workers: Workers) -> None:
        self.family, self.record, self.workers = family, record, workers
        self.sample, self.correction = record.sample, record.correction
        geography = self.sample.geography
        self.counts = {
            "lag_coef": len(geography.main) * family.has_lag,
            "error_coef": len(geography.error),
            "power": int(family.has_power),
            "variance_coef": len(self.sample.columns.variance),
        }
        self.n_linear = int(self.sample.kept.sum())
        self._covariances: dict[str, Array] = {}

    @abstractmethod
    def estimated(self) -> Self:
        """These results with the parameters estimated."""

    @abstractmethod
    def correct(self, order: int, resampling: Resampling) -> Correction: ...

    @abstractmethod
    def values(self, method: str) -> Array: ...

    @abstractmethod
    def _covariance(self, method: str) -> Array: ...

    @abstractmethod
    def describe(self, method: str) -> list[str]:
        """How the estimates and their standard errors were obtained."""

    @abstractmethod
    def correction_table(self) -> dict[str, Array]: ...

    @abstractmethod
    def residuals(self) -> Array:
        """The estimated innovations, in the map's order."""

    @abstractmethod
    def diagnostics(self) -> list[HypothesisTest]: ...

    def updated(self, **changes: Any) -> Self:
        """The results for a changed record, of the same sample."""
        return type(self)(self.family, replace(self.record, **changes), self.workers)

    @property
    def resampling(self) -> Resampling:
        return Resampling(self.record.n_boot, self.record.seed, self.workers)

    def resolve(self, method: str | None) -> str:
        """The method to use: by default, the one behind the public attributes."""
        check_option("method", method, (None, *self.methods))
        if self.correction is None:
            if method not in (None, "uncorrected"):
                raise ValueError(f"method={method!r} needs bias_correct() first.")
            return "uncorrected"
        if self.correction.order == 1 and self.record.estimates.size:
            return "uncorrected"
        return method or self.default_method()

    def default_method(self) -> str:
        """The method of a corrected fit."""
        return "plug_in"

    @contextmanager
    def working(self, title: str) -> Iterator[None]:
        """Show progress, and spare thin algebra the overhead of BLAS threads."""
        operators = (layer.matrix.operator for layer in self.sample.geography.layers)
        heavy = any(isinstance(W, np.ndarray) and len(W) > ONE_BLOCK for W in operators)
        threads = nullcontext() if heavy else single_threaded()
        with counting_steps(title, self.workers.verbose), threads:
            yield

    def covariance(self, method: str) -> Array:
        if method not in self._covariances:
            with self.working("Standard errors"):
                covariance = self._covariance(method)
            self._covariances[method] = (covariance + covariance.T) / 2
        return self._covariances[method]

    def place(self, group: str) -> slice:
        """Where a group of nonlinear parameters stands in `names`."""
        before = list(self.counts)[: list(self.counts).index(group)]
        start = self.n_linear + sum(self.counts[name] for name in before)
        return slice(start, start + self.counts[group])

    @cached_property
    def names(self) -> list[str]:
        sample = self.sample
        names = [
            n for n, kept in zip(sample.term_names, sample.kept, strict=True) if kept
        ]
        for group, listed in zip(self.counts, sample.listed, strict=False):
            count = self.counts[group]
            names += (
                [f"{group}[{r}]" for r in range(count)] if listed else [group] * count
            )
        names += ["power"] * self.family.has_power
        names += [f"variance_coef[{sample.names[j]}]" for j in sample.columns.variance]
        return [*names, "sigma2"]

    @property
    def nonlinear_names(self) -> list[str]:
        return self.names[self.n_linear : -1]

    def criteria(self) -> dict[str, float]:
        """The log-likelihood, AIC and BIC, if there is a likelihood."""
        if (loglik := self.record.loglik) is None:
            return {}
        count, log_n = len(self.names), float(np.log(len(self.sample.y)))
        return {
            "loglik": loglik,
            "aic": 2 * (count - loglik),
            "bic": count * log_n - 2 * loglik,
        }

    @cached_property
    def variances(self) -> VarianceModel:
        return VarianceModel.of(
            self.sample.view.features[:, self.sample.columns.variance]
        )

    def filters(self, geography: Geography) -> tuple[SpatialFilter, SpatialFilter]:
        """The lag filter and the error filter."""
        lags = geography.main if self.family.has_lag else []
        return (
            SpatialFilter([layer.matrix for layer in lags]),
            SpatialFilter([layer.matrix for layer in geography.error]),
        )

    def process(
        self,
        geography: Geography,
        features: Array,
        observed: Array,
        known: Array,
        noise: float,
    ) -> Process:
        """The model on a map where `known` units have their own features."""
        size, centre = len(features), self.variances.centre
        lags, error_filter = self.filters(geography)
        variances = VarianceModel(
            features[:, self.sample.columns.variance] - centre, centre
        )
        unknown = np.ones(size, dtype=bool)
        unknown[known] = False
        errors = self.family.errors(error_filter, variances)
        return Process(size, lags, errors, observed, np.flatnonzero(unknown), noise)

    def check_estimable(self) -> None:
        """Refuse data that leave no residual variance to estimate."""
        view, n_parameters = self.sample.view, len(self.names) - 1
        if len(view.y) <= n_parameters:
            raise too_few_rows(len(view.y), n_parameters)
        if not np.ptp(view.y):
            raise ValueError("y is constant, so there is nothing to explain.")
        lags = self.filters(view.geography)[0]
        lagged = [
            W @ view.y for W in lags.operators if len(view.y) == len(view.features)
        ]
        terms = view.observed_terms[:, self.sample.kept]
        columns = np.column_stack([terms, *lagged, view.y])
        columns -= centring(columns)[0]
        if independent_columns(columns)[-1]:
            return
        # A perfect fit that needs a singular filter is an optimum at the edge.
        lag_coefs = np.linalg.lstsq(columns[:, :-1], columns[:, -1])[0][
            terms.shape[1] :
        ]
        if not (lagged and self.reaches_edge and lags.margin(lag_coefs) < EDGE):
            raise ValueError(
                "The regressors, with any spatial lag of y, give a perfect fit, so "
                "there is no error to model. Look for a column of X made from y."
            )
