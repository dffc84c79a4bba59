"""What each piece of a cut does to an axis: the root's position, the number of roots, or the length.

An axis is gathered anew at every step, where the mass has gone.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spectral.boxes.axis import NEAR, TIE, TINY, UNIT, Boxes, Gathered, Line, Room, gather, share_above
from spectral.boxes.laws import AT_AN_END, FAR_TAIL, POSITIONS, both_distances, signed, signed_points
from spectral.boxes.pieces import Ends, Pieces
from spectral.symbols import Array, Indices

_LIGHT = 1e-24
"""A box with less than this share of the heaviest one's mass is dropped."""
_SHARP = 2
"""A root's box is sharp if, at its density, one box of the cut would hold over half of all the mass."""
_LENGTHS = Line(lambda x: x)


class Moved(NamedTuple):
    """An axis under each piece. ``kept`` is the share of each box that goes on, by box and piece."""

    kept: Array
    onto: Callable[[Array, Room], Gathered]
    """Gathers the masses that go on. The old boxes are numbered as in ``kept.flat``."""


def _least(room: Room) -> float:
    return FAR_TAIL * _LIGHT if room.far else _LIGHT


def _moved(
    kept: Array,
    atoms: tuple[int, int],
    line: Line,
    images: Callable[[Indices, Indices], Boxes],
    exactly: Callable[[Indices, Indices], Any],
) -> Moved:
    """Both functions take boxes and pieces. The second is asked only within the first ``atoms`` of each."""

    def onto(masses: Array, room: Room) -> Gathered:
        i, k = np.nonzero(masses > _least(room) * masses.max())
        (exact,) = np.nonzero((i < atoms[0]) & (k < atoms[1]))
        new = gather(images(i, k), masses[i, k], room, line, exact, lambda j: exactly(i[j], k[j]))
        if line.circle:  # A step magnifies the rounding of a position.
            new.boxes.centres[: len(new.boxes.points)] = signed_points(new.boxes.points)
        return new._replace(old=(i * kept.shape[1] + k)[new.old], shares=new.shares * kept[i, k][new.old])

    return Moved(kept, onto)


def _gaps_to(ends: Ends, centres: Array) -> Array:
    """By position and end: how far the end lies to the right. Next to 1 it keeps its digits too."""
    u, rest = (x[:, None] for x in both_distances(centres))
    return np.where(ends.u < ends.rest, ends.u - u, rest - ends.rest)


def _left_of(ends: Ends, roots: Boxes, sharp: Any) -> tuple[Array, Array, Array]:
    """By root and end: the gap to the end, the wider half of the two, and the chance of lying left of it.

    A root on a cut goes left, unless the cut is 0.
    """
    gaps = _gaps_to(ends, roots.centres)
    halves = np.maximum(roots.halves[:, None], ends.halves * sharp)
    chances, fixed = share_above(gaps, halves), len(ends.points)
    near = (np.abs(gaps) + halves <= NEAR * np.minimum(ends.u, ends.rest))[:, :fixed]
    chances[:, :fixed][near] = 1
    i, k = np.nonzero(near[: len(roots.points)])
    chances[i, k] = roots.points[i] <= ends.points[k] + TIE
    chances[:, ends.u <= AT_AN_END], chances[:, ends.rest <= AT_AN_END] = 0, 1
    return gaps, halves, chances


