"""Moments given the root's position, from the backward step, for cuts that are broad.

f(r) = E[ℓ_1^(s_1) ⋯ ℓ_n^(s_n) | r] is as smooth as the cuts, however sharp the root is. So one mesh and one
matrix serve every step, where the forward solver needs new ones for as long as a peak of the root lasts.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import fmpq

from spectral.arithmetic.approximation import ROUNDING, Approximation
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.witness import UNIFORM_ROOT
from spectral.calculus import peaks
from spectral.calculus.mesh import FINE, LEAST_FLOAT, logit_offsets
from spectral.calculus.roughness import inside
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.laws.families import Uniform
from spectral.laws.law import Law, quick_cdf
from spectral.orbits.legs import Leg, unrolled
from spectral.orbits.numeric import steppers
from spectral.orbits.orbit import Covariances, Orbit
from spectral.search.matrix.backward import Backward, NodalBasis, logits
from spectral.search.totals import with_first_length
from spectral.shared import budget
from spectral.shared.cache import Memory, cached
from spectral.symbols import Array

_EDGES = np.array([0, 0.7, 1.5, 2.5, 4, 6, 9, 13, 18, 25, 36, 60, 100, 160, 260, 420, 700])
"""In logit r, on each side. They go to ``_LEAST_DEPTH``, and then as far as the root has mass."""
_LEAST_DEPTH = 60
_LEVELS = (18, 12), (14, 9)
"""Nodes on a panel, and on each interval of a row's rule. Levels with one rule would miss alike."""
_WAVES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 0.6, 1.3, 2.5, 4.5, 8, 14, 24, 40])
"""Edges in log(1/w) for that rule. Beyond them, w^s has no weight or no slope."""
_APART = 1e-9  # In logit r. Nearer edges are one.
_STEPS = 200
"""Each adds some 1e-13 to the error, relative to the largest value of f. More would miss the goal."""
_FEW_MARKS = 3
"""Rough points of the cuts. With more, the mesh would not hold what they make of each other."""
_MOMENT_GOAL, _TOTAL_GOAL = 1e-10, 1e-8
"""With a larger relative error, the forward solver does better."""
_SHORT_RUN = 3
"""Above this mean total length, both methods lose digits in proportion."""
_ENTRY_WORK, _SOLVE_WORK, _PRODUCT_WORK = 5e-7, 3e-11, 1e-9
"""Of building an entry of a matrix; over the cube of its size, of a solve; and of an entry in a product."""
_CUT_WORK = 0.3
"""Of one cut's matrices at both levels."""
_USUAL_POWERS = 0, 1, 2  # They are built together, at little more than the cost of one.
_MATRICES_KEPT = 48  # Those of the highest moment of T. Each takes about 2 MB.
_FUNCTIONS_KEPT = 2000  # Those of a table of correlations. Each takes some kilobytes.

Steps = tuple[tuple[Cut, float], ...]


class _Function(NamedTuple):
    """Of the root's position."""

    values: Array
    """At the nodes."""
    loss: float
    """The most by which the rules and rounding have moved it."""


def _marks(cuts: Sequence[Cut]) -> set[fmpq]:
    """Where the cuts' densities are rough."""
    pieces = (piece for cut in cuts for piece in cut.layout(FINE).open)
    return {1 - x if piece.mirror else x for piece in pieces for x, _ in inside(piece.roughness)}


def _is_broad(cut: Cut) -> bool:
    """A peak of the cut makes ever more fronts in f, and a jump more kinks than the mesh can hold."""
    layout = cut.layout(FINE)
    rough = (x for piece in layout.open for x in inside(piece.roughness).values())
    plain = all(x.order > 0 and math.isinf(x.branch) for x in rough)
    plain = plain and not any(piece.table.spots or piece.start for piece in layout.open)
    return plain and (not layout.inner or layout.inner.simple)


def _beyond(root: Law, side: int) -> Array:
    """The root's mass beyond each of ``_EDGES``, towards 0 (side = 1) or towards 1."""
    atoms = root.parts.atoms
    places, masses = logits(map(fraction, atoms)), np.array([real(p) for p in atoms.values()])
    beyond = masses @ (side * places[:, None] < -_EDGES)
    if root.parts.pieces:
        table, logs = root.profile(FINE).table, logit_offsets(-_EDGES)
        beyond = beyond + np.abs((table if side > 0 else table.mirrored).primitive(np.exp(logs[0]), logs))
    return np.asarray(beyond)


