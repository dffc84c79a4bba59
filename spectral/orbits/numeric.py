"""Any root under any cut, in floats. Each result is computed at two resolutions, and carries an error."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.polynomial.legendre import legvander

from spectral.arithmetic.approximation import ROUNDING, Approximation, better, wide
from spectral.arithmetic.estimate import Estimate, Scalar, estimate, product, total
from spectral.arithmetic.numbers import real
from spectral.arithmetic.witness import DISTANCE_RANGE, LENGTH_RANGE
from spectral.calculus import peaks
from spectral.calculus.mesh import COARSE, FINE
from spectral.calculus.roughness import NARROW, REACH, inside
from spectral.cuts.cut import Cut
from spectral.cuts.cycle import in_a_row
from spectral.errors import SpectralError, Unable
from spectral.laws.law import Law
from spectral.laws.smoothing import BLUR
from spectral.orbits import averaging, duals, legendre
from spectral.orbits.iterates import Origin, Tabulated
from spectral.orbits.legs import Leg
from spectral.orbits.orbit import Walk
from spectral.orbits.solver.cleaning import Cleaner
from spectral.orbits.solver.sequences import QUICK, Rivals
from spectral.orbits.solver.state import State
from spectral.orbits.solver.stepper import Stepper
from spectral.shared.cache import Memory, cached, memo
from spectral.shared.progress import track
from spectral.symbols import ONE, ZERO, Array

Pair = tuple[State, State]
"""The fine and the coarse solution."""

_ORDINARY = 1e-10
"""Smooth cases stay ten times below this relative error. Above it, two norms may agree by chance."""
_MEAN_SHARE = 0.01
"""A mean is smooth in the root's position, so it feels at most this share of the gap between two tables."""
_PROBES = (np.arange(2000) + 0.5**0.5) / 2000
"""Where two tables are compared. The irrational offset keeps them off every break."""

_ALONE, _LEAST_SHARE = 2, 1 / 4
"""So many coefficients get ``QUICK`` work each. More share that, down to the second."""
_POOR = 1e-3
"""A coefficient with a larger relative error is worth more than quick work."""
_MOST_OVERLAPS = 1000
"""Pairs of a piece of the root and one of the cut. With more, a step takes seconds."""
_MOST_SHARP_CYCLES = 1000
_UNSEEN = 2e-3
"""A width that no Legendre polynomial of the series resolves."""
_DEGREES = 24  # Legendre moments are found in multiples of this, so that several a_m share them.
_GOOD = 1e-10
"""A relative error that the solver would not better by enough to be worth its time."""

_steppers = Memory(most=8)  # Each holds the tables of its cut.


def steppers(cut: Cut) -> tuple[Stepper, Stepper]:
    """The fine and the coarse one. They keep the rows that they build, so all roots share them."""
    return _steppers.get(cut, lambda: (Stepper(cut, FINE), Stepper(cut, COARSE)))


class Solution(NamedTuple):
    pair: Pair
    distance: Approximation | None
    """d_n, as long as no step has had a weight."""
    tables: Any
    """The loss in the mass, from the tables."""
    stand_in: float
    """The same from a stand-in law, relative to the mass."""
    work: float = 0.0
    """Of the steps so far, as ``Stepper.work`` counts it."""


def _measured(pair: Pair, carried: Any) -> Solution:
    """With d_n and its error. ``carried`` is what earlier steps have left of their errors.

    Where the two norms are not very close, the gap is the L¹ distance between the two tables themselves.
    """
    fine, coarse = pair
    gap = abs(fine.distance - coarse.distance)
    if gap > _ORDINARY * fine.distance or fine.noise > _ORDINARY:
        ratio = float(coarse.scale / fine.scale)
        gap = max(gap, fine.scale * np.abs(fine.table(_PROBES) - ratio * coarse.table(_PROBES)).mean())
    # Mass that the table holds wrongly is missing elsewhere, so it counts twice in L¹.
    tables, stand_in = carried + 2 * fine.scale * fine.noise, 2 * fine.loose
    distance = Approximation(fine.distance, fine.distance + gap, tables=tables, stand_in=stand_in)
    return Solution(pair, distance, 2 * tables + _MEAN_SHARE * gap, BLUR * stand_in)


def _mass(state: Solution) -> Approximation:
    fine, coarse = (x.level for x in state.pair)
    return Approximation(fine, coarse, tables=state.tables, stand_in=state.stand_in * abs(fine))


def _require_no_growth(before: Approximation, after: Approximation | None) -> None:
    assert after is not None
    if DISTANCE_RANGE.miss(after.fine, 0, before.fine + before.error + after.error) > 0:
        raise DISTANCE_RANGE.refusal()


def _require_shrinking(before: Approximation, after: Approximation, narrowest: float) -> None:
    """A step multiplies the mass by at most 1, and by at least ``narrowest``."""
    nearest = min(max(after.fine, narrowest * before.fine), before.fine)
    if LENGTH_RANGE.miss(after.fine, nearest, before.error + after.error) > 0:
        raise LENGTH_RANGE.refusal()


