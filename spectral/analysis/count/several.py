"""The count for several roots. Their number is the state, in place of one root's position."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from spectral.analysis.count.holders import NEGLIGIBLE, Holder
from spectral.analysis.count.transforms import FINENESS, Grain, Matrices, Transform, layout_of
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.cuts.cut import Cut
from spectral.cuts.layout import FixedPiece
from spectral.cuts.steps import CutSequence
from spectral.densities.several import thinning
from spectral.laws.roots import Roots
from spectral.symbols import Array

_NODES = 4320
"""Over the whole table of a width, at a fineness of 1: 60 for each frequency of the inversion."""
_LEAST_TIMES, _MOST_TIMES = 2, 80
_ENTRY_MOVES, _IRRATIONAL_MOVES = 0.3, 100
"""What an entry of a step's matrix costs, in moves of a fraction."""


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


class Chances(Holder):
    """The chances of 1, 3, …, m roots, exactly."""

    root: Any

    def __init__(self, root: Any, cuts: Sequence[Cut]) -> None:
        super().__init__(root)
        quick = all(x.is_Rational for cut in cuts for piece in cut.fixed_pieces for x in piece)
        self.number: Callable[[Any], Any] = fraction if quick else sympy.sympify

    def start(self) -> Array:
        return np.array([self.number(sympy.Integer(k == self.root.m)) for k in range(1, self.root.m + 1, 2)])

    def mover(self, piece: FixedPiece) -> Callable[[Array], Array]:
        width, chance = self.number(piece.width), self.number(piece.probability)
        rows = [np.array(row) for row in thinning([chance * width ** (j + 1) for j in range(self.root.m)])]
        tidy = (lambda x: x) if isinstance(width, fmpq) else sympy.expand
        return lambda state: np.array([tidy(row @ state[i:]) for i, row in enumerate(rows)])

    def merged(self, states: Sequence[Array]) -> Array:
        return np.sum(states, axis=0)

    def mass(self, states: Sequence[Array]) -> Scalar:
        found = np.sum(states)
        return rational(found) if isinstance(found, fmpq) else found

    def size(self, state: Array) -> float:
        """A chance has up to m times as many digits as a length."""
        each = _ENTRY_MOVES * (1 + self.root.m / 4) if isinstance(state[0], fmpq) else _IRRATIONAL_MOVES
        return 10 + each * len(state) ** 2

    def in_floats(self) -> list[Holder]:
        return [_FloatChances(self.root)] * 2  # Only rounding is lost, so there is no coarser one.


class _FloatChances(Holder):
    root: Any

    def taken_from(self, holder: Holder, state: Array) -> Array:
        return np.array([real(x) for x in state])

    def mover(self, piece: FixedPiece) -> Callable[[Array], Array]:
        step = _steps(np.array([real(piece.width)]), np.array([[real(piece.probability)]]), self.root.m)[0]
        return lambda state: state @ step

    def merged(self, states: Sequence[Array]) -> Array:
        return np.sum(states, axis=0)

    def mass(self, states: Sequence[Array]) -> Any:
        return float(np.sum(states))

    def size(self, state: Array) -> float:
        return 3 * (state.sum() > NEGLIGIBLE)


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
