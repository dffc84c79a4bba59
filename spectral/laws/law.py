"""A law on [0, 1] used as one cut c, which makes the pieces [0, c] and [c, 1]."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from operator import add, mul, sub
from types import ModuleType
from typing import Any

import sympy
from flint import fmpq_poly, fmpz, fmpz_poly

from spectral.arithmetic.constants import power
from spectral.arithmetic.engine import Constants
from spectral.arithmetic.estimate import Estimate, Scalar, combine, total
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import fraction
from spectral.arithmetic.polynomials import uncentred
from spectral.cache import Memory, cached
from spectral.calculus import integrals, pieces, quadrature
from spectral.calculus.mesh import Resolution
from spectral.calculus.pieces import Piece
from spectral.cuts.cut import Table, fixed_between
from spectral.cuts.layout import FixedPiece, Layout, both_ends
from spectral.errors import SpectralError
from spectral.laws.distribution import Distribution
from spectral.laws.parts import FEW_ATOMS, Parts, merged
from spectral.laws.smoothing import smoothed
from spectral.symbols import ONE, ZERO, LawLike, u


class Law(Distribution):
    """A probability law on [0, 1]. It serves as a cut or as a root.

    It has ``moment``, ``pdf``, ``cdf``, ``sample``, ``pdf_expr`` and ``cdf_expr``, as far as it
    determines them.

    Parameters
    ----------
    **parameters
        A subclass's parameters. They become attributes, and decide equality.
    """

    # Hooks. See docs/extending.md for all that follow.

    @property
    def root_count(self) -> int:
        """How many roots the bracket holds, if this is the root."""
        return 1

    # Hooks: the operator on polynomials.

    def constants(self, degree: int) -> Constants:
        """The table up to ``degree`` needs the moments up to one order more."""
        return self.moment_constants(degree + 1)

    def bernstein(self, field: Field, moments: Sequence[Any]) -> list[Any]:
        """E[c^(n-k) · (1-c)^k] for k = 0..n, from the moments up to order n."""
        row, denominator = field.clear(moments)
        found = []
        while row:
            found.append(field.quotient(row[-1], denominator))
            row = list(map(sub, row, row[1:]))
        return found

    def _right_piece(self, field: Field, degree: int) -> tuple[Iterator[tuple[list[Any], Any]], Any]:
        """Rows of E[c^i · (1-c)^(k+1)], each with E[c^(k+1)]. They are sums of positive terms only."""
        moments = self.moments(field, degree + 1)
        numerators, denominator = field.clear([*moments, *self.bernstein(field, moments)])

        def rows() -> Iterator[tuple[list[Any], Any]]:
            backwards: list[Any] = []
            for k in range(degree, -1, -1):
                backwards = list(accumulate(backwards, initial=numerators[degree + k + 3]))
                yield backwards[::-1], numerators[k + 1]

        return rows(), denominator

    def table(self, field: Field, degree: int) -> Table:
        """S(i, k) = E[c^i · (1-c)^(k+1)], plus E[c^(k+1)] for i = 0."""
        rows, denominator = self._right_piece(field, degree)
        return Table(([row[0] + left, *row[1:]] for row, left in rows), denominator)

    def centred_table(self, field: Field, degree: int) -> Table | None:
        """The table in x = 2u - 1, if the law is symmetric."""
        if not self.symmetric:
            return None
        # In x = 2u - 1 the right piece is c + (1-c)x. The left one is its mirror image, and doubles even i.
        rows, denominator = self._right_piece(field, degree)
        return Table(([2 * x for x in row[::2]] for row, _ in rows), denominator)

    def eigenvalues(self, field: Field, indices: Sequence[int]) -> list[Any]:
        """λ_k, summed over the atoms if they are few, and otherwise from the moments."""
        if self.atomic and len(self.cut_atoms) <= FEW_ATOMS:
            return super().eigenvalues(field, indices)
        return self.eigenvalues_from_moments(field, indices)

    def eigenvalues_from_moments(self, field: Field, indices: Sequence[int]) -> list[Any]:
        """λ_k = E[c^(k+1)] + E[(1-c)^(k+1)]."""
        moments = self.moments(field, max(indices) + 1)
        mirrored = self.mirrored_moments(field, moments, [k + 1 for k in indices])
        return [moments[k + 1] + x for k, x in zip(indices, mirrored, strict=True)]

    def mirrored_moments(self, field: Field, moments: Sequence[Any], orders: Sequence[int]) -> list[Any]:
        """E[(1-c)^n] for each n."""
        if self.symmetric:
            return [moments[n] for n in orders]
        numerators, denominator = field.clear(moments)
        signed = ([int(x) for x in (fmpz_poly([1, -1]) ** n).coeffs()] for n in orders)
        return [field.quotient(sum(map(mul, numerators, row)), denominator) for row in signed]

    @property
    def is_uniform(self) -> bool:
        """Whether the density is 1 on all of [0, 1]."""
        parts = self.parts
        return parts.has_density and all(piece.formula == 1 for piece in parts.pieces)

    def known_eigenpolynomial(self, m: int) -> fmpq_poly | None:
        """φ_m for a uniform cut or the midpoint."""
        return _jacobi(m) if self.is_uniform else super().known_eigenpolynomial(m)

    def dual_density(self, m: int) -> sympy.Expr | None:
        """The density of ν_m for a uniform cut or the midpoint."""
        if not self.is_uniform:
            return super().dual_density(m)
        half = sympy.Rational(m, 2)
        return u**half * (1 - u) ** half / integrals.beta(half + 1, half + 1)

    # Hooks: moments of any order.

    def piece_moment(self, i: int, p: sympy.Expr) -> Scalar | None:
        """E[c^i · (1-c)^p], plus E[c^p] for i = 0."""
        terms = [((-1) ** j * math.comb(i, j), self.power_moment(p + j, -1)) for j in range(i + 1)]
        terms += [(1, self.power_moment(p))] * (i == 0)
        if any(x is None for _, x in terms):
            return None
        return total(combine(mul, sympy.Integer(c), x) for c, x in terms)

    def inexact_eigenvalues(self, field: Field, s: sympy.Expr, count: int) -> list[Any]:
        """Λ(s + k) = E[c^(s+k+1)] + E[(1-c)^(s+k+1)], by quadrature at the working precision."""
        if self.parts.singular or any(piece.opaque for piece in self.parts.pieces):
            return super().inexact_eigenvalues(field, s, count)
        field.certified, sums = False, [field(0)] * count
        for parts in (self.parts, self.parts.mirrored()):
            if parts.pieces:
                spread = quadrature.moments([x.times(u ** (s + 1)) for x in parts.pieces], count - 1)
                sums = list(map(add, sums, spread))
            for c, p in ((field(c), field(p)) for c, p in parts.atoms.items()):
                sums = [x + p * c ** field(s + k + 1) for k, x in enumerate(sums)]
        return sums

    def symbolic_eigenvalue(self, k: sympy.Expr) -> sympy.Expr:
        """A closed form for λ_k, or else a finite sum over the moments m(j)."""
        if self.piece_moment(0, k + 1) is not None:
            return super().symbolic_eigenvalue(k)
        m, j = _moment_function(self), sympy.Dummy("j", integer=True)
        # The last terms of E[(1-c)^(k+1)] and E[c^(k+1)] cancel for even k, and are then not asked for.
        last = sympy.Sum(2 * m(j), (j, k + 1, k + sympy.Mod(k, 2)))
        return sympy.Sum((-1) ** j * sympy.binomial(k + 1, j) * m(j), (j, 0, k)) + last

    def end_moment(self, side: int, p: sympy.Expr) -> Scalar:
        """E[c^p] or E[(1-c)^p]. A cut on that end counts with the width 1."""
        empty = self.parts.atoms.get(ZERO if side > 0 else ONE, ZERO)
        return total([self.power_moment(p, side), empty])

    def carried_moment(self, p: sympy.Expr) -> Scalar:
        return self.widest_moment(p) if self.parts.singular else super().carried_moment(p)

    def widest_moment(self, p: sympy.Expr) -> Scalar:
        """E[max(c, 1-c)^p]."""
        halves = (parts.power_moment(p, ONE / 2) for parts in (self.parts, self.parts.mirrored()))
        return total([*halves, self.parts.atoms.get(ONE / 2, ZERO) * power(ONE / 2, p)])

    # Hooks: structure.

    @cached
    def fixed_pieces(self) -> Sequence[FixedPiece]:
        """The pieces on either side of each atom."""
        found = (piece for c, p in self.parts.atoms.items() for piece in fixed_between([c], p))
        return [FixedPiece(a, w, p) for (a, w), p in merged(((a, w), p) for a, w, p in found).items()]

    @property
    def atomic(self) -> bool:
        """Whether the law has atoms only."""
        return not (self.parts.pieces or self.parts.singular)

    @property
    def smoothing(self) -> bool:
        """Whether the law has a density."""
        return self.parts.has_density

    @property
    def equal_pieces(self) -> bool:
        """Whether the cut is always the midpoint."""
        return self.atomic and list(self.parts.atoms) == [ONE / 2]

    @property
    def inert(self) -> bool:
        """Whether the cut is always 0 or 1."""
        return self.atomic and set(self.parts.atoms) <= {ZERO, ONE}

    def layout(self, resolution: Resolution) -> Layout:
        """Few atoms as fixed pieces, and the rest of the law as tables."""
        atoms = [(fraction(c), fraction(p)) for c, p in self.parts.few_atoms().items()]
        fixed = tuple((a, w, p) for c, p in atoms for a, w in ((0 * c, c), (c, 1 - c)) if w)
        blurred = self.remember(("blurred", resolution), lambda: smoothed(self.parts, resolution))
        profiles = [x for x in (self.parts.pieces and self.profile(resolution), blurred) if x]
        return Layout(
            fixed,
            tuple(piece for x in profiles for piece in both_ends(x, x.mirrored())),
            blurred=blurred.table.mass if blurred else 0,
        )

    # Hooks: the factor by which a step shrinks the bracket.

    def factor_parts(self, cdf: sympy.Expr) -> Parts | None:
        """ℓ is c with probability G(c), and otherwise 1 - c, for the root's CDF G."""
        if self.parts.singular or any(piece.opaque for piece in self.parts.pieces):
            return None
        left = [piece.times(cdf) for piece in self.parts.pieces]
        right = [piece.times(1 - cdf).mirrored() for piece in self.parts.pieces]
        return Parts(super().factor_parts(cdf).atoms, pieces.add(left, right))  # type: ignore[union-attr]

    def mean_given_root(self) -> sympy.Expr:
        """E[ℓ | r = u] = E[c] + E[1 - 2c; c < u]."""
        mean = self.moment(1)
        below = None if isinstance(mean, Estimate) else self.parts.running(1 - 2 * u)
        if below is not None:
            return pieces.piecewise([Piece(x.low, x.high, sympy.expand_mul(mean + x.expr)) for x in below])
        if not self.parts.has_density:
            raise SpectralError(
                f"E[ℓ | r] has no closed form for the cut {self}; use factor_mean with a Point root"
            )
        c = sympy.Symbol("c")
        f = self.pdf_expr().xreplace({u: c})
        return sympy.Integral((1 - c) * f, (c, 0, u)) + sympy.Integral(c * f, (c, u, 1))


