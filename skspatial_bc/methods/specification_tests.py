"""Which specification tests suit which fit."""

import numpy as np

from skspatial_bc.inference import diagnostics, robust_diagnostics
from skspatial_bc.inference.effects import serial_correlation
from skspatial_bc.inference.hypotheses import (
    HypothesisTest,
    chi_square_test,
    not_applicable,
)
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.inputs.shape import Panel
from skspatial_bc.likelihood.adjusted import AdjustedScores, clusters_for
from skspatial_bc.likelihood.autoregressive import (
    AutoregressiveErrors,
    sarar_likelihood,
)
from skspatial_bc.likelihood.concentrated import Parameters
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.optimize import maximize
from skspatial_bc.likelihood.panel_process import panel_process
from skspatial_bc.likelihood.process import Process
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.matrix import SpatialMatrix
from skspatial_bc.linalg.repeated import filter_of
from skspatial_bc.models.record import Record

_MORAN = ("moran_i", "moran_z")
_NO_HAUSMAN = not_applicable("hausman", "with a lag, OLS is inconsistent anyway")


def least_squares_tests(
    sample: Sample, residuals: Array, others: Array, robust: bool = False
) -> list[HypothesisTest]:
    """Moran's I and the LM tests, which ask whether OLS is enough.

    `others` are its nonlinear estimates, which only random effects have.
    """
    data = sample.on_map
    geography = data.geography if data.geography.cells else data.observed_geography()
    matrices = [layer.matrix for layer in geography.main]
    if not matrices:
        reason = "there are no weights; pass w"
        return [
            not_applicable(name, reason) for name in (*_MORAN, *diagnostics.LM_NAMES)
        ]
    sarar = _observed_sarar(sample, matrices)
    if geography.cells:
        moran = [not_applicable(name, "in a panel, use lm_error") for name in _MORAN]
    else:
        basis = sarar.process.weighting @ sarar.design.basis / np.sqrt(len(residuals))
        if sample.weights is not None:
            basis = np.asarray(np.linalg.qr(basis)[0], float)
        moran = diagnostics.morans_i(residuals, basis, matrices[0])
    if robust:
        return robust_diagnostics.least_squares_tests(sarar, moran)
    return [*moran, *diagnostics.lagrange_multiplier_tests(sarar, others)]


def against_least_squares(record: Record) -> HypothesisTest:
    """The likelihood ratio of a fit against OLS."""
    assert record.loglik is not None
    if not record.estimates.size:
        return not_applicable("lr_vs_ols", "the model is OLS")
    least_squares = maximize(_observed_sarar(record.sample, []))
    statistic = 2 * (record.loglik - least_squares.value)
    count = len(record.estimates) - len(least_squares.point)
    note = "The likelihood ratio against OLS on the same regressors."
    return chi_square_test("lr_vs_ols", statistic, count, note)


def spatial_model_tests(
    sample: Sample, likelihood: LinearLikelihood, parameters: Parameters, with_lag: bool
) -> list[HypothesisTest]:
    """Tests of what a spatial model has left out."""
    matrices = residual_weights(sample)
    remaining = diagnostics.remaining_dependence(likelihood, parameters, matrices)
    if with_lag or sample.geography.cells:  # a panel puts its own test in this row
        return [remaining, _NO_HAUSMAN]
    return [remaining, diagnostics.hausman(likelihood, parameters)]


def robust_tests(
    sample: Sample, likelihood: LinearLikelihood, parameters: Parameters, with_lag: bool
) -> list[HypothesisTest]:
    """The same rows as for the default fit, valid under any heteroskedasticity."""
    residuals, point = likelihood.residuals(parameters), parameters.nonlinear
    of_residuals = residual_tests(sample, residuals, "This fit allows for it.")
    if not point.size:
        return [
            *least_squares_tests(sample, residuals, point, robust=True),
            *of_residuals,
        ]
    hausman = _NO_HAUSMAN
    if not (with_lag or sample.geography.cells):
        scores = AdjustedScores(likelihood, point, clusters_for(likelihood.process))
        deviations = scores.scaled_residuals(jackknife=False)
        hausman = diagnostics.hausman(likelihood, parameters, deviations)
    return [
        not_applicable("lr_vs_ols", "it needs equal variances; use wald_test"),
        robust_diagnostics.remaining_dependence(
            likelihood, point, residual_weights(sample)
        ),
        hausman,
        *of_residuals,
    ]


def residual_weights(sample: Sample) -> list[SpatialMatrix]:
    """The matrices along which dependence may be left in the errors."""
    geography = sample.on_map.geography
    return [layer.matrix for layer in geography.error or geography.main]


def residual_tests(
    sample: Sample, residuals: Array, advice: str
) -> list[HypothesisTest]:
    """Tests of equal variances, with `advice` for a rejection, and of normality."""
    if sample.columns.variance:
        constancy = not_applicable("breusch_pagan", "the model has a variance function")
    else:
        constancy = diagnostics.breusch_pagan(
            residuals, sample.design_in_levels, advice
        )
    return [constancy, diagnostics.jarque_bera(residuals)]


def _observed_sarar(sample: Sample, matrices: list[SpatialMatrix]) -> LinearLikelihood:
    """A SARAR likelihood of the observed rows, which is least squares at zero."""
    data, cells = sample.on_map, sample.geography.cells
    spatial = filter_of(matrices, "auto")  # at zero, all solvers agree
    if cells is not None:
        none = data.observed[:0]
        process = panel_process(
            cells, spatial, spatial, data.observed, none, 0, data.weights
        )
        return sarar_likelihood(data.within(data.y), sample.design, process)
    units = np.arange(len(data.y))
    weights = None if data.weights is None else data.weights[data.observed]
    errors = AutoregressiveErrors(spatial)
    process = Process(len(units), spatial, errors, units, units[:0], weights=weights)
    return sarar_likelihood(data.y, sample.observed_design, process)


def persistence_test(panel: Panel, residuals: Array, advice: str) -> HypothesisTest:
    """Whether errors persist from one period to the next."""
    if panel.times is None:
        return not_applicable("serial_correlation", panel.why_unordered)
    lagged = [panel.lag(residuals, steps) for steps in range(3)]
    return serial_correlation(lagged, panel.observed, panel.cells, advice)
