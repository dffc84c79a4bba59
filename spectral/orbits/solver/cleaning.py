"""Removing modes that are proved absent.

Rounding would feed them, and they decay more slowly than the rest.
"""

import math
from dataclasses import replace

import numpy as np
from flint import fmpq_poly
from numpy.polynomial import Chebyshev, Polynomial

from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import sign
from spectral.calculus.panels import Panels
from spectral.calculus.roughness import SMOOTH
from spectral.laws.law import Law

_MOST_MODES = 4
"""Higher derivatives of a table would add more noise than they remove."""


def _matching_derivatives(root: Law) -> int:
    """How many derivatives agree at the two ends. Under equal pieces, a_1 up to that index are zero."""
    parts = root.parts
    if not parts.has_density or any(rough.branch < math.inf for rough in parts.roughness.values()):
        return 0
    left, right = parts.pieces[0].series(1, SMOOTH), parts.pieces[-1].series(-1, SMOOTH)
    assert left is not None and right is not None
    differing = (k for k in range(SMOOTH) if sign(left.taylor(k) - (-1) ** k * right.taylor(k)) != 0)
    inner = (rough.order for (x, _), rough in parts.roughness.items() if 0 < x < 1)
    return int(min(next(differing, SMOOTH), *inner, _MOST_MODES))


def _without_bernoulli(table: Panels, count: int) -> Panels:
    """g - Σ B_m · (g^(m-1)(1) - g^(m-1)(0)) / m!, over the Bernoulli polynomials with 1 ≤ m ≤ count."""
    g = Chebyshev(table.coefficients[0], domain=[0, 1])
    for m in range(count, 0, -1):
        mode = Polynomial([real(c) for c in fmpq_poly.bernoulli_poly(m).coeffs()]).convert([0, 1], Chebyshev)
        g = g - mode * ((g.deriv(m - 1)(1) - g.deriv(m - 1)(0)) / math.factorial(m))
    return replace(table, coefficients=np.pad(g.coef, (0, table.order - len(g.coef)))[None])


class Cleaner:
    def __init__(self, root: Law, symmetric: bool, equal_pieces: bool) -> None:
        """``symmetric`` is said of the root and every cut, and ``equal_pieces`` of every cut."""
        self.symmetric = symmetric
        self.count = _matching_derivatives(root) if equal_pieces else 0

    def absent(self, table: Panels) -> int:
        """How many modes from φ_1 on are kept out of this table. Only a single panel is a polynomial."""
        return self.count if self.count and len(table.coefficients) == 1 else int(self.symmetric)

    def __call__(self, table: Panels) -> Panels:
        """Remove the Bernoulli modes, or under symmetry the slope 12 · (u - ½) · ∫ (x - ½) · g(x) dx."""
        if self.count and len(table.coefficients) == 1:
            return _without_bernoulli(table, self.count)
        if self.symmetric:
            slope = Panels.sampled(table.segments, table.order, lambda x: x - 0.5)
            return table.plus(slope, -12 * table.integral(lambda x: x - 0.5))
        return table
