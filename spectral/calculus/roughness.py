"""Where a function fails to be smooth, and how badly."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import arb, fmpq

from spectral.arithmetic import balls
from spectral.arithmetic.numbers import dyadic, fraction, real
from spectral.arithmetic.signs import sign
from spectral.calculus import series
from spectral.calculus.pieces import Piece
from spectral.symbols import ONE, ZERO

SMOOTH = 7
"""Roughness of this order or more is left to the adaptive mesh."""


class Rough(NamedTuple):
    """Behaviour on one side of a point, at a distance v from it."""

    order: float
    """The function differs from a smooth one by about v^order: -1 for an atom, 0 for a jump, 1 for a kink."""
    branch: float = math.inf
    """The lowest exponent of a term that is not a whole power, or that has a logarithm."""
    depth: float = 0
    """There may be structure down to v = e^-depth."""


class Spot(NamedTuple):
    """A rough point that is blurred over a short distance. The function is smooth there, but sharp."""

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


def mark(found: Roughness, position: fmpq, side: int, rough: Rough) -> None:
    """Record roughness, unless it lies outside [0, 1] or worse is already known."""
    if (position, side) not in ((0, -1), (1, 1)):
        known = found.get((position, side), rough)
        found[position, side] = Rough(
            min(known.order, rough.order), min(known.branch, rough.branch), max(known.depth, rough.depth)
        )


def measured_exponent(piece: Piece, side: int) -> float:
    """The slope of log f against log v, far in, for an end that has no series."""
    f = piece.function(piece.end(side))
    with balls.precision(64):
        near, far = (
            max(balls.log2(f(side * arb((j, -depth)))) for j in range(5, 12)) for depth in (3000, 1000)
        )
    return (far - near) / 2000 if math.isfinite(far - near) else float(SMOOTH)


def _local(piece: Piece | None, side: int, order: int) -> tuple[series.Series, float]:
    """The analytic part at an end, and the lowest exponent of the rest."""
    if piece is None:
        return series.Series((), math.inf), math.inf
    if (found := piece.series(side, order)) is None:
        return series.Series((), 0), min(0, measured_exponent(piece, side))
    branch = min((float(t.exponent) for t in found.terms if not t.analytic), default=math.inf)
    return found, min(branch, found.order if found.order < order else math.inf)


def roughness(pieces: Sequence[Piece], order: int = SMOOTH) -> Roughness:
    """Every roughness below ``order``. The function counts as zero outside [0, 1]."""
    found: Roughness = {}
    for left, right in zip([None, *pieces], [*pieces, None], strict=True):
        position = fraction(right.low if right else ONE if left else ZERO)
        (below, below_branch), (above, above_branch) = _local(left, -1, order), _local(right, 1, order)
        differing = (k for k in range(order) if sign(above.taylor(k) - (-1) ** k * below.taylor(k)) != 0)
        worst = min(next(differing, math.inf), below_branch, above_branch)
        if worst < order:
            mark(found, position, -1, Rough(worst, below_branch))
            mark(found, position, 1, Rough(worst, above_branch))
    return found


def inside(found: Roughness) -> Roughness:
    points = found.copy()  # Hashing a fraction is slow, and a copy hashes none.
    points.pop(LEFT_END, None)
    points.pop(RIGHT_END, None)
    return points


def mirrored(found: Roughness) -> Roughness:
    return {(1 - position, -side): rough for (position, side), rough in found.items()}


def distinct(spots: Iterable[Spot], most: float = math.inf) -> tuple[Spot, ...]:
    """The roughest and narrowest first, without those that an earlier one of a like width stands for."""
    kept: list[Spot] = []
    for spot in sorted(spots, key=lambda x: (x.order, x.width)):
        if len(kept) >= most:
            break
        alike = (x for x in kept if x.width / 3 < spot.width < 3 * x.width)
        if not any(abs(real(x.position - spot.position)) < 2 * x.width for x in alike):
            kept.append(spot)
    return tuple(kept)
