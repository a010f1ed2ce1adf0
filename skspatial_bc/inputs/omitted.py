"""Terms that repeat others, or that fixed effects absorb, are left out.

An omitted term j is xⱼ = Σ cᵢ xᵢ + effects on the observed rows, over the kept terms i.
So β plus any multiple of its *relation* eⱼ − c fits as well, and a function of β does
not depend on which term went only if it is orthogonal to that.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspatial_bc.inputs.columns import Columns
from skspatial_bc.inputs.shape import CrossSection
from skspatial_bc.linalg.arrays import Array, Indices, Mask
from skspatial_bc.linalg.design import CentredQR, Design
from skspatial_bc.linalg.precision import constant_columns, new_columns
from skspatial_bc.runtime.checks import listing

# A kept term is part of a relation if it makes up this share of the omitted one.
_SHARE = 1e-3
_OF_A_SUM = 1e-4


def too_few_rows(n_rows: int, n_parameters: int) -> ValueError:
    """The refusal of a sample that leaves no degree of freedom."""
    return ValueError(
        f"There are too few rows (n_samples={n_rows}) for {n_parameters} or more "
        "parameters and a variance. Use fewer columns, or more rows."
    )


@dataclass(frozen=True)
class Terms:
    """All terms of a regression on its observed rows, and which of them are `kept`.

    raw    : (m, terms)
    design : of what any fixed effects leave of the kept terms
    """

    data: CrossSection
    raw: Array
    names: list[str]
    n_plain: int
    """Durbin lags follow after so many."""
    is_base: Mask
    kept: Mask
    design: Design

    @cached_property
    def omitted(self) -> Indices:
        """The others, in order."""
        return np.flatnonzero(~self.kept)

    @cached_property
    def _is_constant(self) -> Mask:
        return constant_columns(self.raw)

    @cached_property
    def relations(self) -> Array:
        """eⱼ − c for each omitted term, (terms, omitted)."""
        basis, omitted = self.design.basis, self.omitted
        relations = np.zeros((len(self.kept), len(omitted)))
        relations[omitted, np.arange(len(omitted))] = 1
        on_basis = basis.T @ self.data.within(self.raw[:, omitted]) / len(basis)
        relations[self.kept] = -self.design.to_coef @ on_basis
        return relations

    @cached_property
    def partners(self) -> Mask:
        """The kept terms that vary in each relation, (terms, omitted)."""
        spreads = self.raw.std(axis=0) * ~self._is_constant
        own = np.where(spreads, spreads, np.inf)[self.omitted]
        parts = np.abs(self.relations) * (spreads * self.kept)[:, None]
        return parts > _SHARE * own

    @cached_property
    def _full_sets(self) -> Indices:
        """A number for each run of dummies or splines that sums to one, or −1."""
        shares = self.raw[:, : self.n_plain].copy()
        lowest, highest = shares.min(axis=0), shares.max(axis=0)
        is_dummy = ((shares == lowest) | (shares == highest)).all(axis=0)
        shares[:, is_dummy] = (shares > lowest)[
            :, is_dummy
        ]  # a scaler may have moved it
        sets, first = np.full(len(self.kept), -1), 0
        while first < self.n_plain:
            total, last = shares[:, first].copy(), first
            while total.min() > -_OF_A_SUM and total.max() < 1 + _OF_A_SUM:
                if total.min() > 1 - _OF_A_SUM:
                    sets[first : last + 1], first = first, last
                    break
                if (last := last + 1) == self.n_plain:
                    break
                total += shares[:, last]
            first += 1
        return np.where(self._is_constant & (self.raw[0] == 1), -1, sets)

    def _completes_a_set(self, r: int) -> bool:
        """Whether relation r only says that some dummies or splines sum to one."""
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
        return np.array(
            list(map(self._completes_a_set, range(len(self.omitted)))), bool
        )

    def reason(self, r: int) -> str:
        """Why the omitted term r went."""
        partners = listing(np.array(self.names)[self.partners[:, r]], 8)
        if self._is_constant[self.omitted[r]]:
            return "constant"
        if self.in_full_set[r]:
            return f"the base of {partners}"
        if self.data.fixed_effects is None:
            return f"a combination of {partners or 'the other terms'}"
        return (
            f"a combination of {partners} and the fixed effects"
            if partners
            else "absorbed by the fixed effects"
        )

    def _is_expected(self, r: int) -> bool:
        """A full set, a column of ones and a redundant lag are no one's mistake."""
        j = self.omitted[r]
        is_ones = self._is_constant[j] and np.isclose(self.raw[0, j], 1)
        is_unused = self._is_constant[j] and self._full_sets[j] >= 0
        return bool(j >= self.n_plain or self.in_full_set[r] or is_ones or is_unused)

    def notes(self) -> tuple[list[str], list[str]]:
        """Which terms went and why: all of that, and the part that is a surprise."""
        by_reason: dict[tuple[str, bool], list[str]] = {}
        for r, j in enumerate(self.omitted):
            key = self.reason(r), self._is_expected(r)
            by_reason.setdefault(key, []).append(self.names[j])
        notes = {
            f"{listing(names, 20)}: omitted, as {reason}.": is_expected
            for (reason, is_expected), names in by_reason.items()
        }
        return list(notes), [note for note in notes if not notes[note]]


