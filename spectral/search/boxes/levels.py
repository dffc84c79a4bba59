"""The ladder of sizes for boxes, and the one rule for their error."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from spectral.arithmetic.approximation import Approximation, irregular_gap
from spectral.arithmetic.estimate import Estimate
from spectral.cuts.single import SingleCut
from spectral.cuts.steps import CutSequence
from spectral.errors import Unable
from spectral.laws.roots import Root, Roots
from spectral.search.boxes import several
from spectral.search.boxes.laws import SLICES, SLICING, unsliced

_MOST_HELD = 7 * 10**6
"""Boxes that one step holds at a time. They take 360 MB."""
_TOO_LONG = "the runs are too long to be followed on boxes; use a larger tolerance, or fewer steps"
_COARSEST = 2
"""The first three sizes converge least regularly, and can miss by 1.4 times what they show."""
_SLOWER = 3
"""Under several cuts a gap counts so often. The boxes of each cut grow only as the root of the size."""


class Load(NamedTuple):
    """What a run at one size took."""

    work: float = 0.0
    """As a share of the limits."""
    held: float = 1.0
    """The most boxes at a time."""

    def plus(self, other: "Load") -> "Load":
        return Load(self.work + other.work, max(self.held, other.held))

    def require(self) -> None:
        """A run that was expected within the limits is given up at twice as much."""
        if self.work > 2:
            raise Unable(_TOO_LONG)


class Sized(Protocol):
    @property
    def load(self) -> Load: ...
    @property
    def exact(self) -> bool:
        """Whether nothing was gathered, so that only rounding is lost."""


R = TypeVar("R", bound=Sized)


def threes(run_at: Callable[[int], R], sizes: Sequence[int]) -> Iterator[list[R]]:
    """Ever finer threes of runs, for as long as the next is within the limits if it grows as the last did."""
    runs = list[R]()
    for size in sizes:
        if len(runs) > 1:
            work, held = (last**2 / before for before, last in zip(*(x.load for x in runs[-2:]), strict=True))
            if work > 1 or (held > _MOST_HELD and len(runs) > 2):
                break
        try:
            runs.append(run_at(size))
        except Unable:
            if len(runs) < 3:
                raise
            break
        if runs[-1].exact:
            yield runs[-1:] * 3
            return
        if len(runs) > 2:
            yield runs[-3:]
    if len(runs) < 3:
        raise Unable(_TOO_LONG)


def detail(cuts: CutSequence, root: Root) -> float:
    """What the laws lose by being even within each slice, relative to a result. A singular one loses more."""
    laws = [cut.law for cut in cuts.distinct if isinstance(cut, SingleCut)]
    laws += [] if isinstance(root, Roots) else [root]
    return SLICING + sum(1 / SLICES + 2 * unsliced(x).max(initial=0) for x in laws if x.parts.singular)


def estimate(
    cuts: CutSequence, values: Sequence[Any], by_chance: float = 0, first: bool = False, **unseen: float
) -> Estimate:
    """From the values at three sizes, which may be the ``first`` three.

    The error is their spread, or the one that they should have had if they agree ``by_chance``, and then
    each of the terms that the finest run reports as ``unseen`` by all three.
    """
    gap = max(float(irregular_gap(values)), by_chance) * (_COARSEST if first else 1)
    gap *= _SLOWER if any(map(several.is_taken, cuts.distinct)) else 1
    if not np.isfinite(gap + sum(unseen.values())):
        raise Unable("the result is too large for boxes")
    return Approximation(values[-1], values[-1] + gap, tables=sum(unseen.values())).estimate()
