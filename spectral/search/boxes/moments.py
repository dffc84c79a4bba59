"""Moments of the lengths and of their total on boxes. Each question gives ever finer results.

For the total, the root's boxes take the first steps, which see what is sharp, and ``Ahead`` gives the rest.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from spectral.arithmetic.approximation import ROUNDING, wide
from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.numbers import real
from spectral.cuts.steps import CutSequence
from spectral.errors import Unable
from spectral.laws.law import Law
from spectral.orbits.legs import Leg, unrolled
from spectral.search.boxes import levels
from spectral.search.boxes.ahead import Ahead
from spectral.search.boxes.levels import Load
from spectral.search.boxes.pieces import require_pieces
from spectral.search.boxes.weighted import Weighted
from spectral.search.matrix.states import uniform_total
from spectral.search.totals import Sums

SIZES = [128 * 2**level for level in range(6)]
"""Cells for the root, and nodes for the rest of a run."""
_LEAST_SIZE = 32
_MOST_CYCLES, _CRAWL = 60, 0.02
"""Boxes take no more, and stop at a cycle that shrinks log L by less. The solve then has all the weight."""
_LEFT = 1e-5
"""Nor do they go on once a cycle adds less than this share, unless they are still exact."""
_LONG, _REGULAR = 20, (1.7, 5)
"""From this total length on, gaps halve while steps are shorter than the nodes are apart, or fall by 4."""
_UNCORRECTED = 0.5
"""The share of a correction that stays in doubt, however well two of them agree."""
_BY_CHANCE = 0.015
"""Relative, times the size. Three sizes that agree more closely may do so by chance."""


class _Run(NamedTuple):
    value: Any
    blurred: Any
    """The part of it that did not come from exact points."""
    size: int
    load: Load
    miss: float = 0.0
    """What the rest of the run is off by, as a uniform root shows it."""
    ahead: float = 0.0
    """The share of the blurred part that came from that rest."""

    @property
    def exact(self) -> bool:
        return not self.blurred


def _corrected(runs: Sequence[_Run]) -> list[float] | None:
    """Along the line through each two sizes, to where a uniform root's moment is not missed.

    None unless values and misses both fall regularly, as they do under cuts that crawl.
    """
    values, misses = np.array([(x.value, x.miss) for x in runs], float).T
    with np.errstate(all="ignore"):
        regular = all(_REGULAR[0] < np.divide(*np.diff(x)) < _REGULAR[1] for x in (values, misses))
    return (values[1:] - misses[1:] * np.diff(values) / np.diff(misses)).tolist() if regular else None


def _estimate(cuts: CutSequence, root: Law, runs: Sequence[_Run], power: float, steps: float) -> Estimate:
    fine, unit = runs[-1], runs[-1].value
    values, blurred = [float(x.value / unit) for x in runs], power * float(fine.blurred / unit)
    ahead = float(abs(fine.miss / unit))
    if steps > _MOST_CYCLES + _LONG and (corrected := _corrected(runs)):
        values = [corrected[0] / unit, *(x / unit for x in corrected)]
        ahead = _UNCORRECTED * abs(values[-1] - 1)
    by_chance, detail = blurred * _BY_CHANCE / fine.size, blurred * levels.detail(cuts, root)
    relative = levels.estimate(cuts, values, by_chance, runs[0].size == SIZES[0], detail=detail, ahead=ahead)
    return relative * Estimate(unit, unit * ROUNDING * power * steps)


def length_moment(cuts: CutSequence, root: Law, legs: Sequence[Leg]) -> Iterator[Estimate]:
    """E[Π ℓ_n^weight] over these legs."""
    if any(leg.symbolic or real(leg.weight) < 0 for leg in legs):
        raise Unable("boxes need numbers for the steps, and no negative power")
    require_pieces(cuts.distinct, root)
    steps = [(cut, real(weight)) for cut, weight in unrolled(legs)]

    def run_at(size: int) -> _Run:
        state = Weighted.of(root, size)
        for cut, power in steps:
            state = state.step(cut, power, size)
        value = wide(math.e) ** state.scale
        return _Run(value, 0 if state.exact else value, size, state.load)

    power = max(1, *(weight for _, weight in steps))
    for runs in levels.threes(run_at, SIZES):
        yield _estimate(cuts, root, runs, power, len(steps))


def _total_at(cuts: CutSequence, root: Law, order: int, uniform: float, size: int) -> _Run:
    """A cycle's size goes as the cube root of its share of the sum, which costs least for a given error."""

    def sums(cells: int) -> Sums[Weighted]:
        return Sums(order, Weighted.mix, lambda z, cut, j: z.step(cut, float(j), cells), lambda z: z.mass)

    states, gain = sums(size).advance({order: Weighted.of(root, size)}, cuts.lead)
    share, exactly = 1.0, 0.0
    for cycle in range(_MOST_CYCLES):
        before, exact = states[order].scale, all(z.exact for z in states.values())
        states, more = sums(max(round(size * share ** (1 / 3)), _LEAST_SIZE)).advance(states, cuts.cycle)
        gain, exact = gain + more, exact and all(z.exact for z in states.values())
        exactly = gain if exact else exactly
        crawling = cycle > 0 and states[order].scale > before - order * _CRAWL
        if (share := more / gain) < (ROUNDING if exact else _LEFT) or crawling:
            break
    ahead = Ahead(cuts.without(len(cuts.lead)), order, size)
    rest = sum(math.comb(order, j) * z.mass * (z.shares @ ahead.at(j, z.boxes)) for j, z in states.items())
    load = Load(order * states[order].load.work, states[1].load.held).plus(ahead.load)
    blurred = max(gain - exactly + rest, ROUNDING)
    return _Run(gain + rest, blurred, size, load, blurred * (ahead.mean(order) / uniform - 1), rest / blurred)


def total_moment(cuts: CutSequence, root: Law, order: int) -> Iterator[Estimate]:
    """E[T^order]. The solve magnifies rounding by about E[T]."""
    require_pieces(cuts.distinct, root)
    uniform = uniform_total(cuts.without(len(cuts.lead)), order)
    for runs in levels.threes(lambda size: _total_at(cuts, root, order, uniform[order], size), SIZES):
        yield _estimate(cuts, root, runs, order, _MOST_CYCLES + uniform[1])


def total_variance(cuts: CutSequence, root: Law) -> Iterator[Estimate]:
    """Under narrow cuts it is far below the errors of the moments, which cancel at each size."""
    require_pieces(cuts.distinct, root)
    uniform = uniform_total(cuts.without(len(cuts.lead)), 2)

    def run_at(size: int) -> _Run:
        mean, square = (_total_at(cuts, root, order, uniform[order], size) for order in (1, 2))
        miss = abs(square.miss) * square.ahead + 2 * mean.value * abs(mean.miss) * mean.ahead
        return _Run(square.value - mean.value**2, square.blurred, size, square.load, miss)

    for runs in levels.threes(run_at, SIZES):
        fine, values = runs[-1], [float(x.value) for x in runs]
        detail = abs(fine.value) * levels.detail(cuts, root) + ROUNDING * uniform[2] * _MOST_CYCLES
        by_chance, first = abs(fine.value) * _BY_CHANCE / fine.size, runs[0].size == SIZES[0]
        yield levels.estimate(cuts, values, by_chance, first, detail=detail, ahead=fine.miss)
