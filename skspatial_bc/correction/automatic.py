"""n_boot="auto": as many resamples as it takes for their noise not to matter."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from skspatial_bc.correction.controls import RESAMPLES_PER_CONTROL
from skspatial_bc.correction.correct import Correction

# In standard errors. The aim is half the promise, since a gap can be twice the noise.
_AIM, _PROMISE = 0.005, 0.01
_FEWEST, _USUAL, _MOST = 48, 999, 9999
# So many resampled values take some seconds.
_LONG = 10_000_000

_Result = TypeVar("_Result")


def until_precise(
    attempt: Callable[[int], _Result],
    noise_of: Callable[[_Result], float],
    n_controls: int,
    n_rows: int,
) -> tuple[_Result, int]:
    """What an `attempt` with enough resamples gives, and their number."""
    # On large data it never takes longer than the usual count, whatever is left.
    most = min(max(_LONG // n_rows, _USUAL), _MOST)
    # With fewer, the control variates switch off, and the noise is many times larger.
    count, allowed = max(_FEWEST, RESAMPLES_PER_CONTROL * n_controls), _AIM
    while True:
        result = attempt(count)
        noise = noise_of(result)
        if noise <= allowed or count >= most:
            return result, count
        # The noise falls with the root of the count, but its measure is noisy too.
        count, allowed = math.ceil(min(count * (noise / _AIM) ** 2, most)), 1.3 * _AIM


def automatic_correction(
    correct: Callable[[int], Correction], n_controls: int, n_rows: int
) -> tuple[Correction, int]:
    """A correction, and the number of resamples that `correct` was given for it."""
    correction, count = until_precise(
        correct, lambda x: x.noise or 0.0, n_controls, n_rows
    )
    if correction.notes and count < _USUAL:
        # Whether the expansion holds is not for a few resamples to say.
        correction, count = correct(_USUAL), _USUAL
    return replace(correction, is_automatic=True), count


def count_notes(correction: Correction, n_boot: int, n_rows: int) -> list[str]:
    """Where "auto" stopped, or that it would have saved much of a long correction."""
    if (noise := correction.noise) is None:
        return []
    if correction.is_automatic:
        size, advice = "under 1%", ""
        if noise > _PROMISE:
            size, advice = (
                f"up to about {noise:.1%}",
                " For less, give n_boot a larger number.",
            )
        return [
            f"n_boot='auto' stopped at {n_boot:,} resamples. The Monte Carlo error of "
            f"each estimate and standard error is {size} of a standard error.{advice}"
        ]
    if n_boot * n_rows >= _LONG and noise < _AIM / 2:
        return ["Far fewer resamples would do here: n_boot='auto' is quicker."]
    return []
