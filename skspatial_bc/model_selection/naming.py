"""Short names for the candidates of a grid."""

from collections.abc import Mapping, Sequence

from skspatial_bc.estimators.with_weights import WithWeights
from skspatial_bc.weights.conversion import read_weights
from skspatial_bc.weights.geography import as_list
from skspatial_bc.weights.rules import WeightsRule


def name_candidates(
    grid: Sequence[Mapping[str, object]],
) -> tuple[list[str], dict[str, object]]:
    """A unique name for each set of parameters, and the weights behind W1, W2, ..."""
    namer = _Namer()
    names = []
    for params in grid:
        parts = [namer.of_parameter(key, value) for key, value in params.items()]
        names.append(" ".join(parts) or "model")
    unique = [
        f"{name} #{i}" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    ]
    return unique, namer.weights


class _Namer:
    """Numbers fixed weights in the order in which it meets them."""

    def __init__(self) -> None:
        self.weights: dict[str, object] = {}

    def of_parameter(self, key: str, value: object) -> str:
        """One entry of a grid, in a word or two."""
        short = key.rsplit("__", 1)[-1]
        if short in ("w", "w_error") and value is not None:
            listed = "+".join(map(self._of_weights, as_list(value))) or "none"
            return listed if short == "w" else f"{short}={listed}"
        if isinstance(value, WithWeights):
            return self._of_model(value)
        if hasattr(value, "fit"):  # any other step of a pipeline
            return type(value).__name__
        return f"{short}={value}"

    def _of_model(self, model: WithWeights) -> str:
        parts = [type(model).__name__]
        if model.durbin:
            parts.append("Durbin")
        if model.w is not None:
            parts.append(self.of_parameter("w", model.w))
        return " ".join(parts)

    def _of_weights(self, w: object) -> str:
        if isinstance(w, WeightsRule):
            options = w.get_params()
            kind = type(w).__name__.removesuffix("Weights")
            shown = [key for key in ("k", "power", "threshold") if key in options]
            return f"{kind}({', '.join(f'{key}={options[key]}' for key in shown)})"
        for name, known in self.weights.items():
            if known is w:
                return name
        name = f"W{len(self.weights) + 1}"
        self.weights[name] = w
        return name


def describe_weights(w: object) -> str:
    """The size of fixed weights, for a note."""
    links = read_weights(w)
    return f"{len(links.values):,} links, {len(links.values) / links.size:.1f} a unit"
