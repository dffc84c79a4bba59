"""What a root that is not uniform changes in P(L_n ≥ tol), by inverting E[L_n^s] along a vertical line.

With t = log(1/tol), P(L_n ≥ tol) = (1/2πi) ∫ E[L_n^s] · e^(st) ds/s. The trapezoid rule with a smooth
filter gives that blurred over a small range of t, which does no harm where it is smooth in t. It has a
kink where a bracket that touches an end of [0, 1] just holds the root. Those brackets make a walk with
independent steps, so their blur is undone on a lattice.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from operator import sub

import numpy as np
from flint import fmpq

from spectral.analysis.count.lattice import Lattice, end_step
from spectral.arithmetic.numbers import fraction, real
from spectral.cache import cached
from spectral.calculus.mesh import THINNEST, logit_offsets
from spectral.calculus.roughness import inside
from spectral.cuts.cut import Cut
from spectral.cuts.layout import Layout
from spectral.cuts.steps import CutSequence
from spectral.densities.numeric import steppers
from spectral.laws.law import Law, quick_cdf
from spectral.progress import track
from spectral.solver.backward import Backward, NodalBasis, logits
from spectral.solver.propagation import move_atoms
from spectral.symbols import Array

LEVELS = (54, 72, 108, 162, 240)
"""Numbers of frequencies. With fewer than the first, the filter's tails would reach t = 0."""
_USUAL_BARRIER = 18
"""Up to this t, which is a tolerance of 1e-8, the levels hold as they are."""
_BATCH = 6
"""Frequencies at a time, so that their matrices stay in cache."""
_PERIOD, _DAMPING = 3, 20
"""The rule's period in units of t, and the damping over it: e^-20 of the next period leaks in."""
ALIASING = math.exp(-_DAMPING)
_FILTER_MIDDLE, _FILTER_SLOPE = 0.62, 11
"""The filter is erfc in the frequency over its largest. It falls to 2e-9 there."""
_ORDER = 10
_RADIANS = 16
"""Of the fastest wave that the filter passes, on one panel."""
_DEEPER = 25
"""A root within e^-25·tol of an end acts as one at the end."""
_MOST_MARKS, _MOST_POINTS = 12, 20
_SMOOTH_ENOUGH = 3
"""A break of this order does not show in a panel's error."""
_FADED = 1e-14
_END_REACH = 1.6
"""In units of t: how far the filter's blur reaches."""


def _cut_marks(layout: Layout) -> Iterator[fmpq]:
    """Where the cut's own law is rough."""
    yield from (start for start, _, _ in layout.fixed if start)
    for piece in layout.open:
        for (x, _), rough in inside(piece.roughness).items():
            if rough.order < _SMOOTH_ENOUGH:
                seen = piece.start + x * (1 - piece.start)
                yield 1 - seen if piece.mirror else seen


