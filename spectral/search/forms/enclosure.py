"""Moments of lengths under fixed cuts, for a root that spreads over too many atoms to be followed.

The backward step f ↦ Σ probability · w^s · f(r′) keeps order. So step functions below and above f, on a grid
of closed cells in r, stay below and above, and the truth lies between their integrals against the root.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectral.arithmetic.approximation import Approximation, wide
from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.numbers import fraction, real
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.laws.law import Law, quick_cdf
from spectral.orbits.legs import Leg, unrolled
from spectral.orbits.orbit import Unable
from spectral.orbits.solver.propagation import move_atoms
from spectral.search.totals import moment_bounds
from spectral.shared import budget
from spectral.shared.cache import memo
from spectral.symbols import ONE, Array

_CELL_WORK, _PIECE_WORK = 3e-8, 3e-5
"""Of one piece on one cell of one function, and of a piece whatever its cells."""
_LATE = budget.QUICK / 3
"""For each of the later moments in a call that asks for many, as a plot does."""
_LEAST_CELLS, _CELL_BYTES = 256, 360
_ATOM_WORK, _MOST_EXACT_STEPS = 4 * budget.MOVE, 6
"""The root's atoms take their first steps in fractions, which settles their ties with the cuts."""
_MOST_DECAY = 100
"""Of s·log(1/w), so that the masses after the exact steps are still floats."""
_ROUNDING = 1e-15
"""Of a position in [0, 1], and relatively of one piece's share."""
_CDF_ERROR = 1e-12
_REST = 1e-9
"""The most that the steps which are not taken add to a moment of T."""


class _Step(NamedTuple):
    """f_j ↦ Σ_i mix[j, i] · E[ℓ^powers[i] · f_i(r′) | r], for several functions at once."""

    cut: Cut
    powers: Array
    mix: Array


@memo
def _pieces(cut: Cut) -> Array:
    """Rows of start, width, probability, and the gap between the piece and 1."""
    return np.array([[*map(real, (a, w, p, 1 - a - w))] for a, w, p in cut.fixed_pieces])


def _back(step: _Step, bounds: Array, cells: int) -> Array:
    """``bounds`` holds f's lower bounds and minus its upper ones, by function and cell.

    A cell takes the least over the cells that its image meets. If a cut may lie in it, each piece counts
    for its upper bound only.
    """
    size, result = bounds.shape[-1], np.zeros((*bounds.shape[:-1], cells))
    budget.spend(len(step.cut.fixed_pieces) * (_PIECE_WORK + _CELL_WORK * len(step.powers) * cells))
    padded = np.concatenate([bounds, bounds[..., -1:]], axis=-1)
    for start, width, probability, after in _pieces(step.cut).tolist():
        first = max(math.floor((start - _ROUNDING) * cells), 0)
        last = min(math.floor((start + width + _ROUNDING) * cells), cells - 1)
        images = (np.arange(first, last + 2) / cells - start) * (size / width)
        slack = _ROUNDING * size / width
        ranges = np.column_stack([images[:-1] - slack, images[1:] + slack]).clip(0, size - 1).astype(int)
        ranges[:, 1] += 1
        least = np.minimum.reduceat(padded, ranges.ravel(), axis=-1)[..., ::2]
        if start > 0:
            least[0, :, : 1 + (images[1] < slack)] = 0
        if after > 0:
            least[0, :, -1 - (images[-2] > size - slack) :] = 0
        result[..., first : last + 1] += least * (probability * width ** step.powers[:, None])
    return np.asarray(step.mix @ result)


def _forward(steps: Sequence[_Step], root: Law, functions: int) -> tuple[int, Array, Array]:
    """The number of exact steps, the atoms after them, and each atom's share of each function."""
    atoms = {fraction(x): real(p) * np.eye(functions)[-1] for x, p in root.parts.atoms.items()}
    done, rational = 0, all(x.is_Rational for x in root.parts.atoms)
    for cut, powers, mix in steps[:_MOST_EXACT_STEPS]:
        rational = rational and all(x.start.is_Rational and x.width.is_Rational for x in cut.fixed_pieces)
        if not (atoms and rational) or len(atoms) * len(cut.cut_atoms) > budget.count(_ATOM_WORK):
            break
        pieces = [
            (*piece.fractions()[:2], p * w**powers)
            for piece, (_, w, p, _) in zip(cut.fixed_pieces, _pieces(cut), strict=True)
        ]
        atoms, done = move_atoms({x: shares @ mix for x, shares in atoms.items()}, pieces), done + 1
    return done, np.array([real(x) for x in atoms]), np.reshape([*atoms.values()], (-1, functions))


