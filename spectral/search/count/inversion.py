"""What a root that is not uniform changes in P(L_n ≥ tol), by inverting E[L_n^s] along a vertical line.

With t = log(1/tol), P(L_n ≥ tol) = (1/2πi) ∫ E[L_n^s] · e^(st) ds/s. The trapezoid rule with a smooth
filter gives that blurred over a small range of t, which does no harm where it is smooth in t. It has a
kink where a bracket that touches an end of [0, 1] just holds the root. Those brackets make a walk with
independent steps, so their blur is undone on a lattice.
"""

import math
from functools import cache, partial, reduce
from operator import sub

import numpy as np

from spectral.cuts.steps import CutSequence
from spectral.laws.roots import Root, Roots
from spectral.orbits.numeric import steppers
from spectral.search.count.lattice import Lattice, Walk, end_step, uniform_step, walk_of
from spectral.search.count.several import OnRoots
from spectral.search.count.transforms import BLUR_REACH, FINENESS, Grain, OnPanels, OnWalk, Transform
from spectral.shared import budget
from spectral.shared.cache import memo
from spectral.symbols import Array

_FREQUENCIES = 72
"""At a fineness of 1. With under 54, the filter's tails would reach t = 0."""
_USUAL_BARRIER = 18
"""Up to this t, which is a tolerance of 1e-8, the levels hold as they are."""
_BATCH = 6
"""Frequencies at a time, so that their matrices stay in cache."""
_PERIOD, _DAMPING = 3, 20
"""The rule's period in units of t, and the damping over it: e^-20 of the next period leaks in."""
ALIASING = math.exp(-_DAMPING)
_FILTER_MIDDLE, _FILTER_SLOPE = 0.62, 11
"""The filter is erfc in the frequency over its largest. It falls to 2e-9 there."""
_CELLS = 32 * _FREQUENCIES
"""Of a lattice below the barrier, at a fineness of 1: some 150 to a wavelength."""
_UNSEEN = 1e-9
"""What the blur does to a chance that is below a lattice's own error."""
_FADED = 1e-14
_LEAPING = 600
"""Leaps cost about as much as this many steps, however far they go."""


def _sums_by_leaps(start: Array, matrices: Array, steps: int) -> Array:
    """start·M^n·1 for n below ``steps``, and each M of a stack.

    With n = k·j + i that is the row start·(M^k)^j times the column M^i·1, for a power of two k near √steps.
    """
    columns, leap = np.ones((*matrices.shape[:2], 1), complex), matrices
    while columns.shape[2] ** 2 < steps / 4:
        columns, leap = np.concatenate([columns, leap @ columns], axis=2), leap @ leap
    rows = [np.tile(start, (len(matrices), 1, 1)).astype(complex)]
    while len(rows) * columns.shape[2] < steps:
        rows.append(rows[-1] @ leap)
    return np.asarray((np.concatenate(rows, axis=1) @ columns).reshape(len(matrices), -1)[:, :steps])


