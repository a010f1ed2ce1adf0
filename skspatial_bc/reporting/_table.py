"""Several fitted models side by side, as a paper prints them."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skspatial_bc._data.inputs.omitted import LEVEL
from skspatial_bc._data.inputs.source import listed
from skspatial_bc._data.inputs.term_names import respelled, rows_named, rows_of_term
from skspatial_bc._estimators.base import results_of
from skspatial_bc._estimators.wrappers import inner_model
from skspatial_bc._model.predictions.impacts import Horizon
from skspatial_bc._model.results import reports
from skspatial_bc._model.results.results import Results
from skspatial_bc._model.text.frames import (
    IMPACTS,
    p_values_of_effects,
    row_names,
    scope_of_effects,
)
from skspatial_bc._model.text.grid import Grid, Markup, Report, latex_text
from skspatial_bc._runtime.checks import check_integer, check_option, listing
from skspatial_bc.reporting._table_impacts import (
    ImpactRows,
    is_heading,
    of_effect,
    read_horizons,
)

_STARS = (0.1, 0.05, 0.01)
_UNCORRECTED = ", uncorrected"
_EXPLAINED = "Standard errors in parentheses. * p < 0.1, ** p < 0.05, *** p < 0.01."
_TOO_SMALL = "Some values round to zero at this number of digits."


@dataclass(frozen=True)
class _Column:
    """One column of the table: a model's corrected or uncorrected estimates."""

    results: Results
    stage: str

    @property
    def omitted(self) -> list[str]:
        terms = self.results.sample.terms
        return [terms.names[j] for j in terms.omitted]

    def parameters(self) -> pd.DataFrame:
        return reports.summarize(self.results, 0.05, self.stage).to_frame()


@dataclass(frozen=True)
class _Selection:
    """The table's rows, as the user's `keep` and `drop` choose them."""

    keep: list[str] | None
    drop: list[str]
    omitted: Container[str] = ()
    """Terms that no model estimates. In `keep`, such a column means its other terms."""

    def of(self, names: list[str], among: list[str]) -> list[str]:
        """The `names` to show, in order. `among` lists every row of every model."""
        chosen = among
        if self.keep is not None:
            estimated = [name for name in among if name not in self.omitted]
            chosen = [x for wanted in self.keep for x in rows_named(wanted, estimated)]
        unwanted = [*self.drop, *(f"W:{name}" for name in self.drop)]
        dropped = {name for one in unwanted for name in rows_named(one, among)}
        shown = set(names) - dropped
        return [name for name in dict.fromkeys(chosen) if name in shown]

    def check(self, names: list[str]) -> None:
        unknown = [
            x for x in [*(self.keep or []), *self.drop] if not rows_named(x, names)
        ]
        if unknown:
            raise ValueError(
                f"No model has {listing(unknown)}. The rows are {listing(names, 40)}."
            )


def _of_models(
    columns: Mapping[str, _Column],
    selection: _Selection,
    effects: Sequence[str],
    horizons: list[Horizon],
) -> "_Content":
    layouts = [column.results.layout for column in columns.values()]
    linear = [name for one in layouts for name in one.names[: one.n_linear]]
    nonlinear = [name for one in layouts for name in one.nonlinear_names]
    rest = [name for one in layouts for name in one.names]
    names = list(dict.fromkeys([*linear, *nonlinear, *rest]))
    omitted = {heading: one.omitted for heading, one in columns.items() if one.omitted}
    known = list(dict.fromkeys(names + [x for own in omitted.values() for x in own]))
    selection.check(known)
    selection = replace(selection, omitted=set(known) - set(names))
    frames = {heading: one.parameters() for heading, one in columns.items()}
    blocks = [pd.concat(frames, axis=1).reindex(selection.of(names, known))]
    fits = {heading: (one.results, one.stage) for heading, one in columns.items()}
    impacts = ImpactRows(fits, horizons if effects else [])
    blocks += [_block(own, x, selection, known) for x, own in impacts.blocks(effects)]
    notes = [_EXPLAINED]
    notes += _on_levels(
        [[*x.results.layout.names, *x.omitted] for x in columns.values()]
    )
    notes += impacts.notes()
    notes += [
        f"Omitted in {heading}: {listing(own, 8)}. Its summary says why."
        for heading, own in omitted.items()
    ]
    facts = [reports.table_facts(one.results, one.stage) for one in columns.values()]
    if len({own["Response"] for own in facts}) == 1:
        notes.insert(0, f"Response: {facts[0].pop('Response')}.")
    footer = [[x, *(own[x] for own in facts)] for x in facts[0]]
    of_weights, legend = reports.differing_weights(
        [x.results for x in columns.values()]
    )
    by_model = {
        str(x).removesuffix(_UNCORRECTED): one.results for x, one in columns.items()
    }
    notes += legend + reports.warnings_by_model(by_model)
    return _Content(blocks, [row for row in footer if any(row[1:])] + of_weights, notes)


