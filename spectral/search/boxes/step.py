"""What each piece of a cut does to an axis: the root's position, the number of roots, or the length.

An axis is gathered anew at every step, where the mass has gone.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spectral.arithmetic.bands import SHORT, bands, in_bands
from spectral.search.boxes.axis import NEAR, TIE, TINY, UNIT, Boxes, Gathered, Line, Room, gather, share_above
from spectral.search.boxes.laws import AT_AN_END, FAR_TAIL, POSITIONS, both_distances, signed, signed_points
from spectral.search.boxes.pieces import Ends, Pieces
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
        going = masses > _least(room) * masses.max()
        live, pieces = np.flatnonzero(going).astype(SHORT), kept.shape[1]
        exact = np.flatnonzero(live[: np.count_nonzero(going[: atoms[0]])] % pieces < atoms[1])

        def box_and_piece(some: Any) -> tuple[Indices, Indices]:
            places = live[some].astype(int)
            i = places // pieces
            return i, places - i * pieces

        boxes = Boxes(*in_bands(lambda band: images(*box_and_piece(band))[:2], len(live)))
        new = gather(boxes, masses[going], room, line, exact, lambda j: exactly(*box_and_piece(j)))
        if line.circle:  # A step magnifies the rounding of a position.
            new.boxes.centres[: len(new.boxes.points)] = signed_points(new.boxes.points)
        for band in bands(len(new.old)):
            new.old[band] = live[new.old[band]]
            new.shares[band] *= kept.ravel()[new.old[band]]
        return new

    return Moved(kept, onto)


def _gaps_to(ends: Ends, k: Any, u: Array, rest: Array) -> Array:
    """How far the ends ``k`` lie to the right of these positions. Next to 1 it keeps its digits too."""
    return np.where((ends.u < ends.rest)[k], ends.u[k] - u, rest - ends.rest[k])


def _left_of(ends: Ends, roots: Boxes, sharp: Any) -> Array:
    """By root and end: the chance of lying left of it. A root on a cut goes left, unless the cut is 0."""
    gaps = _gaps_to(ends, ..., *both_distances(roots.centres[:, None]))
    halves = np.maximum(roots.halves[:, None], ends.halves * sharp)
    chances, fixed = share_above(gaps, halves), len(ends.points)
    near = np.abs(gaps[:, :fixed]) + halves[:, :fixed] <= NEAR * np.minimum(ends.u, ends.rest)[:fixed]
    chances[:, :fixed][near] = 1
    i, k = np.nonzero(near[: len(roots.points)])
    chances[i, k] = roots.points[i] <= ends.points[k] + TIE
    chances[:, ends.u <= AT_AN_END], chances[:, ends.rest <= AT_AN_END] = 0, 1
    return chances


def positions(roots: Boxes, sharp: Any, pieces: Pieces) -> tuple[Array, Callable[[Indices, Indices], Boxes]]:
    """r ↦ (r - start)/width: the share of each box that each piece keeps, and a way to get its image.

    A box of the cut acts as its centre, which keeps a uniform root uniform. Only a root that is ``sharp``
    sees it as an interval, and would otherwise come out as a comb. Where two boxes meet, the wider one is
    split at the other's centre.
    """
    ends, distances = (pieces.starts, pieces.stops), both_distances(roots.centres)

    def keeps(band: slice) -> list[Array]:
        missed, reached = (_left_of(end, Boxes(*(x[band] for x in roots)), sharp[band]) for end in ends)
        return [(reached - missed).clip(min=0)]

    (kept,) = in_bands(keeps, *sharp.shape)

    def images(i: Indices, k: Indices) -> Boxes:
        places, (u, rest) = i * kept.shape[1] + k, (x[i] for x in distances)
        own, share, seen = roots.halves[i], kept.ravel()[places], sharp.ravel()[places]
        at_start, at_stop = (end.halves[k] * seen for end in ends)
        before, after = (_gaps_to(end, k, u, rest) for end in ends)
        split = own >= at_start + at_stop
        half = np.where(split, own * share, own)
        left, right = (
            (gap - np.maximum(own, blur)).clip(min=0) + np.where(blur > own, blur * share, half)
            for gap, blur in ((-before, at_start), (after, at_stop))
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
    falls = pieces.falls

    def images(i: Indices, k: Indices) -> Boxes:
        gaps, halves = rooms.centres[i] - falls.centres[k], np.hypot(rooms.halves[i], falls.halves[k])
        half = halves * kept.ravel()[i * kept.shape[1] + k]
        return Boxes((gaps - halves).clip(min=0) + half, half)

    def exactly(i: Indices, k: Indices) -> Any:
        return rooms.points[i] * (pieces.stops.points[k] - pieces.starts.points[k]) // UNIT

    def keeps(band: slice) -> list[Array]:
        gaps = rooms.centres[band, None] - falls.centres
        halves, fixed = np.hypot(rooms.halves[band, None], falls.halves), pieces.fixed
        shares, near = share_above(gaps, halves), np.abs(gaps[:, :fixed]) + halves[:, :fixed] <= NEAR
        shares[:, :fixed][near] = 1
        i, k = np.nonzero(near[: len(rooms.points[band])])
        shares[i, k] = exactly(i + band.start, k) >= UNIT - TIE
        return [shares]

    (kept,) = in_bands(keeps, len(rooms.centres), len(falls.centres))
    return _moved(kept, (len(rooms.points), pieces.fixed), _LENGTHS, images, exactly)
