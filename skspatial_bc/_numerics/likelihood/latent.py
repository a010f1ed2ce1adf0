"""Unobserved units as latent variables, for a process with a sparse precision."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from skspatial_bc._numerics.likelihood.process import FieldMaker, Process, RandomField
from skspatial_bc._numerics.linalg.arrays import (
    SMALL,
    AnyFormat,
    Array,
    Indices,
    Matrix,
    column_squares,
    diagonal_matrix,
    product,
    row_dots,
    selection,
)
from skspatial_bc._numerics.linalg.banded import BorderedCholesky, factorize_if_banded
from skspatial_bc._numerics.linalg.cells import indicators
from skspatial_bc._numerics.linalg.factorization import (
    Factorization,
    factorize,
    trace_of_ratio,
)
from skspatial_bc._numerics.linalg.fronts import Frontal
from skspatial_bc._numerics.linalg.inverse_forms import FEW_COLUMNS, inverse_forms
from skspatial_bc._numerics.linalg.operators import Chain, Sum


def sparse_precision_fields(process: Process) -> FieldMaker:
    """The builder of a process's random fields, if its error filter is sparse.

    The fields integrate out latent variables if the process has any.
    """
    if process.is_direct:
        return RandomField
    return partial(LatentField, LatentLayout(process))


class LatentLayout:
    """Where the latent variables v enter a process, whatever its parameters are.

    v has h entries. The first are free: the responses of the `missing` units, and the
    shifts of y by any fixed effects that are not demeaned. The other q are standard
    normal, η: the errors of imputed trends Xβ, and any random effects. With the lag
    filter A, the disturbances gain (A · responses − noise) v.

        responses   (n, h)       puts the free variables on the map
        lagged      (n, h) each  W · responses, but for unit effects that are no shifts
        noise       (n, h)       puts √trend_noise · η on the map
        unit_noise  (n, h)       puts a unit's η in each of its cells; √φ scales it
        prior       (h, h)       diagonal, with v'(prior)v = η'η
        pad         (n + q, n)   extends ε to all innovations (ε, η), by zeros
        tail        (h, n + q)   takes (ε, η) to v, with zeros for the free variables
        sites       (h,)         the first unit that each variable enters
        log_offset               makes the density that of orthonormal contrasts

    φσ² is the variance of a random effect.
    """

    def __init__(self, process: Process) -> None:
        size, cells = process.size, process.cells
        self.missing, self.log_offset, dummies = process.missing, 0.0, []
        if cells and cells.are_fixed:
            fixed = process.fixed_effects
            self.log_offset = fixed.log_gram / 2
            dummies = [fixed.dummies(for_units=not process.demeaned)]
            if process.is_listed:
                # A missing y then holds its cell's effects too, and so does not link
                # its unit to its period, which would fill the precision matrix.
                observed = indicators(process.observed, size)
                dummies = [observed @ dummies[0][process.observed]]
            if process.demeaned:
                self.log_offset -= cells.n_units * np.log(cells.n_periods) / 2
                # The mean of a unit that was never seen takes the place of one cell.
                unseen = np.flatnonzero(fixed.unit_counts == 0)
                self.missing = np.setdiff1d(self.missing, unseen)
        free = sparse.hstack([indicators(self.missing, size), *dummies], format="csr")
        noisy = indicators(process.noisy, size) * np.sqrt(process.trend_noise)
        n_units, total = process.n_random_effects, process.n_innovations
        self.n_free, count = free.shape[1], free.shape[1] + total - size

        def placed(part: AnyFormat, first: int) -> Matrix:
            """All h columns, of which those from `first` on are the part."""
            entries = sparse.coo_array(part)
            places = entries.row, entries.col + first
            matrix = sparse.csr_array((entries.data, places), (size, count))
            return matrix.toarray() if size <= SMALL else matrix

        self.responses, self.noise = placed(free, 0), placed(noisy, self.n_free)
        units = cells.split(np.arange(size))[1] if cells else np.arange(size)
        if n_units:
            of_units = indicators(units, n_units).T
            self.unit_noise = placed(of_units, count - n_units)
        by_column = sparse.csc_array(free)
        first = by_column.indices[by_column.indptr[:-1]]
        self.sites = np.r_[units[first], units[process.noisy], np.arange(n_units)]
        shifts = self.responses
        if process.moves_effects:
            n_seen = np.count_nonzero(process.fixed_effects.unit_counts)
            is_shift = np.ones(count)
            is_shift[len(self.missing) :][:n_seen] = 0
            shifts = product(shifts, diagonal_matrix(is_shift))
        self.lagged = [W @ shifts for W in process.lags.operators]
        self.prior = diagonal_matrix(np.where(np.arange(count) < self.n_free, 0.0, 1.0))
        self.pad = selection(total, np.arange(size))
        normal = selection(count, np.arange(self.n_free, count))
        self.tail = Chain(normal, selection(total, np.arange(size, total)).T)


class _Projection:
    """P = Q - L(L'L)⁻¹L', which removes what the latent variables can explain.

    Q is any demeaning, and L (n + q, h) their effect on the innovations (ε, η). Its
    first n rows are Q · `effects`, and the other q pick η out of v. So the `gram`
    matrix L'L = effects'Q effects + prior is sparse, whereas P is dense.
    """

    def __init__(self, effects: Matrix, layout: LatentLayout, process: Process) -> None:
        self.effects, self._transposed = effects, effects.T
        self._n_free, self._demeaning = layout.n_free, process.demeaning
        self._sites = layout.sites
        self.gram = process.within_products(effects, effects) + layout.prior

    @cached_property
    def _banded(self) -> BorderedCholesky | Frontal | None:
        return factorize_if_banded(self.gram, self._sites)

    @cached_property
    def precision(self) -> Factorization:
        return self._banded or factorize(self.gram)

    def variances(self, places: Indices) -> Array:
        """The variances over σ² of the latent variables at `places`, given the data."""
        if len(places) > FEW_COLUMNS and self._banded:
            return self._banded.inverse_diagonal()[places]
        return self.forms(indicators(places, len(self._sites)))

    def forms(self, columns: AnyFormat) -> Array:
        """c'G⁻¹c for each column c, where G is the latent variables' `gram` matrix."""
        return inverse_forms(self.gram, columns, lambda: self.precision)

    @property
    def T(self) -> _Projection:
        return self

    def coefs(self, errors: Array) -> Array:
        """The least-squares v = (L'L)⁻¹L'ε, for `errors` ε that have no part η."""
        return self.precision.solve(self._transposed @ (self._demeaning @ errors))

    def __matmul__(self, vectors: Array) -> Array:
        size = self.effects.shape[0]
        errors, normal = self._demeaning @ vectors[:size], vectors[size:]
        loads = self._transposed @ errors
        loads[self._n_free :] += normal
        latent = self.precision.solve(loads)
        errors = errors - self._demeaning @ (self.effects @ latent)
        return np.concatenate([errors, normal - latent[self._n_free :]])


class LatentField(RandomField):
    """A spatial process at given parameters, with unobserved units integrated out.

    The innovations are e₀ + Lv, where v holds the latent variables of `LatentLayout`
    and e₀ is the value at v = 0. With P the projection off the columns of L, the
    normal integral over v has two effects:

        the sum of squares becomes   min |e₀ + Lv|² = |Pe₀|²,
        the log-Jacobian gains       -log|L'L| / 2.

    The q latent variables that are random count as innovations too. So `whiten` is
    (n + q, n), `colour` is (n, n + q), and `project` is P.
    """

    def __init__(
        self, layout: LatentLayout, process: Process, nonlinear: Array
    ) -> None:
        super().__init__(process, nonlinear)
        whitener, noise = self._whitener, layout.noise
        if process.n_random_effects:
            ratio = process.errors.effect_ratio(process.split(nonlinear)[1])
            of_units = np.sqrt(ratio) * layout.unit_noise
            noise = noise + of_units
        effects = layout.responses - noise
        for coef, lagged in zip(nonlinear, layout.lagged, strict=False):
            effects = effects - coef * lagged
        self._projection = _Projection(whitener.times(effects), layout, process)
        self._layout, self._pad, self._effects = layout, layout.pad, effects
        self.project = Chain(self._projection)
        self.whiten = Chain(self.project, layout.pad, whitener)
        self.generators = [self.on_innovations(G) for G in self.generators]
        if process.n_random_effects:  # the generator of log φ
            of_ratio = Chain(layout.pad, whitener, of_units, layout.tail, scale=0.5)
            self.generators.append(of_ratio)
        from_errors = Chain(self.colour, layout.pad.T)
        self.colour = Chain(Sum(from_errors, Chain(noise, layout.tail)))

    @cached_property
    def log_jacobian(self) -> float:
        return self._layout.log_offset - self._projection.precision.log_determinant / 2

    def effects_in(self, y: Array, trend: Array) -> Array:
        process, layout = self.process, self._layout
        if not process.moves_effects:
            return np.zeros_like(trend)
        rest = self.lag_filter @ (process.place_observed @ y) - trend
        latent = self._projection.coefs(self._whitener @ rest)
        latent[: len(layout.missing)] = latent[layout.n_free :] = 0
        return self._effects @ latent

    def unobserved_variances(self, units: Indices) -> Array:
        """The variances over σ² of these units' missing y, given the observed y.

        Each is c'(L'L)⁻¹c, where c picks the response from the latent variables, whose
        precision is L'L. A fixed effect that was never seen is the mean of the others,
        whose errors then join c. So do the cell's `own` effects, if its latent
        variable holds them.
        """
        process, layout, projection = self.process, self._layout, self._projection
        is_unseen, means = np.zeros((len(units), 0)), np.zeros((0, 0))
        if process.cells and process.cells.are_fixed:
            is_unseen, means = process.fixed_effects.stand_ins(units)
        if process.demeaned and is_unseen.any():
            whole = replace(process, demeaned=None).at(self.nonlinear)
            return whole.unobserved_variances(units)
        places, count = np.searchsorted(layout.missing, units), projection.gram.shape[0]
        if process.is_listed and process.cells and process.cells.are_fixed:
            dummies = process.fixed_effects.dummies(for_units=True)[units]
            own = dummies @ sparse.eye_array(
                dummies.shape[1], count, k=len(layout.missing)
            )
            variances = 1 / projection.gram.diagonal()[places] + projection.forms(own.T)
        else:
            own = sparse.csr_array((len(units), count))
            variances = projection.variances(places)
        if is_unseen.any():
            shared = np.zeros((count, 2))
            shared[len(layout.missing) : layout.n_free] = -means
            solved = projection.precision.solve(shared)
            loads = 2 * (solved[places] - own @ solved) + is_unseen @ (
                shared.T @ solved
            )
            variances += row_dots(loads, is_unseen)
        return variances

    def on_innovations(self, operator: Matrix | Chain) -> Chain:
        return Chain(self._pad, operator, self._pad.T)

    def revealed_shares(self) -> Array:
        return 1 - self._projection.forms(self._projection.effects.T)

    def projected_trace(self, matrix: Matrix) -> float:
        effects = self._projection.effects
        moved = self.process.within_products(effects, product(matrix, effects))
        return -trace_of_ratio(self._projection.gram, moved)

    def precision_diagonal(self, rows: Indices) -> Array:
        # The Schur complement, in algebra of the latent size only.
        process, projection = self.process, self._projection
        full = Chain(self._whitener, self.lag_filter, process.place_observed)
        columns = full.multiplied_out(len(process.observed))[:, rows]
        share = process.demeaned.share_left if process.demeaned else 1
        overlap = process.within_products(projection.effects, columns)
        return share * column_squares(columns) - projection.forms(overlap)
