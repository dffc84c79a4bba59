"""The eigenpolynomials of a cut law, and the coefficients of a polynomial in them."""

import math
from collections.abc import Sequence
from itertools import islice
from operator import sub
from typing import Any

from flint import fmpq_poly

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.fields import RATIONALS, Field, Functions, Vector, too_many_terms
from spectral.arithmetic.lowest import Nested
from spectral.arithmetic.polynomials import uncentred
from spectral.cuts.cut import Cut
from spectral.eigen import triangular
from spectral.errors import SpectralError
from spectral.shared.progress import track

SIZE_PROBE = 24
"""An eigenvalue's size grows about linearly with its index, so this one stands for the higher ones."""
_SMALL = 4
"""Up to this degree, nothing is large enough for a check of its size to be worth the time."""
_PROBE_SHARE = 8
"""At this fraction of the degree, a probe costs a ten-thousandth of the request."""
_MOST_PROBE = 96
"""By this degree the growth has settled, and a probe still takes a fraction of a second."""
_WORTH_PROBING = 2**27
"""In bits. A request that is expected to be smaller takes seconds, even if the guess is ten times off."""
_CHEAP_TERMS = 50_000
"""A probe with so many terms takes under a second."""
_TERM_BITS = 64
"""What a term takes besides its coefficient."""
_GCD_GROWTH, _RISING = 1.4, 0.4
"""Lowest terms take the bits to the first power. The power by which the bits grow rises by the second."""
_MORE_SYMBOLS = 2.1
"""Where each moment brings symbols of its own, the power itself grows. This fits Kumaraswamy's law."""
_MOST_GROWTH = 3
"""φ_m has m coefficients of at most about m² bits."""
_PRODUCT_GROWTH = 0.6
"""Karatsuba's exponent, less one: the cost for each bit of a long number, in the size of its factor."""


def require_basis(cut: Cut) -> None:
    if cut.inert:
        raise SpectralError(
            f"the cuts of {cut} fall only on 0 and 1, so the operator is the identity: "
            "every eigenvalue is 1 and there is no distinguished basis of eigenpolynomials"
        )


def check_size(cut: Cut, field: Field, degree: int, factors: int, count: float, what: str) -> None:
    """Refuse ``count`` exact numbers, each about as large as ``factors`` eigenvalues of this degree."""
    if field.exact and degree > _SMALL:
        probe = min(degree, SIZE_PROBE)
        field.check_size(cut.eigenvalues(field, [probe])[0], factors, count, what, degree / probe)


def _check_work(field: Field, products: float, what: str) -> None:
    if not field.exact and products * (balls.planned_bits() / 64) ** 1.5 > limits.BALL_WORK:
        raise SpectralError(
            f"{what} would take from minutes to hours at this precision; lower the degree or the digits"
        )


def _check_with_symbols(cut: Cut, field: Functions, indices: Sequence[int]) -> None:
    """The terms of φ_m grow like a power of m: the third for one symbol, and the sixth for two.

    That power is measured at ever higher degrees, for as long as they are cheap beside the request. So is
    that of the bits, which decide the time.
    """
    degree, probe, terms, bits = max(indices), _SMALL // 2, list[int](), list[int]()
    while len(terms) < 2 or (2 * probe <= degree and terms[-1] ** 2 / terms[-2] < _CHEAP_TERMS):
        coefficients = [c for p in eigenvectors(cut, field, [probe])[0][0] for c in p.coeffs()]
        terms.append(len(coefficients))
        bits.append(sum(c.bit_length() + _TERM_BITS for c in coefficients))
        probe *= 2

    def expected(sizes: list[int], rising: float = 0) -> list[float]:
        growth = math.log2(sizes[-1] / sizes[-2]) * (_MORE_SYMBOLS if len(field.gens) > degree else 1)
        return [sizes[-1] * (2 * m / probe) ** (growth + rising) for m in indices]

    if sum(expected(terms)) > limits.SYMBOLIC_TERMS:
        raise too_many_terms(f"φ_{degree}")
    if sum(_TERM_BITS * size**_GCD_GROWTH for size in expected(bits, _RISING)) > limits.EXACT_WORK:
        raise SpectralError(
            f"φ_{degree} would take from minutes to hours in exact form; "
            "ask for less, or give numbers for any symbols"
        )


