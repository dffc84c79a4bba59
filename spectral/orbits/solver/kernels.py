"""The operator as matrix rows: from a table's Chebyshev coefficients to values at target points.

Every part of a cut law is one of three things:

- a fixed piece, which evaluates the source at a + w·u;
- a first piece [0, c] whose width has a density f, which gives ∫ c^power · f(c) · g(c·u) dc;
- the mirror image of that.

Pieces that touch neither end fold into the last two, with an f that depends on u.
Distances are logarithms throughout, and differences of nearby points come from exact fractions.
All results are smooth factors: they are divided by the weight of the target's segment.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from spectral.arithmetic.numbers import real
from spectral.calculus.mesh import Segment, gauss, log, log_plus, logit_offsets, spread
from spectral.calculus.panels import Panels, clenshaw
from spectral.orbits.solver.inner import InnerWidth
from spectral.orbits.solver.targets import Targets, log_minus, logit_of_log
from spectral.shared.cache import cached
from spectral.symbols import Array, Indices

FixedPieces = Sequence[tuple[fmpq, fmpq, fmpq]]  # Each is (start, width, probability).
_OWN_EDGES = np.array([-40.0, -16, -8, -4, -2, 0, 2, 4, 8, 16, 40])  # In logit t, as on a stretched segment.
_CORNER_EDGES = np.array([-40.0, -14, -6, -2, 2, 6, 14, 40])  # Around a corner, wider as its trace fades.
_CORNER = -5  # In logit t. Nearer to the middle, ``_OWN_EDGES`` are close enough to follow a corner.
_NEGLIGIBLE = -44.0  # The logarithm of a term that is far below the rounding of a table of unit size.
_BLOCK = 24_000
"""Nodes that are integrated at a time, so that the arrays stay in cache."""
_THIN = 0.1
"""In logit t. Such an interval is ten lengths away from any singular point, so few nodes integrate it."""
_NO_MASS = 1e-17
"""A share of a table that is below its rounding."""


@dataclass(frozen=True)
class TabulatedWidth:
    """The density f of a first piece's width, as the operator's integral needs it."""

    table: Panels
    log_span: float = 0.0
    """The piece's width is c times this span."""

    def evaluations(self, power: float) -> int:
        """How many values of a density one value of ``factor`` takes."""
        return 1

    @cached
    def segments(self) -> Mapping[int, Segment]:
        """Those that hold mass, by their index."""
        masses = np.abs(self.table.quadrature[1]).sum(axis=1)
        least = _NO_MASS * masses.sum()
        return {i: segment for i, (segment, rows) in enumerate(self.table) if masses[rows].sum() > least}

    @cached
    def height(self) -> float:
        """About the largest value of the smooth factor."""
        return float(np.abs(self.table.coefficients).max())

    def turns(self, u: Array) -> Array:
        """For each u, a row of the r = c·u at which f turns sharply although its mesh does not show it."""
        return np.empty((len(u), 0))

    def factor(
        self, segment: int, left: Array, right: Array, targets: Targets, which: Indices, power: float
    ) -> tuple[Array, Array]:
        """span^power times the smooth factor at these offsets, as a logarithm and a multiplier."""
        z = self.table.segments[segment].coordinate(left, right)
        return np.array(power * self.log_span), self.at(segment, z)

    def at(self, segment: int, z: Array) -> Array:
        """The smooth factor at coordinates, of which each column lies in one panel."""
        return self.table.on_panels(segment, z, self.table.segments[segment].panel_of(z[len(z) // 2]))


Width = TabulatedWidth | InnerWidth


def _chebyshev_sums(weights: Array, x: Array, order: int) -> Array:
    """Σ weights · T_k(x) down each column, for k < order, by T_(k+1) = 2x·T_k - T_(k-1) in place."""
    sums = np.empty((order, x.shape[1]))
    twice, spare = 2 * x, np.empty_like(x)
    before, now = weights * x, weights  # T_(-1) = x and T_0 = 1.
    for k in range(order):
        now.sum(axis=0, out=sums[k])
        np.multiply(twice, now, out=spare)
        before, now = now, np.subtract(spare, before, out=before)
    return sums.T


class _Overlap:
    """For each target u, the interval of r = c·u in which r lies in ``source`` and c in ``width``.

    ``which`` are the targets that have one, and t runs from 0 to 1 across it. ``gaps`` are the logarithms
    of the distances in r from its ends out to those of the two segments; at each end, one distance is 0.
    """

    def __init__(self, targets: Targets, width: Segment, source: Segment, power: float) -> None:
        bounds = (source.low, width.high), (source.high, width.low)
        # A source that is seen from a later start can lie below 0.
        reach = (2.0 if x >= 2 * c else real(x / c) if x > 0 else 0.0 for x, c in bounds)
        candidates, near = targets.between(*reach)
        self.which = candidates
        if not len(candidates):
            return
        reaches, to_low = near.signed_log(width.high, source.low)
        passes, to_high = near.signed_log(width.low, source.high)
        own = np.flatnonzero((reaches > 0) & (passes < 0))
        # The width's segment sets the low end where below > 0, and the high end where above < 0.
        below, low_gap = (x[own] for x in near.signed_log(width.low, source.low))
        above, high_gap = (x[own] for x in near.signed_log(width.high, source.high))
        self.which, self.width, self.source, self.power = candidates[own], width, source, power
        self.log_u, self.log_weight = targets.log_u[self.which], targets.log_weight[self.which]
        self.log_length = np.where(
            below > 0,
            np.where(above < 0, self.log_u + width.log_length, to_high[own]),
            np.where(above < 0, to_low[own], source.log_length),
        )
        self.source_gaps = np.where(below > 0, low_gap, -np.inf), np.where(above < 0, high_gap, -np.inf)
        self.width_gaps = np.where(below < 0, low_gap, -np.inf), np.where(above > 0, high_gap, -np.inf)
        self.stretched = width.stretched or source.stretched or power % 1 != 0

    def _images(self, segment: Segment, log_scale: Array, gaps: tuple[Array, Array]) -> Array:
        """A scaled segment's edges as logit t, each from its nearer end; NaN outside the interval."""
        left, right = segment.offsets(np.array(segment.edges if segment.stretched else segment.edges[1:-1]))
        from_left = left < right
        distance = (log_scale + segment.log_length)[:, None] + np.minimum(left, right)
        inside = log_minus(distance, np.where(from_left, gaps[0][:, None], gaps[1][:, None]))
        return np.asarray(np.where(from_left, 1, -1) * logit_of_log(inside - self.log_length[:, None]))

    def _edges(self, f: Width) -> Array:
        """For each target, a sorted row of the logit t between which the integrand is smooth, then NaNs."""
        count = len(self.which)
        edges = [
            self._images(self.source, np.zeros(count), self.source_gaps),
            self._images(self.width, self.log_u, self.width_gaps),
            np.full((count, 2), [-np.inf, np.inf]),
        ]
        if (turns := f.turns(np.exp(self.log_u))).size:
            t = (turns - np.exp(self.width_gaps[0])[:, None]) * np.exp(-self.log_length)[:, None]
            edges.append(np.log(t) - np.log1p(-t))
        if self.stretched:
            edges.append(np.tile(_OWN_EDGES, (count, 1)))
            # A singular point just outside an end puts a corner in the integrand, at the scale of its gap.
            for sign, one, other in zip((1, -1), self.source_gaps, self.width_gaps, strict=True):
                corner = (np.maximum(one, other) - self.log_length)[:, None]
                around = corner + _CORNER_EDGES
                edges.append(sign * np.where(np.maximum(corner, around) < _CORNER, around, np.nan))
        return np.sort(np.concatenate(edges, axis=1), axis=1)

    def intervals(self, f: Width, skipped: np.ndarray) -> tuple[Indices, Array, Array]:
        """The intervals of logit t that are not negligible at both edges: the row of each, and its edges."""
        y = self._edges(f)
        wanted = y[:, :-1] < y[:, 1:]
        if self.stretched:
            left, right = logit_offsets(y)
            known = self.locate(np.arange(len(y))[:, None], left, right)[0]
            size = np.nan_to_num(known + left + right, nan=-np.inf)  # dt = t·(1 - t)·dy.
            least = _NEGLIGIBLE - np.log(max(f.height, 1)) - self.source.log_height
            wanted &= np.maximum(size[:, :-1], size[:, 1:]) > least
        row, column = np.nonzero(wanted)
        low, high = y[row, column], y[row, column + 1]
        if not skipped.any():
            return row, low, high
        within = np.select(
            [np.isinf(low) & np.isinf(high), np.isinf(low), np.isinf(high)],
            [0, high - 1, low + 1],
            (low + high) / 2,
        )
        z = self.source.coordinate(*self.locate(row, *logit_offsets(within))[1])
        kept = ~skipped[self.source.panel_of(z)]
        return row[kept], low[kept], high[kept]

    def locate(self, row: Indices, left: Array, right: Array) -> tuple[Array, list[Array], list[Array]]:
        """At offsets of t: log(c^power · dc/dt · the segments' weights), and the offsets of r and of c."""
        length, log_u = self.log_length[row], self.log_u[row]
        spans = left + length, right + length

        def offsets(gaps: tuple[Array, Array], whole: Array | float) -> list[Array]:
            return [log_plus(gap[row], span) - whole for gap, span in zip(gaps, spans, strict=True)]

        in_source = offsets(self.source_gaps, self.source.log_length)
        in_width = offsets(self.width_gaps, log_u + self.width.log_length)
        log_c = log_plus(np.array([log(self.width.low)]), in_width[0] + self.width.log_length)
        known = self.power * log_c + (length - log_u - self.log_weight[row])
        known = known + self.source.log_weight(*in_source) + self.width.log_weight(*in_width)
        return known, in_source, in_width

    def plainly(self, row: Indices, low: Array, high: Array, count: int) -> tuple[Array, Array, Array]:
        """Where nothing is stretched, no logarithm is needed at the nodes of the rule in t.

        The results are c^power · dc over the target's weight, and the coordinates of r and of c.
        """
        (x, weights), length, log_u = gauss(count), self.log_length[row], self.log_u[row]
        start, stop = (np.exp(logit_offsets(y)[0]) for y in (low, high))
        t = start + np.outer((1 + x) / 2, stop - start)

        def coordinate(gaps: tuple[Array, Array], whole: Array | float) -> Array:
            return np.asarray(np.exp(gaps[0][row] - whole) + t * np.exp(length - whole))

        in_width = coordinate(self.width_gaps, log_u + self.width.log_length)
        c = real(self.width.low) + real(self.width.high - self.width.low) * in_width
        sizes = np.outer(weights / 2, (stop - start) * np.exp(length - log_u - self.log_weight[row]))
        return sizes * c**self.power, coordinate(self.source_gaps, self.source.log_length), in_width


def _rule(low: Array, high: Array, linear: bool, count: int) -> tuple[Array, Array, Array]:
    """Gauss nodes (log t, log(1 - t)) and log weights, one interval to a column: in t, or in logit t."""
    x, weights = gauss(count)
    if not linear:
        left, right = logit_offsets(spread(low, high, x).T.copy())
        return left, right, left + right + (np.log(weights / 2)[:, None] + np.log(high - low))
    (a, rest_a), (b, rest_b) = logit_offsets(low), logit_offsets(high)
    length = np.where(a < rest_b, log_minus(b, a), log_minus(rest_a, rest_b))  # From the nearer end.
    up, down = np.log((1 + x) / 2)[:, None], np.log((1 - x) / 2)[:, None]
    return log_plus(a, length + up), log_plus(rest_b, length + down), length + np.log(weights / 2)[:, None]


def _by_segment(segments: Sequence[Segment]) -> Iterator[tuple[Segment, int]]:
    """Each segment with the index of its first panel."""
    return zip(segments, np.cumsum([0, *(s.panels for s in segments)]).tolist(), strict=False)


def _blocks(lengths: Array, stretched: bool, order: int, thin: int) -> Iterator[tuple[Indices, bool, int]]:
    """Intervals that share a Gauss rule: their indices, whether the rule is in t itself, and its size."""
    linear = np.isinf(lengths) | (not stretched)
    # The terms of both tables fall, so two thirds of the order suffice for their product.
    counts = np.full(len(lengths), order * 2 // 3)
    if thin:
        counts[lengths < _THIN] = thin
    for in_t, count in itertools.product((False, True), np.flatnonzero(np.bincount(counts)).tolist()):
        chosen = np.flatnonzero((linear == in_t) & (counts == count))
        size = _BLOCK // count
        for start in range(0, len(chosen), size):
            yield chosen[start : start + size], in_t, count


def add_first_piece(
    out: Array,
    targets: Targets,
    sources: Sequence[Segment],
    skipped: np.ndarray,
    f: Width,
    power: float,
    order: int,
    thin: int,
) -> None:
    """Add ∫ c^power · f(c) · g(c·u) dc to ``out[target, source panel, coefficient]``, but for skipped panels.

    ``order`` is the size of the Gauss rule, and ``thin``, unless it is 0, its size on thin intervals.
    """
    for (j, width), (source, first) in itertools.product(f.segments.items(), _by_segment(sources)):
        overlap = _Overlap(targets, width, source, power)
        if not len(overlap.which):
            continue
        rows, lows, highs = overlap.intervals(f, skipped[first : first + source.panels])
        for block, linear, count in _blocks(highs - lows, overlap.stretched, order, thin):
            row, which = rows[block], overlap.which[rows[block]]
            if isinstance(f, TabulatedWidth) and not overlap.stretched:
                weights, z, in_width = overlap.plainly(row, lows[block], highs[block], count)
                weights *= f.at(j, in_width) * np.exp(power * f.log_span)
            else:
                left, right, step = _rule(lows[block], highs[block], linear, count)
                known, in_source, offsets = overlap.locate(row, left, right)
                extra, factor = f.factor(j, offsets[0], offsets[1], targets, which, power)
                z = source.coordinate(*in_source)
                weights = np.nan_to_num(np.exp(known + step + extra) * factor, copy=False)
            panel = source.panel_of(z[count // 2])  # An interval lies in one panel.
            sums = _chebyshev_sums(weights, source.local(z, panel), out.shape[2])
            # Intervals come in order, so those of one target and one panel are neighbours.
            starts = np.flatnonzero(np.diff(which * source.panels + panel, prepend=-1))
            out[which[starts], first + panel[starts]] += np.add.reduceat(sums, starts)


def _fixed_images(
    targets: Targets, sources: Sequence[Segment], pieces: FixedPieces, power: float
) -> Iterator[tuple[Indices, Indices, Array, Array]]:
    """Terms of Σ probability · w^power · g(a + w·u): targets, source panels, local points and factors."""
    for (start, width, probability), (source, first) in itertools.product(pieces, _by_segment(sources)):
        if source.high <= start or source.low >= start + width:
            continue
        ends = source.low - start, source.high - start
        # The u that land in this segment, clipped to well outside [0, 1] so that they fit in floats.
        own, near = targets.between(*(real(max(min(end / width, fmpq(2)), fmpq(-1))) for end in ends))
        if not len(own):
            continue
        (after, left), (before, right) = (near.signed_log(width, end) for end in ends)
        inside = np.flatnonzero((after > 0) & (before <= 0))
        left, right, which = left[inside] - source.log_length, right[inside] - source.log_length, own[inside]
        known = log(probability) + power * log(width) + source.log_weight(left, right)
        z = source.coordinate(left, right)
        panel = source.panel_of(z)
        yield which, first + panel, source.local(z, panel), np.exp(known - targets.log_weight[which])


def add_fixed_pieces(
    out: Array, targets: Targets, sources: Sequence[Segment], pieces: FixedPieces, power: float
) -> None:
    """Add Σ probability · w^power · g(a + w·u) to ``out[target, source panel, coefficient]``."""
    for which, panel, x, factor in _fixed_images(targets, sources, pieces, power):
        out[which, panel] += _chebyshev_sums(factor[None], x[None], out.shape[2])


def through_fixed_pieces(targets: Targets, source: Panels, pieces: FixedPieces, power: float) -> Array:
    """The same sum as values: the mesh moves, so rows would not be used twice."""
    images = _fixed_images(targets, source.segments, pieces, power)
    which, panel, x, factor = (np.concatenate(column) for column in zip(*images, strict=True))
    return np.bincount(which, factor * clenshaw(source.coefficients, panel, x), len(targets.left))


def from_atom(targets: Targets, position: fmpq, f: Width, power: float) -> Array:
    """The density that a unit atom leaves through the first piece: c^power · f(c) / u at c = position / u."""
    result = np.zeros_like(targets.left)
    for j, width in f.segments.items():
        (below, left), (above, right) = (targets.signed_log(end, position) for end in (width.low, width.high))
        which = np.flatnonzero((below < 0) & (above > 0))
        if len(which):
            log_u = targets.log_u[which]
            left, right = (x[which] - log_u - width.log_length for x in (left, right))
            extra, factor = f.factor(j, left[None], right[None], targets, which, power)
            known = power * (log(position) - log_u) - log_u + width.log_weight(left, right)
            result[which] += (np.exp(known - targets.log_weight[which] + extra) * factor)[0]
    return result
