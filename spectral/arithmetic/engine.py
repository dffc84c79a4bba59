"""Running a kernel on the right coefficient type, and handing its result to the user."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy
from flint import arb

from spectral.arithmetic import balls
from spectral.arithmetic.balls import Missing, given
from spectral.arithmetic.estimate import Scalar, estimate, to_estimate
from spectral.arithmetic.fields import Balls, Field, Vector, field_for
from spectral.arithmetic.polynomials import rounded_poly
from spectral.errors import SpectralError
from spectral.shared.display import brief
from spectral.symbols import u

Constants = Sequence[sympy.Expr] | None
"""The numbers that a computation starts from; None when they have no workable exact form."""

_FLOAT_DIGITS = 6  # Asked of a polynomial by default where a law is known only in floats, which lose some.
_PATIENCE = 16
"""The precision grows by this factor before a ball that still holds 0 is reported as 0."""
_QUADRATURE_PATIENCE = 1.5
"""The same without certified balls, where quadrature makes each bit costly."""


def join(*groups: Constants) -> Constants:
    return None if any(g is None for g in groups) else [x for g in groups for x in g or ()]


@dataclass(frozen=True)
class Engine:
    """Exact arithmetic by default; balls with ``digits``, or when the constants are not exact.

    A task takes a ``Field`` and computes in it. On balls it runs again at higher precisions, until its
    results have their digits. ``degree`` only sets the first precision that is tried.
    """

    constants: Constants
    digits: int | None = None
    degree: int = 0

    @property
    def bits(self) -> int:
        return balls.bits_for(self.digits or balls.DEFAULT_DIGITS)

    @property
    def _start(self) -> int:
        return self.bits + 64 + 2 * self.degree  # A guess at what cancels; too few bits cost another run.

    @property
    def symbolic(self) -> bool:
        return any(c.free_symbols for c in self.constants or ())

    def _exact_field(self) -> Field | None:
        if self.constants is None or (self.digits and not self.symbolic):
            return None
        return field_for(self.constants)

    def _numeric(self, x: sympy.Expr) -> sympy.Expr:
        if x.free_symbols:
            raise SpectralError(f"digits= needs numbers, but the result is {brief(x)}; leave digits out")
        return x

    def scalars(self, task: Callable[[Field], Sequence[object]]) -> list[Scalar]:
        if field := self._exact_field():
            exact = [given(field.export(x)) for x in task(field)]
            return [estimate(self._numeric(x), self.digits) for x in exact] if self.digits else exact

        def attempt() -> tuple[list[Scalar], float]:
            field = Balls()
            values = [arb(x) for x in task(field)]
            # A value that is truly zero never gains relative accuracy, so at some point it is reported
            # as zero with its radius.
            patience = self._start * (_PATIENCE if field.certified else _QUADRATURE_PATIENCE)
            settled = balls.working_bits() >= patience
            nonzero = [x for x in values if not (settled and x.contains(0) and balls.log2(x) < -self.bits)]
            lacking = max((balls.lacking_bits(x, self.bits) for x in nonzero), default=0)
            if lacking > 0 and not field.limited:
                return [], lacking
            return [to_estimate(x, self.bits, field.certified) for x in values], 0

        return balls.refine(attempt, self._start)

    def scalar(self, task: Callable[[Field], object]) -> Scalar:
        return self.scalars(lambda field: [task(field)])[0]

    def polynomials(self, task: Callable[[Field], Sequence[Vector]]) -> list[sympy.Poly]:
        if field := self._exact_field():
            exact = [field.polynomial(vector) for vector in task(field)]
            if any(c.has(Missing) for c in self.constants or ()):
                exact = [sympy.Poly(given(p.as_expr()), u) for p in exact]
            if not self.digits:
                return exact
            terms = [[self._numeric(c) for c in p.all_coeffs()[::-1]] for p in exact]
            return Engine(None, self.digits).polynomials(lambda f: [f.clear([*map(f, t)]) for t in terms])

        float_digits = self.digits or _FLOAT_DIGITS

        def attempt() -> tuple[list[sympy.Poly], float]:
            field = Balls()
            vectors = task(field)
            bits = balls.bits_for(float_digits) - balls.GUARD_BITS if field.limited else self.bits
            results = [rounded_poly(field.elements(vector), bits) for vector in vectors]
            lacking = max((lacking for _, lacking in results), default=0)
            if lacking > 0 and field.limited:
                raise SpectralError(
                    "a law that is known only in floats cannot give this polynomial to "
                    f"{float_digits} digits; give its formula with Density, or lower the degree"
                )
            return [p for p, _ in results], lacking

        return balls.refine(attempt, self._start)

    def polynomial(self, task: Callable[[Field], Vector]) -> sympy.Poly:
        return self.polynomials(lambda field: [task(field)])[0]


def rounded(x: Scalar, digits: int | None) -> Scalar:
    """``x`` as an ``Estimate`` if digits were asked for."""
    return x if digits is None else estimate(x, digits)
