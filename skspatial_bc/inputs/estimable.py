"""Which terms of a regression can have a coefficient."""

from dataclasses import dataclass

import numpy as np

from skspatial_bc.exceptions import ConstantColumnWarning
from skspatial_bc.linalg.arrays import Array, Mask
from skspatial_bc.linalg.design import CentredQR, Design, constant_columns
from skspatial_bc.runtime.checks import listing, warn


@dataclass(frozen=True)
class EstimableTerms:
    """The terms that are kept, their design, and why the others are fixed at zero."""

    kept: Mask
    design: Design
    notes: list[str]


def estimable_terms(terms: Array, names: list[str], n_plain: int) -> EstimableTerms:
    """Set aside the terms that say nothing new.

    Terms from `n_plain` on are Durbin lags, which the user cannot always foresee to
    be redundant. Any other collinearity is an error.
    """
    if len(terms) <= len(names):
        raise too_few_rows(len(terms), len(names))
    constant = constant_columns(terms)
    kept = ~constant
    first_constant = np.flatnonzero(constant & (terms[0] != 0))[:1]
    kept[first_constant] = True
    notes = []
    if not kept.all():
        fixed = [names[j] for j in np.flatnonzero(~kept)]
        notes.append(f"Constant, so fixed at zero: {listing(fixed, 20)}.")
        # A column of ones beside the intercept is a habit, not a surprise.
        if (terms[0, :n_plain][~kept[:n_plain]] != 1).any():
            warn(notes[0], ConstantColumnWarning)

    positions = np.flatnonzero(kept)
    factored = CentredQR(terms[:, kept])
    redundant = positions[~factored.independent()]
    if not redundant.size:
        return EstimableTerms(kept, factored.design(), notes)
    if redundant[0] < n_plain:
        involved = positions[positions <= redundant[0]]
        columns = factored.centred[:, : len(involved)]
        raise _collinear(columns, [names[j] for j in involved])
    kept[redundant] = False
    fixed = [names[j] for j in redundant]
    notes.append(f"Redundant spatial lags, so fixed at zero: {listing(fixed, 20)}.")
    return EstimableTerms(kept, CentredQR(terms[:, kept]).design(), notes)


def without_effects(
    terms: Array, within: Array, names: list[str], n_plain: int
) -> Array:
    """The terms `within` the fixed effects, with zeros for absorbed Durbin lags."""
    is_absorbed = absorbed(terms, within)
    if is_absorbed[:n_plain].any():
        lost = [names[j] for j in np.flatnonzero(is_absorbed[:n_plain])]
        raise ValueError(
            f"The fixed effects absorb {listing(lost, 20)}: such a column varies only "
            "between units or only between periods. Drop it, or use other effects, "
            "such as 'random'."
        )
    return np.where(is_absorbed, 0, within)


def absorbed(terms: Array, within: Array) -> Mask:
    """Mark the terms of which the fixed effects leave only rounding."""
    return np.linalg.norm(within, axis=0) <= 1e-11 * np.linalg.norm(terms, axis=0)


def too_few_rows(n_rows: int, n_parameters: int) -> ValueError:
    """The refusal of a sample that leaves no degree of freedom."""
    return ValueError(
        f"There are too few rows (n_samples={n_rows}) for {n_parameters} or more "
        "parameters and a variance. Use fewer columns, or more rows."
    )


def _collinear(columns: Array, names: list[str]) -> ValueError:
    """The refusal of a last column that the others add up to."""
    scaled = columns / np.linalg.norm(columns, axis=0)
    shares = np.linalg.lstsq(scaled[:, :-1], scaled[:, -1])[0]
    partners = [names[j] for j in np.flatnonzero(np.abs(shares) > 1e-6)]
    return ValueError(
        f"X has collinear columns: {names[-1]} is a linear combination of "
        f"{listing(partners, 20)} and perhaps a constant or fixed effects. Drop one of "
        "them. Dummies need a base level, as from OneHotEncoder(drop='first')."
    )
