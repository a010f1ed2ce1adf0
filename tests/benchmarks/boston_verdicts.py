"""Jin and Lee's Table 11 on the Boston tracts: p-values, and the paper's verdicts."""

import tempfile
from pathlib import Path

from data import read, write

from skspatial_bc import SARAR
from skspatial_bc.model_selection import nonnested_test

# Whether the paper rejects Delaunay, then five nearest neighbours: each by the
# asymptotic p-value, and by the bootstrap.
PAPER = {
    "cox_o": (True, True, False, False),
    "cox_a": (True, True, False, False),
    "j1": (False, False, True, False),
    "j2": (True, True, False, False),
    "j1a": (True, True, True, False),
    "j2a": (True, True, False, False),
    "aug": (True, True, False, False),
    "wald": (True, True, True, True),
    "score": (True, True, True, True),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder, names = Path(scratch), ("boston_cox_rival", "boston_cox")
        for name in names:
            write(name, folder)
        (X, y, delaunay), (_, _, knn) = (read(name, folder) for name in names)
    options = {"method": list(PAPER), "n_boot": 99, "random_state": 0, "n_jobs": -1}
    both_ways = [
        nonnested_test(SARAR(null), SARAR(rival), X, y, **options)
        for null, rival in ((delaunay, knn), (knn, delaunay))
    ]
    nulls = ("Delaunay", "5 nearest")
    header = [
        f"{null}, {kind}" for null in nulls for kind in ("asymptotic", "bootstrap")
    ]
    print(f"| method | {' | '.join(header)} |\n" + "|---" * 5 + "|")
    for method, verdicts in PAPER.items():
        found = [tests[method] for tests in both_ways]
        p_values = [
            p for test in found for p in (test.p_value_asymptotic, test.p_value)
        ]
        cells = [
            f"{p:.2f} [{'rejected' if rejected else 'kept'}]"
            for p, rejected in zip(p_values, verdicts, strict=True)
        ]
        print(f"| {method} | {' | '.join(cells)} |")
