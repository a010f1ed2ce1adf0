"""Plots of estimates with their intervals, a row for each term."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skspatial_bc._data.inputs.source import listed
from skspatial_bc._data.inputs.term_names import rows_named
from skspatial_bc._estimators.base import results_of
from skspatial_bc._estimators.with_weights import WithWeights
from skspatial_bc._estimators.wrappers import inner_model
from skspatial_bc._model.predictions.impacts import Horizon, check_horizon
from skspatial_bc._model.text.frames import IMPACTS, row_names
from skspatial_bc._runtime.checks import listing
from skspatial_bc.reporting._display import (
    BLUE,
    GREY,
    ORANGE,
    STYLES,
    Display,
    legend_beside,
    plain,
    size_for_rows,
    summaries,
)
from skspatial_bc.reporting._event_time import event_times

if TYPE_CHECKING:  # matplotlib is optional
    from matplotlib.axes import Axes

_BOUNDS = ["estimate", "ci_lower", "ci_upper"]
_MOST_TICKS = 10
_COLOURS = (BLUE, ORANGE, "black", GREY)


def _rows(wanted: Sequence[str], names: pd.Index) -> list[str]:
    """The rows among `names` for each coefficient, term or column that is `wanted`."""
    found = [(x, rows_named(str(x), list(names))) for x in listed(wanted)]
    if unknown := [x for x, rows in found if not rows]:
        raise KeyError(
            f"The model has no {listing(unknown)}. Its rows are {listing(names, 40)}."
        )
    return [name for _, rows in found for name in rows]


def _draw_intervals(ax: Axes, frames: Mapping[str, pd.DataFrame], what: str) -> None:
    """Draw each row's estimate and interval. Infinite bounds run to the plot's edge."""
    names = next(iter(frames.values())).index
    values = np.array([frame[_BOUNDS].to_numpy(float) for frame in frames.values()])
    finite = np.where(np.isfinite(values), values, 0)
    low, high = finite.min(initial=0), finite.max(initial=0)
    room = 0.05 * (high - low) or 1
    values = values.clip(low - room, high + room)
    for i, label in enumerate(frames):
        heights = np.arange(len(names)) + 0.26 * (i - (len(frames) - 1) / 2)
        colour, marker = STYLES[label]
        estimates, reach = values[i, :, 0], np.abs(values[i, :, 1:].T - values[i, :, 0])
        ax.errorbar(
            estimates, heights, xerr=reach, fmt=marker, ms=5, color=colour, label=label
        )
        # Write out any estimate whose whole interval looks like a dot at zero.
        for row in np.flatnonzero(np.abs(values[i]).max(axis=1) < room):
            text = f"{estimates[row]:.3g}"
            ax.text(room, heights[row], text, color=colour, va="center", size=8)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_yticks(range(len(names)), plain(names))
    xlabel = f"{what} and confidence interval"
    ax.set(xlabel=xlabel, xlim=(low - room, high + room), ylim=(len(names) - 0.5, -0.5))
    legend_beside(ax)


def _draw_paths(ax: Axes, paths: Mapping[str, pd.DataFrame], what: str) -> None:
    """Draw a line and a confidence band for each frame, whose index counts periods."""
    values = np.array([path[_BOUNDS].to_numpy(float) for path in paths.values()])
    # A band that opens wide must not flatten the lines.
    reach = 3 * np.abs(values[..., 0]).max()
    shown = values[np.isfinite(values)].clip(-reach, reach)
    low, high = shown.min(initial=0), shown.max(initial=0)
    room = 0.05 * (high - low) or 1
    for label, path, own in zip(plain(paths), paths.values(), values, strict=True):
        colour = STYLES[label][0] if label in IMPACTS else None
        [line] = ax.plot(path.index, own[:, 0], marker=".", color=colour, label=label)
        band = own[:, 1:].clip(low - room, high + room).T
        ax.fill_between(path.index, *band, color=line.get_color(), alpha=0.15, lw=0)
    ax.axhline(0, color=GREY, lw=0.8)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Periods since a lasting change", ylabel=what)
    ax.set_ylim(low - room, high + room)
    legend_beside(ax)


def _draw_events(
    ax: Axes, frames: Mapping[str, pd.DataFrame], events: pd.DataFrame
) -> None:
    """Draw each term's estimates over time, with a hollow mark at zero for its base."""
    ticks = events.drop_duplicates("time")
    by_term = dict(list(events.groupby("term", sort=False)))
    terms = sorted(by_term, key=lambda term: (term.startswith(("W:", "W[")), term))
    series = [(term, stage) for term in terms for stage in frames]
    gap = 0.4 * np.diff(ticks["time"]).min() / len(series)
    for i, (term, stage) in enumerate(series):
        own, (colour, marker) = by_term[term], STYLES[stage]
        colour = colour if len(terms) == 1 else _COLOURS[i % len(_COLOURS)]
        label = ", ".join([term] * (len(terms) > 1) + [stage] * (len(frames) > 1))
        times = own["time"] + gap * (i - (len(series) - 1) / 2)
        is_base = own["is_base"].to_numpy(bool)
        estimates, *bounds = (
            frames[stage].loc[own.index[~is_base], _BOUNDS].T.to_numpy()
        )
        style: dict[str, Any] = {"marker": marker, "ms": 5, "color": colour, "ls": ""}
        reach, [label] = np.abs(bounds - estimates), plain([label or stage])
        ax.errorbar(times[~is_base], estimates, reach, label=label, **style)
        ax.plot(times[is_base], np.zeros(is_base.sum()), mfc="white", zorder=3, **style)
    ax.axhline(0, color=GREY, lw=0.8)
    # The ticks are thinned from the base outwards, so that it keeps its own.
    first = int(ticks["time"].isin(events["time"][events["is_base"]]).argmax())
    stride = -(-len(ticks) // _MOST_TICKS)
    ticks = ticks.iloc[first % stride :: stride]
    ax.set_xticks(ticks["time"], plain(ticks["label"]))
    [name] = plain([events.columns.name])
    ax.set(xlabel=name, ylabel="Estimate and confidence interval")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False)


