"""The count from the step on boxes, with an error from three resolutions and from what each run reports."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from spectral.arithmetic.approximation import Approximation, irregular_gap, wide
from spectral.arithmetic.estimate import Estimate
from spectral.errors import SpectralError
from spectral.orbits.orbit import Unable
from spectral.search.boxes import several
from spectral.search.boxes.balance import balanced, breadth
from spectral.search.boxes.laws import FAR_TAIL, TAIL_SLICING
from spectral.search.boxes.outlook import Outlook
from spectral.search.boxes.run import DONE, Run, Search, chances_of
from spectral.search.count.need import EVERY_DIGIT, Need
from spectral.shared import budget
from spectral.shared.cache import Memory, cached, memo
from spectral.symbols import Array

ENOUGH = 9e-4
"""The relative error for which all the work is spent that a count may take."""
_SMALL = 1e-3
"""Unless it is a tail, a smaller chance needs no smaller error than this one."""
_NEARLY_SURE = 0.1
"""A complement next to 1 keeps one more digit than its size asks for."""
_GOAL = 1e-5
"""The relative error that is sought while levels are quick."""
_MOST_STEPS = 3000
"""Each step blurs the root's position, and more of them leave no digit."""
_CLEARLY = 3
"""A chance that is so many errors from a risk is not refined. Coarse levels may understate theirs."""
_FIRST_SIZE, _LAST_LEVEL = 24, 9
"""Each level has twice the size. The last has about as many cells as a law has slices."""
_MOST_CUT_SHARE, _TAIL_LENGTH_SHARE = 0.5, 0.25
"""In a tail, where only more cells for the root lower what is overlooked."""
_BROAD = 8
"""A cut counts as broad if two draws differ once in so many times."""
_STUCK = 0.1
"""The share of an error that is the gap between levels, below which it is mostly what they all miss."""
_NEAR_STEPS, _ALIKE = 2, 0.5
"""Gaps this near count too, scaled by their deviations. A step that is all but decided is not scaled up."""
_PLACING = 0.25
"""In deviations, times the size. A cell places a jump only within its width, and fixed cuts keep it."""
_COARSEST = 2
"""The first three levels converge least regularly, and can miss by 1.4 times what they show."""
_ROUNDING = 1e-14
"""Relative, for each step."""
_DEEP_STEP = 5
"""A cut whose slices are shares of its tail has a chance under e^-5."""

Within = Callable[[float, Estimate], bool]
"""Whether a result is good enough, where this relative error is sought."""


def scale_of(result: Estimate) -> float:
    """What the error of a moment or of P(N > n) is judged against. The latter is wanted as its complement."""
    value = float(result)
    return value if value > 1 + _SMALL else max(min(value + _NEARLY_SURE, 1 - value), _SMALL)


def _spread(chances: Array) -> Array:
    """The standard deviation of whether a run is going."""
    return np.sqrt(np.abs(chances * (1 - chances)))


def _cost(runs: list[Run], levels: float = 1) -> tuple[float, float]:
    """The work and the memory of a run that is so many levels finer, if both grow as they last did."""
    *_, before, last = runs
    if not before.work:
        return 0, 0
    work, memory = last.work / before.work, last.memory / before.memory
    return last.work * work**levels, last.memory * memory**levels


