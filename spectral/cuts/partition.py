"""The same cuts at every step."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.constants import power
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import largest
from spectral.cuts.cut import Cut, fixed_between
from spectral.cuts.layout import FixedPiece
from spectral.errors import SpectralError
from spectral.laws.law import Draws
from spectral.reading.arguments import as_list, as_position, require
from spectral.shared.cache import cached
from spectral.shared.display import brief
from spectral.symbols import NumberLike


class Partition(Cut):
    """The same cuts at every step, in increasing order. It serves as a cut only.

    Parameters
    ----------
    cuts : iterable of numbers
        Positions in [0, 1], in increasing order.

    Examples
    --------
    >>> from spectral import TransferOperator
    >>> TransferOperator(Partition(["1/3", "2/3"])).eigenvalues(2)
    [1, 1/3, 1/9]
    """

    cuts: tuple[sympy.Expr, ...]
    atomic = True

    def __init__(self, cuts: Iterable[NumberLike]) -> None:
        marks = tuple(as_position(x, "a cut") for x in as_list(cuts, "the cuts"))
        if not 1 <= len(marks) <= limits.CUTS:
            raise SpectralError(f"a partition needs at least one cut, and at most {limits.CUTS:,}")
        for a, b in pairwise(marks):
            message = f"the cuts must be sorted in increasing order; got {brief(a)} before {brief(b)}"
            require(b - a, message, strict=True)
        super().__init__(cuts=marks)

    @cached
    def fixed_pieces(self) -> Sequence[FixedPiece]:
        return fixed_between(self.cuts)

    def widest_moment(self, p: sympy.Expr) -> Scalar:
        return power(largest({piece.width for piece in self.fixed_pieces}), p)

    @property
    def cut_count(self) -> int:
        return len(self.cuts)

    @property
    def cut_atoms(self) -> Sequence[sympy.Expr]:
        return self.cuts

    def draw_cuts(self, size: int, rng: np.random.Generator) -> Draws:
        both = np.array([[real(c), real(1 - c)] for c in self.cuts])
        return np.repeat(both[:, :1], size, axis=1), np.repeat(both[:, 1:], size, axis=1)
