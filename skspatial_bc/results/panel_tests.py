"""Tests of a panel's effects, which need another fit of the same model."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from skspatial_bc.inference.hypotheses import HypothesisTest, not_applicable, wald_test
from skspatial_bc.inference.restrictions import Restrictions
from skspatial_bc.inputs.sample import Sample, with_effects, with_unit_means
from skspatial_bc.methods.adjusted_qml import AdjustedQML
from skspatial_bc.methods.qml import QML, maximum
from skspatial_bc.methods.record import Record
from skspatial_bc.models.method_options import LikelihoodOptions
from skspatial_bc.models.parameters import LAG
from skspatial_bc.models.problem import Problem
from skspatial_bc.results.results import Results


def _refitted(
    results: Results, sample: Sample, robust: bool = False, cov_type: str = "qml"
) -> Results:
    """The same model on another sample."""
    workers = results.method.workers
    options = LikelihoodOptions(
        cov_type=cov_type, robust=robust, solver=results.problem.options.solver
    )
    problem = Problem(results.problem.family, sample, options)
    with problem.working("Tests of the effects", workers.verbose):
        if robust:
            return Results(AdjustedQML(problem, workers))
        peak, noise = maximum(problem)
    record = Record(sample, options, peak.point, trend_noise=noise)
    return Results(QML(problem, workers, record))


def hausman(results: Results) -> HypothesisTest:
    """Mundlak's form: unit effects that are related to X show in each unit's mean of X.

    The means join a fit with random effects, or for other errors a pooled, robust one.
    """
    sample, robust = results.sample, not results.errors.has_one_variance
    if sample.on_map.effects not in ("unit", "random"):
        return not_applicable("hausman", "it compares effects='unit' with 'random'")
    if not isinstance(results.method, QML):
        return not_applicable(
            "hausman", "it needs exogenous regressors and a likelihood"
        )
    wider = with_unit_means(with_effects(sample, "pooled" if robust else "random"))
    is_mean = (wider.term_columns >= sample.features.shape[1])[wider.kept]
    if not is_mean.any():
        return not_applicable("hausman", "no regressor varies within and between units")
    # The effects are now part of the errors, which must be free to persist in a unit.
    own = results.problem.options.cov_type if results.errors.spans_units else "qml"
    fit = _refitted(results, wider, robust, own)
    means = np.eye(len(fit.layout.names))[np.flatnonzero(is_mean)]
    test = wald_test(Restrictions(means, np.zeros(1), ""), fit.estimated("uncorrected"))
    note = "Against effects that are related to X, which call for effects='unit'."
    note += f" Standard errors: {fit.errors.label}." * robust
    return replace(test, name="hausman", note=note)


def effects_f(results: Results) -> HypothesisTest:
    """The F test of all fixed effects, with y filtered as in the pooled fit."""
    fixed = results.method
    assert isinstance(fixed, QML)
    pooled = _refitted(results, with_effects(results.sample, "pooled")).record
    squares, degrees = [], []
    for problem in (
        Problem(fixed.problem.family, pooled.sample, pooled.options),
        fixed.problem,
    ):
        likelihood = problem.likelihood(pooled.trend_noise)
        variance = likelihood.parameters_at(pooled.estimates).variance
        squares.append(variance * likelihood.n_contrasts)
        layout = problem.layout
        degrees.append(likelihood.n_contrasts - layout.n_linear - layout.count(LAG))
    count = degrees[0] - degrees[1]
    if count < 1:
        return not_applicable("effects_f", "the regressors hold all the effects")
    ratio = (squares[0] / squares[1] - 1) * degrees[1] / count
    note = "Against fixed effects, for independent errors of one variance."
    p_value = float(fdtrc(count, degrees[1], max(ratio, 0)))
    return HypothesisTest("effects_f", ratio, p_value, count, note, degrees[1])
