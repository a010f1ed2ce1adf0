"""Resident memory over twenty threaded corrections of each model. It needs Linux."""

import argparse
import gc
import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV, KFold

from skspatial_bc import GMSARAR, SAR, SARAR, SEM, SMA
from skspatial_bc import simulation as sim

KINDS = {kind.__name__: kind for kind in (SAR, SEM, SARAR, SMA, GMSARAR)}
CASES = [*KINDS, "unobserved", "search"]


def resident_megabytes():
    gc.collect()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def one_call(case, n_units):
    """The work to repeat, with enough resamples to occupy both threads."""
    w = sim.queen_layout(n_units)
    X = pd.DataFrame(sim.independent_regressors(n_units, random_state=0))
    X.columns = ["a", "b"]
    truth = {"intercept": 1, "a": 1, "b": -1, "lag_coef": 0.4, "error_coef": 0.3}
    y = pd.Series(np.asarray(sim.make_sampler(SARAR(w), X, truth)(1)))
    if case == "search":
        folds = KFold(2, shuffle=True, random_state=0)
        model = SEM(w, n_boot=9, random_state=0)
        search = GridSearchCV(model, {"bias_order": [2]}, cv=folds, n_jobs=2)
        return lambda: search.set_params(refit=False).fit(X, y)
    if case == "unobserved":
        X, y = X[X.index % 10 > 0], y[y.index % 10 > 0]
    model = KINDS.get(case, SAR)(w, n_boot=52, n_jobs=2).fit(X, y)
    return lambda: model.bias_correct(random_state=0)


def measure(case, n_units, n_calls):
    """A row of the table. The growth leaves out the calls that fill the caches."""
    call, sizes = one_call(case, n_units), []
    start = time.perf_counter()
    with joblib.parallel_config(backend="threading"):
        for _ in range(n_calls):
            call()
            sizes.append(resident_megabytes())
    seconds = (time.perf_counter() - start) / n_calls
    later = sizes[n_calls // 4 :]
    growth = np.polyfit(range(len(later)), later, 1)[0]
    return (
        f"| {case} | {sizes[0]:.0f} | {sizes[-1]:.0f} | {growth:.1f} | {seconds:.2f} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=", ".join(CASES))
    parser.add_argument("--units", type=int, default=22_500)
    parser.add_argument("--calls", type=int, default=20)
    options = parser.parse_args()
    print("| case | MB after the first call | after the last | MB a call | seconds |")
    print("|---|---|---|---|---|")
    for name in options.cases:
        # A new process, so that one case cannot reuse what another has freed.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            row = pool.submit(measure, name, options.units, options.calls)
            print(row.result(), flush=True)
