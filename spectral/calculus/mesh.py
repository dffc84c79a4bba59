"""Meshes on [0, 1] that resolve singular points.

Rough points (see ``roughness``) cut [0, 1] into *segments*, and t runs from 0 to 1 across each. There a
function is a *weight* t^a · (1 - t)^b, which holds its infinite ends, times a bounded *smooth factor*.
A point is held as its *offsets* (left, right) = (log t, log(1 - t)), so it can lie e^-4000 from an end.

A segment's *edges* cut it into *panels*, on each of which one polynomial in the *coordinate* z fits the
smooth factor. Usually z = t. A segment with a singular end is *stretched*: z = logit t, in which every
power of t is smooth, and its *tails* are the panels that double in width towards the two ends.

A narrow spot gets a segment of its own, so that its points keep their digits however narrow it is. Very
many rough points, as of a histogram, become edges of panels instead, and the mesh is then *crowded*.
"""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from spectral.arithmetic.numbers import real
from spectral.calculus.roughness import (
    LEFT_END,
    MOST_SPIKES,
    NARROW,
    REACH,
    RIGHT_END,
    SMOOTH,
    TOO_MANY_SPIKES,
    Rough,
    Roughness,
    Spot,
    inside,
    mark,
)
from spectral.errors import SpectralError
from spectral.shared.cache import cached
from spectral.storage import stored
from spectral.symbols import Array

_FEW_SEGMENTS = 4
"""Stretching costs a dozen panels, so among more segments only the most singular get it."""
_SINGULAR = 1.5
"""Up to ``_MOST_STRETCHED`` segments, branch exponents below this are stretched."""
_VERY_SINGULAR = 0.5
"""Among still more segments, only those below this are."""
LEAST_FLOAT = 1e-300
"""A smaller number is near underflow, where floats lose digits."""
_LEAST_EXPONENT = -0.9999
"""The length of a tail grows like 1/(1 + exponent)."""
_TAIL_DEPTH = 40
"""A mass of e^-40 is below the rounding of floats."""
_LEAST_LOG_GAP = -300
"""About log 1e-130. The square of such a gap is still a float."""


@stored
class Resolution(NamedTuple):
    """How finely a function is tabulated. Errors are estimated by comparing two resolutions."""

    order: int
    """Nodes on each panel."""
    tolerance: float
    panels: int
    points: int
    """Rough points that are followed from step to step, unless the laws themselves have more."""
    depth: float
    """The largest |logit t| that is tabulated merely to follow a slowly settling tail."""
    crowded_order: int = 7

    def with_room_for(self, spots: Sequence[Spot]) -> "Resolution":
        return self._replace(panels=self.panels + _PANELS_FOR_A_SPOT * len(spots))

    def on(self, mesh: Sequence["Segment"]) -> "Resolution":
        """A crowded mesh has thin panels, on which a few nodes give about ten digits."""
        if not mesh[0].crowded:
            return self
        return self._replace(
            order=self.crowded_order,
            tolerance=max(self.tolerance, _CROWDED_TOLERANCE),
            panels=sum(s.panels for s in mesh) + self.panels,
        )


FINE = Resolution(order=24, tolerance=2e-14, panels=240, points=200, depth=5000)
COARSE = Resolution(order=18, tolerance=2e-12, panels=200, points=180, depth=1200, crowded_order=5)

_CROWDED_TOLERANCE = 2e-10  # About what the few nodes of a crowded mesh can give.
_MOST_SEGMENTS = 48
"""A step's cost grows with the square of their number, and beyond this a crowded mesh is quicker."""
_CROWDED_PARTS = 8
"""Each first panel of a crowded mesh is cut into this many, so that its few nodes can integrate it."""
_PANELS_FOR_A_SPOT = 20
"""About eight across it, and the graded ones on both sides."""
_GRADING = 8
"""Panels grow by this factor away from a spot. A heavy tail then shows at the first node of each."""
_MOST_STRETCHED = 16  # Trades the panels that stretching costs against the splits that it saves.
_NEAR = fmpq(1, 10**6)  # What lies nearer to an end could slip between the nodes of a plain panel.
THINNEST = 1e-12
"""The relative width below which the nodes of a panel would round onto each other."""

gauss = cache(legendre.leggauss)


@cache
def chebyshev_rule(order: int) -> tuple[Array, Array]:
    """Nodes in (-1, 1), and the matrix that takes values there to Chebyshev coefficients."""
    nodes = chebyshev.chebpts1(order)
    transform = chebyshev.chebvander(nodes, order - 1) * (2 / order)
    transform[:, 0] /= 2
    return nodes, transform


def log(x: fmpq) -> float:
    """log |x|, for a fraction of any size."""
    if not x:
        return -math.inf
    if (size := abs(real(x))) > LEAST_FLOAT:
        return math.log(size)
    return math.log(abs(int(x.p))) - math.log(int(x.q))


