"""Where a function fails to be smooth, and how badly.

At a distance v from a *rough point*, a function differs from every smooth one by about v^order. Each
side also has a *branch*: the lowest exponent at which its own series stops being a Taylor series. So |v|
has order 1 and no branch, since each side is a polynomial, while √v has order and branch 1/2.
A *spot* is a rough point that is blurred over a short width, as a narrow peak is a blurred atom.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from flint import arb, fmpq

from spectral.arithmetic import balls
from spectral.arithmetic.numbers import dyadic, fraction, real
from spectral.arithmetic.signs import sign
from spectral.calculus import series
from spectral.calculus.pieces import Piece
from spectral.errors import SpectralError
from spectral.storage import stored

SMOOTH = 7
"""Roughness of this order or more is left to the adaptive mesh."""
MOST_SPIKES = 32  # Each has a stretched segment on both sides, and a step costs their square.
TOO_MANY_SPIKES = f"the density has over {MOST_SPIKES} spikes, more than the numeric solver follows"
_SPIKE = -0.01
"""A measured exponent below this is no logarithm."""


@stored
class Rough(NamedTuple):
    """Behaviour on one side of a point, at a distance v from it."""

    order: float
    """The function differs from a smooth one by about v^order: -1 for an atom, 0 for a jump, 1 for a kink."""
    branch: float = math.inf
    """The lowest exponent of a term that is not a whole power, or that has a logarithm."""
    depth: float = 0
    """There may be structure down to v = e^-depth."""


@stored
class Spot(NamedTuple):
    """A place where a function is smooth, but sharp."""

    position: fmpq
    width: float
    """About the standard deviation of the blur."""
    order: float = -1
    """Of the rough point: -1 for a peak, 0 for a front, 1 for a rounded kink."""

    def around(self, widths: float) -> tuple[fmpq, fmpq]:
        """The points this many widths to either side."""
        distance = dyadic(widths * self.width)
        return self.position - distance, self.position + distance

    def rescaled(self, start: fmpq, length: fmpq) -> "Spot":
        """On the scale on which [start, start + length] is [0, 1]."""
        return Spot((self.position - start) / length, self.width / real(length), self.order)

    def mirrored(self) -> "Spot":
        return self._replace(position=1 - self.position)


NARROW = 0.01
"""The nodes of one panel on [0, 1] come within five widths of a wider spot, where it still shows clearly."""
REACH = 9
"""In widths. Here a Gaussian peak has fallen below rounding."""

Roughness = dict[tuple[fmpq, int], Rough]
"""By position and side: +1 is to the right of the position."""

LEFT_END, RIGHT_END = (fmpq(0), 1), (fmpq(1), -1)


def mark(points: Roughness, position: fmpq, side: int, rough: Rough) -> None:
    """Record roughness, unless it lies outside [0, 1] or worse is already known."""
    if (position, side) not in ((0, -1), (1, 1)):
        known = points.get((position, side), rough)
        points[position, side] = Rough(
            min(known.order, rough.order), min(known.branch, rough.branch), max(known.depth, rough.depth)
        )


def measured_exponent(piece: Piece, side: int) -> float:
    """The slope of log f against log v, far in, for an end that has no series."""
    f = piece.function(piece.end(side))
    with balls.precision(64):  # The largest of several values near 2^-depth, in case f oscillates.
        near, far = (
            max(balls.log2(f(side * arb((j, -depth)))) for j in range(5, 12)) for depth in (3000, 1000)
        )
    return (far - near) / (3000 - 1000) if math.isfinite(far - near) else float(SMOOTH)


def require_few_spikes(pieces: Sequence[Piece]) -> None:
    """From measured exponents, since the series of so many would take long."""
    formulas = [x for x in pieces[1:] if x.poly is None and not x.opaque]
    if len(formulas) > MOST_SPIKES < sum(measured_exponent(x, 1) < _SPIKE for x in formulas):
        raise SpectralError(TOO_MANY_SPIKES)


def _local(piece: Piece | None, side: int, order: int) -> tuple[series.Series, float]:
    """The series at an end, and its branch. Where a series stops short, a branch is assumed."""
    if piece is None:
        return series.Series((), math.inf), math.inf
    if (expansion := piece.series(side, order)) is None:
        return series.Series((), 0), min(0, measured_exponent(piece, side))
    branch = min((float(t.exponent) for t in expansion.terms if not t.analytic), default=math.inf)
    return expansion, min(branch, expansion.order if expansion.order < order else math.inf)


def _between(left: Piece | None, right: Piece | None, order: int) -> list[Rough]:
    """On the two sides of their common end. Empty if they agree below ``order``."""
    below, below_branch = _local(left, -1, order)
    above, above_branch = _local(right, 1, order)
    differing = (k for k in range(order) if sign(above.taylor(k) - (-1) ** k * below.taylor(k)) != 0)
    worst = min(next(differing, math.inf), below_branch, above_branch)
    return [Rough(worst, below_branch), Rough(worst, above_branch)] if worst < order else []


def roughness(pieces: Sequence[Piece], order: int = SMOOTH) -> Roughness:
    """Every roughness below ``order``, from the series on both sides of each end. Outside [0, 1] is 0."""
    points: Roughness = {}
    for left, right in pairwise([None, *pieces, None]):
        position = fraction(right.low) if right else fmpq(1)
        for side, rough in zip((-1, 1), _between(left, right, order), strict=False):
            mark(points, position, side, rough)
    return points


def inside(points: Roughness) -> Roughness:
    inner = points.copy()  # Hashing a fraction is slow, and a copy hashes none.
    inner.pop(LEFT_END, None)
    inner.pop(RIGHT_END, None)
    return inner


def mirrored(points: Roughness) -> Roughness:
    return {(1 - position, -side): rough for (position, side), rough in points.items()}


def distinct(spots: Iterable[Spot], most: float = math.inf) -> tuple[Spot, ...]:
    """The roughest and narrowest first, without those that an earlier one of a like width stands for."""
    kept: list[Spot] = []
    for spot in sorted(spots, key=lambda x: (x.order, x.width)):
        if len(kept) >= most:
            break
        alike = (x for x in kept if x.width / 3 < spot.width < 3 * x.width)  # One mesh serves both.
        if not any(abs(real(x.position - spot.position)) < 2 * x.width for x in alike):
            kept.append(spot)
    return tuple(kept)
