"""P(L_n ≥ tol) with a relative error, by inverting E[L_n^s] along the vertical line through its saddle.

With t = log(1/tol), B(s) = E[L_n^s]·e^(st) and s = σ + iω, the chance is (1/π) ∫ Re B(s)/s dω over ω > 0.
B(σ) bounds it, by Markov's inequality. Where B(σ)/σ is least, the integrand has the size of the answer and
does not cancel. The trapezoid rule with the step 2π/P adds e^(-σkP) times the chance at t + kP, for each
whole k ≠ 0.
"""

import math
from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from spectral.arithmetic.approximation import Approximation, better, wide
from spectral.arithmetic.estimate import Estimate
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.laws.roots import Root
from spectral.orbits.legs import legs_of
from spectral.search.count.crowding import crowding
from spectral.search.count.inversion import transform_for
from spectral.search.count.lattice import uniform_step, walk_of
from spectral.search.count.reach import Reach, reach_of
from spectral.search.count.transforms import FINENESS, Grain, OnPanels, OnWalk, Transform
from spectral.search.matrix.backward import above
from spectral.shared import budget
from spectral.shared.cache import cached
from spectral.symbols import Array

_ALIASING = 30
"""The other periods add e^-30 of the bound B(σ) on each side."""
_FADED = 1e-4
"""Frequencies are left out once they add up to this times the goal times B(σ), which is some 30 answers."""
_DAMPED = 40
"""Steps whose w^σ is e^-40 of that in the body of the law need no fine rule."""
_MOST_DECAY = 300
"""Of σ·log(1/w), so that w^(2σ) is still a float."""
_LEAST_SIGMA, _MOST_SIGMA = 0.1, 1e12
"""In units of 1/t. The saddle is above 1/t, and the upper one only keeps the search finite."""
_NEAR = 4
"""The root's own saddle is sought within this factor of a uniform root's."""
_OFF_SADDLE = 4
"""Leaving the saddle may raise B(σ), and the rounding with it, by e to this power."""
_HARDLY_RAISED = 0.1
"""Of log B(σ), by what the tables may miss. That is already some three answers."""
_SADDLE_STEP = 0.003
"""Of log σ. Missing the saddle by this costs a factor e in the error only from 200,000 steps on."""
_CELLS, _PADDING = 4096, 8
"""Of the lattice that shows where the transform fades. It sees frequencies up to some 300·σ."""
_WAVE_WORK, _WAVE_BYTES = 2e-3, 3.6 * 2**20
"""Of a frequency and its intervals in a step's rule: for independent steps, and on panels."""
_SHORTEST_WAVE = 1 / 15
"""That a mesh follows, in units of t, as in the blurred inversion."""
_SQUARED = 1000
"""More steps than this go by squaring, and cost no more."""
_REST = 3
"""With tol on a kink the later terms have one sign, and add all of what 1/ω² predicts, or a third more."""
_UNSETTLED = 4
"""Levels that have not settled may all lie on one side of the truth, so their spread counts this often."""
_FALL, _BY_CHANCE = 8, 2e-7
"""Two meshes may agree by chance. A gap counts as at least 1/8 of the one before, and as this share."""
_SHIFTS = 2
"""A root moves away from a peak by a factor 2 or so at each step, so it is inside for about two."""
_STEERED = 2
"""Runs that a mesh misplaces may be all of a tail or none of it, in the truth as on the mesh."""
_BATCH = 4
"""Frequencies at a time."""
_ROUNDING = 1e-15
"""Of B(s) over B(σ), for each step, and for each unit of the exponents that cancel in it."""
_TINY = np.finfo(float).tiny


class _Scaled(NamedTuple):
    """A stack of matrices, each times e^log, since a product of many steps would underflow."""

    entries: Array
    logs: Array

    def times(self, other: "_Scaled") -> "_Scaled":
        product = self.entries @ other.entries
        sizes = np.abs(product).max(axis=(1, 2)).clip(min=_TINY)
        return _Scaled(product / sizes[:, None, None], self.logs + other.logs + np.log(sizes))


