"""Meshes on [0, 1] that resolve singular points.

Rough points cut [0, 1] into segments, and each segment into panels. A point of a segment is held as
the pair (log t, log(1 - t)) of its relative distances to the two ends, so it can lie e^-4000 from
either. A segment with a singular end is *stretched*: its panels are intervals of logit t.
"""

import math
from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from spectral.arithmetic.numbers import real
from spectral.cache import cached
from spectral.calculus.roughness import LEFT_END, RIGHT_END, SMOOTH, Rough, Roughness, inside, mark
from spectral.errors import SpectralError
from spectral.symbols import Array

_FEW_SEGMENTS = 4
"""Stretching costs a dozen panels, so among more segments only the most singular get it."""
_SINGULAR = 1.5
"""Up to ``_MOST_STRETCHED`` segments, branch exponents below this are stretched."""
_VERY_SINGULAR = 0.5
"""Among still more segments, only those below this are."""
_LEAST_FLOAT = 1e-300
"""A smaller fraction is near underflow, where floats lose digits."""
_LEAST_EXPONENT = -0.9999
"""The length of a tail grows like 1/(1 + exponent)."""
_TAIL_DEPTH = 40
"""A mass of e^-40 is below the rounding of floats."""
_LEAST_LOG_GAP = -300
"""About log 1e-130. The square of such a gap is still a float."""


class Resolution(NamedTuple):
    """How finely a function is tabulated. Errors are estimated by comparing two resolutions."""

    order: int
    """Nodes on each panel."""
    tolerance: float
    panels: int
    segments: int
    depth: float
    """The largest |logit t| that is tabulated merely to follow a slowly settling tail."""


FINE = Resolution(order=24, tolerance=2e-14, panels=240, segments=100, depth=5000)
COARSE = Resolution(order=18, tolerance=2e-12, panels=200, segments=90, depth=1200)

_MOST_STRETCHED = 16
NEAR = fmpq(1, 10**6)
THINNEST = 1e-12
"""The relative width below which the nodes of a panel would round onto each other."""


@cache
def gauss(count: int) -> tuple[Array, Array]:
    return legendre.leggauss(count)


@cache
def chebyshev_rule(order: int) -> tuple[Array, Array]:
    """Nodes in (-1, 1), and the matrix that takes values there to Chebyshev coefficients."""
    nodes = chebyshev.chebpts1(order)
    transform = chebyshev.chebvander(nodes, order - 1) * (2 / order)
    transform[:, 0] /= 2
    return nodes, transform


def log(x: fmpq) -> float:
    """log |x|, for a fraction of any size."""
    size = abs(real(x))
    if size > _LEAST_FLOAT or not x:
        return math.log(size) if x else -math.inf
    return math.log(abs(int(x.p))) - math.log(int(x.q))


def logit_offsets(z: Array) -> tuple[Array, Array]:
    """(log t, log(1 - t)) from logit t."""
    tail = np.log1p(np.exp(-np.abs(z)))
    return np.minimum(z, 0) - tail, np.minimum(-z, 0) - tail


@dataclass(frozen=True)
class Segment:
    """An interval on which a function is t^powers[0] · (1-t)^powers[1] times a bounded, smooth factor."""

    low: fmpq
    high: fmpq
    edges: tuple[float, ...] = (0.0, 1.0)
    stretched: bool = False
    powers: tuple[float, float] = (0.0, 0.0)
    log_height: float = 0.0
    """The logarithm of about the largest value that the smooth factor takes."""

    @cached
    def log_length(self) -> float:
        return log(self.high - self.low)

    @property
    def panels(self) -> int:
        return len(self.edges) - 1

    @cached
    def mirrored(self) -> "Segment":
        edges = tuple((0 if self.stretched else 1) - z for z in reversed(self.edges))
        return Segment(1 - self.high, 1 - self.low, edges, self.stretched, self.powers[::-1], self.log_height)

    def seen_from(self, start: fmpq) -> "Segment":
        """The same segment, on the scale on which ``start`` is 0."""
        return replace(self, low=(self.low - start) / (1 - start), high=(self.high - start) / (1 - start))

    def offsets(self, z: Array) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            return logit_offsets(z) if self.stretched else (np.log(z), np.log1p(-z))

    def coordinate(self, left: Array, right: Array) -> Array:
        return left - right if self.stretched else np.exp(left)

    def log_weight(self, left: Array, right: Array) -> Array:
        total = np.zeros_like(left)
        for exponent, offset in zip(self.powers, (left, right), strict=True):
            total = total + exponent * offset if exponent else total
        return total

    def log_mass(self, z: Array) -> Array:
        """The logarithm of the weight times du/dz."""
        left, right = self.offsets(z)
        # A derivative need not be integrable. Its mesh is judged by the smooth factor alone.
        weight = self.log_weight(left, right) if min(self.powers) > -1 else 0 * left
        return weight + self.log_length + (left + right if self.stretched else 0)

    def log_position(self, left: Array, right: Array) -> tuple[Array, Array]:
        """(log u, log(1 - u))."""
        return (
            np.logaddexp(log(self.low), self.log_length + left),
            np.logaddexp(log(1 - self.high), self.log_length + right),
        )

    def panel_of(self, z: Array) -> NDArray[np.intp]:
        return np.clip(np.searchsorted(self.edges, z) - 1, 0, self.panels - 1)

    def local(self, z: Array, panel: NDArray[np.intp]) -> Array:
        """A coordinate as a point of [-1, 1]. Beyond the last edge the smooth factor is held constant."""
        edges = np.array(self.edges)
        low, high = edges[panel], edges[panel + 1]
        return np.clip((2 * z - (low + high)) / (high - low), -1, 1)

    def with_edges_at(self, positions: list[fmpq]) -> "Segment":
        """With further edges, except where they would leave a panel too thin for floats."""
        edges, length = list(self.edges), self.high - self.low
        for x in positions:
            if self.low < x < self.high:
                z = float(
                    self.coordinate(*np.array([log((x - self.low) / length), log((self.high - x) / length)]))
                )
                at = bisect(edges, z)
                if 0 < at < len(edges) and min(z - edges[at - 1], edges[at] - z) > THINNEST * (1 + abs(z)):
                    edges.insert(at, z)
        return replace(self, edges=tuple(edges))


