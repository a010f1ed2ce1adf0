"""The benchmark's data sets, as files that every tool reads."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import skspatial_bc
from skspatial_bc import SARAR
from skspatial_bc import simulation as sim

HERE = Path(__file__).parent
SHIPPED = Path(skspatial_bc.__file__).parent / "datasets" / "data"
REAL = {
    "columbus": (SHIPPED / "columbus", "contiguity"),
    "columbus_knn4": (SHIPPED / "columbus", "knn4"),
    "boston": (HERE.parent / "data" / "boston", "soi"),
    "boston_cox": (HERE.parent / "data" / "boston_cox", "knn5"),
    "boston_cox_rival": (HERE.parent / "data" / "boston_cox", "delaunay"),
    "elect80_queen": (SHIPPED / "elect80", "queen"),
    "elect80_knn4": (SHIPPED / "elect80", "knn4"),
}
# The other weights of tests between models.
RIVALS = {
    "columbus": "columbus_knn4",
    "boston_cox": "boston_cox_rival",
    "elect80_queen": "elect80_knn4",
}
SIMULATED = {
    "lattice_100k": 100_000,
    "network_100k": 100_000,
    "lattice_1m": 1_000_000,
    "lattice_5m": 5_000_000,
}


def random_network(n):
    """Eight links a unit on average, between units drawn at random."""
    ends = np.random.default_rng(0).integers(n, size=(2, 4 * n))
    ends = ends[:, ends[0] != ends[1]]
    links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n, n))
    return (links + links.T).astype(bool).astype(float)


def write(name, folder):
    """Write <name>.csv and <name>-links.csv, unless they are there."""
    table_path, links_path = folder / f"{name}.csv", folder / f"{name}-links.csv"
    if links_path.exists():
        return
    if name == "house":
        command = [shutil.which("Rscript"), HERE / "house.R", table_path, links_path]
        subprocess.run(command, check=True, capture_output=True)
        return
    if name in REAL:
        source, weights = REAL[name]
        table = pd.read_csv(source / "data.csv.gz")
        table = table.drop(columns=["id", "coord_x", "coord_y"])
        links = pd.read_csv(source / f"{weights}.csv.gz")
    else:
        layout = random_network if name.startswith("network") else sim.queen_layout
        w = layout(SIMULATED[name])
        X = sim.independent_regressors(SIMULATED[name], random_state=0)
        truth = {"intercept": 1, "x0": 1, "x1": -1, "lag_coef": 0.5}
        y = sim.make_sampler(SARAR(w, w_error=[]), X, truth)(1)
        table = pd.DataFrame({"y": y, "x0": X[:, 0], "x1": X[:, 1]})
        links = pd.DataFrame(np.transpose(w.nonzero()), columns=["focal", "neighbor"])
    table.to_csv(table_path, index=False)
    links.to_csv(links_path, index=False)


def read(name, folder):
    """X, y and binary weights: a libpysal W, or if simulated a sparse matrix."""
    from libpysal.weights import WSP

    table = pd.read_csv(folder / f"{name}.csv")
    links = pd.read_csv(folder / f"{name}-links.csv")
    entries = np.ones(len(links)), (links.focal, links.neighbor)
    w = sparse.csr_matrix(entries, shape=(len(table),) * 2)
    if name not in SIMULATED:
        w = WSP(w).to_W(silence_warnings=True)
    return table.drop(columns="y"), table.y, w


if __name__ == "__main__":
    write(sys.argv[1], Path(sys.argv[2]))