class NumericOrbit(Walk[Solution]):
    @cached
    def _cleaner(self) -> Cleaner:
        return Cleaner(self.root, self.symmetric, self.cuts.equal_pieces)

    def start(self) -> Solution:
        fine, coarse = (State.of(self.root, s.resolution, hide=self.hide) for s in steppers(self.cuts.at(1)))
        return _measured((fine, coarse), 0)

    def step(self, state: Solution, cut: Cut, weight: sympy.Expr) -> Solution:
        """Step both resolutions, carry the error on, and hold the result against its range."""
        power = real(weight)
        cleaner = None if weight else self._cleaner
        (before, rougher), (stepper, coarser) = state.pair, steppers(cut)
        fine = before.step(stepper, power, cleaner)
        coarse = rougher.step(coarser, power, cleaner, watched=False)  # What it misses shows in the gap.
        if state.distance and not weight:
            work = sum(stepper.work(table, fine.table) for table in before.tables)
            fading = self._fading(stepper, state.distance.fine, fine)
            after = _measured((fine, coarse), state.distance.tables * fading)._replace(work=state.work + work)
            _require_no_growth(state.distance, after.distance)
            return after
        # An earlier error shrinks as the mass does if it lies with the mass, and else as a constant does.
        kept = fine.level / before.level if before.level > state.tables else 1
        fading = max(stepper.eigenvalue(power), kept)
        rounding = 3 * ROUNDING + stepper.layout.defect
        tables = (state.tables + rounding * abs(before.level)) * fading + fine.noise * fine.scale
        after = Solution((fine, coarse), None, tables, state.stand_in + BLUR * fine.loose)
        if power > 0:
            _require_shrinking(_mass(state), _mass(after), stepper.narrowest(power))
        return after

    def unevenness(self, legs: Sequence[Leg]) -> float:
        return math.inf if self.ends else max(float(x.distance) for x in self.walk(legs).pair)

    def _fading(self, stepper: Stepper, before: Any, state: State) -> Any:
        """An earlier error shrinks by no more than the slowest thing that it could excite."""
        rates = [
            stepper.eigenvalue(1 + self._cleaner.absent(state.table)),
            state.distance / before if before else 0,
            stepper.tail_factor(state.table.segments),
        ]
        if stepper.layout.fixed and (points := inside(state.roughness)):
            order = min(rough.order for rough in points.values())
            rates.append(max(real(w) for _, w, _ in stepper.layout.fixed) ** (order + 1))
        return min(1, max(rates))

    def mass(self, state: Solution) -> Scalar:
        return LENGTH_RANGE.within(_mass(state).estimate(), 0, math.inf)

    @cached
    def ends(self) -> dict[int, sympy.Expr]:
        """The root's mass by side, if it is all at the ends. It then keeps the piece there at every step."""
        atoms = self.root.parts.atoms
        masses = {side: atoms[end] for end, side in ((ZERO, 1), (ONE, -1)) if end in atoms}
        return masses if sum(masses.values()) == 1 else {}

    def moment(self, legs: Sequence[Leg]) -> Scalar:
        """The share of the piece at an end can be far too small for a table to show."""
        if not self.ends or any(leg.symbolic for leg in legs):
            return super().moment(legs)
        weighted = [leg for leg in legs if leg.weight != 0]

        def at(side: int) -> Scalar:
            factors = (estimate(in_a_row(cuts).end_moment(side, s)) ** n for cuts, s, n in weighted)
            return product([self.ends[side], *factors])

        return estimate(total(map(at, self.ends)))

    def states(self, n: int) -> Pair:
        return self.state(n).pair

    def after_cycles(self, count: int) -> Pair:
        return self.states(self.cuts.after_cycles(count))

    @memo
    def _at(self, n: int) -> Approximation:
        """d_n. It is kept although its state may not be."""
        distance = self.state(n).distance
        assert distance is not None
        return distance

    def distance(self, n: int) -> Estimate:
        return self._at(n).estimate(most=2)

    def cdf_error(self, n: int) -> Any:
        """A CDF hardly feels whether mass has a density, but only how far the stand-in has moved it."""
        distance = self._at(n)
        cloud = self.states(0)[0].cloud if n == 0 else None
        return replace(distance, stand_in=BLUR * (cloud.mass if cloud else distance.stand_in / 2)).error

    def law(self, n: sympy.Expr) -> Law:
        states, origin = self.state(n).pair, Origin(self.cuts.law, self.root, n)
        return Tabulated(origin, states, self.distance(int(n)).error, float(self.cdf_error(int(n))))

    def excesses(self, n: int) -> list[Any]:
        """E[ℓ_n] - λ_1 at both resolutions. It comes from the deviation alone, so nothing cancels."""
        fine, coarse = (replace(state, level=0) for state in self.states(n - 1))
        stepper, coarser = steppers(self.cuts.at(n))
        return [fine.step(stepper, 1).level, coarse.step(coarser, 1, watched=False).level]

    def mean_excess(self, n: int) -> Estimate:
        fine, coarse = self.excesses(n)
        return Approximation(fine, coarse, tables=wide(self.distance(n - 1).error)).estimate()

    def coefficients(self, indices: Sequence[int], rivals: Callable[[int], Rivals]) -> list[Scalar]:
        work = QUICK * min(max(_ALONE / len(indices), _LEAST_SHARE), 1)
        return [self._coefficient(m, rivals, work) for m in track(indices, "a_m", len(indices))]

    def _coefficient(self, m: int, rivals: Callable[[int], Rivals], work: float) -> Scalar:
        """From ν_m's density if that is known, and otherwise the better of a series and the solver."""
        if m == 0 or (m % 2 and self.symmetric):
            return ZERO if m else ONE
        parts = self.root.parts
        if duals.has_expansions(parts, m) and (weight := self.cuts.dual_density(m)) is not None:
            return duals.against_density(parts, weight, m, self.digits)
        if self._too_fine_for_a_series and self.state(1).pair[0].loose:
            raise SpectralError("one law is narrow, and the other has too many atoms or no density")
        cut, *others = self.cuts.listed
        if others:  # The series and the averages need ν_m of one cut. The iterates serve for any sequence.
            return self._from_iterates(m, rivals(m))
        series = cut.quick_moments and not self._too_fine_for_a_series
        return (self._by_both if series else self._by_steps)(m, rivals(m), work)

    @cached
    def _too_fine_for_a_series(self) -> bool:
        """Whether both the root and ν_m have detail that no affordable degree would show.

        ν_m has it at every scale under atoms, and down to the width of a narrow cut that is not at an end.
        """
        parts = self.root.parts
        narrow_root = any(spot.width < NARROW for spot in peaks.spots(parts.pieces))
        rough_root = not parts.has_density or bool(inside(parts.roughness))
        if not (narrow_root or rough_root):
            return False
        layouts = (cut.layout(COARSE) for cut in self.cuts.distinct)
        spots = (spot for layout in layouts for own in layout.spots for spot in own if spot.width < _UNSEEN)
        narrow_cut = any(below > 0 and above < 1 for below, above in (spot.around(REACH) for spot in spots))
        return narrow_cut or (narrow_root and not self.cuts.smoothing)

    def _by_both(self, m: int, rivals: Rivals, work: float) -> Estimate:
        """The Legendre series, and the solver's steps too unless they are needless or too slow."""
        cut = self.cuts.whole
        series, layout = legendre.share(cut, self.root, m, rivals), cut.layout(COARSE)
        overlaps = len(self.root.parts.pieces) * sum(len(x.table.segments) for x in layout.open)
        # Steps under inner pieces with breaks are slow, and keep only four digits.
        slow = overlaps > _MOST_OVERLAPS or (layout.inner and layout.inner.breaks)
        if series.error <= _GOOD * abs(series.value) or slow:
            return series
        try:
            return better(series, self._by_steps(m, rivals, work))
        except SpectralError:
            return series

    def _by_steps(self, m: int, rivals: Rivals, work: float) -> Estimate:
        if duals.has_derivative(self.root.parts, m):
            cut, pieces = self.cuts.whole, self.root.parts.pieces
            with suppress(Unable):
                return averaging.by_averaging(cut, steppers(cut), pieces, m, rivals, work)
        return self._from_iterates(m, rivals)

    @memo
    def _legendre_moments(self, cycles: int, degree: int) -> list[tuple[Any, Array]]:
        """Of the deviation, with its scale, at both resolutions. They outlast the states, for later a_m."""
        rules = ((x.scale, *x.table.rule()) for x in self.after_cycles(cycles))
        return [(scale, masses @ legvander(2 * positions - 1, degree)) for scale, positions, masses in rules]

    def _from_iterates(self, m: int, rivals: Rivals) -> Estimate:
        first = self._first_without_spots()
        spent = self.work_of(first)  # All m share these steps.

        def integrals(cycles: int, series: Array) -> list[Any]:
            moments = self._legendre_moments(cycles, _DEGREES * math.ceil(len(series) / _DEGREES))
            return [scale * (x[: len(series)] @ series) for scale, x in moments]

        return averaging.from_iterates(
            self.cuts.whole, integrals, m, rivals, lambda n: self.work_of(n) - spent, _POOR, first
        )

    def _first_without_spots(self) -> int:
        """In cycles. Before that, no polynomial can stand for the iterate."""
        cycles = 0
        while self.after_cycles(cycles + 1)[0].spots:  # A fixed root makes its first spot in a step.
            if self.work_of(cycles) > 1 or cycles > _MOST_SHARP_CYCLES:
                raise SpectralError("the root stays a narrow peak for more steps than the solver takes")
            cycles += 1
        return cycles

    @memo
    def work_of(self, cycles: int) -> float:
        return self.state(self.cuts.after_cycles(cycles)).work
