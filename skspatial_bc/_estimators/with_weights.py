"""What the estimators that take spatial weights share."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skspatial_bc._data.inputs.options import InputOptions
from skspatial_bc._data.inputs.reading import complete_part
from skspatial_bc._data.inputs.source import listed
from skspatial_bc._data.weights.geography import as_list, holds_rule
from skspatial_bc._data.weights.rules import WeightsRule
from skspatial_bc._estimators.base import SpatialEstimator, results_of
from skspatial_bc._model.predictions.impacts import Horizon, check_horizon
from skspatial_bc._model.predictions.marginal_effects import Per
from skspatial_bc._model.results.reports import marginal_effects_frame
from skspatial_bc._model.text.frames import PrintedFrame
from skspatial_bc._runtime.checks import check_level, check_option


class WithWeights(SpatialEstimator):
    """An estimator with spatial weights `w`, through which effects can spill over."""

    w: Any
    _other_coords: Sequence[str] = ()
    """Coordinate columns that other models in a comparison use, and that this one must
    not regress on. Clones keep them."""

    def _input_options(self) -> InputOptions:
        if self.w is None and self._family.needs_weights:
            raise ValueError(
                f"{type(self).__name__} needs spatial weights: pass w=, such as a "
                "libpysal W or Graph, a sparse matrix, or KNNWeights(...)."
            )
        w_error = vars(self).get("w_error")
        if w_error is None and self._family.uses_error_weights:
            w_error = self.w
        return self._options(
            InputOptions, w_error=w_error, other_coords=self._other_coords
        )

    def marginal_effects(
        self,
        columns: str | Sequence[str] | None = None,
        by: Any = None,
        alpha: float = 0.05,
        *,
        horizon: Horizon = 0,
        per: Per = "unit",
    ) -> pd.DataFrame:
        """Compute the average effects of raw columns, spillovers included.

        A column acts through all the terms that are made of it. The effect of a numeric
        column is a derivative, and that of a category is the change from the base
        level. The bias-corrected estimates are used if there are any.

        Under unit effects, a treatment as in ``y ~ treated*after`` is averaged over the
        periods after its base, which the notes name: see :doc:`/event-studies`.

        Parameters
        ----------
        columns : str or list of str, optional
            Columns of the table. By default, all that the regressors are made of.
        by : str or array-like, optional
            Groups of rows: a column that the fit used, or a value for each row of its
            table. The effects are then those of a change at each group's units.
        alpha : float, default=0.05
            Intervals have coverage ``1 - alpha``.
        horizon : int or "long", default=0
            In a panel, the effect of a lasting change after so many periods, or in the
            long run. A ``lag()`` term counts once the horizon reaches its lag. A
            ``lead()`` counts at every horizon, as the change is taken to be foreseen.
        per : {"unit", "log"}, default="unit"
            With "log", the effect of a change in the column's logarithm: an elasticity,
            if y is a logarithm. That needs a column of positive numbers.

        Returns
        -------
        effects : DataFrame
            The columns of `impacts`, with a row for each column or level, and group.
        """
        check_level(alpha)
        check_horizon(horizon)
        check_option("per", per, ("unit", "log"))
        asked = columns, by, alpha, horizon, per
        return marginal_effects_frame(results_of(self), *asked)

    def what_if(
        self, X: Any, ids: ArrayLike | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Compute how y would change at each unit, if the features were those in X.

        The bias-corrected estimates are used if there are any. In a dynamic panel, a
        change carries on through the later periods.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            Training units, with some values changed. Other units stay as they were.
        ids : array-like of shape (n_rows,), optional
            The spatial unit of each row. By default, the index of X.
        alpha : float, default=0.05
            Each interval has coverage ``1 - alpha``.

        Returns
        -------
        changes : DataFrame
            For each row of X: the ``change``, its ``std_error`` by the delta method,
            and ``ci_lower`` and ``ci_upper``, which need not be symmetric. The same
            four for the sum over all units are in ``attrs["total"]``.
        """
        check_level(alpha)
        results, table = results_of(self), self._read(X, None, ids, is_scenario=True)
        rows = complete_part(table, results.sample)
        estimated = results.estimated(results.resolve())
        with results.working("What if"):
            frame = results.method.what_if(rows, estimated, alpha)
        total, values = frame.iloc[-1], table.in_all_rows(frame.to_numpy()[:-1])
        history, (change, error, low, high) = results.sample.history, total
        notes = [
            f"Total over the map: {change:.4g} (std.err {error:.4g}), with the "
            f"{100 * (1 - alpha):g}% interval {low:.4g} to {high:.4g}."
        ]
        if history is not None and table.lead_in is not None and table.lead_in.any():
            idle = history.note(results.sample.formula)
            notes.append(f"{idle} A change in them does not reach their own y.")
        is_idle = (
            np.zeros(len(values), bool) if table.lead_in is None else table.lead_in
        )
        if count := np.count_nonzero(~table.is_complete & ~is_idle):
            notes.append(
                f"{count:,} rows lack a regressor, so no change in them reaches any y."
            )
        frame = pd.DataFrame(values, table.rows.values, frame.columns)
        frame = PrintedFrame.of(frame, notes + results.warnings())
        frame.attrs["total"] = total.to_dict()
        return frame

    def __sklearn_clone__(self) -> Self:
        # Fixed weights are never written to, so clones share them; rules are tuned.
        shared = {
            name: w
            for name, w in self.get_params(deep=False).items()
            if name in ("w", "w_error") and not holds_rule(w)
        }
        without_weights = object.__new__(type(self))
        without_weights.__dict__.update(self.__dict__ | dict.fromkeys(shared))
        twin = BaseEstimator.__sklearn_clone__(without_weights)
        twin.__dict__.update(shared)
        if self._other_coords:
            twin._other_coords = self._other_coords
        return twin


def coordinates_of(model: WithWeights) -> list[str | int]:
    """The coordinate columns of a model's weights rules, and any from `set_aside`."""
    weights = [*as_list(model.w), *as_list(vars(model).get("w_error"))]
    rules = (x for x in weights if isinstance(x, WeightsRule))
    own = [column for x in rules if x.coords is not None for column in listed(x.coords)]
    return [*own, *model._other_coords]


def set_aside(model: WithWeights, names: list[str]) -> None:
    """Keep the named columns out of the regressors, unless the formula uses them."""
    if new := [x for x in dict.fromkeys(names) if x not in coordinates_of(model)]:
        model._other_coords = [*model._other_coords, *new]
