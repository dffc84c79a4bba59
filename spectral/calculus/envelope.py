"""Proved bounds |f| ≤ A·v^e on a piece, at the distance v from one of its ends."""

import heapq
from collections.abc import Callable
from functools import cache, reduce
from typing import NamedTuple

import sympy
from flint import arb, arb_poly, fmpq, fmpq_poly

from spectral.arithmetic import balls
from spectral.arithmetic.balls import ball
from spectral.arithmetic.numbers import fraction
from spectral.arithmetic.polynomials import degree_bound
from spectral.arithmetic.signs import decide
from spectral.calculus import series
from spectral.calculus.pieces import Piece
from spectral.errors import Unable
from spectral.symbols import ONE, ZERO, u

_SLACK, _MOST_CELLS = 1.01, 1500
"""Cells are split until the bound is this near to a value that is taken, or for a few tenths of a second."""
_NEAREST = fmpq(1, 2**60)
"""The cell at the end is no shorter than this share of the whole. A logarithm gains nothing from more."""
_FLAT = 24  # The power of v under which a flat end is held. Two derivatives of exp(-1/v²) take off 6.
_MOST_EXPANDED = 50  # The terms of a higher degree would cancel most of the working bits.
_ZERO_ORDER = 8  # The highest order of a zero that is looked for.


class Growth(NamedTuple):
    """size · v^exponent · log(1/v)^logs, where the ball ``size`` holds the rest for all v up to some ε."""

    exponent: sympy.Expr
    logs: sympy.Expr
    size: arb

    @property
    def bounded(self) -> bool:
        return (decide(self.exponent, ZERO) or -decide(self.logs, ZERO)) >= 0


def _unable(expr: sympy.Expr) -> Unable:
    return Unable(f"balls cannot bound {expr.func.__name__} in this density")


@cache
def _order_of_zero(expr: sympy.Expr, end: sympy.Expr, side: int) -> float:
    found = series.expand(expr, end, side, 1)
    found = found if found is None or found.terms else series.expand(expr, end, side, _ZERO_ORDER)
    return found.lead if found and found.terms else 0


class _NearAnEnd:
    """Ball arithmetic on growths, for v up to ε < 1/e."""

    def __init__(self, end: sympy.Expr, side: int, epsilon: fmpq) -> None:
        self.end, self.side, self.depth = end, side, -arb(epsilon).log()

    def over(self, x: Growth, exponent: sympy.Expr = ZERO, logs: sympy.Expr = ZERO) -> arb:
        """x/(v^exponent · log^logs). With y = log(1/v), e^(-ay)·y^b is largest at y = b/a, or else at ε."""
        rest = Growth(x.exponent - exponent, x.logs - logs, x.size)
        if not rest.bounded:
            return arb.nan()
        if rest[:2] == (0, 0):
            return x.size
        a, b = ball(rest.exponent), ball(rest.logs)
        y = self.depth.max(b / a) if rest.exponent else self.depth
        return x.size * arb(0).union((-a * y).exp() * y**b)

    def _plainly(self, expr: sympy.Expr) -> Growth:
        if expr.is_Pow and expr.exp.has(u):
            return self(sympy.exp(sympy.log(expr.base) * expr.exp, evaluate=False))
        if expr.func not in balls.FUNCTIONS:
            raise _unable(expr)
        outer, parts = balls.FUNCTIONS[expr.func], [self(x) for x in expr.args]
        exponents, logs, sizes = zip(*parts, strict=True)
        if expr.is_Mul:
            return Growth(sum(exponents), sum(logs), outer(*sizes))
        if expr.is_Pow:
            size = sizes[0] ** int(expr.exp) if expr.exp.is_Integer else outer(*sizes)
            return Growth(exponents[0] * expr.exp, logs[0] * expr.exp, size)
        if expr.is_Add:
            top = reduce(lambda x, y: x if Growth(y[0] - x[0], y[1] - x[1], x[2]).bounded else y, parts)
            return top._replace(size=outer(*(self.over(x, top.exponent, top.logs) for x in parts)))
        if expr.func in (sympy.log, sympy.exp) and exponents[0] and not logs[0]:
            return self._of_a_power(expr.func, parts[0])
        return Growth(ZERO, ZERO, outer(*map(self.over, parts)))

    def _of_a_power(self, function: sympy.FunctionClass, x: Growth) -> Growth:
        """The logarithm or the exponential of size·v^exponent."""
        if function == sympy.log:
            return Growth(ZERO, ONE, x.size.log() * arb(0).union(1 / self.depth) - ball(x.exponent))
        if not (x.exponent < 0 and x.size < 0):
            return Growth(ZERO, ZERO, self.over(x).exp())
        power = int(_FLAT / -x.exponent) + 1  # For y > 0, e^-y ≤ power!/y^power.
        return Growth(-power * x.exponent, ZERO, arb(0).union(arb.fac_ui(power) / (-x.size) ** power))

    def __call__(self, expr: sympy.Expr) -> Growth:
        """What vanishes by cancelling, as 1 - u² does at 1, is bounded through its slope."""
        if not expr.has(u):
            return Growth(ZERO, ZERO, ball(expr))
        if expr == u:
            position = ball(self.end) + self.side * arb(0).union((-self.depth).exp())
            return Growth(ZERO, ZERO, position) if self.end else Growth(ONE, ZERO, arb(1))
        plain = self._plainly(expr)
        cancels = not (expr.is_Mul or expr.is_Pow) and plain.size.contains(0)
        if not (cancels and _order_of_zero(expr, self.end, self.side) > max(plain.exponent, 0)):
            return plain
        exponent, logs, size = self(self.side * expr.diff(u))
        if decide(exponent, -ONE) < 1:
            return plain
        # By Cauchy's mean value theorem, against v^(exponent + 1) · log^logs.
        slope = ball(exponent) + 1 - ball(logs) * arb(0).union(1 / self.depth)
        return Growth(exponent + 1, logs, size / slope)


