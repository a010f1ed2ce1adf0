"""A long run: python -m tests.combinations FIRST_SEED COUNT"""

import argparse
import sys

from joblib import Parallel, delayed

from tests.combinations.checks import report
from tests.combinations.drawing import at_random


def report_on(seed):
    return seed, report(at_random(seed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first_seed", type=int)
    parser.add_argument("count", type=int)
    given = parser.parse_args()
    seeds, n_failed = range(given.first_seed, given.first_seed + given.count), 0
    for seed, text in Parallel(-1, return_as="generator")(
        map(delayed(report_on), seeds)
    ):
        if text:
            n_failed += 1
            print(f"Seed {seed}\n{text}\n", flush=True)
    print(f"{n_failed} of {given.count} draws found a fault that is not known.")
    sys.exit(bool(n_failed))
