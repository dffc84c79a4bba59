"""A cut law for each step."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import mul
from typing import Any

import sympy

from spectral import limits
from spectral.arithmetic.engine import Constants, join
from spectral.arithmetic.estimate import Scalar, combine, product, total
from spectral.arithmetic.fields import Field
from spectral.cache import cached
from spectral.cuts.cut import Cut, Table
from spectral.cuts.layout import FixedPiece
from spectral.errors import SpectralError, excerpt
from spectral.laws.law import converters
from spectral.laws.roots import Roots
from spectral.reading.arguments import as_count
from spectral.symbols import LawLike, NumberLike

_Rows = list[list[Any]]


def _composed(first: _Rows, second: _Rows) -> _Rows:
    """The piece moments of two steps, by row k. The piece starts at a + w·a′, and its width is w·w′."""
    size = len(first)
    return [
        [
            sum(math.comb(i, j) * first[k + j][i - j] * second[k][j] for j in range(i + 1))
            for i in range(size - k)
        ]
        for k in range(size)
    ]


class Schedule(Cut):
    """The cut law of each step.

    Lengths, counts, iterates and distances count single steps. Eigenvalues, eigenpolynomials and
    projections are those of one whole cycle, and need a schedule that is nothing but its cycle.

    Parameters
    ----------
    cuts : sequence of law-like
        From step 1 on.
    repeat : int
        The last ``repeat`` cuts are the cycle, which goes on for ever.

    Examples
    --------
    >>> plan = Schedule([0.3, "beta(2,2)", "midpoint"], repeat=2)
    >>> plan.at(1), plan.at(4)
    (Point(3/10), Beta(2, 2))
    """

    cuts: tuple[Cut, ...]
    repeat: int

    def __init__(self, cuts: Iterable[LawLike], repeat: NumberLike = 1) -> None:
        if isinstance(cuts, str | bytes | dict | set | frozenset) or not isinstance(cuts, Iterable):
            raise SpectralError(f"a schedule needs a list of cut laws, in order; got {excerpt(cuts)}")
        laws = tuple(map(converters().as_law, cuts))
        if not as_count(len(laws), "the number of cuts in a schedule", limits.CUTS):
            raise SpectralError("the schedule is empty; it needs at least one cut law")
        if any(isinstance(law, Schedule) for law in laws):
            raise SpectralError("a schedule cannot hold another schedule; list the cuts of both in one")
        for roots in (law for law in laws if isinstance(law, Roots)):
            roots.refuse()
        if (count := as_count(repeat, "repeat", limits.JUMP, least=1)) > len(laws):
            raise SpectralError(f"repeat is {count}, but the schedule has only {len(laws)} to repeat")
        super().__init__(cuts=laws, repeat=count)
        if self.cycled.inert and not self.inert:
            raise SpectralError("the repeated cuts fall only on 0 and 1, so the search would come to a halt")

    def at(self, n: NumberLike) -> Cut:
        """The cut law of one step.

        Parameters
        ----------
        n : int
            From 1 on.

        Returns
        -------
        Cut
        """
        step, lead = as_count(n, "the step n", limits.JUMP, least=1) - 1, len(self.cuts) - self.repeat
        return self.cuts[step if step < lead else lead + (step - lead) % self.repeat]

    def __repr__(self) -> str:
        return super().__repr__().rpartition(", ")[0] + f", repeat={self.repeat}" * (self.repeat > 1) + ")"

    # The cut of each step.

    @cached
    def cycle(self) -> tuple[Cut, ...]:  # type: ignore[override]
        return tuple(law.model for law in self.cuts[-self.repeat :])

    @cached
    def lead(self) -> tuple[Cut, ...]:  # type: ignore[override]
        """Whole cycles that were written out are left off."""
        found = tuple(law.model for law in self.cuts[: -self.repeat])
        while found[-self.repeat :] == self.cycle:
            found = found[: -self.repeat]
        return found

    @cached
    def cycled(self) -> Cut:  # type: ignore[override]
        if self.repeat == 1:
            return self.cycle[0]
        return Schedule(self.cycle, self.repeat) if self.lead else self

    @property
    def model(self) -> Cut:
        return self if self.lead else self.cycled

    # What holds for every step.

    @property
    def approximate(self) -> bool:  # type: ignore[override]
        return any(law.approximate for law in self.cuts)

    def constants(self, degree: int) -> Constants:
        return join(*(law.constants(degree) for law in dict.fromkeys(self.listed)))

    @property
    def quick_table(self) -> bool:
        return all(law.quick_table for law in self.listed)

    @property
    def atomic(self) -> bool:
        return all(law.atomic for law in self.listed)

    @property
    def smoothing(self) -> bool:
        return all(law.smoothing for law in self.listed)

    @cached
    def symmetric(self) -> bool:  # type: ignore[override]
        return all(law.symmetric for law in self.listed)

    @property
    def inert(self) -> bool:
        return all(law.inert for law in self.listed)

    @property
    def equal_pieces(self) -> bool:
        return not self.lead and all(law.equal_pieces for law in self.cycle)

    @property
    def cut_count(self) -> int:
        return max(law.cut_count for law in self.listed)

    @cached
    def cut_atoms(self) -> Sequence[sympy.Expr]:  # type: ignore[override]
        return list(dict.fromkeys(x for law in self.listed for x in law.cut_atoms))

    # One whole cycle, as if it were a single step.

    @cached
    def fixed_pieces(self) -> Sequence[FixedPiece]:  # type: ignore[override]
        if math.prod(len(law.fixed_pieces) for law in self.cycle) > limits.ATOMS:
            raise SpectralError(f"one cycle of this schedule makes over {limits.ATOMS:,} pieces; shorten it")
        found = list(self.cycle[0].fixed_pieces)
        for law in self.cycle[1:]:
            found = [piece.inside(outer) for outer in found for piece in law.fixed_pieces]
        return found

    def table(self, field: Field, degree: int) -> Table:
        tables = [law.table(field, degree) for law in self.cycle]
        rows = reduce(_composed, (list(table.rows)[::-1] for table in tables))
        return Table(reversed(rows), reduce(mul, (table.denominator for table in tables)))

    def eigenvalues(self, field: Field, indices: Sequence[int]) -> list[Any]:
        columns = zip(*(law.eigenvalues(field, indices) for law in self.cycle), strict=True)
        return [reduce(mul, column) for column in columns]

    def piece_moment(self, i: int, p: sympy.Expr) -> Scalar | None:
        rest = self.cycle[-1].piece_moment
        later = [rest(j, p) for j in range(i + 1)]
        for law in reversed(self.cycle[:-1]):
            own = [[law.piece_moment(k - j, p + j) for j in range(k + 1)] for k in range(i + 1)]
            if any(x is None for row in (later, *own) for x in row):
                return None
            later = [
                total(combine(mul, x, later[j] * math.comb(k, j)) for j, x in enumerate(row))  # type: ignore[operator]
                for k, row in enumerate(own)
            ]
        return later[i]

    def symbolic_eigenvalue(self, k: sympy.Expr) -> sympy.Expr:
        return sympy.Mul(*(law.symbolic_eigenvalue(k) for law in self.cycle))

    def end_moment(self, side: int, p: sympy.Expr) -> Scalar:
        return product(law.end_moment(side, p) for law in self.cycle)

    def carried_moment(self, p: sympy.Expr) -> Scalar:
        return product(law.carried_moment(p) for law in self.cycle)

    def widest_moment(self, p: sympy.Expr) -> Scalar:
        return product(law.widest_moment(p) for law in self.cycle)
