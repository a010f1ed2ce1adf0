"""Several fitted models side by side, as a paper prints them."""

from collections.abc import Mapping

import pandas as pd
from sklearn.base import BaseEstimator

from skspatial_bc.estimators.base import SpatialRegressor, results_of
from skspatial_bc.rendering.grid import Grid, Report, number
from skspatial_bc.results.base import Results
from skspatial_bc.results.reports import CRITERIA
from skspatial_bc.runtime.checks import check_integer
from skspatial_bc.wrappers import inner_model

_STARS = (0.1, 0.05, 0.01)


class SummaryTable(Report):
    """What `summary_table` returns."""

    def __init__(self, models: Mapping[str, SpatialRegressor], digits: int) -> None:
        self._digits = digits
        self._frames = {
            name: model.summary().to_frame() for name, model in models.items()
        }
        results = [results_of(model) for model in models.values()]
        layouts = [one.layout for one in results]
        linear = [name for one in layouts for name in one.names[: one.n_linear]]
        nonlinear = [name for one in layouts for name in one.nonlinear_names]
        self._names = list(dict.fromkeys([*linear, *nonlinear, "sigma2"]))
        facts = [_facts(one) for one in results]
        self._footer = [[label, *(own[label] for own in facts)] for label in facts[0]]

    def to_frame(self) -> pd.DataFrame:
        """The numbers: columns are pairs of a model and a column of its summary."""
        return pd.concat(self._frames, axis=1).reindex(self._names)

    def _grids(self) -> list[Grid]:
        rows = []
        for name in self._names:
            cells = [self._cells(frame, name) for frame in self._frames.values()]
            rows.append([name, *(estimate for estimate, _ in cells)])
            rows.append(["", *(error for _, error in cells)])
        header = ["", *map(str, self._frames)]
        note = "Standard errors in parentheses. * p < 0.1, ** p < 0.05, *** p < 0.01."
        sections = [[header], rows, self._footer]
        return [Grid("Regression results", sections, notes=[note])]

    def _cells(self, frame: pd.DataFrame, name: str) -> tuple[str, str]:
        """The estimate with its stars, and its standard error."""
        if name not in frame.index:
            return "", ""
        row = frame.loc[name]
        estimate = number(row["estimate"], self._digits, 12)
        if name != "sigma2":
            estimate += "".join("*" for level in _STARS if row["p_value"] < level)
        return estimate, f"({number(row['std_error'], self._digits, 12)})"


def _facts(results: Results) -> dict[str, str]:
    """One model's column below the estimates."""
    facts = {"Observations": f"{len(results.sample.y):,}"}
    criteria = results.criteria()
    for key, label in CRITERIA.items():
        facts[label] = f"{criteria[key]:.2f}" if key in criteria else ""
    order = 1 if results.correction is None else results.correction.order
    facts["Bias correction"] = f"order {order}" if order > 1 else "none"
    return facts


def summary_table(models: Mapping[str, BaseEstimator], digits: int = 3) -> SummaryTable:
    """Put fitted models side by side.

    Parameters
    ----------
    models : dict
        A column heading for each fitted estimator, pipeline, search or selector.
    digits : int, default=3
        The number of decimals.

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
    if not isinstance(models, Mapping) or not models:
        raise ValueError("summary_table needs a dict of names and fitted models.")
    inner = {name: inner_model(model) for name, model in models.items()}
    return SummaryTable(inner, check_integer("digits", digits, 1, 10))
