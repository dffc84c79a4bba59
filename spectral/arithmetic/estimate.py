"""The type of every inexact scalar, and arithmetic on scalars that may be exact or not."""

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import reduce
from numbers import Number
from typing import Any, TypeAlias

import mpmath
import sympy
from flint import arb, fmpq, fmpz
from mpmath import libmp
from typing_extensions import TypeAliasType

from spectral.arithmetic import balls
from spectral.arithmetic.balls import DEFAULT_DIGITS, SPARE_BITS, ball, precision, to_float
from spectral.arithmetic.constants import exact
from spectral.errors import SpectralError
from spectral.shared.display import brief
from spectral.storage import stored
from spectral.symbols import NumberLike

_Operand: TypeAlias = "Estimate | NumberLike"
_ROUND_UP = 1.05
"""Rounding to two digits takes off under 5%, so the printed error is never too small."""
_FINER_BITS = 64  # A rounding error is measured with this many more bits than the value has.
_PATIENCE = 64
"""After this many times the bits asked for, a true zero is given its radius."""
_QUADRATURE_PATIENCE = 2
"""The same for an integral, where each bit is costly."""
_FURTHER_BITS = 2**16
"""A ball that is still not finite after this many more bits is taken to have no finite value."""


@stored
@dataclass(frozen=True)
class Estimate:
    """A number together with its absolute error.

    Arithmetic with other numbers carries the error along. ``float``, ``<`` and ``>`` use the value alone.

    Parameters
    ----------
    value, error : float or sympy.Float
        The true number lies within ``error`` ≥ 0 of ``value``. Both must be finite. They are kept as
        ``sympy.Float``, which cannot underflow.
    certified : bool, default False
        True when ``error`` is proved, and false when it is itself an estimate.

    Examples
    --------
    >>> 1 - 2 * Estimate(0.25, 1e-9, certified=False)
    0.5 ± 2.1e-9
    """

    value: sympy.Float
    error: sympy.Float
    certified: bool = False

    _op_priority = 20.0
    """Makes SymPy leave ``exact * estimate`` to this class."""

    def __post_init__(self) -> None:
        for name in ("value", "error"):
            number = getattr(self, name)
            if not isinstance(number, sympy.Float):
                number = sympy.Float(number, precision=53)
            if not number.is_Float:
                raise SpectralError("the result or its error is not a finite number, so it is out of reach")
            object.__setattr__(self, name, number)
        if self.error._mpf_[0]:  # Its sign. Asking SymPy for it takes longer than the arithmetic.
            raise SpectralError(f"the error of an estimate cannot be negative; got {self.error}")

    def _sympy_(self) -> sympy.Float:
        """Inside a SymPy expression the value stands alone, with all its digits."""
        return self.value

    def __float__(self) -> float:
        return float(self.value)

    def _with(self, formula: Callable[..., Any], *others: Any) -> Any:
        """Arithmetic carries the error along."""
        if any(isinstance(x, sympy.MatrixBase) or getattr(x, "free_symbols", None) for x in others):
            return formula(self.value, *others)  # These can hold only a plain ``Float``.
        if not all(isinstance(x, Estimate | Number | sympy.Expr) for x in others):
            return NotImplemented
        operands = [x if isinstance(x, Estimate) else exact(x, "an operand") for x in others]
        return combine(formula, self, *operands)

    def ball(self) -> arb:
        """The number as a FLINT ball.

        Returns
        -------
        flint.arb
            A ball that holds every number from ``value - error`` to ``value + error``.
        """
        return arb(ball(self.value), ball(self.error))

    def __add__(self, other: _Operand) -> "Estimate":
        return self._with(operator.add, other)

    def __mul__(self, other: _Operand) -> "Estimate":
        return self._with(operator.mul, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: _Operand) -> "Estimate":
        return self._with(operator.sub, other)

    def __rsub__(self, other: _Operand) -> "Estimate":
        return self._with(lambda x, y: y - x, other)

    def __truediv__(self, other: _Operand) -> "Estimate":
        return self._with(operator.truediv, other)

    def __rtruediv__(self, other: _Operand) -> "Estimate":
        return self._with(lambda x, y: y / x, other)

    def __pow__(self, other: _Operand) -> "Estimate":
        return self._with(operator.pow, other)

    def __rpow__(self, other: _Operand) -> "Estimate":
        return self._with(lambda x, y: y**x, other)

    def log(self) -> "Estimate":
        """The natural logarithm, for a value that is above its error. ``numpy.log`` calls it.

        Returns
        -------
        Estimate
            The logarithm, with an error of about ``error / value``.
        """
        return self._with(lambda x: x.log())

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __neg__(self) -> "Estimate":
        return Estimate(-self.value, self.error, self.certified)

    def __abs__(self) -> "Estimate":
        return Estimate(abs(self.value), self.error, self.certified)

    def __lt__(self, other: _Operand) -> bool:
        return bool(self.value < getattr(other, "value", other))

    def __le__(self, other: _Operand) -> bool:
        return bool(self.value <= getattr(other, "value", other))

    def __gt__(self, other: _Operand) -> bool:
        return not self <= other

    def __ge__(self, other: _Operand) -> bool:
        return not self < other

    def __format__(self, spec: str) -> str:
        return format(Decimal(str(self.value)), spec) if spec else repr(self)

    def decimal(self, most: int | None = None) -> str:
        """The value as text, with no more digits than its error supports.

        Parameters
        ----------
        most : int, optional
            Show at most this many significant digits. By default only the error limits them.

        Returns
        -------
        str
            At least one digit, without the error: ``'0.333'`` for 1/3 ± 0.001.
        """
        digits = libmp.prec_to_dps(self.value._prec)
        if self.error and self.value:
            digits = min(digits, int(mpmath.log10(abs(self.value) / self.error)) + 1)
        return _decimal(self.value, max(1, min(digits, most or digits)))

    def rounded(self, most: int | None = None) -> sympy.Float:
        """The value as a number, with no more digits than its error supports.

        Parameters
        ----------
        most : int, optional
            Keep at most this many significant digits. By default only the error limits them.

        Returns
        -------
        sympy.Float
            The number that ``decimal`` writes. It prints no further digits, also inside a formula.
        """
        text = self.decimal(most)
        digits = max(1, len(text.partition("e")[0].replace(".", "").lstrip("-0")))
        return _from_decimal(text, libmp.dps_to_prec(digits))

    def error_of(self, text: str) -> str:
        """The error to quote beside a rounded form of the value.

        Parameters
        ----------
        text : str
            The value as you print it, such as ``'0.333'`` or ``'1.5e-7'``. ``decimal`` gives such text.

        Returns
        -------
        str
            ``error`` plus the distance from ``text`` to ``value``, rounded up to two digits.
        """
        printed = _from_decimal(text, self.value._prec + _FINER_BITS)
        rounding = abs(printed - self.value)
        if not (self.error or rounding):
            return "0.0"
        return _decimal(sympy.Float((self.error + rounding) * _ROUND_UP, 15), 2, -3)

    def __repr__(self) -> str:
        value = self.decimal()
        error = self.error_of(value)
        return value if error == "0.0" else f"{value} ± {error}"

    def latex(self) -> str:
        r"""The value and its error in LaTeX.

        Returns
        -------
        str
            Source for math mode, without dollar signs, such as ``0.5 \pm 2.1 \cdot 10^{-9}``.
        """

        def scientific(number: str) -> str:
            mantissa, _, exponent = number.partition("e")
            return mantissa + (rf" \cdot 10^{{{int(exponent)}}}" if exponent else "")

        return r" \pm ".join(map(scientific, repr(self).split(" ± ")))

    def _latex(self, printer: object) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def _decimal(x: sympy.Float, digits: int, least_fixed: int = -5) -> str:
    return str(libmp.to_str(x._mpf_, digits, min_fixed=least_fixed))


