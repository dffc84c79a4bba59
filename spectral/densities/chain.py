"""The forms of g_n in order, the most exact first. Each question goes to the first that can answer it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import sympy

from spectral import budget
from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.fields import Balls, field_for
from spectral.budget import track
from spectral.cache import Memory, cached
from spectral.calculus import peaks
from spectral.cuts.cut import Cut
from spectral.densities import boxed, enclosure
from spectral.densities.analytic import AnalyticOrbit
from spectral.densities.conditional import ConditionalOrbit
from spectral.densities.exact import ExactOrbit
from spectral.densities.first import FirstStep
from spectral.densities.grid import GridOrbit
from spectral.densities.legs import Leg, Stretch, legs_of, over_phases
from spectral.densities.linear import Stepwise
from spectral.densities.modes import PolynomialOrbit
from spectral.densities.numeric import NumericOrbit
from spectral.densities.orbit import Covariances, Orbit, Problem, Unable, Walk, first_good
from spectral.densities.series import LastResort, SeriesOrbit
from spectral.densities.several import SeveralRoots
from spectral.densities.words import ExactWords, WordOrbit
from spectral.laws.families import Uniform
from spectral.laws.law import Law
from spectral.solver.sequences import Rivals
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

_MOST_DEGREE = 1000
"""Certified distances take seconds each at this degree, and the numeric solver a hundredth of that."""

_USABLE, _WITH_DIGITS = 3e-4, 1e-6
"""The relative error of a moment for which no other method is tried. With ``digits`` it may be the second."""

_LONG_RUN, _LONG_FOR_A_PEAK = 1000, 30
"""From the first mean total length on, steps give no digit. For a sharp root they are dear sooner."""

_WALK = budget.CALL * 2 / 3
"""A walk plans for less, but its first steps can cost any amount. Boxes then get the rest of the work."""

_forms = Memory(most=12)
"""The forms that were used last, by their problem. Calls on the same laws then share their steps."""


def _first(forms: Sequence[Orbit], question: Callable[[Orbit], T]) -> T:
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
        if SeveralRoots.applies(self):
            return [self._form(SeveralRoots)]
        if self.root.polynomial is None:  # Only a polynomial may hold symbols.
            self.root.parts.require_numbers()
        return [*(self._form(kind) for kind in FORMS if kind.applies(self)), self.solver]

    def stepwise(self, fixed: Sequence[Cut]) -> Iterator[Walk[Any]]:
        """Forms that take these fixed pieces a step at a time: an exact one, and then one that rounds."""
        if SeveralRoots.applies(self) or self.root.is_uniform:
            linear = self._form(SeveralRoots if SeveralRoots.applies(self) else PolynomialOrbit)
            yield Stepwise(linear, field_for(x for cut in fixed for x in cut.constants(0) or ()))
            yield Stepwise(linear, Balls())
            return
        exact = bool(fixed) and len(self.root.polynomial or ()) <= _MOST_DEGREE
        exact = exact and all(ExactOrbit.takes(cut, self.root) for cut in fixed)
        yield self._form(ExactOrbit if exact else ExactWords)
        if GridOrbit.applies(self):
            yield GridOrbit(self.cuts, self.root)
        elif self.root.parts.singular:
            yield WordOrbit(self.cuts, self.root)

    @cached
    def for_distances(self) -> "Chain":
        """Under fixed cuts, what has no density never gains one, so distances need only its mass."""
        stuck = self.cuts.atomic and not self.root.parts.has_density
        cheaper = stuck or len(self.root.polynomial or ()) > _MOST_DEGREE
        return Chain(self.cuts, self.root, self.digits, hide=True) if cheaper else self

    @cached
    def _in_turn(self) -> list[Orbit]:
        *exact, last = self.forms
        backward = [self._form(ConditionalOrbit)] if isinstance(last, NumericOrbit) else []
        return [*sorted(exact, key=lambda form: form.slow), *backward, last]

    def _ask(self, question: Callable[[Orbit], T]) -> T:
        return _first(self._in_turn, question)

    @property
    def _last_resort(self) -> SeriesOrbit:
        """Series that are too slow to be the default, for where the solver is wide."""
        if not any(isinstance(form, SeriesOrbit) for form in self.forms):
            raise Unable("series do not take these laws")
        return _forms.get((LastResort, self.cuts, self.root), lambda: LastResort(self.cuts, self.root))

    def _usable(self, moment: Estimate) -> bool:
        wanted = min(_WITH_DIGITS + 10.0 ** -(self.digits or 0), _USABLE)
        return bool(moment.error <= wanted * moment.value)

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
        attempts = [lambda: self._ask(lambda form: form.moment(legs))]
        if self.cuts.atomic and isinstance(self.forms[-1], NumericOrbit):
            attempts.append(lambda: enclosure.moment(self.root, legs))
        attempts.append(lambda: self._last_resort.moment(legs))
        moment = first_good(attempts, self._usable)
        return moment if constant == 1 else moment * constant

    def _uniform_total(self, order: int) -> Scalar:
        return Chain(self.cuts.without(len(self.cuts.lead)), Uniform()).total_moment(order)

    def _total_from(self, forms: Sequence[Orbit], order: int) -> Scalar:
        return _first(forms, lambda form: form.total_moment(order, self._uniform_total))

    def _total_on_boxes(self, order: int) -> Scalar:
        return boxed.total_moment(self.cuts, self.root, order, self._uniform_total(order))

    def _with_boxes(self, walks: Sequence[Orbit], order: int) -> list[Callable[[int], Scalar]]:
        """Walks give more digits, unless the run is long or its steps are dear."""
        walk, mean = partial(self._total_from, walks), self._uniform_total(1)
        if getattr(mean, "free_symbols", None):
            return [walk]  # It refuses, and says why.
        others: list[Callable[[int], Scalar]] = [
            *([partial(enclosure.total_moment, self.cuts, self.root)] if self.cuts.atomic else []),
            lambda k: self._last_resort.total_moment(k, self._uniform_total),
        ]
        if not boxed.takes_order(self.cuts, self.root, order):
            return [walk, *others]
        if float(mean) > _LONG_RUN:
            return [self._total_on_boxes, *others]
        sharp = not self.root.parts.has_density or peaks.spots(self.root.parts.pieces)
        if sharp and len(walks) == 1 and float(mean) > _LONG_FOR_A_PEAK:
            return [self._total_on_boxes, walk, *others]

        def briefly(k: int) -> Scalar:
            with budget.capped(budget.allowance(_WALK)):
                return walk(k)

        return [briefly, *others, self._total_on_boxes]

    def _ways_to_a_total(self, order: int) -> Iterator[Callable[[int], Scalar]]:
        walks = [form for form in self._in_turn if isinstance(form, Walk)]
        if others := [form for form in self._in_turn if not isinstance(form, Walk)]:
            yield partial(self._total_from, others)
        if walks and self.solver.ends:
            yield partial(self._total_from, [self.solver])
        if walks:
            yield from self._with_boxes(walks, order)

    def total_moment(self, order: int) -> Scalar:
        attempts = (partial(way, order) for way in self._ways_to_a_total(order))
        return rounded(first_good(attempts, self._usable), self.digits)

    def mean_excess(self, n: int) -> Estimate:
        return self._ask(lambda form: form.mean_excess(n))

    def covariance(self, steps: int) -> Covariances:
        return self._ask(lambda form: form.covariance(steps))