def spread(lows: Array, highs: Array, points: Array) -> Array:
    """``points`` of [-1, 1] on each of several intervals, one interval to a row."""
    return ((lows + highs) / 2)[:, None] + ((highs - lows) / 2)[:, None] * points


def _tail(exponent: float, depth: float) -> list[float]:
    """Edges that double in logit t, until the mass beyond them is below e^-40."""
    if -1 < exponent < _LEAST_EXPONENT:
        raise SpectralError("the density is too close to non-integrable for the numeric solver")
    edges = [2.0, 4.0, 8.0, 16.0, 40.0]
    while 0 < edges[-1] * (1 + exponent) < _TAIL_DEPTH or edges[-1] < depth + _TAIL_DEPTH:
        edges.append(2 * edges[-1])
    return edges


def with_depths(roughness: Roughness, atoms: Iterable[fmpq]) -> Roughness:
    """Record at each end of [0, 1] how near to it the rough points and atoms come."""
    found = dict(roughness)
    for position in (*atoms, *(position for position, _ in inside(roughness))):
        for end, gap in ((LEFT_END, position), (RIGHT_END, 1 - position)):
            if 0 < gap < NEAR:
                if log(gap) < _LEAST_LOG_GAP:
                    raise SpectralError(
                        "the root comes within 1e-130 of an end, too near for the numeric solver"
                    )
                mark(found, *end, Rough(0, depth=-log(gap)))
    return found


def _singular(branches: list[tuple[float, float]]) -> set[int]:
    """The segments to stretch, from the branch exponents at their two ends."""
    if len(branches) <= _FEW_SEGMENTS:
        enough: float = SMOOTH
    else:
        enough = _SINGULAR if len(branches) <= _MOST_STRETCHED else _VERY_SINGULAR
    at_ends = {i % len(branches) for i in (0, -1) if branches[i][i] < SMOOTH}
    return at_ends | {i for i, pair in enumerate(branches) if min(pair) < enough}


def _stretched_edges(powers: tuple[float, float], depths: tuple[float, float]) -> tuple[float, ...]:
    below, above = map(_tail, powers, depths)
    return (*(-z for z in reversed(below)), 0.0, *above)


def segments_for(roughness: Roughness, resolution: Resolution) -> tuple[Segment, ...]:
    """A first mesh. With too many rough points, the mildest are left to adaptive refinement."""
    worst = sorted(roughness, key=lambda key: roughness[key].order)
    marks = list(
        dict.fromkeys(position for position, side in worst if roughness[position, side].order < SMOOTH)
    )
    ends = sorted({fmpq(0), fmpq(1), *marks[: resolution.segments]})
    branches = [
        (roughness.get((low, 1), Rough(0)).branch, roughness.get((high, -1), Rough(0)).branch)
        for low, high in pairwise(ends)
    ]
    stretched = _singular(branches)
    # Mass very near an end of [0, 1] leaves structure at that scale, both there and in the next segment.
    left, right = (roughness.get(end, Rough(0)).depth for end in (LEFT_END, RIGHT_END))
    depths = [
        (left * (low < NEAR * high), right * (1 - high < NEAR * (1 - low))) for low, high in pairwise(ends)
    ]
    stretched |= {i for i, pair in enumerate(depths) if max(pair)}
    if len(stretched) > 4 * _MOST_STRETCHED:
        raise SpectralError(
            f"the density has over {2 * _MOST_STRETCHED} spikes, more than the numeric solver follows; "
            "ask for fewer steps"
        )
    segments = []
    for i, (low, high) in enumerate(pairwise(ends)):
        powers = (min(0.0, branches[i][0]), min(0.0, branches[i][1]))
        if i in stretched:
            edges = _stretched_edges(powers, depths[i])
            segments.append(Segment(low, high, edges, True, powers, max(left, right)))
        else:
            segments.append(Segment(low, high))
    return tuple(segments)
