"""The points and ends of a foreign law, without the rounding errors of its floats."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import sympy

from spectral.arithmetic.numbers import real
from spectral.errors import SpectralError
from spectral.reading.arguments import as_number

Ends = tuple[sympy.Expr, sympy.Expr]

SHARE_OF_GAP = 1e-6
"""Snapping moves a point by at most this share of the least gap between points, so none merge."""

SIMPLE = 10**6  # The largest denominator of a simple fraction; see ``snapped``.

ROUNDING = 2.0**-51
"""The relative error of four roundings: enough for a user's (end - loc) / scale, and the way back."""


def snapped(x: sympy.Expr, slack: float) -> sympy.Expr:
    """A simple fraction or a short decimal within ``slack`` of the rational x; failing that, x."""
    # Longer ones lie so densely that one would often be that close by chance.
    simple = x.limit_denominator(SIMPLE), as_number(f"{real(x):.13g}")
    return next((near for near in simple if abs(near - x) <= slack), x)


def placed(points: Sequence[Any], loc: Any = 0, scale: Any = 1) -> list[sympy.Expr]:
    """loc + scale · x for increasing points x, without the rounding error of that sum."""
    start, factor = as_number(loc), as_number(scale)
    terms = [factor * as_number(x) for x in points]
    # A snap must stay far below the gaps between the points, or it would reshape a narrow law.
    most = SHARE_OF_GAP * min((real(b - a) for a, b in pairwise(terms)), default=1)
    positions = []
    for term in terms:
        as_given = term == 0 or (start == 0 and factor in (1, term) and term <= 1)
        slack = min(most, ROUNDING * real(abs(start) + abs(term)))
        positions.append(start + term if as_given else snapped(start + term, slack))
    return positions


def checked_support(low: Any, high: Any, name: str) -> Ends:
    symbolic = any(getattr(x, "free_symbols", None) for x in (low, high))
    if not symbolic and not 0 <= low <= high <= 1:
        ends = f"[{float(low)}, {float(high)}]"
        cause = "has invalid parameters" if math.isnan(low) else f"has support {ends}, outside [0, 1]"
        raise SpectralError(f"the law {name} {cause}")
    return as_number(low), as_number(high)
