"""Tests of the errors' equal variances, normality and independence over time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skspatial_bc._data.inputs.panel import Panel
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.matching.periods import why_unordered
from skspatial_bc._model.methods.dynamic_qml import DynamicQML
from skspatial_bc._model.methods.method import Method
from skspatial_bc._model.methods.panel_scores import PanelScores
from skspatial_bc._model.results.diagnostics.pending import Tests
from skspatial_bc._model.results.results import Results
from skspatial_bc._numerics.hypotheses import specification
from skspatial_bc._numerics.hypotheses.breusch_pagan import breusch_pagan
from skspatial_bc._numerics.hypotheses.result import HypothesisTest, not_applicable
from skspatial_bc._numerics.hypotheses.serial_correlation import (
    serial_correlation,
    serial_sums,
)
from skspatial_bc._numerics.linalg.arrays import Array, row_dots
from skspatial_bc._runtime.blas import single_threaded
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import InferenceWarning

# A residual that keeps less of its error's variance shows mostly other cells' errors.
_LEAST_SHARE = 0.2
IF_ERRORS_MOVE = "Those bias a fit whose error weights change, under robust=True too."


def _even_residuals(method: Method) -> Array:
    """A fit's residuals, rescaled where holes shrink them; NaN if little is left."""
    residuals = method.residuals("uncorrected")
    if not isinstance(method, PanelScores):
        return residuals
    shares = [
        row_dots(x, x) for x in method.scores.residual_probes(method.record.point)
    ]
    if not shares:
        return residuals
    own = np.sum(shares, axis=0)[method.data.observed]
    return residuals / np.sqrt(np.where(own > _LEAST_SHARE, own, np.nan))


def _breusch_pagan(sample: Sample, residuals: Array, advice: str) -> HypothesisTest:
    designs, data = (sample.design_in_levels, sample.observed_design), sample.on_map
    # An unknown square is the mean one, which speaks neither for the null nor against.
    typical = np.sqrt(np.nanmean(residuals**2))
    residuals = np.where(np.isnan(residuals), typical, residuals)
    fit = *designs, data.within, data.n_contrasts
    return breusch_pagan(residuals, *fit, advice, not sample.columns.endogenous)


def of_distribution(method: Method, advice: str) -> Tests:
    """The Breusch-Pagan and Jarque-Bera tests of a fit's residuals, yet to be run.

    `advice` tells the user what to do if Breusch-Pagan rejects.
    """
    sample, residuals = method.sample, _even_residuals(method)
    has_model = "the model has a variance function"
    constancy = partial(_breusch_pagan, sample, residuals, advice)
    residuals = residuals[~np.isnan(residuals)]
    return {
        "breusch_pagan": has_model if sample.columns.variance else constancy,
        "jarque_bera": partial(specification.jarque_bera, residuals),
    }


def _sums_of(panel: Panel) -> Callable[[Array], Array]:
    """The function from a panel's residuals (m, b) to each unit's `serial_sums`."""
    rows = np.arange(len(panel.y), dtype=float)
    earlier = np.nan_to_num([panel.lag(rows, steps) for steps in range(3)], nan=-1)
    weights = (
        np.ones(len(rows)) if panel.weights is None else panel.weights[panel.observed]
    )
    known = weights, earlier.astype(np.intp), panel.units, panel.cells
    return lambda residuals: serial_sums(residuals, *known)


def static_serial_correlation(method: Method, advice: str) -> HypothesisTest:
    """Test whether the errors of a static panel persist from one period to the next."""
    return _persistence(method.sample, method.residuals("uncorrected"), advice)


def _persistence(sample: Sample, residuals: Array, advice: str) -> HypothesisTest:
    panel = sample.on_map
    assert isinstance(panel, Panel)
    if panel.match.times is None:
        return not_applicable("serial_correlation", why_unordered(panel.period_labels))
    sums = _sums_of(panel)(residuals[:, None])
    return serial_correlation(sums[~np.isnan(sums)], advice)


def adjusted_serial_correlation(method: PanelScores, advice: str) -> HypothesisTest:
    """Test for serial correlation in the errors of a panel fitted by adjusted scores.

    The test allows for the part that the estimated coefficient of yₜ₋₁ takes up, and
    for the correlation that holes and sample weights leave in the residuals.
    """
    point, own, panel = method.record.point, method.layout.nonlinear, method.data
    if panel.match.times is None:
        return not_applicable("serial_correlation", why_unordered(panel.period_labels))
    sums_of = _sums_of(panel)

    def sums_at(point: Array) -> Array:
        return sums_of(method.residuals_at(point)[:, None])

    raw = sums_at(point)
    if (has_sum := ~np.isnan(raw)).sum() < 2:
        return serial_correlation(raw[has_sum], advice)
    means = sum(
        sums_of(x[panel.observed]) for x in method.scores.residual_probes(point)
    )
    sums = (raw - method.record.estimates[-1] * means)[has_sum]
    steps = method.likelihood.steps(point)
    gaps = np.array([np.nansum(sums_at(point + x) - raw) for x in np.diag(steps)])
    slopes, (of_units, covariance) = gaps / steps, method.influence
    variance = len(sums) * sums.var(ddof=1) + 2 * sums @ of_units[has_sum, own] @ slopes
    variance += slopes @ covariance[own, own] @ slopes
    return serial_correlation(sums, advice, max(variance, 1e-300))


def warn_of_persistence(method: Method) -> None:
    """Warn if errors persist in a static panel whose error weights change by period.

    A unit's lasting error then passes a different filter in each period, so its effect
    does not absorb it. That biases λ and ρ, in robust fits too.
    """
    data = method.sample.on_map
    if not data.has_moving_errors or data.dynamic:
        return
    if isinstance(method, PanelScores):
        test = adjusted_serial_correlation(method, "")
    else:
        test = static_serial_correlation(method, "")
    if test.p_value < 0.01:
        warn(
            "A test of serial correlation rejects. With unit effects and error weights "
            "that change, that biases the spatial coefficients, under robust=True too. "
            "Pass fixed weights for the errors.",
            InferenceWarning,
        )


def notes_on_assumptions(results: Results) -> list[str]:
    """A line for the summary, if a test rejects what the standard errors assume."""
    method, data, test = results.method, results.sample.on_map, ""
    if isinstance(method, DynamicQML):
        note = (
            "A test of serial correlation rejects. That biases time_lag_coef, under "
            "robust=True too: look for a missing regressor, or its lag()."
        )
        return [note] if adjusted_serial_correlation(method, "").p_value < 0.05 else []
    if data.has_moving_errors:  # where robust=True is no cure, and the fit has warned
        return []
    if isinstance(method, PanelScores) and not method.problem.options.robust:
        rejects = adjusted_serial_correlation(method, "").p_value < 0.05
        return [_too_small("A test of serial correlation")] if rejects else []
    if not (results.errors.has_one_variance and results.problem.family.can_be_robust):
        return []
    with single_threaded():
        sample, residuals = results.sample, method.residuals("uncorrected")
        if data.repeats_units and _persistence(sample, residuals, "").p_value < 0.05:
            test = "A test of serial correlation"
        elif _breusch_pagan(sample, residuals, "").p_value < 0.05:
            test = "Breusch-Pagan"
    fix = " with effects='unit'" if data.effects == "random" else ""
    return [_too_small(test, fix)] if test else []


def _too_small(test: str, fix: str = "") -> str:
    return f"{test} rejects: these errors may be too small. Use robust=True{fix}."
