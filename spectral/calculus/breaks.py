"""Cutting an expression in u into pieces, on each of which it is one smooth formula.

A *choice*, such as |x| or max(x, y), is one of several formulas, and a sign says which.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy
from sympy.core.relational import Relational
from sympy.solvers.solveset import invert_real

from spectral.arithmetic import polynomials
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare, decide, exact_order
from spectral.calculus.pieces import Piece, add, ordered
from spectral.calculus.zeros import all_zeros
from spectral.errors import SpectralError
from spectral.shared.display import brief
from spectral.symbols import ONE, ZERO, u

_MOST_PIECES = 2_000  # A short formula such as floor(10^9·u) would otherwise fill the memory with pieces.
_CHOICES = (sympy.Abs, sympy.sign, sympy.Heaviside, sympy.Min, sympy.Max, sympy.Piecewise)
_ROUNDINGS = (sympy.floor, sympy.ceiling, sympy.frac)
_MOST_DEGREE = 60
"""Bounds the cost of isolating roots exactly."""


def _nodes(expr: sympy.Basic) -> Iterator[sympy.Basic]:
    """Subexpressions that hold u, inner ones first. The branches of a Piecewise wait until one is chosen."""
    if expr.has(u):
        for arg in [pair.cond for pair in expr.args] if isinstance(expr, sympy.Piecewise) else expr.args:
            yield from _nodes(arg)
        yield expr


def _critical(node: sympy.Basic) -> list[sympy.Expr]:
    """Expressions at whose zeros ``node`` may fail to be analytic."""
    if node.is_Relational:
        return [node.lhs - node.rhs]
    if node.is_Pow:
        return [] if node.exp.is_Integer and node.exp >= 0 else [node.base]
    if isinstance(node, sympy.Min | sympy.Max):
        return [a - b for a, b in itertools.combinations(node.args, 2)]
    if isinstance(node, sympy.log | sympy.Abs | sympy.sign | sympy.Heaviside):
        return [node.args[0]]
    if isinstance(node, sympy.asin | sympy.acos | sympy.atanh):
        return [node.args[0] - 1, node.args[0] + 1]
    if isinstance(node, sympy.tan | sympy.sec):
        return [sympy.cos(node.args[0])]
    if isinstance(node, sympy.cot | sympy.csc):
        return [sympy.sin(node.args[0])]
    return [sympy.sin(node.args[0] * sympy.pi)] if isinstance(node, _ROUNDINGS) else []


def _candidates(piece: Piece, of_a_choice: bool) -> list[sympy.Expr]:
    """Points that include every zero inside a piece."""
    expr = piece.expr
    if not expr.has(u) or isinstance(expr, sympy.exp):
        return []
    if expr.is_Mul or expr.is_Pow:
        factors = [expr.base] if expr.is_Pow else expr.args
        return [x for part in factors for x in _candidates(replace(piece, formula=part), of_a_choice)]
    if (roots := _polynomial_zeros(expr)) is not None:
        return roots
    if isinstance(expr, sympy.sin | sympy.cos) and polynomials.degree_bound(expr.args[0]) == 1:
        return _wave_zeros(expr, piece.low, piece.high)
    return all_zeros(piece, _inverted_zeros(piece), of_a_choice=of_a_choice)


def _polynomial_zeros(expr: sympy.Expr) -> list[sympy.Expr] | None:
    """None unless ``expr`` is a polynomial whose roots can be found exactly."""
    if (degree := polynomials.degree_bound(expr)) is None:
        return None
    if degree <= 2:
        return [root for root in sympy.roots(expr, u) if root.is_real is not False]
    if degree <= _MOST_DEGREE and polynomials.to_flint(expr) is not None:
        return list(sympy.Poly(expr, u).real_roots())
    return None


def _wave_zeros(expr: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> list[sympy.Expr]:
    """sin(π·(start + slope·u)) is 0 where the bracket is whole. The list stops past the limit on pieces."""
    phase = ONE / 2 if isinstance(expr, sympy.cos) else ZERO
    start, slope = polynomials.require_polynomial(expr.args[0] / sympy.pi + phase)
    first, last = sorted(real(start + slope * x) for x in (low, high))
    count = min(math.ceil(last - first) + 2, _MOST_PIECES + 3)
    return [(math.floor(first) + j - start) / slope for j in range(count)]


def _inverted_zeros(piece: Piece) -> list[sympy.Expr]:
    """The zeros that SymPy finds by inversion. There may be more."""
    variable, points = invert_real(piece.expr, 0, u)
    if variable != u:
        return []
    inside = points & sympy.Interval(0, 1)
    return _inside(inside, piece) if isinstance(inside, sympy.FiniteSet) else []


def _inside(points: Iterable[sympy.Expr], piece: Piece) -> list[sympy.Expr]:
    return [x for x in points if compare(piece.low, x) == compare(x, piece.high) == -1]


def _zeros(piece: Piece, of_a_choice: bool) -> list[sympy.Expr]:
    if piece.expr.has(u) and piece.expr.free_symbols != {u}:
        raise SpectralError(f"where {brief(piece.expr)} is zero depends on a symbol; use a number for it")
    return _inside(_candidates(piece, of_a_choice), piece)


def _branch(node: sympy.Basic, at: sympy.Expr) -> sympy.Expr:
    """The smooth formula that a choice or a rounding amounts to near u = at, by signs that are proved."""

    def value(x: sympy.Basic) -> sympy.Basic:
        return x.xreplace({u: at})

    def holds(condition: sympy.Basic) -> bool:
        relations = (x for x in condition.atoms(Relational) if x.has(u))
        truths = {x: x.func(decide(value(x.lhs), value(x.rhs)), 0) for x in relations}
        if (verdict := condition.xreplace(truths)) not in (sympy.true, sympy.false):
            raise SpectralError(f"whether {brief(condition)} holds depends on a symbol; use a number for it")
        return bool(verdict)

    if isinstance(node, sympy.Piecewise):
        return next((expr for expr, condition in node.args if holds(condition)), ZERO)
    if isinstance(node, sympy.Min | sympy.Max):
        return (min if isinstance(node, sympy.Min) else max)(node.args, key=lambda x: exact_order(value(x)))
    if isinstance(node, _ROUNDINGS):
        whole = sympy.floor(value(node.args[0]))
        return node.args[0] - whole if isinstance(node, sympy.frac) else value(node)
    direction = sympy.Integer(decide(value(node.args[0]), ZERO))
    return node.args[0] * direction if isinstance(node, sympy.Abs) else node.func(direction, *node.args[1:])


def _parted(piece: Piece, chosen: frozenset[sympy.Expr]) -> list[tuple[Piece, frozenset[sympy.Expr]]]:
    """Cut a piece at its first break, or make its first choice. Empty if it is one smooth formula.

    ``chosen`` holds the formulas of choices that are already known to have no zero inside it.
    """
    for node in _nodes(piece.expr):
        is_choice = isinstance(node, (Relational, *_CHOICES, *_ROUNDINGS))
        critical = _critical(node)
        searched = [x for x in critical if not (is_choice and {x, -x} & chosen)]
        zeros = [zero for x in searched for zero in _zeros(replace(piece, formula=x), is_choice)]
        chosen = chosen.union(critical) if is_choice else chosen
        if zeros:
            ends = [piece.low, *ordered(zeros), piece.high]
            return [(replace(piece, low=a, high=b), chosen) for a, b in itertools.pairwise(ends)]
        if isinstance(node, _CHOICES + _ROUNDINGS):
            formula = piece.expr.xreplace({node: _branch(node, (piece.low + piece.high) / 2)})
            return [(replace(piece, formula=formula), chosen)]
    return []


def split(expr: sympy.Expr) -> tuple[Piece, ...]:
    """Pieces that tile [0, 1]. A Piecewise counts as zero where none of its conditions holds."""
    expr = expr.replace(sympy.re, lambda x: x).replace(sympy.im, lambda x: ZERO)
    expr = expr.replace(sympy.Mod, lambda x, period: x - period * sympy.floor(x / period))
    done: list[Piece] = []
    pending = [(Piece(ZERO, ONE, expr), frozenset[sympy.Expr]())]
    while pending:
        piece, chosen = pending.pop()
        if parts := _parted(piece, chosen):
            pending += reversed(parts)
        else:
            done.append(piece)
        if len(done) + len(pending) > _MOST_PIECES:
            raise SpectralError(f"the density has over {_MOST_PIECES:,} pieces, which is the limit")
    return add(done)
