"""Short names for the candidates of a grid."""

from collections.abc import Mapping, Sequence
from typing import Any

from skspatial_bc.weights.conversion import read_weights
from skspatial_bc.weights.geography import as_list
from skspatial_bc.weights.rules import WeightsRule


def name_candidates(
    grid: Sequence[Mapping[str, Any]],
) -> tuple[list[str], dict[str, Any]]:
    """A unique name for each set of parameters, and the weights behind W1, W2, ..."""
    weights: dict[int, tuple[str, Any]] = {}

    def of_weights(w: Any) -> str:
        if isinstance(w, WeightsRule):
            options = w.get_params()
            kind = type(w).__name__.removesuffix("Weights")
            shown = {"k", "threshold", "power"} & set(options)
            return f"{kind}({', '.join(f'{k}={options[k]}' for k in sorted(shown))})"
        return weights.setdefault(id(w), (f"W{len(weights) + 1}", w))[0]

    def of_value(key: str, value: Any) -> str:
        short = key.rsplit("__", 1)[-1]
        if short in ("w", "w_error") and value is not None:
            listed = "+".join(map(of_weights, as_list(value))) or "none"
            return listed if short == "w" else f"{short}={listed}"
        if hasattr(value, "fit"):
            own = getattr(value, "w", None)
            durbin = " Durbin" * bool(getattr(value, "durbin", False))
            return f"{type(value).__name__}{durbin}" + (
                "" if own is None else f" {of_value('w', own)}"
            )
        return f"{short}={value}"

    names = [
        " ".join(of_value(*item) for item in params.items()) or "model"
        for params in grid
    ]
    unique = [
        f"{name} #{i}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
    return unique, dict(weights.values())


def describe_weights(w: Any) -> str:
    links = read_weights(w)
    return f"{len(links.values):,} links, {len(links.values) / links.size:.1f} a unit"