def _marks(layouts: Sequence[Layout], root: Law) -> list[fmpq]:
    """Where the root or a function of it is rough: at breaks, and where fixed pieces lead to them."""
    marks = [x for x, _ in inside(root.parts.roughness)] if root.parts.pieces else []
    own = [x for layout in layouts for x in _cut_marks(layout)]
    fixed = [piece for layout in layouts for piece in layout.fixed]
    for x in own:  # The list grows as it is read, the strongest marks first.
        own += [a + w * x for a, w, _ in fixed if w < 1 and len(own) < 4 * _MOST_MARKS]
    return list(dict.fromkeys(marks[: _MOST_MARKS // 2] + own))[:_MOST_MARKS]


class Inversion:
    """At one level of resolution. With ``counted``, runs through fixed pieces alone are left out."""

    def __init__(self, cuts: CutSequence, root: Law, barrier: float, level: int, counted: bool) -> None:
        self.cuts, self.root, self.barrier, self.level, self.counted = cuts, root, barrier, level, counted
        # The steps that matter spread over a range of t that grows only like its square root.
        count = _BATCH * round(LEVELS[level] / _BATCH * max(1, barrier / _USUAL_BARRIER) ** 0.5)
        period = _PERIOD * barrier
        k = np.arange(count)
        self.weights = (_DAMPING + 2j * np.pi * k) / period
        passed = np.vectorize(math.erfc)(_FILTER_SLOPE * (k / count - _FILTER_MIDDLE)) / 2 * np.where(k, 2, 1)
        self.rule = passed * np.exp(self.weights * barrier) / (self.weights * period)
        self.wavelength = period / (count * _FILTER_MIDDLE)

    def _layout(self, cut: Cut) -> Layout:
        return steppers(cut)[0].layout

    def _cdf(self, z: Array, atoms: bool = False) -> Array:
        logs = logit_offsets(z)
        return quick_cdf(self.root, np.exp(logs[0]), logs, atoms=atoms)

    def _half_mesh(self, side: int) -> list[float]:
        """Edges from the middle outwards. Panels widen where a run is unlikely to come."""
        edges = [0.0]
        while (z := edges[-1]) < self.barrier + _DEEPER:
            width = (1 + 0.4 * z) * LEVELS[1] / LEVELS[self.level]
            if z < self.barrier:
                below = float(self._cdf(np.array([-side * z]), atoms=True)[0])
                likely = max(math.exp(-min(z, 700)), below if side > 0 else 1 - below)
                width = min(width, _RADIANS / (2 * np.pi) * self.wavelength * likely ** (-1 / 6))
            edges.append(z + (width if z < self.barrier + 2 else max(width, 2, z - self.barrier)))
        return [-side * z for z in edges[1:]]

    @cached
    def mesh(self) -> NodalBasis:
        marks = logits(_marks([self._layout(cut) for cut in self.cuts.distinct], self.root))
        plain = np.array([*self._half_mesh(1), 0.0, *self._half_mesh(-1)])
        apart = np.abs(plain[:, None] - marks).min(axis=1, initial=np.inf) > THINNEST
        return NodalBasis(np.unique([*plain[apart], *marks]), _ORDER)

    @cached
    def points(self) -> list[fmpq]:
        """The likeliest places to which fixed pieces take the root's atoms."""
        fixed = [piece for cut in self.cuts.distinct for piece in self._layout(cut).fixed]
        atoms = self.root.parts.few_atoms() if fixed else {}
        waiting, found = [(-fraction(p), fraction(x)) for x, p in atoms.items()], dict[fmpq, None]()
        heapq.heapify(waiting)
        while waiting and len(found) < _MOST_POINTS * (2 + self.level):
            mass, x = heapq.heappop(waiting)
            if 0 < x < 1 and x not in found and real(-mass) > ALIASING:
                found[x] = None
                for image, share in move_atoms({x: mass}, fixed).items():
                    heapq.heappush(waiting, (share, image))
        return list(found)

    def start(self) -> Array:
        """The row that integrates against the root minus the uniform law."""
        atoms = {fraction(x): real(p) for x, p in self.root.parts.atoms.items()}
        spread = self.mesh.against_cdf(
            lambda z: self._cdf(z) - np.exp(logit_offsets(z)[0]), -sum(atoms.values())
        )
        followed = [atoms.pop(x, 0.0) for x in self.points]
        return np.append(
            spread + self.mesh.against_atoms(logits(atoms), np.array([*atoms.values()])), followed
        )

    def matrices(self, cut: Cut) -> Callable[[Array], tuple[Array, ...]]:
        waves = np.arange(1, 1.3 * self.barrier / self.wavelength) * self.wavelength
        return Backward(self._layout(cut), self.mesh, self.points, waves, 3 + self.level).matrices

    def _transforms(self, steps: int) -> Array:
        """E[L_n^s] minus its value for a uniform root, by frequency and step."""
        builders, start = cache(self.matrices), self.start()
        found = np.zeros((len(self.weights), steps), dtype=complex)
        batches = range(0, len(self.weights), _BATCH)
        for first in track(batches, "the count", len(batches)):
            weights = self.weights[first : first + _BATCH]
            matrices = cache(lambda cut, own=weights: builders(cut)(own))
            rows = [np.tile(start, (_BATCH, 1, 1)).astype(complex) for _ in range(1 + self.counted)]
            for n in range(1, steps):
                rows = [row @ matrix for row, matrix in zip(rows, matrices(self.cuts.at(n)), strict=False)]
                found[first : first + _BATCH, n] = reduce(sub, rows).sum(axis=(1, 2))
                rows = rows[: 1 + bool(len(rows) > 1 and np.abs(rows[1]).sum() > _FADED)]
                if np.abs(rows[0]).sum() < _FADED:
                    break
        return found

    def _unblurring(self, side: int, steps: int) -> Array:
        """For the brackets that touch one end: their true share, minus what the rule gives them."""
        cells = 32 * LEVELS[self.level]
        size = 1 << round(_END_REACH * cells).bit_length()
        walk = Lattice(
            self.cuts, lambda cut: end_step(steppers(cut)[0], side), self.barrier, cells, size, self.counted
        )
        t = walk.spacing * np.arange(size)
        with np.errstate(divide="ignore"):
            spread = self._cdf(side * (-t - np.log(-np.expm1(-t))))
            x, masses = self.root.parts.float_atoms
            depths = -np.log(x) if side > 0 else -np.log1p(-x)
        # An atom counts in the share of its cell that lies on the near side of it.
        order = np.argsort(depths)
        places, after = (
            (depths[order] / walk.spacing).clip(max=2 * size) + 0.5,
            np.cumsum(masses[order][::-1])[::-1],
        )
        lumps = np.append(after, 0)[np.searchsorted(places, np.arange(size) + 1)]
        lumps += np.bincount(places.astype(int), masses[order] * (places % 1), 2 * size + 1)[:size]
        held = lumps + (spread if side > 0 else 1 - masses.sum() - spread) - np.exp(-t)
        blurred = (
            np.polyval(self.rule[::-1], np.exp(-t * (self.weights[1] - self.weights[0])))
            * np.exp(-t * self.weights[0])
        ).real
        weights = walk.weights(held * ((np.arange(size) < cells) - blurred))
        found = np.zeros(steps)
        for n, transform in zip(range(steps), walk.transforms(), strict=False):
            found[n] = walk.read(transform, weights)
            if n % 8 == 7 and np.abs(transform[0]) @ np.abs(weights) < _FADED:
                break
        return found

    def work(self, steps: int) -> float:
        """Entries of matrices, times frequencies and steps. Building one counts as some hundred steps."""
        layouts = [self._layout(cut) for cut in self.cuts.distinct]
        building = sum(50 + 100 * len(x.open) + 400 * bool(x.inner) for x in layouts)
        return len(self.mesh.nodes) ** 2 * len(self.weights) * (steps + building)

    def blurred(self, steps: int) -> Array:
        return np.asarray((self.rule @ self._transforms(steps)).real)

    def changes(self, steps: int) -> Array:
        """For n from 0 to below ``steps``."""
        return np.asarray(self.blurred(steps) + self._unblurring(1, steps) + self._unblurring(-1, steps))
