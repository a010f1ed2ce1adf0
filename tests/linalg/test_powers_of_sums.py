"""Traces of the powers of a sum of matrices, against dense powers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspatial_bc._numerics.linalg.powers import PowersOfSums
from tests.support import nearest_links


@pytest.mark.parametrize(
    ("coefs", "degree"),
    [([0.7, -0.6], 8), ([0.0, 0.5], 2), ([0.3, -0.2, 0.4], 6), ([0.1] * 5, 6)],
)
def test_traces_are_those_of_dense_powers(coefs, degree):
    Ws = [nearest_links(60, [1 + r, 2 + 2 * r]) for r in range(len(coefs))]
    total = np.tensordot(coefs, [W.toarray() for W in Ws], 1)
    right = [np.trace(np.linalg.matrix_power(total, k)) for k in range(degree + 1)]
    found = PowersOfSums(Ws, budget=1e4).traces(np.array(coefs), degree)
    assert_allclose(found, right, atol=1e-10)
