"""Least squares on a panel's rows alone, whose scores have moments in closed form."""

import numpy as np

from skspatial_bc._numerics.likelihood.concentrated import Parameters
from skspatial_bc._numerics.likelihood.latent_sarar import LatentSARAR
from skspatial_bc._numerics.likelihood.process import RandomField
from skspatial_bc._numerics.linalg.forms import FormMoments


class PanelOLS(LatentSARAR):
    """The likelihood of a panel without spatial weights, whose effects are latent.

    With P the projection off the effects, the score of σ² has the matrix P/2σ². That
    of the random effects' log φ has ½ Σ bᵢbᵢ', where bᵢ is P's column at unit i's
    effect. No two bᵢ share an entry, so one product with P gives them all.
    """

    def _moments(
        self, parameters: Parameters, field: RandomField, rough: bool
    ) -> FormMoments:
        size, count = self.process.size, len(parameters.vector)
        per_variance = 1 / (2 * parameters.variance)
        # The diagonals of the scores' matrices, and the traces of their products.
        diagonals = np.zeros((self.n_innovations, count))
        products = np.zeros((count, count))
        diagonals[:size, -1] = per_variance * field.revealed_shares()
        if self.process.n_random_effects:
            b = field.project @ np.where(np.arange(self.n_innovations) < size, 0.0, 1.0)
            diagonals[size:, -1], diagonals[:, -2] = per_variance * b[size:], b**2 / 2
            products[-2, -2] = b[size:] @ b[size:] / 4  # as |bᵢ|² is P's diagonal there
        traces = diagonals.sum(axis=0)
        products[-1] = products[:, -1] = per_variance * traces
        linear = self.score_forms(parameters, field).linear
        normal, mixed = linear.T @ linear + 2 * products, diagonals.T @ linear
        return FormMoments(traces, normal, mixed + mixed.T, diagonals.T @ diagonals)
