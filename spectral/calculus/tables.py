"""Formulas in floats.

They are evaluated on balls first, so no cancellation or overflow reaches the result.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from flint import arb, fmpq

from spectral.arithmetic import balls
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.calculus.adaptive import pointwise, tabulate
from spectral.calculus.mesh import Resolution, Segment, segments_for
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.calculus.quadrature import survey
from spectral.calculus.roughness import Roughness
from spectral.errors import SpectralError
from spectral.symbols import Array, u

_CANCELLATION = 1e-6
"""A value this near to the shift keeps only absolute accuracy."""
_STILL_GROWING = 1.01
"""Between the two depths a logarithm doubles, and log log grows by 7%."""
_ATTEMPTS = 9
"""Each halves every panel, so the last has 256 times the nodes of the first."""
_MASS_ERROR = 1e-9
"""Well above the tolerances, so a larger error in the mass means a missed peak."""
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
            special = {} if piece.poly is not None else {ends[i]: 1, ends[i + 1]: -1}
            result[which == i] = [
                _value_at_end(piece, special[t]) if t in special else f(arb(t))
                for t in x[which == i].tolist()
            ]
        return list(result / max(abs(y.mid()) for y in result) if scaled else result)

    return np.array(balls.as_floats(enclosures, floor=float(scaled)))


def table(
    pieces: Sequence[Piece],
    roughness: Roughness,
    resolution: Resolution,
    mass: float | None,
    shift: float = 0,
) -> Panels:
    """Tabulate a function minus ``shift``. Its known ``mass`` guards against a peak that the nodes miss."""
    breaks = [fraction(piece.low) for piece in pieces[1:]]
    features = [fraction(x) for piece in pieces if piece.poly is None for x in survey(piece).features]
    exact = {fraction(end): end for piece in pieces for end in (piece.low, piece.high)}

    @cache
    def function(i: int, origin: fmpq) -> Callable[[arb], arb]:
        return pieces[i].function(exact.get(origin, rational(origin)))

    def sample(segment: Segment, left: Array, right: Array) -> Array:
        first = sum(b <= segment.low for b in breaks)
        own = [real(b) for b in breaks if segment.low < b < segment.high]
        which = first + np.searchsorted(own, np.exp(segment.log_position(left, right)[0]))

        def enclosures() -> list[arb]:
            length, powers = arb(segment.high - segment.low), [arb(p) for p in segment.powers]
            found = []
            for i, a, b in zip(which.tolist(), left.tolist(), right.tolist(), strict=True):
                origin, offset = (segment.low, arb(a).exp()) if a < b else (segment.high, -arb(b).exp())
                value = function(i, origin)(length * offset) - shift
                found.append(value * (-powers[0] * a - powers[1] * b).exp())
            return found

        found = np.array(balls.as_floats(enclosures, floor=shift * _CANCELLATION))
        if not np.isfinite(found).all():
            raise SpectralError("the density is too large for floats somewhere inside (0, 1)")
        return found

    segments = [
        s.with_edges_at(breaks[: resolution.segments] + features) for s in segments_for(roughness, resolution)
    ]
    for _ in range(_ATTEMPTS):
        result = tabulate(segments, pointwise(sample, resolution.order), resolution)
        if mass is None or abs(result.mass + shift - mass) < _MASS_ERROR:
            return result
        segments = [
            replace(s, edges=tuple(sorted([*s.edges, *((a + b) / 2 for a, b in pairwise(s.edges))])))
            for s in segments
        ]
        if sum(s.panels for s in segments) > resolution.panels:
            break
    raise SpectralError("the density is too narrow, too singular or too oscillatory for the numeric solver")
