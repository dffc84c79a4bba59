"""The witness for roots that crowd where the cuts do.

A cut just beside the root leaves it just beside an end, and the rest of the run depends on the logarithm of
that distance. A mesh follows this towards the ends of [0, 1], and not towards a cut.
"""

from collections.abc import Iterator

import numpy as np

from spectral.arithmetic.numbers import real
from spectral.cuts.single import SingleCut
from spectral.cuts.steps import CutSequence
from spectral.laws.law import Law, quick_cdf
from spectral.laws.parts import FEW_ATOMS
from spectral.laws.roots import Root, Roots
from spectral.search.count.lattice import walk_of
from spectral.symbols import Array

_NEAR = 0.02
"""A share of a bracket. Further from a cut, a mesh has nodes enough for its levels to show their error."""
_SHARES = np.array([1e-4, 1e-3, 0.01, 0.03, 0.1, 0.25, 0.75, 0.5, 1])
"""Of that distance. The last two fix the smooth part of the mass."""
_LIKELIEST, _DEEPEST = 64, 8
"""Brackets that are followed at each step, and steps. Later ones are too short to be told from their ends."""
_SAMPLED = 5e-3
"""Twice what brackets finer than the nodes do to a chance for narrow roots. Levels may agree by accident."""
_CELLS, _HEAVY = 1024, 4
"""A singular law crowds in a cell that has so many times its share."""


def _fixed_cuts(cuts: CutSequence) -> Iterator[tuple[Array, Array, Array]]:
    """By step: where fixed cuts fall in runs of those alone, the distance that is near, and the chance."""
    low, length, chance = np.zeros(1), np.ones(1), np.ones(1)
    for n in range(1, len(cuts.lead) + _DEEPEST + 1):
        if not (pieces := cuts.at(n).fixed_pieces):
            return
        start, width, p = np.array([[*map(real, piece)] for piece in pieces]).T
        near = np.outer(length, 2 * _NEAR * np.minimum(start, width)).ravel()
        low = (low[:, None] + np.outer(length, start)).ravel()
        length, chance = np.outer(length, width).ravel(), np.outer(chance, p).ravel()
        yield low[near > 0], near[near > 0], chance[near > 0]
        kept = np.argsort(-chance * length, kind="stable")[:_LIKELIEST]
        low, length, chance = low[kept], length[kept], chance[kept]


def _rough_mass(root: Law, places: Array, near: Array) -> Array:
    """The most by which the mass within d of a place differs from a·d + b·d³. Few atoms are followed."""
    reach, many = np.outer(near, _SHARES), len(root.parts.atoms) > FEW_ATOMS
    low, high = (
        quick_cdf(root, (places[:, None] + x).clip(0, 1).ravel(), atoms=many) for x in (-reach, reach)
    )
    masses, powers = (high - low).reshape(reach.shape), np.array([_SHARES, _SHARES**3])
    smooth = masses[:, -2:] @ np.linalg.solve(powers[:, -2:], powers)
    return np.asarray(np.abs(masses - smooth).max(axis=1, initial=0))


def _in_heavy_cells(cut: Law, root: Law) -> float:
    """The chance that both fall into one cell, or into neighbours, by what they have beyond their shares."""
    edges = np.linspace(0, 1, _CELLS + 1)
    cuts, roots = ((np.diff(quick_cdf(x, edges))[1:-1] - _HEAVY / _CELLS).clip(min=0) for x in (cut, root))
    return float(np.convolve(cuts, np.ones(3), "same") @ roots)


def _finer_than_nodes(cuts: CutSequence) -> float:
    """The chance that fixed pieces alone make a bracket so short. The nodes then only sample its shape."""
    chance, length = 1.0, 1.0
    for n in range(1, len(cuts.lead) + _DEEPEST + 1):
        if not (pieces := cuts.at(n).fixed_pieces):
            break
        width, p = np.array([[real(x.width), real(x.probability)] for x in pieces]).T
        chance, length = chance * (width @ p), length * np.average(width, weights=width * p)
        if length < _NEAR:
            return float(chance)
    return 0.0


def crowding(cuts: CutSequence, root: Root) -> float:
    """About the chance of a run that every mesh misplaces alike."""
    if isinstance(root, Roots) or walk_of(root):
        return 0.0
    chance = sum(float(p @ _rough_mass(root, x, near)) for x, near, p in _fixed_cuts(cuts))
    if not (root.atomic and len(root.parts.atoms) <= FEW_ATOMS):
        chance += _SAMPLED * _finer_than_nodes(cuts)
    singular = (x.law for x in cuts.distinct if isinstance(x, SingleCut) and x.law.parts.singular)
    return min(chance + sum(_in_heavy_cells(law, root) for law in singular), 1)
