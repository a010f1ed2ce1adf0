"""A ragged panel's fit against the dense, stacked equations."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from skspatial_bc._estimators.base import results_of
from tests.combinations import dense
from tests.combinations.options import is_fitted_by_scores
from tests.combinations.study import N_AHEAD
from tests.dense_dynamic import jacobian
from tests.dense_ragged import DenseRagged

NAMES = np.array(["lag0", "time_lag_coef", "space_time_coef", "error0"])


def is_ragged(study):
    uses_weights = study.has_lag or study.recipes[1] or study.durbin
    uses_weights = uses_weights or study.dynamic == "space-time"
    return study.is_partial or study.sample_weight or (study.by_period and uses_weights)


class RaggedEquality:
    """Each check yields what it compares: a name, the answer, the right one."""

    def __init__(self, answers):
        self.answers, self.study = answers, answers.study
        self.table = answers.frame("uncorrected")
        self.names = list(self.table.index[:-1])
        self.theta = self.table.estimate.to_numpy()[:-1]
        self.law = dense.Law(self.study, whole=True)
        self.is_fitted = ~self.study.cells.is_new.to_numpy()
        self.is_fitted[: self.study.n_units * bool(self.study.dynamic)] = False

    def blocks(self, matrices):
        """One for each period, from that before the first fitted one."""
        n, count = self.study.n_units, self.study.n_periods
        W = matrices[0] if matrices else np.zeros((n * count,) * 2)
        found = [W[t * n : (t + 1) * n, t * n : (t + 1) * n] for t in range(count)]
        return found if self.study.dynamic else found[:1] + found

    def weights(self):
        cells = self.study.cells[self.is_fitted]
        is_zero = ~cells.has_y & (self.study.missing_y == "weight zero")
        variances = 1 / cells.weight.where(cells.has_x & ~is_zero)
        variances = variances.mask(cells.has_x & is_zero, variances.mean())
        if self.study.dynamic:
            variances = variances.fillna(
                variances.groupby(cells.unit).transform("mean")
            )
        return 1 / variances.fillna(variances.mean()).to_numpy()

    def model(self):
        study, law, cells = self.study, self.law, self.study.cells
        is_lost = cells.has_x & ~cells.has_y
        is_lost |= ~cells.is_given if study.dynamic else ~cells.has_x
        y = cells.y.mask(is_lost).to_numpy().reshape(-1, study.n_units)
        y = y[:-N_AHEAD] if study.dynamic else np.vstack([0 * y[:1], y])
        X = pd.DataFrame(law.terms).filter(self.names).to_numpy()[self.is_fitted]
        return DenseRagged(
            y,
            X,
            ~cells.has_x.to_numpy()[self.is_fitted],
            self.blocks(law.main)[: len(y)],
            self.blocks(law.errors)[1 : len(y)],
            self.weights(),
            list(np.isin(NAMES, self.names)),
            study.effects,
            study.robust,
            bool(study.durbin),
            results_of(self.answers.model).record.unties,
        )

    def estimates(self):
        """A balanced static fit has the same root, but the errors of its likelihood."""
        if self.study.w == "two matrices":  # which the stacked equations do not take
            return
        model, theta, errors = self.model(), self.theta, self.table.std_error[:-1]
        text = " ".join(str(self.answers.summary).split())
        if "It has no peak" not in text:
            gaps = (theta - model.solve(theta)) / errors
            yield "estimates", 10 + gaps, 10 + 0 * gaps
        yield "sigma2", self.table.estimate["sigma2"], model.variance(theta)
        if self.study.dynamic or is_fitted_by_scores(self.study.draw):
            has_y = self.study.cells.has_y.to_numpy()[self.is_fitted]
            residuals = (model.parts(theta)[0] / np.sqrt(model.weights))[has_y]
            yield "residuals", self.answers.get("residuals"), residuals
            if "by its score" not in text:
                right = np.sqrt(model.covariance(theta).diagonal())
                yield "std_error", 10 + errors / right, 11 + 0 * right

    def pairs(self):
        yield from self.estimates()
        answers, study, cells = self.answers, self.study, self.study.cells
        model, covariance = (
            self.model(),
            answers.model.cov_params().to_numpy()[:-1, :-1],
        )

        def of_trend(theta, W):
            coefs = dict(zip(self.names, theta, strict=True))
            return coefs["a"] * np.eye(len(W)) + coefs.get("W0:a", 0) * W

        def averages(theta, horizon):
            _, lag, own, across, _ = model.split(theta)
            W = self.blocks(self.law.main)[-1] if horizon else block_diag(*model.W[1:])
            spread = np.linalg.inv(np.eye(len(W)) - lag * W)
            step = spread @ (own * np.eye(len(W)) + across * W)
            S = sum(np.linalg.matrix_power(step, j) for j in range(horizon + 1))
            S = S @ spread @ of_trend(theta, W)
            return np.array([S.trace(), S.sum() - S.trace(), S.sum()]) / len(S)

        for horizon in (0, 2):
            slopes = jacobian(lambda x, h=horizon: averages(x, h), self.theta, 1e-6)
            errors = np.sqrt((slopes @ covariance @ slopes.T).diagonal())
            found = answers.model.impacts(horizon=horizon).loc[answers.shown["a"]]
            right = np.r_[averages(self.theta, horizon), errors]
            yield f"impacts, {horizon}", found.to_numpy()[:6], right
        step = (answers.changed.a - cells.a).where(cells.has_x, 0)[self.is_fitted]
        if study.formula == "transforms":
            step /= cells.a[cells.has_x].std()
        added = of_trend(self.theta, block_diag(*model.W[1:])) @ step.to_numpy()
        change = (model.response(self.theta) @ added)[cells.has_x[self.is_fitted]]
        yield "what_if", answers.get("what_if").change.dropna().to_numpy(), change
