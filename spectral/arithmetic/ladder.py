"""How far a result in floats is refined, and when the next method is tried.

A method has a fixed ladder of sizes, and gives a result for each in turn. So what a call returns depends on
its arguments alone.
"""

import math
from collections.abc import Callable, Iterable
from copy import copy
from typing import NamedTuple

from spectral.arithmetic.approximation import better
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.errors import SpectralError, Unable

Test = Callable[[Estimate], bool]

_WORTHWHILE = 2
"""A size takes about three times as long as the one before. It should at least halve the error."""


class Goal(NamedTuple):
    """What is asked of a result."""

    met: Test
    """No larger size is tried."""
    usable: Test
    """No other method is tried, and larger sizes only while they are worthwhile."""

    @classmethod
    def relative(cls, met: float, usable: float) -> "Goal":
        return cls(lambda x: x.error <= met * abs(x.value), lambda x: x.error <= usable * abs(x.value))

    @property
    def modest(self) -> "Goal":
        """For a method of low order, whose larger sizes are never worthwhile."""
        return Goal(lambda x: self.met(x) or self.usable(x), self.usable)


def climb(results: Iterable[Estimate], goal: Goal) -> Estimate:
    """The first of ever finer results that meets the goal, or else the last that was worth its time."""
    before = math.inf
    for result in results:
        if goal.met(result) or (goal.usable(result) and _WORTHWHILE * result.error > before):
            break
        before = result.error
    return result


def first_usable(methods: Iterable[Callable[[], Scalar]], goal: Goal) -> Scalar:
    """The best of the results up to the first that is exact or usable.

    If all methods refuse, the first refusal is raised that has a reason beyond the method's own reach.
    """
    best, refusals = None, []
    for method in methods:
        try:
            result = method()
        except SpectralError as refusal:
            refusals.append(copy(refusal))  # Without its traceback, which would keep every frame's arrays.
            continue
        if not isinstance(result, Estimate):
            return result
        best = result if best is None else better(best, result)
        if best.certified or goal.met(best) or goal.usable(best):
            break
    if best is None:
        raise next((x for x in refusals if not isinstance(x, Unable)), refusals[-1])
    return best