class CoefficientDisplay(Display):
    """Plot of estimates and confidence intervals, before and after bias correction.

    A row that is too small to show on the axis has its estimate written beside it. If
    `from_estimator` is to show only levels of a time, as in an event study, it draws
    them from left to right, with the base period as a hollow mark at zero.

    Read more in :doc:`/applied-study` and :doc:`/event-studies`.

    Parameters
    ----------
    frames : dict of DataFrame
        Summary frames under the keys "uncorrected" and, optionally, "corrected".

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that `plot` drew on.
    figure_ : matplotlib Figure
        The figure that holds the axes.

    See Also
    --------
    ImpactsDisplay : Plot direct, indirect and total impacts.
    summary_table : Tabulate the estimates of several models.

    Examples
    --------
    >>> from skspatial_bc import SAR
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = SAR(w=data.w, bias_order=2).fit(data.X, data.y)
    >>> list(CoefficientDisplay.from_estimator(model).frames)
    ['uncorrected', 'corrected']
    """

    _events: pd.DataFrame | None = None

    def __init__(self, frames: dict[str, pd.DataFrame]) -> None:
        self.frames = frames

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        *,
        parameters: Sequence[str] | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Self:
        """Plot a fitted model's estimates with their confidence intervals.

        Parameters
        ----------
        estimator : estimator
            A fitted model, or a pipeline, search or selector that ends in one.
        parameters : list of str, optional
            The rows of the summary to show, or whole terms, or columns that terms are
            made of. By default, all but the intercept and the variance.
        alpha : float, default=0.05
            Intervals have coverage ``1 - alpha``.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        display : CoefficientDisplay
            The drawn plot, with its numbers, ``ax_`` and ``figure_``.
        """
        model = inner_model(estimator)
        frames = summaries(model, alpha)
        names = frames["uncorrected"].index
        usual = list(names.drop(["intercept", "sigma2"], errors="ignore"))
        shown = usual if parameters is None else _rows(parameters, names)
        display = cls({key: frame.loc[shown] for key, frame in frames.items()})
        display._events = event_times(results_of(model).sample, shown)
        return display.plot(ax)

    def _size(self) -> tuple[float, float] | None:
        if self._events is not None:
            return None
        return size_for_rows(next(iter(self.frames.values())).index, len(self.frames))

    def _draw(self, ax: Axes) -> None:
        if self._events is None:
            _draw_intervals(ax, self.frames, "Estimate")
        else:
            _draw_events(ax, self.frames, self._events)


