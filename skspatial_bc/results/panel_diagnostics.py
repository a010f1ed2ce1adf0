"""The specification tests that only a panel has."""

import numpy as np

from skspatial_bc.inference.hypotheses import (
    HypothesisTest,
    chi_square_test,
    not_applicable,
)
from skspatial_bc.inputs.sample import with_effects
from skspatial_bc.inputs.shape import Panel
from skspatial_bc.methods.qml import LikelihoodProblem, LikelihoodResults
from skspatial_bc.methods.specification_tests import persistence_test
from skspatial_bc.models.method_options import LikelihoodOptions
from skspatial_bc.models.record import Record


def with_panel_tests(
    results: LikelihoodResults, tests: list[HypothesisTest]
) -> list[HypothesisTest]:
    """The other `tests`, with Hausman's about the effects, and one of persistence."""
    data = results.sample.on_map
    assert isinstance(data, Panel)
    is_robust = results.problem.options.allows_unequal_variances
    advice = (
        "robust=True allows for it." if is_robust else "If it rejects, use robust=True."
    )
    residuals = results.likelihood.residuals(results.parameters("uncorrected"))
    if data.cells.effects not in ("unit", "random"):
        hausman = not_applicable("hausman", "it compares effects='unit' with 'random'")
    elif is_robust:
        hausman = not_applicable(
            "hausman", "it needs independent errors of one variance"
        )
    else:
        hausman = _hausman(results)
    others = [test for test in tests if test.name != "hausman"]
    return [
        *others,
        hausman,
        persistence_test(data, residuals, advice),
    ]


def _hausman(results: LikelihoodResults) -> HypothesisTest:
    """d'(V_fixed − V_random)⁻d, for the gap d in the coefficients that both have.

    Directions in which the random fit is not more precise are left out.
    """
    fixed, random = (_fit_with(results, effects) for effects in ("unit", "random"))
    shared = [name for name in fixed.layout.names[:-1] if name in random.layout.names]
    if not shared:
        return not_applicable("hausman", "no regressor varies within units")
    values, covariances = [], []
    for fit in (fixed, random):
        places = [fit.layout.names.index(name) for name in shared]
        values.append(fit.values("uncorrected")[places])
        covariances.append(fit.covariance("uncorrected")[np.ix_(places, places)])
    root = np.linalg.inv(np.linalg.cholesky(covariances[0]))
    gains, axes = np.linalg.eigh(root @ (covariances[0] - covariances[1]) @ root.T)
    kept = gains > 1e-6
    if not kept.any():
        return not_applicable("hausman", "random effects are no more precise here")
    along = root @ (values[0] - values[1]) @ axes[:, kept]
    note = "Against effects that are related to X, which call for effects='unit'."
    statistic = (along**2 / gains[kept]).sum()
    return chi_square_test("hausman", statistic, int(kept.sum()), note)


def _fit_with(results: LikelihoodResults, effects: str) -> LikelihoodResults:
    """The same model under other effects, with the covariance of normal errors."""
    options = LikelihoodOptions(cov_type="normal", solver=results.problem.solver)
    sample = with_effects(results.sample, effects)
    problem = LikelihoodProblem(results.problem.family, sample, options)
    estimates, noise = results.record.estimates, results.record.trend_noise
    if sample is not results.sample:
        with problem.working("Hausman's test", results.workers.verbose):
            peak, noise = problem.maximum()
        estimates = peak.point
    record = Record(sample, options, estimates, trend_noise=noise)
    return LikelihoodResults(problem, record, results.workers)
