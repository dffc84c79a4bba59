"""Numbers with errors, and claims about them. The arithmetic shares nothing with ``Estimate``'s."""

from dataclasses import dataclass

import mpmath
import sympy

from spectral import Estimate

mp = mpmath.mp.clone()
mp.dps = 90
DIGITS = 80  # To which an exact result is evaluated.
EXACT = mp.mpf("1e-70")  # Its relative error then, with room for a few operations.
HIDDEN_ZERO = mp.mpf("1e-100")  # SymPy evaluates an unsimplified zero to a number below this.
FLOAT = 1e-12  # The error allowed to a plain float of size 1, which states none.
USEFUL = 1e-3  # The relative error that a cost should keep.
SMALL_CHANCE = 1e-6  # The absolute one, for a chance that is too small for that.


class NotANumber(Exception):
    pass


@dataclass(frozen=True)
class Ball:
    value: object
    error: object = 0

    def __add__(self, other):
        other = ball(other)
        return Ball(self.value + other.value, self.error + other.error)

    def __sub__(self, other):
        return self + ball(other) * -1

    def __mul__(self, other):
        other = ball(other)
        error = abs(self.value) * other.error + (abs(other.value) + other.error) * self.error
        return Ball(self.value * other.value, error)

    def __abs__(self):
        return Ball(abs(self.value), self.error)

    def __float__(self):
        return float(self.value)

    def __str__(self):
        return f"{mp.nstr(mp.mpf(self.value), 17)} ± {mp.nstr(mp.mpf(self.error), 2)}"

    @property
    def low(self):
        return self.value - self.error

    @property
    def high(self):
        return self.value + self.error

    def widened(self, error):
        return Ball(self.value, self.error + error)

    def through(self, f):
        """The image under a monotone function."""
        middle = f(self.value)
        return Ball(middle, max(abs(f(x) - middle) for x in (self.low, self.high)) + EXACT * abs(middle))


def _real(x):
    real, imaginary = sympy.N(x, DIGITS).as_real_imag()
    if not (real.is_Number and real.is_finite and abs(imaginary) < 1e-60):
        raise NotANumber(f"{x!r} is not a finite real number")
    return mp.mpf(sympy.Float(real, DIGITS)._mpf_)


def ball(x):
    """Any result as a ``Ball``. It must be finite, and an estimate must print and have no negative error."""
    if isinstance(x, Ball):
        return x
    value = _real(x.value if isinstance(x, Estimate) else x)
    if isinstance(x, Estimate) and x.error < 0:
        raise NotANumber(f"{x.value} has the negative error {x.error}")
    if isinstance(x, Estimate):
        repr(x), str(x)  # SymPy prints the exact results, up to Python's own limit of 4,300 digits.
        return Ball(value, _real(x.error) + EXACT * abs(value))
    if isinstance(x, float):
        return Ball(value, FLOAT * max(1, abs(value)))
    return Ball(value, EXACT * abs(value) + HIDDEN_ZERO)


@dataclass(frozen=True)
class Claim:
    holds: bool
    text: str

    @property
    def kind(self):
        return "passed" if self.holds else "fault"


@dataclass(frozen=True)
class Width:
    """Whether an error is small enough to be of use. A wide one is tallied, and is no fault."""

    what: str
    result: object

    @property
    def kind(self):
        found = ball(self.result)
        return "narrow" if found.error <= max(USEFUL * abs(found.value), SMALL_CHANCE) else "wide"

    @property
    def text(self):
        return f"{self.what} is {ball(self.result)}"


def same(what, got, truth):
    got, truth = ball(got), ball(truth)
    return Claim(got.low <= truth.high and truth.low <= got.high, f"{what} is {got}, against {truth}")


def at_most(what, small, large):
    small, large = ball(small), ball(large)
    return Claim(small.low <= large.high, f"{what}: {small} should be at most {large}")
