"""Functions on [0, 1] as pieces, each with one smooth formula."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cmp_to_key
from typing import Any

import sympy
from flint import arb, arb_poly, fmpq_poly

from spectral.arithmetic import balls, polynomials
from spectral.arithmetic.numbers import fraction, rational
from spectral.arithmetic.signs import compare, decide
from spectral.calculus import series
from spectral.errors import SpectralError
from spectral.shared.cache import Forgetful, cached, memo
from spectral.symbols import ONE, ZERO, u

_LEAST_POSITION_BITS = 53  # A ball as narrow as a float stands for a point, and a wider one for an interval.
_EXTRA_BITS = (64, 512, 4096, 2**15, 2**18)
"""They grow eightfold, so the failed attempts cost little beside the last."""
_UNDERFLOW_BITS = 1100
"""Just past the smallest float, 2^-1074."""
_SPARE_BITS = 14
"""Any formula loses a few bits, which is no reason to evaluate it again."""


@dataclass(frozen=True, eq=False)
class Piece(Forgetful):
    """A formula that is analytic strictly between ``low`` and ``high``."""

    low: sympy.Expr
    high: sympy.Expr
    formula: sympy.Expr | fmpq_poly

    opaque = False
    """Whether the formula is only a name for a function that is evaluated in floats."""
    hints = tuple[tuple[float, float], ...]()
    """For such a function: the position and the width of each peak that its source knows of."""

    @property
    def noise(self) -> float:
        """The relative error of its values, beyond rounding."""
        return 0.0

    def __getstate__(self) -> dict[str, Any]:
        """FLINT's polynomials do not pickle, so they travel as lists."""
        state = super().__getstate__()
        return state | {"formula": self.formula.coeffs()} if isinstance(self.formula, fmpq_poly) else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        formula = state["formula"]
        vars(self).update(state, formula=fmpq_poly(formula) if isinstance(formula, list) else formula)

    @property
    def symbolic(self) -> bool:
        inner = set() if isinstance(self.formula, fmpq_poly) else self.formula.free_symbols - {u}
        return bool(inner or self.low.free_symbols or self.high.free_symbols)

    @cached
    def expr(self) -> sympy.Expr:
        return polynomials.expression(self.formula) if isinstance(self.formula, fmpq_poly) else self.formula

    @cached
    def poly(self) -> fmpq_poly | None:
        """The formula as a polynomial with rational coefficients, if it is one."""
        return self.formula if isinstance(self.formula, fmpq_poly) else polynomials.to_flint(self.formula)

    @cached
    def coefficients(self) -> list[sympy.Expr] | None:
        if self.poly is not None:
            return [rational(c) for c in self.poly.coeffs()] or [ZERO]
        return polynomials.coefficients(self.expr)

    @property
    def is_rational(self) -> bool:
        return self.poly is not None and bool(self.low.is_Rational and self.high.is_Rational)

    def times(self, factor: sympy.Expr) -> "Piece":
        other = polynomials.to_flint(factor)
        if other is None or not isinstance(self.formula, fmpq_poly):
            return Piece(self.low, self.high, self.expr * factor)
        return Piece(self.low, self.high, self.formula * other)

    def mirrored(self) -> "Piece":
        if isinstance(self.formula, fmpq_poly):
            return Piece(1 - self.high, 1 - self.low, self.formula(fmpq_poly([1, -1])))
        return Piece(1 - self.high, 1 - self.low, self.formula.xreplace({u: 1 - u}))

    def end(self, side: int) -> sympy.Expr:
        """The end from which the piece lies in direction ``side``."""
        return self.low if side > 0 else self.high

    @memo
    def series(self, side: int, order: int) -> series.Series | None:
        """The expansion at ``end(side)``."""
        if self.poly is None or not self.is_rational:
            return series.expand(self.expr, self.end(side), side, order)
        shifted = self.poly(fmpq_poly([fraction(self.end(side)), side]))
        terms = [series.Term(ONE * k, ZERO, rational(shifted[k])) for k in range(order) if shifted[k]]
        return series.Series(tuple(terms), order)

    def function(self, origin: sympy.Expr = ZERO) -> Callable[[arb], arb]:
        """v ↦ the value at origin + v, to about the working precision however the formula cancels."""
        if isinstance(self.formula, fmpq_poly):
            shifted = self.formula(fmpq_poly([fraction(origin), 1]))
            rounded = cache(lambda bits: arb_poly(shifted.coeffs()))

            def plain(v: arb) -> arb:
                return rounded(balls.working_bits())(v)
        else:
            plain = balls.ball_function(self.expr, origin)  # type: ignore[assignment]

        def careful(v: arb) -> arb:
            if v.rel_accuracy_bits() < _LEAST_POSITION_BITS:  # Its midpoint would be some other point.
                return plain(v)
            wanted, v = balls.working_bits(), v.mid()
            value = plain(v)
            for extra in _EXTRA_BITS:
                accurate = value.is_finite() and value.rel_accuracy_bits() >= wanted - _SPARE_BITS
                if accurate or balls.log2(value) < -wanted - _UNDERFLOW_BITS:
                    break
                with balls.precision(wanted + extra):
                    value = plain(v)
                if extra > 500 - 8 * balls.log2(v) and not value.is_finite():
                    break  # Even a divisor that cancels down to v^8 would show by now.
            return value

        return careful


