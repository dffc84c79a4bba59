"""The number of steps that shrink the bracket below a tolerance.

N > n just when L_n ≥ tol, and that chance has three shares, each with its module in ``count/``: the runs
through fixed pieces alone; the other runs as they are for a uniform root; and what this root changes.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, overload

import numpy as np
import sympy

from spectral import limits
from spectral.analysis.cost import Cost
from spectral.analysis.count.fixed import FixedRuns
from spectral.analysis.count.holders import holder_for
from spectral.analysis.count.inversion import ALIASING, Inversion
from spectral.analysis.count.lattice import Lattice, Walk, end_step, uniform_step, walk_of
from spectral.analysis.count.reach import reach_of
from spectral.analysis.count.several import Chances
from spectral.analysis.count.tail import Tail
from spectral.analysis.count.transforms import FINENESS
from spectral.analysis.digits import checks_digits
from spectral.analysis.results import first_true
from spectral.arithmetic.approximation import ROUNDING, Approximation, better
from spectral.arithmetic.estimate import Estimate, Scalar, combine
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare, sign
from spectral.cache import cached, memo
from spectral.cuts.single import CutsFromLaw
from spectral.cuts.steps import CutLaw, CutSequence, sequence_of
from spectral.densities.legs import legs_of
from spectral.densities.numeric import steppers
from spectral.display import brief
from spectral.docstrings import documented
from spectral.errors import SpectralError
from spectral.laws.families import Uniform
from spectral.laws.parts import FEW_ATOMS
from spectral.laws.roots import Root, Roots
from spectral.laws.smoothing import BLUR
from spectral.reading.arguments import as_count, as_number
from spectral.symbols import ONE, ZERO, Array, ArrayLike, NumberLike

_CELLS = (2**11, 2**13, 2**15, 2**17, 2**18)
"""The coarsest of three lattices, each twice as fine as the last."""
_GOAL = 3e-8
"""Two resolutions that agree to this are not refined. The inversion's rounding is a tenth of it."""
_LATTICE_ROUNDING = 1e-10
"""Of a chance on the lattice, where undoing the damping magnifies the transform's rounding."""
_DONE = 1e-10
"""The chance of a run that is still going, at which the steps are no longer followed."""
_MOST_STEPS = 20_000
_MOST_ATOMS = 400
"""Two steps under more atoms than this are more moves than a count may take."""
_NEAR_STEPS = 3
_QUICKLY = 5
"""If a level shrinks the gap by this factor, the last gap alone bounds the error."""
_TAIL_GOAL = 2e-7
"""The relative error at which a small chance is not refined."""
_LATTICE_SPREAD = 2
"""Each step moves by under half a cell in deviation, so n of them stay within 2·√n cells."""
_SHORT_RUN = 6
"""Each step with a density adds a derivative to the law of log L_n, and extrapolation needs four."""
_HEAVY = 0.05
"""A lighter atom is within the error that the stand-in states for itself."""
_WIDE = 1e-4
"""An error of a chance that is worth a second method."""
_TIE = 0.01
"""A chance that holds q within its error decides a quantile by its value, if it has two digits."""
_WIDTH_ROUNDING = 1e-15
"""Of the logarithm of a width or of the tolerance, for each step and each unit."""
_MOST_WORK = 6e9
"""Entries of matrices, times frequencies and steps, at one level: a few seconds."""


class _Discarded:
    """Stands for what pickles from release 0.1.0 hold besides the cut and the tolerance."""


_FixedWalk = _Lattice = _Discarded


def _as_steps(n: Any) -> int:
    return as_count(sympy.floor(as_number(n, "n")), "n", 100 * limits.STEPS, -limits.JUMP)


def _extrapolated(lattices: Sequence[Lattice], of: Callable[[Lattice], float]) -> tuple[float, float]:
    """From the finer two of three lattices, and from the coarser two, without the error in h²."""
    values = [(of(lattice), lattice.spacing**2) for lattice in lattices]
    coarse, fine = ((y * a - x * b) / (a - b) for (x, a), (y, b) in pairwise(values))
    return fine, coarse


