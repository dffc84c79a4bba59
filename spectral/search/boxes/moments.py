"""Moments of the total length on boxes, where tables are too wide.

The root's boxes take the first steps, which see what is sharp. ``Ahead`` gives the rest of the run.
"""

import math
from collections.abc import Sequence
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from spectral.arithmetic.approximation import Approximation, irregular_gap
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.calculus import peaks
from spectral.cuts.cut import Cut
from spectral.cuts.single import SingleCut
from spectral.cuts.steps import CutSequence
from spectral.laws.law import Law
from spectral.orbits.orbit import Unable
from spectral.search.boxes import several
from spectral.search.boxes.ahead import Ahead
from spectral.search.boxes.balance import differing
from spectral.search.boxes.laws import SLICES, SLICING, unsliced
from spectral.search.boxes.pieces import takes
from spectral.search.boxes.weighted import Weighted
from spectral.search.totals import Sums
from spectral.shared import budget
from spectral.shared.cache import memo

_FIRST_SIZE, _ENTRY_BYTES = 128, 8
_GROWTH = 4
"""Of the work and the memory, from one size to the next."""
_LEAST_SIZE = 32
_MOST_ORDER = 8
"""E[T^j] is then still a float, however slowly the bracket shrinks."""
_MOST_CYCLES, _CRAWL = 40, 0.02
"""Boxes take no more, and stop at a cycle that shrinks log L by less. The solve then has all the weight."""
_BROAD = 0.7
"""The chance that two cuts differ, above which a cut without peaks is broad."""
_LONG = 20
"""From this total length on, the solve needs twice as many nodes as the boxes need cells."""
_LEFT = 1e-5
"""Nor do they go on once a cycle adds less than this share."""
_GOAL = 3e-4
"""The relative error that is sought."""
_REGULAR = 1.7, 5
"""Gaps halve while steps are far shorter than the nodes are apart, and later fall by 4."""
_UNCORRECTED = 0.25
"""The share of a correction that stays in doubt, however well two of them agree."""
_BY_CHANCE = 0.03
"""Relative, times the size. Three sizes that agree more closely may do so by chance."""
_ROUNDING = 1e-14
"""Relative, for each unit of E[T]: that is how much a solve magnifies it."""


def _sums(order: int, size: int) -> Sums[Weighted]:
    return Sums(order, Weighted.mix, lambda z, cut, power: z.step(cut, float(power), size), lambda z: z.mass)


@memo
def _is_broad(cut: Cut) -> bool:
    """Whether it leaves nothing sharp in E[T^j | root]. The solve then blurs less than steps on boxes do."""
    if not isinstance(cut, SingleCut):
        return False
    parts = cut.law.parts
    return not (parts.atoms or parts.singular or peaks.spots(parts.pieces)) and differing(cut) > _BROAD


class _Parts(NamedTuple):
    gain: float
    """The share of the moment that boxes add up."""
    rest: float
    ahead: Ahead
    memory: float


def _at_size(cuts: CutSequence, root: Law, order: int, size: int, most: int) -> _Parts:
    """The boxes have at ``most`` so many cells.

    A cycle's size goes as the cube root of its share of the sum, which costs least for a given error.
    """
    states, gain = _sums(order, most).advance({order: Weighted.of(root, size)}, cuts.lead)
    share = 1.0
    for cycle in range(1 if all(map(_is_broad, cuts.cycle)) else _MOST_CYCLES):
        before = states[order].scale
        states, more = _sums(order, max(round(most * share ** (1 / 3)), _LEAST_SIZE)).advance(
            states, cuts.cycle
        )
        gain += more
        crawling = cycle > 0 and states[order].scale > before - order * _CRAWL
        if (share := more / gain) < _LEFT or crawling:
            break
    ahead = Ahead(cuts.cycle, order, size)
    rest = (math.comb(order, j) * z.mass * (z.shares @ ahead.at(j, z.boxes)) for j, z in states.items())
    matrices = _ENTRY_BYTES * size**2 * (cuts.period + 3)  # A solve makes three more.
    return _Parts(gain, sum(rest), ahead, max(matrices, *(z.memory for z in states.values())))


def _regular(values: Sequence[float]) -> bool:
    """Whether the last three gaps fall regularly, as they do under cuts that crawl."""
    ratios = [older / newer for older, newer in pairwise(np.diff(values[-4:])) if newer]
    return len(ratios) == 2 and all(_REGULAR[0] < x < _REGULAR[1] for x in ratios)


def _corrected(values: Sequence[float], misses: Sequence[float]) -> float:
    """Along the line through the last two sizes, to where a uniform root's moment is not missed."""
    return values[-1] - misses[-1] * (values[-1] - values[-2]) / (misses[-1] - misses[-2])


def _detail(cuts: CutSequence, root: Law) -> float:
    """What singular laws have within their slices."""
    laws = root, *(cut.law for cut in cuts.distinct if isinstance(cut, SingleCut))
    return sum(1 / SLICES + unsliced(law).max(initial=0) for law in laws if law.parts.singular)


def _held_exactly(cuts: CutSequence) -> bool:
    return all(cut.atomic and len(cut.cut_atoms) <= _LEAST_SIZE for cut in cuts.distinct)


def takes_order(cuts: CutSequence, root: Law, order: int) -> bool:
    return order <= _MOST_ORDER and takes(cuts.distinct, root)


def total_moment(cuts: CutSequence, root: Law, order: int, uniform: Scalar, goal: float = _GOAL) -> Estimate:
    """``uniform`` is the moment for a uniform root under the cycle. It shows what all sizes miss alike."""
    if not takes_order(cuts, root, order):
        raise Unable("boxes do not take these laws")
    detail, long = order * _detail(cuts, root), float(uniform) > _LONG**order
    values, misses = list[float](), list[float]()

    work, memory, exact = 0.0, 0.0, _held_exactly(cuts)
    slower = several.SLOWER if any(map(several.is_taken, cuts.distinct)) else 1
    for size in (_FIRST_SIZE << level for level in count()):
        affordable = budget.affords(_GROWTH * work, budget.CALL / 2) and budget.holds(_GROWTH * memory)
        if len(values) >= 3 and not affordable:
            break
        before = budget.spent()
        gain, rest, ahead, memory = _at_size(cuts, root, order, size, size // 2 if long else size)
        work = budget.spent() - before
        values.append(value := gain + rest)
        # Boxes hold fixed pieces exactly, so under those a miss tells of the rest alone.
        misses.append((ahead.mean(order) / float(uniform) - 1) * (rest / value if exact else 1))
        if len(values) < 3:
            continue
        gap, miss = slower * irregular_gap(values), misses[-1]
        if long and _regular(values) and _regular(misses):
            value, miss = _corrected(values, misses), 0
            gap = max(
                abs(value - _corrected(values[:-1], misses[:-1])), _UNCORRECTED * abs(value - values[-1])
            )
        result = Approximation(
            value,
            value + gap,
            rounding=_ROUNDING * abs(value) * ahead.mean(1),
            tables=abs(value) * (order * (SLICING + _BY_CHANCE / size) + detail + abs(miss)),
        )
        if result.error <= goal * value:
            break
    return result.estimate()
