"""P(N > n) = P(L_n ≥ tol), from the most exact method that the laws allow.

Runs through fixed pieces are counted. Tables give eight digits for broad laws, and boxes four for any.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import sympy

from spectral import limits
from spectral.arithmetic.estimate import Estimate, Scalar, estimate, total
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import compare, largest, variance
from spectral.cuts.single import SingleCut
from spectral.cuts.steps import CutSequence
from spectral.errors import SpectralError
from spectral.laws.parts import FEW_ATOMS
from spectral.laws.roots import Root, Roots
from spectral.orbits.legs import legs_of
from spectral.orbits.orbit import Unable, first_good
from spectral.search.boxes.count import ENOUGH, Boxed, scale_of
from spectral.search.boxes.laws import FAR_TAIL
from spectral.search.boxes.outlook import Outlook
from spectral.search.boxes.pieces import has_pieces
from spectral.search.boxes.run import Search
from spectral.search.chain import SearchChain
from spectral.search.count.crowding import crowding
from spectral.search.count.lattice import walk_of
from spectral.search.count.need import EVERY_DIGIT, Need
from spectral.search.count.reach import reach_of, steps_for_any_root
from spectral.search.count.shares import Shares
from spectral.search.count.tail import Tail
from spectral.search.fixed import FixedRuns, Method, by_width
from spectral.shared import budget
from spectral.shared.cache import cached, memo
from spectral.symbols import ONE, ZERO

_TAIL_GOAL = 2e-7
"""The relative error at which a small chance is not refined."""
_GOOD_TAIL = 5e-3
"""The one at which no other method is tried. Boxes would take a minute to do a little better."""
_GOALS = 0.3, 0.01, _TAIL_GOAL
"""Relative errors in turn. The first tells for most n on which side of a risk the chance lies."""
_FAR = 1e-9
"""A smaller chance is beyond the absolute errors, and is dear at each n."""
_BULK = 0.05
"""A larger risk is decided by absolute errors. A relative one would not tell a chance from 1."""
_BOUND_SUFFICES = 1e-3
"""Of a risk. The bound is some 30 chances, and nearer to the risk the search needs their values."""
_CORRECTIONS = 4
"""Of a guess at the steps for a risk. It is then within a step or two."""
_CROWDED = 2e-3
"""With this much crowding, tables would be wider than boxes."""
_WIDTH_ROUNDING = 1e-15
"""Of the logarithm of a width or of the tolerance, for each step and each unit."""


def as_chance(x: Scalar) -> Scalar:
    """Moved into [0, 1], with no wider an error than that range needs."""
    if not isinstance(x, Estimate) or (0 <= x.value <= 1 and x.error < 1 / 2):
        return x
    value = min(1.0, max(0.0, float(x)))
    return Estimate(value, min(x.error, max(value, 1 - value)))


def _usable(result: Estimate) -> bool:
    return bool(result.error <= ENOUGH * scale_of(result))


class Count:
    def __init__(self, cuts: CutSequence, root: Root, tol: sympy.Expr) -> None:
        self.cuts, self.root, self.tol = cuts, root, tol
        self._shrinks = compare(tol, ONE) == -1
        """Otherwise a run lasts only while its steps keep all of the bracket."""

    @cached
    def _barrier(self) -> float:
        return -real(sympy.log(self.tol, evaluate=False))

    def _has_more_atoms(self, most: float) -> bool:
        return self._shrinks and any(len(cut.cut_atoms) > most for cut in self.cuts.listed)

    # The methods.

    @memo
    def _runs(self, rounded: bool) -> FixedRuns | None:
        """None if there is no such form, or if not even two steps could be counted."""
        # Two steps under k atoms move (2k)² fractions.
        if self._has_more_atoms(math.sqrt(budget.allowance(budget.STAGE) / budget.MOVE) / 2):
            return None
        fixed = [x for cut in self.cuts.distinct for x in by_width(cut).values()]
        form = next(islice(SearchChain(self.cuts, self.root).stepwise(fixed), rounded, None), None)
        return FixedRuns(form, self.tol) if form else None

    def _reaching(self, n: float) -> FixedRuns | None:
        return next((runs for runs in map(self._runs, (False, True)) if runs and runs.reaches(n)), None)

    @cached
    def _counted(self) -> FixedRuns | None:
        return None if self._has_more_atoms(FEW_ATOMS) else self._reaching(math.inf)

    @cached
    def _all_fixed(self) -> bool:
        """Whether the fixed runs are all that can be going."""
        reached = self.cuts.listed[: len(self._counted.alive)] if self._counted else self.cuts.listed
        return not self._shrinks or all(cut.atomic for cut in reached)

    @property
    def bounded(self) -> bool:
        """Whether N is proved to have a largest value."""
        runs = self._counted
        return runs is not None and runs is self._runs(False) and self._all_fixed and runs.idle == 0

    @cached
    def _boxes(self) -> Boxed:
        return Boxed(Search(self.cuts, self.root, fraction(self.tol)))

    @cached
    def _shares(self) -> Shares:
        fixed: Method | None = self._counted
        if not (fixed or self._all_fixed or self._has_more_atoms(FEW_ATOMS)):
            with suppress(Unable):
                boxes = Boxed(Search(self.cuts, self.root, fraction(self.tol), only_fixed=True))
                boxes.moment(1)
                fixed = boxes
        return Shares(self.cuts, self.root, self._barrier, fixed)

    @cached
    def _sharp(self) -> bool:
        """Whether a mesh in the root's position would miss what the cuts do. Tables then come last."""
        if self._all_fixed:
            return True
        if isinstance(self.root, Roots) or walk_of(self.root):
            return False
        try:
            crowded = crowding(self.cuts, self.root) > _CROWDED
            return crowded or any(reach_of(cut, None).unseen for cut in self.cuts.distinct)
        except SpectralError:
            return True

    def _attempts(
        self, ask: Callable[[Method], Scalar], more: Iterable[Callable[[], Scalar]] = ()
    ) -> Iterator[Callable[[], Scalar]]:
        """``more`` are tried where tables are too wide."""
        if self._all_fixed and self._counted:
            yield partial(ask, self._counted)
        if not self._sharp:
            yield partial(ask, self._shares)
        yield from more
        yield partial(ask, self._boxes)
        if self._sharp and (self._boxes.search.has_several_cuts or not self._boxes.answers):
            yield partial(ask, self._shares)

    # Chances that some laws allow at some n.

    def _exactly(self, n: int) -> Scalar:
        """If the first n cuts are fixed, and their runs are few enough."""
        if not (all(cut.atomic for cut in self.cuts.listed[: max(n, 1)]) and (runs := self._runs(False))):
            raise Unable("the runs are not counted")
        return runs.survival(n)

    def _after_one_step(self) -> Scalar:
        """For atoms under a cut that has none, from its CDF. No mesh holds the kinks of this chance.

        The left piece is kept and long enough if c ≥ max(r, tol), and the right one if c ≤ min(r, 1 - tol).
        """
        cut, root = self.cuts.at(1), self.root
        if not (isinstance(cut, SingleCut) and not isinstance(root, Roots) and root.atomic):
            raise Unable("the first step has no closed form")
        law = cut.law.parts
        if law.atoms or len(root.parts.atoms) > FEW_ATOMS:
            raise Unable("the first step has no closed form")
        chance = total(
            p * (law.mass(largest({r, self.tol}), ONE) + law.mass(ZERO, 1 - largest({1 - r, self.tol})))
            for r, p in root.parts.atoms.items()
        )
        return estimate(chance) if law.pieces else chance

    def _out_of_reach(self, n: int) -> bool:
        """Whether n steps that each keep the widest piece already end the search."""
        legs = legs_of(self.cuts, (0, n))
        shrunk = -sum(int(leg.repeats) * math.log(cut.widest) for leg in legs for cut in leg.cuts)
        return shrunk > self._barrier + _WIDTH_ROUNDING * (n + self._barrier)

    @memo
    def _line(self, n: int) -> tuple[Tail, FixedRuns | None]:
        """The inversion, and the runs that it leaves out. A stand-in holds its atoms already."""
        counted = None if self._shares.lump else self._reaching(n)
        return Tail(self.cuts, self.root, self._barrier, n, counted=counted is not None), counted

    @memo
    def _lines_last(self, n: int, risk: sympy.Expr | None) -> bool:
        """A decision needs few digits, and boxes give those sooner than a line far from the saddle."""
        with suppress(SpectralError):
            if not self._sharp and (risk is None or self._line(n)[0].reaches_its_saddle):
                return False
        return self._boxes.reaches(n)

    @memo
    def _through_the_saddle(self, n: int, goal: float, negligible: float = 0) -> Scalar:
        tail, counted = self._line(n)
        inverted = tail.estimate(goal, negligible)
        return (counted.survival(n) if counted else ZERO) + inverted + Estimate(0, self._shares.lumps(n))

    # The questions.

    def moment(self, order: int) -> Scalar:
        """Σ P(N > n) for order 1, and Σ (2n + 1)·P(N > n) for order 2."""
        return first_good(self._attempts(lambda method: method.moment(order)), _usable)

    def variance(self) -> Scalar:
        """Boxes sum it about the mean, since their errors in the two moments would add up."""
        mean = self.moment(1)

        def on_boxes() -> Scalar:
            centre = round(real(mean))
            return variance(mean - centre, self._boxes.square_about(centre))

        return first_good([lambda: variance(mean, self.moment(2)), on_boxes], _usable)

    def _survival(self, n: int, good: Callable[[Estimate], bool], need: Need = EVERY_DIGIT) -> Scalar:
        if n < 0 or (n == 0 and self._shrinks):
            return ONE
        exactly = partial(self._exactly, n)

        def ask(method: Method) -> Scalar:
            return method.survival(n, need) if isinstance(method, Boxed | Shares) else method.survival(n)

        def attempts() -> Iterator[Callable[[], Scalar]]:
            if n == 1 and self._shrinks:
                yield self._after_one_step
            if not self._has_more_atoms(FEW_ATOMS):
                yield exactly
            # A count under many atoms is slow, and so is a line through the saddle on a mesh.
            quick_line = self.cuts.smoothing and (isinstance(self.root, Roots) or walk_of(self.root))
            more = [exactly, partial(self._through_the_saddle, n, _TAIL_GOAL)] if quick_line else [exactly]
            yield from self._attempts(ask, more)

        return as_chance(first_good(attempts(), good))

    @memo
    def survival(self, n: int) -> Scalar:
        """P(N > n), with an absolute error."""
        return self._survival(n, _usable)

    @memo
    def _quickest(self, n: int, risk: sympy.Expr | None) -> Scalar:
        """The same from the first method that answers, and only until it is told from a ``risk``."""
        return self._survival(n, lambda _: True, Need(risk))

    @memo
    def roughly(self, n: int, error: float) -> Scalar:
        """The same, refined only down to this ``error``."""
        return self._survival(n, lambda x: x.error <= error, Need(error=error))

    def _is_far(self, risk: sympy.Expr | None) -> bool:
        """Whether the search for this risk starts in the tail, where an absolute error tells nothing."""
        bounded = all(has_pieces(cut) and not cut.atomic for cut in self.cuts.cycle)
        return bounded and self._shrinks and risk is not None and 0 < real(risk) < _FAR

    @memo
    def tail(self, n: int, risk: sympy.Expr | None = None) -> Scalar:
        """P(N > n), with a relative error. It is refined no further once it is told from a ``risk``."""
        if n < 1 or not self._shrinks:
            return self.survival(n)
        if self._out_of_reach(n):
            return ZERO
        if risk is not None and real(risk) > _BULK:
            ways = partial(self._quickest, n, risk), partial(self.survival, n)
            return first_good(ways, partial(Need(risk).met, margin=1), needed=True)

        def within(goal: float, x: Estimate) -> bool:
            return bool(x.error <= goal * x.value or (risk is not None and abs(x.value - risk) > x.error))

        def at_the_floor(goal: float, x: Estimate) -> bool:
            return within(goal, x) or bool(x.error < 10 * n * FAR_TAIL)

        def attempts() -> Iterator[Callable[[], Scalar]]:
            goals = _GOALS[-1:] if risk is None else _GOALS
            absolute, far = [partial(self._quickest, n, risk)], self._is_far(risk)
            negligible = 0 if risk is None else _BOUND_SUFFICES * real(risk)
            lines = [partial(self._through_the_saddle, n, goal, negligible) for goal in goals]

            def first() -> Iterator[Callable[[], Scalar]]:
                yield from [] if far else absolute
                yield partial(self._exactly, n)
                yield from [] if self._lines_last(n, risk) else lines

            yield partial(first_good, first(), partial(within, _TAIL_GOAL))
            yield partial(self._boxes.tail, n, at_the_floor)
            if self._lines_last(n, risk) and not self._all_fixed:
                yield from lines
            if far:
                yield from absolute

        return as_chance(first_good(attempts(), partial(at_the_floor, _GOOD_TAIL), needed=risk is not None))

    def steps_that_suffice(self, risk: sympy.Expr) -> int | None:
        """An upper bound on the least n with P(N > n) ≤ risk, which is proved but ignores the root."""
        known = self._shrinks and risk != 0
        return steps_for_any_root(self.cuts, self._barrier, real(sympy.log(risk))) if known else None

    def steps_near(self, risk: sympy.Expr) -> int | None:
        """A guess at the n with P(N > n) = risk in a far tail: from Markov's bound, then along secants."""
        if not self._is_far(risk):
            return None
        goal = math.log(real(risk))
        steps, fall = Outlook(self._boxes.search).steps_to(goal)
        n, logs = len(self.cuts.lead) + math.ceil(steps), dict[int, float]()
        while n not in logs and len(logs) < _CORRECTIONS and n <= limits.JUMP:
            chance = estimate(self.tail(n, risk))
            upper = chance.value + chance.error
            if not (chance.error < chance.value / 2 or 0 < upper < risk):
                break
            known = real(sympy.log(upper))
            if logs:
                last = next(reversed(logs))
                fall = max((logs[last] - known) / (n - last), fall / 2)
            logs[n] = known
            n = min(max(math.ceil(n + (known - goal) / fall), n // 2, 1), 2 * n)
        return min(n, limits.JUMP)
