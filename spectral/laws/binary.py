"""The paper's singular law: independent binary digits with a bias."""

import math
from itertools import accumulate, pairwise
from operator import add, mul
from typing import Any

import numpy as np
import sympy
from flint import arb, arb_poly, fmpq

from spectral.arithmetic import balls
from spectral.arithmetic.engine import Constants, Engine
from spectral.arithmetic.estimate import Estimate, Scalar, to_estimate
from spectral.arithmetic.evaluation import OnBalls
from spectral.arithmetic.fields import Balls, Field
from spectral.arithmetic.numbers import POSITION_BITS, fraction, real
from spectral.calculus.pieces import Piece
from spectral.errors import SpectralError
from spectral.laws.law import Draws, ExactDraws, Law
from spectral.laws.parts import Cloud, Parts
from spectral.reading.arguments import as_position
from spectral.shared.cache import memo
from spectral.storage import stored
from spectral.symbols import ONE, ZERO, Array, NumberLike

_LONGEST_EXACT = 64
"""Digits before they repeat. Each adds a degree in p to the exact CDF."""
_MOST_EXACT_ORDER = 2000
"""Moment n has n²/2 bits and takes time near n^5: minutes at this order. Higher ones come from balls."""
_MOST_WRITTEN_ORDER = 30  # Of a moment in a formula. It then has some 140 digits.
_MOST_DIGITS = 50_000
"""Of x, for P(X ≤ x) on balls. The sum ends sooner unless p is very near 0 or 1."""
_LEAST_CHANCE = 1e-4
"""With a smaller p or 1 - p, the law is within 1e-4 of the exponent -1, which the solver's mesh refuses."""
_SINGLE_OCTAVES, _BLOCK_GROWTH = 2000, 1.005
"""Deeper octaves go in blocks that grow by this factor: a thirtieth of the stand-in's shortest wave."""
_DEEPEST = 400
"""The cloud goes on at least to a mass of e^-400, five times as deep as the solver's mesh."""


def _rules(p: float) -> list[tuple[Array, Array]]:
    """Rule j has nodes and masses for the law: its two-point Gauss rule, on each dyadic cell of depth j."""
    variance, shift = p * (1 - p) / 3, 3 * (1 - 2 * p) / 14  # The shift is the third moment over 2·variance.
    radius = math.sqrt(variance + shift**2)
    rules = [(p + shift + np.array([-radius, radius]), (1 + np.array([shift, -shift]) / radius) / 2)]
    for _ in range(10):
        x, mass = rules[-1]
        rules.append((np.append(x, 1 + x) / 2, np.append((1 - p) * mass, p * mass)))
    return rules


