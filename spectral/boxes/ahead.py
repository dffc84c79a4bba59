"""f_j(r) = E[T^j | the root is at r], as broken lines. A linear solve takes any number of steps at once.

It holds that f_j = Σ_i C(j, i) · K_i f_i, where K_i f(r) = E[ℓ^i · f(r′)]. Runs are long where the cuts crawl
towards the root from an end. There f_1 is nearly a straight line, so little is lost in each step.
"""

import math
from collections.abc import Sequence

import numpy as np

from spectral.boxes.axis import TINY, Boxes
from spectral.boxes.laws import AT_AN_END, both_distances, signed
from spectral.boxes.pieces import Pieces, pieces_of
from spectral.boxes.step import gaps_to
from spectral.cuts.cut import Cut
from spectral.symbols import Array, Indices


class Ahead:
    """At the start of a cycle, for j up to ``order``. The nodes are about even in asinh(logit r)."""

    def __init__(self, cycle: Sequence[Cut], order: int, size: int) -> None:
        self._logits = np.sinh(np.linspace(-1, 1, size) * np.arcsinh(-math.log(AT_AN_END)))
        self._u, self._rest = 1 / (1 + np.exp(-self._logits)), 1 / (1 + np.exp(self._logits))
        # For each cut of the cycle, the terms K_i f_i that are known so far.
        terms: list[list[Array]] = [[np.ones(size)] for _ in cycle]
        self.moments = [np.ones(size)]
        for j in range(1, order + 1):
            steps = [self._step(pieces_of(cut, j, size)) for cut in cycle]
            known = [sum(math.comb(j, i) * x for i, x in enumerate(own)) for own in terms]
            around, gain = steps[-1], known[-1]
            for step, more in zip(steps[-2::-1], known[-2::-1], strict=True):
                around, gain = step @ around, more + step @ gain
            f = np.linalg.solve(np.eye(size) - around, gain)
            self.moments.append(f)
            for step, more, own in zip(steps[::-1], known[::-1], terms[::-1], strict=True):
                own.append(step @ f)
                f = more + own[-1]

    def _between(self, u: Array, rest: Array) -> tuple[Indices, Array]:
        """The node below each position, and the share of the way to the next one."""
        logits = np.log(u.clip(min=TINY)) - np.log(rest.clip(min=TINY))
        below = (np.searchsorted(self._logits, logits) - 1).clip(0, len(self._logits) - 2)
        low, high = self._u, self._rest
        ways = np.where(u < rest, u - low[below], high[below] - rest)
        spans = np.where(u < rest, low[below + 1] - low[below], high[below] - high[below + 1])
        return below, (ways / spans).clip(0, 1)

    def _step(self, pieces: Pieces) -> Array:
        """The matrix of K_i on the nodes, for the power that the pieces are weighted with."""
        size, nodes = len(self._u), signed(self._u, self._rest)
        left, right = -gaps_to(pieces.starts, nodes), gaps_to(pieces.stops, nodes)
        i, k = np.nonzero(
            ((left > 0) | (pieces.starts.u <= AT_AN_END)) & ((right >= 0) | (pieces.stops.rest <= AT_AN_END))
        )
        left, right = left[i, k].clip(min=0), right[i, k].clip(min=0)
        width = (left + right).clip(min=TINY)
        below, share = self._between(left / width, right / width)
        weights, places = pieces.weights[k] * math.exp(pieces.scale), i * size + below
        matrix = np.bincount(places, weights * (1 - share), size**2)
        return (matrix + np.bincount(places + 1, weights * share, size**2)).reshape(size, size)

    def at(self, j: int, boxes: Boxes) -> Array:
        """f_j at the centres."""
        below, share = self._between(*both_distances(boxes.centres))
        return np.asarray(self.moments[j][below] * (1 - share) + self.moments[j][below + 1] * share)

    def mean(self, j: int) -> float:
        """E[T^j] for a uniform root."""
        f = self.moments[j]
        return float(np.diff(self._u) @ (f[:-1] + f[1:]) / 2)
