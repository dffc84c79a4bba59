"""The best fixed cuts for a root. A few are free, and midpoints follow, which halve every bracket."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import sympy

from spectral.arithmetic.numbers import real
from spectral.calculus.mesh import logit_offsets
from spectral.laws.law import Law, quick_cdf
from spectral.laws.parts import mass_up_to
from spectral.search.plans import search
from spectral.search.plans.knots import refined, spread_within
from spectral.search.plans.search import Aim
from spectral.shared.cache import cached
from spectral.symbols import Array

_KNOTS = 2**14
"""Of each of three grids: even, crowded at the ends, and even in mass."""
_MOST_MASS = 4 / _KNOTS
"""Of a cell. Where the three grids follow the root, they stay below it."""
_BALANCED = 1e-9
"""A mean this near to 1/2 may be that of a symmetric root, and rounding."""
_DEEPEST = 30  # As a logit. The crowded grid ends 1e-13 from 1, since floats give out soon after.
_SPREAD = 1e-9
"""An atom is spread this far to either side, so that no plan depends on the side that rounding gives it."""
_THIN = 1e-13
"""The mass of a thinner bracket within one cell comes from the density, since a difference would cancel."""
_GLOBAL, _LOCAL = 7, 12
"""The most cuts that are sought together: everywhere, and near a good start."""
_REACH = 16.0
"""As a logit. A cut nearer to an end than 1e-7 gains nothing that a ``FloatCdf`` could show."""
_MEAN_LOSS, _CHANCE_LOSS = 1e-8, 1e-6
"""Relative: what is given up for fewer free cuts, and again for shorter decimals."""

Starts = Sequence[list[sympy.Rational]]
"""Cuts to start from."""


def _leans_right(root: Law) -> bool:
    """Whether the mean, 1 - ∫G, is above 1/2."""
    x = (np.arange(_KNOTS) + 0.5) / _KNOTS
    return bool(quick_cdf(root, x).mean() < 0.5 - _BALANCED)


@cache
def _sides(cuts: int) -> Array:
    """For each bracket a column: at which steps it keeps the left piece, and then at which the right one."""
    right = np.arange(2**cuts) >> np.arange(cuts)[::-1, None] & 1
    return np.vstack([1 - right, right]).astype(float)


@dataclass(frozen=True, eq=False)
class FloatCdf:
    """The root's CDF, linear between many knots. Unlike a ``Sketch`` it is in floats, and takes arrays."""

    knots: Array
    values: Array
    mirrored: bool
    """Whether this is the law of 1 - root. Floats are finest near 0, so the mass is turned to that end."""

    @classmethod
    def of(cls, root: Law) -> "FloatCdf":
        """Knots on three grids, at the breaks and around the atoms, and then where the cells need more."""
        even = np.linspace(0, 1, _KNOTS + 1)
        atoms, masses = root.parts.float_atoms
        breaks = [piece.low for piece in root.parts.pieces]
        if mirrored := _leans_right(root):
            atoms, masses, breaks = 1 - atoms[::-1], masses[::-1], [1 - x for x in breaks]
        spread = partial(spread_within, root, from_the_right=mirrored)
        x = np.union1d(even, np.exp(logit_offsets(_DEEPEST * (2 * even - 1))[0]))
        x = np.union1d(x, [real(position) for position in breaks])
        values = spread(x)
        x = np.union1d(x, np.interp(even * values[-1], values, x))
        x = np.union1d(x, np.clip([atoms - _SPREAD, atoms + _SPREAD], 0, 1))
        x, values = refined(spread, x, _MOST_MASS, not root.parts.singular)
        lumps = mass_up_to(atoms, masses, np.where(x < 1, x - _SPREAD / 2, 1))
        return cls(x, np.maximum.accumulate((values + lumps) * (x > 0)), mirrored)

    def turned(self, cuts: list[sympy.Rational]) -> list[sympy.Rational]:
        """The root's cuts as this CDF's, or this CDF's as the root's."""
        return [1 - x for x in cuts] if self.mirrored else cuts

    def __call__(self, x: Array) -> Array:
        return np.interp(x, self.knots, self.values)

    @cached
    def slopes(self) -> Array:
        return np.diff(self.values) / np.diff(self.knots)

    def after(self, cut: float) -> "FloatCdf":
        """c·G(c·x) + (1 - c)·(G(c + (1 - c)·x) - G(c)), scaled to mass 1: each piece counts by its width."""
        left = self.knots < cut
        x = np.union1d(self.knots[left] / cut, (self.knots[~left] - cut) / (1 - cut))
        values = cut * self(cut * x) + (1 - cut) * (self(cut + (1 - cut) * x) - self(np.array(cut)))
        return FloatCdf(x, values / values[-1], self.mirrored)

    def brackets(self, z: Array) -> tuple[Array, Array]:
        """The outcomes of fixed cuts: the log length and the mass of every bracket, from left to right."""
        logs = np.concatenate(logit_offsets(z)).T @ _sides(len(z))
        widths, ends = np.exp(logs), np.zeros((len(logs), logs.shape[1] + 1))
        np.cumsum(widths, axis=1, out=ends[:, 1:])
        ends[:, -1] = 1
        below = self(ends)
        masses = below[:, 1:] - below[:, :-1]
        if (thin := widths < _THIN).any():
            starts, widths = ends[:, :-1][thin], widths[thin]
            cells = np.searchsorted(self.knots, starts, "right").clip(1, len(self.slopes)) - 1
            within = starts + widths < self.knots[cells + 1]
            masses[thin] = np.where(within, self.slopes[cells] * widths, masses[thin])
        return logs.T, masses.T