class Boxed:
    """Each method raises ``Unable`` if boxes do not take the cuts, or three levels are too much work."""

    def __init__(self, search: Search, goal: float = _GOAL) -> None:
        self.search, self._goal, self._runs = search, goal, Memory()
        self._outlook = Outlook(search)

    @cached
    def _balanced(self) -> Search:
        steps = round(
            min(2 * self._outlook.usual_steps + _FIRST_SIZE, _MOST_STEPS)
        )  # Most runs have ended by then.
        return balanced(self.search, _FIRST_SIZE, steps, budget.allowance(budget.CALL))

    @cached
    def _alike(self) -> float:
        """The chance that two runs take the same fixed cut. Nothing then averages the errors of the steps."""
        return 1 - breadth(self.search) if self.search.cuts.atomic else 0

    @cached
    def answers(self) -> bool:
        """Whether three levels are within the work."""
        try:
            return self._outlook.usual_steps <= _MOST_STEPS / 2 and bool(
                next(self._levels(self._balanced, _MOST_STEPS))
            )
        except SpectralError:
            return False

    def reaches(self, n: int) -> bool:
        """Whether a tail is. Its axes do not shrink as the runs end."""
        return n <= _MOST_STEPS / 4 and not self.search.has_several_cuts and self.answers

    def _run(self, search: Search, size: float, steps: int) -> Run | None:
        """None if it is too much work, or if its runs should have ended and have not."""
        follow = partial(search.run, size, steps, budget.allowance(budget.CALL))
        run = self._runs.get((search, size, steps), follow)
        unfinished = run and not search.power and run.logs[-1] > math.log(DONE) and len(run.logs) > steps
        return None if unfinished else run

    def _levels(self, search: Search, steps: int) -> Iterator[list[Run]]:
        """Ever finer threes of runs, each twice the size of the one before. An exact run stands for three."""
        runs = list[Run]()

        def affordable(size: float, work: float, memory: float) -> bool:
            if len(runs) < 3:  # Fewer give no result at all.
                return work <= budget.allowance(budget.CALL)
            known = (search, size, steps) in self._runs
            return known or (budget.affords(work, budget.CALL) and budget.holds(memory))

        for level in range(1 + _LAST_LEVEL):
            if level > 1 and not affordable(_FIRST_SIZE * 2**level, *_cost(runs)):
                break
            if not (run := self._run(search, _FIRST_SIZE * 2**level, steps)):
                break
            runs.append(run)
            if run.exact:
                yield [run] * 3
                return
            if len(runs) >= 3:
                yield runs[-3:]
        if len(runs) < 3:
            raise Unable("the runs are too long to be followed on boxes")
        # The work may allow half a level more.
        work, memory = _cost(runs, 1 / 2)
        work *= sum(x.work for x in runs[-3:]) / runs[-1].work  # All three are run again.
        if affordable(math.sqrt(2) * runs[-1].size, work, memory):
            between = [self._run(search, math.sqrt(2) * x.size, steps) for x in runs[-3:]]
            if all(between):
                yield [run for run in between if run]

    def _refined(
        self, read: Callable[[list[Run]], Approximation], search: Search, steps: int, within: Within
    ) -> Estimate:
        """Up to the first level that is good enough, or whose error finer boxes would hardly lower."""
        before = math.inf
        for runs in self._levels(search, steps):
            quick = _cost(runs)[0] <= budget.allowance(budget.QUICK) / 2  # With the levels before it.
            found, goal = read(runs), self._goal if quick else max(self._goal, ENOUGH)
            stuck = found.gap < _STUCK * found.error and found.error > (1 - 2 * _STUCK) * before
            if within(goal, found.estimate()) or stuck:
                break
            before = found.error
        return found.estimate()

    def _sum(self, weights_of: Callable[[Array], Array], need: Need = EVERY_DIGIT) -> Estimate:
        """Σ weights[n]·P(N > n)."""
        if not self.answers:
            raise Unable("the runs are too long to be followed on boxes")

        def read(runs: list[Run]) -> Approximation:
            chances, fine = chances_of(runs), runs[-1]
            steps = np.arange(len(chances[-1]))
            weights, going, spread = weights_of(steps), chances[-1], _spread(chances[-1])
            ties, grain = (np.pad(x, (0, len(steps) - len(x)), "edge") for x in (fine.ties, fine.grain))
            deviations, unseen = (0, 0) if fine.exact else self._outlook.unseen
            if not (fine.exact or self.search.flat):
                deviations += self._alike * _PLACING / fine.size
            gap = irregular_gap([np.array(weights @ x) for x in chances])
            if np.count_nonzero(weights) == 1:  # Three levels may agree by chance at one step.
                least = max(_ALIKE * float(weights @ spread), math.sqrt(DONE))
                relative = np.pad(irregular_gap(chances) / spread.clip(min=least), _NEAR_STEPS)
                nearby = np.lib.stride_tricks.sliding_window_view(relative, 2 * _NEAR_STEPS + 1)
                gap = np.maximum(gap, weights @ (spread * np.sqrt((nearby.clip(max=1) ** 2).mean(axis=1))))
            else:  # So may a sum, whose terms then show what its gap could have been.
                terms = np.abs(weights) * irregular_gap(chances)
                gap = np.maximum(gap, max(np.linalg.norm(terms), self._alike * terms.sum()))
            # A length can be on the tolerance only at a step where runs end.
            ending = np.abs(np.diff(going, prepend=1))
            on_tol = np.minimum(
                ties * going / 2 + unseen + self._outlook.in_a_slice(len(steps)),
                np.maximum(ending, np.roll(ending, -1)),
            )
            value = float(weights @ going)
            coarsest = _COARSEST if runs[0].size < 2 * _FIRST_SIZE else 1
            gap *= several.SLOWER if self.search.has_several_cuts else coarsest
            return Approximation(
                value,
                value + float(gap),
                rounding=_ROUNDING * len(steps) * (np.abs(weights) @ going),
                tables=np.abs(weights) @ (spread * (grain + deviations)) + np.linalg.norm(weights * on_tol),
                cut_off=(DONE * len(steps) + fine.clipped) * max(weights[1:].max(initial=0), 1),
            )

        def within(goal: float, x: Estimate) -> bool:
            return need.met(x, _CLEARLY) or bool(x.error <= goal * scale_of(x))

        return self._refined(read, self._balanced, _MOST_STEPS, within)

    @memo
    def survival(self, n: int, need: Need = EVERY_DIGIT) -> Estimate:
        return self._sum(lambda steps: 1.0 * (steps == n), need)

    def moment(self, order: int) -> Estimate:
        """Σ P(N > n) for order 1, and Σ (2n + 1)·P(N > n) for order 2."""
        return self._sum(lambda steps: (2.0 * steps + 1) ** (order - 1))

    def square_about(self, centre: int) -> Estimate:
        """E[(N - centre)²]."""
        return self._sum(lambda steps: 2.0 * (steps - centre) + 1 + centre**2 * (steps == 0))

    def tail(self, n: int, within: Within) -> Estimate:
        """P(N > n), with a relative error."""
        if not self.reaches(n):
            raise Unable("the runs are too long to be followed on boxes")

        def read(runs: list[Run]) -> Approximation:
            logs, fine = [x.logs[n] if n < len(x.logs) else -math.inf for x in runs], runs[-1]
            value, least = wide(math.e) ** logs[-1], n * FAR_TAIL
            if not fine.exact:
                least += self._outlook.overlooked(n, fine.size)
            # Coarse boxes miss a tail by factors, so levels are compared in logs.
            ratio = irregular_gap([max(x, math.log(least)) for x in logs])
            sliced = TAIL_SLICING * min(n, 1 - fine.logs[-1] / _DEEP_STEP)
            doubt = 0 if fine.exact else fine.ties[-1] + fine.grain[-1] + self._outlook.unseen[0] + sliced
            return Approximation(
                value,
                value + max(value, least) * (wide(math.e) ** (2 * ratio) - 1) / 2,
                rounding=_ROUNDING * (n + abs(fine.logs[-1])) * value,
                tables=doubt * value,
                cut_off=least,
            )

        # The trial runs overrate the needs of a narrow cut, whose boxes stir the root's cells.
        narrow = 1 if self.search.flat else min(_BROAD * breadth(self.search), 1)
        search = replace(
            self.search,
            power=self._outlook.saddle(n)[0],
            cut_share=min(self._balanced.cut_share, narrow * _MOST_CUT_SHARE),
            length_share=self.search.length_share if self.search.flat else _TAIL_LENGTH_SHARE,
        )
        return self._refined(read, search, n, within)
