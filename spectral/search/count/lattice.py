"""Random walks of t = log(1/L) with independent steps, by convolution on a lattice.

Each step is shared between its two nearest lattice points, which keeps its mean. The error is then of the
order of the spacing squared.
"""

import copy
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial, reduce
from itertools import accumulate, chain, islice
from operator import add, mul
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq

from spectral.arithmetic.bands import bands, in_bands
from spectral.arithmetic.numbers import by_position, real
from spectral.calculus.mesh import gauss, log
from spectral.calculus.panels import Panels
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.laws.law import Law
from spectral.laws.roots import Root
from spectral.orbits.solver.stepper import Stepper
from spectral.orbits.solver.widths import limit_widths
from spectral.search.matrix.backward import above
from spectral.shared import budget
from spectral.shared.cache import cached, memo
from spectral.symbols import ONE, ZERO, Array

_PADDING, _DAMPING = 4, 7.5
"""Damping by e^-7.5 along the lattice leaves e^-30 of what a cyclic convolution wraps around."""
_GRADED_CELLS = 32
"""The first cells get a graded rule, since the CDF can start like a small power."""
_CELL_WORK, _POWER_WORK, _TERM_WORK = 4e-7, 4e-8, 1e-8
"""Of a cell under a cut; of a power at one frequency; and of a step's term in a moment there."""
_TRANSFORM_BYTES, _BUILDING = 8 * _PADDING, 3
"""For each cell. Building a transform takes as much as so many more."""
_FADED, _BLOCK = -60, 256
"""Frequencies at which a power is below e^-60 add nothing. They are dropped in such blocks."""


class Kept(NamedTuple):
    """The law of the kept piece's width."""

    tables: Sequence[Panels]
    atoms: Mapping[fmpq, float]


@memo
def uniform_step(stepper: Stepper) -> Kept:
    """For a uniform root."""
    widths = limit_widths(stepper)
    return Kept([widths.table], widths.atoms)


def end_step(stepper: Stepper, side: int) -> Kept:
    """For a root at 0 (side = 1) or at 1."""
    fixed = stepper.layout.fixed
    atoms = by_position((w, real(p) if (a if side > 0 else 1 - a - w) == 0 else 0.0) for a, w, p in fixed)
    return Kept(stepper.layout.at_end(side), atoms)


Walk = Callable[[Stepper], Kept]
_AT_ENDS: dict[sympy.Rational, Walk] = {ZERO: partial(end_step, side=1), ONE: partial(end_step, side=-1)}


def walk_of(root: Root) -> Walk | None:
    """The step of a root whose law no step changes, so that the factors ℓ are independent."""
    if root.is_uniform:
        return uniform_step
    return next(
        (walk for end, walk in _AT_ENDS.items() if isinstance(root, Law) and root.lies_in({end})), None
    )


def side_of(walk: Walk | None) -> int:
    """1 for the walk of a root at 0, -1 for that of a root at 1, and otherwise 0."""
    return int(walk is _AT_ENDS[ZERO]) - int(walk is _AT_ENDS[ONE])


def lattice_masses(step: Kept, h: float, size: int) -> tuple[Array, Array]:
    """At the multiples of h: the masses from the density, and those from the atoms."""
    spread, lumps = np.zeros(size), np.zeros(size + 1)
    # The lattice CDF at a point is the mean of the true one over the cell that follows it.
    (nodes, weights), (more, shares) = gauss(2), gauss(24)
    starts = np.arange(size)[:, None]

    def means(table: Panels, band: slice) -> list[Array]:
        return [above(table, h * (starts[band] + (1 + nodes) / 2)) @ weights / 2]

    for table in step.tables:
        (plain,) = in_bands(partial(means, table), size, len(nodes))
        t = (1 + more) / 2
        plain[:_GRADED_CELLS] = above(table, h * (np.arange(_GRADED_CELLS)[:, None] + t**4)) @ (
            2 * t**3 * shares
        )
        spread += np.diff(plain, prepend=0)
    for width, mass in step.atoms.items():
        cell, share = divmod(-log(width) / h, 1)
        if cell < size:
            lumps[int(cell) : int(cell) + 2] += [mass * (1 - share), mass * share]
    return spread, lumps[:-1]


def cost_of(cuts: CutSequence, size: int, counted: bool) -> tuple[float, float]:
    """The work and the bytes of a lattice with so many points, and of its moments."""
    work = _CELL_WORK * len(cuts.distinct) + _PADDING * _TERM_WORK * len(cuts.listed)
    transforms = (len(cuts.distinct) + len(cuts.listed)) * (1 + counted) + _BUILDING
    return size * work, size * transforms * _TRANSFORM_BYTES


