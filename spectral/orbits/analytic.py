"""A root that is analytic on [0, 1]: a polynomial p through the exact engine, and a proved bound on g - p.

With e = g - p, every 𝓛_s is positive and ν_m is a probability, so

    |∫ 𝓛_(s_n) ⋯ 𝓛_(s_1) e| ≤ sup|e| · Λ(s_1) ⋯ Λ(s_n)        |a_m(e)| ≤ sup|e^(m)| / m!

and what is left of e without its modes below m stays under λ_m^n · sup|e^(m)|.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TypeVar

import sympy
from flint import arb, arb_poly

from spectral.arithmetic import balls, polynomials
from spectral.arithmetic.estimate import Estimate, Scalar, to_estimate
from spectral.arithmetic.fields import Balls, Field, Vector
from spectral.arithmetic.norms import l1_norm
from spectral.arithmetic.signs import sign
from spectral.calculus.analytic import Approximant, NotAnalytic, approximant
from spectral.errors import SpectralError, Unable
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.orbits import duals
from spectral.orbits.iterates import Fitted, Origin
from spectral.orbits.legs import Leg, after_plain, legs_of
from spectral.orbits.linear import from_balls
from spectral.orbits.modes import PolynomialOrbit
from spectral.orbits.orbit import DISTANCE_DIGITS, Covariances, Orbit, Problem
from spectral.orbits.powers.cells import Cover, NoSeries
from spectral.orbits.powers.series import integral
from spectral.orbits.solver.sequences import Rivals
from spectral.shared.cache import cached
from spectral.symbols import ONE, ZERO

T = TypeVar("T")

_QUICK_DEGREE = 90
"""Without ``digits``, the solver takes over above this degree, where it is several times quicker."""
_MOST_CELLS = 100
"""Enough for a pole at 1e-25 from an end."""
_MOST_DEGREE = 1500
"""Here one distance takes minutes."""
_CANCELLATION = 5
"""Bits for each degree: 2.6 in the powers of u, and the rest in the piece moments."""
_MARGINS = (16, 80, 240)
"""Bits for a result that is much smaller than the density. After the last it may not be told from 0."""
_MOST_ABSENT = 12
"""Modes that are proved absent, at most. Each costs an integral, and a derivative in the bound on e."""


class Interpolant(PolynomialOrbit):
    """The orbit of p, on balls."""

    def __init__(self, whole: "AnalyticOrbit", degree: int) -> None:
        super().__init__(whole.cuts, whole.root, whole.digits)
        self.formula_of_root, self._size = whole.approximant, degree

    @property
    def size(self) -> int:
        return self._size

    def remainder(self, order: int) -> arb:
        return arb(0, self.formula_of_root.remainder(self.size, order))

    def start(self, field: Field) -> Vector:
        """A constant moves just as the bound on e does, so the constant term's radius carries that bound."""
        first, *rest = self.formula_of_root.coefficients(self.size)
        terms = [first + self.remainder(0), *rest]
        # A formula that was given as a density has had its mass checked only to about 30 digits.
        if not arb_poly(terms).integral()(1).contains(1):
            raise NotAnalytic
        return terms, field.unit


