"""Statements with symbols. Each holds for every valid value of them, or has no value where it does not."""

from collections.abc import Collection

import sympy
from sympy.logic.boolalg import Boolean

from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.signs import sign, tidy

Positive = Collection[sympy.Symbol]
"""The symbols that are known to be positive. The others are real."""


def sign_throughout(x: Scalar, positive: Positive) -> int | None:
    """The sign that x has for all values of its symbols. None if it changes, or if that is not proved."""
    if (known := sign(x)) is not None or isinstance(x, Estimate) or not x.free_symbols:
        return known
    typed = {
        s: sympy.Dummy(positive=True) if s in positive else sympy.Dummy(real=True) for s in x.free_symbols
    }
    if x.has(sympy.Integral, sympy.Sum):  # SymPy would evaluate them.
        return None
    factored: sympy.Expr = tidy(x)
    forms = (form.xreplace(typed) for form in (x, factored))
    return next((1 if y.is_positive else -1 for y in forms if y.is_positive or y.is_negative), None)


def above(x: Scalar, y: Scalar, positive: Positive, *, strict: bool = True) -> Boolean:
    """The condition x > y, or x ≥ y. It is true or false where the values of the symbols do not matter."""
    if (known := sign_throughout(x - y, positive)) is not None:
        return sympy.true if known > 0 or (known == 0 and not strict) else sympy.false
    return (sympy.Gt if strict else sympy.Ge)(x, y, evaluate=False)


def _leaves_no_value(x: sympy.Expr, factor: sympy.Expr) -> bool:
    """Whether x is 0/0 where a linear factor is zero."""
    for symbol in factor.free_symbols:
        if (slope := factor.diff(symbol)).is_number and slope != 0:
            return bool(x.xreplace({symbol: sympy.expand(symbol - factor / slope)}).has(sympy.nan, sympy.zoo))
    return False


def nonzero(x: Scalar, positive: Positive) -> Boolean:
    """The condition x ≠ 0, for an x that is not zero throughout, by those of its factors that can vanish."""
    if isinstance(x, Estimate) or not x.free_symbols:
        return sympy.true
    conditions = []
    for factor in sympy.Mul.make_args(tidy(x)):
        base, exponent = factor.as_base_exp()
        if not base.free_symbols or exponent.is_negative or isinstance(base, sympy.gamma):
            continue
        if sign_throughout(base, positive) is None and not _leaves_no_value(x, base):
            constant, rest = base.as_content_primitive()[1].as_independent(*base.free_symbols, as_Add=True)
            conditions.append(sympy.Ne(rest, -constant, evaluate=False))
    return sympy.And(*conditions)


def where(condition: Boolean, x: Scalar) -> Scalar:
    """x where the condition holds, and NaN elsewhere."""
    return x if condition == sympy.true else sympy.Piecewise((x, condition))


def apart(x: Scalar) -> tuple[Scalar, Boolean]:
    """The reverse of ``where``."""
    return tuple(x.args[0]) if isinstance(x, sympy.Piecewise) and len(x.args) == 1 else (x, sympy.true)  # type: ignore[return-value]
