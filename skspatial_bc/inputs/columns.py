"""The role of each column of X, and the regressors that follow from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skspatial_bc.exceptions import ConstantColumnWarning
from skspatial_bc.inputs.tables import Table
from skspatial_bc.linalg.arrays import Array, Matrix, independent_columns
from skspatial_bc.linalg.design import centring, constant_columns
from skspatial_bc.runtime.checks import check_option, listing, warn
from skspatial_bc.weights.geography import Geography


@dataclass(frozen=True)
class Columns:
    """Positions in X. The terms are the intercept, `regressors`, then Durbin lags."""

    intercept: bool
    regressors: list[int]
    durbin: list[int]
    variance: list[int]
    endogenous: list[int]
    instruments: list[int]

    def terms(self, features: Array, links: list[Matrix], source: Array) -> Array:
        """All terms for rows of `features`, whose `links` lead to rows of `source`."""
        lagged = [W @ source[:, self.durbin] for W in links if self.durbin]
        ones = np.ones((len(features), int(self.intercept)))
        return np.hstack([ones, features[:, self.regressors], *lagged])

    def term_columns(self, n_matrices: int) -> list[int]:
        """The column of X behind each term; -1 for the intercept."""
        return [-1] * self.intercept + self.regressors + self.durbin * n_matrices

    def term_names(self, names: list[str], prefixes: list[str]) -> list[str]:
        lagged = [f"{prefix}:{names[j]}" for prefix in prefixes for j in self.durbin]
        plain = [names[j] for j in self.regressors]
        return ["intercept"] * self.intercept + plain + lagged


def assign_columns(
    table: Table, geography: Geography, options: dict[str, Any]
) -> Columns:
    """Read the estimator's options that name columns."""

    def named(option: str) -> list[int]:
        wanted = options.get(option)
        return [] if wanted is None or wanted is False else table.find(wanted, option)

    check_option("fit_intercept", options["fit_intercept"], (True, False))
    rules = [layer.rule for layer in geography.layers if layer.rule is not None]
    coords = {
        j for r in rules if r.coords is not None for j in table.find(r.coords, "coords")
    }
    instruments, endogenous = named("instruments"), named("endogenous")
    regressors = [
        j for j in range(len(table.names)) if j not in {*coords, *instruments}
    ]
    varying = [j for j in regressors if np.ptp(table.values[:, j])]
    durbin = options.get("durbin", False)
    if isinstance(durbin, bool | np.bool_):
        durbin = varying if durbin else []
    else:
        durbin = named("durbin")
    if durbin and not geography.main:
        raise ValueError("durbin needs weights: pass w, or set durbin=False.")
    for option, chosen in (("durbin", durbin), ("endogenous", endogenous)):
        if stray := [table.names[j] for j in chosen if j not in regressors]:
            raise ValueError(
                f"{option} names {listing(stray)}, but coordinates and instruments "
                "are not regressors. Add a copy of the column to use it as both."
            )
    everything = options.get("variance_features") is True
    variance = varying if everything else named("variance_features")
    _check_variance_columns(
        table.values[:, variance], [table.names[j] for j in variance]
    )
    intercept = bool(options["fit_intercept"])
    return Columns(intercept, regressors, durbin, variance, endogenous, instruments)


def _check_variance_columns(columns: Array, names: list[str]) -> None:
    if names and len(columns) > len(names):
        independent = independent_columns(columns - columns.mean(axis=0))
        independent &= ~constant_columns(columns)
        if not independent.all():
            raise ValueError(
                f"variance_features holds {listing(np.array(names)[~independent])}, "
                "which is constant or collinear with the others. Drop it."
            )


def estimable_terms(
    terms: Array, names: list[str], n_plain: int
) -> tuple[Array, list[str]]:
    """Mark the terms that get a coefficient, and say why the others get zero.

    Terms from `n_plain` on are Durbin lags, which the user cannot always foresee to
    be redundant. Any other collinearity is an error.
    """
    constant = constant_columns(terms)
    kept = ~constant
    kept[np.flatnonzero(constant & (terms[0] != 0))[:1]] = True
    notes = []
    if not kept.all():
        notes.append(
            f"Constant, so fixed at zero: {listing(np.array(names)[~kept], 20)}."
        )
        # A column of ones beside the intercept is a habit, not a surprise.
        if (terms[0, :n_plain][~kept[:n_plain]] != 1).any():
            warn(notes[0], ConstantColumnWarning)
    positions = np.flatnonzero(kept)
    centred = terms[:, kept]
    centred -= centring(centred)[0]
    independent = independent_columns(centred)
    for column in np.flatnonzero(~independent):
        if positions[column] < n_plain:
            raise _collinear(centred[:, : column + 1], np.array(names)[positions])
    if not independent.all():
        kept[positions[~independent]] = False
        redundant = listing(np.array(names)[positions[~independent]], 20)
        notes.append(f"Redundant spatial lags, so fixed at zero: {redundant}.")
    return kept, notes


def _collinear(columns: Array, names: Array) -> ValueError:
    unit = columns / np.linalg.norm(columns, axis=0)
    shares = np.linalg.lstsq(unit[:, :-1], unit[:, -1])[0]
    partners = listing(names[np.flatnonzero(np.abs(shares) > 1e-6)], 20)
    return ValueError(
        f"X has collinear columns: {names[columns.shape[1] - 1]} is a linear "
        f"combination of {partners} and perhaps a constant. Drop one of them; for "
        "dummies, use OneHotEncoder(drop='first')."
    )
