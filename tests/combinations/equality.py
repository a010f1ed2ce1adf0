"""A fit against the dense version."""

from functools import cached_property

import numpy as np
import pandas as pd

from tests.combinations import dense, dense_errors
from tests.combinations.dense_others import BoxCox, Moments
from tests.combinations.dense_predictions import predictions
from tests.combinations.dynamic_equality import DynamicEquality
from tests.combinations.options import SANDWICHES
from tests.combinations.ragged_equality import RaggedEquality, is_ragged


class Equality:
    """Each check yields what it compares: a name, the answer, the right one."""

    def __init__(self, answers):
        self.answers, self.study = answers, answers.study
        self.law = dense.Law(self.study)
        self.uncorrected = answers.frame("uncorrected")
        self.values = answers.table.estimate

    def pairs(self):
        if self.study.estimator == "BoxCoxRegression":
            yield from self.box_cox()
            return
        if self.study.dynamic and is_ragged(self.study):
            yield from RaggedEquality(self.answers).pairs()
            return
        if self.study.dynamic:
            yield from DynamicEquality(self.answers).pairs()
            return
        if self.study.estimator == "GMSARAR":
            yield from self.moments()
        elif self.study.moves_effects:
            yield from RaggedEquality(self.answers).estimates()
        else:
            yield from self.likelihood()
        yield from self.consequences()

    def parameters(self, names, values, covariance):
        """The estimates' gaps in standard errors, and the whole covariance."""
        errors = pd.Series(np.sqrt(covariance.diagonal()), names)
        gaps = (self.uncorrected.estimate - pd.Series(values, names)) / errors
        yield "estimates", 10 + gaps, 10 + 0 * errors
        yield "std_error", self.uncorrected.std_error / errors, errors / errors
        found = self.answers.model.cov_params("uncorrected")
        found = found.set_axis(self.uncorrected.index).set_axis(
            self.uncorrected.index, axis=1
        )
        scale = np.outer(errors, errors)
        yield "covariance", 2 + found.loc[names, names] / scale, 2 + covariance / scale

    def theta(self, values):
        return values[self.law.names[len(self.law.term_names) : -1]].to_numpy()

    def likelihood(self):
        study, law, model = self.study, self.law, self.answers.model
        start = self.theta(self.uncorrected.estimate)
        fit = law.maximum(start)
        count = len(law.names)
        costs = np.array([2, np.log(fit.m)]) * count - 2 * fit.loglik
        yield "criteria", self.answers.get("criteria"), [fit.loglik, *costs]
        stays_robust = study.robust and study.effects and study.hc
        if study.cov_type in SANDWICHES and not stays_robust:
            covariance = dense_errors.sandwich(fit)
        elif study.robust:
            fit = dense_errors.robust_fit(law, start)
            covariance = dense_errors.Adjusted(fit).covariance()
        else:
            covariance = dense_errors.quasi_likelihood(fit, study.cov_type == "normal")
        if not any("negative variances" in str(x) for x in self.answers.warnings):
            yield from self.parameters(law.names, fit.values, covariance)
        final = law.fit_at(self.theta(self.values))
        yield "coefficients", self.values[law.names], final.values
        yield "residuals", self.answers.get("residuals"), final.residuals
        yield "intercept", model.intercept_, self.values.get("intercept", 0)

    def moments(self):
        moments, names = Moments(self.law), self.law.names
        is_mended = any("negative variances" in str(x) for x in self.answers.warnings)
        if moments.is_inside and not is_mended:
            yield from self.parameters(names, moments.values, moments.covariance())
        residuals = moments.residuals_at(self.values[names[:-1]].to_numpy())
        yield "residuals", self.answers.get("residuals"), residuals / moments.roots

    def box_cox(self):
        model, k = BoxCox(self.law), len(self.law.term_names)
        names = [*self.law.names[:k], "power", *self.law.names[k:]]
        values = model.maximum(self.uncorrected.estimate[names[k:-1]].to_numpy())
        covariance = model.covariance(values, self.study.cov_type == "normal")
        yield from self.parameters(names, values, covariance)
        yield "criteria", self.answers.model.loglik_, model.densities(values).sum()
        final = self.values[names].to_numpy()
        yield "coefficients", final, model.values_at(final[k:-1])
        right = BoxCox(dense.Law(self.study, whole=True)).predictions(final)
        yield from self.predictions(*right)

    def predictions(self, means, deviations):
        found = self.answers.get("held_out")
        if isinstance(found, Exception):
            return
        # The dense version takes each row with a y for a training row.
        rows = found["mean"].index
        if self.study.rows == "new":
            rows = rows[~self.study.cells.has_y]
        yield "predictions", found["mean"][rows], means[rows]
        yield "deviations", found["std"][rows], deviations[rows]

    @cached_property
    def covariance(self):
        return self.answers.model.cov_params().to_numpy()

    def consequences(self):
        study, answers = self.study, self.answers
        variogram = answers.model.variogram_ if study.n_new else None
        yield from self.predictions(*predictions(study, self.values, variogram))
        found = answers.impacts_frame.rename(answers.plain_names)
        for name in ("a", "b"):
            right = dense.impacts(self.law, self.values, self.covariance, name)
            yield "impacts", found.loc[name].to_numpy()[:6], right
        cells, S = self.law.cells, dense.effects_matrix(self.law, self.values, "a")
        if study.formula == "transforms":
            S = S / study.cells.a[study.cells.has_x].std()
        has_row = cells.has_x if study.lends_rows else cells.has_y
        high = (has_row & (cells.a > 1)).to_numpy()
        right = S.diagonal()[high].mean(), S.sum(axis=0)[high].mean()
        yield (
            "marginal_effects",
            answers.marginal_frame.loc[True, ["direct", "total"]].to_numpy(),
            right,
        )
        whole = dense.Law(study, whole=True)
        step = (answers.changed.a - answers.case.given.a).reindex(study.cells.index)
        if study.formula == "transforms":
            step /= study.cells.a[study.cells.has_x].std()
        moved = step.where(study.cells.has_x, 0).to_numpy()
        change = dense.effects_matrix(whole, self.values, "a") @ moved
        change = pd.Series(change).where(step.notna())[study.cells.is_given]
        found = answers.get("what_if")
        yield "what_if", getattr(found, "change", found), change
