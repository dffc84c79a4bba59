"""The law of the count, by inverting E[L_n^s] along a vertical line.

With t = log(1/tol), B(s) = E[L_n^s]·e^(st) and s = σ + iω,

    P(N > n) = (1/π) Re ∫ B(s)/s dω    over ω > 0.

The trapezoid rule with the step 2π/P adds e^(-σkP) times the chance at t + kP, for each whole k ≠ 0. A smooth
filter ends the sum, which blurs t by about a wavelength. That does no harm where the chance is smooth in t.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from spectral import limits
from spectral.arithmetic.approximation import Approximation, better, wide
from spectral.arithmetic.estimate import Estimate
from spectral.calculus.mesh import FINE
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.errors import Unable
from spectral.laws.law import Law
from spectral.laws.roots import Root
from spectral.search.matrix.independent import Independent, kept_by, side_of
from spectral.search.matrix.positions import Positions, is_broad
from spectral.search.matrix.states import States, row_after, summed
from spectral.shared.cache import cached, memo
from spectral.symbols import Array


class _Ladder(NamedTuple):
    period: float
    """Of the line that all steps share, in units of t."""
    damping: float
    """σ·P on every line. The next period leaks in with e^-damping, and rounding grows by e^(σt)."""
    sizes: tuple[tuple[int, int], ...]
    """The number of frequencies, and of the nodes on a panel or on an interval of a rule."""


_ON_A_MESH = _Ladder(2.5, 20, ((40, 8), (60, 10), (88, 12), (132, 15), (200, 18)))
_INDEPENDENT = _Ladder(8, 28, tuple((2**j, j + 2) for j in range(8, 16)))

_FILTER_MIDDLE, _FILTER_SLOPE = 0.62, 11
"""The filter is erfc in the frequency over its largest. It falls to 2e-9 there."""
_GAPS = 2.5
"""An atom p of the length on the tolerance errs by p/2, and shows a gap of only p·log(3/2)/π."""
_STEP_REACH, _DAMPED = 1.3, 60
"""A step needs no fine rule if log(1/w) is above 1.3·t, which ends the run, or if w^σ is below e^-60."""
_BLOCK = 128
"""Steps whose chances come from one pass over the frequencies."""
_FADED = 1e-13
"""Of B(s), from which on later steps add nothing to a chance."""
_ROUNDING = 1e-15
"""Of B(s) over B(σ), for each step, and for each unit of the exponents that cancel in it."""
_LEFT_OUT = 4e-14
"""More than the chance that a step's rule drops, or takes from the noise of a table."""
_SEARCH, _TOWARDS_THE_END = np.append(0, np.geomspace(1e-12, 700, 100)), 1 - np.linspace(1, 0, 200) ** 2
"""Grids in log(1/w) on which the cut-off is sought: over the range of a float, and then up to that."""
_LEAST_SIGMA, _MOST_SIGMA = 0.1, 1e12
"""In units of 1/t. The saddle is above 1/t, and the upper one only keeps the search finite."""
_MOST_DECAY = 300
"""Of σ·log(1/w) for the widest piece, so that w^(2σ) is still a float."""
_SADDLE_STEP = 0.003
"""Of log σ. Missing the saddle by this costs a factor e in the error only from 200,000 steps on."""


class Line(NamedTuple):
    sigma: float
    period: float
    scale: float = 0.0
    """B(s) is held over e^scale."""
    missed: float = math.inf
    """A bound on what the cuts' tables miss of it."""


class Sums(NamedTuple):
    """The rule along a line at one size, for one B or an array of them."""

    chance: Any
    """Complex. The modulus of a gap is an envelope, which does not vanish by chance as its real part does."""
    near: Any
    """The mass within a quarter of a wavelength of t."""
    bound: Any
    """B(σ)."""

    def against(self, weights: Array) -> "Sums":
        return Sums(self.chance @ weights, self.near @ weights, self.bound @ np.abs(weights))


