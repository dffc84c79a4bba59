"""The methods that the cost of a search adds to those of an orbit, and the order in which they are tried."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.fields import Balls, field_for
from spectral.calculus import peaks
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.laws.families import Uniform
from spectral.laws.law import Law
from spectral.orbits.chain import MOST_DEGREE, Chain, first_able
from spectral.orbits.fixed import ExactOrbit
from spectral.orbits.legs import Leg
from spectral.orbits.modes import PolynomialOrbit
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.orbit import Covariances, Orbit, Unable, Walk, first_good
from spectral.orbits.series import SeriesOrbit
from spectral.orbits.words import WordOrbit
from spectral.search.boxes import moments as boxed
from spectral.search.forms import enclosure
from spectral.search.forms.brackets import ExactWords
from spectral.search.forms.grid import GridOrbit
from spectral.search.forms.stepwise import Stepwise
from spectral.search.forms.total_moments import total_moment
from spectral.search.matrix.moments import ConditionalOrbit
from spectral.search.several import SeveralRoots
from spectral.shared import budget
from spectral.shared.cache import cached

_USABLE, _WITH_DIGITS = 3e-4, 1e-6
"""The relative error of a moment for which no other method is tried. With ``digits`` it may be the second."""
_LONG_RUN, _LONG_FOR_A_PEAK = 1000, 30
"""From the first mean total length on, steps give no digit. For a sharp root they are dear sooner."""
_WALK = budget.CALL * 2 / 3
"""A walk plans for less, but its first steps can cost any amount. Boxes then get the rest of the work."""


class LastResort(SeriesOrbit):
    """A few digits, within the budget of the call."""

    def _affords(self, work: float) -> bool:
        return budget.affords(0, budget.CALL, done=work)

    def __init__(self, cuts: CutSequence, root: Law, *_: object) -> None:
        super().__init__(cuts, root, digits=6)


class SearchChain(Chain):
    """An orbit that also takes several roots, and gives the moments of the total length."""

    @cached
    def several(self) -> SeveralRoots | None:
        return self._form(SeveralRoots) if SeveralRoots.applies(self) else None

    def _that_apply(self) -> list[Orbit]:
        return [self.several] if self.several else super()._that_apply()

    def _before_the_solver(self) -> list[Orbit]:
        return [] if self.several else [self._form(ConditionalOrbit)]

    def _walked(self, legs: list[Leg]) -> Scalar:
        attempts: list[Callable[[], Scalar]] = [partial(super()._walked, legs)]
        if self.cuts.atomic and isinstance(self.forms[-1], NumericOrbit):
            attempts.append(lambda: enclosure.moment(self.root, legs))
        attempts.append(lambda: self._last_resort.moment(legs))
        return first_good(attempts, self._usable)

    def stepwise(self, fixed: Sequence[Cut]) -> Iterator[Walk[Any]]:
        """Forms that take these fixed pieces a step at a time: an exact one, and then one that rounds."""
        if self.several or self.root.is_uniform:
            linear = self.several or self._form(PolynomialOrbit)
            yield Stepwise(linear, field_for(x for cut in fixed for x in cut.constants(0) or ()))
            yield Stepwise(linear, Balls())
            return
        exact = bool(fixed) and len(self.root.polynomial or ()) <= MOST_DEGREE
        exact = exact and all(ExactOrbit.takes(cut, self.root) for cut in fixed)
        yield self._form(ExactOrbit if exact else ExactWords)
        if GridOrbit.applies(self):
            yield GridOrbit(self.cuts, self.root)
        elif self.root.parts.singular:
            yield WordOrbit(self.cuts, self.root)

    @property
    def _last_resort(self) -> SeriesOrbit:
        """Series that are too slow to be the default, for where the solver is wide."""
        if not any(isinstance(form, SeriesOrbit) for form in self.forms):
            raise Unable("series do not take these laws")
        return self._form(LastResort)

    def _usable(self, moment: Estimate) -> bool:
        wanted = min(_WITH_DIGITS + 10.0 ** -(self.digits or 0), _USABLE)
        return bool(moment.error <= wanted * moment.value)

    def _uniform_total(self, order: int) -> Scalar:
        return SearchChain(self.cuts.without(len(self.cuts.lead)), Uniform()).total_moment(order)

    def _total_from(self, forms: Sequence[Orbit], order: int) -> Scalar:
        return first_able(forms, lambda form: total_moment(form, order, self._uniform_total))

    def _total_on_boxes(self, order: int) -> Scalar:
        return boxed.total_moment(self.cuts, self.root, order, self._uniform_total(order))

    def _with_boxes(self, walks: Sequence[Orbit], order: int) -> list[Callable[[int], Scalar]]:
        """Walks give more digits, unless the run is long or its steps are dear."""
        walk, mean = partial(self._total_from, walks), self._uniform_total(1)
        if getattr(mean, "free_symbols", None):
            return [walk]  # It refuses, and says why.
        others: list[Callable[[int], Scalar]] = [
            *([partial(enclosure.total_moment, self.cuts, self.root)] if self.cuts.atomic else []),
            lambda k: total_moment(self._last_resort, k, self._uniform_total),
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
