"""One-sided expansions in powers and logarithms: Σ c · v^s · log(1/v)^k as v falls to 0.

SymPy's ``series`` can run for a very long time on fractional powers, so this does the few
operations that are needed itself, and gives up at once on anything else.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import sympy

from spectral.arithmetic.constants import power
from spectral.arithmetic.signs import sign
from spectral.symbols import ONE, ZERO, u

_MOST_TERMS = 200  # A product takes their square. A longer series is cut off sooner.
_FLAT = 1e6
"""The order of a function that vanishes faster than every power."""
_MOST_POWERS = 24
"""Bounds the powers of a series with a tiny leading exponent, unless the span needs more."""


class Term(NamedTuple):
    exponent: sympy.Expr
    logs: sympy.Expr
    coefficient: sympy.Expr

    @property
    def analytic(self) -> bool:
        return bool(self.exponent.is_Integer and self.exponent >= 0 and self.logs == 0)

    def times(self, by: "Term") -> "Term":
        return Term(self.exponent + by.exponent, self.logs + by.logs, self.coefficient * by.coefficient)


class _NoExpansion(Exception):
    """The function has no series of this kind, or too few terms were kept to show it."""


@dataclass(frozen=True)
class Series:
    """Every term with an exponent below ``order``, the largest near v = 0 first."""

    terms: tuple[Term, ...]
    order: float

    @property
    def lead(self) -> float:
        return float(self.terms[0].exponent) if self.terms else self.order

    def taylor(self, k: int) -> sympy.Expr:
        """The coefficient of v^k."""
        return next((t.coefficient for t in self.terms if t.exponent == k and t.logs == 0), ZERO)


def collect(terms: Iterable[Term], order: float) -> Series:
    """Sum like terms, and keep those below ``order`` that are not proved to be zero."""
    sums = defaultdict(list)
    for exponent, logs, coefficient in terms:
        if float(exponent) < order:
            sums[exponent, logs].append(coefficient)
    totals = [Term(s, k, sympy.expand_mul(sympy.Add(*parts))) for (s, k), parts in sums.items()]
    kept = [t for t in totals if sign(t.coefficient) != 0]
    kept.sort(key=lambda t: (float(t.exponent), -float(t.logs)))
    if len(kept) > _MOST_TERMS:
        return collect(kept, float(kept[_MOST_TERMS].exponent))
    return Series(tuple(kept), order)


def _constant(c: sympy.Expr) -> Series:
    return collect([Term(ZERO, ZERO, c)], math.inf)


def add(*parts: Series) -> Series:
    return collect((t for part in parts for t in part.terms), min(part.order for part in parts))


def scale(x: Series, by: Term) -> Series:
    return Series(tuple(t.times(by) for t in x.terms), x.order + float(by.exponent))


class _Expander:
    """Keeps ``span`` orders beyond the leading term of each intermediate result."""

    def __init__(self, point: sympy.Expr, side: int, span: float) -> None:
        self.variable = collect([Term(ZERO, ZERO, point), Term(ONE, ZERO, side * ONE)], math.inf)
        self.span = span

    def times(self, x: Series, y: Series) -> Series:
        order = min(x.order + y.lead, y.order + x.lead, x.lead + y.lead + self.span)
        pairs = ((a, b) for a in x.terms for b in y.terms if float(a.exponent + b.exponent) < order)
        return collect((a.times(b) for a, b in pairs), order)

    def compose(self, coefficient: Callable[[int], sympy.Expr], small: Series) -> Series:
        """Σ coefficient(j) · small^j."""
        if small.lead <= 0:
            raise _NoExpansion
        count = min(max(_MOST_POWERS, int(self.span) + 1), max(2, math.ceil(self.span / small.lead)))
        order = min(small.order, count * small.lead, small.lead + self.span)
        parts, raised = [], _constant(ONE)
        for j in range(count):
            if (c := coefficient(j)).has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.Subs):
                raise _NoExpansion
            parts.append(scale(raised, Term(ZERO, ZERO, c)))
            raised = collect(self.times(raised, small).terms, order)
        return collect(add(*parts).terms, order)

    def factor(self, x: Series) -> tuple[Term, Series]:
        """Write x as head · (1 + small)."""
        if not x.terms:
            raise _NoExpansion
        head = x.terms[0]
        if head.coefficient.is_number and sign(head.coefficient) is None:  # It may be a hidden zero.
            raise _NoExpansion
        reciprocal = Term(-head.exponent, -head.logs, 1 / head.coefficient)
        return head, scale(Series(x.terms[1:], x.order), reciprocal)

    def power(self, x: Series, p: sympy.Expr) -> Series:
        """x^p = head^p · Σ C(p, j) · small^j. A low whole power is a plain product, which needs no head."""
        if p.is_Integer and 0 < p <= 4:
            return reduce(self.times, [x] * int(p))
        head, small = self.factor(x)
        if (head.exponent * p).free_symbols or (head.logs * p).free_symbols:  # Such terms have no order.
            raise _NoExpansion
        binomial = self.compose(lambda j: sympy.ff(p, j) / math.factorial(j), small)
        return scale(binomial, Term(head.exponent * p, head.logs * p, power(head.coefficient, p)))

    def log(self, x: Series) -> Series:
        """log x = log c - s·log(1/v) - Σ (-small)^j / j, for the head c·v^s."""
        head, small = self.factor(x)
        if head.logs != 0:
            raise _NoExpansion
        of_head = [Term(ZERO, ONE, -head.exponent), Term(ZERO, ZERO, sympy.log(head.coefficient))]
        of_rest = self.compose(lambda j: -((-ONE) ** j) / j if j else ZERO, small)
        return add(collect(of_head, math.inf), of_rest)

    def exp(self, x: Series) -> Series:
        """exp(slope·log(1/v) + rest) = v^-slope · exp(rest)."""
        if x.terms and x.lead < 0 and sign(x.terms[0].coefficient) == -1:
            return Series((), _FLAT)  # Flat, like exp(-1/v).
        slope = next((t.coefficient for t in x.terms if (t.exponent, t.logs) == (0, 1)), ZERO)
        rest = Series(tuple(t for t in x.terms if (t.exponent, t.logs) != (0, 1)), x.order)
        return scale(self.analytic(sympy.exp(u), rest), Term(-slope, ZERO, ONE))

    def analytic(self, outer: sympy.Expr, x: Series) -> Series:
        """``outer`` at u = x, by its Taylor series about the constant term of x."""
        centre = x.taylor(0)
        small = add(x, _constant(-centre))
        return self.compose(lambda j: outer.diff(u, j).subs(u, centre) / math.factorial(j), small)

    def __call__(self, expr: sympy.Expr) -> Series:
        if not expr.has(u):
            return _constant(expr)
        if expr == u:
            return self.variable
        if expr.is_Add:
            return add(*map(self, expr.args))
        if expr.is_Mul:
            constant, rest = expr.as_independent(u)
            product = reduce(self.times, map(self, sympy.Mul.make_args(rest)))
            return scale(product, Term(ZERO, ZERO, constant))
        if expr.is_Pow:
            if expr.exp.has(u):
                return self.exp(self.times(self(expr.exp), self.log(self(expr.base))))
            return self.power(self(expr.base), expr.exp)
        return self.function(expr)

    def function(self, expr: sympy.Expr) -> Series:
        varying = [arg for arg in expr.args if arg.has(u)]
        if not expr.is_Function or len(varying) != 1 or not isinstance(varying[0], sympy.Expr):
            raise _NoExpansion
        if expr.func in (sympy.tan, sympy.cot, sympy.sec, sympy.csc):
            sin, cos = self(sympy.sin(varying[0])), self(sympy.cos(varying[0]))
            top = {sympy.tan: sin, sympy.cot: cos}.get(expr.func, _constant(ONE))
            return self.times(top, self.power(cos if expr.func in (sympy.tan, sympy.sec) else sin, -ONE))
        inner = self(varying[0])
        if expr.func in (sympy.exp, sympy.log):
            return self.exp(inner) if expr.func == sympy.exp else self.log(inner)
        if expr.func in (sympy.asin, sympy.acos) and (end := inner.taylor(0)) in (1, -1):
            # At its branch point asin has no Taylor series. Half the angle leads back to one at 0.
            arcsine = end * (sympy.pi / 2 - 2 * sympy.asin(sympy.sqrt((1 - end * varying[0]) / 2)))
            return self(arcsine if expr.func == sympy.asin else sympy.pi / 2 - arcsine)
        return self.analytic(expr.func(*(u if arg.has(u) else arg for arg in expr.args)), inner)


def expand(expr: sympy.Expr, point: sympy.Expr, side: int, order: int) -> Series | None:
    """Expand at u = point + side·v. None if the function has no such series, as sin(1/v) has none.

    The result's ``order`` can fall short of the one asked for when its exponents lie very close together.
    """
    series = None
    for span in (order + 1, order + 4):  # The second try is for leading terms that cancel.
        try:
            series = _Expander(point, side, span)(expr)
        except _NoExpansion:
            continue
        if series.order >= order:
            break
    return series if series is not None and series.order > 0 else None


def _leading(factor: sympy.Expr, point: sympy.Expr, side: int) -> Term:
    """Of a factor whose exponents may hold symbols. In a sum such as 1 - u^a, they must be positive."""
    if (plain := expand(factor, point, side, 1)) and plain.terms:
        return plain.terms[0]
    base, p = factor.as_base_exp()
    if factor.is_Pow and not p.has(u):
        head = _leading(base, point, side) if base != side * (u - point) else Term(ONE, ZERO, ONE)
        return Term(head.exponent * p, head.logs * p, power(head.coefficient, p))
    constant, rest = factor.as_independent(u, as_Add=True)
    if constant == 0 or any(
        _of_product(x, point, side).exponent.is_number for x in sympy.Add.make_args(rest)
    ):
        raise _NoExpansion
    return Term(ZERO, ZERO, constant)


def _of_product(expr: sympy.Expr, point: sympy.Expr, side: int) -> Term:
    return reduce(Term.times, (_leading(x, point, side) for x in sympy.Mul.make_args(expr)))


def summands(expr: sympy.Expr) -> list[sympy.Expr]:
    """With constant factors multiplied in."""
    scale, rest = expr.as_independent(u, as_Add=False)
    return [y for x in rest.args for y in summands(scale * x)] if rest.is_Add else [expr]


def branches(expr: sympy.Expr, point: sympy.Expr, side: int, order: int) -> list[Term] | None:
    """For a formula with symbols: the first term of each summand that is no plain whole power.

    An exponent with symbols is taken not to be whole. None if the terms cannot be told.
    """
    if (plain := expand(expr, point, side, order)) is not None:
        return [t for t in plain.terms if not t.analytic][:1] if plain.order >= order else None
    if len(parts := summands(expr)) > 1:
        each = [branches(x, point, side, order) for x in parts]
        return None if None in each else [t for terms in each for t in terms or ()]
    try:
        term = _of_product(expr, point, side)
    except _NoExpansion:
        return None
    return None if term.analytic or term.logs != 0 else [term]