class Inversion:
    """At one level of resolution. With ``counted``, runs through fixed pieces alone are left out."""

    def __init__(self, cuts: CutSequence, root: Root, barrier: float, level: int, counted: bool) -> None:
        self.cuts, self.barrier, self.level, self.counted = cuts, barrier, level, counted
        # The steps that matter spread over a range of t that grows only like its square root.
        count = _BATCH * round(
            _FREQUENCIES * FINENESS[level] / _BATCH * max(1, barrier / _USUAL_BARRIER) ** 0.5
        )
        period = _PERIOD * barrier
        k = np.arange(count)
        self.weights = (_DAMPING + 2j * np.pi * k) / period
        self.wavelength = period / (count * _FILTER_MIDDLE)
        passed = self._passed(self.weights.imag) * np.where(k, 2, 1)
        self.rule = passed * np.exp(self.weights * barrier) / (self.weights * period)
        self.transform = transform_for(cuts, root, Grain(barrier, self.wavelength, level))

    def _passed(self, frequencies: Array) -> Array:
        """The filter, which is 1/2 at the ``wavelength``."""
        from scipy.special import erfc

        beyond = frequencies * self.wavelength / (2 * np.pi) - 1
        return np.asarray(erfc(_FILTER_SLOPE * _FILTER_MIDDLE * beyond) / 2)

    def _lattice(self, walk: Walk) -> tuple[Lattice, int]:
        """One that reaches past the blur, and its number of cells below the barrier."""
        cells = round(_CELLS * FINENESS[self.level])
        size = 1 << round(BLUR_REACH * cells).bit_length()
        return Lattice(
            self.cuts, lambda cut: walk(steppers(cut)[0]), self.barrier, cells, size, self.counted
        ), cells

    @memo
    def _transforms(self, steps: int) -> Array:
        """E[L_n^s] minus its value for a uniform root, by frequency and step."""
        waves = np.arange(1, 1.3 * self.barrier / self.wavelength) * self.wavelength
        builders = cache(lambda cut: self.transform.matrices(cut, np.append(0, waves)))
        start = self.transform.beyond_uniform()
        found = np.zeros((len(self.weights), steps), dtype=complex)
        for first in range(0, len(self.weights), _BATCH):
            budget.spend(self.work(steps) * _BATCH / len(self.weights))
            weights = self.weights[first : first + _BATCH]
            matrices = cache(lambda cut, own=weights: builders(cut)(own))
            if self._leaps(steps):
                sums = (
                    _sums_by_leaps(start, x, steps) for x in matrices(self.cuts.at(1))[: 1 + self.counted]
                )
                found[first : first + _BATCH, 1:] = reduce(sub, sums)[:, 1:]
                continue
            rows = [np.tile(start, (_BATCH, 1, 1)).astype(complex) for _ in range(1 + self.counted)]
            for n in range(1, steps):
                rows = [row @ matrix for row, matrix in zip(rows, matrices(self.cuts.at(n)), strict=False)]
                found[first : first + _BATCH, n] = reduce(sub, rows).sum(axis=(1, 2))
                rows = rows[: 1 + bool(len(rows) > 1 and np.abs(rows[1]).sum() > _FADED)]
                if np.abs(rows[0]).sum() < _FADED:
                    break
        return found

    def _unblurring(self, panels: OnPanels, side: int, steps: int) -> Array:
        """For the brackets that touch one end: their true share, minus what the rule gives them."""
        walk, cells = self._lattice(partial(end_step, side=side))
        size = walk.size
        t = walk.spacing * np.arange(size)
        with np.errstate(divide="ignore"):
            spread = panels.cdf(side * (-t - np.log(-np.expm1(-t))))
            x, masses = panels.root.parts.float_atoms
            depths = -np.log(x) if side > 0 else -np.log1p(-x)
        # An atom counts in the share of its cell that lies on the near side of it.
        order = np.argsort(depths)
        places, after = (
            (depths[order] / walk.spacing).clip(max=2 * size) + 0.5,
            np.cumsum(masses[order][::-1])[::-1],
        )
        lumps = np.append(after, 0)[np.searchsorted(places, np.arange(size) + 1)]
        lumps += np.bincount(places.astype(int), masses[order] * (places % 1), 2 * size + 1)[:size]
        held = lumps + (spread if side > 0 else 1 - masses.sum() - spread) - np.exp(-t)
        blurred = (
            np.polyval(self.rule[::-1], np.exp(-t * (self.weights[1] - self.weights[0])))
            * np.exp(-t * self.weights[0])
        ).real
        weights = walk.weights(held * ((np.arange(size) < cells) - blurred))
        found = np.zeros(steps)
        for n, transform in zip(range(steps), walk.transforms(), strict=False):
            found[n] = walk.read(transform, weights)
            if n % 8 == 7 and np.abs(transform[0]) @ np.abs(weights) < _FADED:
                break
        return found

    @memo
    def blur(self, steps: int) -> Array:
        """The witness: for each step, what the filter may hide from every level alike.

        A uniform root shows how sharp the law of log L_n is, as the most that the filter changes its CDF
        within a wavelength of t. That is scaled up to the mass which this root has there.
        """
        walk, cells = self._lattice(uniform_step)
        reach, stopped = round(self.wavelength / walk.spacing), 1 - self._passed(walk.frequencies)
        window = self.rule * 2 * np.sinh(self.weights * self.wavelength)
        more_mass, hidden = np.abs((window @ self._transforms(steps)).real), np.zeros(steps)
        for n, rows in zip(range(steps), walk.transforms(), strict=False):
            transform = reduce(sub, rows)
            if n and np.abs(transform * stopped).max() > _FADED:
                change = np.abs(walk.cdf(transform * stopped)[cells - reach : cells + reach]).max()
                mass = np.ptp(walk.cdf(transform)[cells - reach : cells + reach])
                hidden[n] = change * (1 + more_mass[n] / max(mass, change)) if change > _UNSEEN else 0
        return hidden

    def _leaps(self, steps: int) -> bool:
        return steps > _LEAPING and len(self.cuts.listed) == 1

    def work(self, steps: int) -> float:
        return self.transform.work(_LEAPING if self._leaps(steps) else steps) * len(self.weights)

    @memo
    def changes(self, steps: int) -> Array:
        """For n from 0 to below ``steps``. To several roots no end is special, so nothing is unblurred."""
        changes = np.asarray((self.rule @ self._transforms(steps)).real)
        if isinstance(self.transform, OnPanels):
            changes += sum(self._unblurring(self.transform, side, steps) for side in (1, -1))
        return changes


def transform_for(cuts: CutSequence, root: Root, grain: Grain) -> Transform:
    if isinstance(root, Roots):
        return OnRoots(cuts, root, grain)
    walk = walk_of(root)
    return OnWalk(cuts, walk, grain) if walk else OnPanels(cuts, root, grain)
