"""How wide a step's kept piece can be, and what a table misses of E[ℓ^σ].

A far tail is made of steps that keep unusually wide pieces. A table knows chances only down to its rounding,
so it is cut off there, and the cut's own law bounds what lies beyond.
"""

import math
from dataclasses import dataclass

import numpy as np

from spectral.arithmetic.balls import ball
from spectral.arithmetic.numbers import real
from spectral.calculus.mesh import log
from spectral.calculus.panels import Panels
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.orbits.numeric import steppers
from spectral.search.count.lattice import Kept, Walk, side_of, uniform_step
from spectral.search.matrix.backward import above
from spectral.shared.cache import cached, memo
from spectral.symbols import Array

_NOISE = 4e-15
"""The mass of a table that is cut off. It is below the least chance that the backward step keeps."""
_LEFT_OUT = 4e-14
"""More than the intervals that the backward step drops from one row, each of under 1e-14."""
_SEARCH = np.append(0, np.geomspace(1e-18, 700, 200))
"""Values of log(1/w), up to the range of a float."""
_ORDERS = [2**j for j in range(12)]
"""Of the eigenvalues that are asked for, if they need no integrals. Each takes under a second."""
_BY_INTEGRALS = 6
"""So many of those, where each needs an integral."""
_BEYOND = 1 - np.append(0, np.geomspace(1e-5, 1, 100))
"""Values of y over the cut-off's, crowded next to it, where most of what is cut off lies."""
_BODY, _EDGE = 1e-4, 1e-12
"""Shares of the steps. E[ℓ^σ] is at least a share times w^σ, for the width w that it exceeds."""
_NARROW = 0.03
"""In logits: a third of the spacing of the coarsest nodes."""
_WORTH_A_BOUND = 3
"""The cut's own law is asked once the cut-off changes w^σ by e to this power."""


def _passing(tables: list[Panels], mass: float) -> float:
    """The y = log(1/w) up to which no table has this mass, to about five digits."""
    grid = _SEARCH
    for _ in range(3):
        reached = np.any([np.abs(above(table, grid)) > mass for table in tables], axis=0)
        first = int(np.argmax(reached)) if reached.any() else len(grid) - 1
        grid = np.linspace(grid[max(first - 1, 0)], grid[first], len(grid))
    return float(grid[0])


@memo
def _log_eigenvalue(cut: Cut, k: int) -> float:
    """A bound on log λ_k = log E Σ w^(k+1). It is 0 if λ_k is out of reach."""
    try:
        value = Spectrum(cut, 3).eigenvalue(k)
    except SpectralError:
        return 0.0
    return float(ball(value).upper().log())


def steps_for_any_root(cuts: CutSequence, barrier: float, log_risk: float) -> int | None:
    """An n with P(N > n) ≤ risk, by P(L_n ≥ tol) ≤ E Σ (length/tol)^(k+1) = Π λ_k / tol^(k+1).

    The sum is over all brackets after n steps, of which the root keeps one.
    """
    orders = _ORDERS if all(cut.quick_moments for cut in cuts.cycle) else _ORDERS[:_BY_INTEGRALS]
    falls = {k: -sum(_log_eigenvalue(cut, k) for cut in cuts.cycle) for k in orders}
    cycles = [((k + 1) * barrier - log_risk) / fall for k, fall in falls.items() if fall > 0]
    return cuts.after_cycles(math.ceil(min(cycles))) if cycles else None


@dataclass(frozen=True)
class Reach:
    """Of one cut, in y = log(1/w). With no ``walk`` the root's position matters, and every piece counts."""

    cut: Cut
    walk: Walk | None

    @cached
    def step(self) -> Kept:
        """The walk's own, or else a uniform root's, which stands for all."""
        return (self.walk or uniform_step)(steppers(self.cut)[0])

    @cached
    def _tables(self) -> list[Panels]:
        pieces = () if self.walk else steppers(self.cut)[0].layout.open
        return [table for table in (*self.step.tables, *(x.table for x in pieces)) if table.mass > _NOISE]

    @cached
    def atoms(self) -> tuple[Array, Array]:
        """Their y and their masses."""
        return np.array([-log(width) for width in self.step.atoms]), np.array([*self.step.atoms.values()])

    @cached
    def start(self) -> float:
        """Where the tables are cut off."""
        return _passing(self._tables, _NOISE) if self._tables else self.body

    def _holding(self, share: float) -> float:
        """The y below which this share of the steps lies."""
        if not self._tables:
            return float(self.atoms[0][self.atoms[1] > 0].min())
        return _passing(self._tables[:1], self._tables[0].mass * share)

    @cached
    def body(self) -> float:
        return self._holding(_BODY)

    @cached
    def edge(self) -> float:
        return self._holding(_EDGE)

    @cached
    def defect(self) -> float:
        """The mass that the tables may miss or misplace."""
        return (2 * _NOISE if self.walk else _LEFT_OUT) * bool(self._tables) + sum(
            x.defect for x in self._tables
        )

    @cached
    def _chances_beyond(self) -> Array:
        widths = np.exp(-self.start * _BEYOND[:-1])
        return self.cut.chance_wider(widths, side_of(self.walk)).clip(max=self.defect)

    def missed(self, sigma: float) -> float:
        """A bound on what the tables miss of E[ℓ^σ]: their defect, and the widths above the cut-off w*.

        Those add at most Σ_j w_(j+1)^σ · P(w > w_j), and by Markov's inequality λ_k · w*^min(σ - k - 1, 0).
        """
        beyond = self.defect * self.cut.widest**sigma
        if self._tables and sigma * (self.start + math.log(self.cut.widest)) > _WORTH_A_BOUND:
            beyond = min(beyond, self._chances_beyond @ np.exp(-sigma * self.start * _BEYOND[1:]))
            for k in _ORDERS if self.cut.quick_moments else ():
                bound = _log_eigenvalue(self.cut, k) + self.start * max(k + 1 - sigma, 0)
                beyond = min(beyond, math.exp(min(bound, 0)))
        return self.defect * math.exp(-sigma * self.start) + beyond

    @cached
    def unseen(self) -> float:
        """The width in y of a peak of the cuts that is too narrow for a mesh in the root's position."""
        spots = (x for own in steppers(self.cut)[0].layout.spots for x in own if 0 < x.position < 1)
        widths = ((x.width, real(x.position)) for x in spots)
        return max((w / max(x, 1 - x) for w, x in widths if w < _NARROW * x * (1 - x)), default=0.0)


@memo
def reach_of(cut: Cut, walk: Walk | None) -> Reach:
    return Reach(cut, walk)
