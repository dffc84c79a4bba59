"""The brackets that fixed cuts leave, in fractions, each with its mass from the root's CDF."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache

import sympy
from flint import fmpq

from spectral.arithmetic.estimate import Scalar, total
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import fraction, rational
from spectral.arithmetic.signs import compare
from spectral.calculus.pieces import Piece
from spectral.cuts.cut import Cut
from spectral.cuts.layout import FixedPiece
from spectral.laws.cdf import closed_cdf
from spectral.laws.parts import FEW_ATOMS
from spectral.orbits.orbit import Walk
from spectral.shared import budget
from spectral.shared.cache import cached
from spectral.symbols import ONE, ZERO, u

_FORMULA_MOVES, _QUADRATURE_MOVES = 100, 3000
"""What one bracket's mass costs, in moves of a fraction."""
_PLAIN_TERMS = 1000
"""One value of a longer polynomial costs more than that of a formula, by the cube of its length."""
_RADICAL_BITS = 100
"""SymPy factors a fraction to take its root, which from this size on costs more than the formula."""
_INDETERMINATE = sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I


class ExactWords(Walk[list[FixedPiece]]):
    """Each bracket as (start, length, probability). Masses are as exact as the root's CDF."""

    def start(self) -> list[FixedPiece]:
        return [FixedPiece(ZERO, ONE, ONE)]

    def step(self, state: list[FixedPiece], cut: Cut, weight: sympy.Expr) -> list[FixedPiece]:
        pieces = [FixedPiece(a, w, p * w**weight) for a, w, p in cut.fixed_pieces]
        return [piece.inside(bracket) for bracket in state for piece in pieces]

    def mix(self, terms: Sequence[tuple[int, list[FixedPiece]]]) -> list[FixedPiece]:
        return [
            x if c == 1 else x._replace(probability=c * x.probability) for c, state in terms for x in state
        ]

    @cached
    def _formulas(self) -> Sequence[Piece]:
        """Of the root's CDF, between its breaks. Empty if there are none."""
        parts = self.root.parts
        return (
            len(parts.atoms) <= FEW_ATOMS and parts.pieces and closed_cdf(parts) and parts.running()
        ) or ()

    def _cdf_at(self, x: sympy.Expr) -> Scalar:
        """A formula may be indeterminate at the ends of its piece, and it misses an atom there."""
        if x == 0:
            return ZERO
        place = bisect_left(self._formulas, True, key=lambda piece: compare(x, piece.high) != 1)
        for piece in self._formulas[place : place + 1]:
            if compare(piece.low, x) == compare(x, piece.high) == -1:
                if piece.is_rational and x.is_Rational:
                    return rational(piece.poly(fraction(x)))  # type: ignore[misc]
                if (value := substituted(piece.expr, u, x)).is_Rational or not value.has(*_INDETERMINATE):
                    return value
        return self.root.parts.mass(ZERO, x)

    @cached
    def _below(self) -> Callable[[sympy.Expr], Scalar]:
        return cache(self._cdf_at)

    def mass(self, state: list[FixedPiece]) -> Scalar:
        terms = [(p, self._below(a), self._below(a + w)) for a, w, p in state]
        if all(isinstance(x, sympy.Rational) for term in terms for x in term):  # FLINT's gcd is far quicker.
            fractions = (map(fraction, term) for term in terms)
            return rational(sum((p * (high - low) for p, low, high in fractions), fmpq(0)))
        return total(p * (high - low) for p, low, high in terms)

    @cached
    def _bracket_moves(self) -> float:
        if (terms := len(self.root.polynomial or ())) > _PLAIN_TERMS:
            return _FORMULA_MOVES * (terms / _PLAIN_TERMS) ** 3
        parts = self.root.parts
        return _FORMULA_MOVES if not parts.pieces or closed_cdf(parts) else _QUADRATURE_MOVES

    @cached
    def _has_radicals(self) -> bool:
        powers = (x for piece in self.root.parts.pieces for x in piece.expr.atoms(sympy.Pow))
        return any(x.has(u) and x.exp.is_Rational and not x.exp.is_Integer for x in powers)

    def work(self, state: list[FixedPiece], pieces: int) -> float:
        bits = max((x.width.q.bit_length() for x in state if x.width.is_Rational), default=0)
        factoring = (1 + bits / _RADICAL_BITS) ** 2 if self._has_radicals else 1
        return budget.MOVE * pieces * len(state) * self._bracket_moves * factoring
