"""Covariances of polynomials in the root's position along a run, for a uniform root."""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from operator import add, mul
from typing import Any

import sympy

from spectral.arithmetic.engine import Constants, Engine, join
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.fields import Field, Vector
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence, sequence_of
from spectral.eigen import basis, triangular
from spectral.laws.families import Uniform
from spectral.orbits.legs import legs_of
from spectral.orbits.modes import PolynomialOrbit
from spectral.symbols import ZERO

Terms = Sequence[sympy.Expr]
"""The coefficients of a polynomial, the constant first."""
_REDUCING = 64
"""A long fraction counts as this many times its size, for the time that it takes to reduce."""


def _against_centred(field: Field, h: Terms, size: int) -> list[Any]:
    """∫ (h - ∫h)·u^k for k below ``size``."""
    plain = [sum(field(c) / field(j + k + 1) for j, c in enumerate(h)) for k in range(size)]
    return [field(0), *(x - plain[0] / field(k + 1) for k, x in enumerate(plain) if k)]


class _Lagged(PolynomialOrbit):
    """The orbit of f in place of a density, integrated against h - ∫h."""

    symmetric = False

    def __init__(self, cuts: CutSequence, f: Terms, h: Terms, digits: int | None) -> None:
        super().__init__(cuts, Uniform(), digits)
        self.terms, self.h = list(f), h

    def constants(self, cut: Cut, weight: sympy.Expr) -> Constants:
        return join(super().constants(cut, weight), self.h)

    def functional(self, field: Field) -> Vector:
        return field.clear(_against_centred(field, self.h, self.size + 1))

    def at(self, lag: sympy.Expr) -> Scalar:
        """A far lag goes by modes, Σ λ_m^cycles · ∫(h - ∫h)·a_m φ_m, in which an absent mode is left out."""
        cycles, rest = self._past_cycles(lag)
        if lag.free_symbols or not self.size or cycles <= 2 * self.size:
            return self.integral_after(legs_of(self.cuts, (0, lag)))

        def task(field: Field) -> Any:
            present = self.modes(field, 1 if field.exact else self._first_mode)
            modes = [(rate, self.mass_after(field, field.clear(terms), rest)) for rate, terms in present]
            field.check_size(modes[-1][0], int(cycles), _REDUCING * len(modes), f"the lag {lag}")
            return sum(share * rate ** int(cycles) for rate, share in modes)

        return self.engine().scalar(task)


def covariance(cuts: CutSequence, f: Terms, h: Terms, lag: sympy.Expr, digits: int | None) -> Scalar:
    """Cov(f(r_0), h(r_n)) = ∫ (h - ∫h) · 𝓛^n f."""
    if cuts.inert:  # Nothing moves, so every lag is as the lag 0 under any cut.
        cuts, lag = sequence_of(Uniform()), ZERO
    return _Lagged(cuts, f, h, digits).at(lag)


def asymptotic_variance(cuts: CutSequence, f: Terms, digits: int | None) -> Scalar:
    """Var f, plus twice the covariance of f with the sum z of all earlier terms, averaged over a cycle.

    A step takes z to 𝓛(z + f), so z comes from the cycle's resolvent. Constant terms play no part.
    """
    degree = len(f) - 1
    if not degree:
        return ZERO
    basis.require_basis(cuts.whole)

    def task(field: Field) -> Any:
        def without_constants(cut: Cut) -> triangular.Matrix:
            rows, denominator = basis.matrix(cut, field, degree)
            return triangular.Matrix(rows[1:], denominator)

        def step(z: list[Any], cut: Cut) -> list[Any]:
            return field.elements(
                triangular.apply(without_constants(cut), field.clear([*map(add, z, terms)]))
            )

        terms = [*map(field, f[1:])]
        against = _against_centred(field, f, len(f))[1:]
        fed = reduce(step, cuts.cycle, [field(0)] * degree)
        steady = triangular.resolvent(field, without_constants(cuts.whole), field(1), fed)
        lagged = sum(sum(map(mul, against, z)) for z in accumulate(cuts.cycle[:-1], step, initial=steady))
        return sum(map(mul, against, terms)) + 2 * lagged / field(cuts.period)

    return Engine(join(cuts.whole.constants(degree), f), digits, degree).scalar(task)
