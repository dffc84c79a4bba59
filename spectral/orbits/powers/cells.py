"""Cells that cover [0, 1], and a root's density as a series on each.

On a cell, u = origin + (end - origin)·t, and a series holds the density of t. A step brings poles at 0 and 1
and no other rough point. So a cell keeps its distance from both, unless one is its origin, and is halved
until the root's formula is tame on it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import sympy
from flint import arb, arb_poly, fmpq, fmpq_poly

from spectral.arithmetic import balls, polynomials
from spectral.arithmetic.numbers import fraction
from spectral.calculus import pieces
from spectral.calculus.analytic import NotAnalytic, Taylor, is_analytic_at
from spectral.laws.parts import Parts
from spectral.orbits.powers.series import Series, height, integral, term
from spectral.shared.cache import cached
from spectral.storage import stored
from spectral.symbols import ONE, ZERO, u

_RADIUS = 1.75
"""On the scale of t, where the nearest pole is at 2 or further."""
_TAME = 2**8
"""How many times its values at the ends a formula may reach on that disc. More would cancel in each sum."""
_MOST_DEGREE = 200
"""A longer polynomial is quicker to evaluate as it is written."""
_MOST_POWERS = 24
"""Different exponents at one point."""
_SURVEY_BITS = 64

_Powers = dict[sympy.Expr, sympy.Expr]
"""Σ t^α · (a formula in t, written as u)."""


class NoSeries(Exception):
    """The root is no sum of powers times analytic formulas, or it needs too many cells."""


@stored
@dataclass(frozen=True)
class Cell:
    origin: sympy.Expr
    end: sympy.Expr

    @cached
    def reach(self) -> sympy.Expr:
        return self.end - self.origin

    @cached
    def forward(self) -> bool:
        """Whether the origin is the left end."""
        return bool(fraction(self.reach) > 0)

    @property
    def low(self) -> sympy.Expr:
        return self.origin if self.forward else self.end

    @cached
    def ratio(self) -> sympy.Expr:
        """The r in u = origin·(1 + r·t). It is 0 for the origin 0, where the step needs no series."""
        return ZERO if self.origin == 0 else self.reach / self.origin

    @cached
    def mirrored(self) -> "Cell":
        return Cell(1 - self.origin, 1 - self.end)

    @property
    def width(self) -> arb:
        return abs(balls.ball(self.reach))

    def in_t(self, expr: sympy.Expr) -> sympy.Expr:
        """A formula in u as one in t, which is again written u."""
        return expr.xreplace({u: self.origin + self.reach * u})


def _product(first: _Powers, second: _Powers) -> _Powers:
    return _sum((a + b, f * g) for a, f in first.items() for b, g in second.items())


def _sum(terms: Iterator[tuple[sympy.Expr, sympy.Expr]]) -> _Powers:
    sums: _Powers = defaultdict(lambda: ZERO)
    for exponent, formula in terms:
        sums[exponent] += formula
        if len(sums) > _MOST_POWERS:
            raise NoSeries
    return sums


def _raised(base: sympy.Expr, power: sympy.Expr, cell: Cell) -> _Powers:
    """A polynomial that is 0 at the origin gives up its power of t. A sum of powers is multiplied out."""
    degree = polynomials.degree_bound(base)
    if degree is not None and degree <= _MOST_DEGREE:
        terms = polynomials.coefficients(cell.in_t(base)) or []
        zeros = next((k for k, c in enumerate(terms) if c != 0), 0)
        return {zeros * power: polynomials.expression(terms[zeros:]) ** power}
    inner = _by_powers(base, cell)
    if len(inner) == 1:
        return {exponent * power: formula**power for exponent, formula in inner.items()}
    whole = power.is_Integer and 0 < power < _MOST_POWERS
    return reduce(_product, [inner] * int(power)) if whole else {ZERO: cell.in_t(base**power)}


def _by_powers(expr: sympy.Expr, cell: Cell) -> _Powers:
    if polynomials.degree_bound(expr) is None:
        if expr.is_Add:
            return _sum(x for arg in expr.args for x in _by_powers(arg, cell).items())
        if expr.is_Mul:
            return reduce(_product, (_by_powers(arg, cell) for arg in expr.args))
        if expr.is_Pow and not expr.exp.has(u):
            return _raised(expr.base, expr.exp, cell)
    return {ZERO: cell.in_t(expr)}


class _Factor(NamedTuple):
    """t^exponent times a polynomial, or times an analytic formula."""

    exponent: sympy.Expr
    formula: fmpq_poly | sympy.Expr | Taylor

    def polynomial(self) -> arb_poly:
        if isinstance(self.formula, Taylor):
            return self.formula.polynomial()
        if isinstance(self.formula, fmpq_poly):
            return arb_poly(self.formula.coeffs())
        return polynomials.on_balls(self.formula)

    def is_tame(self, cell: Cell) -> bool:
        with balls.precision(_SURVEY_BITS):
            if isinstance(self.formula, Taylor):
                most, f = self.formula.most, self.formula.function()
            else:
                most = height(f := self.polynomial())
            return bool(most <= _TAME * (cell.width + f(0).abs_lower() + f(1).abs_lower()))


def _factor(exponent: sympy.Expr, formula: sympy.Expr) -> _Factor:
    if not fraction(exponent + 1) > 0 or not balls.provable(exponent) or not is_analytic_at(formula, 0):
        raise NoSeries
    degree = polynomials.degree_bound(formula)
    short = degree is not None and degree <= _MOST_DEGREE and not formula.has(sympy.Integral)
    if not short:
        return _Factor(exponent, Taylor(formula, _RADIUS))
    return _Factor(exponent, formula if (exact := polynomials.to_flint(formula)) is None else exact)


def _factors(piece: pieces.Piece, cell: Cell) -> list[_Factor] | None:
    """None if the cell is too wide for them. Raises ``NoSeries`` if its origin allows none."""
    width = cell.reach if cell.forward else -cell.reach
    if isinstance(piece.formula, fmpq_poly) and cell.origin.is_Rational and cell.end.is_Rational:
        line = fmpq_poly([fraction(cell.origin), fraction(cell.reach)])
        factors = [_Factor(ZERO, piece.formula(line) * fraction(width))]
    else:
        try:
            factors = [_factor(x, width * formula) for x, formula in _by_powers(piece.expr, cell).items()]
        except NotAnalytic:
            return None
    return factors if all(x.is_tame(cell) for x in factors) else None


def _without_normaliser(parts: Parts) -> tuple[pieces.Piece, ...] | None:
    """The pieces times the integral that they are all divided by. Only quadrature knows its value."""
    integrals = set().union(*(piece.expr.atoms(sympy.Integral) for piece in parts.pieces))
    if len(integrals) != 1 or parts.atoms:
        return None
    bare = tuple(piece.times(*integrals) for piece in parts.pieces)
    return None if any(piece.expr.has(sympy.Integral) for piece in bare) else bare


class Cover:
    """No cell reaches over ``ratio`` of the way from its origin to 0 or 1. A ``law`` has the mass 1."""

    def __init__(self, parts: Parts, ratio: sympy.Rational, most: int, law: bool = True) -> None:
        if (
            parts.singular
            or any(x.opaque for x in parts.pieces)
            or len(parts.pieces) + len(parts.atoms) > most
        ):
            raise NoSeries
        bare = _without_normaliser(parts) if law else None
        self._normalise, self._ratio = bare is not None, fraction(ratio)
        density = bare or parts.pieces or (pieces.Piece(ZERO, ONE, fmpq_poly()),)
        marks = pieces.ordered([ONE, *parts.atoms, *(piece.low for piece in density)])
        if not all(map(balls.provable, [*marks, *parts.atoms.values()])):
            raise NoSeries
        self.cells, self._factors = list[Cell](), list[list[_Factor]]()
        stack = [*pairwise(marks)][::-1]
        pending = list(density[::-1])
        while stack:
            low, high = stack.pop()
            if fraction(low) >= fraction(pending[-1].high):
                pending.pop()
            if not self._add(pending[-1], low, high):
                stack += [((low + high) / 2, high), (low, (low + high) / 2)]
            if len(self.cells) + len(stack) > most:
                raise NoSeries

    def _add(self, piece: pieces.Piece, low: sympy.Expr, high: sympy.Expr) -> bool:
        def nearness(cell: Cell) -> fmpq:
            return max(abs(fraction(cell.ratio)), abs(fraction(cell.mirrored.ratio)))

        for cell in sorted([Cell(low, high), Cell(high, low)], key=nearness):
            if nearness(cell) <= self._ratio and (factors := _factors(piece, cell)) is not None:
                self.cells.append(cell)
                self._factors.append(factors)
                return True
        return False

    def end_exponents(self, side: int) -> list[sympy.Expr]:
        """Those that are not whole, at 0 (side = 1) or at 1."""
        return [x.exponent for x in self._factors[0 if side > 0 else -1] if not x.exponent.is_Integer]

    def series(self) -> list[Series]:
        """The root's density, at the working precision."""
        each = [Series.of(term(x.exponent, x.polynomial()) for x in factors) for factors in self._factors]
        if not self._normalise:
            return each
        mass = integral(each)
        return [x.times(1 / mass) for x in each]
