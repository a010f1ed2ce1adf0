"""`random_state=None` means NumPy's global state, as in scikit-learn."""

# ruff: noqa: NPY002

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skspatial_bc import GMSARAR, SAR, SEM, BoxCoxRegression
from skspatial_bc import simulation as sim
from skspatial_bc.model_selection import (
    NonNestedSelector,
    compare_weights,
    nonnested_test,
)
from skspatial_bc.weights import DistanceWeights, KNNWeights

GROUPS = sim.group_layout(50, random_state=0)
TRUTH = {"intercept": 40, "INC": -1, "HOVAL": 0, "lag_coef": 0.4}


@pytest.fixture(autouse=True)
def global_state_restored():
    state = np.random.get_state()
    yield
    np.random.set_state(state)


def correction(data, seed):
    model = SAR(data.w, n_boot=40).fit(data.X, data.y)
    return model.bias_correct(random_state=seed).lag_coef_


def wild_bootstrap(data, seed):
    model = GMSARAR(data.w, bias_order=2, n_boot=10, random_state=seed)
    return model.fit(data.X, data.y).lag_coef_


def pairwise_test(data, seed):
    models = SAR(data.knn), SAR(data.w)
    return nonnested_test(*models, data.X, data.y, n_boot=39, random_state=seed).p_value


def selection(data, seed):
    grid = {"w": [data.w, data.knn]}
    selector = NonNestedSelector(SAR(), grid, n_boot=19, random_state=seed)
    return selector.fit(data.X, data.y).results_.p_value


def folds(data, seed):
    # The model resamples in the workers, and has no seed of its own.
    model = make_pipeline(SAR(bias_order=2, n_boot=40))
    return compare_weights(model, {"w": data.w}, data.X, data.y, 3, random_state=seed)


def study(data, seed):
    model = SAR(data.w, n_boot=40)
    return sim.bias_study(model, data.X, TRUTH, n_samples=2, random_state=seed)


RANDOM_WORK = {
    "correction": correction,
    "wild_bootstrap": wild_bootstrap,
    "pairwise_test": pairwise_test,
    "selection": selection,
    "folds": folds,
    "study": study,
    "sampler": lambda data, seed: sim.make_sampler(SAR(data.w), data.X, TRUTH)(seed),
    "errors": lambda _, seed: sim.draw_errors(9, random_state=seed),
    "regressors": lambda _, seed: sim.independent_regressors(9, random_state=seed),
    "grouped": lambda _, seed: sim.grouped_regressors(GROUPS, random_state=seed),
    "layout": lambda _, seed: sim.group_layout(50, random_state=seed).toarray(),
}


@pytest.mark.parametrize("name", RANDOM_WORK)
def test_none_is_the_global_state(name, columbus):
    work, own = RANDOM_WORK[name], np.random.RandomState(5)
    np.random.seed(5)
    assert_array_equal(work(columbus, None), work(columbus, own))
    # Both have moved on, and by as much, so a second call gets new draws.
    assert np.random.random() == own.random() != np.random.RandomState(5).random()


@pytest.mark.parametrize("name", RANDOM_WORK)
def test_a_seed_leaves_the_global_state_alone(name, columbus):
    np.random.seed(5)
    RANDOM_WORK[name](columbus, 0)
    assert np.random.random() == np.random.RandomState(5).random()


@pytest.mark.parametrize(
    "model",
    [
        SAR(KNNWeights(4, ["x", "y"])),
        SEM(DistanceWeights(coords=["x", "y"]), robust=True),
        GMSARAR(KNNWeights(4, ["x", "y"])),
        BoxCoxRegression(),
    ],
)
@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")
def test_without_a_fixed_map_the_order_of_the_rows_changes_nothing(model, columbus):
    X, y = columbus.X.join(columbus.coords // 2), columbus.y // 5 + 1  # with ties
    model = clone(model).set_params(bias_order=2, n_boot=40, random_state=0)
    first, second = (clone(model).fit(X[::step], y[::step]) for step in (1, -1))
    pd.testing.assert_frame_equal(first.cov_params(), second.cov_params(), rtol=1e-10)
    pd.testing.assert_series_equal(first.residuals(), second.residuals()[::-1])
    assert first.predict(X) == pytest.approx(second.predict(X), rel=1e-10)
