"""Which diagnostics suit which fit."""

import numpy as np

from skspatial_bc.inference import diagnostics
from skspatial_bc.inference.hypotheses import (
    HypothesisTest,
    chi_square_test,
    not_applicable,
)
from skspatial_bc.likelihood.autoregressive import AutoregressiveErrors, CompleteSARAR
from skspatial_bc.likelihood.base import Likelihood, Parameters
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.likelihood.process import Process
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.design import orthogonal_design
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.results.base import Results


def likelihood_diagnostics(
    results: Results, likelihood: Likelihood, parameters: Parameters
) -> list[HypothesisTest]:
    """Tests at the uncorrected estimates, for which their laws were derived."""
    residuals, family = likelihood.residuals(parameters), results.family
    if not (family.has_lag or family.has_error or family.has_power):
        spatial = _least_squares_tests(results, residuals)
        return [*spatial, *residual_tests(results, residuals, "")]
    tests = [_against_least_squares(results)]
    if isinstance(likelihood, LinearLikelihood):
        geography = results.sample.view.geography
        matrices = [layer.matrix for layer in geography.error or geography.main]
        tests.append(diagnostics.remaining_dependence(likelihood, parameters, matrices))
        if family.has_lag:
            tests.append(
                not_applicable("hausman", "with a lag, OLS is inconsistent anyway")
            )
        else:
            tests.append(diagnostics.hausman(likelihood, parameters))
    advice = "" if family.has_power else "If it rejects, use GMSARAR."
    return [*tests, *residual_tests(results, residuals, advice)]


def residual_tests(
    results: Results, residuals: Array, advice: str
) -> list[HypothesisTest]:
    sample = results.sample
    regressors = _observed_terms(results)
    if sample.columns.variance:
        constancy = not_applicable("breusch_pagan", "the model has a variance function")
    else:
        constancy = diagnostics.breusch_pagan(residuals, regressors, advice)
    return [constancy, diagnostics.jarque_bera(residuals)]


def _observed_terms(results: Results) -> Array:
    view = results.sample.view
    return view.observed_terms[:, results.sample.kept]


def _least_squares(results: Results, spatial: SpatialFilter) -> CompleteSARAR:
    """A SARAR likelihood of the observed rows, which is least squares at zero."""
    y = results.sample.view.y
    units = np.arange(len(y))
    process = Process(len(y), spatial, AutoregressiveErrors(spatial), units, units[:0])
    return CompleteSARAR(y, orthogonal_design(_observed_terms(results)), process)


def _against_least_squares(results: Results) -> HypothesisTest:
    assert results.record.loglik is not None
    if not results.record.estimates.size:
        return not_applicable("lr_vs_ols", "the model is OLS")
    baseline = _least_squares(results, SpatialFilter()).log_likelihood(np.empty((1, 0)))
    statistic = 2 * (results.record.loglik - baseline[0])
    note = "The likelihood ratio against OLS on the same regressors."
    return chi_square_test("lr_vs_ols", statistic, len(results.record.estimates), note)


def _least_squares_tests(results: Results, residuals: Array) -> list[HypothesisTest]:
    geography = results.sample.observed_geography()
    if not geography.main:
        names = ("moran_i", "moran_z", *diagnostics.LM_NAMES)
        return [not_applicable(name, "there are no weights; pass w") for name in names]
    sarar = _least_squares(results, SpatialFilter([x.matrix for x in geography.main]))
    basis = sarar.design.basis / np.sqrt(len(residuals))
    return [
        *diagnostics.morans_i(residuals, basis, geography.main[0].matrix),
        *diagnostics.lagrange_multiplier_tests(sarar),
    ]
