"""HC, clustered and Conley errors, against statsmodels, spreg and dense sums."""

import pickle

import geopandas
import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import haversine_distances
from sklearn.model_selection import KFold, cross_val_score

from skspatial_bc import GMSARAR, OLS, SAR
from skspatial_bc._data.weights import kernels
from skspatial_bc._data.weights.places import Places
from skspatial_bc.covariance import Clustered, Conley
from skspatial_bc.exceptions import BoundaryWarning, SpatialWarning, WeightsWarning
from skspatial_bc.model_selection import nonnested_test
from tests.support import reference, rows_to_one, table, with_ones

XY = ["x", "y"]
GROUPS = np.arange(49) % 9


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC2", "HC3", "cluster"])
def test_least_squares_equals_statsmodels(kind, weighted, columbus):
    X, weights = columbus.X, columbus.X.HOVAL if weighted else np.ones(49)
    peer = sm.WLS(columbus.y.to_numpy(), with_ones(X), weights=np.asarray(weights))
    options = {"groups": GROUPS} if kind == "cluster" else {}
    expected = peer.fit(cov_type=kind, cov_kwds=options, use_t=True)
    if kind == "cluster":
        X, kind = X.assign(group=GROUPS), Clustered("group")
    model = OLS(columbus.w, cov_type=kind)
    model.fit(
        X[::-1], columbus.y[::-1], sample_weight=weights[::-1] if weighted else None
    )
    for _ in range(2):
        assert_allclose(model.cov_params().iloc[:3, :3], expected.cov_params())
        assert_allclose(table(model)["p_value"][:3], expected.pvalues)
        model.bias_correct()


def test_conley_equals_spreg(columbus):
    expected = reference("further")["conley"]["columbus ols"]["std_error"]
    shapes = geopandas.points_from_xy(*columbus.coords.to_numpy().T)
    frame = geopandas.GeoDataFrame(columbus.X, geometry=shapes)
    for coords, X in ((XY, columbus.located), (None, frame)):
        model = OLS(cov_type=Conley(8, coords)).fit(X, columbus.y)
        stored = pickle.loads(pickle.dumps(model))
        assert_allclose(table(stored)["std_error"][:3], expected, rtol=1e-9)
    with pytest.warns(WeightsWarning, match="haversine"):
        OLS(cov_type=Conley(8)).fit(frame.set_crs(4326), columbus.y)


@pytest.mark.parametrize("kernel", ["triangular", "uniform"])
def test_kilometres_in_small_batches(kernel, monkeypatch):
    monkeypatch.setattr("skspatial_bc._data.weights.places._PAIRS_AT_ONCE", 50)
    rng = np.random.default_rng(0)
    points = rng.uniform([170, 50], [190, 60], (60, 2))[rng.integers(60, size=80)]
    values = rng.normal(size=(80, 2))
    shares = 6371.0088 * haversine_distances(np.radians(points[:, ::-1])) / 300
    weights = np.maximum(1 - shares, 0) if kernel == "triangular" else shares <= 1
    found = kernels.kernel_products(values, Places(points, "haversine"), 300, kernel)
    assert_allclose(found, values.T @ weights @ values)


@pytest.mark.parametrize("most", [0, 2, 50])
@pytest.mark.parametrize("n_sites", [5, 200])
def test_sums_within_a_span_equal_those_over_all_pairs(n_sites, most, monkeypatch):
    """Few sites fill one table of sites by times, and many need several."""
    monkeypatch.setattr(kernels, "_FEW_CELLS", 0)
    rng = np.random.default_rng(0)
    sites, times = rng.integers(n_sites, size=150), rng.integers(-5, 40, size=150)
    points, values = rng.random((n_sites, 2))[sites], rng.normal(size=(150, 3))
    is_near = np.abs(times - times[:, None]) <= most
    weights = (1 - np.linalg.norm(points - points[:, None], axis=2) / 0.5).clip(0)
    places, span = Places(points, "euclidean"), (times, most)
    found = kernels.kernel_products(values, places, 0.5, "triangular", span)
    assert_allclose(found, values.T @ (weights * is_near) @ values)
    right = values.T @ (is_near & (sites == sites[:, None])) @ values
    assert_allclose(kernels.products_within(values, sites, span), right.diagonal())


@pytest.mark.filterwarnings("ignore:Conley's kernel covers")
def test_a_negative_variance_is_replaced_and_announced(columbus):
    model = OLS(cov_type=Conley(16, XY, kernel="uniform")).fit(
        columbus.located, columbus.y
    )
    with pytest.warns(BoundaryWarning, match="negative"):
        assert np.linalg.eigvalsh(model.cov_params()).min() > 0


