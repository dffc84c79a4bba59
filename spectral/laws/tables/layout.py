"""Where a cut law's pieces lie, in the form that the numeric solver reads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import sympy
from flint import fmpq

from spectral.arithmetic.numbers import fraction, real
from spectral.cache import cached
from spectral.calculus.panels import Panels
from spectral.calculus.roughness import Roughness, mirrored
from spectral.symbols import Array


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


class Profile(NamedTuple):
    """A density on [0, 1]."""

    table: Panels
    roughness: Roughness

    def mirrored(self) -> "Profile":
        return Profile(self.table.mirrored, mirrored(self.roughness))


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
    """About the scale on which it varies."""

    @property
    def simple(self) -> bool:
        """Whether it is one polynomial of low degree, which small Gauss rules integrate exactly."""
        return self.degree is not None and self.degree <= 8 and not self.breaks

    def mirrored(self) -> "Inner":
        flipped = tuple(1 - x for x in self.breaks)
        return Inner(lambda a, w, rest: self.log_density(rest, w, a), self.degree, flipped, self.spread)


@dataclass(frozen=True, eq=False)
class Layout:
    fixed: tuple[tuple[fmpq, fmpq, fmpq], ...] = ()
    """(start, width, probability) of the pieces that have positive probability."""
    open: tuple[OpenPiece, ...] = ()
    """The pieces with one fixed end."""
    inner: Inner | None = None
    blurred: float = 0.0
    """The share of the law for which ``open`` holds only a smooth stand-in."""

    @cached
    def defect(self) -> float:
        """What the tables of the pieces miss, in L¹."""
        return sum(piece.table.defect for piece in self.open)

    @cached
    def unsmoothing(self) -> float:
        """The chance that a step leaves a root without a density if it had none."""
        return self.blurred + sum(real(w * p) for _, w, p in self.fixed)
