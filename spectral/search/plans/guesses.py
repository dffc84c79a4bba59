"""The cuts that a person would try, in fractions. Midpoints follow them.

A cut at the edge of a likely place brings that place to an end of its bracket, where it stays. One more cut
near that end then closes a short bracket around it, and around every other place that was brought there.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import sympy
from flint import fmpq

from spectral.arithmetic.numbers import fraction, rational, real
from spectral.laws.law import Law
from spectral.search.plans.brackets import Starts
from spectral.search.plans.sketch import END, START, Place, Sketch

Cuts = tuple[fmpq, ...]

_MOST_CUTS = 9
"""Enough to catch 8 places. Each cut can double the brackets whose mass must be confirmed."""
_MOST_PLACES = 16
"""Cuts are tried at the heaviest that can be caught. The others count where they happen to fall."""
_MOST_MEDIANS = 4
"""Later ones suit one bracket among too many."""
_LEVELS = (1, 10, 10**3, 10**6, 10**20)
"""Densities above which a stretch is a bump, so that one bump may stand on another. The last leaves atoms."""
_ATOM_WIDTH = fmpq(1, 10**30)
"""Relative to the tolerance, if any. One cut then closes on atoms in brackets of very different lengths."""
_MARGIN = fmpq(1, 10**7)
"""Relative: how far a bracket stays below the length that just fails."""
_SLACK = _MARGIN / 10
"""Relative to a place's width: how far rounding may move a cut. Both edges stay within the margin."""
_FOLLOWED, _KEPT = 6, 4
"""At each number of cuts: the tries that promise most, and those that are best as they stand."""
_CONFIRMED = 2
"""The second stands in if the value of the first is refused, or the sketch misjudged it."""
_DIGITS = 6
"""Costs that agree to this many digits are equal, and the simpler cuts win."""


@dataclass(frozen=True)
class _Goal:
    """A cost is E[L_steps], or with a tolerance -P(N ≤ steps)."""

    steps: int
    tol: fmpq | None

    def limit(self, count: int) -> fmpq:
        """2^(steps - count)·tol: after ``count`` cuts, midpoints bring any shorter bracket below tol."""
        assert self.tol is not None
        return self.tol * fmpq(2) ** (self.steps - count)

    def longest(self, count: int) -> fmpq:
        """A length just under the limit."""
        return min(self.limit(count), END) * (1 - _MARGIN)

    def cost(self, brackets: list[tuple[fmpq, float]], count: int) -> float:
        """Of lengths and their masses, after ``count`` cuts."""
        if self.tol is None:
            return sum(real(length) * mass for length, mass in brackets) / 2 ** (self.steps - count)
        limit = self.limit(count)
        return -sum(mass for length, mass in brackets if length < limit)

    def hope(self, brackets: list[tuple[fmpq, float]], count: int) -> float:
        """As ``cost``, but a bracket that is too long may be shortened, and keep its share of the mass."""
        if self.tol is None:
            return self.cost(brackets, count)
        limit = self.limit(count)
        return -sum(mass * real(limit / max(length, limit)) for length, mass in brackets)


def _rounded(cut: fmpq, slack: fmpq, up: bool) -> fmpq:
    """A decimal within ``slack`` on one side of a cut, unless the cut is the shorter fraction."""
    scale = 10 ** math.ceil(math.log10(int(slack.q)) - math.log10(int(slack.p)))
    if cut.q <= scale:
        return cut
    return fmpq((cut * scale).ceil() if up else (cut * scale).floor(), scale)


def _order(cuts: Cuts, *costs: float) -> tuple[float, ...]:
    """By each cost in turn, and then the simpler cuts first."""
    return *(float(f"{cost:.{_DIGITS}g}") for cost in costs), len(cuts), sum(x.height_bits() for x in cuts)


class _Held(NamedTuple):
    """A place in its bracket, which reaches from 0 to ``length``."""

    low: fmpq
    high: fmpq
    mass: float
    length: fmpq

    def after(self, cut: fmpq) -> list["_Held"]:
        low, high, mass, length = self
        x = cut * length
        if high <= x:
            return [_Held(low, high, mass, x)]
        if x <= low:
            return [_Held(low - x, high - x, mass, length - x)]
        left, right = (mass * real(width / (high - low)) for width in (x - low, high - x))
        return [_Held(low, x, left, x), _Held(START, high - x, right, length - x)]

    def around(self) -> list[fmpq]:
        """Cuts just outside either edge."""
        slack = _SLACK * (self.high - self.low) / self.length
        return [
            _rounded(self.low / self.length, slack, False),
            _rounded(self.high / self.length, slack, True),
        ]

    def closing(self, width: fmpq) -> fmpq:
        """The cut that leaves this width at the nearer end."""
        share = _rounded(width / self.length, _SLACK * min(width / self.length, END), False)
        return share if self.low + self.high < self.length else 1 - share


