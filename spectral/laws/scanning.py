"""The jumps, kinks and poles of a function that can only be called on floats.

Panels are split until a polynomial fits on each. They become very narrow only around a break.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from spectral.errors import SpectralError

MOST_BREAKS = 100
_MOST_PANELS = 20_000  # A break takes about 70. Only noise takes them all.
_ORDER = 12  # Low, since each node is a call of the user's function.
_NODES = (1 - np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER)) / 2
"""They include both ends, so that no jump lies between two panels."""
_TAIL = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _ORDER))[-3:]
"""From values at the nodes to the last three Chebyshev coefficients."""
_MARGIN = 2.0**-30
"""The ends may be singular, and are left to the table."""
_SPLIT = 0.4812
"""Off centre, so that no node is a round number, where a pole is likely."""
_TOLERANCE = 1e-13  # Relative, on those coefficients: a few hundred roundings.
_NARROW, _NARROWEST = 2.0**-24, 2.0**-42
"""A smooth function needs no panel below the first width, and none is split below the second."""

Function = Callable[[float], float]


def _resolved(x: np.ndarray, y: np.ndarray, scale: float) -> bool:
    noise = 2.0**-49 * x[-1] * np.median(np.abs(np.diff(y) / np.diff(x)))  # Of rounding x.
    return bool(np.abs(_TAIL @ y).max() <= _TOLERANCE * max(scale, y.max()) + noise)


def _too_rough() -> SpectralError:
    return SpectralError(
        f"the function has too many jumps or kinks (the limit is {MOST_BREAKS}), or its values are noisy; "
        "give its formula with Density, or a scipy.stats.rv_histogram"
    )


def _narrow_panels(f: Function, edges: list[float], scale: float) -> list[tuple[float, float]]:
    """Split until polynomials fit. These are the panels that became narrow, from left to right."""
    waiting, narrow = list(pairwise(edges))[::-1], list[tuple[float, float]]()
    for _ in range(_MOST_PANELS):
        if not waiting:
            return narrow
        a, b = waiting.pop()
        x = a + (b - a) * _NODES
        if b - a > _NARROWEST and not _resolved(x, np.array([f(t) for t in x.tolist()]), scale):
            middle = a + _SPLIT * (b - a)
            waiting += [(middle, b), (a, middle)]
        elif b - a < _NARROW * min(1, 64 * a, 64 * (1 - b)):  # A singular end needs narrow panels too.
            narrow.append((a, b))
    raise _too_rough()


def _pinned(f: Function, cluster: list[tuple[float, float]]) -> Fraction:
    """The break in a run of narrow panels: a simple number if one is there, and else the steepest float."""
    least = min(b - a for a, b in cluster)
    core = [(a, b) for a, b in cluster if b - a < 2.5 * least]  # From the last two splits.
    a, b = core[0][0] - least, core[-1][1] + least
    if a <= (simple := Fraction((a + b) / 2).limit_denominator(1000)) <= b:
        return simple
    while a < (middle := (a + b) / 2) < b:
        a, b = (a, middle) if abs(f(middle) - f(a)) > abs(f(b) - f(middle)) else (middle, b)
    short = Fraction(f"{b:.12g}")
    return short if abs(short - Fraction(b)) <= math.ulp(b) else Fraction(b)


def scan(f: Function, mean: float, suspects: Sequence[float] = ()) -> tuple[list[Fraction], list[float]]:
    """The points inside (0, 1) where f ≥ 0 is not smooth, and its values on a fixed grid.

    Errors are relative to ``mean``, which is about that of f. ``suspects`` become nodes, so that a narrow
    feature there is seen.
    """
    grid = [(j + _SPLIT) / 256 for j in range(256)]
    values = [f(x) for x in grid]
    clusters: list[list[tuple[float, float]]] = []
    for panel in _narrow_panels(f, sorted({_MARGIN, *grid, *suspects, 1 - _MARGIN}), mean):
        if not clusters or panel[0] - clusters[-1][-1][1] > 4 * _NARROW:
            clusters.append([])
        clusters[-1].append(panel)
    if len(clusters) > MOST_BREAKS:
        raise _too_rough()
    return sorted({_pinned(f, cluster) for cluster in clusters}), values
