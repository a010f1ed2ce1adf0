"""Held-out errors, coverage and CPU time, beside boosting and GPBoost.

python -m tests.benchmarks.prediction house elect80
python -m tests.benchmarks.prediction elect80 --only kriging

`house` needs R with spData, or a file from `house.R` as --house. GPBoost's rows need
`pip install gpboost`.
"""

import argparse
import subprocess
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from skspatial_bc import SEM
from skspatial_bc.model_selection import SpatialKFold
from skspatial_bc.preprocessing import CrossFittedTrend
from skspatial_bc.weights import KNNWeights
from tests.support import SHIPPED

XY, NEIGHBOURS, Z_90 = ["coord_x", "coord_y"], 15, 1.6449


def read(name, house):
    path = SHIPPED / "elect80" / "data.csv.gz" if name == "elect80" else house
    if path is None:
        folder = Path(tempfile.mkdtemp())
        files = [folder / part for part in ("table.csv", "links.csv", "places.csv")]
        script = Path(__file__).with_name("house.R")
        subprocess.run(["Rscript", script, *files], check=True, capture_output=True)
        path = files[-1]
    table = pd.read_csv(path).drop(columns="id", errors="ignore")
    return table.drop(columns="y"), table.y


def splits(X, how, seed):
    """Each fifth is held out in turn: at random, or as 8 of 40 blocks."""
    if how == "random":
        yield from KFold(5, shuffle=True, random_state=seed).split(X)
        return
    blocks = [test for _, test in SpatialKFold(40, coords=XY).split(X)]
    for chosen in np.random.default_rng(seed).permutation(40).reshape(5, 8):
        test = np.concatenate([blocks[j] for j in chosen])
        yield np.setdiff1d(np.arange(len(X)), test), test


def trees():
    return HistGradientBoostingRegressor(
        max_iter=300,
        learning_rate=0.05,
        max_features=0.5,
        early_stopping=False,
        random_state=0,
    )


def ours(predictor, *steps, durbin=False):
    def run(X, y, new):
        model = SEM(KNNWeights(NEIGHBOURS, XY), predictor=predictor, durbin=durbin)
        return make_pipeline(*steps, model).fit(X, y).predict(new, return_std=True)

    return run


def boosting(X, y, new):
    return trees().fit(X, y).predict(new), np.nan


def gpboost_with(has_trees):
    def run(X, y, new):
        import gpboost

        field = gpboost.GPModel(
            gp_coords=X[XY].to_numpy(),
            cov_function="exponential",
            gp_approx="vecchia",
            num_neighbors=NEIGHBOURS,
            num_parallel_threads=1,
        )
        asked = {"gp_coords_pred": new[XY].to_numpy(), "predict_var": True}
        if not has_trees:
            old, new = (t.drop(columns=XY).assign(one=1.0).to_numpy() for t in (X, new))
            field.fit(y.to_numpy(), X=old)
            found = field.predict(X_pred=new, predict_response=True, **asked)
            return found["mu"], np.sqrt(found["var"])
        options = {"objective": "regression_l2", "verbose": -1, "num_threads": 1}
        # Plain gradient steps diverge on these data, whose errors are far below one.
        options |= {"learning_rate": 0.05, "leaves_newton_update": True}
        fitted = gpboost.train(options, gpboost.Dataset(X, y), gp_model=field)
        found = fitted.predict(new, pred_latent=False, **asked)
        return found["response_mean"], np.sqrt(found["response_var"])

    return run


TREND = CrossFittedTrend(trees(), random_state=0)
METHODS = {
    "conditional": ours("conditional"),
    "kriging": ours("kriging"),
    "boosting": boosting,
    "trend and kriging": ours("kriging", TREND),
    "the same with durbin": ours("kriging", TREND, durbin=True),
    "trend by blocks": ours(
        "kriging", clone(TREND).set_params(cv=SpatialKFold(20, coords=XY))
    ),
}
if find_spec("gpboost"):
    METHODS |= {
        "GPBoost linear": gpboost_with(False),
        "GPBoost trees": gpboost_with(True),
    }


def measure(run, X, y, train, test):
    start = time.process_time()
    means, deviations = run(X.iloc[train], y.iloc[train], X.iloc[test])
    seconds, errors = time.process_time() - start, y.iloc[test].to_numpy() - means
    covered = np.where(np.isnan(deviations), np.nan, abs(errors) < Z_90 * deviations)
    gaps = KDTree(X[XY].iloc[train]).query(X[XY].iloc[test])[0]
    return {
        "rmse": np.sqrt(np.mean(errors**2)),
        "covered": covered.mean(),
        "farthest fifth": covered[gaps >= np.quantile(gaps, 0.8)].mean(),
        "seconds": seconds,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("data", nargs="+", choices=["house", "elect80"])
    parser.add_argument("--only", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--house", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folds", type=int, default=5, help="how many of the five")
    given = parser.parse_args()
    for name in given.data:
        X, y = read(name, given.house)
        for how in ("random", "blocks"):
            folds = list(splits(X, how, given.seed))[: given.folds]
            for method in given.only:
                with threadpool_limits(1):
                    found = [measure(METHODS[method], X, y, *fold) for fold in folds]
                means = pd.DataFrame(found).mean().round(4).to_dict()
                print(name, how, method, means, flush=True)