def converters() -> ModuleType:
    """Text may stand for a law inside another law, which takes the package's one late import."""
    from spectral.sources import convert

    return convert


def as_component(x: LawLike, role: str) -> Law:
    return converters().as_single_law(x, role)


_moment_functions = Memory()


def _moment_function(law: Law) -> type:
    """The SymPy function m(j) = E[c^j]. Equal laws share one, so that a pickle comes back equal."""

    def evaluate(_: type, order: sympy.Expr) -> sympy.Expr | None:
        found = law.moment(order) if order.is_Integer else None
        return found.value if isinstance(found, Estimate) else found

    def reduce(call: sympy.Function, protocol: int) -> tuple[Any, ...]:
        return _moment_call, (law, *call.args)

    members = {"eval": classmethod(evaluate), "__reduce_ex__": reduce}
    return _moment_functions.get(law, lambda: type("m", (sympy.Function,), members))


def _moment_call(law: Law, order: sympy.Expr) -> sympy.Expr:
    return _moment_function(law)(order)


def _jacobi(m: int) -> fmpq_poly:
    """φ_m for a uniform cut: the Jacobi polynomial with both parameters 1 - m/2."""
    top = [fmpz(1)]
    for j in range(m // 2):
        top.append(-top[-1] * (m - 2 * j) * (m - 2 * j - 1))
    terms, bottom = [fmpz(0)] * (m + 1), fmpz(1)
    for j in range(m // 2, -1, -1):
        terms[m - 2 * j] = top[j] * bottom
        bottom *= 2 * j * (m + 3 - 2 * j) or 1
    return uncentred(terms)
