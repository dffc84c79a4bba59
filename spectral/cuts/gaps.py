"""The pieces between K independent cuts, from the chance that an interval holds no cut.

That chance is P(x, y) = (1 - F(y) + F(x))^K for any law, with or without atoms. For a function with
φ(a, a) = 0,

    E Σ_pieces φ(a, b) = -∫∫_{x<y} φ_xy(x, y) · P(x, y) dx dy - ∫ φ_x(x, x) dx,

so the piece moments follow from the *triangle* T[i][j] = ∫∫_{x<y} x^i · y^j · P(x, y), for i + j < n. By the
binomial theorem that takes only running integrals in one variable:

    T[i][j] = Σ_r C(K, r) ∫ y^j · (1 - F(y))^(K-r) · I_ri(y) dy,    where I_ri(y) = ∫_0^y x^i · F(x)^r dx.
"""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, combinations_with_replacement, pairwise
from operator import mul, sub
from typing import Any

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_mpoly_ctx, fmpq_poly

from spectral.arithmetic import balls
from spectral.arithmetic.approximation import ROUNDING, Approximation
from spectral.arithmetic.fields import RATIONALS, Field
from spectral.arithmetic.numbers import fraction, rational
from spectral.calculus import pieces, quadrature
from spectral.calculus.pieces import Piece
from spectral.laws.parts import Parts, merged
from spectral.symbols import ONE, Array

Triangle = list[list[Any]]


def _product(p: Sequence[Any], q: Sequence[Any]) -> list[Any]:
    return list(np.convolve(np.array(p, dtype=object), np.array(q, dtype=object)))


def _powers(x: Any, n: int, one: Any, times: Any = mul) -> list[Any]:
    return list(accumulate([x] * n, times, initial=one))


def polynomial_type(field: Field) -> Any:
    """FLINT's polynomials over this field, if it has them."""
    return fmpq_poly if field is RATIONALS else None if field.exact else arb_poly


def _flint_triangle(field: Field, cdf: Sequence[Piece], cuts: int, n: int) -> Triangle:
    """Piece by piece. The sum over r goes by Horner's rule in 1 - F, so each product has a short factor.

    One more product, with the integrals of the powers of y in reverse order, then gives a row for all j.
    """
    poly, one = polynomial_type(field), field(1)
    sums = [poly([]) for _ in range(n)]  # Row i, backwards from the power n - 1.
    before = [[field(0)] * (cuts + 1) for _ in range(n)]  # I_ri at the start of the piece.
    for piece in cdf:
        below = poly([field(c) for c in piece.coefficients or ()])
        low, high, above = field(piece.low), field(piece.high), 1 - below
        top = n + 1 + max(below.degree(), 0) * cuts
        lows, highs = _powers(low, top, one), _powers(high, top, one)
        plain = poly([(highs[d] - lows[d]) / d for d in range(top, 0, -1)])
        for i, reached in enumerate(before):
            left, inner = poly([0] * i + [1]), poly([])
            for r in range(cuts + 1):
                primitive = left.integral()
                primitive += reached[r] - (primitive(low) if piece.low else 0)
                if piece is not cdf[-1]:
                    reached[r] = primitive(high)
                inner, left = inner * above + primitive * math.comb(cuts, r), left * below
            sums[i] += (inner * plain).right_shift(top - n).truncate(n)
    return [[row[n - 1 - j] for j in range(n - i)] for i, row in enumerate(sums)]


def exact_triangle(field: Field, cdf: Sequence[Piece], cuts: int, n: int) -> Triangle:
    """For a CDF that is a polynomial on each piece."""
    return (_flint_triangle if polynomial_type(field) else _generic_triangle)(field, cdf, cuts, n)


