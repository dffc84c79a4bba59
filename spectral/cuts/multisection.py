"""Several independent cuts from one law."""

from collections.abc import Sequence
from itertools import combinations
from operator import mul
from typing import Any

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.approximation import Approximation
from spectral.arithmetic.engine import Constants
from spectral.arithmetic.estimate import Estimate, Scalar, combine
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import real
from spectral.arithmetic.polynomials import expression, to_flint
from spectral.calculus import integrals, pieces
from spectral.calculus.mesh import COARSE, FINE, Resolution
from spectral.calculus.pieces import Piece
from spectral.cuts import gaps
from spectral.cuts.cut import Cut, PieceMoments, from_rows
from spectral.cuts.dirichlet import UniformCuts
from spectral.cuts.gap_tables import GapTables
from spectral.cuts.layout import FixedPiece, Layout
from spectral.cuts.single import CutsFromLaw
from spectral.errors import SpectralError
from spectral.laws.families import Uniform
from spectral.laws.law import Draws, Law, converters
from spectral.laws.parts import FEW_ATOMS, FLOAT_DENSITY, Parts
from spectral.reading.arguments import as_index
from spectral.shared.cache import cached, memo
from spectral.symbols import ONE, ZERO, LawLike, NumberLike, u

_SAMPLED, _NODE_PRODUCTS = 3000, 60
"""Products of short numbers in a pass over the samples of a CDF, and for each bit of a running integral."""
_SHORT_BITS = 500
"""Up to this size, a product of two numbers takes no longer than the call."""


