"""Fixed cuts acting exactly on atoms and on piecewise polynomials, for as long as these stay few."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import sympy
from flint import arb, fmpq, fmpq_poly

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.constants import power
from spectral.arithmetic.estimate import Estimate, Scalar, to_estimate
from spectral.arithmetic.norms import l1_norm
from spectral.arithmetic.numbers import fraction, rational
from spectral.arithmetic.solve import rounded
from spectral.cache import Memory, cached, locked
from spectral.calculus.pieces import Piece
from spectral.densities.numeric import NumericOrbit
from spectral.densities.orbit import Orbit, Run, unrolled, walk
from spectral.errors import SpectralError
from spectral.laws.cut import Cut
from spectral.laws.density import Derived
from spectral.laws.distribution import Origin
from spectral.laws.law import Law
from spectral.laws.parts import Parts, merged
from spectral.laws.tables.layout import FixedPiece
from spectral.reading.arguments import as_steps
from spectral.solver.propagation import move_atoms

_MOST_BREAKS = 20_000


class TooMany(SpectralError):
    """The exact iterate has outgrown its limit."""


@dataclass(frozen=True)
class Exact:
    """Atoms, and a density written as Σ jumps[b](u) over the breaks b ≤ u."""

    atoms: dict[sympy.Expr, sympy.Expr]
    jumps: dict[fmpq, fmpq_poly]

    @classmethod
    def of(cls, parts: Parts) -> "Exact":
        polys: list[fmpq_poly] = [fmpq_poly(), *(piece.poly for piece in parts.pieces)]
        return cls(
            dict(parts.atoms),
            {fraction(x.low): b - a for x, (a, b) in zip(parts.pieces, pairwise(polys), strict=True)},
        )

    def step(self, pieces: Sequence[FixedPiece], weight: sympy.Expr = sympy.S.Zero) -> "Exact":
        weighted = [FixedPiece(a, w, p * power(w, weight)) for a, w, p in pieces]
        numbers = chain(self.atoms, self.atoms.values(), *weighted)
        quick = all(x.is_Rational for x in numbers)
        most = 2 * limits.ATOMS // (1 if quick else 20)
        if len(self.atoms) * len(pieces) > most or len(self.jumps) * len(pieces) > 2 * _MOST_BREAKS:
            raise TooMany("the exact iterate has too many atoms or pieces; ask for fewer steps")
        if quick:
            moved = move_atoms(
                {fraction(x): fraction(p) for x, p in self.atoms.items()}, [x.fractions() for x in weighted]
            )
            atoms = {rational(x): rational(p) for x, p in moved.items()}
        else:
            atoms = merged(
                (sympy.expand(x), p) for x, p in move_atoms(self.atoms, weighted, fraction).items()
            )
        jumps: dict[fmpq, fmpq_poly] = defaultdict(fmpq_poly)
        for start, width, factor in (piece.fractions() for piece in weighted if self.jumps):
            for position, jump in self.jumps.items():
                if position < start + width:
                    image = max((position - start) / width, fmpq(0))
                    jumps[image] += jump(fmpq_poly([start, width])) * (factor * width)
        return Exact(atoms, {position: jump for position, jump in jumps.items() if jump})

    @cached
    def cells(self) -> list[tuple[fmpq, fmpq, fmpq_poly]]:
        found, total = [], fmpq_poly()
        for low, high in pairwise(sorted({fmpq(0), *self.jumps, fmpq(1)})):
            total = total + self.jumps.get(low, 0)
            found.append((low, high, total))
        return found

    def mass(self) -> sympy.Expr:
        primitives = ((position, jump.integral()) for position, jump in self.jumps.items())
        return sympy.Add(rational(sum((p(1) - p(x) for x, p in primitives), fmpq(0))), *self.atoms.values())

    def parts(self) -> Parts:
        cells = self.cells if self.jumps else []
        return Parts(self.atoms, tuple(Piece(rational(a), rational(b), p) for a, b, p in cells))

    def deviation(self, bits: int) -> arb:
        """∫ |density - 1|, at the working precision."""
        total = arb(0)
        for low, high, p in self.cells:
            local = (p - 1)(fmpq_poly([low, high - low])) * (high - low)
            total += (
                abs(arb(local[0])) if local.degree() < 1 else l1_norm([arb(c) for c in local.coeffs()], bits)
            )
        return total


def applies(cut: Cut, root: Law) -> bool:
    if not cut.atomic or root.parts.singular or len(cut.cut_atoms) > _MOST_BREAKS:
        return False
    numbers = [x for piece in cut.fixed_pieces for x in piece]
    if not root.parts.pieces:
        return not any(x.free_symbols for x in numbers)
    return all(piece.is_rational for piece in root.parts.pieces) and all(x.is_Rational for x in numbers)


class ExactOrbit(Orbit):
    """Past the limits on size it hands over to the numeric solver."""

    def __init__(self, cut: Cut, root: Law, digits: int | None, *, hide: bool = False) -> None:
        super().__init__(cut, root, digits, hide=hide)
        start = Exact.of(root.parts)
        self._states = [Exact({}, start.jumps) if hide else start]
        self._weighted = Memory(most=48)
        self.numeric = NumericOrbit(cut, root, hide=hide)

    @locked
    def state(self, n: int) -> Exact:
        as_steps(n, way_out="use decay for the behaviour at large n")
        while len(self._states) <= n:
            self._states.append(self._states[-1].step(self.cut.fixed_pieces))
        return self._states[n]

    def law(self, n: sympy.Expr) -> Law:
        try:
            if not n.free_symbols:
                return Derived(self.state(int(n)).parts(), Origin(self.cut, self.root, n))
        except TooMany:
            pass
        return self.numeric.law(n)

    def distance(self, n: int) -> Estimate:
        try:
            state = self.state(n)
        except TooMany:
            return self.numeric.distance(n)
        bits, without = balls.bits_for(self.digits or 18), self.root.parts.mass_without_density

        def attempt() -> tuple[Estimate, float]:
            total = state.deviation(bits + 4) + balls.ball(without)
            return to_estimate(total, bits, balls.provable(without)), balls.lacking_bits(total, bits)

        return balls.refine(attempt, bits + 128)

    def moment(self, runs: Sequence[Run]) -> Scalar:
        if any(count.free_symbols or (self.root.parts.pieces and not s.is_Integer) for s, count in runs):
            return self.numeric.moment(runs)
        skipped, weights = unrolled(runs)
        try:
            state = walk(
                self._weighted,
                skipped,
                weights,
                self.state(skipped),
                lambda x, s: x.step(self.cut.fixed_pieces, s),
            )
        except TooMany:
            return self.numeric.moment(runs)
        return rounded(state.mass(), self.digits)
