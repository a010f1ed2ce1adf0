"""Spatial scores whose mean is zero whatever the variance of each innovation.

Whiten the model: t = EAy, and V = EX. Let Q = I − V(V'V)⁻¹V', so that e = Qt are the
residuals. The concentrated score of a spatial coefficient is then t'Pt − σ² tr G, with

    P = QG,    G = EWA⁻¹E⁻¹    for a lag,
    P = QGQ,   G a generator   for an error coefficient.

If unit i has the variance σᵢ², t'Pt has the mean Σ Pᵢᵢσᵢ², which σ² tr G is not. So the
adjusted score subtracts an estimate of that sum, with D = diag(Pᵢᵢ / Qᵢᵢ):

    t'Pt − e'De,    of mean Σᵢⱼ Qᵢⱼ²Dᵢ(σᵢ² − σⱼ²), which does not grow with n.

The idea is Liu and Yang's (2015, Regional Science and Urban Economics 52). Their raw
form t'Pt − e'Dt has a mean of exactly zero, but adds e'DXβ to this centred one, which
is noise that depends on the origin of y. Only stored fits can have been made with it.

On part of a map, Q also removes what the unobserved units can explain, so an unobserved
unit takes its variance from its neighbours. In a panel, Pᵢᵢ and Qᵢᵢ are summed over
each unit's periods.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skspatial_bc._numerics.likelihood.clusters import Clusters, UnitClusters
from skspatial_bc._numerics.likelihood.linear import LinearLikelihood
from skspatial_bc._numerics.likelihood.process import Process
from skspatial_bc._numerics.linalg.arrays import (
    Array,
    Mask,
    Matrix,
    column_dots,
    row_dots,
)
from skspatial_bc._numerics.linalg.by_period import one_period
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.probes import Probes, diagonal_probes

# Below this Qᵢᵢ a unit is fitted exactly, and says nothing about its own variance.
_NO_RESIDUAL = 1e-8


class ScoreNoise(NamedTuple):
    """What the sandwich covariance needs of p heteroskedasticity-robust scores.

    Each score is a form ε'Sε + b'ε, where ε is the scaled residuals r, with a random
    sign for each cluster i.

    linear     (clusters, p)   each cluster's bᵢ'rᵢ
    quadratic  (p, p)          2 Σᵢⱼ (rᵢ'Sᵢⱼrⱼ)(rᵢ'S'ᵢⱼrⱼ), for each pair S and S'
    slopes     (p, p)          minus the scores' expected derivatives in θ
    """

    linear: Array
    quadratic: Array
    slopes: Array

    @property
    def covariance(self) -> Array:
        """The covariance of the scores, (p, p)."""
        return self.linear.T @ self.linear + self.quadratic


class AdjustedScores:
    """Scores of the spatial coefficients θ that keep a zero mean if variances differ.

    They are taken at one θ, for the observed or for simulated responses. Each matrix
    M of `further` adds the score of one more error coefficient.

    Unadjusted, a score is t'Pt, where t is the filtered response. With U (N, k) an
    orthonormal basis of the filtered regressors, and Q their residual maker,

        P = Q(K + CU'),

    where K is from `score_chains`, and C (N, k) mends its action on the regressors.
    """

    def __init__(
        self,
        likelihood: LinearLikelihood,
        nonlinear: Array,
        clusters: Clusters,
        centred: bool = True,
        further: Sequence[Matrix] = (),
    ) -> None:
        self._likelihood, self.clusters, self.centred = likelihood, clusters, centred
        self._probes = clusters.probes
        self._field = field = likelihood.process.at(nonlinear)
        whitened = field.whiten @ likelihood.design.basis
        # The design is orthogonal, and only the error filter spoils that.
        self.to_coef = np.linalg.inv(np.linalg.cholesky(whitened.T @ whitened)).T
        self.basis: Array = whitened @ self.to_coef
        self._chains = likelihood.score_chains(field, further)
        self._mendings = list(map(self._mending, range(len(self._chains))))

    def _mending(self, r: int) -> Array | None:
        """C in score r's matrix Q(K + CU'): the correction of K on the regressors U."""
        field, process = self._field, self._likelihood.process
        if r >= process.lags.order:
            return -(self._chains[r] @ self.basis)
        if process.is_direct:
            return None
        means = field.lag_inverse @ (self._likelihood.design.basis @ self.to_coef)
        lagged = field.whiten @ (process.lags.operators[r] @ means)
        return lagged - self._chains[r] @ self.basis

    def _off_regressors(self, vectors: Array) -> Array:
        return vectors - self.basis @ (self.basis.T @ vectors)

    def _residual_maker(self, vectors: Array) -> Array:
        """The residual maker Q times the vectors. Q is symmetric."""
        return self._off_regressors(self._field.project @ vectors)

    def _moved(self, r: int, vectors: Array) -> Array:
        """Apply the matrix of the r-th spatial score to columns of responses, (N, m).

        The score is t'Q(K + CU')t. This applies K + CU', without the residual maker Q.
        """
        moved, mending = self._chains[r] @ vectors, self._mendings[r]
        return moved if mending is None else moved + mending @ (self.basis.T @ vectors)

    def _moved_back(self, r: int, vectors: Array) -> Array:
        """The transpose of `_moved`: score r's (K + CU')' times the vectors."""
        moved, mending = self._chains[r].T @ vectors, self._mendings[r]
        return moved if mending is None else moved + self.basis @ (mending.T @ vectors)

    # The diagonals of Q, P and D.

    @cached_property
    def _revealed(self) -> Array:
        """The share of each innovation's variance that the observed responses show."""
        if not self._field.project.factors:
            return np.ones(len(self.basis))
        if self._field.process.is_listed:
            return self._field.revealed_shares()
        squares = np.zeros(len(self.basis))
        for block in self._probes.blocks():
            image = self._field.project @ block
            squares += row_dots(image, image)
        return self._probes.evened(squares)

    @cached_property
    def residual_shares(self) -> Array:
        """The residual maker's diagonal Qᵢᵢ; infinite where zero, so that 1/Qᵢᵢ = 0."""
        shares = self._revealed - row_dots(self.basis, self.basis)
        return np.where(shares > _NO_RESIDUAL, shares, np.inf)

    @property
    def exactly_fitted(self) -> Mask:
        """Mark the innovations that leave no residual, as a dummy's only unit does."""
        return np.isinf(self.residual_shares)

    def _diagonals(self) -> Array:
        """The diagonal of the matrix P of each score t'Pt, (N, p)."""
        diagonals = np.zeros((len(self.basis), len(self._chains)))
        for r, K in enumerate(self._chains):
            mending = self._mendings[r]
            for block in self._probes.blocks():
                diagonals[:, r] += row_dots(K @ block, block)
            low_rank = -(K.T @ self.basis)
            if mending is not None:
                low_rank += self._off_regressors(mending)
            diagonals[:, r] += row_dots(low_rank, self.basis)
        return diagonals

    @cached_property
    def _adjustments(self) -> Array:
        """The weights D (N, p) in each adjusted score t'Pt − e'De.

        They are Pᵢᵢ/Qᵢᵢ for the residual maker Q, both summed within each cluster.
        """
        clusters = self.clusters
        shares = clusters.totals(np.where(self.exactly_fitted, 0, self.residual_shares))
        shares = np.where(shares > 0, shares, np.inf)
        return clusters.spread(clusters.totals(self._diagonals()) / shares[:, None])

    # Scores of any responses (m, b), given less the likelihood's `level`.

    def whitened(self, responses: Array) -> Array:
        """The responses through the lag and error filters: t = EAy, (N, b)."""
        return self._field.innovations(responses, np.zeros(1))

    def unadjusted(self, whitened: Array) -> tuple[Array, Array]:
        """The residuals (N, b) and unadjusted scores t'Pt (p, b) of responses t."""
        residuals = self._off_regressors(whitened)
        moved = (self._moved(r, whitened) for r in range(len(self._chains)))
        values = [column_dots(residuals, one) for one in moved]
        return residuals, np.reshape(values, (len(values), whitened.shape[1]))

    def centred_values(self, residuals: Array, unadjusted: Array) -> Array:
        """The adjusted scores over σ̂², (p, b), from the results of `unadjusted`."""
        squares = residuals * residuals
        variances = squares.sum(axis=0) / self._likelihood.n_contrasts
        return (unadjusted - self._adjustments.T @ squares) / variances

    # Scores of the observed response.

    @cached_property
    def _observed(self) -> Array:
        return self.whitened(self._likelihood.y[:, None])

    @cached_property
    def residuals(self) -> Array:
        """The residuals e of the observed response after filtering, (N,)."""
        return self._off_regressors(self._observed)[:, 0]

    @property
    def variance(self) -> float:
        """σ̂²: the residuals' sum of squares over the responses less fixed effects."""
        return float(self.residuals @ self.residuals / self._likelihood.n_contrasts)

    def values(self) -> Array:
        """The observed adjusted scores over σ̂², (p,): on the likelihood's scale."""
        return self.centred_values(*self.unadjusted(self._observed))[:, 0]

    def _origin_noise(self) -> Array:
        """The b (N, p) such that Liu and Yang's raw scores are the centred less b'ε.

        It is QDXβ, in the module's notation, and depends on the origin of y.
        """
        y = self._likelihood.y + self._likelihood.level.value
        mean = self.whitened(y[:, None]) - self.residuals[:, None]
        return self._residual_maker(self._adjustments * mean)

    def lagged(self) -> Array:
        """Minus the slope of the innovations in each spatial coefficient, (N, p)."""
        moved = [self._moved(r, self._observed) for r in range(len(self._chains))]
        return np.hstack([self._observed[:, :0], *moved])

    def scaled_residuals(self, jackknife: bool) -> Array:
        """The residuals, scaled for leverage: as in HC2, or with `jackknife` HC3.

        A panel's are scaled as in CR2 either way.
        """
        return self.clusters.scaled(
            self.residuals, self.basis, self._revealed, self.residual_shares, jackknife
        )

    def expected(self, sizes: Array) -> Array:
        """The mean of each unadjusted score, (p,), if the innovations are ± `sizes`."""
        draws = (sizes[:, None] * block for block in self.clusters.sign_blocks())
        values = [self.unadjusted(self._field.project @ one)[1] for one in draws]
        return np.hstack(values).sum(axis=1)

    def excess_squares(self) -> Array:
        """Each squared residual less its mean under equal variances, (N,)."""
        shares = np.where(self.exactly_fitted, 0, self.residual_shares)
        squares = self.residuals**2
        return squares - shares * squares.sum() / shares.sum()

    def noise(self, sizes: Array) -> ScoreNoise:
        """The scores' covariance and slopes, if the innovations are ± `sizes`.

        A step δ of coefficient s takes δ(Kₛε + Gₛ·mean) from the innovations, so the
        slope of a score ε'Sε + b'ε has the mean −2 tr(S Kₛ Var ε) − b'(Pₛ·mean). The
        module's and the class's docstrings define G, K and P.
        """
        count, totals = len(self._chains), self.clusters.totals
        mean = self._observed - self.residuals[:, None]
        moved = [self._moved(r, mean) for r in range(count)]
        signal = self._off_regressors(np.hstack([mean[:, :0], *moved]))
        linear = signal if self.centred else signal - self._origin_noise()
        quadratic, traces = np.zeros((2, count, count))
        for block in self.clusters.sign_blocks() if count else ():
            plain, symmetric = self._images(sizes[:, None] * block)
            parts = np.array(
                [totals(sizes[:, None] * one).ravel() for one in symmetric]
            )
            quadratic += 2 * parts @ parts.T
            traces += 2 * np.einsum("rij,sij->rs", symmetric, plain)
        # HC3's larger sizes would steepen the slopes, and so cancel in the sandwich.
        unbiased = self.scaled_residuals(jackknife=False)
        slopes = linear.T @ signal + traces * (unbiased @ unbiased) / (sizes @ sizes)
        return ScoreNoise(totals(sizes[:, None] * linear), quadratic, slopes)

    def _images(self, vectors: Array) -> tuple[Array, Array]:
        """Each score's matrix times the vectors: unadjusted, and adjusted.

        The adjusted matrix is made symmetric. Both results are (p, N, b).
        """
        residuals = self._residual_maker(vectors)
        plain, symmetric = [], []
        for r, diagonal in enumerate(self._adjustments.T[:, :, None]):
            plain.append(self._off_regressors(self._moved(r, vectors)))
            both = plain[-1] + self._moved_back(r, residuals)
            if self.centred:
                both -= 2 * self._residual_maker(diagonal * residuals)
            else:
                both -= self._residual_maker(diagonal * vectors) + diagonal * residuals
            symmetric.append(both / 2)
        return np.array(plain), np.array(symmetric)


def clusters_for(process: Process, further: Sequence[SpatialMatrix] = ()) -> Clusters:
    """The clusters of a robust fit: single innovations, or the units of a panel.

    Their probes suit the weights of the process, and any `further` weights.
    """
    matrices = [*process.lags.matrices, *process.errors.matrices, *further]
    links = [one_period(matrix).operator for matrix in matrices]
    sites = np.concatenate([np.arange(process.size), process.noisy])
    cells = process.cells
    if cells is None:
        return Clusters(diagonal_probes(sites, links))
    sites = cells.split(sites)[1]
    of_units = diagonal_probes(np.arange(cells.n_units), links)

    def for_size(size: int) -> Probes:
        return of_units if size == cells.n_units else diagonal_probes(sites, links)

    return UnitClusters(process.probes(for_size), sites, of_units, cells.by_period)
