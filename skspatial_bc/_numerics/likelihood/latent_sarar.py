"""SARAR with latent variables: unobserved units, or effects that are not demeaned."""

from functools import cached_property, partial, reduce
from typing import Self

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.likelihood.concentrated import (
    Likelihood,
    Parameters,
    Profiler,
    product_grid,
)
from skspatial_bc._numerics.likelihood.latent_products import (
    LatentGram,
    LatentProducts,
    LatentSystem,
)
from skspatial_bc._numerics.likelihood.linear import LinearLikelihood
from skspatial_bc._numerics.linalg.arrays import SMALL, Array
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.newton import Slopes
from skspatial_bc._numerics.linalg.symmetric_sums import (
    NearbySolver,
    Subspace,
    SymmetricSums,
)

# With more terms in the polynomial, their products would cost more than they save.
_MOST_TERMS = 9
# Where the nodes of a stand-in lie, as quantiles of the search grid's axes.
_NODES = 0.24, 0.6, 0.87


class LatentSARAR(LinearLikelihood):
    """The SARAR likelihood with missing y, or effects that are not demeaned.

    It equals the likelihood of `LatentField`, but builds no field at each point.
    """

    @cached_property
    def _gram(self) -> LatentGram | None:
        """The latent variables' precision as a polynomial in (λ, ρ), if that pays.

        None if the map is small or dense, or has long lists of weights.
        """
        process = self.process
        lags, errors = process.lags.matrices, process.errors.matrices
        is_sparse = all(sparse.issparse(W.operator) for W in (*lags, *errors))
        n_terms = (1 + len(lags)) * (1 + len(errors))
        suits = process.size > SMALL and is_sparse and n_terms <= _MOST_TERMS
        return LatentGram(process) if suits else None

    def __copy__(self) -> Self:
        """A copy for another y or trend noise, which shares the costly `_gram`."""
        other = object.__new__(type(self))
        vars(other).update(self.__getstate__(), _gram=self._gram)
        return other

    def profiler(self, responses: Array, reference: Parameters) -> Profiler:
        if self._gram is None:
            return super().profiler(responses, reference)
        basis = self.design.basis
        return LatentProducts(self.process, self._gram, responses, reference, basis)

    @property
    def _wide_sums(self) -> SymmetricSums | None:
        """The latent variables' precision, if each factorization of it is long."""
        return self._gram.sums if self._gram and self._gram.sums.is_wide else None

    @property
    def _products(self) -> LatentProducts:
        assert isinstance(self.observed, LatentProducts)
        return self.observed

    @property
    def has_rough_curvature(self) -> bool:
        return self._wide_sums is not None or super().has_rough_curvature

    def slopes(self, point: Array, steps: Array, accuracy: Accuracy) -> Slopes:
        """The log-likelihood over n and its derivatives per step.

        Where a factorization is long, the one at `point` serves the whole stencil.
        """
        is_exact = isinstance(self.observed, LatentProducts)
        if accuracy is not Accuracy.CLIMBING or not is_exact or self._wide_sums is None:
            return super().slopes(point, steps, accuracy)
        centre = self._products.system(point)
        near = NearbySolver(self._wide_sums, centre.coefs, centre.loads)

        def solver(system: LatentSystem) -> tuple[Array, float]:
            return near(system.coefs, system.loads)

        profiler = partial(self._products.profile, solver, in_full=True)
        return self.with_profiler(profiler).slopes(point, steps, accuracy)

    def residuals(self, parameters: Parameters) -> Array:
        if self._wide_sums is None:
            return super().residuals(parameters)
        # A field would multiply and order the latent variables anew.
        return self._products.innovations(parameters)[self.process.observed]

    def stand_in(self) -> Likelihood | None:
        axes = [axis for axis in self.search_axes() if axis.size]
        if self._wide_sums is None or any(axis.shape[1] > 1 for axis in axes):
            return None
        solver = _BetweenNodes(self._products, self._wide_sums, axes)
        return self.with_profiler(partial(self._products.profile, solver))


class _BetweenNodes:
    """A rough `LatentSolver`, from factorizations at three values of each parameter.

    Latent values are mixtures of those at the nodes. log|G| is Σ log Gᵢᵢ and a rest,
    which is interpolated by a parabola in each parameter, and held beyond the `axes`.
    """

    def __init__(
        self, products: LatentProducts, sums: SymmetricSums, axes: list[Array]
    ) -> None:
        self._sums, self._ends = sums, np.hstack([axis[[0, -1]] for axis in axes])
        picked = [np.quantile(axis, _NODES, axis=0, method="nearest") for axis in axes]
        self._to_weights = [np.linalg.inv(np.vander(x[:, 0])) for x in picked]
        found: dict[bytes, tuple[Array, float]] = {}
        rests = []
        for system in map(products.system, product_grid(picked)):
            key = system.coefs.tobytes()  # nodes that differ in λ alone may share it
            if key not in found:
                found[key] = sums.solve(system.coefs, system.loads)
            rests.append(found[key][1] - self._of_diagonal(system))
        self._rests = np.array(rests)
        self._subspace = Subspace(sums.terms, np.hstack([v for v, _ in found.values()]))

    def _of_diagonal(self, system: LatentSystem) -> float:
        return float(np.log(system.coefs @ self._sums.diagonals).sum())

    def __call__(self, system: LatentSystem) -> tuple[Array, float]:
        powers = np.vander(np.clip(system.point, *self._ends), len(_NODES))
        weights = reduce(np.kron, map(np.matmul, powers, self._to_weights))
        log_determinant = self._of_diagonal(system) + float(weights @ self._rests)
        return self._subspace.solve(system.coefs, system.loads), log_determinant
