"""The regressors and the error laws of the published simulations."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from skspatial_bc.linalg.arrays import Array
from skspatial_bc.runtime.checks import check_integer, check_option
from skspatial_bc.runtime.parallel import generator
from skspatial_bc.weights.conversion import read_weights

ErrorLaw = str | Callable[[np.random.Generator, int], Array]


def _mixture(rng: np.random.Generator, n: int) -> Array:
    share, spread = 0.1, 4.0
    scales = np.where(rng.random(n) < share, spread, 1)
    return scales * rng.normal(size=n) / np.sqrt(1 - share + share * spread**2)


_LAWS: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "mixture": _mixture,
    "lognormal": lambda rng, n: (
        (rng.lognormal(size=n) - np.exp(0.5)) / np.sqrt(np.e**2 - np.e)
    ),
    "chisquare": lambda rng, n: (rng.chisquare(3, n) - 3) / np.sqrt(6),
}


def draw_errors(n: int, law: ErrorLaw = "normal", random_state: Any = None) -> Array:
    """Independent errors with mean zero and variance one.

    Parameters
    ----------
    n : int
        How many to draw.
    law : {"normal", "mixture", "lognormal", "chisquare"} or callable
        In the mixture, one normal error in ten is four times as large. The
        chi-square has three degrees of freedom. A callable gets a generator and `n`.
    random_state : int or numpy generator, optional
        The seed.

    Examples
    --------
    >>> print(draw_errors(100_000, "chisquare", random_state=0).std().round(1))
    1.0
    """
    if not callable(law):
        check_option("law", law, tuple(_LAWS))
        law = _LAWS[law]
    return law(generator(random_state), check_integer("n", n, 1))


def independent_regressors(
    n: int, n_features: int = 2, random_state: Any = None
) -> Array:
    """Normal columns whose sum has variance one: MRSAR-A and REG1 in Yang's papers.

    Examples
    --------
    >>> independent_regressors(50, random_state=0).shape
    (50, 2)
    """
    shape = check_integer("n", n, 1), check_integer("n_features", n_features, 1)
    return generator(random_state).normal(size=shape) / np.sqrt(n_features)


def grouped_regressors(w: Any, scheme: str = "REG2", random_state: Any = None) -> Array:
    """Two columns whose means differ between the disconnected groups of `w`.

    Parameters
    ----------
    w : weights
        Such as those of `group_layout`.
    scheme : {"REG2", "MRSAR-B"}, default="REG2"
        With z drawn for a group and e for a unit: (2z + e)/√10 twice, as in Liu and
        Yang (2015), or (2z + e)/√7 and (z + e)/√7, as in Yang (2015).
    random_state : int or numpy generator, optional
        The seed.

    Examples
    --------
    >>> from skspatial_bc.simulation import group_layout
    >>> grouped_regressors(group_layout(50, random_state=0)).shape
    (50, 2)
    """
    check_option("scheme", scheme, ("REG2", "MRSAR-B"))
    loadings = np.array([2, 2] if scheme == "REG2" else [2, 1])
    count, groups = connected_components(
        read_weights(w).to_matrix().csr, directed=False
    )
    rng = generator(random_state)
    columns = loadings * rng.normal(size=(count, 2))[groups] + rng.normal(
        size=(len(groups), 2)
    )
    return columns / np.sqrt((loadings**2 + 1).sum())
