"""The pieces between K independent cuts as densities in floats, for the numeric solver."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from flint import fmpq
from numpy.polynomial import chebyshev

from spectral.arithmetic.numbers import fraction, real
from spectral.calculus import tables
from spectral.calculus.adaptive import pointwise, tabulate
from spectral.calculus.mesh import Resolution, Segment, log_plus, logit_offsets
from spectral.calculus.panels import Logs, Panels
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
_SKETCH_POINTS = 400
"""To a panel. Straight lines between them hold a density to about 1e-6."""
_INSIDE = 1 - 1e-10
"""The outermost of them, in a panel from -1 to 1. A jump then keeps a point close by on each side."""


class _InFull:
    """A density's table at points (log u, log(1 - u))."""

    defects = 0.0, 0.0
    """The mean error of the log density and of the CDF, beyond the table's own."""

    def __init__(self, table: Panels) -> None:
        self.table = table

    def log_density(self, logs: Logs) -> Array:
        weight, factor = self.table.factored(np.exp(logs[0]), logs)
        # A node that floats cannot tell from a spike gets no mass. The solver counts what is lost.
        return np.where(weight == np.inf, -np.inf, weight) + np.log(factor.clip(min=_ABOVE_ZERO))

    def cdf(self, logs: Logs) -> Array:
        return self.table.primitive(np.exp(logs[0]), logs)


class _Sketch(_InFull):
    """The same by straight lines in logit u. That is ten times as quick, where the rule keeps few digits."""

    def __init__(self, table: Panels) -> None:
        super().__init__(table)
        nodes, columns = _INSIDE * chebyshev.chebpts2(_SKETCH_POINTS), []
        for segment in table.segments:
            logs = segment.log_position(*segment.offsets(segment.on_panels(nodes).ravel()))
            columns.append([logs[0] - logs[1], super().log_density(logs), super().cdf(logs)])
        rows = np.hstack(columns)
        self._logits, self._logs, self._cdf = rows[:, np.isfinite(rows).all(axis=0)]
        self._logits = np.maximum.accumulate(self._logits)
        # Beyond the table a power of u goes on as a straight line.
        self._slopes = table.segments[0].powers[0], -table.segments[-1].powers[1]
        # Straight lines miss most at their middles.
        middles, masses = logit_offsets((self._logits[1:] + self._logits[:-1]) / 2), np.diff(self._cdf)
        misses = (
            self.log_density(middles) - super().log_density(middles),
            self.cdf(middles) - super().cdf(middles),
        )
        self.defects = tuple(np.fmin(np.abs(misses), 1) @ np.abs(masses))

    def log_density(self, logs: Logs) -> Array:
        z, (first, last) = logs[0] - logs[1], self._logits[[0, -1]]
        beyond = self._slopes[0] * (z - first).clip(max=0) + self._slopes[1] * (z - last).clip(min=0)
        return np.asarray(np.interp(z, self._logits, self._logs) + beyond)

    def cdf(self, logs: Logs) -> Array:
        return np.interp(logs[0] - logs[1], self._logits, self._cdf)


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
        rough = inside(self.f.roughness if count > 2 else self.parts.roughness)
        # The density varies on about the scale of the cuts' spread, over √K.
        mean = f.integral(lambda x: x) / f.mass
        spread = math.sqrt(f.integral(lambda x: (x - mean) ** 2) / f.mass * 4 / count)
        breaks = tuple(sorted({real(x) for x, _ in rough}))
        if len(breaks) > _MOST_BREAKS:
            raise SpectralError(
                f"several cuts from a law with over {_MOST_BREAKS} breaks need a polynomial root"
            )
        peaks = tuple(spot for spot in f.spots if spot.width < INNER_PEAK)
        table = _Sketch(f) if breaks and not peaks else _InFull(f)

        def log_density(a: Array, w: Array, rest: Array) -> Array:
            ends = (a, log_plus(w, rest)), (log_plus(a, w), rest)
            total = math.log(count * (count - 1)) + table.log_density(ends[0]) + table.log_density(ends[1])
            if count > 2:
                low, high = (table.cdf(x) + sum(p * (np.exp(x[0]) > at) for at, p in jumps) for x in ends)
                total += (count - 2) * np.log((1 - high + low).clip(min=_ABOVE_ZERO))
            return total

        if peaks:
            return Inner(log_density, None, breaks, peaks=peaks)
        # Each of the two ends has a density, and each other cut must miss both.
        defect = 2 * (table.defects[0] + (count - 2) * table.defects[1])
        return Inner(log_density, degree, breaks, spread, defect=float(defect))
