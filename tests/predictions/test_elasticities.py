"""marginal_effects(per="log"), against the same model of a logged column."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspatial_bc import (
    GMSARAR,
    OLS,
    SAR,
    SEM,
    SpatialBinomial,
    SpatialFayHerriot,
    SpatialPoisson,
    SpatialProbit,
    summary_table,
)
from tests.dense_dynamic import lattice, simulated

pytestmark = pytest.mark.filterwarnings(
    "ignore::skspatial_bc.exceptions.SpatialWarning"
)

W = lattice(8)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    logged, b, noise = rng.normal(size=(3, 64))
    y = np.linalg.solve(np.eye(64) - 0.3 * W, (logged + b + noise) / 2)
    counts = {"count": rng.poisson(5 * np.exp(y)), "n": 200.0, "yes": y > 0, "v": 0.05}
    others = {"zone": rng.choice(["a", "b"], 64), "on": b > 0, "logged": logged}
    return pd.DataFrame({"y": y, "a": np.exp(logged), "b": b, **counts, **others})


@pytest.mark.parametrize(
    ("model", "left"),
    [
        (OLS(), "y"),
        (SAR(W, durbin=True), "y"),
        (SEM(W, durbin=True), "y"),
        (GMSARAR(W, w_error=[]), "y"),
        (SpatialPoisson(W, dependence="lag", exposure="n"), "count"),
        (SpatialBinomial(W, trials="n", durbin=True), "count"),
        (SpatialFayHerriot(W, variance="v"), "y"),
        (SpatialProbit(W, dependence="lag"), "yes"),
    ],
    ids=lambda x: x if isinstance(x, str) else type(x).__name__,
)
def test_it_is_the_effect_of_the_logged_column(model, left, data):
    model.set_params(formula=f"{left} ~ np.exp(logged) + logged:b + b").fit(data)
    right = [model.marginal_effects("logged", by=by) for by in (None, data.zone)]
    model.set_params(formula=f"{left} ~ a + np.log(a):b + b").fit(data)
    for by, own in zip((None, data.zone), right, strict=True):
        found = model.marginal_effects("a", by=by, per="log")
        assert_allclose(found, own, rtol=1e-3, atol=1e-6)


def test_it_needs_no_formula(data):
    model = SAR(W).fit(data[["a", "b"]], data.y)
    S = np.linalg.inv(np.eye(64) - model.lag_coef_ * W) * model.coef_[0] * data.a.values
    found = model.marginal_effects("a", per="log")
    assert_allclose(found[["direct", "total"]].iloc[0], np.r_[S.trace(), S.sum()] / 64)
    assert "logarithm" in str(summary_table({"Lag": found}))


def test_each_lag_counts_by_its_own_value():
    panel = simulated(W, 6, np.random.default_rng(0)).eval("a = exp(x)")
    model = SAR(W, effects="unit", dynamic="time")
    model.set_params(formula="y ~ lag(x) + diff(x)").fit(panel)
    right = [model.marginal_effects(horizon=x) for x in (0, 2, "long")]
    model.set_params(formula="y ~ lag(np.log(a)) + diff(np.log(a))").fit(panel)
    found = [model.marginal_effects(horizon=x, per="log") for x in (0, 2, "long")]
    assert_allclose(found, right, rtol=1e-5)


@pytest.mark.parametrize(
    ("column", "words"),
    [("b", "b is zero or negative in"), ("zone", "zone is a cat"), ("on", "on is a")],
)
def test_a_column_without_a_logarithm_is_named(column, words, data):
    model = SAR(W, formula="y ~ a + b + zone + on").fit(data)
    found = model.marginal_effects(per="log")
    assert list(found.index) == ["a"]
    assert words in str(found)
    with pytest.raises(ValueError, match=words):
        model.marginal_effects(column, per="log")
    model.set_params(formula=f"y ~ {column}").fit(data)
    assert words in str(model.marginal_effects(per="log"))
    with pytest.raises(ValueError, match="per must be"):
        model.marginal_effects(per="percent")
