"""The table of a fit's specification tests: the method's, then the shape's own."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from skspatial_bc.inference.hypotheses import (
    HypothesisTest,
    chi_square_test,
    not_applicable,
)
from skspatial_bc.inputs.sample import with_effects
from skspatial_bc.methods.qml import QML, maximum
from skspatial_bc.methods.record import Record
from skspatial_bc.methods.specification_tests import Tests, run
from skspatial_bc.models.problem import Problem
from skspatial_bc.rendering.frames import printed_tests
from skspatial_bc.results.results import Results
from skspatial_bc.standard_errors.sandwiches import UnitsAsGroups


def diagnostics_frame(results: Results) -> pd.DataFrame:
    """A row for each specification test."""
    tests = results.method.diagnostics()
    of_shapes: Tests = {
        "hausman": partial(_hausman, results),
        "serial_correlation": partial(_serial_correlation, results),
    }
    for name in results.sample.on_map.own_tests:
        tests.pop(name, None)
        tests[name] = of_shapes[name]
    outcomes = map(run, tests, tests.values())
    rows = [(test.statistic, test.df, test.p_value, test.note) for test in outcomes]
    frame = pd.DataFrame(rows, list(tests), ["statistic", "df", "p_value", "note"])
    return printed_tests(frame.astype({"df": "Int64"}), results.record.warnings)


def _serial_correlation(results: Results) -> HypothesisTest:
    advice = "robust=True allows for it."
    if results.errors.has_one_variance:
        advice = "If it rejects, use robust=True."
    if isinstance(results.errors, UnitsAsGroups):
        advice = "This fit allows for it."
    residuals = results.method.residuals("uncorrected")
    return results.sample.on_map.serial_correlation(residuals, advice)


def _hausman(results: Results) -> HypothesisTest:
    """d'(V_fixed − V_random)⁻d, for the gap d in the coefficients that both have.

    Directions in which the random fit is not more precise are left out.
    """
    if results.sample.on_map.effects not in ("unit", "random"):
        return not_applicable("hausman", "it compares effects='unit' with 'random'")
    if not results.errors.has_one_variance:
        return not_applicable("hausman", "it needs independent errors of one variance")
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


def _fit_with(results: Results, effects: str) -> Results:
    """The same model under other effects, with the covariance of normal errors."""
    options = replace(results.problem.options, cov_type="normal")
    sample = with_effects(results.sample, effects)
    problem = Problem(results.problem.family, sample, options)
    estimates, noise = results.record.estimates, results.record.trend_noise
    if sample is not results.sample:
        with problem.working("Hausman's test", results.method.workers.verbose):
            peak, noise = maximum(problem)
        estimates = peak.point
    record = Record(sample, options, estimates, trend_noise=noise)
    return Results(QML(problem, results.method.workers, record))
