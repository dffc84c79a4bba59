"""The law of the kept piece's width, in floats, for a root that is given by its CDF."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, combinations_with_replacement
from typing import NamedTuple

import numpy as np
from flint import fmpq

from spectral.arithmetic.numbers import by_position, real
from spectral.arithmetic.witness import FACTOR_MASS
from spectral.calculus.adaptive import pointwise, tabulate
from spectral.calculus.mesh import Resolution, Segment, log, segments_for
from spectral.calculus.panels import Logs, Panels
from spectral.calculus.roughness import REACH, Rough, Roughness, Spot, distinct, inside, mark
from spectral.cuts.layout import Inner, Layout, OpenPiece
from spectral.laws.parts import mass_up_to
from spectral.orbits.solver.inner import cells, tanh_sinh
from spectral.orbits.solver.stepper import MASS_TOLERANCES, Stepper
from spectral.symbols import Array

_MOST_MARKS = 8  # Of the root's rough points, and of its spots' ends. Each costs two cells of an integral.
_SEARCH_POINTS = 9999
"""The CDF is flat at a smooth maximum, so a grid finds it to the square of its spacing."""
_LOOSER = 10
"""The table is only integrated, and is not stepped again."""
_MOST_EDGES = 100
"""Bounds the panels that are taken over from each table of the cut or the root."""
_DOUBT = 4
"""A witness's table is not refined, so the estimate of its error is taken this many times."""
_FLOOR = 1e-3
"""The density may cancel to nothing, so its error is judged against at least this norm."""
_MASS_ERROR = 1e-8
"""The total mass is known. A table that misses it by more has missed a feature."""
_DEVIATION_ERROR = 1e-3
"""The same for a deviation, whose miss joins the error. A concentrated root strains the inner rule."""


class Measure(NamedTuple):
    """A signed measure for the root: the sum of some tables and atoms."""

    tables: Sequence[Panels]
    atoms: Mapping[fmpq, float]
    roughness: Roughness

    def cdf(self, x: Array, logs: Logs) -> Array:
        inner = sorted((real(position), mass) for position, mass in self.atoms.items() if position < 1)
        positions, masses = np.reshape(inner, (-1, 2)).T
        total = sum(table.primitive(x, logs) for table in self.tables) + mass_up_to(positions, masses, x)
        # Only the logarithm tells a point next to 1 from 1.
        return np.asarray(total + self.atoms.get(fmpq(1), 0) * (logs[1] == -np.inf))

    def masses_left_of(self, cuts: Sequence[fmpq]) -> list[float]:
        """For exact cuts. A root on a cut goes left, unless the cut is 0."""
        positions = sorted(self.atoms)
        lumps = [0.0, *accumulate(self.atoms[x] for x in positions)]
        return [
            lumps[bisect_right(positions, x)] + sum(table.mass_up_to(x) for table in self.tables)
            if x
            else 0.0
            for x in cuts
        ]

    @property
    def rough_points(self) -> Roughness:
        """With the atoms."""
        return self.roughness | {(x, side): Rough(-1) for x in self.atoms for side in (-1, 1) if 0 < x < 1}


_UNIFORM = Measure([Panels.constant(1, (Segment(fmpq(0), fmpq(1)),), 2)], {}, {})


class Widths(NamedTuple):
    """A signed measure on [0, 1]."""

    table: Panels
    atoms: dict[fmpq, float]

    def cdf(self, t: Array) -> Array:
        return self.table.primitive(t) + sum(mass * (real(w) <= t) for w, mass in self.atoms.items())

    def largest_cdf(self) -> float:
        """The largest absolute value of the CDF, with its limits on both sides of each atom."""
        if not self.atoms:
            return max(map(abs, self.table.primitive_range))
        marks = np.array([real(w) for w in self.atoms])
        t = np.unique([*marks, *np.nextafter(marks, 0), *self.table.rule(8)[0]])
        sizes = np.abs(self.cdf(t))
        near = t[max(int(sizes.argmax()) - 1, 0) :][:3]  # The best point and its two neighbours.
        grid = np.linspace(near[0], near[-1], _SEARCH_POINTS)
        return float(np.abs(self.cdf(grid)).max(initial=sizes.max()))


def _inner_density(inner: Inner, root: Measure, marks: list[float], logs: Logs, order: int) -> Array:
    """∫ p(a, t) · (G(a + t) - G(a)) da, where a = (1 - t)·τ, split where either end meets a rough point."""
    t, rest = (x[:, None] for x in logs)  # Here t, 1 - t, a and 1 - a - t are logarithms.
    up, down, weights = tanh_sinh(order, inner.spread)
    total = np.zeros_like(logs[0])
    for low, length, gap in cells([(x - shift) / np.exp(rest) for x in marks for shift in (0, np.exp(t))]):
        a, beyond = rest + np.logaddexp(low, length + up), rest + np.logaddexp(gap, length + down)
        start, stop = (a, np.logaddexp(t, beyond)), (np.logaddexp(a, t), beyond)
        gain = root.cdf(np.exp(stop[0]), stop) - root.cdf(np.exp(start[0]), start)
        density = np.exp(inner.log_density(*np.broadcast_arrays(a, t, beyond)) + rest + length + weights)
        total += np.nan_to_num(density * gain, posinf=0, neginf=0).sum(axis=1)
    return total


