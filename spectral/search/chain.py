"""The questions that the cost of a search adds to those of an orbit, and the order of their methods."""

from collections.abc import Callable
from typing import ClassVar

from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.ladder import Goal, climb, first_usable
from spectral.arithmetic.signs import variance
from spectral.errors import Unable
from spectral.laws.families import Uniform
from spectral.orbits.analytic import AnalyticOrbit, HighDegree
from spectral.orbits.chain import CERTIFIED, Chain
from spectral.orbits.fixed import FixedOrbit
from spectral.orbits.legs import Leg
from spectral.orbits.modes import PolynomialOrbit
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.orbit import Covariances, Orbit
from spectral.search import totals
from spectral.search.boxes import moments as boxes
from spectral.search.matrix.moments import MatrixOrbit
from spectral.search.several import SeveralRoots
from spectral.shared.cache import cached

_GOAL = Goal.relative(met=1e-9, usable=3e-4)
_VARIANCE, _NO_VARIANCE = 1e-2, 1e-9
"""Errors that need no boxes: relative, and absolute for a total that may be constant."""


class SearchChain(Chain):
    """An orbit that also takes several roots, and gives the moments of the total length."""

    METHODS: ClassVar = Chain.METHODS | {
        "moment": (*CERTIFIED, FixedOrbit, MatrixOrbit, NumericOrbit),
        "mean_excess": (*CERTIFIED, FixedOrbit, NumericOrbit),
        "covariance": (PolynomialOrbit, AnalyticOrbit, HighDegree, FixedOrbit, NumericOrbit),
        "certified_total": CERTIFIED,
    }

    @cached
    def several(self) -> SeveralRoots | None:
        return self._form(SeveralRoots) if SeveralRoots.applies(self) else None

    def forms(self, question: str) -> list[Orbit]:  # type: ignore[override]
        return [self.several] if self.several else super().forms(question)

    def _in_turn(self, *methods: Callable[[], Scalar]) -> Scalar:
        """An exact form is the only method, since its refusal is for a limit or for symbols."""
        return first_usable(methods[:1] if self.best.finite else methods, _GOAL)

    def _walked(self, legs: list[Leg]) -> Scalar:
        return self._in_turn(
            lambda: self._ask("moment", legs),
            lambda: climb(boxes.length_moment(self.cuts, self.root, legs), _GOAL.modest),
        )

    def _for_a_uniform_root(self, order: int) -> Scalar:
        """Without the lead."""
        return SearchChain(self.cuts.without(len(self.cuts.lead)), Uniform()).total_moment(order)

    def _certified_total(self, order: int) -> Scalar:
        refusal = Unable("no form certifies the total length")
        for form in self.forms("certified_total"):
            try:
                return totals.certified(form, order, self._for_a_uniform_root)
            except Unable as error:
                refusal = Unable(*error.args)
        raise refusal

    def total_moment(self, order: int) -> Scalar:
        moment = self._in_turn(
            lambda: self._certified_total(order),
            lambda: totals.at_the_ends(self.cuts, self.solver.ends, order, self.digits),
            lambda: climb(self._form(MatrixOrbit).total_moment(order), _GOAL),
            lambda: climb(boxes.total_moment(self.cuts, self.root, order), _GOAL.modest),
        )
        return rounded(moment, self.digits)

    def total_variance(self, mean: Scalar, square: Scalar) -> Scalar:
        """From those two moments, unless their errors hide it."""

        def met(x: Estimate) -> bool:
            return bool(x.error <= max(_VARIANCE * x.value, _NO_VARIANCE))

        goal, plain = Goal(met, met), variance(mean, square)
        if self.best.finite or getattr(plain, "certified", False):
            return plain
        return first_usable(
            [lambda: plain, lambda: climb(boxes.total_variance(self.cuts, self.root), goal)], goal
        )

    def mean_excess(self, n: int) -> Estimate:
        return self._ask("mean_excess", n)

    def covariance(self, steps: int) -> Covariances:
        return self._ask("covariance", steps)
