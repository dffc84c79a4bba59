"""P(N > n) = P(L_n ≥ tol) and the moments of N, from three methods in turn.

They are counting in fractions, the matrix, and boxes. Each refuses what it cannot reach.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import sympy

from spectral import limits
from spectral.arithmetic.approximation import better
from spectral.arithmetic.balls import ball
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.arithmetic.ladder import Goal, climb, first_usable
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import compare, variance
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError, Unable
from spectral.laws.roots import Root
from spectral.orbits.legs import legs_of
from spectral.search.boxes.count import BoxedCount
from spectral.search.boxes.laws import FAR_TAIL
from spectral.search.fixed import FixedRuns, after_one_step, first_states
from spectral.search.matrix.inversion import Inversion
from spectral.shared.cache import cached, memo
from spectral.symbols import ONE, ZERO

_MET, _USABLE, _USABLE_TAIL = 5e-7, 9e-4, 5e-3
"""Errors. The last is relative to a small chance, which boxes would take a minute to better."""
_MOMENT = Goal.relative(_MET, _USABLE)
_SMALL, _NEARLY_SURE = 1e-3, 0.1
"""A CDF below the first needs no smaller error than that has. One next to 1 keeps one more digit."""
_CLEARLY = 3
"""A chance that is so many errors from a risk is not refined. Coarse sizes may understate theirs."""
_FAR, _BULK = 1e-9, 0.05
"""A chance below the first is beyond every absolute error. One above the second needs no other."""
_LONG_RUN = 100
"""From so many steps on, log L is so concentrated that a line of its own needs fewer frequencies."""
_CORRECTIONS = 4
"""Of a guess at the steps for a risk. It is then within a step or two."""
_WIDTH_ROUNDING = 1e-15
"""Of the logarithm of a width or of the tolerance, for each step and each unit."""
_ORDERS, _BY_INTEGRALS = [2**j for j in range(12)], 6
"""Of the eigenvalues in Markov's bound. Where each needs an integral, only the first so many are tried."""


def as_chance(x: Scalar) -> Scalar:
    """Moved into [0, 1], with no wider an error than that range needs."""
    if not isinstance(x, Estimate) or (0 <= x.value <= 1 and x.error < 1 / 2):
        return x
    value = min(1.0, max(0.0, float(x)))
    return Estimate(value, min(x.error, max(value, 1 - value)))


def _told(chance: Estimate, risk: sympy.Expr | None) -> bool:
    return risk is not None and bool(abs(chance.value - risk) > _CLEARLY * chance.error)


def _absolute(risk: sympy.Expr | None = None, error: float = _MET) -> Goal:
    """For P(N > n), which is wanted as its complement. It need only be told from a ``risk``."""

    def usable(x: Estimate) -> bool:
        return bool(x.error <= _USABLE * max(min(x.value + _NEARLY_SURE, 1 - x.value), _SMALL))

    return Goal(lambda x: x.error <= error or _told(x, risk), usable)


def _relative(n: int, risk: sympy.Expr | None) -> Goal:
    """For a small P(N > n). Boxes follow no tail beyond ``FAR_TAIL`` at a step."""
    plain = Goal.relative(2 * _MET, _USABLE_TAIL)
    return Goal(
        lambda x: plain.met(x) or _told(x, risk), lambda x: plain.usable(x) or x.error < 10 * n * FAR_TAIL
    )


def _log_eigenvalue(cut: Cut, k: int) -> float:
    """A bound on log λ_k. It is 0 if λ_k is out of reach."""
    with suppress(SpectralError):
        return float(ball(Spectrum(cut, 3).eigenvalue(k)).upper().log())
    return 0.0


