"""The cut that a law on [0, 1] makes: one cut c, and the pieces [0, c] and [c, 1]."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from operator import add, mul
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly, fmpz

from spectral.arithmetic.constants import power
from spectral.arithmetic.engine import Constants
from spectral.arithmetic.estimate import Estimate, Scalar, combine, total
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.polynomials import degree_bound, expression, uncentred
from spectral.calculus import euler, pieces, quadrature
from spectral.calculus.mesh import Resolution
from spectral.calculus.pieces import Piece
from spectral.cuts.cut import START, Cut, PieceDensities, PieceMoments, fixed_between
from spectral.cuts.layout import FixedPiece, Layout, both_ends
from spectral.errors import SpectralError
from spectral.laws.law import Draws, Law
from spectral.laws.parts import Parts, merged
from spectral.laws.smoothing import smoothed
from spectral.shared.cache import cached, memo
from spectral.symbols import ONE, ZERO, Array, u


class CutsFromLaw(Cut):
    """Independent cuts from one law. However many they are, these facts are the law's own."""

    law: Law

    @cached
    def cut_atoms(self) -> Sequence[sympy.Expr]:
        return list(self.law.atom_positions)

    @property
    def atomic(self) -> bool:
        return self.law.atomic

    @cached
    def widest(self) -> float:
        low, high = self.law.parts.support
        return max(high, 1 - low)

    def chance_wider(self, widths: Array, side: int = 0) -> Array:
        """No cut lies in a piece wider than w. It covers [1 - w, w] for w ≥ 1/2, and at 0 all of (0, w]."""
        at_0, at_1 = (real(self.law.parts.atoms.get(end, ZERO)) for end in (ZERO, ONE))
        below = at_0 if side > 0 else self.law.cumulative(1 - widths)
        above = at_1 if side < 0 else self.law.survival(widths)
        return np.minimum(below + above, 1) ** self.cut_count

    @property
    def smoothing(self) -> bool:
        return self.law.has_density

    @property
    def symmetric(self) -> bool:
        return self.law.symmetric

    @property
    def equal_pieces(self) -> bool:
        return self.law.lies_in({ONE / 2})

    @property
    def inert(self) -> bool:
        return self.law.lies_in({ZERO, ONE})

    def piece_densities(self, degree: int) -> PieceDensities | None:
        """A cut falls on each free end of a piece, and the others miss it."""
        parts, count = self.law.parts, self.cut_count
        if not parts.has_density or len(parts.pieces) > 1 or parts.pieces[0].opaque:
            return None
        own = degree_bound(density := parts.pieces[0].expr)
        if own is None or count * (own + 1) - 1 > degree:
            return None
        cdf = expression([ZERO, *(c / (k + 1) for k, c in enumerate(self.law.polynomial or ()))])
        start, stop = {u: START}, {u: START + u}
        missed = 1 - cdf.xreplace(stop) + cdf.xreplace(start)
        return PieceDensities(
            count * density * (1 - cdf) ** (count - 1),
            (count * density * cdf ** (count - 1)).xreplace({u: 1 - u}),
            count * (count - 1) * density.xreplace(start) * density.xreplace(stop) * missed ** (count - 2),
        )


