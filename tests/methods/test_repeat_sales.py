"""A panel without weights is laid out by its rows, and equals a fit on dummies."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import orth
from sklearn.model_selection import KFold, cross_val_score

from skspatial_bc import OLS
from skspatial_bc.exceptions import RowMatchWarning, SpatialWarning

FIXED = ["unit", "time", "both"]


def sales(n_houses, n_dates, per_house, seed=0):
    """X, y and sample weights of houses that are each sold on a few random dates."""
    rng, count = np.random.default_rng(seed), n_houses * per_house
    houses = np.arange(n_houses).repeat(per_house)
    gaps = rng.integers(1, n_dates // per_house, (n_houses, per_house))
    dates = (rng.integers(n_dates, size=(n_houses, 1)) + gaps.cumsum(axis=1)) % n_dates
    index = pd.MultiIndex.from_arrays([houses, dates.ravel()], names=["house", "date"])
    X = pd.DataFrame(rng.normal(size=(count, 2)), index, ["a", "b"])
    weights = rng.uniform(0.3, 3, count)
    errors = rng.standard_t(6, count) / np.sqrt(weights)
    return X, X.a - X.b + rng.normal(size=n_houses)[houses] + errors, weights


def dummies(X, effects):
    levels = {"unit": [0], "time": [1], "both": [0, 1]}[effects]
    return np.hstack([pd.get_dummies(X.index.codes[j], dtype=float) for j in levels])


@pytest.mark.parametrize("n_dates", [20, 150])
@pytest.mark.parametrize("effects", FIXED)
def test_errors_equal_those_with_dummies(effects, n_dates):
    X, y, weights = sales(300, n_dates, 4)
    roots = np.sqrt(weights)[:, None]
    basis = orth(roots * dummies(X, effects))
    columns = roots * np.column_stack([X, y])
    Z, z = np.split(columns - basis @ (basis.T @ columns), [2], axis=1)
    loadings, shares = np.linalg.pinv(Z), 1 - (basis**2).sum(axis=1)
    e = (z - Z @ loadings @ z).ravel()
    sigma2 = e @ e / shares.sum()

    model = OLS(effects=effects).fit(X, y, sample_weight=weights)
    assert_allclose([*model.coef_, model.sigma2_], [*(loadings @ z)[:, 0], sigma2])
    excess = np.mean((e - e.mean()) ** 4) / e.var() ** 2 - 3
    of_sigma2 = (2 * shares.sum() + excess * shares @ shares) / shares.sum() ** 2
    expected = [*sigma2 * (loadings**2).sum(axis=1), of_sigma2 * sigma2**2]
    assert_allclose(np.diag(model.cov_params()), expected)

    left = shares - (Z * loadings.T).sum(axis=1)
    scores = loadings * e / np.where(left > 1e-8, left, np.inf)
    model = OLS(effects=effects, cov_type="HC3").fit(X, y, sample_weight=weights)
    assert_allclose(model.cov_params().iloc[:2, :2], scores @ scores.T)


@pytest.mark.parametrize("n_dates", [20, 130])
@pytest.mark.parametrize("effects", FIXED)
def test_predictions_equal_those_with_dummies(effects, n_dates):
    X, y, weights = sales(300, n_dates, 8)
    is_held = np.arange(len(y)) % 8 == 0
    model = OLS(effects=effects)
    model.fit(X[~is_held], y[~is_held], sample_weight=weights[~is_held])
    means, deviations = model.predict(X, return_std=True, sample_weight=weights)

    D, rest = dummies(X, effects), (y - X @ model.coef_).to_numpy()
    loads = D.T * weights * ~is_held
    solved = D @ np.linalg.pinv(loads @ D, rcond=1e-10, hermitian=True)
    errors, forms = rest - solved @ loads @ rest, (solved * D).sum(axis=1)
    left = np.where(is_held, 1, 1 - weights * forms)  # to leave out a row's own y
    assert_allclose(y - means, errors / left, atol=1e-9)
    assert_allclose(deviations**2, model.sigma2_ * (1 / weights + forms / left))


def test_random_effects_have_the_information_of_a_dense_likelihood():
    X, y, weights = sales(360, 100, 3)
    model = OLS(effects="random", cov_type="normal").fit(X, y, sample_weight=weights)
    D, Z = dummies(X, "unit"), np.column_stack([np.ones(len(y)), X])
    shared = model.sigma2_ * np.exp(model.log_effect_ratio_) * D @ D.T
    precision = np.linalg.inv(shared + np.diag(model.sigma2_ / weights))
    of_coefs, covariance = np.linalg.inv(Z.T @ precision @ Z), model.cov_params()
    assert_allclose([model.intercept_, *model.coef_], of_coefs @ Z.T @ precision @ y)
    assert_allclose(covariance.iloc[:3, :3], of_coefs, atol=1e-12)
    slopes = precision @ shared, np.eye(len(y)) / model.sigma2_
    information = [[np.sum(A * B.T) / 2 for A in slopes] for B in slopes]
    assert_allclose(covariance.iloc[3:, 3:], np.linalg.inv(information))


@pytest.mark.slow
@pytest.mark.parametrize("effects", ["pooled", "unit", "time", "random"])
def test_memory_follows_the_rows_and_not_the_cells(effects):
    X, y, _ = sales(6_000, 60_000, 2)
    tracemalloc.start()
    try:
        model = pickle.loads(pickle.dumps(OLS(effects=effects).fit(X, y)))
        n_cells = 6_000 * X.index.levshape[1]
        assert f"12,000 of {n_cells:,} cells" in str(model.summary())
        model.predict(sales(7_000, 60_000, 2, seed=1)[0], return_std=True)
        model.diagnostics()
        folds = KFold(2, shuffle=True, random_state=0)
        cross_val_score(model, X, y, cv=folds, error_score="raise")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n_cells  # not even a byte for each


def test_what_if_takes_rows_without_y_beside_cells_without_a_row():
    X, y, _ = sales(30, 8, 3)
    y = y.mask(np.arange(len(y)) == 5)
    model = OLS(effects="unit", nan_policy="omit").fit(X[1:], y[1:])
    with pytest.warns(RowMatchWarning, match="never saw 1 "):
        changes = model.what_if(X.assign(a=X.a + 1)).iloc[:, 0]
    assert_allclose(changes, model.coef_[0] * (np.arange(len(y)) > 0))


def two_towns(bridged):
    """Sales on dates 0 to 2 in one town and 3 to 5 in the other; perhaps one across."""
    pairs = [(0, 1), (1, 2), (0, 2)]
    cells = [(i, t + 3 * (i >= 10)) for i in range(20) for t in pairs[i % 3]]
    index = pd.MultiIndex.from_tuples(cells + [(20, 2), (20, 3)] * bridged)
    x, noise = np.random.default_rng(0).normal(size=(2, len(index)))
    return pd.DataFrame({"x": x, "y": x + index.codes[1] + noise}, index)


def test_periods_that_no_unit_links_are_named_in_a_warning():
    with pytest.warns(SpatialWarning, match="2 sets of periods"):
        model = OLS(formula="y ~ x", effects="both").fit(two_towns(bridged=False))
    assert "2 sets of periods" in str(model.summary())


def test_the_only_link_between_two_parts_is_predicted_as_a_new_unit():
    table = two_towns(bridged=True)
    model = OLS(formula="y ~ x", effects="both").fit(table)
    found = np.array(model.predict(table, return_std=True))[:, -2:]
    # Those two rows fit exactly, so the others alone give the same slope.
    with pytest.warns(SpatialWarning, match="2 sets of periods"):
        without = OLS(formula="y ~ x", effects="both").fit(table[:-2])
    assert_allclose(found, without.predict(table[-2:], return_std=True))
