"""The points at which a step is evaluated, and distances between points, held as logarithms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from spectral.arithmetic.numbers import real
from spectral.calculus.adaptive import Request, nodes_of
from spectral.calculus.mesh import Segment, log
from spectral.shared.cache import cached
from spectral.symbols import Array, Indices

_SAME_NODE = 1e-12
"""Mirrored nodes are computed apart, so they agree only to rounding."""
_MARGIN = 1e-12
"""Positions are rounded to floats, and a target too many does no harm."""
_CANCELLATION = 1e-2
"""A smaller relative difference loses two digits in floats, so it is taken exactly."""


def log_minus(a: Array, b: Array) -> Array:
    """log(e^a - e^b); NaN where that is negative."""
    return np.asarray(a + np.log(-np.expm1(b - a)))


def logit_of_log(log_x: Array) -> Array:
    """log(x / (1 - x)) from log x."""
    return np.asarray(log_x - np.log(-np.expm1(log_x)))


@dataclass(frozen=True, eq=False)
class Targets:
    """Points u, each given by the index of its segment and its offsets (log t, log(1 - t)) there."""

    segments: Sequence[Segment]
    index: Indices
    left: Array
    right: Array

    @classmethod
    def at(cls, requests: Sequence[Request], order: int) -> "Targets":
        segments, lefts, rights = zip(*nodes_of(requests, order), strict=True)
        index = np.repeat(np.arange(len(segments)), [len(x) for x in lefts])
        return cls(segments, index, np.concatenate(lefts), np.concatenate(rights))

    @cached
    def mirrored(self) -> "Targets":
        return Targets([s.mirrored for s in self.segments], self.index, self.right, self.left)

    @property
    def symmetric(self) -> bool:
        """Whether the mirror image is the same points, in reverse order."""
        return (
            list(self.segments) == self.mirrored.segments[::-1]
            and np.array_equal(self.index, self.index[-1] - self.index[::-1])
            and np.allclose(self.left, self.right[::-1], rtol=_SAME_NODE, atol=0)
        )

    @cached
    def log_u(self) -> Array:
        return self.signed_log(fmpq(1), fmpq(0))[1]

    @cached
    def log_weight(self) -> Array:
        powers = np.array([s.powers for s in self.segments])[self.index]
        return np.asarray(powers[:, 0] * self.left + powers[:, 1] * self.right)

    @cached
    def _ends(self) -> Array:
        return np.array([(real(s.low), real(s.high)) for s in self.segments])

    @cached
    def _log_lengths(self) -> Array:
        return np.array([s.log_length for s in self.segments])[self.index]

    @cached
    def _positions(self) -> Array:
        return np.asarray(self._ends[self.index, 0] + np.exp(self._log_lengths + self.left))

    def between(self, low: float, high: float) -> tuple[Indices, "Targets"]:
        """The targets that may lie in [low, high], and their indices."""
        own = np.flatnonzero((self._positions >= low - _MARGIN) & (self._positions <= high + _MARGIN))
        if not len(own):
            return own, self
        first = int(self.index[own[0]])
        span = slice(first, int(self.index[own[-1]]) + 1)
        some = Targets(self.segments[span], self.index[own] - first, self.left[own], self.right[own])
        vars(some).update(_ends=self._ends[span], _log_lengths=self._log_lengths[own])  # Seeds the caches.
        return own, some

    def signed_log(self, b: fmpq, x: fmpq) -> tuple[Array, Array]:
        """The sign and the logarithm of b·u - x, as its value at the segment's nearer end plus the rest.

        An end where it is 0 serves however far it is: the result is then the logarithm of the rest alone.
        """
        ends = real(b) * self._ends - (near := real(x))
        for i, j in np.argwhere(np.abs(ends) <= _CANCELLATION * abs(near)).tolist():
            ends[i, j] = real(b * (self.segments[i].high if j else self.segments[i].low) - x)
        at_low, at_high = ends[self.index].T
        from_low = (at_low == 0) | ((at_high != 0) & (self.left < self.right))
        anchor, direction = np.where(from_low, at_low, at_high), np.where(from_low, 1.0, -1.0)
        distance = log(b) + self._log_lengths + np.where(from_low, self.left, self.right)
        value = anchor + direction * np.exp(distance)
        exact = (anchor == 0) & (b != 0)
        return np.where(exact, direction, np.sign(value)), np.where(exact, distance, np.log(np.abs(value)))
