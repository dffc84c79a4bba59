"""Tables: functions as Chebyshev series on the panels of a mesh, in floats.

A mesh (see ``mesh``) cuts [0, 1] into segments, and those into panels. On a segment a function is a
weight, made of powers of the distances to its ends, times a bounded smooth factor. A table holds that
factor on each panel as Σ c_k·T_k(x), in the *local coordinate* x that runs from -1 to 1 across it.
Its *order* is the number of these terms. The *primitive* is the integral of the whole function from 0.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from flint import fmpq
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from spectral.arithmetic.numbers import dyadic, real
from spectral.calculus.mesh import LEAST_FLOAT, Segment, chebyshev_rule, gauss
from spectral.calculus.roughness import Spot
from spectral.shared.cache import cached
from spectral.storage import stored
from spectral.symbols import Array, Indices

Logs = tuple[Array, Array]  # (log x, log(1 - x)), from a caller that knows them better than x tells.
_NOISE = 4e-15
"""Relative to the largest in its row, a smaller coefficient is a few roundings."""
_END_GAP = 1e-9
"""Nearer to 1, a float keeps under half the digits of its distance from it."""
_CELLS = 128  # To a panel, for quantiles: so many that the primitive is nearly straight on each.


def clenshaw(coefficients: Array, panel: Indices, x: Array) -> Array:
    """Σ c_k·T_k(x) by Clenshaw's recurrence, where c is row ``panel``. That and x are broadcast together."""
    columns = coefficients.T
    later, latest, spare, twice = np.zeros_like(x), np.zeros_like(x), np.empty_like(x), 2 * x
    for column in columns[:0:-1]:
        np.subtract(np.multiply(twice, later, out=spare), latest, out=latest)
        latest += column[panel]
        later, latest = latest, later
    return x * later - latest + columns[0][panel]