def _is_too_long(pieces: int) -> bool:
    return _PIECE_WORK * pieces > budget.allowance(budget.CALL / 2)


def _finest(pieces: float) -> float:
    """The cells of the finest grid, if this many pieces are moved on it."""
    work = budget.allowance(budget.STAGE if budget.affords(0, budget.CALL / 2) else _LATE)
    return min(work / _CELL_WORK / pieces, budget.count(_CELL_BYTES, budget.MEMORY))


def _enclosed(steps: Sequence[_Step], root: Law, most: Array, fading: float) -> Estimate:
    """The mean of the last function, when each lies from 1 to ``most`` after the last step.

    An error counts less by the factor ``fading`` for each step that it lies ahead, and so the grids shrink.
    """
    counts = np.array([len(step.cut.fixed_pieces) for step in steps])
    decay = max(np.abs(step.powers).max() * -math.log(_pieces(step.cut)[:, 1].min()) for step in steps)
    if _is_too_long(counts.sum()) or decay > _MOST_DECAY:
        raise Unable("the bounds on a grid would take too long")
    done, places, shares = _forward(steps, root, len(most))
    spread = bool(root.parts.pieces or root.parts.singular)
    first = 0 if spread else done
    sizes = fading ** (np.arange(len(steps)) - done).clip(min=0)
    finest = _finest(len(most) * max(sizes[first:] @ counts[first:], 1))
    bounds, scale, ends = np.array([np.ones_like(most), -most])[..., None], wide(1), np.array([wide(0)] * 2)
    for n in range(len(steps), first - 1, -1):
        if n < len(steps):
            bounds = _back(steps[n], bounds, max(int(finest * sizes[n]), _LEAST_CELLS))
            if fading < 1:  # These are E[T^j], which keep their first bounds. That of order 0 is 1.
                bounds = np.maximum(bounds, np.array([np.ones_like(most), -most])[..., None])
            else:
                size = np.abs(bounds).max()
                bounds, scale = bounds / size, scale * size
        cells = bounds.shape[-1]
        if n == done:  # Cells are closed, so rounding may put an atom in either one next to an edge.
            near = (((places + x) * cells).astype(int).clip(0, cells - 1) for x in (-_ROUNDING, _ROUNDING))
            ends += scale * (np.minimum(*(bounds[..., i] for i in near)) * shares.T).sum(axis=(1, 2))
        if n == 0 and spread:
            masses = np.diff(quick_cdf(root, np.linspace(0, 1, cells + 1), atoms=False))
            ends += scale * (
                bounds[:, -1] @ masses - _CDF_ERROR * np.abs(np.diff(bounds[:, -1], prepend=0)).sum(axis=1)
            )
    middle, radius = (ends[0] - ends[1]) / 2, abs(ends[0] + ends[1]) / 2
    return Approximation(
        middle, middle, cut_off=radius, rounding=middle * _ROUNDING * int(counts.sum())
    ).estimate()


def moment(root: Law, legs: Sequence[Leg]) -> Estimate:
    """E[Π ℓ_n^weight] over these legs."""
    steps = [_Step(cut, np.array([real(weight)]), np.ones((1, 1))) for cut, weight in unrolled(legs)]
    return _enclosed(steps, root, np.ones(1), fading=1)


def total_moment(cuts: CutSequence, root: Law, order: int) -> Estimate:
    """E[T^j | r] = Σ_i C(j, i) · E[ℓ^i · T′^i | r]. It lies from 1 to j!·longest^j (Khas'minskii)."""
    widest = real(cuts.whole.widest_moment(ONE))
    if not widest < 1:
        raise Unable("the bracket may shrink too slowly for bounds on a grid")
    longest, orders = len(cuts.lead) + cuts.period / (1 - widest), range(order + 1)
    most = np.array(moment_bounds(longest, order))
    count = cuts.after_cycles(math.ceil(math.log(_REST / most[-1]) / math.log(widest)))
    if _is_too_long(count):
        raise Unable("the bounds on a grid would take too long")
    mix = np.array([[math.comb(j, i) for i in orders] for j in orders], float)
    steps = [_Step(cuts.at(n + 1), np.array(orders), mix) for n in range(count)]
    return _enclosed(steps, root, most, fading=widest ** (1 / cuts.period))
