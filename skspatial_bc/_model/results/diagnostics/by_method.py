"""Which specification tests suit each method of estimation."""

from functools import partial, singledispatch

from skspatial_bc._model.methods.adjusted_qml import AdjustedQML
from skspatial_bc._model.methods.boxcox_qml import BoxCoxQML
from skspatial_bc._model.methods.gmm import GMM
from skspatial_bc._model.methods.method import Method
from skspatial_bc._model.methods.panel_scores import PanelScores
from skspatial_bc._model.methods.propagation import Propagation
from skspatial_bc._model.methods.qml import QML
from skspatial_bc._model.results.diagnostics import field, residuals, spatial
from skspatial_bc._model.results.diagnostics.pending import Tests
from skspatial_bc._numerics.hypotheses import specification
from skspatial_bc._numerics.hypotheses.result import HypothesisTest, not_applicable

_USE_ROBUST, _ALLOWED = "If it rejects, use robust=True", "This fit allows for it."


@singledispatch
def tests_of(method: Method) -> Tests:
    """The specification tests that suit a method, for its uncorrected fit.

    A subclass of `Method` has none unless it, or a base class, registers some here.
    """
    return {}


@tests_of.register
def _of_likelihood(method: QML) -> Tests:
    family = method.problem.family
    if family.groups:
        own = spatial.of_spatial_model(method)
    else:
        own = spatial.of_least_squares(method)
    advice = f"{_USE_ROBUST} or GMSARAR."
    if not family.can_be_robust:
        advice = "If it rejects, the standard errors may be too small."
    return own | residuals.of_distribution(method, advice)


@tests_of.register
def _of_robust(method: AdjustedQML) -> Tests:
    if method.is_least_squares:
        own = spatial.of_least_squares(method, robust=True)
    else:
        own = spatial.of_robust_model(method)
    return own | residuals.of_distribution(method, _ALLOWED)


@tests_of.register
def _of_box_cox(method: BoxCoxQML) -> Tests:
    ratio = partial(spatial.against_least_squares, method.record)
    return {"lr_vs_ols": ratio} | residuals.of_distribution(method, "")


@tests_of.register
def _of_adjusted_scores(method: PanelScores) -> Tests:
    problem, of_spatial = method.problem, ("lr_vs_ols", "lm_residual")
    names = of_spatial if problem.family.groups else specification.LM_NAMES
    advice = if_serial = _ALLOWED if problem.options.robust else f"{_USE_ROBUST}."
    where, hausman = "with adjusted scores", "it needs a likelihood"
    if method.data.has_moving_errors:
        if_serial = residuals.IF_ERRORS_MOVE
    if method.data.dynamic:
        where, hausman = "in a dynamic panel", "random effects cannot go with dynamic="
        if_serial = "Those bias time_lag_coef, under robust=True too."
    serial = partial(residuals.adjusted_serial_correlation, method, if_serial)
    return {
        **dict.fromkeys(names, f"{where}, fit the larger model and use wald_test"),
        **residuals.of_distribution(method, advice),
        "hausman": hausman,
        "serial_correlation": serial,
    }


@tests_of.register
def _of_moments(method: GMM) -> Tests:
    def remaining() -> HypothesisTest:
        if not method.sample.geography.layers:
            return not_applicable("lm_residual", "there are no weights")
        fit = method.y, method.regressors, method.fit_at("uncorrected")
        found = method.estimator.remaining_dependence(*fit)
        return specification.residual_test(*found, " (Anselin and Kelejian)")

    reason = "it needs a likelihood; use wald_test"
    own: Tests = {"lr_vs_ols": reason, "lm_residual": remaining, "hausman": reason}
    return own | residuals.of_distribution(method, "GMSARAR allows for it.")


tests_of.register(Propagation, field.of_field)