def _from_decimal(text: str, bits: int) -> sympy.Float:
    """``Float(text)``, without Python's limit on the digits of an integer."""
    mantissa, _, exponent = text.partition("e")
    whole, _, decimals = mantissa.partition(".")
    shift = libmp.mpf_pow_int(libmp.from_int(10), int(exponent or 0) - len(decimals), bits + _FINER_BITS)
    number = libmp.mpf_mul(libmp.from_int(int(Decimal(whole + decimals))), shift, bits, "n")
    return sympy.Float(mpmath.mp.make_mpf(number), precision=bits)


Scalar = TypeAliasType("Scalar", sympy.Expr | Estimate)
"""An exact number or expression, or an estimate."""


def to_estimate(x: arb, bits: int, certified: bool = True) -> Estimate:
    """A ball as an ``Estimate`` whose error covers the rounding of its value to ``bits``."""
    if not x.is_finite():
        raise SpectralError("the result is not a finite number, or its error is too large to tell")
    value = to_float(arb(0) if x.contains(0) else x, bits)
    with precision(bits + _FINER_BITS):
        error = abs(x - ball(value))
    with precision(30):  # The bits in the radius of a ball.
        return Estimate(value, to_float(error.abs_upper()), certified)


def estimate(x: Scalar, digits: int = DEFAULT_DIGITS) -> Estimate:
    """An exact constant to ``digits`` digits. An ``Estimate`` passes through."""
    if isinstance(x, Estimate):
        return x
    bits = balls.bits_for(digits)
    patience = (_QUADRATURE_PATIENCE if x.has(sympy.Integral) else _PATIENCE) * bits

    def attempt() -> tuple[arb, float]:
        value = ball(x)
        may_be_all = balls.log2(value.rad()) < -bits or x.has(sympy.Integral)  # Else terms still cancel.
        if balls.working_bits() > patience and value.is_finite() and may_be_all:
            return value, 0
        if balls.working_bits() > _FURTHER_BITS + _PATIENCE * bits and not value.is_finite():
            raise SpectralError(f"{brief(x)} is not a finite real number")
        return value, balls.lacking_bits(value, bits)

    return to_estimate(balls.refine(attempt, bits + SPARE_BITS), bits, balls.provable(x))


