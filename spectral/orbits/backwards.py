"""The coefficient a_1 from the backward step, whose mesh stays and whose matrix is built once.

That suits several cuts from a density with kinks. There each forward step takes seconds, on a new mesh.
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legval

from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.numbers import fraction, real
from spectral.calculus import peaks
from spectral.calculus.mesh import FINE, logit_offsets
from spectral.calculus.roughness import inside
from spectral.cuts.cut import Cut
from spectral.eigen.spectrum import Spectrum
from spectral.laws.law import Law, quick_cdf
from spectral.orbits import averaging
from spectral.orbits.solver.backward import Backward, NodalBasis, logits
from spectral.orbits.solver.sequences import Rivals
from spectral.shared import budget
from spectral.shared.cache import memo
from spectral.symbols import Array

_EDGES = np.array([0, 0.7, 1.5, 2.5, 4, 6, 9, 14, 22, 36])
"""In logit r, on each side."""
_LEVELS = (12, 18), (8, 8)
"""Nodes on a panel, for the position and for an inner piece's width. Nearer levels may agree by chance."""
_MOST_KINKS, _DEEPEST = 4, 9
"""Each kink adds a panel. Beyond that logit the panels are too wide for a root with much mass there."""
_FAR_MASS = 1e-3
_MATRIX_WORK, _STEP_WORK = 3.0, 0.02


def applies(cut: Cut, root: Law) -> bool:
    """Jumps in the cut's density would cost all but three digits, and the mesh would miss a peak.

    With quick moments, the Legendre series does better.
    """
    if cut.quick_moments:
        return False
    layout = cut.layout(FINE)
    if not (cut.smoothing and layout.inner and 0 < len(layout.inner.breaks) <= _MOST_KINKS):
        return False
    if any(layout.spots) or layout.inner.peaks or root.parts.singular or peaks.spots(root.parts.pieces):
        return False
    below, up_to = quick_cdf(root, np.exp(logit_offsets(np.array([-_DEEPEST, _DEEPEST], float))[0]))
    continuous = all(x.order > 0 for piece in layout.open for x in inside(piece.roughness).values())
    return bool(continuous and below + 1 - up_to < _FAR_MASS)


@memo
def _step(cut: Cut, order: int, fineness: int) -> tuple[NodalBasis, Array]:
    layout = cut.layout(FINE)
    kinks = np.array(layout.inner.breaks if layout.inner else ())
    mesh = NodalBasis(np.unique([*_EDGES, *-_EDGES, *np.log(kinks / (1 - kinks))]), order)
    budget.spend(_MATRIX_WORK / len(_LEVELS))
    return mesh, Backward(layout, mesh, [], np.zeros(1), fineness).matrices(np.arange(2.0) + 0j)[0][0].real


def row_of(root: Law, mesh: NodalBasis) -> Array:
    """It integrates against the root."""
    masses = np.array([real(p) for p in root.parts.atoms.values()])
    segments = root.profile(FINE).table.segments if root.parts.pieces else ()
    marks = np.array([z for s in segments for z in np.subtract(*s.log_edges())])

    def cdf(z: Array) -> Array:
        return quick_cdf(root, np.exp(logit_offsets(z)[0]), logit_offsets(z), atoms=False)

    atoms = mesh.against_atoms(logits(map(fraction, root.parts.atoms)), masses)
    return atoms + mesh.against_cdf(cdf, 1 - masses.sum(), marks)


def first_share(cut: Cut, root: Law, rivals: Rivals, enough: float) -> Estimate:
    """a_1. What the mesh misses excites the constant, which is then a rival. It would drown a later a_m."""
    steps = [_step(cut, *level) for level in _LEVELS]

    @cache
    def rows(k: int) -> list[Array]:
        if not k:
            return [row_of(root, mesh) for mesh, _ in steps]
        return [row @ matrix for row, (_, matrix) in zip(rows(k - 1), steps, strict=True)]

    def integrals(k: int, series: Array) -> list[float]:
        values = (legval(np.tanh(mesh.nodes / 2), series) for mesh, _ in steps)
        return [float(row @ x) for row, x in zip(rows(k), values, strict=True)]

    rivals = rivals._replace(known=[*rivals.known, 1 / real(Spectrum(cut, 17).eigenvalue(1))])
    return averaging.from_iterates(cut, integrals, 1, rivals, lambda k: k * _STEP_WORK, enough)
