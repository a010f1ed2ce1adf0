"""The table of `diagnostics()`: the tests that suit a fit's method, data and terms."""

from functools import partial

import pandas as pd

from skspatial_bc._model.methods.gmm import GMM
from skspatial_bc._model.methods.panel_scores import PanelScores
from skspatial_bc._model.methods.qml import QML
from skspatial_bc._model.results.diagnostics import durbin, instruments, panel_effects
from skspatial_bc._model.results.diagnostics.by_method import tests_of
from skspatial_bc._model.results.diagnostics.pending import Tests, run
from skspatial_bc._model.results.diagnostics.residuals import (
    IF_ERRORS_MOVE,
    static_serial_correlation,
)
from skspatial_bc._model.results.diagnostics.spatial import warn_of_pull
from skspatial_bc._model.results.results import Results
from skspatial_bc._model.specification.parameters import LAG
from skspatial_bc._model.standard_errors.sandwiches import Sandwich
from skspatial_bc._model.standard_errors.unknown_variances import ByUnit
from skspatial_bc._model.text.frames import printed_tests
from skspatial_bc._numerics.hypotheses.result import HypothesisTest


def diagnostics_frame(results: Results) -> pd.DataFrame:
    """The table of `diagnostics()`, with a row for each specification test of a fit."""
    with results.working("Diagnostics"):
        tests = _tests(results)
        outcomes = list(map(run, tests, tests.values()))
        for name, test in zip(tests, outcomes, strict=True):
            if name.startswith(("lm_", "robust_lm_", "lr_")):
                warn_of_pull(results.sample, name, test)
    rows = [(x.statistic, x.df, x.p_value, _note_of(x)) for x in outcomes]
    frame = pd.DataFrame(rows, list(tests), ["statistic", "df", "p_value", "note"])
    return printed_tests(frame.astype({"df": "Int64"}), results.record.warnings)


def _tests(results: Results) -> Tests:
    tests, data = tests_of(results.method), results.sample.on_map
    if data.repeats_units and not isinstance(results.method, PanelScores):
        tests.pop("hausman", None)  # a panel's is another test, and comes later
        tests["hausman"] = partial(panel_effects.hausman, results)
        tests["serial_correlation"] = partial(_serial_correlation, results)
    return tests | _further_tests(results)


def _serial_correlation(results: Results) -> HypothesisTest:
    errors = results.errors
    if results.sample.on_map.has_moving_errors:
        advice = IF_ERRORS_MOVE
    elif errors.has_one_variance:
        advice = "If it rejects, use robust=True."
    elif errors.spans_units or isinstance(errors, ByUnit):
        advice = "This fit allows for it."
    else:
        advice = "If it rejects, cluster by unit."
    return static_serial_correlation(results.method, advice)


def _further_tests(results: Results) -> Tests:
    """The tests of Durbin terms, fixed effects and instruments, if a fit has any."""
    sample, method, errors = results.sample, results.method, results.errors
    tests: Tests = {}
    if sample.kept[sample.columns.n_plain :].any():
        tests["durbin_vs_lag"] = partial(durbin.against_lag, results)
        if results.layout.count(LAG):
            tests["durbin_vs_error"] = partial(durbin.against_errors, results)
    if isinstance(method, QML) and sample.on_map.fixed_effects is not None:
        tests["effects_f"] = partial(panel_effects.effects_f, results)
    if isinstance(method, GMM) and isinstance(errors, Sandwich) and method.columns[0]:
        tests["first_stage_f"] = partial(instruments.first_stage_f, method, errors)
        tests["overidentification"] = partial(instruments.hansen_j, method, errors)
    return tests


def _note_of(test: HypothesisTest) -> str:
    if test.df_denominator is None:
        return test.note
    return f"{test.note} The statistic is F({test.df}, {test.df_denominator:.0f})."
