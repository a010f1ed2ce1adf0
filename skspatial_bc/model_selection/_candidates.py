"""Fitting estimators and pipelines as the candidates of a test between models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from sklearn.base import BaseEstimator, clone

from skspatial_bc._data.inputs.sample import on_cut_map
from skspatial_bc._data.weights.links import cut
from skspatial_bc._estimators.base import SpatialEstimator, family_of, results_of
from skspatial_bc._estimators.field_base import FieldEstimator
from skspatial_bc._estimators.gmsarar import GMSARAR
from skspatial_bc._estimators.wrappers import inner_model
from skspatial_bc._model.results.results import Results
from skspatial_bc._model.specification.families import (
    AutoregressiveFamily,
)
from skspatial_bc._model.standard_errors.choice import STRUCTURES, name_of
from skspatial_bc._numerics.likelihood.linear import LinearLikelihood
from skspatial_bc._numerics.linalg.arrays import Array, Indices
from skspatial_bc._numerics.linalg.by_period import (
    filter_of,
    with_each_block,
)
from skspatial_bc._numerics.linalg.design import Design
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.nonnested.bootstrap import PairwiseTests
from skspatial_bc._numerics.nonnested.nesting import Candidate
from skspatial_bc._numerics.nonnested.resamples import Resamples, View
from skspatial_bc._runtime.checks import listing, warn
from skspatial_bc.exceptions import SpatialWarning
from skspatial_bc.model_selection._field_candidates import FieldCandidates
from skspatial_bc.model_selection._like_for_like import Data, check_same_response

_DROPPED = "Unobserved units were dropped, and the weights cut down to the rest."
_BY_SIGNS = "Resamples have random signs, which allows for any heteroskedasticity."
_CUT = "the weights cut down to the observed units"
_UNWEIGHTED = "the panel without its sample weights"


@dataclass(frozen=True)
class FittedCandidates:
    """Fitted models of one response, ready to be tested against each other.

    `results` holds the fits. `candidates` holds the same models on the observed units
    alone and without sample weights, with their rows in the common order `rows`.
    """

    results: list[Results]
    candidates: list[Candidate]
    rows: Indices
    robust: bool
    """Whether any model was given as robust to heteroskedasticity. The fits are not."""

    @property
    def simplification(self) -> str:
        """A phrase for the simpler data that the test statistics use, or else "".

        The statistics ignore unobserved units, and the sample weights of a panel.
        """
        shapes = [one.sample.on_map for one in self.results]
        if any(x.weights is not None and x.repeats_units for x in shapes):
            return _UNWEIGHTED
        return "" if all(x.is_complete for x in shapes) else _CUT

    def note(self, n_boot: int = 0) -> str:
        """A test's note on wild resampling, unobserved units and sample weights."""
        notes = [_BY_SIGNS] if self.robust else []
        if any(one.sample.dropped for one in self.results):
            notes.append(_DROPPED)
        if n_boot and self.simplification:
            notes.append(
                f"The statistics are those of {self.simplification}, and the "
                "resamples come from the models as fitted."
            )
        return " ".join(notes)

    def is_asymptotic(self, n_boot: int) -> bool:
        """Whether the statistics follow their limiting distributions."""
        return not (self.robust or (n_boot > 0 and self.simplification))

    def tests(self, n_boot: int, methods: list[str]) -> PairwiseTests:
        """Set up the pairwise tests of the candidates, from their fitted estimates."""
        if self.robust and not n_boot:
            raise ValueError(
                "The asymptotic p-values of n_boot=0 assume equal variances, and a "
                "model with robust=True does not. Use resamples, such as n_boot=199."
            )
        _warn_of_smaller_maps(self.results)
        sample, candidates = self.results[0].sample, self.candidates
        y, scales = sample.y[self.rows], np.ones(len(self.rows))
        maxima = [one.record.point for one in self.results]
        if sample.weights is None and not self.simplification:
            return PairwiseTests(candidates, y, maxima, self.robust)
        if sample.weights is not None and self.simplification != _UNWEIGHTED:
            scales = np.sqrt(sample.weights[sample.has_response][self.rows])
            candidates = [one.scaled(scales) for one in candidates]
        likelihoods = list(map(_likelihood, self.results))
        if not self.simplification:
            is_centred = all(one.level.value for one in likelihoods)
            y = scales * (y - is_centred * y.mean())
            return PairwiseTests(candidates, y, maxima, self.robust)
        if not n_boot:
            warn(
                "The asymptotic p-values of n_boot=0 are those of "
                f"{self.simplification}, and reject too often. Use resamples.",
                SpatialWarning,
            )
        # With y centred, a unit whose neighbours are all unobserved has the mean as its
        # spatial lag, whatever the origin of y.
        is_centred = all(x.design.constant is not None for x in self.candidates)
        resamples = []
        for one, likelihood, at in zip(self.results, likelihoods, maxima, strict=True):
            view = View(one.sample.ranks[self.rows], is_centred, scales)
            resamples.append(Resamples(likelihood, at, self.robust, view))
        y = scales * (y - is_centred * y.mean())
        return PairwiseTests(candidates, y, None, self.robust, resamples)

    def is_within(self, small: int, large: int) -> bool:
        """Whether the model at position `small` is nested in the model at `large`."""
        inner, outer = self.results[small], self.results[large]
        used = filter(inner.layout.count, inner.layout.groups)
        if not all(map(outer.problem.family.can_express, used)):
            return False
        for column in _variance_features(inner):
            if not any(np.array_equal(column, z) for z in _variance_features(outer)):
                return False
        return self.candidates[small].is_within(self.candidates[large])


