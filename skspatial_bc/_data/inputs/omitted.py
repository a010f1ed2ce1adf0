"""Omitting terms that are collinear with others, or that fixed effects absorb.

An omitted term j is xⱼ = Σ cᵢ xᵢ + effects on the observed rows, over the kept terms i.
So β plus any multiple of its *relation* eⱼ − c fits as well, and a function of β does
not depend on which term went only if it is orthogonal to that.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc._data.inputs.columns import Columns
from skspatial_bc._data.inputs.cross_section import CrossSection
from skspatial_bc._numerics.linalg.arrays import Array, Indices, Mask
from skspatial_bc._numerics.linalg.design import CentredQR, Design
from skspatial_bc._numerics.linalg.precision import constant_columns, new_columns
from skspatial_bc._runtime.checks import listing

# A kept term counts as collinear with an omitted one if it makes up this share of it.
_SHARE = 1e-3
_OF_A_SUM = 1e-4
_FEW_LEVELS = 5
# What a level adds to the name of its term, as in zone[T.north]:x.
LEVEL = re.compile(r"\[.*?\](?=:|$)")


def too_few_rows(n_rows: int, n_parameters: int) -> ValueError:
    """The error for a sample that leaves no degree of freedom."""
    return ValueError(
        f"There are too few rows (n_samples={n_rows}) for {n_parameters} or more "
        "parameters and a variance. Use fewer columns, or more rows."
    )


def _all_of(names: list[str]) -> str:
    """Term names as text for a message, with many levels of one term as a count."""
    by_term: dict[str, list[str]] = {}
    for name in names:
        by_term.setdefault(LEVEL.sub("", name), []).append(name)
    return ", ".join(
        ", ".join(own) if len(own) <= _FEW_LEVELS else f"{len(own)} levels of {term}"
        for term, own in by_term.items()
    )


def _length_of_set(shares: Array) -> int:
    """How many of the first columns sum to one in every row; zero if none do."""
    total, length = np.zeros(len(shares)), 0
    for count, column in enumerate(shares.T, 1):
        total += column
        if column.min() < -_OF_A_SUM or total.max() > 1 + _OF_A_SUM:
            break
        if total.min() > 1 - _OF_A_SUM:
            length = count
    return length


@dataclass(frozen=True)
class Terms:
    """All terms of a regression on its observed rows, and which of them are `kept`.

    raw    : (m, terms)
    design : the kept terms in an orthogonal basis, after any within transformation
    """

    data: CrossSection
    raw: Array
    names: list[str]
    n_plain: int
    """The number of terms before the Durbin lags."""
    is_base: Mask
    kept: Mask
    design: Design

    @cached_property
    def omitted(self) -> Indices:
        """The positions of the terms that are not kept, in order."""
        return np.flatnonzero(~self.kept)

    @cached_property
    def _is_constant(self) -> Mask:
        return constant_columns(self.raw)

    @cached_property
    def spreads(self) -> Array:
        """Each term's standard deviation."""
        return self.raw.std(axis=0)

    @cached_property
    def relations(self) -> Array:
        """A null vector eⱼ − c for each omitted term xⱼ = Σ cᵢxᵢ, (terms, omitted)."""
        basis, omitted = self.design.basis, self.omitted
        relations = np.zeros((len(self.kept), len(omitted)))
        relations[omitted, np.arange(len(omitted))] = 1
        on_basis = basis.T @ self.data.within(self.raw[:, omitted]) / len(basis)
        relations[self.kept] = -self.design.to_coef @ on_basis
        return relations

    @cached_property
    def slack(self) -> Array:
        """How far a new row may depart from each collinearity of the training rows."""
        own = np.abs(self.data.within(self.raw @ self.relations)).max(axis=0)
        return 4 * own + 1e-6 * np.abs(self.raw).max(axis=0) @ np.abs(self.relations)

    @cached_property
    def partners(self) -> Mask:
        """Marks the non-constant kept terms that each omitted term is collinear with.

        The shape is (terms, omitted).
        """
        spreads = self.spreads * ~self._is_constant
        own = np.where(spreads, spreads, np.inf)[self.omitted]
        parts = np.abs(self.relations) * (spreads * self.kept)[:, None]
        return parts > _SHARE * own

    @cached_property
    def _full_sets(self) -> Indices:
        """For each term, the number of its run of dummies or splines that sum to one.

        It is −1 for other terms. A run takes in any adjacent dummies that are all zero.
        """
        shares = self.raw[:, : self.n_plain].copy()
        lowest, highest = shares.min(axis=0), shares.max(axis=0)
        # A scaler may have moved a dummy's two values.
        is_dummy = ((shares == lowest) | (shares == highest)).all(axis=0)
        shares[:, is_dummy] = (shares > lowest)[:, is_dummy]
        sets, first = np.full(len(self.kept), -1), 0
        while first < self.n_plain:
            count = _length_of_set(shares[:, first:])
            sets[first : first + count] = first
            first += max(count, 1)
        return np.where(self._is_constant & (self.raw[0] == 1), -1, sets)

    def _completes_a_set(self, r: int) -> bool:
        """Whether omitted term r went only because dummies or splines sum to one."""
        j, partners, sets = self.omitted[r], self.partners[:, r], self._full_sets
        if not partners.any():
            return False
        if sets[j] >= 0 and (sets[partners] == sets[j]).all():
            return True
        members = self.raw[:, np.abs(self.relations[:, r] - 1) < _OF_A_SUM]
        is_one = np.abs(members.sum(axis=1) - 1) < _OF_A_SUM
        return bool(is_one.all() and members.min() > -_OF_A_SUM)

    @cached_property
    def in_full_set(self) -> Mask:
        """For each omitted term, whether it is the base of dummies or splines."""
        return np.fromiter(map(self._completes_a_set, range(len(self.omitted))), bool)

    def _is_named_base(self, r: int) -> bool:
        """Whether omitted term r is a named base, which repeats the other levels."""
        term = LEVEL.sub("", self.names[self.omitted[r]])
        others = (self.names[j] for j in np.flatnonzero(self.partners[:, r]))
        is_among_own = any(LEVEL.sub("", name) == term for name in others)
        return bool(self.is_base[self.omitted[r]] and is_among_own)

    def reason(self, r: int) -> str:
        """Why the r-th omitted term was left out, as a phrase for a note."""
        partners = listing(np.array(self.names)[self.partners[:, r]], 8)
        if self._is_constant[self.omitted[r]]:
            return "constant"
        if self.in_full_set[r]:
            return f"the base of {partners}"
        if self._is_named_base(r):
            return "the base level that the formula names"
        if self.data.fixed_effects is None:
            return f"a combination of {partners or 'the other terms'}"
        if partners:
            return f"a combination of {partners} and the fixed effects"
        return "absorbed by the fixed effects"

    def _is_expected(self, r: int, plain: Array) -> bool:
        """Whether omitted term r is routine, so that it needs no warning.

        Routine are a base or absent level, a column of ones and a redundant Durbin lag.
        """
        j = self.omitted[r]
        if j >= self.n_plain or self._is_named_base(r):
            return True
        if self._is_constant[j]:
            # The dummy of an absent level is zero, or negative once it is centred.
            is_absent = self._full_sets[j] >= 0 and self.raw[0, j] <= 0
            return bool(np.isclose(self.raw[0, j], 1) or is_absent)
        # Dummies also sum to one where the rows of their base level all lack y.
        relation = self.relations[: self.n_plain, r] + self._is_unused(j)
        sums = plain @ relation
        return bool(self.in_full_set[r] and np.ptp(sums) < 0.1 * np.ptp(plain[:, j]))

    def _is_unused(self, j: int) -> Mask:
        """Mark the dummies in term j's set that are zero in all observed rows."""
        sets = self._full_sets[: self.n_plain]
        return self._is_constant[: self.n_plain] & (sets == sets[j]) & (sets >= 0)

    def notes(self, plain: Array) -> tuple[list[str], list[str]]:
        """Notes on which terms were omitted and why: all, and those worth a warning.

        `plain` holds the terms before the Durbin lags, for all rows: those without y
        too.
        """
        by_reason: dict[tuple[str, bool], list[str]] = {}
        for r, j in enumerate(self.omitted):
            key = self.reason(r), self._is_expected(r, plain)
            by_reason.setdefault(key, []).append(self.names[j])
        notes = {
            f"{_all_of(names)}: omitted, as {reason}.": is_expected
            for (reason, is_expected), names in by_reason.items()
        }
        return list(notes), [note for note in notes if not notes[note]]


