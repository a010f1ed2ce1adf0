"""Upgrades from earlier storage formats. They use none of the live classes."""

from typing import Any, TypeAlias

import numpy as np

from skspatial_bc._model.storage import schema

# What a user's pickle holds, which nothing has vouched for yet.
Stored: TypeAlias = Any

# Formats 1 and 2 are the same tagged tree. Format 1 lacks these fields.
_NEW_IN_2: dict[str, dict[str, object]] = {
    "record": {"raw_scores": False},
    "sample": dict.fromkeys(["weights", "dependence", "formula", "lacks_y", "taken"]),
    "match": {"overruled_index": False, "periods": None},
    "geography": {"cells": None},
    "layer": {"borrows_ids": False},
    "correction": {"doubt": "", "n_refits": 0},
}
_CORRECTION_IN_2 = {"noise": None, "is_automatic": False, "joint_covariance": None}
_LIKELIHOOD_IN_1 = {"robust": False, "solver": "direct"}
_MOMENTS_IN_1 = {"cov_type": "HC0", "reestimate": True}


def upgraded_model(state: Stored, owner: str) -> schema.Model:
    """The pickled state of an estimator, in the present storage format.

    `owner` is the name of its class, for the error that refuses an unknown format.
    """
    version = _format_of(state, owner)
    if version == schema.FORMAT:
        return state
    if version == 3:
        fit = state["fit"]
    else:
        record = _untagged(state["record"])
        fit = record and _fit(record)
    if fit is not None:
        fit = fit | {
            "sample": _from_format_3(fit["sample"]),
            "keeps_degrees": True,
            "unties": False,
        }
        fit |= {"point": fit["estimates"], "estimates": np.empty(0), "field": None}
    return {"format": schema.FORMAT, "attributes": state["attributes"], "fit": fit}


def upgraded_selector(state: Stored, owner: str) -> schema.Selector:
    """The pickled state of a model selector, in the present storage format."""
    if _format_of(state, owner) >= 3:
        return state | {"format": schema.FORMAT}
    attributes, tables = dict(state["attributes"]), state["tables"]
    selection: schema.Selection | None = None
    if tables:
        selection = {
            "results": tables["results_"],
            "p_values": tables["p_values_"],
            "level": attributes.pop("_level"),
            "notes": attributes.pop("_notes"),
        }
    return {"format": schema.FORMAT, "attributes": attributes, "selection": selection}


def _format_of(state: Stored, owner: str) -> int:
    if state.get("format") not in range(1, schema.FORMAT + 1):
        raise ValueError(
            f"This {owner} was stored in format {state.get('format')}, but this "
            f"version of skspatial_bc reads formats up to {schema.FORMAT}. Upgrade it."
        )
    return state["format"]


def _from_format_3(old: Stored) -> schema.Sample:
    """Upgrade a stored sample from format 3 to 4: its indexes, and any formula."""
    sample = _with_levels(old)
    formula, rows = sample["formula"], sample["rows"]
    rows["classes"], sample["columns"]["sizes"] = None, []
    for layer in sample["map"]["main"] + sample["map"]["error"]:
        layer["is_raw"], layer["dated"] = False, None
    if formula is None:
        return sample
    parts = [formula["response"], formula["regressors"], *formula["others"]]
    for part in filter(None, parts):
        part["variables"] = [x | {"is_ordered": False} for x in part["variables"]]
    count, formula["rows"] = formula["regressors"]["n_rows"], None
    if count == len(rows["features"]):
        formula["rows"] = np.arange(count)
    elif rows["taken"] is not None and count == len(rows["taken"]):
        formula["rows"] = np.flatnonzero(rows["taken"])
    return sample


def _with_levels(value: Stored) -> Stored:
    """A copy of nested stored data, in which each index is split into its levels."""
    if isinstance(value, list | tuple):
        is_branch = any(isinstance(item, dict) for item in value)
        return type(value)(map(_with_levels, value)) if is_branch else value
    if not isinstance(value, dict):
        return value
    if value.keys() != {"labels", "names", "categories"}:
        return {key: _with_levels(item) for key, item in value.items()}
    labels, orders = value["labels"], value["categories"]
    columns = map(list, zip(*labels, strict=True)) if orders[1:] else [labels]
    levels = [
        {"values": values, "codes": None, "order": order}
        for values, order in zip(columns, orders, strict=True)
    ]
    return {"levels": levels, "names": value["names"]}


# The rest takes formats 1 and 2 to format 3.


