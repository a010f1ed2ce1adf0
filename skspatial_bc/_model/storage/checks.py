"""Checks that the integer positions in a stored fit are within bounds.

Compiled code trusts a sparse matrix's positions, so a damaged one would end the
process, and NumPy would read a negative one from the other end.
"""

import numpy as np
from numpy.typing import ArrayLike

from skspatial_bc._model.storage import schema


def _require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(
            f"The stored model is damaged: its {what} do not fit the rest of it. "
            "Restore the file from a copy, or fit the model again."
        )


def _check_within(positions: ArrayLike, size: int, what: str) -> None:
    found = np.asarray(positions)
    is_whole = found.dtype.kind in "iu" and found.ndim == 1
    _require(
        not found.size or (is_whole and 0 <= found.min() <= found.max() < size), what
    )


def check_sample(sample: schema.Sample) -> None:
    """Refuse stored training data whose indices or lengths do not fit together."""
    rows, units = sample["rows"], sample["match"]["units"]
    count, width = rows["features"].shape
    size = _checked_size(sample["map"]) or count
    _check_within(units, size, "units")
    _require(len(units) == count and np.diff(np.sort(units)).all(), "units")
    roles = sample["columns"]
    used = roles["regressors"] + roles["durbin"] + roles["variance"] + roles["bases"]
    _check_within(
        used + roles["endogenous"] + roles["instruments"] + roles["sizes"],
        width,
        "columns",
    )
    n_lacking = 0 if rows["lacks_y"] is None else rows["lacks_y"].sum()
    _require(len(rows["y"]) + n_lacking == count, "responses")
    _require(rows["taken"] is None or rows["taken"].sum() == count, "rows")
    every = [rows["labels"], rows["groups"], rows["classes"]]
    every += [sample["match"]["unit_labels"]]
    every += [sample["map"]["ids"], sample["left_out"] and sample["left_out"]["labels"]]
    for labels in filter(None, every):
        _n_labels(labels)
    if sample["formula"] is not None:
        _check_formula(sample["formula"])
    if sample["history"] is not None:
        _check_history(sample["history"])


def _n_labels(labels: schema.Labels) -> int:
    """The length of a stored index, after a check that its codes are within bounds."""
    for level in labels["levels"]:
        if level["codes"] is not None:
            _check_within(level["codes"], len(level["values"]), "labels")
    first = labels["levels"][0]
    return len(first["values"] if first["codes"] is None else first["codes"])


def _checked_size(stored: schema.Map) -> int:
    """Check the stored weights, and count their units, times any periods.

    The count is zero for a cross-section without weights.
    """
    layers, panel = stored["main"] + stored["error"], stored["panel"]
    size = len(layers[0]["starts"]) - 1 if layers else 0
    matrices: list[schema.Matrix] = [*layers]
    for dated in filter(None, (layer["dated"] for layer in layers)):
        _require(_n_labels(dated["periods"]) == len(dated["matrices"]), "weights")
        matrices += dated["matrices"]
    for layer in matrices:
        starts, count = layer["starts"], len(layer["values"])
        _check_within(layer["columns"], size, "weights")
        _check_within(starts, count + 1, "weights")
        _require(len(starts) == size + 1 and (np.diff(starts) >= 0).all(), "weights")
        _require(
            starts[0] == 0 and starts[-1] == count == len(layer["columns"]), "weights"
        )
    if panel is None:
        return size
    _require(size in (0, panel["n_units"]), "units")
    _check_times(panel["times"], n_periods := _n_labels(panel["periods"]))
    return panel["n_units"] * n_periods


def _check_times(times: np.ndarray | None, count: int) -> None:
    if times is not None:
        rises = (np.diff(times, prepend=-1) > 0).all()
        _require(len(times) == count and rises, "periods")


def _check_formula(formula: schema.Formula) -> None:
    if formula["rows"] is not None:
        _check_within(formula["rows"], formula["regressors"]["n_rows"], "rows")
    parts = [formula["response"], formula["regressors"], *formula["others"]]
    for variable in (x for part in filter(None, parts) for x in part["variables"]):
        if variable["levels"] is not None:
            _check_within(variable["values"], len(variable["levels"]), "categories")


def _check_history(history: schema.History) -> None:
    _check_times(history["times"], _n_labels(history["periods"]))
    n_units = _n_labels(history["units"])
    of_rows = history["cells"][history["is_used"] | (history["cells"] != -1)]
    for cells, values in [(of_rows, None), *history["columns"].values()]:
        _require(np.isin(cells // n_units, history["times"]).all(), "cells")
        _require(values is None or _n_labels(values) == len(cells), "lags")
