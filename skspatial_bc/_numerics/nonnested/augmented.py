"""Tests that add the alternative to the null: four J tests, and an LM test."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares

from skspatial_bc._numerics.hypotheses.specification import score_statistic
from skspatial_bc._numerics.likelihood.concentrated import Parameters
from skspatial_bc._numerics.linalg.arrays import (
    Array,
    Sparse,
    generalized_inverse,
    independent_columns,
    orthonormal_span,
)
from skspatial_bc._numerics.linalg.by_period import filter_of
from skspatial_bc._numerics.linalg.design import Design
from skspatial_bc._numerics.linalg.filters import SpatialFilter
from skspatial_bc._numerics.linalg.forms import FormMoments, Forms
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix
from skspatial_bc._numerics.linalg.operators import Chain
from skspatial_bc._numerics.linalg.probes import Probes
from skspatial_bc._numerics.moments.generalized import MomentEstimator
from skspatial_bc._numerics.moments.instruments import spatial_instruments, two_stage
from skspatial_bc._numerics.moments.quadratic import QuadraticMoments, sparse_product
from skspatial_bc._numerics.moments.variants import EqualVarianceEstimator
from skspatial_bc._numerics.nonnested import nesting
from skspatial_bc._numerics.nonnested.fits import Fitted
from skspatial_bc._numerics.nonnested.nesting import Candidate, NotApplicableError

_TOO_FEW_INSTRUMENTS = "the regressors give too few instruments"


class Augmentation:
    """The J and LM tests of a null model against one alternative, for any response.

    A J test adds the alternative's prediction ŷ, (n,), to the null, and tests α = 0::

        y = ΣλWy + Xβ + αŷ + u,   ε = Eu

    J₁ predicts by the alternative's reduced form A⁻¹Xβ, and J₂ by its right side
    ΣλWy + Xβ. The LM test adds the alternative's regressors and matrices instead.
    """

    def __init__(self, null: Candidate, alternative: Candidate, robust: bool) -> None:
        self._null, self._alternative, self._robust = null, alternative, robust

    @cached_property
    def _comprehensive(self) -> Candidate:
        """The model that nests both, the null's terms first (Jin and Lee, eq. 27)."""
        null, other = self._null, self._alternative
        X = null.design.basis
        n = len(X)
        rest = null.design.residuals(other.design.basis)
        basis = np.hstack([X, np.sqrt(n) * orthonormal_span(rest / np.sqrt(n))])
        design = Design(basis, np.eye(basis.shape[1]), None)
        lags = _joined(null.lags, other.lags)
        errors = _joined(null.errors, other.errors)
        return Candidate(design, lags, errors, null.cells)

    def lagrange_multiplier(self, null: Fitted, probes: Probes) -> tuple[float, int]:
        """The null's LM statistic in the model that nests both, and its rank."""
        whole, own = self._comprehensive, self._null
        k = whole.design.basis.shape[1]
        first_error = k + whole.lags.order
        # Where the null's β, λ, ρ and σ² stand among the comprehensive parameters.
        fitted = np.r_[
            np.arange(own.design.basis.shape[1]),
            k + np.arange(own.lags.order),
            first_error + np.arange(own.errors.order),
            whole.n_parameters,
        ]
        vector = np.zeros(whole.n_parameters + 1)
        vector[fitted] = null.parameters.vector
        parameters = Parameters(vector[:k], vector[k:-1], float(vector[-1]))
        likelihood = whole.likelihood(null.likelihood.y)
        field = whole.process.at(parameters.nonlinear)
        forms = likelihood.score_forms(parameters, field)
        # The null took a constant out of y, which a lag with unequal row sums sees.
        new_lags = whole.lags.matrices[own.lags.order :]
        for column, W in enumerate(new_lags, start=k + own.lags.order):
            lagged = null.likelihood.level.value * (W.row_sums - W.row_sums.mean())
            forms.linear[:, column] += field.whiten @ lagged / np.sqrt(vector[-1])
        moments = forms.moments(probes)
        scores = forms.values(null.innovations) - moments.means
        tested = np.setdiff1d(np.arange(len(vector)), fitted)
        statistic, rank = score_statistic(scores, moments, tested, fitted, null.pool)
        if not rank:
            raise NotApplicableError(nesting.COINCIDE)
        return statistic, rank

    @cached_property
    def _matrices(self) -> list[SpatialMatrix]:
        """The distinct lag and error weights matrices of the two models."""
        whole = self._comprehensive
        return nesting.distinct(whole.lags.matrices + whole.errors.matrices)

    @cached_property
    def _instruments(self) -> Array:
        """The J tests' instruments: both models' regressors, lagged up to twice.

        The lags are by any matrix of either model. The shape is (n, h).
        """
        X = self._comprehensive.design.basis
        null, other = self._null, self._alternative
        if null.cells and null.cells.are_fixed:
            raise NotApplicableError("J tests cannot go with fixed effects")
        if not other.lags.order and nesting.spans(null.design, other.design.basis):
            raise NotApplicableError(
                "J tests compare predictions, and the alternative's adds nothing to "
                "the null's regressors"
            )
        return spatial_instruments(X, self._matrices, order=2)

    @cached_property
    def _moment_estimators(self) -> tuple[MomentEstimator, MomentEstimator]:
        """The GMM estimators of the null and the alternative, on their own instruments.

        Jin and Lee (section 5) use Kelejian and Prucha's, which needs equal variances,
        so a robust test uses `MomentEstimator` instead.
        """
        kind = MomentEstimator if self._robust else EqualVarianceEstimator
        own = _moment_estimator(kind, self._null)
        return own, _moment_estimator(kind, self._alternative)

    def j_by_two_stages(self, y: Array) -> tuple[float, float]:
        """J₁ and J₂ of Kelejian and Piras (2011), by 2SLS (Jin and Lee, eq. 22, 23).

        Each is the t-ratio of the alternative's prediction, added to the null: its
        reduced form for J₁, and its right side for J₂.
        """
        H = self._instruments
        own, other = self._moment_estimators
        X, other_X = self._null.design.basis, self._alternative.design.basis
        error_coefs = own.estimate(y, X).error_coefs
        other_coefs = other.estimate(y, other_X).coefs
        beta, lag_coefs = np.split(other_coefs, [other_X.shape[1]])

        def t_ratio(prediction: Array) -> float:
            """The t-ratio of `prediction`, by 2SLS after the null's error filter."""
            Z = np.column_stack([own.with_lags(y, X), prediction])
            EZ = own.filtered(Z, error_coefs)
            if not independent_columns(H.T @ EZ).all():
                raise NotApplicableError(_TOO_FEW_INSTRUMENTS)
            Ey = own.filtered(y, error_coefs)
            stage = two_stage(Ey, EZ, H)
            sigma = np.sqrt(np.mean((Ey - EZ @ stage.coefs) ** 2))
            std_error = sigma * np.linalg.norm(stage.influence[:, -1])
            return float(stage.coefs[-1] / std_error)

        reduced_form = other.lags.inverse(lag_coefs) @ (other_X @ beta)
        right_side = other.with_lags(y, other_X) @ other_coefs
        return t_ratio(reduced_form), t_ratio(right_side)

    @cached_property
    def _quadratics(self) -> tuple[QuadraticMoments | None, FormMoments]:
        """The J tests' quadratic moments ε'Qε, and their joint distribution with H'ε.

        H holds the instruments. Q is each weights matrix and each product of two, with
        the trace removed. Without matrices, there is one form that is always zero.
        """
        H = self._instruments
        n, n_instruments = H.shape
        identity: Sparse = sparse.eye_array(n, format="csr")
        singles = [sparse.csr_array(W.csr / W.radius) for W in self._matrices]
        matrices: list[Sparse] = list(singles)
        for left, right in product(singles, repeat=2):
            Q = sparse_product(left, right)
            matrices.append(sparse.csr_array(Q - Q.trace() / n * identity))
        if matrices:
            quadratics = QuadraticMoments(matrices)
            chains = [Chain(Q) for Q in matrices]
        else:
            quadratics = None
            chains = [Chain(0 * identity)]
        of_instruments = Forms([None] * n_instruments, H)
        forms = of_instruments + Forms(chains, np.zeros((n, len(chains))))
        return quadratics, forms.moments(Probes(n))

    def j_by_moments(self, y: Array, null: Fitted, prediction: Array) -> float:
        """J₁ₐ or J₂ₐ: the t-ratio of `prediction` when it is added to the null.

        The estimator is GMM, with linear and quadratic moments.
        """
        H, own = self._instruments, self._null
        quadratics, form_moments = self._quadratics
        Z = np.column_stack([own.design.basis, *own.lags.lagged(y), prediction])
        if not independent_columns(H.T @ Z).all():
            raise NotApplicableError(_TOO_FEW_INSTRUMENTS)
        # An orthogonal basis keeps the last coefficient, up to a positive factor.
        basis, triangle = np.linalg.qr(Z)
        # The coefficients are departures from the null's estimates, in units of σ.
        u = null.disturbances / np.sqrt(null.parameters.variance)
        plain = np.column_stack([u, basis * np.sign(triangle.diagonal())])
        columns = np.hstack([plain, *own.errors.lagged(plain)])
        if quadratics is None:
            tables: Array = np.zeros((1, columns.shape[1], columns.shape[1]))
        else:
            tables = quadratics.tables(columns)
        weights, _ = generalized_inverse(form_moments.covariance(null.pool))
        values, axes = np.linalg.eigh(weights)
        root = (axes * np.sqrt(np.maximum(values, 0))).T
        moments = _WeightedMoments(H.T @ columns, tables, root, n_coefs=Z.shape[1])

        start = np.r_[np.zeros(Z.shape[1]), null.parameters.nonlinear[own.lags.order :]]
        found = least_squares(
            moments.values, start, moments.slopes, method="lm", max_nfev=200
        ).x
        slopes = moments.slopes(found)
        covariance, _ = generalized_inverse(slopes.T @ slopes, 1e-14)
        last = Z.shape[1] - 1
        return float(found[last] / np.sqrt(covariance[last, last]))


