"""A measure on a line as boxes, each of them uniform, and the way to gather many boxes into few.

Gathering keeps the mass, the mean and the variance within each cell (the method of Egan and Mahoney, 1972).
So a narrow lump stays narrow however many steps it takes, and an atom that has a cell to itself stays one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from spectral.symbols import Array, Indices

UNIT = 1 << 1200
"""Points are whole multiples of 1/UNIT. A search down to 1e-250 magnifies their rounding to under TIE."""
TIE = UNIT >> 300
"""Two points that are nearer than this are one."""
NEAR = 1e-12
"""Relative. Floats that are nearer than this may stand for one number."""
_SAME = 2e-14
"""Relative: a few roundings. Atoms that are nearer than this are merged."""
_BY_MASS = 0.3
"""The share of the edges that are quantiles. The others also go into gaps and tails."""
_INWARDS = 1 / 8
"""Most edges go by the mass times this power of the distance from an end, since cuts at 1e-100 do little."""
_TAILS = {False: (0.5, 1 / 4), True: (2, 1 / 24)}
"""Near and far: how many more edges go by which power of the mass. Else each step would clip the tails."""
TINY = 1e-300
"""Keeps a sum of masses, or a width, from being 0."""


class Boxes(NamedTuple):
    """Intervals centre ± half. None reaches across 0."""

    centres: Array
    halves: Array
    points: Any = np.zeros(0, object)
    """The first boxes are atoms at these multiples of 1/UNIT."""


class Room(NamedTuple):
    """How much of an axis is kept."""

    cells: int
    points: int
    lightest: float = 0.0
    """The least share of the mass for a point."""
    far: bool = False
    """Whether the lightest boxes matter too. A far tail may be made of runs that were once among them."""


class Line(NamedTuple):
    """Where boxes lie."""

    scale: Callable[[Array], Array]
    """In which cells should be about equally wide."""
    circle: bool = False
    """Whether -1/2 and 1/2 are one place."""


class Gathered(NamedTuple):
    """New boxes, and the triples that say which share of which old box went into which new one."""

    boxes: Boxes
    old: Indices
    new: Indices
    shares: Array
    heaviest: float = 0.0
    """Of the atoms that are no longer points."""

    def masses(self, old: Array) -> Array:
        return np.bincount(self.new, old[self.old] * self.shares, len(self.boxes.centres))


def to_units(x: fmpq) -> int:
    return int(x.p) * UNIT // int(x.q)


def share_above(gaps: Array, halves: Array) -> Array:
    """The share of gap ± half that is not negative."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(halves > 0, (0.5 + gaps / (2 * halves)).clip(0, 1), gaps >= 0)


def ramps(firsts: Indices, spans: Indices) -> Indices:
    """The ranges from each first index, of these lengths, one after another."""
    return np.arange(spans.sum()) - np.repeat(np.cumsum(spans) - spans - firsts, spans)


def pooled(groups: Indices, weights: Array, centres: Array, halves: Array) -> tuple[Array, Array]:
    """For each group of boxes, the centre and the half of the one box that has its mean and its variance."""
    shares = weights.clip(min=TINY)
    shares /= np.bincount(groups, shares)[groups]
    mean = np.bincount(groups, shares * centres)
    return mean, np.sqrt(np.bincount(groups, shares * (3 * (centres - mean[groups]) ** 2 + halves**2)))


def _shares_of_edges(between: Array, distances: Array) -> Array:
    """Their density is partly that of the mass, and partly its square root."""
    wide = np.sqrt(between * distances)
    return np.asarray(_BY_MASS * between / between.sum() + (1 - _BY_MASS) * wide / max(wide.sum(), TINY))


def _edges(centres: Array, masses: Array, room: Room, line: Line) -> Array:
    """About ``room.cells`` edges between the centres, and one at 0."""
    order, count = np.argsort(centres), room.cells
    x, m = centres[order], masses[order]
    if len(x) <= count:
        return np.unique(np.append((x[:-1] + x[1:]) / 2, 0))
    between, distances = m[:-1] + m[1:], np.abs(np.diff(line.scale(x)))
    monitor = _shares_of_edges(between, distances)
    if line.circle:
        monitor = monitor / 4 + 3 / 4 * _shares_of_edges(between * np.abs(x[1:]) ** _INWARDS, distances)
    more, power = _TAILS[room.far]
    monitor += more * _shares_of_edges(between**power * distances.clip(min=TINY), distances)
    levels = np.append(0, np.cumsum(monitor))
    return np.unique(np.append(np.interp(np.arange(1, count) * levels[-1] / count, levels, x), 0))


