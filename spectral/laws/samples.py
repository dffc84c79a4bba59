"""Many fractions as whole arrays, so that a million observed cuts need no Python object each."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spectral.errors import SpectralError
from spectral.shared.cache import cached
from spectral.symbols import Array

_BLOCK = 2**11
"""Samples that are held as Python numbers at one time. So many stay in the processor's cache."""


def whole_numbers(values: Sequence[int] | np.ndarray) -> np.ndarray:
    """Machine integers if all fit, and Python's own otherwise."""
    try:
        return np.array(values, dtype=np.int64)
    except OverflowError:
        return np.array(values, dtype=object)


class Ratios(NamedTuple):
    """Fractions in lowest terms. The denominator 0 marks what is no number."""

    tops: np.ndarray
    bottoms: np.ndarray

    @classmethod
    def of(cls, pairs: Iterable[tuple[int, int]]) -> "Ratios":
        return cls(*whole_numbers([x for pair in pairs for x in pair]).reshape(-1, 2).T)

    @classmethod
    def joined(cls, blocks: Sequence["Ratios"]) -> "Ratios":
        return cls(*map(np.concatenate, zip(*blocks, strict=True)))

    def where(self, chosen: np.ndarray | slice) -> "Ratios":
        return Ratios(self.tops[chosen], self.bottoms[chosen])

    def floats(self) -> Array:
        return np.asarray(self.tops / self.bottoms, dtype=float)

    def common_denominator(self, most_bits: int) -> int | None:
        """None if it has more bits."""
        common = 1
        for q in np.unique(self.bottoms).tolist():
            if (common := math.lcm(common, q)).bit_length() > most_bits:
                return None
        return common


class Samples:
    """Fractions in [0, 1] with whole weights, in the order in which they first occur."""

    def __init__(self, values: Ratios, weights: np.ndarray | None = None) -> None:
        """Equal neighbours in the order of their floats are merged. That misses only what floats confuse."""
        if not len(values.tops):
            raise SpectralError("an empirical law needs at least one sample")
        order = np.argsort(values.floats())
        p, q = values.where(order)
        starts = np.flatnonzero(np.r_[True, (p[1:] != p[:-1]) | (q[1:] != q[:-1])])
        own = np.ones(len(p), dtype=np.int64) if weights is None else weights[order].astype(object)
        sums = np.zeros_like(own)
        sums[np.minimum.reduceat(order, starts)] = np.add.reduceat(own, starts)
        self.values, self.weights = values.where(sums > 0), sums[sums > 0]
        self.total = int(self.weights.sum())

    @cached
    def counts(self) -> dict[tuple[int, int], int]:
        """How often each fraction (p, q) occurs."""
        counts = Counter[tuple[int, int]]()
        for p, q, count in zip(*(x.tolist() for x in (*self.values, self.weights)), strict=True):
            counts[p, q] += count
        return dict(counts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Samples) and hash(self) == hash(other) and self.counts == other.counts

    def __hash__(self) -> int:
        return hash((self.total, *(int(x.max()) for x in self.values)))

    def power_sums(self, points: Callable[[np.ndarray, np.ndarray], np.ndarray], n: int) -> list[Any]:
        """Σ weight · x^k for k = 0..n, where x = points(p, q)."""
        sums: list[Any] = [self.total] + [0] * n
        for start in range(0, len(self.weights), _BLOCK):
            p, q, terms = (x[start : start + _BLOCK].astype(object) for x in (*self.values, self.weights))
            x = points(p, q)
            for k in range(1, n + 1):
                terms *= x
                sums[k] += terms.sum()
        return sums
