"""The pieces between K independent cuts as densities in floats, for the numeric solver."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from flint import fmpq

from spectral.arithmetic.numbers import fraction, real
from spectral.calculus import tables
from spectral.calculus.adaptive import pointwise, tabulate
from spectral.calculus.mesh import Resolution, Segment
from spectral.calculus.roughness import Rough, inside, mark
from spectral.calculus.tables import Profile
from spectral.cuts.layout import INNER_PEAK, Inner, OpenPiece
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.symbols import Array

_MOST_BREAKS = 200
"""The rule for inner pieces has a cell for each, and a step then takes many minutes."""
_ABOVE_ZERO = 1e-300
"""The least factor whose logarithm is taken, since rounding can leave one at or below 0."""


class GapTables:
    """For a law with a density f, and perhaps a few atoms."""

    def __init__(self, law: Law, count: int, resolution: Resolution) -> None:
        parts = law.parts
        self.parts, self.count, self.resolution = parts, count, resolution
        self.atoms = {fraction(x): real(p) for x, p in parts.atoms.items()}
        roughness, ends = dict(parts.roughness), dict(parts.roughness)
        # The CDF jumps at an atom, so segments must end there.
        for position, side in product(self.atoms, (-1, 1)):
            mark(roughness, position, side, Rough(0))
            mark(ends, position, side, Rough(-1))
        self.f = Profile(tables.table(parts.pieces, ends, resolution, law.facts), roughness)

    def _from(self, start: fmpq, mirror: bool) -> OpenPiece:
        """The pieces from 0 or an atom to the next cut, when that cut comes from the density.

        One cut lies at the far end and no other falls inside. Unless the piece starts at 0, at least one
        falls on its start. With q the chance that a cut misses the inside and p the mass of the start, the
        density of the far end is K·f·(q^(K-1) - (q - p)^(K-1)).
        """
        f, roughness = self.f.mirrored() if mirror else self.f
        atoms = {1 - x if mirror else x: p for x, p in self.atoms.items()}
        span, others = 1 - start, self.count - 1
        own = [(i, s) for i, s in enumerate(f.segments) if s.low >= start]
        before = f.primitive_on(
            own[0][0], np.array([-np.inf]), np.zeros(1)
        )  # The density's mass below start.
        mesh = [s.seen_from(start) for _, s in own]
        moved = {s.low: pair for s, pair in zip(mesh, own, strict=True)}

        def sample(segment: Segment, *offsets: Array) -> Array:
            i, original = moved[segment.low]
            passed = sum(p for x, p in atoms.items() if start < x <= original.low)
            q = (1 - passed + before - f.primitive_on(i, *offsets)).clip(0, 1)
            chance = q**others - ((q - atoms[start]).clip(min=0) ** others if start else 0)
            return np.asarray(self.count * real(span) * f.smooth_factor(i, *offsets) * chance)

        table = tabulate(mesh, pointwise(sample), self.resolution)
        shifted = {
            ((x - start) / span, side): r for (x, side), r in roughness.items() if (x, side) > (start, 0)
        }
        spots = tuple(spot.rescaled(start, span) for spot in f.spots)
        return OpenPiece(replace(table, spots=spots), shifted, mirror, start)

    def open_pieces(self) -> tuple[OpenPiece, ...]:
        """From either end, and from each atom in both directions."""
        starts = [x for x in self.atoms if 0 < x < 1]
        return tuple(
            self._from(start, mirror)
            for mirror in (False, True)
            for start in (fmpq(0), *(1 - x if mirror else x for x in starts))
        )

    def inner(self, degree: int | None) -> Inner:
        """The density K(K-1) · f(a) · f(b) · (1 - F(b) + F(a))^(K-2), whose degree is given."""
        count, f = self.count, self.f.table
        jumps = [(real(x), p) for x, p in self.atoms.items() if 0 < x < 1]

        def log_density(a: Array, w: Array, rest: Array) -> Array:
            ends = [
                (np.exp(logs[0]), logs) for logs in ((a, np.logaddexp(w, rest)), (np.logaddexp(a, w), rest))
            ]
            total = np.full_like(a, math.log(count * (count - 1)))
            for end in ends:
                weight, factor = f.factored(*end)
                # A node that floats cannot tell from a spike gets no mass. The solver counts what is lost.
                total += np.where(weight == np.inf, -np.inf, weight) + np.log(factor.clip(min=_ABOVE_ZERO))
            if count > 2:
                low, high = (f.primitive(x, logs) + sum(p * (x > at) for at, p in jumps) for x, logs in ends)
                total += (count - 2) * np.log((1 - high + low).clip(min=_ABOVE_ZERO))
            return total

        rough = inside(self.f.roughness if count > 2 else self.parts.roughness)
        # The density varies on about the scale of the cuts' spread, over √K.
        mean = f.integral(lambda x: x) / f.mass
        spread = math.sqrt(f.integral(lambda x: (x - mean) ** 2) / f.mass * 4 / count)
        breaks = tuple(sorted({real(x) for x, _ in rough}))
        if len(breaks) > _MOST_BREAKS:
            raise SpectralError(
                f"several cuts from a law with over {_MOST_BREAKS} breaks need a polynomial root"
            )
        if peaks := tuple(spot for spot in f.spots if spot.width < INNER_PEAK):
            return Inner(log_density, None, breaks, peaks=peaks)
        return Inner(log_density, degree, breaks, spread)
