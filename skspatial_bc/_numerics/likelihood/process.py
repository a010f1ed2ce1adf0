"""The linear process y = Σ λWy + trend + u, seen at all units or at some."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from skspatial_bc._numerics.linalg.arrays import (
    AnyFormat,
    Array,
    Indices,
    Matrix,
    column_squares,
    diagonal_matrix,
    product,
    selection,
)
from skspatial_bc._numerics.linalg.by_period import RepeatedProbes, any_changes
from skspatial_bc._numerics.linalg.cells import Cells, Demeaning, FixedEffects
from skspatial_bc._numerics.linalg.determinant import Accuracy
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.operators import Chain, squared_column_norms
from skspatial_bc._numerics.linalg.probes import Probes
from skspatial_bc._runtime.pickling import PicklesWithoutCaches


@dataclass(frozen=True)
class Whitening:
    """The (n, n) error filter E with ε = Eu, its inverse, and its generators.

    The generator of a parameter ρ is G = -(∂E/∂ρ)E⁻¹. At fixed u, ∂ε/∂ρ = -Gε and ∂
    log|E| / ∂ρ = -tr G, which is all that the score needs.
    """

    matrix: Chain
    inverse: Chain
    generators: list[Chain]


class ErrorModel(ABC):
    """How independent innovations ε become the disturbances: u = E(ρ)⁻¹ε.

    `coefs` (q,) is one ρ, and `points` (m, q) holds one in each row. `scales` holds the
    size of a large value of each parameter, and `floors` any lower edges at which one
    ceases to matter. `has_rough_form` says whether log|E| has a cheap approximation.
    """

    scales: Array
    floors: Array | None = None
    has_rough_form = False
    matrices: Sequence[SpatialMatrix] = ()
    """The weights matrices M in the error filter."""

    @abstractmethod
    def whitening(self, coefs: Array) -> Whitening:
        """The error filter E, its inverse and each -(∂E/∂ρ)E⁻¹, at ρ = `coefs`."""

    @abstractmethod
    def margins(self, coefs: Array) -> Array:
        """How far each parameter is from its edge: 1 far, 0 on it."""

    @abstractmethod
    def grid(self, per_side: int) -> Array:
        """Rows of parameters to begin a search from."""

    def log_determinant(self, points: Array, accuracy: Accuracy) -> Array:
        """log|E| of the error filter at each point; zero if the field counts it."""
        return np.zeros(len(points))

    def grids(self, per_side: int) -> list[Array]:
        """A grid of starting values for each group of parameters with its own axis."""
        return [self.grid(per_side)]

    def effect_ratio(self, coefs: Array) -> float:
        """The variance of a random unit effect, over σ²."""
        return 0.0

    def traces(self, coefs: Array) -> tuple[Array, Array]:
        """tr Gᵣ and tr GᵣGₛ, where Gᵣ = -(∂E/∂ρᵣ)E⁻¹; NaN if they are unknown."""
        count = len(coefs)
        return np.full(count, np.nan), np.full((count, count), np.nan)

    def passed_on(self, coefs: Array) -> Chain:
        """The operator S in u = Σ ρMSu + ε: what a unit passes on to its neighbours.

        Su is u for autoregressive errors, and -ε for a moving average.
        """
        return Chain()

    @abstractmethod
    def fields(self, process: Process) -> FieldMaker:
        """A function that builds the `RandomField` of `process` at given parameters.

        It must not hold the process: such a cycle keeps discarded weights in memory.
        """


@dataclass(frozen=True)
class Process(PicklesWithoutCaches):
    """The model Ay = trend + E⁻¹ε, with A = I - Σ λW, before parameters have values.

    The map is all n = `size` units that the weights link, the trend is Xβ on it, and E
    is the error filter. `observed` lists the units whose y is known. `unknown` lists
    those whose regressors were never seen either: their trend is imputed, and carries
    independent noise with variance `trend_noise` · σ². With `weights` (n,), the error
    of unit i has the variance σ²/wᵢ, so √wᵢ joins E from the left.
    """

    size: int
    lags: SpatialFilter
    errors: ErrorModel
    observed: Indices
    unknown: Indices
    trend_noise: float = 0.0
    weights: Array | None = None
    cells: Cells | None = None
    """A panel's shape and effects. Its cells then take the place of the units."""
    demeaned: Cells | None = None
    """The panel with only the fixed effects that are demeaned; the rest are latent."""
    one_period: Process | None = None
    """A panel's process in one period, if every period has the same process."""

    @cached_property
    def fixed_effects(self) -> FixedEffects:
        """Least squares on a panel's effects."""
        assert self.cells is not None
        return FixedEffects(self.cells, self.observed)

    @property
    def n_contrasts(self) -> int:
        """The number of observed responses, less that of the fixed effects."""
        return len(self.observed) - (self.fixed_effects.rank if self.cells else 0)

    @property
    def n_random_effects(self) -> int:
        """The number of random effects: one for each unit of the panel, or none."""
        return self.cells.n_units if self.cells and self.cells.are_random else 0

    @property
    def is_listed(self) -> bool:
        """Whether this is a panel of only some cells, and so without spatial lags."""
        return self.cells is not None and self.cells.listed is not None

    @property
    def moves_effects(self) -> bool:
        """Whether unit effects reach y differently in each period, as W changes."""
        by_unit = self.cells is not None and self.cells.by_unit
        return by_unit and any_changes(self.lags.matrices)

    @property
    def is_direct(self) -> bool:
        """Whether ε follows from y without any latent variables."""
        has_effects = self.cells is not None and self.cells.effects != "pooled"
        return self.is_complete and (self.demeaned == self.cells or not has_effects)

    @cached_property
    def demeaning(self) -> Chain:
        """The projection Q that removes the `demeaned` fixed effects; I if none."""
        return Chain(self._demeaning) if self._demeaning else Chain()

    @cached_property
    def _demeaning(self) -> Demeaning | None:
        return Demeaning(self.demeaned) if self.demeaned else None

    def within_products(self, left: AnyFormat, right: AnyFormat) -> Matrix:
        """left'Q right, where Q removes any unit effects that are `demeaned`."""
        if self._demeaning:
            return self._demeaning.products(left, right)
        return product(left.T, right)

    def probes(self, for_size: Callable[[int], Probes]) -> Probes:
        """Probes for traces of operators on the innovations, made by `for_size`.

        A balanced panel repeats the probes of one period.
        """
        if self.cells and self.one_period:
            return RepeatedProbes.of(for_size(self.cells.n_units), self.cells)
        return for_size(self.n_innovations)

    @cached_property
    def weighting(self) -> Chain:
        """The operator diag √w of the sample weights w; I without weights."""
        if self.weights is None:
            return Chain()
        return Chain(diagonal_matrix(np.sqrt(self.weights)))

    @cached_property
    def unweighting(self) -> Chain:
        """The operator diag 1/√w of the sample weights w; I without weights."""
        if self.weights is None:
            return Chain()
        return Chain(diagonal_matrix(1 / np.sqrt(self.weights)))

    @property
    def log_weighting(self) -> float:
        """What the sample weights w add to the log-Jacobian: Σ log √w."""
        return 0.0 if self.weights is None else float(np.log(self.weights).sum() / 2)

    @property
    def is_complete(self) -> bool:
        """Whether y is observed at every unit of the map."""
        return len(self.observed) == self.size

    @property
    def missing(self) -> Indices:
        """The units that are not observed."""
        return np.delete(np.arange(self.size), self.observed)

    @property
    def noisy(self) -> Indices:
        """The units with imputed regressors, if a lag carries their error to others."""
        # Without a lag, one unit's trend never reaches another unit.
        return self.unknown if self.lags.order else self.unknown[:0]

    @property
    def n_innovations(self) -> int:
        """The number of random draws in one sample.

        Each unit has an ε, and each noisy imputed trend or random effect adds one.
        """
        return self.size + len(self.noisy) + self.n_random_effects

    @cached_property
    def place_observed(self) -> Chain:
        """The operator that puts observed values on the whole map, zero elsewhere."""
        if self.is_complete:
            return Chain()
        return Chain(selection(self.size, self.observed))

    def split(self, nonlinear: Array) -> tuple[Array, Array]:
        """The lag and the error parameters, along the last axis."""
        return nonlinear[..., : self.lags.order], nonlinear[..., self.lags.order :]

    def at(self, nonlinear: Array) -> RandomField:
        """The random field: this process at the given nonlinear parameters."""
        return self._make_field(self, nonlinear)

    @cached_property
    def _make_field(self) -> FieldMaker:
        return self.errors.fields(self)


