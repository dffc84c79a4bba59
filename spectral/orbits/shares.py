"""The coefficients a_m of Beta roots whose shapes are symbols, under a uniform cut."""

import math

import sympy

from spectral.calculus import euler
from spectral.cuts.steps import CutSequence, sequence_of
from spectral.laws.families import Beta, Uniform
from spectral.laws.law import Law
from spectral.laws.parametric import symbols_of
from spectral.symbols import ONE, ZERO


def is_family(root: Law) -> bool:
    """Whether it has symbols, and is no polynomial."""
    return bool(symbols_of(root)) and root.polynomial is None


def have_formulas(cuts: CutSequence) -> bool:
    return bool(cuts.dual_density(1) == sequence_of(Uniform()).dual_density(1))


def _at_an_end(shape: sympy.Expr, m: int) -> tuple[sympy.Expr, list[sympy.Expr]]:
    """E(k) = h·(h - 1)⋯(h - k + 1) · Γ(shape + h - k)/Γ(shape) for k ≤ m, as a common factor and the rest.

    For a whole shape, zeros of the product meet poles of Γ. Their limit is what the end adds by parts.
    """
    h, steps = sympy.Rational(m, 2), range(m + 1)
    if shape.is_Integer:
        return sympy.gamma(h + 1) / sympy.gamma(shape), [
            euler.rising(h - k + 1, int(shape) - 1) for k in steps
        ]
    if h.is_Integer:
        return ONE, [sympy.ff(h, k) * euler.rising(shape, int(h) - k) if k <= h else ZERO for k in steps]
    common = sympy.gamma(shape - h) / sympy.gamma(shape)
    return common, [sympy.ff(h, k) * euler.rising(shape - h, m - k) for k in steps]


def of_beta(root: Beta, m: int) -> sympy.Expr:
    """a_m, wherever each shape that is not a whole number as given is above h = m/2.

    ν_m is Beta(h + 1, h + 1). Moving the m derivatives onto it leaves Beta integrals, and so

        a_m = Σ_k (-1)^k · C(m, k) · E_a(k) · E_b(m - k) / (m! · B(h + 1, h + 1)).
    """
    (first, left), (second, right) = (_at_an_end(shape, m) for shape in root.arguments)
    terms = sympy.Add(*((-1) ** k * math.comb(m, k) * left[k] * right[m - k] for k in range(m + 1)))
    half = sympy.Rational(m, 2)
    return first * second * sympy.factor(terms) / (math.factorial(m) * euler.beta(half + 1, half + 1))
