"""Searches that spare factorizations end at the maximum of a dense likelihood."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import spsolve

from skspatial_bc import SAR, SARAR, SEM, SMA
from skspatial_bc._numerics.likelihood import optimize
from skspatial_bc._numerics.linalg import banded
from tests.support import nearest_links

N = 1020  # enough for stand-ins and expansions


def spread(W, coef, values):
    return spsolve(sparse.csc_array(sparse.eye_array(W.shape[0]) - coef * W), values)


def concentrated(y, X, log_jacobian):
    ssr = np.linalg.lstsq(X, y)[1][0]
    return log_jacobian - len(y) / 2 * (np.log(2 * np.pi * ssr / len(y)) + 1)


def assert_is_peak(loglik, point, value):
    """The vertex of a parabola along each axis lies at the point."""
    here = loglik(point)
    assert here == pytest.approx(value, abs=1e-6)
    for step in 1e-4 * np.eye(len(point)):
        up, down = loglik(point + step), loglik(point - step)
        assert 2 * here > up + down
        assert abs(1e-4 * (up - down) / (2 * here - up - down) / 2) < 1e-6


@pytest.mark.parametrize("coefs", [(0.4, 0.3), (0.7, -0.5)])
def test_two_matrices(coefs):
    Ws = [nearest_links(N, range(1, 5)), nearest_links(N, range(5, 9))]
    x, noise = np.random.default_rng(1).normal(size=(2, N))
    y = spread(coefs[0] * Ws[0] + coefs[1] * Ws[1], 1, x + noise)

    def loglik(point):
        A = np.eye(N) - point[0] * Ws[0] - point[1] * Ws[1]
        return concentrated(A @ y, np.c_[np.ones(N), x], np.linalg.slogdet(A)[1])

    model = SAR(Ws).fit(x[:, None], y)
    assert_is_peak(loglik, model.lag_coef_, model.loglik_)


@pytest.mark.parametrize("coef", [-1.2, 0.3, 0.9])
def test_a_moving_average(coef):
    M, rng = nearest_links(N, range(1, 7)), np.random.default_rng(2)
    (x, noise), weights = rng.normal(size=(2, N)), rng.uniform(0.5, 2, N)
    noise /= np.sqrt(weights)
    y = 50 + x + noise - coef * M @ noise

    def loglik(point):
        R = (np.eye(N) - point[0] * M) / np.sqrt(weights)
        white = np.linalg.solve(R, np.c_[y, np.ones(N), x])
        return concentrated(white[:, 0], white[:, 1:], -np.linalg.slogdet(R)[1])

    model = SMA(M).fit(x[:, None], y, sample_weight=weights)
    assert_is_peak(loglik, np.array([model.error_coef_]), model.loglik_)


def holed_panel(lag, error, slope, seed=3):
    W, rng = nearest_links(80, range(1, 6)), np.random.default_rng(seed)
    x, noise = rng.normal(size=(2, 80, 5))
    y = spread(W, lag, slope * x + rng.normal(size=(80, 1)) + spread(W, error, noise))
    index = pd.MultiIndex.from_product([range(80), range(5)])
    table = pd.DataFrame({"x": x.ravel(), "y": y.ravel()}, index)
    return W, table, rng.random(len(table)) > 0.25


@pytest.mark.parametrize(
    ("kind", "effects", "truth", "drops_rows"),
    [
        (SARAR, "unit", (0.5, 0.2, 1), True),
        (SARAR, "both", (0.2, 0.6, 1), False),
        (SARAR, "random", (0.5, -0.4, 1), False),
        # With a weak regressor there are two modes, in which λ and ρ trade places.
        (SARAR, "unit", (0.8, -0.6, 0.15), False),
        (SARAR, "unit", (-0.6, 0.8, 0.15), False),
        (SAR, "pooled", (0.9, 0, 20), False),
        (SEM, "random", (0, 0.7, 1), True),
    ],
)
def test_many_holes_give_the_maximum_of_the_whole_grid(
    kind, effects, truth, drops_rows, monkeypatch
):
    W, table, kept = holed_panel(*truth)
    table = table[kept] if drops_rows else table.assign(y=table.y.where(kept))

    def estimates():
        model = kind(W, effects=effects, formula="y ~ x", nan_policy="omit")
        frame = model.fit(table, ids=table.index).summary().to_frame()
        return np.append(frame.estimate, model.residuals() / 10)

    by_grid = estimates()
    monkeypatch.setattr(banded, "_WIDEST", 0)
    monkeypatch.delattr(optimize, "_peaks_by_grid")
    assert_allclose(estimates(), by_grid, rtol=2e-6, atol=2e-6)


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.BoundaryWarning")
@pytest.mark.parametrize("coef", [0.97, 1])
def test_a_moving_average_near_the_edge_ends_where_the_grid_does(coef, monkeypatch):
    M, noise = nearest_links(N, range(1, 7)), np.random.default_rng(4).normal(size=N)
    X, y = np.arange(N)[:, None] % 7, noise - coef * M @ noise
    found = SMA(M).fit(X, y).error_coef_
    monkeypatch.setattr(optimize, "_peaks_by_stand_in", lambda *_: [])
    assert found == pytest.approx(SMA(M).fit(X, y).error_coef_, abs=1e-7)


def test_a_flat_ridge_is_climbed_by_the_exact_curvature(monkeypatch):
    """With a weak regressor, each lag can trade places with its error coefficient."""
    Ws = [nearest_links(N, range(1, 4)), nearest_links(N, range(4, 7))]
    x, noise = np.random.default_rng(6).normal(size=(2, N))
    y = spread(0.1 * Ws[0] + 0.4 * Ws[1], 1, 0.05 * x + noise)

    def estimates():
        model = SARAR(Ws).fit(x[:, None], y)
        return np.append(model.lag_coef_, model.error_coef_)

    found = estimates()
    monkeypatch.setattr(optimize, "_ROUGH_STEPS", 0)
    assert_allclose(found, estimates(), atol=1e-6)


@pytest.mark.parametrize("n", [900, 1300])
@pytest.mark.parametrize("seed", [0, 3, 7])
def test_a_moving_average_along_rivers(n, seed):
    rng = np.random.default_rng(seed)
    x, noise = rng.normal(size=(2, n))
    ends = np.arange(1, n), (np.arange(1, n) - rng.integers(1, 6, n - 1)).clip(0)
    M = sparse.csr_array((np.ones(n - 1), ends), (n, n))
    y = 1 + x + noise - 0.5 * M @ noise

    def loglik(point):
        white = spread(M, point[0], np.c_[y, np.ones(n), x])
        return concentrated(white[:, 0], white[:, 1:], 0)

    model = SMA(M).fit(x[:, None], y)
    assert model.error_coef_ == pytest.approx(0.5, abs=0.1)
    assert_is_peak(loglik, np.array([model.error_coef_]), model.loglik_)
