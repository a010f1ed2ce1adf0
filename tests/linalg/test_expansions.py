"""Frontal factorizations of one-way links, and log-determinants near one of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skspatial_bc._numerics.linalg.expansions import Expansion, FrontalSums
from skspatial_bc._numerics.linalg.fronts import FrontalLU
from tests.support import nearest_links

N, CENTRE = 700, np.array([1, -0.6, 0.3])


@pytest.fixture(scope="module")
def terms():
    near, far = nearest_links(N, range(1, 5)), nearest_links(N, range(5, 9))
    return [sparse.eye_array(N, format="csr"), near, far]


@pytest.fixture(scope="module")
def matrix(terms):
    return np.tensordot(CENTRE, [term.toarray() for term in terms], 1)


def test_a_frontal_lu_equals_a_dense_one(terms, matrix):
    found = FrontalSums.of(terms, FrontalLU).factorize(CENTRE)
    b = np.random.default_rng(1).normal(size=(N, 2))
    assert_allclose(matrix @ found.solve(b), b, atol=1e-12)
    assert_allclose(matrix.T @ found.solve(b, transposed=True), b, atol=1e-12)
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])


@pytest.mark.parametrize("step", [[0, 1, 0], [0, 0, 1], [1, -1, 2]])
def test_an_expansion_has_the_exact_slope_and_nearly_the_curvature(terms, matrix, step):
    expansion = Expansion(FrontalSums.of(terms, FrontalLU), CENTRE)
    down, here, up = (
        expansion.log_determinant(CENTRE + 1e-3 * sign * np.array(step))
        for sign in (-1, 0, 1)
    )
    G = np.linalg.solve(matrix, np.tensordot(step, [x.toarray() for x in terms], 1))
    assert (up - down) / 2e-3 == pytest.approx(np.trace(G), rel=1e-9)
    assert (2 * here - up - down) / 1e-6 == pytest.approx(np.sum(G * G.T), rel=0.15)