def _log_after(cuts: CutSequence, n: int, start: Array, matrices: Callable[[Cut], Array]) -> Array:
    """log Σ start·M_1 ⋯ M_n, complex, for each matrix of a stack. Far steps go by squaring."""
    size = len(start)
    row = _Scaled(start[None, None], np.zeros(1))

    @cache
    def scaled(cut: Cut) -> _Scaled:
        stack = matrices(cut)
        sizes = np.abs(stack).max(axis=(1, 2)).clip(min=_TINY)
        return _Scaled(stack / sizes[:, None, None], np.log(sizes))

    for leg in legs_of(cuts, (0, n)):
        steps, left = [*map(scaled, leg.cuts)], int(leg.repeats)
        while left:
            if left % 2 or left <= 2 * size:
                row, left = reduce(_Scaled.times, steps, row), left - 1
            else:
                around = reduce(_Scaled.times, steps)
                steps, left = [around.times(around)], left // 2
    return np.asarray(row.logs + np.log(row.entries.sum(axis=(1, 2)) + 0j))


class _Line:
    """B(s) at one level, for |s| up to about |σ + i·top|."""

    def __init__(self, tail: "Tail", sigma: float, top: float, level: int, stand_in: bool = False) -> None:
        self.tail = tail
        wavelength = 2 * math.pi / math.hypot(sigma, top) / FINENESS[level]
        grain = Grain(tail.barrier, max(wavelength, _SHORTEST_WAVE * tail.barrier / FINENESS[level]), level)
        self.transform: Transform = (
            OnWalk(tail.cuts, uniform_step, grain) if stand_in else transform_for(tail.cuts, tail.root, grain)
        )
        span = tail.span(sigma)
        count = min(int(span / wavelength), 4 * budget.count(_WAVE_WORK, budget.STAGE))
        waves = np.linspace(0, span, 2 + count)
        self._builders = cache(lambda cut: self.transform.matrices(cut, tail.reach[cut].start + waves))
        self._start = self.transform.start()

    def _logs(self, weights: Array, matrices: Callable[[Cut], Array]) -> Array:
        return _log_after(self.tail.cuts, self.tail.n, self._start, matrices) + weights * self.tail.barrier

    def log_bounds(self, sigma: float) -> tuple[float, float]:
        """The logarithm of B(σ) from the tables, and of B(σ) with all that they may miss at each step."""

        def both(cut: Cut) -> Array:
            matrix = self._builders(cut)(np.array([sigma, sigma], complex))[0][0].real
            return np.array([matrix, matrix + self.tail.reach[cut].missed(sigma) * np.eye(len(matrix))])

        plain, raised = self._logs(np.full(2, sigma), both)
        return float(plain.real), float(raised.real) if raised.imag == 0 else math.inf

    def values(self, weights: Array, scale: float) -> Array:
        """B(s)/e^scale for whole batches of weights, without the runs that are counted elsewhere."""

        def of_batch(batch: Array) -> Array:
            budget.spend(_BATCH * self.transform.work(min(self.tail.n, _SQUARED)))
            built = cache(lambda cut: self._builders(cut)(batch))
            whole = np.exp(self._logs(batch, lambda cut: built(cut)[0]) - scale)
            if self.tail.counted:
                whole -= np.exp(self._logs(batch, lambda cut: built(cut)[1]) - scale)
            return whole

        return np.concatenate([*map(of_batch, weights.reshape(-1, _BATCH))])


class _Contour(NamedTuple):
    """A vertical line, and the rule along it."""

    line: _Line
    """At the coarsest level."""
    sigma: float
    plain: float
    scale: float
    """As ``log_bounds`` gives them."""
    period: float
    top: float
    """The frequency at which the transform seems to have faded."""
    highest: float
    """The last that the work allows."""
    unfaded: tuple[Array, Array]


