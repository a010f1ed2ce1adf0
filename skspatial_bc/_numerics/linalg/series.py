"""log|I - λW| without a factorization, and the error of that estimate.

Its slope is -tr G, with G = W(I - λW)⁻¹. Random probes z estimate that by
z'Gz, and the series of `resolvent` gives it for every λ from one set of products. The
exact traces of W's first powers, as control variates, take out most of the noise.

Nearer the edge that takes more terms, probes and powers. So the effort climbs a ladder,
in equal steps of t = atanh(λ · the end of the spectrum). The slope passes smoothly from
rung to rung, and its integral is one smooth function of λ.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from skspatial_bc._numerics.linalg.arrays import (
    Array,
    Matrix,
    block_width,
    diagonal_scale,
)
from skspatial_bc._numerics.linalg.powers import HIGHEST_POWER, Powers
from skspatial_bc._numerics.linalg.resolvent import Ellipse, OutOfReach, Resolvent

_FIRST_RUNG, _RUNG_STEP = 0.75, 0.3
_TRUNCATION = 1e-8
_PILOT_PROBES = 2
# The most that a rung may spend on probes, and on powers, in products with a vector.
BUDGET = 10_000
_NODES, _NODE_WEIGHTS = legendre.leggauss(10)


class _Effort(NamedTuple):
    """How much work goes into one estimate of tr W(I - λW)⁻¹.

    Traces are exact up to the power `degree` of W. The first `n_terms` terms of the
    series get `n_probes` probes. Later ones are so small that two probes will do.
    """

    degree: int
    n_probes: int
    n_terms: int


class _Rung(NamedTuple):
    """Estimates of the traces of the series' terms Tₖ = ratioᵏ UₖW, made for one λ.

    A rung serves the λ around its own. The Uₖ are the polynomials of `Ellipse`.
    """

    traces: Array
    ratio: float
    effort: _Effort
    error: float
    """The standard deviation of the estimated tr W(I - λW)⁻¹ at the rung's own λ."""


class _Pilot(NamedTuple):
    """What two trial probes z show of I and of the terms T₀, T₁, ... of a series.

    The series is that of G = W(I - λW)⁻¹. The first few of I, T₀, T₁, ... are the
    control variates C, whose traces can be known exactly.

    products  (controls, 1 + terms)   Σ (Cz)'(Tz). The first row has the z'Tz.
    weights   (1 + terms,)            G = Σ weight · T at the rung's own λ
    square                            Σ |Gz|²
    """

    products: Array
    weights: Array
    square: float

    def slopes(self, degree: int) -> Array:
        """The regression of each term on the control variates up to W^degree."""
        products = self.products[: degree + 1]
        gram = products[:, : degree + 1]
        sizes = np.sqrt(diagonal_scale(gram).diagonal())[:, None]
        # The ridge is for matrices with fewer distinct eigenvalues than controls.
        steadied = gram / (sizes * sizes.T) + 1e-12 * np.eye(degree + 1)
        return np.linalg.solve(steadied, products / sizes) / sizes

    def variance(self, degree: int) -> float:
        """The variance of one probe's estimate of tr G, with controls up to W^degree.

        It is the bound 2‖R‖² on Var z'Rz, where R is what the controls leave of G.
        """
        loads = self.products[: degree + 1] @ self.weights
        rest = self.square - loads @ (self.slopes(degree) @ self.weights)
        return 2 * max(float(rest), 1e-14 * self.square) / _PILOT_PROBES


