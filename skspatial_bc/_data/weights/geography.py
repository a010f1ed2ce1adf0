"""The weights of one model, from whatever the user passed."""

from collections.abc import Callable, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from skspatial_bc._data.matching.between_weights import check_same_units, or_positions
from skspatial_bc._data.matching.labels import are_equal
from skspatial_bc._data.matching.panel_labels import CellLabels
from skspatial_bc._data.weights.conversion import read_by_period, read_weights
from skspatial_bc._data.weights.dated import Dated
from skspatial_bc._data.weights.links import STANDARDIZATIONS, Links, cut, standardized
from skspatial_bc._data.weights.period_weights import PeriodWeights
from skspatial_bc._data.weights.places import Places
from skspatial_bc._data.weights.rules import WeightsRule, links_by_rule
from skspatial_bc._data.weights.slips import check_not_distances, unstacked
from skspatial_bc._numerics.linalg.arrays import (
    Array,
    Indices,
    Sparse,
    independent_columns,
)
from skspatial_bc._numerics.linalg.by_period import (
    PanelMatrix,
    any_changes,
    mean_matrix,
    one_period,
)
from skspatial_bc._numerics.linalg.cells import Cells
from skspatial_bc._numerics.linalg.matrix import SpatialMatrix, spatial_matrix
from skspatial_bc._runtime.checks import (
    MAX_LINKS,
    MAX_MATRICES,
    MAX_UNITS,
    check_limit,
    check_option,
)

Locate = Callable[[WeightsRule], Array]


@dataclass(frozen=True)
class Layer:
    """One standardized weights matrix, and what is needed to link new places to it.

    `rule` and `points` are set if a rule such as KNNWeights built the matrix from
    coordinates. `divisor` is the scale factor of spectral standardization.
    """

    matrix: SpatialMatrix
    divisor: float = 1.0
    rule: WeightsRule | None = None
    points: Array | None = None
    borrows_ids: bool = False
    """Whether the matrix had no ids, and took those of the model's other weights."""
    is_raw: bool = False
    """Whether the matrix is exempt from the standardization of the model's others."""
    dated: Dated | None = None
    """The matrix of every period that `PeriodWeights` gave, fitted or not."""

    @cached_property
    def places(self) -> Places:
        """The units' coordinates, ready for neighbour searches in the rule's metric."""
        assert self.rule is not None
        assert self.points is not None
        return Places(self.points, self.rule.metric)

    @property
    def key(self) -> bytes:
        """A hash of the matrix; under a rule, one that ignores the units' order."""
        if self.dated is not None:
            return b"".join(matrix.key for matrix in self.dated.matrices)
        if self.points is None:
            return self.matrix.key
        order = np.lexsort(self.points.T)
        ordered = self.matrix.csr[order][:, order].sorted_indices()
        return spatial_matrix(ordered.data, ordered.indices, ordered.indptr).key

    @cached_property
    def typical_row(self) -> Array:
        """The mean row of the matrix (n,), over the units that have a neighbour."""
        sums = np.ones(self.matrix.size) @ self.matrix.csr
        return sums / max(np.count_nonzero(self.matrix.n_neighbours), 1)


