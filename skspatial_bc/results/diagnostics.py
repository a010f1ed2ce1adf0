"""Which specification tests suit which fit."""

import numpy as np

from skspatial_bc.inference import diagnostics, robust_diagnostics
from skspatial_bc.inference.hypotheses import (
    HypothesisTest,
    chi_square_test,
    not_applicable,
)
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.likelihood.adjusted import AdjustedScores, probes_for
from skspatial_bc.likelihood.autoregressive import AutoregressiveErrors, CompleteSARAR
from skspatial_bc.likelihood.base import Parameters
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.process import Process
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.matrix import SpatialMatrix
from skspatial_bc.results.record import Record

_NO_HAUSMAN = not_applicable("hausman", "with a lag, OLS is inconsistent anyway")


def least_squares_tests(
    sample: Sample, residuals: Array, robust: bool = False
) -> list[HypothesisTest]:
    """Moran's I and the LM tests, which ask whether OLS is enough."""
    matrices = [layer.matrix for layer in sample.on_map.observed_geography().main]
    if not matrices:
        names = ("moran_i", "moran_z", *diagnostics.LM_NAMES)
        return [not_applicable(name, "there are no weights; pass w") for name in names]
    sarar = _observed_sarar(sample, SpatialFilter(matrices))
    basis = sarar.process.weighting @ sarar.design.basis / np.sqrt(len(residuals))
    if sample.weights is not None:
        basis = np.asarray(np.linalg.qr(basis)[0], float)
    moran = diagnostics.morans_i(residuals, basis, matrices[0])
    if robust:
        return robust_diagnostics.least_squares_tests(sarar, moran)
    return [*moran, *diagnostics.lagrange_multiplier_tests(sarar)]


def against_least_squares(record: Record) -> HypothesisTest:
    """The likelihood ratio of a fit against OLS."""
    assert record.loglik is not None
    if not record.estimates.size:
        return not_applicable("lr_vs_ols", "the model is OLS")
    least_squares = _observed_sarar(record.sample, SpatialFilter())
    statistic = 2 * (record.loglik - least_squares.log_likelihood(np.empty((1, 0)))[0])
    note = "The likelihood ratio against OLS on the same regressors."
    return chi_square_test("lr_vs_ols", statistic, len(record.estimates), note)


def spatial_model_tests(
    sample: Sample, likelihood: LinearLikelihood, parameters: Parameters, with_lag: bool
) -> list[HypothesisTest]:
    """Tests of what a spatial model has left out."""
    matrices = residual_weights(sample)
    remaining = diagnostics.remaining_dependence(likelihood, parameters, matrices)
    hausman = _NO_HAUSMAN if with_lag else diagnostics.hausman(likelihood, parameters)
    return [remaining, hausman]


def robust_tests(
    sample: Sample, likelihood: LinearLikelihood, parameters: Parameters, with_lag: bool
) -> list[HypothesisTest]:
    """The same rows as for the default fit, valid under any heteroskedasticity."""
    residuals, point = likelihood.residuals(parameters), parameters.nonlinear
    of_residuals = residual_tests(sample, residuals, "This fit allows for it.")
    if not point.size:
        return [*least_squares_tests(sample, residuals, robust=True), *of_residuals]
    operators = [matrix.operator for matrix in residual_weights(sample)]
    hausman = _NO_HAUSMAN
    if not with_lag:
        scores = AdjustedScores(likelihood, point, probes_for(likelihood))
        deviations = scores.scaled_residuals(jackknife=False)
        hausman = diagnostics.hausman(likelihood, parameters, deviations)
    return [
        not_applicable("lr_vs_ols", "it needs equal variances; use wald_test"),
        robust_diagnostics.remaining_dependence(likelihood, point, operators),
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
        constancy = diagnostics.breusch_pagan(residuals, sample.observed_design, advice)
    return [constancy, diagnostics.jarque_bera(residuals)]


def _observed_sarar(sample: Sample, spatial: SpatialFilter) -> CompleteSARAR:
    """A SARAR likelihood of the observed rows, which is least squares at zero."""
    data, errors = sample.on_map, AutoregressiveErrors(spatial)
    units = np.arange(len(data.y))
    weights = None if data.weights is None else data.weights[data.observed]
    process = Process(len(units), spatial, errors, units, units[:0], weights=weights)
    return CompleteSARAR(data.y, sample.observed_design, process)
