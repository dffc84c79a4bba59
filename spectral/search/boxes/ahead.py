"""f_j(r) = E[T^j | the root is at r], as broken lines. A linear solve takes any number of steps at once.

Runs are long where the cuts crawl towards the root from an end.
There f_1 is nearly a straight line, so little is lost in each step.
"""

import math

import numpy as np

from spectral import limits
from spectral.cuts.steps import CutSequence
from spectral.search.boxes.axis import TINY, Boxes
from spectral.search.boxes.laws import AT_AN_END, both_distances, signed
from spectral.search.boxes.levels import Load
from spectral.search.boxes.pieces import Pieces, pieces_of
from spectral.search.boxes.step import positions
from spectral.search.matrix.states import total_given_state
from spectral.symbols import Array, Indices

_BAND = 64
"""Nodes whose rows are built at a time, so that they need little memory."""


def _nodes(size: int) -> Array:
    """As logits. Half of them are spread evenly in r, and half in asinh(logit r)."""
    x = np.linspace(-1, 1, 8 * size)
    logits = np.sinh(x * np.arcsinh(-math.log(AT_AN_END)))
    return np.interp(np.linspace(-2, 2, size), x + np.tanh(logits / 2), logits)


class Ahead:
    """At the start of a cycle, for j up to ``order``."""

    def __init__(self, cuts: CutSequence, order: int, size: int) -> None:
        self._logits = _nodes(size)
        self._u, self._rest = 1 / (1 + np.exp(-self._logits)), 1 / (1 + np.exp(self._logits))
        self.moments = total_given_state(cuts, order, lambda cut, j: self._step(pieces_of(cut, j, size)))
        steps, pieces = order * cuts.period, max(len(pieces_of(cut, 1, size).weights) for cut in cuts.cycle)
        self.load = Load(steps * (size * pieces / limits.BOXES + size**3 / 10 / limits.PRODUCTS), size**2)

    def _between(self, u: Array, rest: Array) -> tuple[Indices, Array]:
        """The node below each position, and the share of the way to the next one."""
        logits = np.log(u.clip(min=TINY)) - np.log(rest.clip(min=TINY))
        below = (np.searchsorted(self._logits, logits) - 1).clip(0, len(self._logits) - 2)
        low, high = self._u, self._rest
        ways = np.where(u < rest, u - low[below], high[below] - rest)
        spans = np.where(u < rest, low[below + 1] - low[below], high[below] - high[below + 1])
        return below, (ways / spans).clip(0, 1)

    def _step(self, pieces: Pieces) -> Array:
        """The matrix of f ↦ E[ℓ^j · f(r′) | r] on the nodes, for pieces with the weight ℓ^j."""
        nodes = signed(self._u, self._rest)
        return np.vstack([self._rows(nodes[i : i + _BAND], pieces) for i in range(0, len(nodes), _BAND)])

    def _rows(self, nodes: Array, pieces: Pieces) -> Array:
        kept, images = positions(Boxes(nodes, 0 * nodes), np.ones((len(nodes), len(pieces.weights))), pieces)
        (i, k), size = np.nonzero(kept), len(self._u)
        below, share = self._between(*both_distances(images(i, k).centres))
        weights, places = pieces.weights[k] * kept[i, k] * math.exp(pieces.scale), i * size + below
        rows = np.bincount(places, weights * (1 - share), len(nodes) * size)
        return (rows + np.bincount(places + 1, weights * share, len(rows))).reshape(-1, size)

    def at(self, j: int, boxes: Boxes) -> Array:
        """f_j at the centres."""
        below, share = self._between(*both_distances(boxes.centres))
        return np.asarray(self.moments[j][below] * (1 - share) + self.moments[j][below + 1] * share)

    def mean(self, j: int) -> float:
        """E[T^j] for a uniform root."""
        f = self.moments[j]
        return float(np.diff(self._u) @ (f[:-1] + f[1:]) / 2)
