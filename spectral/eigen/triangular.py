"""Kernels on the upper triangular matrix M[k, m] = C(m, k) · S(m - k, k).

A matrix is a list of rows of numerators, each starting at its diagonal entry, and one denominator.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import mul, sub
from typing import Any, NamedTuple

from flint import fmpq

from spectral.arithmetic.fields import RATIONALS, Field, Vector
from spectral.arithmetic.lowest import Nested
from spectral.cuts.cut import PieceMoments

_BLOCK = 8
"""Steps between two scalings. Near the square root of the length, scaling and Horner's rule cost alike."""
_SMALL_BITS = 3000
"""Below this size, the number of operations costs more than their size does."""


class Matrix(NamedTuple):
    rows: list[list[Any]]
    denominator: Any


def rows_upwards(moments: PieceMoments, degree: int, stride: int = 1) -> Iterator[list[Any]]:
    """The matrix's rows from k = degree down to 0. ``stride`` is 2 for centred moments.

    From moments that reach degree + s come the rows of the operator that weights each piece by a
    further w^s.
    """
    binomials: list[int] = []
    for k, row in zip(range(degree, -1, -1), moments.rows, strict=False):
        binomials = [*map(sub, binomials, [0, *binomials]), math.comb(degree, k)]
        yield list(map(mul, row, binomials[::stride]))


def matrix(moments: PieceMoments, degree: int, stride: int = 1) -> Matrix:
    return Matrix(list(rows_upwards(moments, degree, stride))[::-1], moments.denominator)


def right_eigenvector(field: Field, rows: Iterable[Sequence[Any]]) -> Nested:
    """The eigenvector for the first row's diagonal entry. Its last entry is 1.

    Each row starts at its diagonal and lies one place above the row before. The entries share one
    running denominator; large ones are scaled up to it only at the end, and sums go by Horner's rule.
    """
    rows = iter(rows)
    eigenvalue = next(rows)[0]
    tops, bottoms = [field.unit], [field.unit]
    settled: list[Any] = []  # The first entries over one denominator, so that they need one product each.
    for row in rows:
        entries, known = row[len(tops) : 0 : -1], len(settled)
        if field.integral:
            total = sum(map(mul, entries, settled))
            for entry, top, bottom in zip(entries[known:], tops[known:], bottoms[known:], strict=True):
                total = total * bottom + entry * top
        else:
            total = sum(map(mul, entries, tops))
        top, bottom = field.cancel(total, eigenvalue - row[0])
        tops.append(top)
        bottoms.append(bottom)
        if field is RATIONALS and len(tops) % _BLOCK == 0 and top.bit_length() < _SMALL_BITS:
            settled = _over_last(field, settled, tops, bottoms)
    numerators = _over_last(field, settled, tops, bottoms)[::-1]
    result = Nested((numerators, numerators[-1]))
    result.factors = bottoms
    return result


def _over_last(field: Field, settled: list[Any], tops: list[Any], bottoms: list[Any]) -> list[Any]:
    """All the entries over the last one's denominator. The first are ``settled`` over one already."""
    scale, later = field.unit, []
    for top, bottom in zip(tops[len(settled) :][::-1], bottoms[len(settled) :][::-1], strict=True):
        later.append(top * scale)
        scale = scale * bottom
    return [x * scale for x in settled] + later[::-1]


def left_eigenvector(field: Field, m: Matrix, index: int) -> Vector:
    """Entries index..degree of the left eigenvector whose entry ``index`` is 1. The earlier ones are 0."""
    columns = ([m.rows[k][j - k] for k in range(j, index - 1, -1)] for j in range(index, len(m.rows)))
    numerators = right_eigenvector(field, columns)[0][::-1]
    return numerators, numerators[0]


def apply(m: Matrix, vector: Vector) -> Vector:
    numerators, denominator = vector
    return [sum(map(mul, row, numerators[k:])) for k, row in enumerate(m.rows)], denominator * m.denominator


def apply_left(vector: Vector, m: Matrix) -> Vector:
    numerators, denominator = vector
    columns = ((m.rows[k][j - k] for k in range(j + 1)) for j in range(len(m.rows)))
    return [sum(map(mul, numerators, column)) for column in columns], denominator * m.denominator


def integral(field: Field, degree: int) -> Vector:
    """The functional ∫ over [0, 1]."""
    return field.clear([field(fmpq(1, k + 1)) for k in range(degree + 1)])


def dot(field: Field, a: Vector, b: Vector) -> Any:
    return field.quotient(sum(map(mul, a[0], b[0])), a[1] * b[1])


def resolvent(field: Field, m: Matrix, z: Any, p: Sequence[Any]) -> list[Any]:
    """(z - M)⁻¹p on field elements, by back-substitution."""
    solution: list[Any] = []
    for numerators, target in zip(reversed(m.rows), reversed(p), strict=True):
        diagonal, *row = field.elements((numerators, m.denominator))
        solution.insert(0, sum(map(mul, row, solution), target) / (z - diagonal))
    return solution


def in_turn(matrices: Sequence[Matrix]) -> Matrix:
    """The product that applies these matrices one after another."""

    def after(right: Matrix, left: Matrix) -> Matrix:
        rows = [apply_left((row, 1), Matrix(right.rows[k:], 1))[0] for k, row in enumerate(left.rows)]
        return Matrix(rows, left.denominator * right.denominator)

    return reduce(after, matrices)