def _of_effects(
    frames: Mapping[str, pd.DataFrame], selection: _Selection, effects: Sequence[str]
) -> "_Content":
    tests = {heading: p_values_of_effects(frame) for heading, frame in frames.items()}
    known = list(
        dict.fromkeys(x for one in frames.values() for x in row_names(one.index))
    )
    selection.check(known)
    blocks = []
    is_spatial = any(frame["indirect"].any() for frame in frames.values())
    for effect in effects or (IMPACTS if is_spatial else ["total"]):
        own = {x: of_effect(frame, tests[x][0], effect) for x, frame in frames.items()}
        blocks.append(_block(own, effect, selection, known))
    notes = [f"{x}: {text}" for x in frames for text in scope_of_effects(frames[x])]
    notes += [f"Warning for {x}: {text}" for x in tests for text in tests[x][1]]
    names = [list(map(str, x.index.get_level_values(0))) for x in frames.values()]
    return _Content(blocks, [], [_EXPLAINED, *_on_levels(names), *notes])


def _on_levels(rows_by_model: list[list[str]]) -> list[str]:
    """A note if the models differ in a factor's levels, and so perhaps in its base."""
    variants: dict[str, set[frozenset[str]]] = {}
    for names in rows_by_model:
        term_of = {name: LEVEL.sub("", name) for name in names if "[T." in name}
        for term in dict.fromkeys(term_of.values()):
            own = frozenset(name for name in term_of if term_of[name] == term)
            variants.setdefault(term, set()).add(own)
    if unlike := [term for term, found in variants.items() if len(found) > 1]:
        return [
            f"The models differ in the levels of {listing(unlike)}, and perhaps in "
            "the base level."
        ]
    return []


def _block(
    frames: Mapping[str, pd.DataFrame],
    effect: str,
    selection: _Selection,
    known: list[str],
) -> pd.DataFrame:
    block = pd.concat(frames, axis=1)
    block = block.reindex(selection.of(list(block.index), known))
    return block.rename(f"{effect}: {{}}".format)


class _Content(NamedTuple):
    """A table's blocks of numbers, its footer rows and its notes.

    A block's columns are pairs of a model's heading and a statistic, such as "p_value".
    """

    blocks: list[pd.DataFrame]
    footer: list[list[str]]
    notes: list[str]


