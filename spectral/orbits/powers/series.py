"""Functions Σ t^α · P_α(t) on 0 ≤ t ≤ 1, with polynomials on balls.

A ball may stand for another number at each t. So the remainder of a series goes into its constant term, and
products and integrals carry it along.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy
from flint import arb, arb_poly

from spectral.arithmetic import balls
from spectral.arithmetic.numbers import fraction
from spectral.symbols import ZERO

_UNIT_BALL = arb(0, 1)


def height(p: arb_poly) -> arb:
    """At least the sum of the coefficients' sizes. That is what Horner's rule gives on the ball 0 ± 1."""
    return p(_UNIT_BALL).abs_upper()


def term(exponent: sympy.Expr, p: arb_poly) -> tuple[sympy.Expr, arb_poly]:
    """t^exponent · p, with the whole powers moved into p."""
    whole = int(fraction(exponent).ceil())
    return exponent - whole, p.left_shift(whole)


class Series(NamedTuple):
    """No two exponents differ by a whole number, and each lies in (-1, 0]."""

    terms: dict[sympy.Expr, arb_poly]

    @classmethod
    def of(cls, terms: Iterable[tuple[sympy.Expr, arb_poly]]) -> "Series":
        sums = dict[sympy.Expr, arb_poly]()
        for exponent, p in terms:
            sums[exponent] = sums[exponent] + p if exponent in sums else p
        return cls(sums)

    def plus(self, other: "Series | arb") -> "Series":
        more = other.terms if isinstance(other, Series) else {ZERO: arb_poly([other])}
        return Series.of([*self.terms.items(), *more.items()])

    def times(self, factor: arb_poly | arb | int) -> "Series":
        return Series({exponent: p * factor for exponent, p in self.terms.items()})

    def averaged(self, power: arb | int) -> "Series":
        """t^-(power+1) · ∫ x^power · f(x) dx over [0, t], which divides t^β by β + power + 1."""

        def divided(first: arb, p: arb_poly) -> arb_poly:
            if first == 1:
                return p.integral().right_shift(1)
            return arb_poly([c / (first + k) for k, c in enumerate(p.coeffs())])

        return Series({x: divided(balls.ball(x + 1) + power, p) for x, p in self.terms.items()})

    def primitive(self) -> "Series":
        """From 0."""
        return Series({exponent: p.left_shift(1) for exponent, p in self.averaged(0).terms.items()})

    def at(self, t: arb | int) -> arb:
        """For t > 0. A power of a tiny t magnifies the rounding of its exponent by log(1/t)."""
        return sum((p(t) * t ** balls.ball(x) for x, p in self.terms.items()), arb(0))

    def leading(self) -> Iterator[tuple[sympy.Expr, int, arb_poly]]:
        """Each term that is not 0 as t^(α+k) times a polynomial whose constant term is not 0."""
        for exponent, p in self.terms.items():
            if (k := next((k for k in range(len(p)) if not p[k].is_zero()), None)) is not None:
                yield exponent, k, p.right_shift(k)

    @property
    def size(self) -> arb:
        """A bound for the L¹ norm. Only the first power of a term may have a large integral."""
        sizes = (abs(p[0]) / balls.ball(x + 1) + height(p.right_shift(1)) for x, p in self.terms.items())
        return sum(sizes, arb(0)).abs_upper()

    def settled(self, least: arb) -> tuple["Series", arb]:
        """Midpoints, up to the last that is above ``least``. Also the L¹ norm of what is lost."""
        kept, lost = {}, {}
        for exponent, p in self.terms.items():
            middles = [c.mid() for c in p.coeffs()]
            while len(middles) > 1 and -least < middles[-1] < least:
                middles.pop()
            kept[exponent] = arb_poly(middles)
            lost[exponent] = p - kept[exponent]
        return Series(kept), Series(lost).size


def integral(series: Iterable[Series]) -> arb:
    return sum((x.averaged(0).at(1) for x in series), arb(0))


@lru_cache(maxsize=512)  # Two for each cell of a histogram with 250 bins.
def binomial(r: sympy.Expr, p: sympy.Expr, bits: int) -> arb_poly:
    """(1 + r·t)^p for |r| < 1, to 2^-bits.

    From the k-th on, each coefficient is at most |r|·max(1, (k + |p|)/(k + 1)) times the one before.
    """
    with balls.precision(bits + balls.SPARE_BITS):
        slope, power, least = balls.ball(r), balls.ball(p), arb((1, -bits))
        terms, last = list[arb](), arb(1)
        while not last.is_zero():
            k = len(terms)
            if -least < last < least and (ratio := abs(slope) * arb(1).max((k + abs(power)) / (k + 1))) < 1:
                return arb_poly(terms) + arb(0, (last / (1 - ratio)).abs_upper())
            terms.append(last)
            last = last * slope * (power - k) / (k + 1)
        return arb_poly(terms)