def _generic_triangle(field: Field, cdf: Sequence[Piece], cuts: int, n: int) -> Triangle:
    """The same on lists of coefficients, for a field over which FLINT has no polynomials."""
    one, zero = field(1), field(0)
    result = [[zero] * (n - i) for i in range(n)]
    before = [[zero] * n for _ in range(cuts + 1)]
    for piece in cdf:
        below = [field(c) for c in piece.coefficients or ()]
        above = [one - below[0], *(-c for c in below[1:])]
        top = n + 2 + (len(below) - 1) * cuts
        lows, highs = (_powers(field(x), top, one) for x in (piece.low, piece.high))
        plain = [(highs[d] - lows[d]) / field(d) for d in range(1, top + 1)]  # ∫ y^(d-1) over the piece.
        lefts, rights = (_powers(p, cuts, [one], _product) for p in (below, above))
        for r, (left, right) in enumerate(zip(lefts, reversed(rights), strict=True)):
            outer = [math.comb(cuts, r) * sum(map(mul, right, plain[d:])) for d in range(n + len(left))]
            for i, row in enumerate(result):
                primitive = [c / field(i + e + 1) for e, c in enumerate(left)]
                start = before[r][i] - sum(map(mul, primitive, lows[i + 1 :]))
                before[r][i] = start + sum(map(mul, primitive, highs[i + 1 :]))
                for j in range(len(row)):
                    row[j] = row[j] + start * outer[j] + sum(map(mul, primitive, outer[i + j + 1 :]))
    return result


def cells_of(parts: Parts) -> Sequence[Piece]:
    marks = [Piece(a, b, fmpq_poly()) for a, b in pairwise(pieces.ordered([0 * ONE, *parts.atoms, ONE]))]
    return quadrature.around_peaks(
        [x for cell in marks for x in pieces.between(parts.pieces, cell.low, cell.high)]
    )


class Samples:
    """Functions at the nodes of the tanh-sinh rule, with running integrals by sinc interpolation."""

    def __init__(self, parts: Parts, level: int) -> None:
        cells = cells_of(parts)
        groups = [list(quadrature.nodes(cell, level)) for cell in cells]
        self.sizes = [len(group) for group in groups]
        self.x, self.weights, density = np.array([node for group in groups for node in group], dtype=object).T
        self.sinc = [arb(0.5) + (arb.pi() * m).si() / arb.pi() for m in range(max(self.sizes))]
        jumps = accumulate(balls.ball(parts.atoms.get(cell.low, 0)) for cell in cells)
        self.cdf = self.running(density) + np.repeat(np.array(list(jumps), dtype=object), self.sizes)

    def running(self, values: np.ndarray) -> np.ndarray:
        """∫ from 0 to each node. In a cell it is a convolution with integrals of the sinc function."""
        integrals, before = [], arb(0)
        for block in np.split(values * self.weights, np.cumsum(self.sizes)[:-1]):
            size = len(block)
            kernel = [1 - s for s in self.sinc[size - 1 : 0 : -1]] + self.sinc[:size]
            # FLINT takes up to 20 times as long on terms of very different sizes, so they are rounded alike.
            largest = max(x.abs_upper() for x in block)
            product = arb_poly(list(block + largest - largest)) * arb_poly(kernel)
            integrals += [before + product[size - 1 + k] for k in range(size)]
            before += block.sum()
        return np.array(integrals, dtype=object)

    def triangle(self, cuts: int, n: int) -> list[arb]:
        """The triangle's entries, row after row."""
        one = np.full(len(self.x), arb(1), dtype=object)
        monomials = _powers(self.x, n, one)
        lefts, rights = (_powers(p, cuts, one) for p in (self.cdf, 1 - self.cdf))
        entries = []
        for i in range(n):
            terms = (
                math.comb(cuts, r) * self.running(monomials[i] * lefts[r]) * rights[cuts - r]
                for r in range(cuts + 1)
            )
            inner = sum(terms) * self.weights
            entries += [inner @ monomials[j] for j in range(n - i)]
        return entries


def numeric_triangle(field: Field, parts: Parts, cuts: int, n: int) -> Triangle:
    """For a density with a formula, on ever finer rules until the entries settle."""
    field.certified = False

    def entries(level: int) -> list[arb]:
        return Samples(parts, level).triangle(cuts, n)

    flat = iter(quadrature.until_settled(entries, "the table", 0.5))
    return [[next(flat) for _ in range(n - i)] for i in range(n)]


