"""The coefficients of a rational polynomial in lowest terms, without a full gcd for each."""

import math
from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import sympy
from flint import fmpq_poly, fmpz

_CHEAP_GCD_BITS = 2000
"""Below this size of denominator, FLINT's gcd costs less than the products that would replace it."""
_WORD_BITS = 64
"""Against a denominator of one word, Python's gcd costs less than making FLINT's fractions."""


class Nested(tuple[list[Any], Any]):
    """Numerators and their denominator, which is the product of ``factors``.

    The j-th entry from the end is also a whole number over ``factors[0] · … · factors[j]``.
    """

    factors: Sequence[Any] = ()


def _nested_terms(p: fmpq_poly, factors: Sequence[fmpz]) -> list[tuple[fmpz, fmpz]]:
    """Reduce the fractions t_j/(f_0 ⋯ f_j), where f are the factors and j counts from the leading term.

    Let s_i = gcd(f_i, t_i·t_(i+1)⋯), which one running product gives for every i. All that can cancel in
    fraction j divides s_0 ⋯ s_j. That is usually far smaller than the denominator, so its gcd is cheap.
    """
    bottoms = list(accumulate(factors, mul))
    content = bottoms[-1] // p.denom()  # What FLINT has cancelled from all the coefficients.
    scale = product = fmpz(1)
    tops, shared = [], []
    for numerator, factor, bottom in zip(p.numer().coeffs(), factors[::-1], bottoms[::-1], strict=True):
        tops.append(numerator * content // scale)
        scale *= factor
        product = product * (tops[-1] or 1) % bottom
        shared.append(product.gcd(factor))
    terms = []
    for top, bottom, suspect in zip(tops[::-1], bottoms, accumulate(shared[::-1], mul), strict=True):
        common = top.gcd(suspect) if top else abs(bottom)
        common = common if bottom > 0 else -common
        terms.append((top // common, bottom // common))
    return terms[::-1]


def lowest_terms(p: fmpq_poly, factors: Sequence[fmpz] = ()) -> list[tuple[fmpz, fmpz]]:
    """Each coefficient as a numerator and a positive denominator, the constant first.

    ``factors`` are those of the ``Nested`` numerators of p, where it has them.
    """
    if factors and p.denom().bit_length() > _CHEAP_GCD_BITS:
        return _nested_terms(p, factors)
    return [(c.p, c.q) for c in p.coeffs()]


def _integer_terms(p: fmpq_poly, factors: Sequence[fmpz]) -> list[tuple[int, int]]:
    if p.denom().bit_length() > _WORD_BITS:
        return [(int(top), int(bottom)) for top, bottom in lowest_terms(p, factors)]
    bottom = int(p.denom())
    return [(top // (g := math.gcd(top, bottom)), bottom // g) for top in map(int, p.numer().coeffs())]


def rationals(p: fmpq_poly, factors: Sequence[fmpz] = ()) -> list[sympy.Rational]:
    """The same coefficients as SymPy numbers. It skips SymPy's gcd, and its cache of integers."""
    new, integer, fraction = sympy.Basic.__new__, sympy.Integer, sympy.Rational
    numbers = []
    for top, bottom in _integer_terms(p, factors):
        if bottom <= 2 and -1 <= top <= 1:  # 0, 1, -1 and 1/2 have classes of their own.
            x = fraction(top, bottom)
        elif bottom == 1:
            x = new(integer)
            x.p = top
        else:
            x = new(fraction)
            x.p, x.q = top, bottom
        numbers.append(x)
    return numbers
