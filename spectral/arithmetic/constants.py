"""Floats and decimals as exact constants, and the limit on a constant's size."""

import math
import numbers
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from spectral import limits
from spectral.arithmetic import balls
from spectral.errors import SpectralError, excerpt
from spectral.shared.display import brief

TOO_LARGE = (
    f"a number is too large or too fine: the limit is {limits.NUMBER_BITS:,} bits (about 3,000 digits); "
    "round it, or use a symbol"
)

_MOST_ROOT = 100
"""SymPy builds huge integers for a higher root of a rational, so its primes are raised apart."""
_TRIAL_DIVISORS = 10**4
"""Bounds the cost of factoring; a factor that is left whole is still correct."""
_LEAST_FLOAT = 1e-300
"""Near underflow, where floats begin to hold fewer than 15 digits."""
_MOST_FLOAT = 1e300
"""Safely below overflow."""


def check_constant(x: sympy.Expr) -> sympy.Expr:
    """Refuse a constant that is not a real number of a workable size."""
    if x.is_Rational:
        size = float(max(x.p.bit_length(), x.q.bit_length()))
    else:
        with balls.precision(limits.NUMBER_BITS // 8):  # Only its size is wanted, but terms may cancel.
            value = balls.ball(x)
        if not value.is_finite():
            raise SpectralError(f"{brief(x)} is not a finite real number")
        size = 0 if value.contains(0) else abs(balls.log2(value))
    if size > limits.NUMBER_BITS:
        raise SpectralError(TOO_LARGE)
    return x


def decimal_number(text: str) -> sympy.Rational:
    try:
        value = Decimal(text)
    except InvalidOperation:
        raise SpectralError(TOO_LARGE) from None
    if max(len(text), abs(value.adjusted())) > limits.NUMBER_BITS // 3:  # A digit takes over 3 bits.
        raise SpectralError(TOO_LARGE)
    return check_constant(sympy.Rational(*value.as_integer_ratio()))


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """``base**exponent``, without the huge integers that SymPy builds for 12**(123457/1000000)."""
    factor, rest = base.as_coeff_Mul()
    if exponent.is_Rational and exponent.q > _MOST_ROOT and factor.is_Rational and abs(factor) not in (0, 1):
        primes = sympy.factorrat(abs(factor), limit=_TRIAL_DIVISORS)
        unit = (rest if factor > 0 else -rest) ** exponent
        return sympy.Mul(unit, *(sympy.Integer(p) ** (k * exponent) for p, k in primes.items()))
    return base**exponent


def float_ratio(x: float) -> tuple[int, int]:
    """What a finite float means: the decimal it prints as, or past 15 digits the simplest fraction."""
    if float(short := f"{x:.15g}") == x:
        return Decimal(repr(x) if abs(x) < _LEAST_FLOAT else short).as_integer_ratio()
    if x < 0:
        p, q = float_ratio(-x)
        return -p, q
    if x.is_integer():
        return int(x), 1
    mantissa, exponent = math.frexp(x)
    # With x = top/bottom, floats lie 4 apart in top, or 2 below a power of two. Up to halfway rounds to x.
    top, bottom = int(mantissa * 2**55), 1 << (55 - exponent)
    return _simplest(top - (1 if mantissa == 0.5 else 2), bottom, top + 2, bottom)


def _simplest(a: int, b: int, c: int, d: int) -> tuple[int, int]:
    """The fraction with the least denominator strictly between a/b and c/d.

    It follows the continued fraction of both ends, with convergents p/q, until a whole number parts them.
    """
    p, q, p_before, q_before = 1, 0, 0, 1
    while True:
        whole, rest = divmod(a, b)
        if (whole + 1) * d < c:
            return (whole + 1) * p + p_before, (whole + 1) * q + q_before
        p, q, p_before, q_before = whole * p + p_before, whole * q + q_before, p, q
        a, b, c, d = d, c - whole * d, b, rest


def _from_float(x: sympy.Float) -> sympy.Rational:
    """A SymPy or mpmath float: as a Python float if it is one, and otherwise the decimal it prints as."""
    check_constant(x)
    if x._prec == 53 and _LEAST_FLOAT < abs(x) < _MOST_FLOAT:
        return sympy.Rational(*float_ratio(float(x)))
    return decimal_number(str(x))


def _from_inexact(x: Any, what: str) -> sympy.Expr:
    if x != x or abs(x) == math.inf:
        raise SpectralError(f"{what} must be finite, not NaN or infinity: got {x}")
    if isinstance(x, float):
        return sympy.Rational(*float_ratio(float(x)))
    if isinstance(x, np.floating | Decimal):
        return decimal_number(str(x))
    if getattr(x, "name", None) == "pi":
        return sympy.pi
    return _from_float(sympy.Float(x, precision=max(53, x._mpf_[3])))


def exact(x: Any, what: str) -> sympy.Expr:
    """Any kind of real number, or a SymPy expression, with no ``Float`` left in it."""
    if isinstance(x, sympy.Expr):
        if x.has(sympy.nan, sympy.zoo) or x.is_infinite:
            raise SpectralError(f"{what} must be finite, not NaN or infinity: got {brief(x)}")
        return x.xreplace({f: _from_float(f) for f in x.atoms(sympy.Float)})
    if isinstance(x, numbers.Rational | fmpq) and not isinstance(x, bool):
        return check_constant(sympy.Rational(int(x.numerator), int(x.denominator)))
    if isinstance(x, float | np.floating | Decimal) or hasattr(x, "_mpf_"):
        return _from_inexact(x, what)
    raise SpectralError(f"{what} must be a real number or a SymPy expression, not {excerpt(x)}")
