"""How to share the boxes among the cut, the length and the root, from four small runs.

A broad cut needs about as many boxes as the root has cells, and a narrow one far fewer. Lengths need many
cells only if a lump of them lies across the tolerance.
"""

import math
from dataclasses import replace

import numpy as np

from spectral.cuts.cut import Cut
from spectral.search.boxes.pieces import has_pieces, pieces_of
from spectral.search.boxes.run import DONE, Run, Search, chances_of

_CUT_SHARE, _LENGTH_SHARE = 0.6, 2.0
"""Of the first run. Each of the others has four times as many of one kind."""
_MOST_CUT_SHARE, _MOST_LENGTH_SHARE = 2.0, 6.0
_TRIALS, _THIRD_LEVEL = 10, 30
"""What the four runs cost, and the most that the third level does, in first levels. An error needs three."""
_PROBES, _APART = 48, 0.01
"""The boxes with which a cut's breadth is judged, and the distance from which two cuts differ."""
_ORDER = 4 / 3
"""Errors fall about as this power of each number."""


def differing(cut: Cut) -> float:
    """The chance that two draws of the cut differ."""
    return 1 - pieces_of(cut, 0.0, _PROBES).agreement(_APART)


def breadth(search: Search) -> float:
    """For the broadest cut. Only boxes that double at each level show a broad cut's error."""
    return max(map(differing, filter(has_pieces, search.cuts.distinct)), default=0)


def _shares(search: Search, runs: list[Run]) -> tuple[float, float]:
    first, *finer = chances_of(runs)
    cut, length, root = (float(np.linalg.norm(x - first)) + DONE for x in finer)
    # Other boxes for the cut also stir the root's cells, which moves the result as much as finer cells do.
    cut = math.sqrt(max(cut**2 - root**2, 0))
    return (
        min(_CUT_SHARE * max((2 * cut / root) ** (1 / _ORDER), breadth(search)), _MOST_CUT_SHARE),
        min(_LENGTH_SHARE * (length / root) ** (1 / _ORDER), _MOST_LENGTH_SHARE),
    )


def balanced(search: Search, size: int, steps: int) -> Search:
    """With the shares for which the three errors are about equal."""
    shapes = (
        (size, _CUT_SHARE, _LENGTH_SHARE),
        (size, 4 * _CUT_SHARE, _LENGTH_SHARE),
        (size, _CUT_SHARE, 4 * _LENGTH_SHARE),
        (4 * size, _CUT_SHARE / 4, _LENGTH_SHARE / 4),
    )
    runs = []
    for cells, cut, length in shapes:
        run = replace(search, cut_share=cut, length_share=length).run(cells, steps)
        if run.exact:
            return search
        runs.append(run)
        if _TRIALS * runs[0].load.work > 1:  # They would leave nothing for the levels.
            break
    cut_share, length_share = _shares(search, runs) if len(runs) > 1 else (_CUT_SHARE, _LENGTH_SHARE)
    work = runs[0].load.work * cut_share / _CUT_SHARE * length_share / _LENGTH_SHARE
    excess = math.sqrt(max(work * _THIRD_LEVEL, 1))
    return replace(search, cut_share=cut_share / excess, length_share=length_share / excess)
