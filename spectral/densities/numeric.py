"""Any root under any cut, in floats. Each result is computed at two resolutions, and carries an error."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from spectral.arithmetic.error import ROUNDING, Approximation
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.numbers import real
from spectral.cache import Memory, cached, locked
from spectral.calculus.mesh import COARSE, FINE
from spectral.calculus.roughness import inside
from spectral.densities.iterates import Tabulated
from spectral.densities.orbit import Orbit, Run, unrolled, walk
from spectral.errors import SpectralError
from spectral.laws.cut import Cut
from spectral.laws.distribution import Origin
from spectral.laws.law import Law
from spectral.laws.tables.smoothing import BLUR
from spectral.progress import track
from spectral.reading.arguments import as_steps
from spectral.solver.cleaning import Cleaner
from spectral.solver.state import State
from spectral.solver.stepper import Stepper

Pair = tuple[State, State]
"""The fine and the coarse solution."""

_KEPT, _RECENT = 64, 16
"""The first and the latest states are kept. Others are recomputed when they are asked for again."""
_ORDINARY = 1e-10
"""Smooth cases stay ten times below this relative error. Above it, two norms may agree by chance."""
_MEAN_SHARE = 0.01
"""A mean is smooth in the root's position, so it feels at most this share of the gap between two tables."""


class NumericOrbit(Orbit):
    def __init__(self, cut: Cut, root: Law, digits: int | None = None, *, hide: bool = False) -> None:
        super().__init__(cut, root, digits, hide=hide)
        self.hide = hide
        self._states: dict[int, Pair] = {}
        self._distances: list[Approximation] = []
        self._weighted = Memory(most=48)

    @cached
    def steppers(self) -> tuple[Stepper, Stepper]:
        return Stepper(self.cut, FINE), Stepper(self.cut, COARSE)

    @cached
    def _cleaner(self) -> Cleaner:
        return Cleaner(self.cut, self.root)

    def step(self, pair: Pair, weight: float = 0) -> Pair:
        fine, coarse = (
            x.step(s, weight, None if weight else self._cleaner)
            for x, s in zip(pair, self.steppers, strict=True)
        )
        return fine, coarse

    @locked
    def states(self, n: int) -> Pair:
        as_steps(n, way_out="use decay for the behaviour at large n")
        if not self._states:
            fine, coarse = (State.of(self.root.parts, s.resolution, hide=self.hide) for s in self.steppers)
            self._states[0], self._distances = (fine, coarse), [self._measured((fine, coarse), 0)]
        last = n if n in self._states else max(k for k in self._states if k <= n)
        for k in track(range(last + 1, n + 1), "steps", n - last):
            pair = self._states[k] = self.step(self._states[k - 1])
            if k == len(self._distances):
                self._distances.append(self._measured(pair, self._carried(k, pair[0])))
            if k - _RECENT > _KEPT:
                self._states.pop(k - _RECENT, None)
        return self._states[n]

    def _carried(self, n: int, state: State) -> Any:
        """The error of step n - 1, shrunk by no more than the slowest thing that it could excite."""
        before, error = self._distances[n - 1].fine, self._distances[n - 1].tables
        stepper = self.steppers[0]
        rates = [
            stepper.eigenvalue(1 + self._cleaner.absent(state.table)),
            state.distance / before if before else 0,
            stepper.tail_factor(state.table.segments),
        ]
        if stepper.layout.fixed and (points := inside(state.roughness)):
            order = min(rough.order for rough in points.values())
            rates.append(max(real(w) for _, w, _ in stepper.layout.fixed) ** (order + 1))
        return error * min(1, max(rates))

    def _measured(self, pair: Pair, carried: Any) -> Approximation:
        fine, coarse = pair
        gap = abs(fine.distance - coarse.distance)
        if gap > _ORDINARY * fine.distance or fine.noise > _ORDINARY:
            # Norms may agree by chance, so compare the functions.
            x = (np.arange(2000) + 0.5**0.5) / 2000
            ratio = float(coarse.scale / fine.scale)
            gap = max(gap, fine.scale * np.abs(fine.table(x) - ratio * coarse.table(x)).mean())
        # The mass that the table holds wrongly is missing elsewhere, so it counts twice in L¹.
        tables, stand_in = carried + 2 * fine.scale * fine.noise, 2 * fine.loose
        return Approximation(fine.distance, fine.distance + gap, tables=tables, stand_in=stand_in)

    def _at(self, n: int) -> Approximation:
        if n >= len(self._distances):
            self.states(n)
        return self._distances[n]

    def distance(self, n: int) -> Estimate:
        return self._at(n).estimate(most=2)

    def cdf_error(self, n: int) -> Any:
        """A CDF hardly feels whether mass has a density, but only how far the stand-in has moved it."""
        found, cloud = self._at(n), self.states(0)[0].cloud if n == 0 else None
        return replace(found, stand_in=BLUR * (cloud.mass if cloud else found.stand_in / 2)).error

    def law(self, n: sympy.Expr) -> Law:
        if n.free_symbols:
            raise SpectralError("a symbolic number of steps needs a polynomial root; give a whole number")
        return Tabulated(
            Origin(self.cut, self.root, n),
            self.states(int(n))[0],
            self.distance(int(n)).error,
            float(self.cdf_error(int(n))),
        )

    def moment(self, runs: Sequence[Run]) -> Scalar:
        if any(x.free_symbols for run in runs for x in run):
            raise SpectralError("a symbol for the step or the power needs a polynomial root; give a number")
        skipped, weights = unrolled(runs)
        start = self._at(skipped)

        def step(before: tuple[Pair, float, float], weight: sympy.Expr) -> tuple[Pair, float, float]:
            """The states, with the relative losses in their tables and from the stand-in."""
            pair = self.step(before[0], real(weight))
            noise = 3 * ROUNDING + pair[0].noise * float(pair[0].scale / pair[0].level)
            return pair, before[1] + noise, before[2] + BLUR * pair[0].loose

        first = self.states(skipped), float(2 * start.tables + _MEAN_SHARE * start.gap), BLUR * start.stand_in
        (fine, coarse), noise, blur = walk(self._weighted, skipped, weights, first, step)
        size = abs(fine.level)
        return Approximation(fine.level, coarse.level, tables=noise * size, stand_in=blur * size).estimate()
