"""Several steps in a row as one cut, whose operator is the product of theirs."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import mul
from typing import Any

import sympy

from spectral.arithmetic.engine import Constants, join
from spectral.arithmetic.estimate import Scalar, product
from spectral.arithmetic.fields import Field
from spectral.cuts.cut import Cut, PieceMoments
from spectral.laws.parametric import shown
from spectral.shared.display import brief

_Rows = list[list[Any]]


def _composed(first: _Rows, second: _Rows) -> _Rows:
    """The piece moments of two steps, by row k.

    The piece starts at a + w·a′ and has the width w·w′, so S(i, k) = Σ_j C(i, j) · S₁(i-j, k+j) · S₂(j, k).
    """

    def moment(i: int, k: int) -> Any:
        return sum(math.comb(i, j) * first[k + j][i - j] * second[k][j] for j in range(i + 1))

    return [[moment(i, k) for i in range(len(row))] for k, row in enumerate(first)]


class Cycle(Cut):
    """It has a spectrum and rates. Its pieces are never listed, since the steps are taken one by one."""

    cuts: tuple[Cut, ...]

    def __init__(self, cuts: tuple[Cut, ...]) -> None:
        super().__init__(cuts=cuts)

    def __repr__(self) -> str:
        return f"Schedule({shown(self.cuts, brief)}, repeat={len(self.cuts)})"

    @property
    def steps(self) -> Sequence[Cut]:
        return self.cuts

    @property
    def symmetric(self) -> bool:
        return all(cut.symmetric for cut in self.cuts)

    @property
    def inert(self) -> bool:
        return all(cut.inert for cut in self.cuts)

    @property
    def equal_pieces(self) -> bool:
        return all(cut.equal_pieces for cut in self.cuts)

    @property
    def splits_evenly(self) -> bool:
        return all(cut.splits_evenly for cut in self.cuts)

    def constants(self, degree: int) -> Constants:
        return join(*(cut.constants(degree) for cut in dict.fromkeys(self.cuts)))

    def piece_moments(self, field: Field, degree: int) -> PieceMoments:
        each = [cut.piece_moments(field, degree) for cut in self.cuts]
        rows = reduce(_composed, (list(moments.rows)[::-1] for moments in each))
        return PieceMoments(reversed(rows), reduce(mul, (moments.denominator for moments in each)))

    def eigenvalues(self, field: Field, indices: Sequence[int]) -> list[Any]:
        columns = zip(*(cut.eigenvalues(field, indices) for cut in self.cuts), strict=True)
        return [reduce(mul, column) for column in columns]

    def piece_moment(self, i: int, p: sympy.Expr) -> Scalar | None:
        """Only for i = 0, where it is a product."""
        factors = [cut.piece_moment(0, p) for cut in self.cuts]
        return None if i or any(x is None for x in factors) else product(factors)

    def end_moment(self, side: int, p: sympy.Expr) -> Scalar:
        return product(cut.end_moment(side, p) for cut in self.cuts)

    def carried_moment(self, p: sympy.Expr) -> Scalar:
        return product(cut.carried_moment(p) for cut in self.cuts)

    def widest_moment(self, p: sympy.Expr) -> Scalar:
        return product(cut.widest_moment(p) for cut in self.cuts)


def in_a_row(cuts: tuple[Cut, ...]) -> Cut:
    """One cut stays itself, and so keeps its shortcuts."""
    return cuts[0] if len(cuts) == 1 else Cycle(cuts)
