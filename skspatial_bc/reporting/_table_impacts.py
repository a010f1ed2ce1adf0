"""The rows of impacts in a table of several models, at one horizon or several."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from skspatial_bc._data.inputs.source import listed
from skspatial_bc._model.predictions.impacts import Horizon, Impacts, check_horizon
from skspatial_bc._model.results.results import Results
from skspatial_bc._model.text.frames import IMPACTS, row_names
from skspatial_bc._numerics.linalg.arrays import Array
from skspatial_bc._runtime.checks import listing

_RUNS: dict[Horizon, str] = {0: "short run", "long": "long run"}
_WITHIN = "A dynamic model's effects are those within the period."
_HEADING = re.compile(rf"({'|'.join(IMPACTS)})(, (short run|long run|horizon \d+))?")


def read_horizons(horizon: object) -> list[Horizon]:
    """The distinct horizons of the argument `horizon`, which is one or a list."""
    if not (horizons := listed(horizon)):
        raise ValueError("horizon needs a value, such as 0 or [0, 'long'].")
    for one in horizons:
        check_horizon(one)
    return list(dict.fromkeys(horizons))


def is_heading(text: str) -> bool:
    """Whether `text` is what stands before a term's name in a row of impacts."""
    return bool(_HEADING.fullmatch(text))


def of_effect(frame: pd.DataFrame, p_values: Array, effect: str) -> pd.DataFrame:
    """The direct, indirect or total impacts, under a summary's column names."""
    columns = {"estimate": frame[effect], "p_value": p_values[:, IMPACTS.index(effect)]}
    for name in ("std_error", "ci_lower", "ci_upper"):
        columns[name] = frame[f"{effect}_{name}"]
    return pd.DataFrame(columns).set_axis(row_names(frame.index))


def _when(horizon: Horizon) -> str:
    return _RUNS.get(horizon, f"horizon {horizon}")


class ImpactRows:
    """The impacts of `fits` at each horizon. A fit is its results and their stage."""

    def __init__(
        self, fits: Mapping[str, tuple[Results, str]], horizons: list[Horizon]
    ) -> None:
        self._fits, self._horizons = fits, horizons
        self._faults: list[str] = []
        self._found = {x: {name: self._of(name, x) for name in fits} for x in horizons}

    def _of(self, heading: str, horizon: Horizon) -> Impacts:
        """One fit's impacts; NaN at a horizon that it lacks, as if it is unstable."""
        results, stage = self._fits[heading]
        estimated, where = results.estimated(stage), f"{heading}, {_when(horizon)}"
        try:
            found = results.method.impacts(estimated, 0.05, horizon)
        except ValueError as error:
            # A fit that has no impacts at all raises again here.
            found = results.method.impacts(estimated, 0.05, 0)
            self._faults.append(f"{where}: left blank. {error}")
            blank = found.frame * np.nan, found.p_values, found.of_ratios * np.nan
            return Impacts(*blank, [])
        if horizon and np.isinf(found.frame.to_numpy()).any():
            self._faults.append(
                f"{where}: some intervals are unbounded, so do not trust those "
                "standard errors and stars. See impacts()."
            )
        return found

    def blocks(
        self, effects: Sequence[str]
    ) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
        """For each horizon and effect: the rows' heading, and each fit's numbers."""
        for horizon, found in self._found.items():
            when = "" if self._horizons == [0] else f", {_when(horizon)}"
            for effect in effects:
                own = {
                    k: of_effect(x.frame, x.of_ratios, effect) for k, x in found.items()
                }
                yield effect + when, own

    def notes(self) -> list[str]:
        """What the horizons mean for each kind of model, and why cells are blank."""
        samples = {heading: fit[0].sample for heading, fit in self._fits.items()}
        static = [heading for heading, x in samples.items() if not x.on_map.dynamic]
        if not any(self._horizons):
            is_dynamic = self._horizons and len(static) < len(samples)
            return [_WITHIN] if is_dynamic else []
        notes = [
            "The impacts are those of a lasting change. The short run is the period in "
            "which it begins, and a horizon counts the periods since."
        ]
        if static:
            own = listing(static, 20)
            notes.append(f"Static, so a term has its whole impact at once: {own}.")
        if any(x.formula and x.formula.lags_of_features for x in samples.values()):
            notes.append(
                "Each row is for one term alone. For a column with its lags, leads and "
                "differences, use marginal_effects."
            )
        return notes + self._faults