class TraceSeries:
    """A stochastic estimate of log|I - λW|, as the integral of -tr W(I - λW)⁻¹.

    The trace is estimated at a ladder of values of λ, the rungs, which are built as
    they are needed. Each aims at an error that moves an estimate of λ by `tolerance`
    standard errors.
    """

    def __init__(self, matrix: Matrix, ellipse: Ellipse, tolerance: float) -> None:
        self._matrix, self._ellipse, self._tolerance = matrix, ellipse, tolerance
        self._powers = Powers(matrix, BUDGET)
        self._exact_traces: Callable[[int], Array] = self._powers.traces
        self._rungs: dict[tuple[float, int], _Rung] = {}

    def log_determinant(self, coef: float) -> float:
        """log|I - λW|; `OutOfReach` if λ is too near the edge."""
        return -self._integral(self._trace, coef)

    def around(self, coefs: Array) -> Array:
        """log|I - λW| at values of λ close to the first, smooth enough to difference.

        All blend the rungs' estimates as the first λ does, so that higher derivatives
        owe nothing to the passage from one rung to the next.
        """
        centre, end = coefs[0], self._end(coefs[0])
        at_centre, t = self.log_determinant(centre), np.arctanh([centre * end])
        halves = (coefs - centre) / 2
        nodes = centre + np.outer(halves, _NODES + 1)
        traces = self._blended(self._trace, end, t, nodes.ravel())
        return at_centre - halves * (traces.reshape(nodes.shape) @ _NODE_WEIGHTS)

    def errors(self, coef: float) -> tuple[float, float]:
        """Bounds on the standard deviations of `log_determinant` and of its slope."""
        end = self._end(coef)
        of_value, coefs = abs(self._integral(self._error, coef)), np.array([coef])
        of_slope = self._blended(self._error, end, np.arctanh(coefs * end), coefs)
        return of_value, float(of_slope[0])

    def _end(self, coef: float) -> float:
        """The end of W's spectrum on the side of λ, which scales the rungs."""
        return self._ellipse.end(coef)

    def _coef_at(self, end: float, level: int) -> Array:
        """The λ for which the rung at this `level` is made."""
        return np.tanh(np.array(_FIRST_RUNG + level * _RUNG_STEP)) / end

    def _trace(self, end: float, level: int, coefs: Array) -> Array:
        """tr W(I - λW)⁻¹ for each λ in `coefs`, as the rung at `level` estimates it."""
        rung = self._rung(end, level)
        ratios, factors = self._ellipse.expansion(coefs)
        powers = polynomial.polyvander(ratios / rung.ratio, len(rung.traces) - 1)
        return factors * (powers @ rung.traces)

    def _error(self, end: float, level: int, coefs: Array) -> Array:
        """The standard deviation of a rung's estimate of tr W(I - λW)⁻¹, at each λ.

        It shrinks towards λ = 0 like the first term whose trace is not exact.
        """
        rung = self._rung(end, level)
        own = self._ellipse.expansion(self._coef_at(end, level))[0]
        shares = self._ellipse.expansion(coefs)[0] / own
        return rung.error * shares**rung.effort.degree

    def _blended(self, of_rung: _OfRung, end: float, t: Array, coefs: Array) -> Array:
        """`of_rung` at `coefs`, as a smooth blend of the two rungs around `t`.

        `t` is atanh(λ · end), and all its values must lie between the same two rungs.
        """
        places = (t - _FIRST_RUNG) / _RUNG_STEP
        level = math.floor(places[0])
        if level < 0:
            return of_rung(end, 0, coefs)
        x = places - level
        upper = x**3 * (10 - 15 * x + 6 * x**2)  # from 0 to 1, flat at both ends
        below, above = of_rung(end, level, coefs), of_rung(end, level + 1, coefs)
        return below + upper * (above - below)

    def _integral(self, of_rung: _OfRung, coef: float) -> float:
        """The integral of the blended `of_rung` from 0 to `coef`, by Gauss's rule."""
        end = self._end(coef)
        if coef * end >= 1:
            raise OutOfReach
        last = np.arctanh(coef * end)
        cuts = [0.0, *np.arange(_FIRST_RUNG, last, _RUNG_STEP), last]
        total = 0.0
        # From the top, so that a λ out of reach is refused before any work is done.
        for start, stop in zip(cuts[-2::-1], cuts[:0:-1], strict=True):
            half = (stop - start) / 2
            t = start + half * (_NODES + 1)
            values = self._blended(of_rung, end, t, np.tanh(t) / end)
            per_t = values / (end * np.cosh(t) ** 2)
            total += half * float(_NODE_WEIGHTS @ per_t)
        return total

    def _rung(self, end: float, level: int) -> _Rung:
        if (end, level) not in self._rungs:
            self._rungs[end, level] = self._build(end, level)
        return self._rungs[end, level]

    def _build(self, end: float, level: int) -> _Rung:
        """Estimate the rung at `level`, with enough terms to serve up to the next."""
        reach = float(self._coef_at(end, level + 1))
        resolvent = Resolvent(self._matrix, self._ellipse, reach, _TRUNCATION)
        rng = np.random.default_rng(2)
        pilot = self._pilot(resolvent, self._coef_at(end, level), rng)
        effort = self._effort(pilot, end, level)
        exact = self._exact_controls(reach, effort.degree)
        slopes = pilot.slopes(effort.degree)

        def controlled(means: Array) -> Array:
            return means + (exact - means[: len(exact)]) @ slopes[:, : len(means)]

        traces = controlled(pilot.products[0] / _PILOT_PROBES)
        first = pilot.products[0, : 1 + effort.n_terms]
        more = self._sums(resolvent, rng, effort.n_probes - _PILOT_PROBES, len(first))
        traces[: len(first)] = controlled((first + more) / effort.n_probes)
        error = math.sqrt(pilot.variance(effort.degree) / effort.n_probes)
        return _Rung(traces[1:], resolvent.ratio, effort, error)

    def _sums(
        self, resolvent: Resolvent, rng: np.random.Generator, n_probes: int, count: int
    ) -> Array:
        """Σ z'Tz over new probes z, where T is I and then each term: `count` sums."""
        sums, size = np.zeros(count), self._matrix.shape[0]
        for done in range(0, n_probes, block_width(size)):
            z = _signs(rng, size, min(block_width(size), n_probes - done))
            terms = resolvent.terms(self._matrix @ z, at_least=count)
            sums += [np.vdot(z, T) for T in islice(chain([z], terms), count)]
        return sums

    def _pilot(
        self, resolvent: Resolvent, coef: Array, rng: np.random.Generator
    ) -> _Pilot:
        # Signs could miss a local eigenvector altogether, like that of a lone pair.
        z = rng.standard_normal((self._matrix.shape[0], _PILOT_PROBES))
        terms = resolvent.terms(self._matrix @ z, at_least=HIGHEST_POWER)
        controls = np.empty((HIGHEST_POWER + 1, z.size))
        for control, term in zip(controls, chain([z], terms), strict=False):
            control[:] = term.ravel()
        ratio, factor = self._ellipse.expansion(coef)
        products, weights, image = [controls @ z.ravel()], [0.0], np.zeros(z.size)
        for k, term in enumerate(chain(controls[1:], terms)):
            products.append(controls @ term.ravel())
            weights.append(float(factor * (ratio / resolvent.ratio) ** k))
            image += weights[-1] * term.ravel()
        return _Pilot(np.transpose(products), np.array(weights), float(image @ image))

    def _effort(self, pilot: _Pilot, end: float, level: int) -> _Effort:
        """The cheapest effort that meets the tolerance, or else the best in budget."""
        # With no control but I, the variance is about the information on λ.
        allowed = self._tolerance**2 * pilot.variance(0)
        coef = float(self._coef_at(end, level))
        n_terms = math.ceil(self._ellipse.n_terms(coef, self._tolerance / 5))
        n_terms, offers = max(n_terms, HIGHEST_POWER), []
        for degree, cost in self._powers.costs.items():
            needed = math.ceil(pilot.variance(degree) / max(allowed, 1e-300))
            n_probes = max(min(needed, BUDGET // n_terms), _PILOT_PROBES)
            lacking = max(needed - n_probes, 0)
            offers.append((lacking, cost + n_probes * n_terms, degree, n_probes))
        _, _, degree, n_probes = min(offers)
        return _Effort(degree, n_probes, n_terms)

    def _exact_controls(self, coef: float, degree: int) -> Array:
        """The exact traces of I and of the first `degree` terms, polynomials in W."""
        # On a polynomial's coefficients, a product with W is a shift.
        shift = np.eye(degree + 1, k=-1)
        resolvent = Resolvent(shift, self._ellipse, coef, _TRUNCATION)
        constant, linear = np.eye(degree + 1)[:2]
        terms = islice(resolvent.terms(linear, at_least=degree), degree)
        return np.array([constant, *terms]) @ self._exact_traces(degree)


class GuidedSeries(TraceSeries):
    """The estimate of log|I - W| for W = Σ cᵣWᵣ, made to be smooth in c.

    So W does not choose the numbers of probes and terms: each rung takes those of the
    `guide`. `closeness`, a smooth function of c from 0 to 1, says how near the edge of
    the parameter space c lies. `traces` maps a degree to tr W⁰, tr W¹, ... up to it.
    """

    def __init__(
        self,
        matrix: Matrix,
        ellipse: Ellipse,
        guide: TraceSeries,
        closeness: float,
        traces: Callable[[int], Array],
    ) -> None:
        super().__init__(matrix, ellipse, guide._tolerance)
        self._guide, self._closeness, self._exact_traces = guide, closeness, traces

    def _end(self, coef: float) -> float:
        return self._closeness

    def _coef_at(self, end: float, level: int) -> Array:
        return np.minimum(super()._coef_at(end, level), 1.0)

    def _effort(self, pilot: _Pilot, end: float, level: int) -> _Effort:
        return self._guide._rung(self._guide._end(1.0), level).effort


# What one rung estimates, given the spectrum's end, the rung's level and values of λ.
_OfRung = Callable[[float, int, Array], Array]


def _signs(rng: np.random.Generator, size: int, count: int) -> Array:
    return 2.0 * rng.integers(2, size=(size, count), dtype=np.int8) - 1
