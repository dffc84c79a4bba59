"""The narrow peaks, dips and fronts of a formula, which would slip between the nodes of a table or a rule.

A peak may be too narrow for any sample to show its height, but its logarithm slopes towards it from far
away, and balls do not underflow. So each term of the formula is climbed by itself, in logarithms.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import groupby, pairwise

import sympy
from flint import arb, fmpq, fmpq_poly

from spectral.arithmetic import balls
from spectral.arithmetic.numbers import dyadic, fraction, real
from spectral.arithmetic.polynomials import degree_bound
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import NARROW, Spot
from spectral.errors import SpectralError
from spectral.shared.display import brief
from spectral.symbols import u

_TAIL = [5.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0, 64.0, 128.0]
_GRID = [*(-z for z in reversed(_TAIL)), *(math.log(j / (64 - j)) for j in range(1, 64)), *_TAIL]
"""Logits of 63 even points, which tell some twenty peaks of one term apart, and of points near the ends."""
_DROP = 2.0
"""In the logarithm. A Gaussian falls by this much at two standard deviations."""
_ACROSS = 4
"""A peak is measured once this many samples lie above the drop."""
_BROAD = 0.05
"""A peak that is wider than this share of its piece is seen by any rule, even after a cut has scaled it."""
_BROAD_DEGREE = 20
"""The narrowest peak of such a polynomial is that of u^20, which is broad."""
_STANDING_OUT = 4
"""A lower run holds little mass, and its breaks are enough to follow it by."""
_BITS = 128
"""Leaves 60 bits to tell logarithms near 1e20 apart."""
_SATURATING = (sympy.tanh, sympy.erf, sympy.erfc, sympy.atan)
"""Each has a front where its argument passes 0. So has exp in an inner sum, as in the logistic function."""


def _probes(expr: sympy.Expr) -> Iterator[sympy.Expr]:
    """Formulas that peak where ``expr`` is sharp: terms of sums, and reciprocals for dips and fronts."""
    yield from sympy.Add.make_args(expr)
    walk = sympy.preorder_traversal(expr)
    for node in walk:
        if not node.has(u):
            walk.skip()
        elif node.is_Add and node is not expr:
            yield from node.args
            yield from (1 / (1 + x.args[0] ** 2) for x in node.atoms(sympy.exp))
        elif isinstance(node, sympy.log) or (node.is_Pow and not node.exp.is_Integer):
            yield 1 / node.args[0]
        elif isinstance(node, _SATURATING):
            yield 1 / (1 + node.args[0] ** 2)


def _share(z: float) -> fmpq:
    """The t with logit t = z, as a fraction that keeps its distance from the nearer end."""
    near = dyadic(1 / (1 + math.exp(abs(z))))
    return near if z < 0 else 1 - near


def _flanks(heights: Sequence[float], top: int) -> tuple[int, int] | None:
    """The nearest samples on both sides that are ``_DROP`` below the top. None if it is only a shoulder."""
    flanks = []
    for side in (range(top - 1, -1, -1), range(top + 1, len(heights))):
        outside = (i for i in side if not heights[top] - _DROP < heights[i] <= heights[top])
        flank = next(outside, None)
        if flank is None or heights[flank] > heights[top]:
            return None
        flanks.append(flank)
    return flanks[0], flanks[1]


@lru_cache(maxsize=512)
def _peaks_of(low: sympy.Expr, high: sympy.Expr, formula: sympy.Expr) -> tuple[Spot, ...]:
    return _climbed(Piece(low, high, formula))


def _climbed(piece: Piece) -> tuple[Spot, ...]:
    """The narrow maxima of |f|·t·(1 - t) on a piece. That is the mass per unit of z = logit t.

    On this scale a power of t has no peak, and exp(-t/ε) has one at t = ε.
    """
    start, length = fraction(piece.low), fraction(piece.high) - fraction(piece.low)
    from_low, from_high = piece.function(piece.low), piece.function(piece.high)

    @cache
    def height(z: float) -> float:
        t = _share(z)
        value = from_low(arb(length * t)) if z < 0 else from_high(arb(length * (t - 1)))
        mass = value.abs_upper() * arb(t * (1 - t))
        return float(mass.log().mid()) if mass > 0 and mass.is_finite() else -math.inf

    def measured(points: list[float], top: int) -> Spot | None:
        """Halve the samples' spacing between the flanks of a top, until enough of them lie on the peak."""
        while flanks := _flanks([height(z) for z in points], top):
            points = points[flanks[0] : flanks[1] + 1]
            if len(points) - 2 >= _ACROSS:
                width = real(_share(points[-1]) - _share(points[0])) / 4  # Two deviations to each side.
                centre = start + length * _share(max(points, key=height))
                return Spot(centre, width * real(length)) if width < _BROAD else None
            middles = {(a + b) / 2 for a, b in pairwise(points)}
            if middles & set(points):
                raise SpectralError(f"{brief(piece.expr)} has a peak that is too narrow for floats to place")
            points = sorted([*points, *middles])
            top = points.index(max(points, key=height))
        return None

    with balls.precision(_BITS):
        heights = [height(z) for z in _GRID]
        tops = (i for i in range(1, len(_GRID) - 1) if heights[i - 1] < heights[i] >= heights[i + 1])
        return tuple(filter(None, (measured(_GRID, top) for top in tops)))


def _may_peak(formula: sympy.Expr) -> bool:
    degree = degree_bound(formula)
    return degree is None or degree > _BROAD_DEGREE


def peaks(piece: Piece) -> list[Spot]:
    """Where one formula is sharp."""
    if piece.opaque:
        return [Spot(dyadic(x), width) for x, width in piece.hints]
    if piece.symbolic:
        return []
    if isinstance(piece.formula, fmpq_poly):
        # Over a short piece even a high degree leaves no room for a narrower peak that matters.
        sharp = piece.formula.degree() * real(piece.high - piece.low) > _BROAD_DEGREE
        return list(_climbed(piece)) if sharp else []
    probes = dict.fromkeys(x.as_independent(u, as_Add=False)[1] for x in _probes(piece.formula))
    return [spot for x in probes if _may_peak(x) for spot in _peaks_of(piece.low, piece.high, x)]


def _height(piece: Piece) -> arb:
    """In the middle of a piece."""
    with balls.precision(_BITS):
        return abs(piece.function(piece.low)(balls.ball((piece.high - piece.low) / 2)))


def spots(pieces: Sequence[Piece]) -> list[Spot]:
    """The peaks of the formulas, and each run of thin pieces that stands well above the others."""
    sharp = [spot for piece in pieces for spot in peaks(piece)]
    lengths = [real(piece.high - piece.low) for piece in pieces]
    for thin, group in groupby(range(len(pieces)), lambda i: lengths[i] < 2 * NARROW):
        run = list(group)
        low, high = fraction(pieces[run[0]].low), fraction(pieces[run[-1]].high)
        if not thin or real(high - low) > 4 * _BROAD:  # A peak spans four of its widths.
            continue
        beside = [j for j in (run[-1] + 1, run[0] - 1) if 0 <= j < len(pieces)]
        if any(_height(pieces[i]) > _STANDING_OUT * _height(pieces[j]) for i in run for j in beside):
            sharp.append(Spot((low + high) / 2, real(high - low) / math.sqrt(12)))  # As of a uniform law.
    return sharp
