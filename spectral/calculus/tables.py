"""Formulas in floats.

They are evaluated on balls first, so no cancellation or overflow reaches the result.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from spectral.arithmetic import balls
from spectral.arithmetic.approximation import ROUNDING
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.arithmetic.witness import TABLE_CDF, TABLE_MASS, TABLE_MEAN
from spectral.calculus import peaks
from spectral.calculus.adaptive import Sampler, pointwise, tabulate
from spectral.calculus.mesh import FINE, Resolution, Segment, deeply_stretched, segments_for
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import Roughness, distinct, mirrored
from spectral.errors import SpectralError
from spectral.symbols import Array, u

_CANCELLATION = 1e-6
"""A value this near to the shift keeps only absolute accuracy."""
_STILL_GROWING = 1.01
"""Between the two depths a logarithm doubles, and log log grows by 7%."""
_MASS_ERROR = 1e-9
"""Well above the tolerances, so a larger error in the mass means a missed peak."""
_NOISY_MASS = 1e5
"""In units of the noise. A density that is a difference quotient is that far off next to its jumps."""
_EDGE_ROUNDING = 1e-14
"""Relative. An edge's position is the exponential of a rounded logarithm."""
_TAIL_GROWTH, _TAIL_TOLERANCE = 1e3, 1e-12
"""A panel rounds relative to its own mass, so it may hold only this many times the mass before it."""
_LEAST_FLOAT = 1e-305
"""Floats lose their digits below this."""
_TAIL_PANELS = 600
"""A rise from ``_LEAST_FLOAT`` needs a hundred, and splitting in halves may make several times as many."""
_END_DEPTHS = (20_000, 40_000)
"""In bits. The formula is read this near to an end, far beyond any float."""


def _value_at_end(piece: Piece, side: int) -> arb:
    """The limit at an end, where the formula itself may be 0/0 or infinite."""
    f = piece.function(piece.end(side))
    near, nearer = (f(arb((side, -depth))) for depth in _END_DEPTHS)
    return nearer.mid().sgn() * arb.pos_inf() if abs(nearer) > _STILL_GROWING * abs(near) else nearer


def values(pieces: Sequence[Piece], x: Array, *, scaled: bool = False) -> Array:
    """A function at points of [0, 1]; with ``scaled``, divided by its largest value there."""
    for symbol in (s for piece in pieces if piece.symbolic for s in piece.expr.free_symbols - {u}):
        balls.ball(symbol)  # It refuses, and names the symbol.
    ends = [real(piece.low) for piece in pieces] + [1.0]
    which = np.searchsorted(ends[1:-1], x)

    def enclosures() -> list[arb]:
        result = np.empty(len(x), dtype=object)
        for i in np.unique(which).tolist():
            piece, f = pieces[i], pieces[i].function()
            sides = {} if piece.poly is not None else {ends[i]: 1, ends[i + 1]: -1}
            result[which == i] = [
                _value_at_end(piece, sides[t]) if t in sides else f(arb(t)) for t in x[which == i].tolist()
            ]
        return list(result / max(abs(y.mid()) for y in result) if scaled else result)

    return np.array(balls.as_floats(enclosures, floor=1.0 if scaled else 0.0))


class Profile(NamedTuple):
    """A density on [0, 1] as a table, with the points where it is rough."""

    table: Panels
    roughness: Roughness

    def mirrored(self) -> "Profile":
        return Profile(self.table.mirrored, mirrored(self.roughness))


class Facts(NamedTuple):
    """What is known of a function without its table."""

    mass: float | None = None
    mean: float | None = None
    """The integral of u times the function."""
    cdf: Callable[[Array], Array] | None = None


def _sampler(pieces: Sequence[Piece], shift: float) -> Sampler:
    """The smooth factor (f - shift) / weight. Each point is measured from its segment's nearer end."""
    breaks = [fraction(piece.low) for piece in pieces[1:]]
    places = np.array([real(x) for x in breaks])
    exact = {fraction(end): end for piece in pieces for end in (piece.low, piece.high)}

    @cache
    def function(i: int, origin: fmpq) -> Callable[[arb], arb]:
        return pieces[i].function(exact[origin] if origin in exact else rational(origin))

    def sample(segment: Segment, left: Array, right: Array) -> Array:
        first, last = bisect_right(breaks, segment.low), bisect_left(breaks, segment.high)
        which = first + np.searchsorted(places[first:last], np.exp(segment.log_position(left, right)[0]))

        def enclosures() -> list[arb]:
            length, powers = arb(segment.high - segment.low), [arb(p) for p in segment.powers]
            factors = []
            for i, a, b in zip(which.tolist(), left.tolist(), right.tolist(), strict=True):
                origin, offset = (segment.low, arb(a).exp()) if a < b else (segment.high, -arb(b).exp())
                value = function(i, origin)(length * offset) - shift
                factors.append(value * (-powers[0] * a - powers[1] * b).exp())
            return factors

        samples = np.array(balls.as_floats(enclosures, floor=shift * _CANCELLATION))
        if not np.isfinite(samples).all():
            raise SpectralError("the density is too large for floats somewhere inside (0, 1)")
        return samples

    return pointwise(sample)


