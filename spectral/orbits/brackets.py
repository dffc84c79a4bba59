"""The brackets that fixed cuts leave, each with its mass from the root's CDF. They serve for any root."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.approximation import ROUNDING, Approximation
from spectral.arithmetic.estimate import Scalar, total
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.arithmetic.signs import compare
from spectral.calculus.mesh import FINE
from spectral.calculus.pieces import Piece
from spectral.cuts.layout import FixedPiece
from spectral.errors import Unable
from spectral.laws.cdf import closed_cdf
from spectral.laws.law import Law, quick_cdf
from spectral.laws.parts import FEW_ATOMS
from spectral.shared.cache import memo
from spectral.symbols import ONE, ZERO, Array, u

_INDETERMINATE = sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I
_SHORT_BITS = 100
"""SymPy factors a fraction to take its root, which from this size on grows with the square of its bits."""
_BY_QUADRATURE = 30
"""A value of a CDF that has no short formula counts as so many that have."""
_LONGEST_FORMULA = 1000  # Terms of a polynomial.


@memo
def _formulas(root: Law) -> Sequence[Piece]:
    """Of the CDF, between its breaks. Empty if there are none."""
    parts = root.parts
    return (len(parts.atoms) <= FEW_ATOMS and parts.pieces and closed_cdf(parts) and parts.running()) or ()


@memo
def exact_cdf(root: Law, x: sympy.Expr) -> Scalar:
    """Without an atom at x = 0. A formula may be indeterminate at the ends of its piece, or miss an atom."""
    if x == 0:
        return ZERO
    place = bisect_left(_formulas(root), True, key=lambda piece: compare(x, piece.high) != 1)
    for piece in _formulas(root)[place : place + 1]:
        if compare(piece.low, x) == compare(x, piece.high) == -1:
            if piece.is_rational and x.is_Rational:
                return rational(piece.poly(fraction(x)))  # type: ignore[misc]
            if (value := substituted(piece.expr, u, x)).is_Rational or not value.has(*_INDETERMINATE):
                return value
    return root.parts.mass(ZERO, x)


class Brackets(NamedTuple):
    """The arrays hold SymPy's numbers, or floats."""

    root: Law
    starts: Array
    lengths: Array
    weights: Array

    @classmethod
    def of(cls, root: Law, exact: bool) -> "Brackets":
        return cls(root, *np.array([[ZERO], [ONE], [ONE]], object if exact else float))

    @property
    def _exact(self) -> bool:
        return bool(self.starts.dtype == object)

    def step(self, pieces: Sequence[FixedPiece], weight: sympy.Expr) -> "Brackets":
        """Each bracket splits into the pieces. Its weight gains the factor probability · w^weight."""
        if len(self.starts) * len(pieces) > limits.ATOMS:
            raise Unable(
                f"fixed cuts are followed through at most {limits.ATOMS:,} brackets; ask for fewer steps"
            )
        rows = [(a, w, p * w**weight) for a, w, p in pieces]
        a, w, p = np.array(rows if self._exact else [[*map(real, row)] for row in rows]).T
        starts = (self.starts[:, None] + np.outer(self.lengths, a)).ravel()
        if self._exact:
            starts = np.array([sympy.expand_mul(x) for x in starts])
        return Brackets(
            self.root, starts, np.outer(self.lengths, w).ravel(), np.outer(self.weights, p).ravel()
        )

    @staticmethod
    def added(states: Sequence["Brackets"]) -> "Brackets":
        return Brackets(states[0].root, *map(np.concatenate, zip(*(x[1:] for x in states), strict=True)))

    @property
    def work(self) -> float:
        """As a share of what a count may take. A mass in floats takes as long as a move of a fraction."""
        if not self._exact:
            return len(self.starts) / limits.FRACTIONS
        parts, length = self.root.parts, self.lengths[0]
        plain = not parts.pieces or (
            closed_cdf(parts) and len(self.root.polynomial or ()) <= _LONGEST_FORMULA
        )
        bits = length.q.bit_length() if length.is_Rational else 0
        return (
            len(self.starts)
            * (1 if plain else _BY_QUADRATURE)
            * (1 + bits / _SHORT_BITS) ** 2
            / limits.FORMULAS
        )

    def _cdf(self, x: Array) -> Array:
        return np.where(x == 0, 0, quick_cdf(self.root, x.clip(0, 1)))

    def doubt(self, share: float) -> float:
        """The mass within rounding of this share of the way across each bracket, as a spike may have."""
        x = self.starts + share * self.lengths
        near = np.abs(self._cdf(x * (1 + ROUNDING)) - self._cdf(x * (1 - ROUNDING)))
        return float(self.weights @ (ROUNDING + np.where((x == 0) | (x == 1), 0, near)))

    def mass(self) -> Scalar:
        """Σ weight · (G(start + length) - G(start)), for the root's CDF G."""
        root, starts, lengths, weights = self
        if self._exact:
            brackets = zip(starts, starts + lengths, weights, strict=True)
            return total(p * (exact_cdf(root, high) - exact_cdf(root, low)) for low, high, p in brackets)
        value = weights @ (self._cdf(starts + lengths) - self._cdf(starts))
        defect = root.profile(FINE).table.defect if root.parts.pieces else 0
        return Approximation(value, value, rounding=self.doubt(0) + self.doubt(1), tables=defect).estimate()