def _lower_half(p: float) -> Cloud:
    """The law below 1/2. On the octave [2^-(k+1), 2^-k] it is a copy of itself with the mass p·(1 - p)^k."""
    # The midpoint rule in k: a block of octaves is one copy at its middle, times their number.
    bounds = [k - 0.5 for k in range(1, _SINGLE_OCTAVES + 1)]
    while -bounds[-1] * math.log1p(-p) < _DEEPEST:
        bounds.append(bounds[-1] * _BLOCK_GROWTH)
    rules, logits, log_masses = _rules(p), [], []
    for first, last in pairwise(bounds):
        k = (first + last) / 2
        # The stand-in is filtered in asinh(logit u), where deeper octaves are narrower and need fewer nodes.
        x, mass = rules[max(4, 11 - int(k).bit_length() * 3 // 2)]
        log_x = np.log1p(x) - (k + 1) * math.log(2)
        logits.append(log_x - np.log1p(-np.exp(log_x)))
        log_masses.append(np.log(mass * (last - first)) + k * math.log1p(-p) + math.log(p))
    return np.concatenate(logits), np.concatenate(log_masses)


class BinaryDigits(Law):
    """The law of 0.b₁b₂b₃… in base 2, where each digit is 1 with probability ``p``.

    Parameters
    ----------
    p : number or str
        In [0, 1].

    Examples
    --------
    >>> BinaryDigits("1/4").moment(2)
    1/8
    """

    p: sympy.Expr

    def __init__(self, p: NumberLike) -> None:
        super().__init__(p=as_position(p, "the probability of a digit 1"))

    def take_apart(self) -> Parts:
        if self.p == ONE / 2:
            return Parts(pieces=(Piece(ZERO, ONE, ONE),))
        return Parts({self.p: ONE}) if self.p in (0, 1) else Parts(singular={self: ONE})

    def mirrored(self) -> "BinaryDigits":
        return BinaryDigits(1 - self.p)

    def end_exponent(self, side: int) -> sympy.Expr:
        """The mass within 2^-k of 0 is (1 - p)^k, so s + 1 = -log₂(1 - p)."""
        chance = 1 - self.p if side > 0 else self.p
        return sympy.expand(sympy.expand_log(-sympy.log(chance), factor=True) / sympy.log(2)) - 1

    def moment_constants(self, n: int) -> Constants:
        return [self.p] if n <= _MOST_EXACT_ORDER or self.p.free_symbols or not self.parts.singular else None

    def moments(self, field: Field, n: int) -> list[Any]:
        """X is (b + X′)/2 where X′ has the law of X, so (2^k - 1)·m_k = p · Σ C(k, j)·m_j over j < k.

        m_k is tops[k] over the product of bottoms[0..k], so that the sums need no gcd.
        """
        (chance,), scale = field.clear([field(self.p)])
        tops, bottoms, binomials = [field.unit], [field.unit], [1]
        for k in range(1, n + 1):
            binomials = [*map(add, [0, *binomials], [*binomials, 0])]
            if field.integral:
                total = 0
                for c, top, bottom in zip(binomials, tops, bottoms, strict=False):
                    total = total * bottom + top * c
            else:
                total = sum(map(mul, binomials, tops))
            top, bottom = field.cancel(chance * total, scale * field.clear([field(2**k - 1)])[0][0])
            tops.append(top)
            bottoms.append(bottom)
        return list(map(field.quotient, tops, accumulate(bottoms, mul)))

    def cumulative(self, x: Array) -> Array:
        """``share`` is the chance of the digits of x so far. At each digit 1, a 0 in its place is below x."""
        p, below, share = real(self.p), np.zeros_like(x), np.ones_like(x)
        whole, x = x == 1, x % 1
        while x.any():
            digit, x = np.divmod(2 * x, 1)
            below += digit * share * (1 - p)
            share *= np.where(digit, p, 1 - p)
        return np.where(whole, 1.0, below + share * (p == 0))

    def mass_up_to(self, x: sympy.Expr) -> Scalar:
        """F(x) = P(X ≤ x). After some digits, F(x) = below + share · F(rest).

        When a rest comes again, that holds twice, and eliminating F(rest) gives F(x) exactly.
        """
        if x == 1:
            return ONE
        rest, below, share, seen = fraction(x), ZERO, ONE, dict[fmpq, tuple[sympy.Expr, sympy.Expr]]()
        while x.is_Rational and len(seen) <= _LONGEST_EXACT:
            if rest in seen:
                earlier, larger = seen[rest]
                return earlier + larger * (below - earlier) / (larger - share) if rest else below
            seen[rest] = below, share
            digit = int(2 * rest >= 1)
            below, share = below + digit * share * (1 - self.p), share * (self.p if digit else 1 - self.p)
            rest = 2 * rest - digit
        digits = _MOST_DIGITS if x.is_Rational else POSITION_BITS - 100
        return self._mass_by_digits(fraction(x), digits)

    def _mass_by_digits(self, rest: fmpq, count: int) -> Estimate:
        """As ``cumulative``, on balls. The digits that are not read can add at most ``share``."""
        bits = balls.bits_for(balls.DEFAULT_DIGITS)
        with balls.precision(bits + 64):
            one, zero, below, share = balls.ball(self.p), balls.ball(1 - self.p), arb(0), arb(1)
            for _ in range(count):
                digit = int(2 * rest >= 1)
                below, share = below + digit * share * zero, share * (one if digit else zero)
                rest = 2 * rest - digit
                if balls.log2(share) < balls.log2(below) - bits:
                    break
            return to_estimate(below.union(below + share), bits, balls.provable(self.p))

    def _upper_half(self, field: Field, q: arb) -> arb:
        """E[X^q; X > 1/2]. On a dyadic cell X is a + w·X′, and (a + w·X′)^q has a binomial series."""
        bits, p, rest = balls.working_bits(), field(self.p), field(1 - self.p)
        moments = self.moments(field, bits)
        binomials = accumulate(range(bits), lambda c, j: c * (q - j) / (j + 1), initial=arb(1))
        series = arb_poly([c * moment for c, moment in zip(binomials, moments, strict=True)])
        total, cells = arb(0), [(arb(0.5), arb(0.5), p)]
        while cells:
            start, width, mass = cells.pop()
            most = mass * (start**q).max((start + width) ** q)
            if 2 * width * abs(q).max(arb(1)) <= start:  # Each term is then at most half the one before.
                total += mass * start**q * (series(width / start) + arb(0, (1, -bits)))
            elif balls.log2(most) < balls.log2(total) - bits:
                total += arb(0, most.abs_upper())
            else:
                cells += [(start, width / 2, mass * rest), (start + width / 2, width / 2, mass * p)]
        return total

    def power_on_balls(self, field: Field, q: sympy.Expr, low: sympy.Expr = ZERO) -> arb:
        """E[X^q; X > low], for low = 0 or 1/2. Each lower octave is a scaled copy of the top one."""
        top = self._upper_half(field, field(q))
        return top if low else top / (1 - field(1 - self.p) / 2 ** field(q))

    def power_above(self, q: sympy.Expr, low: sympy.Expr) -> Scalar:
        return Engine(None).scalar(lambda field: self.power_on_balls(field, q, low))

    def power_formula(self, q: sympy.Expr) -> sympy.Expr:
        return binary_moment(q, self.p)

    def end_coefficient(self, side: int) -> Scalar:
        """The residue of E[X^-z] at its first pole, z = s + 1. The other poles only make it oscillate."""
        law = self if side > 0 else self.mirrored()
        pole = self.end_exponent(side) + 1
        return Engine(None).scalar(lambda field: law._upper_half(field, -field(pole)) / arb(2).log())

    @memo
    def cloud(self) -> Cloud:
        if min(real(self.p), real(1 - self.p)) < _LEAST_CHANCE:
            raise SpectralError(f"{self} has its mass too near an end for the numeric solver")
        (left, lower), (right, upper) = _lower_half(real(self.p)), _lower_half(real(1 - self.p))
        return np.append(left, -right), np.append(lower, upper)

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        p = real(self.p)
        if p in (0, 1):
            return np.full(size, p), np.full(size, 1 - p)
        # The first run of equal digits is geometric; it sets the scale of the distance to the nearer end.
        high = rng.random(size) < p
        away = np.where(high, 1 - p, p)
        tail = np.zeros(size)
        for _ in range(53):  # The bits of a float.
            tail = (tail + (rng.random(size) < away)) / 2
        near = np.ldexp(1 + tail, -1 - rng.geometric(away).clip(max=2000))
        return np.where(high, 1 - near, near), np.where(high, near, 1 - near)

    def draw_exact(self, size: int, rng: np.random.Generator, bits: int) -> ExactDraws:
        if not self.parts.singular:
            return super().draw_exact(size, rng, bits)
        count, p = math.ceil(bits / 8), real(self.p)
        packed = np.column_stack([np.packbits(rng.random((size, 8)) < p) for _ in range(count)])
        whole, unit = [int.from_bytes(row.tobytes()) * 2 + 1 for row in packed], 2 << (8 * count)
        draws = np.array([n / unit for n in whole]), np.array([(unit - n) / unit for n in whole])
        return ExactDraws(draws, np.arange(size), [fmpq(n, unit) for n in whole])


@stored
class binary_moment(OnBalls, sympy.Function):
    """binary_moment(q, p) is E[X^q] for X of the law ``BinaryDigits(p)``."""

    @classmethod
    def eval(cls, q: sympy.Expr, p: sympy.Expr) -> sympy.Expr | None:
        """A low whole order is written out. A higher one has too many digits to be of use."""
        written = q.is_Integer and 0 <= q <= _MOST_WRITTEN_ORDER and not p.has(sympy.Float)
        return BinaryDigits(p).moment(q) if written else None

    def ball(self) -> arb:
        return BinaryDigits(self.args[1]).power_on_balls(Balls(), self.args[0])
