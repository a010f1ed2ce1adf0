"""Bias, error and test sizes of corrected fits, on real maps under three error laws.

python -m tests.benchmarks.robust_sizes columbus 2000 sar sem sarar
python -m tests.benchmarks.robust_sizes columbus 2000 diagnostics cox
"""

import sys
import warnings

import numpy as np
import pandas as pd

from skspatial_bc import OLS, SAR
from skspatial_bc.model_selection import nonnested_test
from tests.heteroskedastic import LAWS, world
from tests.support import KINDS, load

WEIGHTS = {"columbus": ("contiguity", "knn4"), "boston": ("soi", "knn5")}
N_BOOT = 199


def outcome(model, truth, total):
    """The errors, and which intervals miss; the last is that of a total impact."""
    frame, impact = model.summary().to_frame()[:-1], model.impacts().iloc[0]
    covered = truth[:-1].between(frame.ci_lower, frame.ci_upper)
    covers_total = impact.total_ci_lower <= total <= impact.total_ci_upper
    return frame.estimate - truth[:-1], ~covered, covers_total


def estimates(kind, X, y, w, law, n_samples):
    plain = kind(w)
    truth, draw = world(plain, X, y, law)
    total, k = plain.impacts().total.iloc[0], X.shape[1] + 1
    for robust in (False, True):
        runs = []
        for seed in range(n_samples):
            model = kind(
                w, robust=robust, bias_order=2, n_boot=N_BOOT, random_state=seed
            )
            runs.append(outcome(model.fit(X, draw(seed)), truth, total))
        errors, misses, covers = (np.array(part) for part in zip(*runs, strict=True))
        sizes, rmse = misses.mean(axis=0), np.sqrt((errors**2).mean(axis=0))
        yield {
            "robust": robust,
            "bias": errors.mean(axis=0)[k:].round(4),
            "rmse": rmse[k:].round(4),
            "slope rmse": rmse[1].round(5),
            "size, spatial": sizes[k:].round(4),
            "size, others": np.round([sizes[:k].min(), sizes[:k].max()], 4),
            "total covered": covers.mean().round(3),
        }


def diagnostics(X, y, w, law, n_samples):
    _, draw = world(OLS(w), X, y, law)
    for robust in (False, True):
        model = OLS(w, robust=robust)
        runs = [model.fit(X, draw(s)).diagnostics().p_value for s in range(n_samples)]
        sizes = (pd.DataFrame(runs) < 0.05).mean()[1:7].round(3)
        yield {"robust": robust, **sizes}


def cox(X, y, w, rival, law, n_samples):
    _, draw = world(SAR(w), X, y, law)
    for robust in (False, True):
        models = SAR(w, robust=robust), SAR(rival, robust=robust)
        tests = (
            nonnested_test(*models, X, draw(seed), n_boot=19, random_state=seed)
            for seed in range(n_samples)
        )
        yield {"robust": robust, "size": np.mean([t.p_value <= 0.05 for t in tests])}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, n_samples, *studies = sys.argv[1:]
    X, y, w = load(name, WEIGHTS[name][0])
    data = X.to_numpy(), y.to_numpy(), w
    for study in studies:
        for law in LAWS:
            if study == "diagnostics":
                rows = diagnostics(*data, law, int(n_samples))
            elif study == "cox":
                rows = cox(*data, load(name, WEIGHTS[name][1])[2], law, int(n_samples))
            else:
                rows = estimates(KINDS[study], *data, law, int(n_samples))
            for row in rows:
                cells = (f"{key} {value}" for key, value in row.items())
                print(name, study, law, *cells, sep="; ", flush=True)
