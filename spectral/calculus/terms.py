"""An integrand as a sum of terms, each with its factors sorted by kind. A *form* is linear in u."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import sympy
from sympy.simplify.fu import TR8

from spectral.arithmetic.constants import power
from spectral.arithmetic.polynomials import degree_bound
from spectral.arithmetic.signs import sign
from spectral.calculus.pieces import Piece
from spectral.symbols import ONE, ZERO, u

_MOST_TERMS = 300  # Once a product of sums is multiplied out. Each takes a rule of its own.
_MOST_POWER = 8
"""Higher powers of a sum stay whole, since the terms multiply with each factor."""
_MOST_FACTORED = 8
"""Bounds the cost of factoring a base."""


class Unknown(Exception):
    """No rule fits."""


def _terms(expr: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """The expression as a sum of (polynomial, other factor). Powers of sums stay whole."""
    if degree_bound(expr) is not None:
        return [(expr, ONE)]
    if expr.is_Add:
        return [term for arg in expr.args for term in _terms(arg)]
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and 1 < expr.exp <= _MOST_POWER):
        groups = [_terms(f) for f in (expr.args if expr.is_Mul else [expr.base] * int(expr.exp))]
        if math.prod(map(len, groups)) > _MOST_TERMS:
            raise Unknown
        return [tuple(sympy.Mul(*side) for side in zip(*c, strict=True)) for c in itertools.product(*groups)]
    return [(ONE, expr)]


def _linear_factors(base: sympy.Expr, inside: sympy.Expr) -> tuple[sympy.Expr, dict[sympy.Expr, int]]:
    """``base`` as a constant times whole powers of forms ±(u - root) that are positive at ``inside``."""
    if not (degree := degree_bound(base)) or degree > _MOST_FACTORED:
        raise Unknown
    constant, factors = sympy.Poly(base, u).factor_list()
    forms = {}
    for factor, multiplicity in factors:
        if factor.degree() != 1:
            raise Unknown
        form = factor.monic().as_expr()
        direction = 1 if form == u else -1 if form == u - 1 else sign(form.xreplace({u: inside}))
        if not direction:
            raise Unknown
        constant *= (direction * factor.LC()) ** multiplicity
        forms[direction * form] = multiplicity
    return constant, forms


def linear(expr: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """The value at 0 and the slope."""
    if (degree := degree_bound(expr)) is None or degree > 1:
        raise Unknown
    return expr.xreplace({u: ZERO}), expr.diff(u)


class Factors(NamedTuple):
    """polynomial · Π form^exponent · exp(growth) · Π waves · Π log(form)^count."""

    polynomial: sympy.Expr
    forms: dict[sympy.Expr, sympy.Expr]
    growth: sympy.Expr
    waves: list[sympy.Expr]
    logs: list[tuple[sympy.Expr, int]]


def _factors(p: sympy.Expr, other: sympy.Expr, inside: sympy.Expr) -> Factors:
    """Sort the factors of p · other by kind. Whole powers of forms join the polynomial."""
    forms: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: ZERO)
    growth, waves, logs = ZERO, [], []
    for factor in sympy.Mul.make_args(other):
        base, exponent = factor.as_base_exp()
        if not base.has(u):
            growth += exponent * sympy.log(base)
        elif isinstance(factor, sympy.sin | sympy.cos):
            waves.append(factor)
        elif isinstance(base, sympy.log) and exponent.is_Integer and exponent > 0:
            form, turn = base.args[0].as_base_exp()  # log(1/x) is -log(x).
            logs.append((form if turn == -1 else base.args[0], int(exponent)))
            p *= (-1) ** exponent if turn == -1 else 1
        elif exponent.has(u):
            raise Unknown
        else:
            constant, multiplicities = _linear_factors(base, inside)
            p *= power(constant, exponent)
            for form, multiplicity in multiplicities.items():
                forms[form] += multiplicity * exponent
    for form in [f for f, e in forms.items() if e.is_Integer and e >= 0]:
        p *= form ** forms.pop(form)
    return Factors(p, forms, growth, waves, logs)


def sorted_terms(piece: Piece) -> list[Factors]:
    """One for each kind of term. First sinh and cosh become exponentials, and products of waves sums."""
    expr = piece.expr.replace(lambda x: x.func in (sympy.sinh, sympy.cosh), lambda x: x.rewrite(sympy.exp))
    grouped: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: ZERO)
    for p, other in _terms(expr):
        for q, single in _terms(TR8(other) if other.has(sympy.sin, sympy.cos) else other):
            grouped[single] += p * q
    return [_factors(p, other, (piece.low + piece.high) / 2) for other, p in grouped.items()]