Candidates: TypeAlias = FittedCandidates | FieldCandidates


def _warn_of_smaller_maps(results: list[Results]) -> None:
    """Warn if a model's weights leave out units, which no resampling can allow for."""
    for sample in (one.sample for one in results):
        has_lost_rows = sample.taken is not None and not sample.taken.all()
        if sample.geography.rules and has_lost_rows:
            cause = "A rule links only the rows without a missing value"
            cure = "Build fixed weights for all rows"
        elif sample.geography.layers and sample.dropped:
            cause = "unobserved='drop' cuts units out of the weights"
            cure = "Leave unobserved at its default"
        else:
            continue
        warn(
            f"{cause}, so the tests may reject a model that is true of the whole map. "
            f"{cure}.",
            SpatialWarning,
        )
        return


def _variance_features(results: Results) -> list[Array]:
    sample = results.sample
    return [sample.features[sample.has_response, j] for j in sample.columns.variance]


def _likelihood(results: Results) -> LinearLikelihood:
    likelihood = results.problem.likelihood(results.record.trend_noise)
    assert isinstance(likelihood, LinearLikelihood)
    return likelihood


def fit_candidates(
    estimators: Sequence[BaseEstimator], data: Data, seed: int, sarar_only: bool
) -> Candidates:
    """Fit clones of the estimators without bias correction, for tests between them.

    The estimators must come from `alike`, so that they share seeds and regressors.
    """
    models = [inner_model(estimator) for estimator in estimators]
    _check_effects(models)
    of_fields = any(isinstance(model, FieldEstimator) for model in models)
    if of_fields and len(set(map(family_of, models))) > 1:
        kinds = listing(dict.fromkeys(type(model).__name__ for model in models))
        raise ValueError(
            f"These tests need one law of y, but the models are {kinds}. Compare "
            "their predictions with GridSearchCV."
        )
    results, robust = [], False
    for estimator in map(clone, estimators):
        model = inner_model(estimator)
        if model.__sklearn_is_fitted__():  # so the clone is the user's own
            raise ValueError("The models are fitted anew here, so none may be frozen.")
        model.set_params(bias_order=None)
        if not of_fields:
            _check_kind(model, sarar_only)
            robust |= _strip_robustness(model)
        data.fit(estimator, seed)
        results.append(results_of(model))
    check_same_response(results)
    if of_fields:
        return FieldCandidates(results)
    on_maps = (one.sample for one in results if one.sample.geography.is_fixed)
    if len({x.dropped for x in on_maps if x.dropped or not x.on_map.is_complete}) > 1:
        raise ValueError(
            "One model drops the unobserved units and another does not, so they are "
            "on different maps. Give them the same unobserved=."
        )
    # The first map sets the order, so that the order of the rows cannot matter.
    leader = next((one for one in results if one.sample.geography.layers), results[0])
    rows = np.argsort(leader.sample.ranks)
    candidates = [_candidate(one, rows) for one in results]
    is_by_scores = any(one.record.loglik is None for one in results)
    if is_by_scores or any(one.sample.on_map.has_moving_errors for one in results):
        raise ValueError(
            "With unit effects, tests between models take PeriodWeights only in the "
            "lag and the Durbin terms, and without sample_weight. Pass fixed weights "
            "for the errors, or compare predictions with GridSearchCV."
        )
    if not all(one.process.is_direct for one in candidates):
        raise ValueError(
            "With time effects, tests between models need weights whose rows have "
            "equal sums. Link any islands, or use effects='unit' and dummies for the "
            "periods."
        )
    return FittedCandidates(results, candidates, rows, robust)


