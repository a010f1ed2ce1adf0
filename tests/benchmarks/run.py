"""Time skspatial_bc, spreg and spatialreg in one run, on Linux.

Needs the test extra, and R with spatialreg, spdep, spData and jsonlite. Each tool
and data set gets a process of its own, under a memory cap.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from data import HERE, RIVALS, write

MEMORY_CAP = 16 * 2**30
MODELS = ["SAR", "SEM", "SARAR"]
ON_COUNTIES = ["correct", "folds", "sarar_folds", "selector"]
ON_COUNTIES += ["variances", "wild", "all_pairs"]
# The number of units, then the tasks of skspatial_bc, spreg and spatialreg.
PLAN = {
    "columbus": (49, [*MODELS, "correct", "selector"], MODELS[:2], MODELS),
    "boston": (506, MODELS, MODELS[:2], MODELS),
    "boston_cox": (506, ["cox", "selector"], [], ["SARAR"]),
    "elect80_queen": (3107, [*MODELS, *ON_COUNTIES], MODELS[:2], MODELS),
    # Moments are compared here: with islands, spreg has fewer instruments than we do.
    "elect80_knn4": (3107, [*MODELS, "GMSARAR"], ["GMSARAR"], MODELS),
    "house": (25_357, [*MODELS, "GMSARAR", "correct", "solve"], ["GMSARAR"], MODELS),
    "lattice_100k": (100_000, MODELS[:2], [], MODELS[:2]),
    "network_100k": (100_000, ["SAR"], [], []),
    "lattice_1m": (1_000_000, ["SAR"], [], []),
    "lattice_5m": (5_000_000, ["SAR"], [], []),
}
TOOLS = ["skspatial_bc", "spreg", "spatialreg"]
# Tasks that the peers lack, and the fits that they are held against.
YARDSTICKS = {
    "correct": ("bias_correct(), 999 resamples", "SAR", 999),
    "folds": ("5-fold cross-validation", "SAR", 3),
    "cox": ("cox_a, 199 resamples", "SARAR", 20),
    "sarar_folds": ("5-fold cross-validation of SARAR", "SARAR", 1),
    "selector": ("selector over 6 candidates", "SARAR", 40),
}
LABELS = {
    "solve": "999 bare sparse solves",
    "variances": "HeteroskedasticSAR, corrected",
    "wild": "GMSARAR, corrected",
    "all_pairs": "SAR, inverse distances of all pairs",
}


def measure(tool, folder, name, tasks):
    start = (
        ["Rscript", HERE / "measure.R"]
        if tool == "spatialreg"
        else [sys.executable, HERE / "measure.py", tool]
    )
    child = subprocess.Popen(
        [*start, folder, name, *tasks],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP,) * 2),
    )
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{tool} failed on {name}")
    runs = json.loads(output.splitlines()[-1])
    return {
        task: {**run, "megabytes": usage.ru_maxrss / 1024} for task, run in runs.items()
    }


def row(name, task, runs):
    own = runs[TOOLS[0]][task]
    label, peer_task, count = YARDSTICKS.get(task, (LABELS.get(task, task), task, 1))
    peers = {
        tool: runs[tool][peer_task] for tool in TOOLS[1:] if peer_task in runs[tool]
    }
    if task in YARDSTICKS:
        label += f", against {count} {peer_task} fit{'s' * (count > 1)}"
    gaps = [
        np.abs(np.subtract(own["estimates"], peer["estimates"])).max()
        for peer in peers.values()
        if task not in YARDSTICKS
    ]
    if max(gaps, default=0) > 1e-4:
        raise RuntimeError(f"The estimates of {task} on {name} differ by {max(gaps)}")
    seconds = [
        f"{count * peers[tool]['seconds']:.4g}" if tool in peers else ""
        for tool in TOOLS[1:]
    ]
    fastest = min((peer["seconds"] for peer in peers.values()), default=None)
    ratio = f"{count * fastest / own['seconds']:.1f}" if fastest else ""
    memory = " / ".join(
        f"{run['megabytes']:.0f}" if run else "–"
        for run in (own, *map(peers.get, TOOLS[1:]))
    )
    cells = (
        name,
        label,
        f"{own['seconds']:.3g}",
        *seconds,
        ratio,
        f"{max(gaps):.0e}" if gaps else "",
        memory,
    )
    return "| " + " | ".join(cells) + " |"


def plot(results, path):
    _, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    for tool, marker in zip(TOOLS, "osD", strict=True):
        points = [
            (PLAN[name][0], runs[tool]["SAR"]["seconds"])
            for name, runs in results.items()
            if "SAR" in runs[tool] and name not in ("elect80_knn4", "network_100k")
        ]
        ax.loglog(*np.reshape(points, (-1, 2)).T, marker=marker, label=tool)
    ax.set(xlabel="Units", ylabel="Seconds", title="A SAR fit with standard errors")
    ax.legend()
    plt.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(PLAN)}")
    parser.add_argument("--plot", type=Path, help="where to save time against size")
    parser.add_argument("--data", type=Path, help="a folder to keep the data in")
    options, results = parser.parse_args(), {}
    header = "data", "task", *TOOLS, "times faster", "largest gap", "peak MB"
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.data or Path(scratch)
        for rival in RIVALS.values():
            write(rival, folder)
        for name in options.names or PLAN:
            # In a process of its own, or the children would inherit its peak memory.
            subprocess.run([sys.executable, HERE / "data.py", name, folder], check=True)
            results[name] = runs = {
                tool: measure(tool, folder, name, tasks) if tasks else {}
                for tool, tasks in zip(TOOLS, PLAN[name][1:], strict=True)
            }
            print(
                "\n".join(row(name, task, runs) for task in runs[TOOLS[0]]), flush=True
            )
    if options.plot:
        plot(results, options.plot)


if __name__ == "__main__":
    main()