def row_of(root: Law, mesh: NodalBasis) -> Array:
    """It integrates against the root."""
    masses = np.array([real(p) for p in root.parts.atoms.values()])
    segments = root.profile(FINE).table.segments if root.parts.pieces else ()
    marks = np.array([z for s in segments for z in np.subtract(*s.log_edges())])

    def cdf(z: Array) -> Array:
        return quick_cdf(root, np.exp(logit_offsets(z)[0]), logit_offsets(z), atoms=False)

    atoms = mesh.against_atoms(logits(map(fraction, root.parts.atoms)), masses)
    return atoms + mesh.against_cdf(cdf, 1 - masses.sum(), marks)


class _Level:
    """The backward step at one resolution."""

    def __init__(self, mesh: NodalBasis, nodes: int) -> None:
        self.mesh, self._nodes = mesh, nodes
        self._matrices, self._functions = Memory(most=_MATRICES_KEPT), Memory(most=_FUNCTIONS_KEPT)

    def _build(self, cut: Cut, powers: tuple[float, ...]) -> tuple[dict[float, Array], float]:
        """For 0, 1 and 2, or for one other weight; and the chance that a row misses."""
        layout, size = cut.layout(FINE), len(self.mesh.nodes)
        budget.spend(_ENTRY_WORK * size**2 * (len(layout.open) + 2 * bool(layout.inner)))
        weights = sorted({0, *powers})
        stack = Backward(layout, self.mesh, [], _WAVES, 0, self._nodes).matrices(np.array(weights, complex))[
            0
        ]
        defect = float(np.abs(stack[0].sum(axis=1) - 1).max()) + layout.defect + ROUNDING
        return {s: stack[weights.index(s)].real.copy() for s in powers}, defect

    def _matrix(self, cut: Cut, power: float) -> tuple[Array, float]:
        powers = _USUAL_POWERS if power in _USUAL_POWERS else (power,)
        matrices, defect = self._matrices.get((cut, powers), partial(self._build, cut, powers))
        return matrices[power], defect

    def _before(self, cut: Cut, power: float, f: _Function) -> _Function:
        """E[ℓ^power · f(r′) | r]."""
        matrix, defect = self._matrix(cut, power)
        budget.spend(_PRODUCT_WORK * matrix.size)
        kept = float(matrix.sum(axis=1).max()) if power else 1
        return _Function(matrix @ f.values, kept * f.loss + defect * np.abs(f.values).max())

    def moment(self, steps: Steps) -> _Function:
        """From the longest end of these steps that is known."""
        known = next((k for k in range(len(steps)) if steps[k:] in self._functions), len(steps))
        f = self._functions.get(steps[known:], lambda: _Function(np.ones(len(self.mesh.nodes)), 0))
        for k in reversed(range(known)):
            f = self._functions.get(steps[k:], partial(self._before, *steps[k], f))
        return f

    def _totals_before(self, cuts: Sequence[Cut], totals: list[Array]) -> list[Array]:
        """E[T^j | r] for each j, from the same after these cuts."""
        for cut in reversed(cuts):
            terms = [self._matrix(cut, i)[0] @ t if i else t for i, t in enumerate(totals)]
            totals = with_first_length(terms)
        return totals

    def total(self, cuts: CutSequence, order: int) -> _Function:
        """E[T^order | r]. A cycle leaves it as it is, and the solve magnifies a loss by about E[T]."""
        size = len(self.mesh.nodes)
        totals: list[Array] = [np.ones(size)]
        for j in range(1, order + 1):
            budget.spend(_SOLVE_WORK * size**3 * cuts.period)
            kept = reduce(np.matmul, (self._matrix(cut, j)[0] for cut in cuts.cycle))
            source = self._totals_before(cuts.cycle, [*totals, np.zeros(size)])[j]
            totals.append(np.linalg.solve(np.eye(size) - kept, source))
        values = self._totals_before(cuts.lead, totals)[order]
        steps = len(cuts.lead) + np.abs(totals[1]).max()
        defect = max(self._matrix(cut, 1)[1] for cut in cuts.distinct)
        return _Function(values, order * steps * defect * np.abs([values, totals[order]]).max())


