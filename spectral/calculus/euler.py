"""Euler's integrals, which give a closed form between two points where no antiderivative does.

With the weight t^(a-1)·(1 - t)^(b-1), the integral over [0, 1] of

- 1 is B(a, b), and that of logarithms of t and 1 - t is a derivative of B in a and b;
- e^(ct) is B(a, b)·₁F₁(a; a + b; c), and that of a wave is its real or imaginary part;
- (1 - zt)^(-r) is B(a, b)·₂F₁(r, a; a + b; z).
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import accumulate

import sympy

from spectral import limits
from spectral.arithmetic.constants import power
from spectral.arithmetic.polynomials import require_polynomial
from spectral.arithmetic.signs import compare, sign
from spectral.calculus.terms import Factors, Unknown, linear
from spectral.symbols import ONE, u

Mean = Callable[[sympy.Expr, sympy.Expr], sympy.Expr]
"""From a and b to the mean of some function of t under the law Beta(a, b)."""


def rising(x: sympy.Expr, n: int) -> sympy.Expr:
    if x.is_Rational:
        return sympy.Rational(math.prod(range(x.p, x.p + n * x.q, x.q)), x.q**n)
    return sympy.Mul(*(x + j for j in range(n)))


def gamma(x: sympy.Expr) -> sympy.Expr:
    """Γ(x), shifted so that gamma functions a whole number apart cancel."""
    whole = int(sympy.floor(x.as_coeff_Add()[0]))
    if abs(whole) > limits.GAMMA:
        return sympy.gamma(x, evaluate=False)
    if whole <= 0 or x == whole:
        return sympy.gamma(x)
    return sympy.gamma(x - whole) * rising(x - whole, whole)


def aligned(formula: sympy.Expr) -> sympy.Expr:
    """Gamma functions of symbols, as multiples of the lowest that lies a whole number away.

    They then cancel. A shift further down would bring poles that the formula does not have.
    """
    lowest, shifted = list[sympy.Expr](), {}
    calls = (call for call in formula.atoms(sympy.gamma) if call.free_symbols)
    for call in sorted(calls, key=lambda call: call.args[0].as_coeff_Add()[0]):
        z = call.args[0]
        base = next((y for y in lowest if (z - y).is_Integer and z - y <= limits.GAMMA), z)
        lowest.append(base)
        shifted[call] = sympy.gamma(base) * rising(base, int(z - base))
    return formula.xreplace(shifted)


def beta(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """B(a, b) = Γ(a)·Γ(b)/Γ(a + b). For a whole b that is (b - 1)! / (a·(a + 1)⋯(a + b - 1))."""
    small = [x for x in (a, b) if x.is_Integer and 0 < x <= limits.GAMMA]
    if not small:
        first, second, both = (sympy.gamma(x) if x.free_symbols else gamma(x) for x in (a, b, a + b))
        return first * second / both
    n = min(small)
    return math.factorial(n - 1) / rising(a + b - n, int(n))


def _of_logarithms(
    logs: list[tuple[sympy.Expr, sympy.Expr, int]], a: sympy.Expr, b: sympy.Expr
) -> sympy.Expr:
    """Each logarithm is given by the values of its form at t = 0 and 1, and by its power.

    A factor log(c·t) acts on B(a, b) as log c + ∂/∂a. The polygamma functions become harmonic numbers.
    """
    x, y = sympy.Dummy(), sympy.Dummy()
    log_beta = sympy.loggamma(x) + sympy.loggamma(y) - sympy.loggamma(x + y)
    mean = ONE
    for at_0, at_1, count in logs:
        if 0 not in (sign(at_0), sign(at_1)):
            raise Unknown
        shape, scale = (x, at_1) if sign(at_0) == 0 else (y, at_0)
        for _ in range(count):
            mean = mean * (sympy.log(scale) + log_beta.diff(shape)) + mean.diff(shape)

    def harmonic(n: sympy.Integer, z: sympy.Expr) -> sympy.Expr:
        whole = sympy.zeta(n + 1) if n else sympy.EulerGamma
        return (-1) ** n * sympy.factorial(n) * (sympy.harmonic(z - 1, n + 1) - whole)

    found = mean.replace(sympy.polygamma, harmonic).xreplace({x: a, y: b})
    return found.xreplace(_neighbours(found, a, b))


def _neighbours(found: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Where one shape is whole, the harmonic numbers of the other follow from those of a + b."""
    shape, whole = (a, b) if b.is_Integer else (b, a)
    calls = (call for call in found.atoms(sympy.harmonic) if whole.is_Integer and call.args[0] == shape - 1)
    return {
        call: call.func(a + b - 1, *call.args[1:])
        - sympy.Add(*((shape + j) ** -(*call.args, 1)[1] for j in range(whole)))
        for call in calls
    }