@dataclass(frozen=True)
class Geography:
    """The matrices of `w` and of `w_error`, with their units in one order."""

    main: list[Layer]
    error: list[Layer]
    standardize: str | None
    ids: pd.Index | None = None
    cells: Cells | None = None
    """A panel's grid of units by periods. Each matrix then has a block for each."""

    @property
    def layers(self) -> list[Layer]:
        """The weights of `w`, then of `w_error`; empty for a model without weights."""
        return self.main + self.error

    @property
    def size(self) -> int:
        """The number of units, or of a panel's unit-periods; zero without a map."""
        if self.cells:
            return self.cells.size
        return self.layers[0].matrix.size if self.layers else 0

    @property
    def rules(self) -> list[WeightsRule]:
        """The rule, such as KNNWeights, behind each matrix; empty for fixed weights."""
        return [layer.rule for layer in self.layers if layer.rule is not None]

    @property
    def is_fixed(self) -> bool:
        """Whether the weights were given ready-made, not built from coordinates."""
        return bool(self.layers) and not self.rules

    @property
    def changes(self) -> bool:
        """Whether any of the weights differ between a panel's periods."""
        return any_changes([layer.matrix for layer in self.layers])

    @property
    def points(self) -> Array:
        """The units' coordinates under each matrix's rule, side by side."""
        return np.hstack([x.points for x in self.layers if x.points is not None])

    def equals(self, other: "Geography") -> bool:
        """Whether `other` has the same weights matrices and the same ids."""
        own, theirs = ([x.matrix.key for x in one.layers] for one in (self, other))
        if own != theirs:
            return False
        ids = (or_positions(one.ids, self.size) for one in (self, other))
        return are_equal(*ids)

    def _with_matrices(self, change: Callable[[Layer], SpatialMatrix]) -> "Geography":
        """A copy with `change` applied once to each distinct weights matrix."""
        changed: dict[tuple[bytes, int], SpatialMatrix] = {}

        def of(layer: Layer) -> Layer:
            if (key := (layer.matrix.key, id(layer.dated))) not in changed:
                changed[key] = change(layer)
            return replace(layer, matrix=changed[key])

        main, error = list(map(of, self.main)), list(map(of, self.error))
        return replace(self, main=main, error=error)

    def over_periods(
        self, periods: pd.Index, cells: Cells, n_fitted: int | None = None
    ) -> "Geography":
        """The weights of a panel, diag(Wₜ): a block for each of the `periods`.

        Those beyond the first `n_fitted` are to be predicted.
        """
        count = f"{cells.n_periods:,} periods"
        what = f"cells, of {cells.n_units:,} units in {count},"
        check_limit(what, cells.size, MAX_UNITS, "Use fewer or longer periods.")

        def blocks(layer: Layer) -> PanelMatrix:
            each = [layer.matrix] * cells.n_periods
            if layer.dated is not None:
                each = layer.dated.matrices_of(periods, n_fitted or len(periods))
            n_links = max(block.n_links for block in each)
            advice = "Give each unit fewer neighbours, or use fewer periods."
            what = f"links, {n_links:,} in each of {count},"
            check_limit(what, cells.n_periods * n_links, MAX_LINKS, advice)
            return PanelMatrix(each)

        return replace(self._with_matrices(blocks), cells=cells)

    def in_periods(self, periods: Indices) -> "Geography":
        """A panel's weights in some of its periods, given by position."""
        assert self.cells is not None

        def blocks(layer: Layer) -> PanelMatrix:
            assert isinstance(layer.matrix, PanelMatrix)
            return PanelMatrix([layer.matrix.blocks[period] for period in periods])

        cells = replace(self.cells, n_periods=len(periods))
        return replace(self._with_matrices(blocks), cells=cells)

    def one_period(self) -> "Geography":
        """The weights among the units, whether or not this is a panel."""
        return replace(self._with_matrices(lambda x: one_period(x.matrix)), cells=None)

    def with_places(self, locate: Locate, typical: bool = False) -> "Geography":
        """The weights with new units appended, at coordinates that `locate` gives.

        Only matrices built by a rule are extended. New units have old ones as
        neighbours, but are no unit's neighbour. A new unit without neighbours is an
        island, or with `typical` gets the mean row of the matrix.
        """

        def extended(layer: Layer) -> SpatialMatrix:
            if layer.rule is None or not len(locate(layer.rule)):
                return layer.matrix
            links = self.links_from(layer, locate)
            if typical:
                is_lone = sparse.csr_array(1.0 * (np.diff(links.indptr) == 0)[:, None])
                links = links + is_lone @ sparse.csr_array(layer.typical_row[None])
            # Links have as many columns as rows, so the new columns are empty.
            return Links.of(sparse.vstack([layer.matrix.csr, links], "csr")).to_matrix()

        return self._with_matrices(extended)

    def cut_to(self, units: Indices) -> "Geography":
        """The weights among some units, standardized again."""

        def among_units(layers: list[Layer]) -> list[Layer]:
            return [Layer(cut(x.matrix, units, self.standardize)) for x in layers]

        main, error = among_units(self.main), among_units(self.error)
        return Geography(main, error, self.standardize)

    def links_from(self, layer: Layer, locate: Locate) -> Sparse:
        """Standardized weights (new, n) from new places to the units of `layer`.

        `locate` gives the new places' coordinates for the rule that built the matrix.
        """
        assert layer.rule is not None
        links = links_by_rule(layer.rule, layer.places, locate(layer.rule))
        if self.standardize == "row" and not layer.is_raw:
            links.data /= links.sum(axis=1).repeat(np.diff(links.indptr))
        else:
            links.data /= layer.divisor
        return links


def is_list_of_weights(w: Any) -> bool:
    """Whether `w` holds several matrices, as opposed to the rows of one."""
    if not isinstance(w, list | tuple):
        return False
    first = w[0] if w else None
    if isinstance(first, list | tuple):
        return any(isinstance(row, Sized) for row in first[:1])
    return not (isinstance(first, np.ndarray) and first.ndim == 1)


def as_list(w: Any) -> list[Any]:
    """Each set of weights in an estimator's `w`."""
    if w is None:
        return []
    return list(w) if is_list_of_weights(w) else [w]


def holds_rule(w: Any) -> bool:
    """Whether `w` builds its weights from coordinates."""
    return any(isinstance(one, WeightsRule) for one in as_list(w))


