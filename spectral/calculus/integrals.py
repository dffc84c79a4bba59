"""Integrals in closed form, by a few rules.

``sympy.integrate`` can hang or return a wrong sign on Beta-like integrands. These rules always end,
and answer None for what they do not know. A *form* is linear in u. Each term is a polynomial p times one of:

- a power of one form, with a whole power of its logarithm;
- an exponential, with at most one sine or cosine;
- powers of two forms (a Beta integral).

These have antiderivatives. ``euler`` has the rules for definite integrals of some more.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import sympy

from spectral.arithmetic.constants import power
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import fraction, rational
from spectral.arithmetic.polynomials import coefficients, degree_bound, expression, require_polynomial
from spectral.arithmetic.signs import sign
from spectral.calculus import euler
from spectral.calculus.euler import beta
from spectral.calculus.pieces import Piece
from spectral.calculus.terms import Factors, Unknown, linear, sorted_terms
from spectral.symbols import ONE, POWER, ZERO, u

_MOST_DEGREE = 400  # A closed form has a term for each power, and SymPy is slow on long sums.
_MOST_HALVES = 60
"""Bounds the length of the elementary form of a Beta integral with half-integer exponents."""


class _Primitive(NamedTuple):
    """An antiderivative, and the points at which its formula is indeterminate, with its limits there."""

    expr: sympy.Expr
    limits: dict[sympy.Expr, sympy.Expr]

    def at(self, x: sympy.Expr) -> sympy.Expr:
        known = [limit for point, limit in self.limits.items() if sign(point - x) == 0]
        return known[0] if known else substituted(self.expr, u, x)


def _in_powers_of(form: sympy.Expr, p: sympy.Expr) -> list[sympy.Expr]:
    start, slope = linear(form)
    scale, rest = p.as_independent(u, as_Add=False)  # Without an irrational factor, FLINT expands it.
    return [scale * x for x in require_polynomial(rest.xreplace({u: (u - start) / slope}))]


def _power_rule(p: sympy.Expr, form: sympy.Expr, exponent: sympy.Expr, logs: int) -> _Primitive:
    """Term by term in x = form: ∫ x^(q-1)·log^n x dx = x^q · Σ (-1)^i · n!/(n-i)! · log^(n-i) x / q^(i+1)."""
    start, slope = linear(form)
    log, total = sympy.log(form), []
    for j, c in enumerate(_in_powers_of(form, p)):
        if (q := exponent + j + 1) == 0:
            total.append(c / slope * log ** (logs + 1) / (logs + 1))
        elif c != 0:
            steps = (
                (-1) ** i * math.perm(logs, i) * log ** (logs - i) / q ** (i + 1) for i in range(logs + 1)
            )
            total.append(c / slope * form**q * sympy.Add(*steps))
    # The integrand is integrable, so at the form's zero whatever does not vanish cancels in the whole sum.
    return _Primitive(sympy.Add(*total), {-start / slope: ZERO})


def _times(x: sympy.Expr, factor: sympy.Expr) -> sympy.Expr:
    """Term by term, so that a recurrence stays flat."""
    return sympy.Add(*(term * factor for term in sympy.Add.make_args(x)))


def _wave_rule(p: sympy.Expr, growth: sympy.Expr, wave: sympy.Expr | None) -> _Primitive:
    """∫ p·e^(cu) = q·e^(cu) for the complex c = rate + i·frequency, where c·q_k = p_k - (k + 1)·q_(k+1)."""
    angle = ZERO if wave is None else wave.args[0]
    rate, frequency = linear(growth)[1], linear(angle)[1]
    norm = rate**2 + frequency**2
    if norm == 0:
        raise Unknown
    (scale, rest), a, b = p.as_independent(u, as_Add=False), rate / norm, frequency / norm
    q = [(ZERO, ZERO)]  # Real and imaginary parts, from the highest power down.
    for k, c in reversed(list(enumerate(require_polynomial(rest)))):
        re, im = c - (k + 1) * q[-1][0], -(k + 1) * q[-1][1]
        q.append((_times(re, a) + _times(im, b), _times(im, a) - _times(re, b)))
    (scale,) = require_polynomial(scale)  # In lowest terms.
    real_part, imaginary_part = (scale * expression(part[:0:-1]) for part in zip(*q, strict=True))
    cos, sin = sympy.cos(angle), sympy.sin(angle)
    if isinstance(wave, sympy.sin):
        return _Primitive(sympy.exp(growth) * (real_part * sin + imaginary_part * cos), {})
    return _Primitive(sympy.exp(growth) * (real_part * cos - imaginary_part * sin), {})


def _facing(forms: dict[sympy.Expr, sympy.Expr]) -> tuple[sympy.Expr, ...]:
    """The rising and the falling form, each with its exponent, and the gap between their zeros."""
    (first, a), (second, b) = sorted(forms.items(), key=lambda item: -linear(item[0])[1])
    if (length := sympy.expand(first + second)).has(u):
        raise Unknown
    if (a + 1).is_nonpositive or (b + 1).is_nonpositive:  # The integral from that zero diverges.
        raise Unknown
    return first, a, second, b, length


def _beta_rule(p: sympy.Expr, forms: dict[sympy.Expr, sympy.Expr]) -> _Primitive:
    """With t = 0 and 1 at the forms' zeros, each power t^j of p gives a Beta integral ∫ t^(a+j)·(1-t)^b."""
    first, a, second, b, length = _facing(forms)
    t = first / length
    terms = _in_powers_of(t, p)
    factor = power(length, a + b + 1)
    whole = [c * beta(a + 1 + j, b + 1) if c != 0 else ZERO for j, c in enumerate(terms)]
    limits = {u - first: ZERO, u + second: factor * sympy.Add(*whole)}
    if all((2 * e).is_odd and 0 < 2 * e + 2 < _MOST_HALVES for e in (a, b)):
        # Lower the degree with (t^k·√(t-t²))' until only ∫dt/√(t-t²) = 2·asin(√t) is left.
        rest = require_polynomial(expression(terms) * u ** (a + ONE / 2) * (1 - u) ** (b + ONE / 2))
        algebraic = ZERO
        for k in range(len(rest) - 1, 0, -1):
            algebraic -= rest[k] / k * t ** (k - 1)
            rest[k - 1] += rest[k] / k * (k - ONE / 2)
        primitive = algebraic * sympy.sqrt(t * (1 - t)) + 2 * rest[0] * sympy.asin(sympy.sqrt(t))
    elif any(e.is_number and e > _MOST_DEGREE for e in (a, b)):
        primitive = sympy.nan  # SymPy cannot evaluate the incomplete integral. Only the whole one is left.
    else:
        primitive = sympy.Add(*(c * sympy.betainc(a + 1 + j, b + 1, 0, t) for j, c in enumerate(terms)))
    return _Primitive(factor * primitive, limits)


