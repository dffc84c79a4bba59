"""The count in fractions, where every step keeps a fixed piece. The lengths are then atoms.

Runs that reach the same length are merged. What is kept for each length is the root's measure on those
brackets.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add, mul
from typing import Any, NamedTuple

import sympy

from spectral import limits
from spectral.arithmetic.estimate import Scalar, estimate, total
from spectral.arithmetic.fields import RATIONALS, Field, field_for
from spectral.arithmetic.numbers import fraction
from spectral.arithmetic.signs import decide, largest
from spectral.calculus.mesh import log
from spectral.cuts.cut import Cut, SomePieces
from spectral.cuts.layout import FixedPiece
from spectral.cuts.steps import CutSequence
from spectral.errors import SpectralError, Unable
from spectral.laws.parts import FEW_ATOMS
from spectral.laws.roots import Root, Roots
from spectral.orbits.brackets import Brackets
from spectral.orbits.fixed import Exact, State, moves_exactly
from spectral.search.several import thinning
from spectral.shared.cache import cached, locked, memo
from spectral.symbols import ONE, ZERO

_SMALL_BITS = 3000
"""Up to this size, a product of fractions takes no longer than the call."""
_SHORT_RUN = 10
"""Steps, up to which an irrational length is a short formula."""


@memo
def by_width(cut: Cut) -> dict[sympy.Expr, tuple[FixedPiece, ...]]:
    groups = defaultdict(list)
    for piece in cut.fixed_pieces:
        groups[piece.width].append(piece)
    return {width: tuple(pieces) for width, pieces in groups.items()}


class Even(NamedTuple):
    """For uniform roots, which stay uniform: the chances that 1, 3, …, m of them are in the brackets."""

    field: Field
    chances: list[Any]
    rows: Callable[[Sequence[FixedPiece]], list[list[Any]]]

    @classmethod
    def of(cls, cuts: CutSequence, roots: int) -> "Even":
        field = field_for(x for cut in cuts.distinct for piece in cut.fixed_pieces for x in piece)
        known = dict[int, list[list[Any]]]()

        def rows(pieces: Sequence[FixedPiece]) -> list[list[Any]]:
            if id(pieces) not in known:  # ``by_width`` keeps them, and SymPy is slow to hash.
                known[id(pieces)] = thinning(SomePieces(pieces).eigenvalues(field, range(roots)))
            return known[id(pieces)]

        return cls(field, [field(0)] * (roots // 2) + [field(1)], rows)

    def step(self, pieces: Sequence[FixedPiece], weight: sympy.Expr) -> "Even":
        rows = enumerate(self.rows(pieces))
        return self._replace(chances=[reduce(add, map(mul, row, self.chances[k:])) for k, row in rows])

    @staticmethod
    def added(states: Sequence["Even"]) -> "Even":
        return states[0]._replace(
            chances=[reduce(add, x) for x in zip(*(x.chances for x in states), strict=True)]
        )

    @property
    def work(self) -> float:
        return len(self.chances) ** 2 / (limits.FRACTIONS if self.field is RATIONALS else limits.FORMULAS)

    def mass(self) -> Scalar:
        return self.field.export(reduce(add, self.chances))


def first_states(cuts: CutSequence, root: Root) -> list[State | Even]:
    """An exact one, and after brackets the same in floats. Two steps under k atoms move (2k)² fractions."""
    if any((2 * len(cut.cut_atoms)) ** 2 > limits.FRACTIONS for cut in cuts.distinct):
        return []
    if isinstance(root, Roots) or root.is_uniform:
        return [Even.of(cuts, root.m if isinstance(root, Roots) else 1)]
    if all(moves_exactly(cut, root) for cut in cuts.distinct):
        return [Exact.of(root.parts)]
    return [Brackets.of(root, exact=True), Brackets.of(root, exact=False)]


def after_one_step(cut: Cut, root: Root, tol: sympy.Expr) -> Scalar:
    """P(N > 1) for a few atoms under one cut that has none, from its CDF.

    The left piece is kept and long enough if c ≥ max(r, tol), and the right one if c ≤ min(r, 1 - tol).
    """
    law = cut.single_law
    few_atoms = not isinstance(root, Roots) and root.atomic and len(root.parts.atoms) <= FEW_ATOMS
    if law is None or cut.cut_atoms or not few_atoms:
        raise Unable("the first step has no closed form")
    chance = total(
        p * (law.parts.mass(largest({r, tol}), ONE) + law.parts.mass(ZERO, 1 - largest({1 - r, tol})))
        for r, p in root.parts.atoms.items()
    )
    return estimate(chance) if law.parts.pieces else chance


class FixedRuns:
    """The runs of j steps through fixed pieces that leave at least ``tol``, for each j.

    Where one cut repeats, its steps that keep all of the bracket are left out of j, and put back by a
    binomial law.
    """

    def __init__(self, cuts: CutSequence, start: Any, tol: sympy.Expr) -> None:
        self.cuts, self.tol, self._lead, self._least = cuts, tol, len(cuts.lead), fraction(tol)
        self._rational = tol.is_Rational and all(w.is_Rational for x in cuts.distinct for w in by_width(x))
        repeated = cuts.cycle[0].fixed_pieces if cuts.period == 1 else ()
        self.idle = sympy.Add(*(p for _, w, p in repeated if w == 1))
        self._by_length = {self._number(ONE): start} if decide(tol, ONE) != 1 else {}
        self._going = [start] if self._by_length else []
        self._work, self._horizon = 0.0, math.inf

    def _number(self, x: sympy.Expr) -> Any:
        return fraction(x) if self._rational else x

    def _lasts(self, length: Any) -> bool:
        return bool(length >= self._least) if self._rational else decide(length, self.tol) != -1

    @cached
    def _steepest(self) -> float:
        """The least log of a width. 0 if the steps need not grow, as under equal pieces."""
        growing = self._rational and self.cuts.atomic and not any(x.equal_pieces for x in self.cuts.cycle)
        return log(min(fraction(w) for cut in self.cuts.distinct for w in by_width(cut))) if growing else 0

    def _plan(self, n: int, widths: int) -> float:
        """The work of step n. The steps that no run can end in take as much again, which sets the horizon."""
        lengths, work = self._by_length, sum(state.work for state in self._by_length.values())
        if self._rational:
            work *= widths * (1 + next(iter(lengths)).height_bits() / _SMALL_BITS)
        else:
            work = widths * (work + len(lengths) / limits.FORMULAS) * (1 + n / _SHORT_RUN)
        sure = log(self._least / min(lengths)) / self._steepest if self._steepest else 0
        if self._work + work * max(sure, 1) > 1:
            self._horizon = min(self._horizon, n - 1 + (1 - self._work) // work)
        return float(work)

    def _moved(self, groups: dict[sympy.Expr, tuple[FixedPiece, ...]], evenly: bool) -> dict[Any, Any]:
        """The states by length after a step. Equal pieces keep the mass wherever it lies."""
        after = defaultdict(list)
        for width, pieces in groups.items():
            factor = self._number(width)
            for length, state in self._by_length.items():
                if self._lasts(shorter := length * factor):
                    after[shorter].append(state if evenly else state.step(pieces, ZERO))
        return {length: x for length, terms in after.items() if (x := terms[0].added(terms)).work}

    def _step(self, last: float) -> None:
        """Unless the steps up to the ``last`` are past the limit, or may keep a piece that is not fixed."""
        n = len(self._going)
        cut, evenly = self.cuts.at(n), n > self._lead and self.cuts.whole.equal_pieces
        groups = {w: x for w, x in by_width(cut).items() if w != 1 or n <= self._lead or not self.idle}
        work = 0 if evenly else self._plan(n, len(groups))
        if not cut.atomic and self._least < 1:
            self._horizon = n - 1
        if last > self._horizon:
            return
        states = self._moved(groups, evenly)
        if states:
            same = evenly and len(states) == len(self._by_length)
            self._going.append(self._going[-1] if same else self._going[0].added([*states.values()]))
        self._by_length, self._work = states, self._work + work

    @locked
    def reaches(self, n: float) -> bool:
        """Whether the runs can be counted up to step n."""
        while self._by_length and len(self._going) <= n <= self._horizon:
            try:
                self._step(n)
            except SpectralError:
                self._horizon = len(self._going) - 1
        return n <= self._horizon

    @cached
    def _masses(self) -> dict[int, Scalar]:
        return {}

    @locked
    def _alive(self, j: int) -> Scalar:
        """The chance of j steps. Equal pieces hand a state on as it is, and its mass is found once."""
        if j >= len(self._going):
            return ZERO
        if id(state := self._going[j]) not in self._masses:
            self._masses[id(state)] = state.mass() if j else ONE
        return self._masses[id(state)]

    def survival(self, n: int) -> Scalar:
        """P(N > n), if the runs reach it."""
        lead = self._lead
        if self.idle == 0 or n <= lead:
            return self._alive(n)
        moving = range(min(n + 1, len(self._going)) - lead)
        return total(
            math.comb(n - lead, j) * self.idle ** (n - lead - j) * self._alive(lead + j) for j in moving
        )

    def moment(self, order: int) -> Scalar:
        """Σ P(N > n) for order 1, and Σ (2n + 1)·P(N > n) for order 2, if the runs reach their end.

        After j other steps, the idle ones so far have a negative binomial law.
        """
        lead, stay = self._lead, self.idle

        def weight(j: int) -> sympy.Expr:
            if j < lead:
                return ONE * (2 * j + 1) ** (order - 1)
            mean_step = lead + (j - lead + stay) / (1 - stay)
            return (2 * mean_step + 1) ** (order - 1) / (1 - stay) ** (j - lead + 1)

        return total(weight(j) * self._alive(j) for j in range(len(self._going)))
