"""The type of every inexact scalar."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import mpmath
import sympy


@dataclass(frozen=True)
class Estimate:
    """A number together with its absolute error.

    Attributes
    ----------
    value, error : sympy.Float
        The true number lies within ``error`` of ``value``. Neither can underflow.
    certified : bool
        True when ``error`` is proved, and false when it is itself an estimate.

    Examples
    --------
    >>> Estimate(0.25, 1e-9, certified=False)
    0.25 ± 1.0e-9
    """

    value: sympy.Float
    error: sympy.Float
    certified: bool = False

    def __post_init__(self) -> None:
        for name in ("value", "error"):
            if not isinstance(getattr(self, name), sympy.Float):
                object.__setattr__(self, name, sympy.Float(getattr(self, name), precision=53))

    def __float__(self) -> float:
        return float(self.value)

    def __abs__(self) -> "Estimate":
        return Estimate(abs(self.value), self.error, self.certified)

    def __lt__(self, other: Any) -> bool:
        return bool(self.value < getattr(other, "value", other))

    def __le__(self, other: Any) -> bool:
        return bool(self.value <= getattr(other, "value", other))

    def __gt__(self, other: Any) -> bool:
        return not self <= other

    def __ge__(self, other: Any) -> bool:
        return not self < other

    def __format__(self, spec: str) -> str:
        return format(Decimal(str(self.value)), spec) if spec else repr(self)

    def decimal(self, most: int | None = None) -> str:
        """The value, with no more digits than its error supports."""
        digits = mpmath.libmp.prec_to_dps(self.value._prec)
        if self.error and self.value:
            digits = min(digits, int(mpmath.log10(abs(self.value) / self.error)) + 1)
        return _decimal(self.value, max(1, min(digits, most or digits)))

    def rounded(self, most: int | None = None) -> sympy.Float:
        """``decimal`` as a ``Float`` that prints no further digits."""
        text = self.decimal(most)
        return sympy.Float(text, max(1, len(text.partition("e")[0].replace(".", "").lstrip("-0"))))

    def __repr__(self) -> str:
        return f"{self.decimal()} ± {_decimal(self.error, 2, -3)}"

    def latex(self) -> str:
        def scientific(number: str) -> str:
            mantissa, _, exponent = number.partition("e")
            return mantissa + (rf" \cdot 10^{{{int(exponent)}}}" if exponent else "")

        return rf"{scientific(self.decimal())} \pm {scientific(_decimal(self.error, 2, -3))}"

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def _decimal(x: sympy.Float, digits: int, least_fixed: int = -5) -> str:
    return str(mpmath.libmp.to_str(x._mpf_, digits, min_fixed=least_fixed))


Scalar = sympy.Expr | Estimate
"""An exact number or expression, or an estimate."""
