"""Tabulating a function on a mesh that is refined until it fits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
from numpy.polynomial import chebyshev

from spectral.calculus.mesh import LEAST_FLOAT, Resolution, Segment, chebyshev_rule, spread
from spectral.calculus.panels import Panels, geometry
from spectral.symbols import Array

Request = tuple[Segment, float, float]
"""One panel: its segment, and its two edges."""

Sampler = Callable[[Sequence[Request], int], Array]
"""Gives the smooth factor at this many nodes of some panels, one panel to a row."""

Suspects = Callable[[Panels], Array]
"""Says which panels must be split although their series seem to have converged."""

_NODE_ROUNDING = 4e-16
"""Relative, of a node's coordinate. On a steep and thin panel it shows as noise, which no split removes."""
_WIDE = 50
"""In logit t. A step shifts a wider panel by less than the gap between its nodes."""
_SHORT, _FLAT = 5, 30
"""On a panel so short in logit t, the later half of the terms of a smooth tail falls by far more."""
_LEAST_SHARE = 1e-6
"""Panels without mass are still ranked by their error."""
_LAST_PANEL = 0.7
"""Edges double, so the middle of the last panel is at 3/4 of the outer edge."""
_DEEP = 300
"""In logit t. A tail that ends sooner was not cut short by the limit on depth."""
_LEAST_SPLIT = 1e-11
"""The halves of a relatively thinner panel would come near ``THINNEST``."""
_FEWEST_SPLITS = 6
"""In a round, so that the rounds stay few when little room is left."""
_DRIFT = 100
"""In tolerances. A tail that moves by less is taken as settled, so noise does not lengthen it."""


def nodes_of(requests: Sequence[Request], order: int) -> Iterator[tuple[Segment, Array, Array]]:
    """The offsets of the panels' nodes, segment by segment."""
    for segment, group in groupby(requests, key=lambda request: request[0]):
        lows, highs = np.array([request[1:] for request in group]).T
        yield segment, *segment.offsets(spread(lows, highs, chebyshev_rule(order)[0]).ravel())


def pointwise(f: Callable[[Segment, Array, Array], Array]) -> Sampler:
    """A sampler from a function of a segment and offsets in it."""

    def sample(requests: Sequence[Request], order: int) -> Array:
        return np.concatenate([f(*nodes) for nodes in nodes_of(requests, order)]).reshape(-1, order)

    return sample


def tabulate(
    segments: Sequence[Segment],
    sample: Sampler,
    resolution: Resolution,
    floor: float = 0,
    suspects: Suspects | None = None,
) -> Panels:
    """Split panels and lengthen tails until the error is small beside the L¹ norm or ``floor``."""
    resolution = resolution.on(segments)
    _, transform = chebyshev_rule(resolution.order)
    known: dict[tuple[int, float, float], Array] = {}
    while True:
        keys = [(i, a, b) for i, s in enumerate(segments) for a, b in pairwise(s.edges)]
        new = [key for key in keys if key not in known]
        values = sample([(segments[i], a, b) for i, a, b in new], resolution.order)
        known.update(zip(new, values @ transform, strict=True))
        table = Panels(tuple(segments), np.array([known[key] for key in keys]))
        segments, defect = _refined(table, resolution, floor, suspects)
        if tuple(segments) == table.segments:
            return Panels(table.segments, _denoised(table, resolution.tolerance), defect)


def _denoised(table: Panels, tolerance: float) -> Array:
    """Drop rounding noise from very wide panels.

    A step shifts them by less than the gap between their nodes. That extrapolates, and over
    hundreds of steps the noise would blow up.
    """
    size = np.abs(table.coefficients)
    wide = np.concatenate([np.diff(s.edges) for s in table.segments]) > _WIDE
    largest_from_here = np.maximum.accumulate(size[:, ::-1], axis=1)[:, ::-1]
    noise = largest_from_here < 2 * tolerance * size.max(axis=1, keepdims=True)
    return np.where(noise & wide[:, None], 0, table.coefficients)


def _excess(table: Panels, error: Array, share: Array, norm: float, tolerance: float) -> Array:
    """Each panel's error beyond noise, over what is allowed: tolerance · max(norm / width, height).

    A tail counts as wide however little mass it has, since the iteration brings it inwards. But where
    terms do not fall on a short panel, they show the noise of the samples, and only its mass counts.
    """
    size = np.abs(table.coefficients)
    height = size.sum(axis=1)
    panels = [(a, b, s.log_length) for s in table.segments for a, b in pairwise(s.edges)]
    lows, highs, log_lengths = np.array(panels).T
    width = (np.minimum(highs - lows, 1) * np.exp(log_lengths) * 4).clip(max=1)  # In u, with a margin.
    noisy = (highs - lows <= _SHORT) & (size[:, table.order // 2 :].max(axis=1) < _FLAT * error)
    width = np.where(noisy, np.minimum(width, 4 * share), width)
    noise = _NODE_ROUNDING * (height - size[:, 0]) * np.abs(lows + highs) / (highs - lows)
    return (error - noise) * width / (tolerance * np.maximum(norm, height * width))


def _refined(
    table: Panels, resolution: Resolution, floor: float, suspects: Suspects | None
) -> tuple[list[Segment], float]:
    """The next mesh, and the error of this one in L¹: each panel's last coefficients times its mass."""
    size = np.abs(table.coefficients)
    error = size[:, -2 if table.crowded else -3 :].max(axis=1)  # The very last may vanish by symmetry.
    norm = max(floor, table.rough_norm, LEAST_FLOAT)  # A table of zeros must not divide by zero.
    share = np.concatenate([geometry(s, table.order)[1].mean(axis=1) * 2 for s in table.segments])
    excess = _excess(table, error, share, norm, resolution.tolerance)
    if suspects and not (excess > 1).any():
        excess[suspects(table)] = np.inf
    room = max(0, resolution.panels - len(error))
    room = min(room, max(room // 2, _FEWEST_SPLITS))  # Some is kept for the places that turn out worst.
    split = np.zeros(len(error), dtype=bool)
    split[np.argsort(-excess * (share + _LEAST_SHARE))[:room]] = True
    split &= excess > 1
    segments = []
    for segment, rows in table:
        edges = np.array(segment.edges)
        middles = (edges[:-1] + edges[1:]) / 2
        # Splitting cannot mend the last panel of a tail that was cut short.
        mendable = (np.abs(middles) < _LAST_PANEL * np.abs(edges).max()) | (np.abs(middles) < _DEEP)
        thick = np.diff(edges) > _LEAST_SPLIT * (1 + np.abs(middles))
        extra = middles[split[rows] & mendable & thick].tolist()
        for row, side, edge in ((rows.start, -1, edges[0]), (rows.stop - 1, 1, edges[-1])):
            if segment.stretched and 2 * abs(edge) <= resolution.depth:
                # A tail gets a further panel while it still moves over the outer fifth of its last one.
                inner, outer = chebyshev.chebval(side * np.array([0.6, 1.0]), table.coefficients[row])
                if abs(outer - inner) > _DRIFT * resolution.tolerance * max(norm, size[row].sum()):
                    extra.append(float(2 * edge))
        segments.append(replace(segment, edges=tuple(sorted([*segment.edges, *extra]))))
    return segments, float((error * share).sum())
