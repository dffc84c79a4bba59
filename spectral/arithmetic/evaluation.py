"""The value of a formula at given numbers, to full precision however much its terms cancel."""

from collections.abc import Mapping, Sequence

import sympy
from flint import arb

from spectral.arithmetic import balls

Point = Mapping[sympy.Basic, sympy.Expr]
"""An exact real number for each symbol."""

_GROWTH = 4  # Of the precision. The attempts that fail then cost little beside the last.
_REACH_BITS, _REACH_PER_BIT = 2**13, 8
"""Terms may cancel to the first, and to the second for each bit of the longest fraction in them."""
_UNDERFLOW_BITS = 1100
"""Just past the smallest float, 2^-1074."""


def _branch(x: sympy.Piecewise, point: Point) -> arb:
    """A condition that is neither true nor false leaves no value."""
    for value, condition in x.args:
        if (holds := condition.xreplace(point)) != sympy.false:
            return ball_at(value, point) if holds == sympy.true else arb.nan()
    return arb.nan()


def _sum(x: sympy.Sum, point: Point) -> arb:
    (index, *ends), *others = x.limits
    first, last = (end.xreplace(point) for end in ends)
    if others or not (first.is_Integer and last.is_Integer and first <= last + 1):
        return arb.nan()
    terms = (ball_at(x.function, {**point, index: sympy.Integer(j)}) for j in range(first, last + 1))
    return sum(terms, arb(0))


def _derivative(f: sympy.Expr, variables: Sequence[sympy.Symbol], point: Point) -> arb:
    """(f(x + h) - f(x - h))/2h, for what SymPy cannot differentiate, such as ₁F₁ in a parameter."""
    if not variables:
        return ball_at(f, point)
    (x, *others), bits = variables, balls.working_bits()
    h = sympy.Rational(1, 2**bits)
    with balls.precision(2 * bits):  # The difference loses half of them.
        above, below = (_derivative(f, others, {**point, x: point[x] + step}) for step in (h, -h))
        return (above - below) / balls.ball(2 * h)


def ball_at(x: sympy.Basic, point: Point) -> arb:
    """As ``ball`` of x with the numbers put in, without SymPy writing out their powers and factorials."""
    if x.is_Atom:
        return balls.ball(point.get(x, x))
    if x.func in balls.FUNCTIONS:
        return balls.FUNCTIONS[x.func](*(ball_at(arg, point) for arg in x.args))
    if isinstance(x, sympy.Piecewise):
        return _branch(x, point)
    if isinstance(x, sympy.Sum):
        return _sum(x, point)
    if isinstance(x, sympy.Derivative):
        return _derivative(x.expr, x.variables, point)
    if isinstance(x, sympy.Subs):
        moved = {name: place.xreplace(point) for name, place in zip(x.variables, x.point, strict=True)}
        return ball_at(x.expr, {**point, **moved})
    return balls.ball(x.xreplace({name: point[name] for name in x.free_symbols}))


def value_at(x: sympy.Expr, point: Point, bits: int) -> arb:
    """A ball that has ``bits`` correct bits, or that lies below every float. NaN if x is no real number.

    A law that is known only in floats gives what bits it has.
    """
    working, reach = bits + 2 * balls.SPARE_BITS, 0
    while True:
        with balls.precision(working):
            value = ball_at(x, point)
        if balls.lacking_bits(value, bits) <= 0:
            return value
        if x.has(sympy.Integral) and value.is_finite() and not value.contains(0) and reach:
            return value  # Each further bit of an integral is costly.
        longest = max((max(abs(r.p), r.q).bit_length() for r in x.atoms(sympy.Rational)), default=0)
        reach = _GROWTH * bits + _REACH_PER_BIT * longest
        if value.is_finite() and not x.has(sympy.Integral):
            reach += _REACH_BITS
        if working > reach:
            vanishes = balls.log2(value) < (-bits if x.has(sympy.Integral) else -_UNDERFLOW_BITS)
            return arb(0) if vanishes else arb.nan()
        working *= _GROWTH
