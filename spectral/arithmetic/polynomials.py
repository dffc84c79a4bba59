"""Polynomials in u: between SymPy and FLINT, and their values."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np
import sympy
from flint import arb, arb_poly, fmpq, fmpq_poly, fmpz, fmpz_poly

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.lowest import lowest_terms, rationals
from spectral.arithmetic.numbers import rational
from spectral.arithmetic.steady import plain, steady
from spectral.errors import SpectralError
from spectral.shared import display
from spectral.storage import stored
from spectral.symbols import u

_MOST_TERMS = 20_000  # SymPy expands term by term in Python, so a short formula could keep it busy for long.
_MOST_SHOWN = 5_000
"""Characters of a polynomial beyond which a notebook gets its outline."""


@stored
class Poly(sympy.Poly):
    """A ``sympy.Poly`` that hands out rational coefficients quickly, and prints them at any size.

    Its coefficients and its expression are steady. SymPy builds the results of arithmetic in this class too,
    so nothing here assumes a domain or a variable.
    """

    factors: Sequence[fmpz] = ()
    """Those of its ``Nested`` numerators, if it came from some."""

    @property
    def _flint(self) -> fmpq_poly | None:
        p = getattr(self.rep, "_rep", None)
        return p if isinstance(p, fmpq_poly) else None

    @property
    def _large(self) -> bool:
        """Whether its integers are over Python's limit on digits."""
        if (p := self._flint) is not None:
            return bool(max(p.numer().height_bits(), p.denom().bit_length()) > display.PRINTABLE_BITS)
        numbers = self.as_expr().atoms(sympy.Rational)
        return any(max(abs(x.p), x.q).bit_length() > display.PRINTABLE_BITS for x in numbers)

    def lowest_terms(self) -> list[tuple[fmpz, fmpz]] | None:
        """Numerators and denominators, the constant first; None unless FLINT holds them."""
        return None if (p := self._flint) is None else lowest_terms(p, self.factors)

    def all_coeffs(self) -> list[sympy.Expr]:
        if p := self._flint:
            return rationals(p, self.factors)[::-1]
        return [steady(c) for c in super().all_coeffs()]

    def coeffs(self, order: Any = None) -> list[sympy.Expr]:
        if self._flint and not order:
            return [c for c in self.all_coeffs() if c]
        return [steady(c) for c in super().coeffs(order)]

    def nth(self, *N: Any) -> sympy.Expr:
        if (p := self._flint) and len(N) == 1 and isinstance(N[0], int) and 0 <= N[0] < len(p):
            return rational(p[N[0]])
        return steady(super().nth(*N))

    def terms(self, order: Any = None) -> list[tuple[tuple[int, ...], sympy.Expr]]:
        return [(powers, steady(c)) for powers, c in super().terms(order)]

    def all_terms(self) -> list[tuple[tuple[int, ...], sympy.Expr]]:
        return [(powers, steady(c)) for powers, c in super().all_terms()]

    def as_dict(self, native: bool = False, zero: bool = False) -> dict[tuple[int, ...], Any]:
        return {powers: steady(c) for powers, c in super().as_dict(native, zero).items()}

    def LC(self, order: Any = None) -> sympy.Expr:
        return steady(super().LC(order))

    def TC(self) -> sympy.Expr:
        return steady(super().TC())

    def eval(self, x: Any, a: Any = None, auto: bool = True) -> Any:
        """At a float, SymPy would round the coefficients before they cancel."""
        point = x if a is None else a
        if self.is_univariate and isinstance(point, float | sympy.Float) and (a is None or x == self.gen):
            return self.expr.subs(self.gen, point)
        return steady(super().eval(x, a, auto))

    @property
    def expr(self) -> sympy.Expr:
        if not self._flint:
            return steady(super().expr)
        return steady(sympy.Add(*(c * self.gen**k for k, c in enumerate(reversed(self.all_coeffs())) if c)))

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Short fractions pickle as a plain ``sympy.Poly``, which opens without this package."""
        fractions = self.domain.is_QQ or self.domain.is_ZZ
        return (
            (sympy.Poly, (plain(self.expr), *self.gens))
            if fractions and not self._large
            else super().__reduce_ex__(protocol)
        )

    def _sympystr(self, printer: Any) -> str:
        if not self._large:
            return str(printer._print_Poly(self))
        return f"Poly({display.text(self)}, {', '.join(map(str, self.gens))}, domain='{self.domain}')"

    def _latex(self, printer: Any) -> str:
        return display.latex(self) if self._large else str(printer._print_Poly(self))

    @property
    def _too_long_to_show(self) -> bool:
        return self.is_univariate and (self._large or len(display.text(self)) > _MOST_SHOWN)

    def _repr_latex_(self) -> str:
        if not self._too_long_to_show:
            return rf"$\displaystyle {sympy.latex(self)}$"
        short = display.outline(self.all_coeffs(), self.gen, display.latex, r"\cdots")
        return rf"$\displaystyle {short} \quad \text{{(rounded; print() gives it in full)}}$"

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """A notebook stores this text beside the LaTeX, and uses it for each item of a list."""
        if self._too_long_to_show:
            printer.text(f"Poly(≈ {display.outline(self.all_coeffs(), self.gen, display.text, '…')})")
        else:
            printer.text(repr(self))


def _wrap(p: fmpq_poly) -> Poly:
    """Hand FLINT's polynomial to SymPy whole, through its internals.

    The public way reduces every coefficient, which at degree 100 costs twice as much as finding it.
    """
    from sympy.polys.polyclasses import DUP_Flint

    if not isinstance(sympy.QQ.one, fmpq):
        raise TypeError("SymPy does not run on FLINT")
    return Poly.new(DUP_Flint.from_rep(p, sympy.QQ), u)


def to_poly(p: fmpq_poly, factors: Sequence[fmpz] = ()) -> sympy.Poly:
    """``factors`` are those of the ``Nested`` numerators of p, where it has them."""
    try:
        poly = _wrap(p)
    except (ImportError, AttributeError, TypeError, RuntimeError):
        poly = Poly(rationals(p)[::-1] or [0], u, domain=sympy.QQ)
    poly.factors = factors
    return poly


def degree_bound(expr: sympy.Expr) -> int | None:
    """At least the degree of a polynomial in u, found without expanding it; None for anything else."""
    if not expr.has(u) or expr == u:
        return int(expr == u)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        inner = degree_bound(expr.base)
        return None if inner is None else inner * int(expr.exp)
    if not (expr.is_Add or expr.is_Mul):
        return None
    degrees = [d for d in map(degree_bound, expr.args) if d is not None]
    if len(degrees) < len(expr.args):
        return None
    return max(degrees) if expr.is_Add else sum(degrees)


def to_flint(expr: sympy.Expr) -> fmpq_poly | None:
    """A polynomial in u with rational coefficients; None for anything else, or above the degree limit."""

    def convert(x: sympy.Expr) -> fmpq_poly:
        if x == u or x.is_Rational:
            return fmpq_poly([0, 1] if x == u else [fmpq(x.p, x.q)])
        if x.is_Pow and x.exp.is_Integer and x.exp > 0:
            return convert(x.base) ** int(x.exp)
        if not (x.is_Add or x.is_Mul):
            raise TypeError
        return reduce(add if x.is_Add else mul, map(convert, x.args))

    degree = degree_bound(expr)
    try:
        return None if degree is None or degree > limits.DEGREE else convert(expr)
    except TypeError:
        return None


def on_balls(expr: sympy.Expr) -> arb_poly:
    """A polynomial in u at the working precision. Its constants are not multiplied out."""
    if expr == u or not expr.has(u):
        return arb_poly([0, 1] if expr == u else [balls.ball(expr)])
    if expr.is_Pow:
        return on_balls(expr.base) ** int(expr.exp)
    return reduce(add if expr.is_Add else mul, map(on_balls, expr.args))


def coefficients(expr: sympy.Expr) -> list[sympy.Expr] | None:
    """The coefficients of a polynomial in u, the constant first; None for anything else."""
    if (p := to_flint(expr)) is not None:
        return rationals(p) or [sympy.S.Zero]
    degree = degree_bound(expr)
    if degree is None or degree > limits.DEGREE:
        return None
    if (count := _expanded_terms(expr)) > _MOST_TERMS:
        raise SpectralError(f"{display.brief(expr)} is too large to expand; use rational coefficients")
    denominators = (x.base for x in expr.atoms(sympy.Pow) if x.exp.is_negative and x.base.free_symbols)
    if expr.has(sympy.Integral) or count * math.prod(map(_expanded_terms, denominators)) > _MOST_TERMS:
        return _collected(expr)
    return sympy.Poly(expr, u).all_coeffs()[::-1]


def _collected(expr: sympy.Expr) -> list[sympy.Expr]:
    """The coefficients as sums of the given constants. SymPy would expand denominators and integrands."""
    names: dict[sympy.Expr, sympy.Dummy] = {}

    def named(x: sympy.Expr) -> sympy.Expr:
        if x.is_Rational or x == u:
            return x
        return x.func(*map(named, x.args)) if x.has(u) else names.setdefault(x, sympy.Dummy())

    terms = sympy.Poly(named(expr), u).all_coeffs()[::-1]
    return [c.xreplace({name: x for x, name in names.items()}) for c in terms]


def _expanded_terms(expr: sympy.Expr) -> int:
    """A bound on the terms that SymPy makes when it expands an expression, capped past what is quick."""
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        k, n = min(_expanded_terms(expr.base), _MOST_TERMS), min(int(expr.exp), _MOST_TERMS)
        return min(math.comb(n + k - 1, k - 1), 2 * _MOST_TERMS)  # The monomials of degree n in k terms.
    if expr.is_Add:
        return sum(map(_expanded_terms, expr.args))
    return math.prod(map(_expanded_terms, expr.args)) if expr.is_Mul else 1


def expression(terms: Sequence[sympy.Expr] | fmpq_poly) -> sympy.Expr:
    """Σ terms[k]·u^k."""
    if isinstance(terms, fmpq_poly):
        terms = rationals(terms)
    return sympy.Add(*(c * u**k for k, c in enumerate(terms)))


def size_on_unit_interval(p: arb_poly) -> arb:
    """A ball around a lower bound for the maximum of |p| on [0, 1]."""
    points = [*np.linspace(0, 1, 9), 0.0381966, 0.381966, 0.9381966]  # In case p is 0 at every eighth.
    return max((abs(p(arb(float(x)))) for x in points), key=lambda value: value.mid())


def rounded_poly(terms: Sequence[arb], bits: int) -> tuple[sympy.Poly | None, float]:
    """Balls as a ``Poly`` of ``Float``s whose values on [0, 1] are right to ``bits`` of its maximum.

    The second result is the number of bits that the balls lack for that; then the first is None.
    """
    size = size_on_unit_interval(arb_poly(list(terms)))
    slack = balls.log2(sum((c.rad() for c in terms), arb(0)))
    if slack == -np.inf and size.is_zero():
        return sympy.Poly(0, u, domain=sympy.RR), 0
    if not np.isfinite(scale := balls.log2(size.mid())) or slack == np.inf:
        return None, np.inf
    if (lacking := slack - scale + bits + 2) > 0:  # The radii may take a quarter of the error.
        return None, lacking
    # So may rounding. Coefficients can be far larger than the values, and need that many more bits.
    kept = max(bits, int(max(map(balls.log2, terms)) - scale) + bits + len(terms).bit_length() + 2)
    domain = sympy.RealField(prec=kept)
    floats = [balls.to_float(arb(0) if c.contains(0) else c, kept) for c in reversed(terms)]
    return sympy.Poly.from_list([domain.dtype(mp._mpf_) for mp in floats], u, domain=domain), 0


def require_polynomial(expr: sympy.Expr) -> list[sympy.Expr]:
    if (terms := coefficients(expr)) is None:
        raise SpectralError(
            f"{display.brief(expr)} is not a polynomial in u of degree at most {limits.DEGREE:,}"
        )
    return terms


def uncentred(terms: Sequence[fmpz]) -> fmpq_poly:
    """The monic polynomial in u that is proportional to this one in x = 2u - 1."""
    centred = fmpz_poly(list(terms))
    p = (centred // centred.content())(fmpz_poly([-1, 2]))
    return fmpq_poly(p, p.leading_coefficient())


def formula(p: sympy.Poly) -> sympy.Expr | fmpq_poly:
    """A ``Poly`` in the form that is quickest to compute with."""
    if p.domain.is_QQ:
        terms = reversed(p.as_list(native=True))
        return fmpq_poly([fmpq(int(c.numerator), int(c.denominator)) for c in terms])
    return p.as_expr()
