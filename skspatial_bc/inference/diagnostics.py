"""Specification tests on the residuals of a fit."""

import numpy as np
from scipy.special import ndtr

from skspatial_bc.inference.hypotheses import (
    HypothesisTest,
    chi_square_test,
    not_applicable,
)
from skspatial_bc.likelihood.base import Parameters
from skspatial_bc.likelihood.linear import LinearLikelihood
from skspatial_bc.linalg.arrays import Array, orthonormal_span
from skspatial_bc.linalg.forms import FormMoments, Forms
from skspatial_bc.linalg.matrix import SpatialMatrix
from skspatial_bc.linalg.operators import Chain
from skspatial_bc.linalg.probes import quick_probes

LM_NAMES = ("lm_lag", "lm_error", "robust_lm_lag", "robust_lm_error", "lm_sarma")


def morans_i(
    residuals: Array, basis: Array, weights: SpatialMatrix
) -> list[HypothesisTest]:
    """Moran's I of least-squares residuals, with its exact normal-theory moments.

    `basis` is an orthonormal basis of the regressors.
    """
    (n, k), W = basis.shape, weights.operator
    symmetric = (W + W.T) / 2
    lagged = symmetric @ basis
    inner = basis.T @ lagged
    # The traces of PSP and its square, where P projects off the regressors.
    trace = -np.trace(inner)
    square = (symmetric * symmetric).sum() - 2 * (lagged**2).sum() + (inner**2).sum()
    ratio = residuals @ (W @ residuals) / (residuals @ residuals)
    mean = trace / (n - k)
    variance = (trace**2 + 2 * square) / ((n - k) * (n - k + 2)) - mean**2
    if variance <= 1e-10 * mean**2:
        reason = "these weights give every set of residuals the same value"
        return [not_applicable(name, reason) for name in ("moran_i", "moran_z")]
    z = float((ratio - mean) / np.sqrt(variance))
    p_value = float(2 * ndtr(-abs(z)))
    moran = float(ratio * n / weights.row_sums.sum())
    return [
        HypothesisTest("moran_i", moran, p_value, None, "Two-sided, from moran_z."),
        HypothesisTest("moran_z", z, p_value, None, "Moran's I, standardized."),
    ]


def score_statistic(
    scores: Array,
    moments: FormMoments,
    tested: Array,
    fitted: Array,
    sample: Array | None = None,
) -> tuple[float, int]:
    """The LM statistic of some scores, net of the fitted ones, and its rank."""
    standardized = (
        moments.net_of(tested, fitted)
        @ scores
        @ moments.whitener(tested, fitted, sample)
    )
    return float(standardized @ standardized), len(standardized)


def lagrange_multiplier_tests(sarar: LinearLikelihood) -> list[HypothesisTest]:
    """The five LM tests of Anselin, Bera, Florax and Yoon (1996).

    They are score tests of a SARAR model at zero dependence.
    """
    parameters = sarar.parameters_at(np.zeros(len(sarar.scales)))
    forms = sarar.score_forms(parameters, sarar.process.at(parameters.nonlinear))
    moments = forms.moments(quick_probes(sarar.n_innovations))
    residuals = sarar.residuals(parameters) / np.sqrt(parameters.variance)
    scores = forms.values(residuals) - moments.means
    spatial = np.arange(len(scores))[parameters.nonlinear_slice]
    fitted = np.setdiff1d(np.arange(len(scores)), spatial)
    lag, error = sarar.process.split(spatial)
    plans = [
        (lag, fitted, "Against a spatial lag."),
        (error, fitted, "Against spatial errors."),
        (lag, np.r_[fitted, error], "Against a lag, allowing for spatial errors."),
        (error, np.r_[fitted, lag], "Against spatial errors, allowing for a lag."),
        (spatial, fitted, "Against both."),
    ]
    tests = []
    for name, (tested, nuisance, note) in zip(LM_NAMES, plans, strict=True):
        statistic, rank = score_statistic(scores, moments, tested, nuisance)
        reason = "without regressors that vary, a lag and spatial errors look alike"
        tests.append(
            chi_square_test(name, statistic, rank, note)
            if rank
            else not_applicable(name, reason)
        )
    return tests


