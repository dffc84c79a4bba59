"""The result that ``bound`` returns."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

import sympy

from spectral import limits
from spectral.arithmetic.estimate import Estimate, estimate
from spectral.boundary import public
from spectral.reading.arguments import as_index, as_tolerance
from spectral.results.records import first_true, show
from spectral.shared import display
from spectral.storage import stored
from spectral.symbols import NumberLike

CONSTANT_DIGITS = 4  # A constant is a few times too large in any case.
_VALUE_DIGITS = 15  # Of the bound at one step: as many as a float has.


def upwards(x: Estimate, digits: int) -> sympy.Float:
    """A decimal of so many digits above x. The margin covers its rounding to binary, with a digit more."""
    margin = 1 + sympy.Rational(2, 10 ** (digits + 1))
    above = (sympy.Float(x.value, digits + 10) + x.error) * margin
    return sympy.Float(
        str(Context(digits, ROUND_CEILING, -(10**17), 10**17).create_decimal(str(above))), digits
    )


@stored
@dataclass(frozen=True, repr=False)
class Bound:
    """The proved d_n ≤ constant · (n + 1)^power · rate^n, for every n ≥ 0. Call it to get its value at n.

    Parameters
    ----------
    constant : sympy.Float
        Rounded upwards.
    power : int
        1 at a resonance, and otherwise 0.
    rate : SymPy expression
        Below 1. It is exact, or else rounded upwards.
    reason : str
        Where the rate comes from, and whether the true one may be faster.
    """

    constant: sympy.Expr
    power: int
    rate: sympy.Expr
    reason: str

    @public
    def __call__(self, n: NumberLike) -> sympy.Expr:
        """The bound at step n, rounded upwards. For a symbol, it is a formula."""
        step = as_index(n, "the step n", 2 * limits.JUMP)
        if step.free_symbols or not self.rate:
            return self.constant * (step + 1) ** self.power * self.rate**step
        rate = estimate(sympy.Rational(self.rate) if self.rate.is_Float else self.rate, 2 * _VALUE_DIGITS)
        return upwards(rate**step * (sympy.Rational(self.constant) * (step + 1) ** self.power), _VALUE_DIGITS)

    @public
    def steps_to(self, tol: NumberLike | Estimate) -> int:
        """The number of steps that provably suffice.

        Parameters
        ----------
        tol : number or str
            The distance to reach, such as 1e-6.

        Returns
        -------
        int
            The first n at which the bound is at most tol. From there on, d_n ≤ tol.
        """
        goal = as_tolerance(tol)
        return (
            0
            if self(0) <= goal
            else first_true(lambda n: bool(self(n) <= goal), 0, "the tolerance is not reached")
        )

    @property
    def claim(self) -> str:
        """The inequality alone, as text."""
        rate = show(self.rate)
        return f"d_n ≤ {self.constant} · {'(n + 1) · ' * self.power}({rate})^n" if self.rate else "d_n = 0"

    def __str__(self) -> str:
        return f"{self.claim} for every n: {self.reason}."

    def __repr__(self) -> str:
        return f"Bound(constant={self.constant}, power={self.power}, rate={show(self.rate)})"

    def latex(self) -> str:
        """The claim alone.

        Returns
        -------
        str
            LaTeX for math mode.
        """
        constant, rate = map(display.latex, (self.constant, self.rate))
        return rf"d_n \le {constant} \cdot {'(n + 1) ' * self.power}\left({rate}\right)^n"

    def _latex(self, printer: object) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$: {self.reason}."