def _check_effects(models: list[SpatialEstimator]) -> None:
    if any(vars(one).get("dynamic") for one in models):
        raise ValueError(
            "Tests between models cannot go with dynamic=. Use wald_test in the larger "
            "model, or compare forecasts with GridSearchCV."
        )
    kinds = {vars(one).get("effects") for one in models}
    if len(kinds) > 1:
        listed = listing(sorted(map(repr, kinds)))
        raise ValueError(
            f"The models differ in their effects ({listed}), so their likelihoods "
            "cannot be compared. Choose the effects first: by diagnostics(), or by "
            "prediction with GridSearchCV."
        )
    if "random" in kinds:
        raise ValueError("Tests between models cannot go with effects='random'.")


def _strip_robustness(model: SpatialEstimator) -> bool:
    """Turn off a model's robust options in place, and return whether it had any.

    The test statistics come from the plain likelihood; only the resamples are robust.
    """
    named = STRUCTURES[name_of(model.cov_type, family_of(model), by_likelihood=True)]
    if not named.is_independent:
        raise ValueError(
            "Tests between models draw independent errors, which the cov_type for "
            f"{named.label} errors denies. Use wald_test, or robust=True."
        )
    is_robust = bool(vars(model).get("robust")) or not named.has_one_variance
    if is_robust:
        model.set_params(robust=False, cov_type="qml")
    return is_robust


def _check_kind(model: SpatialEstimator, sarar_only: bool) -> None:
    is_sarar = isinstance(family_of(model), AutoregressiveFamily)
    if isinstance(model, GMSARAR) or (sarar_only and not is_sarar):
        kinds = "OLS, SAR, SEM and SARAR" if sarar_only else "models with a likelihood"
        raise ValueError(f"These tests are for {kinds}; got {type(model).__name__}.")


def _candidate(results: Results, rows: Indices) -> Candidate:
    """A fitted model's design and filters, in the order of the training `rows`."""
    n_lacking = results.sample.n_possible - len(results.sample.y)
    if results.sample.on_map.repeats_units and n_lacking:
        raise ValueError(
            f"The panel lacks {n_lacking:,} cells. Tests "
            "between models need a balanced panel on the whole map."
        )
    sample = on_cut_map(results.sample)
    design = sample.design
    lags, errors = results.problem.filters(sample.on_map.geography)
    units, cells = sample.ranks[rows], sample.geography.cells
    if (np.diff(units) > 0).all():
        return Candidate(design, lags, errors, cells)

    def reordered(W: SpatialMatrix) -> SpatialMatrix:
        return with_each_block(W, lambda block: cut(block, units[: block.size], None))

    return Candidate(
        Design(design.basis[units], design.to_coef, design.constant),
        filter_of(list(map(reordered, lags.matrices)), lags.choice),
        filter_of(list(map(reordered, errors.matrices)), errors.choice),
        cells,
    )
