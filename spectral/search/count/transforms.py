"""E[L_n^s] for complex s, as a row times one matrix for each step, summed.

The row holds the law of the root's state. That is its position, or the number of roots, or nothing at all
where the steps are independent.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from spectral.arithmetic.numbers import fraction, real
from spectral.calculus.mesh import FINE, THINNEST, log, logit_offsets
from spectral.calculus.roughness import inside
from spectral.cuts.cut import Cut
from spectral.cuts.layout import Layout
from spectral.cuts.steps import CutSequence
from spectral.laws.law import Law, quick_cdf
from spectral.orbits.numeric import steppers
from spectral.orbits.solver.propagation import move_atoms
from spectral.search.count.lattice import Walk
from spectral.search.matrix.backward import Backward, NodalBasis, logits, width_rule
from spectral.shared import budget
from spectral.shared.cache import cached
from spectral.symbols import Array

FINENESS = (0.75, 1, 1.5, 2.25, 10 / 3)
"""Of each level of resolution."""
BLUR_REACH = 1.6
"""In units of t: a length beyond it does not show in an inversion."""
_ORDER = 10
_RADIANS = 16
"""Of the fastest wave, on one panel. Ten nodes hold that much to a few digits, and it carries little."""
_WIDENING = 0.4
"""Per unit of logit: towards an end, all that is not a wave varies ever more slowly."""
_UNLIKELY = 1 / 6
"""A panel that a run reaches with the chance p is wider by p^(-1/6), which lets its error grow as 1/p."""
_DEPTHS = (25, 75, 225, 600)
"""A root within e^-depth·tol of an end acts as one at the end, unless a cut falls between the two."""
_NEVER = 1e-10
"""The chance of such a cut that is not worth a deeper mesh."""
_LEAST_CELL = 1e-5
_MOST_MARKS, _MOST_POINTS = 12, 20
_LEAST_MASS = math.exp(-20)
"""Of a point that is followed exactly."""
_SMOOTH_ENOUGH = 3
"""A break of this order does not show in a panel's error."""
_ENTRY_WORK = 5e-10
"""Of one entry of a matrix, at one step."""
_WAVE_WORK = 3e-8
"""Of w^s at one node."""

Matrices = Callable[[Array], tuple[Array, ...]]
"""From weights s in arithmetic progression, to the whole step and to its share through fixed pieces."""


class Grain(NamedTuple):
    """What a transform has to resolve. Lengths are in units of log(1/L)."""

    barrier: float
    wavelength: float
    level: int


def layout_of(cut: Cut) -> Layout:
    return steppers(cut)[0].layout


class Transform:
    def __init__(self, cuts: CutSequence, grain: Grain) -> None:
        self.cuts, self.grain = cuts, grain

    def start(self) -> Array:
        """The row of the root."""
        raise NotImplementedError

    def beyond_uniform(self) -> Array:
        """The row of the root, minus that of a uniform root."""
        raise NotImplementedError

    def matrices(self, cut: Cut, waves: Array) -> Matrices:
        """``waves`` are values of log(1/w), in order, between which a small rule can integrate w^s.

        Pieces with a density that are wider than the first may be left out.
        """
        raise NotImplementedError

    def work(self, steps: int) -> float:
        """For one weight."""
        return _ENTRY_WORK * len(self.start()) ** 2 * steps


class OnWalk(Transform):
    """Independent steps: each matrix is the one number E[ℓ^s]."""

    def __init__(self, cuts: CutSequence, walk: Walk, grain: Grain) -> None:
        super().__init__(cuts, grain)
        self.walk = walk

    def start(self) -> Array:
        return np.ones(1)

    def matrices(self, cut: Cut, waves: Array) -> Matrices:
        step = self.walk(steppers(cut)[0])
        rules = [
            width_rule(table, waves, round(_ORDER * FINENESS[self.grain.level])) for table in step.tables
        ]
        fixed = np.array([-log(width) for width in step.atoms]), np.array([*step.atoms.values()])

        def means(weights: Array) -> tuple[Array, Array]:
            budget.spend(_WAVE_WORK * len(weights) * sum(len(y) for y, _ in (fixed, *rules)))
            own, *spread = (np.exp(-np.outer(weights, y)) @ masses for y, masses in (fixed, *rules))
            return (own + sum(spread)).reshape(-1, 1, 1), own.reshape(-1, 1, 1)

        return means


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


