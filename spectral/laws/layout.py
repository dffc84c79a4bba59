"""Where a cut law's pieces lie, in the form that the numeric solver reads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy
from flint import fmpq

from spectral.arithmetic.numbers import fraction, real
from spectral.calculus.mesh import Array
from spectral.calculus.panels import Panels
from spectral.calculus.roughness import Roughness, mirrored


class FixedPiece(NamedTuple):
    """The piece [start, start + width] occurs with this probability."""

    start: sympy.Expr
    width: sympy.Expr
    probability: sympy.Expr

    def fractions(self) -> tuple[fmpq, fmpq, fmpq]:
        start = fraction(self.start)
        return start, fraction(self.start + self.width) - start, fraction(self.probability)


class Profile(NamedTuple):
    """A density on [0, 1]."""

    table: Panels
    roughness: Roughness

    def mirrored(self) -> "Profile":
        return Profile(self.table.mirrored, mirrored(self.roughness))


class Inner(NamedTuple):
    """The joint density of the pieces [a, b] that touch neither end."""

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
    ends: tuple[tuple[Profile, Profile], ...] = ()
    """Densities of the first and of the last piece's width. Several pairs add up."""
    inner: Inner | None = None
    blurred: float = 0.0
    """The share of the law for which ``ends`` holds only a smooth stand-in."""

    @cached_property
    def unsmoothing(self) -> float:
        """The chance that a step leaves a root without a density if it had none."""
        return self.blurred + sum(real(w * p) for _, w, p in self.fixed)
