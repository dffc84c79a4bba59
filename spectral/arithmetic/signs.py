"""Proving the sign of a number, and tidying an expression. What cannot be proved is left open."""

from collections.abc import Iterable
from functools import cmp_to_key

import sympy

from spectral import limits
from spectral.arithmetic.balls import ball, precision
from spectral.arithmetic.estimate import Estimate, Scalar, combine
from spectral.errors import SpectralError
from spectral.shared.display import brief

_MARGIN = 4
"""An error that is only estimated may be too small, so a value must clear it this many times."""
_PROOF_BITS = 200
"""A ball that still holds 0 here is likely a true zero, so a quick proof is tried before more bits."""
_QUADRATURE_BITS = (64, _PROOF_BITS)
"""An integral is too costly to take further."""
_BITS = (*_QUADRATURE_BITS, 1000, 8192)
"""The precisions that are tried, cheapest first."""
_MOST_EXPONENT = 200
"""SymPy expands powers, at a cost that grows with the exponent."""
_MOST_OPERATIONS = 200
"""In what SymPy is asked to simplify."""
_MOST_RADICALS = 10
"""Each product of radicals is a variable to SymPy, which recurses once for each variable."""


def _sign_of_estimate(x: Estimate) -> int | None:
    if abs(x.value) > x.error * (1 if x.certified else _MARGIN):
        return 1 if x.value > 0 else -1
    return 0 if x.certified and not x.error else None


def _cancels(x: sympy.Expr) -> bool:
    """Whether the numerator of x expands to 0, once it is reduced by the polynomials of its roots."""
    names = {root: sympy.Dummy() for root in x.atoms(sympy.CRootOf)}
    rest = sympy.numer(sympy.together(x.xreplace(names)))
    for root, name in names.items():
        if rest.is_polynomial(name):
            rest = sympy.rem(rest, root.poly.as_expr(name), name)
    return bool(sympy.expand(rest) == 0)


def _expands_to_zero(x: sympy.Expr) -> bool:
    return _cancels(_with_gammas_apart(x) if has_long_gamma(x) else sympy.expand_func(x))


def _with_gammas_apart(x: sympy.Expr) -> sympy.Expr:
    """Each gamma function as a symbol, times the factors by which it exceeds one that lies a little lower."""
    bases, shifted = dict[sympy.Expr, sympy.Dummy](), {}
    for call in sorted(x.atoms(sympy.gamma), key=lambda call: call.args[0].as_coeff_Add()[0]):
        z = call.args[0]
        base = next((y for y in bases if (z - y).is_Integer and z - y <= limits.GAMMA), z)
        symbol = bases.setdefault(base, sympy.Dummy())
        shifted[call] = sympy.Mul(symbol, *(base + j for j in range(z - base)))
    return x.xreplace(shifted)


def sign(x: Scalar) -> int | None:
    """The sign of a number, or None when it cannot be decided. Zero is reported only with a proof."""
    if isinstance(x, Estimate):
        return _sign_of_estimate(x)
    if x.is_Rational:
        return (x.p > 0) - (x.p < 0)
    if x.free_symbols:
        return 0 if _cancels(x) else None
    for bits in _QUADRATURE_BITS if x.has(sympy.Integral) else _BITS:
        with precision(bits):
            value = ball(x)
        if value > 0 or value < 0:
            return 1 if value > 0 else -1
        if bits == _PROOF_BITS and _expands_to_zero(x):
            return 0
    return 0 if simplifies_to_zero(x) else None  # That can take far longer than any ball.


def has_long_gamma(x: sympy.Expr) -> bool:
    """Whether SymPy would write out thousands of factors to simplify a gamma function in x."""
    return any(abs(call.args[0].as_coeff_Add()[0]) > limits.GAMMA for call in x.atoms(sympy.gamma))


def _is_tame(x: sympy.Expr) -> bool:
    """Whether SymPy can rewrite x quickly. It expands powers, and does integrals."""
    powers = (r for p in x.atoms(sympy.Pow, sympy.exp) for r in p.as_base_exp()[1].atoms(sympy.Rational))
    if has_long_gamma(x):
        return False
    small = all(max(abs(r.p), r.q) <= _MOST_EXPONENT for r in powers)
    few = sum(not p.exp.is_Integer for p in x.atoms(sympy.Pow)) <= _MOST_RADICALS
    plain = small and few and not x.has(sympy.Integral)
    return plain and sympy.count_ops(x) <= _MOST_OPERATIONS


def simplifies_to_zero(x: sympy.Expr) -> bool:
    """SymPy turns c·log 2 into log 2^c, so a long c rules it out."""
    long_factor = x.has(sympy.log) and any(abs(r.p) > limits.EXPONENT for r in x.atoms(sympy.Rational))
    return not long_factor and _is_tame(x) and sympy.simplify(x) == 0


def tidy(x: Scalar) -> Scalar:
    """An exact value in its factored form, if that is no longer."""
    if isinstance(x, Estimate) or x.is_Rational or not _is_tame(x):
        return x
    return min(sympy.factor(x), x, key=sympy.count_ops)


def absolute(x: Scalar) -> Scalar:
    """|x|, without an ``Abs`` around a number whose sign is known."""
    known_sign = None if isinstance(x, Estimate) else sign(x)
    return abs(x) if known_sign is None else known_sign * x


def compare(x: Scalar, y: Scalar) -> int | None:
    """The sign of x - y."""
    return sign(combine(lambda a, b: a - b, x, y))


def decide(x: Scalar, y: Scalar) -> int:
    """As ``compare``, where an answer that is open cannot be worked around."""
    if (order := compare(x, y)) is None:
        raise SpectralError(f"the order of {brief(x)} and {brief(y)} is unknown; use plain numbers for them")
    return order


exact_order = cmp_to_key(decide)
"""A key for ``min``, ``max`` and ``sorted`` that does not confuse numbers which round to one float."""


def largest(numbers: Iterable[sympy.Expr]) -> sympy.Expr:
    """The largest by exact comparison. Where an order cannot be proved, the result is a ``Max``."""
    best, *others = sorted(numbers, key=sympy.default_sort_key)
    for x in others:
        order = compare(x, best)
        best = sympy.Max(x, best, evaluate=False) if order is None else x if order > 0 else best
    return best


def variance(mean: Scalar, square: Scalar) -> Scalar:
    """E[X²] - E[X]², from ``mean`` = E[X] and ``square`` = E[X²]."""
    return tidy(combine(lambda x, x2: x2 - x * x, mean, square))


def square_root(x: Scalar) -> Scalar:
    """√x for x ≥ 0, though the error of x may reach below zero."""
    return combine(lambda y: y.nonnegative_part().sqrt(), x) if isinstance(x, Estimate) else sympy.sqrt(x)
