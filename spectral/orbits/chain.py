"""The forms of g_n in order, the most exact first. Each question goes to the first that can answer it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import sympy

from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.laws.law import Law
from spectral.orbits.analytic import AnalyticOrbit
from spectral.orbits.first import FirstStep
from spectral.orbits.fixed import ExactOrbit
from spectral.orbits.legs import Leg, Stretch, legs_of, over_phases
from spectral.orbits.modes import PolynomialOrbit
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.orbit import Orbit, Problem, Unable
from spectral.orbits.series import SeriesOrbit
from spectral.orbits.solver.sequences import Rivals
from spectral.orbits.words import WordOrbit
from spectral.shared.budget import track
from spectral.shared.cache import Memory, cached
from spectral.symbols import ONE

T = TypeVar("T")
F = TypeVar("F", bound=Orbit)

FORMS: tuple[type[Orbit], ...] = (
    PolynomialOrbit,
    AnalyticOrbit,
    SeriesOrbit,
    ExactOrbit,
    WordOrbit,
    FirstStep,
)
"""For one root. The numeric solver comes after these, and takes any."""

MOST_DEGREE = 1000
"""Certified distances take seconds each at this degree, and the numeric solver a hundredth of that."""


_forms = Memory(most=12)
"""The forms that were used last, by their problem. Calls on the same laws then share their steps."""


def first_able(forms: Sequence[Orbit], question: Callable[[Orbit], T]) -> T:
    for form in forms[:-1]:
        with suppress(Unable):
            return question(form)
    return question(forms[-1])


class Chain(Problem):
    """The orbit of a root under its cuts. ``Orbit`` says what each question means."""

    def _form(self, kind: type[F]) -> F:
        arguments = self.cuts, self.root, self.digits, self.hide
        return _forms.get((kind.__name__, *arguments), lambda: kind(*arguments))

    @cached
    def solver(self) -> NumericOrbit:
        """The last form, for what only tables can give."""
        return self._form(NumericOrbit)

    @cached
    def forms(self) -> list[Orbit]:
        return self._that_apply()

    def _before_the_solver(self) -> list[Orbit]:
        """Forms in floats that answer some questions more quickly than it does."""
        return []

    def _that_apply(self) -> list[Orbit]:
        if self.root.polynomial is None:  # Only a polynomial may hold symbols.
            self.root.parts.require_numbers()
        return [*(self._form(kind) for kind in FORMS if kind.applies(self)), self.solver]

    @cached
    def for_distances(self) -> "Chain":
        """Under fixed cuts, what has no density never gains one, so distances need only its mass."""
        stuck = self.cuts.atomic and not self.root.parts.has_density
        cheaper = stuck or len(self.root.polynomial or ()) > MOST_DEGREE
        return type(self)(self.cuts, self.root, self.digits, hide=True) if cheaper else self

    @cached
    def _in_turn(self) -> list[Orbit]:
        *exact, last = self.forms
        return [*sorted(exact, key=lambda form: form.slow), *self._before_the_solver(), last]

    def _ask(self, question: Callable[[Orbit], T]) -> T:
        return first_able(self._in_turn, question)

    def _try(self, question: Callable[[Orbit], T]) -> T | None:
        try:
            return self._ask(question)
        except Unable:
            return None

    @property
    def best(self) -> Orbit:
        """The most exact form. What it knows of the root and the cuts holds for the whole orbit."""
        return self.forms[0]

    def law(self, n: sympy.Expr) -> Law:
        return self._ask(lambda form: form.law(n))

    def formula(self, n: sympy.Expr) -> Law | None:
        return self.root if n == 0 else self._try(lambda form: form.formula(n))

    def distance(self, n: int) -> Estimate:
        return self.for_distances._ask(lambda form: form.distance(n))

    def distances(self, steps: int) -> list[Estimate]:
        """Together if one form can, and otherwise each from the best form that reaches it."""
        for form in self.for_distances._in_turn[:-1] or self.for_distances.forms:
            with suppress(Unable):
                return form.distances(steps)
        return [self.distance(n) for n in track(range(steps + 1), "d_n", steps + 1)]

    def coefficients(
        self, indices: Sequence[int], rivals: Callable[[int], Rivals] = lambda m: Rivals()
    ) -> list[Scalar]:
        return [rounded(x, self.digits) for x in self._ask(lambda form: form.coefficients(indices, rivals))]

    def polynomial_from(self) -> int | None:
        return self._try(lambda form: form.polynomial_from())

    def moment(self, first: Stretch, *later: Stretch) -> Scalar:
        """For stretches that follow each other from the first step on."""

        def compute(count: sympy.Expr) -> list[Scalar]:
            legs = legs_of(self.cuts, (first[0], count), *later)
            return [rounded(self._moment(legs), self.digits)]

        return over_phases(self.cuts, ONE * first[1], compute)[0]

    def _moment(self, legs: list[Leg]) -> Scalar:
        """Equal pieces at the end shrink every bracket alike, so a walk need not take them."""
        constant = ONE
        while not self.best.jumps and legs and all(cut.equal_pieces for cut in legs[-1].cuts):
            cuts, weight, repeats = legs.pop()
            constant *= sympy.Mul(*(cut.fixed_pieces[0].width for cut in cuts)) ** (weight * repeats)
        moment = self._walked(legs)
        return moment if constant == 1 else moment * constant

    def _walked(self, legs: list[Leg]) -> Scalar:
        return self._ask(lambda form: form.moment(legs))
