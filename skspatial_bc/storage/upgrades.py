"""Earlier formats into the present one. This knows nothing of the live classes."""

from typing import Any, TypeAlias

from skspatial_bc.storage import schema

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
_LIKELIHOOD_IN_1 = {"robust": False, "solver": "direct"}
_MOMENTS_IN_1 = {"cov_type": "HC0", "reestimate": True}


def upgraded_model(state: Stored, owner: str) -> schema.Model:
    """The state of an estimator of the class `owner`."""
    if _format_of(state, owner) == schema.FORMAT:
        return state
    record = _untagged(state["record"])
    fit = None if record is None else _fit(record)
    return {"format": schema.FORMAT, "attributes": state["attributes"], "fit": fit}


def upgraded_selector(state: Stored, owner: str) -> schema.Selector:
    """The state of a selector."""
    if _format_of(state, owner) == schema.FORMAT:
        return state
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


def _untagged(value: Stored) -> Stored:
    """A tree of format 1 or 2 as plain dictionaries, with all fields of format 2."""
    if isinstance(value, list):
        return [_untagged(item) for item in value]
    if not isinstance(value, dict) or "tag" not in value:
        return value
    if value["tag"] == "repeated":  # a panel's matrix, which its periods imply
        return _untagged(value["base"])
    if "content" not in value:
        return {key: item for key, item in value.items() if key != "tag"}
    content = {key: _untagged(item) for key, item in value["content"].items()}
    return _NEW_IN_2.get(value["tag"], {}) | content


def _part(source: Stored, keys: str, **others: object) -> Stored:
    return {key: source[key] for key in keys.split()} | others


def _fit(record: Stored) -> schema.Fit:
    options, correction = record["options"], record["correction"]
    by_moments = "instrument_order" in options
    return _part(
        record,
        "estimates raw_scores loglik trend_noise notes",
        sample=_sample(record["sample"]),
        likelihood=None if by_moments else _LIKELIHOOD_IN_1 | options,
        moments=_MOMENTS_IN_1 | options if by_moments else None,
        correction=correction and correction | _part(record, "n_boot seed"),
    )


def _sample(old: Stored) -> schema.Sample:
    geography, cells = old["geography"], old["geography"]["cells"]
    panel = cells and _part(cells, "n_units effects", periods=old["match"]["periods"])
    return _part(
        old,
        "dependence formula dropped notes",
        rows=_part(
            old, "features y lacks_y weights taken crs", labels=old["row_labels"]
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
            old, "response_name kept", names=old["feature_names"], **old["columns"]
        ),
    )


def _layer(old: Stored) -> schema.Layer:
    values, columns, starts = old["matrix"]["parts"]
    kept = "divisor rule points borrows_ids"
    return _part(old, kept, values=values, columns=columns, starts=starts)
