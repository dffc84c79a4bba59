"""The coefficients of a rational polynomial in lowest terms, without a full gcd for each."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import sympy
from flint import fmpq_poly, fmpz

_CHEAP_GCD_BITS = 2000
"""Below this size of denominator, FLINT's gcd costs less than the products that would replace it."""


class Nested(list[Any]):
    """Numerators, the constant first, whose own denominators grow by one factor from each to the one before.

    The j-th from the end is a whole number over ``factors[0] · … · factors[j]``.
    """

    factors: Sequence[Any] = ()


def _nested_terms(p: fmpq_poly, factors: Sequence[fmpz]) -> list[tuple[fmpz, fmpz]]:
    """What a numerator shares with a factor, so does the product of all later numerators.

    One running product therefore finds a small divisor of each denominator that holds all that can cancel.
    """
    bottoms = list(accumulate(factors, mul))
    content, scale, product = bottoms[-1] // p.denom(), fmpz(1), fmpz(1)
    tops, shared = [], []
    for numerator, factor, bottom in zip(p.numer().coeffs(), factors[::-1], bottoms[::-1], strict=True):
        tops.append(numerator * content // scale)
        scale *= factor
        product = product * (tops[-1] or 1) % bottom
        shared.append(product.gcd(factor))
    found = []
    for top, bottom, suspect in zip(tops[::-1], bottoms, accumulate(shared[::-1], mul), strict=True):
        common = top.gcd(suspect) if top else abs(bottom)
        common = common if bottom > 0 else -common
        found.append((top // common, bottom // common))
    return found[::-1]


def lowest_terms(p: fmpq_poly, factors: Sequence[fmpz] = ()) -> list[tuple[fmpz, fmpz]]:
    """Each coefficient as a numerator and a positive denominator, the constant first.

    ``factors`` are those of the ``Nested`` numerators of p, where it has them.
    """
    if factors and p.denom().bit_length() > _CHEAP_GCD_BITS:
        return _nested_terms(p, factors)
    return [(c.p, c.q) for c in p.coeffs()]


def rationals(terms: Iterable[tuple[fmpz, fmpz]]) -> list[sympy.Rational]:
    """Fractions in lowest terms as SymPy numbers. It skips SymPy's gcd, and its cache of integers."""
    new, integer, fraction = sympy.Basic.__new__, sympy.Integer, sympy.Rational
    found = []
    for top, bottom in terms:
        p, q = int(top), int(bottom)
        if q <= 2 and -1 <= p <= 1:  # 0, 1, -1 and 1/2 have classes of their own.
            x = fraction(p, q)
        elif q == 1:
            x = new(integer)
            x.p = p
        else:
            x = new(fraction)
            x.p, x.q = p, q
        found.append(x)
    return found
