"""The count from tables, in three shares. It keeps about eight digits where the laws are not sharp.

They are the runs through fixed pieces alone; the other runs as they are for a uniform root, on a lattice;
and what this root changes in those, by an inversion.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise

import numpy as np

from spectral.arithmetic.approximation import ROUNDING, Approximation
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.cuts.single import CutsFromLaw
from spectral.cuts.steps import CutSequence
from spectral.errors import SpectralError
from spectral.laws.roots import Root
from spectral.laws.smoothing import BLUR
from spectral.orbits.numeric import steppers
from spectral.results.records import first_true
from spectral.search.boxes.run import DONE
from spectral.search.count.crowding import crowding
from spectral.search.count.inversion import ALIASING, Inversion
from spectral.search.count.lattice import Lattice, Walk, cost_of, end_step, uniform_step, walk_of
from spectral.search.count.need import EVERY_DIGIT, Need
from spectral.search.count.reach import reach_of
from spectral.search.count.transforms import FINENESS
from spectral.search.fixed import Method
from spectral.shared import budget
from spectral.shared.cache import cached, memo
from spectral.symbols import Array

_FIRST_CELLS, _ALL_THREE = 2**11, 1 + 2 + 4
"""Of the coarsest of three lattices. Each is twice as fine as the last."""
_GOAL = 3e-8
"""Two resolutions that agree to this are not refined. The inversion's rounding is a tenth of it."""
_LATTICE_ROUNDING = 1e-10
"""Of a chance on the lattice, where undoing the damping magnifies the transform's rounding."""
_MOST_STEPS = 20_000
_NEAR_STEPS = 3
_DEVIATION_SHARES = 8, 64
"""Of √n, which is the deviation of N under a broad cut. The second suits a narrow one."""
_FIRST_LEVELS, _CLEARLY = 2, 30
"""They take a tenth of the work, and decide for a chance that is so many of their errors from a risk."""
_QUICKLY = 5
"""If a level shrinks the gap by this factor, the last gap alone bounds the error."""
_LATTICE_SPREAD = 2
"""Each step moves by under half a cell in deviation, so n of them stay within 2·√n cells."""
_SHORT_RUN = 6
"""Each step with a density adds a derivative to the law of log L_n, and extrapolation needs four."""
_HEAVY = 0.05
"""A lighter atom is within the error that the stand-in states for itself."""


def _extrapolated(lattices: Sequence[Lattice], of: Callable[[Lattice], float]) -> tuple[float, float]:
    """From the finer two of three lattices, and from the coarser two, without the error in h²."""
    values = [(of(lattice), lattice.spacing**2) for lattice in lattices]
    coarse, fine = ((y * a - x * b) / (a - b) for (x, a), (y, b) in pairwise(values))
    return fine, coarse


