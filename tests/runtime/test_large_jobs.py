"""Large jobs are announced before they start. Here a warning ends the job."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from skspatial_bc import OLS, SAR
from skspatial_bc._data.weights import rules
from skspatial_bc._data.weights.kernels import count_pairs
from skspatial_bc._data.weights.places import Places
from skspatial_bc.covariance import Conley
from skspatial_bc.exceptions import SpatialWarning, WeightsWarning
from skspatial_bc.weights import DistanceWeights, KNNWeights

XY = ["east", "north"]


def rows(count, n_at_one_place=0):
    values = np.random.default_rng(0).uniform(0, 1000, (count, 4))
    table = pd.DataFrame(values, columns=[*XY, "a", "y"])
    table.loc[: n_at_one_place - 1, XY] = 512.5, 300
    return table.assign(g=table.index % 5000, h=table.index % 70, i=table.index % 71)


@pytest.mark.parametrize(
    ("model", "table", "words"),
    [
        (SAR(KNNWeights(8, XY)), (8100, 2500), r"2,500 lie at \(512.5, 300\)"),
        (SAR(DistanceWeights(20, 0, XY)), (8100, 2500), r"2,500 lie at \(512.5, 300\)"),
        (SAR(DistanceWeights(1e5, 1, XY)), (10_000,), "99,990,000 links.*8.0 GB.*KNN"),
        (SAR(DistanceWeights(600, 1, XY)), (10_000,), "links.*lower threshold"),
        (SAR(KNNWeights(2100, XY)), (10_000,), "21,000,000 links.*lower k"),
        (OLS(cov_type=Conley(900, XY)), (10_000,), r"9\d million pairs.*lower cutoff"),
        (OLS(formula="y ~ C(g)"), (40_000,), r"C\(g\).*5,000 col.*effects='unit'"),
        (OLS(formula="y ~ C(h):C(i)"), (40_000,), "4,970 columns"),
        (OLS(formula="y ~ C(h) + C(i)"), (150_000,), r"C\(h\) \+ C\(i\).*141 columns"),
    ],
)
def test_the_warning_comes_before_the_memory_is_spent(model, table, words):
    table = rows(*table)
    model.set_params(formula=model.formula or "y ~ a")
    tracemalloc.start()
    try:
        with pytest.raises(SpatialWarning, match=words):
            model.fit(table).summary()
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_sparse_dummies_are_announced_too():
    table = rows(40_000)
    X = sparse.csr_array((np.ones(len(table)), (table.index, table.g)))
    with pytest.raises(SpatialWarning, match="5,000 columns of 40,000 rows"):
        OLS().fit(X, table.y)
    with pytest.raises(SpatialWarning, match="5,000 columns of 40,000 rows"):
        OLS().fit(pd.get_dummies(table.g, sparse=True), table.y)


def test_a_summary_does_not_repeat_it(monkeypatch):
    table, model = rows(300, 200), SAR(KNNWeights(8, XY), formula="y ~ a")
    quiet = str(model.fit(table).summary())
    monkeypatch.setattr(rules, "_MANY_TIES", 0)
    with pytest.warns(WeightsWarning, match="200 lie at"):
        assert str(model.fit(table).summary()) == quiet


def test_pairs_that_are_far_apart_in_time_do_not_count():
    places, times = (
        Places(rows(9000)[XY].to_numpy(), "euclidean"),
        np.arange(9000) // 30,
    )
    assert count_pairs(places, 2000, None) == 9000**2
    assert count_pairs(places, 2000, (times, 1)) < 9000**2 / 10
