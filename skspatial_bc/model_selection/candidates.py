"""From estimators and pipelines to the candidates of a contest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from skspatial_bc.inference.nonnested.candidates import Candidate, Maximum
from skspatial_bc.inference.nonnested.contest import Contest
from skspatial_bc.likelihood.autoregressive import sarar_likelihood
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.linalg.design import Design
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.reporting.unwrap import inner_model
from skspatial_bc.results.base import Results
from skspatial_bc.runtime.checks import MAX_RESAMPLES, check_integer, check_n_boot
from skspatial_bc.weights.conversion import cut
from skspatial_bc.wrappers import fit_with_ids

DROPPED = "Units without a row were dropped, and the weights cut down to the rest."


@dataclass(frozen=True)
class Entries:
    """Fitted models of one response, with their units in one order."""

    results: list[Results]
    candidates: list[Candidate]
    y: Array

    @property
    def any_dropped(self) -> bool:
        return any(one.sample.dropped for one in self.results)

    def contest(self) -> Contest:
        maxima = [
            Maximum(one.record.estimates, one.criteria()["loglik"])
            for one in self.results
        ]
        return Contest(self.candidates, self.y, maxima)

    def is_within(self, small: int, large: int) -> bool:
        """Whether restrictions on the second model give the first."""
        inner, outer = self.results[small], self.results[large]
        if (
            inner.counts["error_coef"]
            and inner.family.errors is not outer.family.errors
        ):
            return False
        columns = [
            one.sample.features[:, one.sample.columns.variance]
            for one in (inner, outer)
        ]
        shared = all(
            any(np.array_equal(z, other) for other in columns[1].T)
            for z in columns[0].T
        )
        return (
            shared
            and inner.family.has_power <= outer.family.has_power
            and self.candidates[small].is_within(self.candidates[large])
        )


def enter(
    estimators: Sequence[Any], X: Any, y: Any, ids: Any, sarar_only: bool
) -> Entries:
    """Fit uncorrected clones, on the observed part of the map alone."""
    results = []
    for estimator in estimators:
        model = inner_model(fresh := clone(estimator))
        family, options = model._family, model.get_params(deep=False)
        if "cov_type" not in options or (
            sarar_only and family.likelihood is not sarar_likelihood
        ):
            kinds = (
                "OLS, SAR, SEM and SARAR" if sarar_only else "models with a likelihood"
            )
            raise ValueError(
                f"These tests are for {kinds}; got {type(model).__name__}."
            )
        model.set_params(
            bias_order=None, **{"unobserved": "drop"} if "unobserved" in options else {}
        )
        fit_with_ids(fresh, X, y, ids)
        results.append(model._fitted())
    # The first map sets the order, so that the order of the rows cannot matter.
    leader = next((one for one in results if one.sample.geography.layers), results[0])
    rows = np.argsort(leader.sample.match.units)
    return Entries(
        results, [_candidate(one, rows) for one in results], leader.sample.y[rows]
    )


def _candidate(results: Results, rows: Array) -> Candidate:
    sample = results.sample
    units = sample.in_row_order(np.arange(len(rows)))[rows]
    filters = results.filters(sample.view.geography)
    design = sample.design
    if (np.diff(units) < 0).any():
        design = Design(design.basis[units], design.to_coef, design.constant)
        lags, errors = (
            SpatialFilter([cut(W, units, None) for W in f.matrices]) for f in filters
        )
        filters = lags, errors
    return Candidate(design, *filters)


def check_resamples(n_boot: Any) -> int:
    """As `check_n_boot`, but zero asks for asymptotic p-values."""
    return check_integer("n_boot", n_boot, 0, MAX_RESAMPLES) and check_n_boot(n_boot)