def positions(roots: Boxes, sharp: Any, pieces: Pieces) -> tuple[Array, Callable[[Indices, Indices], Boxes]]:
    """r ↦ (r - start)/width: the share of each box that each piece keeps, and a way to get its image.

    A box of the cut acts as its centre, which keeps a uniform root uniform. Only a root that is ``sharp``
    sees it as an interval, and would otherwise come out as a comb. Where two boxes meet, the wider one is
    split at the other's centre.
    """
    blurs = pieces.starts.halves, pieces.stops.halves
    before, first, missed = _left_of(pieces.starts, roots, sharp)
    after, last, reached = _left_of(pieces.stops, roots, sharp)
    kept = (reached - missed).clip(min=0)

    def images(i: Indices, k: Indices) -> Boxes:
        own, share, (at_start, at_stop) = roots.halves[i], kept[i, k], (x[k] * sharp[i, k] for x in blurs)
        split = own >= at_start + at_stop
        half = np.where(split, own * share, own)
        left, right = (
            (gap - wide).clip(min=0) + np.where(wide > own, wide * share, half)
            for gap, wide in ((-before[i, k], first[i, k]), (after[i, k], last[i, k]))
        )
        width = (left + right).clip(min=TINY)
        left, right = left / width, right / width
        blur = (at_start * right + at_stop * left) * np.where(split, 1, share)
        centres = signed(left, right)
        return Boxes(centres, np.minimum(np.hypot(half, blur) / width, np.abs(centres)))

    return kept, images


def move_position(roots: Boxes, masses: Array, pieces: Pieces) -> Moved:
    blurs = pieces.starts.halves + pieces.stops.halves
    sharp = roots.halves[:, None] < np.outer(_SHARP * masses / masses.sum(), blurs)
    kept, images = positions(roots, sharp, pieces)

    def exactly(i: Indices, k: Indices) -> Any:
        start, stop, x = pieces.starts.points[k], pieces.stops.points[k], roots.points[i]
        return np.where(
            stop - x <= TIE, np.array(UNIT, object), (x - start) * UNIT // (stop - start).clip(min=1)
        )

    return _moved(kept, (len(roots.points), pieces.fixed), POSITIONS, images, exactly)


def move_number(numbers: Boxes, masses: Array, pieces: Pieces) -> Moved:
    """For several roots the axis is their number m. A piece keeps an odd j of them, by the binomial law."""
    from scipy.special import gammaln, xlog1py, xlogy

    m, widths = numbers.centres[:, None, None], pieces.widths.clip(max=1)[:, None]
    j = np.arange(1, m.max() + 1, 2)
    lost = (m - j).clip(min=0)
    ways = gammaln(m + 1) - gammaln(j + 1) - gammaln(lost + 1)
    chances = np.exp(ways + xlogy(j, widths) + xlog1py(lost, -widths)) * (j <= m)
    kept = chances.sum(axis=2)

    def onto(going: Array, room: Room) -> Gathered:
        each = (going / kept.clip(min=TINY))[..., None] * chances
        old, left = np.nonzero(each.reshape(-1, len(j)) > _least(room) * each.max())
        present, new = np.unique(left, return_inverse=True)
        return Gathered(Boxes(j[present], 0 * j[present]), old, new, chances.reshape(-1, len(j))[old, left])

    return Moved(kept, onto)


def move_length(rooms: Boxes, pieces: Pieces) -> Moved:
    """The axis is log(L/tol), and a run ends below 0. Its points are values of L/tol."""
    gaps = rooms.centres[:, None] - pieces.falls.centres
    halves = np.hypot(rooms.halves[:, None], pieces.falls.halves)
    kept, near = share_above(gaps, halves), (np.abs(gaps) + halves <= NEAR)[:, : pieces.fixed]

    def images(i: Indices, k: Indices) -> Boxes:
        half = halves[i, k] * kept[i, k]
        return Boxes((gaps[i, k] - halves[i, k]).clip(min=0) + half, half)

    def exactly(i: Indices, k: Indices) -> Any:
        return rooms.points[i] * (pieces.stops.points[k] - pieces.starts.points[k]) // UNIT

    kept[:, : pieces.fixed][near] = 1
    i, k = np.nonzero(near[: len(rooms.points)])
    kept[i, k] = exactly(i, k) >= UNIT - TIE
    return _moved(kept, (len(rooms.points), pieces.fixed), _LENGTHS, images, exactly)
