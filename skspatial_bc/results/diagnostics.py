"""Which specification tests suit which fit."""

import numpy as np

from skspatial_bc.inference import diagnostics
from skspatial_bc.inference.hypotheses import (
    HypothesisTest,
    chi_square_test,
    not_applicable,
)
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.likelihood.autoregressive import AutoregressiveErrors, CompleteSARAR
from skspatial_bc.likelihood.base import Parameters
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.process import Process
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.results.record import Record


def least_squares_tests(sample: Sample, residuals: Array) -> list[HypothesisTest]:
    """Moran's I and the LM tests, which ask whether OLS is enough."""
    matrices = [layer.matrix for layer in sample.on_map.observed_geography().main]
    if not matrices:
        names = ("moran_i", "moran_z", *diagnostics.LM_NAMES)
        return [not_applicable(name, "there are no weights; pass w") for name in names]
    sarar = _observed_sarar(sample, SpatialFilter(matrices))
    basis = sarar.design.basis / np.sqrt(len(residuals))
    return [
        *diagnostics.morans_i(residuals, basis, matrices[0]),
        *diagnostics.lagrange_multiplier_tests(sarar),
    ]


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
    geography = sample.on_map.geography
    matrices = [layer.matrix for layer in geography.error or geography.main]
    remaining = diagnostics.remaining_dependence(likelihood, parameters, matrices)
    if with_lag:
        reason = "with a lag, OLS is inconsistent anyway"
        return [remaining, not_applicable("hausman", reason)]
    return [remaining, diagnostics.hausman(likelihood, parameters)]


def residual_tests(
    sample: Sample, residuals: Array, advice: str
) -> list[HypothesisTest]:
    """Tests of equal variances, with `advice` for a rejection, and of normality."""
    if sample.columns.variance:
        constancy = not_applicable("breusch_pagan", "the model has a variance function")
    else:
        regressors = sample.on_map.observed_terms[:, sample.kept]
        constancy = diagnostics.breusch_pagan(residuals, regressors, advice)
    return [constancy, diagnostics.jarque_bera(residuals)]


def _observed_sarar(sample: Sample, spatial: SpatialFilter) -> CompleteSARAR:
    """A SARAR likelihood of the observed rows, which is least squares at zero."""
    y = sample.on_map.y
    units = np.arange(len(y))
    process = Process(len(y), spatial, AutoregressiveErrors(spatial), units, units[:0])
    return CompleteSARAR(y, sample.observed_design, process)
