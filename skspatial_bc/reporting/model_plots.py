"""Plots of one fitted model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from skspatial_bc.estimators.base import SpatialRegressor, results_of
from skspatial_bc.linalg.arrays import Array
from skspatial_bc.reporting.display import BLUE, GREY, ORANGE, Display, plain
from skspatial_bc.results.qml import LikelihoodResults
from skspatial_bc.runtime.checks import listing
from skspatial_bc.wrappers import inner_model

if TYPE_CHECKING:  # matplotlib is optional
    from matplotlib.axes import Axes

_COLOURS = {"uncorrected": BLUE, "corrected": ORANGE}
_MARKERS = {"uncorrected": "o", "corrected": "D"}


def _summaries(model: SpatialRegressor, alpha: float = 0.05) -> dict[str, pd.DataFrame]:
    """The summary's numbers before and, if there is one, after the correction."""
    frames = {"uncorrected": model.summary(alpha, "uncorrected").to_frame()}
    if results_of(model).correction is not None:
        frames["corrected"] = model.summary(alpha).to_frame()
    return frames


class CoefficientDisplay(Display):
    """Estimates and intervals, before and after the correction.

    Parameters
    ----------
    frames : dict of DataFrame
        Summary frames under the keys "uncorrected" and, optionally, "corrected".

    Examples
    --------
    >>> from skspatial_bc import SAR
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = SAR(w=data.w, bias_order=2).fit(data.X, data.y)
    >>> list(CoefficientDisplay.from_estimator(model).frames)
    ['uncorrected', 'corrected']
    """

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
        """Plot `parameters`: by default all but the intercept and the variance."""
        frames = _summaries(inner_model(estimator), alpha)
        names = frames["uncorrected"].index
        shown = (
            names.drop(["intercept", "sigma2"], errors="ignore")
            if parameters is None
            else list(parameters)
        )
        return cls({key: frame.loc[shown] for key, frame in frames.items()}).plot(ax)

    def _draw(self, ax: Axes) -> None:
        for i, (label, frame) in enumerate(self.frames.items()):
            heights = np.arange(len(frame)) + 0.24 * (i - (len(self.frames) - 1) / 2)
            reach = frame["ci_upper"] - frame["estimate"]
            ax.errorbar(
                frame["estimate"],
                heights,
                xerr=reach,
                ls="",
                label=label,
                color=_COLOURS[label],
                marker=_MARKERS[label],
            )
        ax.axvline(0, color=GREY, lw=0.8)
        ax.set_yticks(range(len(frame)), plain(frame.index))
        ax.set(xlabel="Estimate and confidence interval", ylim=(len(frame) - 0.5, -0.5))
        ax.legend()


