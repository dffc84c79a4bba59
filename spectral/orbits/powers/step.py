"""One step on cells. With the weight s, the pieces that end right of the root's old position u give

    Σ_i Q_i(u) · A_i(u),    where A_i(u) = u^-(m+1) · ∫ x^m · g(x) dx over [0, u] and m = s + 1 + i,

and the others give the mirror image. A first piece whose width has the density Σ p_i·w^i puts p_i into Q_i.
A term a^j·w^k in the density of the inner pieces puts B(j + 1, k + s + 2)·u^(j+1) into Q_(j+k+1).

The state is an exact function and a bound on its distance from the true one. No step with s ≥ 0 enlarges an
L¹ norm, so that bound grows by no more than what each step drops.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy
from flint import arb, arb_poly

from spectral.arithmetic import balls
from spectral.cuts.cut import START, PieceDensities
from spectral.orbits.powers.cells import Cell
from spectral.orbits.powers.series import Series, binomial, height, integral
from spectral.symbols import ONE, ZERO, u

_BITS_TO_A_POWER = math.log2(3)
"""The coefficients of (1 + t/2)^m and of its reciprocal sum to 1.5^m and 2^m, and cancel in the product."""
_SPARE_BITS = 12
"""A sum over some thousand coefficients loses as many."""
_RUNG = 32
"""Working precisions are multiples of this, so that steps share their binomial series."""


class Side(NamedTuple):
    """The Q_i for one side."""

    factors: list[arb_poly]
    power: sympy.Expr
    """The m of A_0."""

    @classmethod
    def of(cls, first: sympy.Expr, inner: sympy.Expr, weight: sympy.Expr) -> "Side":
        terms = {(k, 0): balls.ball(c) for (k,), c in sympy.Poly(first, u).terms()}
        for (j, k), c in sympy.Poly(inner, START, u).terms() if inner != 0 else ():
            beta = math.factorial(j) / (balls.ball(weight) + k + 2).rising(j + 1)
            terms[j + k + 1, j + 1] = balls.ball(c) * beta
        count = 1 + max(i for i, _ in terms)
        return cls([arb_poly([terms.get((i, k), 0) for k in range(i + 1)]) for i in range(count)], weight + 1)

    def on_one(self, at: int) -> arb:
        """What the side makes of the density 1, at a point."""
        return sum((q(at) / (balls.ball(self.power) + i + 1) for i, q in enumerate(self.factors)), arb(0))

    @property
    def on_atom(self) -> arb:
        """E[w^s] for the first piece, which a root at 0 always keeps."""
        return sum((q[0] / (balls.ball(self.power) + i) for i, q in enumerate(self.factors)), arb(0))

    @property
    def lost_bits(self) -> float:
        powers = len(self.factors) + float(self.power)
        return balls.log2(sum(map(height, self.factors))) + _BITS_TO_A_POWER * powers


class Kernel(NamedTuple):
    left: Side
    right: Side

    @classmethod
    def of(cls, densities: PieceDensities, weight: sympy.Expr) -> "Kernel":
        first, last, inner = densities
        return cls(
            Side.of(first, inner, weight), Side.of(last, inner.xreplace({START: 1 - START - u}), weight)
        )

    @property
    def eigenvalue(self) -> arb:
        """Λ(s). The step keeps a constant constant."""
        return self.left.on_one(0) + self.right.on_one(1)


def _from_zero(cell: Cell, g: Series, side: Side, averages: list[arb]) -> Series:
    line, result = arb_poly([0, cell.width]), Series({})
    for i, q in enumerate(side.factors):
        average = g.averaged(balls.ball(side.power) + i)
        averages[i] = average.at(1) / cell.width
        result = result.plus(average.times(q(line)))
    return result


def _further_on(cell: Cell, g: Series, side: Side, averages: list[arb]) -> Series:
    """With y = u/origin = 1 + r·t, the product y^(m+1)·A_i has the slope r·y^m·g. Horner's rule in y puts all
    A_i over one power, so that there is one long product.
    """
    bits, r, width = balls.working_bits(), balls.ball(cell.ratio), cell.width
    y, line = arb_poly([1, r]), arb_poly([balls.ball(cell.origin), balls.ball(cell.reach)])
    slope, at_end = g.times(binomial(cell.ratio, side.power, bits) * r), (1 + r) ** balls.ball(side.power)
    result = Series({})
    for i, q in enumerate(side.factors):
        rise, at_end = slope.primitive(), at_end * (1 + r)
        if cell.forward:
            start = averages[i] * width
            averages[i] = (start + rise.at(1)) / at_end / width
        else:
            start = averages[i] * width * at_end - rise.at(1)
            averages[i] = start / width
        result = result.times(y).plus(rise.plus(start).times(q(line)))
        if i + 1 < len(side.factors):
            slope = slope.times(y)
    return result.times(binomial(cell.ratio, -side.power - len(side.factors), bits))


def sweep(
    cells: Sequence[Cell], density: Sequence[Series], atoms: Mapping[sympy.Expr, arb], side: Side
) -> list[Series]:
    """One side of a step, from left to right. Each A_i is handed on at the end of a cell."""
    averages, result = [arb(0)] * len(side.factors), []
    for cell, g in zip(cells, density, strict=True):
        if cell.low in atoms and cell.low != 0:
            averages = [x + atoms[cell.low] / balls.ball(cell.low) for x in averages]
        result.append((_from_zero if cell.origin == 0 else _further_on)(cell, g, side, averages))
    return result


class State(NamedTuple):
    """A constant density, a deviation from it on each cell, and atoms."""

    cells: Sequence[Cell]
    level: arb
    deviation: list[Series]
    atoms: dict[sympy.Expr, arb]
    error: arb
    """In L¹."""

    @property
    def mass(self) -> arb:
        return (
            self.level + integral(self.deviation) + sum(self.atoms.values()) + arb(0, self.error.abs_upper())
        )

    @property
    def size(self) -> arb:
        """A bound for the norm of all but the level."""
        return sum([*(x.size for x in self.deviation), *map(abs, self.atoms.values())], arb(0))

    def raised(self, constant: arb) -> list[Series]:
        """The deviation plus a constant."""
        return [x.plus(constant * cell.width) for cell, x in zip(self.cells, self.deviation, strict=True)]

    def levelled(self) -> "State":
        """With the deviation's mass in the level, so that the series shrink as the deviation does."""
        mass = integral(self.deviation).mid()
        return self._replace(level=self.level + mass, deviation=self.raised(-mass))

    def settled(self, bits: int) -> "State":
        """Without radii, and without what is below 2^-bits."""
        kept, lost = zip(*(x.settled(arb((1, -bits))) for x in self.deviation), strict=True)
        return self._replace(deviation=list(kept), error=(self.error + sum(lost)).abs_upper())

    def step(self, kernel: Kernel, bits: int, symmetric: bool) -> "State":
        """To about 2^-bits. A small deviation needs few terms and few bits for that."""
        left, right = kernel
        lost = max(left.lost_bits, right.lost_bits) + _SPARE_BITS
        with balls.precision(_RUNG * math.ceil((max(bits + balls.log2(self.size), 0) + lost) / _RUNG)):
            lefts = rights = sweep(self.cells, self.deviation, self.atoms, left)
            if not symmetric:
                cells, atoms = [x.mirrored for x in self.cells], {1 - x: p for x, p in self.atoms.items()}
                rights = sweep(cells[::-1], self.deviation[::-1], atoms, right)
            deviation = [*map(Series.plus, lefts, rights[::-1])]
        ends = {
            x: self.atoms[x] * side.on_atom for x, side in ((ZERO, left), (ONE, right)) if x in self.atoms
        }
        after = State(self.cells, self.level * kernel.eigenvalue, deviation, ends, self.error)
        keeps_its_mass = left.power == 1 and len(ends) == len(self.atoms)
        return (after if keeps_its_mass else after.levelled()).settled(bits)

    @staticmethod
    def mix(terms: Sequence[tuple[int, "State"]]) -> "State":
        first = terms[0][1]
        columns = zip(*([x.times(c) for x in state.deviation] for c, state in terms), strict=True)
        return State(
            first.cells,
            sum(c * state.level for c, state in terms),
            [Series.of(term for x in column for term in x.terms.items()) for column in columns],
            {x: sum(c * state.atoms[x] for c, state in terms) for x in first.atoms},
            sum(c * state.error for c, state in terms),
        )
