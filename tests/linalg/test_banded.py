"""Banded algebra, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skspatial_bc._numerics.linalg import banded
from skspatial_bc._numerics.linalg.banded import factorize_if_banded
from skspatial_bc._numerics.linalg.symmetric_sums import SymmetricSums
from skspatial_bc.simulation import queen_layout
from tests.support import random_links

N = 900


def terms_of(shape):
    rng = np.random.default_rng(0)
    links = random_links(N, 6) if shape == "wide" else queen_layout(N)
    L = sparse.csr_array(links).toarray() * rng.normal(size=(N, N))
    if shape == "shuffled":
        L = L[:, rng.permutation(N)]
    if shape == "hubs":
        L[:, [3, 500]] = rng.normal(size=(N, 2))
    return [L.T @ L, np.diag(rng.uniform(size=N))]


@pytest.mark.parametrize("shape", ["band", "shuffled", "hubs", "wide"])
def test_symmetric_sums_equal_dense_ones(shape):
    terms, b = terms_of(shape), np.random.default_rng(1).normal(size=(N, 2))
    G = 0.5 * terms[0] + 3 * terms[1]
    sums = SymmetricSums(list(map(sparse.csr_array, terms)), np.arange(N))
    found = sums.factorize(np.array([0.5, 3]))
    assert G @ found.solve(b) == pytest.approx(b)
    assert G @ found.solve(b[:, 0]) == pytest.approx(b[:, 0])
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(G)[1])


@pytest.mark.parametrize("shape", ["band", "shuffled", "hubs"])
@pytest.mark.parametrize("most_products", [np.inf, 0], ids=["by band", "by fronts"])
def test_the_diagonal_of_the_inverse(shape, most_products, monkeypatch):
    monkeypatch.setattr(banded, "_MOST_PRODUCTS", most_products)
    G = sum(terms_of(shape))
    found = factorize_if_banded(sparse.csr_array(G), np.arange(N)).inverse_diagonal()
    assert_allclose(found, np.linalg.inv(G).diagonal(), rtol=1e-9)
