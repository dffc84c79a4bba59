"""The L¹ norm of a polynomial on [0, 1]: the total variation of its primitive between its real roots."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import mul

import sympy
from flint import arb, arb_poly, fmpq, fmpq_poly, fmpz, fmpz_poly

from spectral.arithmetic import balls
from spectral.arithmetic.polynomials import size_on_unit_interval, to_flint
from spectral.arithmetic.signs import compare, exact_order, sign
from spectral.symbols import u

_SHIFT = fmpz_poly([1, 1])  # q(_SHIFT) is q(x + 1).


def isolate(p: fmpz_poly) -> list[tuple[fmpq, fmpq]]:
    """Disjoint intervals in (0, 1), in order, that hold one root of ``p`` each.

    Let q be p with an interval stretched to (0, 1). By Descartes' rule, q has no more roots there than the
    coefficients of (x + 1)^n·q(1/(x + 1)) have changes of sign. Intervals are halved until that is 0 or 1.
    """
    if p.degree() < 1:
        return []
    intervals = []
    stack = [(p // p.gcd(p.derivative()), fmpq(0), fmpq(1))]  # Without multiple roots, halving ends.
    while stack:
        q, low, high = stack.pop()
        signs = [c > 0 for c in fmpz_poly(q.coeffs()[::-1])(_SHIFT).coeffs() if c]
        changes = sum(a != b for a, b in pairwise(signs))
        if changes == 1 and q(0) and q(1):
            intervals.append((low, high))
        elif changes:
            left = fmpz_poly([c << (q.degree() - k) for k, c in enumerate(q.coeffs())])
            right, middle = left(_SHIFT), (low + high) / 2
            if not right(0):
                intervals.append((middle, middle))
            stack += [(left, low, middle), (right, middle, high)]
    return sorted(intervals)


def _narrow(p: arb_poly, low: fmpq, high: fmpq, bits: int) -> tuple[arb, arb]:
    """Bisect around a change of sign. A root without one is left as it is, and needs no more."""
    a, b = arb(low), arb(high)
    before = p(a)
    if not before * p(b) < 0:
        return a, b
    for _ in range(bits):
        middle = ((a + b) / 2).mid()
        side = p(middle) * before
        if side.is_zero():
            return middle, middle
        if side.contains(0):
            break
        a, b = (middle, b) if side > 0 else (a, middle)
    return a, b


def l1_norm(terms: Sequence[arb], bits: int) -> arb:
    """A ball around ∫|p| over [0, 1], with a relative radius near 2^-bits if the coefficients allow."""
    slack = sum((c.rad() for c in terms), arb(0))
    size = size_on_unit_interval(arb_poly(list(terms)))
    if not size > slack:
        return arb(0, sum(map(abs, terms), arb(0)).abs_upper())
    # Round 2^shift·p to integers. The shift has n³ to spare: n terms are rounded, and ∫|p| ≥ max|p|/n².
    shift = bits + 16 + 3 * len(terms).bit_length() - int(balls.log2(size))
    unit = arb((1, -shift))
    whole = fmpz_poly([_floor(c, shift) for c in terms])
    height = whole.height_bits() + 2 * len(terms).bit_length()  # The slope is below 2^height.
    with balls.precision(2 * height + 64):  # Near a root the terms cancel.
        p = arb_poly(whole.coeffs())
        primitive = p.integral()
        error = arb(len(terms))  # Rounding moved each coefficient by less than 1.
        marks = [arb(0)]
        for low, high in isolate(whole):
            a, b = _narrow(p, low, high, height // 2 + 4)
            if not p(a) * p(b) > 0:
                marks.append(a)
                error += 2 * arb((1, height)) * (b - a) ** 2  # For taking a in place of the root.
        values = [primitive(x) for x in [*marks, arb(1)]]
        total = sum((abs(b - a) for a, b in pairwise(values)), arb(0))
        return total * unit + arb(0, (error * unit + slack).abs_upper())


def _floor(x: arb, shift: int) -> fmpz:
    """⌊2^shift · the midpoint of x⌋, exactly."""
    mantissa, exponent = x.mid().man_exp()
    exponent = int(exponent) + shift
    return mantissa << exponent if exponent >= 0 else mantissa >> min(-exponent, mantissa.bit_length() + 1)


def is_nonnegative(p: fmpq_poly, low: fmpq, high: fmpq) -> bool:
    """Whether p ≥ 0 on [low, high]: it has no root of odd order inside, and its integral is positive."""
    if p.is_zero():
        return True
    scaled = p(fmpq_poly([low, high - low]))
    odd = reduce(mul, (factor for factor, power in scaled.factor_squarefree()[1] if power % 2), fmpq_poly(1))
    return not isolate(odd.numer()) and scaled.integral()(1) > 0


def exact_l1_norm(p: sympy.Expr) -> sympy.Expr | None:
    """∫|p| over [0, 1] in closed form, when the roots are given by square roots."""
    if p.free_symbols - {u}:
        return None
    if sympy.degree(p, u) > (2 if to_flint(p) is None else 6):  # A rational p may split into quadratics.
        return None
    half = sympy.S.Half
    centred = sympy.Poly(p.xreplace({u: u + half}), u)  # A symmetric p becomes even or odd.
    roots = sympy.roots(centred, cubics=False, quartics=False)
    if sum(roots.values()) < centred.degree() or any(r.is_real is None for r in roots):
        return None
    places = {r: compare(abs(r), half) for r in roots if r.is_real}
    marks = sorted((r for r in places if places[r] == -1), key=exact_order)
    primitive = centred.integrate().as_expr()
    values = [sympy.expand(primitive.xreplace({u: x})) for x in [-half, *marks, half]]
    rises = [b - a for a, b in pairwise(values)]
    signs = [sign(rise) for rise in rises]
    return None if None in (*places.values(), *signs) else sympy.Add(*map(mul, signs, rises))


def largest_value(p: fmpq_poly, low: fmpq, high: fmpq, bits: int) -> fmpq | arb:
    """The maximum of |p| on [low, high], at an end or a root of p′. It is a ball unless that is rational."""
    scaled = p(fmpq_poly([low, high - low]))
    slope = scaled.derivative().numer()
    height = max(scaled.numer().height_bits() - scaled.denom().bit_length(), 0) + slope.height_bits()
    exact, rest = [fmpq(0), fmpq(1)], []
    with balls.precision(2 * (height + bits) + 64):  # Near a root the terms cancel.
        for factor, _ in slope.factor()[1]:
            for a, b in isolate(factor):
                if factor.degree() == 1:
                    exact.append(fmpq(-factor[0], factor[1]))
                else:
                    left, right = _narrow(arb_poly(factor.coeffs()), a, b, height + bits + 3 * slope.degree())
                    rest.append(abs(arb_poly(scaled.coeffs())(left.union(right))))
        best = max(abs(scaled(x)) for x in exact)
        return best if all(x < best for x in rest) else reduce(arb.max, rest, arb(best))
