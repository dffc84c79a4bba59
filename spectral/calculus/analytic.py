"""Formulas that are analytic on [0, 1], as polynomials with a proved remainder.

If |g| ≤ M inside the Bernstein ellipse of parameter R, its Chebyshev coefficients are at most 2M·R^-k
(Trefethen, Approximation Theory and Approximation Practice, theorem 8.1). Complex balls show that g is
analytic there, and give M.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import sympy
from flint import acb, arb, arb_poly, fmpq, fmpz_poly

from spectral import limits
from spectral.arithmetic import balls
from spectral.symbols import u

_RADII = (1.0625, 1.125, 1.25, 1.5, 2, 2.75, 3.75, 5, 8, 16, 32, 64)
"""Each lowers the degree by about a third, if the function allows it."""
_COLUMNS, _ROWS = 8, 2  # Of the first boxes. Larger ones give looser bounds, and smaller ones cost more.
_MOST_BOXES = 600  # If an ellipse needs more, a smaller one has to do.
_LEAST_BOX = 2.0**-20
"""By area, for one ellipse. A singular point inside it would be closed in on until the boxes were points."""
_SURVEY_BITS = 64  # Bounds need only their first digits.
_MOST_NODES = 20_000  # Of an integral. Each is an evaluation on balls.
_BRANCH_MARGIN = 1.0001
"""Covers the rounding of the boxes, which are laid out in floats."""


class NotAnalytic(Exception):
    """The formula holds something that complex balls cannot vouch for."""


def _off_the_cuts(method: Callable[[acb], acb], turn: complex) -> Callable[[acb], acb]:
    """For a function whose branch cuts are where turn·z is real and at least 1 in size."""

    def checked(z: acb) -> acb:
        x = z * acb(turn)
        return method(z) if abs(x.real) < 1 or not x.imag.contains(0) else acb(arb.nan())

    return checked


_MEROMORPHIC = "exp sin cos tan cot sec csc sinh cosh tanh coth sech csch erf erfc erfi gamma digamma"
_FUNCTIONS: dict[Any, Callable[..., acb]] = {
    **{getattr(sympy, name): getattr(acb, name) for name in _MEROMORPHIC.split()},
    **{getattr(sympy, name): _off_the_cuts(getattr(acb, name), 1) for name in ("asin", "acos", "atanh")},
    **{getattr(sympy, name): _off_the_cuts(getattr(acb, name), 1j) for name in ("atan", "asinh")},
    sympy.log: lambda z: z.log(analytic=True),
    sympy.Pow: lambda z, p: (z.log(analytic=True) * p).exp(),
    sympy.Add: lambda *terms: reduce(add, terms),
    sympy.Mul: lambda *factors: reduce(mul, factors),
}


def on_unit_interval(x: sympy.Integral) -> sympy.Expr | None:
    """The formula in u whose integral over [0, 1] is x. None unless x is a number with two finite limits."""
    if x.free_symbols or len(x.limits) > 1 or len(x.limits[0]) != 3:
        return None
    ((variable, low, high),) = x.limits
    inner = x.function.atoms(sympy.Integral)  # They may use the same name for their own variable.
    if low.is_infinite or high.is_infinite or any(integral.free_symbols for integral in inner):
        return None
    return (high - low) * x.function.xreplace({variable: low + (high - low) * u} | {y: y for y in inner})


def _constant(x: sympy.Expr) -> arb:
    """A normalising integral is found by the method here, so that it is certified too."""
    if isinstance(x, sympy.Integral):
        if (integrand := on_unit_interval(x)) is None:
            raise NotAnalytic
        return approximant(integrand).integral()
    if x.has(sympy.Integral) and (x.is_Add or x.is_Mul or x.is_Pow):
        parts = [_constant(arg) for arg in x.args]
        return parts[0] ** parts[1] if x.is_Pow else reduce(add if x.is_Add else mul, parts)
    if not balls.provable(x):
        raise NotAnalytic
    return balls.ball(x)


def _function(expr: sympy.Expr) -> Callable[[acb], acb]:
    """At the working precision. A value is finite only if every part is analytic on its whole ball."""
    if not expr.has(u):
        value = acb(_constant(expr))
        return lambda z: value
    if expr == u:
        return lambda z: z
    if expr.is_Pow and expr.exp.is_Integer:
        base, power = _function(expr.base), int(expr.exp)
        return lambda z: base(z) ** power
    if expr.func not in _FUNCTIONS:
        raise NotAnalytic
    outer, inner = _FUNCTIONS[expr.func], [_function(arg) for arg in expr.args]
    return lambda z: outer(*[f(z) for f in inner])


def _largest(f: Callable[[acb], acb], centre: float, wide: float, tall: float) -> arb | None:
    """A bound for |f| on a whole ellipse, if f is analytic there. The lower half mirrors the upper."""
    wide, tall = wide * _BRANCH_MARGIN, tall * _BRANCH_MARGIN
    most = arb(0)
    dx, dy = 1 / _COLUMNS, 1 / _ROWS / 2  # Half the sides of a box. One without a finite value is halved.
    boxes = [(dx * (2 * i + 1) - 1, dy * (2 * j + 1), dx, dy) for i in range(_COLUMNS) for j in range(_ROWS)]
    for _ in range(_MOST_BOXES):
        if not boxes:
            return most
        x, y, dx, dy = boxes.pop()  # On the scale on which the ellipse is the unit circle.
        if math.hypot(max(abs(x) - dx, 0), y - dy) > 1:
            continue
        value = f(acb(arb(x, dx) * wide + centre, arb(y, dy) * tall))
        if value.is_finite():
            most = most.max(value.abs_upper())
        elif dx * dy < _LEAST_BOX:
            break
        elif dx * wide > dy * tall:
            boxes += [(x - dx / 2, y, dx / 2, dy), (x + dx / 2, y, dx / 2, dy)]
        else:
            boxes += [(x, y - dy / 2, dx, dy / 2), (x, y + dy / 2, dx, dy / 2)]
    return None


class Approximant:
    """Chebyshev interpolants of one formula."""

    def __init__(self, expr: sympy.Expr) -> None:
        self.expr = expr
        self.ellipses: list[tuple[float, arb]] = []  # Each R, with its M.
        with balls.precision(_SURVEY_BITS):
            f = _function(expr)
            for radius in _RADII:
                if (most := _largest(f, 0.5, (radius + 1 / radius) / 4, (radius - 1 / radius) / 4)) is None:
                    break
                self.ellipses.append((radius, most))
        if not self.ellipses:
            raise NotAnalytic

    def remainder(self, degree: int, order: int = 0) -> arb:
        """A bound on [0, 1] for the order-th derivative of the formula minus its interpolant.

        That is Σ a_k·(T_k - its alias) over k > degree, and by Markov's inequality the derivative of
        T_k(2u - 1) is at most (2k²)^order / (2·order - 1)!!.
        """
        k, best = arb(degree + 1), arb.pos_inf()
        for radius, most in self.ellipses:
            ratio = (1 + 1 / k) ** (2 * order) / radius
            first = 4 * most * (2 * k * k) ** order / math.prod(range(1, 2 * order, 2)) / arb(radius) ** k
            if ratio < 1:  # The terms lie below a geometric series.
                best = best.min((first / (1 - ratio)).abs_upper())
        return best

    def degree_for(self, bits: int, order: int = 0) -> int:
        """The least degree whose remainder, over order!, is below 2^-bits."""

        def enough(degree: int) -> bool:
            return balls.log2(self.remainder(degree, order) / math.factorial(order)) < -bits

        with balls.precision(_SURVEY_BITS):
            return bisect_left(range(limits.JUMP), True, lo=order + 1, key=enough)

    def _series(self, degree: int) -> list[arb]:
        """Chebyshev coefficients, by a Fourier transform of the values at cos(jπ/degree)."""
        f = _function(self.expr)
        values = [f(acb((1 + arb.cos_pi_fmpq(fmpq(j, degree))) / 2)) for j in range(degree + 1)]
        sums = acb.dft(values + values[-2:0:-1])
        return [x.real / (degree if 0 < k < degree else 2 * degree) for k, x in enumerate(sums[: degree + 1])]

    def coefficients(self, degree: int) -> list[arb]:
        """Of the interpolant in powers of u, by T_(k+1) = 2x·T_k - T_(k-1) with x = 2u - 1."""
        line, total = fmpz_poly([-1, 2]), arb_poly([])
        before, now = line, fmpz_poly([1])
        for c in self._series(degree):
            total += arb_poly(now) * c
            before, now = now, 2 * line * now - before
        return [total[k] for k in range(degree + 1)]

    def integral(self) -> arb:
        """Over [0, 1], at the working precision. T_k gives 1/(1 - k²) for an even k, and else 0."""
        degree = self.degree_for(balls.working_bits())
        if degree > _MOST_NODES:
            raise NotAnalytic
        terms = (c / (1 - k * k) for k, c in enumerate(self._series(degree)) if k % 2 == 0)
        return sum(terms, arb(0, self.remainder(degree)))


@lru_cache(maxsize=64)
def approximant(expr: sympy.Expr) -> Approximant:
    return Approximant(expr)


def is_analytic_at(expr: sympy.Expr, point: int) -> bool:
    """True only with a proof."""
    with balls.precision(_SURVEY_BITS):
        try:
            return bool(_function(expr)(acb(point)).is_finite())
        except NotAnalytic:
            return False


class Taylor:
    """A formula that is analytic on the disc |u| ≤ R, as a polynomial whose coefficients fall as R^-k.

    If |g| ≤ M there, Cauchy's estimate puts the k-th Taylor coefficient under M·R^-k. The interpolant at the
    n-th roots of unity moves those from n on to lower powers, so it is off by at most 2M·R^-n/(1 - 1/R).
    """

    def __init__(self, expr: sympy.Expr, radius: float) -> None:
        with balls.precision(_SURVEY_BITS):
            most = _largest(_function(expr), 0, radius, radius)
        if most is None:
            raise NotAnalytic
        self.expr, self.radius, self.most = expr, radius, most

    def function(self) -> Callable[[Any], acb]:
        f = _function(self.expr)
        return lambda z: f(acb(z))

    def polynomial(self) -> arb_poly:
        """To the working precision. At each point of [0, 1], its constant term's ball holds the remainder."""
        half = max(math.ceil((balls.working_bits() + balls.log2(self.most)) / math.log2(self.radius) / 2), 1)
        f = _function(self.expr)
        upper = [f(acb(*arb.sin_cos_pi_fmpq(fmpq(j, half))[::-1])) for j in range(half + 1)]
        sums = acb.dft(upper + [x.conjugate() for x in upper[-2:0:-1]])
        remainder = 2 * self.most / arb(self.radius) ** (2 * half) / (1 - 1 / arb(self.radius))
        return arb_poly([x.real / (2 * half) for x in sums]) + arb(0, remainder.abs_upper())
