"""The GMM estimator on a panel whose spatial weights differ by period."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from skspatial_bc._numerics.correction.resampling import Resampling
from skspatial_bc._numerics.correction.wild import wild_correction
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.matrix import spatial_matrix
from skspatial_bc._numerics.moments.generalized import MomentEstimator, SandwichRule
from skspatial_bc._numerics.moments.instruments import scaled_instruments
from skspatial_bc._numerics.moments.scaling import Scaling
from skspatial_bc._numerics.moments.variants import ThreeStepEstimator
from skspatial_bc._runtime.parallel import Workers, split_into_blocks
from tests.combinations.dense_others import Moments

LAG, ERROR, PERIODS = 0.3, 0.5, 6


def changing_lattice(side, rng):
    """A queen lattice for each period, whose links weigh exp g, with g an AR(1)."""
    line = sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(side, side))
    links = sparse.csr_array(sparse.kron(line, line) - sparse.eye_array(side**2))
    links.eliminate_zeros()
    g, blocks = rng.normal(size=links.nnz) / np.sqrt(1 - 0.7**2), []
    for _ in range(PERIODS):
        g = 0.7 * g + rng.normal(size=links.nnz)
        W = sparse.csr_array((np.exp(g), links.indices, links.indptr))
        blocks.append(W / W.sum(axis=1)[:, None])
    return blocks


def filter_of(blocks):
    W = sparse.csr_array(sparse.block_diag(blocks)).sorted_indices()
    return SpatialFilter([spatial_matrix(W.data, W.indices, W.indptr)])


@dataclass
class ByUnit(SandwichRule):
    n_units: int

    def kernel_sums(self, scores):
        totals = scores.reshape(PERIODS, self.n_units, -1).sum(axis=0)
        return totals.T @ totals


class Panel:
    """A fixed X and effects. Beside unit effects, the error weights do not change."""

    def __init__(self, effects, is_weighted=False, kind=MomentEstimator, side=7):
        rng = np.random.default_rng(0)
        self.cells = cells = Cells(side**2, PERIODS, effects)
        blocks = changing_lattice(side, rng)
        self.lags = filter_of(blocks)
        self.errors = filter_of(blocks[:1] * PERIODS) if cells.by_unit else self.lags
        of_units = np.tile(rng.normal(size=cells.n_units), PERIODS)
        of_periods = rng.normal(size=PERIODS).repeat(cells.n_units)
        self.X = rng.normal(size=(cells.size, 2)) + of_units[:, None]
        self.effects = 3 * of_units * cells.by_unit + of_periods * cells.by_period
        self.weights = rng.lognormal(0, 0.7 * is_weighted, cells.size)
        self.scaling = Scaling(cells, self.weights if is_weighted else None)
        H = scaled_instruments(self.X, self.lags.matrices, 2, self.scaling)
        self.estimator = kind(self.lags, self.errors, H, scaling=self.scaling)
        self.regressors = self.scaling.net(self.X)
        self.spread = self.lags.inverse(np.array([LAG]))
        self.colour = self.errors.inverse(np.array([ERROR]))

    def draw(self, rng):
        """A response, scaled as the estimator takes it."""
        noise = self.colour @ (rng.normal(size=self.cells.size) / self.weights**0.5)
        y = self.spread @ (self.X @ [1, -1] + self.effects + noise)
        return self.scaling.scaled(y)

    def covariance(self, y, fit):
        rule = ByUnit(self.cells.n_units)
        return self.estimator.covariance(y, self.regressors, fit, rule)

    def dense(self, y):
        """The dense estimator of the test of combinations, on these matrices."""
        cells, is_two_step = self.cells, type(self.estimator) is MomentEstimator
        of_units = np.tile(np.eye(cells.n_units), (PERIODS, 1))
        of_periods = np.eye(PERIODS).repeat(cells.n_units, axis=0)
        study = SimpleNamespace(
            effects=cells.effects,
            endogenous=None,
            instruments=None,
            instrument_order=2,
            transform_instruments=True,
            reestimate=is_two_step,
            iterate=False,
        )
        law = SimpleNamespace(
            study=study,
            y=y / np.sqrt(self.weights),
            X=self.X,
            term_names=["a", "b"],
            variances=1 / self.weights,
            lags=[self.lags.matrices[0].csr.toarray()],
            errors=[self.errors.matrices[0].csr.toarray()],
            of_units=of_units,
            of_periods=of_periods,
            dummies=np.hstack([of_units * cells.by_unit, of_periods * cells.by_period]),
            filter=lambda coefs, matrices: np.eye(cells.size) - coefs[0] * matrices[0],
        )
        return Moments(law)


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("kind", [MomentEstimator, ThreeStepEstimator])
@pytest.mark.parametrize("effects", ["pooled", "unit", "time", "both"])
def test_estimates_and_their_covariance_equal_the_dense_ones(
    effects, kind, is_weighted
):
    panel = Panel(effects, is_weighted, kind, side=4)
    y = panel.draw(np.random.default_rng(1))
    fit, dense = panel.estimator.estimate(y, panel.regressors), panel.dense(y)
    assert_allclose([*fit.coefs, *fit.error_coefs], dense.values[:-1], atol=1e-6)
    innovations = dense.whiten(dense.rho) @ dense.u
    expected = dense.covariance_of(innovations, dense.same_unit)
    assert_allclose(panel.covariance(y, fit), expected, rtol=1e-4, atol=1e-8)


def test_the_instruments_ignore_the_origin_of_x_under_unequal_row_sums():
    rng = np.random.default_rng(0)
    lags = filter_of([W * rng.random((16, 1)) for W in changing_lattice(4, rng)])
    X, scaling = rng.normal(size=(96, 2)), Scaling(Cells(16, PERIODS, "unit"))
    one, other = (scaled_instruments(X + c, lags.matrices, 2, scaling) for c in (0, 50))
    assert one.shape == other.shape == (96, 8)
    assert linalg.subspace_angles(one, other).max() < 1e-7


@pytest.mark.parametrize("effects", ["unit", "both"])
def test_changing_error_weights_are_refused_beside_unit_effects(effects):
    panel = Panel(effects, side=4)
    H = panel.estimator.instruments
    with pytest.raises(ValueError, match="error weights that are the same"):
        MomentEstimator(panel.lags, panel.lags, H, scaling=panel.scaling)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_wild_bootstrap_keeps_the_effects_in_y(is_weighted):
    panel = Panel("both", is_weighted, side=4)
    y, n = panel.draw(np.random.default_rng(1)), panel.cells.size
    fit, dense = panel.estimator.estimate(y, panel.regressors), panel.dense(y)
    resampling = Resampling(6, 0, Workers(None, False))
    found = wild_correction(panel.estimator, y, panel.regressors, fit, resampling)

    R, law, estimates = np.diag(dense.roots), dense.law, dense.values[2:4]
    A = R @ law.filter(estimates[:1], law.lags) / dense.roots
    E = law.filter(estimates[1:], dense.errors)
    trend = A @ y - (dense.y - dense.Z @ dense.delta)  # Xβ and the effects
    innovations = dense.residuals_at(dense.values[:-1]) * np.sqrt(n / (n - 3))
    rng, refits = split_into_blocks(3, 25, 0)[0].generator(), []
    for _ in range(3):
        signs = np.tile(rng.choice([-1.0, 1.0], 16), PERIODS)
        noise = np.linalg.solve(E, signs * innovations)
        for again in (trend + noise, trend - noise):
            refits.append(panel.dense(np.linalg.solve(A, again)).values[2:4])
    assert_allclose(found.corrected, 2 * estimates - np.mean(refits, 0), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("effects", "is_weighted"), [("time", False), ("both", True)])
def test_estimates_and_standard_errors_in_simulation(effects, is_weighted):
    panel, rng = Panel(effects, is_weighted, side=12), np.random.default_rng(2)
    ratios = []
    for _ in range(300):
        y = panel.draw(rng)
        fit = panel.estimator.estimate(y, panel.regressors)
        errors = np.r_[fit.coefs, fit.error_coefs] - [1, -1, LAG, ERROR]
        ratios.append(errors / np.sqrt(panel.covariance(y, fit).diagonal()[:4]))
    assert_allclose(np.mean(ratios, axis=0), 0, atol=0.25)
    assert_allclose(np.std(ratios, axis=0), 1, atol=0.15)