class SummaryTable(Report):
    """A table of several models side by side, as `summary_table` returns it.

    It prints as text, and shows as HTML in a notebook. Read more in
    :doc:`/applied-study`.

    See Also
    --------
    skspatial_bc.reporting.summary_table : Make the table.
    """

    _own: Callable[[object], str] = str  # which pickles of format 2 lack

    def __init__(
        self,
        headings: list[str],
        content: _Content,
        digits: int,
        labels: Mapping[str, str],
        own: Callable[[object], str],
    ) -> None:
        self._digits, self._headings, self._labels = digits, headings, labels
        self._blocks, self._footer, self._notes = content
        self._own = own
        """Wraps the user's labels: `str` to escape them in LaTeX, `Markup` not to."""

    def to_frame(self) -> pd.DataFrame:
        """Return the table's numbers, unrounded.

        Returns
        -------
        frame : DataFrame
            A row for each parameter or impact. The columns are pairs of a model's
            heading and a column of its summary, such as ``("Lag", "estimate")``.
        """
        return pd.concat(self._blocks)

    def _grids(self) -> list[Grid]:
        headings = [str(x) for x in self._headings]
        titles = [x.removesuffix(_UNCORRECTED) for x in headings]
        header = [["", *(map(self._own, titles))]]
        if titles != headings:  # a second line keeps the columns narrow
            marks = ["uncorr." if x.endswith(_UNCORRECTED) else "" for x in headings]
            header.append(["", *marks])
        blocks = [self._rows(block) for block in self._blocks if len(block)]
        errors = self.to_frame().xs("std_error", axis=1, level=1).to_numpy()
        notes = list(self._notes)
        if ((errors > 0) & (errors.round(self._digits) == 0)).any():
            notes.append(_TOO_SMALL)
        sections = [header, *blocks, *filter(None, [self._footer])]
        return [Grid("Regression results", sections, notes=notes, has_stars=True)]

    def _rows(self, block: pd.DataFrame) -> list[list[str]]:
        rows = []
        for name, values in block.iterrows():
            cells = [self._cells(name, values[heading]) for heading in self._headings]
            rows.append([self._label(str(name)), *(estimate for estimate, _ in cells)])
            rows.append(["", *(error for _, error in cells)])
        return rows

    def _label(self, name: str) -> str:
        effect, _, row = name.partition(": ")
        if not is_heading(effect) or name in self._labels:
            row = name
        start = name.removesuffix(row)
        if row in self._labels:
            return self._own(f"{start}{self._labels[row]}")
        for term, label in self._labels.items():
            if respelled(term, [row]) == row:
                return self._own(f"{start}{label}")
            if (levels := LEVEL.findall(row)) and rows_of_term(term, [row]):
                # The levels are the data's text, not the user's markup.
                shown = ", ".join(x[1:-1].removeprefix("T.") for x in levels)
                is_markup = isinstance(self._own(label), Markup)
                shown = latex_text(shown) if is_markup else shown
                return self._own(f"{start}{label}: {shown}")
        return name

    def _cells(self, name: object, row: pd.Series) -> tuple[str, str]:
        """The estimate with its stars, and its standard error."""
        if np.isnan(row["estimate"]) or not (row["estimate"] or row["std_error"]):
            return "", ""
        estimate = f"{row['estimate']:.{self._digits}f}"
        if name != "sigma2":
            estimate += "".join("*" for level in _STARS if row["p_value"] < level)
        return estimate, f"({row['std_error']:.{self._digits}f})"


