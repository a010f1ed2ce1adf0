"""The weights of one model, from whatever the user passed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from skspatial_bc.linalg.arrays import Array, Matrix, independent_columns
from skspatial_bc.linalg.matrix import SpatialMatrix
from skspatial_bc.runtime.checks import MAX_MATRICES, check_limit, check_option
from skspatial_bc.weights.conversion import (
    STANDARDIZATIONS,
    Links,
    cut,
    read_weights,
    standardized,
)
from skspatial_bc.weights.rules import WeightsRule, links_by_rule

Locate = Callable[[WeightsRule], Array]


@dataclass(frozen=True)
class Layer:
    """One standardized matrix and, if a rule made it, the means to extend it."""

    matrix: SpatialMatrix
    divisor: float = 1.0
    rule: WeightsRule | None = None
    points: Array | None = None


@dataclass(frozen=True)
class Geography:
    """The matrices of `w` and of `w_error`, with their units in one order."""

    main: list[Layer]
    error: list[Layer]
    standardize: str | None
    ids: pd.Index | None = None

    @property
    def layers(self) -> list[Layer]:
        return self.main + self.error

    @property
    def is_from_rules(self) -> bool:
        return any(layer.rule is not None for layer in self.layers)

    def cut_to(self, units: Array) -> "Geography":
        """The weights among some units, standardized again."""
        main, error = (
            [Layer(cut(layer.matrix, units, self.standardize)) for layer in layers]
            for layers in (self.main, self.error)
        )
        return Geography(main, error, self.standardize)

    def links_from(self, layer: Layer, locate: Locate) -> Matrix:
        """Standardized weights from new places to the units of a rule's layer."""
        assert layer.rule is not None
        assert layer.points is not None
        links = links_by_rule(layer.rule, layer.points, locate(layer.rule))
        if self.standardize != "row":
            return links / layer.divisor
        sums = links.sum(axis=1)
        return sparse.diags_array(1 / np.where(sums, sums, 1), format="csr") @ links


def is_list_of_weights(w: Any) -> bool:
    """Whether `w` holds several matrices, as opposed to the rows of one."""
    if not isinstance(w, list | tuple):
        return False
    return not (w and isinstance(w[0], list | tuple) and np.ndim(w[0]) == 1)


def as_list(w: Any) -> list[Any]:
    return [] if w is None else list(w) if is_list_of_weights(w) else [w]


def build_geography(
    w: Any, w_error: Any, standardize: str | None, locate: Locate
) -> Geography:
    """Read, align and standardize. `locate` gives the coordinates for a rule."""
    check_option("standardize", standardize, STANDARDIZATIONS)
    groups = [_named(w, "w"), _named(w_error, "w_error")]
    sources = groups[0] | groups[1]
    if len({isinstance(source, WeightsRule) for source in sources.values()}) > 1:
        raise ValueError(
            "Rules such as KNNWeights cannot be mixed with fixed weights in one "
            "model: fixed weights say nothing about new places. Use one kind."
        )
    read: dict[int, tuple[str, Links, Array | None]] = {}
    for name, source in sources.items():
        if id(source) not in read:
            points = locate(source) if isinstance(source, WeightsRule) else None
            built = source if points is None else links_by_rule(source, points)
            read[id(source)] = name, read_weights(built, name), points
    _check_sizes({name: links.size for name, links, _ in read.values()})
    ids = next((x.ids for _, x, _ in read.values() if x.ids is not None), None)
    layers = {}
    for key, (name, links, points) in read.items():
        matrix, divisor = standardized(links.in_order_of(ids, name), standardize)
        rule = None if points is None else clone(sources[name])
        layers[key] = Layer(matrix, divisor, rule, points)
    main, error = ([layers[id(source)] for source in g.values()] for g in groups)
    for group, members in zip(groups, (main, error), strict=True):
        _check_distinct(list(group), members)
    return Geography(main, error, standardize, ids)


def _named(w: Any, name: str) -> dict[str, Any]:
    if not is_list_of_weights(w):
        return {} if w is None else {name: w}
    check_limit(f"matrices in {name}", len(w), MAX_MATRICES, "Merge some of them.")
    return {f"{name}[{i}]": source for i, source in enumerate(w)}


def _check_sizes(sizes: dict[str, int]) -> None:
    if len(set(sizes.values())) > 1:
        found = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ValueError(f"All weights must cover the same units, but {found}.")


def _check_distinct(names: list[str], layers: list[Layer]) -> None:
    if len(layers) < 2:
        return
    probes = np.random.default_rng(0).normal(size=(layers[0].matrix.size, 4))
    images = [(layer.matrix.operator @ probes).ravel() for layer in layers]
    independent = independent_columns(np.column_stack(images))
    if not independent.all():
        first = int(independent.argmin())
        raise ValueError(
            f"{names[first]} is the same as, or a combination of, "
            f"{' and '.join(names[:first])} once standardized, so their coefficients "
            "cannot be told apart. Drop it."
        )
