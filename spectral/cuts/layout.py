"""Where a cut law's pieces lie, in the form that the numeric solver reads."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import sympy
from flint import fmpq

from spectral.arithmetic.numbers import dyadic, fraction, real
from spectral.calculus.panels import Panels
from spectral.calculus.roughness import REACH, Roughness, Spot, distinct
from spectral.calculus.tables import Profile
from spectral.shared.cache import cached
from spectral.symbols import Array

INNER_PEAK = 0.02
"""The widest peak of the cuts that the rule for inner pieces needs to be told of."""
_PEAK_MARKS = (-REACH, -3, 0, 3, REACH)  # In widths of a peak. Between two, it is monotone and not steep.
_CONCENTRATED = 0.3
"""A spread over the mean. A broader law makes a peak only of a root that is very near an end."""


class FixedPiece(NamedTuple):
    """The piece [start, start + width] occurs with this probability."""

    start: sympy.Expr
    width: sympy.Expr
    probability: sympy.Expr

    def inside(self, outer: "FixedPiece") -> "FixedPiece":
        """This piece of the piece ``outer``."""
        return FixedPiece(
            sympy.expand_mul(outer.start + outer.width * self.start),
            outer.width * self.width,
            outer.probability * self.probability,
        )

    def fractions(self) -> tuple[fmpq, fmpq, fmpq]:
        start = fraction(self.start)
        return start, fraction(self.start + self.width) - start, fraction(self.probability)


class OpenPiece(NamedTuple):
    """The piece [start, start + (1 - start)·t], where t has a density; with ``mirror``, its mirror image."""

    table: Panels
    roughness: Roughness
    mirror: bool
    start: fmpq = fmpq(0)

    def seen(self, position: fmpq) -> fmpq:
        """A position of [0, 1] on the scale of t. It is negative where the piece does not reach."""
        return ((1 - position if self.mirror else position) - self.start) / (1 - self.start)


def both_ends(first: Profile, last: Profile) -> tuple[OpenPiece, ...]:
    """From the densities of the first and of the last piece's width."""
    return OpenPiece(first.table, first.roughness, False), OpenPiece(last.table, last.roughness, True)


class Inner(NamedTuple):
    """The joint density of the pieces [a, b] that have no fixed end."""

    log_density: Callable[[Array, Array, Array], Array]
    """Of (log a, log(b - a), log(1 - b))."""
    degree: int | None
    """Its degree between breaks, if it is a polynomial there."""
    breaks: tuple[float, ...] = ()
    """Values of a or b at which it is rough."""
    spread: float = 1.0
    """About the scale on which it varies, away from its peaks."""
    peaks: tuple[Spot, ...] = ()
    """Values of a or b around which it is sharp."""
    defect: float = 0.0
    """What ``log_density`` misses at every resolution, in L¹ and weighted by the width."""

    @property
    def marks(self) -> list[float]:
        """Values of a or b between which it is smooth, and falls by no more than a rule can follow."""
        around = (real(spot.position) + k * spot.width for spot in self.peaks for k in _PEAK_MARKS)
        return sorted({*self.breaks, *(x for x in around if 0 < x < 1)})

    @property
    def simple(self) -> bool:
        """Whether it is one polynomial of low degree, which small Gauss rules integrate exactly."""
        return self.degree is not None and self.degree <= 8 and not self.marks

    def mirrored(self) -> "Inner":
        return self._replace(
            log_density=lambda a, w, rest: self.log_density(rest, w, a),
            breaks=tuple(1 - x for x in self.breaks),
            peaks=tuple(spot.mirrored() for spot in self.peaks),
        )


def _bulk(table: Panels) -> list[Spot]:
    """A whole law as one spot, by its mean and its spread. Empty if it has no mass."""
    positions, masses = table.rule()
    if not masses.sum() > 0:
        return []
    mean = float(masses @ positions / masses.sum())
    spread = math.sqrt(abs(masses @ (positions - mean) ** 2 / masses.sum()))
    return [Spot(dyadic(mean), spread)] if mean > 0 and spread > 0 else []


@dataclass(frozen=True, eq=False)
class Layout:
    """The pieces of a cut, by how many of their ends are fixed: both, one or none."""

    fixed: tuple[tuple[fmpq, fmpq, fmpq], ...] = ()
    """(start, width, probability) of the pieces that have positive probability."""
    open: tuple[OpenPiece, ...] = ()
    """The pieces with one fixed end."""
    inner: Inner | None = None
    blurred: float = 0.0
    """The share of the law for which ``open`` holds only a smooth stand-in."""

    def at_end(self, side: int) -> list[Panels]:
        """The densities of the width of the piece that starts at 0 (side = 1), or that ends at 1."""
        return [piece.table for piece in self.open if piece.mirror == (side < 0) and piece.start == 0]

    @cached
    def defect(self) -> float:
        """What the tables of the pieces miss, in L¹."""
        return sum(piece.table.defect for piece in self.open) + (self.inner.defect if self.inner else 0)

    @cached
    def bulks(self) -> list[list[Spot]]:
        """For each open piece, the whole law of its width."""
        return [_bulk(piece.table) for piece in self.open]

    @cached
    def spots(self) -> list[tuple[Spot, ...]]:
        """For each open piece, where the law of its width is sharp beside that width itself."""
        sharp = ([x for x in bulk if x.width < _CONCENTRATED * real(x.position)] for bulk in self.bulks)
        return [distinct([*piece.table.spots, *own]) for piece, own in zip(self.open, sharp, strict=True)]

    @cached
    def unsmoothing(self) -> float:
        """The chance that a step leaves a root without a density if it had none."""
        return self.blurred + sum(real(w * p) for _, w, p in self.fixed)
