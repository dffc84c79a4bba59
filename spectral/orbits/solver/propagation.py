"""Where one step takes atoms, rough points and spots, and how much smoother it makes them."""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, product, starmap
from typing import Any

from flint import fmpq

from spectral.arithmetic.numbers import POSITION_BITS, by_position, dyadic, real
from spectral.calculus.roughness import (
    LEFT_END,
    NARROW,
    REACH,
    RIGHT_END,
    SMOOTH,
    Rough,
    Roughness,
    Spot,
    distinct,
    inside,
    mark,
    mirrored,
)
from spectral.cuts.layout import Inner, Layout, OpenPiece

_DECIMALS = 14
"""Sums of exponents are rounded, so that equal ones compare equal."""
_SAME = fmpq(1, 2 ** (POSITION_BITS - 100))
"""Relative. Irrational points that meet are this near as fractions, or nearer."""
_MANY = 24
"""Each rough point costs a segment, so beyond this many sides the mild ones are let go."""
_MILD = 3.5
"""Roughness of a higher order leaves three continuous derivatives, which refinement can handle."""
_MILD_IN_A_CROWD = 2.5
"""A step on a crowded mesh takes seconds, and above this order refinement still gives about ten digits."""
_MOST_SIDES, _MOST_PAIRS = 5000, 50_000
"""Of a law's own breaks that are followed, and of a rough side of the root with one of the cut."""
_DEEP, _NEAR_THE_END = 1e-8, 1e-3
"""Between these, any cut makes a peak that ends before the first node. Below, the mesh is stretched."""
_HIDDEN = 2e-4
"""Any spot but a peak shows from afar, unless it fits between the edge of a panel and its first node."""
_MOST_SPOTS, _MOST_FIXED_SPOTS = 24, 128
"""Each costs two segments, and a step costs their square unless all pieces are fixed.

The mass of any others is lost, which the step's witness reports.
"""


def move_atoms(
    atoms: Mapping[Any, Any], pieces: Sequence[tuple[Any, Any, Any]], key: Callable[[Any], Any] = fmpq
) -> dict[Any, Any]:
    """x ↦ (x - start)/width for pieces (start, width, weight). A root on a cut goes left, unless it is 0."""
    if not atoms:
        return {}
    line = sorted(((key(x), x, mass) for x, mass in atoms.items()), key=lambda atom: atom[0])
    places = [atom[0] for atom in line]
    moved = []
    for start, width, weight in pieces:
        first = 0 if start == 0 else bisect_right(places, key(start))
        for _, x, mass in line[first : bisect_right(places, key(start + width))]:
            moved.append(((x - start) / width, mass * weight))
    return by_position(moved)


def _through_open_piece(points: Roughness, piece: OpenPiece) -> Roughness:
    """Seen from the piece's fixed end, a rough point p and a rough width b give a rough point p/b.

    The step is a convolution in log u, so the new order is one more than the sum of their orders.
    """
    turn = -1 if piece.mirror else 1
    seen = {(piece.seen(x), turn * side): rough for (x, side), rough in points.items()}
    images: Roughness = {}
    for ((p, _), root), ((b, _), cut) in product(seen.items(), piece.roughness.items()):
        order = root.order + cut.order + 1
        image = fmpq(1) if abs(p - b) < _SAME * b else p / b if b else fmpq(0)
        if order < SMOOTH and 0 < image <= 1:
            branch = min(root.branch + cut.order, root.order + cut.branch) + 1
            for side in (-1, 1):
                mark(images, image, side, Rough(round(order, _DECIMALS), round(branch, _DECIMALS)))
    if LEFT_END in seen:  # The piece starts on a rough point.
        images[LEFT_END] = seen[LEFT_END]
    return mirrored(images) if piece.mirror else images


def propagate(layout: Layout, roughness: Roughness, atoms: Iterable[fmpq] = ()) -> Roughness:
    """The roughness of the density after one step. It may overstate, since terms can cancel."""
    images = {end: roughness[end] for end in (LEFT_END, RIGHT_END) if end in roughness}
    points = inside(roughness)
    for (start, width, _), ((position, side), rough) in product(layout.fixed, points.items()):
        if 0 <= (image := (position - start) / width) <= 1:
            mark(images, image, side, rough)
    points |= {(position, 0): Rough(-1) for position in atoms if 0 < position < 1}
    for piece in layout.open:
        for (position, side), rough in _through_open_piece(points, piece).items():
            mark(images, position, side, rough)
    return images


