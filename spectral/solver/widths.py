"""The law of the kept piece's width, in floats, for a root that is given by its CDF."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq

from spectral.arithmetic.numbers import real
from spectral.calculus.adaptive import pointwise, tabulate
from spectral.calculus.mesh import Segment, log, segments_for
from spectral.calculus.panels import Logs, Panels
from spectral.calculus.roughness import Rough, Roughness, inside, mark
from spectral.errors import SpectralError
from spectral.laws.tables.layout import Inner, OpenPiece
from spectral.solver.inner import tanh_sinh
from spectral.solver.state import State
from spectral.solver.stepper import Stepper
from spectral.symbols import Array

Cumulative = Callable[[Array, Logs], Array]
_MOST_MARKS = 8
_SEARCH_POINTS = 9999
"""The CDF is flat at a smooth maximum, so a grid finds it to the square of its spacing."""
_LOOSER = 10
"""The table is only integrated, and is not stepped again."""
_MOST_EDGES = 100
"""Bounds the panels that are taken over from the cut's tables."""
_FLOOR = 1e-3
"""The density may cancel to nothing, so its error is judged against at least this norm."""
_MASS_ERROR = 1e-8
"""The total mass is known. A table that misses it by more has missed a feature."""
_MASS_TOLERANCES = 1e5
"""The same bound in tolerances, for a mesh that was loosened."""


class Widths(NamedTuple):
    """A signed measure on [0, 1]."""

    table: Panels
    atoms: dict[fmpq, float]

    def cdf(self, t: Array) -> Array:
        return self.table.primitive(t) + sum(mass * (real(w) <= t) for w, mass in self.atoms.items())

    def largest_cdf(self) -> float:
        """The largest absolute value of the CDF, with its limits on both sides of each atom."""
        if not self.atoms:
            return max(map(abs, self.table.primitive_range))
        marks = np.array([real(w) for w in self.atoms])
        t = np.unique([*marks, *np.nextafter(marks, 0), *self.table.rule(8)[0]])
        sizes = np.abs(self.cdf(t))
        near = t[max(int(sizes.argmax()) - 1, 0) :][:3]
        return float(
            np.abs(self.cdf(np.linspace(near[0], near[-1], _SEARCH_POINTS))).max(initial=sizes.max())
        )


def _inner_density(inner: Inner, cdf: Cumulative, marks: list[float], logs: Logs, order: int) -> Array:
    """∫ p(a, t) · (G(a + t) - G(a)) da, where a = (1 - t)·τ, split where either end meets a rough point."""
    t, rest = (x[:, None] for x in logs)
    up, down, weights = tanh_sinh(order, inner.spread)
    splits = [((x - shift) / np.exp(rest)).clip(0, 1) for x in marks for shift in (0, np.exp(t))]
    total = np.zeros_like(logs[0])
    for low, high in pairwise(np.sort(np.nan_to_num([0 * t, *splits, 0 * t + 1]), axis=0)):
        length = np.log(high - low)
        a, beyond = (
            rest + np.logaddexp(np.log(low), length + up),
            rest + np.logaddexp(np.log1p(-high), length + down),
        )
        start, stop = (a, np.logaddexp(t, beyond)), (np.logaddexp(a, t), beyond)
        gain = cdf(np.exp(stop[0]), stop) - cdf(np.exp(start[0]), start)
        density = np.exp(inner.log_density(a, t + 0 * a, beyond) + rest + length + weights)
        total += np.nan_to_num(density * gain, posinf=0, neginf=0).sum(axis=1)
    return total