class RandomField:
    """The process at given (λ, ρ): y = A⁻¹(trend + E⁻¹ε), with all units observed.

        lag_filter, lag_inverse   A and A⁻¹
        whiten                    E: disturbances → innovations
        colour                    E⁻¹: innovations → disturbances
        project                   innovations → their mean given y: I, or demeaning
        generators                as in `Whitening`

    All operators are (n, n). Subclasses for part of a map replace them, so that
    `whiten` gives the innovations' mean given the observed y.
    """

    def __init__(self, process: Process, nonlinear: Array) -> None:
        self.process, self.nonlinear = process, nonlinear
        lag_coefs, error_coefs = process.split(nonlinear)
        whitening = process.errors.whitening(error_coefs)
        self._lag_coefs = lag_coefs
        self.lag_inverse = process.lags.inverse(lag_coefs)
        weigh, unweigh = process.weighting, process.unweighting
        self.generators = [Chain(weigh, G, unweigh) for G in whitening.generators]
        self._whitener = Chain(weigh, whitening.matrix)
        self.whiten = Chain(process.demeaning, self._whitener)
        self.colour = Chain(whitening.inverse, unweigh)
        self.project = process.demeaning

    @cached_property
    def log_jacobian(self) -> float:
        """The part of the log-Jacobian that `Likelihood.log_determinant` leaves out."""
        return 0.0

    @cached_property
    def lag_filter(self) -> Chain:
        """The lag filter A = I - Σ λW, built late since scores do not need it."""
        return self.process.lags.at(self._lag_coefs)

    @cached_property
    def whiten_observed(self) -> Chain:
        """An operator R such that R'R / σ² is the observed responses' precision."""
        return Chain(self.whiten, self.lag_filter, self.process.place_observed)

    @cached_property
    def response(self) -> Chain:
        """The operator that maps innovations to responses on the whole map: A⁻¹E⁻¹."""
        return Chain(self.lag_inverse, self.colour)

    def innovations(self, y: Array, trend: Array) -> Array:
        """The mean of the innovations, given the observed responses."""
        on_map = self.process.place_observed @ y
        return self.whiten @ (self.lag_filter @ on_map - trend)

    def effects_in(self, y: Array, trend: Array) -> Array:
        """The fixed effects that least squares adds to the trend Xβ, at each cell.

        They are zero where the effects are latent shifts of y.
        """
        rest = self.lag_filter @ y - trend
        return rest - self.process.demeaning @ rest

    def responses(self, innovations: Array, trend: Array) -> Array:
        """y on the whole map, for given innovations and trend Xβ."""
        return self.lag_inverse @ (trend + self.colour @ innovations)

    def unobserved_means(self, y: Array, trend: Array, units: Indices) -> Array:
        """E[yᵢ | the observed responses], for units that are not among those."""
        return self.responses(self.innovations(y, trend), trend)[units]

    def unobserved_variances(self, units: Indices) -> Array:
        """Var(yᵢ | the observed responses) / σ², for units that are not observed."""
        assert not len(units), "every unit of this field is observed"
        return np.empty(0)

    def on_innovations(self, operator: Matrix | Chain) -> Chain:
        """Extend an operator on the units' ε to all innovations, by zeros."""
        return Chain(operator)

    def revealed_shares(self) -> Array:
        """The share of each unit's Var ε that the observed y explain.

        It is the diagonal of `project`, and holds only if no effects are demeaned.
        """
        return np.ones(self.process.size)

    def projected_trace(self, matrix: Matrix) -> float:
        """tr PM for P = `project` and a `matrix` M with a zero diagonal.

        It is the mean of e'Me / σ², for the residuals e = Pε.
        """
        cells = self.process.demeaned
        if not (cells and cells.by_period):
            return 0.0
        return -cells.n_copies * float(matrix.sum()) / cells.size

    def precision_diagonal(self, rows: Indices) -> Array:
        """The diagonal of the observed responses' precision at `rows`, times σ²."""
        n_observed, cells = len(self.process.observed), self.process.demeaned
        if cells:
            # EA acts on each period alone, so its columns' sums give their means.
            root = Chain(*self.whiten_observed.factors[1:]).multiplied_out(n_observed)
            of_means = cells.by_period * root.sum(axis=0) ** 2 / cells.n_units
            squares = column_squares(root) - of_means
            return squares[rows] * cells.share_left
        return squared_column_norms(self.whiten_observed, n_observed, rows)


FieldMaker: TypeAlias = Callable[[Process, Array], RandomField]