def _beside(n: float) -> set[int]:
    """Steps within a share of a deviation of n. In a long run, the lattices cross near the mean."""
    distances = [] if math.isinf(n) else [math.isqrt(int(n)) // share for share in _DEVIATION_SHARES]
    return {int(n) + side * d for d in distances for side in (-1, 1) if d}


class Shares:
    """Without ``fixed``, the first share stays in the other two. ``barrier`` is log(1/tol)."""

    def __init__(self, cuts: CutSequence, root: Root, barrier: float, fixed: Method | None) -> None:
        self.cuts, self.root, self.barrier, self.fixed = cuts, root, barrier, fixed

    @cached
    def lump(self) -> float:
        return BLUR * max(steppers(cut)[0].layout.blurred for cut in self.cuts.listed)

    @cached
    def crowding(self) -> float:
        return crowding(self.cuts, self.root)

    def lumps(self, steps: float) -> float:
        """The error of a chance from a smooth stand-in for a cut.

        It shows in short runs, and in runs that take only heavy atoms, whose lengths may tie with tol.
        """
        if not self.lump:
            return 0.0
        error = self.lump ** max(1, min(steps, self._mean_steps) / 3)
        for cut in self.cuts.distinct:
            if isinstance(cut, CutsFromLaw) and steppers(cut)[0].layout.blurred:
                x, masses = cut.law.parts.float_atoms
                if (heavy := (masses > _HEAVY) & (x > 0) & (x < 1)).any():
                    fewest = (
                        self.barrier / -math.log(np.minimum(x, 1 - x)[heavy].min()) // len(self.cuts.listed)
                    )
                    error += masses[heavy].sum() ** max(fewest, 1)
        return error

    def _lattice(self, cells: int, step_of: Walk, resolution: int, counted: bool) -> Lattice:
        return Lattice(
            self.cuts, lambda cut: step_of(steppers(cut)[resolution]), self.barrier, cells, cells, counted
        )

    @cached
    def _lattices(self) -> list[Lattice]:
        walk, counted, cells = walk_of(self.root) or uniform_step, self.fixed is not None, _FIRST_CELLS

        def affordable(cells: int) -> bool:
            work, memory = cost_of(self.cuts, _ALL_THREE * cells, counted)
            return budget.affords(work) and budget.holds(memory)

        while True:
            found = [self._lattice(cells << j, walk, int(j == 0), counted) for j in range(3)]
            mean = found[0].moment(1)
            near = {
                max(0, round(mean + 1 + k * step)) for k in (-1, 0, 1) for step in (1, math.sqrt(abs(mean)))
            }
            pairs = [_extrapolated(found, partial(Lattice.survival, n=n)) for n in near]
            pairs.append(_extrapolated(found, lambda x: x.moment(1) / (1 + abs(mean))))  # noqa: B023
            good = max(abs(fine - coarse) for fine, coarse in pairs) < _GOAL or self.lump
            if good or not affordable(2 * cells):
                return found
            cells *= 4 if affordable(4 * cells) else 2
            del found

    @cached
    def _mean_steps(self) -> float:
        return abs(self._lattices[0].moment(1))

    @cached
    def _has_kinks(self) -> bool:
        """Whether few steps with a density may be all that smooth the length of a run."""
        return not self.cuts.smoothing or self._mean_steps < _SHORT_RUN

    @cached
    def _ties(self) -> Lattice | None:
        """Reads what a lattice cannot place: atoms of the length that are not counted, and lie near tol."""
        if self.fixed is not None or not steppers(self.cuts.at(1))[0].layout.fixed:
            return None
        cells = self._lattices[0].size
        reach = math.ceil(_LATTICE_SPREAD * math.sqrt(1 + self._mean_steps))
        walk = walk_of(self.root) or uniform_step
        lattice = Lattice(
            self.cuts, lambda cut: walk(steppers(cut)[0]), self.barrier, cells, 2 * cells, False
        )
        return lattice.at_barrier(reach)

    @cached
    def _last_step(self) -> int:
        """By when a run is done, whether its root is uniform or at an end."""
        steps = (uniform_step, partial(end_step, side=1), partial(end_step, side=-1))
        walks = [self._lattice(_FIRST_CELLS, own, 1, False) for own in steps]
        return first_true(lambda n: all(x.survival(n) < DONE for x in walks), 0, "the runs are not done")

    @memo
    def _inversion(self, level: int) -> Inversion:
        return Inversion(self.cuts, self.root, self.barrier, level, self.fixed is not None)

    @memo
    def _changes(self, levels: int) -> tuple[Array, Array]:
        """What the root changes at each step, and how far the levels differ near that step."""
        if walk_of(self.root):
            return np.zeros(0), np.zeros(0)
        if (steps := self._last_step + 2) > _MOST_STEPS:
            raise SpectralError(
                f"runs can take over {_MOST_STEPS:,} steps, too many for a root that is not uniform; "
                "use a larger tolerance"
            )
        found = list[Array]()
        for level in range(levels):
            finer = self._inversion(level)
            if level > 1 and not budget.affords(finer.work(steps)):
                break
            inversion = finer
            with np.errstate(over="ignore", invalid="ignore"):
                found.append(inversion.changes(steps))
            if level and np.abs(found[-1] - found[-2]).max() < _GOAL:
                break
        if not np.abs(found[-1]).max() < 1:  # A difference of two chances.
            raise SpectralError(
                f"no mesh follows the root {self.root} under {self.cuts} for {steps:,} steps; "
                "use a larger tolerance"
            )
        moves = np.abs(np.diff(found, axis=0)).max(axis=1)
        sharp = any(reach_of(cut, None).unseen for cut in self.cuts.distinct)
        if moves[-1] < _GOAL or (len(moves) > 1 and moves[-1] < moves[-2] / _QUICKLY and not sharp):
            found = found[-2:]
        # Where convergence is slow, two levels may agree by chance, and so may one step.
        gaps = np.pad(np.abs(np.array(found[-3:]) - found[-1]).max(axis=0), _NEAR_STEPS)
        nearby = np.lib.stride_tricks.sliding_window_view(gaps, 2 * _NEAR_STEPS + 1).max(axis=1)
        return found[-1], np.maximum(nearby, inversion.blur(steps))

    def _sum(
        self,
        of: Callable[[Lattice], float],
        weights_of: Callable[[Array], Array],
        steps: float = math.inf,
        levels: int = len(FINENESS),
    ) -> Estimate:
        """Σ weights[n]·P(N > n), for the last two shares. The weights reach as far as the root's changes."""
        (fine, coarse), (changes, gap) = _extrapolated(self._lattices, of), self._changes(levels)
        weights = weights_of(np.arange(len(changes)))
        size, shift = float(np.abs(weights).sum()), float(weights @ changes)
        beside = (_extrapolated(self._lattices, partial(Lattice.survival, n=n)) for n in _beside(steps))
        apart = max(abs(x - y) for x, y in [(fine, coarse), *beside])
        # Next to a kink the error is not in h², and two extrapolations may agree by chance.
        kinked = abs(of(self._lattices[-1]) - of(self._lattices[-2])) if self._has_kinks else 0
        return Approximation(
            fine + shift,
            fine + shift + apart + kinked + weights @ gap,
            rounding=_LATTICE_ROUNDING * (1 + abs(fine)) + ROUNDING * abs(fine) * self._mean_steps,
            stand_in=self.lumps(steps) * max(1, abs(fine)),
            cut_off=(ALIASING + DONE) * size,
            tables=(abs(of(self._ties)) if self._ties else 0) + self.crowding * max(1, abs(fine)),
        ).estimate()

    def moment(self, order: int) -> Scalar:
        others = self._sum(lambda lattice: lattice.moment(order), lambda n: (2.0 * n + 1) ** (order - 1))
        return self.fixed.moment(order) + others if self.fixed else others

    def _survival(self, n: int, levels: int) -> Scalar:
        others = self._sum(lambda lattice: lattice.survival(n), lambda steps: 1.0 * (steps == n), n, levels)
        return self.fixed.survival(n) + others if self.fixed else others

    def survival(self, n: int, need: Need = EVERY_DIGIT) -> Scalar:
        if need.risk is not None:
            with suppress(SpectralError):  # Finer meshes may follow the root.
                if need.met(chance := estimate(self._survival(n, _FIRST_LEVELS)), _CLEARLY):
                    return chance
        return self._survival(n, len(FINENESS))
