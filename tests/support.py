"""Data for the tests, and dense versions of the models to check against."""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from libpysal.weights import W
from scipy import optimize, sparse, stats
from scipy.spatial import KDTree

import skspatial_bc
from skspatial_bc import (
    GMSARAR,
    OLS,
    SAR,
    SARAR,
    SEM,
    SMA,
    BoxCoxRegression,
    HeteroskedasticSAR,
    SpatialBinomial,
    SpatialFayHerriot,
    SpatialPoisson,
    SpatialProbit,
)
from skspatial_bc._data.weights.places import Places
from skspatial_bc._data.weights.rules import links_by_rule

DATA = Path(__file__).parent / "data"
SHIPPED = Path(skspatial_bc.__file__).parent / "datasets" / "data"
KINDS = {"sar": SAR, "sem": SEM, "sarar": SARAR, "sma": SMA}
SPATIAL = [SAR, SEM, SMA, SARAR, GMSARAR, HeteroskedasticSAR]
WITH_WEIGHTS = [OLS, *SPATIAL]
ALL = [*WITH_WEIGHTS, BoxCoxRegression]
FIELDS = [SpatialPoisson, SpatialBinomial, SpatialFayHerriot, SpatialProbit]
NUMBER = re.compile(r"-?\d+(?:\.(\d+))?(?:e([-+]\d+))?")


def build(kind, w, **options):
    return kind(**options) if kind is BoxCoxRegression else kind(w, **options)


def quick_for(chosen, kinds):
    """All kinds as parameters, of which the quick loop runs only the chosen ones."""
    slow = pytest.mark.slow
    return [
        kind if kind in chosen else pytest.param(kind, marks=slow) for kind in kinds
    ]


def with_ids(columbus, ids):
    neighbours = {
        ids[i]: [ids[j] for j in js] for i, js in columbus.w.neighbors.items()
    }
    return W(neighbours, id_order=list(ids))


@cache
def reference(name):
    is_general = name in ("dense", "further")
    path = DATA / (f"{name}_reference.json" if is_general else f"{name}/reference.json")
    return json.loads(path.read_text())


def load(name, weights):
    folder = (SHIPPED if (SHIPPED / name).exists() else DATA) / name
    table = pd.read_csv(folder / "data.csv.gz", index_col="id")
    links = pd.read_csv(folder / f"{weights}.csv.gz")
    entries = np.ones(len(links)), (links.focal, links.neighbor)
    w = sparse.csr_array(entries, shape=(len(table),) * 2)
    return table.drop(columns=["y", "coord_x", "coord_y"]), table.y, w


def rows_to_one(w):
    w = w.toarray() if sparse.issparse(w) else np.asarray(w, float)
    return w / np.maximum(w.sum(axis=1, keepdims=True), 1e-300)


def nearest(points, k):
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    w = np.zeros_like(distances)
    np.put_along_axis(w, distances.argsort(axis=1)[:, 1 : k + 1], 1, axis=1)
    return w


def nearest_links(n, ranks):
    """Sparse one-way weights among random points: each one's neighbours of `ranks`."""
    points = np.random.default_rng(0).uniform(size=(n, 2))
    found = KDTree(points).query(points, [1 + rank for rank in ranks])[1]
    ends = np.arange(n).repeat(len(ranks)), found.ravel()
    return sparse.csr_array((np.full(found.size, 1 / len(ranks)), ends), (n, n))


def random_links(n, per_unit):
    """Symmetric links between units drawn at random."""
    ends = np.random.default_rng(0).integers(n, size=(2, per_unit * n))
    ends = ends[:, ends[0] != ends[1]]
    links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n, n))
    return (links + links.T).astype(bool).astype(float)


def simulate(W, lag=0.0, error=0.0, seed=0, noise=1.0):
    """X and y of a SARAR model with this very W."""
    rng, identity = np.random.default_rng(seed), np.eye(len(W))
    X = rng.normal(size=(len(W), 2))
    u = np.linalg.solve(identity - error * W, noise * rng.normal(size=len(W)))
    return X, np.linalg.solve(identity - lag * W, 1 + X @ [1, -1] + u)


def with_ones(X):
    return np.column_stack([np.ones(len(X)), X])


def dense_profile(y, X, A, E):
    """The concentrated log-likelihood of ε = E(Ay - Xβ)."""
    rest = E @ A @ y - E @ X @ np.linalg.lstsq(E @ X, E @ A @ y)[0]
    return (
        stats.norm.logpdf(rest, scale=np.sqrt(np.mean(rest**2))).sum()
        + (np.linalg.slogdet(E @ A)[1])
    )


def brute_force(log_likelihood, start):
    """The maximum by a search without derivatives."""
    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 40_000, "adaptive": True}
    found = optimize.minimize(
        lambda x: -log_likelihood(x), start, method="Nelder-Mead", options=options
    )
    return found.x, -found.fun


def table(model, **options):
    return model.summary(**options).to_frame()


def spatial_rows(model):
    """The estimates and t-ratios that no change of units may move."""
    frame = table(model)
    return frame.loc[
        frame.index.str.match("(lag|error)_coef|power"), ["estimate", "statistic"]
    ]


def assert_same_text(found, right):
    """But for last digits, which another platform may round the other way."""
    if NUMBER.findall(found) == NUMBER.findall(right):
        assert NUMBER.sub("#", found) == NUMBER.sub("#", right)
    assert NUMBER.sub("#", found).split() == NUMBER.sub("#", right).split()
    for own, stated in zip(*map(NUMBER.finditer, (found, right)), strict=True):
        last_digit = 10.0 ** (int(stated[2] or 0) - len(stated[1])) if stated[1] else 0
        tolerance = 1.01 * last_digit + 1e-8
        assert float(own[0]) == pytest.approx(float(stated[0]), 1e-4, tolerance), right


def links_of(rule, points, others=None):
    return links_by_rule(rule, Places(points, rule.metric), others)