def _joined(first: SpatialFilter, second: SpatialFilter) -> SpatialFilter:
    """A spatial filter with the weights matrices of both filters, each once."""
    return filter_of(nesting.distinct(first.matrices + second.matrices), first.choice)


def _moment_estimator(kind: type[MomentEstimator], model: Candidate) -> MomentEstimator:
    """Generalized 2SLS with the unfiltered instruments X, WX and W²X."""
    H = spatial_instruments(model.design.basis, model.lags.matrices, order=2)
    if H.shape[1] < model.design.basis.shape[1] + model.lags.order:
        raise NotApplicableError(_TOO_FEW_INSTRUMENTS)
    return kind(model.lags, model.errors, H, transform_instruments=False)


@dataclass(frozen=True)
class _WeightedMoments:
    """The h linear and q quadratic moments of a J test, as functions of x = (δ, ρ).

    The innovations are a combination of m fixed columns V = [u, Z, M₁u, M₁Z, ...]::

        ε = (I − ΣρM)(u − Zδ) = Vc,   c = (1, −ρ) ⊗ (1, −δ)

    `projected` is H'V, (h, m), and `tables` holds each V'QV, (q, m, m). `root`,
    (h + q, h + q), whitens the moments, so GMM is least squares on `values`.
    """

    projected: Array
    tables: Array
    root: Array
    n_coefs: int

    def _factors(self, x: Array) -> tuple[Array, Array]:
        """(1, −ρ) and (1, −δ) from x = (δ, ρ), where δ holds the coefficients."""
        return np.r_[1, -x[self.n_coefs :]], np.r_[1, -x[: self.n_coefs]]

    def values(self, x: Array) -> Array:
        """The linear and quadratic moments at x = (δ, ρ), whitened."""
        c = np.outer(*self._factors(x)).ravel()
        return self.root @ np.concatenate([self.projected @ c, self.tables @ c @ c])

    def slopes(self, x: Array) -> Array:
        """The Jacobian of the whitened moments at x = (δ, ρ), by the chain rule."""
        of_errors, of_coefs = self._factors(x)
        c = np.outer(of_errors, of_coefs).ravel()
        by_coefs = np.kron(of_errors[:, None], np.eye(len(of_coefs))[:, 1:])
        by_errors = np.kron(np.eye(len(of_errors))[:, 1:], of_coefs[:, None])
        c_slopes = -np.hstack([by_coefs, by_errors])
        return self.root @ np.vstack([self.projected, 2 * self.tables @ c]) @ c_slopes
