"""The base class of all methods of estimation, for any type of y."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.features import Table
from skspatial_bc._model.methods.record import Record
from skspatial_bc._model.predictions.impacts import Horizon, Impacts
from skspatial_bc._model.predictions.marginal_effects import Per
from skspatial_bc._model.predictions.predict import Prediction, Request
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.correction.correct import Correction
from skspatial_bc._numerics.correction.resampling import Resampling
from skspatial_bc._numerics.covariance.degrees import Pair
from skspatial_bc._numerics.hypotheses.wald import Estimated
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._runtime.checks import check_option
from skspatial_bc._runtime.parallel import Workers

# Takes a stage, such as "uncorrected", and gives the covariance of all its estimates
# under the user's `cov_type`.
CovarianceAt = Callable[[str], Array]


class Method(ABC):
    """A way to estimate a `Problem`, with the estimates that it found.

    The constructor estimates, unless it is given the `record` of an earlier fit. A
    `stage` is the user's `method=`: "uncorrected", or a kind of bias-corrected
    estimates. A correction or an effect that a subclass does not implement raises a
    ValueError.
    """

    stages: ClassVar[tuple[str, ...]] = ("uncorrected", "plug_in")
    default_stage: ClassVar[str] = "plug_in"
    """The kind of corrected estimates that a model shows after `bias_correct`."""
    uncorrected_note: ClassVar[str] = ""
    """What the summary of an uncorrected fit says of its bias."""

    def __init__(
        self, problem: Problem, workers: Workers, record: Record | None = None
    ) -> None:
        self.problem, self.workers = problem, workers
        self.sample, self.layout = problem.sample, problem.layout
        self.record = record or self._solve()
        self.correction = self.record.correction

    def _lacks(self, what: str) -> ValueError:
        return ValueError(f"{what} is not available for: {self.problem.family.title}.")

    @property
    @abstractmethod
    def name(self) -> str:
        """The method's name in a summary's title, such as "generalized moments"."""

    # Estimation.

    @classmethod
    def check(cls, problem: Problem) -> None:
        """Refuse data that this method in particular cannot estimate a model on."""
        return

    @staticmethod
    def cheapest(problem: Problem) -> Problem:
        """The problem, set to use the solver that will estimate it fastest."""
        return problem

    @abstractmethod
    def _solve(self) -> Record:
        """Estimate the parameters, and warn of anything doubtful."""

    def values(self, stage: str) -> Array:
        """The estimates of all parameters, in the order of the `Layout`.

        They are bias-corrected unless `stage` is "uncorrected".
        """
        values = self.record.estimates.copy()
        if stage != "uncorrected" and self.correction is not None:
            values[self.corrected] = self.correction.corrected
        return values

    @abstractmethod
    def residuals(self, stage: str) -> Array:
        """A residual for each response, in the order of `sample.on_map.y`."""

    def covariance(self, stage: str) -> Array:
        """The covariance of all estimates, for a model whose `cov_type` names none."""
        raise self._lacks("A covariance")

    def covariances_around(self, covariance: Array) -> list[Pair]:
        """Rough covariances of all estimates, a step either side of the nonlinear ones.

        There is a pair for each principal direction of `covariance`, which is that of
        the nonlinear estimates. The pairs show how uncertain a standard error is.
        """
        return []

    @property
    def is_least_squares(self) -> bool:
        """Whether the estimates are those of OLS, with no bias in β to correct."""
        return False

    # The bias correction.

    @property
    def corrected(self) -> slice:
        """Where the parameters that a bias correction changes stand in the `Layout`."""
        return slice(None)

    def correct(self, order: int, resampling: Resampling) -> Correction:
        """Estimate the bias of the uncorrected fit, and subtract it."""
        raise self._lacks("bias_correct")

    @property
    def n_controls(self) -> int:
        """The number of control variates in a correction; each needs resamples."""
        return 0

    def describe_correction(self, correction: Correction) -> str:
        """How the correction was obtained, in a phrase for the summary."""
        return f"a bootstrap with {self.record.n_boot:,} refits"

    def correction_warnings(self, correction: Correction) -> list[str]:
        """The warnings that `bias_correct` must give about this correction."""
        return correction.notes

    def correction_table(
        self, correction: Correction, covariance: CovarianceAt
    ) -> dict[str, Array]:
        """The columns of `BiasCorrection.to_frame`."""
        return {
            "uncorrected": correction.by_order[0],
            "bc2": correction.corrected,
            "se1": np.sqrt(covariance("uncorrected").diagonal()[self.corrected]),
            "se2": np.sqrt(covariance(self.resolve(None)).diagonal()[self.corrected]),
            "mc_error": correction.mc_error,
        }

    @property
    def resampling(self) -> Resampling:
        """The bias correction's seed and number of resamples, to draw them again."""
        record, correction = self.record, self.correction
        is_automatic = correction is not None and correction.is_automatic
        return Resampling(record.n_boot, record.seed, self.workers, is_automatic)

    def resolve(self, stage: str | None) -> str:
        """Check a user's `method=`, and name the estimates that it selects.

        None selects the `default_stage` after a bias correction, else "uncorrected".
        """
        check_option("method", stage, (None, *self.stages))
        if self.correction is None:
            if stage not in (None, "uncorrected"):
                raise ValueError(f"method={stage!r} needs bias_correct() first.")
            return "uncorrected"
        if self.correction.order == 1 and not self.is_least_squares:
            return "uncorrected"
        return stage or self.default_stage

    # Predictions and effects, on the scale of y.

    @abstractmethod
    def predict(self, table: Table, request: Request) -> Prediction:
        """The expected y of each row of `table`, which has no missing features."""

    def predict_interval(
        self, table: Table, request: Request, alpha: float, covariance: CovarianceAt
    ) -> Array:
        """The prediction and the bounds of its interval, (3, rows)."""
        raise self._lacks("predict_interval")

    def impacts(self, estimated: Estimated, alpha: float, horizon: Horizon) -> Impacts:
        """The average direct, indirect and total effect of each feature."""
        raise self._lacks("impacts")

    def marginal_effects(
        self,
        estimated: Estimated,
        columns: list[str] | None,
        groups: pd.Series | None,
        alpha: float,
        horizon: Horizon,
        per: Per,
    ) -> Impacts:
        """The average marginal effects of `columns` of X, in each group of rows."""
        raise self._lacks("marginal_effects")

    def what_if(self, table: Table, estimated: Estimated, alpha: float) -> pd.DataFrame:
        """The change of y if X becomes `table`: one row for each, then the total."""
        raise self._lacks("what_if")

    # The summary.

    def pseudo_r2(self, values: Array) -> float:
        """The pseudo-R² at these parameter `values`; NaN if the model has none."""
        return np.nan

    def facts(self) -> dict[str, str]:
        """The method's own entries, label to text, for the head of a summary."""
        return {}

    def numerical_notes(self, stage: str, covariance: CovarianceAt) -> list[str]:
        """A summary's notes on the iterative solver's numerical error, if any."""
        return []
