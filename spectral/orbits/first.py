"""One step from the atoms of a root, under a single cut with the density f. It is elementary.

An atom at r goes to r/c if the cut c lies above it, and else to (r - c)/(1 - c). So it leaves the density
r·f(r/u)/u² above r, and (1 - r)·f((r - u)/(1 - u))/(1 - u)² below r.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from spectral.arithmetic.approximation import Approximation, irregular_gap
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.numbers import real
from spectral.calculus.mesh import FINE
from spectral.cuts.steps import sequence_of
from spectral.errors import SpectralError
from spectral.laws.law import Draws, Law, as_order, quick_cdf
from spectral.laws.parts import FEW_ATOMS
from spectral.orbits.iterates import Origin, Rounded
from spectral.orbits.orbit import Orbit, Problem
from spectral.symbols import Array, NumberLike

_OnGrid = Callable[[Array, Array], float]

_TABLE_ERROR = 1e-12  # Of the cut's CDF from its table, beyond the table's own defect.
_BLOCK = 2**18  # Pairs of an atom and a point that are held at once.
_MOST_PAIRS = 2 * 10**7  # On the finest grid: some seconds.
_FIRST_CELLS, _ENOUGH = 128, 1e-8
"""Of the coarsest grid, and the error at which it is halved no further."""
_LEAST_GRIDS = 3  # Two may agree by chance.


class FirstIterate(Rounded):
    """The law of r_1, as a sum over the atoms."""

    error: sympy.Float
    """About its distance from the true law, in L¹."""
    cdf_error: float
    """About the largest error of its CDF."""

    def __init__(self, origin: Origin) -> None:
        super().__init__(origin)
        error = _TABLE_ERROR + self._cut.profile(FINE).table.defect
        self._store(error=sympy.Float(2 * error), cdf_error=2 * error)

    @property
    def _cut(self) -> Law:
        return sequence_of(self.origin.cut).at(1).single_law  # type: ignore[return-value]

    @property
    def atom_positions(self) -> list[sympy.Expr]:
        """Those at the ends stay."""
        return [x for x in map(sympy.Integer, (0, 1)) if x in self.origin.root.parts.atoms]

    def _summed(self, of: Callable[[Array, Array, Array], Array], x: Array) -> Array:
        """Σ mass · of(c, above, u) over the atoms inside (0, 1), where c is the cut that takes one to u."""
        positions, masses = self.origin.root.parts.float_atoms
        inner = (positions > 0) & (positions < 1)
        r, sums = positions[inner, None], []
        for u in np.array_split(x, 1 + len(x) * len(r) // _BLOCK):
            above = u > r
            cuts = np.where(above, r, r - u) / np.where(above, u, 1 - u)
            sums.append(masses[inner] @ of(cuts, above, np.broadcast_to(u, cuts.shape)))
        return np.concatenate(sums)

    def _spread(self, x: Array) -> Array:
        """The CDF without the atoms at the ends: 1 - F(c) + F(r) above r, and F(r) - F(c) below."""

        def without_the_constant(cuts: Array, above: Array, _: Array) -> Array:
            return above - quick_cdf(self._cut, cuts.ravel()).reshape(cuts.shape)

        sums = self._summed(without_the_constant, np.append(x, 0.0))
        return sums[:-1] - sums[-1]

    def density(self, x: Array) -> Array:
        if self.atom_positions:
            raise SpectralError(f"{self} has atoms, so it has no density; use its cdf")

        def of(cuts: Array, above: Array, u: Array) -> Array:
            f = self._cut.profile(FINE).table(cuts.ravel()).reshape(cuts.shape)
            return f * np.where(above, cuts, 1 - cuts) / np.where(above, u, 1 - u)

        return self._summed(of, x).clip(min=0)

    def cumulative(self, x: Array) -> Array:
        at_0 = real(self.origin.root.parts.atoms.get(sympy.S.Zero, 0))
        return np.where(x == 1, 1.0, (at_0 + self._spread(x)).clip(0, 1))

    def _hidden_turns(self, grid: Array, cdf: Array) -> float:
        """Of the variation of G(u) - u. A smooth turn hides at most a quarter of the two moves beside it."""
        moves = np.diff(cdf - grid)
        turns = (moves[:-1] * moves[1:] < 0) & ~np.isin(grid[1:-1], self.origin.root.parts.float_atoms[0])
        return float(np.abs(np.diff(moves)[turns]).sum() / 4)

    def variation(self) -> Estimate:
        """The variation of G(u) - u, and the mass that stays at the ends."""
        return self._on_grids(
            lambda grid, cdf: float(np.abs(np.diff(cdf - grid)).sum() + 1 - cdf[-1]), self._hidden_turns
        )

    def _on_grids(self, of: _OnGrid, hidden: _OnGrid = lambda *_: 0) -> Estimate:
        """A quantity from the points of a grid and the CDF there. The grid is halved until that settles."""
        positions = self.origin.root.parts.float_atoms[0]
        grid = (1 - np.cos(np.linspace(0, np.pi, _FIRST_CELLS + 1))) / 2
        if len(positions) ** 2 * 2**_LEAST_GRIDS < _MOST_PAIRS:  # The density may jump at each.
            grid = np.union1d(grid, positions)
        cdf = self._spread(grid)
        values = [of(grid, cdf)]
        while len(values) < _LEAST_GRIDS or (
            irregular_gap(values) > _ENOUGH and len(grid) * len(positions) < _MOST_PAIRS / 2
        ):
            middles, places = (grid[:-1] + grid[1:]) / 2, np.arange(1, len(grid))
            grid, cdf = np.insert(grid, places, middles), np.insert(cdf, places, self._spread(middles))
            values.append(of(grid, cdf))
        gap = max(irregular_gap(values), hidden(grid, cdf))
        return Approximation(values[-1], values[-1] + gap, tables=_FIRST_CELLS * self.cdf_error).estimate()

    def moment(self, k: NumberLike) -> Scalar:
        """Each cell counts with its mass, and the mean of u^k over it."""
        p = real(as_order(k))
        ends = sum(real(self.origin.root.parts.atoms[x]) for x in self.atom_positions if x == 1 or p == 0)

        def of(grid: Array, cdf: Array) -> float:
            return float(ends + np.diff(cdf) @ ((grid[:-1] + grid[1:]) / 2) ** p)

        return self._on_grids(of)

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        (r, r_rest), (c, c_rest) = self.origin.root.draw(size, rng), self._cut.draw(size, rng)
        left = r <= c
        width = np.where(left, c, c_rest)
        return np.where(left, r, r - c) / width, np.where(left, c - r, r_rest) / width


class FirstStep(Orbit):
    """For more atoms than the solver follows. Their jumps last one step, and then its stand-in serves."""

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        cut, root = problem.cuts.at(1).single_law, problem.root
        return root.atomic and len(root.parts.atoms) > FEW_ATOMS and cut is not None and cut.has_density

    def law(self, n: Any) -> FirstIterate:
        if n != 1:
            raise self.unable("a later step")
        return FirstIterate(Origin(self.cuts.law, self.root, sympy.S.One))

    def distance(self, n: int) -> Estimate:
        law = self.law(n)
        if len(self.root.parts.atoms) * _FIRST_CELLS * 2 ** (_LEAST_GRIDS - 1) > 4 * _MOST_PAIRS:
            raise self.unable("a sum over so many atoms")
        return law.variation()
