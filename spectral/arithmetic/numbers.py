"""Moving exact numbers between SymPy, FLINT and floats."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import sympy
from flint import fmpq

from spectral.arithmetic.estimate import estimate

POSITION_BITS = 1200
"""An irrational position is carried as a fraction this close to it, where a fraction is needed."""


def fraction(x: sympy.Expr) -> fmpq:
    """A rational number as it is, and any other constant to ``POSITION_BITS``.

    A position is rounded from the nearer end of [0, 1], so that x and 1 - x stay mirror images.
    """
    if not x.is_Rational:
        digits = POSITION_BITS * 3 // 10  # A bit is 0.3 digits.
        near = sympy.Rational(estimate(x, digits).value)
        x = 1 - sympy.Rational(estimate(1 - x, digits).value) if 1 < 2 * near < 2 else near
    return fmpq(x.p, x.q)


def dyadic(x: float) -> fmpq:
    """The very number that a float holds."""
    return fmpq(*x.as_integer_ratio())


def by_position(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """The total mass at each position. Hashing a fraction takes a modular inverse, so it is done once."""
    totals: dict[object, Any] = {}
    for x, mass in pairs:
        totals.setdefault((x.p, x.q) if isinstance(x, fmpq) else x, [x, 0])[1] += mass
    return dict(totals.values())


def rational(x: fmpq | Fraction) -> sympy.Rational:
    return sympy.Rational.from_coprime_ints(int(x.numerator), int(x.denominator))


def real(x: Any) -> float:
    """The nearest float to a constant."""
    if isinstance(x, (fmpq, sympy.Rational)):
        return int(x.p) / int(x.q)
    return float(estimate(x, 20) if isinstance(x, sympy.Expr) else x)  # A float needs 17 digits.
