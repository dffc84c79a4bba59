"""The best single law for a deadline and a uniform root, among laws with a few atoms.

The factors are then independent, so an outcome is only how often each width was kept.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sympy

from spectral.calculus.mesh import logit_offsets
from spectral.laws.discrete import Discrete, Point
from spectral.laws.law import Law
from spectral.search.plans import search
from spectral.search.plans.search import Aim
from spectral.shared.cache import cached
from spectral.symbols import ONE, Array

_SHAPES = ((1, False), (1, True), (2, False), (2, True), (3, False))
"""The number of free atoms, and whether the midpoint is one more."""
_MOST_OUTCOMES = 5000
"""A shape with more is not tried, since its value could not be confirmed exactly."""
_LOSS = 1e-6
"""Relative: what is given up for fewer atoms, and again for shorter decimals."""
_REACH = 8.0  # In logits: how far past the tolerance an atom may go towards an end.


@dataclass(frozen=True)
class Shape:
    """The numbers are the free positions, and then each atom's share of the probability that is left."""

    steps: int
    free: int
    midpoint: bool

    @property
    def widths(self) -> int:
        return 2 * self.free + self.midpoint

    @cached
    def counts(self) -> Array:
        """Every way to share the steps among the widths, as the gaps between bars in a row of slots."""
        slots = self.steps + self.widths - 1
        bars = np.array([*combinations(range(slots), self.widths - 1)])
        return np.diff(bars, prepend=-1, append=slots) - 1.0

    @cached
    def log_ways(self) -> Array:
        """The logarithm of each multinomial coefficient."""
        return math.lgamma(self.steps + 1) - np.vectorize(math.lgamma)(self.counts + 1).sum(axis=1)

    def outcomes(self, z: Array) -> tuple[Array, Array]:
        """An atom c of mass p leaves the width w = c or 1 - c with the chance p·w. All are held as logs."""
        widths = np.vstack(logit_offsets(z[: self.free]))
        taken, left = logit_offsets(z[self.free :])
        log_one = np.zeros((1, z.shape[1]))
        masses = np.vstack([taken, log_one]) + np.vstack([log_one, left.cumsum(axis=0)])
        chances = np.vstack([widths + np.tile(masses[: self.free], (2, 1)), masses[self.free :]])
        if self.midpoint:  # Its two pieces count as one width.
            widths = np.vstack([widths, log_one - math.log(2)])
        return self.counts @ widths, np.exp(self.log_ways[:, None] + self.counts @ chances)

    def law(self, numbers: list[sympy.Rational]) -> Law:
        atoms, left = [], ONE
        positions = [*numbers[: self.free], ONE / 2] if self.midpoint else numbers[: self.free]
        for position, share in zip(positions, [*numbers[self.free :], ONE], strict=True):
            atoms.append((min(position, 1 - position), left * share))
            left *= 1 - share
        return Discrete(atoms) if len(atoms) > 1 else Point(atoms[0][0])


def candidates(steps: int, log_tol: float) -> Iterator[Law]:
    """Laws of ever more atoms, each better than those before. A search starts near the best single atom."""
    least, point = math.inf, 0.0
    for shape in (Shape(steps, *pair) for pair in _SHAPES):
        if math.comb(steps + shape.widths - 1, steps) > _MOST_OUTCOMES:
            return
        aim = Aim(shape.outcomes, log_tol, _REACH - log_tol)
        shares = shape.free + shape.midpoint - 1
        near_the_point = np.array([point] * shape.free + [_REACH / 2] * shares)
        z = search.best(aim, len(near_the_point), [near_the_point])
        if aim.cost(z) < least - 2 * _LOSS:
            numbers, least = search.decimals(aim, z, _LOSS), aim.cost(z)
            point = point if shares else search.logit(numbers[0])
            yield shape.law(numbers)