@pytest.mark.parametrize("kind", ["HC1", "HC3", Clustered("group"), Conley(8, XY)])
def test_two_stage_least_squares(kind, columbus):
    X, y, W = with_ones(columbus.X), columbus.y.to_numpy(), rows_to_one(columbus.dense)
    Z, H = np.column_stack([X, W @ y]), np.hstack([X, W @ X, W @ W @ X])
    fitted = H @ np.linalg.pinv(H, rcond=1e-10) @ Z
    influence = np.linalg.pinv(fitted)
    residuals, features = y - Z @ influence @ y, columbus.X
    if isinstance(kind, Clustered):
        features = features.assign(group=GROUPS)
        pairs = np.equal.outer(GROUPS, GROUPS) * 9 / 8 * 48 / 45
    elif isinstance(kind, Conley):
        features, points = columbus.located, columbus.coords.to_numpy()
        pairs = np.maximum(1 - np.linalg.norm(points[:, None] - points, axis=2) / 8, 0)
    else:
        left = 1 - (fitted @ influence).diagonal()
        pairs = np.diag(np.full(49, 49 / 45) if kind == "HC1" else left**-2)
    model = GMSARAR(W, w_error=[], cov_type=kind).fit(features, y)
    scores = influence * residuals
    assert_allclose(
        model.cov_params().iloc[:4, :4], scores @ pairs @ scores.T, rtol=1e-6
    )


def test_with_spatial_errors_hc1_scales_the_errors(columbus):
    plain, scaled = (
        table(GMSARAR(columbus.w, cov_type=kind).fit(columbus.X, columbus.y))[:-1]
        for kind in ("HC0", "HC1")
    )
    ratios = scaled["std_error"] / plain["std_error"]
    assert_allclose(ratios[:-1], np.sqrt(49 / 45))
    # The variance of a quadratic form has the factor twice.
    assert np.sqrt(49 / 45) < ratios["error_coef"] < 49 / 45


@pytest.mark.parametrize("form", ["text", "category", "polars"])
def test_groups_may_have_names(form, columbus):
    y, names = columbus.y.to_numpy(), [f"county {g}" for g in GROUPS]
    model, X = OLS(cov_type=Clustered("group")), columbus.X.assign(group=GROUPS)
    expected, predicted = table(model.fit(X, y)), model.predict(X)
    X = X.assign(group=names)
    if form == "category":
        X = X.astype({"group": "category"})
    elif form == "polars":
        X = pl.DataFrame(X.to_dict("list"))
    assert_allclose(table(model.fit(X, y)), expected)
    assert_allclose(model.predict(X[5:9]), predicted[5:9])
    assert np.isfinite(cross_val_score(model, X, y, cv=KFold(3))).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (OLS(cov_type=Clustered("state")), "'state', which is not in X"),
        (OLS(cov_type=Clustered("one")), "two groups"),
        (OLS(cov_type=Conley(-1, XY)), "positive"),
        (OLS(cov_type=Conley(100, XY)), "whole map"),
        (OLS(cov_type=Conley(5)), "needs coordinates"),
        (OLS(cov_type=Conley(5, XY, kernel="gauss")), "kernel must be"),
        (OLS(cov_type="robust"), "robust=True"),
        (SAR(np.eye(49)[::-1], cov_type=Conley(5, XY)), r"GMSARAR\(w, w_error=\[\]\)"),
        (GMSARAR(np.roll(np.eye(49), 1, 0), cov_type=Conley(5, XY)), r"w_error=\[\]"),
    ],
)
def test_bad_requests(model, message, columbus):
    with pytest.raises(ValueError, match=message):
        model.fit(columbus.located.assign(one=1), columbus.y, ids=range(49))


def test_resamples_that_would_ignore_the_dependence_are_refused(columbus):
    data, conley = (columbus.located, columbus.y), Conley(5, XY)
    with pytest.raises(ValueError, match="Conley"):
        GMSARAR(columbus.w, w_error=[], cov_type=conley).fit(*data).bias_correct()
    with pytest.raises(ValueError, match="Conley"):
        nonnested_test(OLS(cov_type=conley), SAR(columbus.w), *data)


@pytest.mark.filterwarnings("ignore:Fewer than 5 clusters")
def test_two_clusters_allow_an_interval_but_no_joint_test(columbus):
    X = columbus.X.assign(group=GROUPS < 4)
    model = OLS(cov_type=Clustered("group")).fit(X, columbus.y)
    effects = model.what_if(X.assign(INC=X.INC + 1))
    assert_allclose(
        effects.iloc[0, 2:], table(model).loc["INC", ["ci_lower", "ci_upper"]]
    )
    with pytest.raises(ValueError, match="too few clusters"):
        model.wald_test("INC = HOVAL = 0")


@pytest.mark.parametrize(("metric", "cutoff"), [("euclidean", 0.008), ("haversine", 8)])
def test_a_cutoff_that_reaches_no_pair_warns(metric, cutoff, columbus):
    model = OLS(cov_type=Conley(cutoff, ["x", "y"], metric))
    with pytest.warns(SpatialWarning, match="only 0 of 49 places"):
        model.fit(columbus.X.join(columbus.coords), columbus.y)


@pytest.mark.filterwarnings("ignore:The covariance has negative variances")
@pytest.mark.filterwarnings("ignore:Conley's kernel covers")
def test_mended_variances_do_not_depend_on_the_order_of_the_columns():
    # With more columns than places, some variances are zero but for rounding.
    rng = np.random.default_rng(0)
    places = np.c_[np.arange(60) % 6, np.zeros(60)]
    X, y = rng.normal(size=(60, 10)), rng.normal(size=60)
    model = OLS(cov_type=Conley(1.5, [0, 1], kernel="uniform"))
    fits = (model.fit(np.c_[places, x], y).cov_params() for x in (X, X[:, ::-1]))
    forward, backward = (np.diag(one)[1:-1] for one in fits)
    assert_allclose(forward, backward[::-1])