def _grown(aim: Aim, cdf: FloatCdf, z: Array, guesses: Starts) -> Array:
    """The best logits with one cut more than z: from z with a midpoint anywhere, and from the guesses."""
    size = len(z) + 1
    logits = [[search.logit(x) for x in cdf.turned(cuts)] for cuts in guesses if len(cuts) == size]
    hints = [np.clip(x, -aim.reach, aim.reach) for x in logits]
    return search.improved(aim, [search.best(aim, size, [np.insert(z, i, 0) for i in range(size)]), *hints])


def _trimmed(cuts: list[sympy.Rational]) -> list[sympy.Rational]:
    """Without the midpoints at the end."""
    return _trimmed(cuts[:-1]) if cuts and 2 * cuts[-1] == 1 else cuts


def _block(cdf: FloatCdf, size: int, guesses: Starts) -> list[sympy.Rational]:
    """Cuts for the least mean length after ``size`` steps."""
    aim, z = Aim(cdf.brackets, None, _REACH), np.zeros(0)
    for _ in range(min(size, _GLOBAL)):
        z = _grown(aim, cdf, z, guesses)
    z = search.polished(aim, np.pad(z, (0, size - len(z))))
    return _trimmed(search.decimals(aim, z, _MEAN_LOSS))


def for_the_mean(root: Law, steps: int, guesses: Starts) -> list[sympy.Rational]:
    """Block by block, until the root is so even that midpoints do as well."""
    cdf = FloatCdf.of(root)
    cuts: list[sympy.Rational] = []
    # A singular root is followed through every bracket, so only one block could be confirmed.
    for done in range(0, 1 if root.parts.singular else steps, _LOCAL):
        block = _block(cdf, min(steps - done, _LOCAL), [] if done else guesses)
        cuts += block
        if len(block) < _LOCAL:
            break
        for cut in block:
            cdf = cdf.after(real(cut))
    return cdf.turned(cuts)


def for_a_deadline(cdf: FloatCdf, steps: int, log_tol: float, guesses: Starts) -> list[sympy.Rational]:
    """The best of the searches with one free cut, with two, and so on."""
    results, z = [], np.zeros(0)
    for count in range(1, min(steps, _GLOBAL) + 1):
        barrier = log_tol + (steps - count) * math.log(2)  # Midpoints take the steps that are left.
        aim = Aim(cdf.brackets, barrier, _REACH / 2 - barrier)
        z = _grown(aim, cdf, z, guesses)
        results.append((aim.cost(z) + count * _CHANCE_LOSS, aim, z))
        if aim.cost(z) < _CHANCE_LOSS:  # It is sure to succeed, so a further cut could not pay.
            break
    _, aim, z = min(results, key=lambda x: x[0])
    return cdf.turned(_trimmed(search.decimals(aim, z, _CHANCE_LOSS)))