def _untagged(value: Stored) -> Stored:
    """Tagged data of format 1 or 2 as dictionaries, with all fields of format 2."""
    if isinstance(value, list):
        return [_untagged(item) for item in value]
    if not isinstance(value, dict) or "tag" not in value:
        return value
    if value["tag"] == "repeated":  # a panel's matrix, which its periods imply
        return _untagged(value["base"])
    if "content" not in value:
        own = {key: item for key, item in value.items() if key != "tag"}
        return (
            own | {"categories": [None] * len(own["names"])} if "names" in own else own
        )
    content = {key: _untagged(item) for key, item in value["content"].items()}
    return _NEW_IN_2.get(value["tag"], {}) | content


def _part(source: Stored, keys: str, **others: object) -> Stored:
    return {key: source[key] for key in keys.split()} | others


def _fit(record: Stored) -> Stored:
    options, correction = record["options"], record["correction"]
    by_moments = "instrument_order" in options
    return _part(
        record,
        "estimates raw_scores loglik trend_noise",
        warnings=[note for note in record["notes"] if "are centred" not in note],
        sample=_sample(record["sample"]),
        likelihood=None if by_moments else _LIKELIHOOD_IN_1 | options,
        moments=_MOMENTS_IN_1 | options if by_moments else None,
        correction=correction
        and correction | _part(record, "n_boot seed") | _CORRECTION_IN_2,
    )


def _sample(old: Stored) -> Stored:
    geography, dependence = old["geography"], old["dependence"]
    cells = geography["cells"]
    panel, reach = None, None
    if cells is not None:
        # Their order was kept, but not their gaps, so they count as they did then.
        times = np.arange(cells["n_periods"])
        panel = _part(
            cells, "n_units effects", periods=old["match"]["periods"], times=times
        )
    if dependence is not None and dependence["cutoff"] is not None:
        reach = _part(
            dependence,
            "cutoff metric kernel",
            places=dependence["values"],
            periods=None,
        )
    sample = _part(
        old,
        "dropped notes",
        rows=_part(
            old,
            "features y lacks_y weights taken crs",
            labels=old["row_labels"],
            groups=None,
            geometry_name=None,
            weight_unit=1.0,
        ),
        match=_part(old["match"], "units unit_labels note overruled_index"),
        map=_part(
            geography,
            "standardize ids",
            main=list(map(_layer, geography["main"])),
            error=list(map(_layer, geography["error"])),
            listed=old["listed"],
            panel=panel,
        ),
        columns=_part(
            old,
            "response_name kept",
            names=old["feature_names"],
            source_names=[] if old["formula"] else old["feature_names"],
            bases=[],
            pools_dummies=False,
            **old["columns"],
        ),
        reach=reach,
        left_out=None,
        history=None,
        formula=old["formula"] and _formula(old["formula"]),
    )
    if dependence is not None and reach is None:
        _move_groups(sample, *dependence["columns"])
    return sample


def _move_groups(sample: Stored, column: int) -> None:
    """Move the cluster codes of formats 1 and 2 from a feature `column` to "groups".

    The column stays a feature only if it has another role, such as a regressor's.
    """
    rows, columns, formula = sample["rows"], sample["columns"], sample["formula"]
    name, codes = columns["names"][column], rows["features"][:, column]
    rows["groups"] = {"labels": codes, "names": [name], "categories": [None]}
    roles = ["regressors", "durbin", "variance", "endogenous", "instruments"]
    if any(column in columns[role] for role in roles):
        return
    rows["features"] = np.delete(rows["features"], column, axis=1)
    columns["names"] = [other for other in columns["names"] if other != name]
    for role in roles:
        columns[role] = [j - (j > column) for j in columns[role]]
    if formula is not None:
        formula["coordinates"] = [x for x in formula["coordinates"] if x != name]


def _formula(old: Stored) -> Stored:
    def encoding(one: Stored) -> Stored:
        # exp10 was the tenth power.
        code = one["text"].replace("exp10(", "np.poly1d([1] + [0] * 10)(")
        return _part(one, "variables n_rows totals", code=code)

    return {
        "symbols": None,
        "lags": {},
        "response": old["response"] and encoding(old["response"]),
        "regressors": encoding(old["regressors"]),
        "others": list(map(encoding, old["others"])),
        "coordinates": old["plain"],
    }


def _layer(old: Stored) -> schema.Layer:
    values, columns, starts = old["matrix"]["parts"]
    kept = "divisor rule points borrows_ids"
    return _part(old, kept, values=values, columns=columns, starts=starts)
