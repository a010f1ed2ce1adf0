"""The standard errors of a dynamic panel."""

from skspatial_bc.linalg.arrays import Array
from skspatial_bc.methods.dynamic_qml import DynamicQML
from skspatial_bc.standard_errors.structure import ErrorStructure

_FEW_UNITS = 20


class OverTime(ErrorStructure):
    """From each unit's share of the scores, and what the shares have in common."""

    label = "dynamic"
    method: DynamicQML

    def _covariance(self, stage: str) -> Array:
        return self.method.covariance()

    def degrees_of_freedom(self, stage: str, slopes: Array) -> float:
        return self.method.data.cells.n_units - 1

    def describe(self, stage: str) -> list[str]:
        method = self.method
        variances = "a variance for each unit"
        if not method.problem.options.robust:
            variances = "one variance"
        notes = [
            f"Standard errors: from each unit's scores, for errors with {variances} "
            "that do not persist over time."
        ]
        if method.data.cells.n_units < _FEW_UNITS:
            notes.append("With so few units, these standard errors are rough.")
        if method.serial_correlation().p_value < 0.05:
            notes.append(
                "A test of serial correlation rejects. That biases time_lag_coef, "
                "under robust=True too: look for a missing regressor, or its lag()."
            )
        return notes
