"""Several fitted models side by side, as a paper prints them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from skspatial_bc.rendering.grid import Grid, Report, number
from skspatial_bc.reporting.unwrap import inner_model
from skspatial_bc.runtime.checks import check_integer

_STARS = (0.1, 0.05, 0.01)
_CRITERIA = {"Log-likelihood": "loglik_", "AIC": "aic_", "BIC": "bic_"}


class SummaryTable(Report):
    """What `summary_table` returns."""

    def __init__(self, models: Mapping[str, Any], digits: int) -> None:
        self._digits = digits
        self._frames = {
            name: model.summary().to_frame() for name, model in models.items()
        }
        results = [model._fitted() for model in models.values()]
        linear = [name for one in results for name in one.names[: one.n_linear]]
        nonlinear = [name for one in results for name in one.nonlinear_names]
        self._names = list(dict.fromkeys([*linear, *nonlinear, "sigma2"]))
        corrections = [getattr(m, "bias_correction_", None) for m in models.values()]
        self._footer = [
            ["Observations", *(f"{len(one.sample.y):,}" for one in results)],
            *(
                [
                    label,
                    *(
                        f"{getattr(m, key):.2f}" if hasattr(m, key) else ""
                        for m in models.values()
                    ),
                ]
                for label, key in _CRITERIA.items()
            ),
            [
                "Bias correction",
                *(
                    f"order {c.order}" if c and c.order > 1 else "none"
                    for c in corrections
                ),
            ],
        ]

    def to_frame(self) -> pd.DataFrame:
        """The numbers: columns are pairs of a model and a column of its summary."""
        return pd.concat(self._frames, axis=1).reindex(self._names)

    def _grids(self) -> list[Grid]:
        rows = []
        for name in self._names:
            cells = [self._cells(frame, name) for frame in self._frames.values()]
            rows += [
                [name, *(top for top, _ in cells)],
                ["", *(low for _, low in cells)],
            ]
        header = ["", *map(str, self._frames)]
        note = "Standard errors in parentheses. * p < 0.1, ** p < 0.05, *** p < 0.01."
        return [
            Grid("Regression results", [[header], rows, self._footer], notes=[note])
        ]

    def _cells(self, frame: pd.DataFrame, name: str) -> tuple[str, str]:
        if name not in frame.index:
            return "", ""
        row = frame.loc[name]
        estimate, error = (
            number(row[c], self._digits, 12) for c in ("estimate", "std_error")
        )
        stars = sum(row["p_value"] < level for level in _STARS) * (name != "sigma2")
        return estimate + "*" * stars, f"({error})"


def summary_table(models: Mapping[str, Any], digits: int = 3) -> SummaryTable:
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