def _primitive(factors: Factors) -> _Primitive:
    """Choose the rule that fits."""
    p, forms, growth, waves, logs = factors
    if (degree_bound(p) or 0) > _MOST_DEGREE:
        raise Unknown
    if len(forms) == 2 and not (logs or waves or growth.has(u)):
        return _beta_rule(p * sympy.exp(growth), forms)
    if growth.has(u) or waves:
        if forms or logs or len(waves) > 1:
            raise Unknown
        return _wave_rule(p, growth, waves[0] if waves else None)
    return _single_form_rule(p * sympy.exp(growth), forms, logs)


def _single_form_rule(
    p: sympy.Expr, forms: dict[sympy.Expr, sympy.Expr], logs: list[tuple[sympy.Expr, int]]
) -> _Primitive:
    """The power rule, if the power and the logarithm are of the same form."""
    form, count = logs[0] if logs else (next(iter(forms), u), 0)
    if len(logs) > 1 or set(forms) - {form}:
        raise Unknown
    return _power_rule(p, form, forms.get(form, ZERO), count)


def _finite(expr: sympy.Expr) -> sympy.Expr | None:
    real_parts = dict.fromkeys(expr.atoms(sympy.re, sympy.im), ONE)
    complex_valued = expr.has(sympy.I) and expr.xreplace(real_parts).has(sympy.I)
    return None if complex_valued or expr.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) else expr


def running(piece: Piece) -> Piece | None:
    """The integral from the piece's low end to u."""
    if piece.is_rational:
        primitive = piece.poly.integral()  # type: ignore[union-attr]
        return Piece(piece.low, piece.high, primitive - primitive(fraction(piece.low)))
    if (terms := coefficients(piece.expr)) is not None:
        total = expression([ZERO, *(c / (k + 1) for k, c in enumerate(terms))])
        return Piece(piece.low, piece.high, total - total.xreplace({u: piece.low}))
    try:
        primitives = [_primitive(term) for term in sorted_terms(piece)]
    except (Unknown, sympy.PolynomialError):
        return None
    total = _finite(sympy.Add(*(p.expr - p.at(piece.low) for p in primitives)))
    return None if total is None else Piece(piece.low, piece.high, total)


def _definite(term: Factors, piece: Piece) -> sympy.Expr:
    """Euler's rules serve symbols, and powers of two forms with an exponential.

    For other numbers quadrature is quicker than their special functions, in all that follows from them.
    """
    with suppress(Unknown):
        primitive = _primitive(term)
        value = primitive.at(piece.high) - primitive.at(piece.low)
        if not (piece.symbolic and value.has(sympy.nan, sympy.betainc)):
            return value
    kummer = len(term.forms) == 2 and term.growth.has(u) and not term.waves
    if not (piece.symbolic or kummer) or (degree_bound(term.polynomial) or 0) > _MOST_DEGREE:
        raise Unknown
    with suppress(Unknown):
        return euler.between(term, piece.low, piece.high)
    if len(term.forms) != 1:
        raise Unknown
    start, slope = linear(*term.forms)  # From the zero of its one form, that is no further factor.
    return euler.between(term, -start / slope, piece.high) - euler.between(term, -start / slope, piece.low)


def integral(pieces: Sequence[Piece]) -> sympy.Expr | None:
    """The integral over all pieces, which must converge."""
    total = []
    try:
        for piece in pieces:
            if piece.is_rational:
                total.append(rational(running(piece).formula(fraction(piece.high))))  # type: ignore[union-attr]
            else:
                total += [_definite(term, piece) for term in sorted_terms(piece)]
    except (Unknown, sympy.PolynomialError):
        return None
    return _finite(euler.aligned(sympy.Add(*total)))


def with_power(piece: Piece) -> sympy.Expr | None:
    """∫ u^POWER · f over a piece, in a form that has a value at every positive power.

    A term of f that grows faster than 1/u would give it a pole that the integral does not have.
    """
    if piece.formula == 0:
        return ZERO
    try:
        exponents = [term.forms.get(u, ZERO) for term in sorted_terms(piece)]
    except (Unknown, sympy.PolynomialError):
        return None
    return None if any((x + 1).is_negative for x in exponents) else integral([piece.times(u**POWER)])
