"""Where a piecewise linear copy of the root's CDF needs its knots."""

from collections.abc import Callable

import numpy as np

from spectral.laws.law import Law, quick_cdf
from spectral.symbols import Array

_MOST_HALVINGS = 64
"""By then a cell inside (0, 1) is one float wide, and a cell at 0 is below 1e-19 of what it was."""
_LOPSIDED = 0.1
"""The halves of a cell may differ by this share of its mass, so a tail is followed as it fades."""
NOISE = 1e-12
"""A smaller mass is not told from none, since ``quick_cdf`` has 13 digits."""


def spread_within(root: Law, distances: Array, from_the_right: bool) -> Array:
    """The mass within each distance of an end, without the atoms."""
    if not from_the_right:
        return quick_cdf(root, distances, atoms=False)
    # The logarithms keep the digits that 1 - distance loses.
    with np.errstate(divide="ignore"):
        logs = np.log1p(-distances), np.log(distances)
    return quick_cdf(root, np.ones(1), atoms=False) - quick_cdf(root, 1 - distances, logs, atoms=False)


def refined(cdf: Callable[[Array], Array], knots: Array, most: float, smooth: bool) -> tuple[Array, Array]:
    """Knots and the CDF there, with cells halved until none holds more mass than ``most``.

    A ``smooth`` CDF is also followed until it is nearly straight in each cell. No other ever would be.
    """
    points = [np.array([knots, cdf(knots)])]  # Here and below, row 0 holds x and row 1 holds the CDF.
    lows, highs = points[0][:, :-1], points[0][:, 1:]
    for _ in range(_MOST_HALVINGS):
        x = (lows[0] + highs[0]) / 2
        middles = np.array([x, cdf(x)])
        left, right = middles[1] - lows[1], highs[1] - middles[1]
        bent = smooth & (np.abs(left - right) > _LOPSIDED * (left + right) + NOISE)
        halved = (bent | (left + right > most)) & (lows[0] < x) & (x < highs[0])
        if not halved.any():
            break
        lows, middles, highs = lows[:, halved], middles[:, halved], highs[:, halved]
        points.append(middles)
        lows, highs = np.hstack([lows, middles]), np.hstack([middles, highs])
    knots, values = np.hstack(points)
    order = np.argsort(knots)
    return knots[order], values[order]