def log_plus(gap: Array, x: Array) -> Array:
    """log(e^gap + e^x). The gap is often zero throughout, and NumPy's ``logaddexp`` is not vectorised."""
    if gap.max(initial=-np.inf) == -np.inf:
        return x
    larger, rest = np.maximum(gap, x), np.minimum(gap, x)
    rest = np.asarray(rest - larger.clip(min=-np.finfo(float).max))  # Both may be -inf.
    return np.asarray(np.add(larger, np.log1p(np.exp(rest, out=rest), out=rest), out=rest))


def logit_offsets(z: Array) -> tuple[Array, Array]:
    """(log t, log(1 - t)) from logit t."""
    tail = np.log1p(np.exp(-np.abs(z)))
    return np.minimum(z, 0) - tail, np.minimum(-z, 0) - tail


@stored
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
    crowded: bool = False

    @cached
    def log_length(self) -> float:
        return log(self.high - self.low)

    @cached
    def _edges(self) -> Array:
        return np.array(self.edges)

    @property
    def panels(self) -> int:
        return len(self.edges) - 1

    @cached
    def mirrored(self) -> "Segment":
        edges = tuple((0 if self.stretched else 1) - z for z in reversed(self.edges))
        return replace(self, low=1 - self.high, high=1 - self.low, edges=edges, powers=self.powers[::-1])

    def seen_from(self, start: fmpq) -> "Segment":
        """The same segment, on the scale on which ``start`` is 0."""
        return replace(self, low=(self.low - start) / (1 - start), high=(self.high - start) / (1 - start))

    def offsets(self, z: Array) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            return logit_offsets(z) if self.stretched else (np.log(z), np.log1p(-z))

    def offsets_of(self, x: fmpq) -> Array:
        """The two offsets of the exact point u = x."""
        return np.array([log(gap / (self.high - self.low)) for gap in (x - self.low, self.high - x)])

    def on_panels(self, points: Array) -> Array:
        """``points`` of [-1, 1] as coordinates on each panel, one panel to a row."""
        return spread(self._edges[:-1], self._edges[1:], points)

    def coordinate(self, left: Array, right: Array) -> Array:
        return left - right if self.stretched else np.exp(left)

    def log_weight(self, left: Array, right: Array) -> Array:
        total = np.zeros_like(left)
        for exponent, offset in zip(self.powers, (left, right), strict=True):
            if exponent:  # At an end the offset is -inf, and 0 times that is NaN.
                total = total + exponent * offset
        return total

    def log_mass(self, z: Array) -> Array:
        """The logarithm of the weight times du/dz."""
        left, right = self.offsets(z)
        # A derivative need not be integrable. Its mesh is judged by the smooth factor alone.
        weight = self.log_weight(left, right) if min(self.powers) > -1 else np.zeros_like(left)
        return weight + self.log_length + (left + right if self.stretched else 0)

    def log_position(self, left: Array, right: Array) -> tuple[Array, Array]:
        """(log u, log(1 - u))."""
        return (
            np.logaddexp(log(self.low), self.log_length + left),
            np.logaddexp(log(1 - self.high), self.log_length + right),
        )

    def log_edges(self) -> tuple[Array, Array]:
        """The same at the edges."""
        return self.log_position(*self.offsets(self._edges))

    def panel_of(self, z: Array) -> NDArray[np.intp]:
        return np.searchsorted(self._edges[1:-1], z)

    def local(self, z: Array, panel: NDArray[np.intp]) -> Array:
        """A coordinate as a point of [-1, 1]. Beyond the last edge the smooth factor is held constant."""
        low, high = self._edges[panel], self._edges[panel + 1]
        return np.asarray(((z - (low + high) / 2) / ((high - low) / 2)).clip(-1, 1))

    def divided(self, parts: int) -> "Segment":
        """With each panel cut into equal parts."""
        inner = (a + (b - a) * j / parts for a, b in pairwise(self.edges) for j in range(parts))
        return replace(self, edges=(*inner, self.edges[-1]))

    def with_edges_at(self, positions: Iterable[fmpq]) -> "Segment":
        """With further edges, except where they would leave a panel too thin for floats."""
        edges = list(self.edges)
        for x in positions:
            if self.low < x < self.high:
                z = float(self.coordinate(*self.offsets_of(x)))
                at = bisect(edges, z)
                if 0 < at < len(edges) and min(z - edges[at - 1], edges[at] - z) > THINNEST * (1 + abs(z)):
                    edges.insert(at, z)
        return replace(self, edges=tuple(edges))


def spread(lows: Array, highs: Array, points: Array) -> Array:
    """``points`` of [-1, 1] on each of several intervals, one interval to a row."""
    return ((lows + highs) / 2)[:, None] + ((highs - lows) / 2)[:, None] * points


def _tail(exponent: float, depth: float) -> list[float]:
    """Edges that double, until they pass ``depth`` and the mass e^(-z·(1 + exponent)) beyond is tiny."""
    if -1 < exponent < _LEAST_EXPONENT:
        raise SpectralError("the density is too close to non-integrable for the numeric solver")
    edges = [2.0, 4.0, 8.0, 16.0, 40.0]
    while 0 < edges[-1] * (1 + exponent) < _TAIL_DEPTH or edges[-1] < depth + _TAIL_DEPTH:
        edges.append(2 * edges[-1])
    return edges


