"""Where one step takes atoms and rough points, and how much smoother it makes them."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from flint import fmpq

from spectral.calculus.roughness import LEFT_END, RIGHT_END, SMOOTH, Rough, Roughness, inside, mark, mirrored
from spectral.laws.tables.layout import Layout, OpenPiece

_DECIMALS = 14
"""Sums of exponents are rounded, so that equal ones compare equal."""
_MANY = 24
"""Each rough point costs a segment, so beyond this many sides the mild ones are let go."""
_MILD = 3.5
"""Roughness of a higher order leaves three continuous derivatives, which refinement can handle."""


def move_atoms(
    atoms: Mapping[Any, Any], pieces: Sequence[tuple[Any, Any, Any]], key: Callable[[Any], fmpq] = fmpq
) -> dict[Any, Any]:
    """Atoms through fixed pieces (start, width, weight).

    A root equal to a cut goes left, unless it is at 0.
    """
    line = sorted(((key(x), x, mass) for x, mass in atoms.items()), key=lambda atom: atom[0])
    places = [atom[0] for atom in line]
    moved: dict[Any, Any] = defaultdict(int)
    for start, width, weight in pieces if line else ():
        first = 0 if start == 0 else bisect_right(places, key(start))
        for _, x, mass in line[first : bisect_right(places, key(start + width))]:
            moved[(x - start) / width] += mass * weight
    return dict(moved)


def _through_first_piece(points: Roughness, width: Roughness) -> Roughness:
    """A rough point p and a rough width b give a rough point p/b, whose order is one more than their sum."""
    found: Roughness = {}
    for (p, _), root in points.items():
        for (b, _), cut in width.items():
            if p <= b and (order := root.order + cut.order + 1) < SMOOTH:
                branch = min(root.branch + cut.order, root.order + cut.branch) + 1
                for side in (-1, 1):
                    mark(
                        found,
                        p / b,
                        side,
                        Rough(round(order, _DECIMALS), round(branch, _DECIMALS)),
                    )
    return found


def _through_open_piece(points: Roughness, piece: OpenPiece) -> Roughness:
    """As a first piece, seen from its fixed end."""
    turn = -1 if piece.mirror else 1
    seen = {(piece.seen(x), turn * side): rough for (x, side), rough in points.items()}
    images = _through_first_piece({key: rough for key, rough in seen.items() if key[0] > 0}, piece.roughness)
    if LEFT_END in seen:  # The piece starts on a rough point.
        images[LEFT_END] = seen[LEFT_END]
    return mirrored(images) if piece.mirror else images


def propagate(layout: Layout, roughness: Roughness, atoms: Iterable[fmpq] = ()) -> Roughness:
    """The roughness of the density after one step. It may overstate, since terms can cancel."""
    found = {end: roughness[end] for end in (LEFT_END, RIGHT_END) if end in roughness}
    points = inside(roughness)
    for start, width, _ in layout.fixed:
        for (position, side), rough in points.items():
            if 0 <= (image := (position - start) / width) <= 1:
                mark(found, image, side, rough)
    points |= {(position, 0): Rough(-1) for position in atoms if 0 < position < 1}
    for piece in layout.open:
        for (position, side), rough in _through_open_piece(points, piece).items():
            mark(found, position, side, rough)
    return found


def worst(roughness: Roughness, count: int) -> Roughness:
    """The ends, and the ``count`` roughest of the other points. Among many points, mild ones are let go."""
    points = inside(roughness)
    ranked = sorted(points, key=points.__getitem__)
    dropped = {
        key
        for i, key in enumerate(ranked)
        if i >= count or (len(ranked) > _MANY and points[key].order > _MILD)
    }
    return {key: rough for key, rough in roughness.items() if key not in dropped}
