"""Tests that add the alternative to the null: four J tests, and an LM test."""

from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares

from skspatial_bc.inference.diagnostics import score_statistic
from skspatial_bc.inference.nonnested.candidates import (
    Candidate,
    Fitted,
    NotApplicableError,
    distinct,
    spans,
)
from skspatial_bc.likelihood.base import Parameters
from skspatial_bc.linalg.arrays import (
    Array,
    generalized_inverse,
    independent_columns,
    orthonormal_span,
)
from skspatial_bc.linalg.design import Design
from skspatial_bc.linalg.filters import SpatialFilter
from skspatial_bc.linalg.forms import FormMoments, Forms
from skspatial_bc.linalg.operators import Chain
from skspatial_bc.linalg.probes import Probes
from skspatial_bc.moments.generalized import MomentEstimator
from skspatial_bc.moments.instruments import spatial_instruments, two_stage
from skspatial_bc.moments.quadratic import QuadraticMoments, sparse_product


class Augmentation:
    """What these tests need of two models, whatever the response."""

    def __init__(self, null: Candidate, alternative: Candidate, probes: Probes) -> None:
        self._null, self._alternative, self._probes = null, alternative, probes

    @cached_property
    def _comprehensive(self) -> Candidate:
        """The model that holds both (eq. 27). The null's terms come first."""
        null, other = self._null, self._alternative
        X, n = null.design.basis, len(null.design.basis)
        rest = other.design.basis - X @ (X.T @ other.design.basis) / n
        basis = np.hstack([X, np.sqrt(n) * orthonormal_span(rest / np.sqrt(n))])
        return Candidate(
            Design(basis, np.eye(basis.shape[1]), None),
            SpatialFilter(distinct(null.lags.matrices + other.lags.matrices)),
            SpatialFilter(distinct(null.errors.matrices + other.errors.matrices)),
        )

    def lagrange_multiplier(self, null: Fitted) -> tuple[float, int]:
        """The LM test of the null within the comprehensive model."""
        whole, own = self._comprehensive, self._null
        k, r = whole.design.basis.shape[1], whole.lags.order
        fitted = np.r_[
            : own.design.basis.shape[1],
            k : k + own.lags.order,
            k + r : k + r + own.errors.order,
            whole.n_parameters,
        ]
        vector = np.zeros(whole.n_parameters + 1)
        vector[fitted] = null.parameters.vector
        parameters = Parameters(vector[:k], vector[k:-1], float(vector[-1]))
        likelihood = whole.likelihood(null.likelihood.y)
        forms = likelihood.score_forms(
            parameters, whole.process.at(parameters.nonlinear)
        )
        # The null's level is a part of the mean that a new lag may not ignore.
        for column, W in enumerate(
            whole.lags.matrices[own.lags.order :], k + own.lags.order
        ):
            ripple = null.likelihood.level.value * (W.row_sums - W.row_sums.mean())
            forms.linear[:, column] += null.field.whiten @ ripple / np.sqrt(vector[-1])
        moments = forms.moments(self._probes)
        scores = forms.values(null.innovations) - moments.means
        tested = np.setdiff1d(np.arange(len(vector)), fitted)
        statistic, rank = score_statistic(scores, moments, tested, fitted, null.pool)
        if not rank:
            raise NotApplicableError("at these estimates the two models coincide")
        return statistic, rank

    @cached_property
    def _matrices(self) -> SpatialFilter:
        whole = self._comprehensive
        return SpatialFilter(distinct(whole.lags.matrices + whole.errors.matrices))

    @cached_property
    def _instruments(self) -> Array:
        X = self._comprehensive.design.basis
        if not self._alternative.lags.order and spans(
            self._null.design.basis, self._alternative.design.basis
        ):
            raise NotApplicableError(
                "J tests compare predictions, and the alternative's adds nothing to "
                "the null's regressors"
            )
        return spatial_instruments(X, self._matrices.matrices, order=2)

    @cached_property
    def _by_moments(self) -> list[MomentEstimator]:
        estimators = []
        for model in (self._null, self._alternative):
            H = spatial_instruments(model.design.basis, model.lags.matrices, order=2)
            if H.shape[1] < model.design.basis.shape[1] + model.lags.order:
                raise NotApplicableError("the regressors give too few instruments")
            estimators.append(MomentEstimator(model.lags, model.errors, H, False))
        return estimators

    def j_by_two_stages(self, y: Array) -> tuple[float, float]:
        """J₁ and J₂ of Kelejian and Piras (2011): t-ratios from eq. 22 and 23."""
        H, (own, other) = self._instruments, self._by_moments
        X, other_X = self._null.design.basis, self._alternative.design.basis
        error_coefs, coefs = (
            own.estimate(y, X).error_coefs,
            other.estimate(y, other_X).coefs,
        )
        beta, lag_coefs = np.split(coefs, [other_X.shape[1]])

        def t_ratio(prediction: Array) -> float:
            Z = own.filtered(
                np.column_stack([own.with_lags(y, X), prediction]), error_coefs
            )
            if not independent_columns(H.T @ Z).all():
                raise NotApplicableError("the regressors give too few instruments")
            stage = two_stage(filtered := own.filtered(y, error_coefs), Z, H)
            sigma = np.sqrt(np.mean((filtered - Z @ stage.coefs) ** 2))
            return float(
                stage.coefs[-1] / (sigma * np.linalg.norm(stage.influence[:, -1]))
            )

        reduced_form = other.lags.inverse(lag_coefs) @ (other_X @ beta)
        return t_ratio(reduced_form), t_ratio(other.with_lags(y, other_X) @ coefs)

    @cached_property
    def _quadratics(self) -> tuple[QuadraticMoments | None, FormMoments]:
        """Each matrix and each product of two, with the trace removed."""
        H, singles = (
            self._instruments,
            [W.csr / W.radius for W in self._matrices.matrices],
        )
        identity = sparse.eye_array(len(H))
        products = (sparse_product(A, B) for A, B in product(singles, repeat=2))
        matrices = [*singles, *(P - P.trace() / len(H) * identity for P in products)]
        quadratics = QuadraticMoments(matrices) if matrices else None
        chains = [Chain(A) for A in matrices] or [Chain(0 * identity)]
        linear = np.hstack([H, np.zeros((len(H), len(chains)))])
        return quadratics, Forms([*[None] * H.shape[1], *chains], linear).moments(
            self._probes
        )

    def j_by_moments(self, y: Array, null: Fitted, prediction: Array) -> float:
        """J₁ₐ or J₂ₐ: the augmented model by GMM with linear and quadratic moments."""
        H, (quadratics, form_moments) = self._instruments, self._quadratics
        own, sigma = self._null, np.sqrt(null.parameters.variance)
        # The unknowns are departures from the null's estimates, in units of σ.
        Z = np.column_stack(
            [own.design.basis, *(W @ y for W in own.lags.operators), prediction]
        )
        if not independent_columns(H.T @ Z).all():
            raise NotApplicableError("the regressors give too few instruments")
        # An orthogonal basis keeps the last coefficient, up to a positive factor.
        basis, triangle = np.linalg.qr(Z)
        plain = np.column_stack(
            [null.disturbances / sigma, basis * np.sign(triangle.diagonal())]
        )
        columns = np.hstack([plain, *(M @ plain for M in own.errors.operators)])
        width = columns.shape[1]
        tables = (
            quadratics.tables(columns) if quadratics else np.zeros((1, width, width))
        )
        projected = H.T @ columns
        values, axes = np.linalg.eigh(
            generalized_inverse(form_moments.covariance(null.pool))[0]
        )
        root = (axes * np.sqrt(np.maximum(values, 0))).T

        def factors(x: Array) -> tuple[Array, Array]:
            return np.r_[1, -x[Z.shape[1] :]], np.r_[1, -x[: Z.shape[1]]]

        def moments(x: Array) -> Array:
            c = np.outer(*factors(x)).ravel()
            return root @ np.concatenate([projected @ c, tables @ c @ c])

        def slopes(x: Array) -> Array:
            a, b = factors(x)
            inner = -np.hstack(
                [
                    np.kron(a[:, None], np.eye(len(b))[:, 1:]),
                    np.kron(np.eye(len(a))[:, 1:], b[:, None]),
                ]
            )
            return (
                root
                @ np.vstack([projected, 2 * tables @ np.outer(a, b).ravel()])
                @ inner
            )

        start = np.r_[np.zeros(Z.shape[1]), null.parameters.nonlinear[own.lags.order :]]
        found = least_squares(moments, start, slopes, method="lm", max_nfev=200).x
        jacobian, last = slopes(found), Z.shape[1] - 1
        variance = generalized_inverse(jacobian.T @ jacobian, 1e-14)[0][last, last]
        return float(found[last] / np.sqrt(variance))
