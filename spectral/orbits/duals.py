"""The coefficient a_m = ∫ g^(m) dν_m / m! by calculus, where ν_m has a known density."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import accumulate
from typing import Any

import sympy
from flint import fmpq_poly

from spectral.arithmetic.estimate import Estimate, Scalar, estimate, total
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import fraction
from spectral.arithmetic.polynomials import degree_bound, expression, to_flint
from spectral.arithmetic.signs import tidy
from spectral.calculus import integrals, quadrature
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import inside, roughness
from spectral.calculus.series import summands
from spectral.laws.parts import Parts
from spectral.symbols import ONE, ZERO, u, unused_symbol

_MOST_EXPANDED = 200
"""A polynomial formula of a higher degree is cheaper to differentiate as it is written."""

Integrator = Callable[[Sequence[Piece]], Scalar]


def derivative(piece: Piece, m: int) -> Piece:
    expand = piece.poly is not None and (piece.poly is piece.formula or piece.poly.degree() <= _MOST_EXPANDED)
    formula: Any = piece.poly if expand else piece.expr
    for _ in range(m):
        formula = formula.derivative() if isinstance(formula, fmpq_poly) else formula.diff(u)
    return replace(piece, formula=formula)


@lru_cache(maxsize=128)
def _tops(weight: sympy.Expr, m: int) -> list[fmpq_poly]:
    """With q = u(1-u), the i-th derivative of a Beta density W is W·Q/q^i. These are the Q up to i = m."""
    q = fmpq_poly([0, 1, -1])
    powers = (x.as_base_exp() for x in sympy.Mul.make_args(weight) if x.has(u))
    slope = to_flint(sympy.Add(*(p * sympy.cancel(x.diff(u) / x * u * (1 - u)) for x, p in powers)))
    return [
        *accumulate(
            range(m), lambda p, i: p.derivative() * q + p * (slope - i * q.derivative()), initial=q**0
        )
    ]


def _of_weight(weight: sympy.Expr, m: int, i: int) -> sympy.Expr:
    """Its i-th derivative, for i ≤ m."""
    if (plain := to_flint(weight)) is not None:
        return derivative(Piece(ZERO, ONE, plain), i).expr
    return weight / u**i / (1 - u) ** i * expression(_tops(weight, m)[i])


def _boundary(piece: Piece, side: int, weight: sympy.Expr, m: int) -> sympy.Expr:
    """Σ (-1)^i · g^(m-1-i) · W^(i) at one end of a piece: what integrating by parts m times leaves there."""
    if (series := piece.series(side, m)) is None:  # An exponent with symbols is taken as too high to count.
        parts = summands(piece.expr)
        return sympy.Add(
            *(_boundary(replace(piece, formula=x), side, weight, m) for x in parts if len(parts) > 1)
        )
    terms = []
    for i in range(m):
        if (taylor := series.taylor(j := m - 1 - i)) != 0:
            value = substituted(_of_weight(weight, m, i), u, piece.end(side))
            terms.append((-1) ** i * value * side**j * math.factorial(j) * taylor)
    return sympy.Add(*terms)


def has_expansions(parts: Parts, m: int) -> bool:
    """Whether every piece has a series to order m at both of its ends."""
    return not parts.singular and all(x.series(side, m + 1) for x in parts.pieces for side in (1, -1))


def has_derivative(parts: Parts, m: int) -> bool:
    """Whether g^(m) is a function, with no atoms in it."""
    if not (parts.has_density and has_expansions(parts, m)):
        return False
    return all(rough.order > m - 1 for rough in inside(roughness(parts.pieces, m)).values())


def _over_piece(
    whole: Piece, rough: list[bool], weight: sympy.Expr, m: int, integrate: Integrator
) -> list[Scalar]:
    """Terms of ∫ g^(m) · W on a piece. Next to an end that is ``rough``, the derivatives move onto W."""
    middle, terms = (whole.low + whole.high) / 2, list[Scalar]()
    halves = [replace(whole, high=middle), replace(whole, low=middle)] if any(rough) else [whole]
    for piece, by_parts in zip(halves, rough, strict=False):
        integrand = (
            piece.times((-1) ** m * _of_weight(weight, m, m))
            if by_parts
            else derivative(piece, m).times(weight)
        )
        terms.append(integrate([integrand]) if integrand.expr != 0 else ZERO)
        if not by_parts:  # The jumps of g and its derivatives count as atoms of g^(m).
            terms += [s * _boundary(piece, s, weight, m) for s in (1, -1) if piece.end(s) not in (0, 1)]
    return terms


def _terms_against(parts: Parts, weight: sympy.Expr, m: int, integrate: Integrator) -> list[Scalar]:
    """Terms whose sum is ∫ g^(m) · W. An atom at x gives (-1)^m · W^(m)(x) times its mass."""
    top = (-1) ** m * _of_weight(weight, m, m)
    if weight.is_polynomial(u) and (degree_bound(weight) or 0) <= m:  # Only the ends and the mass count.
        ends = [(parts.pieces[0], 1), (parts.pieces[-1], -1)] if parts.pieces else []
        return [top, *(-side * _boundary(piece, side, weight, m) for piece, side in ends)]
    points = {} if parts.symbolic else inside(roughness(parts.pieces, m + 1))
    spikes = {key for key, rough in points.items() if rough.branch < math.inf}
    terms = [parts.over_atoms(top)]
    for piece in parts.pieces:
        rough = [bool(spikes) and (fraction(piece.end(side)), side) in spikes for side in (1, -1)]
        terms += _over_piece(piece, rough, weight, m, integrate)
    return terms


def _tidied(x: sympy.Expr) -> sympy.Expr:
    return tidy(x if x.has(sympy.hyper) else sympy.expand(x))


def against_density(parts: Parts, weight: sympy.Expr, m: int, digits: int | None) -> Scalar:
    """a_m, where ν_m has a known density W. The derivative is taken in the sense of distributions."""
    terms = _terms_against(parts, weight, m, partial(quadrature.integrate, digits=digits))
    share = total(terms) / math.factorial(m)
    return estimate(share) if isinstance(share, Estimate) or share.has(sympy.Integral) else _tidied(share)


def closed_form(parts: Parts, weight: sympy.Expr, m: int) -> sympy.Expr | None:
    """As ``against_density``, without quadrature."""

    def closed(pieces: Sequence[Piece]) -> sympy.Expr:
        value = integrals.integral(pieces)
        return sympy.nan if value is None else value

    if parts.pieces[0].expr.has(sympy.Integral) or not has_expansions(parts, m):
        return None
    value = sympy.Add(*_terms_against(parts, weight, m, closed)) / math.factorial(m)
    return None if value.has(sympy.nan) else _tidied(value)


def formula(parts: Parts, weight: sympy.Expr, m: int) -> sympy.Expr | None:
    """The same for a root with symbols, with an ``Integral`` where no rule applies. None if it has spikes."""

    def integrate(pieces: Sequence[Piece]) -> sympy.Expr:
        (piece,) = pieces
        if (closed := integrals.integral(pieces)) is not None:
            return closed
        t = unused_symbol("txyz", sympy.Tuple(piece.expr, piece.low, piece.high).free_symbols)
        return quadrature.Mass(piece.expr.xreplace({u: t}), (t, piece.low, piece.high))

    inner = (x.series(side, m + 1) for x in parts.pieces for side in (1, -1) if x.end(side) not in (0, 1))
    if not all(series and all(term.analytic for term in series.terms) for series in inner):
        return None
    return tidy(sympy.Add(*_terms_against(parts, weight, m, integrate)) / math.factorial(m))
