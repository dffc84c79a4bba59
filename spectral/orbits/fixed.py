"""The walk through fixed pieces.

Atoms and piecewise polynomials are moved exactly, for as long as they stay few. Any other root stays where it
is, and its brackets are followed.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, cast

import numpy as np
import sympy
from flint import arb, fmpq, fmpq_poly

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.constants import power
from spectral.arithmetic.estimate import Estimate, Scalar, to_estimate
from spectral.arithmetic.norms import l1_norm
from spectral.arithmetic.numbers import POSITION_BITS, by_position, fraction, rational
from spectral.arithmetic.signs import decide
from spectral.calculus.pieces import Piece
from spectral.cuts.cut import Cut
from spectral.cuts.layout import FixedPiece
from spectral.errors import SpectralError, Unable
from spectral.laws.density import Derived
from spectral.laws.law import Law
from spectral.laws.parts import Parts, merged
from spectral.orbits.brackets import Brackets
from spectral.orbits.iterates import Origin, Pulled
from spectral.orbits.orbit import DISTANCE_DIGITS, Problem, Walk
from spectral.orbits.solver.propagation import move_atoms
from spectral.shared.cache import cached, memo
from spectral.symbols import ZERO

MOST_DEGREE = 1000
"""Of a polynomial. Certified distances take seconds each here, and the numeric solver a hundredth of that."""
_MOST_BREAKS = 20_000  # Beyond these, the numeric solver takes over.
_SLOWER = 20
"""Irrational atoms move about this many times more slowly than fractions."""
_TOO_CLOSE = fmpq(1, 2 ** (POSITION_BITS - 100))
"""Well above the gap between an irrational position and its fraction."""
_LEAST_FRACTIONS = 15
"""A step takes as long as moving so many, however few there are."""
_SMALL_BITS = 1000
"""Up to this size, arithmetic on a fraction costs no more than the call."""
_PROBES = np.linspace(0, 1, 17).tolist()
"""Dyadic points, where the CDF of binary digits is steepest."""
_SETTLING_STEPS, _SETTLING_BREAKS = 64, 300
"""Breaks that all reach the ends do so within a few steps, without ever being many."""


class _Place:
    """Orders exact numbers by the fractions near them, and by a proof where those are too close to tell."""

    def __init__(self, x: sympy.Expr) -> None:
        self.exact, self.near = x, fraction(x)

    def __lt__(self, other: "_Place") -> bool:
        gap = self.near - other.near
        return bool(gap < 0 if abs(gap) > _TOO_CLOSE else decide(self.exact, other.exact) < 0)


@dataclass(frozen=True)
class Exact:
    """Atoms, and a density written as Σ jumps[b](u) over the breaks b ≤ u."""

    atoms: dict[Any, Any]
    """FLINT's fractions while all of them are rational, and otherwise SymPy's numbers."""
    jumps: dict[fmpq, fmpq_poly]

    @classmethod
    def of(cls, parts: Parts) -> "Exact":
        polys: list[fmpq_poly] = [fmpq_poly(), *(piece.poly for piece in parts.pieces)]
        return cls(
            dict(parts.atoms),
            {fraction(x.low): b - a for x, (a, b) in zip(parts.pieces, pairwise(polys), strict=True)},
        )

    def step(self, pieces: Sequence[FixedPiece], weight: sympy.Expr = ZERO) -> "Exact":
        """Σ p · w^(1+weight) · g(a + w·u) over the pieces, and the atoms likewise."""
        if self.jumps and not (weight.is_Integer and all(x.is_Rational for piece in pieces for x in piece)):
            raise Unable("a piecewise polynomial moves exactly only with rational numbers")
        weighted = [FixedPiece(a, w, p * power(w, weight)) for a, w, p in pieces] if weight else pieces
        quick = all(
            isinstance(x, fmpq) or x.is_Rational for x in chain(self.atoms, self.atoms.values(), *weighted)
        )
        if len(self.jumps) * len(pieces) > 2 * _MOST_BREAKS:
            raise Unable("the exact iterate has too many pieces; ask for fewer steps")
        most = limits.ATOMS // (1 if quick else _SLOWER)
        # An atom goes through about half of the pieces.
        if len(self.atoms) * len(pieces) > 2 * most:
            raise SpectralError(f"the root spreads over more than {most:,} atoms; ask for fewer steps")
        return Exact(self._moved_atoms(weighted, quick), self._moved_jumps(weighted) if self.jumps else {})

    @staticmethod
    def added(states: Sequence["Exact"]) -> "Exact":
        if len(states) == 1:
            return states[0]
        slow = any(state.atoms and state._slow for state in states)
        atoms = by_position(atom for z in states for atom in (z.masses if slow else z.atoms).items())
        jumps = by_position(jump for z in states for jump in z.jumps.items())
        return Exact(atoms, {position: jump for position, jump in jumps.items() if jump})

    @property
    def work(self) -> float:
        """Of a step through one piece, as a share of what a count may take. 0 if nothing is left."""
        count = len(self.atoms) * (_SLOWER if self._slow else 1) + sum(
            3 + len(x) for x in self.jumps.values()
        )
        numbers = (next(reversed(x), None) for x in (self.atoms, self.atoms.values(), self.jumps))
        length = 1 + sum(x.height_bits() for x in numbers if isinstance(x, fmpq)) / _SMALL_BITS
        return count and (count * length + _LEAST_FRACTIONS) / limits.FRACTIONS

    @cached
    def masses(self) -> dict[sympy.Expr, sympy.Expr]:
        """The atoms in SymPy's numbers."""
        return dict(self.atoms) if self._slow else {rational(x): rational(p) for x, p in self.atoms.items()}

    @property
    def _slow(self) -> bool:
        """Whether the atoms are held in SymPy's numbers."""
        return not isinstance(next(iter(self.atoms), None), fmpq)

    def _moved_atoms(self, pieces: Sequence[FixedPiece], quick: bool) -> dict[Any, Any]:
        if not quick:
            return merged((sympy.expand(x), p) for x, p in move_atoms(self.masses, pieces, _Place).items())
        atoms = {fraction(x): fraction(p) for x, p in self.atoms.items()} if self._slow else self.atoms
        return move_atoms(atoms, [piece.fractions() for piece in pieces])

    def _moved_jumps(self, pieces: Sequence[FixedPiece]) -> dict[fmpq, fmpq_poly]:
        """The jump J at b becomes p·w·J(a + w·u) at (b - a)/w, or at 0 if it lies before the piece."""
        jumps: dict[fmpq, fmpq_poly] = defaultdict(fmpq_poly)
        for start, width, factor in map(FixedPiece.fractions, pieces):
            for position, jump in self.jumps.items():
                if position < start + width:
                    image = max((position - start) / width, fmpq(0))
                    jumps[image] += jump(fmpq_poly([start, width])) * (factor * width)
        return {position: jump for position, jump in jumps.items() if jump}

    @cached
    def cells(self) -> list[tuple[fmpq, fmpq, fmpq_poly]]:
        """The density as (low, high, polynomial)."""
        cells, total = [], fmpq_poly()
        for low, high in pairwise(sorted({fmpq(0), *self.jumps, fmpq(1)})):
            total = total + self.jumps.get(low, 0)
            cells.append((low, high, total))
        return cells

    def mass(self) -> sympy.Expr:
        primitives = ((position, jump.integral()) for position, jump in self.jumps.items())
        spread = sum((p(1) - p(x) for x, p in primitives), fmpq(0))
        if self._slow:
            return sympy.Add(rational(spread), *self.atoms.values())
        return rational(sum(self.atoms.values(), spread))

    def parts(self) -> Parts:
        cells = self.cells if self.jumps else []
        return Parts(self.masses, tuple(Piece(rational(a), rational(b), p) for a, b, p in cells))

    def deviation(self, bits: int) -> arb:
        """∫ |density - 1|, at the working precision."""
        total = arb(0)
        for low, high, p in self.cells:
            local = (p - 1)(fmpq_poly([low, high - low]))
            terms = [arb(c) for c in local.numer().coeffs()]  # Reducing each fraction would take far longer.
            norm = l1_norm(terms, bits) if len(terms) > 1 else abs(sum(terms, arb(0)))
            total += norm * (high - low) / local.denom()
        return total


