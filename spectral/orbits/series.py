"""Roots with powers, breaks and atoms, under cuts with a polynomial density: series on cells, certified.

The proved error is absolute and never shrinks. So the steps start with as many more bits as the result is
expected to lose, and are taken again with more if that was too few.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import sympy
from flint import arb

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.estimate import Estimate, Scalar, to_estimate
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.polynomials import degree_bound
from spectral.calculus.mesh import log
from spectral.cuts.cut import Cut, PieceDensities
from spectral.laws.law import Law
from spectral.orbits.expanded import Expanded
from spectral.orbits.iterates import Origin
from spectral.orbits.legs import Leg, legs_of
from spectral.orbits.orbit import DISTANCE_DIGITS, Orbit, Problem, Walk
from spectral.orbits.powers.cells import Cover, NoSeries
from spectral.orbits.powers.norm import l1_norm
from spectral.orbits.powers.step import Kernel, State
from spectral.shared.cache import Memory, cached, memo
from spectral.shared.progress import track
from spectral.symbols import ONE, ZERO, u

T = TypeVar("T")

_MOST_DEGREE, _MOST_WEIGHT = 100, 100
"""Of the cut's density, and of the power of a length. The work grows about as the cube of each."""
_DEGREES_TO_A_CELL = 4
"""Cells narrow as the degree d of the cut grows, so that u^-d changes by no more than e^4 on one."""
_QUICK_CELLS, _MOST_CELLS = 24, 4000
_QUICK_STEP = 100
"""Products of short series in one step without ``digits``. A step of the solver takes as long."""
_SHORT_BITS = 150
"""A product of longer series counts as (1 + bits/this)² of them."""
SPARE_BITS = 24
"""For the sum of what all cells drop at all steps."""
_BITS_TO_A_DEGREE = 4
"""The coefficients of a density cancel by about 2.6 bits for each degree."""
_LADDER = 1.2
"""Precisions are powers of this, so that calls for nearby steps share one walk."""
_ATTEMPTS = 4
"""Each at least doubles the bits while a result is not told from 0."""


