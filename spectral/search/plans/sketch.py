"""A coarse CDF of the root in fractions. Its masses have a few digits, and its positions have them all."""

import heapq
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq

from spectral.arithmetic.numbers import dyadic, fraction, real
from spectral.laws.law import Law
from spectral.laws.parts import mass_up_to
from spectral.search.plans.knots import NOISE, refined, spread_within
from spectral.symbols import Array

_CELLS = 128
"""No cell holds more than one part in this many. As many atoms are kept, so a lighter one fits in a cell."""
START, END = fmpq(0), fmpq(1)


class Place(NamedTuple):
    """The interval (low, high], and the root's mass in it."""

    low: fmpq
    high: fmpq
    mass: float


def _half(root: Law, light: Sequence[sympy.Expr], from_the_right: bool) -> list[tuple[fmpq, float]]:
    """Knots up to the middle, as distances from an end, each with the mass within that distance."""

    def distance(x: sympy.Expr) -> fmpq:
        return 1 - fraction(x) if from_the_right else fraction(x)

    parts = root.parts
    atoms = np.array(sorted((real(distance(x)), real(parts.atoms[x])) for x in light)).reshape(-1, 2).T
    ends = [START, END / 2, *(distance(piece.low) for piece in parts.pieces)]
    breaks = {real(x): x for x in ends if 2 * x <= 1}

    def cdf(x: Array) -> Array:
        return (spread_within(root, x, from_the_right) + mass_up_to(atoms[0], atoms[1], x)) * (x > 0)

    knots, values = refined(cdf, np.array(sorted(breaks)), 1 / _CELLS, not (light or parts.singular))
    return [(breaks.get(x, dyadic(x)), value) for x, value in zip(knots, values, strict=True)]


def _cells(root: Law, light: Sequence[sympy.Expr]) -> list[Place]:
    """They tile [0, 1], and hold all but the heavy atoms."""
    left, right = (pairwise(_half(root, light, side)) for side in (False, True))
    cells = [Place(a, b, q - p) for (a, p), (b, q) in left]
    cells += reversed([Place(1 - b, 1 - a, q - p) for (a, p), (b, q) in right])
    if light or root.parts.singular or not root.parts.pieces:
        return cells
    # Rounding a break to a float spills mass over it. Where there should be none, that would decide the mean.
    lows = [fraction(piece.low) for piece in root.parts.pieces]
    empty = [piece.formula == 0 for piece in root.parts.pieces]
    return [x._replace(mass=0.0) if empty[bisect_right(lows, x.low) - 1] else x for x in cells]


def _around(atom: sympy.Expr, width: fmpq) -> tuple[fmpq, fmpq]:
    """A cell that holds an atom. A cut on an atom leaves it on the left, so the cell may end there."""
    x = fraction(atom)
    high = max(x if atom.is_Rational else (x / width).ceil() * width, width)
    return high - width, high


@dataclass(frozen=True, eq=False)
class Sketch:
    """A CDF that is linear between a few knots, in fractions, so that it can hold a very thin cell."""

    knots: list[fmpq]
    values: list[fmpq]

    @classmethod
    def of(cls, root: Law, atom_width: fmpq) -> "Sketch":
        """Each heavy atom becomes a thin cell. Where cells overlap, their densities add up."""
        weights = root.parts.atoms
        atoms = sorted(weights, key=lambda x: -real(weights[x]))
        places = _cells(root, atoms[_CELLS:])
        places += [Place(*_around(x, atom_width), real(weights[x])) for x in atoms[:_CELLS]]
        jumps: dict[fmpq, fmpq] = defaultdict(fmpq)
        for low, high, mass in places:
            density = dyadic(max(mass, 0)) / (high - low)
            jumps[low] += density
            jumps[high] -= density
        knots = sorted(jumps)
        densities = accumulate(jumps[x] for x in knots[:-1])
        masses = (g * (b - a) for g, (a, b) in zip(densities, pairwise(knots), strict=True))
        return cls(knots, [*accumulate((dyadic(real(x)) for x in masses), initial=START)])

    def __call__(self, x: fmpq) -> fmpq:
        i = min(bisect_right(self.knots, x), len(self.knots) - 1)
        (a, b), (p, q) = self.knots[i - 1 : i + 1], self.values[i - 1 : i + 1]
        return p + (q - p) * (x - a) / (b - a)

    def place(self, low: fmpq, high: fmpq) -> Place:
        return Place(low, high, real(self(high) - self(low)))

    def median(self, place: Place) -> fmpq:
        """Of the root, given that it lies in a place that has mass."""
        return Sketch(self.values, self.knots)((self(place.low) + self(place.high)) / 2)

    def brackets(self, cuts: Sequence[fmpq]) -> list[Place]:
        """Those that have mass after these cuts."""
        brackets = [(START, END, START, self.values[-1])]  # The two ends, and the CDF at each.
        for cut in cuts:
            pieces = []
            for low, high, below, up_to in brackets:
                x = low + cut * (high - low)
                value = self(x)
                pieces += [(low, x, below, value), (x, high, value, up_to)]
            brackets = [piece for piece in pieces if piece[2] < piece[3]]
        return [Place(low, high, real(up_to - below)) for low, high, below, up_to in brackets]

    def bumps(self, level: int, most: int) -> list[Place]:
        """The heaviest stretches on which the density is above a level."""
        knots, values = self.knots, self.values

        def dense(i: int) -> bool:
            return bool(values[i + 1] - values[i] > level * (knots[i + 1] - knots[i]))

        runs = [list(cells) for above, cells in groupby(range(len(knots) - 1), dense) if above]
        places = (self.place(knots[run[0]], knots[run[-1] + 1]) for run in runs)
        return heapq.nlargest(most, (x for x in places if x.mass > NOISE), key=lambda x: x.mass)
