"""The role of each column of X, and the terms of the regression that follow."""

import re
from dataclasses import dataclass

import numpy as np

from skspatial_bc.inputs.options import ColumnList, InputOptions
from skspatial_bc.inputs.tables import Table
from skspatial_bc.linalg.arrays import Array, Matrix, independent_columns
from skspatial_bc.linalg.design import constant_columns
from skspatial_bc.runtime.checks import listing
from skspatial_bc.weights.geography import Geography

# The names of other parameters, which no feature may take.
RESERVED = re.compile(
    r"intercept|sigma2|power|log_effect_ratio|(lag|error|variance)_coef(\[.*\])?"
)


@dataclass(frozen=True)
class Columns:
    """Positions in X. The terms are the intercept, `regressors`, then Durbin lags."""

    intercept: bool
    regressors: list[int]
    durbin: list[int]
    variance: list[int]
    endogenous: list[int]
    instruments: list[int]

    @property
    def n_plain(self) -> int:
        """The number of terms that are no Durbin lags."""
        return int(self.intercept) + len(self.regressors)

    def terms(self, features: Array, links: list[Matrix], source: Array) -> Array:
        """All terms for rows of `features`, whose `links` lead to rows of `source`."""
        lagged = [W @ source[:, self.durbin] for W in links if self.durbin]
        ones = np.ones((len(features), int(self.intercept)))
        return np.hstack([ones, features[:, self.regressors], *lagged])

    def terms_on_map(self, features: Array, geography: Geography) -> Array:
        """All terms, from the features of every unit of a map."""
        links = [layer.matrix.operator for layer in geography.main]
        return self.terms(features, links, features)

    def term_columns(self, n_matrices: int) -> list[int]:
        """The column of X behind each term; -1 for the intercept."""
        first = [-1] if self.intercept else []
        return first + self.regressors + self.durbin * n_matrices

    def safe_names(self, names: list[str], n_matrices: int) -> list[str]:
        """Feature names that cannot be mistaken for any other parameter."""
        lags = self._lag_names(names, n_matrices)
        safe = []
        for name in names:
            if RESERVED.fullmatch(name) or name in lags:
                name = f"X:{name}"
                while name in names:
                    name = f"X:{name}"
            safe.append(name)
        return safe

    def term_names(self, names: list[str], n_matrices: int) -> list[str]:
        """The name of each term, from those of the features."""
        safe = self.safe_names(names, n_matrices)
        first = ["intercept"] if self.intercept else []
        plain = [safe[j] for j in self.regressors]
        return first + plain + self._lag_names(safe, n_matrices)

    def _lag_names(self, names: list[str], n_matrices: int) -> list[str]:
        prefixes = ["W"] if n_matrices == 1 else [f"W[{r}]" for r in range(n_matrices)]
        return [f"{prefix}:{names[j]}" for prefix in prefixes for j in self.durbin]


def assign_columns(
    table: Table, geography: Geography, options: InputOptions, taken: list[int]
) -> Columns:
    """Find the columns that the options and rules name. The `taken` have a role."""
    coords = {
        j
        for rule in geography.rules
        if rule.coords is not None
        for j in table.find(rule.coords, "coords")
    }
    instruments = _chosen(table, options.instruments, "instruments")
    endogenous = _chosen(table, options.endogenous, "endogenous")
    others = {*coords, *instruments, *taken}
    regressors = [j for j in range(len(table.names)) if j not in others]
    if options.regressors is not None:
        regressors = table.find(options.regressors, "formula")
        if both := [table.names[j] for j in instruments if j in regressors]:
            raise ValueError(
                f"instruments names {listing(both)}, which the formula holds too. "
                "List only the instruments that are no regressors."
            )
    varying = [j for j in regressors if np.ptp(table.values[:, j])]

    durbin = _chosen(table, options.durbin, "durbin", everything=varying)
    if durbin and not geography.main:
        raise ValueError("durbin needs weights: pass w, or set durbin=False.")
    for option, chosen in (("durbin", durbin), ("endogenous", endogenous)):
        stray = [table.names[j] for j in chosen if j not in regressors]
        if stray:
            raise ValueError(
                f"{option} names {listing(stray)}, but coordinates, groups and "
                "instruments are not regressors. Add a copy of the column to use it as "
                "both."
            )
    variance = _chosen(table, options.variance_features, "variance_features", varying)
    _check_variance_columns(table, variance)
    has_fixed_effects = geography.cells is not None and geography.cells.are_fixed
    intercept = bool(options.fit_intercept) and not has_fixed_effects
    return Columns(intercept, regressors, durbin, variance, endogenous, instruments)


def _chosen(
    table: Table,
    wanted: bool | ColumnList | None,
    option: str,
    everything: list[int] | None = None,
) -> list[int]:
    """The columns of one option. True means `everything`, if the option has that."""
    if wanted is None:
        return []
    if isinstance(wanted, bool | np.bool_):
        if not wanted:
            return []
        if everything is not None:
            return everything
    return table.find(wanted, option)


def _check_variance_columns(table: Table, chosen: list[int]) -> None:
    columns = table.values[:, chosen]
    if not chosen or len(columns) <= len(chosen):
        return
    usable = independent_columns(columns - columns.mean(axis=0))
    usable &= ~constant_columns(columns)
    if not usable.all():
        names = np.array(table.names)[chosen]
        raise ValueError(
            f"variance_features holds {listing(names[~usable])}, "
            "which is constant or collinear with the others. Drop it."
        )
