"""A finite state that is taken through fixed pieces a step at a time."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import reduce
from operator import add, mul
from typing import Any

import sympy

from spectral.arithmetic import balls
from spectral.arithmetic.estimate import Scalar, to_estimate
from spectral.arithmetic.fields import RATIONALS, Field
from spectral.cuts.cut import Cut
from spectral.eigen import triangular
from spectral.orbits.linear import LinearOrbit
from spectral.orbits.orbit import NEGLIGIBLE, Walk
from spectral.shared import budget
from spectral.shared.cache import memo
from spectral.symbols import ZERO

_STEP_BITS = 128
_ENTRY_MOVES, _SLOWER = 0.3, 15
"""What an entry of a matrix costs in moves of a fraction, and how many times more if it is irrational."""


class Stepwise(Walk[list[Any]]):
    """A linear form on one field, with no weights. On balls it keeps the digits of a float."""

    def __init__(self, form: LinearOrbit, field: Field) -> None:
        super().__init__(form.cuts, form.root)
        self.form, self.field = form, field

    def _precise(self) -> AbstractContextManager[None]:
        return nullcontext() if self.field.exact else balls.precision(_STEP_BITS + 2 * self.form.size)

    @memo
    def _rows(self, cut: Cut) -> list[list[Any]]:
        rows, denominator = self.form.operator(self.field, cut, ZERO)
        return [self.field.elements((row, denominator)) for row in rows]

    def start(self) -> list[Any]:
        return self.field.elements(self.form.start(self.field))

    def step(self, state: list[Any], cut: Cut, weight: sympy.Expr) -> list[Any]:
        with self._precise():
            return [reduce(add, map(mul, row, state[k:])) for k, row in enumerate(self._rows(cut))]

    def mix(self, terms: Sequence[tuple[int, list[Any]]]) -> list[Any]:
        with self._precise():
            scaled = (state if c == 1 else [self.field(c) * x for x in state] for c, state in terms)
            return [reduce(add, column) for column in zip(*scaled, strict=True)]

    def mass(self, state: list[Any]) -> Scalar:
        with self._precise():
            mass = triangular.dot(self.field, self.form.functional(self.field), self.field.clear(state))
            return self.field.export(mass) if self.field.exact else to_estimate(mass, _STEP_BITS // 2, False)

    def work(self, state: list[Any], pieces: int) -> float:
        return budget.MOVE * pieces * self._moves(state)

    def _moves(self, state: list[Any]) -> float:
        """An entry has up to ``size`` times as many digits as a length."""
        entries = len(state) ** 2 - 1
        if not self.field.exact:
            return (1 + _ENTRY_MOVES * entries) * (sum(map(float, state)) > NEGLIGIBLE)
        rational = 1 + _ENTRY_MOVES * entries * (1 + self.form.size / 4)
        return rational if self.field is RATIONALS else _SLOWER * rational
