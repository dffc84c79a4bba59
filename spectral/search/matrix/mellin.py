"""The law of X = T - 1 at one resolution, as the fixed point of T = 1 + ℓ·T′.

For each state of the root it holds E[T^s]/s along the line s = 1 - iω. A step multiplies that by the
matrix of E[ℓ^s], which gives E[X^s]/s, the Fourier transform of f(v) = e^v · P(log X > v). Adding 1 to X
is the change of variable E[T^s]/s = 1/s + ∫ f(v) · (1 + e^v)^(-iω) dv.
"""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from spectral.calculus.mesh import gauss
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.laws.roots import Root
from spectral.search.matrix.independent import Independent, side_of
from spectral.search.matrix.positions import Positions
from spectral.search.matrix.states import States
from spectral.shared.cache import cached
from spectral.symbols import Array

_POINTS = 8
"""Of the grid in v, for each frequency. Cubics then hold the middle of the band to 1e-4 of its size."""
_MESH_BARRIER, _MESH_WAVE = 3, 0.8
"""The law of T feels a root's distance r from an end only as r·log r, so a mesh need not follow it far."""
_WAVES_TO_A_RULE, _WAVE_GROWTH = 1.5, 8
"""Ten nodes integrate this many of the shortest waves. That grows as e^(y/8), since the weight is e^-y."""
_SOLVED = 1e-4
"""The fixed point's relative residual, over what the period leaks in."""
_RESTART, _ROUNDS = 40, 24
"""Products between restarts of the solve, each of which keeps a copy of the state; and the most restarts."""
_WIDENED = 2**15
"""Entries that are made long floats at a time, so that they stay in cache. The solve needs a linear map."""
_SPEEDING = 2
"""Later rounds may gain this many times the digits of the last."""


def states_for(cuts: CutSequence, root: Root, order: int) -> States:
    """``order`` is the number of nodes on a panel of the mesh, or on an interval of a rule."""
    side = side_of(root)
    return (
        Positions(cuts, cast(Law, root), _MESH_BARRIER, _MESH_WAVE, order)
        if side is None
        else Independent(root, side, order)
    )


