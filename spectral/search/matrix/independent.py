"""The matrix for roots whose position does not matter.

A uniform root stays uniform, and a root at an end stays there, so their factors ℓ are independent and M(s) is
the one number E[ℓ^s]. Several uniform roots have their number as the state.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spectral.arithmetic.numbers import fraction, real
from spectral.calculus.mesh import FINE, log, logit_offsets
from spectral.calculus.panels import Panels
from spectral.cuts.cut import Cut
from spectral.laws.law import Law
from spectral.laws.roots import Root, Roots
from spectral.orbits.numeric import steppers
from spectral.orbits.solver.widths import limit_widths
from spectral.search.matrix.backward import above, width_edges, width_rule
from spectral.search.matrix.states import Builder, States
from spectral.shared.cache import memo
from spectral.symbols import ONE, ZERO, Array

_OVERSAMPLING, _TAYLOR_TERMS = 4, 18
"""On a lattice with 4 points to a frequency, a phase is within π/4 of its point. (π/4)^18/18! is 2e-18."""
_FINER, _HEIGHTS_TO_AN_OCTAVE = 4, 4
"""Cells to an interval of a table, and layers of a density. Either is coarse, as a bound may be."""
_NO_MASS = 1e-12
"""A lighter share of a law is the noise of its table."""


def side_of(root: Root) -> int | None:
    """0 for uniform roots, 1 for a root at 0, and -1 for one at 1. None if the position matters."""
    if isinstance(root, Roots) or root.is_uniform:
        return 0
    return next((side for side, end in ((1, ZERO), (-1, ONE)) if root.lies_in({end})), None)


class Kept(NamedTuple):
    """The law of y = log(1/ℓ). All masses count with the factor ℓ^``bias``."""

    tables: list[Panels]
    """Densities of ℓ."""
    falls: Array
    masses: Array
    """Of the atoms."""
    bias: int = 0

    def rule(self, waves: Array, nodes: int) -> tuple[Array, Array]:
        """Nodes y and their masses."""
        rules = [(self.falls, self.masses), *(width_rule(table, waves, nodes) for table in self.tables)]
        y, masses = map(np.concatenate, zip(*rules, strict=True))
        masses = masses * np.exp(-self.bias * y)
        return y[masses != 0], masses[masses != 0]

    def layers(self, sigma: float, waves: Array) -> tuple[Array, Array, Array]:
        """The law with the weight ℓ^σ, as a mixture of uniform laws in y: their starts, lengths and shares.

        Each is an interval on which the density exceeds some height. The atoms have the length 0.
        """
        if not self.tables:
            return np.ones(1), np.zeros(1), np.ones(1)
        edges = np.unique(np.concatenate([width_edges(table, waves) for table in self.tables]))
        edges = np.unique(np.interp(np.arange(_FINER * len(edges)) / _FINER, range(len(edges)), edges))
        y = np.append((edges[:-1] + edges[1:]) / 2, self.falls)
        masses = np.append(sum(np.diff(above(table, edges)) for table in self.tables), self.masses)
        masses = masses.clip(min=0) * np.exp(-(sigma + self.bias) * (y - waves[0]).clip(min=0))
        shares = masses[: len(edges) - 1] / masses.sum()
        densities = np.where(shares > _NO_MASS, shares / np.diff(edges), 0)
        octaves = np.floor(_HEIGHTS_TO_AN_OCTAVE * np.log2(densities[densities > 0])) / _HEIGHTS_TO_AN_OCTAVE
        heights = 2 ** np.unique(octaves)
        height, ends = np.nonzero(np.diff(densities >= heights[:, None], prepend=False, append=False))
        starts, lengths = edges[ends[::2]], edges[ends[1::2]] - edges[ends[::2]]
        areas = lengths * np.diff(heights, prepend=0)[height[::2]]
        spread, lumps = areas * shares.sum() / areas.sum(), masses[len(shares) :] / masses.sum()
        return np.append(starts, self.falls), np.append(lengths, 0 * lumps), np.append(spread, lumps)


def _of_one_cut(law: Law, side: int) -> Kept:
    """The left piece has the width c, and the right one 1 - c. No root keeps an empty piece."""
    atoms, (logits, logs) = law.parts.few_atoms(), law.parts.cloud()
    masses = np.append([real(p) for p in atoms.values()], np.exp(logs))
    sides = {}
    for own, many in zip((1, -1), logit_offsets(logits), strict=True):
        falls = -np.append([log(fraction(c if own > 0 else 1 - c)) for c in atoms], many)
        sides[own] = np.where(np.isinf(falls) & bool(side), 0, falls)
    tables = {1: (table := law.profile(FINE).table), -1: table.mirrored} if law.parts.pieces else {}
    wanted = [side] if side else [1, -1]
    falls = np.concatenate([sides[own] for own in wanted])
    kept, masses = np.isfinite(falls), np.tile(masses, len(wanted))
    return Kept([tables[own] for own in wanted if tables], falls[kept], masses[kept], bias=0 if side else 1)


@memo
def kept_by(cut: Cut, side: int) -> Kept:
    """For a root with this ``side_of``. A uniform one keeps each piece with its width as the chance."""
    if cut.single_law is not None:
        return _of_one_cut(cut.single_law, side)
    if side:
        layout = cut.layout(FINE)
        tables = layout.at_end(side)
        atoms = [(w, real(p)) for a, w, p in layout.fixed if (a if side > 0 else 1 - a - w) == 0]
    else:
        widths = limit_widths(steppers(cut)[0])
        tables, atoms = [widths.table], list(widths.atoms.items())
    return Kept(tables, np.array([-log(w) for w, _ in atoms]), np.array([p for _, p in atoms]))


def _transform(y: Array, masses: Array, weights: Array) -> Array:
    """Σ masses·e^(-s·y) by weight and column, for weights s that go up or down in equal imaginary steps.

    Each y is moved to a lattice, which takes an FFT, and a Taylor series makes up for the move.
    """
    from scipy import sparse

    count, size = len(weights), _OVERSAMPLING * len(weights)
    places = (weights[1] - weights[0]).imag * y * size / (2 * math.pi)
    cells = np.round(places)
    gather: Any = sparse.csr_array(
        (np.ones(len(y)), ((cells % size).astype(int), range(len(y)))), (size, len(y))
    )
    terms, turns = masses * np.exp(-weights[0] * y)[:, None], -2j * math.pi * np.arange(count)[:, None] / size
    sums = np.zeros((count, masses.shape[1]), complex)
    for p in range(_TAYLOR_TERMS):
        sums += turns**p / math.factorial(p) * np.fft.fft(gather @ terms, axis=0)[:count]
        terms = terms * (places - cells)[:, None]
    return sums


def _for_fewer_roots(sums: Array) -> Array:
    """From E[ℓ^s; j of the m roots are in the piece] for j = 1..m, the matrix on 1, 3, …, m roots."""
    m = sums.shape[1]
    stack = np.zeros((len(sums), m // 2 + 1, m // 2 + 1), complex)
    for k in range(m, 0, -1):
        if k % 2:
            stack[:, k // 2, : k // 2 + 1] = sums[:, ::2]
        j = np.arange(1, k)
        sums = (sums[:, :-1] * (k - j) + sums[:, 1:] * (j + 1)) / k  # One root is taken away.
    return stack


class Independent(States):
    """A rule has ``order`` nodes on each interval. Two sizes with one rule would miss a spike alike."""

    def __init__(self, root: Root, side: int, order: int) -> None:
        self._order = order
        self._side, self._roots = side, root.m if isinstance(root, Roots) else 1
        self.start = np.eye(self._roots // 2 + 1)[-1]

    def builder(self, cut: Cut, waves: Array) -> Builder:
        """A piece that one root keeps with the chance w holds j of m with C(m, j)·w^j·(1 - w)^(m-j)."""
        from scipy.special import comb

        (y, masses), m = kept_by(cut, self._side).rule(waves, self._order), self._roots
        j, w, rest = np.arange(1, m + 1), np.exp(-y)[:, None], -np.expm1(-y)[:, None]
        chances = masses[:, None] * comb(m, j) * w ** (j - 1) * rest ** (m - j)
        return lambda weights: _for_fewer_roots(_transform(y, chances, weights))
