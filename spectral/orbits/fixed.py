"""Fixed cuts acting exactly on atoms and on piecewise polynomials, for as long as these stay few."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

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
from spectral.errors import TooManyAtoms
from spectral.laws.density import Derived
from spectral.laws.law import Law
from spectral.laws.parts import Parts, merged
from spectral.orbits.iterates import Origin
from spectral.orbits.orbit import DISTANCE_DIGITS, Problem, Unable, Walk
from spectral.orbits.solver.propagation import move_atoms
from spectral.shared import budget
from spectral.shared.cache import cached, memo
from spectral.symbols import ZERO

_BREAK_WORK = 5e-5  # Of one break in a step. Beyond quick work, the numeric solver takes over.
_SLOWER = 20
"""Irrational atoms move about this many times more slowly than fractions."""
_TOO_CLOSE = fmpq(1, 2 ** (POSITION_BITS - 100))
"""Well above the gap between an irrational position and its fraction."""
_JUMP_MOVES, _STEP_MOVES = 5, 15
"""What a jump costs in moves of a fraction, and what any step does."""
_SMALL_BITS = 1000
"""Up to this size, arithmetic on a fraction costs no more than the call."""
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
        weighted = [FixedPiece(a, w, p * power(w, weight)) for a, w, p in pieces] if weight else pieces
        quick = all(
            isinstance(x, fmpq) or x.is_Rational for x in chain(self.atoms, self.atoms.values(), *weighted)
        )
        if len(self.jumps) * len(pieces) > 2 * budget.count(_BREAK_WORK):
            raise Unable("the exact iterate has too many pieces; ask for fewer steps")
        most = limits.ATOMS // (1 if quick else _SLOWER)
        # An atom goes through about half of the pieces.
        if len(self.atoms) * len(pieces) > 2 * most:
            raise TooManyAtoms(f"the root spreads over more than {most:,} atoms; ask for fewer steps")
        return Exact(self._moved_atoms(weighted, quick), self._moved_jumps(weighted) if self.jumps else {})

    @classmethod
    def mix(cls, terms: Sequence[tuple[int, "Exact"]]) -> "Exact":
        if len(terms) == 1 and terms[0][0] == 1:
            return terms[0][1]
        slow = any(state.atoms and state._slow for _, state in terms)
        atoms = by_position((x, k * p) for k, z in terms for x, p in (z.masses if slow else z.atoms).items())
        jumps = by_position((x, k * jump) for k, z in terms for x, jump in z.jumps.items())
        return cls(atoms, {position: jump for position, jump in jumps.items() if jump})

    @property
    def size(self) -> float:
        """In moves of a fraction."""
        moves = len(self.atoms) * (_SLOWER if self._slow else 1) + _JUMP_MOVES * len(self.jumps)
        numbers = (next(reversed(x), None) for x in (self.atoms, self.atoms.values(), self.jumps))
        return moves * (1 + sum(x.height_bits() for x in numbers if isinstance(x, fmpq)) / _SMALL_BITS)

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
            local = (p - 1)(fmpq_poly([low, high - low])) * (high - low)
            total += (
                abs(arb(local[0])) if local.degree() < 1 else l1_norm([arb(c) for c in local.coeffs()], bits)
            )
        return total


class ExactOrbit(Walk[Exact]):
    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return not problem.root.polynomial and cls.takes(problem.cuts.at(1), problem.root)

    @staticmethod
    @memo
    def takes(cut: Cut, root: Law) -> bool:
        if not cut.atomic or root.parts.singular or len(cut.cut_atoms) > budget.count(_BREAK_WORK):
            return False
        numbers = [x for piece in cut.fixed_pieces for x in piece]
        if not root.parts.pieces:
            return not any(x.free_symbols for x in numbers)
        return all(piece.is_rational for piece in root.parts.pieces) and all(x.is_Rational for x in numbers)

    def start(self) -> Exact:
        start = Exact.of(self.root.parts)
        return Exact({}, start.jumps) if self.hide else start

    def step(self, state: Exact, cut: Cut, weight: sympy.Expr) -> Exact:
        if not self.takes(cut, self.root):
            raise self.unable("an exact step")
        if self.root.parts.pieces and not weight.is_Integer:
            raise self.unable("an exact fractional power")
        return state.step(cut.fixed_pieces, weight)

    def mass(self, state: Exact) -> Scalar:
        return state.mass()

    def mix(self, terms: Sequence[tuple[int, Exact]]) -> Exact:
        return Exact.mix(terms)

    def work(self, state: Exact, pieces: int) -> float:
        return budget.MOVE * pieces * (state.size + _STEP_MOVES) if state.size else 0

    def formula(self, n: sympy.Expr) -> Law:
        return Derived(self.state(n).parts(), Origin(self.cuts.law, self.root, n))

    law = formula

    def distance(self, n: int) -> Estimate:
        state, without = self.state(n), self.root.parts.mass_without_density
        bits = balls.bits_for(self.digits or DISTANCE_DIGITS)

        def attempt() -> tuple[Estimate, float]:
            total = state.deviation(bits + 4) + balls.ball(without)
            return to_estimate(total, bits, balls.provable(without)), balls.lacking_bits(total, bits)

        return balls.refine(attempt, bits + 128)

    def polynomial_from(self) -> int:
        """Fixed cuts can carry every break of a piecewise polynomial onto the ends."""
        for step in range(1, _SETTLING_STEPS + 1):
            breaks = len(self.state(step).cells) - 1
            if not breaks and not self.state(step).atoms:
                return step
            if breaks > _SETTLING_BREAKS or self.state(step).atoms:
                break
        return super().polynomial_from()