@dataclass(frozen=True)
class _Source:
    """One weights object of the user's, read but not yet aligned or standardized."""

    name: str
    links: Links
    rule: WeightsRule | None = None
    points: Array | None = None
    by_period: tuple[pd.Index, list[Links]] | None = None

    @property
    def ids(self) -> pd.Index:
        return or_positions(self.links.ids, self.links.size)

    def layer(self, ids: pd.Index | None, standardize: str | None) -> Layer:
        if self.by_period is not None:
            each = [links.in_order_of(ids) for links in self.by_period[1]]
            dated = Dated.of(self.by_period[0], each, standardize)
            borrows_ids = ids is not None and any(one.ids is None for one in each)
            typical = mean_matrix(list({x.key: x for x in dated.matrices}.values()))
            return Layer(typical, borrows_ids=borrows_ids, dated=dated)
        aligned = self.links.in_order_of(ids)
        matrix, divisor = standardized(aligned, standardize)
        borrows_ids = aligned.ids is None and ids is not None
        return Layer(matrix, divisor, self.rule, self.points, borrows_ids)


def _read(w: Any, name: str, locate: Locate, panel: CellLabels | None) -> _Source:
    if isinstance(w, PeriodWeights):
        return _read_by_period(w, name, panel)
    if not isinstance(w, WeightsRule):
        links = read_weights(w, name)
        check_not_distances(links, name)
        return _Source(name, links if panel is None else unstacked(links, panel, name))
    points = locate(w)
    links = read_weights(links_by_rule(w, Places(points, w.metric)), name)
    return _Source(name, links, clone(w), points)


def _read_by_period(w: PeriodWeights, name: str, panel: CellLabels | None) -> _Source:
    if panel is None:
        raise ValueError(
            f"{name} is a PeriodWeights, which is for a panel: a model with effects=. "
            "For a cross-section, pass one period's weights."
        )
    each = read_by_period(w, name)
    for links in each:
        check_not_distances(links, name)
    leader = next((links for links in each if links.ids is not None), each[0])
    periods = pd.Index(list(w.by_period), tupleize_cols=False)
    return _Source(name, leader, by_period=(periods, each))


def build_geography(
    w: Any,
    w_error: Any,
    standardize: str | None,
    locate: Locate,
    panel: CellLabels | None = None,
    raw_errors: bool = False,
) -> Geography:
    """Read `w` and `w_error`, put their units in one order, and standardize them.

    `locate` gives the coordinates for a rule such as KNNWeights. With `raw_errors`,
    `w_error` is not standardized.
    """
    check_option("standardize", standardize, STANDARDIZATIONS)
    of_main, of_error = _named(w, "w"), _named(w_error, "w_error")
    given = of_main | of_error
    if len({isinstance(one, WeightsRule) for one in given.values()}) > 1:
        raise ValueError(
            "Rules such as KNNWeights cannot be mixed with fixed weights in one "
            "model: fixed weights say nothing about new places. Use one kind."
        )
    # An object that serves both the lag and the errors is read once.
    sources: dict[int, _Source] = {}
    for name, one in given.items():
        if id(one) not in sources:
            sources[id(one)] = _read(one, name, locate, panel)
    if len(sources) > 1:
        check_same_units({one.name: one.ids for one in sources.values()})
    all_ids = (source.links.ids for source in sources.values())
    ids = next((own for own in all_ids if own is not None), None)
    layers = {key: source.layer(ids, standardize) for key, source in sources.items()}
    main = [layers[id(one)] for one in of_main.values()]
    error = [layers[id(one)] for one in of_error.values()]
    if raw_errors:
        raw = (sources[id(one)].layer(ids, None) for one in of_error.values())
        error = [replace(layer, is_raw=True) for layer in raw]
    _check_distinct(list(of_main), main)
    _check_distinct(list(of_error), error)
    return Geography(main, error, standardize, ids)


def _named(w: Any, name: str) -> dict[str, object]:
    """Each set of weights, under the name by which an error would cite it."""
    if not is_list_of_weights(w):
        return {} if w is None else {name: w}
    check_limit(f"matrices in {name}", len(w), MAX_MATRICES, "Merge some of them.")
    return {f"{name}[{i}]": source for i, source in enumerate(w)}


def _check_distinct(names: list[str], layers: list[Layer]) -> None:
    """Refuse a weights matrix that is a linear combination of those before it.

    The matrices are compared through their products with random vectors.
    """
    if len(layers) < 2:
        return
    probes = np.random.default_rng(0).normal(size=(layers[0].matrix.size, 4))
    images = [(layer.matrix.operator @ probes).ravel() for layer in layers]
    tolerance = 1e-4  # which finds rounded copies too
    independent = independent_columns(np.column_stack(images), tolerance)
    if not independent.all():
        first = int(independent.argmin())
        raise ValueError(
            f"{names[first]} is the same as, or a combination of, "
            f"{' and '.join(names[:first])} once standardized, so their coefficients "
            "cannot be told apart. Drop it."
        )