def growth(piece: Piece, side: int) -> Growth:
    """At the end from which the piece lies in the direction ``side``."""
    if isinstance(piece.formula, fmpq_poly) or degree_bound(piece.formula) is not None:
        return Growth(ZERO, ZERO, arb.nan())
    return _NearAnEnd(piece.end(side), side, _NEAREST * fraction(piece.high - piece.low))(piece.expr)


def _on_cells(piece: Piece, side: int, exponent: sympy.Expr) -> Callable[[fmpq, fmpq], arb]:
    """From two distances, a ball that holds f/v^exponent between them."""
    end = piece.end(side)
    short = isinstance(piece.formula, fmpq_poly) or (degree_bound(piece.formula) or 0) <= _MOST_EXPANDED
    if short and piece.poly is not None and not exponent:
        near = fraction(end)  # Shifting to it exactly spares the balls most of the cancelling.
        terms, rest = arb_poly(piece.poly(fmpq_poly([near, 1])).coeffs()), ball(end) - near

        def shifted(low: fmpq, high: fmpq) -> arb:
            around = terms(arb_poly([rest + side * (low + high) / 2, arb((high - low) / 2)]))
            return sum(map(abs, around.coeffs()), arb(0))

        return shifted
    ratio = piece.expr * (side * (u - end)) ** -exponent
    value, slope = (balls.ball_function(x, end) for x in (ratio, ratio.diff(u)))

    def centred(low: fmpq, high: fmpq) -> arb:
        cell = side * arb(low).union(arb(high))
        sizes = [value(cell), value(cell.mid()) + slope(cell) * arb(0, cell.rad())]
        if not low and 3 * high < 1:
            near = _NearAnEnd(end, side, high)
            sizes.append(near.over(near(piece.expr), exponent))
        return min((x.abs_upper() for x in sizes if x.is_finite()), default=arb.nan())

    return centred


def largest(piece: Piece, side: int, reach: fmpq, exponent: sympy.Expr = ZERO) -> arb:
    """A bound on |f|/v^exponent for v up to ``reach``. The cell with the largest bound is always split."""
    if piece.opaque:
        raise Unable("a density that is known only in floats has no proved slope")
    size, taken = _on_cells(piece, side, exponent), arb(0)

    def cell(low: fmpq, high: fmpq) -> tuple[arb, fmpq, fmpq]:
        return (-x.abs_upper() if (x := size(low, high)).is_finite() else arb.neg_inf()), low, high

    cells = [cell(fmpq(0), reach)]
    while len(cells) < _MOST_CELLS and -cells[0][0] > _SLACK * taken:
        _, low, high = cells[0]
        middle = (low + high) / 2 if low else high / 4
        if high - low < _NEAREST * reach:
            break
        taken = max(taken, x if (x := size(middle, middle)).is_finite() else taken)
        heapq.heapreplace(cells, cell(low, middle))
        heapq.heappush(cells, cell(middle, high))
    if not cells[0][0].is_finite():
        raise _unable(piece.expr)
    return -cells[0][0]