def ordered(points: Iterable[sympy.Expr]) -> list[sympy.Expr]:
    """The distinct points, in increasing order. One with a symbol lies strictly between 0 and 1."""

    def before(a: sympy.Expr, b: sympy.Expr) -> int:
        if a.free_symbols or b.free_symbols:
            if a == 0 or b == 1:
                return -1
            if b == 0 or a == 1:
                return 1
        return decide(a, b)

    line = sorted(set(points), key=cmp_to_key(before))
    return line[:1] + [b for a, b in itertools.pairwise(line) if before(a, b)]


def constant(low: sympy.Expr, high: sympy.Expr, value: sympy.Expr) -> Piece:
    """A rational one is held by FLINT, so that a sum with a long polynomial stays there."""
    return Piece(low, high, fmpq_poly([fraction(value)]) if value.is_Rational else value)


def _sum_on(low: sympy.Expr, high: sympy.Expr, cell: Sequence[Piece]) -> Piece:
    """The sum of pieces that all cover [low, high]."""
    if any(p.opaque for p in cell):
        if len(cell) > 1 or (cell[0].low, cell[0].high) != (low, high):
            raise SpectralError("a density that is known only in floats cannot be mixed; use Density for it")
        return cell[0]
    if all(isinstance(p.formula, fmpq_poly) for p in cell):
        return Piece(low, high, sum((p.formula for p in cell), fmpq_poly()))
    return Piece(low, high, sympy.Add(*(p.expr for p in cell)))


def add(*functions: Sequence[Piece]) -> tuple[Piece, ...]:
    """The sum of functions that are zero outside their pieces, as pieces that tile [0, 1]."""
    pieces = [piece for function in functions for piece in function]
    if not pieces:
        return ()
    marks = ordered([ZERO, ONE, *(end for p in pieces for end in (p.low, p.high))])
    index = {mark: i for i, mark in enumerate(marks)}

    def locate(x: sympy.Expr) -> int:
        return index[x] if x in index else next(i for i, m in enumerate(marks) if compare(m, x) == 0)

    cells: list[list[Piece]] = [[] for _ in marks[1:]]
    for piece in filter(lambda x: x.formula != 0, pieces):  # A histogram's bin is 0 in all other cells.
        for i in range(locate(piece.low), locate(piece.high)):
            cells[i].append(piece)
    result: list[Piece] = []
    for (low, high), cell in zip(itertools.pairwise(marks), cells, strict=True):
        piece = _sum_on(low, high, cell)
        if result and piece.poly is not None and piece.poly == result[-1].poly:
            piece = Piece(result.pop().low, high, piece.formula)
        result.append(piece)
    return tuple(result)


def piecewise(pieces: Sequence[Piece], *, closed: bool = True) -> sympy.Expr:
    """Pieces as one expression. A break belongs to the piece on its left if ``closed``."""
    branches = [(p.expr, u <= p.high if closed else u < p.high) for p in pieces[:-1]]
    return sympy.Piecewise(*branches, (pieces[-1].expr, True))


def between(pieces: Sequence[Piece], low: sympy.Expr, high: sympy.Expr) -> list[Piece]:
    """The parts of pieces that lie between ``low`` and ``high``."""
    parts = []
    for piece in pieces:
        start, stop = ordered([piece.low, low])[-1], ordered([piece.high, high])[0]
        if ordered([start, stop])[-1] != start:
            parts.append(replace(piece, low=start, high=stop))
    return parts