class Inversion:
    """Each question gives ever finer results. Cuts that a mesh would not resolve raise ``Unable``."""

    def __init__(self, cuts: CutSequence, root: Root, barrier: float) -> None:
        self.cuts, self.root, self.barrier, self._side = cuts, root, barrier, side_of(root)
        self._ladder = _ON_A_MESH if self._side is None else _INDEPENDENT
        period = self._ladder.period * barrier
        self._shared = Line(self._ladder.damping / period, period)

    def _wavelength(self, line: Line, level: int) -> float:
        """At which the filter is 1/2."""
        return line.period / (_FILTER_MIDDLE * self._ladder.sizes[level][0])

    @memo
    def _states(self, level: int) -> States:
        order = self._ladder.sizes[level][1]
        if self._side is not None:
            return Independent(self.root, self._side, order)
        if not all(map(is_broad, self.cuts.distinct)):
            raise Unable("a mesh in the root's position would miss what these cuts do")
        assert isinstance(self.root, Law)
        return Positions(self.cuts, self.root, self.barrier, self._wavelength(self._shared, level), order)

    def _levels(self) -> Iterator[int]:
        """The first two, and the later ones whose matrices are within the limit."""
        for level, (count, _) in enumerate(self._ladder.sizes):
            if level > 1 and self._states(level).entries(count) > limits.ENTRIES:
                return
            yield level

    def _waves(self, cut: Cut, line: Line, level: int) -> Array:
        span = min(_STEP_REACH * self.barrier, _DAMPED / line.sigma)
        start = -math.log(cut.widest) if line is self._shared else self._beyond(cut)[0][-1]
        return np.asarray(start + np.arange(0, span, self._wavelength(line, level)))

    def _defect(self, cut: Cut) -> float:
        """The mass that the cut's tables may miss or misplace."""
        if self._side is None:
            return _LEFT_OUT + cut.layout(FINE).defect
        return sum(_LEFT_OUT / 10 + table.defect for table in kept_by(cut, self._side).tables)

    @memo
    def _beyond(self, cut: Cut) -> tuple[Array, Array]:
        """Values of log(1/w) up to where the tables are cut off, and the chance of a wider piece than each.

        A table knows chances only down to its rounding, and a far tail magnifies those of wide pieces.
        """
        least = y = -math.log(cut.widest)
        for grid in (_SEARCH, _TOWARDS_THE_END):
            falls = least + grid * (1 if grid is _SEARCH else y - least)
            chances = cut.chance_wider(np.exp(-falls), self._side or 0)
            rare = max(int(np.sum(np.maximum.accumulate(chances) < _LEFT_OUT / 10)), 1)
            y = falls[min(rare, len(falls) - 1)]
        return falls[:rare], chances[:rare]

    def _missed(self, cut: Cut, sigma: float) -> float:
        """A bound on what the tables miss of E[ℓ^σ]: their defect, and the pieces beyond their cut-off."""
        falls, chances = self._beyond(cut)
        return float(np.append(chances[1:], self._defect(cut)) @ np.exp(-sigma * falls))

    # The rule.

    def _along(self, line: Line, level: int, of: Callable[[Callable[[Cut], Array], Array], Array]) -> Sums:
        """``of`` gives a row of B for each weight, from the matrices and the log of the factor e^(st)."""
        from scipy.special import erfc

        states, count = self._states(level), self._ladder.sizes[level][0]
        builder = cache(lambda cut: states.builder(cut, self._waves(cut, line, level)))
        chance, density, bounds = 0, 0, []
        for k in states.batches(np.arange(count)):
            s = line.sigma + 2j * math.pi * k / line.period
            rule = erfc(_FILTER_SLOPE * (k / count - _FILTER_MIDDLE)) * np.where(k, 1, 1 / 2) / line.period
            with np.errstate(all="ignore"):
                values = of(cache(lambda cut, s=s: builder(cut)(s)), s * self.barrier - line.scale)
                chance, density = chance + rule / s @ values, density + rule @ values
            bounds.append(values[0].real)
        return Sums(chance, np.real(density) * self._wavelength(line, level) / 2, np.abs(bounds[0]))

    def _chances(self, states: States, steps: range, matrices: Callable[[Cut], Array], logs: Array) -> Array:
        rows, more = row_after(self.cuts, steps[0], states.start, matrices)
        rows, values = rows * np.exp(logs + more)[:, None, None], np.zeros((len(logs), len(steps)), complex)
        for i, n in enumerate(steps):
            values[:, i] = rows.sum(axis=(1, 2))
            if n == steps[-1] or np.abs(rows).max() < _FADED:
                break
            rows = rows @ matrices(self.cuts.at(n + 1))
        return values

    def _moments(self, states: States, matrices: Callable[[Cut], Array], logs: Array) -> Array:
        """Σ B_n and Σ (2n + 1)·B_n. By state they are f = 1 + M·f′ and h = 2f - 1 + M·h′."""
        steps = [*map(matrices, self.cuts.listed)]
        first = summed(self.cuts, steps, [np.ones((len(logs), len(states.start), 1))] * len(steps))
        second = summed(self.cuts, steps, [2 * f - 1 for f in first])
        return np.asarray(
            states.start @ np.concatenate([first[0], second[0]], axis=2) * np.exp(logs)[:, None]
        )

    @memo
    def _block(self, block: int, level: int) -> Sums:
        """On the shared line. The first block has the two moments after its steps.

        They are sums over those steps if B has faded by then, as it has at most frequencies.
        """
        states, steps = self._states(level), range(block * _BLOCK, (block + 1) * _BLOCK)

        def of(matrices: Callable[[Cut], Array], logs: Array) -> Array:
            chances = self._chances(states, steps, matrices, logs)
            if block:
                return chances
            if chances[:, -1].any():
                return np.hstack([chances, self._moments(states, matrices, logs)])
            return np.column_stack([chances, chances.sum(axis=1), chances @ (2 * np.array(steps) + 1)])

        return self._along(self._shared, level, of)

    # The error.

    @memo
    def _layers(self, cut: Cut, line: Line) -> tuple[Array, Array, Array]:
        return kept_by(cut, self._side or 0).layers(line.sigma, self._waves(cut, line, 0))

    def _unsmoothed(self, line: Line, level: int, steps: float) -> float:
        """A bound on the contrast of the lumps that log L has on finer scales than the wavelength.

        A transform that has faded can revive, as it does for a cut with two peaks, and no gap shows that.
        A uniform law of the length x/ω keeps at most 2/x of a wave, and at most 1/√(1 + x²/12).
        Runs whose every step is from a layer that is twice as long as it is far from 0 make no lumps.
        """
        kept = np.ones(2)
        for starts, lengths, shares in (self._layers(cut, line) for cut in self.cuts.cycle):
            x = lengths * 2 * math.pi / self._wavelength(line, level)
            waves = shares / np.maximum(x / 2, np.sqrt(1 + x**2 / 12))
            kept *= np.minimum([waves.sum(), waves[lengths >= 2 * starts].sum()], 1)
        cycles = max((steps - len(self.cuts.lead)) // self.cuts.period, len(self.cuts.listed) == 1)
        return float(kept[0] ** cycles - kept[1] ** cycles) if cycles > 0 else 1.0

    def _estimate(
        self, line: Line, level: int, fine: Sums, coarse: Sums, steps: float, most: float
    ) -> Estimate:
        """``steps`` is how many the runs take, and ``most`` what the value can be in the next period."""
        unit, defect = wide(math.e) ** line.scale, max(map(self._defect, self.cuts.distinct))
        if not np.isfinite([*fine, *coarse]).all():
            raise Unable("the runs are too long for the matrix")
        lumps = abs(fine.near) * self._unsmoothed(line, level, steps)
        return Approximation(
            unit * fine.chance.real,
            unit * (fine.chance.real + _GAPS * abs(fine.chance - coarse.chance)),
            rounding=unit * fine.bound * _ROUNDING * (steps + line.sigma * self.barrier + abs(line.scale)),
            tables=min(unit * line.missed, wide(steps * defect * most)),
            cut_off=unit * (lumps + 2 * most * math.exp(-self._ladder.damping)),
        ).estimate()

    # The questions.

    def survival(self, n: int) -> Iterator[Estimate]:
        """P(N > n) on the shared line, with an absolute error."""
        block, place = divmod(n, _BLOCK)
        sums = (Sums(*(x[place] for x in self._block(block, level))) for level in self._levels())
        for level, (coarse, fine) in enumerate(pairwise(sums), 1):
            yield self._estimate(self._shared, level, fine, coarse, n, 1)

    def _sum(self, first: float, second: float) -> Iterator[Estimate]:
        """Σ (first + second·(2n + 1))·P(N > n)."""
        both = (Sums(*(x[-2:] for x in self._block(0, level))) for level in self._levels())
        for level, pair in enumerate(pairwise(both), 1):
            (mean, square), growth = np.abs(pair[1].chance.real), 1 + self._ladder.period
            coarse, fine = (x.against(np.array([first, second])) for x in pair)
            most = abs(first) * growth * mean + second * growth**2 * square
            yield self._estimate(self._shared, level, fine, coarse, mean - 1, most)

    def mean(self) -> Iterator[Estimate]:
        return self._sum(1, 0)

    def square_about(self, centre: int) -> Iterator[Estimate]:
        """E[(N - centre)²]."""
        return (x + centre**2 for x in self._sum(-2 * centre, 1))

    @cached
    def _log_bounds(self) -> Callable[[int, float], Array]:
        """From n and σ: log B(σ) at the coarsest size, and the same with all that the tables may miss."""
        states, halvings = self._states(0), np.append(0, 2.0 ** np.arange(-40, 4))
        builder = cache(lambda cut: states.builder(cut, halvings + self._beyond(cut)[0][-1]))

        @np.errstate(all="ignore")
        def log_bounds(n: int, sigma: float) -> Array:
            def both(cut: Cut) -> Array:
                matrix = builder(cut)(np.full(2, sigma, complex))[0].real
                return np.array([matrix, matrix + self._missed(cut, sigma) * np.eye(len(matrix))])

            rows, logs = row_after(self.cuts, n, states.start, both)
            return np.nan_to_num(logs + np.log(rows.sum(axis=(1, 2))) + sigma * self.barrier, nan=np.inf)

        return log_bounds

    @memo
    def _saddle(self, n: int) -> Line:
        """Where B(σ)/σ is least, the terms have the size of the chance and do not cancel.

        A chance at t + P is at most 1. One at t - P is 0 for P > t, and at most B(2σ)·e^(-2σP).
        """
        from scipy.optimize import minimize_scalar

        shortest = max(self._beyond(cut)[0][-1] for cut in self.cuts.distinct)
        highest = _MOST_DECAY / max(shortest, _MOST_DECAY * self.barrier / _MOST_SIGMA)
        ends = math.log(min(_LEAST_SIGMA / self.barrier, highest / 2)), math.log(highest)
        with np.errstate(all="ignore"):
            least = minimize_scalar(
                lambda x: self._log_bounds(n, math.exp(x))[1] - x,
                bounds=ends,
                options={"xatol": _SADDLE_STEP},
            )
        sigma, damping = math.exp(least.x), self._ladder.damping
        plain, raised = self._log_bounds(n, sigma)
        if not abs(raised) < limits.JUMP:
            raise Unable("the matrix has no saddle for so many steps")
        before = min(damping + self._log_bounds(n, 2 * sigma)[1] - raised, 1.01 * sigma * self.barrier)
        period = max(damping, damping - raised, before) / sigma
        return Line(sigma, period, raised, abs(math.expm1(min(plain - raised, 1))))

    @memo
    def _at_the_saddle(self, n: int, level: int) -> Sums:
        states, steps = self._states(level), range(n, n + 1)
        sums = self._along(
            self._saddle(n), level, lambda *arguments: self._chances(states, steps, *arguments)
        )
        return Sums(*(x[0] for x in sums))

    def tail(self, n: int) -> Iterator[Estimate]:
        """P(N > n) on the line through its saddle, with a relative error. By Markov, it is below B(σ)."""
        line = self._saddle(n)
        sums = (self._at_the_saddle(n, level) for level in self._levels())
        for level, (coarse, fine) in enumerate(pairwise(sums), 1):
            bound = wide(math.e) ** line.scale
            markov = Approximation(bound, bound, cut_off=bound).estimate()
            yield better(self._estimate(line, level, fine, coarse, n, 1), markov)
            if line.missed > 1 / 2:  # No size would give a digit.
                return
