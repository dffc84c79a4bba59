"""What every form of g_0, g_1, … can answer."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sympy

from spectral.arithmetic.estimate import Estimate, Scalar, combine, estimate
from spectral.cache import Memory, cached, locked
from spectral.laws.cut import Cut
from spectral.laws.law import Law
from spectral.progress import track
from spectral.reading.arguments import as_steps
from spectral.symbols import Array

T = TypeVar("T")

Run = tuple[sympy.Expr, sympy.Expr]
"""(weight s, count): that many steps in a row, each weighting the kept piece by ℓ^s."""


class Products(NamedTuple):
    """Of the factors ℓ_1..ℓ_steps."""

    covariance: Array
    error: float
    """Of each entry. A variance that is not above it counts as zero."""


def unrolled(runs: Sequence[Run]) -> tuple[int, tuple[sympy.Expr, ...]]:
    """The number of plain steps at the start, and the weight of each later step."""
    runs = [run for run in runs if run[1] != 0]
    skipped = int(runs.pop(0)[1]) if runs and runs[0][0] == 0 else 0
    return skipped, tuple(s for s, count in runs for _ in range(as_steps(count)))


@locked
def walk(memory: Memory, skipped: int, weights: tuple[Any, ...], start: T, step: Callable[[T, Any], T]) -> T:
    """Take a step for each weight. Recent results are kept, since tables ask for ever longer walks."""
    lengths = range(len(weights), max(len(weights) - 3, 0), -1)
    done = next((k for k in lengths if (skipped, weights[:k]) in memory), 0)
    state = memory.get((skipped, weights[:done]), lambda: start)
    for k in track(range(done, len(weights)), "steps", len(weights) - done):
        advance = partial(step, state, weights[k])
        state = memory.get((skipped, weights[: k + 1]), advance) if k >= len(weights) - 2 else advance()
    return state


class Orbit:
    """The laws of r_0, r_1, … for one cut and one root."""

    def __init__(self, cut: Cut, root: Law, digits: int | None, **options: Any) -> None:
        self.cut, self.root, self.digits, self._options = cut, root, digits, options

    def __reduce__(self) -> tuple[Any, ...]:
        """What was computed is left out, and is found again on demand."""
        return partial(type(self), **self._options), (self.cut, self.root, self.digits)

    @cached
    def symmetric(self) -> bool:
        return self.root.symmetric and self.cut.symmetric

    def law(self, n: sympy.Expr) -> Law:
        raise NotImplementedError

    def distance(self, n: int) -> Estimate:
        raise NotImplementedError

    def distances(self, steps: int) -> list[Estimate]:
        return [self.distance(n) for n in track(range(steps + 1), "d_n", steps + 1)]

    def moment(self, runs: Sequence[Run]) -> Scalar:
        """E[ℓ_1^(s_1) ⋯ ℓ_n^(s_n)]."""
        raise NotImplementedError

    def covariance(self, steps: int) -> Products:
        zero, one = sympy.S.Zero, sympy.S.One

        def product(i: int, j: int) -> Scalar:
            tail = [(one, one), (zero, one * (j - i - 1)), (one, one)] if j > i else [(2 * one, one)]
            return self.moment([(zero, one * i), *tail])

        means = [self.moment([(zero, one * i), (one, one)]) for i in range(steps)]
        result, error = np.zeros((steps, steps)), 0.0
        for i in track(range(steps), "correlations", steps):
            for j in range(i, steps):
                value = estimate(combine(lambda xy, x, y: xy - x * y, product(i, j), means[i], means[j]), 17)
                result[i, j] = result[j, i] = float(value)
                error = max(error, 0 if value.certified else float(value.error))
        return Products(result, error)