class Lattice:
    """A walk in Fourier space. ``barrier`` falls between two points, after ``cells`` of ``size`` in all.

    With ``counted``, the runs through atoms alone are left out, since they are known exactly.
    """

    def __init__(
        self,
        cuts: CutSequence,
        step_of: Callable[[Cut], Kept],
        barrier: float,
        cells: int,
        size: int,
        counted: bool,
    ) -> None:
        self.spacing, self.size, self._cells = barrier / (cells - 0.5), size, cells
        self._damping = np.exp(-_DAMPING * np.arange(size) / size)
        transforms = cache(lambda law: self._transforms(step_of(law), counted))
        self.lead, self.cycle = ([transforms(law) for law in part] for part in (cuts.lead, cuts.cycle))
        self.below = self.weights(1.0 * (np.arange(size) < cells))

    def _transforms(self, step: Kept, counted: bool) -> Array:
        """A row for the whole step, and one for its atoms if they are to be left out."""
        budget.spend(_CELL_WORK * self.size)
        spread, lumps = lattice_masses(step, self.spacing, self.size)
        rows = [spread + lumps, lumps] if counted else [spread + lumps]
        return np.fft.rfft(np.array(rows) * self._damping, _PADDING * self.size)

    def weights(self, values: Array) -> Array:
        """What takes a transform to the mean of a function with these values at the lattice points."""
        found = np.conj(np.fft.rfft(values / self._damping, _PADDING * self.size)) * (
            2 / (_PADDING * self.size)
        )
        found[[0, -1]] /= 2
        return found

    def at_barrier(self, reach: int) -> "Lattice":
        """The same walk, which reads the mass within ``reach`` cells of the barrier that is in excess.

        That is the mass there, less a quarter of that within four times the reach. A smooth law has none.
        """
        distances = np.abs(np.arange(self.size) + 0.5 - self._cells)
        other = copy.copy(self)
        other.below = self.weights((distances < reach) - (distances < 4 * reach) / 4)
        return other

    @cached
    def frequencies(self) -> Array:
        return 2 * np.pi * np.fft.rfftfreq(_PADDING * self.size, self.spacing)

    def cdf(self, transform: Array) -> Array:
        """At the lattice points. A running sum divides a transform by 1 - e^(-s·spacing)."""
        ratio = self._damping[1] * np.exp(-1j * self.frequencies * self.spacing)
        return np.asarray(np.fft.irfft(transform / (1 - ratio))[: self.size] / self._damping)

    def read(self, transforms: Array, weights: Array | None = None) -> float:
        """By default, the mass below the barrier. Frequencies that are left off count as 0."""
        weights = self.below if weights is None else weights
        whole, *counted = (transforms @ weights[: transforms.shape[1]]).real
        return float(whole - sum(counted))

    def transforms(self) -> Iterator[Array]:
        """After 0, 1, 2, … steps."""
        return accumulate(
            chain(self.lead, itertools.cycle(self.cycle)), mul, initial=np.ones_like(self.cycle[0])
        )

    @cached
    def _parts(self) -> tuple[list[Array], Array]:
        """The transforms before each step up to the end of the first cycle, and that of one whole cycle."""
        return list(islice(self.transforms(), len(self.lead) + len(self.cycle))), reduce(mul, self.cycle)

    @cached
    def _ceilings(self) -> Array:
        """The log of the largest factor that a cycle has, from each block of frequencies on."""
        sizes = np.abs(self._parts[1]).max(axis=0)
        blocks = np.maximum.reduceat(sizes, np.arange(0, len(sizes), _BLOCK))
        return np.log(np.maximum.accumulate(blocks[::-1])[::-1].clip(min=np.finfo(float).tiny))

    def survival(self, n: int) -> float:
        first, around = self._parts
        turns = max(n - len(self.lead), 0) // len(self.cycle)
        live = _BLOCK * np.count_nonzero(float(turns) * self._ceilings > _FADED)
        before, around = first[n - turns * len(self.cycle)][:, :live], around[:, :live]
        budget.spend(_POWER_WORK * around.size)
        with np.errstate(under="ignore"):
            return self.read(before * around**turns)

    def moment(self, order: int) -> float:
        """Σ survival(n) for order 1, and Σ (2n + 1)·survival(n) for order 2. Cycles sum geometrically."""
        first, around = self._parts
        budget.spend(_TERM_WORK * len(first) * around.size)

        def term(n: int, band: slice) -> Array:
            z, ratio = first[n][:, band], around[:, band]
            if n < len(self.lead):
                return np.asarray(z * (2 * n + 1) ** (order - 1))
            later = 2 * len(self.cycle) * ratio / (1 - ratio) if order > 1 else 0
            return np.asarray(z / (1 - ratio) * (2 * n + 1 + later) ** (order - 1))

        return sum(
            self.read(reduce(add, (term(n, band) for n in range(len(first)))), self.below[band])
            for band in bands(around.shape[1])
        )