class _Try(NamedTuple):
    """Some cuts, and where they leave the places."""

    cuts: Cuts
    places: list[_Held]

    def extended(self, goal: _Goal) -> Iterator["_Try"]:
        """With one more cut: the midpoint, an edge of a heavy place, or one that closes a bracket on it."""
        heaviest = heapq.nlargest(_MOST_CUTS - 1, self.places, key=lambda x: x.mass)
        cuts = {END / 2, *(cut for place in heaviest for cut in place.around())}
        if goal.tol is not None:
            width = goal.longest(len(self.cuts) + 1)
            cuts.update(place.closing(width) for place in heaviest)
        for cut in sorted(x for x in cuts if 0 < x < 1):
            yield _Try((*self.cuts, cut), [part for place in self.places for part in place.after(cut)])

    def cost(self, goal: _Goal) -> float:
        return goal.cost([(x.length, x.mass) for x in self.places], len(self.cuts))

    def promise(self, goal: _Goal) -> float:
        """The cost if one more cut could close a bracket from the same end around every place."""
        from_the_left = [(x.high, x.mass) for x in self.places]
        from_the_right = [(x.length - x.low, x.mass) for x in self.places]
        return min(goal.hope(brackets, len(self.cuts) + 1) for brackets in (from_the_left, from_the_right))


def _least(count: int, rated: list[tuple[_Try, float, float]]) -> list[_Try]:
    return [x for x, _, _ in heapq.nsmallest(count, rated, key=lambda row: _order(row[0].cuts, *row[1:]))]


def _catching(places: list[Place], goal: _Goal, most_cuts: int) -> Iterator[Cuts]:
    """The best few ways to catch these places with one cut, with two, and so on: a beam search."""
    beam = [_Try((), [_Held(*place, END) for place in places])]
    for _ in range(min(most_cuts, goal.steps)):
        tries = [longer for shorter in beam for longer in shorter.extended(goal)]
        rated = [(x, x.cost(goal), x.promise(goal)) for x in tries]
        best = _least(_KEPT, rated)
        promising = _least(_FOLLOWED, [(x, promise, cost) for x, cost, promise in rated])
        yield from (x.cuts for x in best)
        beam = list({x.cuts: x for x in [*promising, *best]}.values())


def _at_the_bumps(sketch: Sketch, goal: _Goal) -> Iterator[Cuts]:
    """Atoms are bumps too. None needs more than two cuts of its own."""
    for places in dict.fromkeys(tuple(sketch.bumps(level, _MOST_PLACES)) for level in _LEVELS):
        yield from _catching(list(places), goal, min(2 * len(places), _MOST_CUTS))


def _at_the_ends(goal: _Goal) -> list[Cuts]:
    """There, one cut makes a bracket that just meets the deadline."""
    width = _rounded(goal.longest(1), _SLACK * goal.longest(1), False)
    return [(width,), (1 - width,)]


def _with_medians(sketch: Sketch, goal: _Goal, cuts: Cuts) -> Iterator[Cuts]:
    """Ever more cuts, each at the root's median in the bracket that adds most to the mean length."""
    for _ in range(len(cuts), min(len(cuts) + _MOST_MEDIANS, _MOST_CUTS, goal.steps)):
        bracket = max(sketch.brackets(cuts), key=lambda x: real(x.high - x.low) * x.mass)
        cut = (sketch.median(bracket) - bracket.low) / (bracket.high - bracket.low)
        cuts = (*cuts, _rounded(cut, _SLACK * min(cut, 1 - cut), False))
        yield cuts


def guess(root: Law, steps: int, tol: sympy.Expr | None) -> tuple[Starts, Starts]:
    """All guesses, for the search to improve, and the few whose true value is worth its time. steps ≥ 1."""
    goal = _Goal(steps, None if tol is None else fraction(tol))
    sketch = Sketch.of(root, _ATOM_WIDTH * (goal.tol or 1))

    @cache
    def order(cuts: Cuts) -> tuple[float, ...]:
        return _order(cuts, goal.cost([(x.high - x.low, x.mass) for x in sketch.brackets(cuts)], len(cuts)))

    tried = [*_with_medians(sketch, goal, ()), *_at_the_bumps(sketch, goal)]
    ends = []
    if tol is None:
        tried += _with_medians(sketch, goal, min(tried, key=order))
    else:
        ends = _at_the_ends(goal)
        tried += ends
    ranked = sorted(dict.fromkeys(tried), key=order)
    # The ends always stand, since the sketch cannot weigh a singular end below the noise of its masses.
    candidates = dict.fromkeys([*ranked[:_CONFIRMED], *ends])
    return [[*map(rational, x)] for x in ranked], [[*map(rational, x)] for x in candidates]
