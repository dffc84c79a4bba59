"""Any root under fixed cuts: sums of its CDF over the brackets that n steps can leave."""

from collections.abc import Sequence

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.approximation import ROUNDING, Approximation
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.numbers import real
from spectral.cuts.cut import Cut
from spectral.errors import TooManyAtoms
from spectral.laws.law import Law
from spectral.orbits.iterates import Origin, Pulled
from spectral.orbits.orbit import Problem, Walk
from spectral.shared import budget
from spectral.symbols import Array

Brackets = tuple[Array, Array, Array]
"""The start, the length and the weight of each."""

FLOAT_MOVES = 0.05
"""What one bracket's mass costs, in moves of a fraction."""
_PROBES = np.linspace(0, 1, 17)
"""Dyadic points, where the CDF of binary digits is steepest."""


class WordOrbit(Walk[Brackets]):
    """The same in floats, for a singular root."""

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return problem.cuts.atomic and bool(problem.root.parts.singular) and not problem.hide

    def start(self) -> Brackets:
        return np.zeros(1), np.ones(1), np.ones(1)

    def step(self, state: Brackets, cut: Cut, weight: sympy.Expr) -> Brackets:
        """Each bracket splits into the fixed pieces. Its weight gains the factor probability · w^weight."""
        start, length, share = state
        a, w, p = np.array([[real(x) for x in piece] for piece in cut.fixed_pieces]).T
        if len(start) * len(a) > limits.ATOMS:
            raise TooManyAtoms(
                f"a singular root under fixed cuts is followed through at most {limits.ATOMS:,} brackets; "
                "ask for fewer steps"
            )
        starts = start[:, None] + np.outer(length, a)
        return starts.ravel(), np.outer(length, w).ravel(), np.outer(share, p * w ** real(weight)).ravel()

    def mix(self, terms: Sequence[tuple[int, Brackets]]) -> Brackets:
        starts, lengths, weights = zip(*((a, w, c * p) for c, (a, w, p) in terms), strict=True)
        if all(np.array_equal(x, each[0]) for each in (starts, lengths) for x in each[1:]):
            return starts[0], lengths[0], np.sum(weights, axis=0)
        return np.concatenate(starts), np.concatenate(lengths), np.concatenate(weights)

    def work(self, state: Brackets, pieces: int) -> float:
        return budget.MOVE * pieces * len(state[0]) * FLOAT_MOVES

    def _cdf(self, x: Array, nudge: float = 0) -> Array:
        """The root's CDF. ``nudge`` moves the points by their rounding error, to show its effect."""
        return np.where(x == 0, 0, self.root.cumulative((x * (1 + nudge)).clip(0, 1)))

    def _doubt(self, weight: Array, x: Array) -> float:
        """The mass that lies within rounding of the points. A singular CDF can rise steeply there."""
        near = self._cdf(x, ROUNDING) - self._cdf(x, -ROUNDING) + ROUNDING
        return float(weight @ np.where((x == 0) | (x == 1), ROUNDING, near))

    def mass(self, state: Brackets) -> Scalar:
        """Σ weight · (G(start + length) - G(start)), for the root's CDF G."""
        start, length, weight = state
        value = weight @ (self._cdf(start + length) - self._cdf(start))
        doubt = self._doubt(weight, start) + self._doubt(weight, start + length)
        return Approximation(value, value, rounding=doubt).estimate()

    def law(self, n: sympy.Expr) -> Law:
        halves = all(cut.equal_pieces and len(cut.fixed_pieces) == 2 for cut in self.cuts.listed)
        if halves and list(self.root.parts.singular.values()) == [1]:
            return self.root  # The midpoint shifts the digits, which leaves their law as it is.
        start, length, weight = brackets = self.state(n)
        doubts = [self._doubt(weight, start + length * t) for t in _PROBES]
        return Pulled(Origin(self.cuts.law, self.root, n), brackets, doubts[0] + max(doubts))
