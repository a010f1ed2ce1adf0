"""What awkward inputs cost, in fits with their summary of a plain model of equal size.

python -m tests.benchmarks.costs [names]
"""

import sys
import time
import warnings
from dataclasses import replace

from skspatial_bc import OLS, SAR, SARAR, SEM
from skspatial_bc._numerics.linalg.matrix import clear_cache
from skspatial_bc.datasets import load_elect80
from skspatial_bc.model_selection import NonNestedSelector
from skspatial_bc.pipeline import Pipeline
from tests.benchmarks.growth_studies import STEPS, Study


def seconds(work):
    """The least CPU time of as many cold runs as fit in three seconds."""
    times = []
    while sum(times) < 3:
        clear_cache()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def timed(name, study, step="fit"):
    model = study.model(name).fit(study.table)
    return seconds(lambda: STEPS[step](model, study))


def effects(name, study):
    return timed(name, study, "marginal_effects"), timed(name, study)


def beside(name, plain, study, **plain_sizes):
    return timed(name, study), timed(plain, replace(study, **plain_sizes))


def selector():
    data, other = load_elect80(), load_elect80("knn4").w
    grid = {"model": [kind(w) for kind in (SAR, SEM, SARAR) for w in (data.w, other)]}
    search = NonNestedSelector(Pipeline([("model", OLS())]), grid, random_state=0)
    plain = seconds(lambda: str(SAR(data.w).fit(data.X, data.y).summary()))
    return seconds(lambda: search.fit(data.X, data.y)), plain


MAP, PANEL = Study(10_000), Study(3000, periods=10)
LATER = Study(900, periods=10, horizon=120)
COSTS = {
    "120 columns": lambda: effects("SAR", replace(MAP, columns=120)),
    "250 levels": lambda: effects("SAR", replace(MAP, levels=250)),
    "horizon": lambda: effects("dynamic", replace(LATER, memory=0.3)),
    "persistent": lambda: effects("dynamic", replace(LATER, memory=0.45)),
    "Conley": lambda: beside("panel Conley", "panel OLS", Study(100, periods=400)),
    "repeat sales": lambda: beside(
        "panel OLS", "panel OLS", Study(1200, periods=800, sales=2), periods=2
    ),
    "one place": lambda: beside(
        "nearest", "nearest", Study(8100, coincident=2500), coincident=0
    ),
    "two matrices": lambda: beside("two matrices", "SAR", MAP),
    "SMA": lambda: beside("SMA", "SEM", MAP),
    "random effects": lambda: beside("random effects", "panel SARAR", PANEL),
    "a fifth absent": lambda: beside(
        "panel SARAR", "panel SARAR", replace(PANEL, holes=0.2), holes=0
    ),
    "selector": selector,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("input | seconds | plain fit | fits")
    for name in sys.argv[1:] or COSTS:
        cost, plain = COSTS[name]()
        print(f"{name} | {cost:.3g} | {plain:.3g} | {cost / plain:.1f}", flush=True)
