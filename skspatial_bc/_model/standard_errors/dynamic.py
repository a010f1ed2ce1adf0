"""The standard errors of a panel that was fitted by adjusted scores."""

from skspatial_bc._model.methods.dynamic_qml import DynamicQML
from skspatial_bc._model.methods.panel_scores import PanelScores
from skspatial_bc._model.specification.parameters import TIME_LAG
from skspatial_bc._model.standard_errors.structure import ErrorStructure
from skspatial_bc._numerics.hypotheses.score_test import ScoreTest
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import InferenceWarning

_FEW_UNITS = 20
# A distance of the adjusted scores from zero, in their standard deviations.
_FAR_FROM_ROOT = 3.5
_NO_STABLE_PROCESS = (
    "The adjusted scores have no root, and are far from zero at every stable process, "
    "so standard errors and tests do not hold. y may grow without bound, or its errors "
    "persist: try its differences."
)
_NO_ROOT = (
    "The adjusted scores have no root inside the parameter space, so standard errors "
    "and tests do not hold. Look for missing time effects, or try another model."
)
_WITH_FEW = "With so few units, these standard errors are rough."


class ByScores(ErrorStructure):
    """The standard errors of a static panel that was fitted by adjusted scores.

    They come from each unit's share of the scores, and the covariances of those shares.
    """

    label = "by unit"
    method: PanelScores

    def _covariance(self, stage: str) -> Array:
        if self.method.distance_from_root > _FAR_FROM_ROOT:
            warn(_NO_ROOT, InferenceWarning)
        return self.method.covariance()

    def _usual_degrees(self, stage: str, slopes: Array) -> float:
        return self.method.n_units - 1

    def describe(self, stage: str) -> list[str]:
        errors = "of one variance that do not persist over time"
        if self.method.problem.options.robust:
            persist = "do not" if self.data.has_moving_errors else "may"
            errors = f"that {persist} persist, with a variance for each unit"
        note = f"Standard errors: from each unit's scores, for errors {errors}."
        return [note, *self._doubts]

    @property
    def _doubts(self) -> list[str]:
        return [_WITH_FEW] if self.method.n_units < _FEW_UNITS else []


class OverTime(ByScores):
    """A dynamic panel's standard errors, for errors without serial correlation."""

    label = "dynamic"
    method: DynamicQML

    def _covariance(self, stage: str) -> Array:
        if self.method.score_test and self.method.distance_from_root > _FAR_FROM_ROOT:
            warn(_NO_STABLE_PROCESS, InferenceWarning)
        return self.method.covariance()

    def score_tests(self) -> dict[int, ScoreTest]:
        test = self.method.score_test
        return {self.method.layout.place(TIME_LAG).start: test} if test else {}

    def describe(self, stage: str) -> list[str]:
        method = self.method
        variances = "a variance for each unit"
        if not method.problem.options.robust:
            variances = "one variance"
        notes = [
            f"Standard errors: from each unit's scores, for errors with {variances} "
            "that do not persist over time."
        ]
        if test := method.score_test:
            notes.append(_on_a_weak_root(method, test))
        return notes + self._doubts


def _on_a_weak_root(method: DynamicQML, test: ScoreTest) -> str:
    """A summary's note that the coefficient of yₜ₋₁ has a score test, not Wald's."""
    note = (
        "The adjusted likelihood is nearly flat, so the test and the interval of "
        "time_lag_coef are by its score. Standard errors are wide enough to hold that."
    )
    step = method.problem.transition(method.record.point)
    if step.is_stable and test.interval(0.05)[1] < 1:
        return note
    if abs(step.largest_root - 1) < 1e-6:
        note += " It has no peak, so the estimates are the best that are not explosive."
    note += " The data do not rule out a unit root."
    return note if test.is_open else f"{note} The interval assumes no root above one."
