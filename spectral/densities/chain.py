"""The forms of g_n in order, the most exact first. Each question goes to the first that can answer it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import sympy

from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.cache import Forgetful, Memory, cached
from spectral.cuts.cut import Cut
from spectral.densities.analytic import AnalyticOrbit
from spectral.densities.exact import ExactOrbit
from spectral.densities.modes import PolynomialOrbit
from spectral.densities.numeric import NumericOrbit
from spectral.densities.orbit import Orbit, Products, Unable
from spectral.densities.runs import Run, Stretch, over_phases, runs_of
from spectral.densities.several import SeveralRoots
from spectral.densities.words import WordOrbit
from spectral.laws.families import Uniform
from spectral.laws.law import Law
from spectral.progress import track
from spectral.solver.sequences import Rivals
from spectral.symbols import ONE

T = TypeVar("T")
F = TypeVar("F", bound=Orbit)

FORMS: tuple[type[Orbit], ...] = (SeveralRoots, PolynomialOrbit, AnalyticOrbit, ExactOrbit, WordOrbit)
"""The numeric solver comes after these, and takes any root."""

_MOST_DEGREE = 1000
"""Certified distances take seconds each at this degree, and the numeric solver a hundredth of that."""

_forms = Memory(most=12)
"""Shared by every operator and every ``Bisection``, so that a pair of laws is solved once."""


class Chain(Forgetful):
    """The orbit of a root under a cut. ``Orbit`` says what each question means."""

    def __init__(self, cut: Cut, root: Law, digits: int | None = None, hide: bool = False) -> None:
        self.cut, self.root, self.digits, self.hide = cut, root, digits, hide

    def _form(self, kind: type[F], digits: int | None) -> F:
        arguments = self.cut, self.root, digits, self.hide
        return _forms.share((kind, *arguments), lambda: kind(*arguments))

    @cached
    def solver(self) -> NumericOrbit:
        """The last form, for what only tables can give."""
        return self._form(NumericOrbit, self.digits)

    @cached
    def forms(self) -> list[Orbit]:
        found = []
        for kind in FORMS:
            if kind.applies(self.cut, self.root, self.digits, self.hide):
                found.append(self._form(kind, self.digits))
                if kind.last:
                    return found
            elif kind is PolynomialOrbit and self.root.polynomial is None:  # The rest take no symbols.
                self.root.parts.require_numbers()
        return [*found, self.solver]

    @cached
    def for_distances(self) -> "Chain":
        """Under fixed cuts, what has no density never gains one, so distances need only its mass."""
        stuck = self.cut.atomic and not self.root.parts.has_density
        cheaper = stuck or len(self.root.polynomial or ()) > _MOST_DEGREE
        return Chain(self.cut, self.root, self.digits, hide=True) if cheaper else self

    def _ask(self, question: Callable[[Orbit], T]) -> T:
        for form in self.forms[:-1]:
            with suppress(Unable):
                return question(form)
        return question(self.forms[-1])

    def _try(self, question: Callable[[Orbit], T]) -> T | None:
        try:
            return self._ask(question)
        except Unable:
            return None

    @property
    def degree(self) -> int | None:
        return self.forms[0].degree

    @property
    def jumps(self) -> bool:
        return self.forms[0].jumps

    @property
    def analytic(self) -> bool:
        return self.forms[0].analytic

    @property
    def symmetric(self) -> bool:
        return self.forms[0].symmetric

    def law(self, n: sympy.Expr) -> Law:
        return self._ask(lambda form: form.law(n))

    def formula(self, n: sympy.Expr) -> Law | None:
        return self.root if n == 0 else self._try(lambda form: form.formula(n))

    def distance(self, n: int) -> Estimate:
        return self.for_distances._ask(lambda form: form.distance(n))

    def distances(self, steps: int) -> list[Estimate]:
        """Together if the first form can, and otherwise each from the best form that reaches it."""
        with suppress(Unable):
            return self.for_distances.forms[0].distances(steps)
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
            runs = runs_of(self.cut, (first[0], count), *later)
            return [rounded(self._moment(runs), self.digits)]

        return over_phases(self.cut, ONE * first[1], compute)[0]

    def _moment(self, runs: list[Run]) -> Scalar:
        """Equal pieces at the end shrink every bracket alike, so a walk need not take them."""
        constant = ONE
        while self.cut.scheduled and not self.jumps and runs and runs[-1].cut.equal_pieces:
            cut, weight, count = runs.pop()
            constant *= sympy.Mul(*(x.fixed_pieces[0].width for x in cut.cycle)) ** (weight * count)
        found = self._ask(lambda form: form.moment(runs))
        return found if constant == 1 else found * constant

    def total_moment(self, order: int) -> Scalar:
        def uniform(j: int) -> Scalar:
            return Chain(self.cut.cycled, Uniform()).total_moment(j)

        return rounded(self._ask(lambda form: form.total_moment(order, uniform)), self.digits)

    def mean_excess(self, n: int) -> Estimate:
        return self._ask(lambda form: form.mean_excess(n))

    def covariance(self, steps: int) -> Products:
        return self._ask(lambda form: form.covariance(steps))
