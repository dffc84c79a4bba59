"""The coefficient a_m = ∫ g^(m) dν_m / m! of a root that is not a polynomial."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly
from numpy.polynomial import legendre

from spectral.arithmetic.error import ROUNDING, Approximation, wide
from spectral.arithmetic.estimate import Estimate, Scalar, estimate, total
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.polynomials import degree_bound
from spectral.arithmetic.signs import tidy
from spectral.arithmetic.solve import Solver
from spectral.calculus import integrals, quadrature, tables
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import inside, roughness
from spectral.eigen import basis, triangular
from spectral.eigen.spectrum import Spectrum
from spectral.laws.cut import Cut
from spectral.laws.parts import Parts
from spectral.solver.propagation import propagate, worst
from spectral.solver.sequences import Rivals, limit
from spectral.solver.state import State
from spectral.solver.stepper import Stepper
from spectral.symbols import ZERO, Array, u

_MIDDLE = np.linspace(0.0101, 0.99, 997)
"""Where a table is read to see whether it has become flat. The ends flatten last."""
_MOST_AVERAGED = 60
_FLAT = 1e-13
"""A range below this share of the first table's size is rounding noise."""
_MOST_SOLVED = 80
"""Panels. A dense solve on more would take seconds."""
_SHIFT = 1e-9
"""Relative, for inverse iteration: three rounds then reach float accuracy, and the matrix stays regular."""
_EXTRA_DEGREE = 10
"""The modes above this fade so much faster than λ_m that the limit soon settles."""
_MOST_EXPANDED = 200
"""A polynomial formula of a higher degree is cheaper to differentiate as it is written."""


Integrator = Callable[[Sequence[Piece]], Scalar]


def derivative(piece: Piece, m: int) -> Piece:
    expand = piece.poly is not None and (piece.poly is piece.formula or piece.poly.degree() <= _MOST_EXPANDED)
    formula: Any = piece.poly if expand else piece.expr
    for _ in range(m):
        formula = formula.derivative() if isinstance(formula, fmpq_poly) else formula.diff(u)
    return replace(piece, formula=formula)


def _boundary(piece: Piece, side: int, weight: sympy.Expr, m: int) -> sympy.Expr:
    """Σ (-1)^i · g^(m-1-i) · W^(i) at one end of a piece: what integrating by parts m times leaves there."""
    found = piece.series(side, m)
    assert found is not None
    terms = []
    for i in range(m):
        j, value = m - 1 - i, integrals.substitute(weight.diff(u, i), piece.end(side))
        terms.append((-1) ** i * value * side**j * math.factorial(j) * found.taylor(j))
    return sympy.Add(*terms)


def has_expansions(parts: Parts, m: int) -> bool:
    """Whether every piece has a series to order m at both of its ends."""
    return not parts.singular and all(x.series(side, m + 1) for x in parts.pieces for side in (1, -1))


def has_derivative(parts: Parts, m: int) -> bool:
    """Whether g^(m) is a function, with no atoms in it."""
    if not (parts.has_density and has_expansions(parts, m)):
        return False
    return all(rough.order > m - 1 for rough in inside(roughness(parts.pieces, m)).values())


def _over_piece(
    whole: Piece, rough: list[bool], weight: sympy.Expr, m: int, integrate: Integrator
) -> list[Scalar]:
    """Terms of ∫ g^(m) · W on a piece. Next to an end that is ``rough``, the derivatives move onto W."""
    middle, terms = (whole.low + whole.high) / 2, list[Scalar]()
    halves = [replace(whole, high=middle), replace(whole, low=middle)] if any(rough) else [whole]
    for piece, by_parts in zip(halves, rough, strict=False):
        integrand = (
            piece.times((-1) ** m * weight.diff(u, m)) if by_parts else derivative(piece, m).times(weight)
        )
        terms.append(integrate([integrand]) if integrand.expr != 0 else ZERO)
        sides = [side for side in (1, -1) if piece.end(side) not in (0, 1) and not by_parts]
        terms += [side * _boundary(piece, side, weight, m) for side in sides]
    return terms


def _terms_against(parts: Parts, weight: sympy.Expr, m: int, integrate: Integrator) -> list[Scalar]:
    top = (-1) ** m * weight.diff(u, m)
    if weight.is_polynomial(u) and (degree_bound(weight) or 0) <= m:  # Only the ends and the mass count.
        ends = [(parts.pieces[0], 1), (parts.pieces[-1], -1)] if parts.pieces else []
        return [top, *(-side * _boundary(piece, side, weight, m) for piece, side in ends)]
    spikes = {key for key, rough in inside(roughness(parts.pieces, m + 1)).items() if rough.branch < math.inf}
    terms = [parts.over_atoms(top)]
    for piece in parts.pieces:
        rough = [(fraction(piece.end(side)), side) in spikes for side in (1, -1)]
        terms += _over_piece(piece, rough, weight, m, integrate)
    return terms


def _tidied(x: sympy.Expr) -> sympy.Expr:
    return tidy(x if x.has(sympy.hyper) else sympy.expand(x))


