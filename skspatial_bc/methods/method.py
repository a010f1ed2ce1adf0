"""What follows, on demand, from a fit's record."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skspatial_bc.correction.correct import Correction
from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.inference.hypotheses import Estimated, HypothesisTest, wald_test
from skspatial_bc.inference.restrictions import read_restrictions
from skspatial_bc.inputs.features import Table
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.models.problem import Problem
from skspatial_bc.models.record import Record
from skspatial_bc.predictions.impacts import Impacts, average_impacts
from skspatial_bc.predictions.omitted_terms import check_test
from skspatial_bc.predictions.panel_effects import effects_of
from skspatial_bc.predictions.predict import Prediction, Request, predict_rows
from skspatial_bc.predictions.what_if import what_if_frame
from skspatial_bc.runtime.checks import check_option
from skspatial_bc.runtime.parallel import Workers


class Results(ABC):
    """Estimates and covariances in the user's units, in the order of the layout.

    A `method` says which estimates and which covariance are meant, as in `summary`.
    """

    methods: ClassVar[tuple[str, ...]]

    def __init__(self, problem: Problem, record: Record, workers: Workers) -> None:
        self.problem = problem
        self.record = record
        self.workers = workers
        self.sample = problem.sample
        self.layout = problem.layout
        self.correction = record.correction
        self._covariances: dict[str, Array] = {}

    @property
    @abstractmethod
    def method_name(self) -> str:
        """The method of estimation, as a summary's title names it."""

    @abstractmethod
    def correct(self, order: int, resampling: Resampling) -> Correction:
        """The bias correction of the uncorrected fit."""

    @abstractmethod
    def values(self, method: str) -> Array:
        """The estimates of all parameters."""

    @abstractmethod
    def _covariance(self, method: str) -> Array:
        """`covariance`, before it is made symmetric and kept."""

    @abstractmethod
    def describe(self, method: str) -> list[str]:
        """How the estimates and their standard errors were obtained."""

    @abstractmethod
    def correction_table(self) -> dict[str, Array]:
        """The columns of `BiasCorrection.to_frame`."""

    @abstractmethod
    def residuals(self) -> Array:
        """The estimated innovations, in the map's order."""

    @abstractmethod
    def diagnostics(self) -> list[HypothesisTest]:
        """Specification tests of the uncorrected fit."""

    def numerical_notes(self, method: str) -> list[str]:
        """What the estimates owe to the solver's own error, if anything."""
        return []

    @property
    def resampling(self) -> Resampling:
        """The resamples of the correction, which later covariances draw again."""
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

    def covariance(self, method: str) -> Array:
        """The covariance of `values`."""
        if method not in self._covariances:
            with self.problem.working("Standard errors", self.workers.verbose):
                covariance = self._covariance(method)
            self._covariances[method] = (covariance + covariance.T) / 2
        return self._covariances[method]

    def degrees_of_freedom(self, method: str, slopes: Array) -> float:
        """Those of the covariance of functions with these slopes, (q, parameters).

        If they are infinite, tests are by the normal distribution and χ².
        """
        return np.inf

    def criteria(self) -> dict[str, float]:
        """The log-likelihood, AIC and BIC, if there is a likelihood."""
        loglik, count = self.record.loglik, len(self.layout.names)
        if loglik is None:
            return {}
        return {
            "loglik": loglik,
            "aic": 2 * (count - loglik),
            "bic": count * float(np.log(self.sample.on_map.n_contrasts)) - 2 * loglik,
        }

    def estimated(self, method: str) -> Estimated:
        """All that a test or an interval needs."""
        degrees = partial(self.degrees_of_freedom, method)
        return Estimated(self.values(method), self.covariance(method), degrees)

    def wald_test(
        self, equations: ArrayLike, value: ArrayLike | None, method: str
    ) -> HypothesisTest:
        """A joint test of equations in the parameters' names, or of a matrix."""
        terms = self.sample.terms
        omitted = [terms.names[j] for j in terms.omitted]
        restrictions = read_restrictions(equations, value, self.layout.names, omitted)
        check_test(self.sample, restrictions)
        return wald_test(restrictions, self.estimated(method))

    def impacts(self, alpha: float, method: str) -> Impacts:
        """The average effects of each feature."""
        return average_impacts(self.problem, self.estimated(method), alpha)

    @cached_property
    def effects(self) -> dict[str, pd.Series]:
        """A panel's effects, under the estimates of the public attributes."""
        estimates = self.layout.estimates(self.values(self.resolve(None)))
        return effects_of(self.problem, self.record.trend_noise, estimates)

    def what_if(self, table: Table, alpha: float) -> pd.DataFrame:
        """The effect on each unit of giving some units other features."""
        estimated = self.estimated(self.resolve(None))
        return what_if_frame(self.problem, table, estimated, alpha)

    def predict(self, table: Table, request: Request) -> Prediction:
        """The predictions for some rows."""
        return predict_rows(self.problem, self.record.trend_noise, table, request)