def _of_exponential(start: sympy.Expr, rate: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """Of e^(start + rate·t). Read from t = 1 a falling one rises, and its series does not alternate."""
    if rate.could_extract_minus_sign():
        start, rate, a, b = sympy.expand(start + rate), -rate, b, a
    return sympy.exp(start) * sympy.hyper([a], [a + b], rate)


def _of_wave(
    growth: tuple[sympy.Expr, sympy.Expr], wave: sympy.Expr, a: sympy.Expr, b: sympy.Expr
) -> sympy.Expr:
    """Of e^(start + rate·t) times a sine or cosine. With no rate, the even and odd terms are each a ₂F₃."""
    (start, rate), (phase, frequency) = growth, linear(wave.args[0])
    if rate == 0:
        z, c = -(frequency**2) / 4, a + b
        cosine = sympy.hyper([a / 2, (a + 1) / 2], [ONE / 2, c / 2, (c + 1) / 2], z)
        sine = (
            frequency
            * a
            / c
            * sympy.hyper([(a + 1) / 2, a / 2 + 1], [3 * ONE / 2, (c + 1) / 2, c / 2 + 1], z)
        )
    else:
        both = sympy.hyper([a], [a + b], rate + sympy.I * frequency)
        cosine, sine = sympy.re(both, evaluate=False), sympy.im(both, evaluate=False)
    at_0, slope = wave.func(phase), wave.func(u).diff(u).xreplace({u: phase})
    return sympy.exp(start) * (at_0 * cosine + slope * sine)


def _of_power(at_0: sympy.Expr, at_1: sympy.Expr, r: sympy.Expr, a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """Of a form to the power r, read from the end at which it is larger, so that 0 < z < 1."""
    if compare(at_0, at_1) == -1:
        at_0, at_1, a, b = at_1, at_0, b, a
    return power(at_0, r) * sympy.hyper([-r, a], [a + b], 1 - at_1 / at_0)


def _mean(term: Factors, others: list[tuple[sympy.Expr, ...]], t: sympy.Expr) -> Mean:
    """For the one further factor that a term may have. ``t`` gives the old variable from the new one."""
    start, rate = linear(term.growth.xreplace({u: t}))
    further = len(others) + bool(term.logs) + max(len(term.waves), rate != 0)
    if further > 1:
        raise Unknown
    if term.waves:
        return partial(
            _of_wave,
            (start, rate),
            term.waves[0].func(term.waves[0].args[0].xreplace({u: t}), evaluate=False),
        )
    if rate != 0:
        return partial(_of_exponential, start, rate)
    logs = [(*_ends(form.xreplace({u: t})), count) for form, count in term.logs]
    mean = partial(_of_power, *others[0]) if others else partial(_of_logarithms, logs)
    return lambda a, b: sympy.exp(start) * mean(a, b)


def _ends(form: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    start, slope = linear(form)
    return sympy.expand(start), sympy.expand(start + slope)


def between(term: Factors, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """The integral of one term, with t = 0 at ``low`` and t = 1 at ``high``."""
    t, a, b, scale = low + (high - low) * u, ONE, ONE, high - low
    others: list[tuple[sympy.Expr, ...]] = []
    for form, exponent in term.forms.items():
        at_0, at_1 = _ends(form.xreplace({u: t}))
        if sign(at_0) == 0:
            a, scale = a + exponent, scale * power(at_1, exponent)
        elif sign(at_1) == 0:
            b, scale = b + exponent, scale * power(at_0, exponent)
        else:
            others.append((at_0, at_1, exponent))
    constant, polynomial = term.polynomial.xreplace({u: t}).as_independent(u, as_Add=False)
    terms = require_polynomial(polynomial)
    while len(terms) > 1 and sign(sympy.Add(*terms)) == 0:  # A zero at t = 1 would make the terms cancel.
        terms, b = list(accumulate(terms[:-1])), b + 1
    shapes = [(c, a + j) for j, c in enumerate(terms) if c != 0]
    if b.is_nonpositive or any(shape.is_nonpositive for _, shape in shapes):  # It diverges by itself.
        raise Unknown
    mean = _mean(term, others, t)
    return constant * scale * sympy.Add(*(c * beta(shape, b) * mean(shape, b) for c, shape in shapes))
