"""Any root under any cut, in floats. Each result is computed at two resolutions, and carries an error."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.numbers import as_steps, real
from spectral.cache import Memory, cached, locked
from spectral.calculus.mesh import COARSE, FINE
from spectral.calculus.roughness import inside
from spectral.densities.cleaning import Cleaner
from spectral.densities.iterates import Tabulated
from spectral.densities.orbit import Orbit, Run, unrolled, walk
from spectral.densities.state import State, wide
from spectral.densities.stepper import Stepper
from spectral.errors import SpectralError
from spectral.laws import Cut, Law
from spectral.laws.distribution import Origin
from spectral.laws.smoothing import BLUR
from spectral.progress import track

Pair = tuple[State, State]
"""The fine and the coarse solution."""

_KEPT, _RECENT = 64, 16
"""The first and the latest states are kept. Others are recomputed when they are asked for again."""


class _Measured(NamedTuple):
    distance: Any
    added: Any
    """The error that the steps have added up to."""
    gap: Any
    """Between the two resolutions."""
    loose: float


def as_estimate(value: Any, error: Any) -> Estimate:
    return Estimate(*(sympy.Float(wide(x), precision=53) for x in (value, error)))


class NumericOrbit(Orbit):
    def __init__(self, cut: Cut, root: Law, digits: int | None = None, *, hide: bool = False) -> None:
        super().__init__(cut, root, digits)
        self.hide = hide
        self._states: dict[int, Pair] = {}
        self._distances: list[_Measured] = []
        self._weighted = Memory(most=48)

    @cached
    def steppers(self) -> tuple[Stepper, Stepper]:
        return Stepper(self.cut, FINE), Stepper(self.cut, COARSE)

    @cached
    def _cleaner(self) -> Cleaner:
        return Cleaner(self)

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
        before, error, _, _ = self._distances[n - 1]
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

    def _measured(self, pair: Pair, carried: Any) -> _Measured:
        fine, coarse = pair
        gap = abs(fine.distance - coarse.distance)
        if gap > 1e-10 * fine.distance or fine.noise > 1e-10:
            # Norms may agree by chance, so compare the functions.
            x = (np.arange(2000) + 0.5**0.5) / 2000
            ratio = float(coarse.scale / fine.scale)
            gap = max(gap, fine.scale * np.abs(fine.table(x) - ratio * coarse.table(x)).mean())
        return _Measured(fine.distance, carried + fine.scale * fine.noise, gap, fine.loose)

    def _at(self, n: int) -> _Measured:
        if n >= len(self._distances):
            self.states(n)
        return self._distances[n]

    def distance(self, n: int) -> Estimate:
        value, added, gap, loose = self._at(n)
        return as_estimate(value, min(2, 2 * (added + gap + loose)))

    def cdf_error(self, n: int) -> Any:
        _, added, gap, loose = self._at(n)
        cloud = self.states(0)[0].cloud if n == 0 else None
        return 2 * added + gap + BLUR * (cloud.mass if cloud else loose)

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
        _, added, gap, loose = self._at(skipped)

        def step(before: tuple[Pair, float], weight: sympy.Expr) -> tuple[Pair, float]:
            fine, coarse = self.step(before[0], real(weight))
            return (fine, coarse), before[1] + 1e-14 + fine.noise * float(
                fine.scale / fine.level
            ) + BLUR * fine.loose

        # A mean is smooth in the root's position, so it feels little of the gap between the two tables.
        start = self.states(skipped), float(4 * added + gap / 100 + BLUR * loose)
        (fine, coarse), noise = walk(self._weighted, skipped, weights, start, step)
        return as_estimate(fine.level, 2 * abs(fine.level - coarse.level) + noise * abs(fine.level))
