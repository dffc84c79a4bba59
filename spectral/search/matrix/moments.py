"""Moments of the lengths and of their total, from M(s) at real weights s.

f(r) = E[ℓ_1^(s_1) ⋯ ℓ_n^(s_n) | r] is as smooth as the cuts, however sharp the root is. So one mesh and one
matrix serve every step, where the forward solver needs new ones for as long as a peak of the root lasts.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from spectral import limits
from spectral.arithmetic.approximation import ROUNDING, Approximation
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.numbers import real
from spectral.arithmetic.witness import UNIFORM_ROOT
from spectral.calculus import peaks
from spectral.calculus.mesh import FINE, LEAST_FLOAT
from spectral.calculus.roughness import inside
from spectral.cuts.cut import Cut
from spectral.laws.families import Uniform
from spectral.orbits.legs import Leg, unrolled
from spectral.orbits.numeric import steppers
from spectral.orbits.orbit import Orbit, Problem
from spectral.search.matrix.positions import Positions, is_broad
from spectral.search.matrix.states import total_given_state, uniform_total
from spectral.shared.cache import Memory, cached, memo
from spectral.symbols import Array

_ORDERS = 7, 10, 14, 18, 24, 32
"""Nodes on a panel, at each size. A length takes only the middle two."""
_DEPTH = 12
"""In logits, up to which the panels widen slowly."""
_WAVES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 0.6, 1.3, 2.5, 4.5, 8, 14, 24, 40])
"""Edges in log(1/w) for a row's rule. Beyond them, w^s has no weight or no slope."""
_USUAL_POWERS = 0, 1, 2  # They are built together, as quickly as one.
_MATRICES_KEPT = 12  # Each takes up to 5 MB.
_MOST_STEPS, _MOST_CUTS, _AS_THE_SOLVER = 200, 10, 1e-10
"""With more steps or more cuts, or a larger relative error, the forward solver does better for a length."""


class MatrixOrbit(Orbit):
    @classmethod
    def applies(cls, problem: Problem) -> bool:
        """For a length. With a smooth root the forward solver builds its rows once, too."""
        parts, cuts = problem.root.parts, problem.cuts
        sharp = parts.atoms or peaks.spots(parts.pieces) or inside(parts.roughness)
        return bool(sharp) and cuts.smoothing and len(cuts.distinct) <= _MOST_CUTS and not parts.singular

    @memo
    def _states(self, order: int) -> Positions:
        if not all(map(is_broad, self.cuts.distinct)):
            raise self.unable("a mesh that sees what these cuts do")
        return Positions(self.cuts, self.root, _DEPTH, math.inf, order)

    @memo
    def _uniform_row(self, order: int) -> Array:
        return self._states(order).row(Uniform())

    @cached
    def _built(self) -> Memory:
        return Memory(most=_MATRICES_KEPT)

    def _matrix(self, order: int, cut: Cut, power: float) -> Array:
        powers = _USUAL_POWERS if power in _USUAL_POWERS else (power, power)

        def build() -> Array:
            return self._states(order).builder(cut, _WAVES)(np.array(powers, complex)).real.copy()

        return self._built.get((order, cut, powers), build)[powers.index(power)]

    def _means(
        self, orders: Sequence[int], given: Callable[[int], Array], uniform: float, steps: float
    ) -> Iterator[Estimate]:
        """Over the root, of the function that each order gives at its nodes. ``steps`` magnify a defect.

        Two sizes are compared at every node, so that they cannot agree by chance. The mean over a ``uniform``
        root is known, and shows what the steps hand on to other positions.
        """
        defect = ROUNDING + max(cut.layout(FINE).defect for cut in self.cuts.distinct)
        own = self.root.profile(FINE).table.defect if self.root.parts.pieces else 0
        within = (x for x in orders if x in _ORDERS[:2] or self._states(x).entries(3) <= limits.ENTRIES)
        for (lower, coarse), (order, fine) in pairwise((x, given(x)) for x in within):
            before, states = self._states(lower), self._states(order)
            gaps = np.abs(fine - before.mesh.interpolation(states.mesh.nodes) @ coarse).reshape(-1, order)
            (value, gap), (plain, plain_gap) = (
                (row @ fine, gaps.max(axis=1) @ np.abs(row.reshape(-1, order).sum(axis=1)))
                for row in (states.start, self._uniform_row(order))
            )
            handed_on = abs(value / uniform) * (plain_gap + UNIFORM_ROOT.miss(plain, uniform))
            tables = (steps * defect + own) * np.abs(fine).max() + handed_on
            yield Approximation(
                value, value + max(gap, abs(value - before.start @ coarse)), tables=tables
            ).estimate()

    def moment(self, legs: Sequence[Leg]) -> Scalar:
        """Only where it has about the forward solver's digits."""
        if any(leg.symbolic or real(leg.weight) < 0 for leg in legs):
            raise self.unable("this moment")
        if sum(leg.repeats * len(leg.cuts) for leg in legs) > _MOST_STEPS:
            raise self.unable("a moment after so many steps")
        steps = [(cut, real(weight)) for cut, weight in unrolled(legs)]

        def given(order: int) -> Array:
            f = np.ones(len(self._states(order).start))
            for cut, power in reversed(steps):
                f = self._matrix(order, cut, power) @ f
            return f

        uniform = math.prod(steppers(cut)[0].eigenvalue(power) for cut, power in steps if power)
        goal = min(_AS_THE_SOLVER, 10.0 ** -(self.digits or 0))
        for moment in self._means(_ORDERS[2:4], given, uniform, len(steps)) if uniform > LEAST_FLOAT else ():
            if moment.error <= goal * moment.value:
                return moment
        raise self.unable("that many digits from the matrix")

    def total_moment(self, order: int) -> Iterator[Estimate]:
        """E[T^order], ever finer. The solve magnifies a defect by about E[T]."""

        def given(nodes: int) -> Array:
            return total_given_state(self.cuts, order, partial(self._matrix, nodes))[order]

        uniform = uniform_total(self.cuts, order)
        return self._means(_ORDERS, given, uniform[order], order * (len(self.cuts.lead) + uniform[1]))
