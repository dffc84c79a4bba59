"""Proving the sign of a number, and tidying an expression. What cannot be proved is left open."""

import sympy

from spectral.arithmetic.balls import ball, precision
from spectral.arithmetic.estimate import Estimate, Scalar, combine
from spectral.display import brief
from spectral.errors import SpectralError


def sign(x: Scalar) -> int | None:
    """The sign of a number, or None when it cannot be decided. Zero is reported only with a proof."""
    if isinstance(x, Estimate):
        if abs(x.value) > x.error * (1 if x.certified else 4):
            return 1 if x.value > 0 else -1
        return 0 if x.certified and not x.error else None
    if x.is_Rational:
        return (x.p > 0) - (x.p < 0)
    if x.free_symbols:
        return 0 if sympy.expand(sympy.numer(sympy.together(x))) == 0 else None
    for bits in (64, 200) if x.has(sympy.Integral) else (64, 200, 1000, 8192):
        with precision(bits):
            value = ball(x)
        if value > 0 or value < 0:
            return 1 if value > 0 else -1
        if bits == 200 and _vanishes(x):
            return 0
    return None


def _is_tame(x: sympy.Expr) -> bool:
    """Whether SymPy can rewrite x quickly. It expands powers, and does integrals."""
    powers = (r for p in x.atoms(sympy.Pow, sympy.exp) for r in p.as_base_exp()[1].atoms(sympy.Rational))
    small = all(max(abs(r.p), r.q) <= 200 for r in powers)
    return small and not x.has(sympy.Integral) and sympy.count_ops(x) <= 200


def simplifies_to_zero(x: sympy.Expr) -> bool:
    return _is_tame(x) and sympy.simplify(x) == 0


def tidy(x: Scalar) -> Scalar:
    """An exact value in its factored form, if that is no longer."""
    if isinstance(x, Estimate) or x.is_Rational or not _is_tame(x):
        return x
    return min(sympy.factor(x), x, key=sympy.count_ops)


def _vanishes(x: sympy.Expr) -> bool:
    if sympy.expand(sympy.numer(sympy.together(sympy.expand_func(x)))) == 0:
        return True
    return simplifies_to_zero(x)


def absolute(x: Scalar) -> Scalar:
    """|x|, without an ``Abs`` around a number whose sign is known."""
    found = None if isinstance(x, Estimate) else sign(x)
    return abs(x) if found is None else found * x


def compare(x: Scalar, y: Scalar) -> int | None:
    """The sign of x - y."""
    return sign(combine(lambda a, b: a - b, x, y))


def decide(x: Scalar, y: Scalar) -> int:
    """As ``compare``, where an answer that is open cannot be worked around."""
    if (found := compare(x, y)) is None:
        raise SpectralError(f"the order of {brief(x)} and {brief(y)} is unknown; use plain numbers for them")
    return found
