import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skspatial_bc import GMSARAR, SAR
from skspatial_bc.datasets import load_elect80
from skspatial_bc.model_selection import SpatialKFold, compare_weights
from skspatial_bc.simulation import rook_layout
from skspatial_bc.weights import KNNWeights
from tests.support import nearest, rows_to_one, simulate, with_ids

FOLDS = KFold(5, shuffle=True, random_state=0)


@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error"])
@pytest.mark.parametrize("arrays", [False, True])
def test_the_table_is_that_of_plain_cross_validation(arrays, scoring, columbus):
    X, y = columbus.X, columbus.y
    book, knn = (
        cross_val_score(SAR(w), X, y, cv=FOLDS, scoring=scoring)
        for w in (columbus.w, columbus.knn)
    )
    weights = {"book": with_ids(columbus, range(1, 50)), "knn": columbus.knn}
    data = (X.to_numpy(), y.to_numpy()) if arrays else (X, y)
    found = compare_weights(
        make_pipeline(StandardScaler(), SAR()), weights, *data, FOLDS, scoring=scoring
    )
    assert list(found.index) == ["knn", "book"]
    row = [
        book.mean(),
        book.std(ddof=1) / 5**0.5,
        (book - knn).mean(),
        (book - knn).std(ddof=1) / 5**0.5,
    ]
    assert_allclose(
        found.loc["book"], [*row, -182.3904272, 374.7808544, 384.2399559], rtol=1e-6
    )


@pytest.mark.filterwarnings("ignore::skspatial_bc.exceptions.SpatialWarning")
def test_rules_blocks_and_moments(columbus):
    rules = {k: KNNWeights(k, ["x", "y"]) for k in (4, 8)}
    found = compare_weights(
        GMSARAR(),
        rules,
        columbus.located,
        columbus.y,
        SpatialKFold(4, coords=["x", "y"]),
    )
    assert found.score.is_monotonic_decreasing
    assert found.difference.iloc[0] == 0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_true_weights_win(seed):
    weights = {
        k: nearest(np.random.default_rng(seed).random((200, 2)), k) for k in (2, 6, 20)
    }
    X, y = simulate(rows_to_one(weights[6]), 0.6, seed=seed + 10)
    assert compare_weights(SAR(), weights, X, y).index[0] == 6


@pytest.mark.parametrize("source", ["coords", "w"])
def test_blocks_are_compact_and_buffered(source):
    points = np.indices((16, 8)).reshape(2, -1).T * 1.0
    options = {"coords": [0, 1]} if source == "coords" else {"w": rook_layout(128, 8)}
    folds = list(SpatialKFold(4, buffer=2, **options).split(points))
    assert_array_equal(np.sort(np.concatenate([test for _, test in folds])), range(128))
    for train, test in folds:
        gaps = np.linalg.norm(
            points[:, None] - points[test], 2 if source == "coords" else 1, axis=2
        )
        assert len(test) == 32
        assert gaps[test].mean() < 0.65 * gaps.mean()
        assert_array_equal(train, np.flatnonzero(gaps.min(axis=1) > 2))


def test_blocks_on_a_real_map_with_islands():
    data = load_elect80()
    links = data.w.sparse
    for splitter in (
        SpatialKFold(w=data.w),
        SpatialKFold(coords=data.coords, metric="haversine"),
    ):
        inside = sum(links[test][:, test].sum() for _, test in splitter.split(data.X))
        assert inside > 0.93 * links.sum()


def test_bad_splitters(columbus):
    for options, message in [
        ({}, "needs coordinates"),
        ({"w": columbus.w, "buffer": 50}, "no training rows"),
        ({"w": columbus.w, "n_splits": 50}, "from 2 to 49"),
        ({"w": columbus.w, "coords": columbus.coords}, "not both"),
    ]:
        with pytest.raises(ValueError, match=message):
            list(SpatialKFold(**options).split(columbus.X))


def test_ids_reach_the_splitter(columbus):
    order = np.random.default_rng(0).permutation(49)
    X, y, blocks = (
        columbus.X.to_numpy(),
        columbus.y.to_numpy(),
        SpatialKFold(4, w=columbus.w),
    )
    arguments = SAR(durbin=["x0"]), {"book": columbus.w}
    shuffled = compare_weights(*arguments, X[order], y[order], blocks, ids=order)
    assert_allclose(shuffled, compare_weights(*arguments, X, y, blocks))