class OnPanels(Transform):
    """The state is the root's position: the nodes of a mesh in its logit, and some exact points."""

    def __init__(self, cuts: CutSequence, root: Law, grain: Grain) -> None:
        super().__init__(cuts, grain)
        self.root, self._layouts = root, [layout_of(cut) for cut in cuts.distinct]

    def cdf(self, z: Array, atoms: bool = False) -> Array:
        """The root's, at logits."""
        logs = logit_offsets(z)
        return quick_cdf(self.root, np.exp(logs[0]), logs, atoms=atoms)

    def largest_mass(self, width: float) -> float:
        """About the most that the root has in an interval of this width, its atoms at the ends aside."""
        places = np.arange(0.5, 1 / max(width, _LEAST_CELL)) * max(width, _LEAST_CELL)
        return float(np.diff(quick_cdf(self.root, places)).max())

    @cached
    def _depth(self) -> float:
        logs = logit_offsets(-np.array(_DEPTHS, float) - self.grain.barrier)
        tables = [piece.table for layout in self._layouts for piece in layout.open]
        chances = sum((table.primitive(np.exp(logs[0]), logs) for table in tables), np.zeros(len(_DEPTHS)))
        return _DEPTHS[np.count_nonzero(chances[:-1] > _NEVER)]

    def _half_mesh(self, side: int) -> list[float]:
        """Edges from the middle outwards.

        E[L_n^s | r] holds r^s and (1 - r)^s. Towards 0 the waves of the first matter up to the barrier.
        Those of the second matter once 1 - r is about tol or more, and grow longer as 1/r.
        """
        edges, (barrier, wavelength, level) = [0.0], self.grain
        second = -math.log(math.expm1(min(BLUR_REACH * barrier, 1)))
        while (z := edges[-1]) < barrier + self._depth:
            width = (1 + _WIDENING * z) / FINENESS[level]
            if z >= barrier + 2:
                width = max(min(max(width, z - barrier), _DEPTHS[-1] - z), 2)
            near_end = math.exp(-min(z, _DEPTHS[-1]))
            below = float(self.cdf(np.array([-side * z]), atoms=True)[0])
            likely = max(near_end, below if side > 0 else 1 - below)
            wave = wavelength if z < barrier else wavelength * (1 + 1 / near_end)
            following = _RADIANS / (2 * np.pi) * wave * likely**-_UNLIKELY
            edges.append(z + min(width, max(following, second - z)))
        return [-side * z for z in edges[1:]]

    @cached
    def mesh(self) -> NodalBasis:
        marks = logits(_marks(self._layouts, self.root))
        plain = np.array([*self._half_mesh(1), 0.0, *self._half_mesh(-1)])
        apart = np.abs(plain[:, None] - marks).min(axis=1, initial=np.inf) > THINNEST
        # Marks may leave the same panels at each level, and only the order then tells the levels apart.
        marked = any(any(_cut_marks(layout)) for layout in self._layouts)
        return NodalBasis(np.unique([*plain[apart], *marks]), _ORDER + marked * self.grain.level)

    @cached
    def points(self) -> list[fmpq]:
        """The likeliest places to which fixed pieces take the root's atoms."""
        fixed = [piece for layout in self._layouts for piece in layout.fixed]
        atoms = self.root.parts.few_atoms() if fixed else {}
        waiting, found = [(-fraction(p), fraction(x)) for x, p in atoms.items()], dict[fmpq, None]()
        heapq.heapify(waiting)
        while waiting and len(found) < _MOST_POINTS * (2 + self.grain.level):
            mass, x = heapq.heappop(waiting)
            if 0 < x < 1 and x not in found and real(-mass) > _LEAST_MASS:
                found[x] = None
                for image, share in move_atoms({x: mass}, fixed).items():
                    heapq.heappush(waiting, (share, image))
        return list(found)

    def _row(self, uniform: int) -> Array:
        """It integrates against the root minus this many uniform laws."""
        atoms = {fraction(x): real(p) for x, p in self.root.parts.atoms.items()}
        table = self.root.profile(FINE).table if self.root.parts.pieces else None
        spread = self.mesh.against_cdf(
            lambda z: self.cdf(z) - uniform * np.exp(logit_offsets(z)[0]),
            1 - uniform - sum(atoms.values()),
            logits(table.edges() if table and table.spots else []),
        )
        followed = [atoms.pop(x, 0.0) for x in self.points]
        return np.append(
            spread + self.mesh.against_atoms(logits(atoms), np.array([*atoms.values()])), followed
        )

    def start(self) -> Array:
        return self._row(0)

    def beyond_uniform(self) -> Array:
        return self._row(1)

    def matrices(self, cut: Cut, waves: Array) -> Matrices:
        return Backward(layout_of(cut), self.mesh, self.points, waves, 3 + self.grain.level).matrices

    def work(self, steps: int) -> float:
        """Building a matrix counts as some hundred steps."""
        building = sum(50 + 100 * len(x.open) + 400 * bool(x.inner) for x in self._layouts)
        return _ENTRY_WORK * len(self.mesh.nodes) ** 2 * (steps + building)
