"""A law on [0, 1] as many thin boxes. It needs only the CDF, so a singular law is like any other.

A position u is held as u up to 1/2 and as u - 1 above it, so that it keeps its digits at both ends.
"""

from typing import Any

import numpy as np

from spectral.arithmetic.numbers import fraction, real
from spectral.calculus.mesh import FINE
from spectral.laws.cdf import SMALL_CHANCE, tabulated_cdf
from spectral.laws.law import Law
from spectral.search.boxes.axis import UNIT, Boxes, Gathered, Line, Room, gather, to_units
from spectral.shared.cache import memo
from spectral.symbols import Array

SLICES = 2**14
"""No slice of a law has more than one over this of its mass, or of [0, 1], unless floats cannot halve it."""
AT_AN_END = 1e-290
"""Stands for no distance from 0 or 1, so that the two have different signs."""
FAR_TAIL = 1e-120
"""With ``far``, tails are followed down to this. One step can then make a chance of 1e-100."""
_NEAR_TAIL = 1e-12
"""Otherwise they end at this, a little above a table's rounding."""
_TAIL_SHARE = 1 / 64
"""No slice has more than this share of the tail that it lies in."""
SLICING, TAIL_SLICING = 2e-6, _TAIL_SHARE**2 / 8
"""What a slice changes by being even: in standard deviations of a result, and as a share of a tail."""
_MOST_SLICES = 8 * SLICES
"""The steepest tails take about half as many."""
_THINNEST = 1e-15
"""Relative to its distance from the end: a few floats."""
_OCTAVES = 960
"""From 1/2 down to about ``AT_AN_END``."""
_WINDOWS, _PROBES, _STANDS_OUT = 128, 15, 1.5
"""A lump is where the density exceeds this multiple of its median at the probes of its window."""
_HEAVY = 0.7
"""Lumps with more of the mass draw the cells to themselves."""
_DEPTH_SCALE = 4
"""Up to e^-4 from an end, cells are even in log u. Nearer to it they are even in log log u."""


def both_distances(centres: Array) -> tuple[Array, Array]:
    """u and 1 - u."""
    return np.where(centres > 0, centres, 1 + centres), np.where(centres > 0, 1 - centres, -centres)


def signed(u: Array, rest: Array) -> Array:
    """The centre for a position u and its rest 1 - u."""
    return np.where(u <= rest, u.clip(min=AT_AN_END), -rest.clip(min=AT_AN_END))


def signed_points(points: Any) -> Array:
    return signed((points / UNIT).astype(float), ((UNIT - points) / UNIT).astype(float))


POSITIONS = Line(lambda x: np.arcsinh(np.log(np.abs(x)) / _DEPTH_SCALE) * np.sign(x), circle=True)


def _tail(law: Law, side: int, x: Array, rest: Array, far: bool) -> Array:
    """The mass without atoms that is within x of one end. With ``far``, a small one keeps its digits."""
    parts = law.parts if side > 0 else law.parts.mirrored()
    tail = parts.cdf_without_density(x, atoms=False)
    if parts.pieces:
        table = law.profile(FINE).table if side > 0 else law.profile(FINE).table.mirrored
        tail += tabulated_cdf(parts, table, x) if far else table.primitive(x, (np.log(x), np.log(rest)))
    return tail


