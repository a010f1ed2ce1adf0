"""What all plots share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:  # matplotlib is optional
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#777777"


class Display(ABC):
    """Holds the numbers of a plot. After `plot` it has ``ax_`` and ``figure_``."""

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure."""
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError as error:
                raise ImportError(
                    "Plots need matplotlib: pip install matplotlib"
                ) from error
            ax = plt.subplots(layout="constrained")[1]
        self._draw(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    @abstractmethod
    def _draw(self, ax: Axes) -> None:
        """Put the numbers on the axes."""


def plain(labels: Iterable[object]) -> list[str]:
    """Labels that matplotlib will not read as mathematics."""
    return [str(label).replace("$", r"\$") for label in labels]