@documented
class Iterations(Cost):
    """The law of N, the first n with L_n < tol. ``Bisection.iterations`` makes it.

    Results are exact for fixed cuts and a root with an exact CDF, and otherwise ``Estimate``s.

    Parameters
    ----------
    cut, root : Law
        As ``as_law`` gives them.
    tol : sympy.Expr
        The length that the bracket must fall below.
    """

    _root: Any = Uniform()
    _digits: int | None = None

    def __init__(self, cut: CutLaw, tol: sympy.Expr, root: Root = _root, digits: int | None = None) -> None:
        self._cut, self.tol, self._root, self._digits = cut, tol, root, digits
        if self._cuts.inert and compare(tol, ONE) != 1:
            raise SpectralError(f"the cuts of {cut} fall only on 0 and 1, so the bracket never shrinks")
        symbolic = not isinstance(root, Roots) and root.parts.symbolic
        if symbolic or any(c.free_symbols for each in self._cuts.listed for c in each.constants(0) or ()):
            raise SpectralError("the iteration count needs numbers in place of the laws' symbols")

    @cached
    def _cuts(self) -> CutSequence:
        return sequence_of(self._cut)

    def __repr__(self) -> str:
        root = "" if self._root.is_uniform else f"{self._root}, "
        return f"Iterations({self._cuts}, {root}tol={brief(self.tol)})"

    def _has_more_atoms(self, most: int) -> bool:
        return compare(self.tol, ONE) == -1 and any(len(cut.cut_atoms) > most for cut in self._cuts.listed)

    @cached
    def _runs(self) -> FixedRuns | None:
        """None if not even two steps could be counted."""
        cuts, root = self._cuts.listed, self._root
        holder = Chances(root, cuts) if isinstance(root, Roots) else holder_for(cuts, root)
        return None if self._has_more_atoms(_MOST_ATOMS) else FixedRuns(self._cuts, holder, self.tol)

    @cached
    def _fixed(self) -> FixedRuns | None:
        """None if they are too many to count to the end."""
        tried = None if self._has_more_atoms(FEW_ATOMS) else self._runs
        return tried if tried and tried.alive is not None else None

    @cached
    def _exact(self) -> bool:
        """Whether the fixed runs are all that can be going."""
        if self._fixed is None:
            return False
        reached = self._cuts.listed[: len(self._fixed.alive or ())]
        return compare(self.tol, ONE) != -1 or all(cut.atomic for cut in reached)

    @cached
    def _barrier(self) -> float:
        return -real(sympy.log(self.tol, evaluate=False))

    @cached
    def _lump(self) -> float:
        return BLUR * max(steppers(cut)[0].layout.blurred for cut in self._cuts.listed)

    def _lumps(self, steps: float) -> float:
        """The error of a chance from a smooth stand-in for a cut.

        It shows in short runs, and in runs that take only heavy atoms, whose lengths may tie with tol.
        """
        if not self._lump:
            return 0.0
        error = self._lump ** max(1, min(steps, self._lattices[0].moment(1)) / 3)
        for cut in self._cuts.distinct:
            if isinstance(cut, CutsFromLaw) and steppers(cut)[0].layout.blurred:
                x, masses = cut.law.parts.float_atoms
                if (heavy := (masses > _HEAVY) & (x > 0) & (x < 1)).any():
                    fewest = (
                        self._barrier / -math.log(np.minimum(x, 1 - x)[heavy].min()) // len(self._cuts.listed)
                    )
                    error += masses[heavy].sum() ** max(fewest, 1)
        return error

    def _lattice(self, cells: int, step_of: Walk, resolution: int, counted: bool) -> Lattice:
        return Lattice(
            self._cuts, lambda cut: step_of(steppers(cut)[resolution]), self._barrier, cells, cells, counted
        )

    @cached
    def _lattices(self) -> list[Lattice]:
        walk = walk_of(self._root) or uniform_step
        for cells in _CELLS:
            found = [self._lattice(cells << j, walk, int(j == 0), self._fixed is not None) for j in range(3)]
            mean = found[0].moment(1)
            near = {
                max(0, round(mean + 1 + k * step)) for k in (-1, 0, 1) for step in (1, math.sqrt(abs(mean)))
            }
            pairs = [_extrapolated(found, partial(Lattice.survival, n=n)) for n in near]
            pairs.append(_extrapolated(found, lambda x: x.moment(1) / (1 + abs(mean))))  # noqa: B023
            if max(abs(fine - coarse) for fine, coarse in pairs) < _GOAL or self._lump:
                break
        return found

    @cached
    def _has_kinks(self) -> bool:
        """Whether few steps with a density may be all that smooth the length of a run."""
        return not self._cuts.smoothing or self._lattices[0].moment(1) < _SHORT_RUN

    @cached
    def _ties(self) -> Lattice | None:
        """Reads what a lattice cannot place: atoms of the length that are not counted, and lie near tol."""
        if self._fixed is not None or not steppers(self._cuts.at(1))[0].layout.fixed:
            return None
        cells = self._lattices[0].size
        reach = math.ceil(_LATTICE_SPREAD * math.sqrt(1 + abs(self._lattices[0].moment(1))))
        walk = walk_of(self._root) or uniform_step
        lattice = Lattice(
            self._cuts, lambda cut: walk(steppers(cut)[0]), self._barrier, cells, 2 * cells, False
        )
        return lattice.at_barrier(reach)

    def _last_step(self) -> int:
        """By when a run is done, whether its root is uniform or at an end."""
        steps = (uniform_step, partial(end_step, side=1), partial(end_step, side=-1))
        walks = [self._lattice(_CELLS[0], own, 1, False) for own in steps]
        return first_true(lambda n: all(x.survival(n) < _DONE for x in walks), 0, "the runs are not done")

    @cached
    def _changes(self) -> tuple[Array, Array]:
        """What the root changes at each step, and how far the levels differ near that step."""
        if walk_of(self._root):
            return np.zeros(0), np.zeros(0)
        if (steps := self._last_step() + 2) > _MOST_STEPS:
            raise SpectralError(
                f"runs can take over {_MOST_STEPS:,} steps, too many for a root that is not uniform; "
                "use a larger tolerance"
            )
        found = list[Array]()
        for level in range(len(FINENESS)):
            finer = Inversion(self._cuts, self._root, self._barrier, level, self._fixed is not None)
            if level > 1 and finer.work(steps) > _MOST_WORK:
                break
            inversion = finer
            found.append(inversion.changes(steps))
            if level and np.abs(found[-1] - found[-2]).max() < _GOAL:
                break
        moves = np.abs(np.diff(found, axis=0)).max(axis=1)
        sharp = any(reach_of(cut, None).unseen for cut in self._cuts.distinct)
        if moves[-1] < _GOAL or (len(moves) > 1 and moves[-1] < moves[-2] / _QUICKLY and not sharp):
            found = found[-2:]
        # Where convergence is slow, two levels may agree by chance, and so may one step.
        gaps = np.pad(np.abs(np.array(found[-3:]) - found[-1]).max(axis=0), _NEAR_STEPS)
        nearby = np.lib.stride_tricks.sliding_window_view(gaps, 2 * _NEAR_STEPS + 1).max(axis=1)
        return found[-1], np.maximum(nearby, inversion.blur(steps))

    def _sum(
        self,
        exact: Callable[[FixedRuns], Scalar],
        of: Callable[[Lattice], float],
        weights: Array,
        steps: float = math.inf,
    ) -> Scalar:
        """Σ weights[n]·P(N > n), from its three shares. The weights reach as far as the root's changes."""
        counted = ZERO if self._fixed is None else exact(self._fixed)
        if self._exact:
            return counted
        (fine, coarse), (changes, gap) = _extrapolated(self._lattices, of), self._changes
        size, shift = float(np.abs(weights).sum()), float(weights @ changes)
        # Next to a kink the error is not in h², and two extrapolations may agree by chance.
        kinked = abs(of(self._lattices[-1]) - of(self._lattices[-2])) if self._has_kinks else 0
        return (
            counted
            + Approximation(
                fine + shift,
                fine + shift + abs(fine - coarse) + kinked + weights @ gap,
                rounding=_LATTICE_ROUNDING * (1 + abs(fine)) + ROUNDING * fine**2,
                stand_in=self._lumps(steps) * max(1, abs(fine)),
                cut_off=(ALIASING + _DONE) * size,
                tables=abs(of(self._ties)) if self._ties else 0,
            ).estimate()
        )

    @property
    def _followed(self) -> Array:
        return np.arange(0 if self._exact else len(self._changes[0]))

    def _moment(self, order: int) -> Scalar:
        weights = (2.0 * self._followed + 1) ** (order - 1)
        return self._sum(lambda runs: runs.moment(order), lambda lattice: lattice.moment(order), weights)

    def _counted(self, n: int) -> Scalar | None:
        """P(N > n) exactly, if the first n cuts are fixed and their runs are few enough."""
        atomic = all(cut.atomic for cut in self._cuts.listed[: max(n, 1)])
        return self._runs.survival(n) if atomic and self._runs and self._runs.reaches(n) else None

    def _survival(self, n: int) -> Scalar:
        if n < 0 or (n == 0 and compare(self.tol, ONE) == -1):
            return ONE
        if not self._has_more_atoms(FEW_ATOMS) and (counted := self._counted(n)) is not None:
            return counted
        return self._sum(
            lambda runs: runs.survival(n), lambda x: x.survival(n), 1.0 * (self._followed == n), n
        )

    def _usable(self, n: int) -> Scalar:
        """P(N > n). A count under many atoms and the line through the saddle are slow, so they come last."""
        plain = self._survival(n)
        if not isinstance(plain, Estimate) or plain.error <= _WIDE:
            return plain
        if (counted := self._counted(n)) is not None:
            return counted
        return self._tail(n) if self._cuts.smoothing else plain

    @staticmethod
    def _probability(x: Scalar) -> Scalar:
        if not isinstance(x, Estimate) or (0 <= x.value <= 1 and x.error < 1 / 2):
            return x
        value = min(1.0, max(0.0, float(x)))
        return Estimate(value, min(x.error, max(value, 1 - value)))

    @checks_digits
    def cdf(self, n: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance of being done within n steps.

        Parameters
        ----------
        n : number or array_like
            A number of steps, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(N ≤ n).
        """
        if np.asarray(n).ndim:
            return np.vectorize(lambda k: real(self.cdf(k)), otypes=[float])(n)
        return self._probability(combine(lambda x: 1 - x, self._usable(_as_steps(n))))

    @checks_digits
    def pmf(self, n: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance of being done at step n.

        Parameters
        ----------
        n : int or array_like
            A number of steps, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(N = n).
        """
        if np.asarray(n).ndim:
            return np.vectorize(lambda k: real(self.pmf(k)), otypes=[float])(n)
        n = as_count(n, "n", 100 * limits.STEPS, -limits.JUMP)
        return self._probability(combine(lambda a, b: a - b, self._usable(n - 1), self._usable(n)))

    def _out_of_reach(self, n: int) -> bool:
        """Whether n steps that each keep the widest piece already end the search."""
        legs = legs_of(self._cuts, (0, n))
        shrunk = -sum(int(leg.repeats) * math.log(cut.widest) for leg in legs for cut in leg.cuts)
        return shrunk > self._barrier + _WIDTH_ROUNDING * (n + self._barrier)

    @memo
    def _tail(self, n: int, goal: float = _TAIL_GOAL) -> Scalar:
        """P(N > n) by the line through the saddle, wherever the plain way leaves it with few digits."""
        if n < 1 or compare(self.tol, ONE) != -1:
            return self._survival(n)
        if self._out_of_reach(n):
            return ZERO
        plain = self._probability(self._survival(n))
        if not isinstance(plain, Estimate) or plain.error <= goal * plain.value:
            return plain
        if (counted := self._counted(n)) is not None:
            return counted
        # A stand-in holds its atoms already.
        runs = self._runs if self._runs and not self._lump and self._runs.reaches(n) else None
        inverted = Tail(self._cuts, self._root, self._barrier, n, counted=runs is not None).estimate(goal)
        stand_in = Estimate(0, self._lumps(n))
        return self._probability(better(plain, (runs.survival(n) if runs else ZERO) + inverted + stand_in))

    @checks_digits
    def sf(self, n: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance of needing more than n steps, with a small relative error far into the tail.

        Parameters
        ----------
        n : number or array_like
            A number of steps, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(N > n).

        Examples
        --------
        >>> from spectral import Bisection
        >>> print(f"{Bisection('uniform').iterations(1e-8).sf(100):.5e}")
        7.23213e-18
        """
        if np.asarray(n).ndim:
            return np.vectorize(lambda k: real(self.sf(k)), otypes=[float])(n)
        return self._tail(_as_steps(n))

    def _steps_at(self, risk: sympy.Expr) -> int:
        """The least n with P(N > n) ≤ risk. Quicker chances are asked first, and most of them decide."""

        def reached(n: int) -> bool:
            for chance_at in (self._survival, partial(self._tail, goal=_TIE), self._tail):
                chance = chance_at(n)
                if not isinstance(chance, Estimate):
                    return compare(chance, risk) != 1
                if abs(chance.value - risk) > chance.error:
                    return bool(chance.value < risk)
            if chance.error > _TIE * min(risk, 1 - risk):
                raise SpectralError(
                    f"the chance of more than {n} steps is known only as {chance}, which does not tell on "
                    f"which side of {sympy.N(risk, 3)} it lies; q is too close to 0 or 1 for these laws"
                )
            return bool(chance.value <= risk)

        return first_true(reached, -1, "that share of runs is not done")

    def _quantile(self, q: NumberLike | ArrayLike, risk_of: Callable[[Any], Any]) -> int | np.ndarray:
        if np.asarray(q).ndim:
            return np.vectorize(lambda x: self._quantile(x, risk_of), otypes=[int])(q)
        q = as_number(q, "q")
        bounded = self._exact and self._fixed is not None and self._fixed.idle == 0
        if sign(risk_of(q)) not in ((0, 1) if bounded else (1,)) or compare(risk_of(q), ONE) != -1:
            raise SpectralError(f"q must lie strictly between 0 and 1; got {brief(q)}")
        return self._steps_at(risk_of(q))

    @overload
    def ppf(self, q: float | str) -> int: ...
    @overload
    def ppf(self, q: NumberLike | ArrayLike) -> int | np.ndarray: ...
    def ppf(self, q: NumberLike | ArrayLike) -> int | np.ndarray:
        """A quantile of the count.

        Parameters
        ----------
        q : number, str or array_like
            A chance between 0 and 1, such as 0.95, or several.

        Returns
        -------
        int or array of ints
            The least n with P(N ≤ n) ≥ q.
        """
        return self._quantile(q, lambda x: 1 - x)

    def isf(self, q: NumberLike | ArrayLike) -> int | np.ndarray:
        """The number of steps that suffices, except with the chance q.

        Parameters
        ----------
        q : number, str or array_like
            A risk between 0 and 1, such as 1e-12, or several.

        Returns
        -------
        int or array of ints
            The least n with P(N > n) ≤ q.

        Examples
        --------
        >>> from spectral import Bisection
        >>> Bisection("uniform").iterations(1e-8).isf(1e-12)
        88
        """
        return self._quantile(q, lambda x: x)
