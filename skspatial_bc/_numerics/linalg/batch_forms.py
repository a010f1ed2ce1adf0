"""Linear-quadratic forms for a batch of resamples, each with its own coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from skspatial_bc._numerics.linalg.arrays import Array, column_dots
from skspatial_bc._numerics.linalg.forms import FormMoments
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.linalg.probes import Probes


class _Images:
    """Products of chains with the same vectors, which apply a `shared` chain only once.

    A chain that ends in the same factors as the shared one starts from their product.
    """

    def __init__(self, vectors: Array, shared: Chain) -> None:
        self._factors, self._stages = shared.factors[::-1], [vectors]
        for factor in self._factors:
            self._stages.append(factor @ self._stages[-1])

    def of(self, chain: Chain) -> Array:
        """The chain times the vectors."""
        rest, done = list(chain.factors), 0
        while rest and done < len(self._factors) and rest[-1] is self._factors[done]:
            rest.pop()
            done += 1
        return Chain(*rest, scale=chain.scale) @ self._stages[done]


@dataclass(frozen=True)
class Quadratic:
    """The form (Re)'B(Re) with B = `inner` and R = `outer`, operators on a batch.

    Its symmetric matrix is S = R'(B + B')R / 2.
    """

    inner: Chain
    outer: Chain = field(default_factory=Chain)
    is_symmetric: bool = False
    """Whether B = B' is known."""

    def value(self, images: _Images) -> Array:
        """e'Se for each column e of the vectors behind `images`."""
        mapped = images.of(Chain(self.inner, self.outer))
        return column_dots(images.of(self.outer), mapped)

    def image(self, images: _Images) -> Array:
        """S times the vectors behind `images`."""
        mapped = images.of(Chain(self.inner, self.outer))
        if not self.is_symmetric:
            mapped = (mapped + self.inner.T @ images.of(self.outer)) / 2
        return self.outer.T @ mapped


@dataclass(frozen=True)
class BatchForms:
    """q forms e'Sᵢe + bᵢ'e in n variables e, for each of a batch of b resamples.

    `quadratic` holds each e'Sᵢe, or None for zero. `linear` holds each bᵢ, (n, b). In
    the methods, `shared` is a costly chain in which the forms' operators end, wholly or
    partly. It saves solves and changes no result.
    """

    quadratic: Sequence[Quadratic | None]
    linear: Sequence[Array]

    def __add__(self, other: BatchForms) -> BatchForms:
        """Both lists of forms, one after the other; not their sums."""
        return BatchForms(
            [*self.quadratic, *other.quadratic], [*self.linear, *other.linear]
        )

    @property
    def _present(self) -> dict[int, Quadratic]:
        return {i: S for i, S in enumerate(self.quadratic) if S is not None}

    def values(self, variables: Array, shared: Chain) -> Array:
        """The forms' values (b, q), each resample at its own column of `variables`."""
        values = np.array([column_dots(one, variables) for one in self.linear])
        images = _Images(variables, shared)
        values[list(self._present)] += [S.value(images) for S in self._present.values()]
        return values.T

    def moments(self, probes: Probes, shared: Chain) -> FormMoments:
        """The forms' means and covariances for each resample, from shared probes Z.

        tr SᵢSⱼ is the inner product of SᵢZ and SⱼZ. So however few the probes are, a
        form that is a combination of others has the moments of that combination.
        """
        linear = np.array(self.linear).transpose(2, 0, 1).copy()
        b, q, n = linear.shape
        present, chains = np.array(list(self._present)), list(self._present.values())
        gram = np.zeros((b, len(chains), len(chains)))
        sums = np.zeros((n, b, len(chains)))
        for block in probes.blocks():
            stack = np.empty((b, len(chains), *block.shape))
            images = _Images(np.tile(block, b), shared)
            for i, S in enumerate(chains):
                stack[:, i] = S.image(images).reshape(n, b, -1).swapaxes(0, 1)
            flat = stack.reshape(b, len(chains), -1)
            gram += flat @ flat.mT
            sums += np.einsum("bqim,im->ibq", stack, block)
        diagonals = np.zeros((b, q, n))
        diagonals[:, present] = probes.evened(sums).transpose(1, 2, 0)
        normal = linear @ linear.mT
        normal[:, present[:, None], present] += 2 * gram
        mixed = diagonals @ linear.mT
        return FormMoments(
            diagonals.sum(axis=2), normal, mixed + mixed.mT, diagonals @ diagonals.mT
        )
