"""The models as Gaussian laws with full matrices. No code of the package is used.

    y = A⁻¹(Xβ + Cε) + Dα,   A = I − ΣλW,   ε independent with the variance σ².

C colours the errors, and has more columns for trend noise and random effects. The
likelihood is that of F'y, where F spans the observed contrasts that no effect moves.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from tests.combinations import dense_weights


def features_of(study):
    """The regressors of every cell, by name."""
    cells, columns = study.cells, {}
    for name in ("a", "b"):
        columns[name] = cells[name].to_numpy()
        if study.formula == "transforms":
            seen = cells[name][cells.has_x]
            columns[name] = (columns[name] - seen.mean()) / seen.std()
    first = 0 if study.formula and not study.fit_intercept else 1
    for level in range(first, 3) if study.category else ():
        columns[f"zone{level}"] = 1.0 * (cells.zone.to_numpy() == level)
    return columns


def independent(columns):
    """Which columns are no combination of those before them."""
    kept = []
    for j in range(columns.shape[1]):
        if np.linalg.matrix_rank(columns[:, [*kept, j]], tol=1e-8) > len(kept):
            kept.append(j)
    return kept


def impute(values, known, W):
    """Each column from its lag over the known units; and the errors at those."""
    means = values[known].mean(axis=0)
    centred = np.where(known[:, None], values - means, 0)
    lags = W @ centred
    slopes = (lags * centred).sum(axis=0) / (lags[known] ** 2).sum(axis=0)
    # After a and b come the zones. All three share a slope, each over its frequency.
    if values.shape[1] > 2:
        own, lagged = (
            x[known, -2:] @ [[1, 0, -1], [0, 1, -1]] for x in (centred, lags)
        )
        weighted = lagged / np.append(means[-2:], 1 - means[-2:].sum())
        slopes[2:] = (weighted * own).sum() / (weighted * lagged).sum()
    guesses = means + lags * np.maximum(slopes, 0)
    return np.where(known[:, None], values, guesses), (values - guesses)[known]


def impute_cells(values, known, dummies):
    """A unit's mean plus a period's; and the errors, widened for having been fitted."""
    effects, _, rank, _ = np.linalg.lstsq(dummies[known], values[known])
    guesses, count = dummies @ effects, known.sum()
    errors = (values - guesses)[known] * np.sqrt((count + rank) / (count - rank))
    return np.where(known[:, None], values, guesses), errors


def slopes(function, point, step=1e-5):
    """The derivative of an array in each entry of the point."""
    steps = step * np.eye(len(point))
    return [(function(point + h) - function(point - h)) / (2 * step) for h in steps]


class Law:
    """A model on the map of its fit, or with every row's X on the `whole` map."""

    def __init__(self, study, whole=False, typical=False):
        self.study, cells, self.typical = study, study.cells, typical
        is_cut = study.is_whole and not whole
        self.on_map = cells.has_y.to_numpy() | (not is_cut)
        self.cells = cells = cells[self.on_map]
        self.main, self.errors = (list(map(self._matrix, x)) for x in study.recipes)
        self.lags = self.main if study.has_lag else []
        self.seen = cells.has_y.to_numpy()
        self.y = cells.y.to_numpy()[self.seen]
        self.known = (
            cells.has_x if study.lends_rows else cells.has_y
        ).to_numpy() | whole
        self.variances = 1 / cells.weight.to_numpy()
        is_lent = study.lends_rows and study.missing_y == "NaN"
        has_weight = (cells.has_x if is_lent else cells.has_y).to_numpy()
        self.variances[~has_weight] = self.variances[has_weight].mean()
        self.of_units = np.eye(len(study.points))[cells.unit]
        self.of_periods = np.eye(study.n_periods)[cells.period]
        self.noise = 0.0
        self._read_features()

    def _matrix(self, recipe):
        study = self.study
        W = study.on_cells(recipe)[np.ix_(self.on_map, self.on_map)]
        if not study.by_period:  # a cut by periods keeps the divisor of them all
            W = dense_weights.standardized(W, study.standardize)
        if self.typical:  # is the lag of a new place without a neighbour
            seen, is_linked = self.cells.has_y.to_numpy(), W.any(axis=1)
            W[~seen & ~is_linked] = W[seen & is_linked].mean(axis=0)
        return W

    def _read_features(self):
        study, named = self.study, features_of(self.study)
        names, X = list(named), np.column_stack(list(named.values()))[self.on_map]
        self.misses = np.zeros_like(X)
        if study.effects and not self.known.all():
            both = np.hstack([self.of_units, self.of_periods])
            X, self.misses = impute_cells(X, self.known, both)
        elif not self.known.all():
            X, self.misses = impute(X, self.known, (self.main + self.errors)[0])
        self.features = columns = dict(zip(names, X.T, strict=True))

        def chosen(option):
            return {True: names, "a": ["a"]}.get(option, [])

        has_intercept = study.fit_intercept and not study.has_fixed_effects
        terms = ({"intercept": np.ones(len(X))} if has_intercept else {}) | columns
        for r, W in enumerate(self.main):
            terms |= {f"W{r}:{x}": W @ columns[x] for x in chosen(study.durbin)}
        self.terms = terms
        listed = chosen(study.variance_features)
        varying = np.column_stack([np.ones(len(X)), *map(columns.get, listed)])
        self.z_names = [listed[j - 1] for j in independent(varying)[1:]]
        self.z = X[:, [names.index(name) for name in self.z_names]]

    @cached_property
    def dummies(self):
        by_unit = self.study.effects in ("unit", "both")
        by_period = self.study.effects in ("time", "both")
        return np.hstack([self.of_units * by_unit, self.of_periods * by_period])

    @cached_property
    def contrasts(self):
        """F, with zeros at the unobserved cells."""
        basis = linalg.null_space(self.dummies[self.seen].T)
        return np.eye(len(self.seen))[:, self.seen] @ basis

    @cached_property
    def term_names(self):
        """Those that can be estimated."""
        names, X = list(self.terms), np.column_stack(list(self.terms.values()))
        return [names[j] for j in independent(self.contrasts.T @ X)]

    @cached_property
    def X(self):
        return np.column_stack([self.terms[name] for name in self.term_names])

    @cached_property
    def names(self):
        """Of β, θ and σ²."""
        return [
            *self.term_names,
            *(f"lag{r}" for r in range(len(self.lags))),
            *(f"error{r}" for r in range(len(self.errors))),
            *(f"variance:{name}" for name in self.z_names),
            *(["log_effect_ratio"] if self.study.effects == "random" else []),
            "sigma2",
        ]

    def split(self, theta):
        """λ, ρ, γ, and any log φ."""
        counts = len(self.lags), len(self.errors), len(self.z_names)
        return np.split(theta, np.cumsum(counts))

    def filter(self, coefs, matrices):
        return np.eye(len(self.seen)) - sum(map(np.multiply, coefs, matrices))

    def spread(self, theta):
        """A⁻¹."""
        return np.linalg.inv(self.filter(self.split(theta)[0], self.lags))

    def central_variance(self, theta):
        """Over σ², at the mean of the variance features."""
        return np.exp(self.z.mean(axis=0) @ self.split(theta)[2])

    def colour(self, theta):
        """C."""
        _, error_coefs, variance_coefs, log_ratio = self.split(theta)
        C = self.filter(error_coefs, self.errors)
        C = C if self.study.estimator == "SMA" else np.linalg.inv(C)
        parts = [C * np.sqrt(self.variances * np.exp(self.z @ variance_coefs))]
        if self.lags:
            size = np.sqrt(self.noise * self.central_variance(theta))
            parts.append(size * np.eye(len(C))[:, ~self.known])
        parts += [np.exp(one / 2) * self.of_units for one in log_ratio]
        return np.hstack(parts)

    def observed(self, theta):
        """[Z, R], where F'y = Zβ + Rε."""
        spread = self.contrasts.T @ self.spread(theta)
        return spread @ np.hstack([self.X, self.colour(theta)])

    def fit_at(self, theta):
        return Fit(self, np.asarray(theta, float))

    def maximum(self, start):
        """The best fit. Trend noise is set at θ = 0, and updated three times."""
        if not len(start):
            return self.fit_at(start)
        if not self.lags or self.known.all():
            return self._climb(start)
        self.noise = 1.0
        fit = self.fit_at(np.zeros(len(start)))
        for _ in range(4):
            coefs = dict(zip(self.term_names, fit.coefs, strict=True))
            misses = self.misses @ [coefs.get(name, 0) for name in self.features]
            self.noise = misses.var() / fit.sigma2 / self.central_variance(fit.theta)
            fit = self._climb(start)
        return fit

    def _climb(self, start):
        """From the start, which may be a lesser peak, or a better point on an axis."""

        def loss(theta):
            return -self.fit_at(theta).loglik

        radii = [dense_weights.radius(W) for W in self.lags + self.errors]
        axes = np.eye(len(start))[: len(radii)] / np.reshape(radii, (-1, 1))
        if self.study.estimator != "SMA":  # whose likelihood is unbounded at the edge
            start = min([start, *(0.6 * axes), *(-0.6 * axes)], key=loss)
        options = {"gtol": 1e-5, "hess_inv0": 1e-3 * np.eye(len(start))}
        found = optimize.minimize(loss, start, jac="3-point", options=options)
        return self.fit_at(found.x)


