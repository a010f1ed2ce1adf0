"""One row beside LinearRegression's, and kriging on up to a million points.

python -m tests.benchmarks.serving 25000 250000 1000000
"""

import resource
import sys
import time
import timeit

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from skspatial_bc import SEM
from skspatial_bc.weights import KNNWeights

XY = ["east", "north"]


def sales(count, side, rng):
    X = pd.DataFrame(rng.normal(size=(count, 3)), columns=["a", "b", "c"])
    X[XY] = rng.uniform(0, side, (count, 2))
    field = np.sin(X.east / 3) + np.cos(X.north / 5)
    return X, X.a - X.b + field + rng.normal(size=count)


def one_row(model, row, **options):
    runs = timeit.repeat(lambda: model.predict(row, **options), number=20, repeat=5)
    return min(runs) / 20 * 1000


if __name__ == "__main__":
    for size in map(int, sys.argv[1:]):
        rng = np.random.default_rng(0)
        (X, y), (new, _) = (sales(n, size**0.5, rng) for n in (size, size // 10))
        start = time.process_time()
        model = SEM(KNNWeights(15, XY), predictor="kriging").fit(X, y)
        model.predict(new, return_std=True)
        seconds = time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        own = one_row(model, new[:1], return_std=True)
        plain = one_row(LinearRegression().fit(X, y), new[:1])
        print(
            f"{size:,} points and a tenth more: {seconds:.1f} s, {peak:.2f} GB", end=""
        )
        print(f"; one row {own:.1f} ms, LinearRegression {plain:.1f} ms", flush=True)
