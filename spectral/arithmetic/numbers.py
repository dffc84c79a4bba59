"""Reading what users pass as numbers, and moving exact numbers between SymPy and FLINT."""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.estimate import Estimate
from spectral.display import brief
from spectral.errors import SpectralError, excerpt
from spectral.reading.parser import check_constant, decimal_number, parse_expression

POSITION_BITS = 1200
"""An irrational position is carried as a fraction this close to it, where a fraction is needed."""


def float_ratio(x: float) -> tuple[int, int]:
    """What a finite float means: the decimal it prints as, or past 15 digits the simplest fraction."""
    if float(short := f"{x:.15g}") == x:
        return Decimal(repr(x) if abs(x) < 1e-300 else short).as_integer_ratio()
    if x < 0:
        p, q = float_ratio(-x)
        return -p, q
    if x.is_integer():
        return int(x), 1
    mantissa, exponent = math.frexp(x)
    top, bottom = int(mantissa * 2**55), 1 << (55 - exponent)
    return _simplest(top - (1 if mantissa == 0.5 else 2), bottom, top + 2, bottom)


def _simplest(a: int, b: int, c: int, d: int) -> tuple[int, int]:
    """The fraction with the least denominator strictly between a/b and c/d."""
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
    if x._prec == 53 and 1e-300 < abs(x) < 1e300:
        return sympy.Rational(*float_ratio(float(x)))
    return decimal_number(str(x))


def as_expression(x: Any, what: str) -> sympy.Expr:
    """``x`` as an exact SymPy expression, with no ``Float`` left in it."""
    if isinstance(x, str):
        return parse_expression(x)
    if isinstance(x, Estimate):
        raise SpectralError(
            f"{what} must be exact; to use the estimate {x!r} as if it were, pass float() of it"
        )
    x = x[()] if isinstance(x, np.ndarray) and not x.ndim else x.as_expr() if isinstance(x, sympy.Poly) else x
    if isinstance(x, sympy.Expr):
        if x.has(sympy.nan, sympy.zoo) or x.is_infinite:
            raise SpectralError(f"{what} must be finite, not NaN or infinity: got {brief(x)}")
        return x.xreplace({f: _from_float(f) for f in x.atoms(sympy.Float)})
    if isinstance(x, numbers.Rational | fmpq) and not isinstance(x, bool):
        return check_constant(sympy.Rational(int(x.numerator), int(x.denominator)))
    if isinstance(x, float | np.floating | Decimal) or hasattr(x, "_mpf_"):
        if x != x or abs(x) == math.inf:
            raise SpectralError(f"{what} must be finite, not NaN or infinity: got {x}")
        if isinstance(x, float):
            return sympy.Rational(*float_ratio(float(x)))
        if isinstance(x, np.floating | Decimal):
            return decimal_number(str(x))
        if getattr(x, "name", None) == "pi":
            return sympy.pi
        return _from_float(sympy.Float(x, precision=max(53, x._mpf_[3])))
    raise SpectralError(f"{what} must be a real number or a SymPy expression, not {excerpt(x)}")


def as_number(x: Any, what: str = "a parameter") -> sympy.Expr:
    """An exact real number, or an expression in symbols other than ``u``."""
    value = as_expression(x, what)
    if any(symbol.name == "u" for symbol in value.free_symbols):
        raise SpectralError(f"{what} cannot hold u, which is the variable of densities")
    if value.has(sympy.I):
        raise SpectralError(f"{what} must be real, not {brief(value)}")
    return value if value.free_symbols else check_constant(value)


def as_count(x: Any, what: str, limit: int, least: int = 0, way_out: str = "") -> int:
    """A whole number from ``least`` to ``limit``."""
    value = sympy.Integer(x) if type(x) is int else as_number(x, what)
    if not value.is_Integer or value < least:
        raise SpectralError(f"{what} must be a whole number, at least {least}; got {brief(value)}")
    if value > limit:
        raise SpectralError(
            f"{what} is {brief(value)}, above the limit of {limit:,}; {way_out or 'ask for a smaller one'}"
        )
    return int(value)


def as_degree(x: Any, what: str = "the degree") -> int:
    way_out = "ask for a smaller one, or for the closed form eigenvalue(k) with a symbol k"
    return as_count(x, what, limits.DEGREE, way_out=way_out)


def as_steps(x: Any, limit: int = limits.STEPS, least: int = 0, way_out: str = "") -> int:
    return as_count(x, "the number of steps", limit, least, way_out)


def as_index(x: Any, what: str, limit: int, least: int = 0) -> sympy.Expr:
    """A whole number as for ``as_count``, or an expression in symbols."""
    value = x if type(x) is int else as_number(x, what)
    return (
        value if getattr(value, "free_symbols", None) else sympy.Integer(as_count(value, what, limit, least))
    )


def as_tolerance(x: Any) -> sympy.Expr:
    value = sympy.Rational(x.value) if isinstance(x, Estimate) else as_number(x, "the tolerance")
    if balls.sign(value) != 1:
        raise SpectralError(f"the tolerance must be a positive number, not {brief(value)}")
    return value


def require(x: sympy.Expr, message: str, *, strict: bool = False) -> None:
    """Refuse with ``message`` if x is known to be negative (or zero, if ``strict``)."""
    found = -1 if x.is_negative else balls.sign(x)
    if found == -1 or (strict and (found == 0 or x.is_nonpositive)):
        raise SpectralError(message)


def fraction(x: sympy.Expr) -> fmpq:
    """A rational number as it is, and any other constant to ``POSITION_BITS``."""
    if not x.is_Rational:
        x = sympy.Rational(balls.estimate(x, POSITION_BITS * 3 // 10).value)
    return fmpq(x.p, x.q)


def rational(x: fmpq | Fraction) -> sympy.Rational:
    p, q = int(x.numerator), int(x.denominator)
    return sympy.Integer(p) if q == 1 else sympy.Rational.from_coprime_ints(p, q)


def real(x: Any) -> float:
    """The nearest float to a constant."""
    if isinstance(x, fmpq):
        return int(x.p) / int(x.q)
    if isinstance(x, sympy.Expr):
        return float(x.p / x.q) if x.is_Rational else float(balls.estimate(x, 20))
    return float(x)
