"""The three ways to results: a fit, a correction, and a stored record."""

from dataclasses import replace

from skspatial_bc.correction.many_regressors import shortfall_notes
from skspatial_bc.correction.resampling import Resampling
from skspatial_bc.exceptions import BiasCorrectionWarning
from skspatial_bc.inputs.sample import Sample
from skspatial_bc.methods.adjusted_qml import (
    RobustProblem,
    RobustResults,
    SandwichResults,
)
from skspatial_bc.methods.boxcox_qml import BoxCoxResults
from skspatial_bc.methods.gmm import MomentProblem, MomentResults
from skspatial_bc.methods.method import Results
from skspatial_bc.methods.qml import LikelihoodProblem, LikelihoodResults
from skspatial_bc.models.families import BoxCoxFamily, Family
from skspatial_bc.models.method_options import SANDWICHES, MethodOptions, MomentOptions
from skspatial_bc.models.problem import Problem
from skspatial_bc.models.record import Record
from skspatial_bc.runtime.blas import single_threaded
from skspatial_bc.runtime.checks import warn
from skspatial_bc.runtime.parallel import Workers


def pose(family: Family, sample: Sample, options: MethodOptions) -> Problem:
    """The problem of the method that `options` belong to."""
    if isinstance(options, MomentOptions):
        return MomentProblem(family, sample, options)
    if options.allows_unequal_variances:
        return RobustProblem(family, sample, options)
    return LikelihoodProblem(family, sample, options)


def fit(problem: Problem, workers: Workers) -> Results:
    """The uncorrected results."""
    with problem.working("Fitting", workers.verbose):
        problem.check_estimable()
        problem = problem.cheapest()
        record = problem.solve()
    return _results(problem, record, workers)


def corrected(results: Results, order: int, resampling: Resampling) -> Results:
    """New results, with this correction in place of any earlier one."""
    with single_threaded():
        correction = results.correct(order, resampling)
    if notes := correction.notes:
        if correction.order == 1:  # which leaves the standard errors uncorrected too
            notes += shortfall_notes(
                results.sample.on_map.n_contrasts, results.layout.n_linear
            )
        warn(" ".join(notes), BiasCorrectionWarning)
    record = replace(
        results.record,
        correction=correction,
        n_boot=resampling.n_boot,
        seed=resampling.seed,
    )
    return _results(results.problem, record, resampling.workers)


def restored(family: Family, record: Record, workers: Workers) -> Results:
    """The results of a record that was stored."""
    return _results(pose(family, record.sample, record.options), record, workers)


def _results(problem: Problem, record: Record, workers: Workers) -> Results:
    if isinstance(problem, MomentProblem):
        return MomentResults(problem, record, workers)
    if isinstance(problem, RobustProblem):
        kind = (
            SandwichResults if problem.options.cov_type in SANDWICHES else RobustResults
        )
        return kind(problem, record, workers)
    if isinstance(problem.family, BoxCoxFamily):
        return BoxCoxResults(problem, record, workers)
    return LikelihoodResults(problem, record, workers)