@stored
@dataclass(frozen=True, eq=False)
class Panels:
    """A function on [0, 1]. ``coefficients`` has a row for each panel, and holds the smooth factor."""

    segments: tuple[Segment, ...]
    coefficients: Array
    defect: float = 0.0
    """An estimate, in L¹, of what the mesh fails to resolve."""
    spots: tuple[Spot, ...] = ()
    """Where the function is sharp."""

    @classmethod
    def constant(cls, value: float, segments: tuple[Segment, ...], order: int) -> "Panels":
        return cls.sampled(segments, order, lambda position: np.full_like(position, value))

    @classmethod
    def sampled(cls, segments: tuple[Segment, ...], order: int, f: Callable[[Array], Array]) -> "Panels":
        """A smooth function of u on a given mesh."""
        nodes, transform = chebyshev_rule(order)
        rows = []
        for segment in segments:
            offsets = segment.offsets(segment.on_panels(nodes))
            rows.append(f(np.exp(segment.log_position(*offsets)[0])) * np.exp(-segment.log_weight(*offsets)))
        return cls(segments, np.concatenate(rows) @ transform)

    @property
    def order(self) -> int:
        return int(self.coefficients.shape[1])

    @property
    def crowded(self) -> bool:
        return self.segments[0].crowded

    def __iter__(self) -> Iterator[tuple[Segment, slice]]:
        """Each segment, with its rows of ``coefficients``."""
        start = 0
        for segment in self.segments:
            yield segment, slice(start, start + segment.panels)
            start += segment.panels

    def scaled(self, factor: float) -> "Panels":
        return Panels(self.segments, self.coefficients * factor, self.defect * abs(factor), self.spots)

    def plus(self, other: "Panels", factor: float = 1.0) -> "Panels":
        """Add a multiple of a function on the same mesh."""
        return replace(self, coefficients=self.coefficients + factor * other.coefficients)

    def refined_like(self, other: "Panels") -> "Panels | None":
        """This function on the other's mesh. None unless the two differ in their edges alone."""
        if self.segments == other.segments and self.order == other.order:
            return self
        mine, theirs = ([replace(s, edges=()) for s in table.segments] for table in (self, other))
        if mine != theirs or self.order != other.order:
            return None
        nodes, transform = chebyshev_rule(self.order)
        values = [self.smooth_factor(i, *s.offsets(s.on_panels(nodes))) for i, s in enumerate(other.segments)]
        return Panels(other.segments, np.concatenate(values) @ transform)

    @cached
    def mirrored(self) -> "Panels":
        segments = tuple(segment.mirrored for segment in reversed(self.segments))
        coefficients = self.coefficients[::-1] * (-1.0) ** np.arange(self.order)
        return Panels(segments, coefficients, self.defect, tuple(spot.mirrored() for spot in self.spots))

    @cached
    def trimmed(self) -> Array:
        """The coefficients without the trailing columns that are rounding noise."""
        size = np.abs(self.coefficients)
        matters = (size > _NOISE * size.max(axis=1, keepdims=True)).any(axis=0)
        return self.coefficients[:, : max(np.flatnonzero(matters), default=0) + 1]

    @property
    def is_constant(self) -> bool:
        return len(self.coefficients) == 1 and self.trimmed.size == 1

    def _at_nodes(self, count: int) -> tuple[Array, Array]:
        """At ``count`` nodes of each panel: the position u, and the mass per unit local coordinate."""
        positions, weights = zip(*(geometry(segment, count) for segment in self.segments), strict=True)
        factors = self.coefficients @ _basis_at_nodes(self.order, count)
        return np.concatenate(positions), factors * np.concatenate(weights)

    @cached
    def quadrature(self) -> tuple[Array, Array]:
        return self._at_nodes(self.order)

    @cached
    def _primitives(self) -> Array:
        """For each panel, the Chebyshev coefficients of the integral from its low edge."""
        return self.quadrature[1] @ _integration(self.order)

    @cached
    def masses_before(self) -> Array:
        """The primitive at ``edge_positions``."""
        return np.concatenate([[0], np.cumsum(self._primitives.sum(axis=1))])

    @property
    def mass(self) -> float:
        return float(self.masses_before[-1])

    @property
    def rough_norm(self) -> float:
        """About the L¹ norm, from the nodes alone."""
        return float(np.abs(self.quadrature[1]).mean(axis=1).sum()) * 2

    def integral(self, weight: Callable[[Array], Array]) -> float:
        """∫ weight(u) · f(u) du, for a weight that is as smooth as f."""
        positions, masses = self.rule()
        return float(masses @ weight(positions))

    def log_integral(self, weight: Callable[[Array], Array], times: int = 3) -> float:
        """∫ weight(log u) · f(u) du, for a weight such as a fractional power that is singular at 0.

        The rule has ``times`` as many nodes as the table.
        """
        x, shares = gauss(times * self.order)
        total = 0.0
        for i, segment in enumerate(self.segments):
            z, sizes = segment.on_panels(x), np.outer(np.diff(segment.edges) / 2, shares)
            if segment.low == 0 and not segment.stretched:  # A sixth power draws the first nodes towards 0.
                sizes[0] *= 6 * ((1 + x) / 2) ** 5
                z[0] = segment.edges[1] * ((1 + x) / 2) ** 6
            offsets = segment.offsets(z)
            masses = sizes * np.exp(segment.log_mass(z)) * self.smooth_factor(i, *offsets)
            total += float((masses * weight(segment.log_position(*offsets)[0])).sum())
        return total

    def power_moment(self, p: float, times: int = 3) -> float:
        return self.log_integral(lambda log_u: np.exp(p * log_u), times)

    @cached
    def edge_positions(self) -> Array:
        """The low end of each panel, and 1."""
        lows = (s.log_edges()[0][:-1] for s in self.segments)
        return np.append(np.exp(np.concatenate(list(lows))), 1.0)

    def edges(self) -> list[fmpq]:
        """The panel edges that floats can tell from the ends of [0, 1]."""
        inner = (x for x in self.edge_positions.tolist() if _END_GAP < x < 1 - _END_GAP)
        return [dyadic(x) for x in inner]

    def rule(self, times: int = 2) -> tuple[Array, Array]:
        """Positions and masses of a quadrature rule, with ``times`` as many nodes as the table."""
        positions, masses = self._at_nodes(times * self.order)
        return positions.ravel(), (masses * _integration(times * self.order).sum(axis=1)).ravel()

    @cached
    def _turning_values(self) -> Array:
        """The primitive at every panel edge and change of sign, in order."""
        grid, basis = _search_grid(self.order)
        values = self.coefficients @ basis
        panel, cell = np.nonzero(values[:, :-1] * values[:, 1:] <= 0)
        a, b, at_a, at_b = grid[cell], grid[cell + 1], values[panel, cell], values[panel, cell + 1]
        for _ in range(6):  # False position. The primitive is stationary here, so half the digits are enough.
            x = a + (b - a) * np.divide(at_a, at_a - at_b, out=np.zeros_like(a), where=at_a != at_b)
            at_x = _rows_at(self.coefficients[panel], x)
            left = at_x * at_a > 0
            a, at_a = np.where(left, x, a), np.where(left, at_x, at_a)
            b, at_b = np.where(left, b, x), np.where(left, at_b, at_x)
        inner = self.masses_before[panel] + _rows_at(self._primitives[panel], x)
        return np.insert(self.masses_before, panel + 1, inner)

    @property
    def l1_norm(self) -> float:
        """∫|f|, as the total variation of the primitive."""
        return float(np.abs(np.diff(self._turning_values)).sum())

    @property
    def primitive_range(self) -> tuple[float, float]:
        return float(self._turning_values.min()), float(self._turning_values.max())

    def smooth_factor(self, index: int, left: Array, right: Array) -> Array:
        """The smooth factor on segment ``index``."""
        z = self.segments[index].coordinate(left, right)
        return self.on_panels(index, z, self.segments[index].panel_of(z))

    def on_panels(self, index: int, z: Array, panel: Indices) -> Array:
        """The same at coordinates whose panels are known. The two are broadcast together."""
        segment, rows = list(self)[index]
        if self.trimmed.shape[1] == 1:
            return np.broadcast_to(self.trimmed[rows, 0][panel], z.shape)
        return clenshaw(self.trimmed[rows], panel, segment.local(z, panel))

    def _located(self, x: Array, logs: Logs | None) -> Iterator[tuple[int, NDArray[np.bool_], Array, Array]]:
        """For each segment that holds some of the points: its index, which they are, and their offsets."""
        which = np.searchsorted([real(s.high) for s in self.segments[:-1]], x)
        for index in np.flatnonzero(np.bincount(which.ravel())).tolist():
            segment, here = self.segments[index], which == index
            below = logs[0][here] if logs and segment.low == 0 else _log_distances(x[here], segment.low)
            above = logs[1][here] if logs and segment.high == 1 else _log_distances(x[here], segment.high)
            left, right = (np.minimum(gap - segment.log_length, 0) for gap in (below, above))
            yield index, here, left, right

    def factored(self, x: Array, logs: Logs | None = None) -> tuple[Array, Array]:
        """The logarithm of the weight, and the smooth factor."""
        weight, factor = np.zeros_like(x), np.zeros_like(x)
        for index, here, left, right in self._located(x, logs):
            weight[here] = self.segments[index].log_weight(left, right)
            factor[here] = self.smooth_factor(index, left, right)
        return weight, factor

    def __call__(self, x: Array) -> Array:
        weight, factor = self.factored(x)
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(weight) * factor)

    def primitive_on(self, index: int, left: Array, right: Array) -> Array:
        """The integral from 0 to points of one segment, which are given by their offsets there."""
        segment, rows = list(self)[index]
        z = segment.coordinate(left, right)
        panel = segment.panel_of(z)
        within = clenshaw(self._primitives[rows], panel, segment.local(z, panel))
        return self.masses_before[rows][panel] + within

    def primitive(self, x: Array, logs: Logs | None = None) -> Array:
        """The integral from 0 to x."""
        result = np.zeros_like(x)
        for index, here, left, right in self._located(x, logs):
            result[here] = self.primitive_on(index, left, right)
        return result

    def mass_up_to(self, x: fmpq) -> float:
        """The same at an exact point."""
        index = bisect_left(self.segments, x, key=lambda segment: segment.high)
        left, right = self.segments[index].offsets_of(x).reshape(2, 1)
        return float(self.primitive_on(index, left, right)[0])

    def quantiles(self, shares: Array) -> tuple[Array, Array]:
        """The points (u, 1 - u) below which these shares of the mass of a non-negative function lie."""
        grid, width = np.linspace(-1, 1, _CELLS + 1, retstep=True)
        levels = self.masses_before[:-1, None] + self._primitives @ chebyshev.chebvander(grid, self.order).T
        levels = np.maximum.accumulate(np.append(levels[:, :-1], self.mass))  # The primitive on the grid.
        target = shares * self.mass
        below = np.clip(np.searchsorted(levels, target, side="right") - 1, 0, len(levels) - 2)
        panel, cell = np.divmod(below, _CELLS)
        rise = np.maximum(levels[below + 1] - levels[below], LEAST_FLOAT)  # A cell may have no mass.
        x = grid[cell] + np.clip((target - levels[below]) / rise, 0, 1) * width
        for _ in range(3):  # Newton's method, with the slope of the cell's chord.
            miss = target - self.masses_before[panel] - clenshaw(self._primitives, panel, x)
            x = np.clip(x + np.clip(miss, -rise, rise) / rise * width, grid[cell], grid[cell + 1])
        low, high = np.empty_like(x), np.empty_like(x)
        for segment, rows in self:
            here, edges = (rows.start <= panel) & (panel < rows.stop), np.array(segment.edges)
            own = panel[here] - rows.start
            z = edges[own] + (edges[own + 1] - edges[own]) * (x[here] + 1) / 2
            low[here], high[here] = np.exp(segment.log_position(*segment.offsets(z)))
        return low, high