class ConditionalOrbit(Orbit):
    """It answers only where it has about the solver's digits."""

    @cached
    def _depths(self) -> list[int] | None:
        """How many of ``_EDGES`` each side needs. None if the mesh does not suit these laws."""
        cuts = self.cuts.distinct
        if self.root.parts.singular or len(cuts) > budget.count(_CUT_WORK, budget.STAGE):
            return None
        if not all(cut.smoothing and _is_broad(cut) for cut in cuts):
            return None
        needed = [(_beyond(self.root, side) > ROUNDING) | (_EDGES < _LEAST_DEPTH) for side in (1, -1)]
        suits = len(_marks(cuts)) <= _FEW_MARKS and not any(x[-1] for x in needed)
        return [1 + int(x.sum()) for x in needed] if suits else None

    @cached
    def _levels(self) -> list[_Level]:
        """A step takes a kink of f at x, and one of the cut at c, to a milder one at c·x or its mirror."""
        if self._depths is None:
            raise self.unable("the backward step")
        marks = _marks(self.cuts.distinct)
        pairs = list(product(marks, repeat=2))
        kinks = logits(marks.union(*({c * x, c + (1 - c) * x} for c, x in pairs)))
        edges = np.unique([*-_EDGES[: self._depths[0]], *_EDGES[: self._depths[1]], *kinks])
        edges = edges[np.diff(edges, prepend=-np.inf) > _APART]
        return [_Level(NodalBasis(edges, order), nodes) for order, nodes in _LEVELS]

    @cached
    def _rows(self) -> list[list[Array]]:
        """For the root and then for a uniform one: at each level, the row that integrates against it."""
        return [[row_of(law, level.mesh) for level in self._levels] for law in (self.root, Uniform())]

    @cached
    def _refining(self) -> Array:
        fine, coarse = self._levels
        return coarse.mesh.interpolation(fine.mesh.nodes)

    def _mean(self, functions: Sequence[_Function], uniform: float, goal: float) -> Estimate:
        """Over the root. The mean over a ``uniform`` one is known, and shows what a step hands on to others.

        The two levels are compared at every node, so that they cannot agree by chance.
        """
        (fine, coarse), order = functions, self._levels[0].mesh.order
        gaps = np.abs(fine.values - self._refining @ coarse.values).reshape(-1, order).max(axis=1)
        (value, gap), (plain, plain_gap) = (
            (row @ fine.values, gaps @ np.abs(row.reshape(-1, order).sum(axis=1))) for row, _ in self._rows
        )
        gap = max(gap, abs(value - self._rows[0][1] @ coarse.values))
        handed_on = abs(value / uniform) * (plain_gap + UNIFORM_ROOT.miss(plain, uniform))
        defect = ROUNDING + (self.root.profile(FINE).table.defect if self.root.parts.pieces else 0)
        tables = fine.loss + defect * np.abs(fine.values).max() + handed_on
        result = Approximation(value, value + gap, tables=tables)
        if not result.error <= min(goal, 10.0 ** -(self.digits or 0)) * value:
            raise self.unable("that many digits from the backward step")
        return result.estimate()

    @cached
    def _moves_the_mesh(self) -> bool:
        """Otherwise the forward solver builds its rows once, too."""
        parts = self.root.parts
        return bool(parts.atoms or peaks.spots(parts.pieces) or inside(parts.roughness))

    def moment(self, legs: Sequence[Leg]) -> Scalar:
        if any(leg.symbolic or real(leg.weight) < 0 for leg in legs):
            raise self.unable("this moment")
        if sum(leg.repeats * len(leg.cuts) for leg in legs) > _STEPS or not self._moves_the_mesh:
            raise self.unable("this moment")
        levels, steps = self._levels, tuple((cut, real(weight)) for cut, weight in unrolled(legs))
        uniform = math.prod(steppers(cut)[0].eigenvalue(power) for cut, power in steps if power)
        if not uniform > LEAST_FLOAT:
            raise self.unable("so small a moment")
        return self._mean([level.moment(steps) for level in levels], uniform, _MOMENT_GOAL)

    def total_moment(self, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
        levels = self._levels
        if (order - 1) * len(self.cuts.distinct) > _MATRICES_KEPT:
            raise self.unable("so high a moment")
        moments = [1.0, *(real(uniform(j)) for j in range(1, order + 1))]
        for cut in reversed(self.cuts.lead):  # A uniform root stays uniform, so its steps are independent.
            terms = [steppers(cut)[0].eigenvalue(i) * moment for i, moment in enumerate(moments)]
            moments = with_first_length(terms)
        plain, goal = moments[order], _TOTAL_GOAL * max(moments[1] / _SHORT_RUN, 1)
        return self._mean([level.total(self.cuts, order) for level in levels], plain, goal)

    def mean_excess(self, n: int) -> Estimate:
        raise self.unable("a relative error in the excess")

    def covariance(self, steps: int) -> Covariances:
        """Each entry takes a product of its own, so the solver's walks are quicker for long tables."""
        if steps**2 > _FUNCTIONS_KEPT:
            raise self.unable("so many correlations")
        return super().covariance(steps)
