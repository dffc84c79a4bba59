"""Long arrays, worked on a band at a time. What lies between input and output then stays in cache."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

BAND = 2**14
"""Entries. Twice or half as many take as long."""
SHORT: Any = np.int32
"""For indices that are kept. No step that fits in memory has 2^31 boxes."""


def bands(rows: int, width: float = 1) -> list[slice]:
    """Of rows with ``width`` entries each. There is always one."""
    height = max(int(BAND / max(width, 1)), 1)
    return [slice(start, start + height) for start in range(0, max(rows, 1), height)]


def in_bands(of: Callable[[slice], Sequence[Any]], rows: int, width: float = 1) -> Sequence[Any]:
    """The arrays that ``of`` would give for all rows at once."""
    first, *others = bands(rows, width)
    found = of(first)
    if not others:
        return found
    wholes = [np.empty((rows, *x.shape[1:]), x.dtype) for x in found]
    for band in (first, *others):
        for whole, part in zip(wholes, found if band is first else of(band), strict=True):
            whole[band] = part
    return wholes
