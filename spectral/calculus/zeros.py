"""The zeros of a formula, proved by enclosures on balls, and a search for its negative values."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache

import sympy
from flint import arb, fmpq

from spectral.arithmetic import balls
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.arithmetic.signs import sign, simplifies_to_zero
from spectral.calculus.peaks import peaks
from spectral.calculus.pieces import Piece
from spectral.errors import SpectralError
from spectral.shared.cache import memo
from spectral.shared.display import brief
from spectral.storage import stored
from spectral.symbols import u

_BITS = 192
"""Leaves a hundred bits inside the thinnest cell."""
_MOST_CELLS = 6000
"""On which a sign is proved. Each halving towards a point takes two or three."""
_SPLIT = fmpq(33, 67)
"""Off centre, so that no cell ends on a round number, where a zero is likely."""
_SLIVER = fmpq(1, 2**64)
"""Enclosures are not finite at a singular end. Nearer to it than this, signs are only checked."""
_WIDE_SLIVER = fmpq(1, 2**8)
"""The same where a missed zero could not make an exact result wrong."""
_SLIVER_DEPTHS = (0, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512)
"""In bits below the sliver's length."""
_GUESSED = fmpq(1, 2**24)
"""A cell this thin with no decision holds a multiple zero, which may be at a simple number."""
_MOST_DENOMINATOR = 1000  # Such fractions lie so far apart that a cell that thin holds at most one.
_MOST_MULTIPLICITY = 6  # Each costs a further derivative, and their formulas grow quickly.
_MOST_BISECTIONS = 400
"""In the search for a negative value."""
_END_OCTAVES = 40  # Halvings towards each end. Floats still tell 1 - 2^-40 well from 1.


@stored
class Crossing(sympy.Integral):
    """∫ H(f) over an interval on which f falls through 0 once: the distance to that zero.

    It stands in a formula as a constant, like any integral, and evaluates by Newton's method.
    """

    is_quick = True
    """Unlike quadrature, so it may be evaluated again at each precision."""

    def _eval_evalf(self, prec: int) -> sympy.Float:
        ((t, low, high),) = self.limits
        bits = 256 * math.ceil(prec / 200)  # With a margin, and in steps for the cache.
        return _distance(self.function.args[0].xreplace({t: u}), low, high, bits)

    def _eval_expand_basic(self, **hints: object) -> "Crossing":
        return self


@lru_cache(maxsize=256)
def _distance(falling: sympy.Expr, low: sympy.Expr, high: sympy.Expr, bits: int) -> sympy.Float:
    """Bisection gives the first bits, and each step of Newton's method then doubles them."""
    f, slope = (Piece(low, high, x).function(low) for x in (falling, falling.diff(u)))
    with balls.precision(bits + _BITS):
        below, above = arb(0), balls.ball(high - low).mid()
        while balls.log2(above - below) > balls.log2(above) - _BITS / 2:
            middle = ((below + above) / 2).mid()
            below, above = (middle, above) if f(middle) > 0 else (below, middle)
        for _ in range(bits.bit_length()):
            above = (above - f(above) / slope(above)).mid()
        return balls.to_float(above, bits)


def _crossing(falling: sympy.Expr, low: fmpq, high: fmpq) -> sympy.Expr:
    t, start = sympy.Symbol("t"), rational(low)
    step = sympy.Heaviside(falling.xreplace({u: t}), evaluate=False)
    return start + Crossing(step, (t, start, rational(high)))


def _sign(x: arb) -> int:
    """0 if the ball does not decide."""
    return 1 if x > 0 else -1 if x < 0 else 0


