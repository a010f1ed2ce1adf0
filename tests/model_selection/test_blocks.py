import geopandas
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, cross_val_score

from skspatial_bc import SAR
from skspatial_bc.exceptions import WeightsWarning
from skspatial_bc.model_selection import SpatialKFold


def folds(X, groups=None, n_splits=4, **options):
    found = np.full(len(X), -1)
    splitter = SpatialKFold(n_splits, **options)
    for number, (train, test) in enumerate(splitter.split(X, groups=groups)):
        assert not np.isin(test, train).any()
        found[test] = number
    assert set(found) == set(range(n_splits))
    return found


def are_whole(keys, found):
    return (pd.Series(found).groupby(np.asarray(keys)).nunique() == 1).all()


def test_visits_to_a_place_stay_together_in_blocks_of_about_equal_size(columbus):
    plots = np.random.default_rng(0).integers(49, size=400)
    visits = columbus.coords.iloc[plots] * (1 + 1e-15 * (np.arange(400) % 2))[:, None]
    found = folds(visits.reset_index(), coords=["x", "y"])
    assert are_whole(plots, found)
    assert np.ptp(np.bincount(found)) < 25
    assert are_whole(plots, folds(visits, w=columbus.w))


@pytest.mark.parametrize("by_graph", [False, True])
def test_groups_stay_together_whatever_the_order_of_the_rows(by_graph, columbus):
    X, groups = columbus.coords, (columbus.coords.x // 4).astype(str)
    where = {"w": columbus.w} if by_graph else {"coords": ["x", "y"]}
    found = folds(X, groups, **where)
    assert are_whole(groups, found)
    assert_array_equal(folds(X[::-1], groups[::-1], **where)[::-1], found)
    with pytest.raises(ValueError, match="groups leave 2"):
        folds(X, X.x > 40, **where)


def test_the_blocks_of_a_lattice_depend_on_no_unit_and_no_order():
    cells = np.indices((7, 7), float).reshape(2, -1).T
    right, order = folds(cells, coords=[0, 1]), np.random.default_rng(0).permutation(49)
    assert_array_equal(folds(40 + cells[order] / 10, coords=[0, 1]), right[order])
    splits = (
        SpatialKFold(4, coords=[0, 1], buffer=step).split(40 + step * cells)
        for step in (1, 0.1)
    )
    for (train, _), (other, _) in zip(*splits, strict=True):
        assert_array_equal(train, other)


def test_a_geometry_serves_as_coords_and_a_buffer_in_degrees_warns(columbus):
    points = geopandas.points_from_xy(*columbus.coords.to_numpy().T, crs=4326)
    table = geopandas.GeoDataFrame(columbus.X, geometry=points)
    right = folds(columbus.coords, coords=["x", "y"])
    for coords in (table, table.geometry, table[::-1]):
        assert_array_equal(folds(columbus.X, coords=coords), right)
    with pytest.warns(WeightsWarning, match="degrees.*SpatialKFold"):
        folds(table, buffer=0.1)


def test_routed_ids_reach_the_blocks(columbus):
    X, y = columbus.X.sample(frac=1, random_state=0), columbus.y
    model, cv = SAR(columbus.w), SpatialKFold(3, w=columbus.w)
    arrays = X.to_numpy(), y[X.index].to_numpy()
    with sklearn.config_context(enable_metadata_routing=True):
        found = cross_val_score(model, *arrays, cv=cv, params={"ids": X.index})
        search = GridSearchCV(model, {}, cv=cv).fit(*arrays, ids=X.index)
    assert_allclose(found, cross_val_score(model, columbus.X, y, cv=cv))
    assert search.best_score_ == pytest.approx(found.mean())


@pytest.mark.parametrize("how", ["stacked weights", "moving units"])
def test_a_panel_s_unit_stays_whole_at_several_places(how, columbus):
    index = pd.MultiIndex.from_product([range(49), [2000, 2001, 2002]])
    points = columbus.coords.to_numpy().repeat(3, axis=0)
    X = pd.DataFrame(points + np.random.default_rng(0).normal(size=(147, 2)), index)
    if how == "moving units":
        found = folds(X, coords=[0, 1])
    else:
        found = folds(X, w=np.kron(columbus.dense, np.eye(3)))
        assert_array_equal(found, folds(X, w=columbus.dense))
    assert not np.ptp(found.reshape(49, 3), axis=1).any()
