"""Jin and Lee's Table 11 on the Boston tracts: p-values, and the paper's verdicts."""

import tempfile
from pathlib import Path

from data import read, write

from skspatial_bc import SARAR
from skspatial_bc.model_selection import nonnested_test

# Whether the paper's bootstrap rejects Delaunay, and five nearest neighbours.
PAPER = {
    "cox_o": (True, False),
    "cox_a": (True, False),
    "j1": (False, False),
    "j2": (True, False),
    "j1a": (True, False),
    "j2a": (True, False),
    "aug": (True, False),
    "wald": (True, True),
    "score": (True, True),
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
    print("| method | null: Delaunay | null: 5 nearest |\n|---|---|---|")
    for method, verdicts in PAPER.items():
        cells = [
            f"{tests[method].p_value:.2f} [{'rejected' if rejected else 'kept'}]"
            for tests, rejected in zip(both_ways, verdicts, strict=True)
        ]
        print(f"| {method} | {' | '.join(cells)} |")
