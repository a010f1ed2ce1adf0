"""Checks for data on which a model cannot be estimated."""

import numpy as np

from skspatial_bc._data.inputs.cross_section import CrossSection
from skspatial_bc._data.inputs.omitted import too_few_rows
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.linalg.arrays import Array, Matrix
from skspatial_bc._numerics.linalg.by_period import blocks_of, last_filter
from skspatial_bc._numerics.linalg.factorization import check_factorizable
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.newton import EDGE
from skspatial_bc._numerics.linalg.precision import constant_columns
from skspatial_bc._runtime.checks import warn
from skspatial_bc.exceptions import SpatialWarning

# A column is fitted perfectly if this share of its length, or less, is left.
_PERFECT = 1e-7
_DISCONNECTED = (
    "The panel falls into {} sets of periods, and no unit is seen in two of them. The "
    "slopes hold, but time_effects_ and unit_effects_ cannot be compared between sets, "
    "and a unit cannot be predicted in another set's periods. Use longer periods."
)


def check_estimable(problem: Problem) -> None:
    """Refuse too few rows, a constant y, or regressors that absorb a spatial lag."""
    sample = problem.sample
    data, n_parameters = sample.on_map, problem.layout.nonlinear.stop
    if data.n_contrasts <= n_parameters:
        n_effects = len(data.y) - data.n_contrasts
        raise too_few_rows(len(data.y), n_parameters + n_effects)
    if constant_columns(data.y[:, None])[0]:
        raise ValueError("y is constant, so there is nothing to explain.")
    filters = problem.filters(data.geography)
    check_effects(data, filters.lags)
    if data.fixed_effects and (count := data.fixed_effects.n_sets) > 1:
        warn(_DISCONNECTED.format(count), SpatialWarning)
    for spatial in map(last_filter, filters):
        if spatial.order and problem.options.solver == "direct":
            check_factorizable([W.csr for W in spatial.matrices])
    # The intercept absorbs a uniform W's lag too, but that fit just ends at the edge.
    matrices = filters.lags.matrices + filters.errors.matrices
    if any(_is_absorbed(sample, W.operator) for W in matrices if not W.is_uniform):
        raise ValueError(
            "The regressors absorb the spatial lag, whatever y is, so its "
            "coefficient cannot be estimated. That happens if the weights link "
            "all members of equally large groups, and X has a dummy for each "
            "group. Drop the dummies, or use weights that vary within groups."
        )


def check_imperfect_fit(problem: Problem, stops_at_edge: bool) -> None:
    """Refuse data on which a linear model leaves no residual variance.

    If the estimation method `stops_at_edge` of the parameter space, where it warns, a
    perfect fit whose λ lies at or beyond that edge is let through.
    """
    data = problem.sample.on_map
    lags = problem.filters(data.geography).lags if data.is_complete else SpatialFilter()
    lag_coefs = _perfect_lag_coefs(problem.sample, lags)
    if lag_coefs is None:
        return
    if not (stops_at_edge and lags.order and lags.margin(lag_coefs) < EDGE):
        raise ValueError(
            "The regressors, with any spatial lag of y, give a perfect fit, so "
            "there is no error to model. Look for a column of X made from y."
        )


def check_effects(data: CrossSection, spatial: SpatialFilter) -> None:
    """Refuse fixed effects that absorb all of y, or that do not suit the weights.

    Time effects need equal row sums in each matrix of `spatial`, and in a dynamic panel
    also in the weights of the errors and of Wyₜ₋₁.
    """
    cells, matrices = data.geography.cells, list(spatial.matrices)
    if cells is None:
        return
    if np.linalg.norm(data.within(data.y)) < 1e-12 * np.linalg.norm(data.y):
        raise ValueError(f"effects={data.effects!r} leaves nothing of y to explain.")
    if data.dynamic:
        layers = data.geography.error + data.geography.main * (data.dynamic != "time")
        matrices += [layer.matrix for layer in layers]
    for W in (block for matrix in matrices for block in blocks_of(matrix)):
        if cells.by_period and not W.has_equal_row_sums:
            fix = "Use standardize='row'"
            if islands := np.count_nonzero(W.n_neighbours == 0):
                fix = f"Link the {islands} island(s), as attach_islands does"
            raise ValueError(
                "In this model, time effects need weights whose rows have equal sums. "
                f"{fix}, or use effects='unit' and dummies for the periods in X."
            )


def _is_absorbed(sample: Sample, W: Matrix) -> bool:
    """Whether the regressors absorb the lag by W: Wz = cz + Xb for every vector z.

    One irregular z is tried, and stands for all.
    """
    observed, design = sample.on_map.observed, sample.observed_design
    z = np.zeros(W.shape[0])
    z[observed] = np.sin(np.arange(1.0, len(observed) + 1) ** 2)
    columns = sample.on_map.within(np.column_stack([z, W @ z])[observed])
    own, lagged = design.residuals(columns).T
    rest = lagged - own * (own @ lagged) / (own @ own)
    return bool(np.linalg.norm(rest) < _PERFECT * np.linalg.norm(lagged))


def _perfect_lag_coefs(sample: Sample, lags: SpatialFilter) -> Array | None:
    """The λ with y = Σ λWy + Xβ exactly, or None if there is no such λ."""
    y, design = sample.on_map.y, sample.observed_design
    columns = np.column_stack([*(W @ y for W in lags.operators), y])
    columns = sample.on_map.within(columns)
    if design.constant is not None:
        columns -= columns.mean(axis=0)
    negligible = _PERFECT * np.linalg.norm(columns, axis=0)
    # The second pass removes the rounding of the first.
    rest = design.residuals(design.residuals(columns))
    rest[:, np.linalg.norm(rest, axis=0) <= negligible] = 0
    lag_coefs = np.linalg.lstsq(rest[:, :-1], rest[:, -1])[0].astype(float)
    unexplained = np.linalg.norm(rest[:, -1] - rest[:, :-1] @ lag_coefs)
    return lag_coefs if unexplained <= negligible[-1] else None
