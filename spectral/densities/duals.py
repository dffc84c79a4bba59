"""The coefficient a_m = ∫ g^(m) dν_m / m! of a root that is not a polynomial."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly
from numpy.polynomial import legendre

from spectral.arithmetic.error import Approximation, wide
from spectral.arithmetic.estimate import Estimate, Scalar, combine, estimate, total
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import fraction
from spectral.arithmetic.polynomials import degree_bound
from spectral.arithmetic.signs import tidy
from spectral.arithmetic.solve import Solver
from spectral.calculus import integrals, quadrature, tables
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import inside, roughness
from spectral.densities.numeric import NumericOrbit
from spectral.eigen import basis, triangular
from spectral.laws.parts import Parts
from spectral.solver.propagation import propagate, worst
from spectral.solver.sequences import Rivals, limit
from spectral.solver.stepper import Stepper
from spectral.symbols import ONE, ZERO, Array, u

_MIDDLE = np.linspace(0.0101, 0.99, 997)


def derivative(piece: Piece, m: int) -> Piece:
    expand = piece.poly is not None and (piece.poly is piece.formula or piece.poly.degree() <= 200)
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


def _against_density(parts: Parts, weight: sympy.Expr, m: int, digits: int | None) -> Scalar:
    """∫ g^(m) · W, with the derivative taken in the sense of distributions."""
    top = (-1) ** m * weight.diff(u, m)
    if (degree_bound(weight) or 0) <= m and weight.is_polynomial(
        u
    ):  # Only the two ends and the total mass count.
        ends = [(parts.pieces[0], 1), (parts.pieces[-1], -1)] if parts.pieces else []
        return sympy.expand(
            top - sympy.Add(*(side * _boundary(piece, side, weight, m) for piece, side in ends))
        )
    terms: list[Scalar] = [Parts(parts.atoms).over_atoms(top)]
    spikes = {key for key, rough in inside(roughness(parts.pieces, m + 1)).items() if rough.branch < math.inf}
    for whole in parts.pieces:
        rough = [(fraction(whole.end(side)), side) in spikes for side in (1, -1)]
        middle = (whole.low + whole.high) / 2
        halves = [replace(whole, high=middle), replace(whole, low=middle)] if any(rough) else [whole]
        for piece, by_parts in zip(halves, rough, strict=False):
            integrand = piece.times(top) if by_parts else derivative(piece, m).times(weight)
            terms.append(quadrature.integrate([integrand], digits) if integrand.expr != 0 else ZERO)
            sides = [side for side in (1, -1) if piece.end(side) not in (0, 1) and not by_parts]
            terms += [side * _boundary(piece, side, weight, m) for side in sides]
    found = total(terms)
    return found if isinstance(found, Estimate) or found.has(sympy.hyper) else sympy.expand(found)


def _by_averaging(stepper: Stepper, pieces: Sequence[Piece], m: int) -> tuple[float, float]:
    """∫ g^(m) dν_m, and its noise.

    Steps with the weight w^m, divided by λ_m, flatten g^(m) to that constant.
    """
    rough, eigenvalue = roughness(pieces), stepper.eigenvalue(m)
    table = tables.table(pieces, rough, stepper.resolution, None)
    size, noise, before = float(np.abs(table.coefficients).max()), table.defect, None
    for _ in range(60):
        previous, rough = (
            table.segments,
            worst(propagate(stepper.layout, rough), 2 * stepper.resolution.segments),
        )
        floor = float(np.abs(table.coefficients).sum(axis=1).min()) * eigenvalue
        table = stepper.apply([table], {}, rough, m, floor).scaled(1 / eigenvalue)
        noise += table.defect
        if before == previous == table.segments and not inside(rough):
            break
        if (
            stepper.layout.fixed
            and inside(rough)
            and np.ptp(values := table(_MIDDLE)) < max(noise, 1e-13 * size)
        ):
            return float(values.mean()), 2 * noise + 1e-13 * size
        before = previous
    if len(table.coefficients) > 80:
        return float(table(_MIDDLE).mean()), noise + 4 * float(np.ptp(table(_MIDDLE)))
    # On a mesh that has stopped changing, the remaining steps are the matrix's leading left eigenvector.
    matrix = stepper.matrix(table.segments, m)
    one = Panels.constant(1, table.segments, table.order).coefficients.ravel()
    shifted = (matrix - eigenvalue * (1 + 1e-9) * np.eye(len(one))).T
    left: Array = one
    for _ in range(3):
        left = np.linalg.solve(shifted, left)
        left /= left @ one
    return float(left @ table.coefficients.ravel()), noise + 1e-14 * size * float(np.abs(left).sum())


def _from_iterates(orbit: NumericOrbit, m: int, rivals: Rivals) -> Estimate:
    """a_m(g) = a_m(g_k) / λ_m^k, where g_k is smooth enough to be replaced by a polynomial."""
    degree = m + 10

    def task(field: Field) -> list[object]:
        operator = basis.matrix(orbit.cut, field, degree)
        left = triangular.left_eigenvector(field, operator, m)
        shifted = (fmpq_poly.legendre_p(j)(fmpq_poly([-1, 2])) * fmpq(2 * j + 1) for j in range(degree + 1))
        return [
            triangular.dot(field, left, field.clear([field(p[k]) for k in range(m, degree + 1)]))
            for p in shifted
        ]

    weights = np.array([float(x) for x in Solver(orbit.cut.constants(degree), 17, degree).scalars(task)])
    eigenvalue = orbit.steppers[0].eigenvalue(m)

    @cache
    def term(k: int) -> tuple[float, float]:
        fine, coarse = (
            float(
                state.table.integral(lambda x: legendre.legval(2 * x - 1, weights))
                * state.scale
                / wide(eigenvalue) ** k
            )
            for state in orbit.states(k)
        )
        return fine, coarse

    def combined(k: int, shares: list[float]) -> tuple[float, float]:
        fine, coarse = np.dot(shares, [term(k + j) for j in range(len(shares))])
        return fine, coarse

    return limit(combined, rivals)


def coefficient(orbit: NumericOrbit, m: int, rivals: Rivals) -> Scalar:
    """a_m for m ≥ 1, which must exist."""
    if m % 2 and orbit.symmetric:
        return ZERO
    parts, weight = orbit.root.parts, orbit.cut.dual_density(m)
    formulas = not parts.singular and all(
        piece.series(side, m + 1) for piece in parts.pieces for side in (1, -1)
    )
    if formulas and weight is not None:
        found = combine(
            lambda x, k: x / k, _against_density(parts, weight, m, orbit.digits), ONE * math.factorial(m)
        )
        inexact = isinstance(found, sympy.Expr) and found.has(sympy.Integral)
        return estimate(found) if inexact else tidy(found)
    if (
        formulas
        and parts.has_density
        and all(r.order > m - 1 for r in inside(roughness(parts.pieces, m)).values())
    ):
        derived = [derivative(piece, m) for piece in parts.pieces]
        (fine, noise), (coarse, _) = (_by_averaging(stepper, derived, m) for stepper in orbit.steppers)
        return Approximation(fine, coarse, tables=noise).estimate() / math.factorial(m)
    return _from_iterates(orbit, m, rivals)