def with_depths(roughness: Roughness, atoms: Iterable[fmpq]) -> Roughness:
    """Record at each end of [0, 1] how near to it the rough points and atoms come."""
    marked = dict(roughness)
    for position in (*atoms, *(position for position, _ in roughness)):
        for end, gap in ((LEFT_END, position), (RIGHT_END, 1 - position)):
            if not 0 < gap < _NEAR:
                continue
            if log(gap) < _LEAST_LOG_GAP:
                raise SpectralError("the root comes within 1e-130 of an end, too near for the numeric solver")
            mark(marked, *end, Rough(0, depth=-log(gap)))
    return marked


def _singular(branches: list[tuple[float, float]]) -> set[int]:
    """The segments to stretch, from the branch exponents at their two ends."""
    if len(branches) <= _FEW_SEGMENTS:
        enough: float = SMOOTH
    else:
        enough = _SINGULAR if len(branches) <= _MOST_STRETCHED else _VERY_SINGULAR
    outermost = ((0, branches[0][0]), (len(branches) - 1, branches[-1][1]))
    at_ends = {i for i, branch in outermost if branch < SMOOTH}
    return at_ends | {i for i, pair in enumerate(branches) if min(pair) < enough}


def _stretched_edges(powers: tuple[float, float], depths: tuple[float, float]) -> tuple[float, ...]:
    below, above = map(_tail, powers, depths)
    return (*(-z for z in reversed(below)), 0.0, *above)


def deeply_stretched(segment: Segment) -> Segment:
    """The same interval, with panels that reach as near to its low end as floats do."""
    edges = _stretched_edges(segment.powers, (-math.log(math.ulp(0)), 0))
    return replace(segment, stretched=True, edges=edges)


def _with_spots(ends: Iterable[fmpq], spots: Sequence[Spot]) -> list[fmpq]:
    """With a further end on each side of each spot, unless one is already near."""
    ends = sorted(ends)
    for spot in spots:
        for x in spot.around(REACH):
            at = bisect(ends, x)
            if 0 < x < 1 and real(min(x - ends[at - 1], ends[at] - x)) > 2 * spot.width:
                ends.insert(at, x)
    return ends


def _graded(spot: Spot) -> list[fmpq]:
    """Edges ever further from a spot, until the plain mesh would see what is left of it."""
    edges, widths = list[fmpq](), _GRADING * REACH
    while widths * spot.width < REACH * NARROW:
        edges += spot.around(widths)
        widths *= _GRADING
    return edges


def segments_for(roughness: Roughness, spots: Sequence[Spot] = ()) -> tuple[Segment, ...]:
    """A first mesh, which adaptive refinement can start from without missing anything."""
    marks = {position for (position, _), rough in inside(roughness).items() if rough.order < SMOOTH}
    crowded = len(marks) > _MOST_SEGMENTS
    spikes = {x for (x, _), rough in roughness.items() if rough.branch < _VERY_SINGULAR or rough.order < 0}
    narrow = [spot for spot in spots if spot.width < NARROW]
    segments = _between(_with_spots({fmpq(0), fmpq(1), *(spikes if crowded else marks)}, narrow), roughness)
    edges = [x for spot in narrow for x in _graded(spot)]
    if crowded:
        segments = [replace(s.divided(_CROWDED_PARTS), crowded=True) for s in segments]
        edges = sorted(marks) + edges
    return tuple(s.with_edges_at(edges) for s in segments)


def _between(ends: Sequence[fmpq], roughness: Roughness) -> list[Segment]:
    """The segments between these ends, stretched where the roughness calls for it."""
    branches = [
        (roughness.get((low, 1), Rough(0)).branch, roughness.get((high, -1), Rough(0)).branch)
        for low, high in pairwise(ends)
    ]
    # Mass very near an end of [0, 1] leaves structure at that scale, both there and in the next segment.
    left, right = (roughness.get(end, Rough(0)).depth for end in (LEFT_END, RIGHT_END))
    depths = [
        (left if low < _NEAR * high else 0, right if 1 - high < _NEAR * (1 - low) else 0)
        for low, high in pairwise(ends)
    ]
    stretched = _singular(branches) | {i for i, pair in enumerate(depths) if any(pair)}
    if len(stretched) > 2 * MOST_SPIKES:
        raise SpectralError(f"{TOO_MANY_SPIKES}; ask for fewer steps")
    segments = [Segment(low, high) for low, high in pairwise(ends)]
    for i in stretched:
        powers = (min(0.0, branches[i][0]), min(0.0, branches[i][1]))
        edges = _stretched_edges(powers, depths[i])
        segments[i] = Segment(ends[i], ends[i + 1], edges, True, powers, log_height=max(left, right))
    return segments
