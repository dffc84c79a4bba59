"""What no strategy can beat, since n cuts make at most 2^n brackets. docs/mathematics.md has the proofs."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy

from spectral.analysis.plans.brackets import FloatCdf
from spectral.arithmetic import balls
from spectral.arithmetic.approximation import ROUNDING, Approximation
from spectral.arithmetic.estimate import Scalar, combine, to_estimate
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import compare
from spectral.calculus import quadrature, tables
from spectral.calculus.mesh import COARSE, FINE
from spectral.densities.exact import Exact
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.symbols import ONE, ZERO

_DIGITS = 15
_LEVEL_DIGITS = 8
"""Any level gives a bound, and its error enters squared."""


def _root_integral(root: Law) -> Scalar:
    """∫√g."""
    if not any(piece.opaque for piece in root.parts.pieces):
        with suppress(SpectralError):
            halves = [replace(piece, formula=sympy.sqrt(piece.expr)) for piece in root.parts.pieces]
            return quadrature.integrate(halves, _DIGITS)
    table = root.profile(FINE).table
    rules = (table.rule(times) for times in (16, 4))
    fine, coarse = (np.abs(masses) @ np.abs(table(x)).clip(min=ROUNDING**2) ** -0.5 for x, masses in rules)
    return Approximation(fine, coarse, tables=(table.defect + ROUNDING) ** 0.5).estimate()


def least_mean(root: Law, steps: int) -> Scalar:
    return combine(lambda x: x * x / 2**steps, _root_integral(root)) if steps else ONE


def _gap(parts: Parts, level: sympy.Rational) -> Scalar:
    """∫|g - level|."""
    if all(piece.is_rational for piece in parts.pieces):
        scaled = {x: jump / fraction(level) for x, jump in Exact.of(parts).jumps.items()}
        with balls.precision((bits := balls.bits_for(_DIGITS)) + 128):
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
    order = np.argsort(-cdf.slopes)
    last = np.searchsorted(np.diff(cdf.knots)[order].cumsum(), real(measure)).clip(max=len(order) - 1)
    level, without = (
        sympy.Rational(f"{cdf.slopes[order[last]]:.{_LEVEL_DIGITS}g}"),
        root.parts.mass_without_density,
    )
    if level <= 0 or not root.parts.pieces:
        return ONE
    try:
        return (_gap(root.parts, level) + 1 + without - level) / 2 + level * measure
    except SpectralError:  # A singular density meets a high level too near its end for any table.
        return ONE


def best_chance(root: Law, cdf: FloatCdf, steps: int, tol: sympy.Expr) -> Scalar:
    """Where the midpoint fails, one of the brackets must fail too."""
    measure = (2**steps - 1) * tol
    found = [measure if root.is_uniform else _likeliest(root, cdf, measure) if steps else ZERO]
    if steps == 1:  # Both brackets touch an end.
        found.append(root.parts.mass(-ONE, tol) + root.parts.mass(1 - tol, ONE))
    least = min(found, key=real)
    return least if compare(least, ONE) == -1 else ONE
