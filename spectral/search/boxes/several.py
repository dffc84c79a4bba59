"""Several cuts that are not all fixed, as pairs of boxes for neighbouring cuts.

The box that ends one piece starts the next with the same chance, so the pieces still fill the bracket.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spectral.cuts.cut import Cut
from spectral.cuts.dirichlet import Dirichlet, UniformCuts
from spectral.cuts.multisection import Multisection
from spectral.laws.families import Beta, Uniform
from spectral.laws.law import Law
from spectral.laws.parts import FEW_ATOMS
from spectral.search.boxes.axis import TINY, Boxes, Gathered, Room, pooled
from spectral.search.boxes.laws import AT_AN_END, both_distances, gathered, signed, slices
from spectral.symbols import Array

_MOST_CUTS = 6
"""With more, most boxes would hold two cuts."""
_FINER = 4
"""A share has so many times the boxes of the cut that it leads to."""

_ZERO, _ONE = (Boxes(np.array([x]), np.zeros(1)) for x in (AT_AN_END, -AT_AN_END))


class Pairs(NamedTuple):
    """A column for each piece."""

    starts: Array
    stops: Array
    """Rows for the centres and the halves of the two ends."""
    chances: Array
    falls: Array
    """The same rows for log(1/w)."""


def is_taken(cut: Cut) -> bool:
    few_atoms = len(cut.cut_atoms) <= FEW_ATOMS
    return (
        isinstance(cut, Dirichlet | Multisection)
        and few_atoms
        and not cut.atomic
        and cut.cut_count <= _MOST_CUTS
    )


def _boxes(law: Law, count: int) -> tuple[Boxes, Array]:
    thin, masses = slices(law)
    new = gathered(thin, masses, Room(count, len(thin.points)))
    return new.boxes, new.masses(masses)


def _rows(boxes: Boxes, index: Array | list[int]) -> Array:
    return np.array([boxes.centres[index], boxes.halves[index]])


def _independent(law: Law, cuts: int, count: int) -> Pairs:
    """Two boxes make a piece if no cut falls between them, and one falls in each that is not an end."""
    boxes, masses = _boxes(law, count)
    order = np.lexsort((boxes.centres, boxes.centres < 0))
    marks = Boxes(*np.hstack([_rows(_ZERO, [0]), _rows(boxes, order), _rows(_ONE, [0])]))
    masses, (u, rest) = np.pad(masses[order], 1), both_distances(marks.centres)
    i, j = np.triu_indices(len(masses), 1)
    free = np.cumsum(masses)[i] + np.cumsum(masses[::-1])[::-1][j]

    def with_the_start(free: Array) -> Array:
        return np.asarray(free**cuts - (i > 0) * (free - masses[i]) ** cuts)

    chances = with_the_start(free) - (j < len(masses) - 1) * with_the_start(free - masses[j])
    widths = np.where(u[i] < rest[j], u[j] - u[i], rest[i] - rest[j]).clip(TINY, 1)
    halves = np.hypot(marks.halves[i], marks.halves[j]) / widths
    return Pairs(_rows(marks, i), _rows(marks, j), chances, np.array([-np.log(widths), halves]))


def _joined(starts: Boxes, stops: Gathered, chances: Array, falls: Array, halves: Array) -> Pairs:
    """From arrays by start and share. A fall is averaged over the runs that keep the piece."""
    count = len(stops.boxes.centres)
    keys, pair = np.unique(stops.old // chances.shape[1] * count + stops.new, return_inverse=True)
    chances, falls, halves = (x.ravel()[stops.old] for x in (chances, falls, halves))
    mean, half = pooled(pair, chances * stops.shares * np.exp(-falls), falls, halves.clip(max=1))
    ends = _rows(starts, keys // count), _rows(stops.boxes, keys % count)
    return Pairs(*ends, np.bincount(pair, chances * stops.shares), np.array([mean, half]))


def _in_turn(cut: Dirichlet, count: int) -> Iterator[Pairs]:
    """Each piece takes a share t of what is left, which has a Beta law and is independent of the earlier."""
    starts, masses = _ZERO, np.ones(1)
    for k, shape in enumerate(cut.shapes, 1):
        later = sum(cut.shapes[k:])
        shares, weights = _boxes(Beta(shape, later), _FINER * count) if later else (_ONE, np.ones(1))
        (t, beyond), (a, left) = (
            both_distances(shares.centres),
            (x[:, None] for x in both_distances(starts.centres)),
        )
        chances, blur = np.outer(masses, weights), starts.halves[:, None]
        centres, halves = signed(a + left * t, left * beyond), np.hypot(blur * beyond, left * shares.halves)
        images = Boxes(centres.ravel(), np.minimum(halves, np.abs(centres)).ravel())
        stops = gathered(images, chances.ravel(), Room(count if later else 1, 0))
        falls = -np.log(left) - np.log(t)
        yield _joined(starts, stops, chances, falls, np.hypot(blur / left, shares.halves / t))
        starts, masses = stops.boxes, stops.masses(chances.ravel())


def pairs_of(cut: Cut, count: int) -> Pairs:
    """About twice ``count`` of them, for each inner piece of a Dirichlet cut."""
    if isinstance(cut, Multisection | UniformCuts):
        law = cut.law if isinstance(cut, Multisection) else Uniform()
        return _independent(law, cut.cut_count, round(2 * math.sqrt(count)))
    assert isinstance(cut, Dirichlet)
    return Pairs(*map(np.hstack, zip(*_in_turn(cut, round(math.sqrt(2 * count))), strict=True)))
