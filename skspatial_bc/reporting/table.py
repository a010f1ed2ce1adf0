"""Several fitted models side by side, as a paper prints them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skspatial_bc.estimators.base import results_of
from skspatial_bc.inputs.omitted import LEVEL
from skspatial_bc.inputs.source import listed
from skspatial_bc.rendering.frames import IMPACTS
from skspatial_bc.rendering.grid import Grid, Report
from skspatial_bc.results import reports
from skspatial_bc.results.results import Results
from skspatial_bc.runtime.checks import check_integer, check_option, listing
from skspatial_bc.wrappers import inner_model

_STARS = (0.1, 0.05, 0.01)
_CODED = re.compile(r"C\((\w+|`[^`]*`)(?:,[^:]*)?\)")
_UNCORRECTED = ", uncorrected"
_EXPLAINED = "Standard errors in parentheses. * p < 0.1, ** p < 0.05, *** p < 0.01."
_OF_IMPACTS = (
    "The stars of impacts come from Fieller's intervals, which are not symmetric."
)
_TOO_SMALL = "Some values round to zero at this number of digits."


@dataclass(frozen=True)
class _Column:
    """One model, with its corrected or its uncorrected estimates."""

    results: Results
    stage: str

    @property
    def omitted(self) -> list[str]:
        terms = self.results.sample.terms
        return [terms.names[j] for j in terms.omitted]

    def parameters(self) -> pd.DataFrame:
        return reports.summarize(self.results, 0.05, self.stage).to_frame()

    def impacts(self, effect: str) -> pd.DataFrame:
        """One kind of effect, in the columns of a summary."""
        estimated = self.results.estimated(self.stage)
        frame, p_values, _ = self.results.method.impacts(estimated, 0.05, 0)
        columns = {
            "estimate": frame[effect],
            "p_value": p_values[:, IMPACTS.index(effect)],
        }
        for name in ("std_error", "ci_lower", "ci_upper"):
            columns[name] = frame[f"{effect}_{name}"]
        return pd.DataFrame(columns)


@dataclass(frozen=True)
class _Selection:
    """The rows that `keep` and `drop` leave."""

    keep: list[str] | None
    drop: list[str]

    def of(self, names: list[str], among: list[str]) -> list[str]:
        """Those of the `names`, which are some of all rows."""
        chosen = among
        if self.keep is not None:
            chosen = [name for wanted in self.keep for name in _named(wanted, among)]
        unwanted = [*self.drop, *(f"W:{name}" for name in self.drop)]
        dropped = {name for one in unwanted for name in _named(one, among)}
        shown = set(names) - dropped
        return [name for name in dict.fromkeys(chosen) if name in shown]

    def check(self, names: list[str]) -> None:
        unknown = [x for x in [*(self.keep or []), *self.drop] if not _named(x, names)]
        if unknown:
            raise ValueError(
                f"No model has {listing(unknown)}. The rows are {listing(names, 40)}."
            )


def _named(wanted: str, names: list[str]) -> list[str]:
    """The row of that name, or all levels of a term such as C(zone) or zone."""
    if wanted in names:
        return [wanted]
    if levels := [name for name in names if LEVEL.sub("", name) == wanted]:
        return levels
    wanted = wanted.replace(" ", "")
    return [name for name in names if wanted in _spellings(name)]


def _spellings(name: str) -> tuple[str, ...]:
    """What may stand for a row, without blanks: its name, or its term in any form."""
    bare = name.replace(" ", "")
    term = LEVEL.sub("", bare)
    column = _CODED.sub(r"\1", term).replace("`", "")
    return bare, term, _CODED.sub(r"C(\1)", term), column


class SummaryTable(Report):
    """What `summary_table` returns."""

    def __init__(
        self,
        columns: Mapping[str, _Column],
        digits: int,
        selection: _Selection,
        effects: Sequence[str],
        labels: Mapping[str, str],
    ) -> None:
        self._digits, self._headings = digits, list(columns)
        layouts = [column.results.layout for column in columns.values()]
        linear = [name for one in layouts for name in one.names[: one.n_linear]]
        nonlinear = [name for one in layouts for name in one.nonlinear_names]
        names = list(dict.fromkeys([*linear, *nonlinear, "sigma2"]))
        omitted = {
            heading: one.omitted for heading, one in columns.items() if one.omitted
        }
        left_out = [name for own in omitted.values() for name in own]
        known = list(dict.fromkeys(names + left_out))
        selection.check(known)
        frames = {heading: one.parameters() for heading, one in columns.items()}
        self._blocks = [pd.concat(frames, axis=1).reindex(selection.of(names, known))]
        self._labels = dict(labels)
        for effect in effects:
            frames = {heading: one.impacts(effect) for heading, one in columns.items()}
            block = pd.concat(frames, axis=1)
            block = block.reindex(selection.of(list(block.index), known))
            self._labels |= {f"{effect}: {x}": f"{effect}: {labels[x]}" for x in labels}
            self._blocks.append(block.rename(f"{effect}: {{}}".format))
        self._notes = [_EXPLAINED, _OF_IMPACTS] if effects else [_EXPLAINED]
        if effects and any(x.results.sample.on_map.dynamic for x in columns.values()):
            self._notes.append("A dynamic model's effects are those within the period.")
        self._notes += [
            f"Omitted in {heading}: {listing(own, 8)}. Its summary says why."
            for heading, own in omitted.items()
        ]
        by_model = {
            str(x).removesuffix(_UNCORRECTED): one.results for x, one in columns.items()
        }
        self._notes += reports.warnings_by_model(by_model)
        facts = [
            reports.table_facts(one.results, one.stage) for one in columns.values()
        ]
        if len({own["Response"] for own in facts}) == 1:
            self._notes.insert(0, f"Response: {facts[0].pop('Response')}.")
        self._footer = [
            [label, *(own[label] for own in facts)]
            for label in facts[0]
            if any(own[label] for own in facts)
        ]

    def to_frame(self) -> pd.DataFrame:
        """The numbers: columns are pairs of a model and a column of its summary."""
        return pd.concat(self._blocks)

    def _grids(self) -> list[Grid]:
        titles = [str(heading) for heading in self._headings]
        header = [["", *(title.removesuffix(_UNCORRECTED) for title in titles)]]
        if header[0][1:] != titles:  # a second line keeps the columns narrow
            marks = ["uncorr." if x.endswith(_UNCORRECTED) else "" for x in titles]
            header.append(["", *marks])
        blocks = [self._rows(block) for block in self._blocks if len(block)]
        errors = self.to_frame().xs("std_error", axis=1, level=1).to_numpy()
        notes = list(self._notes)
        if ((errors > 0) & (errors.round(self._digits) == 0)).any():
            notes.append(_TOO_SMALL)
        sections = [header, *blocks, self._footer]
        return [Grid("Regression results", sections, notes=notes, has_stars=True)]

    def _rows(self, block: pd.DataFrame) -> list[list[str]]:
        rows = []
        for name, values in block.iterrows():
            cells = [self._cells(name, values[heading]) for heading in self._headings]
            label = self._labels.get(str(name), str(name))
            rows.append([label, *(estimate for estimate, _ in cells)])
            rows.append(["", *(error for _, error in cells)])
        return rows

    def _cells(self, name: object, row: pd.Series) -> tuple[str, str]:
        """The estimate with its stars, and its standard error."""
        if np.isnan(row["estimate"]) or not (row["estimate"] or row["std_error"]):
            return "", ""
        estimate = f"{row['estimate']:.{self._digits}f}"
        if name != "sigma2":
            estimate += "".join("*" for level in _STARS if row["p_value"] < level)
        return estimate, f"({row['std_error']:.{self._digits}f})"


def summary_table(
    models: Mapping[str, BaseEstimator],
    digits: int = 3,
    *,
    keep: str | Sequence[str] | None = None,
    drop: str | Sequence[str] | None = None,
    impacts: bool | str | Sequence[str] = False,
    uncorrected: bool = False,
    labels: Mapping[str, str] | None = None,
) -> SummaryTable:
    """Put fitted models side by side.

    Parameters
    ----------
    models : dict
        A column heading for each fitted estimator, pipeline, search or selector.
    digits : int, default=3
        The number of decimals.
    keep, drop : str or list of str, optional
        The only rows to show, in this order; rows to leave out. A term such as
        ``"zone"`` stands for all its levels. They apply to impacts too, and `drop`
        also takes a term's Durbin lags.
    impacts : bool, str or list of str, default=False
        Add rows for the "direct", "indirect" or "total" impacts, or for all three.
    uncorrected : bool, default=False
        Before each corrected model, add a column with its uncorrected estimates.
    labels : dict, optional
        What to print in place of some rows' names.

    Returns
    -------
    SummaryTable
        Prints as text, and has ``to_html``, ``to_latex`` and ``to_frame``.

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
    effects = list(IMPACTS) if impacts is True else _as_names(impacts or None) or []
    for effect in effects:
        check_option("impacts", effect, IMPACTS)
    columns = {}
    for heading, model in models.items():
        results = results_of(inner_model(model))
        stage = results.resolve()
        if uncorrected and stage != "uncorrected":
            columns[f"{heading}{_UNCORRECTED}"] = _Column(results, "uncorrected")
        columns[heading] = _Column(results, stage)
    selection = _Selection(_as_names(keep), _as_names(drop) or [])
    digits = check_integer("digits", digits, 1, 10)
    return SummaryTable(columns, digits, selection, effects, labels or {})


def _as_names(names: str | Sequence[str] | None) -> list[str] | None:
    return None if names is None else list(map(str, listed(names)))