class ImpactsDisplay(Display):
    """Plot of the direct, indirect and total impact of each feature, with intervals.

    A row that is too small to show on the axis has its estimate written beside it.

    Read more in :doc:`/applied-study`.

    Parameters
    ----------
    impacts : DataFrame
        The result of a model's ``impacts()`` or ``marginal_effects()``, or some of its
        rows. If the first level of its index is named ``horizon``, the impacts are
        drawn as paths over time, with bands.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes that `plot` drew on.
    figure_ : matplotlib Figure
        The figure that holds the axes.

    See Also
    --------
    skspatial_bc.SAR.impacts : Compute the impacts.
    CoefficientDisplay : Plot the coefficients themselves.

    Examples
    --------
    >>> from skspatial_bc import SAR
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = SAR(w=data.w).fit(data.X, data.y)
    >>> list(ImpactsDisplay.from_estimator(model).impacts.index)
    ['INC', 'HOVAL']
    """

    def __init__(self, impacts: pd.DataFrame) -> None:
        self.impacts = impacts

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        *,
        features: Sequence[str] | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
        horizon: Horizon = 0,
    ) -> Self:
        """Plot a fitted model's impacts, or their paths over time.

        Parameters
        ----------
        estimator : estimator
            A fitted model, or a pipeline, search or selector that ends in one.
        features : list of str, optional
            The features to show, or whole terms, or columns that terms are made of. By
            default, all.
        alpha : float, default=0.05
            Intervals have coverage ``1 - alpha``.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        horizon : int or "long", default=0
            A positive number plots the path up to so many periods after a lasting
            change: all three impacts of one feature, or the total impacts of several.
            "long" plots the long run. Both show the ``marginal_effects`` of raw
            columns, where 0 shows the ``impacts`` of the regression's terms.

        Returns
        -------
        display : ImpactsDisplay
            The drawn plot, with its numbers, ``ax_`` and ``figure_``.
        """
        check_horizon(horizon)

        model = inner_model(estimator)
        if not (horizon and isinstance(model, WithWeights)):
            impacts = model.impacts(alpha)
            if features is not None:
                impacts = impacts.loc[_rows(features, impacts.index)]
            return cls(impacts).plot(ax)
        at = partial(model.marginal_effects, features, alpha=alpha)
        if isinstance(horizon, str):
            return cls(at(horizon=horizon)).plot(ax)
        path = {periods: at(horizon=periods) for periods in range(horizon + 1)}
        return cls(pd.concat(path, names=["horizon", "feature"])).plot(ax)

    @classmethod
    def from_results(cls, effects: pd.DataFrame, *, ax: Axes | None = None) -> Self:
        """Plot impacts that are already computed.

        Parameters
        ----------
        effects : DataFrame
            The result of a model's ``impacts()`` or ``marginal_effects()``.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        display : ImpactsDisplay
            The drawn plot, with its numbers, ``ax_`` and ``figure_``.
        """
        return cls(effects).plot(ax)

    @property
    def _is_path(self) -> bool:
        return self.impacts.index.names[0] == "horizon"

    def _size(self) -> tuple[float, float] | None:
        if self._is_path:
            return None
        return size_for_rows(row_names(self.impacts.index), len(IMPACTS))

    def _draw(self, ax: Axes) -> None:
        frames = {}
        for effect in IMPACTS:
            columns = [effect, f"{effect}_ci_lower", f"{effect}_ci_upper"]
            frames[effect] = self.impacts[columns].set_axis(_BOUNDS, axis=1)
        if not self._is_path:
            labels = row_names(self.impacts.index)
            frames = {effect: x.set_axis(labels) for effect, x in frames.items()}
            _draw_intervals(ax, frames, "Average impact")
        elif len(names := self.impacts.index.unique(1)) == 1:
            paths = {effect: frame.droplevel(1) for effect, frame in frames.items()}
            _draw_paths(ax, paths, f"Average impact of {plain(names)[0]}")
        else:
            paths = {name: frames["total"].xs(name, level=1) for name in names}
            _draw_paths(ax, paths, "Average total impact")
