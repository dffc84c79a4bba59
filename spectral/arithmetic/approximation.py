"""The one way from a computation in floats to a number with an error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import arb

from spectral.arithmetic import balls
from spectral.arithmetic.estimate import Estimate

wide = mpmath.MPContext().mpf
"""Floats that do not underflow, and do not depend on mpmath's global precision."""

ROUNDING = 4e-15
"""The relative error of a sum over a table's nodes. Steps on polynomial roots lose up to half of it."""

_GAP_FACTOR = 2
"""The fine value's error is below this many gaps as long as it is under 2/3 of the coarse value's."""


@dataclass(frozen=True)
class Approximation:
    """A value at two resolutions, and the losses that comparing them cannot show. All are absolute."""

    fine: Any
    coarse: Any
    rounding: Any = 0
    """Of floats, in the last stage of the computation."""
    tables: Any = 0
    """What the tables behind the value fail to resolve, with all that earlier steps handed on."""
    stand_in: Any = 0
    """From replacing a law that has no density by a smooth one."""
    cut_off: Any = 0
    """The rest of a sum or of a limit that was not run to its end."""

    @property
    def gap(self) -> Any:
        return abs(self.fine - self.coarse)

    @property
    def error(self) -> Any:
        return _GAP_FACTOR * self.gap + self.rounding + self.tables + self.stand_in + self.cut_off

    def estimate(self, most: float | None = None) -> Estimate:
        """``most`` bounds the error on other grounds. What is not finite is refused."""
        result = Estimate(*(sympy.Float(wide(x), precision=53) for x in (self.fine, self.error)))
        return result if most is None or result.error <= most else Estimate(result.value, most)

    def ball(self) -> arb:
        return balls.ball(self.estimate())


def irregular_gap(values: Sequence[Any]) -> Any:
    """From the last three levels, for errors that halve at each level on average but not one by one."""
    older, coarse, fine = values[-3:]
    return np.maximum(abs(fine - coarse), np.maximum(abs(fine - older), abs(coarse - older)) / 2)


def better(first: Estimate, second: Estimate) -> Estimate:
    """Of two methods for one number. If they contradict each other, the error grows to hold both."""
    best, other = sorted((first, second), key=lambda x: x.error)
    gap = abs(best.value - other.value)
    return best if gap <= best.error + other.error else Estimate(best.value, gap + other.error)
