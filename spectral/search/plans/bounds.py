"""What no strategy can beat, since n cuts make at most 2^n brackets. docs/mathematics.md has the proofs."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy

from spectral.arithmetic import balls
from spectral.arithmetic.approximation import ROUNDING, Approximation
from spectral.arithmetic.estimate import Scalar, combine, to_estimate
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import compare
from spectral.calculus import quadrature, tables
from spectral.calculus.mesh import COARSE, FINE
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.orbits.fixed import Exact
from spectral.search.plans.brackets import FloatCdf
from spectral.symbols import ONE, ZERO

_DIGITS = 15  # Of a bound that is not exact: as many as a float shows.
_LEVEL_DIGITS = 8
"""Any level gives a bound, and its error enters squared."""


def _root_integral(root: Law) -> Scalar:
    """∫√g. From a table it is the mean of g^(-1/2) under g, by a fine rule and a coarse one."""
    if not any(piece.opaque for piece in root.parts.pieces):
        with suppress(SpectralError):
            halves = [replace(piece, formula=sympy.sqrt(piece.expr)) for piece in root.parts.pieces]
            return quadrature.integrate(halves, _DIGITS)
    table = root.profile(FINE).table
    rules = (table.rule(times) for times in (16, 4))
    fine, coarse = (np.abs(masses) @ np.abs(table(x)).clip(min=ROUNDING**2) ** -0.5 for x, masses in rules)
    return Approximation(fine, coarse, tables=(table.defect + ROUNDING) ** 0.5).estimate()


def least_mean(root: Law, steps: int) -> Scalar:
    """E[L_n] ≥ (∫√g)²/2^n."""
    return combine(lambda x: x * x / 2**steps, _root_integral(root)) if steps else ONE


def _gap(parts: Parts, level: sympy.Rational) -> Scalar:
    """∫|g - level|."""
    if all(piece.is_rational for piece in parts.pieces):
        scaled = {x: jump / fraction(level) for x, jump in Exact.of(parts).jumps.items()}
        bits = balls.bits_for(_DIGITS)
        with balls.precision(bits + 128):  # Spare bits, for what cancels in the integral.
            return to_estimate(Exact({}, scaled).deviation(bits) * balls.ball(level), bits)
    mass = 1 - real(parts.mass_without_density)
    fine, coarse = (
        tables.table(parts.pieces, parts.roughness, r, tables.Facts(mass), real(level))
        for r in (FINE, COARSE)
    )
    lost = ROUNDING * (1 + real(level))
    return Approximation(fine.l1_norm, coarse.l1_norm, rounding=lost, tables=fine.defect).estimate()


def _likeliest(root: Law, cdf: FloatCdf, measure: sympy.Expr) -> Scalar:
    """A set of this measure has at most level·measure + ∫(g - level)₊, and all mass without a density."""
    order = np.argsort(-cdf.slopes)  # The best level is the density at which the densest cells fill the set.
    last = np.searchsorted(np.diff(cdf.knots)[order].cumsum(), real(measure)).clip(max=len(order) - 1)
    level = sympy.Rational(f"{cdf.slopes[order[last]]:.{_LEVEL_DIGITS}g}")
    if level <= 0 or not root.parts.pieces:
        return ONE
    try:  # x₊ = (|x| + x)/2, and ∫g is 1 less the mass without a density.
        return (_gap(root.parts, level) + 1 + root.parts.mass_without_density - level) / 2 + level * measure
    except SpectralError:  # A singular density meets a high level too near its end for any table.
        return ONE


def best_chance(root: Law, cdf: FloatCdf, steps: int, tol: sympy.Expr) -> Scalar:
    """A bound on P(N ≤ steps) where midpoints fail: some bracket is then too long, and the others are few."""
    if not steps:
        return ZERO
    measure = (2**steps - 1) * tol
    least = measure if root.is_uniform else _likeliest(root, cdf, measure)
    if steps == 1:  # Both brackets touch an end.
        least = min(least, root.parts.mass(-ONE, tol) + root.parts.mass(1 - tol, ONE), key=real)
    return least if compare(least, ONE) == -1 else ONE
