"""What keeps a derivative of a density from being bounded inside (0, 1), and how a cut levels it.

docs/mathematics.md has the proof.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial, reduce
from itertools import pairwise, product
from typing import NamedTuple

from flint import arb, fmpq

from spectral.arithmetic.balls import ball
from spectral.arithmetic.numbers import fraction, rational
from spectral.arithmetic.signs import decide, sign
from spectral.calculus.envelope import growth, largest
from spectral.calculus.pieces import Piece, constant
from spectral.cuts.cut import Cut
from spectral.errors import Unable
from spectral.orbits.duals import derivative
from spectral.symbols import ONE, ZERO

_MOST_LUMPS = 10**5  # After a step. Each takes some microseconds for each break of the cut.


class Lump(NamedTuple):
    """A measure of this total size in the derivative of this order: 0 for an atom, and 1 for a jump."""

    low: fmpq
    high: fmpq
    order: int
    size: arb

    def seen_from(self, side: int) -> "Lump":
        return self if side > 0 else self._replace(low=1 - self.high, high=1 - self.low)


def height(pieces: Sequence[Piece], order: int, without: Sequence[int] = ()) -> arb:
    """A bound on this derivative, ``without`` the half pieces at the ends on these sides."""
    halves = product((derivative(piece, order) for piece in pieces), (1, -1))
    sizes = (
        largest(piece, side, fraction(piece.high - piece.low) / 2)
        for piece, side in halves
        if not (side in without and piece.end(side) in (0, 1))
    )
    return reduce(arb.max, sizes, arb(0))


def _integral(piece: Piece, side: int, reach: fmpq) -> arb | None:
    """Of |f| within ``reach`` of an end, if it is finite. A logarithm lies under a lower power."""
    exponent, logs, _ = growth(piece, side)
    if decide(exponent, -ONE) < 1:
        return None
    above = (exponent + 1) / (2 if logs else 1)
    return largest(piece, side, reach, above - 1) * arb(reach) ** ball(above) / ball(above)


def _cut_out(piece: Piece, side: int, reach: fmpq) -> Lump:
    """All of f next to an end: by its variation if that is finite, and else by its mass.

    The variation is at most twice the height and the climb. A third share covers the weight in a step.
    """
    low, high = sorted(fraction(piece.end(side)) + side * x for x in (0, reach))
    if (climb := _integral(derivative(piece, 1), side, reach)) is not None:
        return Lump(low, high, 1, 3 * (largest(piece, side, reach) + climb))
    if (mass := _integral(piece, side, reach)) is None:
        raise Unable("a spike of the density lies under no power that has an integral")
    return Lump(low, high, 0, mass)


def _jumps(left: Piece, right: Piece, order: int) -> Iterator[Lump]:
    below, above = left.series(-1, order), right.series(1, order)
    if below is None or above is None or min(below.order, above.order) < order:
        raise Unable("the density has no series at one of its breaks")
    for k in range(order):
        if sign(jump := above.taylor(k) - (-1) ** k * below.taylor(k)) != 0:
            place = fraction(right.low)
            yield Lump(place, place, k + 1, abs(ball(jump)) * math.factorial(k))


def _without_ends(piece: Piece, sides: list[int], width: fmpq) -> list[Piece]:
    """The piece, set to 0 within ``width`` of its ends on these sides."""
    low, high = (piece.end(side) + side * rational(width) * sides.count(side) for side in (1, -1))
    parts = constant(piece.low, low, ZERO), Piece(low, high, piece.formula), constant(high, piece.high, ZERO)
    return [x for x in parts if x.low != x.high]


def outline(pieces: Sequence[Piece], order: int, reach: fmpq | None = None) -> tuple[list[Piece], list[Lump]]:
    """Pieces whose derivative of this order is bounded, and the lumps that are left.

    With a ``reach`` for what is cut out, 0 and 1 count as breaks too. Otherwise they are left as they are.
    """
    plain, lumps = list[Piece](), list[Lump]()
    for piece in pieces:
        width = min(fraction(piece.high - piece.low) / 4, reach or 1)
        sides = (side for side in (1, -1) if reach or piece.end(side) not in (0, 1))
        rough = [side for side in sides if not growth(derivative(piece, order), side).bounded]
        lumps += [_cut_out(piece, side, width) for side in rough]
        plain += _without_ends(piece, rough, width) if rough else [piece]
    line = [constant(-ONE, ZERO, ZERO), *plain, constant(ONE, 2 * ONE, ZERO)] if reach else plain
    return plain, lumps + [x for pair in pairwise(line if order else ()) for x in _jumps(*pair, order)]


def _leibniz(order: int, m: int, i: int) -> int:
    """The factor of f^(i) in the m-th derivative of f(x/u)/u^(order + 2): C(m, i)·(order + 2 + i)_(m - i)."""
    return math.comb(m, i) * math.perm(order + 1 + m, m - i)


def _of_cut(cut: Cut, reach: fmpq, m: int) -> tuple[list[arb], list[Lump]]:
    """The heights of its density's derivatives up to the m-th, and its lumps."""
    if cut.single_law is not None and cut.smoothing:
        pieces, breaks = outline(cut.single_law.parts.pieces, m, reach)
        if all(x.order for x in breaks):
            return [height(pieces, i) for i in range(m + 1)], breaks
    raise Unable("an atom or a spike of the root needs a single cut with a bounded density")


def levelled(lumps: Sequence[Lump], cut: Cut, order: int) -> tuple[arb, list[Lump]]:
    """After one step: a bound on what they add to the derivative of this order, and the new lumps.

    A lump at x becomes f(x/u)·(x/u)^(j+1)/u for u > x, in the derivative j that holds it, and the mirror
    image for u < x. So each break c of the cut's density f makes lumps of higher orders at x/c.
    """
    rooms = [min(x.low, 1 - x.high) for x in lumps]
    of_cut, added, after = cache(partial(_of_cut, cut, min(rooms) / 4)), arb(0), list[Lump]()
    for lump, room in zip(lumps, rooms, strict=True):
        heights, breaks = of_cut(m := order - lump.order)
        if len(lumps) * len(breaks) > _MOST_LUMPS:
            raise Unable("the root and the cut have too many breaks between them")
        added += (
            lump.size * sum(_leibniz(lump.order, m, i) * x for i, x in enumerate(heights)) / room ** (m + 1)
        )
        for side, own in product((1, -1), breaks):
            x, c = lump.seen_from(side), own.seen_from(side)
            if x.low < c.high and c.low <= x.high:
                raise Unable("a spike of the root or of the cut meets a break of the other")
            for i in range(c.order - 1, m if x.low < c.high else 0):
                size = x.size * c.size * _leibniz(x.order, i, c.order - 1) / x.low ** (i + 1)
                after.append(Lump(x.low / c.high, x.high / c.low, x.order + i + 1, size).seen_from(side))
    return added, after
