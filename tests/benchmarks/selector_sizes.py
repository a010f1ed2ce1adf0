"""How often the selector rejects, and how often it chooses, a true model.

python -m tests.benchmarks.selector_sizes 1000 holes populations both

The map is that of North Carolina's 100 counties, with their births of 1974 for
populations (Cressie 1993, as libpysal ships them).
"""

import sys
import warnings

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.pipeline import Pipeline

from skspatial_bc import SAR, SEM
from skspatial_bc.model_selection import NonNestedSelector
from tests.support import nearest, rows_to_one

LAG, MISSING, N_BOOT = 0.6, 30, 99


def counties():
    shapes = gpd.read_file(libpysal.examples.get_path("sids2.shp"))
    queen = libpysal.graph.Graph.build_contiguity(shapes, rook=False).sparse.toarray()
    points = shapes.set_crs(4267, allow_override=True).to_crs(32119).centroid
    knn = nearest(points.get_coordinates().to_numpy(), 5)
    return queen, knn, shapes["BIR74"].to_numpy()


def verdict(case, queen, knn, births, seed):
    """The true model, a lag on queen contiguity, is the first of four candidates."""
    rng = np.random.default_rng(seed)
    weights = births / np.median(births) if case in ("populations", "both") else None
    X, noise = rng.normal(size=(100, 2)), rng.normal(size=100)
    noise /= 1 if weights is None else np.sqrt(weights)
    y = np.linalg.solve(np.eye(100) - LAG * rows_to_one(queen), 1 + X @ [1, -1] + noise)
    if case in ("holes", "both"):
        y[rng.choice(100, MISSING, replace=False)] = np.nan
    models = [kind(nan_policy="omit") for kind in (SAR, SEM)]
    grid = {"model": models, "model__w": [queen, knn]}
    selector = NonNestedSelector(
        Pipeline([("model", SAR())]), grid, n_boot=N_BOOT, random_state=seed
    )
    with warnings.catch_warnings(action="ignore"):
        table = selector.fit(X, y, sample_weight=weights).results_
    return {
        "rejected": not table.survives[0],
        "chosen": selector.best_index_ == 0,
        "chosen by BIC": table.bic.idxmin() == 0,
        "sole survivor": list(selector.survivors_) == [0],
        "a false sole survivor": table.survives.sum() == 1 and not table.survives[0],
    }


if __name__ == "__main__":
    n_samples, the_map = int(sys.argv[1]), counties()
    for case in sys.argv[2:]:
        tasks = (delayed(verdict)(case, *the_map, seed) for seed in range(n_samples))
        rates = pd.DataFrame(Parallel(-1)(tasks)).mean()
        print(case, rates.round(3).to_dict(), flush=True)
