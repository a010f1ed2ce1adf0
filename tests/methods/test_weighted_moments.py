"""GMSARAR with sample weights. The test of combinations has its dense version."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.model_selection import cross_validate

from skspatial_bc import GMSARAR
from skspatial_bc import simulation as sim
from skspatial_bc._numerics.linalg.cells import Cells, WeightedDemeaning
from skspatial_bc._numerics.moments.quadratic import QuadraticMoments
from skspatial_bc._numerics.moments.scaling import Scaling
from skspatial_bc.covariance import Clustered
from skspatial_bc.datasets import load_produc
from tests.support import rows_to_one, table

N = 180
NEAR, FAR = (rows_to_one(sim.ring_layout(N, x, x + 1)) for x in (1, 3))
OUTSIDE = {"endogenous": ["b"], "instruments": ["z"]}
CORRECTED = {"bias_order": 2, "n_boot": 40, "random_state": 0}
# The tests of the residuals' variances regress on X as it was given.
SHARED_TESTS = ["lm_residual", "jarque_bera", "first_stage_f", "overidentification"]


@pytest.fixture(scope="module")
def ring():
    rng = np.random.default_rng(0)
    a, z, v, e, size = rng.normal(size=(5, N))
    X, weights = pd.DataFrame({"a": a, "b": z + v / 2, "z": z}), np.exp(size)
    spread = np.linalg.inv(np.eye(N) - 0.3 * NEAR)
    noise = spread @ ((e + v) / np.sqrt(weights)) / 2
    return X, spread @ (5 + a - X.b + noise), weights


def assert_same_fit(found, expected, has_fewer_degrees=False):
    columns = ["estimate", "std_error"] + ["p_value"] * (not has_fewer_degrees)
    ours, theirs = (table(x).p_value.to_numpy() for x in (found, expected))
    assert (ours >= (1 - 1e-4) * theirs - 1e-9).all()
    assert_allclose(table(found)[columns], table(expected)[columns], 1e-5, 1e-9)
    tests = (x.diagnostics().statistic[SHARED_TESTS] for x in (found, expected))
    assert_allclose(*tests, rtol=1e-5)


@pytest.mark.parametrize(
    ("lags", "errors", "options"),
    [
        ([NEAR], [NEAR], {}),
        ([NEAR], [NEAR], OUTSIDE | CORRECTED),
        ([NEAR], [NEAR], CORRECTED | {"reestimate": False}),
        ([NEAR], [FAR], {"iterate": True, "cov_type": "HC3"}),
        ([NEAR], [NEAR], {"durbin": ["a"], "transform_instruments": False}),
        ([NEAR, FAR], [NEAR, FAR], {"cov_type": "HC1"}),
        ([NEAR], [], OUTSIDE | {"cov_type": Clustered("group")}),
    ],
)
def test_a_weighted_fit_is_the_plain_fit_of_scaled_data(lags, errors, options, ring):
    X, y, weights = ring
    roots = np.sqrt(weights)
    scaled = X.assign(one=1.0)[["one", *X]].mul(roots, axis=0)
    if isinstance(options.get("cov_type"), Clustered):
        X, scaled = (x.assign(group=np.arange(N) // 3) for x in (X, scaled))
    model = GMSARAR(lags, w_error=errors, **options).fit(X, y, sample_weight=weights)
    lags, errors = ([roots[:, None] * W / roots for W in x] for x in (lags, errors))
    plain = GMSARAR(
        lags, w_error=errors, standardize=None, fit_intercept=False, **options
    ).fit(scaled, roots * y)
    # Only the weighted fit knows that few pairs carry the moments of its corrected ρ.
    assert_same_fit(model, plain, has_fewer_degrees="bias_order" in options)
    assert_allclose(roots * model.residuals(), plain.residuals(), atol=1e-5)


@pytest.mark.parametrize("effects", ["pooled", "unit", "time", "both"])
def test_constant_weights_only_scale_the_variance(effects):
    data = load_produc()
    X = data.X.query("year < 1975")
    plain, weighted = (
        GMSARAR(data.w, effects=effects, **CORRECTED).fit(
            X, data.y[X.index], sample_weight=weight
        )
        for weight in (None, 7.0)
    )
    assert weighted.sigma2_ == pytest.approx(7 * plain.sigma2_)
    assert_allclose(table(weighted).statistic, table(plain).statistic, rtol=1e-6)
    tests = (x.diagnostics().statistic for x in (weighted, plain))
    assert_allclose(*tests, rtol=1e-6)


@pytest.mark.parametrize("weight", [0, np.nan])
def test_a_row_without_weight_is_one_without_y(weight, ring):
    X, y, weights = ring
    lacks = np.arange(N) % 17 == 0
    one, other = (
        GMSARAR(NEAR, nan_policy="omit").fit(X, own, sample_weight=precisions)
        for own, precisions in (
            (y, np.where(lacks, weight, weights)),
            (np.where(lacks, np.nan, y), weights),
        )
    )
    assert_same_fit(one, other)
    assert one.sigma2_ == pytest.approx(other.sigma2_)


def test_weights_are_routed_to_each_fold(ring):
    X, y, weights = ring
    with sklearn.config_context(enable_metadata_routing=True):
        folds = cross_validate(
            GMSARAR(NEAR),
            X,
            pd.Series(y),
            cv=[(np.arange(18, N), np.arange(18))],
            error_score="raise",
            params={"sample_weight": weights},
            return_estimator=True,
        )
    alone = GMSARAR(NEAR).fit(X[18:], y[18:], sample_weight=weights[18:])
    assert_allclose(folds["estimator"][0].coef_, alone.coef_)
    score = alone.score(X[:18], y[:18], sample_weight=weights[:18])
    assert folds["test_score"][0] == pytest.approx(score)


@pytest.mark.parametrize("effects", ["unit", "time", "both"])
def test_weighted_demeaning_is_least_squares_on_scaled_dummies(effects):
    rng, cells = np.random.default_rng(0), Cells(7, 4, effects)
    weights, values = rng.lognormal(0, 4, 28), rng.normal(size=(28, 2))
    of_units, of_periods = np.tile(np.eye(7), (4, 1)), np.eye(4).repeat(7, axis=0)
    dummies = np.hstack([of_units * cells.by_unit, of_periods * cells.by_period])
    dummies *= np.sqrt(weights)[:, None]
    expected = values - dummies @ np.linalg.lstsq(dummies, values)[0]
    assert_allclose(WeightedDemeaning(cells, weights) @ values, expected, atol=1e-9)


@pytest.mark.parametrize("largest", [1, 15, 200])
def test_moments_keep_a_zero_mean_beside_time_effects(largest):
    """At 15, one unit has exactly half the weight of the first period."""
    rng = np.random.default_rng(0)
    weights = np.r_[largest, 1, 2, 3, 4, 5, rng.lognormal(size=6)]
    scaling = Scaling(Cells(6, 2, "time"), weights)
    blocks = sparse.block_diag(list(rng.random((2, 6, 6)) * (1 - np.eye(6))), "csr")
    Q = QuadraticMoments([sparse.csr_array(blocks)], scaling).matrices[0]
    P = scaling.within(np.eye(12))
    assert_allclose((P @ Q @ P).diagonal(), 0, atol=1e-6)


def test_weights_come_in_any_form_and_stay_as_they_were(ring):
    X, y, weights = ring
    given = weights.copy()
    expected = GMSARAR(NEAR).fit(X, y, sample_weight=given).coef_
    assert (given == weights).all()
    for form in (pd.Series, list):
        found = GMSARAR(NEAR).fit(X, y, sample_weight=form(weights)).coef_
        assert_allclose(found, expected)
    for wrong in (weights[1:], np.c_[weights, weights]):
        with pytest.raises(ValueError, match=r"(?i)sample.weight"):
            GMSARAR(NEAR).fit(X, y, sample_weight=wrong)