class AnalyticOrbit(Orbit):
    analytic = jumps = True
    slow = False
    """Whether the polynomial's degree is so high that series on cells are quicker."""

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        parts, digits = problem.root.parts, problem.digits
        one_formula = parts.has_density and len(parts.pieces) == 1 and not problem.root.polynomial
        if not (one_formula and (digits or all(cut.quick_moments for cut in problem.cuts.distinct))):
            return False
        try:
            degree = approximant(parts.pieces[0].expr).degree_for(balls.bits_for(digits or DISTANCE_DIGITS))
        except NotAnalytic:
            return False
        return (
            bool(digits) and _QUICK_DEGREE < degree <= _MOST_DEGREE if cls.slow else degree <= _QUICK_DEGREE
        )

    @cached
    def approximant(self) -> Approximant:
        return approximant(self.root.parts.pieces[0].expr)

    def _attempt(self, task: Callable[[Interpolant, Field], T], bits: int, order: int) -> tuple[T, bool]:
        """Run a task with the derivative of this order right to ``bits``. Also: whether it is certified."""
        degree, field = self.approximant.degree_for(bits, order), Balls()
        try:
            with balls.precision(bits + 128 + _CANCELLATION * degree):
                result = task(Interpolant(self, degree), field)
        except (SpectralError, NotAnalytic) as error:
            raise Unable(str(error)) from None
        if field.limited:
            raise self.unable("a certified result under a cut that is known only in floats")
        return result, field.certified

    def estimates(
        self, task: Callable[[Interpolant, Field], list[arb]], digits: int, order: int
    ) -> list[Estimate]:
        """Run a task with ever wider margins, until its results have their digits."""
        bits = balls.bits_for(self.digits or digits)
        for margin in _MARGINS:
            values, certified = self._attempt(task, bits + margin, order)
            if all(balls.lacking_bits(x, bits) <= 0 for x in values):
                break
        # A result whose size has shown by now says how many more bits it needs.
        lacking = [x for x in (balls.lacking_bits(x, bits) for x in values) if 0 < x < math.inf]
        if lacking:
            values, certified = self._attempt(task, bits + margin + int(max(lacking)) + _MARGINS[0], order)
        return [to_estimate(x, bits, certified) for x in values]

    def _closed_share(self, m: int) -> sympy.Expr | None:
        """a_m, where symmetry or a known ν_m gives it exactly."""
        if m == 0 or (m % 2 and self.symmetric):
            return ZERO if m else ONE
        weight = self.cuts.dual_density(m)
        return None if weight is None else duals.closed_form(self.root.parts, weight, m)

    def _share_by_series(self, m: int) -> Estimate | None:
        """∫ g^(m) dν_m / m! on cells, which narrow towards a near pole and so keep their series short."""
        if (weight := self.cuts.dual_density(m)) is None:
            return None
        integrand = duals.derivative(self.root.parts.pieces[0], m).times(weight / math.factorial(m))
        try:
            cover = Cover(Parts(pieces=(integrand,)), ONE / 2, _MOST_CELLS, law=False)
        except NoSeries:
            return None
        bits = balls.bits_for(self.digits or balls.DEFAULT_DIGITS)
        with balls.precision(bits + _MARGINS[1]):
            share = integral(cover.series())
        return to_estimate(share, bits) if balls.lacking_bits(share, bits) <= 0 else None

    def coefficients(self, indices: Sequence[int], rivals: Callable[[int], Rivals]) -> list[Scalar]:
        known: dict[int, Scalar] = {m: x for m in indices if (x := self._closed_share(m)) is not None}
        wanted = [m for m in indices if m not in known]
        if self.slow:
            known |= {m: x for m in wanted if (x := self._share_by_series(m)) is not None}
            wanted = [m for m in wanted if m not in known]

        def task(p: Interpolant, field: Field) -> list[arb]:
            shares = zip(wanted, p.shares(field, wanted), strict=True)
            return [a + p.remainder(m) / math.factorial(m) for m, a in shares]

        if wanted:
            known.update(zip(wanted, self.estimates(task, balls.DEFAULT_DIGITS, max(wanted)), strict=True))
        return [known[m] for m in indices]

    @cached
    def _first_mode(self) -> int:
        """The least m ≥ 1 whose a_m is not proved to be zero."""
        shares = ((m, self._closed_share(m)) for m in range(1, _MOST_ABSENT))
        return next((m for m, a in shares if a is None or sign(a) != 0), _MOST_ABSENT)

    def _deviations(self, p: Interpolant, field: Field, steps: range) -> Iterator[tuple[list[arb], arb]]:
        """The polynomial part of g_n - 1, and a ball that holds every value of the rest."""
        m = self._first_mode
        rest = p.remainder(m)
        rate = cache(lambda cuts: math.prod(cut.eigenvalues(field, [m])[0] for cut in cuts))
        shrunk = (
            math.prod(rate(leg.cuts) ** int(leg.repeats) for leg in legs_of(self.cuts, (0, n))) for n in steps
        )
        return zip(p.deviations(field, steps, m), (rest * x for x in shrunk), strict=True)

    def _norms(self, steps: range) -> list[Estimate]:
        bits = balls.bits_for(self.digits or DISTANCE_DIGITS) + 4

        def task(p: Interpolant, field: Field) -> list[arb]:
            return [l1_norm(terms, bits) + rest for terms, rest in self._deviations(p, field, steps)]

        return self.estimates(task, DISTANCE_DIGITS, self._first_mode)

    def distance(self, n: int) -> Estimate:
        return self._norms(range(n, n + 1))[0]

    def distances(self, steps: int) -> list[Estimate]:
        return self._norms(range(steps + 1))

    def mean_excess(self, n: int) -> Estimate:
        def task(p: Interpolant, field: Field) -> list[arb]:
            ((terms, rest),) = self._deviations(p, field, range(n - 1, n))
            return [p.mass_after(field, field.clear(terms), [Leg((self.cuts.at(n),), ONE, ONE)]) + rest]

        return self.estimates(task, DISTANCE_DIGITS, self._first_mode)[0]

    def moment(self, legs: Sequence[Leg]) -> Scalar:
        if any(leg.symbolic for leg in legs):
            raise self.unable("a symbolic step or power")
        if not self.digits and not all(leg.weight.is_Integer for leg in legs):
            raise self.unable("a quick fractional power")  # Its matrix is built from formulas.
        skipped, rest = after_plain(legs)

        def task(p: Interpolant, field: Field) -> list[arb]:
            return [p.mass_after(field, p.state(field, int(skipped)), rest)]

        return self.estimates(task, DISTANCE_DIGITS, 0)[0]

    def covariance(self, steps: int) -> Covariances:
        bits = balls.bits_for(balls.DEFAULT_DIGITS)
        return from_balls(self._attempt(lambda p, field: p.covariances(field, steps), bits, 0)[0])

    def law(self, n: sympy.Expr) -> Law:
        if n.free_symbols:
            raise self.unable("a symbolic number of steps")
        bits = balls.bits_for(self.digits or DISTANCE_DIGITS)

        def task(p: Interpolant, field: Field) -> sympy.Poly | None:
            return polynomials.rounded_poly(field.elements(p.state(field, int(n))), bits)[0]

        density, certified = self._attempt(task, bits + _MARGINS[0], 0)
        if density is None:
            raise self.unable("this iterate")
        return Fitted(density, Origin(self.cuts.law, self.root, n), self.digits or DISTANCE_DIGITS, certified)


class HighDegree(AnalyticOrbit):
    slow = True
