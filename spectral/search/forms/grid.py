"""A root with a broad density under fixed cuts, as its CDF on a grid that crowds towards the ends."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import sympy

from spectral.arithmetic.approximation import Approximation
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.numbers import real
from spectral.calculus.mesh import FINE, logit_offsets
from spectral.cuts.cut import Cut
from spectral.laws.law import quick_cdf
from spectral.orbits.orbit import NEGLIGIBLE, Problem, Walk
from spectral.shared.cache import memo
from spectral.symbols import Array

_CELLS = 4096
_DEEPEST = 28
"""The grid's largest logit. Beyond it, neighbouring nodes would be one float."""
_FINE = np.exp(logit_offsets(np.sinh(np.linspace(-1, 1, _CELLS + 1) * np.arcsinh(_DEEPEST)))[0])
_FINE[[0, -1]] = 0, 1
_GRIDS = _FINE, _FINE[::2]
_STEP_WORK = 2e-4
_ROUNDING = 1e-13
"""Of a mass: the root's table, and a few floats for each of many steps."""


def _interpolation(grid: Array, points: Array) -> Any:
    """The sparse matrix of cubics through the four nearest nodes, by Lagrange's formula."""
    from scipy import sparse

    nodes = (np.searchsorted(grid, points) - 2).clip(0, len(grid) - 4) + np.arange(4)[:, None]
    x = grid[nodes]
    others = [np.delete(x, i, axis=0) for i in range(4)]
    shares = np.array([np.prod((points - y) / (x[i] - y), axis=0) for i, y in enumerate(others)])
    # The two outermost cells are far wider than their neighbours, so they take the value at their end.
    shares[:, points < grid[1]] = np.eye(4)[:, :1]
    shares[:, points > grid[-2]] = np.eye(4)[:, 3:]
    rows = np.tile(np.arange(len(points)), 4)
    return sparse.csr_array((shares.ravel(), (rows, nodes.ravel())), (len(points), len(grid)))


class GridOrbit(Walk[Array]):
    """The state is the CDF on the fine grid, and then on every other node of it."""

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return problem.root.parts.has_density and not problem.root.profile(FINE).table.spots

    def start(self) -> Array:
        fine = np.concatenate([[0], quick_cdf(self.root, _FINE[1:-1]), [1]])
        return np.append(fine, fine[::2])

    @memo
    def _matrix(self, cut: Cut, weight: float) -> Any:
        from scipy import sparse

        pieces = [tuple(map(real, piece)) for piece in cut.fixed_pieces]
        blocks = (sum(p * w**weight * _interpolation(x, a + w * x) for a, w, p in pieces) for x in _GRIDS)
        return sparse.block_diag(list(blocks), "csr")

    def step(self, state: Array, cut: Cut, weight: sympy.Expr) -> Array:
        """G(u) ↦ Σ p · w^weight · (G(a + w·u) - G(a))."""
        moved = self._matrix(cut, real(weight)) @ state
        for cdf in np.split(moved, [len(_FINE)]):
            cdf -= cdf[0]
        return np.asarray(moved)

    def mix(self, terms: Sequence[tuple[int, Array]]) -> Array:
        return reduce(add, (state if c == 1 else c * state for c, state in terms))

    def mass(self, state: Array) -> Scalar:
        """The two masses may agree by chance, so the gap is a mean over the grid where that is larger."""
        fine, coarse = np.split(state, [len(_FINE)])
        gaps = np.abs(fine[::2] - coarse)
        return Approximation(fine[-1], fine[-1] + max(gaps[-1], gaps.mean()), rounding=_ROUNDING).estimate()

    def work(self, state: Array, pieces: int) -> float:
        return _STEP_WORK * pieces if abs(state[-1]) > NEGLIGIBLE else 0