class Truncated(Walk[State]):
    """The steps to about 2^-bits each. They are taken within ``precise``."""

    def __init__(self, whole: "SeriesOrbit", bits: int) -> None:
        super().__init__(whole.cuts, whole.root, whole.digits)
        self.cover, self.bits, self._densities = whole.cover, bits, whole.densities
        cells = self.cover.cells
        self._mirrored = self.symmetric and cells[::-1] == [cell.mirrored for cell in cells]
        self.precise = partial(balls.precision, bits + SPARE_BITS + _BITS_TO_A_DEGREE * whole.cut_degree)

    @memo
    def kernel(self, cut: Cut, weight: sympy.Expr) -> Kernel:
        return Kernel.of(self._densities[cut], weight)

    def start(self) -> State:
        atoms = {x: balls.ball(p) for x, p in self.root.parts.atoms.items()}
        series = self.cover.series()
        if self._mirrored:  # Half of a step serves only a state whose very roundings are symmetric.
            series = (half := series[: len(series) // 2]) + half[::-1]
        state = State(self.cover.cells, arb(0), series, atoms, arb(0)).levelled().settled(self.bits)
        if not state.mass.contains(1):  # A formula that was given as a density was checked to some 30 digits.
            raise self.unable("a certified result")
        return state

    def step(self, state: State, cut: Cut, weight: sympy.Expr) -> State:
        return state.step(self.kernel(cut, weight), self.bits, self._mirrored)

    def norm(self, n: int, bits: int) -> arb:
        """d_n, to a relative 2^-bits."""
        state = self.state(n)
        deviation, noise = state.raised(state.level - 1), arb((1, -self.bits))
        if self._mirrored:
            spread = 2 * l1_norm(deviation[: len(deviation) // 2], bits, noise)
        else:
            spread = l1_norm(deviation, bits, noise)
        return spread + sum(state.atoms.values()) + arb(0, state.error)


class SeriesOrbit(Orbit):
    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return not problem.root.polynomial and problem.cuts.smoothing

    @cached
    def densities(self) -> dict[Cut, PieceDensities]:
        known = {}
        for cut in self.cuts.distinct:
            own = cut.piece_densities(_MOST_DEGREE)
            if own is None or own.first.free_symbols - {u} or not all(map(balls.provable, own)):
                raise self.unable("a series under this cut")
            known[cut] = own
        return known

    @cached
    def cut_degree(self) -> int:
        return max(degree_bound(f) or 0 for x in self.densities.values() for f in (x.first, x.last))

    @cached
    def _cover(self) -> Cover | None:
        ratio = ONE / max(2, math.ceil(self.cut_degree / _DEGREES_TO_A_CELL))
        try:
            return Cover(self.root.parts, ratio, _MOST_CELLS if self.digits else _QUICK_CELLS)
        except NoSeries:
            return None

    @property
    def cover(self) -> Cover:
        if self._cover is None:
            raise self.unable("a series")
        return self._cover

    @cached
    def _walks(self) -> Memory:
        return Memory(most=3)

    @property
    def bits(self) -> int:
        return balls.bits_for(self.digits or DISTANCE_DIGITS)

    def require_work(self, steps: float, bits: float) -> None:
        step = len(self.cover.cells) * (1 + bits / _SHORT_BITS) ** 2 * (1 + self.cut_degree / 2)
        if steps * step > limits.SERIES_WORK or (step > _QUICK_STEP and not self.digits):
            raise self.unable("a series over so many steps")

    @memo
    def _halvings(self, cut: Cut, weight: sympy.Expr, side: int) -> float:
        """-log2 of the factor for the mass of a uniform root (side = 0), or of a root at one end."""
        with balls.precision(SPARE_BITS + _BITS_TO_A_DEGREE * (self.cut_degree + SPARE_BITS)):
            kernel = Kernel.of(self.densities[cut], weight)
            return -math.log2(
                (kernel.left if side > 0 else kernel.right).on_atom if side else kernel.eigenvalue
            )

    def shrinkage(self, legs: Sequence[Leg], side: int = 0) -> float:
        """In bits."""
        return sum(int(n) * self._halvings(cut, weight, side) for cuts, weight, n in legs for cut in cuts)

    def _fading(self, n: int) -> float:
        """The same for the slowest of the first mode and the terms at the ends."""
        ends = [(x + 1, side) for side in (1, -1) for x in self.cover.end_exponents(side) if x < _MOST_WEIGHT]
        ends += [(ZERO, 1) for x in (ZERO, ONE) if x in self.root.parts.atoms]
        rivals = [(2 if self.symmetric else 1, 0), *ends]
        return min(self.shrinkage(legs_of(self.cuts, (weight, n)), side) for weight, side in rivals)

    def _walk(self, steps: float, lost: float) -> Truncated:
        bits = math.ceil(_LADDER ** math.ceil(math.log(self.bits + SPARE_BITS + lost, _LADDER)))
        self.require_work(steps, bits)
        return self._walks.get(bits, lambda: Truncated(self, bits))

    def _refined(self, task: Callable[[Truncated], tuple[T, float]], steps: float, lost: float) -> T:
        """The task gives a result and the bits that it lacks. ``lost`` is a first guess at those."""
        for _ in range(_ATTEMPTS):
            walk = self._walk(steps, lost)
            with walk.precise():
                result, lacking = task(walk)
            if lacking <= 0:
                return result
            lost = walk.bits - self.bits + (walk.bits if math.isinf(lacking) else lacking)
        raise self.unable("a result so near to 0")

    def estimates(self, task: Callable[[Truncated], list[arb]], steps: float, lost: float) -> list[Estimate]:
        def judged(walk: Truncated) -> tuple[list[arb], float]:
            values = task(walk)
            return values, max(balls.lacking_bits(x, self.bits) for x in values)

        return [to_estimate(x, self.bits) for x in self._refined(judged, steps, lost)]

    def _norms(self, steps: range) -> list[Estimate]:
        def task(walk: Truncated) -> list[arb]:
            return [walk.norm(n, self.bits) for n in track(steps, "d_n", len(steps))]

        return self.estimates(task, steps[-1] + len(steps), self._fading(steps[-1]))

    def distance(self, n: int) -> Estimate:
        return self._norms(range(n, n + 1))[0]

    def distances(self, steps: int) -> list[Estimate]:
        return self._norms(range(steps + 1))

    def moment(self, legs: Sequence[Leg]) -> Scalar:
        if any(
            x.symbolic or not (0 <= real(x.weight) <= _MOST_WEIGHT and balls.provable(x.weight)) for x in legs
        ):
            raise self.unable("a series for this step or power")
        steps = sum(int(leg.repeats) * len(leg.cuts) for leg in legs)
        return self.estimates(lambda walk: [walk.walk(legs).mass], steps, self.shrinkage(legs))[0]

    def mean_excess(self, n: int) -> Estimate:
        def task(walk: Truncated) -> list[arb]:
            mean = walk.walk(legs_of(self.cuts, (0, n - 1), (1, 1))).mass
            return [mean - walk.kernel(self.cuts.at(n), ONE).eigenvalue]

        return self.estimates(task, n, self._fading(n))[0]

    def law(self, n: sympy.Expr) -> Law:
        if n.free_symbols:
            raise self.unable("a symbolic number of steps")

        def task(walk: Truncated) -> tuple[Law, float]:
            law = Expanded(Origin(self.cuts.law, self.root, n), walk.state(n), walk.bits, self.digits)
            return law, balls.log2(arb(law.error)) + self.bits

        # The density on the narrowest cell should have its digits too.
        narrowest = min(log(abs(fraction(x.reach))) for x in self.cover.cells) / math.log(2)
        return self._refined(task, int(n), -narrowest)
