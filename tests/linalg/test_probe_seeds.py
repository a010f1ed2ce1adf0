"""Probes do not follow a map that was simulated from the seed 0."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from skspatial_bc._numerics.linalg.probes import quick_probes
from skspatial_bc._numerics.linalg.spectrum import sketch
from tests.support import nearest_links, rows_to_one


def test_random_signs_give_the_trace():
    W = nearest_links(9000, range(1, 7))  # sixteen probes, as long as two coordinates
    found = sum(np.vdot(z, W @ (W @ z)) for z in quick_probes(9000).blocks())
    assert found == pytest.approx((W * W.T).sum(), rel=0.03)


def test_the_sketch_gives_the_trace():
    W = nearest_links(1800, range(1, 7))  # four probes, likewise
    values, weights = sketch(W)
    assert (weights @ values**2).real == pytest.approx((W * W.T).sum(), rel=0.15)


def test_the_lone_top_eigenvalue_of_all_pairs_counts_once():
    points = np.random.default_rng(1).uniform(size=(300, 2))
    W = rows_to_one(squareform(1 / pdist(points)))
    values, weights = sketch(W)
    right = np.log(1 - 0.999 * np.linalg.eigvals(W)).sum().real
    near_edge = np.log((1 - 0.999 * values) / (1 - 0.99 * values)) @ weights
    less_near = np.log(1 - 0.99 * np.linalg.eigvals(W)).sum().real
    assert near_edge.real == pytest.approx(right - less_near, abs=0.05)