def _split(boxes: Boxes, edges: Array, circle: bool) -> tuple[Indices, Indices, Boxes, Array]:
    """The parts of boxes between edges: the box and the cell of each, the part itself, and its share."""
    if circle:
        own = np.append(-0.5, edges[np.abs(edges) < 0.5])
        edges = np.concatenate([own - 1, own, own + 1, [np.inf]])
    else:
        edges = np.concatenate([[-np.inf], edges, [np.inf]])
    lows, highs = boxes.centres - boxes.halves, boxes.centres + boxes.halves
    first = np.searchsorted(edges, lows, side="right") - 1
    spans = (np.searchsorted(edges, highs) - first).clip(min=1)
    old, cells = np.repeat(np.arange(len(spans)), spans), ramps(first, spans)
    low, high = np.maximum(lows[old], edges[cells]), np.minimum(highs[old], edges[cells + 1])
    shares = np.divide(high - low, (highs - lows)[old], out=np.ones(len(old)), where=spans[old] > 1)
    middles = (low + high) / 2
    if circle:
        turns, cells = np.divmod(cells, len(own))
        middles -= turns - 1
    return old, cells, Boxes(middles, (high - low) / 2), shares


def _into_cells(boxes: Boxes, masses: Array, room: Room, line: Line) -> Gathered:
    """Each cell becomes the box that has the mean and the variance of what it gets."""
    old, cells, parts, shares = _split(boxes, _edges(boxes.centres, masses, room, line), line.circle)
    weights = (masses[old] * shares).clip(min=TINY)
    totals = np.bincount(cells, weights)
    new, totals = (np.cumsum(totals > 0) - 1)[cells], totals[totals > 0]
    weights /= totals[new]

    # Offsets are taken from one member of each cell, so that equal atoms keep no width at all.
    member = np.zeros(len(totals))
    member[new] = parts.centres
    offsets = parts.centres - member[new]
    means = np.bincount(new, weights * offsets)
    size = np.abs(member + means).clip(min=TINY)  # Relative squares do not underflow next to 0.
    with np.errstate(over="ignore"):
        squares = 3 * ((offsets - means[new]) / size[new]) ** 2 + (parts.halves / size[new]) ** 2
    halves = size * np.sqrt(np.bincount(new, weights * squares.clip(max=1 / TINY))).clip(max=1)
    return Gathered(Boxes(member + means, halves), old, new, shares)


def gather(
    boxes: Boxes, masses: Array, room: Room, line: Line, atoms: Indices, exactly: Callable[[Indices], Any]
) -> Gathered:
    """The heaviest places of the ``atoms`` become points, and all else goes into cells.

    ``exactly`` gives the positions of some of these atoms, in units.
    """
    atoms = atoms[np.argsort(boxes.centres[atoms])]
    places = boxes.centres[atoms]
    starts = np.abs(np.diff(places, prepend=-np.inf)) > _SAME * np.abs(places)
    group = np.cumsum(starts) - 1
    totals = np.bincount(group, masses[atoms])
    order = np.argsort(-totals)
    count = min(room.points, int(np.count_nonzero(totals >= room.lightest * masses.sum())))
    rank, chosen = np.argsort(order)[group], atoms[starts][order[:count]]
    kept, rank = atoms[rank < count], rank[rank < count]
    points = Boxes(boxes.centres[chosen], np.zeros(count), exactly(chosen))
    others = np.delete(np.arange(len(masses)), kept)
    if not len(others):
        return Gathered(points, kept, rank, np.ones(len(kept)))
    cells = _into_cells(Boxes(boxes.centres[others], boxes.halves[others]), masses[others], room, line)
    return Gathered(
        Boxes(*map(np.concatenate, zip(points, cells.boxes, strict=True))),
        np.append(kept, others[cells.old]),
        np.append(rank, cells.new + count),
        np.append(np.ones(len(kept)), cells.shares),
        float(totals[order[count:]].max(initial=0)),
    )