def _new_terms(
    data: CrossSection, raw: Array, order: Indices, noise: Callable[[], Array]
) -> tuple[Mask, Design]:
    """Which terms of `raw` (m, k) to keep, and the design of those.

    Of collinear terms, the last in `order` is omitted.
    """
    within, is_constant = data.within(raw), constant_columns(raw)
    kept = np.isin(np.arange(raw.shape[1]), order) & ~is_constant
    if data.fixed_effects is None:
        kept[np.flatnonzero(is_constant & (raw[0] != 0))[:1]] = True
    order = order[kept[order]]
    factored = CentredQR(within[:, order])
    kept[order] = new_columns(
        factored.triangle, raw[:, order], lambda: noise()[:, order]
    )
    if not np.array_equal(order, np.flatnonzero(kept)):
        factored = CentredQR(within[:, kept])
    return kept, factored.design()


def terms_of(
    data: CrossSection, columns: Columns, names: list[str], kept: Mask, design: Design
) -> Terms:
    """The regression's `Terms`, when it is known which are `kept`.

    `names` are the names of the features.
    """
    count = len(data.geography.main)
    is_base = np.isin(columns.term_columns(count), columns.bases)
    own = columns.term_names(names, count)
    return Terms(data, data.observed_terms, own, columns.n_plain, is_base, kept, design)


