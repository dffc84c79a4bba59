"""Rational functions in several variables, in lowest terms, on FLINT's integer polynomials."""

from typing import Any

from flint import fmpz_mpoly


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

    def _parts(self, other: Any) -> tuple[Any, Any]:
        return (other.top, other.bottom) if isinstance(other, Ratio) else (other, 1)

    def __add__(self, other: Any) -> "Ratio":
        top, bottom = self._parts(other)
        if self.bottom == bottom:
            return Ratio(self.top + top, self.bottom)
        return Ratio(self.top * bottom + top * self.bottom, self.bottom * bottom)

    def __mul__(self, other: Any) -> "Ratio":
        top, bottom = self._parts(other)
        return Ratio(self.top * top, self.bottom * bottom)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Ratio":
        return self * -1

    def __sub__(self, other: Any) -> "Ratio":
        return self + -other

    def __rsub__(self, other: Any) -> "Ratio":
        return -self + other

    def __truediv__(self, other: Any) -> "Ratio":
        top, bottom = self._parts(other)
        return Ratio(self.top * bottom, self.bottom * top)

    def __pow__(self, n: int) -> "Ratio":
        return Ratio(self.top**n, self.bottom**n) if n >= 0 else Ratio(self.bottom**-n, self.top**-n)

    def __eq__(self, other: object) -> bool:
        top, bottom = self._parts(other)
        return bool(self.top == top and self.bottom == bottom)