def _off_the_cdf(table: Panels, cdf: Callable[[Array], Array], shift: float) -> Array:
    """For each panel, whether its mass is not what the CDF gives it."""
    x = table.edge_positions
    # An edge is rounded to a float, and where the CDF is steep that moves it visibly.
    sides = x * (1 - _EDGE_ROUNDING), (x * (1 + _EDGE_ROUNDING)).clip(_LEAST_FLOAT, 1)
    below, above = np.split(cdf(np.concatenate(sides)), 2)
    doubt = np.abs(above - below) + _MASS_ERROR
    masses = np.diff(table.masses_before + shift * x)
    return np.asarray(TABLE_CDF.miss(masses, np.diff(below), doubt[:-1] + doubt[1:]) > 0)


def table(
    pieces: Sequence[Piece],
    roughness: Roughness,
    resolution: Resolution,
    known: Facts = Facts(),  # noqa: B008
    shift: float = 0,
) -> Panels:
    """Tabulate a function minus ``shift``, on a mesh that follows its peaks and agrees with what is known."""
    spots = distinct(peaks.spots(pieces))
    breaks = [fraction(piece.low) for piece in pieces[1:]]
    mesh = [s.with_edges_at(breaks) for s in segments_for(roughness, spots)]
    suspects = partial(_off_the_cdf, cdf=known.cdf, shift=shift) if known.cdf else None
    sample = _sampler(pieces, shift)
    room = resolution._replace(panels=resolution.panels + len(breaks)).with_room_for(spots)
    noise = max(piece.noise for piece in pieces)
    room, allowed = room._replace(tolerance=max(room.tolerance, noise)), max(_MASS_ERROR, _NOISY_MASS * noise)
    while True:
        result = tabulate(mesh, sample, room, suspects=suspects)
        misses = {}
        if known.mass is not None:
            misses[TABLE_MASS] = TABLE_MASS.miss(result.mass + shift, known.mass, ROUNDING)
        if known.mean is not None:
            mean = result.integral(lambda x: x) + shift / 2
            misses[TABLE_MEAN] = TABLE_MEAN.miss(mean, known.mean, ROUNDING)
        failed = [witness for witness, miss in misses.items() if not miss < allowed]
        if not failed:
            return replace(result, defect=max([result.defect, *map(float, misses.values())]), spots=spots)
        mesh = [s.divided(2) for s in mesh]
        if sum(s.panels for s in mesh) > room.panels:
            raise failed[0].refusal()


def _steep(table: Panels) -> Array:
    """The panels on which the primitive is not yet right relative to its own size."""
    before, after = table.masses_before[:-1], table.masses_before[1:]
    size = np.abs(table.coefficients)
    unresolved = size[:, -3:].max(axis=1) * (after - before) > _TAIL_TOLERANCE * size.sum(axis=1) * before
    visible = (after > _LEAST_FLOAT) & (np.diff(table.edge_positions) > 0)
    return np.asarray(visible & ((after > _TAIL_GROWTH * before) | unresolved))


def lower_tail(pieces: Sequence[Piece], plain: Panels) -> Panels:
    """A density's table whose primitive keeps its digits down to the smallest floats.

    ``plain`` is its usual table, where the primitive has only an absolute accuracy.
    """
    start = fraction(next(piece.low for piece in pieces if piece.formula != 0))
    first = next(s for s in plain.segments if s.high > start)
    marks = [*plain.edges(), *(fraction(piece.low) for piece in pieces)]
    mesh = [
        replace(deeply_stretched(s).with_edges_at(marks) if s is first else s, crowded=False)
        for s in plain.segments
    ]
    room = FINE._replace(panels=len(plain.coefficients) + _TAIL_PANELS, depth=0)
    return tabulate(mesh, _sampler(pieces, 0), room, suspects=_steep)
