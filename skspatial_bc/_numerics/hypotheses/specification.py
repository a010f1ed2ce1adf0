"""Specification tests on the residuals of a fit."""

from collections.abc import Callable
from typing import cast

import numpy as np
from scipy.special import ndtr

from skspatial_bc._numerics.hypotheses.result import (
    HypothesisTest,
    chi_square_test,
    deflated,
    not_applicable,
)
from skspatial_bc._numerics.likelihood.concentrated import Parameters
from skspatial_bc._numerics.likelihood.linear import LinearLikelihood
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Matrix
from skspatial_bc._numerics.linalg.by_period import one_period
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.forms import FormMoments
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.probes import close_probes, quick_probes

LM_NAMES = ("lm_lag", "lm_error", "robust_lm_lag", "robust_lm_error", "lm_sarma")
_STEP = 1e-5


def morans_i(
    residuals: Array, basis: Array, weights: SpatialMatrix
) -> list[HypothesisTest]:
    """Moran's I of least-squares residuals, with its exact normal-theory moments.

    `basis`, (n, k), is an orthonormal basis of the regressors, and P projects off
    it. With residuals e, S = (W + W')/2 and r = e'We / e'e::

        I = rn / 1'W1
        E[r] = tr(PS) / (n − k)
        E[r²] = (tr(PS)² + 2 tr(PSPS)) / ((n − k)(n − k + 2))
    """
    n, k = basis.shape
    W = weights.operator
    # SciPy's stubs lose the storage of a sum, which is that of W.
    symmetric = cast(Matrix, W + W.T) * 0.5
    lagged = symmetric @ basis
    inner = basis.T @ lagged
    # tr(PS) and tr(PSPS) without forming P. The diagonal of S is zero.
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


def pull_of_regressors(residuals: Array, basis: Array, weights: SpatialMatrix) -> float:
    """How many standard deviations fitting the regressors alone takes off e'We.

    With an orthonormal `basis` Q, (n, k), it is tr(Q'WQ) · n/(n − k) / √tr(WW + W'W).
    The result is zero unless e'We is negative, for the `residuals` e.
    """
    W, (n, k) = weights.operator, basis.shape
    if residuals @ (W @ residuals) >= 0:
        return 0.0
    both = cast(Matrix, W + W.T)
    return float(
        np.sum(basis * (W @ basis)) * n / (n - k) / np.sqrt((both * both).sum() / 2)
    )


def score_statistic(
    scores: Array,
    moments: FormMoments,
    tested: Indices,
    fitted: Indices,
    sample: Array | None = None,
) -> tuple[float, int]:
    """The LM statistic s'Var(s)⁻s, and its degrees of freedom.

    s holds the `tested` scores, net of those of the `fitted` parameters. Var(s) takes
    its skewness and kurtosis from `sample`, or else from the normal distribution.
    """
    net_scores = moments.net_of(tested, fitted) @ scores
    whitener = moments.whitener(tested, fitted, sample)
    standardized = net_scores @ whitener
    return float(standardized @ standardized), int(whitener.any(axis=0).sum())


def lagrange_multiplier_tests(
    sarar: LinearLikelihood, others: Array
) -> list[HypothesisTest]:
    """The five LM tests of Anselin, Bera, Florax and Yoon (1996).

    They are score tests of a SARAR model at zero dependence, and at the estimates of
    any `others` of its nonlinear parameters.
    """
    count = len(sarar.scales) - len(others)
    parameters = sarar.parameters_at(np.append(np.zeros(count), others))
    field = sarar.process.at(parameters.nonlinear)
    forms, size = sarar.forms_to_probe(parameters, field)
    moments = forms.moments(quick_probes(size))
    spatial = len(parameters.linear) + np.arange(count)
    scores = np.zeros(len(parameters.vector))
    scores[spatial] = _slopes(sarar, parameters.nonlinear, count)
    fitted = np.setdiff1d(np.arange(len(scores)), spatial)

    def statistic_of(tested: Indices, nuisance: Indices) -> tuple[float, int]:
        return score_statistic(scores, moments, tested, np.r_[fitted, nuisance])

    lag, error = np.split(spatial, [sarar.process.lags.order])
    return lm_tests(statistic_of, lag, error)


def _slopes(sarar: LinearLikelihood, point: Array, count: int) -> Array:
    """The scores of the first `count` nonlinear parameters, by central differences.

    Those parameters are zero at `point`, where even a rough log-determinant has the
    exact slope.
    """
    steps = np.diag(_STEP * sarar.scales)[:count]
    values = sarar.log_likelihood(point + np.vstack([steps, -steps]), Accuracy.ROUGH)
    return (values[:count] - values[count:]) / (2 * steps.diagonal())


