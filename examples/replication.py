"""What the replicate_*.py scripts share: their options, and their tables."""

import argparse

import numpy as np
import pandas as pd

from skspatial_bc.simulation import monte_carlo


def main(description, tables):
    """Run the tables asked for. `tables` maps a name to (function, samples)."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}")
    parser.add_argument("--samples", type=int, help="samples a cell")
    parser.add_argument("--jobs", type=int, default=-1, help="joblib workers")
    options = parser.parse_args()
    for name in options.tables or tables:
        table, samples = tables[name]
        samples = options.samples or samples

        def run(experiment, samples=samples):
            return monte_carlo(experiment, samples, random_state=0, n_jobs=options.jobs)

        print(f"\n{table.__doc__} {samples:,} samples a cell.\n")
        for i, row in enumerate(table(run)):
            if i == 0:
                print("| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
            print("| " + " | ".join(map(str, row.values())) + " |", flush=True)


def beside(values, paper=None, digits=3):
    """Our mean, its Monte Carlo error, and the paper's figure in brackets."""
    values = pd.Series(values, dtype=float)
    ours = f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"
    return ours if paper is None else f"{ours} [{paper:.{digits}f}]"


def rmse(errors, paper=None):
    ours = f"{np.sqrt(np.mean(np.square(errors))):.3f}"
    return ours if paper is None else f"{ours} [{paper:.3f}]"