class Multisection(CutsFromLaw):
    """``cuts`` independent cuts from ``law``; 2 is trisection. It serves as a cut only.

    The number of cuts may be a symbol when the law is uniform.

    Parameters
    ----------
    cuts : int or symbol
        The number of cuts in a step.
    law : law-like
        The law of each cut.

    Examples
    --------
    >>> from spectral import TransferOperator
    >>> TransferOperator(Multisection("K")).eigenvalue(1)
    2/(K + 2)
    """

    cuts: sympy.Expr

    def __init__(self, cuts: NumberLike, law: LawLike = Uniform()) -> None:  # noqa: B008
        cuts = as_index(cuts, "the number of cuts", limits.CUTS, 1)
        law = converters().as_single_law(law, "the law of each cut")
        if cuts.free_symbols and not law.is_uniform:
            raise SpectralError("a symbolic number of cuts needs uniform cuts; give a whole number")
        super().__init__(cuts=cuts, law=law)

    @cached
    def model(self) -> Law | Cut:
        return self.law if self.cuts == 1 else UniformCuts(self.cuts) if self.law.is_uniform else self

    @property
    def cut_count(self) -> int:
        return int(self.cuts)

    @cached
    def _cdf(self) -> Sequence[Piece] | None:
        """The law's CDF, if it is piecewise polynomial."""
        parts = self.law.parts
        return parts.running() if all(piece.coefficients for piece in parts.pieces) else None

    @property
    def quick_moments(self) -> bool:
        return self._cdf is not None and len(self._cdf) * self.cut_count <= FEW_ATOMS

    def constants(self, degree: int) -> Constants:
        if self._cdf is None or self.law.moment_constants(1) is None:
            return None
        return [x for piece in self._cdf for x in (piece.high, *(piece.coefficients or ()))]

    @property
    def _is_sampled(self) -> bool:
        return bool(self.law.parts.singular) or any(piece.opaque for piece in self.law.parts.pieces)

    def _products(self, field: Field, degree: int) -> float:
        """Of short numbers, in the piece moments. Exact numbers grow with the length of a polynomial."""
        count, bits = self.cut_count, balls.planned_bits()
        if self._is_sampled:
            return _SAMPLED * count * degree**2
        if self._cdf is None:
            nodes = _NODE_PRODUCTS * bits * len(gaps.cells_of(self.law.parts))
            return nodes * (1 + bits / _SHORT_BITS) * degree * (count + 1 + degree / 25)
        lengths = [degree + count * (len(p.coefficients or ()) - 1) + 1 for p in self._cdf]
        if not gaps.polynomial_type(field):
            return sum(10 * count * length**2 for length in lengths)
        # Each row takes a short product for each cut, and a long one that counts as ten. FLINT is four times
        # as quick as Python, and two integrals add three bits for each degree.
        height = max(field.height(field(p.high)) for p in self._cdf) + 3
        sizes = (
            length * (2 + (height * length if field.exact else bits) / _SHORT_BITS) for length in lengths
        )
        return degree * (count + 10) * sum(sizes) / 4

    def _rows(self, field: Field, degree: int) -> list[list[Any]]:
        count = self.cut_count
        if self._products(field, degree) > limits.GAP_WORK:
            raise SpectralError(
                f"degree {degree} is out of reach for {self}; lower the degree or the number of cuts"
            )
        if self._cdf is not None:
            triangle = gaps.exact_triangle(field, self._cdf, count, degree)
        elif self._is_sampled:
            triangle = gaps.sampled_triangle(field, self.law.cumulative, count, degree)
        else:
            triangle = gaps.numeric_triangle(field, self.law.parts, count, degree) if degree else []
        return gaps.piece_moments(field, triangle)

    def piece_moments(self, field: Field, degree: int) -> PieceMoments:
        return from_rows(field, self._rows(field, degree))

    def eigenvalues(self, field: Field, indices: Sequence[int]) -> list[Any]:
        rows = self._rows(field, max(indices))
        return [rows[k][0] for k in indices]

    @cached
    def fixed_pieces(self) -> Sequence[FixedPiece]:
        """[a, b] is a piece if no cut falls inside, and one falls on each of its ends that is not 0 or 1."""
        atoms, count = self.law.parts.atoms, self.cut_count
        if len(atoms) > FEW_ATOMS:
            raise SpectralError(
                f"this needs every pair of atoms, and {self.law} has over {FEW_ATOMS} of them"
            )
        if not atoms:
            return []
        marks = pieces.ordered([ZERO, *atoms, ONE])
        upto = [self.law.parts.mass(ZERO, x) for x in marks]
        if any(isinstance(x, Estimate) for x in upto):
            raise SpectralError(f"this needs the CDF of {self.law} in closed form at its atoms")
        fixed = []
        for (i, a), (j, b) in combinations(enumerate(marks), 2):
            free = 1 - upto[j] + upto[i] + atoms.get(b, 0)  # The chance that one cut misses (a, b).
            # Inclusion and exclusion of the ends that no cut hits, as (sign, the mass that is avoided).
            lefts, rights = ([(1, ZERO)] if x in (0, 1) else [(1, ZERO), (-1, atoms[x])] for x in (a, b))
            chance = sympy.expand(
                sympy.Add(*(s * t * (free - p - q) ** count for s, p in lefts for t, q in rights))
            )
            if chance != 0:
                fixed.append(FixedPiece(a, b - a, chance))
        return fixed

    @memo
    def factor_parts(self, cdf: sympy.Expr) -> Parts | None:
        if self.atomic:
            return super().factor_parts(cdf)
        root = to_flint(cdf)
        if root is None or self._cdf is None or not all(piece.is_rational for piece in self._cdf):
            return None
        return gaps.factor_parts(self._cdf, self.cut_count, root)

    def piece_moment(self, i: int, p: sympy.Expr) -> Scalar | None:
        """For i = 0 it is E[ℓ^(p-1)] under a uniform root."""
        if self.atomic:
            return super().piece_moment(i, p)
        law = None if i else self.factor_parts(u)
        return None if law is None else law.power_moment(p - 1)

    def end_moment(self, side: int, p: sympy.Expr) -> Scalar:
        """p · ∫ t^(p-1) · P(w > t) dt, where the first piece is longer than t when no cut falls in (0, t]."""
        if self._cdf is None:
            ends = [self.layout(resolution).at_end(side)[0] for resolution in (FINE, COARSE)]
            fine, coarse = (table.power_moment(real(p)) for table in ends)
            spread = Approximation(fine, coarse, rounding=FLOAT_DENSITY, tables=ends[0].defect)
            return spread.estimate() + super().end_moment(side, p)
        parts = self.law.parts if side > 0 else self.law.parts.mirrored()
        at_0, cdf = parts.atoms.get(ZERO, 0), parts.running() or ()
        survival = tuple(Piece(x.low, x.high, (1 + at_0 - x.expr) ** self.cut_count) for x in cdf)
        return combine(mul, p, Parts(pieces=survival).power_moment(p - 1))

    @memo
    def layout(self, resolution: Resolution) -> Layout:
        parts = self.law.parts
        if parts.singular:
            raise SpectralError(f"several cuts from the singular law {self.law} need a polynomial root")
        fixed = super().layout(resolution)
        if self.atomic:
            return fixed
        tables = GapTables(self.law, self.cut_count, resolution)
        lengths = [len(piece.coefficients or ()) for piece in self._cdf or ()]
        degree = self.cut_count * (max(lengths) - 1) - 2 if lengths else None
        return Layout(fixed.fixed, tables.open_pieces(), tables.inner(degree))

    def mean_given_root(self) -> sympy.Expr:
        """∫ (1 - |F(u) - F(x)|)^K dx, since the piece reaches x when no cut falls between x and the root."""
        if self._cdf is None:
            x, here = sympy.Symbol("x"), self.law.cdf_expr()
            return sympy.Integral((1 - sympy.Abs(here - here.xreplace({u: x}))) ** self.cuts, (x, 0, 1))
        level = sympy.Dummy()  # F(u), held fixed while x is integrated.

        def reach(piece: Piece, sign: int) -> Piece:
            terms = sympy.Poly((1 - sign * (level - piece.expr)) ** self.cuts, u).all_coeffs()[::-1]
            return integrals.running(Piece(piece.low, piece.high, expression(terms)))  # type: ignore[return-value]

        before, after = ([reach(piece, sign) for piece in self._cdf] for sign in (1, -1))
        totals = [[p.expr.xreplace({u: p.high}) for p in side] for side in (before, after)]
        cells = []
        for i, piece in enumerate(self._cdf):
            value = sympy.Add(*totals[0][:i], before[i].expr, -after[i].expr, *totals[1][i:])
            cells.append(Piece(piece.low, piece.high, sympy.expand(value.xreplace({level: piece.expr}))))
        return pieces.piecewise(cells)

    def draw_cuts(self, size: int, rng: np.random.Generator) -> Draws:
        x, rest = (draws.reshape(self.cut_count, size) for draws in self.law.draw(self.cut_count * size, rng))
        return np.sort(x, axis=0), np.sort(rest, axis=0)[::-1]