class ProfileLikelihoodDisplay(Display):
    """The concentrated log-likelihood, with the estimates marked.

    One nonlinear parameter gives a curve, and two, as in SARAR, give contours.

    Parameters
    ----------
    axes : dict of ndarray
        The grid of each parameter, by name.
    values : ndarray
        The log-likelihood less its maximum, on the product of the grids.
    estimates : dict of ndarray
        The points to mark, under the keys "uncorrected" and "corrected".

    Examples
    --------
    >>> from skspatial_bc import SARAR
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = SARAR(w=data.w).fit(data.X, data.y)
    >>> list(ProfileLikelihoodDisplay.from_estimator(model).axes)
    ['lag_coef', 'error_coef']
    """

    def __init__(
        self, axes: dict[str, Array], values: Array, estimates: dict[str, Array]
    ) -> None:
        self.axes, self.values, self.estimates = axes, values, estimates

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator, *, ax: Axes | None = None
    ) -> Self:
        """Plot three and a half standard errors around the maximum."""
        model = inner_model(estimator)
        results = results_of(model)
        names = results.layout.nonlinear_names
        if not isinstance(results, LikelihoodResults) or len(names) not in (1, 2):
            raise ValueError(
                "This plot needs a likelihood with one or two nonlinear parameters; "
                f"{type(model).__name__} has {listing(names) or 'none'}."
            )
        frames, likelihood = _summaries(model), results.likelihood
        best = frames["uncorrected"].loc[names, "estimate"].to_numpy()
        errors = frames["uncorrected"].loc[names, "std_error"].to_numpy()
        steps = np.linspace(-3.5, 3.5, 101 if len(names) == 1 else 61)
        grids = best[:, None] + errors[:, None] * steps
        points = np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1)
        inside = np.apply_along_axis(
            lambda x: likelihood.margins(x).min() > 0, -1, points
        )
        values = np.full(inside.shape, np.nan)
        values[inside] = likelihood.log_likelihood(points[inside]) - model.loglik_
        estimates = {
            key: frame["estimate"][names].to_numpy() for key, frame in frames.items()
        }
        return cls(dict(zip(names, grids, strict=True)), values, estimates).plot(ax)

    def _draw(self, ax: Axes) -> None:
        names, grids = plain(self.axes), list(self.axes.values())
        if len(grids) == 1:
            ax.plot(grids[0], self.values, color=GREY)
            ax.set(
                xlabel=names[0],
                ylabel="Log-likelihood, from its maximum",
                ylim=(-7, 0.5),
            )
        else:
            # Half the 99%, 95%, 80% and 50% points of a chi-square with 2 df.
            tails = np.array([0.01, 0.05, 0.2, 0.5])
            lines = ax.contour(
                *grids, self.values.T, np.log(tails), colors=GREY, linestyles="-"
            )
            ax.clabel(lines, fmt=lambda level: f"{1 - np.exp(level):.0%}")
            ax.set(xlabel=names[0], ylabel=names[1])
        for label, point in self.estimates.items():
            if len(grids) == 1:
                height = np.interp(point[0], grids[0], self.values)
            else:
                height = point[1]
            text = f"{label}: {', '.join(f'{value:.3f}' for value in point)}"
            ax.plot(
                point[0],
                height,
                ls="",
                label=text,
                color=_COLOURS[label],
                marker=_MARKERS[label],
            )
        ax.legend()


class MoranScatterDisplay(Display):
    """Each residual against its spatial lag. A slope means dependence is left.

    Parameters
    ----------
    residuals, lagged : ndarray
        The standardized residuals, and their spatial lags.

    Examples
    --------
    >>> from skspatial_bc import OLS
    >>> from skspatial_bc.datasets import load_columbus
    >>> data = load_columbus()
    >>> model = OLS(w=data.w).fit(data.X, data.y)
    >>> round(MoranScatterDisplay.from_estimator(model).slope, 3)
    0.236
    """

    def __init__(self, residuals: Array, lagged: Array) -> None:
        self.residuals, self.lagged = residuals, lagged

    @property
    def slope(self) -> float:
        """Moran's I, if all rows of the weights sum to one."""
        return float(self.residuals @ self.lagged / (self.residuals @ self.residuals))

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator, *, ax: Axes | None = None
    ) -> Self:
        """Plot the model's residuals, lagged by its first weights."""
        results = results_of(inner_model(estimator))
        layers = results.sample.on_map.observed_geography().layers
        if not layers:
            raise ValueError("This plot needs a model with weights: pass w.")
        residuals = results.residuals()
        residuals = (residuals - residuals.mean()) / residuals.std()
        return cls(residuals, layers[0].matrix.operator @ residuals).plot(ax)

    def _draw(self, ax: Axes) -> None:
        crowded = len(self.residuals) > 500
        ax.axhline(0, color=GREY, lw=0.8)
        ax.axvline(0, color=GREY, lw=0.8)
        ax.scatter(
            self.residuals,
            self.lagged,
            s=6 if crowded else 24,
            alpha=0.3 if crowded else 0.8,
            color=BLUE,
            lw=0,
        )
        ax.axline(
            (0, 0), slope=self.slope, color=ORANGE, label=f"slope {self.slope:.3f}"
        )
        ax.set(xlabel="Standardized residual", ylabel="Its spatial lag")
        ax.legend(loc="upper left")
