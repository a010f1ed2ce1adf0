"""How time and memory grow when one size is ten times the usual. On Linux.

python -m tests.benchmarks.growth                     every direction
python -m tests.benchmarks.growth holes --models SAR --all

A power of 1 is ten times the cost, and 2 a hundred times. For each model it prints the
fit and the step that grows fastest, or with --all every step. A star marks a step that
grows faster than both the power 1.3 and its job.
"""

import argparse
import multiprocessing
import re
import resource
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skspatial_bc._numerics.linalg.matrix import clear_cache
from tests.benchmarks.growth_studies import CASES, FURTHER_STEPS, STEPS, Study

MEMORY_CAP = 12 * 2**30
STEEPEST = 1.3
# Where the job itself grows faster: each candidate is tested against each other.
JOBS = {("candidates", "selector"): 2.3}


class Cost(NamedTuple):
    seconds: float
    megabytes: float


# Less than this is noise, and counts as this much.
LEAST = Cost(0.02, 10)


def megabytes(name):
    status = Path("/proc/self/status").read_text()
    return int(re.search(rf"{name}:\s+(\d+)", status)[1]) / 2**10


def cost_of(step, model, study):
    """The CPU time of one step, and how far it raises the memory in use."""
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, start = megabytes("VmRSS"), time.process_time()
    step(model, study)
    return Cost(time.process_time() - start, megabytes("VmHWM") - before)


def _run(name, study, steps, answer):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP,) * 2)
    model, _ = study.model(name), study.later
    # Costs of a first call, as of imports, would make the usual size look dear.
    small = Study(units=200)
    STEPS["fit"](small.model("SAR"), small)
    clear_cache()
    for label, step in steps.items():
        try:
            answer.send((label, cost_of(step, model, study)))
        except Exception as error:
            is_lacking = isinstance(error, AttributeError) and error.obj is model
            answer.send((label, None if is_lacking else repr(error)[:90]))


def costs(name, study, steps, patience):
    """Each step's cost or its error, in turn, in a process of their own."""
    answer, asked = multiprocessing.Pipe()
    context = multiprocessing.get_context("fork")
    child = context.Process(target=_run, args=(name, study, steps, asked))
    child.start()
    found = {}
    while len(found) < len(steps) and answer.poll(patience):
        found.update([answer.recv()])
    child.kill()
    return {label: found.get(label, "no answer") for label in steps}


def rows(case, patience, shows_all):
    steps = STEPS | {label: FURTHER_STEPS[label] for label in case.further}
    steps["bias_correct"] = steps.pop("bias_correct")  # last, as it changes the model
    usual, grown = (
        costs(case.model, s, steps, patience) for s in (case.study, case.grown)
    )
    measured = [x for x in steps if {type(usual[x]), type(grown[x])} == {Cost}]
    powers = {
        x: np.log10(np.maximum(grown[x], LEAST) / np.maximum(usual[x], LEAST))
        for x in measured
    }
    steepest = max(powers, key=lambda x: powers[x][0], default=None)
    for label in steps:
        if label not in powers:
            # A step that is refused at both sizes has no growth.
            if grown[label] != usual[label]:
                yield label, f"{usual[label]} / {grown[label]}", "*"
            elif grown[label]:
                yield label, grown[label]
            continue
        is_marked = powers[label].max() > JOBS.get((case.direction, label), STEEPEST)
        if shows_all or is_marked or label in ("fit", steepest):
            (t0, m0), (t1, m1), (of_time, of_memory) = (
                usual[label],
                grown[label],
                powers[label],
            )
            of_time = f"{t0:.2f} to {t1:.2f}", f"{of_time:.2f}"
            yield (
                label,
                *of_time,
                f"{m0:.0f} to {m1:.0f}",
                f"{of_memory:.2f}",
                "*" * int(is_marked),
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directions", nargs="*")
    parser.add_argument("--models", nargs="+")
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--patience", type=float, default=200, help="seconds a step")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print("direction | model | step | seconds | power | MB | power |")
    for case in CASES:
        is_asked = case.direction in (given.directions or [case.direction])
        if is_asked and case.model in (given.models or [case.model]):
            for row in rows(case, given.patience, given.all):
                print(case.direction, case.model, *row, sep=" | ", flush=True)