def summary_table(
    models: Mapping[str, BaseEstimator | pd.DataFrame],
    digits: int = 3,
    *,
    keep: str | Sequence[str] | None = None,
    drop: str | Sequence[str] | None = None,
    impacts: bool | str | Sequence[str] = False,
    uncorrected: bool = False,
    labels: Mapping[str, str] | None = None,
    extra: Mapping[str, Any] | None = None,
    escape: bool = True,
    horizon: Horizon | Sequence[Horizon] = 0,
) -> SummaryTable:
    """Put fitted models side by side in a regression table.

    Read more in :doc:`/applied-study`.

    Parameters
    ----------
    models : dict
        Fitted estimators, pipelines, searches or selectors, by column heading. The
        values may instead all be results of ``marginal_effects()`` or ``impacts()``.
    digits : int, default=3
        The number of decimals.
    keep : str or list of str, optional
        The only rows to show, in this order, also among the impacts. A term such as
        ``"zone"`` stands for all its levels, and a column that is no term for all the
        terms that are made of it.
    drop : str or list of str, optional
        Rows or terms to leave out, with their Durbin lags and their impacts.
    impacts : bool, str or list of str, default=False
        Add rows for the "direct", "indirect" or "total" impacts, or for all three.
    uncorrected : bool, default=False
        Before each corrected model, add a column with its uncorrected estimates.
    labels : dict, optional
        What to print in place of some rows' names, or of whole terms' names.
    extra : dict, optional
        Rows of your own: for each label, a list with a value for each model, a dict by
        heading, or one value for all.
    escape : bool, default=True
        If False, the headings, `labels` and `extra` go into LaTeX as they are written.
    horizon : int, "long" or list of those, default=0
        The impacts of a lasting change after so many periods, or in the long run:
        ``[0, "long"]`` gives the short and the long run. Any but 0 adds all three
        impacts, unless `impacts` names some. A static model has the same at every
        horizon, and a model that is not stable has blank cells in the long run.

    Returns
    -------
    table : SummaryTable
        Prints as text, and has ``to_html``, ``to_latex`` and ``to_frame``.

    See Also
    --------
    skspatial_bc.SAR.summary : Report one model in full.
    skspatial_bc.reporting.CoefficientDisplay : Plot one model's estimates.

    Examples
    --------
    >>> from skspatial_bc import OLS, SAR
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> models = {"OLS": OLS(), "Lag": SAR(w=data.w)}
    >>> table = summary_table({k: m.fit(data.X, data.y) for k, m in models.items()})
    >>> print(table.to_frame().loc["lag_coef", ("Lag", "estimate")].round(3))
    0.431
    """
    if not isinstance(labels, Mapping | None):
        raise TypeError("labels must be a dict of row names and what to print.")
    if not isinstance(models, Mapping) or not models:
        raise ValueError("summary_table needs a dict of names and fitted models.")
    check_option("uncorrected", uncorrected, (True, False))
    horizons = read_horizons(horizon)
    impacts = impacts or horizons != [0]
    effects = list(IMPACTS) if impacts is True else _as_names(impacts or None) or []
    for effect in effects:
        check_option("impacts", effect, IMPACTS)
    check_option("escape", escape, (True, False))
    selection = _Selection(_as_names(keep), _as_names(drop) or [])
    digits, own = check_integer("digits", digits, 1, 10), str if escape else Markup
    frames = {x: one for x, one in models.items() if isinstance(one, pd.DataFrame)}
    if frames and len(frames) < len(models):
        raise ValueError(
            "summary_table takes models, or frames of effects, but not both."
        )
    if frames and horizons != [0]:
        raise ValueError(
            "Frames of effects have their horizon already. Give horizon= to impacts() "
            "or marginal_effects(), or pass the models."
        )
    columns, owners = {}, {heading: heading for heading in frames}
    for heading, model in {} if frames else models.items():
        results = results_of(inner_model(model))
        stage = results.resolve()
        if uncorrected and stage != "uncorrected":
            columns[f"{heading}{_UNCORRECTED}"] = _Column(results, "uncorrected")
        columns[heading] = _Column(results, stage)
        owners |= {name: heading for name in columns if name not in owners}
    if frames:
        content = _of_effects(frames, selection, effects)
    else:
        content = _of_models(columns, selection, effects, horizons)
    for row, (label, values) in enumerate(dict({} if extra is None else extra).items()):
        cells = _by_heading(label, values, list(models), digits)
        content.footer.insert(
            row, [own(label), *(own(cells[x]) for x in owners.values())]
        )
    return SummaryTable(list(owners), content, digits, labels or {}, own)


def _by_heading(
    label: str, values: Any, headings: list[str], digits: int
) -> dict[str, str]:
    """The cells of one of the user's `extra` rows, as text, by column heading."""
    if isinstance(values, Mapping | pd.Series):
        values = dict(values.items())
    elif isinstance(values, str) or not np.iterable(values):
        values = dict.fromkeys(headings, values)
    elif not isinstance(values, set | frozenset):  # which have no order
        values = list(values)
        if len(values) == len(headings):
            values = dict(zip(headings, values, strict=True))
    if not isinstance(values, dict) or not set(values) <= set(headings):
        raise ValueError(
            f"The row {label!r} of extra needs a value for each of the models "
            f"({listing(headings, 20)}), as a list or by heading."
        )

    def shown(value: object) -> str:
        if value is None or isinstance(value, float | np.floating):
            return "" if pd.isna(value) else f"{value:.{digits}f}"
        return str(value)

    return {heading: shown(values.get(heading)) for heading in headings}


def _as_names(names: str | Sequence[str] | None) -> list[str] | None:
    return None if names is None else list(map(str, listed(names)))