def choose_terms(
    data: CrossSection, columns: Columns, names: list[str], noise: Callable[[], Array]
) -> Terms:
    """The regression's `Terms`, with the collinear ones marked as omitted.

    Durbin lags are the first to be omitted, then levels that were named as a base.
    `noise` gives what rounding does to the features of the map.
    """
    raw, n_plain = data.observed_terms, columns.n_plain
    if len(raw) <= raw.shape[1]:
        raise too_few_rows(*raw.shape)

    def of_terms() -> Array:
        errors = columns.terms_on_map(noise(), data.geography)[data.observed]
        errors[:, : int(columns.intercept)] = 0
        return errors

    origins = np.array(columns.term_columns(len(data.geography.main)))
    is_lag = np.arange(len(origins)) >= n_plain
    order = np.lexsort([np.isin(origins, columns.bases), is_lag])
    kept, design = _new_terms(data, raw, order, of_terms)
    # Imputed one by one, columns lose their relation, which a lag would then estimate.
    # So would weights that change, but a named base is meant to have no term at all.
    is_orphan = np.isin(origins, origins[:n_plain][~kept[:n_plain]])
    if len(data.known) == len(data.features):
        is_orphan &= np.isin(origins, columns.bases) & data.geography.changes
    if (is_orphan & kept).any():
        kept, design = _new_terms(data, raw, order[~is_orphan[order]], of_terms)
    return terms_of(data, columns, names, kept, design)


def variance_features(
    data: CrossSection, chosen: list[int], names: list[str], noise: Callable[[], Array]
) -> tuple[list[int], list[str], list[str]]:
    """The `chosen` variance features that are not collinear, and notes on the rest.

    The two lists of notes are all of them, and those worth a warning.
    """
    if not chosen or len(data.y) <= len(chosen) + 1:
        return chosen, [], []

    def beside(constant: float, features: Array) -> Array:
        return np.insert(features[data.observed][:, chosen], 0, constant, axis=1)

    raw, order = beside(1, data.features), np.arange(1 + len(chosen))
    kept, design = _new_terms(data, raw, order, lambda: beside(0, noise()))
    own = ["sigma2", *(f"variance_coef[{names[j]}]" for j in chosen)]
    terms = Terms(data, raw, own, len(own), np.zeros(len(own), bool), kept, design)
    return np.array(chosen)[kept[1:]].tolist(), *terms.notes(raw)