def lm_tests(
    statistic_of: Callable[[Indices, Indices], tuple[float, int]],
    lag: Indices,
    error: Indices,
) -> list[HypothesisTest]:
    """The five LM tests of a lag and of spatial errors, from any score statistic.

    `statistic_of(tested, nuisance)` gives the statistic and rank of some scores net of
    others. `lag` and `error` are the positions of the scores of λ and of ρ.
    """
    # For each of LM_NAMES: the scores tested, those allowed for, and the note.
    plans = [
        (lag, lag[:0], "Against a spatial lag."),
        (error, lag[:0], "Against spatial errors."),
        (lag, error, "Against a lag, allowing for spatial errors."),
        (error, lag, "Against spatial errors, allowing for a lag."),
        (np.r_[lag, error], lag[:0], "Against both."),
    ]
    tests = []
    for name, (tested, nuisance, note) in zip(LM_NAMES, plans, strict=True):
        statistic, rank = statistic_of(tested, nuisance)
        if rank:
            tests.append(chi_square_test(name, statistic, rank, note))
        else:
            reason = "without regressors that vary, a lag and spatial errors look alike"
            tests.append(not_applicable(name, reason))
    return tests


def remaining_dependence(
    likelihood: LinearLikelihood, parameters: Parameters, matrices: list[SpatialMatrix]
) -> HypothesisTest:
    """An LM test of spatial dependence left in a fitted model's innovations.

    The tested scores are ε'Mε / σ², one for each of `matrices`.
    """
    field = likelihood.process.at(parameters.nonlinear)
    forms, size = likelihood.forms_to_probe(parameters, field, matrices)
    of_a_period = [one_period(M).operator for M in matrices]
    moments = forms.moments(close_probes(size, of_a_period))
    e = field.innovations(likelihood.y, likelihood.trend(parameters))
    # At the estimates the model's own scores vanish. Probes would do for a variance,
    # but in a mean their noise is a sizeable share of the score's own.
    first = len(parameters.vector)
    scores = np.zeros(first + len(matrices))
    for j, M in enumerate(matrices, first):
        squares = e @ (field.on_innovations(M.operator) @ e) / parameters.variance
        scores[j] = squares - field.projected_trace(M.operator)
    tested, nuisance = np.arange(first, len(scores)), np.arange(first)
    return residual_test(*score_statistic(scores, moments, tested, nuisance))


def residual_test(statistic: float, rank: int, source: str = "") -> HypothesisTest:
    """The χ² test `lm_residual`, of spatial dependence left in a model's errors."""
    name = "lm_residual"
    if not rank:
        return not_applicable(name, "the model's own parameters already absorb it")
    note = f"Against error dependence that is left{source}."
    return chi_square_test(name, statistic, rank, note)


def jarque_bera(residuals: Array) -> HypothesisTest:
    """The Jarque-Bera test of normality: n(skewness² / 6 + excess kurtosis² / 24).

    The statistic is χ²(2) for normal errors.
    """
    z = (residuals - residuals.mean()) / residuals.std()
    statistic = len(z) * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24)
    return chi_square_test("jarque_bera", statistic, 2, "Against non-normal errors.")


def hausman(
    likelihood: LinearLikelihood,
    parameters: Parameters,
    deviations: Array | None = None,
) -> HypothesisTest:
    """The spatial Hausman test of Pace and LeSage (2008), of OLS against GLS.

    Under an error model both estimate the same β. With d their difference, the
    statistic is d'Var(d)⁻d. The innovations have the standard deviation σ, unless each
    has one of its own in `deviations`.
    """
    process = likelihood.process
    field = process.at(parameters.nonlinear)
    X = likelihood.design.basis[process.observed]
    whitened = field.whiten @ likelihood.design.basis
    # The errors of OLS and of GLS are spread'ε and efficient'ε.
    least_squares = np.asarray(np.linalg.pinv(X), float).T
    spread = field.colour.T @ (process.place_observed @ least_squares)
    efficient = whitened @ np.linalg.inv(whitened.T @ whitened)
    n, factor = likelihood.n_contrasts, 1.0
    if deviations is None:
        factor = n / (n - X.shape[1])  # by which the residuals' mean square falls short
        deviations = np.full(len(spread), np.sqrt(parameters.variance))
    spread, efficient = deviations[:, None] * spread, deviations[:, None] * efficient
    gap = least_squares.T @ likelihood.y - parameters.linear
    # Where the two estimators coincide, their difference is rounding and no evidence.
    root = np.linalg.cholesky(spread.T @ spread)
    relative = np.linalg.solve(root, (spread - efficient).T)
    values, axes = np.linalg.eigh(relative @ relative.T)
    kept = values > 1e-9
    if not kept.any():
        reason = "OLS and this model give the same coefficients"
        return not_applicable("hausman", reason)
    along = np.linalg.solve(root, gap) @ axes[:, kept]
    statistic = (along**2 / values[kept]).sum()
    note = "Against omitted variables, which would call for Durbin terms."
    test = chi_square_test("hausman", statistic, int(kept.sum()), note)
    return deflated(test, factor)