def _worst(roughness: Roughness, count: int, mildest: float = math.inf) -> Roughness:
    """The ends, and the ``count`` roughest of the other points, down to some order."""
    ranked = sorted(inside(roughness).items(), key=lambda item: item[1])
    ends = {end: roughness[end] for end in (LEFT_END, RIGHT_END) if end in roughness}
    return ends | {key: rough for key, rough in ranked[:count] if rough.order <= mildest}


def followed(layout: Layout, roughness: Roughness, atoms: Iterable[fmpq], points: int) -> Roughness:
    """As ``propagate``, for the rough points that are worth a place in the mesh.

    Those are the worst ``points`` of them, or as many as the root or the cut has, as a histogram may.
    """
    of_root, of_cut = len(inside(roughness)), sum(len(inside(piece.roughness)) for piece in layout.open)
    if of_root * of_cut > _MOST_PAIRS:
        roughness = _worst(roughness, _MANY, mildest=-math.ulp(0))  # Only spikes.
    images = propagate(layout, roughness, atoms)
    count = len(inside(images))
    mildest = math.inf if count <= _MANY else _MILD if count <= 2 * points else _MILD_IN_A_CROWD
    own = min(max(of_root, of_cut), _MOST_SIDES)
    return _worst(images, max(2 * points, own), mildest)


def _inside(spot: Spot) -> Iterator[Spot]:
    """The spot, if it is narrow and rough enough to matter and reaches into [0, 1]. It is moved inside."""
    if not (0 < spot.width < (NARROW if spot.order <= -1 else _HIDDEN) and spot.order <= _MILD):
        return
    below, above = spot.around(REACH)
    if above > 0 and below < 1:
        margin = dyadic(spot.width / 2)
        yield spot._replace(position=min(max(spot.position, margin), 1 - margin))


def _quotient(root: Spot, cut: Spot) -> Spot:
    """The image p/b of a root at p under a first piece of width b. The two blurs are independent."""
    b = real(cut.position)
    width = math.hypot(root.width, cut.width * real(root.position) / b) / b
    return Spot(root.position / cut.position, width, root.order + cut.order + 1)


def _between(root: Spot, low: Spot, high: Spot) -> Spot:
    """The image of a root under a piece whose two ends are peaks of the cuts."""
    image = root.rescaled(low.position, high.position - low.position)
    u, length = real(image.position), real(high.position - low.position)
    return image._replace(width=math.hypot(root.width, (1 - u) * low.width, u * high.width) / length)


def _as_spots(roughness: Roughness) -> list[Spot]:
    """The worst rough points, as spots without a width."""
    return sorted({Spot(x, 0, rough.order) for (x, _), rough in _worst(roughness, 2 * _MOST_SPOTS).items()})


def _spots_through_open(
    points: Sequence[Spot], piece: OpenPiece, own: Sequence[Spot], bulk: Sequence[Spot]
) -> list[Spot]:
    """``own`` are the spots of the piece's width, and ``bulk`` is its whole law."""
    seen = [(x.mirrored() if piece.mirror else x).rescaled(piece.start, 1 - piece.start) for x in points]
    cuts = [cut for cut in (*own, *_as_spots(piece.roughness)) if cut.position > 0]
    near_the_end = [x for x in seen if x.order <= -1 and _DEEP < real(x.position) < _NEAR_THE_END]
    pairs = (*product(seen, cuts), *product(near_the_end, bulk))
    return [spot.mirrored() if piece.mirror else spot for spot in starmap(_quotient, pairs)]


def _spots_through_inner(points: Sequence[Spot], inner: Inner) -> list[Spot]:
    """A kink where the root was, and an image between each two peaks of the cuts."""
    pairs = [(a, b) for a, b in combinations(sorted(inner.peaks), 2) if a.position < b.position]
    kinks = [root._replace(order=root.order + 2) for root in points]
    return kinks + [_between(root, low, high) for low, high in pairs for root in points]


def moved_spots(
    layout: Layout, spots: Sequence[Spot], roughness: Roughness, atoms: Collection[fmpq]
) -> tuple[Spot, ...]:
    """The spots after one step: where a spot of the root or the cut meets a rough point or another spot."""
    if not (spots or any(layout.spots) or (atoms and layout.open)):
        return ()
    images = [spot.rescaled(start, width) for spot in spots for start, width, _ in layout.fixed]
    points = [*spots, *_as_spots(inside(roughness)), *(Spot(x, 0) for x in atoms)]
    for piece, own, bulk in zip(layout.open, layout.spots, layout.bulks, strict=True):
        images += _spots_through_open(points, piece, own, bulk)
    if layout.inner:
        images += _spots_through_inner(points, layout.inner)
    most = _MOST_SPOTS if layout.open else _MOST_FIXED_SPOTS
    return distinct((spot for image in images for spot in _inside(image)), most)