class SingleCut(CutsFromLaw):
    """It answers every question about cutting from the law's own hooks, so that a law needs none of these."""

    def __init__(self, law: Law) -> None:
        super().__init__(law=law)

    def __repr__(self) -> str:
        return repr(self.law)

    @property
    def single_law(self) -> Law:
        return self.law

    # The operator on polynomials.

    def constants(self, degree: int) -> Constants:
        return self.law.moment_constants(degree + 1)

    @property
    def quick_moments(self) -> bool:
        return self.law.quick_moments

    def _right_piece(self, field: Field, degree: int) -> tuple[Iterator[tuple[list[Any], Any]], Any]:
        """For k from the degree down: the row of R(i, k) = E[c^i · (1-c)^(k+1)], and E[c^(k+1)].

        The last entry of a row is a mixed moment. The others follow from the row before, by
        R(i, k) = R(i + 1, k) + R(i, k + 1), in which nothing cancels.
        """
        moments = self.law.moments(field, degree + 1)
        numerators, denominator = field.clear([*moments, *self.law.mixed_moments(field, moments)])
        plain, mixed = numerators[: len(moments)], numerators[len(moments) :]

        def rows() -> Iterator[tuple[list[Any], Any]]:
            backwards: list[Any] = []
            for k in range(degree, -1, -1):
                backwards = list(accumulate(backwards, initial=mixed[k + 1]))
                yield backwards[::-1], plain[k + 1]

        return rows(), denominator

    def piece_moments(self, field: Field, degree: int) -> PieceMoments:
        """S(i, k) = E[c^i · (1-c)^(k+1)], plus E[c^(k+1)] for i = 0."""
        rows, denominator = self._right_piece(field, degree)
        return PieceMoments(([row[0] + left, *row[1:]] for row, left in rows), denominator)

    def centred_moments(self, field: Field, degree: int) -> PieceMoments | None:
        """In x = 2u - 1 the right piece is c + (1-c)x. The left one mirrors it, and doubles even i."""
        if not self.symmetric:
            return None
        rows, denominator = self._right_piece(field, degree)
        return PieceMoments(([2 * x for x in row[::2]] for row, _ in rows), denominator)

    def eigenvalues(self, field: Field, indices: Sequence[int]) -> list[Any]:
        """λ_k = E[c^(k+1) + (1-c)^(k+1)]."""
        return self.law.two_sided_moments(field, [k + 1 for k in indices])

    def known_eigenpolynomial(self, m: int) -> fmpq_poly | None:
        return _jacobi(m) if self.law.is_uniform else super().known_eigenpolynomial(m)

    def dual_density(self, m: int) -> sympy.Expr | None:
        """For a uniform cut, ν_m is Beta(m/2 + 1, m/2 + 1)."""
        if not self.law.is_uniform:
            return super().dual_density(m)
        half = sympy.Rational(m, 2)
        return u**half * (1 - u) ** half / euler.beta(half + 1, half + 1)

    # Moments of any order.

    def piece_moment(self, i: int, p: sympy.Expr) -> Scalar | None:
        """E[c^i · (1-c)^p], with c^i expanded in powers of 1 - c. For i = 0 the left piece adds E[c^p]."""
        terms = [((-1) ** j * math.comb(i, j), self.law.power_moment(p + j, -1)) for j in range(i + 1)]
        if i == 0:
            terms.append((1, self.law.power_moment(p)))
        if any(x is None for _, x in terms):
            return None
        return total(combine(mul, sympy.Integer(c), x) for c, x in terms)

    def shifted_eigenvalues(self, field: Field, s: sympy.Expr, count: int) -> list[Any]:
        """Λ(s + k) = E[c^(s+k+1)] + E[(1-c)^(s+k+1)], by quadrature at the working precision."""
        if self.law.parts.singular or any(piece.opaque for piece in self.law.parts.pieces):
            return super().shifted_eigenvalues(field, s, count)
        field.certified, sums = False, [field(0)] * count
        for parts in (self.law.parts, self.law.parts.mirrored()):
            if parts.pieces:
                spread = quadrature.moments([x.times(u ** (s + 1)) for x in parts.pieces], count - 1)
                sums = list(map(add, sums, spread))
            for c, p in parts.atoms.items():
                sums = [x + field(p) * field(c) ** field(s + k + 1) for k, x in enumerate(sums)]
        return sums

    @memo
    def end_moment(self, side: int, p: sympy.Expr) -> Scalar:
        """E[c^p] or E[(1-c)^p]. A cut on that end counts with the width 1."""
        empty = self.law.parts.atoms.get(ZERO if side > 0 else ONE, ZERO)
        if (moment := self.law.power_moment(p, side)) is None:
            raise SpectralError(f"the moments of {self} have no closed form; give a number for the order")
        return total([moment, empty])

    def carried_moment(self, p: sympy.Expr) -> Scalar:
        return self.widest_moment(p) if self.law.parts.singular else super().carried_moment(p)

    def widest_moment(self, p: sympy.Expr) -> Scalar:
        """E[max(c, 1-c)^p]."""
        halves = (parts.power_moment(p, ONE / 2) for parts in (self.law.parts, self.law.parts.mirrored()))
        return total([*halves, self.law.parts.atoms.get(ONE / 2, ZERO) * power(ONE / 2, p)])

    # The pieces, the factor ℓ, and the simulator.

    @cached
    def fixed_pieces(self) -> Sequence[FixedPiece]:
        """The pieces on either side of each atom."""
        atoms = self.law.parts.atoms if self.cut_atoms else {}  # The parts may be out of reach.
        sides = (piece for c, p in atoms.items() for piece in fixed_between([c], p))
        return [FixedPiece(a, w, p) for (a, w), p in merged(((a, w), p) for a, w, p in sides).items()]

    @memo
    def layout(self, resolution: Resolution) -> Layout:
        """Few atoms as fixed pieces, the density as a table, and a smooth stand-in for the rest."""
        parts = self.law.parts
        atoms = [(fraction(c), fraction(p)) for c, p in parts.few_atoms().items()]
        fixed = tuple((a, w, p) for c, p in atoms for a, w in ((fmpq(0), c), (c, 1 - c)) if w)
        stand_in = smoothed(parts, resolution)
        profiles = [self.law.profile(resolution)] if parts.pieces else []
        if stand_in:
            profiles.append(stand_in)
        open_pieces = tuple(piece for x in profiles for piece in both_ends(x, x.mirrored()))
        return Layout(fixed, open_pieces, blurred=stand_in.table.mass if stand_in else 0)

    def factor_parts(self, cdf: sympy.Expr) -> Parts | None:
        """ℓ is c with probability G(c), and otherwise 1 - c, for the root's CDF G."""
        if self.law.parts.singular or any(piece.opaque for piece in self.law.parts.pieces):
            return None
        left = [piece.times(cdf) for piece in self.law.parts.pieces]
        right = [piece.times(1 - cdf).mirrored() for piece in self.law.parts.pieces]
        return Parts(super().factor_parts(cdf).atoms, pieces.add(left, right))  # type: ignore[union-attr]

    def mean_given_root(self) -> sympy.Expr:
        """E[ℓ | r = u] = E[c] + E[1 - 2c; c < u]."""
        mean = self.law.moment(1)
        below = None if isinstance(mean, Estimate) else self.law.parts.running(1 - 2 * u)
        if below is not None:
            return pieces.piecewise([Piece(x.low, x.high, sympy.expand_mul(mean + x.expr)) for x in below])
        if not self.law.parts.has_density:
            raise SpectralError(
                f"E[ℓ | r] has no closed form for the cut {self}; use factor_mean with a Point root"
            )
        c = sympy.Symbol("c")
        f = self.law.pdf_expr().xreplace({u: c})
        return sympy.Integral((1 - c) * f, (c, 0, u)) + sympy.Integral(c * f, (c, u, 1))

    def draw_cuts(self, size: int, rng: np.random.Generator) -> Draws:
        x, rest = self.law.draw(size, rng)
        return x[None], rest[None]


@memo
def cut_of(given: Law | Cut) -> Cut:
    """What computes for a law or a cut. It is made once, and so keeps its results."""
    model = model_of(given)
    if model is not given:
        return cut_of(model)
    return SingleCut(given) if isinstance(given, Law) else given


def model_of(given: Any) -> Any:
    """What the class gives as its ``model``, which a user's law may do as well as a cut."""
    return given.model if hasattr(type(given), "model") else given


def _jacobi(m: int) -> fmpq_poly:
    """φ_m for a uniform cut: the Jacobi polynomial with both parameters 1 - m/2.

    In x = 2u - 1, the coefficient of x^(m-2j) is that of x^(m-2j+2) times
    -(m - 2j + 2)(m - 2j + 1)/(2j·(m + 3 - 2j)). All are put over the last denominator.
    """
    top = [fmpz(1)]
    for j in range(m // 2):
        top.append(-top[-1] * (m - 2 * j) * (m - 2 * j - 1))
    terms, bottom = [fmpz(0)] * (m + 1), fmpz(1)
    for j in range(m // 2, -1, -1):
        terms[m - 2 * j] = top[j] * bottom
        bottom *= 2 * j * (m + 3 - 2 * j)
    return uncentred(terms)
