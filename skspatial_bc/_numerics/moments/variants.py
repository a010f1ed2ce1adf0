"""Two published variants of the GMM estimator of SARAR, which differ in their steps."""

from dataclasses import replace

import numpy as np

from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._numerics.moments.generalized import MomentEstimate, MomentEstimator
from skspatial_bc._numerics.moments.instruments import TwoStage, two_stage
from skspatial_bc._numerics.moments.quadratic import minimize_moments


class ThreeStepEstimator(MomentEstimator):
    """Badinger and Egger's three-step estimator of SARAR (2008, section IV.2).

    Z = [X, Wy], δ = (β, λ) and E = I − ΣρM. Ψ is the covariance of the moments, and HP
    the influence matrix of 2SLS.

    1. δ by 2SLS of y on Z.
    2. ρ from the moments of those residuals, weighted by Ψ⁻¹ at a first, unweighted ρ.
    3. δ by 2SLS of Ey on EZ.

    So ρ carries the error of the first δ, which is (E'⁻¹HP)'ε (their Lemma 1), and the
    covariance takes its variances from the first residuals (Theorem 4, Remark 2).
    """

    def _after_first_step(self, y: Array, Z: Array, residuals: Array) -> MomentEstimate:
        first = self._unweighted(residuals)
        error_coefs = self._weighted(residuals, self._first_stage(y, Z, first), first)
        stage = self.generalized_stage(y, Z, error_coefs)
        return MomentEstimate(stage.coefs, error_coefs)

    def _first_stage(self, y: Array, Z: Array, error_coefs: Array) -> TwoStage:
        """Plain 2SLS of y on Z with instruments H, restated in terms of ε = Eu.

        EZ takes the place of Z, and E'⁻¹H that of H, where E = I − ΣρM.
        """
        inverse = self.scaling.operator(self.errors.inverse(error_coefs))
        return replace(
            two_stage(y, Z, self.instruments),
            regressors=self.filtered(Z, error_coefs),
            instruments=inverse.T @ self.instruments,
        )

    def _behind_errors(
        self, y: Array, Z: Array, fit: MomentEstimate, last: TwoStage
    ) -> tuple[Array, TwoStage]:
        if not self.errors.order:
            return super()._behind_errors(y, Z, fit, last)
        stage = self._first_stage(y, Z, fit.error_coefs)
        return y - Z @ stage.coefs, stage


class EqualVarianceEstimator(MomentEstimator):
    """The generalized spatial 2SLS of Kelejian and Prucha (1998); estimates only.

    ρ and σ² minimize the unweighted squares of these moments, for each error matrix M::

        ε'ε − nσ²,   (Mε)'Mε − σ² tr M'M,   (Mε)'ε

    σ² enters linearly, so it comes out by a projection.
    """

    def _after_first_step(self, y: Array, Z: Array, residuals: Array) -> MomentEstimate:
        # ε = Vc, with c = (1, −ρ).
        V = np.column_stack([residuals, *self.errors.lagged(residuals)])
        tables, per_variance = [V.T @ V], [float(len(y))]
        for M in self.errors.matrices:
            lagged = M.operator @ V / M.radius
            tables += [lagged.T @ lagged, (lagged.T @ V + V.T @ lagged) / 2]
            per_variance += [float(np.sum(M.parts.values**2)) / M.radius**2, 0.0]
        direction = np.array(per_variance) / np.linalg.norm(per_variance)
        weights = np.eye(len(tables)) - np.outer(direction, direction)
        error_coefs = minimize_moments(np.array(tables), weights, self.errors.scales)
        stage = self.generalized_stage(y, Z, error_coefs)
        return MomentEstimate(stage.coefs, error_coefs)
