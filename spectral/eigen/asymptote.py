"""The leading term of λ_k for large k, by Watson's lemma.

Let a law end at x, where its density is near A·v^s·log(1/v)^j at the distance v. Then

    E[X^p] ~ A · Γ(s + 1) · x^(p+s+1) · log(p)^j / p^(s+1),

and an atom of mass A there gives A·x^p. No part of a law is negative, so their leading terms add.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce
from itertools import chain, islice, product
from typing import NamedTuple

import sympy
from flint import arb
from sympy.logic.boolalg import Boolean

from spectral.arithmetic import balls
from spectral.arithmetic.conditions import Positive, nonzero, sign_throughout, where
from spectral.arithmetic.constants import power
from spectral.arithmetic.numbers import rational
from spectral.arithmetic.signs import exact_order, tidy
from spectral.calculus import euler
from spectral.calculus.pieces import Piece
from spectral.calculus.series import Term
from spectral.cuts.cut import Cut
from spectral.errors import SpectralError
from spectral.laws.parametric import positive_symbols
from spectral.laws.parts import Parts
from spectral.symbols import ONE, ZERO, u

_ORDERS = (1, 12)
"""Of a series, to find its first term. The second is for terms that cancel."""
_DEPTHS = ((21, 24, 27), (38, 41, 44))
"""In bits. A function of floats is read this near to an end: first where rounding is small, and then where
a second power of the distance has faded."""
_MEASURED_DIGITS = 5
"""To so many, its values there must follow one power with a simple exponent."""
_SIMPLE = 1000  # The largest denominator of such an exponent.
_FLAT = 20
"""From this exponent on, the values there are too near to underflow to be read."""


class _Tail(NamedTuple):
    """coefficient · base^k · log(k)^logs / k^decline. Without a coefficient it only bounds the order."""

    base: sympy.Expr
    decline: sympy.Expr
    logs: sympy.Expr
    coefficient: sympy.Expr | None
    holds: Boolean = sympy.true
    """Where this is the leading term of its part of the law."""
    weight: sympy.Expr = ONE
    """Of that part. It is a further factor, and may be zero."""


def _read(piece: Piece, side: int, depths: Sequence[int]) -> tuple[list[float], float]:
    """log₂ of a density at the distances 2^-depth from an end, and the power that they follow."""
    f = piece.function(piece.end(side))
    with balls.precision(balls.bits_for(balls.DEFAULT_DIGITS)):
        values = [float(f(arb((side, -depth)))) for depth in depths]
    logs = [math.log2(value) if value else -math.inf for value in values]
    return logs, (logs[0] - logs[-1]) / (depths[-1] - depths[0]) if all(values) else _FLAT


def _measured(piece: Piece, side: int) -> list[Term]:
    """The first term of a density that is known only in floats, if its values show one."""
    for depths in _DEPTHS:
        logs, slope = _read(piece, side, depths)
        exponent = Fraction(slope).limit_denominator(_SIMPLE)
        scales = [log + depth * exponent for log, depth in zip(logs, depths, strict=True)]
        if slope < _FLAT and max(scales) - min(scales) < 10.0**-_MEASURED_DIGITS:
            return [Term(rational(exponent), ZERO, sympy.Float(2 ** scales[-1], _MEASURED_DIGITS))]
    return []


def _least_decline(piece: Piece, side: int) -> sympy.Expr:
    """At an end that has no known first term. A flat one has a series with no term."""
    if piece.opaque:  # It is lowered by 1, which covers rounding and a power of a logarithm.
        return sympy.Integer(min(_FLAT, math.floor(_read(piece, side, _DEPTHS[0])[1])))
    series = piece.series(side, _ORDERS[-1])
    return sympy.Integer(int(series.order)) if series else ZERO


def _first_terms(piece: Piece, side: int, positive: Positive) -> list[Term]:
    """Of the density at an end: one, or all that may lead if exponents hold symbols. Empty if unknown."""
    if piece.opaque:
        return _measured(piece, side)
    for order in [piece.poly.degree() + 1] if piece.is_rational else _ORDERS:  # type: ignore[union-attr]
        if (series := piece.series(side, order)) and series.terms:
            return [series.terms[0]]
    terms = _from_operands(piece, side, positive) if piece.symbolic else []
    if len({term[:2] for term in terms}) < len(terms):  # They may cancel.
        return []
    return [t for t in terms if all(sign_throughout(t.exponent - s.exponent, positive) != 1 for s in terms)]


def _from_operands(piece: Piece, side: int, positive: Positive) -> list[Term]:
    """The first terms of a sum, a product or a power, whose exponents hold symbols and so make no series."""

    def first(operand: sympy.Expr) -> list[Term]:
        return _first_terms(Piece(piece.low, piece.high, operand), side, positive)

    x = piece.expr
    if x.is_Pow and not x.exp.has(u) and len(base := first(x.base)) == 1:
        ((exponent, logs, coefficient),) = base
        return [Term(exponent * x.exp, logs * x.exp, power(coefficient, x.exp))]
    if x.is_Mul:
        return [reduce(Term.times, pick) for pick in product(*map(first, x.args))]
    return list(chain(*summands)) if x.is_Add and all(summands := [*map(first, x.args)]) else []


def _of_density(piece: Piece, side: int, shift: int, positive: Positive) -> Iterator[_Tail]:
    end = 1 - piece.low if side > 0 else piece.high
    if not (terms := _first_terms(piece, side, positive)):
        yield _Tail(end, _least_decline(piece, side), ZERO, None)
    # A piece with symbols may be empty or zero, unless it is the only one.
    length = piece.high - piece.low
    scale = piece.expr.as_independent(u, as_Add=False)[0] if length == 1 else ONE
    for exponent, logs, coefficient in terms:
        gamma = (sympy.gamma if exponent.free_symbols else euler.gamma)(exponent + 1)
        holds = sympy.And(
            *(nonzero(x, positive) for x in {coefficient / scale, coefficient / scale * length})
        )
        yield _Tail(end, exponent + 1, logs, coefficient * gamma * power(end, exponent + 1 + shift), holds)


def _has_mass(piece: Piece) -> bool:
    """A function of floats may be zero between two of its breaks."""
    return Parts(pieces=(piece,)).mass(ZERO, ONE).value != 0.0 if piece.opaque else piece.formula != 0


def _tails(parts: Parts, side: int, shift: int, positive: Positive) -> Iterator[_Tail]:
    """Of E[X^(k+shift)] for side = -1, and of the same for 1 - X for side = 1."""
    atoms = {1 - x if side > 0 else x: mass for x, mass in parts.atoms.items()}
    numbers = [x for x in atoms if x.is_number and atoms[x].is_number]
    for x in (atoms.keys() - numbers) | {max(numbers, key=exact_order, default=ZERO)}:
        if x != 0:
            yield _Tail(x, ZERO, ZERO, x**shift, weight=atoms[x])
    for law in parts.singular:  # Its mass near an end is self-similar, so the coefficient oscillates.
        yield _Tail(ONE, law.end_exponent(side) + 1, ZERO, None)
    for piece in islice(filter(_has_mass, parts.pieces[::side]), 1):
        yield from _of_density(piece, side, shift, positive)


def _all_tails(cut: Cut, positive: Positive) -> Iterator[_Tail]:
    """λ_k is E[c^(k+1)] + E[(1 - c)^(k+1)] for one cut, and for any cuts E[ℓ^k] under a uniform root."""
    if law := cut.single_law:
        for (part, weight), side in product(law.components.items(), (1, -1)):
            for tail in _tails(part.at_an_end(side), side, 1, positive):
                yield tail._replace(weight=weight * tail.weight)
    elif (widths := cut.factor_parts(u)) is not None:
        yield from _tails(widths, -1, 0, positive)
    else:
        raise SpectralError(f"the leading term of λ_k is out of reach for {cut}")


def _outlasts(first: _Tail, second: _Tail, positive: Positive) -> bool:
    gaps = (first.base - second.base, second.decline - first.decline, first.logs - second.logs)
    return next((s for s in (sign_throughout(gap, positive) for gap in gaps) if s != 0), 0) == 1


def _leading(tails: list[_Tail], positive: Positive) -> list[_Tail]:
    """A term is left out only if another is surely there, and surely outlasts it."""
    sure = list[_Tail]()
    for tail in tails:
        present = tail.coefficient is not None and nonzero(tail.weight, positive) == sympy.true
        if present and not any(_outlasts(other, tail, positive) for other in sure):
            sure = [tail, *(other for other in sure if not _outlasts(tail, other, positive))]
    return [tail for tail in tails if not any(_outlasts(other, tail, positive) for other in sure)]


def _of_step(cut: Cut, k: sympy.Expr) -> tuple[sympy.Expr, Boolean]:
    """The leading term, and where it holds."""
    positive = positive_symbols(cut)
    leading = _leading(list(_all_tails(cut, positive)), positive)
    if any(tail.coefficient is None for tail in leading):
        raise SpectralError(
            f"λ_k has no known leading term for {cut}: at an end of its support the law is not like a "
            "power of the distance, times a power of its logarithm"
        )
    sums = defaultdict(list)
    for tail in leading:
        sums[tail.base**k * sympy.log(k) ** tail.logs / k**tail.decline].append(
            tail.weight * tail.coefficient
        )
    terms = (sympy.factor_terms(tidy(sympy.Add(*group))) * growth for growth, group in sums.items())
    total = sympy.Add(*(sympy.powsimp(x, combine="exp") if x.free_symbols - {k} else x for x in terms))
    return total, sympy.And(*(tail.holds for tail in leading))


def asymptote(cut: Cut, k: sympy.Expr) -> sympy.Expr:
    terms, conditions = zip(*(_of_step(step, k) for step in cut.steps), strict=True)
    return where(sympy.And(*conditions), sympy.Mul(*terms))
