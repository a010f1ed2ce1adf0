"""Checks that the holes of a panel leave enough to estimate its adjusted scores."""

import numpy as np

from skspatial_bc._model.specification.problem import Problem
from skspatial_bc._numerics.dynamic.ragged import RaggedFit
from skspatial_bc._numerics.linalg.arrays import independent_columns
from skspatial_bc._numerics.linalg.design import centring
from skspatial_bc._runtime.checks import listing

# A term is lost if the holes take all but this share of its length.
_LOST = 1e-5


class TooManyHoles(ValueError):
    """A panel's holes leave too little to estimate some parameter."""


def check_enough_cells(problem: Problem, n_contrasts: int) -> None:
    """Refuse a panel whose holes leave too few units, or `n_contrasts` equations."""
    stack, count = problem.periods.stack, problem.layout.nonlinear.stop
    has_holes = stack.is_missing.any() or len(stack.lacks_x)
    if has_holes and (n_contrasts <= count or stack.n_informative < 3):
        needs = (
            "y, X and last period's y" if problem.sample.on_map.dynamic else "y and X"
        )
        raise TooManyHoles(
            f"The panel has too many holes: only {stack.is_whole.sum():,} of its "
            f"{stack.cells.size:,} cells have {needs}. Beside the effects, "
            f"{stack.n_informative:,} units and at most {max(n_contrasts, 0):,} "
            f"equations are left for {count} parameters. Use longer periods, or fewer."
        )


def check_terms_are_left(problem: Problem, fit: RaggedFit) -> None:
    """Refuse terms that vary only in the equations which the holes take up."""
    data, kept = problem.sample.on_map, problem.sample.kept
    terms = data.demeaned(data.terms[:, kept])
    terms = fit.whitener @ (terms - centring(terms)[0])
    rest = fit.project(terms).residuals
    is_left = np.linalg.norm(rest, axis=0) > _LOST * np.linalg.norm(terms, axis=0)
    is_left[is_left] = independent_columns(rest[:, is_left], _LOST)
    if not is_left.all():
        names = np.array(problem.layout.names[: len(is_left)])[~is_left]
        raise TooManyHoles(
            f"{listing(names)} cannot be estimated: beside the other terms, it varies "
            "only in cells that follow or adjoin a hole, which the missing values take "
            "up. Leave it out, or merge rare levels."
        )
