"""Rational functions in several variables, in lowest terms, on FLINT's integer polynomials."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from flint import fmpz_mpoly
from flint.utils.flint_exceptions import DomainError


class Ratio:
    """``top / bottom``, with no common factor and a positive leading coefficient below."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: fmpz_mpoly, bottom: fmpz_mpoly) -> None:
        if bottom.is_zero():
            raise ZeroDivisionError("a rational function has a zero denominator")
        if not bottom.is_one():
            common = top.gcd(bottom)
            common = common if bottom.leading_coefficient() > 0 else -common
            top, bottom = top / common, bottom / common
        self.top, self.bottom = top, bottom

    @classmethod
    def _reduced(cls, top: fmpz_mpoly, bottom: fmpz_mpoly) -> "Ratio":
        """For parts that are known to have no common factor."""
        ratio = cls.__new__(cls)
        ratio.top, ratio.bottom = (top, bottom) if bottom.leading_coefficient() > 0 else (-top, -bottom)
        return ratio

    @classmethod
    def over_primes(cls, top: fmpz_mpoly, bottom: fmpz_mpoly, primes: Iterable[fmpz_mpoly]) -> "Ratio":
        """``bottom`` is a whole number times the product of these irreducible and primitive polynomials."""
        for prime in primes:
            with suppress(DomainError):
                top, bottom = top / prime, bottom / prime
        common = top.content().gcd(bottom.content())
        return cls._reduced(top / common, bottom / common)

    def _parts(self, other: Any) -> tuple[Any, Any]:
        if isinstance(other, Ratio):
            return other.top, other.bottom
        one = self.bottom.context().constant(1)
        return one * other, one

    def _times(self, top: fmpz_mpoly, bottom: fmpz_mpoly) -> "Ratio":
        """Cancelling across first keeps each gcd small."""
        if bottom.is_zero():
            raise ZeroDivisionError("a rational function has a zero denominator")
        ours, theirs = self.top.gcd(bottom), top.gcd(self.bottom)
        return Ratio._reduced(self.top / ours * (top / theirs), self.bottom / theirs * (bottom / ours))

    def __add__(self, other: Any) -> "Ratio":
        top, bottom = self._parts(other)
        if self.bottom == bottom:
            return Ratio(self.top + top, self.bottom)
        # Only a factor that both denominators have can cancel.
        shared = self.bottom.gcd(bottom)
        ours, theirs = self.bottom / shared, bottom / shared
        rest = Ratio(self.top * theirs + top * ours, shared)
        return Ratio._reduced(rest.top, rest.bottom * ours * theirs)

    def __mul__(self, other: Any) -> "Ratio":
        return self._times(*self._parts(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Ratio":
        return self * -1

    def __sub__(self, other: Any) -> "Ratio":
        return self + -other

    def __rsub__(self, other: Any) -> "Ratio":
        return -self + other

    def __truediv__(self, other: Any) -> "Ratio":
        return self._times(*self._parts(other)[::-1])

    def __pow__(self, n: int) -> "Ratio":
        return Ratio(self.top**n, self.bottom**n) if n >= 0 else Ratio(self.bottom**-n, self.top**-n)

    def __eq__(self, other: object) -> bool:
        top, bottom = self._parts(other)
        return bool(self.top == top and self.bottom == bottom)