class Fit:
    """Generalized least squares at one θ.

    `whiten` takes contrasts to the mean of ε given them: `t` from y, `V` from Z, and
    `e` from the residuals.
    """

    def __init__(self, law, theta):
        self.law, self.theta = law, theta
        self.Z, self.R = np.hsplit(law.observed(theta), [law.X.shape[1]])
        self.covariance = self.R @ self.R.T
        self.whiten = np.linalg.solve(self.covariance, self.R).T
        self.t = self.whiten @ law.contrasts[law.seen].T @ law.y
        self.V = self.whiten @ self.Z
        self.coefs = np.linalg.solve(self.V.T @ self.V, self.V.T @ self.t)
        self.e = self.t - self.V @ self.coefs
        self.m = len(self.Z)
        self.sigma2 = self.e @ self.e / self.m
        self.loglik = -self.m / 2 * (np.log(2 * np.pi * self.sigma2) + 1)
        self.loglik -= np.linalg.slogdet(self.covariance)[1] / 2
        self.values = np.r_[self.coefs, theta, self.sigma2]

    @property
    def innovations(self):
        """Of the observed cells."""
        return self.e[: len(self.law.seen)][self.law.seen]

    @property
    def residuals(self):
        """The same in the units of y."""
        variances = self.law.variances[self.law.seen]
        scales = np.sqrt(variances * self.law.central_variance(self.theta))
        return scales * self.innovations

    @cached_property
    def derivatives(self):
        """∂Z and ∂R for each entry of θ, both whitened."""
        moves = slopes(self.law.observed, self.theta)
        return [np.hsplit(self.whiten @ one, [len(self.coefs)]) for one in moves]


def effects_matrix(law, values, name):
    """S = A⁻¹(βI + ΣθW): what a feature at each unit does to y at each unit."""
    lag_coefs = [values[f"lag{r}"] for r in range(len(law.lags))]
    own = values.get(name, 0) * np.eye(len(law.seen))
    own += sum(values.get(f"W{r}:{name}", 0) * W for r, W in enumerate(law.main))
    return np.linalg.solve(law.filter(lag_coefs, law.lags), own)


def impacts(law, values, covariance, name):
    """Direct, indirect and total, then their standard errors by the delta method."""

    def averages(point):
        S = effects_matrix(law, dict(zip(values.index, point, strict=True)), name)
        return np.array([S.trace(), S.sum() - S.trace(), S.sum()]) / len(S)

    jacobian = np.transpose(slopes(averages, values.to_numpy()))
    variances = (jacobian @ covariance @ jacobian.T).diagonal()
    return np.r_[averages(values.to_numpy()), np.sqrt(variances)]