def _open_density(piece: OpenPiece, root: Measure, logs: Logs) -> tuple[Array, Array]:
    """The density of a piece's width times the root's mass in it, as a logarithm and a multiplier."""
    start, span = real(piece.start), log(1 - piece.start)
    beyond = np.log((np.exp(logs[1]) - start).clip(min=0)) if start else logs[1]  # Past the free end.
    scaled = logs[0] - span, beyond - span
    own, factor = piece.table.factored(np.exp(scaled[0]).clip(max=1), scaled)
    free = np.logaddexp(np.log(start), logs[0]), beyond
    (at_fixed_end,) = root.masses_left_of([1 - piece.start if piece.mirror else piece.start])
    if piece.mirror:
        mass = at_fixed_end - root.cdf(np.exp(beyond), free[::-1])
    else:
        mass = root.cdf(np.exp(free[0]).clip(max=1), free) - at_fixed_end
    return np.where(beyond > -np.inf, own - span, -np.inf), factor * mass


def _some_edges(table: Panels) -> list[fmpq]:
    edges = table.edges()
    return edges[:: 1 + len(edges) // _MOST_EDGES]


def _mesh(layout: Layout, root: Measure) -> list[Segment]:
    """The law of ℓ is rough where the cut's is, and where the free end of a piece meets a rough root."""
    roughness, spots, edges = Roughness(), list[Spot](), list[fmpq]()
    for piece in layout.open:
        span, turn = 1 - piece.start, -1 if piece.mirror else 1
        for (t, side), rough in piece.roughness.items():
            mark(roughness, t * span, side, rough)
        for (position, side), rough in root.rough_points.items():
            if (t := piece.seen(position)) >= 0:  # The CDF is one order smoother than the root.
                mark(roughness, t * span, turn * side, Rough(rough.order + 1, rough.branch + 1))
        spots += [Spot(x.position * span, x.width * real(span)) for x in piece.table.spots]
        edges += [t * span for t in _some_edges(piece.table)]
        for table in root.tables:
            spots += [x._replace(position=piece.seen(x.position) * span) for x in table.spots]
            edges += [piece.seen(x) * span for x in _some_edges(table)]
    if layout.inner:  # An inner piece lies between two peaks of the cuts, or within one.
        pairs = combinations_with_replacement(layout.inner.peaks, 2)
        spots += [Spot(abs(b.position - a.position), math.hypot(a.width, b.width)) for a, b in pairs]
    return [s.with_edges_at(edges) for s in segments_for(roughness, distinct(spots))]


def _widths(layout: Layout, root: Measure, resolution: Resolution) -> Widths:
    """E Σ (G(a + w) - G(a)) · δ_w over the pieces [a, a + w], for the root's CDF G."""
    marks = sorted({real(position) for position, _ in inside(root.rough_points)})[:_MOST_MARKS]
    around = [real(x) for table in root.tables for spot in table.spots for x in spot.around(REACH)]
    marks += around[:_MOST_MARKS]

    def sample(segment: Segment, left: Array, right: Array) -> Array:
        logs, weight = segment.log_position(left, right), segment.log_weight(left, right)
        density = np.zeros_like(weight)
        for piece in layout.open:
            own, factor = _open_density(piece, root, logs)
            density += np.nan_to_num(np.exp(own - weight), posinf=0) * factor
        if layout.inner:
            inner = _inner_density(layout.inner, root, [*marks, *layout.inner.marks], logs, resolution.order)
            density += inner * np.exp(-weight)
        return density

    with np.errstate(all="ignore"):
        table = tabulate(_mesh(layout, root), pointwise(sample), resolution._replace(depth=0), _FLOOR)
    ends = sorted({x for a, w, _ in layout.fixed for x in (a, a + w)})
    below = dict(zip(ends, root.masses_left_of(ends), strict=True))
    atoms = by_position((w, real(p) * (below[a + w] - below[a])) for a, w, p in layout.fixed)
    return Widths(table, atoms)


def _checked(stepper: Stepper, root: Measure, total: float, allowed: float) -> Widths:
    """A miss of the mass first refines the rule for inner pieces. It then joins the error, or is refused."""
    layout, resolution = stepper.layout, stepper.resolution
    looser = resolution._replace(tolerance=_LOOSER * resolution.tolerance)
    usual = max(_MASS_ERROR, MASS_TOLERANCES * resolution.tolerance)
    finest = [replace(layout, inner=layout.inner._replace(spread=0))] if layout.inner else []
    for tried in (layout, *finest):
        table, atoms = _widths(tried, root, looser)
        miss = float(FACTOR_MASS.miss(table.mass + sum(atoms.values()), total))
        if miss <= usual:
            break
    if not miss <= max(allowed, usual, _DOUBT * table.defect):
        raise FACTOR_MASS.refusal()
    return Widths(replace(table, defect=max(table.defect, miss)), atoms)


def limit_widths(stepper: Stepper) -> Widths:
    """For a uniform root."""
    return _checked(stepper, _UNIFORM, 1, _MASS_ERROR)


def deviation_widths(stepper: Stepper, deviation: Measure) -> Widths:
    """What a measure without mass adds to the limit law."""
    return _checked(stepper, deviation, 0, _DEVIATION_ERROR)


def mean_power(stepper: Stepper, deviation: Measure, power: float) -> tuple[float, float]:
    """What a measure without mass adds to E[ℓ^power], and the doubt in that.

    It integrates over the cut last, where a step does so first, and so it can be a step's witness.
    """
    table, atoms = _widths(stepper.layout, deviation, stepper.resolution._replace(panels=0))
    mean, rougher = (table.power_moment(power, times) for times in (3, 1))  # Two sizes of the rule.
    doubt = _DOUBT * (table.defect + abs(mean - rougher) + abs(table.mass + sum(atoms.values())))
    return mean + sum(mass * real(w) ** power for w, mass in atoms.items()), doubt
