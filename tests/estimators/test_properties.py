"""What must never change a fit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from libpysal.graph import Graph
from libpysal.weights import WSP
from numpy.testing import assert_allclose
from scipy import sparse

from tests.support import SPATIAL, nearest, rows_to_one, simulate, spatial_rows, table

pytestmark = pytest.mark.filterwarnings(
    "ignore::skspatial_bc.exceptions.SpatialWarning"
)
kinds, seeds = st.sampled_from(SPATIAL), st.integers(0, 1000)
factors = st.integers(-9, 9).map(lambda exponent: 3 * 10.0**exponent)


def problem(seed):
    w = nearest(np.random.default_rng(seed).random((60, 2)), 4)
    return w, *simulate(rows_to_one(w), 0.4, -0.1, seed + 1)


@given(kinds, seeds, st.permutations(range(60)))
def test_permuting_the_units(kind, seed, order):
    w, X, y = problem(seed)
    first, second = (
        kind(w).fit(X, y),
        kind(w[np.ix_(order, order)]).fit(X[order], y[order]),
    )
    assert_allclose(table(second), table(first), rtol=1e-5, atol=1e-6)
    assert_allclose(second.predict(X[order]), first.predict(X)[order], atol=1e-6)


@given(kinds, seeds, factors, factors, factors)
def test_rescaling(kind, seed, of_w, of_x, of_y):
    w, X, y = problem(seed)
    scaled = kind(of_w * w).fit(X * [of_x, -1], of_y * y)
    assert_allclose(
        spatial_rows(scaled), spatial_rows(kind(w).fit(X, y)), rtol=1e-5, atol=1e-6
    )


@given(
    kinds,
    seeds,
    st.sampled_from(
        [sparse.csc_array, WSP, Graph.from_sparse, lambda w: WSP(w).to_W()]
    ),
)
def test_changing_the_form_of_the_weights(kind, seed, form):
    w, X, y = problem(seed)
    assert_allclose(
        table(kind(form(sparse.csr_matrix(w))).fit(X, y)), table(kind(w).fit(X, y))
    )
