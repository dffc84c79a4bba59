"""The coefficient a_m = ∫ g^(m) dν_m / m! from steps of the numeric solver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from spectral.arithmetic.approximation import Approximation, wide
from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.numbers import real
from spectral.calculus import tables
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import NARROW, inside, roughness
from spectral.cuts.cut import Cut
from spectral.eigen.spectrum import Spectrum
from spectral.errors import Unable
from spectral.orbits import legendre
from spectral.orbits.duals import derivative
from spectral.orbits.solver.propagation import followed, moved_spots
from spectral.orbits.solver.sequences import Rivals, limit
from spectral.orbits.solver.stepper import Stepper
from spectral.symbols import Array

_MOST_STEPS = 60  # A step may move a rough point without end.
_MOST_PANELS = 80
"""For a dense solve, which takes a second here."""
_SLOW_DEGREE = 32
"""Of the series, for a cut whose every moment is an integral."""
_SOLVE_NOISE = 1e-13
"""Relative, of the terms of the left eigenvector."""
_CANCELLED = 0.05
"""A step that leaves less of a table has cancelled the rest, whose rounding no finer mesh removes."""
_SHIFT = 1e-9
"""Relative, for inverse iteration: three rounds then reach float accuracy, and the matrix stays regular."""
_LAST_METHOD = 2
"""Times the limit on work. No method follows the iterates, and a rate waits until they tell a_m from 0."""
_EXTRA_DEGREE = 10
"""The modes above this fade so much faster than λ_m that the limit soon settles."""


def _flattened(stepper: Stepper, pieces: Sequence[Piece], m: int, work: float) -> tuple[Panels, float, bool]:
    """Steps with the weight w^m, divided by λ_m, keep ∫ f dν_m while they make f smoother.

    The results are the last table, its noise, and whether its mesh has stopped changing.
    """
    rough, eigenvalue = roughness(pieces), stepper.eigenvalue(m)
    table = tables.table(pieces, rough, stepper.resolution)
    noise, steady = table.defect, 0
    for _ in range(_MOST_STEPS):
        spots = moved_spots(stepper.layout, table.spots, rough, ())
        rough = followed(stepper.layout, rough, (), stepper.resolution.points // 2)
        least = float(np.abs(table.coefficients).sum(axis=1).min())
        floor = max(least, _CANCELLED * table.rough_norm) * eigenvalue
        before, table = table, stepper.apply([table], {}, rough, spots, m, floor).scaled(1 / eigenvalue)
        noise += table.defect
        work -= stepper.work(before, table)
        steady = steady + 1 if before.segments == table.segments and not inside(rough) else 0
        if steady == 2 or work < 0:
            break
    if any(spot.width < NARROW for spot in table.spots):
        raise Unable("the derivative of the density stays too sharp for a series")
    return table, noise, not inside(rough) and len(table.coefficients) <= _MOST_PANELS


def _left_eigenvector(stepper: Stepper, table: Panels, m: int) -> Array:
    """∫ · dν_m on a mesh that has stopped changing: the left eigenvector for λ_m, by inverse iteration."""
    one = Panels.constant(1, table.segments, table.order).coefficients.ravel()
    shifted = stepper.matrix(table.segments, m) - stepper.eigenvalue(m) * (1 + _SHIFT) * np.eye(len(one))
    left: Array = one
    for _ in range(3):
        left = np.linalg.solve(shifted.T, left)
        left /= left @ one
    return left


def _mean(
    cut: Cut, stepper: Stepper, pieces: Sequence[Piece], m: int, rivals: Rivals, work: float
) -> Approximation:
    """∫ f dν_m at one resolution."""
    table, noise, smooth = _flattened(stepper, pieces, m, work)
    if smooth:
        terms = _left_eigenvector(stepper, table, m) * table.coefficients.ravel()
        rounding = _SOLVE_NOISE * np.abs(terms).sum()
        return Approximation(terms.sum(), terms.sum(), rounding=rounding, tables=noise)
    if min(table.segments[0].powers[0], table.segments[-1].powers[1]) <= -1:
        raise Unable("the derivative of the density is too singular for a series")
    own = legendre.weights(cut, m, legendre.DEGREE if cut.quick_moments else _SLOW_DEGREE, derived=True)
    sums = legendre.table_sums(table, len(own) - 1)
    return replace(legendre.summed(own, sums, 0, rivals), tables=2 * noise)


def by_averaging(
    cut: Cut, steppers: Sequence[Stepper], pieces: Sequence[Piece], m: int, rivals: Rivals, work: float
) -> Estimate:
    """a_m, where g^(m) is a function."""
    derived = [derivative(piece, m) for piece in pieces]
    fine, coarse = (_mean(cut, stepper, derived, m, rivals, work) for stepper in steppers)
    return replace(fine, coarse=coarse.fine).estimate() / math.factorial(m)


def from_iterates(
    cut: Cut,
    integrals: Callable[[int, Array], Sequence[Any]],
    m: int,
    rivals: Rivals,
    work: Callable[[int], float],
    enough: float,
    first: int = 0,
) -> Estimate:
    """a_m(g) = a_m(g_k) / λ_m^k, where g_k past ``first`` cycles is smooth enough to be a polynomial.

    ``integrals`` gives that of a Legendre series against g_k, at the fine and the coarse resolution.
    """
    weights, spectrum = legendre.weights(cut, m, m + _EXTRA_DEGREE), Spectrum(cut, 17)
    eigenvalue = wide(real(spectrum.eigenvalue(m)))
    # What the polynomial leaves out fades no faster than its first missing mode.
    left_out = float(wide(real(spectrum.eigenvalue(m + _EXTRA_DEGREE + 1))) / eigenvalue)
    rivals = rivals._replace(unknown=max(rivals.unknown, left_out))

    @cache
    def term(k: int) -> list[float]:
        return [float(x / eigenvalue**k) for x in integrals(k, weights)]

    def combined(k: int, shares: list[float]) -> tuple[float, float]:
        fine, coarse = np.dot(shares, [term(first + k + j) for j in range(len(shares))])
        return fine, coarse

    return limit(combined, rivals, lambda k: work(first + k), enough, most=_LAST_METHOD)