@np.errstate(divide="ignore")
def _log_distances(x: Array, end: fmpq) -> Array:
    """log |x - end|, with the digits that rounding the end would lose. The nearest float counts as it."""
    near = real(end)
    rest = real(end - dyadic(near))
    return np.log(np.where(x == near, 0, np.abs(x - near - rest)))


def _rows_at(coefficients: Array, x: Array) -> Array:
    """Row i at x[i], by T_k(cos θ) = cos kθ. For few points this is quicker than a recurrence."""
    angles = np.arccos(x.clip(-1, 1))[:, None] * np.arange(coefficients.shape[1])
    return (coefficients * np.cos(angles)).sum(axis=1)


@cache
def _basis_at_nodes(order: int, count: int) -> Array:
    return chebyshev.chebvander(chebyshev_rule(count)[0], order - 1).T


@cache
def _search_grid(order: int) -> tuple[Array, Array]:
    grid = chebyshev.chebpts2(6 * order)  # Several points to each zero that a series of this order can have.
    return grid, chebyshev.chebvander(grid, order - 1).T


@cache
def _integration(order: int) -> Array:
    """Takes values at the nodes to the coefficients of the primitive that is zero at -1."""
    return chebyshev.chebint(chebyshev_rule(order)[1], lbnd=-1, axis=1)


@lru_cache(maxsize=1024)
def geometry(segment: Segment, order: int) -> tuple[Array, Array]:
    """At the nodes of each panel: u, and the weight times du/dx for the local coordinate x."""
    z = segment.on_panels(chebyshev_rule(order)[0])
    positions = np.exp(segment.log_position(*segment.offsets(z))[0])
    return positions, np.exp(segment.log_mass(z)) * (np.diff(segment.edges) / 2)[:, None]
