"""A sum of matrices B(c) = Σ cₜBₜ near one c⁰, from a single factorization.

With B = B(c⁰) and δ = c − c⁰, to the second order

    log|B(c)| = log|B| + Σ δₜ tr B⁻¹Bₜ − ½ Σ δₛδₜ tr B⁻¹BₛB⁻¹Bₜ.

One selected inverse gives all the first traces, and so the exact gradient. The second
come from a few probes. Their error slows Newton's method a little, and does not move
its end.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from skspatial_bc._numerics.linalg.arrays import Array, Sparse
from skspatial_bc._numerics.linalg.factorization import CommonPattern, on_common_pattern
from skspatial_bc._numerics.linalg.fronts import Elimination, Frontal
from skspatial_bc._numerics.linalg.probes import UNUSUAL_SEED

_N_PROBES = 4


class FrontalSums:
    """Factorizations of Σ cₜBₜ for many c, with the `terms` Bₜ sparse and (n, n).

    `pattern` is symmetric, and holds the entries of the terms.
    """

    def __init__(
        self, terms: Sequence[Sparse], pattern: CommonPattern, kind: type[Frontal]
    ) -> None:
        self.terms, self.values, self._kind = terms, pattern.values, kind
        self.plan = Elimination(pattern.links)

    @classmethod
    def of(cls, terms: Sequence[Sparse], kind: type[Frontal]) -> "FrontalSums":
        """The sums of terms whose links need not go both ways."""
        # A pattern goes by columns and a plan by rows, hence the transposes.
        links = reduce(add, map(abs, terms))
        rows, columns, values = on_common_pattern([*(B.T for B in terms), links])
        return cls(terms, CommonPattern(rows, columns, values[:-1]), kind)

    def factorize(self, coefs: Array) -> Frontal:
        """The factorization of Σ cₜBₜ at c = `coefs`."""
        return self._kind(self.plan, coefs @ self.values)


class Expansion:
    """The `factorization` of Σ cₜBₜ at c = `centre`, and its log-determinant nearby."""

    def __init__(self, sums: FrontalSums, centre: Array) -> None:
        self._centre, self.factorization = centre, sums.factorize(centre)
        self._first = sums.values @ self.factorization.selected_inverse()
        # Scaled by the diagonal, so that the noise does not depend on the rows' units.
        roots = np.sqrt(centre @ [term.diagonal() for term in sums.terms])[:, None]
        rng = np.random.default_rng(UNUSUAL_SEED)
        signs = rng.choice([-1, 1], (len(roots), _N_PROBES))
        ahead = self.factorization.solve(signs * roots, transposed=True)
        left = np.stack([term.T @ ahead for term in sums.terms])  # (terms, n, probes)
        right = np.hstack([term @ (signs / roots) for term in sums.terms])
        solved = self.factorization.solve(right).reshape(len(roots), -1, _N_PROBES)
        self._second = np.tensordot(left, solved, ([1, 2], [0, 2])) / _N_PROBES

    def log_determinant(self, coefs: Array) -> float:
        """log|Σ cₜBₜ| at a c = `coefs` that is close to the centre."""
        step = coefs - self._centre
        change = step @ self._first - step @ self._second @ step / 2
        return self.factorization.log_determinant + float(change)