def sampled_triangle(field: Field, cdf: Callable[[Array], Array], cuts: int, n: int) -> Triangle:
    """For a law without a formula: the midpoint rule on its CDF, in floats and at two spacings."""
    field.certified, field.limited = False, True
    fine, coarse = np.zeros((2, n, n))
    for result, size in ((fine, 2**18), (coarse, 2**16)):  # Fine, since a singular CDF converges slowly.
        x = (np.arange(size) + 0.5) / size
        below, monomials = cdf(x), np.vander(x, n, increasing=True).T
        for r in range(cuts + 1):
            inner = monomials * below**r
            outer = monomials * (math.comb(cuts, r) * (1 - below) ** (cuts - r))
            result += (np.cumsum(inner, axis=1) - inner / 2) @ outer.T / size**2
    gap = np.abs(fine - coarse).max(initial=0)  # One entry alone may agree by chance.
    rows = (fine[i, : n - i].tolist() for i in range(n))
    return [[Approximation(x, x + gap, rounding=ROUNDING).ball() for x in row] for row in rows]


def piece_moments(field: Field, triangle: Triangle) -> list[list[Any]]:
    """Rows k = 0..n of S(i, k), by the formula at the top for φ(x, y) = x^i · (y - x)^(k+1)."""
    n, zero = len(triangle), field(0)
    mixed = {}  # ∫∫ x^i · (y - x)^k · P
    for degree in range(n):
        row = [triangle[i][degree - i] for i in range(degree + 1)]
        for k in range(degree + 1):
            mixed[degree - k, k] = row[-1]
            row = list(map(sub, row, row[1:]))
    return [
        [
            (k + 1) * (k * mixed.get((i, k - 1), zero) - i * mixed.get((i - 1, k), zero))
            + field(fmpq(k == 0, i + 1))
            for i in range(n - k + 1)
        ]
        for k in range(n + 1)
    ]


def factor_parts(cdf: Sequence[Piece], cuts: int, root: fmpq_poly) -> Parts:
    """The law of ℓ, for rational pieces of the cuts' CDF and the polynomial CDF G of the root.

    P(ℓ > t) is ∫ (g(x) + g(x+t)) · P(x, x+t) dx minus the derivative of ∫ (G(x+t) - G(x)) · P(x, x+t) dx.
    For one piece [a, b], x covers (a, b - t), and these terms come to G(b) - G(a) if it is longer than t.
    """
    x, t = fmpq_mpoly_ctx.get(["x", "t"], "lex").gens()

    def at(p: fmpq_poly, argument: Any) -> Any:
        result = 0 * x
        for c in reversed(p.coeffs()):
            result = result * argument + c
        return result

    def in_t(p: Any) -> fmpq_poly:
        terms = {int(exponents[1]): c for exponents, c in p.terms()}
        return fmpq_poly([terms.get(k, 0) for k in range(max(terms, default=0) + 1)])

    densities, gain = at(root.derivative(), x) + at(root.derivative(), x + t), at(root, x + t) - at(root, x)
    cells = [(fraction(p.low), fraction(p.high), at(p.poly, x), at(p.poly, x + t)) for p in cdf]
    terms = []
    for (a, b, left, _), (c, d, _, right) in combinations_with_replacement(cells, 2):
        empty = (1 - right + left) ** cuts
        plain, derived = (densities * empty).integral("x"), (gain * empty).integral("x")
        # Between these t, x runs from ``first`` to ``last`` while x is in (a, b) and x + t in (c, d).
        for low, high in pairwise(sorted({max(w, fmpq(0)) for w in (c - b, c - a, d - b, d - a)})):
            first = a + 0 * t if low >= c - a else c - t
            last = b + 0 * t if high <= d - b else d - t
            value, slope = (in_t(p.compose(last, t) - p.compose(first, t)) for p in (plain, derived))
            terms.append(Piece(rational(low), rational(high), value - slope.derivative()))
    survival = pieces.add(terms)
    after = [piece.formula for piece in survival[1:]] + [fmpq_poly()]
    drops = (
        (p.high, rational((p.formula - q)(fraction(p.high)))) for p, q in zip(survival, after, strict=True)
    )
    return Parts(merged(drops), pieces.add([Piece(p.low, p.high, -p.formula.derivative()) for p in survival]))
