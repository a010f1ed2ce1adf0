import numpy as np
import pytest
from libpysal.weights import lat2W
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.sparse.csgraph import connected_components

from skspatial_bc import SARAR, SMA
from skspatial_bc import simulation as sim
from tests.support import rows_to_one


def test_layouts():
    assert_array_equal(sim.rook_layout(20, 5).toarray(), lat2W(4, 5).full()[0])
    assert_array_equal(
        sim.queen_layout(18, 5).toarray(), lat2W(4, 5, rook=False).full()[0][:18, :18]
    )
    assert list(sim.ring_layout(20, 4, 6).toarray()[0].nonzero()[0]) == [
        4,
        5,
        6,
        14,
        15,
        16,
    ]
    for seed in range(20):
        groups = sim.group_layout(100, random_state=seed)
        sizes = np.bincount(connected_components(groups)[1])
        assert (len(sizes), sizes.sum(), groups.nnz) == (10, 100, sizes @ (sizes - 1))
        assert 5 <= sizes.min() <= sizes.max() <= 15


@pytest.mark.parametrize(
    ("law", "skewness"),
    [("normal", 0), ("mixture", 0), ("lognormal", 6.18), ("chisquare", 1.63)],
)
def test_error_laws(law, skewness):
    draws = sim.draw_errors(2_000_000, law, random_state=0)
    assert_allclose([draws.mean(), draws.var()], [0, 1], atol=0.02)
    assert stats.skew(draws) == pytest.approx(skewness, rel=0.1, abs=0.05)


@pytest.mark.parametrize(
    ("scheme", "shares"), [("REG2", [0.4, 0.4]), ("MRSAR-B", [4 / 7, 1 / 7])]
)
@pytest.mark.slow
def test_grouped_regressors(scheme, shares):
    w = sim.group_layout(20_000, 5000, random_state=0)
    X = sim.grouped_regressors(w, scheme, random_state=1)
    assert X.var(axis=0).sum() == pytest.approx(1, abs=0.05)
    assert_allclose((X * (w @ X)).sum(axis=0) / w.nnz, shares, atol=0.03)


def test_the_sampler_draws_from_the_model():
    W, X = rows_to_one(sim.queen_layout(25)), sim.independent_regressors(25, 1, 0)
    truth, errors = (
        {"intercept": 1, "x0": 2, "error_coef": 0.3, "sigma2": 4},
        2 * sim.draw_errors(25, random_state=5),
    )
    trend, B = 1 + 2 * X[:, 0], np.eye(25) - 0.3 * W
    assert_allclose(sim.make_sampler(SMA(W), X, truth)(5), trend + B @ errors)
    y = sim.make_sampler(SARAR(W), X, {**truth, "lag_coef": 0.5})(5)
    assert_allclose(B @ (y - 0.5 * W @ y - trend), errors)
    with pytest.raises(ValueError, match="difference is lag_coef"):
        sim.make_sampler(SARAR(W), X, truth)
    with pytest.raises(ValueError, match="outside the parameter space"):
        sim.make_sampler(SARAR(W), X, {**truth, "lag_coef": 1.1})


def test_the_runner_is_seeded():
    def run(**options):
        return sim.monte_carlo(lambda rng: {"x": rng.random()}, 35, **options).x

    assert_array_equal(run(random_state=0), run(random_state=0, n_jobs=2))
    assert len({*run(random_state=0), *run(random_state=1)}) == 70
