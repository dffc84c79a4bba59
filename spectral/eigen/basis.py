"""The eigenpolynomials of a cut law, and the coefficients of a polynomial in them."""

from collections.abc import Sequence
from itertools import islice
from operator import sub
from typing import Any

from flint import fmpq_poly

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.fields import RATIONALS, Field, Vector
from spectral.arithmetic.polynomials import uncentred
from spectral.eigen import triangular
from spectral.errors import SpectralError
from spectral.laws.cut import Cut
from spectral.progress import track

_SMALL = 4
"""Up to this degree, nothing is large enough for a check of its size to be worth the time."""


def require_basis(cut: Cut) -> None:
    if cut.inert:
        raise SpectralError(
            f"the cuts of {cut} fall only on 0 and 1, so the operator is the identity: "
            "every eigenvalue is 1 and there is no distinguished basis of eigenpolynomials"
        )


def check_size(cut: Cut, field: Field, degree: int, factors: int, count: float, what: str) -> None:
    """Refuse ``count`` exact numbers, each about as large as ``factors`` eigenvalues of this degree."""
    if field.exact and degree > _SMALL:
        probe = min(degree, 24)  # The size of an eigenvalue grows about linearly with its index.
        field.check_size(cut.eigenvalues(field, [probe])[0], factors, count, what, degree / probe)


def _check_work(field: Field, products: float, what: str) -> None:
    if not field.exact and products * (balls.working_bits() / 64) ** 1.5 > limits.BALL_WORK:
        raise SpectralError(f"{what} would take hours at this precision; lower the degree or the digits")


def matrix(cut: Cut, field: Field, degree: int, weight: int = 0) -> triangular.Matrix:
    """The operator that weights each piece by a further w^weight."""
    check_size(
        cut, field, degree + weight, 1, (degree + weight) ** 2 / 2, f"the matrix of degree {degree + weight}"
    )
    return triangular.matrix(cut.table(field, degree + weight), degree)


def _from_flint(field: Field, p: fmpq_poly) -> Vector:
    return (
        (p.numer().coeffs(), p.denom()) if field is RATIONALS else field.clear([field(c) for c in p.coeffs()])
    )


def _from_centred(field: Field, halved: list[Any], m: int) -> Vector:
    """The monic polynomial in u, from every other coefficient in x = 2u - 1."""
    terms = [0 * field.unit] * (m + 1)
    terms[m % 2 :: 2] = halved
    if field is RATIONALS:
        return _from_flint(field, uncentred(terms))
    result: list[Any] = []
    for c in reversed(terms):  # Horner's rule in u - 1/2, scaled by 2.
        result = [*map(sub, [c, *(2 * x for x in result)], [*result, 0 * c])]
    return result, result[-1]


def eigenvectors(cut: Cut, field: Field, indices: Sequence[int], *, plain: bool = False) -> list[Vector]:
    """φ_m for each m, the constant coefficient first. ``plain`` turns the fast paths off."""
    degree = max(indices)
    if degree:
        require_basis(cut)
    if not plain and cut.known_eigenpolynomial(0) is not None:
        field.check_size(field(2), 4 * degree, sum(indices) / 2, f"φ_{degree}")
        return [_from_flint(field, cut.known_eigenpolynomial(m)) for m in track(indices, "φ_m", len(indices))]
    check_size(cut, field, degree, degree, sum(indices) / 4, f"φ_{degree}")
    _check_work(field, sum(m * m for m in indices) / 2, f"φ_{degree}")
    # The split into even and odd powers quarters the products and halves their size. On balls, going back
    # to powers of u would cost what it saves.
    centred = cut.centred_table(field, degree) if field.exact and not plain else None
    stride = 2 if centred else 1
    rows: Any = triangular.rows_upwards(centred or cut.table(field, degree), degree, stride)
    if len(indices) > 1:
        rows = list(rows)
    found = []
    for m in track(indices, "φ_m", len(indices)) if len(indices) > 1 else indices:
        own = islice(rows, degree - m, None, stride)
        numerators = triangular.back_substitute(field, track(own, f"φ_{m}", m // stride + 1))
        found.append(_from_centred(field, numerators, m) if centred else (numerators, numerators[-1]))
    return found


def coefficients(cut: Cut, field: Field, p: Sequence[Any], indices: Sequence[int]) -> list[Any]:
    """a_m for each m. Each is one left eigenvector times p, so no eigenpolynomial is needed."""
    degree = len(p) - 1
    if degree:
        require_basis(cut)
    check_size(cut, field, degree, degree, sum(max(degree - m, 0) for m in indices) / 4, "the projection")
    _check_work(field, sum(max(degree - m, 0) ** 2 for m in indices) / 2, "the projection")
    operator, (numerators, denominator) = matrix(cut, field, degree), field.clear(p)
    return [
        triangular.dot(field, triangular.left_eigenvector(field, operator, m), (numerators[m:], denominator))
        if m <= degree
        else field(0)
        for m in track(indices, "a_m", len(indices))
    ]
