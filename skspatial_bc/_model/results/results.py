"""A fitted model: its estimates, joined with their standard errors."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skspatial_bc._data.inputs.term_names import with_whole_terms
from skspatial_bc._model.methods.method import Method
from skspatial_bc._model.predictions.fixed_effects import labelled_effects
from skspatial_bc._model.predictions.omitted_terms import check_test
from skspatial_bc._model.standard_errors.choice import structure_for
from skspatial_bc._numerics.hypotheses.restrictions import (
    Restrictions,
    read_restrictions,
)
from skspatial_bc._numerics.hypotheses.result import HypothesisTest
from skspatial_bc._numerics.hypotheses.wald import Estimated, wald_test
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._runtime.checks import listing

_AFTER_A_TREND = (
    "A regressor is a fitted trend, so this model is for prediction: its standard "
    "errors do not hold, and its effects are not those of the columns behind the trend."
)


class Results:
    """A fit's estimates and covariances, in the user's units and the `Layout`'s order.

    A `stage` says which estimates and covariance are meant, as `summary(method=)` does:
    "uncorrected", or a bias-corrected kind such as "plug_in".
    """

    def __init__(self, method: Method) -> None:
        self.method = method
        self.problem, self.record = method.problem, method.record
        self.sample, self.layout = method.sample, method.layout
        self.correction = method.record.correction
        self.errors = structure_for(self.problem.options, self.sample)(method)
        self._values: dict[str, Array] = {}

    def working(self, title: str) -> AbstractContextManager[None]:
        """A context for a long step, which shows progress and limits BLAS threads."""
        return self.problem.working(title, self.method.workers.verbose)

    def resolve(self, stage: str | None = None) -> str:
        """Check a user's `method=`, and name the estimates that it selects.

        None selects the estimates behind the public attributes, such as `coef_`.
        """
        return self.method.resolve(stage)

    def values(self, stage: str) -> Array:
        """The estimates of all parameters, bias-corrected or not as `stage` says."""
        if stage not in self._values:
            self._values[stage] = self.method.values(stage)
        return self._values[stage] * self.layout.scales + self.layout.shifts

    def covariance(self, stage: str) -> Array:
        """The covariance of all estimates, bias-corrected or not as `stage` says."""
        scales = self.layout.scales
        return self.errors.covariance(stage) * np.outer(scales, scales)

    def residuals(self) -> Array:
        """The residuals ε of the training rows that have a response, in y's units."""
        data, residuals = self.sample.on_map, self.method.residuals(self.resolve())
        if data.weights is not None:
            residuals = residuals / np.sqrt(data.weights[data.observed])
        return residuals[self.sample.ranks]

    def warnings(self) -> list[str]:
        """The warnings of the fit, its bias correction and its standard errors."""
        corrected = [] if self.correction is None else self.correction.notes
        found = self.record.warnings + corrected + self.errors.warnings
        found += [_AFTER_A_TREND] * bool(self.sample.is_cross_fitted.any())
        return list(dict.fromkeys(found))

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

    def estimated(self, stage: str) -> Estimated:
        """The estimates, covariance and degrees of freedom, for tests and intervals."""

        def degrees(slopes: Array) -> float:
            return self.errors.degrees_of_freedom(stage, slopes * self.layout.scales)

        values, covariance = self.values(stage), self.covariance(stage)
        return Estimated(values, covariance, degrees, self.errors.score_tests())

    def wald_test(
        self, equations: Any, value: ArrayLike | None, stage: str
    ) -> HypothesisTest:
        """A Wald test of restrictions: equations in parameter names, or a matrix."""
        terms = self.sample.terms
        omitted = [terms.names[j] for j in terms.omitted]
        equations = _by_name(equations, self.layout.names)
        if isinstance(equations, str):
            equations = [equations]
        names, title = self.layout.names, None
        if isinstance(equations, list | tuple) and all(
            isinstance(x, str) for x in equations
        ):
            expanded = [with_whole_terms(one, names) for one in equations]
            title = ", ".join(own for _, own in expanded)
            equations = [x for rows, _ in expanded for x in rows]
        restrictions = read_restrictions(equations, value, names, omitted)
        matrix, target, as_read, offset = restrictions
        restrictions = Restrictions(matrix, target, title or as_read)
        check_test(self.sample, restrictions)
        estimated = self.estimated(stage)
        test = wald_test(restrictions, estimated)
        if len(matrix) > 1:
            return test
        row = matrix[0]
        estimate = float(row @ estimated.values) + offset
        error = float(np.sqrt(row @ estimated.covariance @ row))
        return replace(test, estimate=estimate, std_error=error)

    def correction_table(self) -> dict[str, Array]:
        """The columns of `BiasCorrection.to_frame`."""
        assert self.correction is not None
        with self.working("Standard errors"):
            table = self.method.correction_table(
                self.correction, self.errors.covariance
            )
        own, estimates = self.method.corrected, ("uncorrected", "bc2", "bc3")
        scales, shifts = self.layout.scales[own], self.layout.shifts[own]
        return {x: table[x] * scales + shifts * (x in estimates) for x in table}

    @cached_property
    def effects(self) -> dict[str, pd.Series]:
        """A panel's "unit" and "time" effects, at the estimates the model shows."""
        at = self.layout.estimates(self.method.values(self.resolve()))
        return labelled_effects(self.problem, at, self.record.trend_noise)


def _by_name(restrictions: Any, names: list[str]) -> Any:
    """A user's restrictions, with labelled weights put in the order of the `names`.

    An array or a series of text becomes a list of equations.
    """
    if isinstance(restrictions, Mapping | pd.Series):
        restrictions = pd.Series(restrictions)
        if restrictions.dtype.kind in "biuf":
            restrictions = restrictions.to_frame().T
    if not isinstance(restrictions, pd.DataFrame):
        return (
            restrictions.tolist() if hasattr(restrictions, "tolist") else restrictions
        )
    is_known = restrictions.columns.isin(names)
    if is_known.any() and not is_known.all():
        raise ValueError(
            f"The restrictions name {listing(restrictions.columns[~is_known])}, but "
            f"the parameters are {listing(names, 40)}."
        )
    if is_known.any():
        return restrictions.reindex(columns=names, fill_value=0)
    return restrictions
