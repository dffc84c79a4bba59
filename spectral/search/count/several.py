"""The count for several roots. Their number is the state, in place of one root's position."""

import math

import numpy as np

from spectral.arithmetic.numbers import real
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.laws.roots import Roots
from spectral.search.count.transforms import FINENESS, Grain, Matrices, Transform, layout_of
from spectral.symbols import Array

_NODES = 4320
"""Over the whole table of a width, at a fineness of 1: 60 for each frequency of the inversion."""
_LEAST_TIMES, _MOST_TIMES = 2, 80


def _steps(widths: Array, weights: Array, m: int) -> Array:
    """For each row of weights: at [k // 2, j // 2], Σ weight · P(j of k roots are in the piece)."""
    from scipy.special import gammaln, xlog1py, xlogy

    j = np.arange(m + 1)
    ways = gammaln(m + 1) - gammaln(j + 1) - gammaln(m - j + 1)
    level = weights @ np.exp(ways + xlogy(j, widths[:, None]) + xlog1py(m - j, -widths[:, None]))
    found = np.zeros((len(weights), m // 2 + 1, m // 2 + 1), weights.dtype)
    for k in range(m, 0, -1):
        if k % 2:
            found[:, k // 2, : k // 2 + 1] = level[:, 1::2]
        level = (level[:, :-1] * (k - j[:k]) + level[:, 1:] * (j[:k] + 1)) / k  # One root is taken away.
    return found


class OnRoots(Transform):
    """The state is the number of roots in the bracket: 1, 3, …, m."""

    def __init__(self, cuts: CutSequence, root: Roots, grain: Grain) -> None:
        super().__init__(cuts, grain)
        self.root = root

    def start(self) -> Array:
        return np.eye(self.root.m // 2 + 1)[-1]

    def beyond_uniform(self) -> Array:
        return self.start() - self.start()[::-1]

    def matrices(self, cut: Cut, waves: Array) -> Matrices:
        layout, widest = layout_of(cut), math.exp(-waves[0])
        wanted = _NODES * FINENESS[self.grain.level]
        times = (
            np.clip(math.ceil(wanted / x.table.coefficients.size), _LEAST_TIMES, _MOST_TIMES)
            for x in layout.open
        )
        rules = [x.table.rule(int(k)) for x, k in zip(layout.open, times, strict=True)]
        rules = [(widths[widths <= widest], masses[widths <= widest]) for widths, masses in rules]
        fixed = np.array([[real(w), real(p)] for _, w, p in layout.fixed]).reshape(-1, 2).T

        def over(rule: tuple[Array, Array] | Array, powers: Array) -> Array:
            widths = rule[0].clip(np.finfo(float).tiny, 1)
            return _steps(widths, rule[1] * np.exp(np.outer(powers, np.log(widths))), self.root.m)

        return lambda powers: (sum(over(rule, powers) for rule in rules) + (own := over(fixed, powers)), own)
