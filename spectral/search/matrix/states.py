"""What the matrix acts on, and the products and sums of its steps.

A *state* is all that the rest of a run depends on: the root's position, the number of roots, or nothing.
Matrices come in stacks, with one for each weight s.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from spectral.arithmetic.numbers import real
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.eigen.spectrum import Spectrum
from spectral.orbits.legs import legs_of
from spectral.orbits.orbit import FLOAT_DIGITS
from spectral.symbols import Array

Builder = Callable[[Array], Array]
"""From at least two weights s in arithmetic progression, to the stack of M(s)."""

_BATCH_ENTRIES = 2**18
"""Of the matrices that are built at a time, so that they stay in cache."""
_TINY = np.finfo(float).tiny


class States:
    start: Array
    """The row g, which integrates a function of the state against the root."""

    def builder(self, cut: Cut, waves: Array) -> Builder:
        """``waves`` are values of log(1/w), in order, between which a small rule can integrate w^s."""
        raise NotImplementedError

    def entries(self, weights: int) -> float:
        """Of the matrices for so many weights, with the work of building them."""
        return weights * len(self.start) ** 2

    def batches(self, weights: Array) -> list[Array]:
        """Of equal length. The number of weights must be a multiple of 4."""
        size = 4
        while len(weights) % (2 * size) == 0 and 2 * size * len(self.start) ** 2 <= _BATCH_ENTRIES:
            size *= 2
        return list(weights.reshape(-1, size))


class Scaled(NamedTuple):
    """A stack of matrices, each times e^log, since a product of many steps would underflow."""

    entries: Array
    logs: Array

    @classmethod
    def of(cls, stack: Array, logs: Array | float = 0.0) -> "Scaled":
        sizes = np.abs(stack).max(axis=(1, 2)).clip(min=_TINY)
        return cls(stack / sizes[:, None, None], logs + np.log(sizes))

    def times(self, other: "Scaled") -> "Scaled":
        return Scaled.of(self.entries @ other.entries, self.logs + other.logs)


def row_after(cuts: CutSequence, n: int, start: Array, matrices: Callable[[Cut], Array]) -> Scaled:
    """g·M_1 ⋯ M_n. Far steps go by squaring, which costs as much as a step for each state."""
    row, scaled = Scaled.of(start[None, None]), cache(lambda cut: Scaled.of(matrices(cut)))
    for leg in legs_of(cuts, (0, n)):
        steps, left = [*map(scaled, leg.cuts)], int(leg.repeats)
        while left:
            if left % 2 or left <= len(start):
                row, left = reduce(Scaled.times, steps, row), left - 1
            else:
                around = reduce(Scaled.times, steps)
                steps, left = [around.times(around)], left // 2
    return row


def summed(cuts: CutSequence, matrices: Sequence[Array], sources: Sequence[Array]) -> list[Array]:
    """The columns x_i = sources_i + M_i·x_(i+1), for each place i in the lead and the cycle.

    Around the cycle that is x = gain + A·x, so all later steps together take one linear solve.
    """
    lead = len(cuts.lead)
    around, gain = matrices[-1], sources[-1]
    for i in reversed(range(lead, len(matrices) - 1)):
        around, gain = matrices[i] @ around, sources[i] + matrices[i] @ gain
    columns = [np.linalg.solve(np.eye(around.shape[-1]) - around, gain)]
    for matrix, source in zip(matrices[::-1], sources[::-1], strict=True):
        columns.append(source + matrix @ columns[-1])
    return columns[:0:-1]


def total_given_state(cuts: CutSequence, order: int, matrix: Callable[[Cut, int], Array]) -> list[Array]:
    """E[T^j | state] for j up to ``order``, from the real matrices M(j).

    As T = 1 + ℓ·T′, it is f_j = Σ_i C(j, i)·M(i)·f_i′ over i ≤ j, where f′ is for the next step.
    """
    ones = np.ones(len(matrix(cuts.at(1), 1)))
    moments, terms = [ones], [[ones] for _ in cuts.listed]
    for j in range(1, order + 1):
        sources = [np.dot([math.comb(j, i) * 1.0 for i in range(j)], own) for own in terms]
        by_cut = {cut: matrix(cut, j) for cut in cuts.distinct}
        columns = summed(cuts, [by_cut[cut] for cut in cuts.listed], sources)
        terms = [[*own, f - source] for own, f, source in zip(terms, columns, sources, strict=True)]
        moments.append(columns[0])
    return moments


def uniform_total(cuts: CutSequence, order: int) -> list[float]:
    """The same for a uniform root, which has one state and M(j) = λ_j."""

    def eigenvalue(cut: Cut, j: int) -> Array:
        return np.array([[real(Spectrum(cut, FLOAT_DIGITS).eigenvalue(j))]])

    return [float(x[0]) for x in total_given_state(cuts, order, eigenvalue)]
