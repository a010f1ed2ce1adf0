"""The variances of a dynamic panel's forecasts, from probes of what it cannot know."""

from collections.abc import Sequence

import numpy as np

from skspatial_bc._numerics.dynamic.transition import Transition
from skspatial_bc._numerics.linalg.arrays import Array, row_dots


def from_shocks(steps: Sequence[Transition], shocks: Sequence[Array]) -> Array:
    """The variances (H, n) after each of H `steps`, due to a new shock in every one.

    `shocks` holds probes (n, b) of the first few. From the last of those on, all steps
    and shocks are alike, so one response serves them all.
    """
    variances, settled = np.zeros((len(steps), steps[0].size)), len(shocks) - 1
    for first, shock in enumerate(shocks):
        response = steps[first].inverse @ shock
        squares = [row_dots(response, response)]
        for step in steps[first + 1 :]:
            response = step.step(response)
            squares.append(row_dots(response, response))
        variances[first:] += np.cumsum(squares, axis=0) if first == settled else squares
    return variances


def from_start(steps: Sequence[Transition], y: Array | float, effects: Array) -> Array:
    """The variances (H, n) after each of H `steps`, due to errors at the start.

    `y` and `effects` hold probes (n, b) of the errors in the first y, which fade, and
    in the estimated effects, which enter every period.
    """
    errors, squares = y + np.zeros_like(effects), []
    for step in steps:
        errors = step.step(errors, effects)
        squares.append(row_dots(errors, errors))
    return np.array(squares)
