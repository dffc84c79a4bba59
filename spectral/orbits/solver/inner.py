"""Pieces that touch neither end, folded into the form of a first piece.

A piece [a, a + w] takes r to u when a = r - w·u. For r = c·u < u, the width can be any c·τ with τ in
(0, 1), so the pieces act like a first piece of width c with the density u · c · ∫ τ^power · p(a, w) dτ,
where p is the pieces' joint density. Its *marks* are the values of a or b = a + w at which it turns sharply.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from spectral.calculus.mesh import Segment, gauss, log_plus, logit_offsets
from spectral.cuts.layout import Inner
from spectral.orbits.solver.targets import Targets
from spectral.shared.cache import cached
from spectral.symbols import Array, Indices

_MOST_DEGREE = 200  # A Gauss rule grows with the degree, and tanh-sinh does not.
_LOG_ZERO = -1e300
"""Stands for log 0, and is finite so that subtracting the largest term gives no NaN."""
_PROBES = (np.log([0.01, 0.5, 0.99]), np.log([0.99, 0.5, 0.01]), np.zeros(3))  # A three-node rule.
_NEGLIGIBLE = -32.0
"""The logarithm of a share that is far below this rule's accuracy."""


def tanh_sinh(order: int, spread: float) -> tuple[Array, Array, Array]:
    """Nodes (log t, log(1 - t)) and log weights: the trapezoid rule in x, where logit t = π·sinh x."""
    step = 4 / order * min(1, max(4 * spread, 0.2))  # Up to five times finer, for features ``spread`` wide.
    count = round((3.5 + order / 20) / step)  # Beyond x = 3.5, a node is within e^-50 of an end.
    x = step * np.arange(-count, count + 1)
    left, right = logit_offsets(np.pi * np.sinh(x))
    return left, right, left + right + np.log(step * np.pi * np.cosh(x))


def cells(splits: Sequence[Array]) -> list[tuple[Array, Array, Array]]:
    """[0, 1] cut at the splits. A cell is the logarithms of its low end, its length and its gap to 1."""
    if not splits:
        return [(np.array(-np.inf), np.array(0.0), np.array(-np.inf))]
    inner = np.nan_to_num(splits).clip(0, 1)
    ends = np.sort([np.zeros_like(inner[0]), *inner, np.ones_like(inner[0])], axis=0)
    return [(np.log(a), np.log(b - a), np.log1p(-b)) for a, b in itertools.pairwise(ends)]


@dataclass(frozen=True)
class InnerWidth:
    """That density of c, with the members of ``kernels.TabulatedWidth``."""

    inner: Inner
    order: int
    height = 1e6  # Not known. A generous guess only keeps more intervals.

    @cached
    def segments(self) -> Mapping[int, Segment]:
        """All of [0, 1]. Up to logit c = 4, its panels are the finer the sharper the density is."""
        if self.inner.simple:
            return {0: Segment(fmpq(0), fmpq(1))}
        steps = math.ceil(self.order / (6 if self.inner.breaks else 100 * self.inner.spread))
        edges = [*np.linspace(0, 4, 2 * steps + 1)[1:].tolist(), 8.0, 16.0, 40.0]
        if self.inner.degree is None:  # It may be singular at an end, where its mass then fades slowly.
            edges += [80.0, 160.0]
        return {0: Segment(fmpq(0), fmpq(1), (*(-z for z in reversed(edges)), 0.0, *edges), stretched=True)}

    def evaluations(self, power: float) -> int:
        return len(self._rule(power)[0]) * (1 + len(self.inner.breaks) + len(self.inner.peaks))

    def _rule(self, power: float) -> tuple[Array, Array, Array]:
        """Nodes (log τ, log(1 - τ)) and log weights: Gauss for a polynomial, and otherwise tanh-sinh."""
        degree, spread = self.inner.degree, self.inner.spread
        if degree is None or degree > _MOST_DEGREE or (power % 1 and (power < 1 or not self.inner.breaks)):
            return tanh_sinh(self.order, spread)
        exact = degree // 2 + 2 + math.ceil(power / 2)  # For τ^power times the polynomial.
        margin = math.ceil(self.order / (8 * spread)) if degree > 8 else 0  # A high degree can be sharp.
        if not power % 1:
            x, weights = gauss(exact + margin)
            return np.log((1 + x) / 2), np.log((1 - x) / 2), np.log(weights / 2)
        # With τ = s², n nodes miss τ^power by n^(-4·power - 4), which is less than breaks cost anyway.
        x, weights = gauss(2 * exact + margin + self.order // 8)
        s = (1 + x) / 2
        return 2 * np.log(s), np.log1p(-s * s), np.log(weights * s)

    def _splits(self, log_c: Array, log_u: Array, log_rest: Array) -> list[Array]:
        """The τ at which an end, a = r·(1 - τ) or b = r + c·(1 - u)·τ, meets each mark."""
        if not self.inner.marks:
            return []
        r, reach = np.exp(log_c + log_u), np.exp(log_c + log_rest)
        return [np.where(x < r, 1 - x / r, (x - r) / reach) for x in self.inner.marks]

    def factor(
        self, segment: int, left: Array, right: Array, targets: Targets, which: Indices, power: float
    ) -> tuple[Array, Array]:
        """u · c · ∫ τ^power · p(a, c·τ) dτ with a = c·u·(1 - τ), as a logarithm and a multiplier."""
        u, rest = targets.log_u[which], targets.mirrored.log_u[which]
        places = [(left, right, u, rest, *cell) for cell in cells(self._splits(left, u, rest))]
        if not self.inner.peaks:
            return self._summed(places, self._rule(power), power)
        # Between peaks most cells hold nothing, which three nodes can tell.
        total = np.zeros_like(left)
        for place in itertools.starmap(np.broadcast_arrays, places):
            held = self._summed([place], _PROBES, power)[0] > _NEGLIGIBLE
            top, factor = self._summed([[x[held] for x in place]], self._rule(power), power)
            total[held] += np.exp(top) * factor
        return np.array(0.0), total

    def _summed(
        self, places: Sequence[Sequence[Array]], rule: tuple[Array, Array, Array], power: float
    ) -> tuple[Array, Array]:
        """``factor`` on some cells. A place is the logarithms of c, 1 - c, u and 1 - u, and then a cell."""
        terms = []
        for left, right, u, rest, low, length, gap in places:
            for up, down, weight in zip(*rule, strict=True):
                share, other = log_plus(low, length + up), log_plus(gap, length + down)  # τ, 1 - τ.
                beyond = log_plus(right, left + rest + other)  # 1 - b = 1 - c + c·(1 - u)·(1 - τ).
                density = self.inner.log_density(left + u + other, left + share, beyond)
                terms.append(np.fmax(density + (power * share + length + weight), _LOG_ZERO))
        top = np.max(terms, axis=0)
        return top + u + left, np.exp(terms - top).sum(axis=0)

    def turns(self, u: Array) -> Array:
        """The roots r = a + (b - a)·u of the pieces whose two ends are on marks, with a row for each u."""
        marks = [0.0, *self.inner.marks, 1.0] if self.inner.peaks else []
        a, b = np.reshape(list(itertools.combinations_with_replacement(marks, 2)), (-1, 2)).T
        return np.asarray(a + np.outer(u, b - a))
