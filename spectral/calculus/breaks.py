"""Cutting an expression in u into pieces, on each of which it is one smooth formula."""

import itertools
import math
from collections.abc import Iterator

import sympy
from sympy.solvers.solveset import invert_real

from spectral.arithmetic import balls, polynomials
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare, sign
from spectral.calculus.pieces import Piece, add, ordered
from spectral.display import brief
from spectral.errors import SpectralError
from spectral.symbols import ONE, ZERO, u

_MOST_PIECES = 2_000
_CHOICES = (sympy.Abs, sympy.sign, sympy.Heaviside, sympy.Min, sympy.Max, sympy.Piecewise)
_ROUNDINGS = (sympy.floor, sympy.ceiling, sympy.frac)
_SAMPLES = 512
"""Changes of sign among this many points expose zeros that inversion missed."""
_MOST_DEGREE = 60
"""Bounds the cost of isolating roots exactly."""
_SAMPLE_BITS = 80
"""Only the signs of the samples are needed."""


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
    if isinstance(node, (sympy.tan, sympy.sec, sympy.cot, sympy.csc, *_ROUNDINGS)):
        wave = sympy.cos if isinstance(node, sympy.tan | sympy.sec) else sympy.sin
        return [wave(node.args[0] * (sympy.pi if isinstance(node, _ROUNDINGS) else 1))]
    return []


def _candidates(expr: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> list[sympy.Expr]:
    """Points that include every zero of ``expr`` between low and high."""
    if not expr.has(u) or isinstance(expr, sympy.exp):
        return []
    if expr.is_Mul or expr.is_Pow:
        return [
            x for part in ([expr.base] if expr.is_Pow else expr.args) for x in _candidates(part, low, high)
        ]
    if (roots := _polynomial_zeros(expr)) is not None:
        return roots
    if isinstance(expr, sympy.sin | sympy.cos) and polynomials.degree_bound(expr.args[0]) == 1:
        return _wave_zeros(expr, low, high)
    return _inverted_zeros(expr, low, high)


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
    """For a sine or cosine of a linear form. The list stops just past the limit on pieces."""
    start, slope = polynomials.require_polynomial(
        expr.args[0] / sympy.pi + isinstance(expr, sympy.cos) * ONE / 2
    )
    first, last = sorted(real(start + slope * x) for x in (low, high))
    count = min(math.ceil(last - first) + 2, _MOST_PIECES + 3)
    return [(math.floor(first) + j - start) / slope for j in range(count)]


def _inverted_zeros(expr: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> list[sympy.Expr]:
    """The zeros that SymPy finds by inversion, refused if samples show more changes of sign."""
    f = Piece(low, high, expr).function()
    with balls.precision(_SAMPLE_BITS):
        values = [
            f(balls.ball(low + (high - low) * sympy.Rational(2 * j + 1, 2 * _SAMPLES)))
            for j in range(_SAMPLES)
        ]
    changes = sum(a * b < 0 for a, b in itertools.pairwise(values))
    variable, found = invert_real(expr, 0, u)
    found = found & sympy.Interval.open(low, high) if variable == u else sympy.EmptySet
    points = list(found) if isinstance(found, sympy.FiniteSet) else []
    if len(points) < changes:
        raise SpectralError(
            f"cannot find exactly where {brief(expr)} is zero; write the density as a Piecewise with its "
            "breaks"
        )
    return points


def _zeros(expr: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> list[sympy.Expr]:
    if expr.has(u) and expr.free_symbols != {u}:
        raise SpectralError(f"where {brief(expr)} is zero depends on a symbol; use a number for it")
    inside = [x for x in _candidates(expr, low, high) if compare(low, x) == compare(x, high) == -1]
    return ordered(inside)


def _branch(node: sympy.Basic, at: sympy.Expr) -> sympy.Expr:
    """The smooth formula that a choice or a rounding amounts to near u = at."""

    def value(x: sympy.Basic) -> sympy.Basic:
        return x.xreplace({u: at})

    if isinstance(node, sympy.Piecewise):
        return next((expr for expr, condition in node.args if value(condition) == sympy.true), ZERO)
    if isinstance(node, sympy.Min | sympy.Max):
        return (min if isinstance(node, sympy.Min) else max)(node.args, key=lambda arg: real(value(arg)))
    if isinstance(node, sympy.Abs):
        return node.args[0] * (sign(value(node.args[0])) or 1)
    if isinstance(node, sympy.frac):
        return node.args[0] - sympy.floor(value(node.args[0]))
    return value(node)


def split(expr: sympy.Expr) -> tuple[Piece, ...]:
    """Pieces that tile [0, 1]. A Piecewise counts as zero where none of its conditions holds."""
    expr = expr.replace(sympy.re, lambda x: x).replace(sympy.im, lambda x: ZERO)
    expr = expr.replace(sympy.Mod, lambda x, period: x - period * sympy.floor(x / period))
    done, pending = list[Piece](), [Piece(ZERO, ONE, expr)]
    while pending:
        piece = pending.pop()
        low, high = piece.low, piece.high
        for node in _nodes(piece.expr):
            if zeros := [x for critical in _critical(node) for x in _zeros(critical, low, high)]:
                marks = [low, *ordered(zeros), high]
                pending += [Piece(a, b, piece.expr) for a, b in itertools.pairwise(marks)][::-1]
                break
            if isinstance(node, _CHOICES + _ROUNDINGS):
                chosen = _branch(node, (low + high) / 2)
                pending.append(Piece(low, high, piece.expr.xreplace({node: chosen})))
                break
        else:
            done.append(piece)
        if len(done) + len(pending) > _MOST_PIECES:
            raise SpectralError(f"the density has over {_MOST_PIECES:,} pieces, which is the limit")
    return add(done)
