"""What all plots share."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from spectral.arithmetic.estimate import Scalar, estimate
from spectral.operator import TransferOperator
from spectral.symbols import LawLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any  # Matplotlib is slow to import, so it waits until something is drawn.

OperatorLike = LawLike | TransferOperator
GRID = (1 - np.cos(np.linspace(0, np.pi, 602)[1:-1])) / 2  # Crowds the ends, where spikes are.
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 1, "linestyle": "--"}
_TITLE = 52
"""Characters in one line of a title."""


def operator_of(cut: OperatorLike) -> TransferOperator:
    return cut if isinstance(cut, TransferOperator) else TransferOperator(cut)


def titled(ax: "Axes | None", title: str, x: str, y: str, *, whole: bool = False) -> "Axes":
    """These axes or new ones, with their labels. With ``whole``, the ticks of x are whole numbers."""
    from matplotlib.ticker import MaxNLocator

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    lines = [title] if len(title) <= _TITLE else title.replace(", cut ", ",\ncut ", 1).splitlines()
    wrapped = (textwrap.fill(line, _TITLE, max_lines=2, placeholder=" …") for line in lines)
    ax.set_title("\n".join(wrapped), parse_math=False, fontsize="medium")
    ax.set(xlabel=x, ylabel=y)
    if whole:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def floats(values: Sequence[Scalar]) -> list[float]:
    """Zeros, and values too small for a float, are left out of a logarithmic plot."""
    return [float(estimate(x, 15)) or math.nan for x in values]