class Mellin:
    """v = log X runs from -``depth`` to ``top``, which is one period. ``count`` frequencies are kept."""

    def __init__(self, cuts: CutSequence, states: States, top: float, depth: float, count: int) -> None:
        self.cuts, self.states, self.top, self.depth = cuts, states, top, depth
        self.period, self.size = top + depth, _POINTS * count
        self.spacing = self.period / self.size
        self.weights = 1 - 2j * np.pi * np.arange(count) / self.period

    def _matrices(self, cut: Cut) -> Array:
        """E[ℓ^s] by frequency. A mesh has fewer digits than short floats, which halve the memory."""
        count, size, waves = len(self.weights), len(self.states.start), [0.0]
        while waves[-1] < self.period:
            waves.append(
                waves[-1] + _WAVES_TO_A_RULE * self.period / count * math.exp(waves[-1] / _WAVE_GROWTH)
            )
        build = self.states.builder(cut, np.array(waves))
        stack = np.empty((count, size, size), np.complex64 if isinstance(self.states, Positions) else complex)
        for batch in self.states.batches(np.arange(count)):
            stack[batch] = build(self.weights[batch])
        return stack

    def _sharing(self, places: Array) -> Any:
        """The sparse matrix that shares masses at these places among the grid, by cubic interpolation."""
        from scipy import sparse

        cell, x = np.divmod(places / self.spacing, 1)
        nodes = np.arange(-1, 3)
        shares = np.array([math.prod((x - j) / (i - j) for j in nodes if j != i) for i in nodes])
        rows, columns = (cell.astype(int) + nodes[:, None]) % self.size, np.tile(np.arange(len(places)), 4)
        return sparse.csr_array((shares.ravel(), (rows.ravel(), columns)), shape=(self.size, len(places)))

    @cached
    def _moving(self) -> Any:
        """From v to log(1 + e^v)."""
        v = self.spacing * np.arange(self.size)
        return self._sharing(np.logaddexp(0, np.where(v > self.top, v - self.period, v)))

    def _one(self) -> Array:
        """1/s, the transform of e^v over v < 0. It is shared like the rest, so their jumps at 0 cancel."""
        nodes, sizes = gauss(2)
        masses = np.zeros(self.size)
        for node, size in zip(nodes, sizes, strict=True):
            v = -self.spacing * (np.arange(self.size) + (1 + node) / 2)
            masses += self._sharing(v) @ np.exp(v) * (size * self.spacing / 2)
        return np.fft.rfft(masses)[: len(self.weights), None]

    def _moved(self, transforms: Array) -> Array:
        """From E[X^s]/s to E[T^s]/s - 1/s. The spacing cancels between the two FFTs."""
        masses = self._moving @ np.fft.irfft(transforms, self.size, axis=0)
        return np.fft.rfft(masses, axis=0)[: len(self.weights)]

    def _solved(self, linear: Callable[[Array], Array], source: Array) -> Array:
        """By GMRES. It is given up as soon as the fall of its residual shows that it would take too long."""
        from scipy.sparse.linalg import LinearOperator, gmres

        operator = LinearOperator((source.size, source.size), linear, dtype=float)
        tolerance = max(_SOLVED * math.exp(-self.depth), 1e-12)  # Rounding keeps a residual above 1e-13.
        solution, before = np.zeros_like(source), 1.0
        for left in reversed(range(_ROUNDS)):
            solution, failed = gmres(operator, source, solution, rtol=tolerance, restart=_RESTART, maxiter=1)
            if not failed:
                return np.asarray(solution)
            residual = float(np.linalg.norm(source - linear(solution)) / np.linalg.norm(source))
            if not residual * min(residual / before, 1) ** (_SPEEDING * left) < tolerance:
                break
            before = residual
        raise SpectralError(f"under {self.cuts} the bracket shrinks too slowly to find the law of T")

    @cached
    def spectrum(self) -> Array:
        """E[X^s]/s for the root. Steps are taken from the last to the first."""
        held, one = {cut: self._matrices(cut) for cut in dict.fromkeys(self.cuts.cycle)}, self._one()
        shape = len(self.weights), len(self.states.start)

        def shrunk(cut: Cut, state: Array) -> Array:
            matrices = held[cut] if cut in held else self._matrices(cut)
            parts = min(1 + matrices.size // _WIDENED, len(matrices))
            pairs = zip(np.array_split(matrices, parts), np.array_split(state[..., None], parts), strict=True)
            return np.concatenate([matrix.astype(complex) @ column for matrix, column in pairs])[..., 0]

        def before(cuts: tuple[Cut, ...], state: Array, added: Array | float) -> Array:
            for cut in reversed(cuts):
                state = added + self._moved(shrunk(cut, state))
            return state

        def defect(flat: Array) -> Array:
            """The map is linear over the reals only, so a state is flattened to floats."""
            state = np.ascontiguousarray(flat).view(complex).reshape(shape)
            return np.ascontiguousarray(state - before(self.cuts.cycle, state, 0)).view(float).ravel()

        source = (
            np.ascontiguousarray(before(self.cuts.cycle, np.zeros(shape, complex), one)).view(float).ravel()
        )
        flat = self._solved(defect, source)
        first, *later = self.cuts.lead or self.cuts.cycle
        return shrunk(first, before(tuple(later), flat.view(complex).reshape(shape), one)) @ self.states.start

    def on_grid(self, size: int) -> tuple[Array, Array, Array]:
        """At ``size`` points in order: v, P(log X > v), and the density of X."""
        v = self.period / size * np.arange(size)
        v = np.where(v > self.top, v - self.period, v)
        order = np.argsort(v)
        f, weighted = np.fft.irfft([self.spectrum, self.spectrum * self.weights], size) * size / self.period
        return v[order], (f * np.exp(-v))[order], (weighted * np.exp(-2 * v))[order]
