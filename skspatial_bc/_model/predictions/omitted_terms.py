"""Checks on results that depend on which constant or collinear term was omitted.

An omitted term's relation is the linear dependence for which the fit omitted it.
"""

import numpy as np

from skspatial_bc._data.inputs.features import Table
from skspatial_bc._data.inputs.formula.slopes import Change
from skspatial_bc._data.inputs.omitted import Terms
from skspatial_bc._data.inputs.sample import Sample
from skspatial_bc._data.matching.rows import RowLabels
from skspatial_bc._data.matching.values import Placed
from skspatial_bc._model.predictions.fixed_effects import less_effects
from skspatial_bc._model.predictions.scenarios import on_fitted_map
from skspatial_bc._numerics.hypotheses.restrictions import Restrictions
from skspatial_bc._numerics.linalg.arrays import Array, Mask
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import ConstantColumnWarning


def _in_question(terms: Terms) -> Mask:
    """Which omitted terms are neither Durbin lags nor a base that the user chose."""
    return (terms.omitted < terms.n_plain) & ~terms.is_base[terms.omitted]


def _breaks(terms: Terms, gaps: Array) -> Mask:
    """Which departures from a collinearity, `gaps` (rows, omitted), are too large.

    The limit follows from the departures in the training data.
    """
    return (np.abs(gaps) > terms.slack) & _in_question(terms)


def _named(terms: Terms, chosen: Mask | np.bool_) -> str:
    return listing(terms.names[j] for j in terms.omitted[chosen])


def check_change(sample: Sample, change: Array) -> None:
    """Refuse a `change` (n, terms) that breaks a collinearity of the training data.

    The effect of such a change was never estimated.
    """
    terms = sample.terms
    if terms.kept.all():
        return
    broken = _breaks(terms, change @ terms.relations).any(axis=0)
    if broken.any():
        r = int(broken.argmax())
        name, reason = terms.names[terms.omitted[r]], terms.reason(r)
        if terms.partners[:, r].any():
            raise ValueError(
                f"At fit, {name} was {reason}, and so omitted. In X it no longer is, "
                "and the effect of such a change was never estimated."
            )
        raise ValueError(
            f"X changes {name}, which was {reason} at fit, so its effect was never "
            "estimated."
        )


def is_estimable(
    sample: Sample, change: Change, slopes: Array, trusts_bases: bool = True
) -> bool:
    """Whether moving a `change`'s features along `slopes` keeps every collinearity.

    With `trusts_bases`, a base level that the user named has the coefficient zero.
    """
    terms = sample.terms
    checked = _in_question(terms) if trusts_bases else terms.omitted < terms.n_plain
    if not checked.any():
        return True
    moved, columns = change.terms_among(sample.term_columns[: terms.n_plain])
    plain, relations = slopes[:, columns], terms.relations[np.ix_(moved, checked)]
    # Rounding in a relation is judged by the sizes of the terms that move.
    spreads = terms.spreads
    moves = np.abs(plain / np.where(spreads, spreads, 1)[moved]).max(initial=0)
    own = spreads[terms.omitted[checked]]
    return bool((np.abs(plain @ relations) <= 1e-3 * moves * own + 1e-12).all())


def check_prediction(sample: Sample, table: Table) -> None:
    """Warn of rows that break the collinearity for which a term was omitted."""
    if sample.on_map.fixed_effects is None or not _in_question(sample.terms).any():
        return check_features(sample, table.values, table.rows)
    scenario = on_fitted_map(sample, table)
    held = Placed(
        _gaps(sample, scenario.baseline[scenario.observed]), scenario.observed
    )
    asked = Placed(_gaps(sample, table.values), scenario.units)
    is_absorbed = sample.terms.partners.sum(axis=0) == 0
    assert scenario.geography.cells is not None
    gaps = less_effects(scenario.geography.cells, held, asked, is_absorbed)
    return _warn_of_gaps(sample.terms, gaps, table.rows)


def check_features(sample: Sample, features: Array, labels: RowLabels) -> None:
    """Warn of `features` that break a collinearity, in a fit without fixed effects."""
    if _in_question(sample.terms).any():
        _warn_of_gaps(sample.terms, _gaps(sample, features), labels)


def _gaps(sample: Sample, features: Array) -> Array:
    """How far each row departs from the relation of each omitted term."""
    plain = sample.columns.terms(features, [], features)
    return plain @ sample.terms.relations[: sample.terms.n_plain]


def _warn_of_gaps(terms: Terms, gaps: Array, labels: RowLabels) -> None:
    broken = _breaks(terms, gaps)
    if (rows := np.asarray(broken.any(axis=1))).any():
        warn(
            f"The fit omitted {_named(terms, broken.any(axis=0))}, of which "
            f"{rows.sum()} rows ({labels.named(rows)}) have values like none that "
            "it saw, as of a new level. Their predictions take that effect as zero.",
            ConstantColumnWarning,
        )


def check_test(sample: Sample, restrictions: Restrictions) -> None:
    """Warn of a hypothesis that another choice of the omitted term would change.

    That all of a set of collinear terms are zero is one hypothesis, whichever is
    omitted.
    """
    terms, R = sample.terms, restrictions.matrix
    if not _in_question(terms).any():
        return
    R = R[:, : terms.kept.sum()]
    relations = (terms.relations * terms.partners)[terms.kept]
    sizes = np.abs(R) @ np.abs(relations)
    is_moved = (np.abs(R @ relations) > 1e-3 * sizes).any(axis=0)
    is_zeroed = np.isclose(np.diag(np.linalg.pinv(R) @ R), 1)
    is_zeroed &= not restrictions.target.any()
    is_moved &= (terms.partners[terms.kept] & ~is_zeroed[:, None]).any(axis=0)
    if (is_moved := is_moved & _in_question(terms)).any():
        warn(
            f"This test depends on the fit's having omitted {_named(terms, is_moved)}, "
            "and not another term. Drop a term or name a base level yourself.",
            ConstantColumnWarning,
        )


def notes_on_impacts(sample: Sample) -> list[str]:
    """Notes on the impacts that include the effect of an omitted, collinear term.

    Each is also a warning, unless the term is a base level or a Durbin lag.
    """
    terms, notes = sample.terms, []
    for r, j in enumerate(terms.omitted):
        if terms.partners[:, r].any():
            partners = listing(np.array(terms.names)[terms.partners[:, r]], 8)
            notes.append(
                f"The effects of {partners} depend on the fit's having omitted "
                f"{terms.names[j]}."
            )
            if _in_question(terms)[r] and not terms.in_full_set[r]:
                warn(notes[-1], ConstantColumnWarning)
    return notes
