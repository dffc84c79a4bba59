"""The runs that keep a fixed piece at every step. Their lengths are atoms, so they are counted one by one.

Runs that reach the same length are merged. What is kept for each length is the root's measure on its
brackets, as exactly as the work allows.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from operator import mul
from typing import Any

import sympy
from flint import fmpq

from spectral.analysis.count.holders import Holder
from spectral.arithmetic.approximation import Approximation
from spectral.arithmetic.estimate import Estimate, Scalar, total
from spectral.arithmetic.numbers import fraction
from spectral.arithmetic.signs import decide
from spectral.cache import cached, locked
from spectral.cuts.cut import Cut
from spectral.cuts.layout import FixedPiece
from spectral.cuts.steps import CutSequence
from spectral.laws.parts import merged
from spectral.symbols import ONE, ZERO

_MOST_MOVES = 400_000
"""Of fractions: about two seconds."""
_SMALL_BITS = 3000
"""Up to this size, a product of fractions costs no more than the call."""
_GRID_ROUNDING = 1e-10
"""The runs that are dropped as negligible add up to less than this."""


@dataclass
class _Front:
    """How far a count has come."""

    level: dict[Any, Any]
    """The states by length, after the steps whose masses are in ``found``."""
    found: list[Any] = field(default_factory=list)
    work: float = 0.0


class FixedRuns:
    """``alive[j]`` is the chance of j steps through fixed pieces that leave at least ``tol``.

    Under a single law, steps that keep all of the bracket are left out of j, and put back by a binomial.
    """

    def __init__(self, cuts: CutSequence, holder: Holder, tol: sympy.Expr) -> None:
        self.cuts, self.tol = cuts, tol
        self._single = len(cuts.listed) == 1
        self._quick = tol.is_Rational and all(
            x.width.is_Rational for c in cuts.listed for x in c.fixed_pieces
        )
        self.idle = sum(p for _, w, p in cuts.whole.fixed_pieces if w == 1) if self._single else 0
        self._holder = holder
        first = {fmpq(1) if self._quick else ONE: self._holder.start()}
        self._exact = _Front(first if decide(tol, ONE) != 1 else {})

    def _moves(self, holder: Holder, cut: Cut) -> list[tuple[Any, Callable[[Any], Any]]]:
        pieces = (x for x in cut.fixed_pieces if x.width != 1 or not self._single)
        if holder.root.is_uniform:  # Where a piece lies plays no part, so those of one width are one.
            pieces = (FixedPiece(ZERO, *x) for x in merged((w, p) for _, w, p in pieces).items())
        return [(fraction(x.width) if self._quick else x.width, holder.mover(x)) for x in pieces]

    def _walk(self, holder: Holder, front: _Front, last: float = math.inf) -> bool:
        """Go on until the level is that after step ``last``. False if that is too much work."""
        moves, least = cache(partial(self._moves, holder)), fraction(self.tol)
        while front.level and (n := len(front.found)) < last:
            if n == len(self.cuts.lead) and self.cuts.whole.equal_pieces:
                self._finish(holder, front)
                break
            own, after = moves(self.cuts.at(n + 1)), defaultdict(list)
            height = next(iter(front.level)).height_bits() if self._quick else 8 * n
            work = (
                sum(map(holder.size, front.level.values()))
                * max(len(own), 1)
                * (1 + height / _SMALL_BITS) ** 2
            )
            if front.work + work > _MOST_MOVES:
                return False
            for (length, state), (width, move) in itertools.product(front.level.items(), own):
                shorter = length * width
                if self._alive(shorter, least):
                    after[shorter].append(move(state))
            states = ((length, holder.merged(x)) for length, x in after.items())
            mass, level = holder.mass([*front.level.values()]), {w: x for w, x in states if holder.size(x)}
            front.found, front.level, front.work = [*front.found, mass], level, front.work + work
        return True

    def _finish(self, holder: Holder, front: _Front) -> None:
        """Equal pieces shrink every bracket alike, so only the mass of each length matters from here on."""
        found, masses = [*front.found], {w: holder.mass([state]) for w, state in front.level.items()}
        least, mass = (
            fraction(self.tol),
            cache(lambda *xs: sum(xs) if isinstance(xs[0], float) else total(xs)),
        )
        while masses:
            found.append(mass(*masses.values()))
            width = self.cuts.at(len(found)).fixed_pieces[0].width
            moved = ((w * (fraction(width) if self._quick else width), x) for w, x in masses.items())
            masses = {w: x for w, x in moved if self._alive(w, least)}
        front.found, front.level = found, {}

    def _alive(self, length: Any, least: fmpq) -> bool:
        return bool(length >= least) if self._quick else decide(length, self.tol) != -1

    @locked
    def reaches(self, n: float) -> bool:
        """Whether the runs can be counted up to step n without rounding."""
        return self._walk(self._holder, self._exact, n)

    @locked
    def _counted(self) -> list[Scalar]:
        """``alive`` as far as it is exact."""
        front = self._exact
        return [*front.found, self._holder.mass([*front.level.values()])] if front.level else front.found

    @cached
    def alive(self) -> list[Scalar] | None:
        """None if it is out of reach."""
        if self.reaches(math.inf):
            return self._exact.found
        exact, rounded = self._exact.found, []
        for grid in self._holder.in_floats():
            level = {w: grid.taken_from(self._holder, state) for w, state in self._exact.level.items()}
            if any(state is None for state in level.values()) or not self._walk(
                grid, front := _Front(level, exact)
            ):
                return None
            rounded.append(front.found[len(exact) :])
        pairs = list(itertools.zip_longest(*rounded, fillvalue=0.0))
        gap = max((abs(fine - coarse) for fine, coarse in pairs), default=0)  # One step may agree by chance.
        return exact + [Approximation(x, x + gap, rounding=_GRID_ROUNDING).estimate() for x, _ in pairs]

    def survival(self, n: int) -> Scalar:
        alive = self._counted() if self.reaches(n) else self.alive or []
        dropped = ZERO if self.reaches(n) or n < len(alive) else Estimate(0, _GRID_ROUNDING)
        if self.idle == 0:
            return alive[n] if n < len(alive) else dropped
        terms = (math.comb(n, j) * self.idle ** (n - j) * p for j, p in enumerate(alive[: n + 1]))
        return total([*terms, dropped])

    def moment(self, order: int) -> Scalar:
        """Σ survival(n) for order 1, and Σ (2n + 1)·survival(n) for order 2."""
        stay = ONE * self.idle
        weights = (
            (2 * (j + stay) / (1 - stay) + 1) ** (order - 1) / (1 - stay) ** (j + 1)
            for j in itertools.count()
        )
        return total(map(mul, weights, self.alive or ()))