def remaining_dependence(
    likelihood: LinearLikelihood, parameters: Parameters, matrices: list[SpatialMatrix]
) -> HypothesisTest:
    """An LM test of one more error filter, on the innovations of a fitted model."""
    process, name = likelihood.process, "lm_residual"
    field = process.at(parameters.nonlinear)
    pad = np.zeros((process.n_innovations, len(matrices)))
    extra = [
        Chain(field.project, field.on_innovations(M.operator), field.project)
        for M in matrices
    ]
    forms = likelihood.score_forms(parameters, field) + Forms(extra, pad)
    moments = forms.moments(quick_probes(process.n_innovations, effort=8))
    innovations = field.innovations(likelihood.y, likelihood.trend(parameters))
    first = len(parameters.vector)
    scores = forms.values(innovations / np.sqrt(parameters.variance))
    # At the estimates the model's own scores vanish, and on a complete map the new
    # ones have mean zero; probes would only add noise to both.
    scores[:first] = 0
    if not process.is_complete:
        scores[first:] -= moments.means[first:]
    tested, nuisance = np.arange(first, len(scores)), np.arange(first)
    statistic, rank = score_statistic(scores, moments, tested, nuisance)
    if not rank:
        return not_applicable(name, "the model's own parameters already absorb it")
    return chi_square_test(
        name, statistic, rank, "Against error dependence that is left."
    )


def breusch_pagan(residuals: Array, regressors: Array, advice: str) -> HypothesisTest:
    """Koenker's studentized form, which does not assume normal errors."""
    centred = regressors - regressors.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    varying = lengths > 1e-12 * np.linalg.norm(regressors, axis=0)
    basis = orthonormal_span(centred[:, varying] / lengths[varying])
    if not basis.shape[1]:
        return not_applicable("breusch_pagan", "no regressor varies")
    squares = residuals**2 - np.mean(residuals**2)
    statistic = len(squares) * np.sum((basis.T @ squares) ** 2) / (squares @ squares)
    note = f"Against heteroskedasticity. {advice}".strip()
    return chi_square_test("breusch_pagan", statistic, basis.shape[1], note)


def jarque_bera(residuals: Array) -> HypothesisTest:
    z = (residuals - residuals.mean()) / residuals.std()
    statistic = len(z) * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24)
    return chi_square_test("jarque_bera", statistic, 2, "Against non-normal errors.")


def hausman(likelihood: LinearLikelihood, parameters: Parameters) -> HypothesisTest:
    """Pace and LeSage (2008): under an error model, OLS and GLS estimate the same β."""
    process, field = likelihood.process, likelihood.process.at(parameters.nonlinear)
    X, whitened = (
        likelihood.design.basis[process.observed],
        field.whiten @ likelihood.design.basis,
    )
    least_squares = np.linalg.pinv(X).T
    spread = field.colour.T @ (process.place_observed @ least_squares)
    efficient = np.linalg.inv(whitened.T @ whitened)
    gap = least_squares.T @ likelihood.y - parameters.linear
    # Where the two estimators coincide, their difference is rounding and no evidence.
    root = np.linalg.cholesky(spread.T @ spread)
    relative = np.linalg.solve(root, np.linalg.solve(root, efficient).T)
    values, axes = np.linalg.eigh(np.eye(len(gap)) - relative)
    kept = values > 1e-9
    if not kept.any():
        return not_applicable(
            "hausman", "OLS and this model give the same coefficients"
        )
    along = np.linalg.solve(root, gap) @ axes[:, kept]
    statistic = (along**2 / values[kept]).sum() / parameters.variance
    note = "Against omitted variables, which would call for Durbin terms."
    return chi_square_test("hausman", statistic, int(kept.sum()), note)