class Count:
    def __init__(self, cuts: CutSequence, root: Root, tol: sympy.Expr) -> None:
        self.cuts, self.root, self.tol = cuts, root, tol
        self._shrinks = compare(tol, ONE) == -1
        """Otherwise a run lasts only while its steps keep all of the bracket."""
        self._barrier = -real(sympy.log(tol, evaluate=False))

    # The methods.

    @cached
    def _runs(self) -> list[FixedRuns]:
        """Exactly, and then in floats. Runs that end at their first step do not feel the root."""
        if self._shrinks and not self.cuts.at(1).atomic:
            return []
        return [FixedRuns(self.cuts, start, self.tol) for start in first_states(self.cuts, self.root)]

    def _fractions(self, n: float) -> FixedRuns:
        for runs in self._runs:
            if runs.reaches(n):
                return runs
        raise Unable("the runs through fixed pieces are too many to count")

    @cached
    def _matrix(self) -> Inversion:
        return Inversion(self.cuts, self.root, self._barrier)

    @cached
    def _boxes(self) -> BoxedCount:
        return BoxedCount(self.cuts, self.root, fraction(self.tol))

    def _in_fractions(self, n: int) -> Scalar:
        if n == 1 and self._shrinks and not self.cuts.at(1).atomic:
            return after_one_step(self.cuts.at(1), self.root, self.tol)
        return self._fractions(n).survival(n)

    def _by_the_matrix(self, n: int, absolute: Goal, goal: Goal) -> Estimate:
        """On the line that all steps share, and then on its own if the chance is small or the run is long."""
        shared = climb(self._matrix.survival(n), absolute)
        if goal.met(shared) or (shared.value > _BULK and (n < _LONG_RUN or goal.usable(shared))):
            return shared
        return better(shared, climb(self._matrix.tail(n), goal))

    def _first(self, goal: Goal, *methods: Callable[[], Scalar]) -> Scalar:
        return first_usable(methods if self._shrinks else methods[:1], goal)

    # The questions.

    @cached
    def mean(self) -> Scalar:
        return self._first(
            _MOMENT,
            lambda: self._fractions(math.inf).moment(1),
            lambda: climb(self._matrix.mean(), _MOMENT),
            lambda: climb(self._boxes.mean(), _MOMENT.modest),
        )

    @cached
    def variance(self) -> Scalar:
        """In floats it is summed about the mean, since the errors of two moments would add up."""
        centre = round(real(self.mean))

        def in_floats(method: Inversion | BoxedCount, goal: Goal) -> Scalar:
            mean = climb(method.mean(), goal) - centre
            return variance(mean, climb(method.square_about(centre), goal))

        return self._first(
            _MOMENT,
            lambda: variance(self.mean, self._fractions(math.inf).moment(2)),
            lambda: in_floats(self._matrix, _MOMENT),
            lambda: in_floats(self._boxes, _MOMENT.modest),
        )

    @memo
    def survival(self, n: int, error: float = _MET) -> Scalar:
        """P(N > n), with an absolute error. It is refined no further than to this one."""
        if n < 0 or (n == 0 and self._shrinks):
            return ONE
        goal = _absolute(error=error)
        return as_chance(
            self._first(
                goal,
                lambda: self._in_fractions(n),
                lambda: self._by_the_matrix(n, goal, goal),
                lambda: climb(self._boxes.survival(n), goal.modest),
            )
        )

    def _out_of_reach(self, n: int) -> bool:
        """Whether n steps that each keep the widest piece already end the search."""
        legs = legs_of(self.cuts, (0, n))
        shrunk = -sum(int(leg.repeats) * math.log(cut.widest) for leg in legs for cut in leg.cuts)
        return shrunk > self._barrier + _WIDTH_ROUNDING * (n + self._barrier)

    @memo
    def tail(self, n: int, risk: sympy.Expr | None = None) -> Scalar:
        """P(N > n), with a relative error. It is refined no further once it is told from a ``risk``."""
        if n < 1 or not self._shrinks:
            return self.survival(n)
        if self._out_of_reach(n):
            return ZERO
        absolute, level = _absolute(risk), _BULK if risk is None else real(risk)
        goal, far = absolute if level > _BULK else _relative(n, risk), level < _FAR

        def by_the_matrix() -> Estimate:
            return climb(self._matrix.tail(n), goal) if far else self._by_the_matrix(n, absolute, goal)

        def weighted() -> Estimate:
            return climb(self._boxes.tail(n), goal.modest)

        def plain() -> Estimate:
            return climb(self._boxes.survival(n), absolute.modest)

        on_boxes = (weighted, plain) if far else (plain, weighted)
        return as_chance(self._first(goal, lambda: self._in_fractions(n), by_the_matrix, *on_boxes))

    @property
    def bounded(self) -> bool:
        """Whether N is proved to have a largest value."""
        return any(runs.idle == 0 and runs.reaches(math.inf) for runs in self._runs[:1])

    def steps_that_suffice(self, risk: sympy.Expr) -> int | None:
        """An n with P(N > n) ≤ risk for any root, by P(L_n ≥ tol) ≤ Π λ_k / tol^(k+1).

        That is the mean of Σ (length/tol)^(k+1) over all brackets after n steps, of which the root keeps one.
        """
        if not self._shrinks or risk == 0:
            return None
        orders = _ORDERS if all(cut.quick_moments for cut in self.cuts.cycle) else _ORDERS[:_BY_INTEGRALS]
        falls = {k: -sum(_log_eigenvalue(cut, k) for cut in self.cuts.cycle) for k in orders}
        cycles = [((k + 1) * self._barrier - real(sympy.log(risk))) / x for k, x in falls.items() if x > 0]
        return self.cuts.after_cycles(math.ceil(min(cycles))) if cycles else None

    def steps_near(self, risk: sympy.Expr) -> int | None:
        """A guess at the n with P(N > n) = risk in a far tail: from Markov's bound, then along secants."""
        if not (self._shrinks and 0 < real(risk) < _FAR and self._boxes.knows_a_bound):
            return None
        goal = math.log(real(risk))
        steps, fall = self._boxes.steps_to(goal)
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