State = Exact | Brackets


@memo
def moves_exactly(cut: Cut, root: Law) -> bool:
    """Whether the root is held as ``Exact`` under the fixed pieces of this cut."""
    if root.parts.singular or len(cut.cut_atoms) > _MOST_BREAKS or len(root.polynomial or ()) > MOST_DEGREE:
        return False
    numbers = [x for piece in cut.fixed_pieces for x in piece]
    if not root.parts.pieces:
        return not any(x.free_symbols for x in numbers)
    return all(piece.is_rational for piece in root.parts.pieces) and all(x.is_Rational for x in numbers)


class FixedOrbit(Walk[State]):
    @classmethod
    def applies(cls, problem: Problem) -> bool:
        """Brackets serve a singular root alone. For a density the numeric solver goes further."""
        root, first = problem.root, problem.cuts.at(1)
        if root.parts.singular:
            return problem.cuts.atomic and not problem.hide
        return first.atomic and not root.polynomial and moves_exactly(first, root)

    def start(self) -> State:
        if self.root.parts.singular:
            return Brackets.of(self.root, exact=False)
        start = Exact.of(self.root.parts)
        return Exact({}, start.jumps) if self.hide else start

    def step(self, state: State, cut: Cut, weight: sympy.Expr) -> State:
        if not (cut.atomic and (self.root.parts.singular or moves_exactly(cut, self.root))):
            raise self.unable("an exact step")
        return state.step(cut.fixed_pieces, weight)

    def mass(self, state: State) -> Scalar:
        return state.mass()

    def _exact(self, n: int | sympy.Expr) -> Exact:
        if self.root.parts.singular:
            raise self.unable("an exact iterate")
        return cast(Exact, self.state(n))

    def formula(self, n: sympy.Expr) -> Law:
        return Derived(self._exact(n).parts(), Origin(self.cuts.law, self.root, n))

    def law(self, n: sympy.Expr) -> Law:
        if not self.root.parts.singular:
            return self.formula(n)
        halves = all(cut.equal_pieces and len(cut.fixed_pieces) == 2 for cut in self.cuts.listed)
        if halves and list(self.root.parts.singular.values()) == [1]:
            return self.root  # The midpoint shifts the digits, which leaves their law as it is.
        try:
            brackets = cast(Brackets, self.state(n))
        except Unable as error:  # The solver's stand-in would have no digit.
            raise SpectralError(*error.args) from None
        doubts = [*map(brackets.doubt, _PROBES)]
        return Pulled(Origin(self.cuts.law, self.root, n), brackets[1:], doubts[0] + max(doubts))

    def distance(self, n: int) -> Estimate:
        state, without = self._exact(n), self.root.parts.mass_without_density
        bits = balls.bits_for(self.digits or DISTANCE_DIGITS)

        def attempt() -> tuple[Estimate, float]:
            total = state.deviation(bits + 4) + balls.ball(without)
            return to_estimate(total, bits, balls.provable(without)), balls.lacking_bits(total, bits)

        return balls.refine(attempt, bits + 128)

    def polynomial_from(self) -> int:
        """Fixed cuts can carry every break of a piecewise polynomial onto the ends."""
        for step in range(1, _SETTLING_STEPS + 1):
            state = self._exact(step)
            if len(state.cells) == 1 and not state.atoms:
                return step
            if len(state.cells) > _SETTLING_BREAKS or state.atoms:
                break
        raise self.unable("a polynomial")
