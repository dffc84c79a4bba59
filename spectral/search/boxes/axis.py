"""A measure on a line as boxes, each of them uniform, and the way to gather many boxes into few.

Gathering keeps the mass, the mean and the variance within each cell (the method of Egan and Mahoney, 1972).
So a narrow lump stays narrow however many steps it takes, and an atom that has a cell to itself stays one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from spectral.arithmetic.bands import SHORT, bands, in_bands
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
        total = np.zeros(len(self.boxes.centres))
        for band in bands(len(self.old)):
            total += np.bincount(self.new[band], old[self.old[band]] * self.shares[band], len(total))
        return total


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


def _add_shares_of_edges(monitor: Array, factor: float, between: Array, distances: Array) -> None:
    """Their density is partly that of the mass, and partly its square root. ``between`` is used up."""
    total = between.sum()
    for band in bands(len(monitor)):
        monitor[band] += factor * _BY_MASS * between[band] / total
        between[band] = np.sqrt(between[band] * distances[band])
    between /= max(between.sum(), TINY) / (factor * (1 - _BY_MASS))
    monitor += between


def _edges(centres: Array, masses: Array, order: Indices, room: Room, line: Line) -> Array:
    """About ``room.cells`` edges between the centres that ``order`` sorts, and one at 0."""
    if len(order) <= room.cells:
        return np.unique(np.append((centres[order[:-1]] + centres[order[1:]]) / 2, 0))
    (more, power), gaps, low, high = _TAILS[room.far], len(order) - 1, order[:-1], order[1:]
    distances = np.abs(np.diff(in_bands(lambda band: [line.scale(centres[order[band]])], len(order))[0]))
    between = in_bands(lambda band: [masses[low[band]] + masses[high[band]]], gaps)[0]
    levels = np.zeros(len(order))

    def add(factor: float, density: Callable[[slice], Array]) -> None:
        _add_shares_of_edges(levels[1:], factor, in_bands(lambda x: [density(x)], gaps)[0], distances)

    if line.circle:
        add(3 / 4, lambda band: between[band] * np.abs(centres[high[band]]) ** _INWARDS)
    add(more, lambda band: between[band] ** power * distances[band].clip(min=TINY))
    _add_shares_of_edges(levels[1:], 1 / 4 if line.circle else 1, between, distances)
    np.cumsum(levels, out=levels)
    wanted = np.arange(1, room.cells) * levels[-1] / room.cells
    return np.unique(np.append(np.interp(wanted, levels, centres[order]), 0))


class _Cells:
    """Those between edges. On a circle they are laid out three times over."""

    def __init__(self, edges: Array, circle: bool) -> None:
        own = np.append(-0.5, edges[np.abs(edges) < 0.5]) if circle else np.append(-np.inf, edges)
        self._edges = np.concatenate([own - 1, own, own + 1, [np.inf]] if circle else [own, [np.inf]])
        self.count, self._circle = len(own), circle

    def met_by(self, centres: Array, halves: Array) -> tuple[Indices, Indices]:
        """The first cell of each box, and their number."""
        first = np.searchsorted(self._edges, centres - halves, side="right") - 1
        spans = (np.searchsorted(self._edges, centres + halves) - first).clip(min=1)
        return first.astype(SHORT), spans.astype(SHORT)

    def split(self, boxes: Boxes, first: Indices, spans: Indices) -> tuple[Indices, Indices, Boxes, Array]:
        """The parts of boxes between edges: the box and the cell of each, the part itself, and its share."""
        old, cells = np.repeat(np.arange(len(spans)), spans), ramps(first, spans)
        lows, highs = (boxes.centres - boxes.halves)[old], (boxes.centres + boxes.halves)[old]
        low, high = np.maximum(lows, self._edges[cells]), np.minimum(highs, self._edges[1:][cells])
        shares = np.divide(high - low, highs - lows, out=np.ones(len(old)), where=(spans > 1)[old])
        middles = (low + high) / 2
        if self._circle:
            turns = cells // self.count
            cells -= turns * self.count
            middles -= turns - 1
        return old, cells, Boxes(middles, (high - low) / 2), shares


def _by_cell(cells: Indices, weights: Array, centres: Array, halves: Array) -> tuple[Any, ...]:
    """The cells that get anything, their masses, and the boxes that have their means and variances."""
    totals = np.bincount(cells, weights)
    weights = weights / totals[cells]
    # Offsets are taken from one member of each cell, so that equal atoms keep no width at all.
    member = np.zeros(len(totals))
    member[cells] = centres
    offsets = centres - member[cells]
    means = np.bincount(cells, weights * offsets)
    size = np.abs(member + means).clip(min=TINY)  # Relative squares do not underflow next to 0.
    with np.errstate(over="ignore"):
        sizes = size[cells]
        squares = 3 * ((offsets - means[cells]) / sizes) ** 2 + (halves / sizes) ** 2
    halves = size * np.sqrt(np.bincount(cells, weights * squares.clip(max=1 / TINY)))
    (filled,) = np.nonzero(totals)
    return filled, totals[filled], (member + means)[filled], halves[filled]


def _into_cells(boxes: Boxes, masses: Array, room: Room, line: Line, apart: Gathered) -> Gathered:
    """All boxes but those that are set ``apart`` as points."""
    order = np.argsort(boxes.centres)
    if len(apart.old):
        others = np.ones(len(order), bool)
        others[apart.old] = False
        order = order[others[order]]
    cells = _Cells(_edges(boxes.centres, masses, order, room, line), line.circle)
    del order
    first, spans = in_bands(lambda x: cells.met_by(boxes.centres[x], boxes.halves[x]), len(masses))
    spans[apart.old] = 0
    done, parts, pools = len(apart.old), len(apart.old) + int(spans.sum()), []
    old, new, shares = np.empty(parts, SHORT), np.empty(parts, SHORT), np.empty(parts)
    old[:done], new[:done], shares[:done] = apart.old, apart.new, apart.shares
    for band in bands(len(masses), parts / len(masses)):
        source, cell, part, share = cells.split(
            Boxes(boxes.centres[band], boxes.halves[band]), first[band], spans[band]
        )
        if len(cell):
            place = slice(done, done := done + len(cell))
            old[place], new[place], shares[place] = source + band.start, cell, share
            pools.append(_by_cell(cell, (masses[band][source] * share).clip(min=TINY), *part[:2]))
    filled, _, centres, halves = (
        _by_cell(*map(np.concatenate, zip(*pools, strict=True))) if pools[1:] else pools[0]
    )
    numbers = np.zeros(cells.count, SHORT)
    numbers[filled] = len(apart.boxes.points) + np.arange(len(filled))
    new[len(apart.old) :] = numbers[new[len(apart.old) :]]
    halves = np.minimum(halves, np.abs(centres).clip(min=TINY))
    both = Boxes(*map(np.concatenate, zip(apart.boxes, Boxes(centres, halves), strict=True)))
    return Gathered(both, old, new, shares, apart.heaviest)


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
    apart = Gathered(points, kept, rank, np.ones(len(kept)), float(totals[order[count:]].max(initial=0)))
    return apart if len(kept) == len(masses) else _into_cells(boxes, masses, room, line, apart)