def combine(formula: Callable[..., Any], *scalars: Scalar) -> Scalar:
    """Apply an arithmetic formula: exactly if all its arguments are exact, and otherwise on balls."""
    inexact = [x for x in scalars if isinstance(x, Estimate)]
    if not inexact:
        return formula(*scalars)
    bits = max(x.value._prec for x in inexact)
    with precision(bits + SPARE_BITS):
        operands = [estimate(x, bits // 3) for x in scalars]  # A digit takes over 3 bits.
        return to_estimate(formula(*map(ball, operands)), bits, all(x.certified for x in operands))


def total(scalars: Iterable[Scalar]) -> Scalar:
    """The sum. Exact terms are added first, so that they cancel before anything is rounded."""
    terms = list(scalars)
    fractions = [(fmpz(x.p), fmpz(x.q)) for x in terms if isinstance(x, sympy.Rational)]
    common = reduce(fmpz.lcm, (q for _, q in fractions), fmpz(1))
    whole = fmpq(sum(p * (common // q) for p, q in fractions), common)  # One gcd, and FLINT's.
    others = (x for x in terms if not isinstance(x, Estimate | sympy.Rational))
    known = sympy.Add(sympy.Rational.from_coprime_ints(int(whole.p), int(whole.q)), *others)
    return combine(lambda x, *rest: sum(rest, x), known, *(x for x in terms if isinstance(x, Estimate)))


def product(scalars: Iterable[Scalar]) -> Scalar:
    first, *others = scalars
    return combine(lambda x, *rest: math.prod(rest, start=x), first, *others) if others else first
