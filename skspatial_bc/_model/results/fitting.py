"""The three ways to make `Results`: fit a model, correct its bias, or load it."""

from dataclasses import replace

from skspatial_bc._model.methods.adjusted_qml import AdjustedQML
from skspatial_bc._model.methods.boxcox_qml import BoxCoxQML
from skspatial_bc._model.methods.dynamic_qml import DynamicQML
from skspatial_bc._model.methods.gmm import GMM
from skspatial_bc._model.methods.method import Method
from skspatial_bc._model.methods.panel_scores import PanelScores
from skspatial_bc._model.methods.propagation import Propagation
from skspatial_bc._model.methods.qml import QML
from skspatial_bc._model.methods.record import Record
from skspatial_bc._model.results.diagnostics.instruments import warn_of_weak_instruments
from skspatial_bc._model.results.diagnostics.residuals import warn_of_persistence
from skspatial_bc._model.results.results import Results
from skspatial_bc._model.specification.estimability import check_estimable
from skspatial_bc._model.specification.families import BoxCoxFamily, Family
from skspatial_bc._model.specification.method_options import FieldOptions, MomentOptions
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._model.specification.row_sums import check_row_sums
from skspatial_bc._model.standard_errors.choice import reconciled, structure_for
from skspatial_bc._model.standard_errors.sandwiches import Sandwich
from skspatial_bc._numerics.correction.automatic import automatic_correction
from skspatial_bc._numerics.correction.correct import Correction
from skspatial_bc._numerics.correction.resampling import Resampling
from skspatial_bc._runtime.blas import single_threaded
from skspatial_bc._runtime.checks import NBoot, keeping_warnings, warn
from skspatial_bc._runtime.parallel import Workers
from skspatial_bc.exceptions import BiasCorrectionWarning


def _method_for(problem: Problem) -> type[Method]:
    if isinstance(problem.options, MomentOptions):
        return GMM
    if isinstance(problem.options, FieldOptions):
        return Propagation
    if problem.sample.on_map.dynamic:
        return DynamicQML
    if problem.options.cov_type == "scores":
        return PanelScores
    if not structure_for(problem.options, problem.sample).has_one_variance:
        return AdjustedQML
    return BoxCoxQML if isinstance(problem.family, BoxCoxFamily) else QML


def fit(problem: Problem, workers: Workers, warnings: list[str]) -> Results:
    """Estimate a model, without a bias correction.

    `warnings` holds those from reading the data. The fit adds its own, and stores all.
    """
    with problem.working("Fitting", workers.verbose), keeping_warnings(warnings):
        problem = problem.with_options(reconciled(problem))
        kind = _method_for(problem)
        check_estimable(problem)
        kind.check(problem)
        check_row_sums(problem)
        results = Results(method := kind(kind.cheapest(problem), workers))
        if isinstance(method, GMM) and method.columns[0]:
            assert isinstance(results.errors, Sandwich)
            warn_of_weak_instruments(method, results.errors)
        warn_of_persistence(method)
    method.record.warnings.extend(dict.fromkeys(warnings))
    return results


def corrected(
    results: Results, order: int, n_boot: NBoot, seed: int, workers: Workers
) -> Results:
    """New results with a bias correction, which replaces any earlier one."""
    if not (results.method.is_least_squares or results.errors.is_independent):
        raise ValueError(
            "bias_correct draws independent errors, which the cov_type for "
            f"{results.errors.label} errors denies. Leave the fit uncorrected."
        )

    def correct(resampling: Resampling) -> Correction:
        with single_threaded():
            return results.method.correct(order, resampling)

    if n_boot == "auto":
        sizes = results.method.n_controls, len(results.sample.y)
        first = Resampling(0, seed, workers)
        correction, count = automatic_correction(correct, first, *sizes)
    else:
        correction, count = correct(Resampling(n_boot, seed, workers)), n_boot
    if notes := results.method.correction_warnings(correction):
        warn(" ".join(notes), BiasCorrectionWarning)
    record = replace(results.record, correction=correction, n_boot=count, seed=seed)
    record = replace(record, keeps_degrees=False)
    return Results(type(results.method)(results.problem, workers, record))


def restored(family: Family, record: Record, workers: Workers) -> Results:
    """Rebuild a fit's results from its stored record, without estimating again."""
    problem = Problem(family, record.sample, record.options)
    return Results(_method_for(problem)(problem, workers, record))