def _half(law: Law, side: int, far: bool) -> tuple[Array, Array, Array]:
    """Centres, halves and masses on the side of one end. Slices are halved until each is light."""

    def tails(x: Array) -> tuple[Array, Array]:
        return _tail(law, side, x, 1 - x, far), _tail(law, -side, 1 - x, x, far)

    x = np.unique([*0.5 ** np.arange(1, _OCTAVES), *np.arange(1, SLICES // 2) / SLICES])
    (near, beyond), least = tails(x), FAR_TAIL if far else _NEAR_TAIL
    while True:
        # Masses come from the smaller tail, but next to the end 1 - x is too coarse for the other one.
        upper = (beyond[:-1] < np.minimum(near[:-1], SMALL_CHANCE)) & (x[:-1] > 1 / SLICES)
        masses = np.where(upper, -np.diff(beyond), np.diff(near))
        allowed = (_TAIL_SHARE * np.where(upper, beyond[:-1], near[1:])).clip(least, 1 / SLICES)
        (heavy,) = np.nonzero((masses > allowed) & (np.diff(x) > _THINNEST * x[1:]))
        if not len(heavy) or len(x) > _MOST_SLICES:
            break
        middles = (x[heavy] + x[heavy + 1]) / 2
        more = middles, *tails(middles)
        x, near, beyond = (np.insert(a, heavy + 1, b) for a, b in zip((x, near, beyond), more, strict=True))
    x, masses = np.append(0, x), np.append(near[0], masses)
    seen = masses > least / SLICES
    return side * (x[:-1] + x[1:])[seen] / 2, np.diff(x)[seen] / 2, masses[seen]


@memo
def slices(law: Law, far: bool = False) -> tuple[Boxes, Array]:
    """The atoms and then the slices, with their masses."""
    parts = law.parts
    points = np.array([to_units(fraction(x)) for x in parts.atoms], object)
    columns = [(signed_points(points), np.zeros(len(points)), np.array([*map(real, parts.atoms.values())]))]
    if parts.pieces or parts.singular:
        columns += [_half(law, side, far) for side in (1, -1)]
    centres, halves, masses = map(np.concatenate, zip(*columns, strict=True))
    return Boxes(centres, halves, points), masses / masses.sum()


def unsliced(law: Law) -> Array:
    """The masses of the slices away from the ends that floats could not halve: nearly atoms."""
    thin, masses = slices(law)
    stuck = (thin.halves > 0) & (thin.halves < _THINNEST * np.abs(thin.centres))
    return masses[stuck]


@memo
def lumps_apart(law: Law, far: bool) -> list[Array]:
    """The masses of the slices in two parts, if light lumps stand out from a background. Otherwise none.

    A cell would merge such a lump with the background at every resolution, though narrow cuts keep it apart.
    """
    thin, masses = slices(law, far)
    if len(masses) == (atoms := len(thin.points)):
        return []
    order = atoms + np.argsort(thin.centres[atoms:])
    centres, halves = thin.centres[order], thin.halves[order]
    probes = (np.arange(_WINDOWS * _PROBES) + 0.5) / (_WINDOWS * _PROBES) - 0.5
    at = (np.searchsorted(centres - halves, probes) - 1).clip(min=0)
    densities = (masses[order] / (2 * halves))[at] * (np.abs(probes - centres[at]) <= 2 * halves[at])
    usual = np.median(densities.reshape(_WINDOWS, _PROBES), axis=1)
    window = ((centres + 0.5) * _WINDOWS).astype(int).clip(max=_WINDOWS - 1)
    background = np.zeros(len(masses))
    even = usual[window] * 2 * halves
    background[order] = np.where(masses[order] > _STANDS_OUT * even, even, masses[order])
    # Next to an end the cells are even in the logarithm, and a density need not be bounded.
    at_an_end = (thin.halves > 0) & (np.abs(thin.centres) < 1 / _WINDOWS)
    background[at_an_end] = masses[at_an_end]
    lumps = masses - background
    return [background, lumps] if SLICING < lumps.sum() < _HEAVY else []


def part_of(thin: Boxes, masses: Array) -> tuple[Boxes, Array]:
    """Without the boxes that have no mass."""
    kept = masses > 0
    return Boxes(thin.centres[kept], thin.halves[kept], thin.points[kept[: len(thin.points)]]), masses[kept]


def gathered(boxes: Boxes, masses: Array, room: Room) -> Gathered:
    """Fewer boxes for these positions."""
    return gather(boxes, masses, room, POSITIONS, np.arange(len(boxes.points)), lambda i: boxes.points[i])
