"""The limit of a sequence that the numeric solver produces at two resolutions."""

import math
from collections.abc import Callable

from spectral.arithmetic.estimate import Estimate
from spectral.progress import track

_CHECKPOINTS = (4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
_GOOD = 2e-11


def limit(term: Callable[[int], tuple[float, float]], start: int = 0) -> Estimate:
    """``term(n)`` gives the fine and the coarse value. The sequence must converge geometrically.

    At each checkpoint the last quarter of the terms is compared with the quarter before it, which
    gives the size of the remaining tail. Rounding errors can grow with n, so the best checkpoint wins.
    """
    fine: list[float] = []
    best, gap = (0.0, math.inf), 0.0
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
        best = min(best, (value, gap + tail), key=lambda pair: pair[1])
        if n >= 8 and (best[1] <= _GOOD * abs(best[0]) or gap > best[1] or best[1] < 1e-15):
            break
    return Estimate(best[0], min(best[1], 1e300))