def _open_density(piece: OpenPiece, cdf: Cumulative, total: float, logs: Logs) -> tuple[Array, Array]:
    """The density of a piece's width times the root's mass in it, as a logarithm and a multiplier."""
    start, span = real(piece.start), log(1 - piece.start)
    beyond = np.log((np.exp(logs[1]) - start).clip(min=0)) if start else logs[1]
    scaled = logs[0] - span, beyond - span
    own, factor = piece.table.factored(np.exp(scaled[0]).clip(max=1), scaled)
    free, fixed = (np.logaddexp(np.log(start), logs[0]), beyond), (np.log([start]), np.log1p([-start]))
    if piece.mirror:
        upto = cdf(np.array([real(1 - piece.start)]), fixed[::-1]) if start else total
        mass = upto - cdf(np.exp(beyond), free[::-1])
    else:
        mass = cdf(np.exp(free[0]).clip(max=1), free) - (cdf(np.array([start]), fixed) if start else 0)
    return np.where(beyond > -np.inf, own - span, -np.inf), factor * mass


def _widths(stepper: Stepper, cdf: Cumulative, total: float, root: Roughness) -> Widths:
    """E Σ (G(a + w) - G(a)) · δ_w over the pieces [a, a + w], where G is ``cdf`` and G(1) is ``total``."""
    layout, resolution = stepper.layout, stepper.resolution
    roughness: Roughness = {}
    for piece in layout.open:
        span, turn = 1 - piece.start, -1 if piece.mirror else 1
        for (t, side), rough in piece.roughness.items():
            mark(roughness, t * span, side, rough)
        for (position, side), rough in root.items():
            if piece.seen(position) >= 0:
                mark(
                    roughness,
                    piece.seen(position) * span,
                    turn * side,
                    Rough(rough.order + 1, rough.branch + 1),
                )
    marks = sorted({real(position) for position, _ in inside(root)})[:_MOST_MARKS]

    def sample(segment: Segment, left: Array, right: Array) -> Array:
        logs, weight = segment.log_position(left, right), segment.log_weight(left, right)
        found = np.zeros_like(weight)
        for piece in layout.open:
            own, factor = _open_density(piece, cdf, total, logs)
            found += np.nan_to_num(np.exp(own - weight), posinf=0) * factor
        if layout.inner:
            inner = _inner_density(layout.inner, cdf, [*marks, *layout.inner.breaks], logs, resolution.order)
            found += inner * np.exp(-weight)
        return found

    with np.errstate(all="ignore"):
        loose = resolution._replace(depth=0, tolerance=_LOOSER * resolution.tolerance)
        edges = [x * (1 - piece.start) for piece in layout.open for x in piece.table.edges()]
        mesh = [
            s.with_edges_at(edges[:: 1 + len(edges) // _MOST_EDGES])
            for s in segments_for(roughness, resolution)
        ]
        table = tabulate(mesh, pointwise(sample, resolution.order), loose, _FLOOR)
        atoms: dict[fmpq, float] = {}
        for start, width, probability in layout.fixed:
            x = np.array([real(start), real(start + width)])
            below, upto = cdf(x, (np.log(x), np.log1p(-x)))
            atoms[width] = atoms.get(width, 0) + real(probability) * (upto - (below if start else 0))
    if abs(table.mass + sum(atoms.values()) - total) > max(
        _MASS_ERROR, _MASS_TOLERANCES * resolution.tolerance
    ):
        raise SpectralError("the law of ℓ is too narrow or too singular for the numeric solver")
    return Widths(table, atoms)


def limit_widths(stepper: Stepper) -> Widths:
    """For a uniform root."""
    return _widths(stepper, lambda x, _: x, 1, {})


def deviation_widths(stepper: Stepper, state: State) -> Widths:
    """What a state adds to the limit law, in units of its scale."""

    def cdf(x: Array, logs: Logs) -> Array:
        total = sum(table.primitive(x, logs) for table in state.tables) + 0 * x
        for position, mass in state.atoms.items():  # Only the logarithm tells a point next to 1 from 1.
            total += mass * (real(position) <= x if position < 1 else logs[1] == -np.inf)
        return np.asarray(total)

    jumps = {(position, side): Rough(-1) for position in state.atoms for side in (-1, 1) if 0 < position < 1}
    return _widths(stepper, cdf, 0, state.roughness | jumps)
