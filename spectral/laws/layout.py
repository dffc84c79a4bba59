"""Where a cut law's pieces lie, in the form that the numeric solver reads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq

from spectral.arithmetic.numbers import fraction
from spectral.calculus.mesh import Array, logit_offsets
from spectral.calculus.panels import Panels
from spectral.calculus.roughness import Roughness, mirrored
from spectral.laws.parts import Cloud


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
    scattered: tuple[tuple[fmpq, fmpq, fmpq], ...] = ()
    """The same, for a quadrature rule that stands in for a singular law or for very many atoms."""
    first: Profile | None = None
    """The density of the first piece's width."""
    last: Profile | None = None
    """The density of the last piece's width."""
    inner: Inner | None = None


def condense(cloud: Cloud, cells: int) -> list[tuple[fmpq, fmpq]]:
    """A cloud as (position, mass) pairs: a two-point Gauss rule on each of about ``cells`` cells."""
    logits, masses = cloud[0], np.exp(cloud[1])
    keep = masses > 1e-18
    logits, masses = logits[keep], masses[keep]
    cell = np.unique(np.floor(np.arcsinh(logits) * cells / 8), return_inverse=True)[1]
    near = np.exp(logit_offsets(-np.abs(logits))[0])  # The distance to the nearer end.
    mass = np.bincount(cell, masses)
    mean, side = (np.bincount(cell, masses * x) / mass for x in (near, logits))
    second, third = (np.bincount(cell, masses * (near / mean[cell] - 1) ** k) / mass for k in (2, 3))
    shift = np.divide(third, 2 * second, out=np.zeros_like(mean), where=second > 1e-24)
    radius = np.sqrt(second + shift**2) + 1e-300
    found = []
    for sign in (-1, 1):
        rule = zip(
            mean * (1 + shift + sign * radius), mass * (1 - sign * shift / radius) / 2, side, strict=True
        )
        for x, p, z in rule:
            distance = fmpq(*float(x).as_integer_ratio())
            found.append((distance if z < 0 else 1 - distance, fmpq(*float(p).as_integer_ratio())))
    return found