def against_density(parts: Parts, weight: sympy.Expr, m: int, digits: int | None) -> Scalar:
    """a_m, where ν_m has a known density W. The derivative is taken in the sense of distributions."""
    terms = _terms_against(parts, weight, m, partial(quadrature.integrate, digits=digits))
    found = total(terms) / math.factorial(m)
    return estimate(found) if isinstance(found, Estimate) or found.has(sympy.Integral) else _tidied(found)


def closed_form(parts: Parts, weight: sympy.Expr, m: int) -> sympy.Expr | None:
    """As ``against_density``, without quadrature."""

    def closed(pieces: Sequence[Piece]) -> sympy.Expr:
        found = integrals.integral(pieces)
        return sympy.nan if found is None else found

    if parts.pieces[0].expr.has(sympy.Integral) or not has_expansions(parts, m):
        return None
    found = sympy.Add(*_terms_against(parts, weight, m, closed)) / math.factorial(m)
    return None if found.has(sympy.nan) else _tidied(found)


def _flattened(stepper: Stepper, pieces: Sequence[Piece], m: int) -> tuple[float, float]:
    """∫ f dν_m, and its noise. Steps with the weight w^m, divided by λ_m, flatten f to that constant."""
    rough, eigenvalue = roughness(pieces), stepper.eigenvalue(m)
    table = tables.table(pieces, rough, stepper.resolution, None)
    size, noise, before = float(np.abs(table.coefficients).max()), table.defect, None
    for _ in range(_MOST_AVERAGED):
        previous = table.segments
        rough = worst(propagate(stepper.layout, rough), 2 * stepper.resolution.segments)
        floor = float(np.abs(table.coefficients).sum(axis=1).min()) * eigenvalue
        table = stepper.apply([table], {}, rough, m, floor).scaled(1 / eigenvalue)
        noise += table.defect
        if before == previous == table.segments and not inside(rough):
            break
        if stepper.layout.fixed and inside(rough) and np.ptp(table(_MIDDLE)) < max(noise, _FLAT * size):
            return float(table(_MIDDLE).mean()), 2 * noise + _FLAT * size
        before = previous
    if len(table.coefficients) > _MOST_SOLVED:
        return float(table(_MIDDLE).mean()), noise + 4 * float(np.ptp(table(_MIDDLE)))
    left = _left_eigenvector(stepper, table, m)
    return float(left @ table.coefficients.ravel()), noise + 3 * ROUNDING * size * float(np.abs(left).sum())


def _left_eigenvector(stepper: Stepper, table: Panels, m: int) -> Array:
    """On a mesh that has stopped changing, all remaining steps come to this one functional."""
    one = Panels.constant(1, table.segments, table.order).coefficients.ravel()
    shifted = stepper.matrix(table.segments, m) - stepper.eigenvalue(m) * (1 + _SHIFT) * np.eye(len(one))
    left: Array = one
    for _ in range(3):
        left = np.linalg.solve(shifted.T, left)
        left /= left @ one
    return left


def by_averaging(steppers: Sequence[Stepper], pieces: Sequence[Piece], m: int) -> Estimate:
    """a_m, where g^(m) is a function."""
    derived = [derivative(piece, m) for piece in pieces]
    (fine, noise), (coarse, _) = (_flattened(stepper, derived, m) for stepper in steppers)
    return Approximation(fine, coarse, tables=noise).estimate() / math.factorial(m)


def _legendre_weights(cut: Cut, m: int) -> Array:
    """The Legendre series of the polynomial against which a_m of a polynomial is an integral."""
    degree = m + _EXTRA_DEGREE

    def task(field: Field) -> list[object]:
        left = triangular.left_eigenvector(field, basis.matrix(cut, field, degree), m)
        shifted = (fmpq_poly.legendre_p(j)(fmpq_poly([-1, 2])) * fmpq(2 * j + 1) for j in range(degree + 1))
        tails = (field.clear([field(p[k]) for k in range(m, degree + 1)]) for p in shifted)
        return [triangular.dot(field, left, tail) for tail in tails]

    return np.array([float(x) for x in Solver(cut.constants(degree), 17, degree).scalars(task)])


def from_iterates(cut: Cut, states: Callable[[int], Sequence[State]], m: int, rivals: Rivals) -> Estimate:
    """a_m(g) = a_m(g_k) / λ_m^k, where g_k is smooth enough to be replaced by a polynomial."""
    weights, eigenvalue = _legendre_weights(cut, m), wide(real(Spectrum(cut, 17).eigenvalue(m)))

    @cache
    def term(k: int) -> list[float]:
        shares = (
            (x.table.integral(lambda t: legendre.legval(2 * t - 1, weights)), x.scale) for x in states(k)
        )
        return [float(share * scale / eigenvalue**k) for share, scale in shares]

    def combined(k: int, shares: list[float]) -> tuple[float, float]:
        fine, coarse = np.dot(shares, [term(k + j) for j in range(len(shares))])
        return fine, coarse

    return limit(combined, rivals)
