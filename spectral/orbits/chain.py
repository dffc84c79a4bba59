"""The table from each question about g_n to the forms that may answer it, the most exact first."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

import sympy

from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.errors import Unable
from spectral.laws.law import Law
from spectral.orbits.analytic import AnalyticOrbit, HighDegree
from spectral.orbits.first import FirstStep
from spectral.orbits.fixed import MOST_DEGREE, FixedOrbit
from spectral.orbits.legs import Leg, Stretch, legs_of, over_phases
from spectral.orbits.modes import PolynomialOrbit
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.orbit import Orbit, Problem
from spectral.orbits.series import SeriesOrbit
from spectral.orbits.solver.sequences import Rivals
from spectral.shared.cache import Memory, cached, memo
from spectral.shared.progress import track
from spectral.symbols import ONE

F = TypeVar("F", bound=Orbit)

CERTIFIED: tuple[type[Orbit], ...] = PolynomialOrbit, AnalyticOrbit, SeriesOrbit, HighDegree

_forms = Memory(most=12)
"""The forms that were used last, by their problem. Calls on the same laws then share their steps."""


class Chain(Problem):
    """The orbit of a root under its cuts. ``Orbit`` says what each question means."""

    METHODS: ClassVar[dict[str, tuple[type[Orbit], ...]]] = {
        "facts": (PolynomialOrbit, AnalyticOrbit, HighDegree, NumericOrbit),
        "law": (*CERTIFIED, FixedOrbit, FirstStep, NumericOrbit),
        "formula": (PolynomialOrbit, FixedOrbit),
        "distance": (*CERTIFIED, FixedOrbit, FirstStep, NumericOrbit),
        "distances": CERTIFIED,
        "coefficients": (PolynomialOrbit, AnalyticOrbit, HighDegree, NumericOrbit),
        "polynomial_from": (FixedOrbit,),
        "moment": (*CERTIFIED, FixedOrbit, NumericOrbit),
    }

    def _form(self, kind: type[F]) -> F:
        arguments = self.cuts, self.root, self.digits, self.hide
        return _forms.get((kind.__name__, *arguments), lambda: kind(*arguments))

    @memo
    def forms(self, question: str) -> list[Orbit]:
        """Those that take these laws. Only a polynomial may hold symbols."""
        if self.root.polynomial is None:
            self.root.parts.require_numbers()
        return [self._form(kind) for kind in self.METHODS[question] if kind.applies(self)]

    def _ask(self, question: str, *arguments: Any) -> Any:
        """The first form that is able to answers. The last one's refusal reaches the user."""
        *others, last = self.forms(question)
        for form in others:
            with suppress(Unable):
                return getattr(form, question)(*arguments)
        return getattr(last, question)(*arguments)

    def _try(self, question: str, *arguments: Any) -> Any:
        """None if no form is able to."""
        with suppress(Unable):
            return self._ask(question, *arguments) if self.forms(question) else None
        return None

    @property
    def best(self) -> Orbit:
        """The most exact form. What it knows of the root and the cuts holds for the whole orbit."""
        return self.forms("facts")[0]

    @cached
    def solver(self) -> NumericOrbit:
        """For what only tables can give."""
        return self._form(NumericOrbit)

    @cached
    def for_distances(self) -> "Chain":
        """Under fixed cuts, what has no density never gains one, so distances need only its mass."""
        stuck = self.cuts.atomic and not self.root.parts.has_density
        cheaper = stuck or len(self.root.polynomial or ()) > MOST_DEGREE
        return type(self)(self.cuts, self.root, self.digits, hide=True) if cheaper else self

    def law(self, n: sympy.Expr) -> Law:
        return self._ask("law", n)

    def formula(self, n: sympy.Expr) -> Law | None:
        return self.root if n == 0 else self._try("formula", n)

    def distance(self, n: int) -> Estimate:
        return self.for_distances._ask("distance", n)

    def distances(self, steps: int) -> list[Estimate]:
        """Together if one form can, and otherwise each from the best form that reaches it."""
        together = self.for_distances._try("distances", steps)
        return together or [self.distance(n) for n in track(range(steps + 1), "d_n", steps + 1)]

    def coefficients(
        self, indices: Sequence[int], rivals: Callable[[int], Rivals] = lambda m: Rivals()
    ) -> list[Scalar]:
        return [rounded(x, self.digits) for x in self._ask("coefficients", indices, rivals)]

    def polynomial_from(self) -> int | None:
        return self._try("polynomial_from")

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
        return self._ask("moment", legs)