def choose_terms(
    data: CrossSection,
    raw: Array,
    names: list[str],
    n_plain: int,
    is_base: Mask,
    kept: Mask | None = None,
) -> Terms:
    """Of terms that repeat each other, a named base level goes, or else the last."""
    within = data.within(raw)
    if kept is not None:
        design = CentredQR(within[:, kept]).design()
        return Terms(data, raw, names, n_plain, is_base, kept, design)
    if len(raw) <= len(names):
        raise too_few_rows(len(raw), len(names))
    is_constant = constant_columns(raw)
    kept = ~is_constant
    if data.fixed_effects is None:
        kept[np.flatnonzero(is_constant & (raw[0] != 0))[:1]] = True
    order = np.lexsort([is_base, np.arange(len(kept)) >= n_plain])
    order = order[kept[order]]
    factored = CentredQR(within[:, order])
    kept[order] = new_columns(factored.triangle, raw[:, order])
    if np.array_equal(order, np.flatnonzero(kept)):
        return Terms(data, raw, names, n_plain, is_base, kept, factored.design())
    return choose_terms(data, raw, names, n_plain, is_base, kept)


def terms_of(
    data: CrossSection, columns: Columns, features: list[str], kept: Mask | None = None
) -> Terms:
    """The terms of the regression. A stored fit knows which it `kept`."""
    count, n_plain = len(data.geography.main), columns.n_plain
    names, origins = columns.term_names(features, count), columns.term_columns(count)
    arguments = (
        data,
        data.observed_terms,
        names,
        n_plain,
        np.isin(origins, columns.bases),
    )
    terms = choose_terms(*arguments, kept)
    if kept is not None or len(data.known) == len(data.features):
        return terms
    # Imputed one by one, columns lose their relation, which a lag would then estimate.
    is_orphan = np.isin(origins, np.array(origins[:n_plain])[~terms.kept[:n_plain]])
    is_orphan &= terms.kept
    return (
        choose_terms(*arguments, terms.kept & ~is_orphan) if is_orphan.any() else terms
    )


def variance_features(
    data: CrossSection, chosen: list[int], names: list[str]
) -> tuple[list[int], list[str], list[str]]:
    """Those that say something new, and notes on the others as in `Terms.notes`."""
    if not chosen or len(data.y) <= len(chosen) + 1:
        return chosen, [], []
    raw = np.column_stack(
        [np.ones(len(data.y)), data.features[data.observed][:, chosen]]
    )
    own = ["sigma2", *(f"variance_coef[{names[j]}]" for j in chosen)]
    terms = choose_terms(data, raw, own, len(own), np.zeros(len(own), bool))
    return np.array(chosen)[terms.kept[1:]].tolist(), *terms.notes()
