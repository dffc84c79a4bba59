"""The limit of a sequence that the numeric solver produces at two resolutions."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from numpy.polynomial import polynomial

from spectral.arithmetic.approximation import Approximation
from spectral.arithmetic.estimate import Estimate
from spectral.errors import SpectralError
from spectral.symbols import Array

QUICK = 1 / 3
"""The share of the limit on work for which a result that has its usual digits is still refined."""
_FIRST_CHECKPOINT, _MOST_TERMS = 4, 1500
_GOOD = 2e-11
"""The relative error at which the solver's own noise takes over."""
_NOISE = 1e-13
"""Relative, in each term."""
_ZERO = 1e-15
"""Terms are of order 1, so a limit of 0 is not known better than this."""
_SLOW = 0.5
"""A term that fades faster than this is simply waited out."""
_MOST_REMOVED = 6  # Each ratio that is removed takes one more term, and magnifies errors.
_FIRST_GAIN, _LATER_GAIN = 1e9, 1e4
"""How much removing the slowest ratio, and then the others, may magnify the terms' errors."""
_NO_TREND = 100
"""The tail is taken as this many times the last change when the changes are not yet shrinking."""
_NEARLY_DONE = 1e-5
"""Once the relative error is below this, three checkpoints that fail to halve it end the search."""
_SHRINKING = 0.95
"""Changes that fall by less than this show no trend to extrapolate."""
_FEWEST_TERMS = 8
"""Before this, a quarter of the terms holds a single change."""

Combination = Callable[[int, list[float]], tuple[float, float]]
"""From n and weights, the fine and the coarse value for Σ weights[j] · (term n + j)."""


class Rivals(NamedTuple):
    """What a sequence holds besides its limit, as ratios from one term to the next."""

    known: Sequence[float] = ()
    """Each is the exact ratio of a part that may be present. One above 1 grows."""
    unknown: float = 0.0
    """A bound for the ratios of all other parts."""


def _extractor(power: int, rivals: Rivals) -> tuple[list[float], float]:
    """Weights on consecutive terms that give C from C·n^power + lower powers of n + Σ c·ratio^n.

    With the shift S, (S - 1)^power / power! leaves C, and (S - ratio)/(1 - ratio) removes a ratio. The
    slowest go first, while errors are not magnified too much. The second result is the largest one left.
    """
    weights: Array = polynomial.polypow([-1.0, 1.0], power) / math.factorial(power)
    left, removed = rivals.unknown, 0
    for ratio in sorted(set(rivals.known), reverse=True):
        better = polynomial.polymul(weights, [-ratio, 1])
        gain = _LATER_GAIN if removed else _FIRST_GAIN
        if ratio > 1:
            weights = better / (1 - ratio)
        elif ratio > _SLOW and removed < _MOST_REMOVED and abs(better).sum() < gain * (1 - ratio):
            weights = better / (1 - ratio)
            removed += 1
        else:
            left = max(left, ratio)
    return weights.tolist(), left


def tail(terms: Sequence[float], ratio: float) -> float:
    """How far the terms may still move, from their range in the last two quarters.

    Ranges that shrink by q a quarter add up to late · q/(1 - q). Here q is late/early, with a margin of 4,
    or what ``ratio`` says, with a margin of 2, whichever gives more.
    """
    n = len(terms) - 1
    early, late = (max(x) - min(x) for x in (terms[n // 2 : 3 * n // 4 + 1], terms[3 * n // 4 :]))
    seen = max(2, 4 * late / (early - late)) if late < _SHRINKING * early else _NO_TREND
    shrink = min(ratio, 1 - _NOISE) ** (n // 4)
    return max(late * seen, 2 * max(late, early * shrink) * shrink / (1 - shrink))


def _is_checkpoint(n: int) -> bool:
    """4, 8, 12, 16, 24, 32, 48, …, which are spaced by ratio."""
    return n > 0 and n % _FIRST_CHECKPOINT == 0 and n // (n & -n) in (1, 3)


def limit(
    term: Combination,
    rivals: Rivals,
    work: Callable[[int], float],
    enough: float,
    power: int = 0,
    most: float = 1,
) -> Estimate:
    """The limit of term(n)/n^power. Rounding errors can grow with n, so the best checkpoint wins.

    ``work(n)`` is that of the terms up to n, as a share of the limit. They go on up to ``QUICK`` if the
    relative error is ``enough``, and otherwise up to ``most``. The first checkpoint is always reached.
    """
    weights, ratio = _extractor(power, rivals)
    terms: list[float] = []
    best, stalled = Approximation(0.0, 0.0, cut_off=math.inf), 0
    for n in itertools.count():
        fine, coarse = term(1 + n, weights)
        terms.append(fine)
        share = QUICK if best.error <= enough * abs(best.fine) else most
        last = n >= _FIRST_CHECKPOINT and max(work(n + len(weights)), n / _MOST_TERMS) > share
        if not (last or _is_checkpoint(n)):
            continue
        if not all(map(math.isfinite, [coarse, *terms[n // 2 :]])):
            if last:
                break
            continue
        now = Approximation(fine, coarse, rounding=_NOISE * abs(fine), cut_off=tail(terms, ratio))
        stalled = stalled + 1 if best.error < min(2 * now.error, _NEARLY_DONE * abs(best.fine)) else 0
        best = min(best, now, key=lambda x: x.error)
        drowned = 2 * now.gap > best.error  # The two resolutions have drifted apart.
        done = best.error <= max(_GOOD * abs(best.fine), _ZERO) or drowned or stalled > 2
        if last or (done and n >= _FEWEST_TERMS):
            break
    if math.isinf(best.error):
        raise SpectralError("the limit is beyond the numeric solver's reach")
    return best.estimate()