class Tail:
    """For one n ≥ 1. With ``counted``, runs through fixed pieces alone are left out."""

    def __init__(self, cuts: CutSequence, root: Root, barrier: float, n: int, counted: bool) -> None:
        self.cuts, self.root, self.barrier, self.n = cuts, root, barrier, n
        self.reach = {cut: reach_of(cut, walk_of(root)) for cut in cuts.listed[:n]}
        self.crowding = crowding(cuts, root)
        self.counted = counted and all(cut.fixed_pieces for cut in self.reach)

    def span(self, sigma: float) -> float:
        """The range of log(1/w) that matters in a step. A step beyond t ends the run, whatever it is."""
        bulk = max(x.body - x.start for x in self.reach.values())
        return min(bulk + _DAMPED / sigma, 1.3 * self.barrier)

    @property
    def _highest_sigma(self) -> float:
        deepest = max(x.edge for x in self.reach.values())
        return _MOST_DECAY / max(deepest, _MOST_DECAY * self.barrier / _MOST_SIGMA)

    @cached
    def _saddle(self) -> float:
        """First for independent steps, whose rule is quick to build, and then near that for the root."""
        from scipy.optimize import minimize_scalar

        def least(line_at: Callable[[float], _Line], low: float, high: float) -> float:
            def size(x: float) -> float:
                return line_at(math.exp(x)).log_bounds(math.exp(x))[1] - x

            ends, options = (math.log(low), math.log(high)), {"xatol": _SADDLE_STEP}
            return math.exp(minimize_scalar(size, bounds=ends, options=options).x)

        highest = self._highest_sigma
        lowest, independent = min(_LEAST_SIGMA / self.barrier, highest / 2), bool(walk_of(self.root))
        sigma = least(lambda x: _Line(self, x, 0, 0, stand_in=not independent), lowest, highest)
        if independent:
            return sigma
        line = _Line(self, sigma, 0, 0)
        return least(lambda _: line, sigma / _NEAR, min(sigma * _NEAR, highest))

    @cached
    @np.errstate(all="ignore")
    def reaches_its_saddle(self) -> bool:
        """Whether B(σ) is mostly from the tables. What they may miss keeps σ below the law's own saddle."""
        plain, raised = _Line(self, self._saddle, 0, 0).log_bounds(self._saddle)
        return raised - plain < _HARDLY_RAISED

    def _in_one_cell(self, reach: Reach, span: float) -> bool:
        """Whether a lattice on this span takes most steps for one atom, and its far half is empty."""
        if reach.step.atoms:
            return False
        edges = reach.start + span * np.array([0, 1 / _CELLS, 1 / 2, 1])
        first, near, far = np.sum([np.diff(above(x, edges)) for x in reach.step.tables], axis=0)
        return bool(first > near and self.n * far < _FADED * first and span > _CELLS * _ROUNDING)

    def _unfaded(self, sigma: float) -> tuple[Array, Array]:
        """Frequencies, and for each the share of B(σ) that all higher ones may add, for independent steps.

        A transform that has faded can revive, as it does for a cut with two peaks. So this looks far ahead,
        by the FFT of each step's masses on a lattice, tilted by w^σ.
        """
        lows = {cut: x.atoms[0].min(initial=x.start) for cut, x in self.reach.items()}
        span = self.span(sigma) + max(x.start - lows[cut] for cut, x in self.reach.items())
        while all(self._in_one_cell(x, span) for x in self.reach.values()):
            span /= 2
        spacing = span / _CELLS
        edges = spacing * np.arange(_CELLS + 1)

        def spectra(cut: Cut) -> Array:
            reach, (places, masses) = self.reach[cut], self.reach[cut].atoms
            cells = ((places - lows[cut]) / spacing).clip(max=_CELLS).astype(int)
            lumps = np.bincount(cells, masses, _CELLS + 1)[:-1]
            spread = sum(
                np.diff(above(x, (lows[cut] + edges).clip(min=reach.start))) for x in reach.step.tables
            )
            tilted = np.array([lumps + spread, lumps]) * np.exp(-sigma * edges[:-1])
            return np.fft.rfft(tilted, _PADDING * _CELLS).reshape(-1, 1, 1)

        logs = _log_after(self.cuts, self.n, np.ones(1), spectra).reshape(2, -1)
        whole, fixed = np.nan_to_num(np.exp(logs - logs[0, 0]), nan=1)
        frequencies = 2 * math.pi * np.fft.rfftfreq(_PADDING * _CELLS, spacing)
        shares = np.abs(whole - fixed if self.counted else whole) / np.hypot(sigma, frequencies)
        return frequencies, np.cumsum(shares[::-1])[::-1] * frequencies[1] / math.pi

    def _period(self, line: _Line, sigma: float, log_bound: float) -> float:
        """A chance at t + P is at most 1. One at t - P is 0 for P > t, and at most B(2σ)·e^(-2σP)."""
        after = _ALIASING - log_bound
        before = _ALIASING + line.log_bounds(2 * sigma)[1] - log_bound
        return max(_ALIASING, after, min(before, 1.01 * sigma * self.barrier)) / sigma

    def _contour(self, sigma: float, goal: float) -> _Contour:
        line = _Line(self, sigma, 0, 0)
        plain, scale = line.log_bounds(sigma)
        period = self._period(line, sigma, scale)
        most = budget.count(_WAVE_WORK, budget.STAGE)
        if isinstance(line.transform, OnPanels):
            most = budget.count(_WAVE_BYTES, budget.MEMORY)
        highest = 2 * math.pi * most / max(period, self.span(sigma))
        frequencies, unfaded = self._unfaded(sigma)
        top = min(frequencies[np.count_nonzero(unfaded[:-1] > _FADED * goal)], highest)
        return _Contour(line, sigma, plain, scale, period, top, highest, (frequencies, unfaded))

    @np.errstate(all="ignore")
    def estimate(self, goal: float, negligible: float = 0) -> Estimate:
        """It is refined until its relative error is about ``goal``, unless B(σ) is ``negligible``."""
        saddle = contour = self._contour(self._saddle, goal)
        if not math.isfinite(saddle.scale):
            return Estimate(0.5, 0.5)
        bounded = self._bounded(saddle)
        if bounded.error < negligible or 2 * self._missed(saddle) > wide(math.e) ** saddle.scale:
            return bounded
        estimate = self._along(saddle, goal)
        # A line further right has a shorter period, and so reaches further with as many frequencies.
        while contour.top == contour.highest and (sigma := 1.5 * contour.sigma) < self._highest_sigma:
            if not (further := self._contour(sigma, goal)).scale < saddle.scale + _OFF_SADDLE:
                break
            contour = further
        enough = contour is saddle or estimate.error <= goal * estimate.value
        return estimate if enough else better(estimate, self._along(contour, goal))

    def _shift(self, line: _Line) -> float:
        """A root inside a peak that the mesh does not see moves log L by about that peak's width."""
        shift = _SHIFTS * max(x.unseen for x in self.reach.values())
        if not (shift and isinstance(line.transform, OnPanels)):
            return 0
        return shift * line.transform.largest_mass(shift)

    def _missed(self, contour: _Contour) -> Any:
        """What the tables may miss of the chance. Once that is most of B(σ), no inversion gives a digit."""
        share = abs(math.expm1(contour.plain - contour.scale))
        return min(wide(math.e) ** contour.scale * share, self.n * max(x.defect for x in self.reach.values()))

    def _bounded(self, contour: _Contour) -> Estimate:
        """By B(σ) alone. It is from the coarsest level, so it is doubled."""
        scale = contour.scale
        if self._shift(contour.line) or self.crowding > _HARDLY_RAISED:
            # The mesh may miss B(σ) too. A long bracket holds a uniform root with a chance of tol or more.
            line = _Line(self, contour.sigma, 0, 0, stand_in=True)
            scale = line.log_bounds(contour.sigma)[1] + self.barrier
        bound = wide(math.e) ** scale
        return Approximation(bound, bound, cut_off=bound).estimate()

    def _along(self, contour: _Contour, goal: float) -> Estimate:
        line, sigma, _, scale, period, top, highest, unfaded = contour

        def summed(level: int) -> tuple[float, float, float]:
            """Over B(σ): the chance; the rest, if the last terms go on as 1/ω²; and the density at t."""
            count = _BATCH * (2 + int(top * period / (2 * math.pi * _BATCH)))
            weights = sigma + 2j * math.pi * np.arange(count) / period
            terms = _Line(self, sigma, top, level).values(weights, scale) / weights * 2 / period
            terms[0] /= 2
            return (
                terms.real.sum(),
                _REST * count * np.abs(terms[-3:]).max(),
                abs((terms * weights).real.sum()),
            )

        value, rest, density = summed(0)
        while rest > goal / 10 * abs(value) and top < highest:
            top = min(2 * max(top, 2 * math.pi * _BATCH / period), highest)
            value, rest, density = summed(0)
        values, ahead = [value], 2 * float(np.interp(top, *unfaded))
        work = line.transform.work(min(self.n, _SQUARED)) * top * period / (2 * math.pi)
        for level in range(1, len(FINENESS)):
            value, rest, density = summed(level)
            values.append(value)
            settled = abs(value - values[-2]) < max(goal / 4 * abs(value), (rest + ahead) / 4)
            if settled or not budget.affords(work * FINENESS[level] ** 3):
                break
        gap = abs(value - values[-2]) if settled else _UNSETTLED * max(abs(x - value) for x in values[-3:])
        if isinstance(line.transform, OnPanels):
            before = abs(values[-2] - values[-3]) if values[2:] else 0
            gap = max(gap, before / _FALL, _BY_CHANCE * abs(value))
        if not math.isfinite(value + gap + rest):
            return Estimate(0.5, 0.5)
        bound = wide(math.e) ** scale
        shift = self._shift(line)
        inverted = Approximation(
            bound * value,
            bound * (value + gap),
            rounding=bound * _ROUNDING * (self.n + sigma * self.barrier + abs(scale)),
            tables=self._missed(contour) + bound * (shift * density + _STEERED * self.crowding * abs(value)),
            cut_off=bound * (rest + ahead + 4 * math.exp(-_ALIASING)),
        ).estimate()
        return better(inverted, self._bounded(contour))
