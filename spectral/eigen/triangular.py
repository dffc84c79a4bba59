"""Kernels on the upper triangular matrix M[k, m] = C(m, k) · S(m - k, k).

A matrix is a list of rows of numerators, each starting at its diagonal entry, and one denominator.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import mul, sub
from typing import Any, NamedTuple

from flint import fmpq

from spectral.arithmetic.fields import Field, Vector
from spectral.arithmetic.lowest import Nested
from spectral.laws.cut import Table


class Matrix(NamedTuple):
    rows: list[list[Any]]
    denominator: Any


def rows_upwards(table: Table, degree: int, stride: int = 1) -> Iterator[list[Any]]:
    """The matrix's rows from k = degree down to 0. ``stride`` is 2 for a centred table.

    From a table that reaches degree + s come the rows of the operator that weights each piece by a
    further w^s.
    """
    binomials: list[int] = []
    for k, row in zip(range(degree, -1, -1), table.rows, strict=False):
        binomials = [*map(sub, binomials, [0, *binomials]), math.comb(degree, k)]
        yield list(map(mul, row, binomials[::stride]))


def matrix(table: Table, degree: int, stride: int = 1) -> Matrix:
    return Matrix(list(rows_upwards(table, degree, stride))[::-1], table.denominator)


def back_substitute(field: Field, rows: Iterable[Sequence[Any]]) -> list[Any]:
    """Numerators of the eigenvector for the first row's diagonal entry. The last is their denominator.

    Each row starts at its diagonal and lies one place above the row before. The entries share one
    running denominator; each is scaled up to it only at the end, and sums go by Horner's rule.
    """
    rows = iter(rows)
    eigenvalue = next(rows)[0]
    tops, bottoms = [field.unit], [field.unit]
    for diagonal, *row in rows:
        entries = row[len(tops) - 1 :: -1]
        if field.integral:
            total = 0
            for entry, top, bottom in zip(entries, tops, bottoms, strict=True):
                total = total * bottom + entry * top
        else:
            total = sum(map(mul, entries, tops))
        top, bottom = field.cancel(total, eigenvalue - diagonal)
        tops.append(top)
        bottoms.append(bottom)
    scale, result = field.unit, Nested()
    result.factors = bottoms
    for top, bottom in zip(reversed(tops), reversed(bottoms), strict=True):
        result.append(top * scale)
        scale = scale * bottom
    return result


def left_eigenvector(field: Field, m: Matrix, index: int) -> Vector:
    """Entries index..degree of the left eigenvector whose entry ``index`` is 1. The earlier ones are 0."""
    columns = ([m.rows[k][j - k] for k in range(j, index - 1, -1)] for j in range(index, len(m.rows)))
    numerators = back_substitute(field, columns)[::-1]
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
