"""Tests of spatial dependence that a fit has left in its residuals."""

from functools import partial

import numpy as np
from scipy.special import chndtr

from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.weights.geography import Geography
from skspatial_bc._model.methods.adjusted_qml import AdjustedQML
from skspatial_bc._model.methods.qml import QML
from skspatial_bc._model.methods.record import Record
from skspatial_bc._model.results.diagnostics.pending import Tests, together
from skspatial_bc._model.specification.parameters import LAG
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.hypotheses import robust_specification, specification
from skspatial_bc._numerics.hypotheses.result import (
    HypothesisTest,
    chi_square_test,
    not_applicable,
)
from skspatial_bc._numerics.likelihood.adjusted_scores import (
    AdjustedScores,
    clusters_for,
)
from skspatial_bc._numerics.likelihood.autoregressive import (
    AutoregressiveErrors,
    sarar_likelihood,
)
from skspatial_bc._numerics.likelihood.linear import LinearLikelihood
from skspatial_bc._numerics.likelihood.optimize import maximize
from skspatial_bc._numerics.likelihood.panel_process import panel_process
from skspatial_bc._numerics.likelihood.process import Process
from skspatial_bc._numerics.linalg.by_period import filter_of
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import InferenceWarning

# The largest shift of a score to accept, in standard deviations. It makes a 5% test
# reject 7%.
_MOST_PULL = 0.4
_MORAN = ("moran_i", "moran_z")
_WITH_LAG = "with a lag, OLS is inconsistent anyway"


def warn_of_pull(sample: Sample, name: str, test: HypothesisTest) -> None:
    """Warn if a χ² test of spatial dependence may reject owing to the regressors alone.

    Spatially smooth regressors, such as regional dummies, leave residuals that are
    negatively autocorrelated. Only Moran's I allows for that.
    """
    data, design = sample.on_map, sample.observed_design
    if not (test.df and test.p_value < 0.05 and data.geography.layers):
        return
    residuals, basis = design.residuals(data.within(data.y)), design.basis
    weights = data.observed_geography().layers[0].matrix
    pull = specification.pull_of_regressors(
        residuals, basis / np.sqrt(len(basis)), weights
    )
    if pull > _MOST_PULL and chndtr(test.statistic, test.df, pull**2) < 0.99:
        warn(
            f"The verdict of {name} may be due to the regressors: regional dummies and "
            "the like make the residuals of neighbours differ. Judge by moran_z of "
            "OLS, or by the spatial coefficient after bias_correct().",
            InferenceWarning,
        )


def of_least_squares(method: QML, robust: bool = False) -> Tests:
    """Moran's I and the LM tests, which ask whether OLS is enough."""
    sample, residuals = method.sample, method.residuals("uncorrected")
    data, names = sample.on_map, (*_MORAN, *specification.LM_NAMES)
    if not data.geography.main:
        return dict.fromkeys(names, "there are no weights; pass w")

    def all_tests() -> list[HypothesisTest]:
        matrices = [layer.matrix for layer in _tested_map(sample).main]
        sarar = _sarar_of_residuals(sample, matrices)
        moran = [not_applicable(name, "in a panel, use lm_error") for name in _MORAN]
        if not data.repeats_units:
            basis = sarar.process.weighting @ sarar.design.basis / np.sqrt(len(data.y))
            if sample.weights is not None:
                basis = np.asarray(np.linalg.qr(basis)[0], float)
            moran = specification.morans_i(residuals, basis, matrices[0])
        if robust:
            return robust_specification.least_squares_tests(sarar, moran)
        ratio = method.record.point  # empty but for random effects' log variance ratio
        return [*moran, *specification.lagrange_multiplier_tests(sarar, ratio)]

    return together(names, all_tests)


def against_least_squares(record: Record) -> HypothesisTest:
    """The likelihood-ratio test of a fit against OLS on the same regressors."""
    assert record.loglik is not None
    if not record.point.size:
        return not_applicable("lr_vs_ols", "the model is OLS")
    least_squares = maximize(_sarar_of_residuals(record.sample, []))
    statistic = 2 * (record.loglik - least_squares.value)
    count = len(record.point) - len(least_squares.point)
    note = "The likelihood ratio against OLS on the same regressors."
    return chi_square_test("lr_vs_ols", statistic, count, note)


def of_spatial_model(method: QML) -> Tests:
    """Tests of what a spatial model has left out, for errors of equal variance."""
    problem, record, likelihood = method.problem, method.record, method.likelihood
    assert isinstance(likelihood, LinearLikelihood)
    fit = likelihood, likelihood.parameters_at(record.point)
    matrices, hausman = _residual_weights(problem), partial(specification.hausman, *fit)
    return {
        "lr_vs_ols": partial(against_least_squares, record),
        "lm_residual": partial(specification.remaining_dependence, *fit, matrices),
        "hausman": _WITH_LAG if LAG in problem.family.groups else hausman,
    }


def of_robust_model(method: AdjustedQML) -> Tests:
    """Tests of what a spatial model has left out, under any heteroskedasticity."""
    problem, likelihood = method.problem, method.likelihood
    point = method.record.point
    remaining = robust_specification.remaining_dependence
    matrices = _residual_weights(problem)

    def hausman() -> HypothesisTest:
        scores = AdjustedScores(likelihood, point, clusters_for(likelihood.process))
        deviations = scores.scaled_residuals(jackknife=False)
        parameters = likelihood.parameters_at(point)
        return specification.hausman(likelihood, parameters, deviations)

    return {
        "lr_vs_ols": "it needs equal variances; use wald_test",
        "lm_residual": partial(remaining, likelihood, point, matrices),
        "hausman": _WITH_LAG if LAG in problem.family.groups else hausman,
    }


def _residual_weights(problem: Problem) -> list[SpatialMatrix]:
    """The weights for a test of residual dependence: the errors', or else the lag's."""
    geography = problem.sample.on_map.geography
    return [layer.matrix for layer in geography.error or geography.main]


def _tested_map(sample: Sample) -> Geography:
    """The weights among the observed units; a panel keeps one map for all periods."""
    data = sample.on_map
    return data.geography if data.repeats_units else data.observed_geography()


def _sarar_of_residuals(
    sample: Sample, matrices: list[SpatialMatrix]
) -> LinearLikelihood:
    """A SARAR likelihood with `matrices` as both W and M, for tests against OLS.

    It is least squares at λ = ρ = 0. A cross-section is cut to its observed units.
    """
    data, spatial = sample.on_map, filter_of(matrices, "auto")  # any solver will do
    units, weights, cells = data.observed, data.weights, data.geography.cells
    if cells is None:
        weights = None if weights is None else weights[units]
        units, errors = np.arange(len(units)), AutoregressiveErrors(spatial)
        process = Process(len(units), spatial, errors, units, units[:0], 0.0, weights)
    else:
        process = panel_process(cells, spatial, spatial, units, units[:0], 0, weights)
    design = sample.observed_design if process.is_complete else sample.design
    return sarar_likelihood(data.y_for_lags, design, process)
