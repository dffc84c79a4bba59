"""The limit of a sequence that the numeric solver produces at two resolutions."""

import math
from collections.abc import Callable, Sequence

from numpy.polynomial import polynomial

from spectral.arithmetic.estimate import Estimate
from spectral.calculus.mesh import Array
from spectral.progress import track

_CHECKPOINTS = (4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
_GOOD = 2e-11
_SLOW = 0.5
"""A term that fades faster than this is simply waited out."""


def limit(term: Callable[[int], tuple[float, float]], start: int = 0) -> Estimate:
    """``term(n)`` gives the fine and the coarse value. The sequence must converge geometrically.

    At each checkpoint the last quarter of the terms is compared with the quarter before it, which
    gives the size of the remaining tail. Rounding errors can grow with n, so the best checkpoint wins.
    """
    fine: list[float] = []
    best, stalled = (0.0, math.inf), 0
    for n in track(range(_CHECKPOINTS[-1] + 1), "the limit", _CHECKPOINTS[-1] + 1):
        value, check = term(start + n)
        fine.append(value)
        if n not in _CHECKPOINTS or not all(map(math.isfinite, [check, *fine[n // 2 :]])):
            continue
        early, late = (
            max(window) - min(window) for window in (fine[n // 2 : 3 * n // 4 + 1], fine[3 * n // 4 :])
        )
        gap = 2 * abs(value - check) + 1e-13 * abs(value)
        tail = late * (max(2, 4 * late / (early - late)) if late < 0.95 * early else 100)
        stalled = stalled + 1 if gap + tail > best[1] / 2 and best[1] < 1e-5 * abs(best[0]) else 0
        best = min(best, (value, gap + tail), key=lambda pair: pair[1])
        if n >= 8 and (best[1] <= _GOOD * abs(best[0]) or gap > best[1] or best[1] < 1e-15 or stalled > 2):
            break
    return Estimate(best[0], min(best[1], 1e300))


def extractor(power: int, ratios: Sequence[float]) -> list[float]:
    """Weights on consecutive terms that give C from C·n^power + lower powers of n + Σ c·ratio^n.

    Ratios are removed from the slowest on, for as long as that does not magnify errors too much.
    """
    weights: Array = polynomial.polypow([-1.0, 1.0], power) / math.factorial(power)
    for ratio in sorted({r for r in ratios if _SLOW < r < 1}, reverse=True)[:6]:
        better = polynomial.polymul(weights, [-ratio, 1]) / (1 - ratio)
        if abs(better).sum() < (1e4 if len(weights) > power + 1 else 1e9):
            weights = better
    return weights.tolist()