def _check_eigenvectors(cut: Cut, field: Field, indices: Sequence[int]) -> None:
    """Refuse exact eigenpolynomials that are out of reach.

    The size of an eigenvalue predicts theirs only within a factor of ten, since much may cancel. So for a
    large rational request, two of low degree are found, and their growth is carried on.
    """
    # φ_m has m coefficients, of up to m eigenvalues' size each. A quarter of that is a fair guess.
    degree, count = max(indices), sum(indices) / 4
    # A multiple of 4, so that its half is even too: parity affects the size.
    probe = min(degree // _PROBE_SHARE, _MOST_PROBE) // 4 * 4
    if isinstance(field, Functions) and degree > _SMALL:
        return _check_with_symbols(cut, field, indices)
    if field is not RATIONALS or probe < _SMALL:
        return check_size(cut, field, degree, degree, count, f"φ_{degree}")
    if field.height(cut.eigenvalues(field, [probe])[0]) * degree**2 / probe * count < _WORTH_PROBING:
        return None
    half, whole = (
        sum(x.bit_length() for x in fmpq_poly(*v).numer().coeffs())
        for v in eigenvectors(cut, field, [probe // 2, probe])
    )
    growth = min(math.log2(whole / half), _MOST_GROWTH)
    sizes = [(m, whole * (m / probe) ** growth) for m in indices if m]
    limits.check_exact_size(sum(size for _, size in sizes), f"φ_{degree}")
    # A step multiplies all earlier entries by numbers of size / m² bits, and of m at least for the binomial.
    if sum(m * size * max(size / m**2, m) ** _PRODUCT_GROWTH for m, size in sizes) > limits.EXACT_WORK:
        raise SpectralError(
            f"φ_{degree} would take from minutes to hours in exact form; "
            "ask for decimals with digits=30 (--digits 30), or for less"
        )
    return None


def matrix(cut: Cut, field: Field, degree: int, weight: int = 0) -> triangular.Matrix:
    """The operator that weights each piece by a further w^weight."""
    top = degree + weight
    check_size(cut, field, top, 1, top**2 / 2, f"the matrix of degree {top}")
    return triangular.matrix(cut.piece_moments(field, top), degree)


def _from_flint(field: Field, p: fmpq_poly) -> Vector:
    if field is RATIONALS:
        return p.numer().coeffs(), p.denom()
    return field.clear([field(c) for c in p.coeffs()])


def _from_centred(field: Field, halved: Nested, m: int) -> Vector:
    """The monic polynomial in u, from every other coefficient in x = 2u - 1."""
    terms = [0 * field.unit] * (m + 1)
    terms[m % 2 :: 2] = halved[0]
    if field is RATIONALS:
        # Each power of u - 1/2 halves a coefficient once more, so the denominators stay nested.
        vector = Nested(_from_flint(field, uncentred(terms)))
        vector.factors = [
            field.unit,
            *(2 * (1 if j % 2 else halved.factors[j // 2]) * field.unit for j in range(1, m + 1)),
        ]
        return vector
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
        # A guess at the memory: for half of all coefficients, 1.5 factors 2 for each degree.
        field.check_size(field(2), 3 * degree // 2, sum(indices) / 2, f"φ_{degree}")
        return [_from_flint(field, cut.known_eigenpolynomial(m)) for m in track(indices, "φ_m", len(indices))]
    _check_eigenvectors(cut, field, indices)
    _check_work(field, sum(m * m for m in indices) / 2, f"φ_{degree}")
    # The split into even and odd powers quarters the products and halves their size. On balls, going back
    # to powers of u would cost what it saves.
    centred = cut.centred_moments(field, degree) if field.exact and not plain else None
    stride = 2 if centred else 1
    rows: Any = triangular.rows_upwards(centred or cut.piece_moments(field, degree), degree, stride)
    if len(indices) > 1:
        rows = list(rows)
    vectors = []
    for m in track(indices, "φ_m", len(indices)):
        own = islice(rows, degree - m, None, stride)
        vector = triangular.right_eigenvector(field, track(own, f"φ_{m}", m // stride + 1))
        vectors.append(_from_centred(field, vector, m) if centred else vector)
    return vectors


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
