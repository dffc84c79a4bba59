"""The value of a formula at given numbers, to full precision however much its terms cancel."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy
from flint import arb

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.constants import power

Point = Mapping[sympy.Basic, sympy.Expr]
"""An exact real number for each symbol."""

_GROWTH = 4  # Of the precision. The attempts that fail then cost little beside the last.
_REACH_BITS, _SHORT_REACH_BITS = 2**13, 2**8
"""Terms may cancel by so many bits, which is far below the smallest float. The second is for integrals."""
_REACH_PER_BIT = 8  # And by so many more for each bit of the longest fraction in them.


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


def _reach(x: sympy.Expr, value: arb, bits: int) -> int:
    """The precision past which a value is given up. That is sooner where bits are costly, or it is NaN."""
    longest = max((max(abs(r.p), r.q).bit_length() for r in x.atoms(sympy.Rational)), default=0)
    patient = value.is_finite() and not x.has(sympy.Integral)
    return bits + _REACH_PER_BIT * longest + (_REACH_BITS if patient else _SHORT_REACH_BITS)


def value_at(x: sympy.Expr, point: Point, bits: int) -> arb:
    """A ball that has ``bits`` correct bits, or zero if it never leaves 0. NaN if x is no real number.

    A law that is known only in floats gives what bits it has.
    """
    first = working = bits + 2 * balls.SPARE_BITS
    while True:
        with balls.precision(working):
            value = ball_at(x, point)
        if balls.lacking_bits(value, bits) <= 0:
            return value
        if working > first and x.has(sympy.Integral) and not value.contains(0):
            return value
        if working > _reach(x, value, bits):
            return arb(0) if balls.log2(value) < -bits else arb.nan()
        working *= _GROWTH


class OnBalls:
    """Put before a class of SymPy's, for a node whose value comes from its own ``ball``."""

    def ball(self) -> arb:
        """At the working precision, once the arguments are numbers."""
        raise NotImplementedError

    def _eval_is_real(self) -> bool:
        return True

    def _eval_is_extended_real(self) -> bool:
        return True

    def _eval_evalf(self: Any, prec: int) -> sympy.Float | None:
        value = arb.nan() if self.free_symbols else value_at(self, {}, prec)
        return balls.to_float(value, prec) if value.is_finite() else None


def substituted(x: sympy.Expr, name: sympy.Symbol, value: sympy.Expr) -> sympy.Expr:
    """x with an exact value for a symbol. Long gamma functions and high roots are not written out."""
    if not (x.has(name) and x.args) or not isinstance(x, sympy.Expr) or x.is_Piecewise:
        return x.xreplace({name: value})
    args = [substituted(arg, name, value) for arg in x.args]
    if x.func in (sympy.gamma, sympy.harmonic) and abs(args[0].as_coeff_Add()[0]) > limits.GAMMA:
        return x.func(*args, evaluate=False)
    return power(*args) if x.is_Pow else x.func(*args)