class _Cells:
    """One formula f on cells of an interval. A cell is given by its two ends."""

    def __init__(self, piece: Piece, known: Sequence[sympy.Expr]) -> None:
        self.piece, self.known = piece, [*known]
        self.low, self.high = fraction(piece.low), fraction(piece.high)
        joined = sympy.powsimp(piece.expr, combine="exp", deep=True)  # Exponents may cancel too.
        self._derivative: Callable[[int], sympy.Expr] = cache(
            lambda k: self._derivative(k - 1).diff(u) if k else joined
        )
        self._enclosure = cache(lambda k, side: balls.enclosure(self._derivative(k), piece.end(side)))
        self._careful = cache(lambda side: piece.function(piece.end(side)))

    def _offset(self, a: fmpq, b: fmpq) -> tuple[int, arb]:
        """The nearer end of the interval, and the cell as seen from it."""
        side, end = (1, self.low) if a + b < self.low + self.high else (-1, self.high)
        return side, arb(a - end).union(arb(b - end))

    def sign_at(self, x: fmpq) -> int:
        side, offset = self._offset(x, x)
        return _sign(self._careful(side)(offset))

    @memo
    def _has_one_sign(self, k: int) -> bool:
        """Of f^(k) for all u > 0, as a sum of exponentials has, however wide its enclosures are."""
        value = self._derivative(k).xreplace({u: sympy.Dummy(positive=True)})
        return bool(value.is_positive or value.is_negative)

    def keeps_its_sign(self, k: int, a: fmpq, b: fmpq) -> bool:
        """Whether the k-th derivative is proved not to vanish: by its form, or by an enclosure."""
        side, cell = self._offset(a, b)
        return self._has_one_sign(k) or bool(_sign(self._enclosure(k, side)(cell)))

    @memo
    def _multiplicity(self, x: sympy.Expr) -> int:
        """How many of f, f′, f″, … in a row are proved to vanish at x."""
        for k in range(_MOST_MULTIPLICITY):
            value = substituted(self._derivative(k), u, x)
            if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) or sign(value) != 0:
                return k
        return _MOST_MULTIPLICITY

    def holds_only_a_known_zero(self, a: fmpq, b: fmpq) -> bool:
        """By Taylor's theorem, a zero of multiplicity m is the only one while f^(m) keeps its sign."""
        points = [x for x in (self.piece.low, *self.known, self.piece.high) if a <= fraction(x) <= b]
        orders = (self._multiplicity(x) for x in points)
        return any(m and self.keeps_its_sign(m, a, b) for m in orders)

    def guess_a_zero(self, a: fmpq, b: fmpq) -> None:
        """Note a simple number in the cell at which f is proved to vanish."""
        for unit in (sympy.S.One, sympy.pi, 1 / sympy.pi):
            x = sympy.Rational(real((a + b) / 2) / real(unit)).limit_denominator(_MOST_DENOMINATOR) * unit
            inside = a <= fraction(x) <= b and self.low < fraction(x) < self.high
            if inside and x not in self.known and self._multiplicity(x):
                self.known.append(x)

    def is_quiet_sliver(self, a: fmpq, b: fmpq, sliver: fmpq) -> bool:
        """Whether a thin cell at an end shows one sign at every depth."""
        if b - a > sliver * (self.high - self.low) or (a != self.low and b != self.high):
            return False
        end, reach = (a, b - a) if a == self.low else (b, a - b)
        signs = {self.sign_at(end + reach / 2**depth) for depth in _SLIVER_DEPTHS}
        return not {1, -1} <= signs


def _crossings(cells: _Cells, sliver: fmpq) -> Iterator[sympy.Expr | None]:
    """The zeros that are not known, by splitting cells until f is monotone on each. None if that fails."""
    waiting, f = [(cells.low, cells.high)], cells.piece.expr
    for _ in range(_MOST_CELLS):
        if not waiting:
            return
        a, b = waiting.pop()
        if cells.keeps_its_sign(0, a, b) or cells.holds_only_a_known_zero(a, b):
            continue
        before, after = (cells.sign_at(a), cells.sign_at(b)) if cells.keeps_its_sign(1, a, b) else (0, 0)
        if before and after:
            if before != after:
                yield _crossing(before * f, a, b)
        elif not cells.is_quiet_sliver(a, b, sliver):
            if _GUESSED / 4 < b - a < _GUESSED:
                cells.guess_a_zero(a, b)
            middle = a + (b - a) * _SPLIT
            waiting += [(middle, b), (a, middle)]
    yield None


def all_zeros(piece: Piece, known: Sequence[sympy.Expr], *, of_a_choice: bool) -> list[sympy.Expr]:
    """The zeros inside a piece, given some of them exactly. Enclosures prove that there are no others.

    Where a zero only chooses between formulas it may be any simple one. At a singular point it must be exact.
    """
    cells = _Cells(piece, known)
    with balls.precision(_BITS):
        others = list(_crossings(cells, _SLIVER if of_a_choice else _WIDE_SLIVER))
    if None in others and simplifies_to_zero(piece.expr):
        return []
    if None in others or (others and not of_a_choice):
        raise SpectralError(
            f"cannot find exactly where {brief(piece.expr)} is zero; write the density as a Piecewise with "
            "its breaks"
        )
    return [*cells.known, *others]


def negative_point(piece: Piece) -> float | None:
    """A point at which a formula is certainly negative, or has no finite real value. None if none is met.

    It looks at each peak and towards each end. It then bisects the cells whose enclosure reaches below 0,
    first the one with the largest width times depth below 0, where a depth counts as 1 at most.
    """
    low, length = real(piece.low), real(piece.high - piece.low)
    value, enclose = piece.function(), balls.ball_function(piece.expr)
    doubtful: list[tuple[float, float, float]] = []

    def probes() -> Iterator[float]:
        yield from (real(spot.position) for spot in peaks(piece))
        yield from (low + length * t for j in range(1, _END_OCTAVES) for t in (2.0**-j, 1 - 2.0**-j))
        cells = [(low + length / 1024, length * 1022 / 1024)]  # Clear of the ends, which may be singular.
        for _ in range(_MOST_BISECTIONS):
            for start, width in cells:
                enclosure = enclose(arb(start + width / 2, width / 2))
                if not enclosure >= 0:
                    depth = min(balls.log2(enclosure.lower()), 0)
                    heapq.heappush(doubtful, (-depth - math.log2(width), start, width))
                    yield start + width / 2
            if not doubtful:
                return
            _, start, width = heapq.heappop(doubtful)
            cells = [(start, width / 2), (start + width / 2, width / 2)]

    def fails(x: float) -> bool:
        y = value(arb(x))
        return bool(y < 0 or not y.is_finite())

    with balls.precision(64):
        return next((x for x in probes() if low < x < low + length and fails(x)), None)
