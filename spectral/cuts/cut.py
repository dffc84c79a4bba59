"""What the rest of the package may ask of one step's cut."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import fmpq_poly

from spectral.arithmetic.constants import power
from spectral.arithmetic.engine import Constants, Engine
from spectral.arithmetic.estimate import Scalar, combine
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import largest
from spectral.calculus import pieces
from spectral.calculus.mesh import Resolution
from spectral.calculus.pieces import Piece
from spectral.cuts.layout import FixedPiece, Layout
from spectral.errors import SpectralError
from spectral.laws.law import Draws, Law
from spectral.laws.parametric import Parametric
from spectral.laws.parts import FEW_ATOMS, Parts, merged
from spectral.symbols import ONE, ZERO, Array, u

_FLOAT_TIE = 1e-12
"""Relative. Sums that are this close in floats are compared exactly."""


class PieceMoments(NamedTuple):
    """S(i, k) = E Σ a^i · w^(k+1) for i + k ≤ n, as numerators over one denominator."""

    rows: Iterator[list[Any]]
    """Row k holds i = 0..n-k. They come one at a time, from k = n down to 0, so that all are never held."""
    denominator: Any


START = sympy.Dummy("a")


class PieceDensities(NamedTuple):
    """Polynomials in the width ``u``, which need not be expanded."""

    first: sympy.Expr
    last: sympy.Expr
    inner: sympy.Expr
    """Of the pairs (``START``, u), summed over the pieces that touch neither end."""


def from_rows(field: Field, rows: Sequence[Sequence[Any]]) -> PieceMoments:
    """From rows k = 0..n of field elements."""
    numerators, denominator = field.clear([x for row in reversed(rows) for x in row])
    flat = iter(numerators)
    return PieceMoments(([next(flat) for _ in row] for row in reversed(rows)), denominator)


class Cut(Parametric):
    """A random way to split [0, 1] into pieces [a, a + w].

    The defaults count the pieces in ``fixed_pieces``. A cut that has others overrides them, or they refuse.
    """

    @property
    def model(self) -> "Law | Cut":
        """What computes for this cut: itself, or a simpler cut or law that is equal to it."""
        return self

    @property
    def steps(self) -> Sequence["Cut"]:
        """The cuts of the steps that this one stands for."""
        return [self]

    @property
    def single_law(self) -> Law | None:
        """The law of the cut, if a step makes only one."""
        return None

    @property
    def _all_fixed(self) -> bool:
        return self.atomic or sympy.expand(sum(w * p for _, w, p in self.fixed_pieces)) == 1

    def _fixed_for(self, hook: str) -> Sequence[FixedPiece]:
        """For the default of a hook. An override that calls the default adds the other pieces itself."""
        if getattr(type(self), hook) is getattr(Cut, hook) and not self._all_fixed:
            raise SpectralError(f"{self} has pieces that are not fixed, so this needs its own {hook}")
        return self.fixed_pieces

    # The operator on polynomials.

    def constants(self, degree: int) -> Constants:
        """Numbers that generate the piece moments up to ``degree``."""
        return [x for piece in self.fixed_pieces for x in piece]

    def piece_moments(self, field: Field, degree: int) -> PieceMoments:
        """S(i, k) for i + k ≤ degree, as elements of ``field``."""
        rows = [[field(0)] * (degree - k + 1) for k in range(degree + 1)]
        for piece in self._fixed_for("piece_moments"):
            start, width, weight = map(field, piece)
            for row in rows:
                weight = term = weight * width
                for i in range(len(row)):
                    row[i], term = row[i] + term, term * start
        return from_rows(field, rows)

    def centred_moments(self, field: Field, degree: int) -> PieceMoments | None:
        """For a symmetric cut, the same in x = 2u - 1, with even i only. None if they are not at hand."""
        return None

    def eigenvalues(self, field: Field, indices: Sequence[int]) -> list[Any]:
        """λ_k = E Σ w^(k+1) for each k."""
        fixed = [(field(piece.width), field(piece.probability)) for piece in self._fixed_for("eigenvalues")]
        return [sum((p * w ** (k + 1) for w, p in fixed), field(0)) for k in indices]

    def known_eigenpolynomial(self, m: int) -> fmpq_poly | None:
        """φ_m, where a formula gives it without the matrix."""
        return fmpq_poly.bernoulli_poly(m) if self.equal_pieces else None

    def dual_density(self, m: int) -> sympy.Expr | None:
        """The density of ν_m, against which g^(m)/m! integrates to a_m, where it is known."""
        return ONE if self.splits_evenly and not self.inert else None

    # Moments of any order.

    def piece_moment(self, i: int, p: sympy.Expr) -> Scalar | None:
        """E Σ a^i · w^p for a real or symbolic p > 0. None if there is no closed form for a symbol."""
        return sympy.Add(*(q * a**i * power(w, p) for a, w, q in self._fixed_for("piece_moment")))

    def shifted_eigenvalues(self, field: Field, s: sympy.Expr, count: int) -> list[Any]:
        """Λ(s + k) for k < count on balls, for a number s at which they have no closed form."""
        field.certified, field.limited = False, True
        return [field(self.piece_moment(0, s + k + 1)) for k in range(count)]

    def end_moment(self, side: int, p: sympy.Expr) -> Scalar:
        """θ(p - 1) = E[w^p] for the first (side = 1) or last (side = -1) piece that is not empty."""
        at_end = [
            x for x in self._fixed_for("end_moment") if (x.start if side > 0 else 1 - x.start - x.width) == 0
        ]
        return sympy.Add(*(x.probability * power(x.width, p) for x in at_end))

    def carried_moment(self, p: sympy.Expr) -> Scalar:
        """The most that a step keeps of roughness of order p - 1, if the cut has no singular part.

        A density smooths it, so that is the largest Σ probability · w^p over fixed pieces that hold one
        point. Floats pick the points that may give the largest sum.
        """
        if len(self.cut_atoms) > FEW_ATOMS:
            return self.widest_moment(p)
        spans = [(fraction(x.start), fraction(x.start + x.width), x) for x in self.fixed_pieces]
        starts = {low for low, _, _ in spans}
        stacks = [[piece for low, high, piece in spans if low <= point < high] for point in starts]
        sums = [sum(real(q) * real(w) ** real(p) for _, w, q in stack) for stack in stacks]
        least = max(sums, default=0) * (1 - _FLOAT_TIE)
        near = (stack for stack, size in zip(stacks, sums, strict=True) if size >= least)
        return largest({sympy.Add(*(q * power(w, p) for _, w, q in stack)) for stack in near} or {ZERO})

    def widest_moment(self, p: sympy.Expr) -> Scalar:
        """E[max w^p], or a bound below 1. By Jensen's inequality it is at most λ_k^(p/(k+1)) for k ≥ p."""
        k = int(sympy.ceiling(p))
        eigenvalue = Engine(self.constants(k)).scalar(lambda field: self.eigenvalues(field, [k])[0])
        return combine(pow, eigenvalue, p / (k + 1))

    # The pieces, and facts that select a method.

    @property
    def fixed_pieces(self) -> Sequence[FixedPiece]:
        """The pieces that are not empty and have positive probability."""
        return ()

    @property
    def cut_count(self) -> int:
        """The number of cuts in a step."""
        return 1

    @property
    def cut_atoms(self) -> Sequence[sympy.Expr]:
        """The positions that a cut takes with positive probability."""
        return ()

    @property
    def atomic(self) -> bool:
        """Whether the fixed pieces are all there are."""
        return False

    @property
    def widest(self) -> float:
        """No piece is wider."""
        return max(real(piece.width) for piece in self.fixed_pieces) if self.atomic else 1.0

    def chance_wider(self, widths: Array, side: int = 0) -> Array:
        """For each width, a bound on the chance of a wider piece: any, or the one at the end on a ``side``.

        A small one keeps its digits.
        """
        return np.where(widths < self.widest, 1.0, 0.0)

    @property
    def quick_moments(self) -> bool:
        """Whether the piece moments of degree 100 come at once on balls, as they do without integrals."""
        return True

    @property
    def smoothing(self) -> bool:
        """Whether the cuts have a density, so that each step makes a root smoother."""
        return not self.fixed_pieces

    @property
    def symmetric(self) -> bool:
        """True only with a proof that u ↦ 1 - u leaves the cut unchanged."""
        mirrored = {(1 - a - w, w, p) for a, w, p in self.fixed_pieces}
        return self._all_fixed and mirrored == set(self.fixed_pieces)

    @property
    def inert(self) -> bool:
        """Whether every cut falls on 0 or 1, so that nothing ever moves."""
        return self.atomic and all(piece.width == 1 for piece in self.fixed_pieces)

    @property
    def equal_pieces(self) -> bool:
        """Whether every step makes the same pieces, all of one width."""
        return self.atomic and len({x.width for x in self.fixed_pieces}) == 1 and not self.inert

    @property
    def splits_evenly(self) -> bool:
        """Whether the pieces of a step are equal, though their number may be random, and may be 1."""
        if self.equal_pieces or not self.atomic or len(self.cut_atoms) > FEW_ATOMS:
            return self.equal_pieces
        chances = {piece.width: piece.probability for piece in self.fixed_pieces}
        if not all((1 / width).is_Integer and 1 / width <= len(self.fixed_pieces) for width in chances):
            return False
        return set(self.fixed_pieces) == {(k * w, w, p) for w, p in chances.items() for k in range(1 / w)}

    # The numeric solver, the factor ℓ by which a step shrinks the bracket, and the simulator.

    def layout(self, resolution: Resolution) -> Layout:
        """The pieces in the form that the numeric solver takes."""
        return Layout(fixed=tuple(piece.fractions() for piece in self.fixed_pieces))

    def piece_densities(self, degree: int) -> PieceDensities | None:
        """None unless they are polynomials of at most this degree."""
        return None

    def factor_parts(self, cdf: sympy.Expr) -> Parts | None:
        """The law of ℓ for a root whose CDF is this polynomial G. None if it has no closed form.

        The piece [a, a + w] is kept with the chance G(a + w) - G(a).
        """
        mass = (
            (w, p * (cdf.xreplace({u: a + w}) - cdf.xreplace({u: a})))
            for a, w, p in self._fixed_for("factor_parts")
        )
        return Parts(merged(mass))

    def mean_given_root(self) -> sympy.Expr:
        """E[ℓ | r = u]."""
        return pieces.piecewise(
            pieces.add([Piece(a, a + w, p * w) for a, w, p in self._fixed_for("mean_given_root")])
        )

    def draw_cuts(self, size: int, rng: np.random.Generator) -> Draws:
        """Arrays with a row for each cut, in increasing order down a column."""
        raise NotImplementedError


def fixed_between(marks: Sequence[sympy.Expr], probability: sympy.Expr = ONE) -> list[FixedPiece]:
    """The pieces that cuts at ``marks`` make."""
    ends = [ZERO, *marks, ONE]
    return [FixedPiece(a, b - a, probability) for a, b in itertools.pairwise(ends) if a != b]


class SomePieces(Cut):
    """Fixed pieces that need not fill [0, 1]. A step under them loses the runs that keep any other."""

    pieces: tuple[FixedPiece, ...]
    atomic = True

    def __init__(self, pieces: Sequence[FixedPiece]) -> None:
        super().__init__(pieces=tuple(pieces))

    @property
    def fixed_pieces(self) -> Sequence[FixedPiece]:
        return self.pieces
