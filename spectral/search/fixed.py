"""The runs that keep a fixed piece at every step. Their lengths are atoms, so they are counted one by one.

Runs that reach the same length are merged. What is kept for each length is a state of one of the orbit's
forms: the root's measure on those brackets.
"""

import math
from collections import defaultdict
from typing import Any, Protocol

import sympy

from spectral.arithmetic.approximation import Approximation
from spectral.arithmetic.estimate import Estimate, Scalar, total
from spectral.arithmetic.numbers import fraction
from spectral.arithmetic.signs import decide
from spectral.calculus.mesh import log
from spectral.cuts.cut import Cut, SomePieces
from spectral.errors import TooManyAtoms
from spectral.orbits.orbit import Unable, Walk
from spectral.shared import budget
from spectral.shared.cache import cached, locked, memo
from spectral.symbols import ONE, ZERO

_SMALL_BITS = 3000
"""Up to this size, a product of fractions costs no more than the call."""
_IRRATIONAL_MOVES, _IRRATIONAL_BITS = 40, 300
"""What an irrational length costs, and the bits that it counts as for each step."""
_DROPPED = 1e-10
"""The runs that a form drops as negligible add up to less than this."""


class Method(Protocol):
    """A way to the law of N, or to a share of it. It raises ``Unable`` for what it cannot reach."""

    def survival(self, n: int) -> Scalar:
        """P(N > n)."""

    def moment(self, order: int) -> Scalar:
        """Σ P(N > n) for order 1, and Σ (2n + 1)·P(N > n) for order 2."""


@memo
def by_width(cut: Cut) -> dict[sympy.Expr, Cut]:
    """The fixed pieces, with those of one width as one cut."""
    groups = defaultdict(list)
    for piece in cut.fixed_pieces:
        groups[piece.width].append(piece)
    return {width: SomePieces(pieces) for width, pieces in groups.items()}


class FixedRuns:
    """``alive[j]`` is the chance of j steps through fixed pieces that leave at least ``tol``.

    Where one cut repeats, its steps that keep all of the bracket are left out of j, and put back by a
    binomial law.
    """

    def __init__(self, form: Walk[Any], tol: sympy.Expr) -> None:
        self.form, self.cuts, self.tol = form, form.cuts, tol
        self._lead, self._least = len(self.cuts.lead), fraction(tol)
        self._quick = tol.is_Rational and all(
            w.is_Rational for cut in self.cuts.listed for w in by_width(cut)
        )
        repeated = self.cuts.cycle[0].fixed_pieces if self.cuts.period == 1 else ()
        self.idle = sympy.Add(*(p for _, w, p in repeated if w == 1))
        self._level = {self._number(ONE): form.start()} if decide(tol, ONE) != 1 else {}
        self.alive: list[Scalar] = [ONE] if self._level else []
        self._work = 0.0

    def _number(self, x: sympy.Expr) -> Any:
        return fraction(x) if self._quick else x

    def _lasts(self, length: Any) -> bool:
        return bool(length >= self._least) if self._quick else decide(length, self.tol) != -1

    def _next_work(self, pieces: int) -> float:
        work = sum(self.form.work(state, pieces) for state in self._level.values())
        if self._quick:
            height = next(iter(self._level)).height_bits()
        else:
            work += budget.MOVE * _IRRATIONAL_MOVES * pieces * len(self._level)
            height = _IRRATIONAL_BITS * len(self.alive)
        return work * (1 + height / _SMALL_BITS) ** 2

    @cached
    def _steepest(self) -> float:
        """The least log of a width. 0 unless all cuts of a cycle have unequal fixed pieces and no others."""
        lasting = all(cut.atomic and not cut.equal_pieces for cut in self.cuts.cycle)
        widths = [fraction(w) for cut in self.cuts.listed for w in by_width(cut)]
        return log(min(widths)) if lasting and self._quick else 0

    def _sure_steps(self) -> float:
        """Those that no run can end in, and which are therefore about as much work as the next, or more."""
        return log(self._least / min(self._level)) / self._steepest if self._steepest else 0

    def _step(self, last: float) -> bool:
        """False if the steps up to the ``last`` are too much work."""
        n, form = len(self.alive), self.form
        cuts = {
            w: x for w, x in by_width(self.cuts.at(n)).items() if w != 1 or n <= self._lead or not self.idle
        }
        work = self._next_work(len(cuts)) if cuts else 0
        if self._work + work * max(min(last + 1 - n, self._sure_steps()), 1) > budget.allowance(budget.STAGE):
            return False
        budget.spend(work)
        after = defaultdict(list)
        for width, cut in cuts.items():
            factor = self._number(width)
            for length, state in self._level.items():
                if self._lasts(shorter := length * factor):
                    after[shorter].append((1, form.step(state, cut, ZERO)))
        states = ((length, form.mix(terms)) for length, terms in after.items())
        level = {length: state for length, state in states if form.work(state, 1)}
        masses = [form.mass(form.mix([(1, state) for state in level.values()]))] if level else []
        self._level, self.alive, self._work = level, self.alive + masses, self._work + work
        return True

    def _finish(self) -> None:
        """Equal pieces shrink every bracket alike, so only the mass of each length matters from here on."""
        alive, known = [*self.alive], len(self._level) == 1
        masses = {w: alive[-1] if known else self.form.mass(state) for w, state in self._level.items()}
        while masses:
            width = self._number(self.cuts.at(len(alive)).fixed_pieces[0].width)
            moved = {w * width: mass for w, mass in masses.items() if self._lasts(w * width)}
            if moved:
                alive.append(alive[-1] if len(moved) == len(masses) else total(moved.values()))
            masses = moved
        self.alive, self._level = alive, {}

    @locked
    def reaches(self, n: float) -> bool:
        """Whether the runs can be counted up to step n."""
        try:
            while self._level and len(self.alive) <= n:
                if len(self.alive) == self._lead + 1 and self.cuts.whole.equal_pieces:
                    self._finish()
                elif not self._step(n):
                    return False
        except (Unable, TooManyAtoms):
            self._work = math.inf
            return False
        return True

    def _counted(self, n: float) -> tuple[list[Scalar], Scalar]:
        """``alive`` at least up to n, and what a form that rounds may have dropped."""
        if not self.reaches(n):
            raise Unable("the runs through fixed pieces are too many to count")
        rounds = isinstance(last := self.alive[-1] if self.alive else ONE, Estimate) and not last.certified
        return self.alive, Approximation(0, 0, rounding=_DROPPED).estimate() if rounds else ZERO

    def survival(self, n: int) -> Scalar:
        (alive, dropped), lead = self._counted(n), self._lead
        if self.idle == 0 or n <= lead:
            return total([*alive[n : n + 1], dropped])
        moving = enumerate(alive[lead : n + 1])
        return total(
            [*(math.comb(n - lead, j) * self.idle ** (n - lead - j) * p for j, p in moving), dropped]
        )

    def moment(self, order: int) -> Scalar:
        """After j other steps, the idle ones so far have a negative binomial law."""
        (alive, dropped), lead, stay = self._counted(math.inf), self._lead, self.idle

        def weight(j: int) -> sympy.Expr:
            if j < lead:
                return ONE * (2 * j + 1) ** (order - 1)
            mean_step = lead + (j - lead + stay) / (1 - stay)
            return (2 * mean_step + 1) ** (order - 1) / (1 - stay) ** (j - lead + 1)

        return total([*(weight(j) * p for j, p in enumerate(alive)), dropped * (2 * len(alive)) ** order])
